"""A notebook's way in."""

from importlib import import_module
from pathlib import Path
from typing import Any

from be_lib.inputs.study import load_study
from be_lib.report.base import Report
from be_lib.report.revision import RevisionInfo, report_date
from be_lib.studies.analyze import analyze_study

_REPORTS = {
    "in_vitro": ("in_vitro.sections", "InVitroReport"),
    "pk": ("pk.sections", "PkReport"),
    "pk_planning": ("planning", "PlanningReport"),
    "clinical_endpoint": ("clinical.sections", "ClinicalReport"),
    "submission": ("submission", "SubmissionReport"),
}


def report_class(study_type: str) -> type[Report[Any]]:
    module, name = _REPORTS[study_type]
    found: type[Report[Any]] = getattr(import_module(f"be_lib.report.{module}"), name)
    return found


def open_report(config: str | Path, revision: str | Path | None) -> Report[Any]:
    """Without a revision file, as in JupyterLab, the report is a draft."""
    study = load_study(config)
    if revision is None:
        info = RevisionInfo(report_date(study.config.report.date))
    else:
        info = RevisionInfo.from_json(Path(revision).read_bytes())
    return report_class(study.config.study.type)(analyze_study(study.with_failures(info.failures)), info)
