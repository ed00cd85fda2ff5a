"""Refusals of tables that can be read, but would give wrong results: logged values, and times not from the dose."""

import re

import numpy as np

from be_lib.common.errors import Problem
from be_lib.common.remedies import Remedy
from be_lib.common.text import fold
from be_lib.config.pk import PkAnalysis, PkConfig
from be_lib.inputs.tables.table import InputTable, plain
from be_lib.stats.distributions import Floats
from be_lib.studies.pk.parameters import CMAX, compared, main_area
from be_lib.studies.pk.sample_times import time_column

LARGEST_LOG = 20
CV_UNLIKE_PEOPLE = 0.10
MAX_CV_OF_LOGGED_AREAS = 0.20
MIN_RATIO_OF_LOG_AUC_TO_LOG_CMAX = 1.1
MIN_VALUES_TO_JUDGE_SCALE = 8
MIN_SAMPLES_IN_INTERVAL = 3
_TIME_AFTER_DOSE = re.compile("tal?d(?:h|hrs?|hours?|mins?|minutes?|d|days?)?[0-9]*|time(?:after|since|from).*")


def _logged_columns(table: InputTable, options: PkAnalysis) -> list[str]:
    """Return the parameters whose values seem to be logs already.

    Real values vary between subjects by far more than a tenth, and an AUC has several times the SD of its Cmax. Logs
    are small, and do neither.
    """
    reference = table.frame[table.frame["treatment"] == (options.compare[0][1] if options.compare else "R")]
    area = main_area(options)
    columns = {name: reference[name].dropna() for name in compared(options, table)}
    columns = {name: values for name, values in columns.items() if len(values) >= MIN_VALUES_TO_JUDGE_SCALE}
    cv = {name: values.std() / values.mean() for name, values in columns.items()}
    small = [name for name in columns if table.frame[name].max() < LARGEST_LOG]
    if any(cv[name] < 2 * min((cv[other] for other in small), default=0) for name in columns if name not in small):
        return []  # a column that cannot be logs varies as little, so the subjects are just alike
    if {CMAX.id, area} <= set(small):
        spread_alike = columns[area].std() < 2 * columns[CMAX.id].std()
        is_larger = columns[area].mean() > MIN_RATIO_OF_LOG_AUC_TO_LOG_CMAX * columns[CMAX.id].mean()
        if spread_alike and is_larger and cv[area] < MAX_CV_OF_LOGGED_AREAS:
            return small
    return [name for name in small if cv[name] < CV_UNLIKE_PEOPLE]


def log_problems(table: InputTable, config: PkConfig) -> list[Problem]:
    """Refuse parameters that seem to be logs, unless the config states their scale."""
    if all(source.scale == "log" or source.states_original_scale for source in config.tables()[table.name]):
        return []
    cause = (
        "these values are so small and vary so little that they seem to be logs, "
        "and log-transforming them twice would make any product pass. Give the "
        "original values, or write `scale: log` for natural logs; if they are not logs, write `scale: original`"
    )
    return [table.whole_problem(cause, name) for name in _logged_columns(table, config.analysis)[:1]]


def _starts_late(times: Floats) -> bool:
    """Whether the wait for the first sample is far longer than the step to the second, and much of the profile."""
    times = np.unique(times[~np.isnan(times)])
    if len(times) < 3:
        return False
    first = times[0]
    span = times[-1] - first
    return bool(first > span or (first > 3 * (times[1] - first) and first > span / 4))


def _time_after_dose(table: InputTable, column: str) -> list[Remedy]:
    """Offer a column such as NONMEM's TAD in place of the times that were read."""
    in_use = list({headers[column] for headers in table.headers.values() if column in headers})
    others = [header for header in table.unused if _TIME_AFTER_DOSE.fullmatch(fold(header))]
    options = [{"columns": {column: header}, "ignore": in_use} for header in others[:1]]
    return [Remedy(each, f"if {others[0]} counts from the dose") for each in options]


def _late_start_problems(table: InputTable) -> list[Problem]:
    """Refuse a period in which most profiles start late, since its times cannot be counted from its dose.

    A single profile that starts late has only lost samples, which a data check queries.
    """
    column = time_column(table)
    for period, rows in table.frame.groupby("period"):
        times = rows[column].to_numpy()
        by_subject = rows.groupby("subject", sort=False).indices
        late = [positions for positions in by_subject.values() if _starts_late(times[positions])]
        if len(late) > len(by_subject) / 2:
            first = rows.index[late[0][0]]
            cause = (
                f"the samples of period {plain(period)} start at {plain(times[late[0][0]])}, so a zero at time 0 "
                "would be invented. Count times from each period's dose. If there were several doses, give "
                "`analysis.dosing_interval`, and the last dose's time as `dose_time`"
            )
            return [table.settled_by(table.problem(first, column, cause), *_time_after_dose(table, column))]
    return []


def time_problems(table: InputTable, options: PkAnalysis) -> list[Problem]:
    """Refuse one analyte's concentrations if their times do not fit a single dose, or the stated dosing interval."""
    tau = options.dosing_interval
    if not tau:
        return _late_start_problems(table)
    times = table.frame[time_column(table)]
    for period, inside in ((times > 0) & (times <= tau)).groupby(table.frame["period"]):
        if inside.groupby(table.frame["subject"]).sum().median() < MIN_SAMPLES_IN_INTERVAL:
            start = options.dose_time
            as_given = times[inside.index] + start
            cause = (
                f"most profiles of period {plain(period)} have under {MIN_SAMPLES_IN_INTERVAL} samples between "
                f"{start:g} and {start + tau:g}; its times run from {as_given.min():g} to {as_given.max():g}. "
                "Check `dose_time` and `dosing_interval`"
            )
            return [table.whole_problem(cause, time_column(table))]
    return []
