"""What every use of Jinja shares: errors that give the file and line."""

import re
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

from jinja2 import TemplateNotFound, TemplateSyntaxError

from be_lib.common.errors import BeReportError
from be_lib.common.resources import shipped_templates

IN_MEMORY = "template:"
"""Starts the file name that a loader gives a template, so that its frames can be told from Python's."""
_NO_ATTRIBUTE = re.compile(r"'(?:[\w.]+\.)?(\w+) object' has no attribute")
_CITATION = re.compile(r"\]\(#[^)]*\)|cite\([^)]*\)")


def _ids_in(text: str) -> list[str]:
    """List the ids that a template places or cites. One like `anova-{{ id }}` keeps its last hyphen."""
    return [id for citation in _CITATION.findall(text) for id in re.findall(r"""[#"']([a-z][a-z0-9-]*)""", citation)]


def check_ids(text: str, label: str) -> None:
    """Refuse an id that is a near miss of a shipped one. Any other may be of an exhibit that this study lacks."""
    known = {id for data in shipped_templates().values() for id in _ids_in(data.decode())}
    for number, line in enumerate(text.splitlines(), 1):
        unknown = [id for id in _ids_in(line) if not id.startswith(tuple(known))]
        for id in unknown:
            if close := get_close_matches(id, sorted(known), 1, cutoff=0.85):
                cause = f"no report has {id!r}; did you mean {close[0]!r}?"
                raise BeReportError(f"The template {label}, line {number}: {cause}")


@contextmanager
def faults_located(name: str, label: Callable[[str], str] = str) -> Iterator[None]:
    """Raise an error inside a template as one that names its file and line. `label` gives the user's name for it."""
    try:
        yield
    except TemplateSyntaxError as error:
        at_fault = error.name if error.name and error.name.endswith((".j2", ".css")) else name
        raise BeReportError(f"The template {label(at_fault)}, line {error.lineno}: {error.message}") from None
    except BeReportError:
        raise
    except Exception as error:
        frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename.startswith(IN_MEMORY)]
        if not frames:
            raise
        where = f"{label(frames[-1].filename.removeprefix(IN_MEMORY))}, line {frames[-1].lineno}"
        cause = f"there is no template {error}" if isinstance(error, TemplateNotFound) else error
        cause = _NO_ATTRIBUTE.sub(lambda match: f"`{match[1].lower()}` has no", str(cause))
        raise BeReportError(f"The template {where}: {cause}") from None
