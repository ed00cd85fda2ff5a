"""An export that holds several things where a table is of one: analytes, specimens, doses or tests.

Its rows would be reported as duplicates by the thousand, so this is looked for first.
"""

import re
from collections.abc import Sequence

import pandas as pd

from be_lib.common.limits import UnreadableError
from be_lib.common.phrases import listed
from be_lib.common.remedies import Choice, Remedy
from be_lib.common.text import fold
from be_lib.inputs.formats.grid import BROKEN, Cell, Sheet, cell_text
from be_lib.inputs.tables.column_matching import Match
from be_lib.inputs.tables.specs import TableSpec

WHAT_WAS_MEASURED = re.compile(
    "(?:analyte|compound|component|moiety|specimen|matrix|sampletype|test|assay|experiment|procedure|param|parameter"
    "|measure|measurement|attribute|study|strength)(?:name|code|cd|id|type)?|p[cp](?:test|testcd|spec|cat)|domain"
)
"""Folded headers. Choosing by one of them from a wider export leaves nothing out."""
_OCCASION = re.compile("visit|epoch|occasion|dose|day|ref$|period|phase|treat|regimen|stage|dist|rep")
_LEAST_SHARE_REPEATED = 0.25
_MOST_VALUES = 30


def _values(cells: Sequence[Cell]) -> tuple[str, ...]:
    """Return the distinct values of a column, in one spelling each."""
    texts = filter(None, map(cell_text, dict.fromkeys(cells)))
    spellings: dict[str, str] = {}
    for text in texts:
        if text in BROKEN:
            continue
        spellings.setdefault(text.casefold(), text)
    return tuple(spellings.values())


def _keep_one(header: str, values: tuple[str, ...], *, each_is_right: bool, when: str = "") -> Remedy:
    return Remedy({"where": {header: Choice(f"the {header} to analyse", values, each_is_right=each_is_right)}}, when)


def several_things(sheet: Sheet, match: Match, spec: TableSpec) -> UnreadableError | None:
    """Return an error if a column that must have one value, such as the specimen, has several."""
    for column in spec.columns:
        if not column.is_single:
            continue
        for index in match.candidates.get(column.name, []):
            if len(values := _values(sheet.columns[index])) > 1:
                header, second = sheet.headers[index], sheet.texts(index).index(values[1])
                cause = (
                    f"the file holds several {column.name}s ({listed(values)}), and only one can be analysed at a time"
                )
                remedy = _keep_one(header, values, each_is_right=True)
                return UnreadableError(cause, sheet.rows[second], header, [remedy])
    return None


def _likeliness(header: str) -> int:
    return 2 if WHAT_WAS_MEASURED.fullmatch(fold(header)) else int(bool(_OCCASION.search(fold(header))))


def repeats_explained(
    sheet: Sheet, unused: Sequence[int], frame: pd.DataFrame, spec: TableSpec
) -> UnreadableError | None:
    """Return an error if many records repeat, and a column that is not used tells them apart."""
    key, good = spec.record_key(frame), frame[~frame["_bad"]]
    if "time" in spec.key and not {"time", "nominal_time", "sampled_at"} & set(key):
        return None  # the want of a time explains the repeats, and is reported as that
    repeats = good.duplicated(key) if key else pd.Series(dtype=bool)
    if repeats.sum() < max(3, _LEAST_SHARE_REPEATED * len(good)):
        return None
    left = {}
    for index in unused:
        if not sheet.headers[index]:
            continue
        if 1 < len(_values(sheet.columns[index])) <= min(_MOST_VALUES, len(sheet.rows) / 3):
            by_row = dict(zip(sheet.rows, sheet.texts(index), strict=True))
            left[index] = good[key].assign(_other=good["_row"].map(by_row)).duplicated().sum()
    helping = [index for index in left if left[index] <= 0.75 * repeats.sum()]
    if not helping:
        return None
    index = max(helping, key=lambda index: (_likeliness(sheet.headers[index]), -left[index]))
    header, values = sheet.headers[index], _values(sheet.columns[index])
    cause = (
        f"{repeats.sum():,} records repeat the {', '.join(name for name in key if name in spec.by_name)} of another, "
        f"and this column tells them apart ({listed(values)})"
    )
    remedies = [_keep_one(header, values, each_is_right=True)]
    if not WHAT_WAS_MEASURED.fullmatch(fold(header)):
        absent = [name for name in spec.key if name in spec.by_name and name not in frame and "time" not in name]
        absent = [name for name in absent if not spec.by_name[name].beside]
        absent = [name for name in absent if name != "analyte" or not _OCCASION.search(fold(header))]
        remedies = [Remedy({"columns": {name: header}}, f"if it is the {name}") for name in absent]
        remedies.append(_keep_one(header, values, each_is_right=False, when="if only one of them is to be analysed"))
    return UnreadableError(cause, int(good["_row"][repeats].iloc[0]), header, remedies)
