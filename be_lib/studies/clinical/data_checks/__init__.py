"""The data checks of a clinical endpoint study, in the order in which their queries are listed.

The modules named `rhinitis_...` need the diaries or the rhinitis study's rules. The others need only the subject table.
"""

from be_lib.studies.clinical.data_checks import (
    arms,
    dosing_events,
    patterns,
    populations,
    rhinitis_diaries,
    rhinitis_medication,
    rhinitis_per_protocol,
    sites,
)

DATA_CHECKS = (
    *arms.DATA_CHECKS,
    dosing_events.doses_in_doubt,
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
    *sites.DATA_CHECKS,
    *patterns.DATA_CHECKS,
)
