"""The values that a source's `codes` hide or change."""

import re
from collections.abc import Mapping, Sequence

from be_lib.common.text import as_code, fold
from be_lib.config.common import Source
from be_lib.config.study import Study
from be_lib.inputs.formats.grid import Sheet, cell_text
from be_lib.inputs.parsing.cell_kinds import BLQ_TEXT
from be_lib.inputs.parsing.numbers import read_number
from be_lib.inputs.tables.left_out.sources import LeftOut, sheet_of, with_source
from be_lib.inputs.tables.specs import ColumnSpec
from be_lib.inputs.tables.table import InputTable

_NOT_DETECTED = re.compile("nd|nq|notdetected|notquantifi(?:ed|able)|undetect(?:ed|able)")


def _stands_for_blq(column: ColumnSpec, text: str) -> bool:
    return column.kind == "concentration" and bool(_NOT_DETECTED.fullmatch(fold(text)))


def _hides_a_value(column: ColumnSpec, theirs: str, ours: str | None) -> bool:
    """Whether a code changes something that has a meaning as it stands."""
    number = read_number(theirs.replace(",", "."), ".")
    if column.is_measurement:
        is_value = (number is not None and number >= 0) or bool(BLQ_TEXT.fullmatch(theirs))
        is_a_zero_made_missing = ours is None and _stands_for_blq(column, theirs)
        return is_a_zero_made_missing or (is_value and not (BLQ_TEXT.fullmatch(ours or "") and not number))
    if column.name == "site" and column.canonical:
        # A filter that is called an accessory no longer counts as small particles.
        return fold(theirs) in ("filter", "moc") and "accessor" in (ours or "accessory").lower()
    if column.is_numeric:
        in_range = number is not None and (column.minimum or 0) <= number <= (column.maximum or number)
        return ours is None and in_range
    meaning = column.code_for(theirs)
    return bool(meaning) and (ours is None or column.code_for(ours) != meaning)


def _joins_another(theirs: str, codes: Mapping[str, str | None], texts: set[str]) -> bool:
    """Whether a code makes two conditions one, and does not only mend a spelling."""
    ours = codes[theirs] or ""
    return fold(ours) != fold(theirs) and (as_code(ours) in texts or list(codes.values()).count(ours) > 1)


def _texts_in(sheet: Sheet) -> set[str]:
    return {as_code(cell_text(cell)) for cells in sheet.columns for cell in set(cells)}


def texts_in_files(study: Study, table: InputTable) -> set[str]:
    """Return every header and cell of a table's files, in lower case."""
    sheets = [sheet_of(study, table, source) for source in study.config.tables()[table.name]]
    return {text for sheet in sheets for text in (*_texts_in(sheet), *map(as_code, sheet.headers))}


def values_recoded(study: Study, table: InputTable) -> LeftOut | None:
    """Return the values that `codes` makes missing, or turns into others."""
    sources, names = study.config.tables()[table.name], []
    for position, source in enumerate(sources):
        hidden: Sequence[tuple[str, str]] = [
            (name, theirs)
            for name, codes in source.codes.items()
            for theirs, ours in codes.items()
            if _hides_a_value(table.spec.by_name[name], theirs, ours)
        ]
        conditions = source.codes.get("condition", {})
        texts = _texts_in(sheet_of(study, table, source)) if hidden or conditions else set()
        merged = [("condition", theirs) for theirs in conditions if _joins_another(theirs, conditions, texts)]
        hidden = [(name, theirs) for name, theirs in (*hidden, *merged) if as_code(theirs) in texts]
        if hidden:
            codes = {
                name: {theirs: ours for theirs, ours in own.items() if (name, theirs) not in hidden}
                for name, own in source.codes.items()
            }
            for name, theirs in hidden:
                codes[name] |= {theirs: "BLQ"} if _stands_for_blq(table.spec.by_name[name], theirs) else {}
            sources = with_source(sources, position, source.with_settings(codes=codes))
            names += [f"{name} {theirs}" for name, theirs in hidden]
    return LeftOut(table.name, "values", tuple(names), sources) if names else None


def codes_that_relabel(table: InputTable, source: Source) -> list[str]:
    """Return the other columns that `codes` changes and that may be readable as they are, such as times or sites."""
    columns = []
    for name, codes in source.codes.items():
        column = table.spec.by_name[name]
        is_tried_already = name == "condition" or any(_hides_a_value(column, *code) for code in codes.items())
        if not (column.choices or column.is_measurement or is_tried_already):
            columns.append(name)
    return columns
