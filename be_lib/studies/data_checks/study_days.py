"""Dates that do not advance with the study days beside them."""

import pandas as pd

from be_lib.config.study_types import ClinicalConfig, SubjectExclusion
from be_lib.inputs.parsing.dates import date_span, is_exact
from be_lib.studies.core.needs import with_column
from be_lib.studies.core.outcome import SensitivityAnalysis
from be_lib.studies.core.query import Observations, QueryKind
from be_lib.studies.core.result import StudyResult
from be_lib.studies.core.scenario import repeat_under_config

MAX_DAYS_OFF = 1
MIN_DAYS_THAT_ARE_OFF = 3

DATES_UNLIKE_DAYS = QueryKind(
    "dates_unlike_days",
    "every_study",
    topic="records",
    needs=(with_column("dates beside study days", "dosedtc"),),
    only_in=("clinical_endpoint",),
    rule=f"On at least {MIN_DAYS_THAT_ARE_OFF} of a subject's study days, a date is over {MAX_DAYS_OFF} day from where "
    "the subject's other dates put it. Unless they are most, the analysis is repeated without such subjects.",
    reason="Doses and scores are counted by study day. An entry after midnight, or one or two wrong dates, is common.",
)


def _days_off(frame: pd.DataFrame, day_column: str, date_columns: list[str]) -> pd.Series:
    """Count each subject's study days on which a date does not fit the subject's usual date of day 1."""
    rows = frame.melt(["subject", day_column], date_columns, value_name="date")
    day_numbers = {
        date: pd.Timestamp(date_span(date)[0]).toordinal() for date in rows["date"].unique() if is_exact(date)
    }
    days_from_day_one = rows[day_column] - (rows[day_column] > 0)  # there is no day 0
    day_one = rows["date"].map(day_numbers).astype(float) - days_from_day_one
    is_off = (day_one - day_one.groupby(rows["subject"]).transform("median")).abs() > MAX_DAYS_OFF
    return rows[is_off].groupby("subject")[day_column].nunique()


def _repeat_without(result: StudyResult, subjects: list[str]) -> list[SensitivityAnalysis]:
    """Repeat a clinical study's analysis as if its config excluded these subjects too."""
    config = result.study.config
    if not isinstance(config, ClinicalConfig):
        return []
    already = {rule.subject for rule in config.exclude}
    further = [SubjectExclusion(subject=name, reason="Dates in doubt") for name in subjects if name not in already]
    changed = config.model_copy(update={"exclude": (*config.exclude, *further)})
    return [repeat_under_config(result, DATES_UNLIKE_DAYS.id, "without the subjects whose dates are in doubt", changed)]


def dates_unlike_study_days(result: StudyResult) -> Observations:
    """Query subjects whose dates do not advance with their study days, in any table that has both."""
    for table in result.tables.values():
        columns = [column for column in table.spec.columns if column.name in table]
        dates = [column.name for column in columns if column.kind == "date"]
        for day in [column.name for column in columns if column.is_study_day and dates]:
            days_off = _days_off(table.frame, day, dates)
            subjects = list(days_off.index[days_off >= MIN_DAYS_THAT_ARE_OFF])
            if subjects:
                are_few = len(subjects) < table.frame["subject"].nunique() / 2
                analyses = _repeat_without(result, subjects) if are_few else []
                yield from analyses
                yield DATES_UNLIKE_DAYS.query(
                    table.name, found=subjects, analyses=analyses, table=table.name, subjects=subjects
                )


DATA_CHECKS = (dates_unlike_study_days,)
