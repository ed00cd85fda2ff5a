"""The data checks that every type of study shares. Each type's own are in its package, also named `data_checks`."""

from be_lib.studies.data_checks import (
    agreement,
    conduct,
    hidden,
    left_out,
    lots,
    placeholders,
    products,
    ranges,
    regularity,
    relabelling,
    study_days,
    summary_rows,
    unused_columns,
)

DATA_CHECKS = (
    *products.DATA_CHECKS,
    *lots.DATA_CHECKS,
    *agreement.DATA_CHECKS,
    *study_days.DATA_CHECKS,
    *ranges.DATA_CHECKS,
    *regularity.DATA_CHECKS,
    *left_out.DATA_CHECKS,
    *relabelling.DATA_CHECKS,
    *placeholders.DATA_CHECKS,
    *hidden.DATA_CHECKS,
    *conduct.DATA_CHECKS,
    *unused_columns.DATA_CHECKS,
    *summary_rows.DATA_CHECKS,
)
