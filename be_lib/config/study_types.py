"""The config of each study type."""

import re
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from be_lib.common.criteria import BE_LIMITS, MIN_SUBJECTS
from be_lib.config.common import (
    AS_A_NAME,
    AS_A_SECTION,
    Batches,
    Config,
    Count,
    Finding,
    Model,
    Positive,
    Sources,
    StudyType,
    Text,
    Texts,
    as_spelt_in,
)
from be_lib.config.endpoints import Endpoints
from be_lib.config.pk import PkApproach, PkConfig

Share = Annotated[float, Field(ge=0, le=1)]


class OwnImpactor(Model):
    """Below the last of its sites is the filter."""

    name: Text
    cuts_um: Annotated[dict[str, Positive], Field(min_length=1, description="Each site's cut, from the top down.")]

    @model_validator(mode="after")
    def _cuts_fall(self) -> Self:
        if any(upper <= lower for upper, lower in pairwise(self.cuts_um.values())):
            raise ValueError("list the sites from the top down, each with a smaller cut than the one before")
        return self


USUAL_IMPACTORS = ("andersen-28.3", "ngi-15", "ngi-30")
NGI_FLOWS = (30, 100)
"""The range, in L/min, in which the cuts of the Next Generation Impactor follow from the flow."""
KNOWN_IMPACTORS = "andersen-28.3, ngi-15, or ngi-N for a flow of N L/min from {} to {}".format(*NGI_FLOWS)


def _impactor_name(text: str) -> str:
    ngi = re.fullmatch(r"ngi[ _-]*([0-9]+(?:\.[0-9]+)?)", text.lower())
    name = f"ngi-{float(ngi[1]):g}" if ngi else str(as_spelt_in(USUAL_IMPACTORS, text))
    if name in USUAL_IMPACTORS or (ngi and NGI_FLOWS[0] <= float(ngi[1]) <= NGI_FLOWS[1]):
        return name
    raise ValueError(f"the known impactors are {KNOWN_IMPACTORS}; a config can give any other by its cuts")


KnownImpactor = Annotated[Text, AfterValidator(_impactor_name), Field(examples=[*USUAL_IMPACTORS, "ngi-60"])]
AnyImpactor = Annotated[
    Annotated[KnownImpactor, Tag(AS_A_NAME)] | Annotated[OwnImpactor, Tag(AS_A_SECTION)],
    Discriminator(lambda value: AS_A_SECTION if isinstance(value, dict | OwnImpactor) else AS_A_NAME),
]


class InVitroAnalysis(Model):
    impactor: AnyImpactor | None = None
    impactor_by_condition: dict[str, AnyImpactor] = Field(default_factory=dict, description="Cuts depend on the flow.")
    option: Text | None = Field(default=None, description="The guidance's route: A or B; clinical or particle_size.")
    spray_pattern: Literal["automated", "manual"] | None = None
    priming_from_content: bool = Field(default=False, description="Take priming from beginning-stage content.")
    dose_ratio_limits: tuple[Positive, Positive] | None = None

    @model_validator(mode="after")
    def _limits_surround_one(self) -> Self:
        if self.dose_ratio_limits and not self.dose_ratio_limits[0] < 1 < self.dose_ratio_limits[1]:
            raise ValueError("dose_ratio_limits are fractions on either side of 1, such as [0.90, 1.11]")
        return self


class InVitroDesign(Model):
    repriming_in_label: bool = True
    supporting_records: dict[str, Count] = Field(default_factory=dict, description="Per test, records submitted.")


class ContainerExclusion(Model):
    reason: Text
    batch: Text | None = None
    container: Text | None = None
    product: Literal["T", "R"] | None = None
    test: Text | None = None
    condition: Text | None = None

    @model_validator(mode="after")
    def _names_something(self) -> Self:
        if not (self.batch or self.container):
            raise ValueError("name the batch, the container or both")
        return self


