"""The dates that the report states, held against each other and against the data."""

from be_lib.studies.queries.notices import Notices, query, query_id
from be_lib.studies.result import StudyResult

_REMEDY = "Correct the dates under `conduct`, or answer."


def analysed_before_dosing(result: StudyResult) -> Notices:
    conduct = result.study.config.conduct
    dosing, analysis = conduct.dosing_dates, conduct.analysis_dates
    if dosing and analysis and (analysis[0] < dosing[0] or analysis[1] < dosing[1]):
        finding = (
            f"Samples are said to have been analysed from {analysis[0]} to {analysis[1]}, which begins or ends before "
            f"the dosing does, from {dosing[0]} to {dosing[1]}."
        )
        yield query(query_id("dates_out_of_order", *analysis), finding, _REMEDY)


def dosed_on_other_days(result: StudyResult) -> Notices:
    stated, recorded = result.study.config.conduct.dosing_dates, result.days_of_dosing()
    if stated and recorded and (recorded[0] < stated[0].isoformat() or recorded[1] > stated[1].isoformat()):
        finding = (
            f"Dosing is said to have run from {stated[0]} to {stated[1]}, but the data record doses from {recorded[0]} "
            f"to {recorded[1]}."
        )
        yield query(query_id("dates_unlike_data", *recorded), finding, _REMEDY)


SCREENS = (analysed_before_dosing, dosed_on_other_days)
