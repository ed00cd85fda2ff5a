"""From a loaded study to its result."""

from collections.abc import Iterator
from contextlib import contextmanager

from be_lib.common.errors import InputError, Problem
from be_lib.config.advice import with_advice
from be_lib.config.study import Study
from be_lib.guidances.loader import load_guidance
from be_lib.inputs.formats.images import image_problems
from be_lib.inputs.tables.table import InputTable
from be_lib.inputs.tables.table_reader import TableReader
from be_lib.studies import data_checks as shared
from be_lib.studies.core.outcome import PLANS
from be_lib.studies.core.packages import Analysis, analysis_of, module_of
from be_lib.studies.core.result import StudyResult
from be_lib.studies.data_checks.running import DataCheck, with_data_checks


@contextmanager
def _reading(study: Study) -> Iterator[TableReader]:
    """Give a table reader. An input error inside is raised with all the problems found so far, and their remedies."""
    reader = TableReader(study)
    try:
        yield reader
    except InputError as error:
        problems = InputError([*reader.problems, *error.problems]).problems
        raise InputError(with_advice(study, problem) for problem in problems) from None


def without_data_checks(study: Study, analyze: Analysis | None = None) -> StudyResult:
    with _reading(study) as reader:
        reader.problems += image_problems(study)
        return (analyze or analysis_of(study.config.study.type))(reader, load_guidance(study))


def analysis_problems(study: Study) -> tuple[Problem, ...]:
    """Return what stands in the way of the analysis, with each remedy as settings and not yet as words."""
    reader = TableReader(study)
    try:
        analysis_of(study.config.study.type)(reader, load_guidance(study))
    except InputError as error:
        return InputError([*reader.problems, *error.problems]).problems
    return ()


def data_checks_for(study_type: str) -> list[DataCheck]:
    if study_type in PLANS:
        return []
    return [*module_of(study_type, "data_checks").DATA_CHECKS, *shared.DATA_CHECKS]


def analyze_study(study: Study, analyze: Analysis | None = None) -> StudyResult:
    """Analyse a study and run its data checks, or raise InputError with every problem in the config and the data.

    `analyze` replaces the study type's own analysis.
    """
    result = without_data_checks(study, analyze).with_summaries()
    return with_data_checks(result, data_checks_for(study.config.study.type))


def read_study_tables(study: Study) -> dict[str, InputTable]:
    """Read a study's tables as the analysis does, without analysing them."""
    if not study.config.tables():
        return {}
    with _reading(study) as reader:
        read = module_of(study.config.study.type, "columns").read_tables
        tables: dict[str, InputTable] = read(reader, load_guidance(study))
        reader.raise_problems()
    return tables
