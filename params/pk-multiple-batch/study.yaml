# Pharmacokinetics: four batches of each product, one pair per cohort (simulated)
study:
  id: FP-PK-02
  type: pk
  simulated: true            # remove for real data

product:
  name: Fluticasone propionate nasal spray
  strength: 50 µg per spray

data:
  concentrations: concentrations.csv   # the cohort and batch columns make it a multiple-batch study
  # batch_screening: screening.csv     # for a targeted batch instead: product, batch, value

analysis:
  batch_model: fixed         # or random, superbatch. This one decides; the others are shown beside it.
