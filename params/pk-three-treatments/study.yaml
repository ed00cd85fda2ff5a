# Pharmacokinetics: two test products against one reference, with a metabolite (simulated)
study:
  id: PILOT-01
  type: pk
  simulated: true            # remove for real data

product:
  name: Pilot tablet, as formulations A and B

data:
  concentrations: concentrations.csv   # a row for each analyte, each in its own unit

analysis:
  compare: [[A, C], [B, C]]  # each pair with its test first
  deciding_analytes: [parent]
  partial_auc: [[0, 4]]      # a primary parameter too, unless decide_on omits it

design:
  lloq_pg_ml: {parent: 500, metabolite: 1}
