"""Where each type of study keeps its code. It is imported on demand, so that a run pays only for its own type."""

from collections.abc import Callable
from importlib import import_module
from types import ModuleType

from be_lib.guidances.model import Guidance
from be_lib.inputs.tables.table_reader import TableReader
from be_lib.studies.core.result import StudyResult

Analysis = Callable[[TableReader, Guidance], StudyResult]
_PACKAGES = {
    "in_vitro": "in_vitro",
    "in_vitro_planning": "planning.in_vitro",
    "pk": "pk",
    "pk_planning": "planning.pk",
    "clinical_endpoint": "clinical",
    "submission": "submission",
}


def module_of(study_type: str, name: str) -> ModuleType:
    """Import a module that each study package has, such as `analysis` or `columns`, for one type of study."""
    return import_module(f"be_lib.studies.{_PACKAGES[study_type]}.{name}")


def analysis_of(study_type: str) -> Analysis:
    """Return the function that reads and analyses this type of study. It runs no data check."""
    analysis: Analysis = module_of(study_type, "analysis").analyze
    return analysis
