"""Opening the report of a study, whatever its type. Each type's code is imported only when it is needed."""

import pickle
from importlib import import_module
from pathlib import Path
from typing import Any

from be_lib.config.study import Study
from be_lib.report.revision import RevisionInfo, report_date
from be_lib.report.sections import Report
from be_lib.studies.analyze import analyze_study
from be_lib.studies.core.packages import module_of
from be_lib.studies.core.result import StudyResult

_REPORTS = {
    "in_vitro": ("in_vitro.sections", "InVitroReport"),
    "in_vitro_planning": ("planning.in_vitro", "InVitroPlanningReport"),
    "pk": ("pk.sections", "PkReport"),
    "pk_planning": ("planning.pk", "PlanningReport"),
    "clinical_endpoint": ("clinical.sections", "ClinicalReport"),
    "rhinitis": ("clinical.rhinitis", "RhinitisReport"),
    "outcomes": ("clinical.outcomes", "OutcomesReport"),
    "submission": ("submission.sections", "SubmissionReport"),
}
_HANDED_OVER_FILES: list[Path] = []


def report_class(study_type: str, subtype: str = "") -> type[Report[Any]]:
    module, name = _REPORTS[subtype or study_type]
    found: type[Report[Any]] = getattr(import_module(f"be_lib.report.{module}"), name)
    return found


def prepare(study_type: str, analysis: Path) -> None:
    """Import a type's code ahead of its notebook, and note the file in which the run will hand over its analysis."""
    report_class(study_type)
    module_of(study_type, "analysis")
    _HANDED_OVER_FILES.append(analysis)


def _handed_over(study: Study) -> StudyResult | None:
    """Return the run's analysis, if it is of this very study. A notebook may open any other."""
    for path in filter(Path.is_file, _HANDED_OVER_FILES):
        result: StudyResult = pickle.loads(path.read_bytes())
        if (result.study.name, result.study.files) == (study.name, study.files):
            return result
    return None


def draft_of(result: StudyResult) -> Report[Any]:
    config = result.study.config
    return report_class(config.study.type, result.subtype)(result, RevisionInfo(report_date(config.report.date)))


def open_report(study: Study, revision: str | Path | None) -> Report[Any]:
    """Analyse a study and return its report. Without a revision file, as in JupyterLab, that is a draft."""
    if revision is None:
        return draft_of(analyze_study(study))
    info = RevisionInfo.from_json(Path(revision).read_bytes())
    result = _handed_over(study) or analyze_study(study.with_failures(info.failures))
    return report_class(study.config.study.type, result.subtype)(result, info, is_a_run=True)
