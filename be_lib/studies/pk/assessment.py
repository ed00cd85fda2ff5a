"""The record of one parameter's comparison between test and reference. `approaches.py` makes it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from be_lib.common.criteria import ALPHA, BE_LIMITS
from be_lib.stats.average import AverageFit, LogRatio
from be_lib.stats.crossover import CrossoverFit
from be_lib.stats.descriptive import lognormal_cv
from be_lib.stats.replicate import ReplicateData, WithinSubject
from be_lib.stats.scaled import ScaledBound, SubjectContrast
from be_lib.studies.core.methods import Method
from be_lib.studies.core.outcome import Check, Comparison, pass_or_fail
from be_lib.studies.pk.design import BATCH_MODELS, StudyDesign
from be_lib.studies.pk.parameters import label_of, parameter_named
from be_lib.studies.pk.profiles import Profile, by_subject

UNSCALED = "abe"
UNCORRECTED = "uncorrected"
ALL_DATA = "all_data"
VARIANTS = {
    **{id: model.label.lower() for id, model in BATCH_MODELS.items()},
    UNSCALED: "unscaled",
    UNCORRECTED: "without baseline correction",
    ALL_DATA: "with the excluded data",
}
"""The other ways in which a comparison is repeated: the end of its id, and the end of its label."""


@dataclass(frozen=True)
class Scope:
    """The analyte and the pair of treatments that a comparison is about.

    `analyte` is None in a study of one analyte, and `pair` is None without `compare`. `id` starts the ids of the
    comparisons, and is empty if the study has only one analyte and one pair.
    """

    id: str = ""
    analyte: str | None = None
    pair: str | None = None
    is_primary: bool = True

    @property
    def name(self) -> str:
        return ", ".join(filter(None, (self.analyte, self.pair)))

    def id_of(self, name: str, variant: str | None = None) -> str:
        return "/".join(filter(None, (self.id, name, variant)))

    def label_of(self, text: str, variant: str | None = None) -> str:
        return text + (f" ({self.name})" if self.name else "") + (f", {VARIANTS[variant]}" if variant else "")

    def named_in(self, item: Check) -> Check:
        """Return a requirement or note with the analyte and pair added to its id and wording."""
        id = f"{item.id}/{self.id}" if self.id else item.id
        return replace(item, id=id, requirement=self.label_of(item.requirement))


@dataclass(frozen=True, kw_only=True)
class Approach:
    """A criterion of bioequivalence, as `analysis.approach` names it. The records are in `approaches.py`."""

    method: Method
    title: str
    in_words: str
    """Its name within a sentence."""
    label_of_use: str
    """What the table of scaled results says under "Method used"."""
    assess_replicate: Callable[["Assessment", ReplicateData], "Assessment"]
    """Completes an assessment from the data of a replicate design."""
    is_scaled: bool = False
    """Whether the criterion depends on the within-subject variability of the reference."""
    has_scaled_bound: bool = False
    """Whether it uses FDA's scaled bound, which rests on the subjects who have every period."""
    reports_contrast: bool = False
    """Whether the reported ratio comes from those subjects too, and not from a model of all observations."""
    is_stricter_than_unscaled: bool = False
    """Whether it can fail what the unscaled limits pass, so that a guidance that names it leaves no choice."""
    limits_sd_ratio: bool = False
    expands_limits: bool = False
    is_fdas: bool = True
    expected_subjects: int = 0
    """The fewest evaluable subjects that FDA expects, where that is more than for any study."""


