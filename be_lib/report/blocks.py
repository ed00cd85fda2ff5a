"""The pieces of a report. Except in Prose their text is plain: no format treats any of it as markup."""

import base64
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache, wraps
from typing import Any, Literal, ParamSpec

from jinja2 import Environment, FileSystemLoader

from be_lib.common.compiled_templates import CompiledTemplates
from be_lib.common.resources import TEMPLATES
from be_lib.report.markdown import preview_html

SVG_URI = "data:image/svg+xml;base64,"
"""What the `source` of a drawn figure starts with."""
MIME_TYPE = "application/vnd.be-report.blocks+json"
SIMULATED_NOTICE = "Simulated data, for illustration. This is not a real study."
_PREVIEW_STYLE = (
    ".be-report dl div {display: flex} .be-report dl {display: block} .be-report .caption {font-weight: bold}"
    ".be-report .conclusion {border-left: 4px solid #17477a; padding: .5em 1em; font-size: 1.15em}"
    ".be-report .note, .be-report .small {font-size: .9em}"
    ".be-report .listing .scroll {max-height: 24em; overflow: auto}"
    ".be-report .left, .be-report .subheading {text-align: left !important} .be-report figure img {background: white}"
)
P = ParamSpec("P")
Row = Sequence[str]
JsonBlock = dict[str, Any]
"""A block as a notebook stores it, and as the renderers and their templates take it."""


@dataclass(frozen=True)
class Heading:
    text: str
    level: int = 2
    new_page: bool = False


@dataclass(frozen=True)
class Paragraph:
    """A paragraph of plain text. `lead` is set in bold before it."""

    text: str
    lead: str = ""
    small: bool = False


@dataclass(frozen=True)
class Prose:
    """One paragraph, list or formula of a section template. Every value in it has been escaped."""

    markdown: str


@dataclass(frozen=True)
class Title:
    title: str
    subtitle: str
    facts: Sequence[tuple[str, str]]
    notice: str = ""
    logo: str = ""


@dataclass(frozen=True)
class Conclusion:
    verdict: str
    text: str


@dataclass(frozen=True)
class Contents:
    pass


@dataclass(frozen=True)
class Column:
    """The heading and alignment of a table's column. Neighbours with the same `group` have a heading above theirs."""

    title: str
    align: Literal["left", "center", "number", "verdict"] = "left"
    group: str = ""


@dataclass(frozen=True)
class Table:
    """The one definition behind a table's HTML, PDF, Word and CSV.

    A row of one cell is a subheading. A `summary` goes to Word too; a `listing` may be set tighter; a `form` has
    room to write in. Past `limit` rows only the CSV file goes on. `links` gives rows the path, less its suffix, of
    another report. The first `stub` columns repeat if the table is too wide for a page.
    """

    id: str
    title: str
    columns: Sequence[Column]
    rows: Sequence[Row]
    notes: Sequence[str] = ()
    style: Literal["plain", "summary", "listing", "form"] = "plain"
    strong_rows: Sequence[int] = ()
    limit: int | None = None
    links: Sequence[str] = ()
    stub: int = 1


FULL_WIDTH = 72 * 6.7
"""The width of the text, in points."""


@dataclass(frozen=True)
class Figure:
    """A picture with its caption.

    `source` is a data URI, `width` is in points, and `drawing` is any matplotlib figure.
    """

    title: str
    source: str
    width: float
    note: str = ""
    id: str = ""
    drawing: Any = field(default=None, compare=False, repr=False)


Exhibit = Table | Figure
Block = Heading | Paragraph | Prose | Title | Conclusion | Contents | Table | Figure


def data_uri(mime: str, data: bytes) -> str:
    return f"data:{mime};base64,{base64.b64encode(data).decode()}"


def numbers(*titles: str, group: str = "") -> list[Column]:
    return [Column(title, "number", group) for title in titles]


def texts(*titles: str) -> list[Column]:
    return [Column(title) for title in titles]


def as_json(block: Block) -> JsonBlock:
    content = {"kind": type(block).__name__.lower(), **vars(block)}
    content.pop("drawing", None)
    return content | {"columns": [vars(column) for column in block.columns]} if isinstance(block, Table) else content


@cache
def _macros() -> Any:
    environment = Environment(
        loader=FileSystemLoader(TEMPLATES),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        bytecode_cache=CompiledTemplates("notebook"),
    )
    return environment.get_template("blocks.html.j2").module


class Blocks:
    """What a notebook cell displays: HTML for JupyterLab, and the structure itself for the templates."""

    def __init__(self, blocks: Iterable[Block]) -> None:
        self._blocks = [as_json(block) for block in blocks]

    def __repr__(self) -> str:
        return "<report section>"

    def _repr_html_(self) -> str:
        shown = (b | {"html": preview_html(b["markdown"])} if b["kind"] == "prose" else b for b in self._blocks)
        html = "".join(_macros().preview(block) for block in shown)
        return f'<style>{_PREVIEW_STYLE}</style><div class="be-report">{html}</div>'

    def _repr_mimebundle_(self, include: object = None, exclude: object = None) -> dict[str, Any]:
        return {MIME_TYPE: {"blocks": self._blocks}, "text/html": self._repr_html_(), "text/plain": repr(self)}


def section(build: Callable[P, Iterable[Block]]) -> Callable[P, Blocks]:
    """Make a generator of blocks into a method whose result a notebook can display."""

    @wraps(build)
    def displayable(*args: P.args, **kwargs: P.kwargs) -> Blocks:
        return Blocks(build(*args, **kwargs))

    return displayable
