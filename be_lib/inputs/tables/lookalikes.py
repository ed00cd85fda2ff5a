"""Rows that look like units but summarize them, and headers that look like values but hold their logs."""

import re
from collections.abc import Collection

from be_lib.common.text import fold

_SUMMARY_WORD = re.compile(
    r"(?:geo(?:metric)?|arith(?:metic)?|ls|grand|sub)?(?:means?|averages?|avg|totals?)|median|overall|sum|summary"
    r"|rsd|stdev|stddev|sdev|deviation|variance|minimum|maximum|lowest|highest|range|count|composite|pooled"
    r"|mittelwert|moyenne|promedio|m[eé]dia|平均值?|合计"
)
# These may also be initials or letters, so they count only among identifiers of another kind.
_SUMMARY_ABBREVIATION = re.compile("sd|std|se|sem|g?cv|geocv|gm|gsd|n|min|max|av|ave|all")
_EVERYONE = re.compile("x\u0304|all [a-z]+s", re.IGNORECASE)
_PARAMETER = re.compile("[ct]max|auc.*|t12|halflife|kel?|lambdaz|sd|g?cv|sem")
_SUBJECT_WORD = re.compile(r"^(?:subject|subj|sub|volunteer|vol|id)\.?[ _#]+(?:no\.? ?)?(?=.*[0-9])", re.IGNORECASE)
_LOG_HEADER = re.compile(
    r"^(?:natural )?(?:ln|lg|log(?:e|10|2)?)(?![a-z])"  # ln(Cmax), log_auc
    r"|^(?:ln|lg|log(?:e|10|2)?|l)(?=cmax|auc)"  # LnCmax, and SAS's LAUCT
    r"|^(?:ln|log(?:e|10|2)?)(?=[a-z]{3}|d[0-9])"  # logcontent, lnD50
    r"|(?<![a-z])(?:ln|log(?:e|10|2)?|logs|logged|logarithm)(?![a-z])"  # Cmax (ln), Cmax log-transformed
    r"|(?:cmax|auc[a-z0-9]*)(?:ln|log)$"
)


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


def names_logs(header: str) -> bool:
    return bool(_LOG_HEADER.search(header.lower()))


def names_other_logs(header: str) -> bool:
    """Whether a header names logs to base 10 or 2, which `scale: log` would take for natural ones."""
    return names_logs(header) and bool(re.search(r"log[ _]?(?:10|2)(?![0-9])|(?<![a-z])lg", header.lower()))


def statistic_labels(texts: Collection[str]) -> set[str]:
    """Return the texts that name a statistic or a PK parameter, in a column where no identifier is expected."""
    return summary_labels([*texts, "1"]) | {text for text in texts if _PARAMETER.fullmatch(fold(text))}


def without_subject_word(name: str) -> str:
    """Return 1 for "Subject 1"."""
    return _SUBJECT_WORD.sub("", name)