class InVitroConfig(Config):
    data: Annotated[dict[str, Sources], Field(min_length=1)]
    analysis: InVitroAnalysis = Field(default_factory=InVitroAnalysis)
    design: InVitroDesign = Field(default_factory=InVitroDesign)
    findings: dict[str, Finding] = Field(default_factory=dict)
    exclude: tuple[ContainerExclusion, ...] = ()


_Variance = Annotated[float, Field(ge=1e-4, le=4)]
_Cv = Annotated[float, Field(ge=0.01, le=3)]
_Ratio = Annotated[float, Field(ge=0.1, le=10)]
_BatchCount = Annotated[int, Field(ge=1, le=500)]
_SHORT = Field(min_length=1, max_length=50)


class PlanningAnalysis(Model):
    """The defaults are the settings of Burmeister Getz et al. (2021)."""

    subjects: Annotated[int, Field(ge=4, le=10_000)] = 64
    residual_variance: _Variance = 0.04
    batch_variances: Annotated[tuple[Annotated[float, Field(ge=0, le=1)], ...], _SHORT] = (0, 0.0025, 0.005, 0.01, 0.02)
    batches: Annotated[tuple[_BatchCount, ...], _SHORT] | None = None
    screened_batches: Annotated[tuple[_BatchCount, ...], Field(max_length=50)] = (1, 3, 5, 9, 17)
    ratios: Annotated[tuple[_Ratio, ...], _SHORT] = (1.05, 1.25)
    planning_ratio: Annotated[float, Field(gt=BE_LIMITS[0], lt=BE_LIMITS[1])] | None = None
    planning_batch_variance: Annotated[float, Field(ge=0, le=1)] | None = None
    target_power: Annotated[float, Field(ge=0.5, lt=1)] = 0.8
    total_variance: _Variance | None = Field(default=None, description="Between plus within; for parallel groups.")
    max_subjects: Annotated[int, Field(ge=MIN_SUBJECTS, le=2_000)] = 400
    approach: PkApproach = "abe"
    design: Literal["2x2", "parallel", "2x2x3", "2x3x3", "2x2x4", "2x4x4"] | None = None
    cv: _Cv | None = Field(default=None, description="Within subjects, as a fraction; in place of residual_variance.")
    cv_test: _Cv | None = Field(default=None, description="The test product's, if it differs; for rsabe and nti.")


class PlanningConfig(Config):
    analysis: PlanningAnalysis = Field(default_factory=PlanningAnalysis)


_Sigma = Annotated[float, Field(ge=0.001, le=2)]
_Containers = Annotated[int, Field(ge=3, le=3_000)]


class InVitroPlanningAnalysis(Model):
    """Give the two sigmas, or a pilot study."""

    ratios: Annotated[tuple[_Ratio, ...], _SHORT] | None = None
    containers: Annotated[tuple[_Containers, ...], _SHORT] = Field(
        default=(15, 30, 45, 60, 90), description="Per product."
    )
    sigma_test: _Sigma | None = Field(default=None, description="Total, on the log scale: about the CV.")
    sigma_reference: _Sigma | None = None
    life_stages: Annotated[int, Field(ge=1, le=3)] = 1
    within_share: Share = Field(default=0.5, description="Of each variance, that between a container's life stages.")
    one_sided: bool = False
    pilot: Text | None = Field(default=None, description="The config of an in vitro study.")
    planning_ratio: _Ratio | None = None
    target_power: Annotated[float, Field(ge=0.5, lt=1)] = 0.9
    max_containers: _Containers = 300


class InVitroPlanningConfig(Config):
    analysis: InVitroPlanningAnalysis


class ClinicalData(Model):
    """A study has `subjects` and a `diary`; or `outcomes`, with or without `subjects`."""

    subjects: Sources | None = None
    diary: Sources | None = None
    outcomes: Sources | None = None
    adverse_events: Sources | None = None
    concomitant_medications: Sources | None = None
    deviations: Sources | None = None
    randomization: Sources | None = None
    demographics: Sources | None = None
    vital_signs: Sources | None = None
    disposition: Sources | None = None
    trial_arms: Sources | None = None
    visits: Sources | None = None
    medical_history: Sources | None = None
    compliance: Sources | None = None
    pollen_counts: Sources | None = None
    comments: Sources | None = None
    products: Sources | None = None


