"""The shape of a guidance file."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, StringConstraints, model_validator

from be_lib.config.common import Count, Model, Positive, Text, Texts
from be_lib.config.endpoints import Endpoints
from be_lib.config.pk import Baseline, PkApproach
from be_lib.config.study_types import KnownImpactor

Identifier = Annotated[str, StringConstraints(pattern="^[a-z][a-z0-9_]*$")]


@dataclass(frozen=True)
class MethodOption:
    """A value of `method:`. Its arithmetic is in `studies/in_vitro/methods.py`.

    `label`, `note` and `shape` say how it is printed. The shapes are `_IN_VITRO_SHAPES` in `studies/core/methods.py`.
    """

    id: str
    label: str
    shape: str
    note: str = ""
    needs_limits: bool = False


_PBE_NOTE = "PBE: population bioequivalence, judged by its 95% upper confidence bound."
METHOD_OPTIONS = (
    MethodOption("pbe", "PBE", "upper_bound", _PBE_NOTE),
    MethodOption("pbe_one_sided", "One-sided PBE", "upper_bound", _PBE_NOTE),
    MethodOption("ratio", "Ratio of means", "ratio", needs_limits=True),
    MethodOption("described", "Described", "unknown"),
    MethodOption("f2", "f2", "similarity"),
)


@dataclass(frozen=True)
class KindOption:
    """A value of `kind:`, with the `measures` that it gives (any, if empty). See `studies/in_vitro/kinds.py`."""

    id: str
    measures: tuple[str, ...] = ()
    needs_size_limit: bool = False
    is_compared_by_f2: bool = False


KIND_OPTIONS = (
    KindOption("direct"),
    KindOption("size_distribution", ("d10", "d50", "d90", "span")),
    KindOption("spray_pattern", ("ovality", "area", "dmax", "dmin")),
    KindOption("small_particles", ("mass",), needs_size_limit=True),
    KindOption("aerodynamic", ("fine_particle_mass", "mmad", "gsd", "impactor_sized_mass"), needs_size_limit=True),
    KindOption("dose_ratio", ("delivered_dose",)),
    KindOption("dissolution", ("dissolved",), is_compared_by_f2=True),
)

# A type checker cannot read a Literal that is made at run time.
if TYPE_CHECKING:
    MethodId = str
    KindId = str
else:
    MethodId = Literal[tuple(option.id for option in METHOD_OPTIONS)]
    KindId = Literal[tuple(option.id for option in KIND_OPTIONS)]


class Measure(Model):
    label: Text
    method: MethodId = "pbe"
    limits: tuple[Positive, Positive] | None = None
    aliases: Texts = ()
    only_if: Literal["automated", "manual"] | None = None

    @model_validator(mode="after")
    def _has_the_limits_its_method_needs(self) -> Self:
        method = next(option for option in METHOD_OPTIONS if option.id == self.method)
        if method.needs_limits and not self.limits:
            raise ValueError(f"the {method.id} method needs `limits`")
        return self


class Distances(Model):
    count: Count
    range_cm: tuple[Positive, Positive]
    separation_cm: Positive


class InVitroTest(Model):
    """What one test measures, and the guidance's rules for running it."""

    title: Text
    dataset: Annotated[str, StringConstraints(pattern="^[a-z][a-z0-9]{0,4}$")]
    kind: KindId = "direct"
    measures: dict[Identifier, Measure]
    per_distance: bool = False
    averages_sprays: bool = Field(default=False, description="A container's replicates are averaged.")
    conditions: Texts = Field(default=(), description="Each must be in the table.")
    size_limit_um: Positive | None = None
    stages: tuple[Literal["B", "M", "E"], ...] = ()
    only_stages: tuple[Literal["B", "M", "E"], ...] = Field(default=(), description="Judged if the table has stages.")
    distances: Distances | None = None
    at_greater_distance_of: Identifier | None = None
    max_actuations: Count | None = None
    max_sprays: Count | None = None
    mass_balance: tuple[Positive, Positive] | None = None
    supporting_records_over: Positive | None = None
    impactor: KnownImpactor | None = None
    only_if_in_label: bool = False
    sized_mass_includes_top_stage: bool | None = None
    replicate_name: Text = "replicate"

    @model_validator(mode="after")
    def _fits_its_kind(self) -> Self:
        kind = next(option for option in KIND_OPTIONS if option.id == self.kind)
        possible = set(kind.measures or self.measures)
        if not self.measures or not possible >= set(self.measures):
            raise ValueError(f"a {self.kind} test needs measures from: {', '.join(sorted(possible))}")
        if any((measure.method == "f2") != kind.is_compared_by_f2 for measure in self.measures.values()):
            raise ValueError("f2 is the method of a dissolution test, and of no other")
        if kind.needs_size_limit and not self.size_limit_um:
            raise ValueError(f"a {self.kind} test needs `size_limit_um`")
        return self


class RecordedFinding(Model):
    """A `decisive` finding is an equivalence criterion; any other is a requirement. `is_study` must be present."""

    label: Text
    decisive: bool = False
    is_study: bool = False
    test: Identifier | None = None


class Route(Model):
    """What one option asks for, at the highest strength or at a lower one."""

    option: Text | None = None
    lower_strength: bool = False
    tests: tuple[Identifier, ...] = ()
    findings: tuple[Identifier, ...] = ()
    studies: tuple[Literal["in_vitro", "pk", "clinical_endpoint"], ...] = ("in_vitro",)
    submission_findings: tuple[Identifier, ...] = ()


class PkRules(Model):
    two_way_crossover: bool = False
    fasting: bool = False
    dose_mg: Positive | None = None
    max_lloq_pg_ml: Positive | None = None
    baseline: Baseline = "none"
    approach: PkApproach | None = Field(default=None, description="By default, any of FDA's.")


class ClinicalRules(Model):
    symptom_diaries: bool = Field(default=False, description="The endpoint is the rTNSS, from twice-daily diaries.")
    endpoints: Endpoints = ()
    dose_mg: Positive | None = None
    batches_among: tuple[Literal["in_vitro", "pk"], ...] = ()
    batches_source: Text | None = None


class ReserveRules(Model):
    """Units to retain. The `clinical_` figures, where given, replace the others for the clinical study."""

    per_batch: Count
    per_batch_and_site: Count
    clinical_per_product: Count | None = None
    clinical_per_shipment: Count = 0


class Guidance(Model):
    id: Text
    title: Text
    version: Text | None = None
    min_batches: Count | None = None
    min_units_per_batch: Count | None = None
    strengths: Texts = Field(default=(), description="The highest first.")
    tests: dict[Identifier, InVitroTest]
    findings: dict[Identifier, RecordedFinding] = Field(default_factory=dict)
    routes: Annotated[tuple[Route, ...], Field(min_length=1)]
    pk: PkRules | None = None
    clinical: ClinicalRules | None = None
    q2_tolerance: Positive = 0.05
    reserve_samples: ReserveRules | None = None

    @property
    def citation(self) -> str:
        return f"{self.title} ({self.version})" if self.version else self.title

    @model_validator(mode="after")
    def _names_are_defined(self) -> Self:
        for route in self.routes:
            unknown = set(route.tests) - set(self.tests)
            if unknown := unknown | {*route.findings, *route.submission_findings} - set(self.findings):
                raise ValueError(f"a route names what the guidance does not define: {', '.join(sorted(unknown))}")
        if len({test.dataset for test in self.tests.values()}) < len(self.tests):
            raise ValueError("two tests have the same `dataset` name")
        return self
