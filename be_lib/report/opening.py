"""A notebook's way in."""

from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from be_lib.config.study import Study, load_study
from be_lib.report.base import Report
from be_lib.report.revision import RevisionInfo, report_date
from be_lib.studies.analyze import analyze_study
from be_lib.studies.result import StudyResult

_REPORTS = {
    "in_vitro": ("in_vitro.sections", "InVitroReport"),
    "in_vitro_planning": ("in_vitro_planning.sections", "InVitroPlanningReport"),
    "pk": ("pk.sections", "PkReport"),
    "pk_planning": ("planning.sections", "PlanningReport"),
    "clinical_endpoint": ("clinical.sections", "ClinicalReport"),
    "submission": ("submission.sections", "SubmissionReport"),
}
_PREPARED: list[StudyResult] = []


def report_class(study_type: str) -> type[Report[Any]]:
    module, name = _REPORTS[study_type]
    found: type[Report[Any]] = getattr(import_module(f"be_lib.report.{module}"), name)
    return found


def prepare(config: str) -> None:
    """Loads and analyses ahead of the notebook, while the run that started this kernel is still busy."""
    # Whatever goes wrong here goes wrong again in the notebook, which can show it.
    with suppress(Exception):
        study = load_study(config)
        report_class(study.config.study.type)
        _PREPARED.append(analyze_study(study))


def draft_of(result: StudyResult) -> Report[Any]:
    config = result.study.config
    return report_class(config.study.type)(result, RevisionInfo(report_date(config.report.date)))


def open_report(study: Study, revision: str | Path | None) -> Report[Any]:
    """Without a revision file, as in JupyterLab, the report is a draft."""
    if revision is None:
        return draft_of(analyze_study(study))
    info = RevisionInfo.from_json(Path(revision).read_bytes())
    ready = [result for result in _PREPARED if result.study.files == study.files and result.study.name == study.name]
    result = ready[0] if ready and not info.failures else analyze_study(study.with_failures(info.failures))
    return report_class(study.config.study.type)(result, info, is_a_run=True)
