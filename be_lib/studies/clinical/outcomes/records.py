"""Arranging the records of a table of outcomes by subject and visit, and finding the baseline and final visits."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from be_lib.common.errors import InputError
from be_lib.common.phrases import counted, listed
from be_lib.common.remedies import Choice
from be_lib.common.text import fold
from be_lib.config.endpoints import EndpointSettings
from be_lib.config.study_types import ClinicalAnalysis
from be_lib.inputs.tables.table import InputTable
from be_lib.inputs.tables.table_reader import TableReader
from be_lib.studies.clinical.definitions import LOCF
from be_lib.studies.clinical.outcomes.columns import baseline_name
from be_lib.studies.clinical.outcomes.measurements import Measurement, Measurements
from be_lib.studies.clinical.outcomes.reading import visits_in
from be_lib.studies.clinical.outcomes.roster import one_for_each_subject
from be_lib.studies.clinical.outcomes.visits import Visits

_NOT_IMPUTED = ("", "average", "mean", "median", "minimum", "maximum", "sum")
"""Values of ADaM's DTYPE for a record that rests only on what was measured at its own visit."""
_MIN_FRACTION_EQUAL_AT_BASELINE = 0.9


def _ask_for_visit(reader: TableReader, key: str, cause: str, visits: Visits) -> InputError:
    if visits.in_order == ("",):
        return InputError(reader.study.problem(("analysis", key), f"{cause}; the outcomes have no column `visit`"))
    possible = visits.in_order[:-1] if key == "baseline_visit" else visits.in_order[::-1]
    choice = Choice(f"the {key.replace('_', ' ')}", possible)
    return InputError(
        reader.study.open_choice("analysis", key, f"{cause}; the visits are {listed(visits.in_order)}", choice)
    )


def _stated_visit(reader: TableReader, analysis: ClinicalAnalysis, key: str, visits: Visits) -> str | None:
    stated: str | None = getattr(analysis, key)
    if stated is not None and visits.find(stated) is None:
        raise _ask_for_visit(reader, key, f"there is no visit {stated}", visits)
    return stated and visits.find(stated)


def _records_derived_as(table: InputTable, kinds: Sequence[str]) -> pd.DataFrame:
    """Return the records whose DTYPE is one of these, unless the file excludes them."""
    derivations = table.frame.get("derivation", pd.Series("", table.frame.index))
    return table.frame[(table.marks == "") & derivations.map(fold).isin(kinds)]


def observed_records(table: InputTable) -> pd.DataFrame:
    """Return the records that the file neither excludes nor imputed."""
    return _records_derived_as(table, _NOT_IMPUTED)


def by_visit(rows: pd.DataFrame, column: str, subjects: pd.Series, visits: Visits) -> pd.DataFrame:
    """Return a column's values with a row for each row of the subject table, and a column for each visit."""
    rows = rows.assign(visit=rows.get("visit", "")).dropna(subset=column)
    values = rows.groupby(["subject", "visit"])[column].first().unstack()
    return values.reindex(index=subjects, columns=list(visits.in_order)).set_axis(subjects.index).astype(float)


def _refuse_two_values(reader: TableReader, table: InputTable, rows: pd.DataFrame, column: str) -> None:
    """Refuse a visit that has both a measured value and an average, with nothing to say which is analysed."""
    with_values = rows.dropna(subset=column)
    repeats = with_values.duplicated([name for name in ("subject", "visit") if name in table])
    cause = "the subject has another value at this visit; mark the one to analyse with Y in a column ANL01FL"
    reader.problems += table.problems_where(repeats, column, cause)


def _baseline_column(
    reader: TableReader, table: InputTable, endpoint: EndpointSettings, subjects: pd.Series
) -> pd.Series:
    name = baseline_name(endpoint)
    if name not in table or endpoint.is_binary:
        return pd.Series(np.nan, subjects.index)
    return subjects.map(one_for_each_subject(reader, table, name)).astype(float)


def _repeats_the_baselines(
    visit: str, observed: Mapping[str, pd.DataFrame], baselines: Mapping[str, pd.Series]
) -> bool:
    """Return whether every endpoint that most subjects have at this visit only repeats their baseline values.

    A few subjects at an unscheduled visit may be unchanged by chance, and so may one endpoint that seldom changes.
    """
    fractions_equal = []
    for id, baseline in baselines.items():
        differences = (observed[id][visit] - baseline).dropna()
        if len(differences) > baseline.count() / 2:
            fractions_equal.append((differences == 0).mean())
    return bool(min(fractions_equal, default=0) >= _MIN_FRACTION_EQUAL_AT_BASELINE)


def _last_visit_before_treatment(
    visits: Visits, observed: Mapping[str, pd.DataFrame], baselines: Mapping[str, pd.Series]
) -> str | None:
    """Return the last visit that is numbered or named as before treatment, or that only repeats the baseline values.

    With no baseline values to tell by, a study that opens with "Day 1" has its baseline there.
    """
    if visits.opening_day_one and all(baseline.isna().all() for baseline in baselines.values()):
        return visits.opening_day_one
    for visit in reversed(visits.in_order[:-1]):
        if visits.is_before_treatment(visit) or _repeats_the_baselines(visit, observed, baselines):
            return visit
    return None


