"""The comparisons of a clinical study, overall and at each site, made from the subject table."""

from dataclasses import dataclass

import pandas as pd

from be_lib.common.criteria import ALPHA, BE_LIMITS
from be_lib.common.errors import NotEstimableError
from be_lib.common.rounding import within_limits
from be_lib.stats.ancova import Ancova, ancova, treatment_by_site_p
from be_lib.studies.clinical.definitions import EQUIVALENCE, Arm, Endpoint, PlannedComparison, Variant
from be_lib.studies.clinical.subjects import sites_in
from be_lib.studies.core.outcome import Comparison, pass_or_fail


@dataclass(frozen=True)
class FittedComparison:
    """One planned comparison of one endpoint. `variant` is None in the main analysis."""

    endpoint: Endpoint
    planned: PlannedComparison
    variant: Variant | None
    model: Ancova

    @property
    def id(self) -> str:
        return f"{self.endpoint.id}/{self.planned.id}" + (f"/{self.variant.id}" if self.variant else "")

    @property
    def label(self) -> str:
        return f"{self.endpoint.label} {self.planned.label}" + (f", {self.variant.label}" if self.variant else "")

    @property
    def is_primary(self) -> bool:
        return self.endpoint.primary and not self.variant

    @property
    def is_equivalence(self) -> bool:
        return self.planned == EQUIVALENCE

    @property
    def passed(self) -> bool:
        """Equivalence needs Fieller's interval within the limits; superiority, a significant benefit over placebo."""
        if self.is_equivalence:
            interval = self.model.ratio_interval
            if interval.lower is None or interval.upper is None:
                return False
            return within_limits(interval.lower, interval.upper, BE_LIMITS)
        benefit = self.model.difference if self.endpoint.better == "higher" else -self.model.difference
        return benefit > 0 and self.model.p_value < ALPHA

    def comparison(self) -> Comparison:
        return Comparison(
            self.id,
            self.label,
            method=self.planned.method.id,
            decisive=self.is_primary,
            verdict=pass_or_fail(self.passed),
            values=_equivalence_values(self.model) if self.is_equivalence else _superiority_values(self.model),
        )


def _equivalence_values(model: Ancova) -> dict[str, float | None]:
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


def _superiority_values(model: Ancova) -> dict[str, float | None]:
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


def analysed_rows(subjects: pd.DataFrame, endpoint: Endpoint, planned: PlannedComparison) -> pd.DataFrame:
    """Return the `arm`, `site`, `baseline` and `value` of each subject who enters a comparison.

    Those are the members of its population, in its two arms, who have a value.
    """
    enters = (
        subjects[planned.population.member_column]
        & subjects["arm"].isin([planned.arm, planned.control])
        & subjects[endpoint.value_column].notna()
    )
    rows = subjects.loc[enters, ["arm", "site", endpoint.baseline_column, endpoint.value_column]]
    return rows.set_axis(["arm", "site", "baseline", "value"], axis="columns")


def _ancova_of(rows: pd.DataFrame, arm: Arm) -> Ancova:
    return ancova(rows["value"], rows["arm"] == arm, rows["site"].to_numpy(dtype=str), rows["baseline"])


def compare(
    subjects: pd.DataFrame, endpoint: Endpoint, planned: PlannedComparison, variant: Variant | None = None
) -> FittedComparison:
    """Fit value ~ treatment + site + baseline to the two arms alone. Raises NotEstimableError."""
    assert endpoint.kind == "continuous", "no method compares a binary endpoint"
    model = _ancova_of(analysed_rows(subjects, endpoint, planned), planned.arm)
    return FittedComparison(endpoint, planned, variant, model)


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
    def from_model(cls, site: str, model: Ancova) -> "SiteComparison":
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
            df=model.df,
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
            comparisons.append(SiteComparison.from_model(site, _ancova_of(at_site, Arm.TEST)))
        except NotEstimableError:
            n_test = int((at_site["arm"] == Arm.TEST).sum())
            comparisons.append(SiteComparison(site, n_test, len(at_site) - n_test))
    return comparisons


def interaction_p(subjects: pd.DataFrame, endpoint: Endpoint) -> float | None:
    """Return the p-value of treatment × site in the model for equivalence, or None if it cannot be tested."""
    rows = analysed_rows(subjects, endpoint, EQUIVALENCE)
    return treatment_by_site_p(rows["value"], rows["arm"] == Arm.TEST, rows["site"].to_numpy(str), rows["baseline"])
