# Pharmacokinetics: a four-period replicate with reference scaling (simulated)
study:
  id: HV-PK-01
  type: pk
  simulated: true            # remove for real data

product:
  name: Highly variable nasal spray

data:
  concentrations: concentrations.csv   # the design is recognized from the sequences

analysis:
  approach: rsabe            # FDA: abe, rsabe or nti. EMA: abel.
