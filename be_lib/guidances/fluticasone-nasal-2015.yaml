id: fluticasone-nasal-2015
title: FDA draft guidance on fluticasone propionate nasal spray
version: "2015"
superseded:  # The dates are second hand.
  version: "2015"
  revised: [June 2020, May 2023, December 2025]
min_batches: 3
min_units_per_batch: 10
routes:
  - tests: [single_actuation_content, droplet_size, small_particles, spray_pattern, plume_geometry, priming, repriming]
    findings: [spray_shape]
    studies: [in_vitro, pk, clinical_endpoint]
    submission_findings: [number_of_doses, device_shape_and_size, operating_principles, batch_size, component_batches]
tests:
  single_actuation_content: {stages: [B, E], max_actuations: 1}
  droplet_size:
    stages: [B, E]
    distances: {count: 2, range_cm: [2, 7], separation_cm: 3}
    max_sprays: 3
    supporting_records_over: 0.20
  small_particles:
    stages: [B]
    max_actuations: 10
    mass_balance: [0.85, 1.15]
    measures:
      mass: {method: pbe_one_sided}
  spray_pattern:
    stages: [B]
    distances: {count: 2, range_cm: [3, 7], separation_cm: 3}
    max_actuations: 1
    supporting_records_over: 0.20
  plume_geometry: {stages: [B], at_greater_distance_of: spray_pattern, supporting_records_over: 0.20}
  priming: {max_actuations: 1, only_stages: [B]}
  repriming: {max_actuations: 1, only_if_in_label: true}
findings:
  spray_shape: {label: Test and reference have a similar spray shape at each distance, decisive: true, test: spray_pattern}
  number_of_doses: {label: Device delivers the same number of doses}
  device_shape_and_size: {label: Device is similar in shape and size}
  operating_principles: {label: Device has similar external operating principles}
  batch_size: {label: Batches are at least one third of production size}
  component_batches: {label: "Batches use different lots of drug substance, critical excipients and device"}
pk: {approach: abe, two_way_crossover: true, fasting: true, dose_mg: 0.2, max_lloq_pg_ml: 1}
clinical: {symptom_diaries: true, dose_mg: 0.2, batches_among: [in_vitro], batches_source: item 21}
reserve_samples: {per_batch: 50, per_batch_and_site: 10, clinical_per_product: 50, clinical_per_shipment: 5}
