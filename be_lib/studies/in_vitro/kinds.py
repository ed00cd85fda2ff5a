"""The kinds of in vitro test. A guidance file chooses one for each test, with `kind:`.

To add a kind, add its record here and its name to `KIND_OPTIONS` in `guidances/model.py`. Say how its measures are
derived in a macro of that name, in `templates/in_vitro/derivations.md.j2`.
"""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import partial

import pandas as pd

from be_lib.common.errors import Problem
from be_lib.guidances.model import InVitroTest
from be_lib.inputs.tables.specs import ColumnSpec, TableSpec
from be_lib.inputs.tables.table import InputTable
from be_lib.studies.core.outcome import Check
from be_lib.studies.in_vitro import determinations, dissolution, refusals, specs
from be_lib.studies.in_vitro.result import TestData, TestResult


@dataclass(frozen=True)
class TestKind:
    """All that differs between kinds of test, in the order of the analysis."""

    id: str
    value_columns: Callable[[InVitroTest], Sequence[ColumnSpec]] = specs.columns_of_measures
    """The columns that hold measurements."""
    table_spec: Callable[[InVitroTest, Sequence[ColumnSpec], Collection[str]], TableSpec] = specs.container_table
    """The whole table and its key, given those columns and the sites of any custom impactor."""
    impossible_values: Callable[[InputTable], list[Problem]] = lambda _table: []
    derive: Callable[[TestData], pd.DataFrame] = determinations.means_over_sprays
    """From the rows that are not excluded to a row for each determination, with a column for each measure."""
    derive_for_each_spray: Callable[[InputTable], pd.DataFrame] = determinations.with_ovality
    """The rows with the measures that a single spray has, for the listings."""
    own_requirements: Callable[[TestResult], Iterable[Check]] = lambda _test: []
    """What this kind needs, whatever the guidance says."""
    is_for_information: Callable[[TestResult], bool] = lambda _test: False
    """Whether the data show that the test's comparisons say nothing, even if the guidance asks for them."""
    uses_impactor: bool = False
    sizes_whole_dose: bool = False
    """The impactor collects all that is delivered, and the measures describe that aerosol's distribution of sizes."""
    deposits_little: bool = False
    """A nasal spray leaves a hundredth of its dose on the impactor's stages, which only a log axis shows."""
    is_per_actuation: bool = False
    is_of_higher_strength: bool = False
    """Its table is from the study of the highest strength, and serves only the dose ratio between strengths."""
    is_profile: bool = False
    """A container gives a curve over time, and not a single value of each measure. Such tests are reported last."""

    def __reduce__(self) -> tuple[object, ...]:
        """Pickle a kind as its id, so that a result can be handed to the notebook. Its functions cannot be pickled."""
        return _kind_named, (self.id,)


DIRECT = TestKind(
    "direct",
    table_spec=partial(specs.container_table, may_hold_logs=True),
    impossible_values=refusals.contradictory_diameters,
)
SIZE_DISTRIBUTION = TestKind(
    "size_distribution",
    value_columns=lambda _definition: specs.SIZE_COLUMNS,
    table_spec=partial(specs.container_table, has_sprays=True),
    impossible_values=refusals.disordered_percentiles,
    derive=determinations.size_distribution,
    derive_for_each_spray=determinations.with_span,
)
SPRAY_PATTERN = TestKind(
    "spray_pattern",
    value_columns=lambda _definition: specs.SPRAY_PATTERN_COLUMNS,
    table_spec=partial(specs.container_table, has_sprays=True),
    impossible_values=refusals.impossible_spray_patterns,
    derive=determinations.spray_pattern,
)
SMALL_PARTICLES = TestKind(
    "small_particles",
    value_columns=lambda _definition: [specs.MASS],
    table_spec=specs.impactor_table,
    derive=determinations.small_particles,
    uses_impactor=True,
    deposits_little=True,
    is_per_actuation=True,
)
AERODYNAMIC = TestKind(
    "aerodynamic",
    value_columns=lambda _definition: [specs.MASS],
    table_spec=specs.impactor_table,
    derive=determinations.aerodynamic_sizes,
    uses_impactor=True,
    sizes_whole_dose=True,
)
DOSE_RATIO = TestKind("dose_ratio", is_of_higher_strength=True)
DISSOLUTION = TestKind(
    "dissolution",
    value_columns=lambda _definition: [specs.DISSOLVED],
    table_spec=specs.dissolution_table,
    derive=dissolution.checked_samples,
    own_requirements=dissolution.conditions_of_f2,
    is_for_information=dissolution.is_acid_stage,
    is_profile=True,
)
TEST_KINDS = (DIRECT, SIZE_DISTRIBUTION, SPRAY_PATTERN, SMALL_PARTICLES, AERODYNAMIC, DOSE_RATIO, DISSOLUTION)


def _kind_named(id: str) -> TestKind:
    return next(kind for kind in TEST_KINDS if kind.id == id)


def kind_of(definition: InVitroTest) -> TestKind:
    return _kind_named(definition.kind)
