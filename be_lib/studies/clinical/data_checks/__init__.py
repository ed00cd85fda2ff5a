"""The data checks of a clinical endpoint study, in the order in which their queries are listed.

The modules named `rhinitis_...` need the diaries, and those named `outcomes_...` a table of outcomes. The others need
only the subject table.
"""

from be_lib.studies.clinical.data_checks import (
    arms,
    outcomes_populations,
    outcomes_values,
    patterns,
    populations,
    rhinitis_diaries,
    rhinitis_medication,
    rhinitis_per_protocol,
    sites,
)
from be_lib.studies.clinical.result import ClinicalResult
from be_lib.studies.core.query import Observations
from be_lib.studies.data_checks.running import DataCheck

_BY_SUBTYPE: dict[str, tuple[DataCheck, ...]] = {
    "rhinitis": (
        *rhinitis_diaries.DATA_CHECKS,
        *rhinitis_medication.DATA_CHECKS,
        populations.excluded_by_the_config,
        populations.handling_of_missing_values,
        rhinitis_per_protocol.rules_unlike_the_guidance,
        populations.sponsors_flags,
        rhinitis_per_protocol.violations_that_may_be_rescue,
        rhinitis_per_protocol.excluded_by_the_rules,
        populations.unusual_dropouts,
        rhinitis_per_protocol.many_entry_violations,
        rhinitis_diaries.too_regular,
    ),
    "outcomes": (
        *outcomes_values.DATA_CHECKS,
        populations.excluded_by_the_config,
        populations.handling_of_missing_values,
        *outcomes_populations.DATA_CHECKS,
    ),
}


def _of_its_subtype(result: ClinicalResult) -> Observations:
    for data_check in _BY_SUBTYPE[result.subtype]:
        yield from data_check(result)


DATA_CHECKS = (
    *arms.DATA_CHECKS,
    _of_its_subtype,
    *sites.DATA_CHECKS,
    *patterns.DATA_CHECKS,
)
