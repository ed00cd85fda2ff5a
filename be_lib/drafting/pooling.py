"""Several files or sheets of one table, which may be versions of each other or studies of their own."""

from collections.abc import Sequence

from be_lib.common.errors import Problem
from be_lib.common.remedies import Ask, Choice
from be_lib.config.layout import MEASURE
from be_lib.drafting.draft import Draft
from be_lib.inputs.formats.grid import sheet_label
from be_lib.inputs.tables.table import InputTable
from be_lib.studies.core.product_columns import PRODUCTS_TABLE

_NUMBERED_UNITS = ("subject", "batch", "container")


def keep_one_source(draft: Draft, problems: Sequence[Problem]) -> bool:
    """Ask which of a table's files or sheets to keep, where they repeat each other's records."""
    repeating = {problem.file for problem in problems if problem.kind == "duplicate" and problem.likewise}
    for name, sources in draft.content["data"].items():
        paths, sheets = ({source.get(key): None for source in sources} for key in ("path", "sheet"))
        labels = [sheet_label(source["path"], source.get("sheet")) for source in sources]
        is_repeated = any(file == label or file.startswith(f"{label} [") for file in repeating for label in labels)
        if len(sources) > 1 and is_repeated and (len(paths) == 1 or len(sheets) == 1):
            key, options = ("sheet", sheets) if len(paths) == 1 else ("path", paths)
            choice = Choice(f"the {key} to analyse, as they repeat each other's records", tuple(options))
            draft.content["data"][name] = [{k: v for k, v in sources[0].items() if k != "constants"} | {key: choice}]
            return True
    return False


def _what_tells_sources_apart(table: InputTable) -> list[str]:
    """Return the table's keys, but not one that only numbers its units: any two studies have other subjects."""
    names = [name for name in (*table.key, "sequence", "group", "cohort", "siteid") if name in table]
    within = ["_file", "product"] if "product" in table else ["_file"]
    has_one_each = [n for n in _NUMBERED_UNITS if n in table and table.frame.groupby(within)[n].nunique().max() == 1]
    return [name for name in names if name not in _NUMBERED_UNITS or name in has_one_each]


def _may_be_separate_studies(draft: Draft, name: str) -> bool:
    """Whether two of a table's sources are told apart neither by their names nor by a key, such as the product."""
    if name == PRODUCTS_TABLE or len(draft.content["data"][name]) < 2:
        return False
    table, _ = draft.read(name)
    holds_a_measure_each = any(source.get("constants", {}).get(MEASURE) for source in draft.content["data"][name])
    if table is None or table.spec.is_listing or holds_a_measure_each:
        return False
    keys = _what_tells_sources_apart(table)
    held = table.frame[["_file", *keys]].drop_duplicates()
    return bool(held.duplicated(keys).any()) if keys else True


def ask_about_pooling(draft: Draft, ask: Ask) -> None:
    for name in [name for name in draft.content["data"] if _may_be_separate_studies(draft, name)]:
        sources = draft.content["data"][name]
        by_name = {str(source.get("sheet") or source["path"]): source for source in sources}
        if len(by_name) < len(sources):
            by_name = {f"{source['path']} [{source.get('sheet', '')}]": source for source in sources}
        choice = Choice("the study to analyse, or all if they are parts of one", (*by_name, "all"))
        if (answer := ask(choice)) is None:
            draft.pooled[name] = choice
        elif answer in by_name:
            draft.content["data"][name] = [by_name[answer]]
