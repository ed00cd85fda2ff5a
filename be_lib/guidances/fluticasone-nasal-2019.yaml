# The text is undated; the year is inferred from FDA's revision history.
extends: fluticasone-nasal-2015
id: fluticasone-nasal-2019
title: FDA draft guidance on fluticasone propionate nasal spray
version: undated version
superseded:  # The dates are second hand.
  version: undated version
  revised: [June 2020, May 2023, December 2025]
routes:
  - option: clinical
    tests: [single_actuation_content, droplet_size, small_particles, spray_pattern, plume_geometry, priming, repriming]
    findings: [spray_shape]
    studies: [in_vitro, pk, clinical_endpoint]
    submission_findings:
      [number_of_doses, device_shape_and_size, operating_principles, device_robustness, component_batches]
  - option: particle_size
    tests:
      - single_actuation_content
      - droplet_size
      - small_particles
      - spray_pattern
      - plume_geometry
      - priming
      - repriming
      - drug_particle_size
    findings: [spray_shape, particle_method_validated]
    studies: [in_vitro, pk]
    submission_findings:
      [number_of_doses, device_shape_and_size, operating_principles, device_robustness, component_batches]
findings:
  particle_method_validated: {label: Particle sizing is validated against excipient interference, test: drug_particle_size}
  device_robustness: {label: "In vitro studies support the device's function, accuracy and robustness"}
pk: {baseline: subtract}
clinical: {batches_among: [in_vitro, pk], batches_source: item 13}
# This text refers to 21 CFR 320.38 and 320.63 and gives no number of units.
reserve_samples: null
