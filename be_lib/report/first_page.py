"""The forest plot on page 1, and the room that the page has for figures."""

from collections.abc import Sequence

from be_lib.report.blocks import Figure
from be_lib.report.formatting import confidence
from be_lib.report.plotting import Interval, forest
from be_lib.studies.core.outcome import Comparison, Outcome

_MAX_LINES = 21
"""About as many as page 1 holds, below its title and verdict, beside the plot's axis and the notes."""
_LINES_FOR_A_NOTICE = 3
_LINES_FOR_A_FIGURE = 14
_LONGEST_LABEL_ON_ONE_LINE = 40


def _free_lines(outcome: Outcome, tabulated: Sequence[Comparison]) -> int:
    notices = len(outcome.outstanding) + sum(check.required and check.status == "not_met" for check in outcome.checks)
    table_lines = sum(1 + (len(comparison.label) > _LONGEST_LABEL_ON_ONE_LINE) for comparison in tabulated)
    return _MAX_LINES - table_lines - _LINES_FOR_A_NOTICE * notices


def has_room_for_a_figure(outcome: Outcome, tabulated: Sequence[Comparison]) -> bool:
    """Return whether a further figure fits, below the forest plot and a line for each reason for exclusion."""
    plotted = sum(comparison.decisive for comparison in outcome.comparisons)
    reasons = {exclusion.reason for exclusion in outcome.exclusions if exclusion.by == "user"}
    return plotted + len(reasons) + _LINES_FOR_A_FIGURE <= _free_lines(outcome, tabulated)


def forest_plot(outcome: Outcome, tabulated: Sequence[Comparison]) -> list[Figure]:
    """Return the plot of the primary ratios with their intervals, if there are any and it fits below the table."""
    primary = [comparison for comparison in outcome.comparisons if comparison.decisive]
    lines = []
    for comparison in primary:
        ratio, lower, upper, low, high = map(
            comparison.values.get, ("ratio", "lower", "upper", "limit_lower", "limit_upper")
        )
        if ratio and lower and upper and low and high and lower > 0:
            lines.append(Interval(comparison.label, ratio, lower, upper, (low, high), emphasized=True))
    if not lines or len(lines) > _free_lines(outcome, tabulated):
        return []
    level = confidence(primary[0].values.get("alpha"))
    return [forest(lines, "primary-ratios", "Primary comparisons of test with reference", level)]
