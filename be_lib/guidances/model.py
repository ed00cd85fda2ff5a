"""The shape of a guidance file."""

from typing import Annotated, Literal, Self

from pydantic import Field, StringConstraints, model_validator

from be_lib.config.common import Count, Model, Positive, Text, Texts
from be_lib.config.pk import Baseline, PkApproach
from be_lib.config.study_types import KnownImpactor

Identifier = Annotated[str, StringConstraints(pattern="^[a-z][a-z0-9_]*$")]
TestKind = Literal[
    "direct", "size_distribution", "spray_pattern", "small_particles", "aerodynamic", "dose_ratio", "dissolution"
]
DERIVED_MEASURES: dict[str, set[str]] = {
    "size_distribution": {"d10", "d50", "d90", "span"},
    "spray_pattern": {"ovality", "area", "dmax", "dmin"},
    "small_particles": {"mass"},
    "aerodynamic": {"fine_particle_mass", "mmad", "gsd", "impactor_sized_mass"},
    "dissolution": {"dissolved"},
    "dose_ratio": {"delivered_dose"},
}


class Measure(Model):
    label: Text
    method: Literal["pbe", "pbe_one_sided", "ratio", "described", "f2"] = "pbe"
    limits: tuple[Positive, Positive] | None = None
    aliases: Texts = ()
    only_if: Literal["automated", "manual"] | None = None

    @model_validator(mode="after")
    def _ratio_has_limits(self) -> Self:
        if self.method == "ratio" and not self.limits:
            raise ValueError("the ratio method needs `limits`")
        return self


class Distances(Model):
    count: Count
    range_cm: tuple[Positive, Positive]
    separation_cm: Positive


class InVitroTest(Model):
    title: Text
    dataset: Annotated[str, StringConstraints(pattern="^[a-z][a-z0-9]{0,4}$")]
    kind: TestKind = "direct"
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

    @model_validator(mode="after")
    def _kind_gives_measures(self) -> Self:
        possible = DERIVED_MEASURES.get(self.kind, set(self.measures))
        if not self.measures or not possible >= set(self.measures):
            raise ValueError(f"a {self.kind} test needs measures from: {', '.join(sorted(possible))}")
        if any((measure.method == "f2") != (self.kind == "dissolution") for measure in self.measures.values()):
            raise ValueError("f2 is the method of a dissolution test, and of no other")
        if self.kind in ("small_particles", "aerodynamic") and not self.size_limit_um:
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
