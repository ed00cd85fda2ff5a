# What each in vitro test measures, with no rules. It applies when a study names no guidance, and every guidance
# file builds on it.
extends: null
id: general
title: No product-specific guidance
routes: [{}]
tests:
  measurements:
    title: In vitro measurement
    dataset: meas
    measures:
      value: {label: Value, aliases: [in vitro measurement, measurement, result]}
  single_actuation_content:
    title: Single actuation content
    dataset: sac
    measures: &content
      content: {label: Content, aliases: [sac, drug content, emitted dose, amount, value, in vitro measurement]}
  droplet_size:
    title: Droplet size
    dataset: dsd
    replicate_name: spray
    kind: size_distribution
    per_distance: true
    measures: &size
      d50: {label: D50}
      span: {label: Span}
  small_particles:
    title: Drug in small particles
    dataset: dsp
    kind: small_particles
    size_limit_um: 9.0
    measures:
      mass: {label: Small-particle mass per actuation}
  spray_pattern:
    title: Spray pattern
    dataset: spat
    replicate_name: spray
    kind: spray_pattern
    per_distance: true
    measures:
      ovality: {label: Ovality ratio}
      area: {label: Area, only_if: automated}
      dmax: {label: Dmax, only_if: manual}
  plume_geometry:
    title: Plume geometry
    dataset: plume
    replicate_name: spray
    averages_sprays: true
    measures:
      angle: {label: Angle, method: ratio, limits: [0.90, 1.11], aliases: [plume angle]}
      width: {label: Width, method: ratio, limits: [0.90, 1.11], aliases: [plume width]}
  priming: {title: Priming, dataset: prime, measures: *content}
  repriming: {title: Repriming, dataset: rprim, measures: *content}
  unit_dose_content:
    title: Unit dose content
    dataset: udc
    measures:
      content: {label: Content, aliases: [udc, drug content, value, in vitro measurement]}
  nebulization:
    title: Nebulization
    dataset: neb
    measures:
      time: {label: Time, aliases: [nebulization time, mnt]}
      delivered_dose: {label: Delivered dose, aliases: [mdd, dose]}
  drug_particle_size: {title: Drug particle size, dataset: psd, kind: size_distribution, measures: *size}
  aerodynamic_size:
    title: Aerodynamic particle size
    dataset: apsd
    kind: aerodynamic
    size_limit_um: 5.0
    measures:
      fine_particle_mass: {label: Fine-particle mass}
      mmad: {label: MMAD, method: described}
      gsd: {label: GSD, method: described}
      impactor_sized_mass: {label: Impactor-sized mass, method: described}
  dissolution:
    title: Dissolution
    dataset: diss
    kind: dissolution
    measures:
      dissolved: {label: Dissolved, method: f2}
  higher_strength_nebulization:
    title: Delivered-dose ratio between strengths
    dataset: nebhi
    kind: dose_ratio
    measures:
      delivered_dose: {label: Highest-strength delivered dose, method: described, aliases: [mdd, dose]}
