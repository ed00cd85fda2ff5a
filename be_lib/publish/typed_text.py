"""The text that the user typed, gathered so that the report's typography leaves it as it is."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict

from be_lib.inputs.tables.table import BOOKKEEPING
from be_lib.render.typography import Typography
from be_lib.report.revision import RevisionInfo
from be_lib.studies.core.result import StudyResult


def _strings_in(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping):
        yield from _strings_in([*value, *value.values()])
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _strings_in(item)


def _names_and_cells(result: StudyResult) -> Iterator[str]:
    """Yield a study's id, its batches, and the text in its tables."""
    yield result.study.config.study.id
    yield from _strings_in(list(result.batches().values()))
    for table in result.tables.values():
        for name, dtype in table.frame.dtypes.items():
            if dtype.kind == "O" and name not in BOOKKEEPING:
                yield from _strings_in(table.frame[name].unique().tolist())


def typography_of(result: StudyResult, revision: RevisionInfo) -> Typography:
    """Return the typography for a study's report, or a filing's."""
    results = [result, *result.filed_results()]
    settings = [model.model_dump() for each in results for model in (each.study.config, each.guidance)]
    return Typography(
        sentences=_strings_in([asdict(revision), settings]),
        values=[text for each in results for text in _names_and_cells(each)],
        files=[name.rpartition("/")[2] for each in results for name in each.study.files],
    )
