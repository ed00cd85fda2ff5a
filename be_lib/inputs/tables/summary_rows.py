"""The rows of means and other statistics that stand among a table's subjects or containers."""

import re
from collections.abc import Collection, Iterator
from dataclasses import replace

import pandas as pd

from be_lib.common.errors import Problem
from be_lib.common.phrases import ranges
from be_lib.common.remedies import Remedy
from be_lib.common.text import fold
from be_lib.inputs.tables.source_findings import SourceFindings
from be_lib.inputs.tables.specs import TableSpec

_SUMMARY_WORD = re.compile(
    r"(?:geo(?:metric)?|arith(?:metic)?|ls|grand|sub)?(?:means?|averages?|avg|totals?)|median|overall|sum|summary"
    r"|rsd|stdev|stddev|sdev|deviation|variance|minimum|maximum|lowest|highest|range|count|composite|pooled"
    r"|mittelwert|moyenne|promedio|m[eé]dia|平均值?|合计"
)
# These may also be initials or letters, so they count only among identifiers of another kind.
_SUMMARY_ABBREVIATION = re.compile("sd|std|se|sem|g?cv|geocv|gm|gsd|n|min|max|av|ave|all")
_EVERYONE = re.compile("x\u0304|all [a-z]+s", re.IGNORECASE)
_PARAMETER = re.compile("[ct]max|auc.*|t12|halflife|kel?|lambdaz|sd|g?cv|sem")
_UNIT_COLUMNS = ("subject", "batch", "container", "spray", "site")
_FEWEST_NUMBERED = 3
_MOSTLY = 0.8
_ROUNDING = 0.001
"""A statistic may differ by this fraction, or by half its last digit, from the one that is computed here."""


def summary_labels(identifiers: Collection[str]) -> set[str]:
    """Return the identifiers that name a statistic, such as "Mean", "%RSD" or "Lot average"."""
    spelt_out = {
        name
        for name in identifiers
        if not name.isdigit()
        and any(map(_SUMMARY_WORD.fullmatch, [fold(name), *re.findall(r"[^\W\d_]+", name.lower())]))
    }
    abbreviated = {name for name in identifiers if not name.isdigit() and _SUMMARY_ABBREVIATION.fullmatch(fold(name))}
    others = set(identifiers) - spelt_out - abbreviated - {""}
    are_numbered = bool(others) and all(re.search("[0-9]", name) for name in others)
    return (
        spelt_out
        | {name for name in identifiers if _EVERYONE.fullmatch(name)}
        | {name for name in abbreviated if are_numbered or "%" in name}
    )


def summary_headers(labels: Collection[str]) -> set[str]:
    """Return the labels that name a statistic, where even an abbreviation such as SD cannot be anyone's initials."""
    return summary_labels([*labels, "1"])  # as if among numbered identifiers


def statistic_labels(texts: Collection[str]) -> set[str]:
    """Return the texts that name a statistic or a PK parameter, in a column where no identifier is expected."""
    return summary_headers(texts) | {text for text in texts if _PARAMETER.fullmatch(fold(text))}


def _is_a_statistic_of(rows: pd.DataFrame, others: pd.DataFrame, keys: list[str], values: list[str]) -> bool:
    """Whether nearly all the rows' values are the mean, or all the SD, of the other rows that have the same keys."""
    keys = keys or ["_bad"]
    own = rows.groupby(keys)[values].first()
    for statistic in ("mean", "std"):
        computed = others.groupby(keys)[values].agg(statistic).reindex(own.index)
        last_digit = 1 if (own.fillna(0) % 1 == 0).all(axis=None) else 0.1
        is_close = (own - computed).abs() <= (_ROUNDING * computed).clip(lower=last_digit / 2 + 1e-9)
        if is_close.sum().sum() > max(_MOSTLY * own.count().sum(), 1):
            return True
    return False


def _rows_of_statistics(frame: pd.DataFrame, unit: str, spec: TableSpec) -> pd.Series:
    """Return which rows hold a statistic in place of a `unit`, such as a container.

    Their label is one that we know, such as Mean. Or, where the units are numbered, it is a word and no one's
    initials, and either its values are the others' mean or SD, or it stands next to such a row.
    """
    labels = frame[unit].unique()
    is_summary = frame[unit].isin(summary_labels(labels))
    numbered = [label for label in labels if re.search("[0-9]", label)]
    words = [label for label in labels if label and label not in numbered and not (label.isupper() and len(label) < 4)]
    if len(numbered) < _FEWEST_NUMBERED or not set(words) - set(frame[unit][is_summary]):
        return is_summary
    keys = [name for name in spec.key if name in frame and name != unit]
    values = [name for name in spec.values if name in frame]
    for word in words if values else ():
        if _is_a_statistic_of(frame[frame[unit] == word], frame[frame[unit].isin(numbered)], keys, values):
            is_summary |= frame[unit] == word
    for _ in words:
        rows = frame["_row"][is_summary]
        is_summary |= frame[unit].isin(words) & frame["_row"].isin([*(rows - 1), *(rows + 1)])
    return is_summary


def _summary_rows(frame: pd.DataFrame, spec: TableSpec) -> Iterator[tuple[str, pd.Series]]:
    """Yield each column of identifiers that has a statistic among them, such as Mean, and which rows those are."""
    for name in _UNIT_COLUMNS:
        if name in frame and name in spec.by_name and spec.by_name[name].kind == "id":
            is_summary = _rows_of_statistics(frame, name, spec)
            if is_summary.any():
                yield name, is_summary


def refuse_summaries(findings: SourceFindings, frame: pd.DataFrame) -> None:
    """Refuse the rows that have a statistic, such as Mean, in place of a subject or container."""
    for name, is_summary in _summary_rows(frame, findings.spec):
        rows = sorted(set(frame["_row"][is_summary]))
        frame.loc[is_summary, "_bad"] = True
        findings.problems = [problem for problem in findings.problems if problem.row not in rows]
        cause, label = f"this is a summary of other rows, not a {name}", frame[name][is_summary].iloc[0]
        remedies = findings.located([Remedy({"skip_rows": ranges(rows)})])
        header = findings.headers.get(name, name)
        findings.problems.append(Problem(findings.label, cause, rows[0], header, label, remedies=remedies))


def refuse_statistics(findings: SourceFindings) -> None:
    """Refuse as summaries the rows that have Mean for their product, or Cmax for their time."""
    headers = {header for name, header in findings.headers.items() if name in findings.spec.key}
    faults = [problem for problem in findings.problems if problem.column in headers and problem.value and problem.row]
    # Those that `refuse_summaries` found have their remedy.
    labels = statistic_labels({str(problem.value) for problem in faults if not problem.remedies or problem.kind})
    if first := next((problem for problem in faults if problem.value in labels), None):
        rows = {problem.row or 0 for problem in faults if problem.value in labels}
        remedies = findings.located([Remedy({"skip_rows": ranges(rows)})])
        findings.problems = [replace(first, cause="this row is a summary of others", kind=None, remedies=remedies)]
