"""The forest plot on page 1."""

from be_lib.report.blocks import Figure
from be_lib.report.formatting import confidence
from be_lib.report.plotting import Interval, forest
from be_lib.studies.core.outcome import Outcome

_MAX_LINES = 22
"""About as many as page 1 holds, below its title and verdict, beside the plot's axis and the notes."""
_LINES_FOR_A_NOTICE = 3


def forest_plot(outcome: Outcome, table_rows: int) -> list[Figure]:
    """Return the plot of the primary ratios with their intervals, if there are any and it fits below the table."""
    primary = [comparison for comparison in outcome.comparisons if comparison.decisive]
    lines = []
    for comparison in primary:
        ratio, lower, upper, low, high = map(
            comparison.values.get, ("ratio", "lower", "upper", "limit_lower", "limit_upper")
        )
        if ratio and lower and upper and low and high and lower > 0:
            lines.append(Interval(comparison.label, ratio, lower, upper, (low, high), emphasized=True))
    notices = len(outcome.outstanding) + sum(check.required and check.status == "not_met" for check in outcome.checks)
    if not lines or len(lines) + table_rows + _LINES_FOR_A_NOTICE * notices > _MAX_LINES:
        return []
    level = confidence(primary[0].values.get("alpha"))
    return [forest(lines, "primary-ratios", "Primary comparisons of test with reference", level)]
