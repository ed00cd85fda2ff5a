"""The data checks of an in vitro study, in the order in which their queries are reported."""

from be_lib.studies.in_vitro.data_checks import (
    choices,
    copies,
    dissolution,
    extremes,
    label,
    missing,
    patterns,
    scales,
    supportive,
)

DATA_CHECKS = (
    *copies.DATA_CHECKS,
    *scales.DATA_CHECKS,
    *extremes.DATA_CHECKS,
    *label.DATA_CHECKS,
    *choices.DATA_CHECKS,
    *supportive.DATA_CHECKS,
    *missing.DATA_CHECKS,
    *patterns.DATA_CHECKS,
    *dissolution.DATA_CHECKS,
)
