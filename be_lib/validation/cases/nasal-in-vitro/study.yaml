study:
  id: nasal-in-vitro
  type: in_vitro
  simulated: true
guidance: fluticasone-nasal-2019
product:
  label_claim_ug: 50
analysis:
  impactor: andersen-28.3
data:
  single_actuation_content: single_actuation_content.csv
  droplet_size: droplet_size.csv
  small_particles: small_particles.csv
  spray_pattern: spray_pattern.csv
  plume_geometry: plume_geometry.csv
  priming: priming.csv
  repriming: repriming.csv
