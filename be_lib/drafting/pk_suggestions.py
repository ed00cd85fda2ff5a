"""The settings that a PK study's data suggest, and that only its owner can give."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from be_lib.common.remedies import Choice, Remedy
from be_lib.inputs.tables.table import InputTable
from be_lib.stats.distributions import Floats
from be_lib.studies.pk.data_checks.other_designs import POCOCK_ALPHA, names_a_stage, names_a_steady_state
from be_lib.studies.pk.data_checks.times import time_of_later_dose

MOST_PROFILES = 0.75
NOTABLE_PREDOSE_FRACTION = 0.05
_STEADY_STATE = "the study is at steady state"


@dataclass(frozen=True)
class Suggestion:
    """What was `seen`, and the settings for each explanation of it. With no answer, `left_open` is drafted."""

    seen: str
    explanations: Mapping[str, Sequence[Remedy]]
    left_open: Sequence[Remedy]


def _in_analysis(**settings: object) -> Remedy:
    return Remedy(settings, location=("analysis",))


def _at_steady_state(stand_in: float, **settings: object) -> list[Remedy]:
    interval = Choice("the dosing interval, in the data's unit of time", stand_in=f"{stand_in:g}")
    return [_in_analysis(dosing_interval=interval, **settings)]


def _steady_state_or_not(seen: str, settings: Sequence[Remedy]) -> Suggestion:
    return Suggestion(seen, {_STEADY_STATE: settings, "there was a single dose": []}, settings)


def from_headers(headers: Sequence[str]) -> Iterator[Suggestion]:
    """Suggest a steady state if the main table has a column such as AUCtau."""
    found = [header for header in headers if names_a_steady_state(header)]
    if found:
        yield _steady_state_or_not(f"column {found[0]!r} belongs to a steady state", _at_steady_state(24))


def _complete_profiles(table: InputTable) -> tuple[Floats, Floats]:
    """Return the typical sampling times, and a row of concentrations for each profile that has them all.

    If the profiles start at different times, as on a clock that runs through the periods, there are no typical times.
    """
    time = "nominal_time" if "nominal_time" in table else "time"
    rows = table.frame.dropna(subset=[time]).sort_values(time)
    profile = [name for name in ("analyte", "subject", "period", "treatment") if name in table]
    rows = rows.assign(sample=rows.groupby(profile).cumcount())
    sizes = rows.groupby(profile)["sample"].transform("size")
    rows = rows[sizes == sizes.mode().max()]
    starts = rows.loc[rows["sample"] == 0, time]
    rows = rows if starts.max() - starts.min() < (rows[time].max() - starts.max()) / 2 else rows[:0]
    values = rows.pivot(index=profile, columns="sample", values="concentration")
    return rows.groupby("sample")[time].median().to_numpy(), values.to_numpy()


def _from_profiles(table: InputTable) -> Iterator[Suggestion]:
    times, values = _complete_profiles(table)
    if len(times) < 4:
        return
    starts_late = times[0] > times[-1] - times[0]
    dose_time = times[0] if starts_late else time_of_later_dose(times, values)
    if dose_time is not None:
        start = Choice(f"the time of the last dose, which seems to be {dose_time:g}", stand_in=f"{dose_time:g}")
        seen = f"sampling is dense from time {dose_time:g}, as if after the last of several doses"
        yield _steady_state_or_not(seen, _at_steady_state(times[-1] - dose_time, dose_time=start))
        return
    peaks = pd.DataFrame(values).max(axis=1).to_numpy()
    if times[0] <= 0 and np.mean(values[:, 0] > NOTABLE_PREDOSE_FRACTION * peaks) > MOST_PROFILES:
        explanations = {
            "the substance is endogenous, and its baseline is to be subtracted": [
                _in_analysis(baseline="subtract", predose_limit=None)
            ],
            _STEADY_STATE: _at_steady_state(times[-1]),
            "neither": [],
        }
        what = "subtract for an endogenous substance; at steady state, write none and add a dosing_interval"
        baseline = _in_analysis(
            baseline=Choice(what, ("subtract", "none")),
            predose_limit=Choice("null for an endogenous substance", ("null", "0.05")),
        )
        yield Suggestion("most profiles have drug before the dose", explanations, [baseline])


def _from_stages(table: InputTable) -> Iterator[Suggestion]:
    for header in filter(names_a_stage, table.unused):
        stages = table.unused_column(header)
        if stages.nunique() > 1 and stages.groupby(table.frame["subject"]).nunique().max() == 1:
            alpha = Choice(f"the protocol's alpha for each stage, such as {POCOCK_ALPHA}", stand_in=str(POCOCK_ALPHA))
            settings = [_in_analysis(alpha=alpha)]
            # The model has a term for the stage, unless the subjects are in groups already.
            if "group" not in table:
                settings.append(Remedy({"columns": {"group": header}}, location=("data", table.name)))
            explanations = {"the design has two stages": settings, "it has not": []}
            yield Suggestion(f"column {header!r} puts the subjects in stages", explanations, settings)


def from_values(table: InputTable, *, is_at_steady_state: bool) -> Iterator[Suggestion]:
    has_profiles = "concentration" in table and ("time" in table or "nominal_time" in table)
    if has_profiles and not is_at_steady_state and not table.duplicates():
        yield from _from_profiles(table)
    yield from _from_stages(table)
