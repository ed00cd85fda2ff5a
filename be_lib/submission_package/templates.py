"""The package's own templates, in `templates/package`. A study's templates cannot replace them."""

from collections.abc import Mapping
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from be_lib.common.resources import TEMPLATES

FOLDER = TEMPLATES / "package"


def filled(name: str, facts: Mapping[str, Any], **options: Any) -> str:
    """Fill in a template. `options` are Jinja's, and say how a value is escaped."""
    environment = Environment(
        loader=FileSystemLoader(FOLDER),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        **options,
    )
    return environment.get_template(name).render(facts)
