# Submission: budesonide inhalation suspension at three strengths, option A (simulated)
study:
  id: BUD-ANDA
  type: submission
  simulated: true            # remove for real data
guidance: budesonide-inhalation-2012

product:
  name: Budesonide inhalation suspension

studies:                     # one in vitro study per strength; each also runs on its own
  - 1000-ug/study.yaml
  - 500-ug/study.yaml
  - 250-ug/study.yaml

data:
  formulation: formulation.csv
  reserve_samples: reserve_samples.csv

# Option B also needs a pk study, and the outcome of the dose-response study:
# findings:
#   dose_response: {met: true, statement: See the clinical study report.}
