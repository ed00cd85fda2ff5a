"""The shape of a guidance file.

Each field's description is its comment in `be-report guidance --copy`, and its sentence is in
`templates/guidance/rules.txt.j2`. Rules that concern several fields are in `consistency.py`.
"""

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from be_lib.common.errors import suggestion
from be_lib.common.text import fold
from be_lib.config.common import Count, Model, Positive, Text, Texts, as_list
from be_lib.config.endpoints import Endpoints
from be_lib.config.pk import Baseline, PkApproach
from be_lib.config.study_types import KnownImpactor

PK_PARAMETERS = {
    "cmax": (),
    "auc_last": ("auct", "auc0t"),
    "auc_inf": ("auci", "auc0inf"),
    "auc_tau": ("aucτ", "auc0tau", "auc0τ"),
    "ctau": ("cτ",),
    "cmin": (),
}
"""Those of `studies/pk/parameters.py` that a guidance can require, besides partial areas, with other spellings."""
_PARTIAL_AREA = re.compile(r"p?auc[_ (]*([0-9]+(?:\.[0-9]+)?)[-_–]([0-9]+(?:\.[0-9]+)?) ?h?\)?")


def _identifier(text: str) -> str:
    if not re.fullmatch("[a-z][a-z0-9_]*", text):
        raise ValueError("write this name in small letters, digits and _, starting with a letter, as in drug_release")
    return text


def _dataset_name(text: str) -> str:
    if not re.fullmatch("[a-z][a-z0-9]{0,4}", text):
        raise ValueError("write up to 5 small letters or digits, starting with a letter, as in visc")
    return text


def _fraction(number: float) -> float:
    if number >= 1:
        raise ValueError(f"write a fraction here, such as {number / 100:g} for {number:g}%")
    return number


def _around_one(limits: tuple[float, float]) -> tuple[float, float]:
    if not limits[0] <= 1 <= limits[1]:
        raise ValueError("these are fractions on either side of 1, such as [0.90, 1.11] for 90% to 111%")
    return limits


def _parameter_id(text: str) -> str:
    """Return the id of the PK parameter that a text names, such as auc_last for AUC0-t."""
    if area := _PARTIAL_AREA.fullmatch(text.lower()):
        start, end = float(area[1]), float(area[2])
        if start >= end:
            raise ValueError("a partial area is a start and a later end, in hours, such as auc_0_72")
        return f"auc_{start:.10g}_{end:.10g}"
    for id, spellings in PK_PARAMETERS.items():
        if fold(text) in (fold(id), *spellings):
            return id
    raise ValueError("a guidance cannot require this parameter" + suggestion(text, [*PK_PARAMETERS, "auc_0_72"]))


Identifier = Annotated[str, AfterValidator(_identifier)]
_Fraction = Annotated[Positive, AfterValidator(_fraction)]
_Limits = Annotated[tuple[Positive, Positive], AfterValidator(_around_one)]
_LifeStages = tuple[Literal["B", "M", "E"], ...]
_Parameters = Annotated[tuple[Annotated[Text, AfterValidator(_parameter_id)], ...], BeforeValidator(as_list)]


@dataclass(frozen=True)
class MethodOption:
    """A value of `method:`. Its arithmetic is in `studies/in_vitro/methods.py`.

    `label`, `note` and `shape` say how it is printed. The shapes are `_IN_VITRO_SHAPES` in `studies/core/methods.py`.
    `rule` follows a measure's name where `be-report guidance` prints the rules.
    """

    id: str
    label: str
    shape: str
    rule: str
    note: str = ""
    needs_limits: bool = False


_PBE_NOTE = "PBE: population bioequivalence, judged by its 95% upper confidence bound."
METHOD_OPTIONS = (
    MethodOption("pbe", "PBE", "upper_bound", "must pass population bioequivalence (PBE)", _PBE_NOTE),
    MethodOption(
        "pbe_one_sided",
        "One-sided PBE",
        "upper_bound",
        "must pass one-sided population bioequivalence (PBE), in which a lower test mean is allowed",
        _PBE_NOTE,
    ),
    MethodOption("ratio", "Ratio of means", "ratio", "is compared by the ratio of geometric means", needs_limits=True),
    MethodOption("described", "Described", "unknown", "is described, and has no criterion"),
    MethodOption("f2", "f2", "similarity", "must have similar profiles, by the factor f2"),
)


