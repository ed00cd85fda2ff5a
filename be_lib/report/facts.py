"""An outcome as the templates see it. They choose the words; whether a criterion is met is settled here."""

from collections.abc import Sequence
from dataclasses import dataclass

from be_lib.common.criteria import BE_LIMITS, NTI_SD_RATIO_LIMIT
from be_lib.common.rounding import within_limits
from be_lib.report.formatting import beside_limit, confidence, p_statement
from be_lib.studies.core.methods import DIFFERENCE_FROM_PLACEBO, MET_OR_NOT, RATE_ABOVE_PLACEBO, RATIO, method_named
from be_lib.studies.core.outcome import Check, Comparison, Outcome, Query, SensitivityAnalysis


@dataclass(frozen=True)
class StatedComparison:
    """A comparison as the templates see it. `shape` is the id of its method's `Shape`.

    Ratios are fractions. `bound`, `sd_ratio` and `p` are text, with the digits that show their side of the limit.
    """

    id: str
    label: str
    method: str
    method_label: str
    shape: str
    is_against_placebo: bool
    is_qualitative: bool
    decisive: bool
    verdict: str | None
    ratio: float | None
    lower: float | None
    upper: float | None
    limit_lower: float | None
    limit_upper: float | None
    difference: float | None
    confidence: str
    bound_confidence: str
    f2: str
    f2_lower: str
    bound: str
    sd_ratio: str
    p: str
    interval_is_within: bool
    ratio_is_within: bool
    bound_is_met: bool
    sd_ratio_is_met: bool


def stated(comparison: Comparison) -> StatedComparison:
    method = method_named(comparison.method)
    values = comparison.values
    ratio, lower, upper = values.get("ratio"), values.get("lower"), values.get("upper")
    bound = values.get("upper_bound")
    sd_ratio = values.get("sd_ratio_upper")
    limits = (values.get("limit_lower") or BE_LIMITS[0], values.get("limit_upper") or BE_LIMITS[1])
    ratio_limits = limits if method.shape is RATIO else BE_LIMITS
    return StatedComparison(
        id=comparison.id,
        label=comparison.label,
        method=method.id,
        method_label=method.label,
        shape=method.shape.id,
        is_against_placebo=method.shape in (DIFFERENCE_FROM_PLACEBO, RATE_ABOVE_PLACEBO),
        is_qualitative=method.shape is MET_OR_NOT,
        decisive=comparison.decisive,
        verdict=comparison.verdict,
        ratio=ratio,
        lower=lower,
        upper=upper,
        limit_lower=values.get("limit_lower"),
        limit_upper=values.get("limit_upper"),
        difference=values.get("difference"),
        confidence=confidence(values.get("alpha")),
        bound_confidence=confidence(values.get("alpha"), 1),
        f2=beside_limit(values.get("f2"), values.get("limit") or 0, 2),
        f2_lower=beside_limit(lower, values.get("limit") or 0, 2),
        bound=beside_limit(bound, 0, 4),
        sd_ratio=beside_limit(sd_ratio, NTI_SD_RATIO_LIMIT, 3),
        p=p_statement(values.get("p_value")),
        interval_is_within=lower is not None and upper is not None and within_limits(lower, upper, limits),
        ratio_is_within=ratio is not None and within_limits(ratio, ratio, ratio_limits),
        bound_is_met=bound is not None and bound <= 0,
        sd_ratio_is_met=sd_ratio is not None and sd_ratio <= NTI_SD_RATIO_LIMIT,
    )


@dataclass(frozen=True)
class StatedQuery:
    """`failing` are its sensitivity analyses that fail what the main analysis passes."""

    number: int
    id: str
    finding: str
    overturns: bool
    failing: Sequence[SensitivityAnalysis]


@dataclass(frozen=True)
class StatedOutcome:
    """An outcome as the templates see it.

    `deciding` are the primary comparisons, and `sensitivity` the same made another way. `dependent` pass only without
    the excluded data. Of the requirements that are not met, `unmet` stand in the way of a pass and `departures` do not.
    """

    type: str
    is_filing: bool
    verdict: str | None
    ready: bool | None
    outstanding: int
    deciding: Sequence[StatedComparison]
    failed: Sequence[StatedComparison]
    supportive: Sequence[StatedComparison]
    sensitivity: Sequence[StatedComparison]
    dependent: Sequence[StatedComparison]
    requirements: Sequence[Check]
    unmet: Sequence[Check]
    departures: Sequence[Check]
    unassessed: Sequence[Check]
    flagged: Sequence[Check]
    open_queries: Sequence[StatedQuery]
    answered: Sequence[StatedQuery]

    @property
    def noun(self) -> str:
        """What the report is of."""
        return "filing" if self.is_filing else "study"


def repeated_by(comparison: Comparison, outcome: Outcome) -> Comparison | None:
    """Return the comparison that this one repeats in another way, if any: `cmax` for `cmax/all_data`."""
    if comparison.decisive:
        return None
    repeated_id = comparison.id.rpartition("/")[0]
    return next((other for other in outcome.comparisons if other.id == repeated_id), None)


def stated_outcome(outcome: Outcome) -> StatedOutcome:
    def numbered(query: Query) -> StatedQuery:
        analyses = [analysis for analysis in outcome.second_analyses if analysis.id in query.second_analyses]
        failing = [analysis for analysis in analyses if analysis.changes_conclusion]
        number = outcome.queries.index(query) + 1
        return StatedQuery(number, query.id, query.finding, overturns=query.overturns, failing=failing)

    primary = [stated(item) for item in outcome.comparisons if item.decisive]
    others = [(item, repeated_by(item, outcome)) for item in outcome.comparisons if not item.decisive]
    not_met = [check for check in outcome.checks if check.status == "not_met"]
    return StatedOutcome(
        type=outcome.study_type,
        is_filing=outcome.is_filing,
        verdict=outcome.verdict,
        ready=outcome.ready,
        outstanding=len(outcome.outstanding),
        deciding=primary,
        failed=[item for item in primary if item.verdict == "fail"],
        supportive=[stated(item) for item, main in others if main is None],
        sensitivity=[stated(item) for item, main in others if main and main.decisive and item.verdict],
        dependent=[stated(comparison) for comparison in outcome.passing_only_by_exclusion],
        requirements=[check for check in outcome.checks if not check.flag],
        unmet=[check for check in not_met if check.required],
        departures=[check for check in not_met if not (check.required or check.flag)],
        unassessed=outcome.unassessed,
        flagged=[check for check in not_met if check.flag],
        open_queries=[numbered(query) for query in outcome.open_queries],
        answered=[numbered(query) for query in outcome.queries if query.answer],
    )
