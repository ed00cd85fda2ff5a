"""The comparison of one parameter between test and reference, by each criterion: unscaled, scaled, and so on."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from be_lib.common.criteria import ALPHA, BE_LIMITS, NTI_SD_RATIO_LIMIT
from be_lib.common.errors import NotEstimableError
from be_lib.common.rounding import within_limits
from be_lib.config.pk import PkAnalysis
from be_lib.stats import scaled
from be_lib.stats.average import AverageFit, LogRatio
from be_lib.stats.crossover import CrossoverFit
from be_lib.stats.descriptive import lognormal_cv
from be_lib.stats.mixed import NotConvergedError, mixed_model
from be_lib.stats.replicate import ReplicateData, WithinSubject, anova_within_subject, method_a
from be_lib.stats.scaled import ScaledBound, SubjectContrast
from be_lib.studies.core.methods import Method, method_named
from be_lib.studies.core.outcome import Comparison, pass_or_fail
from be_lib.studies.pk.design import StudyDesign, replicate_data
from be_lib.studies.pk.parameters import label_of
from be_lib.studies.pk.profiles import Profile, by_subject

UNSCALED = "abe"
UNCORRECTED = "uncorrected"
ALL_DATA = "all_data"
VARIANTS = {
    "fixed": "fixed batch effect",
    "random": "random batch effect",
    "superbatch": "superbatch",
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


@dataclass(frozen=True, kw_only=True)
class Approach:
    """A criterion of bioequivalence, as `analysis.approach` names it. The records are in `APPROACHES`, below."""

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


def _judged_by_interval(item: Assessment, fit: AverageFit) -> Assessment:
    fit = fit.at_level(item.alpha)
    return replace(item, fit=fit, estimate=fit.estimate, passed=fit.estimate.within(item.limits))


def _judged_by_mixed_model(item: Assessment, data: ReplicateData) -> Assessment:
    try:
        return _judged_by_interval(item, mixed_model(data))
    except NotConvergedError as error:
        return replace(item, failure=str(error))


def _meets_point_estimate_constraint(estimate: LogRatio) -> bool:
    return within_limits(estimate.ratio, estimate.ratio, BE_LIMITS)


def _obstacle_to_scaling(item: Assessment, data: ReplicateData) -> str | None:
    """Return the reason that FDA's scaled bound cannot be computed from these data, if there is one."""
    needs_both_variances = item.approach.limits_sd_ratio
    if any(max(map(sequence.count, "TR")) > 2 for sequence in data.sequences):
        return "a sequence gives one product more than twice"
    if needs_both_variances and not (item.within_reference and item.within_test):
        return "it needs a full replicate, in which both products are given twice"
    if item.within_reference is None:
        return "too few subjects received the reference twice"
    if not scaled.periods_cancel(data.sequences):
        return "period effects do not cancel across these sequences"
    if item.contrast is None and (needs_both_variances or item.within_reference.sd >= scaled.RSABE_SWITCH):
        return "too few subjects have every period"
    return None


def _with_scaled_bound(item: Assessment, data: ReplicateData, theta: float) -> Assessment:
    """Add the within-subject variances and FDA's scaled bound. An unscaled approach can do without the bound."""
    item = replace(
        item,
        within_reference=scaled.contrast_within_subject(data, "R"),
        within_test=scaled.contrast_within_subject(data, "T"),
        contrast=scaled.subject_contrast(data, item.alpha),
    )
    obstacle = _obstacle_to_scaling(item, data)
    if obstacle and item.approach.is_scaled:
        raise NotEstimableError(obstacle)
    if obstacle or not (item.contrast and item.within_reference):
        return replace(item, contrast=None)
    return replace(item, bound=scaled.scaled_bound(item.contrast, item.within_reference, theta=theta))


def _unscaled(item: Assessment, data: ReplicateData) -> Assessment:
    """Pass if the interval of FDA's mixed model is within the limits. The scaled bound is only for information."""
    return _judged_by_mixed_model(_with_scaled_bound(item, data, scaled.RSABE_THETA), data)


