# Budesonide inhalation suspension, 1 mg/2 mL (simulated)
study:
  id: BUD-1000
  type: in_vitro
  simulated: true            # remove for real data
guidance: budesonide-inhalation-2012

product:
  name: Budesonide inhalation suspension
  strength: 1 mg/2 mL   # this chooses the tests required

analysis:
  option: A
  impactor: ngi-15

data:
  unit_dose_content: unit_dose_content.csv
  nebulization: nebulization.csv
  drug_particle_size: drug_particle_size.csv
  aerodynamic_size: aerodynamic_size.csv
  droplet_size: droplet_size.csv

findings:
  polymorphic_form: {met: true, statement: The X-ray diffraction patterns have the same peaks.}
  crystal_habit: {met: true, statement: Both are irregular micronized particles under the microscope.}
  nebulizer: {met: true, statement: "The recommended system was used, until the mist stopped."}
  particle_method_validated: {met: true, statement: The method was validated from 0.5 to 20 µm.}
