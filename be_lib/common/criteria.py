"""The regulatory limits that more than the statistics need. Those of one method alone are in its module."""

# On the T/R ratio, in the nasal guidances and in FDA's Statistical Approaches to Establishing Bioequivalence.
BE_LIMITS = (0.80, 1.25)
# On the difference between two success rates. Recalled from FDA's guidances for topical products, and not confirmed.
SUCCESS_RATE_LIMITS = (-0.20, 0.20)
# On the upper 90% limit of σWT/σWR for a narrow therapeutic index, in the same Statistical Approaches.
NTI_SD_RATIO_LIMIT = 2.5
# Evaluable subjects in a crossover, or in each parallel group, in the same Statistical Approaches.
MIN_SUBJECTS = 12
# Evaluable subjects for reference scaling of a highly variable drug, in the same Statistical Approaches.
MIN_SUBJECTS_FOR_SCALING = 24
# Of each one-sided test of equivalence, and of the two-sided test against placebo.
ALPHA = 0.05
