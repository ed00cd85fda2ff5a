"""From a loaded study to its result."""

from be_lib.config.study import Study
from be_lib.errors import InputError
from be_lib.guidances.loader import load_guidance
from be_lib.inputs.images import image_problems
from be_lib.inputs.table import Table, TableReader
from be_lib.studies.packages import Analysis, analysis_of, module_of
from be_lib.studies.queries import departures, left_out, products
from be_lib.studies.queries.answers import Screen, screened
from be_lib.studies.result import StudyResult


def unscreened(study: Study, analyze: Analysis | None = None) -> StudyResult:
    reader = TableReader(study)
    reader.problems += image_problems(study)
    try:
        return (analyze or analysis_of(study.config.study.type))(reader, load_guidance(study))
    except InputError as error:
        raise InputError([*reader.problems, *error.problems]) from None


def screens_for(study_type: str) -> list[Screen]:
    if study_type == "pk_planning":
        return []
    return [*module_of(study_type, "screens").SCREENS, *products.SCREENS, *left_out.SCREENS, *departures.SCREENS]


def analyze_study(study: Study, analyze: Analysis | None = None) -> StudyResult:
    """Raises InputError with every problem found in the config and the data. `analyze` replaces the type's own."""
    return screened(unscreened(study, analyze), screens_for(study.config.study.type))


def read_study_tables(study: Study) -> dict[str, Table]:
    """The tables alone, keyed as the analysis keys them."""
    if not study.config.tables():
        return {}
    reader = TableReader(study)
    tables: dict[str, Table] = module_of(study.config.study.type, "columns").read_tables(reader, load_guidance(study))
    reader.raise_problems()
    return tables
