"""The comparisons of a clinical study, overall and at each site, made from the subject table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import pandas as pd

from be_lib.common.criteria import ALPHA, BE_LIMITS, SUCCESS_RATE_LIMITS
from be_lib.common.errors import InputError, NotEstimableError
from be_lib.common.rounding import within_limits
from be_lib.inputs.tables.table import InputTable
from be_lib.stats.ancova import Ancova, ancova, treatment_by_site_p
from be_lib.stats.proportions import TwoProportions
from be_lib.studies.clinical.definitions import (
    EQUIVALENCE,
    Arm,
    Endpoint,
    PlannedComparison,
    Variant,
    comparisons_among,
)
from be_lib.studies.clinical.subjects import commonest_exclusion, sites_in
from be_lib.studies.core.outcome import Check, Comparison, flag, pass_or_fail

Model = Ancova | TwoProportions
"""That of a continuous endpoint, or of a binary one."""
_Values = dict[str, float | None]


@dataclass(frozen=True)
class FittedComparison:
    """One planned comparison of one endpoint. `variant` is None in the main analysis."""

    endpoint: Endpoint
    planned: PlannedComparison
    variant: Variant | None
    model: Model

    @property
    def id(self) -> str:
        return f"{self.endpoint.id}/{self.planned.id}" + (f"/{self.variant.id}" if self.variant else "")

    @property
    def label(self) -> str:
        comparison = f"{self.endpoint.result_label} {self.planned.label}"
        return f"{comparison}, {self.variant.label}" if self.variant else comparison

    @property
    def is_primary(self) -> bool:
        return self.endpoint.primary and not self.variant

    @property
    def is_equivalence(self) -> bool:
        return self.planned == EQUIVALENCE

    @property
    def passed(self) -> bool:
        """Equivalence needs the 90% interval within the limits; superiority, a significant benefit over placebo."""
        model = self.model
        if not self.is_equivalence:
            benefit = model.difference if self.endpoint.better == "higher" else -model.difference
            return benefit > 0 and model.p_value < ALPHA
        if isinstance(model, TwoProportions):
            return within_limits(*model.interval(), SUCCESS_RATE_LIMITS)
        fieller = model.ratio_interval
        if fieller.lower is None or fieller.upper is None:
            return False
        return within_limits(fieller.lower, fieller.upper, BE_LIMITS)

    def comparison(self) -> Comparison:
        model = self.model
        if isinstance(model, TwoProportions):
            method = "wald_yates" if self.is_equivalence else "fisher"
            values = _difference_of_rates(model) if self.is_equivalence else _rate_against_placebo(model)
        else:
            method = "fieller" if self.is_equivalence else "superiority"
            values = _ratio_of_means(model) if self.is_equivalence else _mean_against_placebo(model)
        verdict = pass_or_fail(self.passed)
        return Comparison(self.id, self.label, method, decisive=self.is_primary, verdict=verdict, values=values)


def _ratio_of_means(model: Ancova) -> _Values:
    interval = model.ratio_interval
    return {
        "ratio": interval.ratio,
        "lower": interval.lower,
        "upper": interval.upper,
        "df": model.df,
        "limit_lower": BE_LIMITS[0],
        "limit_upper": BE_LIMITS[1],
        "n_test": model.n[0],
        "n_reference": model.n[1],
        "test_mean": model.means[0],
        "reference_mean": model.means[1],
    }


def _mean_against_placebo(model: Ancova) -> _Values:
    return {
        "difference": model.difference,
        "se": model.se,
        "df": model.df,
        "p_value": model.p_value,
        "n_active": model.n[0],
        "n_placebo": model.n[1],
        "active_mean": model.means[0],
        "placebo_mean": model.means[1],
    }


def _difference_of_rates(model: TwoProportions) -> _Values:
    lower, upper = model.interval()
    return {
        "difference": model.difference,
        "lower": lower,
        "upper": upper,
        "limit_lower": SUCCESS_RATE_LIMITS[0],
        "limit_upper": SUCCESS_RATE_LIMITS[1],
        "n_test": model.n[0],
        "n_reference": model.n[1],
        "test_rate": model.means[0],
        "reference_rate": model.means[1],
    }


def _rate_against_placebo(model: TwoProportions) -> _Values:
    return {
        "difference": model.difference,
        "p_value": model.p_value,
        "n_active": model.n[0],
        "n_placebo": model.n[1],
        "active_rate": model.means[0],
        "placebo_rate": model.means[1],
    }


def analysed_rows(subjects: pd.DataFrame, endpoint: Endpoint, planned: PlannedComparison) -> pd.DataFrame:
    """Return the `arm`, `site`, `value` and any `baseline` of each subject who enters a comparison.

    Those are the members of its population, in its two arms, who have a value. A binary value is 0 or 1.
    """
    enters = (
        subjects[planned.population.member_column]
        & subjects["arm"].isin([planned.arm, planned.control])
        & subjects[endpoint.value_column].notna()
    )
    names = {"arm": "arm", "site": "site", endpoint.value_column: "value"}
    if endpoint.has_baseline:
        names[endpoint.baseline_column] = "baseline"
    return subjects[list(names)][enters].rename(columns=names)


def _model_of(rows: pd.DataFrame, endpoint: Endpoint, arm: Arm) -> Model:
    in_arm = rows["arm"] == arm
    if endpoint.is_binary:
        first, second = rows["value"][in_arm], rows["value"][~in_arm]
        return TwoProportions(successes=(int(first.sum()), int(second.sum())), n=(len(first), len(second)))
    return ancova(rows["value"], in_arm, rows["site"].to_numpy(dtype=str), rows.get("baseline"))


def compare(
    subjects: pd.DataFrame, endpoint: Endpoint, planned: PlannedComparison, variant: Variant | None = None
) -> FittedComparison:
    """Compare two arms alone: by their rates, or by value ~ treatment + site + baseline. Raises NotEstimableError."""
    model = _model_of(analysed_rows(subjects, endpoint, planned), endpoint, planned.arm)
    return FittedComparison(endpoint, planned, variant, model)


def compare_all(
    analyses: Mapping[Variant | None, pd.DataFrame],
    endpoints: Sequence[Endpoint],
    arms: Sequence[Arm],
    source: InputTable,
) -> tuple[list[FittedComparison], list[Check]]:
    """Make each planned comparison of each endpoint, in the subject table of each analysis. None is the main one.

    A primary comparison that cannot be made refuses the study. For a secondary one, a note is returned.
    """
    fits = []
    notes = []
    for (variant, subjects), endpoint, planned in product(analyses.items(), endpoints, comparisons_among(arms)):
        try:
            fits.append(compare(subjects, endpoint, planned, variant))
        except NotEstimableError as error:
            if variant:
                continue
            label = f"{endpoint.label} {planned.label}"
            if endpoint.primary:
                reasons = "; ".join(commonest_exclusion(subjects, planned.population))
                hint = f" (the commonest exclusion: {reasons})" if reasons else ""
                raise InputError(source.whole_problem(f"{label} cannot be analysed: {error}{hint}")) from None
            notes.append(flag(f"estimable/{endpoint.id}/{planned.id}", label, None, f"Not possible: {error}."))
    return fits, notes


@dataclass(frozen=True)
class SiteComparison:
    """Test minus reference at one site, with its 95% interval. With too few subjects there are only the counts."""

    site: str
    n_test: int
    n_reference: int
    test_mean: float | None = None
    reference_mean: float | None = None
    difference: float | None = None
    lower: float | None = None
    upper: float | None = None
    df: int | None = None

    @classmethod
    def from_model(cls, site: str, model: Model) -> "SiteComparison":
        lower, upper = model.difference_interval
        return cls(
            site,
            n_test=model.n[0],
            n_reference=model.n[1],
            test_mean=model.means[0],
            reference_mean=model.means[1],
            difference=model.difference,
            lower=lower,
            upper=upper,
            df=model.df if isinstance(model, Ancova) else None,
        )


def compare_by_site(subjects: pd.DataFrame, endpoint: Endpoint) -> list[SiteComparison]:
    """Fit the model for equivalence to each site alone. A single site gives no results."""
    sites = sites_in(subjects, "site")
    if len(sites) < 2:
        return []
    rows = analysed_rows(subjects, endpoint, EQUIVALENCE)
    comparisons = []
    for site in sites:
        at_site = rows[rows["site"] == site]
        try:
            comparisons.append(SiteComparison.from_model(site, _model_of(at_site, endpoint, Arm.TEST)))
        except NotEstimableError:
            n_test = int((at_site["arm"] == Arm.TEST).sum())
            comparisons.append(SiteComparison(site, n_test, len(at_site) - n_test))
    return comparisons


def interaction_p(subjects: pd.DataFrame, endpoint: Endpoint) -> float | None:
    """Return the p-value of treatment × site in the model for equivalence, or None if it cannot be tested.

    A binary endpoint's 0s and 1s are fitted by least squares, since its criterion is a difference of rates.
    """
    rows = analysed_rows(subjects, endpoint, EQUIVALENCE)
    return treatment_by_site_p(rows["value"], rows["arm"] == Arm.TEST, rows["site"].to_numpy(str), rows.get("baseline"))
