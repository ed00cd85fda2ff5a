# The guidance names its tests but not the measure judged in each; those in general.yaml follow practice.
id: budesonide-inhalation-2012
title: FDA draft guidance on budesonide inhalation suspension
version: "2012"
superseded:  # The dates are second hand.
  version: "2012"
  revised: [December 2025]
min_batches: 3
min_units_per_batch: 10
strengths: [1 mg/2 mL, 0.5 mg/2 mL, 0.25 mg/2 mL]
routes:
  - option: A
    tests: [unit_dose_content, nebulization, drug_particle_size, aerodynamic_size, droplet_size]
    findings: [polymorphic_form, crystal_habit, nebulizer, particle_method_validated]
  - option: B
    tests: [unit_dose_content, nebulization, drug_particle_size, droplet_size]
    findings: [polymorphic_form, crystal_habit, nebulizer, particle_method_validated]
    studies: [in_vitro, pk]
    submission_findings: [dose_response]
  - option: A
    lower_strength: true
    tests: [unit_dose_content, nebulization, drug_particle_size, aerodynamic_size, higher_strength_nebulization]
    findings: [same_drug_substance, same_formulation, higher_strength_equivalent, nebulizer, particle_method_validated]
  - option: B
    lower_strength: true
    tests: [unit_dose_content, nebulization, higher_strength_nebulization]
    findings: [same_drug_substance, same_formulation, higher_strength_equivalent, nebulizer]
tests:
  drug_particle_size: {title: Particle size in suspension}
  aerodynamic_size: {impactor: ngi-15}
findings:
  polymorphic_form: {label: "Same polymorphic form, by X-ray diffraction", decisive: true}
  crystal_habit: {label: Same crystal habit, decisive: true}
  nebulizer: {label: Pari LC Plus nebulizer and Pari Master compressor at 5.5 L/min, test: nebulization}
  particle_method_validated: {label: Particle sizing is validated over the expected range, test: drug_particle_size}
  same_drug_substance: {label: Same micronized drug substance as the highest strength}
  same_formulation: {label: Q1 and Q2 the same as the reference at this strength}
  higher_strength_equivalent: {label: The highest strength is bioequivalent under the same option}
  dose_response: {label: Clinical endpoint study with an acceptable dose response, decisive: true, is_study: true}
pk: {approach: abe}
reserve_samples: {per_batch: 50, per_batch_and_site: 10}
