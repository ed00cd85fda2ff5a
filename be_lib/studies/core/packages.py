"""The types of study. The code of each is imported on demand, so that a run pays only for its own type."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from types import ModuleType

from be_lib.guidances.model import Guidance
from be_lib.inputs.tables.table_reader import TableReader
from be_lib.studies.core.query import Area
from be_lib.studies.core.result import StudyResult

Analysis = Callable[[TableReader, Guidance], StudyResult]


@dataclass(frozen=True)
class TypeOfStudy:
    """`package` is under `be_lib.studies`. A filing calls such a study by its `label`, or in a sentence `short_name`.

    `area` is that of its own kinds of query. A plan has no data to check, and so has none.
    """

    package: str
    label: str
    short_name: str = ""
    area: Area | None = None


TYPES_OF_STUDY: dict[str, TypeOfStudy] = {
    "in_vitro": TypeOfStudy("in_vitro", "In vitro", "in vitro", area="in_vitro"),
    "pk": TypeOfStudy("pk", "Pharmacokinetic", "PK", area="pk"),
    "clinical_endpoint": TypeOfStudy("clinical", "Clinical endpoint", "clinical", area="clinical"),
    "pk_planning": TypeOfStudy("planning.pk", "Planning"),
    "in_vitro_planning": TypeOfStudy("planning.in_vitro", "Planning"),
    "submission": TypeOfStudy("submission", "Filing", area="submission"),
}


def module_of(study_type: str, name: str) -> ModuleType:
    """Import a module that each study package has, such as `analysis` or `columns`, for one type of study."""
    return import_module(f"be_lib.studies.{TYPES_OF_STUDY[study_type].package}.{name}")


def analysis_of(study_type: str) -> Analysis:
    """Return the function that reads and analyses this type of study. It runs no data check."""
    analysis: Analysis = module_of(study_type, "analysis").analyze
    return analysis
