# Planning: power, type I error and sample size when batches vary
# The settings are those of Burmeister Getz et al., AAPS J 2021. Variances are on the natural-log scale.
study:
  id: PLAN-01
  type: pk_planning

analysis:
  subjects: 64
  residual_variance: 0.04    # ln(1 + CV²); this is a CV of 20.2%
  batch_variances: [0, 0.0025, 0.005, 0.01, 0.02]
  batches: [1, 2, 4, 8, 16]  # dosed, per product; the subjects must be a multiple of twice each number
  screened_batches: [1, 3, 5, 9, 17]   # odd numbers of batches tested in vitro to choose a targeted batch
  ratios: [1.05, 1.25]       # true T/R: inside the limits gives power, at a limit the type I error
  target_power: 0.8
  planning_batch_variance: 0.01        # assumed in the figures, and in finding the smallest designs
  total_variance: 0.13       # between plus within subjects; for parallel groups only
