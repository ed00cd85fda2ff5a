"""What starts the ids of a test's or a measure's tables and figures."""

from be_lib.report.markdown import distinct_slug, slug
from be_lib.studies.in_vitro.result import MeasureResult, Tested


def exhibit_id(result: Tested | MeasureResult) -> str:
    """Two conditions may differ only in signs that a slug drops."""
    return (
        slug(result.id.rpartition("/")[0]) + f"-{distinct_slug(result.condition)}"
        if result.condition
        else slug(result.id)
    )
