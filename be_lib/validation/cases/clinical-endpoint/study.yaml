study:
  id: clinical-endpoint
  type: clinical_endpoint
  simulated: true
guidance: fluticasone-nasal-2015
data:
  subjects: subjects.csv
  diary: diary.csv