def _reference_scaled(item: Assessment, data: ReplicateData) -> Assessment:
    """Pass if the scaled criterion's upper bound is at most 0, and the point estimate is within 80-125%.

    With sWR under 0.294, judge by the unscaled interval instead.
    """
    item = _with_scaled_bound(item, data, scaled.RSABE_THETA)
    assert item.within_reference
    if item.within_reference.sd < scaled.RSABE_SWITCH:
        return _judged_by_mixed_model(replace(item, approach=ABE), data)
    assert item.contrast and item.bound  # or `_with_scaled_bound` would have refused
    passed = item.bound.upper_bound <= 0 and _meets_point_estimate_constraint(item.contrast)
    return replace(item, estimate=item.contrast, passed=passed)


def _narrow_therapeutic_index(item: Assessment, data: ReplicateData) -> Assessment:
    """Pass if the unscaled interval passes, the bound is at most 0, and the upper limit of σWT/σWR is at most 2.5."""
    item = _judged_by_mixed_model(_with_scaled_bound(item, data, scaled.NTI_THETA), data)
    assert item.bound and item.within_test and item.within_reference
    sd_ratio_upper = scaled.sd_ratio_upper_limit(item.within_test, item.within_reference, item.alpha)
    passed = item.passed and item.bound.upper_bound <= 0 and sd_ratio_upper <= NTI_SD_RATIO_LIMIT
    return replace(item, sd_ratio_upper=sd_ratio_upper, passed=passed)


def _expanding_limits(item: Assessment, data: ReplicateData) -> Assessment:
    """Pass if Method A's interval is within the limits, which widen for Cmax only, and the ratio within 80-125%."""
    reference = anova_within_subject(data, "R")
    if reference is None:
        raise NotEstimableError("too few subjects received the reference twice")
    limits = scaled.expanded_limits(reference) if item.parameter == "cmax" else BE_LIMITS
    fit = method_a(data)
    item = _judged_by_interval(replace(item, limits=limits), fit)
    passed = item.passed and _meets_point_estimate_constraint(fit.estimate)
    return replace(item, passed=passed, within_reference=reference, within_test=anova_within_subject(data, "T"))


ABE = Approach(
    method=method_named("abe"),
    title="Average bioequivalence",
    in_words="unscaled average bioequivalence",
    label_of_use="Unscaled",
    assess_replicate=_unscaled,
)
RSABE = Approach(
    method=method_named("rsabe"),
    title="Reference scaling (FDA)",
    in_words="FDA's reference scaling",
    label_of_use="Scaled",
    assess_replicate=_reference_scaled,
    is_scaled=True,
    has_scaled_bound=True,
    reports_contrast=True,
)
APPROACHES = (
    ABE,
    RSABE,
    Approach(
        method=method_named("nti"),
        title="Narrow therapeutic index (FDA)",
        in_words="FDA's method for a narrow therapeutic index",
        label_of_use="Scaled and unscaled",
        assess_replicate=_narrow_therapeutic_index,
        is_scaled=True,
        has_scaled_bound=True,
        is_stricter_than_unscaled=True,
        limits_sd_ratio=True,
    ),
    Approach(
        method=method_named("abel"),
        title="Expanding limits (EMA)",
        in_words="EMA's expanding limits",
        label_of_use="Expanded limits",
        assess_replicate=_expanding_limits,
        is_scaled=True,
        expands_limits=True,
        is_fdas=False,
    ),
)


def approach_named(id: str) -> Approach:
    return next(approach for approach in APPROACHES if approach.method.id == id)


def assess(profiles: Sequence[Profile], parameter: str, design: StudyDesign, options: PkAnalysis) -> Assessment:
    """Compare test with reference in one parameter. Raises NotEstimableError if the data cannot support that."""
    used = [profile for profile in profiles if profile.has(parameter)]
    if {profile.treatment for profile in used} != {"T", "R"}:
        raise NotEstimableError("it needs values for both the test and the reference product")
    if design.needs_both_periods:
        used = [profile for periods in by_subject(used).values() if len(periods) == 2 for profile in periods]
    item = Assessment(parameter, design, ABE, tuple(used), limits=options.limits, alpha=options.alpha)
    if design.fit:
        return _judged_by_interval(item, design.fit(used, parameter, options))
    approach = approach_named(options.approach)
    return approach.assess_replicate(replace(item, approach=approach), replicate_data(used, parameter))
