# Budesonide inhalation suspension, 0.25 mg/2 mL (simulated)
study:
  id: BUD-250
  type: in_vitro
  simulated: true            # remove for real data
guidance: budesonide-inhalation-2012

product:
  name: Budesonide inhalation suspension
  strength: 0.25 mg/2 mL   # this chooses the tests required

analysis:
  option: A
  impactor: ngi-15
  dose_ratio_limits: [0.90, 1.11]   # your own; the guidance sets none

data:
  unit_dose_content: unit_dose_content.csv
  nebulization: nebulization.csv
  drug_particle_size: drug_particle_size.csv
  aerodynamic_size: aerodynamic_size.csv
  higher_strength_nebulization: higher_strength_nebulization.csv

findings:
  same_drug_substance: {met: true, statement: All strengths use the same micronized lots.}
  same_formulation: {met: true, statement: See the submission's formulation table.}
  higher_strength_equivalent: {met: true, statement: See study BUD-1000.}
  nebulizer: {met: true, statement: "The recommended system was used, until the mist stopped."}
  particle_method_validated: {met: true, statement: The method was validated from 0.5 to 20 µm.}
