"""Headers whose meaning depends on the columns beside them, or on their values."""

import re
from collections.abc import Sequence
from functools import partial

from be_lib.common.phrases import listed
from be_lib.common.text import fold
from be_lib.inputs.formats.grid import Sheet, cell_text
from be_lib.inputs.tables.sheet_edits import add_column, rename
from be_lib.inputs.tables.specs import PRODUCT, Convention, Found


def _has_fda_group(headers: Sequence[str], found: Found) -> bool:
    return {"sub", "seq", "per", "grp"} <= set(map(fold, headers)) and "group" not in found


def _name_group(sheet: Sheet, headers: Sequence[str], found: Found) -> None:
    index = [fold(header) for header in headers].index("grp")
    is_taken = any(index in indexes for indexes in found.values())
    if not is_taken and len({cell_text(cell) for cell in sheet.columns[index]} - {"", "."}) > 1:
        rename(sheet, index, "group", "in FDA's layout")


FDA_GROUP = Convention(_has_fda_group, _name_group)
"""Beside SUB, SEQ and PER, as in FDA's layout, GRP is the group. Elsewhere it is as often the sequence."""


def _treatment_ids(headers: Sequence[str]) -> list[int]:
    return [
        index for index, header in enumerate(headers) if re.fullmatch("(?:treatment|trt)(?:id|code|name)", fold(header))
    ]


def _has_treatment_id(headers: Sequence[str], found: Found) -> bool:
    return "treatment" not in found and bool(_treatment_ids(headers))


def _name_treatment(sheet: Sheet, headers: Sequence[str], _found: Found) -> None:
    for index in _treatment_ids(headers):
        if all(PRODUCT.code_for(cell_text(cell)) for cell in set(sheet.columns[index])):
            rename(sheet, index, "treatment", "it holds test and reference")
            return


TREATMENT_ID = Convention(_has_treatment_id, _name_treatment)
"""A column such as Treatment ID is the treatment only if it spells T and R. Otherwise it may be a kit's number."""


def _periods_across(pattern: str, headers: Sequence[str]) -> list[int]:
    """Return the places of the headers that give the treatments of periods 1, 2 and so on."""
    matches = {index: re.fullmatch(pattern, fold(header)) for index, header in enumerate(headers)}
    places = {int(match[1]): index for index, match in matches.items() if match}
    return [places[period] for period in sorted(places)] if sorted(places) == list(range(1, len(places) + 1)) else []


def _has_periods_across(pattern: str, headers: Sequence[str], found: Found) -> bool:
    return not {"sequence", "treatment"} & found.keys() and bool(_periods_across(pattern, headers))


def _join_periods(pattern: str, sheet: Sheet, headers: Sequence[str], _found: Found) -> None:
    places = _periods_across(pattern, headers)
    if len(places) == 1:
        rename(sheet, places[0], "treatment", "there is one period")
        return
    sequences = ["-".join(map(cell_text, row)) for row in zip(*(sheet.columns[index] for index in places), strict=True)]
    add_column(sheet, "sequence", sequences, [headers[places[0]]] * len(sequences))
    sheet.consumed |= set(places)
    sheet.notes.append(f"The sequence is the treatments in {listed(repr(headers[index]) for index in places)}.")


def _treatments_by_period(pattern: str) -> Convention:
    return Convention(partial(_has_periods_across, pattern), partial(_join_periods, pattern))


ADAM_TREATMENTS = (_treatments_by_period("trt0([1-9])a"), _treatments_by_period("trt0([1-9])p"))
"""ADaM gives each period's actual treatment in TRT01A, TRT02A and so on, and the planned one in TRT01P."""
SEQUENCE_IN_PERIODS = _treatments_by_period("(?:treatment|trt)?(?:period|per|p)([1-9])(?:treatment|trt)?")
"""A randomization list may give the treatment of each period in a column of its own."""
