"""From a loaded study to its result."""

from collections.abc import Callable
from importlib import import_module

from be_lib.errors import InputError
from be_lib.guidances.loader import load_guidance
from be_lib.guidances.model import Guidance
from be_lib.inputs.images import image_problems
from be_lib.inputs.study import Study
from be_lib.inputs.tables import Table, TableReader
from be_lib.studies.result import StudyResult

# Imported on demand, so that a run pays only for its own study type.
_PACKAGES = {
    "in_vitro": "in_vitro",
    "pk": "pk",
    "pk_planning": "planning",
    "clinical_endpoint": "clinical",
    "submission": "submission",
}


def analyze_study(study: Study, analyze: Callable[[TableReader, Guidance], StudyResult] | None = None) -> StudyResult:
    """Raises InputError with every problem found in the config and the data. `analyze` replaces the type's own."""
    if analyze is None:
        analyze = import_module(f"be_lib.studies.{_PACKAGES[study.config.study.type]}.analysis").analyze
    reader = TableReader(study)
    reader.problems += image_problems(study)
    try:
        return analyze(reader, load_guidance(study))
    except InputError as error:
        raise InputError([*reader.problems, *error.problems]) from None


def read_study_tables(study: Study) -> dict[str, Table]:
    """The tables alone, keyed as the analysis keys them."""
    if not study.config.tables():
        return {}
    read = import_module(f"be_lib.studies.{_PACKAGES[study.config.study.type]}.tables").read_tables
    reader = TableReader(study)
    tables: dict[str, Table] = read(reader, load_guidance(study))
    reader.raise_problems()
    return tables