_Reason = Literal["A", "B", "C", "D", "E", "F", "G", "H", "I", "K"]


def _in_order(limits: tuple[float, float]) -> tuple[float, float]:
    if limits[0] > limits[1]:
        raise ValueError("give the lower limit first")
    return limits


_Limits = Annotated[tuple[float, float], AfterValidator(_in_order)]


class PerProtocolRules(Model):
    """The last two rules are for an `outcomes` table, and the others for diaries.

    The nasal guidances give their figures as examples (items 4, 10, 14a and 15), so a protocol may set its own.
    """

    min_baseline: Annotated[float, Field(ge=0, le=12)] = 6
    min_age: Count = 18
    min_dose_share: Share = 0.8
    max_gap_days: Count = 3
    min_score_share: Share = 0.8
    keep_reasons: tuple[_Reason, ...] = Field(default=("G",), description="Dropouts kept despite non-compliance.")
    keep_if_compliant_reasons: tuple[_Reason, ...] = ("A", "B")
    compliance_percent: _Limits | None = Field(default=None, description="The least and the most, such as [75, 125].")
    final_visit_days: _Limits | None = Field(default=None, description="Its window in study days, such as [80, 88].")


class ClinicalAnalysis(Model):
    endpoints: Endpoints = Field(default=(), description="Of an `outcomes` table; by default, the guidance's.")
    baseline_visit: Text | None = None
    final_visit: Text | None = None
    missing_data: Literal["observed", "locf"] = "observed"
    pool_sites_below: Count | None = Field(default=None, description="Pool sites with fewer randomized subjects.")
    population_flags: Literal["derived", "sponsor"] = "derived"
    per_protocol: PerProtocolRules = Field(default_factory=PerProtocolRules)

    @property
    def uses_sponsors_flags(self) -> bool:
        return self.population_flags == "sponsor"


class ClinicalDesign(Model):
    dose_mg: Positive | None = None
    double_blind: bool | None = None
    instantaneous_scores: bool | None = Field(default=None, description="`false` if they were never collected.")
    placebo_controlled: bool | None = Field(default=None, description="`false` if the study had no placebo arm.")
    batches: Batches = Field(default_factory=Batches)


class SubjectExclusion(Model):
    reason: Text
    subject: Text


class ClinicalConfig(Config):
    takes_sdtm = True

    data: ClinicalData
    analysis: ClinicalAnalysis = Field(default_factory=ClinicalAnalysis)
    design: ClinicalDesign = Field(default_factory=ClinicalDesign)
    exclude: tuple[SubjectExclusion, ...] = ()


class SubmissionData(Model):
    formulation: Sources | None = None
    reserve_samples: Sources | None = None
    products: Sources | None = None


class SubmissionAnalysis(Model):
    option: Text | None = Field(default=None, description="By default, the in vitro study's.")
    strengths: Texts = Field(default=(), description="Strengths filed; by default, those of the studies.")


class SubmissionConfig(Config):
    guidance: Text
    studies: Annotated[Texts, Field(min_length=1, description="Paths of the studies' configs.")]
    data: SubmissionData = Field(default_factory=SubmissionData)
    analysis: SubmissionAnalysis = Field(default_factory=SubmissionAnalysis)
    findings: dict[str, Finding] = Field(default_factory=dict)


CONFIGS: dict[StudyType, type[Config]] = {
    "in_vitro": InVitroConfig,
    "in_vitro_planning": InVitroPlanningConfig,
    "pk": PkConfig,
    "pk_planning": PlanningConfig,
    "clinical_endpoint": ClinicalConfig,
    "submission": SubmissionConfig,
}