@dataclass(frozen=True)
class Assessment:
    """The comparison of one parameter, with the profiles and models behind it.

    `approach` is the one that applied: under reference scaling, a parameter of low variability is judged unscaled.
    `estimate` is the interval reported. `passed` is None only if the model did not converge, which `failure` explains.
    """

    parameter: str
    design: StudyDesign
    approach: Approach
    used: tuple[Profile, ...]
    estimate: LogRatio | None = None
    passed: bool | None = None
    fit: AverageFit | None = None
    limits: tuple[float, float] = BE_LIMITS
    within_reference: WithinSubject | None = None
    within_test: WithinSubject | None = None
    contrast: SubjectContrast | None = None
    bound: ScaledBound | None = None
    sd_ratio_upper: float | None = None
    failure: str | None = None
    variant: str | None = None
    decisive: bool = False
    scope: Scope = Scope()
    alpha: float = ALPHA

    @property
    def is_of_peak(self) -> bool:
        definition = parameter_named(self.parameter)
        return bool(definition and definition.is_peak)

    @property
    def id(self) -> str:
        return self.scope.id_of(self.parameter, self.variant)

    @property
    def label(self) -> str:
        return self.scope.label_of(label_of(self.parameter), self.variant)

    @property
    def main_label(self) -> str:
        return self.scope.label_of(label_of(self.parameter))

    @property
    def residual_cv(self) -> float | None:
        """The model's CV: within subjects in a crossover, and in total in a parallel design."""
        variance = self.fit.residual_variance if self.fit else None
        return None if variance is None else lognormal_cv(variance)

    @property
    def total_df(self) -> int | None:
        """The total of the ANOVA's degrees of freedom, in the designs whose table has every term of the model."""
        in_one_group = len({profile.group for profile in self.used}) <= 1
        has_total = self.design.is_two_by_two or (self.design.is_parallel and in_one_group)
        return sum(row.df for row in self.fit.anova) if self.fit and has_total else None

    @property
    def batch_cv(self) -> float | None:
        variance = self.fit.batch_variance if isinstance(self.fit, CrossoverFit) else None
        return None if variance is None else lognormal_cv(variance)

    @property
    def evaluable(self) -> int:
        """The number of subjects who count. In a crossover, one who had only one product compares nothing."""
        if self.approach.has_scaled_bound and self.contrast:
            return self.contrast.subjects
        products_needed = min(len(self.used[0].plan), 2)
        products_had = [{profile.treatment for profile in periods} for periods in by_subject(self.used).values()]
        return sum(len(products) >= products_needed for products in products_had)

    def subjects(self, treatment: str | None = None) -> int:
        """Count the subjects behind `estimate`, or those of them who received a treatment."""
        if self.approach.reports_contrast and self.contrast:
            return self.contrast.subjects
        return len({profile.subject for profile in self.used if treatment in (None, profile.treatment)})

    def _model_values(self) -> dict[str, float | None]:
        values: dict[str, float | None] = {}
        if self.estimate and not self.approach.reports_contrast:
            values["p_lower"], values["p_upper"] = (p for _, p in self.estimate.one_sided_tests(self.limits))
        if self.fit:
            values |= {"test_mean": self.fit.test_mean, "reference_mean": self.fit.reference_mean}
            if self.fit.residual_variance is not None:
                values["mse"] = self.fit.residual_variance
                values["cv_total" if self.design.is_parallel else "cv_within"] = self.residual_cv
        if isinstance(self.fit, CrossoverFit):
            extras = {"batch_variance": self.fit.batch_variance, "group_by_treatment_p": self.fit.group_by_treatment_p}
            values |= {name: value for name, value in extras.items() if value is not None}
        return values

    def _replicate_values(self) -> dict[str, float | None]:
        values: dict[str, float | None] = {}
        for product, within in (("r", self.within_reference), ("t", self.within_test)):
            values[f"sw{product}"] = within.sd if within else None
            values[f"cv_w{product}"] = lognormal_cv(within.variance) if within else None
        values["upper_bound"] = self.bound.upper_bound if self.bound else None
        values["sd_ratio_upper"] = self.sd_ratio_upper
        return values | {f"contrast_{name}": getattr(self.contrast, name, None) for name in ("ratio", "lower", "upper")}

    def comparison(self) -> Comparison:
        """Return the assessment as `results.json` holds it."""
        values = {name: getattr(self.estimate, name, None) for name in ("ratio", "lower", "upper", "df", "se")}
        values |= {"limit_lower": self.limits[0], "limit_upper": self.limits[1]}
        values |= {"n_test": self.subjects("T"), "n_reference": self.subjects("R")}
        if self.alpha != ALPHA:
            values["alpha"] = self.alpha
        values |= self._model_values()
        if self.design.is_replicate:
            values |= self._replicate_values()
        # Beside a scaled comparison, the unscaled interval is for information and is not expected to pass.
        verdict = None if self.variant == UNSCALED else pass_or_fail(self.passed)
        method = self.approach.method.id
        return Comparison(self.id, self.label, method=method, decisive=self.decisive, verdict=verdict, values=values)
