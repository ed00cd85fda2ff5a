"""What several in vitro data checks need in order to look."""

from be_lib.studies.core.needs import Need

SINGLE_VALUES = Need("a test other than dissolution", lambda result: result.single_value_tests)
PROFILES = Need("dissolution profiles", lambda result: result.profile_tests)
PBE = Need(
    "a comparison by population bioequivalence",
    lambda result: any(measure.pbe for test in result.single_value_tests for measure in test.measures),
)
