# Nasal spray: every in vitro test of the fluticasone guidance (simulated)
study:
  id: FP-IV-01
  type: in_vitro
  simulated: true            # remove for real data
guidance: fluticasone-nasal-2015

product:
  name: Fluticasone propionate nasal spray
  strength: 50 µg per spray
  reference: Reference listed drug
  label_claim_ug: 50         # for mass balance

analysis:
  impactor: andersen-28.3    # or ngi-15

# Paths are relative to this file. `constants` state what a table has no column for.
data:
  single_actuation_content: {path: single_actuation_content.csv, constants: {actuations: 1}}
  droplet_size: droplet_size.csv
  small_particles: {path: small_particles.csv, constants: {stage: B}}
  spray_pattern: {path: spray_pattern.csv, constants: {stage: B, actuations: 1}}
  plume_geometry: {path: plume_geometry.csv, constants: {stage: B, distance_cm: 6}}
  priming: {path: priming.csv, constants: {actuations: 1}}
  repriming: {path: repriming.csv, constants: {actuations: 1}}

design:
  supporting_records: {droplet_size: 180, spray_pattern: 30, plume_geometry: 15}

findings:
  spray_shape:
    met: true
    statement: Both products give a filled ellipse of even density at 3 cm and at 6 cm.
    images:
      - {path: spray-shape.png, caption: Representative spray patterns}

