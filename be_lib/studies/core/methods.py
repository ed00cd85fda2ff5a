"""The statistical methods that a comparison can be made by, and how the result of each is printed.

To add a method whose result has one of the shapes below, add its record to `METHODS`; or, for an in vitro measure,
to `METHOD_OPTIONS` in `guidances/model.py`. An unchanged rerun imports this module, so it must not import numpy, pandas
or scipy at the top.
"""

from dataclasses import dataclass, replace

from be_lib.guidances.model import METHOD_OPTIONS


@dataclass(frozen=True)
class Shape:
    """One way to print a result, with the criterion that it is held against.

    `result` and `criterion` are cells of the table of comparisons. Their names in braces are filled in by
    `report.verdicts`. The optional texts replace them in special cases. The result as a sentence is under `id`
    in the macro `finding`, in `templates/common/phrases.md.j2`.
    """

    id: str
    result: str
    criterion: str
    result_without_interval: str = ""
    criterion_without_interval: str = ""
    criterion_if_not_judged: str = ""
    criterion_if_limits_expanded: str = ""


# Each comment names the keys of `Comparison.values` that are printed. `alpha` may be left out where it is 0.05.

# ratio, limit_lower, limit_upper
RATIO = Shape("ratio", "Ratio {ratio}", "{ratio_limits}")
# ratio, lower, upper, limit_lower, limit_upper
RATIO_WITH_INTERVAL = Shape(
    "ratio_with_interval",
    "{confidence} CI {ratio_interval}",
    "{ratio_limits}",
    result_without_interval="Did not converge",
    criterion_if_not_judged="For information",
)
RATIO_WITH_APPLICANTS_LIMITS = replace(
    RATIO_WITH_INTERVAL, criterion="{ratio_limits}, the applicant's", criterion_if_not_judged="None stated"
)
RATIO_WITH_EXPANDING_LIMITS = replace(
    RATIO_WITH_INTERVAL,
    id="ratio_with_expanding_limits",
    criterion_if_limits_expanded="{ratio_limits}; ratio {usual_limits}",
)
RATIO_THAT_MAY_BE_UNBOUNDED = replace(
    RATIO_WITH_INTERVAL, id="ratio_that_may_be_unbounded", result_without_interval="Unbounded interval"
)
# ratio, upper_bound
UPPER_BOUND = Shape("upper_bound", "Bound {bound}", "Bound ≤ 0")
# Those of a ratio with an interval, and upper_bound
BOUND_AND_RATIO = Shape(
    "bound_and_ratio",
    "Bound {bound}",
    "Bound ≤ 0; ratio {ratio_limits}",
    result_without_interval="Did not converge",
    criterion_without_interval="{ratio_limits}",
)
# The same, and sd_ratio_upper
INTERVAL_BOUND_AND_SD_RATIO = Shape(
    "interval_bound_and_sd_ratio",
    "{confidence} CI {ratio_interval}; bound {bound}; SD ratio limit {sd_ratio}",
    "{ratio_limits}; bound ≤ 0; limit ≤ {sd_ratio_limit}",
    result_without_interval="Did not converge",
    criterion_without_interval="{ratio_limits}",
)
# difference, lower, upper, limit_lower, limit_upper
DIFFERENCE_WITH_INTERVAL = Shape(
    "difference_with_interval",
    "T − R = {difference}, {confidence} CI {difference_interval}",
    "{difference_limits}",
    result_without_interval="T − R = {difference}, no interval",
    criterion_if_not_judged="For information",
)
# difference, p_value
DIFFERENCE_FROM_PLACEBO = Shape("difference_from_placebo", "Difference {difference}, {p}", "Superior, p < {alpha}")
# These two print a difference of proportions in percentage points.
DIFFERENCE_OF_RATES = Shape(
    "difference_of_rates", "T − R = {points} points, {confidence} CI {ratio_interval}", "{ratio_limits}"
)
RATE_ABOVE_PLACEBO = Shape("rate_above_placebo", "Difference {points} points, {p}", "Superior, p < {alpha}")
# f2, lower, limit
SIMILARITY = Shape("similarity", "f2 {f2}", "f2 ≥ {f2_limit}")
SIMILARITY_WITH_LOWER_LIMIT = Shape(
    "similarity_with_lower_limit", "f2 {f2}, lower limit {f2_lower}", "Lower limit ≥ {f2_limit}"
)
# comparisons, passed
COUNT_OF_PASSES = Shape("count_of_passes", "{passes}", "Complete; all pass")
# These print no values.
RAPID_DISSOLUTION = Shape("rapid_dissolution", "Both 85% in 15 min", "Both 85% in 15 min")
MET_OR_NOT = Shape("met_or_not", "{met}", "Sponsor's judgement")
UNKNOWN = Shape("unknown", "–", "–")


@dataclass(frozen=True)
class Method:
    """`id` is what `Comparison.method` holds. `note` explains the `label` under the table on page 1."""

    id: str
    label: str
    shape: Shape
    note: str = ""


# The methods that a guidance file can choose for an in vitro measure are named there, and may take these shapes.
_IN_VITRO_SHAPES = {
    "upper_bound": UPPER_BOUND,
    "ratio": RATIO,
    "ratio_with_interval": replace(RATIO_WITH_INTERVAL, result_without_interval="No interval"),
    "similarity": SIMILARITY,
    "unknown": UNKNOWN,
}

METHODS = (
    *(Method(option.id, option.label, _IN_VITRO_SHAPES[option.shape], option.note) for option in METHOD_OPTIONS),
    Method("dose_ratio", "Quotient", RATIO_WITH_APPLICANTS_LIMITS),
    Method("f2_bootstrap", "f2, bootstrap", SIMILARITY_WITH_LOWER_LIMIT),
    Method("rapid", "Rapid dissolution", RAPID_DISSOLUTION),
    Method("abe", "ABE", RATIO_WITH_INTERVAL, "ABE: average bioequivalence."),
    Method(
        "rsabe",
        "RSABE (FDA)",
        BOUND_AND_RATIO,
        "RSABE: reference-scaled average bioequivalence, judged by its {bound_confidence} upper confidence bound.",
    ),
    Method("nti", "NTI (FDA)", INTERVAL_BOUND_AND_SD_RATIO, "NTI: narrow therapeutic index."),
    Method("abel", "ABEL (EMA)", RATIO_WITH_EXPANDING_LIMITS, "ABEL: average bioequivalence with expanding limits."),
    Method("hodges_lehmann", "Hodges-Lehmann", DIFFERENCE_WITH_INTERVAL),
    Method("fieller", "Fieller", RATIO_THAT_MAY_BE_UNBOUNDED),
    Method("superiority", "ANCOVA", DIFFERENCE_FROM_PLACEBO),
    Method("wald_yates", "Wald, Yates", DIFFERENCE_OF_RATES, "Differences of rates are in percentage points."),
    Method("fisher", "Fisher's exact", RATE_ABOVE_PLACEBO),
    Method("recorded", "Qualitative", MET_OR_NOT),
    Method("study", "Study", COUNT_OF_PASSES),
)
assert len({method.id for method in METHODS}) == len(METHODS), "two methods have the same id"


def method_named(id: str) -> Method:
    """Return the method with this id. One that only another release knows is printed by its id, with no result."""
    for method in METHODS:
        if method.id == id:
            return method
    return Method(id, id, UNKNOWN)
