"""The files given to `new`, as the parts that can each be a table: a text file, a SAS dataset, or part of a sheet."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from be_lib.common import file_kinds
from be_lib.common.errors import Problem, raise_problems
from be_lib.common.limits import UnreadableError
from be_lib.common.text import decode
from be_lib.config.common import Source
from be_lib.config.layout import OTHER, column_letters
from be_lib.config.study import read_file
from be_lib.inputs.formats.delimited import read_delimited
from be_lib.inputs.formats.grid import Grid, cell_text, is_blank, sheet_label
from be_lib.inputs.formats.sas import read_sas
from be_lib.inputs.formats.stored_frames import read_frame
from be_lib.inputs.tables.layouts.find_heading import find_header
from be_lib.inputs.tables.layouts.opening import open_workbook, refuse_other_kinds
from be_lib.inputs.tables.layouts.several_tables import Block, Line, blocks_in, titles_of
from be_lib.inputs.tables.specs import PRODUCT, TableSpec

_ROWS_LOOKED_AT = 400
_MOST_ROWS_OF_SEVERAL_TABLES = 5000


@dataclass(frozen=True, eq=False)
class Part:
    """`path` is as the config will have it. `top` holds the first rows; `sheet` is set if the file has several.

    `blocks` are its tables, which are alike, and `limits` the settings that keep out whatever else the sheet holds.
    `borrowed_headers` are those of a neighbour that is laid out like it, for its columns that have none.
    `key_sheet` is another sheet of the workbook, which may say what the codes of its samples stand for.
    """

    path: str
    sheet: str | None
    top: Grid
    blocks: tuple[Block, ...] = ()
    limits: Mapping[str, object] = field(default_factory=dict)
    is_one_of_several: bool = False
    borrowed_headers: Mapping[int, str] = field(default_factory=dict)
    key_sheet: Grid | None = None

    @property
    def label(self) -> str:
        label = sheet_label(self.path, self.sheet)
        if not self.is_one_of_several:
            return label
        return f"{label}, from cell {column_letters(self.blocks[0].left)}{self.blocks[0].lines[0].number}"

    @property
    def titles(self) -> list[str]:
        return titles_of(self.blocks) if self.blocks else []

    @property
    def has_several_tables(self) -> bool:
        """Whether each block must be read apart. A table that only repeats its header is one."""
        headers = {tuple(block.lines[0].texts) for block in self.blocks if block.has_heading}
        are_side_by_side = len({block.left for block in self.blocks}) > 1
        return len(self.blocks) > 1 and (all(self.titles) or len(headers) > 1 or are_side_by_side)

    @property
    def names(self) -> dict[str, str]:
        """What people called it, by where that name stands."""
        lines = self.blocks[0].titles if self.blocks else ()
        title = "; ".join(" ".join(line.texts) for line in lines)
        if self.has_several_tables:
            title = title.removesuffix(self.titles[0])
        return {"sheet": self.top.sheet or "", "title": title, "file": Path(self.path).stem}

    @property
    def source(self) -> dict[str, object]:
        sheet = {"sheet": self.sheet} if self.sheet else {}
        layout = {"layout": {OTHER: "title"}} if self.has_several_tables else {}
        return {"path": self.path, **sheet, **self.limits, **layout}

    @property
    def first_line(self) -> dict[int, str]:
        line = self.blocks[0].lines[0] if self.blocks else Line(0, {})
        return {index: cell_text(cell) for index, cell in line.cells.items()}

    @property
    def holds_numbers(self) -> bool:
        """Whether it may be a table of results, and not only notes or a short list."""
        return sum(line.has_numbers and len(line.cells) > 1 for block in self.blocks for line in block.lines) > 2


def path_from(folder: Path, file: Path) -> str:
    try:
        return Path(os.path.relpath(file.parent.resolve() / file.name, folder.resolve())).as_posix()
    except ValueError:  # on another Windows drive
        return file.resolve().as_posix()


def _grids(data: bytes, specs: Sequence[TableSpec]) -> list[Grid]:
    kind = refuse_other_kinds(data)
    if kind == file_kinds.WORKBOOK:
        return open_workbook(data, None).grids
    if kind == file_kinds.SAS_DATASET:
        return [read_sas(data, None)[0]]
    if kind == file_kinds.FRAME:
        return [read_frame(data)]
    source = Source(path="any")
    # Headers are in ASCII, or nearly; `analyze` asks for the code page if the rest needs one.
    try:
        text = decode(data)[0]
    except UnreadableError as error:
        if error.row is None:
            raise
        text = data.decode("latin-1")
    return [read_delimited(text, None, lambda grid: max(find_header(grid, spec, source)[1] for spec in specs))]


def _limits(blocks: Sequence[Block], others: Sequence[Block], grid: Grid) -> dict[str, object]:
    """Return the settings that keep the other tables of a sheet, and any notes beside them, apart from these."""
    top, bottom = blocks[0].lines[0].number, max(block.lines[-1].number for block in blocks)
    left, right = min(block.left for block in blocks), max(block.right for block in blocks)
    rows = [row for number, row in grid.numbered_rows() if top <= number <= bottom]
    in_these_columns = [block for block in others if block.left <= right and block.right >= left]
    limits: dict[str, object] = {}
    if any(block.lines[-1].number < top for block in in_these_columns):
        limits["header_row"] = next((line for line in blocks[0].lines if left in line.cells), blocks[0].lines[0]).number
    if any(block.lines[0].number > bottom for block in in_these_columns):
        limits["last_row"] = bottom
    if not all(is_blank(row[:left]) for row in rows):
        limits["first_column"] = column_letters(left)
    if not all(is_blank(row[right + 1 :]) for row in rows):
        limits["last_column"] = column_letters(right)
    return limits


def _parts_in(grid: Grid, path: str, sheet: str | None) -> list[Part]:
    """Return a part for each kind of table that a sheet holds."""
    top = replace(grid, rows=grid.rows[:_ROWS_LOOKED_AT], numbers=grid.numbers[:_ROWS_LOOKED_AT])
    if grid.is_only_a_table or len(grid.rows) > _MOST_ROWS_OF_SEVERAL_TABLES:
        # A long table may be sorted by product, so its last rows are looked at too.
        last = zip(grid.numbers[_ROWS_LOOKED_AT:][-100:], grid.rows[_ROWS_LOOKED_AT:][-100:], strict=True)
        ending = tuple(Line(number, dict(enumerate(row))) for number, row in last if not is_blank(row))
        return [Part(path, sheet, top, tuple(replace(b, lines=b.lines + ending) for b in blocks_in(top)[:1]))]
    blocks = blocks_in(grid)
    kinds: list[list[Block]] = []
    for block in blocks:
        alike = [kind for kind in kinds if kind[0].is_like(block)] if block.has_heading else kinds[-1:]
        if alike:
            alike[0].append(block)
        else:
            kinds.append([block])
    parts = []
    for kind in kinds:
        limits = _limits(kind, [block for block in blocks if block not in kind], grid)
        parts.append(
            Part(path, sheet, grid if len(kinds) > 1 else top, tuple(kind), limits, is_one_of_several=len(kinds) > 1)
        )
    return parts or [Part(path, sheet, top)]


def _like_its_neighbours(part: Part, parts: Sequence[Part]) -> Part:
    """Lend a part the header that it lacks, from one whose headers are otherwise the same."""
    for other in parts:
        lacking = {index: text for index, text in other.first_line.items() if index not in part.first_line}
        if len(lacking) == 1 and len(part.first_line) > 1 and part.first_line.items() <= other.first_line.items():
            return replace(part, borrowed_headers={i: text for i, text in lacking.items() if i >= part.blocks[0].left})
    return part


def _with_key_sheet(part: Part, parts: Sequence[Part]) -> Part:
    """Give a part that has no product the sheet of its workbook that has one, and shares a single header with it."""

    def names_the_product(other: Part) -> bool:
        return any(map(PRODUCT.is_named_by, other.first_line.values()))

    for other in parts if not names_the_product(part) else ():
        shared = set(other.first_line.values()) & set(part.first_line.values())
        if other.path == part.path and other.sheet != part.sheet and len(shared) == 1 and names_the_product(other):
            return replace(part, key_sheet=other.top)
    return part


def _is_a_document(file: Path) -> bool:
    return file.suffix.lower() in (".pdf", ".doc", ".docx", ".png", ".jpg", ".jpeg") and file.is_file()


def parts_of_files(
    files: Sequence[Path], folder: Path, specs: Sequence[TableSpec]
) -> tuple[list[Part], dict[str, str]]:
    """Return each sheet or file that may be a table, and the files that cannot, with the reason.

    `folder` is the config's.
    """
    parts, problems, others = [], [], {}
    for path, file in {path_from(folder, file): file for file in files}.items():
        try:
            grids = [grid for grid in _grids(read_file(file), specs) if not all(map(is_blank, grid.rows))]
            if not grids:
                raise UnreadableError("the file is empty")
        except UnreadableError as error:
            problems.append(Problem(str(file), error.cause, error.row))
            if _is_a_document(file):
                others[path] = "it is a document or a picture"
            continue
        for grid in grids:
            parts += _parts_in(grid, path, grid.sheet if len(grids) > 1 else None)
    if len(problems) > len(others) or not parts:
        raise_problems(problems)
    return [_with_key_sheet(_like_its_neighbours(part, parts), parts) for part in parts], others
