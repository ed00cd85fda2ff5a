# Planning: the containers that an in vitro test needs to pass PBE
study:
  id: IV-PLAN-01
  type: in_vitro_planning

analysis:
  sigma_test: 0.07           # on the log scale, so about the CV; or give `pilot: path/to/study.yaml`
  sigma_reference: 0.05
  life_stages: 2             # beginning and end
  ratios: [1.0, 1.05, 1.08, 1.10, 1.12]
  planning_ratio: 1.08
  containers: [15, 30, 45, 60, 90]   # of each product
  target_power: 0.9
