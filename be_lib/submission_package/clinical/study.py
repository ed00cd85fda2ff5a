"""A clinical study's part of the package: ADSL, ADEFF, ADDIARY, ADAE and the facts for its program."""

from collections.abc import Iterator

import pandas as pd

from be_lib.studies.clinical.definitions import SAFETY
from be_lib.studies.clinical.result import ClinicalResult
from be_lib.studies.clinical.rhinitis.result import RhinitisResult
from be_lib.submission_package.adverse_events import adae
from be_lib.submission_package.clinical.addiary import addiary
from be_lib.submission_package.clinical.adeff import adeff
from be_lib.submission_package.clinical.adsl import arm_names, subject_level_of
from be_lib.submission_package.clinical.refits import program_of
from be_lib.submission_package.layout import CLINICAL_REPORTS
from be_lib.submission_package.stored import StoredRevision
from be_lib.submission_package.study_data import StudyData


def _left_out(result: ClinicalResult) -> Iterator[str]:
    """Yield a note on the subjects who are in the demographics, and not among the report's subjects."""
    table = result.tables.get("demographics")
    known = set(result.subjects["subject"])
    others = [subject for subject in table.frame["subject"] if subject not in known] if table else []
    if others:
        yield f"ADSL has the report's subjects, so it leaves out those only in the demographics: {', '.join(others)}."


def study_data(revision: StoredRevision, dm: pd.DataFrame) -> StudyData:
    result = revision.result
    assert isinstance(result, ClinicalResult)
    subject_level = subject_level_of(result, dm)
    adam = [subject_level, adeff(result, subject_level)]
    legacy = []
    if isinstance(result, RhinitisResult):
        adam.append(addiary(result, subject_level))
        legacy = result.datasets()
    events = result.tables.get("adverse_events")
    if events and len(events.frame):
        arms = events.frame["subject"].map(result.members(SAFETY).set_index("subject")["arm"])
        adam.append(adae(events, None, arms, arm_names(result), subject_level))
    return StudyData(
        CLINICAL_REPORTS, program_of(revision, result), adam=adam, legacy=legacy, notes=list(_left_out(result))
    )
