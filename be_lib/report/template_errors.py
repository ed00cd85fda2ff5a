"""A fault in a Jinja template, by its file and line."""

import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from jinja2 import TemplateNotFound, TemplateSyntaxError

from be_lib.errors import BeReportError

IN_MEMORY = "template:"
"""Starts the file name that a loader gives a template, so that its frames can be told from Python's."""


@contextmanager
def faults_located(name: str, label: Callable[[str], str] = str) -> Iterator[None]:
    """`label` gives a template's name as its owner knows it."""
    try:
        yield
    except TemplateSyntaxError as error:
        own = error.name if error.name and error.name.endswith((".j2", ".css")) else name
        raise BeReportError(f"The template {label(own)}, line {error.lineno}: {error.message}") from None
    except BeReportError:
        raise
    except Exception as error:
        frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename.startswith(IN_MEMORY)]
        if not frames:
            raise
        where = f"{label(frames[-1].filename.removeprefix(IN_MEMORY))}, line {frames[-1].lineno}"
        cause = f"there is no template {error}" if isinstance(error, TemplateNotFound) else error
        raise BeReportError(f"The template {where}: {cause}") from None
