# In vitro: dissolution profiles in two media, compared by f2 (simulated)
study:
  id: DISS-01
  type: in_vitro
  simulated: true            # remove for real data

product:
  name: Example nasal suspension

data:
  dissolution: dissolution.csv   # each value of its `condition` column is compared on its own
