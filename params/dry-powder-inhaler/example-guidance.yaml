# AN EXAMPLE, NOT AN FDA GUIDANCE. Its rules were made up to show what such a file can say.
# Rewrite it from FDA's current text for your product. `be-report guidance example-guidance.yaml` prints its rules.
extends: null                # only the tests below; without this line, the standard tests are known too
id: example-dry-powder-inhaler
title: Example rules for a dry powder inhaler, not an FDA guidance
min_batches: 3
min_units_per_batch: 10

routes:
  - tests: [single_actuation_content, aerodynamic_size]

tests:
  single_actuation_content:
    title: Emitted dose
    dataset: sac
    conditions: [30 L/min, 60 L/min, 90 L/min]
    stages: [B, M, E]        # the beginning, middle and end of an inhaler's life
    max_actuations: 1
    measures:
      content: {label: Emitted dose, method: pbe, aliases: [emitted dose]}
  aerodynamic_size:
    title: Aerodynamic particle size
    dataset: apsd
    kind: aerodynamic
    conditions: [30 L/min, 60 L/min, 90 L/min]
    stages: [B, E]
    size_limit_um: 5         # of the fine-particle mass
    sized_mass_includes_top_stage: false   # even behind a pre-separator
    measures:
      impactor_sized_mass: {label: Impactor-sized mass, method: pbe}
      fine_particle_mass: {label: Fine-particle mass, method: described}
      mmad: {label: MMAD, method: described}
      gsd: {label: GSD, method: described}
