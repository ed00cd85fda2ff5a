"""Whether a sheet's columns can be used: none missing, none in doubt, and none left out that seems to matter."""

import re
from collections.abc import Iterator, Sequence

from be_lib.config.common import Source
from be_lib.inputs.headers import Match, split_unit
from be_lib.inputs.lookalikes import names_logs
from be_lib.inputs.sheets import Sheet
from be_lib.inputs.specs import TableSpec, WideLayout
from be_lib.limits import UnreadableError
from be_lib.text import fold

# A cause, the column that it is about, and the setting that settles it.
_Fault = tuple[str, str, str | None]


def _own_columns(
    headers: Sequence[str], spare: Sequence[str], match: Match, spec: TableSpec, source: Source
) -> Iterator[_Fault]:
    found, asked = ", ".join(filter(None, headers))[:300], set()
    for column in spec.columns:
        name, candidates = column.name, [headers[index] for index in match.candidates.get(column.name, [])]
        in_file = bool(candidates) or name in match.wide_columns(spec)
        if len(set(candidates)) > 1:
            yield (
                f"{' and '.join(map(repr, candidates))} both fit this column",
                name,
                f"columns: {{{name}: <one of them>}}",
            )
        elif len(candidates) > 1:
            yield f"two columns are headed {candidates[0]!r}; rename one", name, None
        elif name in source.constants and in_file:
            yield "the config gives this column as a constant, but the file has it too", name, None
        elif name in source.columns and not in_file:
            yield f"no such column, which the config names for {name}; found {found}", source.columns[name], None
        elif in_file or name in source.constants:
            continue
        elif column.required:
            wrong_row = " (if these are not the headers, give `header_row`)" if len(match.candidates) < 3 else ""
            yield f"this column is missing; found {found}{wrong_row}", name, f"columns: {{{name}: <its header>}}"
        elif column.resembles and not spec.is_listing:
            for header in (h for h in spare if h not in asked and re.search(column.resembles, fold(split_unit(h)[0]))):
                asked.add(header)
                scale = ", scale: log" if spec.log_scale_ok and names_logs(header) else ""
                yield (
                    f"is this {name}? If it is nothing of ours, name it under `ignore`",
                    header,
                    f"columns: {{{name}: {header}}}{scale}",
                )


def _wide_columns(
    headers: Sequence[str], spare: Sequence[str], match: Match, layout: WideLayout, source: Source
) -> Iterator[_Fault]:
    level = layout.column
    for header in (header for header in spare if layout.unexplained and re.search(layout.unexplained, header)):
        yield (
            f"is this a {level}? If not, name it under `ignore`",
            header,
            f"codes: {{{level}: {{{header}: <its {level}>}}}}",
        )
    names, levels = [headers[index] for index in match.wide], [found for found, _ in match.wide.values()]
    counted = len(levels) > 2 and levels == [str(number) for number in range(1, len(levels) + 1)]
    if counted and names[0][0].isalpha() and level not in source.codes:
        setting = f"codes: {{{level}: {{{names[0]}: <its {level}>, and so on}}}}"
        yield f"{names[0]} to {names[-1]} may be sample numbers rather than {level}s", names[0], setting


def column_faults(
    sheet: Sheet, spare: Sequence[str], match: Match, spec: TableSpec, source: Source
) -> list[UnreadableError]:
    """`spare` are the headers of columns that hold data, and are neither used nor ignored on purpose."""
    faults = list(_own_columns(sheet.headers, spare, match, spec, source))
    if spec.wide and match.wide:
        faults += _wide_columns(sheet.headers, spare, match, spec.wide, source)
    return [UnreadableError(cause, sheet.header_row or None, column, setting) for cause, column, setting in faults]
