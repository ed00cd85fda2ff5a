# In vitro: a dry powder inhaler at three flow rates, under an example guidance file (simulated)
study:
  id: DPI-IV-01
  type: in_vitro
  simulated: true            # remove for real data
guidance: example-guidance.yaml   # not FDA's: rewrite it from the guidance for your product

product:
  name: Example inhalation powder
  strength: 100 µg per inhalation
  sponsor: Simulated sponsor

analysis:
  impactor_by_condition:     # an impactor's cut-offs depend on the flow; ngi-N is known from 30 to 100 L/min
    30 L/min: ngi-30
    60 L/min: ngi-60
    90 L/min: ngi-90

data:                        # each flow in the `condition` column is compared on its own
  single_actuation_content: emitted_dose.csv
  aerodynamic_size: aerodynamic_size.csv