def _visits_on_treatment(reader: TableReader, baseline: str | None, visits: Visits) -> tuple[str, ...]:
    """Return the visits after baseline up to the final one, which must be stated unless there is only one."""
    final = visits.stated_final
    later = visits.after(baseline)
    if final is None and len(later) != 1:
        raise _ask_for_visit(reader, "final_visit", "say at which visit the endpoints are judged", visits)
    if final is not None and final not in later:
        raise _ask_for_visit(reader, "final_visit", f"this must come after the baseline visit, {baseline}", visits)
    final = later[0] if final is None else final
    return (*later[: later.index(final)], *visits.on_leaving, final)


def _refuse_an_empty_final_visit(reader: TableReader, measurements: Measurements, missing_data: str) -> None:
    """Refuse a primary endpoint with no value at the final visit, as when ADaM has only derived records there."""
    for item in measurements.each:
        has_carried_values = missing_data == LOCF.id and item.carried_in_file.notna().any()
        if item.settings.primary and item.observed[measurements.final_visit].isna().all() and not has_carried_values:
            cause = (
                f"no subject has an observed value of {item.settings.measurement} at the final visit. Records that "
                "are excluded, or that DTYPE marks as imputed, do not count; name the visit at which it was measured"
            )
            raise InputError(reader.study.problem(("analysis", "final_visit"), cause))


def _note_later_values(reader: TableReader, table: InputTable, measurements: Measurements) -> None:
    """Caution against values that come after the final visit, in subjects who have none at it."""
    for visit in measurements.visits.after(measurements.final_visit):
        only_later = [
            item.observed[visit].notna() & item.observed[measurements.final_visit].isna() for item in measurements.each
        ]
        if count := int(pd.concat(only_later, axis="columns").any(axis="columns").sum()):
            text = (
                f"Visit {measurements.visits.names[visit]} has values for {counted(count, 'subject')} with none at the "
                "final visit. It comes later, so they were not used. If it came earlier, renumber it under `codes`."
            )
            reader.note(table, text, caution=True)


def _note_imputed_records(reader: TableReader, table: InputTable) -> None:
    imputed = table.frame[table.marks == ""].drop(observed_records(table).index)
    if len(imputed):
        kinds = listed(sorted(set(imputed["derivation"])))
        text = "Only one of LOCF is used, where `missing_data` calls for it and there is no earlier value to carry."
        reader.note(table, f"{counted(len(imputed), 'record')} of DTYPE {kinds} did not count as observed. {text}")


def measurements_in(
    reader: TableReader,
    table: InputTable,
    subjects: pd.Series,
    endpoints: Sequence[EndpointSettings],
    analysis: ClinicalAnalysis,
) -> Measurements:
    """Arrange the records by subject and visit. Raises InputError if a visit or a baseline is needed and not known."""
    visits = visits_in(table)
    rows = observed_records(table)
    for name in table.spec.values:
        _refuse_two_values(reader, table, rows, name)
    _note_imputed_records(reader, table)
    observed = {endpoint.id: by_visit(rows, endpoint.measurement, subjects, visits) for endpoint in endpoints}
    baselines = {endpoint.id: _baseline_column(reader, table, endpoint, subjects) for endpoint in endpoints}
    stated_baseline = _stated_visit(reader, analysis, "baseline_visit", visits)
    for endpoint in endpoints:
        if not endpoint.is_binary and stated_baseline and baselines[endpoint.id].isna().all():
            baselines[endpoint.id] = observed[endpoint.id][stated_baseline]
        if endpoint.is_from_baseline and baselines[endpoint.id].isna().all():
            cause = f"{endpoint.id} has no baseline: name its column as the endpoint's `baseline`, or its visit here"
            raise _ask_for_visit(reader, "baseline_visit", cause, visits)
    visits = replace(visits, stated_final=_stated_visit(reader, analysis, "final_visit", visits))
    baseline_visit = stated_baseline or _last_visit_before_treatment(visits, observed, baselines)
    on_treatment = _visits_on_treatment(reader, baseline_visit, visits)

    carried = _records_derived_as(table, ("locf", "lov"))
    each = [
        Measurement(
            endpoint,
            unit=table.units.get(endpoint.measurement),
            observed=observed[endpoint.id],
            baseline=baselines[endpoint.id],
            carried_in_file=by_visit(carried, endpoint.measurement, subjects, visits)[on_treatment[-1]],
        )
        for endpoint in endpoints
    ]
    measurements = Measurements(tuple(each), visits, baseline_visit, on_treatment)
    _refuse_an_empty_final_visit(reader, measurements, analysis.missing_data)
    _note_later_values(reader, table, measurements)
    return measurements
