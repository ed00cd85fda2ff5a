"""Profiles, subjects or columns that hold one another's values.

Each search returns its findings by their name in the query's id, each with its name in the message.
"""

import numpy as np

from be_lib.stats.copies import same_rows, same_runs
from be_lib.studies.core.query import Observations
from be_lib.studies.core.result import PRODUCT_NAMES
from be_lib.studies.data_checks.copies import copied_series, copy_query
from be_lib.studies.pk.data_checks.naming import id_of, name_of, worded
from be_lib.studies.pk.data_checks.scopes import for_each_analyte
from be_lib.studies.pk.parameters import compared, label_of
from be_lib.studies.pk.profiles import Profile, by_subject
from be_lib.studies.pk.result import ProfileSet

SAMPLES_IN_A_RUN = 6


def _compared_values(result: ProfileSet, profile: Profile) -> list[float]:
    return [profile.parameters.get(name, np.nan) for name in compared(result.options)]


def _copied_profiles(result: ProfileSet) -> dict[str, str]:
    """Find pairs of profiles that share a run of concentrations or, in a table of parameters, their parameters."""
    profiles = result.profiles
    if result.schedule:
        pairs = same_rows(result.schedule.concentrations, width=SAMPLES_IN_A_RUN)
    elif result.has_concentrations:
        measured = [profile.samples.measured if profile.samples else np.empty(0) for profile in profiles]
        pairs = list(same_runs([values[values > 0] for values in measured]))
    else:
        pairs = same_rows(np.array([_compared_values(result, profile) for profile in profiles]))
    copies = {}
    for i, j in pairs:
        names = [name_of(profiles[i]), name_of(profiles[j])]
        copies[f"{id_of(profiles[i])}={id_of(profiles[j])}"] = worded("copied_profiles", profiles=names)
    return copies


def _copied_subjects(result: ProfileSet) -> dict[str, str]:
    """Find pairs of subjects who share the parameters of all their periods. One period's may have too few digits."""
    subjects = by_subject(result.profiles)
    periods_per_subject = len(result.profiles[0].plan)
    values = np.full((len(subjects), periods_per_subject, len(compared(result.options))), np.nan)
    for row, periods in enumerate(subjects.values()):
        for position, profile in enumerate(sorted(periods, key=lambda profile: profile.treatment)):
            values[row, position] = _compared_values(result, profile)
    names = list(subjects)
    pairs = [(names[i], names[j]) for i, j in same_rows(values.reshape(len(names), -1))]
    return {"=".join(pair): worded("copied_subjects", subjects=pair) for pair in pairs}


def _copied_columns(result: ProfileSet) -> dict[str, str]:
    """Find a run of one parameter's values that stands twice, or a Cmax that is mostly equal to AUC0-t."""
    series = result.values_to_search_for_copies()
    copies = {}
    for i, j, count in copied_series(series):
        one, other = series[i], series[j]
        codes = dict.fromkeys([one.product, other.product])
        products = [PRODUCT_NAMES[code].lower() if code in PRODUCT_NAMES else code for code in codes]
        words = worded("copied_column", count=count, parameter=label_of(one.measured), products=products)
        copies[f"{one.measured}.{one.product}={other.product}x{count}"] = words
    frame = result.table.frame
    # Reading both from one column has a query of its own.
    is_one_column = any(headers.get("cmax") == headers.get("auc_last") for headers in result.table.headers.values())
    if {"cmax", "auc_last"} <= set(frame) and not is_one_column and (frame["cmax"] == frame["auc_last"]).mean() > 0.5:
        copies["cmax=auc_last"] = "Cmax and AUC0-t"
    return copies


def copied_values(result: ProfileSet) -> Observations:
    """Query profiles that share their values. Failing that, in a table of parameters, query subjects or columns."""
    copies = _copied_profiles(result)
    if not copies and not result.has_concentrations:
        copies = _copied_subjects(result) or _copied_columns(result)
    if copies:
        yield copy_query((), f"the {result.table.name}", copies)


DATA_CHECKS = (for_each_analyte(copied_values),)
