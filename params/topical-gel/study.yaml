# Clinical endpoint: a gel for acne, with lesion counts and a success rate at each visit (simulated)
study:
  id: TG-CE-01
  type: clinical_endpoint
  simulated: true            # remove for real data

product:
  name: Example gel
  strength: 1%
  reference: Reference gel
  sponsor: Simulated sponsor

data:
  outcomes: outcomes.csv     # a row for each subject and visit
  subjects: subjects.csv     # or put these columns in the table of outcomes
  adverse_events: adverse_events.csv   # this and the deviations are optional
  deviations: deviations.csv

design:
  double_blind: true

analysis:
  endpoints:
    - id: inflammatory
      label: Inflammatory lesion count
      kind: continuous
      derive: percent_reduction        # or value, change, reduction or percent_change
    - id: non_inflammatory
      label: Non-inflammatory lesion count
      kind: continuous
      derive: percent_reduction
    - id: success
      label: Treatment success
      kind: binary
      primary: false
  baseline_visit: Baseline
  final_visit: Week 12
  missing_data: locf         # or observed; the other is shown as a sensitivity analysis
  per_protocol:
    compliance_percent: [75, 125]
