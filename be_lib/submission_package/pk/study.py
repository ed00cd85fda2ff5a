"""A pharmacokinetic study's part of the package: ADSL, ADPC, ADPP, ADAE, PP and the facts for its program."""

import pandas as pd

from be_lib.studies.pk.result import PkStudy
from be_lib.studies.pk.subjects import adverse_events
from be_lib.submission_package import sdtm
from be_lib.submission_package.adverse_events import adae
from be_lib.submission_package.layout import PK_REPORTS
from be_lib.submission_package.pk.adpc import adpc
from be_lib.submission_package.pk.adpp import adpp
from be_lib.submission_package.pk.adsl import subject_level_of
from be_lib.submission_package.pk.periods import analyte_name, dose_times
from be_lib.submission_package.pk.refits import program_of
from be_lib.submission_package.stored import StoredRevision
from be_lib.submission_package.study_data import StudyData


def study_data(revision: StoredRevision, dm: pd.DataFrame) -> StudyData:
    study = revision.result
    assert isinstance(study, PkStudy)
    subject_level = subject_level_of(study, dm)
    dosed_at = dose_times(study)
    adam = [subject_level]
    if study.has_concentrations:
        adam.append(adpc(study, subject_level, dosed_at))
    adam.append(adpp(study, subject_level))
    events = study.tables.get("adverse_events")
    if events and len(events.frame):
        actual = adverse_events(study)["treatment"]
        planned = actual.where(actual != "", study.treatments_planned(events.frame))
        adam.append(adae(events, planned, actual, study.products, subject_level))
    pp = sdtm.pp(study, subject_level, dosed_at, analyte_name(study, study.analytes[0]))
    return StudyData(PK_REPORTS, program_of(revision, study, subject_level), adam=adam, sdtm=[pp])
