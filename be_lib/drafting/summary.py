"""What `new` understood of each table, in a few counts and rows that its owner can check at a glance."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from be_lib.common.phrases import counted
from be_lib.common.remedies import choices_in
from be_lib.drafting.draft import Draft
from be_lib.inputs.tables.table import InputTable, plain

ROWS_SHOWN = 4


@dataclass(frozen=True)
class Understood:
    """`cautions` deserve a second look. The first of the `rows` has the columns' names."""

    counts: str
    cautions: list[str]
    rows: list[list[str]]


def _most_times(table: InputTable) -> int:
    """Count the sampling times. Actual times differ between subjects, so they are counted within a profile."""
    if "nominal_time" in table:
        return table.frame["nominal_time"].nunique()
    profile = [name for name in ("analyte", "subject", "period", "treatment") if name in table]
    return int(table.frame.groupby(profile)["time"].nunique().max())


def _counts(table: InputTable) -> list[str]:
    def distinct(*columns: str) -> int:
        return len(table.frame[list(columns)].drop_duplicates()) if all(name in table for name in columns) else 0

    has_times = "concentration" in table and ("time" in table or "nominal_time" in table) and len(table.frame)
    counts = [
        (distinct("subject"), "subject", None),
        (distinct("analyte") if distinct("analyte") > 1 else 0, "analyte", None),
        (distinct("period") if "period" in table.key else 0, "period", None),
        (_most_times(table) if has_times else 0, "time", None),
        (distinct("studydy"), "day", None),
        (distinct("visit"), "visit", None),
        (distinct("product", "batch"), "batch", "batches"),
        (distinct("product", "batch", "container", *({"container_set"} & set(table.columns))), "container", None),
        (distinct("condition") if distinct("condition") > 1 else 0, "condition", None),
        (distinct("time") if "dissolved" in table else 0, "time", None),
        (distinct("stage"), "life stage", None),
        (distinct("distance_cm"), "distance", None),
        (distinct("site") if "mass" in table else 0, "site", None),
        (distinct("ingredient"), "ingredient", None),
    ]
    return [counted(*count) for count in counts if count[0]] or [counted(len(table.frame), "row")]


def _first_rows(table: InputTable, still_open: Collection[str]) -> list[list[str]]:
    """Return our column names, and the table's first rows and its last. A value that awaits an answer is "?"."""
    frame = table.frame if len(table.frame) <= ROWS_SHOWN + 1 else table.frame.iloc[[*range(ROWS_SHOWN), -1]]
    if "dissolved" in table and table.units.get("time") == "h":
        frame, table = frame.assign(time=60 * frame["time"]), replace(table, units={**table.units, "time": "min"})
    names = [name for name in table.spec.by_name if name in table]
    rows = [["row", *(f"{name} ({table.units[name]})" if name in table.units else name for name in names)]]
    for _, record in frame.iterrows():
        cells = {name: "?" if name in still_open else _shown(record[name]) for name in names}
        cells |= {"concentration": "BLQ"} if record.get("blq") and "concentration" in cells else {}
        rows.append([str(record["_row"]), *cells.values()])
    return rows


def _shown(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) and not math.isnan(value) else plain(value)


def _columns_still_open(sources: Sequence[Mapping[str, Any]]) -> set[str]:
    settings = [source.get(key, {}) for source in sources for key in ("codes", "constants")]
    return {name for setting in settings for name, value in setting.items() if choices_in(value)}


def understood(draft: Draft) -> dict[str, Understood]:
    """Return what was understood of each table that can be read."""
    found = {}
    for name, sources in draft.content["data"].items():
        table, reader = draft.read(name)
        if table and reader and not table.lacks_rows:
            cautions = dict.fromkeys(note.text for note in reader.interpretations if note.caution)
            rows = _first_rows(table, _columns_still_open(sources))
            found[name] = Understood(", ".join(_counts(table)), list(cautions), rows)
    return found
