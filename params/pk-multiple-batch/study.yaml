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
  batch_model: fixed         # or random, superbatch. This one is primary; the others are sensitivity analyses.

answers:                     # to this study's queries; remove them for your own data
  time_far_from_nominal/020.1.30.5: >-
    The time is right. The subject came back late for the 24-hour sample, and the analysis uses the actual time.
