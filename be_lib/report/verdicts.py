"""An outcome in words: the conclusion and the table of comparisons, for page 1 and the terminal alike."""

from collections.abc import Iterable

from be_lib.common.criteria import ALPHA, BE_LIMITS, NTI_SD_RATIO_LIMIT
from be_lib.common.phrases import counted
from be_lib.report.facts import stated, stated_outcome
from be_lib.report.formatting import MISSING, fixed, interval, percent, span
from be_lib.report.wording import Wording
from be_lib.studies.core.methods import COUNT_OF_PASSES, METHODS, method_named
from be_lib.studies.core.outcome import Check, Comparison, Outcome

PROVISIONAL = "Provisional pass"
SUPPORTIVE = "Secondary results and sensitivity analyses"
HEADINGS = ("Comparison", "Method", "T/R (%)", "Result", "Criterion", "Verdict")


def verdict_word(verdict: str | None) -> str:
    return verdict.replace("_", " ").capitalize() if verdict else MISSING


def standing(verdict: str | None, ready: bool | None) -> str:
    """Return the verdict as it is printed: a pass that is not ready is provisional. Release 1.0 has no `ready`."""
    return PROVISIONAL if verdict == "pass" and ready is False else verdict_word(verdict)


def headline(outcome: Outcome) -> str:
    word = standing(outcome.verdict, outcome.ready)
    return f"{word}: {counted(len(outcome.outstanding), 'item')} outstanding" if outcome.outstanding else word


def status_word(check: Check) -> str:
    if check.flag and check.status != "met":
        return "Note" if check.status == "not_met" else "Not evaluated"
    return verdict_word(check.status)


def _printed_values(comparison: Comparison) -> dict[str, object]:
    """Return the text for each name that a `Shape` may put in braces."""
    values, item = comparison.values, stated(comparison)
    passes = f"{fixed(values.get('passed'))} of {fixed(values.get('comparisons'))} pass"
    return {
        "confidence": item.confidence,
        "ratio": percent(item.ratio),
        "ratio_interval": interval(item.lower, item.upper),
        "ratio_limits": interval(item.limit_lower, item.limit_upper),
        "usual_limits": interval(*BE_LIMITS),
        "bound": item.bound,
        "sd_ratio": item.sd_ratio,
        "sd_ratio_limit": NTI_SD_RATIO_LIMIT,
        "difference": fixed(item.difference, 2),
        "points": percent(item.difference),
        "difference_interval": span(item.lower, item.upper),
        "difference_limits": span(item.limit_lower, item.limit_upper),
        "p": item.p,
        "alpha": ALPHA,
        "f2": item.f2,
        "f2_lower": item.f2_lower,
        "f2_limit": f"{values.get('limit') or 0:g}",
        "met": "Confirmed" if comparison.verdict == "pass" else "Not confirmed",
        "passes": passes if values.get("comparisons") else "No result",
    }


def result_and_criterion(comparison: Comparison) -> tuple[str, str]:
    """Return two cells of the table of comparisons, in the shape that the comparison's method has."""
    shape = method_named(comparison.method).shape
    has_interval = comparison.values.get("lower") is not None
    lower_limit = comparison.values.get("limit_lower")
    result, criterion = shape.result, shape.criterion
    if not has_interval:
        result = shape.result_without_interval or result
        criterion = shape.criterion_without_interval or criterion
    if comparison.verdict is None and (has_interval or lower_limit is None):
        criterion = shape.criterion_if_not_judged or criterion
    if has_interval and lower_limit != BE_LIMITS[0]:
        criterion = shape.criterion_if_limits_expanded or criterion
    printed = _printed_values(comparison)
    return result.format_map(printed), criterion.format_map(printed)


def comparison_row(comparison: Comparison, outcome: Outcome) -> list[str]:
    """Return a comparison's cells under `HEADINGS`. A study in a filing has the standing of its own report."""
    method = method_named(comparison.method)
    verdict = verdict_word(comparison.verdict)
    if method.shape is COUNT_OF_PASSES:
        study = next(row for row in outcome.derived["studies"] if row["id"] == comparison.id)
        verdict = standing(str(study["verdict"]), bool(study["ready"]))
    ratio = percent(comparison.values.get("ratio"))
    return [comparison.label, method.label, ratio, *result_and_criterion(comparison), verdict]


def method_notes(comparisons: Iterable[Comparison], bound_confidence: str) -> list[str]:
    """Return the notes that explain the methods in a table of these comparisons."""
    used = {comparison.method for comparison in comparisons}
    notes = dict.fromkeys(method.note for method in METHODS if method.id in used and method.note)
    return [note.format(bound_confidence=bound_confidence) for note in notes]


def conclusion(outcome: Outcome, wording: Wording | None = None) -> str:
    """Return the conclusion in a sentence or two, in the shipped words unless others are given."""
    return (wording or Wording()).text("common/verdict", outcome=stated_outcome(outcome))
