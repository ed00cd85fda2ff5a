"""Where the shipped notebooks, templates and examples are."""

from pathlib import Path

PACKAGE = Path(__file__).parents[1]
# A wheel carries these folders inside the package; a checkout has them beside it.
_ROOT = PACKAGE / "shipped" if (PACKAGE / "shipped").is_dir() else PACKAGE.parent
NOTEBOOKS = _ROOT / "notebooks"
TEMPLATES = _ROOT / "templates"
EXAMPLES = _ROOT / "params"
OUTCOMES_TEMPLATES = "clinical_outcomes"
"""The folder of templates for a clinical study with a table of outcomes, which come before those of its type."""
QUERY_TEMPLATES = TEMPLATES / "queries"
"""The wording of queries is part of `results.json`, so a study's own templates cannot replace it."""


def shipped_templates() -> dict[str, bytes]:
    """Return the page templates by name, and those of sections by folder and name."""
    paths = [*TEMPLATES.glob("*.*"), *TEMPLATES.glob("*/*.md.j2")]
    return {path.relative_to(TEMPLATES).as_posix(): path.read_bytes() for path in paths if path.is_file()}


def shipped_notebook(study_type: str) -> Path:
    return NOTEBOOKS / f"{study_type}.ipynb"
