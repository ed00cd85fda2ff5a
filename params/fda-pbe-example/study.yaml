# FDA's worked example of population bioequivalence: one measure, no guidance
# The data are those printed in the budesonide guidance of 2012, which says that they are simulated.
study:
  id: FDA-PBE-EXAMPLE
  type: in_vitro
  title: Population bioequivalence of FDA's worked example
  simulated: true

data:
  measurements:              # product, batch, container, value; stage (the life stage) is optional
    path: measurements.csv
    scale: log               # FDA's values are natural logs already. Remove this line for your own data.
