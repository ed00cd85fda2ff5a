# Pharmacokinetics: a 2x2 crossover at steady state (simulated)
study:
  id: SS-01
  type: pk
  simulated: true            # remove for real data

product:
  name: Example tablet

data:
  concentrations: concentrations.csv   # times from each period's first dose; the samples up to 96 h are troughs

analysis:
  dose_time: 96              # the last dose
  dosing_interval: 12
