"""Whether a sheet's columns can be used: none missing, none in doubt, and none left out that seems to matter."""

import re
from collections.abc import Iterator, Sequence

from be_lib.common.limits import UnreadableError
from be_lib.common.remedies import Choice, Remedy
from be_lib.common.text import fold
from be_lib.config.common import Source
from be_lib.inputs.formats.grid import Sheet
from be_lib.inputs.tables.column_matching import Match
from be_lib.inputs.tables.specs import ColumnSpec, TableSpec
from be_lib.inputs.tables.units import folded_name, names_logs, names_other_logs


def _found(headers: Sequence[str]) -> str:
    return ", ".join(filter(None, headers))[:300]


def which_header(name: str, headers: Sequence[str]) -> Choice:
    return Choice(f"the header of the {name} column", tuple(dict.fromkeys(filter(None, headers))), may_be_none=True)


def _missing(column: ColumnSpec, spare: Sequence[str], sheet: Sheet) -> UnreadableError:
    named = Remedy({"columns": {column.name: which_header(column.name, spare)}}, "if the file has it")
    value = Choice(f"the {column.name} of this file's rows", tuple(column.choices))
    constant = Remedy({"constants": {column.name: value}}, "if it is the same in every row")
    remedies = [named] if spare else []
    if column.name == "batch":
        remedies.append(Remedy({"layout": {"batch": "product"}}, "if there is one batch of each product"))
    if column.name in ("product", "batch"):
        remedies.append(constant)
    return sheet.error(f"this column is missing; found {_found(sheet.headers)}", column.name, remedies)


def _resembling(column: ColumnSpec, header: str, sheet: Sheet, spec: TableSpec) -> UnreadableError:
    options: dict[str, object] = {"columns": {column.name: header}}
    if not names_logs(header):
        meaning = "" if fold(column.label) == fold(column.name) else f' ("{column.label}")'
        mapped = Remedy(options, f"if it is the {column.name} column")
        return sheet.error(f"is this {column.name}{meaning}?", header, [mapped, Remedy({"ignore": [header]}, "if not")])
    as_logs = Remedy(options | {"scale": "log"}, "if it is its natural log, and all the table's values are logs too")
    is_usable = spec.log_scale_ok and not names_other_logs(header)
    leave_out = Remedy({"ignore": [header]}, "to go without it")
    cause = f"is this the logarithm of {column.name}? It is best to give the original values"
    return sheet.error(cause, header, [as_logs, leave_out] if is_usable else [leave_out])


def absent_columns(match: Match, spec: TableSpec, source: Source) -> list[ColumnSpec]:
    """Return the columns that the table must have and the sheet lacks."""
    present = {*match.candidates, *source.constants, *source.keys_placed("product")}
    # The other measures may come from other sources.
    present |= set(spec.values if source.holds_one_measure else ())
    return [column for column in spec.absent(present) if column.required]


def column_faults(
    sheet: Sheet, spare: Sequence[str], match: Match, spec: TableSpec, source: Source
) -> Iterator[UnreadableError]:
    """Find each column that is missing, in doubt, or unused though it seems to matter.

    `spare` are the headers of columns that hold data, and are neither used nor ignored on purpose.
    """
    asked, absent = set(), absent_columns(match, spec, source)
    for column in spec.columns:
        name, candidates = column.name, [sheet.headers[index] for index in match.candidates.get(column.name, [])]
        if len(set(candidates)) > 1:
            remedy = Remedy({"columns": {name: which_header(name, candidates)}})
            yield sheet.error(f"{' and '.join(map(repr, candidates))} both fit this column", name, [remedy])
        elif len(candidates) > 1:
            yield sheet.error(f"two columns are headed {candidates[0]!r}; rename one", name)
        elif name in source.constants and candidates:
            yield sheet.error("the config gives this column as a constant, but the file has it too", name)
        elif name in source.columns and not candidates:
            cause = f"no such column, which the config names for {name}; found {_found(sheet.headers)}"
            yield sheet.error(cause, source.columns[name])
        elif column in absent:
            yield _missing(column, spare, sheet)
        elif not (candidates or name in source.constants or column.required or spec.is_listing) and column.resembles:
            for header in spare:
                if header not in asked and re.search(column.resembles, folded_name(header)):
                    asked.add(header)
                    yield _resembling(column, header, sheet, spec)
    yield from sheet.column_faults


def wrong_header(sheet: Sheet, match: Match, spec: TableSpec, source: Source) -> UnreadableError | None:
    """Return one error if most of the needed columns are absent, since that explains whatever else would be found."""
    absent = [column.name for column in absent_columns(match, spec, source)]
    if len(absent) < 2 or len(match.candidates) >= len(absent):
        return None
    cause = (
        f"these columns are missing: {', '.join(absent)}; found {_found(sheet.headers)}. Is this the right file"
        f"{' and sheet' if sheet.grid.sheet else ''}?"
    )
    headers = [header for index, header in enumerate(sheet.open_headers) if index not in match.used]
    remedies = [
        Remedy({"header_row": Choice("the number of the row with the headers")}, "if the headers are in another row"),
        Remedy({"columns": {name: which_header(name, headers) for name in absent}}, "if these are the headers"),
    ]
    return sheet.error(cause, absent[0], remedies[1:] if sheet.grid.is_only_a_table else remedies)


def headers_of_logs(sheet: Sheet, match: Match, spec: TableSpec, source: Source) -> list[UnreadableError]:
    """Return an error if headers say that the values are logs. Logged again, they are so alike that anything passes."""
    columns = match.names_by_place
    measured = [sheet.open_headers[index] for index, name in columns.items() if spec.by_name[name].is_measurement]
    logged = [header for header in measured if names_logs(header)]
    if not logged or source.states_original_scale:
        return []
    remedies: list[Remedy] = []
    if not spec.log_scale_ok or any(map(names_other_logs, logged)):
        cause = "the header says these are logs; give the original values"
    elif source.scale == "log":
        return []
    elif len(logged) < len(measured):
        cause = "the header says these are logs, and other columns are not; give the original values"
    else:
        cause = "the header says these are logs, which must not be log-transformed a second time"
        remedies = [Remedy({"scale": "log"}, "if they are natural logs")]
    return [sheet.error(cause, logged[0], remedies)]
