# Clinical endpoint: three arms in seasonal allergic rhinitis (simulated)
study:
  id: FP-CE-01
  type: clinical_endpoint
  simulated: true            # remove for real data
guidance: fluticasone-nasal-2015

product:
  name: Fluticasone propionate nasal spray
  strength: 50 µg per spray
  reference: Reference spray
  sponsor: Simulated sponsor

data:                        # under FDA's variable names
  subjects: subjects.csv
  diary: diary.csv
  adverse_events: adverse_events.csv   # this table and those below are optional
  concomitant_medications: concomitant_medications.csv
  deviations: deviations.csv
  randomization: randomization.csv
  products: products.csv

conduct:                     # all optional; the report omits what you do not give
  sites:
    - {name: Simulated clinics 01 to 06, role: clinical}
  first_consent_date: "2026-03-23"   # for ts.xpt, in the data package for FDA
  dosing_dates: ["2026-04-06", "2026-05-09"]

design:
  dose_mg: 0.2
  double_blind: true

analysis:
  missing_data: observed     # or locf; the other is shown as a sensitivity analysis
  # pool_sites_below: 30
  # per_protocol: {min_dose_share: 0.8, max_gap_days: 3, min_score_share: 0.8}