@dataclass(frozen=True)
class KindOption:
    """A value of `kind:`, with the `measures` that it gives (any, if empty). See `studies/in_vitro/kinds.py`."""

    id: str
    measures: tuple[str, ...] = ()
    needs_size_limit: bool = False
    is_compared_by_f2: bool = False
    keys: tuple[str, ...] = ()
    """Those of a test's keys that it can apply, among the keys that only some kinds can."""


_OF_A_DEVICE = ("stages", "only_stages", "max_actuations")
_OF_SPRAYS = (*_OF_A_DEVICE, "per_distance", "distances", "at_greater_distance_of", "averages_sprays", "max_sprays")
_OF_AN_IMPACTOR = (*_OF_A_DEVICE, "impactor", "size_limit_um", "mass_balance")
KIND_OPTIONS = (
    KindOption("direct", keys=_OF_SPRAYS),
    KindOption("size_distribution", ("d10", "d50", "d90", "span"), keys=_OF_SPRAYS),
    KindOption("spray_pattern", ("ovality", "area", "dmax", "dmin"), keys=_OF_SPRAYS),
    KindOption("small_particles", ("mass",), needs_size_limit=True, keys=_OF_AN_IMPACTOR),
    KindOption(
        "aerodynamic",
        ("fine_particle_mass", "mmad", "gsd", "impactor_sized_mass"),
        needs_size_limit=True,
        keys=(*_OF_AN_IMPACTOR, "sized_mass_includes_top_stage"),
    ),
    KindOption("dose_ratio", ("delivered_dose",), keys=_OF_SPRAYS),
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
    label: Text = Field(description="Its name in the report.")
    method: MethodId = Field(default="pbe", description=f"One of {', '.join(each.id for each in METHOD_OPTIONS)}.")
    limits: _Limits | None = Field(default=None, description="For the ratio method, such as [0.90, 1.11].")
    aliases: Texts = Field(default=(), description="Other headers of its column.")
    only_if: Literal["automated", "manual"] | None = Field(
        default=None, description="Compared only if images were analysed so: automated or manual."
    )

    @property
    def method_option(self) -> MethodOption:
        return next(option for option in METHOD_OPTIONS if option.id == self.method)


class Distances(Model):
    count: Count = Field(description="How many distances.")
    range_cm: tuple[Positive, Positive] = Field(description="The least and the greatest allowed, such as [2, 7].")
    separation_cm: Positive = Field(description="The least gap between two.")


class InVitroTest(Model):
    """What one test measures, and the guidance's rules for running it."""

    title: Text = Field(description="Its name in the report.")
    dataset: Annotated[str, AfterValidator(_dataset_name)] = Field(description="Starts its datasets' names.")
    kind: KindId = Field(default="direct", description="How measures are derived; with direct, each is a column.")
    measures: dict[Identifier, Measure] = Field(description="What is compared or described.")
    per_distance: bool = Field(default=False, description="Each distance is compared on its own.")
    averages_sprays: bool = Field(default=False, description="A container's replicates are averaged.")
    replicate_name: Text = Field(default="replicate", description="What the report calls a replicate.")
    conditions: Texts = Field(default=(), description="Each is required, such as [pH 4.5, pH 6.8] or [60 L/min].")
    size_limit_um: Positive | None = Field(default=None, description="Small or fine particles are under this size.")
    sized_mass_includes_top_stage: bool | None = Field(
        default=None, description="Of impactor-sized mass; by default true only behind a pre-separator."
    )
    stages: _LifeStages = Field(default=(), description="The life stages required and judged, of [B, M, E].")
    only_stages: _LifeStages = Field(default=(), description="The only life stages judged, if the table has any.")
    distances: Distances | None = Field(default=None, description="The distances required.")
    at_greater_distance_of: Identifier | None = Field(default=None, description="The test that sets its distance.")
    max_actuations: Count | None = Field(default=None, description="The most in one determination.")
    max_sprays: Count | None = Field(default=None, description="The most replicates that may be averaged.")
    mass_balance: _Limits | None = Field(default=None, description="Of the label claim, such as [0.85, 1.15].")
    supporting_records_over: _Fraction | None = Field(default=None, description="A fraction of the observations.")
    impactor: KnownImpactor | None = Field(default=None, description="The one required, such as ngi-15.")
    only_if_in_label: bool = Field(default=False, description="Required only if the label has repriming.")

    @property
    def kind_option(self) -> KindOption:
        return next(option for option in KIND_OPTIONS if option.id == self.kind)

    @property
    def keys_of_other_kinds(self) -> list[str]:
        """The keys that it states, but that its kind of table gives no way to apply."""
        of_others = {key for option in KIND_OPTIONS for key in option.keys} - set(self.kind_option.keys)
        return [key for key in self.model_dump(exclude_defaults=True) if key in of_others]


class RecordedFinding(Model):
    label: Text = Field(description="What the applicant must state.")
    decisive: bool = Field(default=False, description="If not met, the verdict is fail, and not incomplete.")
    is_study: bool = Field(default=False, description="It stands for a study; without it the filing is incomplete.")
    test: Identifier | None = Field(default=None, description="The test with which it is reported.")


class Route(Model):
    """What one option asks for, at the highest strength or at a lower one."""

    option: Text | None = Field(default=None, description="Its name, which a config gives as analysis.option.")
    lower_strength: bool = Field(default=False, description="It is for the strengths below the highest.")
    tests: tuple[Identifier, ...] = Field(default=(), description="The in vitro tests required.")
    findings: tuple[Identifier, ...] = Field(default=(), description="Those that the in vitro study must record.")
    studies: tuple[Literal["in_vitro", "pk", "clinical_endpoint"], ...] = Field(
        default=("in_vitro",), description="What a filing needs, of [in_vitro, pk, clinical_endpoint]."
    )
    submission_findings: tuple[Identifier, ...] = Field(default=(), description="Those that a filing must record.")


class RequiredPkStudy(Model):
    food: Literal["fasting", "fed"] = Field(description="fasting or fed.")
    strength: Text | None = Field(default=None, description="By default the highest of `strengths`, if any.")
    dose_mg: Positive | None = Field(default=None, description="The dose in this study.")

    @model_validator(mode="before")
    @classmethod
    def _from_one_word(cls, value: Any) -> Any:
        return {"food": value.lower()} if isinstance(value, str) else value


class PkRules(Model):
    studies: tuple[RequiredPkStudy, ...] = Field(default=(), description="Each is required, such as [fasting, fed].")
    analytes: Texts = Field(default=(), description="Each must be measured and be primary.")
    supportive_analytes: Texts = Field(default=(), description="Each must be measured.")
    parameters: _Parameters = Field(default=(), description="The primary ones; by default [cmax, auc_last].")
    two_way_crossover: bool = Field(default=False, description="The design must be 2x2.")
    fasting: bool = Field(default=False, description="Every study must be fasting. For a fed study, see `studies`.")
    dose_mg: Positive | None = Field(default=None, description="The dose in every study.")
    max_lloq_pg_ml: Positive | None = Field(default=None, description="The highest limit of quantification allowed.")
    baseline: Baseline = Field(default="none", description="none or subtract.")
    approach: PkApproach | None = Field(default=None, description="abe, rsabe, nti or abel; by default any of FDA's.")


class ClinicalRules(Model):
    symptom_diaries: bool = Field(default=False, description="The endpoint is the rTNSS, from twice-daily diaries.")
    endpoints: Endpoints = Field(default=(), description="Such as [{id: cure, kind: binary}].")
    dose_mg: Positive | None = Field(default=None, description="The daily dose.")
    batches_among: tuple[Literal["in_vitro", "pk"], ...] = Field(
        default=(), description="The studies that must have used its batches, of [in_vitro, pk]."
    )
    batches_source: Text | None = Field(default=None, description="Where the guidance says so, such as item 21.")


class ReserveRules(Model):
    """Units to retain. The `clinical_` figures, where given, replace the others for the clinical study."""

    per_batch: Count = Field(default=1, description="Units of each batch.")
    per_batch_and_site: Count = Field(default=0, description="Units of each batch at each site, if there are several.")
    clinical_per_product: Count | None = Field(default=None, description="For the clinical study, in their place.")
    clinical_per_shipment: Count = Field(default=0, description="With it, units of each shipment to each site.")


class Superseded(Model):
    """Later revisions of a text. It names the version, so that a copy that is brought up to date loses the notice."""

    version: Text = Field(description="The notice is given only while the file's own version is this one.")
    revised: Texts = Field(min_length=1, description="The reported dates of the later texts, such as [May 2023].")


class Guidance(Model):
    id: Text = Field(description="A short name of your own for these rules.")
    title: Text = Field(description="Reports cite the title and the version.")
    version: Text | None = Field(default=None, description="Such as the month and year of the text.")
    superseded: Superseded | None = Field(default=None, description="Gives a notice that there are later texts.")
    min_batches: Count | None = Field(default=None, description="Of each product, in each in vitro test.")
    min_units_per_batch: Count | None = Field(default=None, description="In each in vitro test.")
    strengths: Texts = Field(default=(), description="The highest first, if their rules differ.")
    tests: dict[Identifier, InVitroTest] = Field(description="In vitro tests. Only those in a route are required.")
    findings: dict[Identifier, RecordedFinding] = Field(default_factory=dict, description="Judgements made elsewhere.")
    routes: tuple[Route, ...] = Field(min_length=1, description="What each option needs; the first is the default.")
    pk: PkRules | None = Field(default=None, description="Rules for pharmacokinetic studies.")
    clinical: ClinicalRules | None = Field(default=None, description="Rules for the clinical endpoint study.")
    q1_q2: bool = Field(default=True, description="A filing must show Q1 and Q2 sameness.")
    q2_tolerance: _Fraction = Field(default=0.05, description="As a fraction of the reference's amount.")
    reserve_samples: ReserveRules | None = Field(default=None, description="Units to retain, if the text says.")

    @property
    def citation(self) -> str:
        return f"{self.title} ({self.version})" if self.version else self.title

    @property
    def later_revisions(self) -> tuple[str, ...]:
        """The reported dates of the texts that supersede this one."""
        return self.superseded.revised if self.superseded and self.superseded.version == self.version else ()

    @property
    def required_tests(self) -> list[str]:
        """The names of the tests that any route asks for."""
        return list(dict.fromkeys(name for route in self.routes for name in route.tests))

    def studies_required_by(self, route: Route) -> list[str]:
        """Return the types of study that a filing needs: those that the route lists, and those that the rules imply.

        Its tests need an in vitro study. Stated analytes, parameters or endpoints need their study, if no route has it.
        """
        is_described = {
            "pk": self.pk and (self.pk.studies or self.pk.analytes or self.pk.parameters),
            "clinical_endpoint": self.clinical and self.clinical.endpoints,
        }
        in_a_route = {study for other in self.routes for study in other.studies}
        implied = [study for study in is_described if is_described[study] and study not in in_a_route]
        required = [*route.studies, *(["in_vitro"] if route.tests else []), *([] if route.lower_strength else implied)]
        return list(dict.fromkeys(required))

    @property
    def pk_studies(self) -> list[RequiredPkStudy]:
        """The PK studies that a filing needs. One that names no strength is of the highest."""
        highest = next(iter(self.strengths), None)
        studies = self.pk.studies if self.pk else ()
        return [study.model_copy(update={"strength": study.strength or highest}) for study in studies]


def strength_key(strength: str) -> str:
    """Return a strength in the form in which two are compared: without regard to case and spaces."""
    return "".join(strength.lower().split())
