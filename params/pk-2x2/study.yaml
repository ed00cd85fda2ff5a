# Pharmacokinetics: a 2x2 crossover with a dropout and an exclusion (simulated)
study:
  id: FP-PK-01
  type: pk
  objective: Compare systemic exposure after one fasting dose
  simulated: true            # remove for real data
guidance: fluticasone-nasal-2019   # optional; this one asks for baseline correction

product:
  name: Fluticasone propionate nasal spray
  strength: 50 µg per spray

data:
  concentrations: concentrations.csv   # units come from the headers; or give `parameters` instead
  demographics: demographics.csv       # optional
  adverse_events: adverse_events.csv   # optional

design:                      # what the data cannot show
  dose_mg: 0.2
  fasting: true
  lloq_pg_ml: 0.5
  population: healthy adults

analysis:
  auc_method: linear         # or linear_up_log_down
  predose_limit: 0.05        # null for an endogenous substance
  # lambda_z:
  #   - {subject: "004", period: 1, start: 8, end: 24, reason: The last sample was haemolysed}

exclude:                     # the result with these included is shown too
  - {subject: "011", reason: Nosebleed within an hour of dosing}
