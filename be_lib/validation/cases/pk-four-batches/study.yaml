study:
  id: pk-four-batches
  type: pk
  simulated: true
analysis:
  batch_model: fixed
data:
  concentrations: concentrations.csv
