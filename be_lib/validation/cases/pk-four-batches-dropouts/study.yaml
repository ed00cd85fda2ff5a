study:
  id: pk-four-batches-dropouts
  type: pk
  simulated: true
analysis:
  batch_model: fixed
data:
  concentrations: concentrations.csv
