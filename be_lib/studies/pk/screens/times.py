"""Sampling times that cannot be what was meant."""

from dataclasses import replace

import numpy as np
import pandas as pd

from be_lib.inputs.numbers import conversion
from be_lib.inputs.table import plain
from be_lib.phrases import listed
from be_lib.studies.pk.profiles import build_profiles
from be_lib.studies.pk.refusals import STEADY_STATE
from be_lib.studies.pk.result import PkResult
from be_lib.studies.pk.screens.again import analysed_again
from be_lib.studies.queries.notices import Notices, asked, query, query_id

FAR_SHARE = 0.25
FAR_HOURS = 0.25
FAR_SHARE_OF_PROFILE = 0.01
FINER_AFTER_A_DOSE = 8
SHORTEST_DOSING_INTERVAL = 12
RISE_AFTER_A_DOSE = 1.2


def _meant_times(result: PkResult) -> pd.Series:
    """Nominal times. Without them, only a sample well past the study's last time is known to be off."""
    frame = result.table.frame
    if "nominal_time" in frame:
        return frame["nominal_time"]
    return frame["time"].clip(upper=result.schedule.times[-1] if result.schedule else np.inf)


def times_far_from_nominal(result: PkResult) -> Notices:
    frame, meant = result.table.frame, _meant_times(result) if "concentration" in result.table else None
    if meant is None:
        return
    unit = result.unit("time")
    in_unit = conversion("h", unit) if unit else None
    allowed = np.maximum(FAR_SHARE * meant, FAR_HOURS * in_unit if in_unit else FAR_SHARE_OF_PROFILE * meant.max())
    # A pre-dose sample may be drawn at any time before the dose.
    off = (frame["time"].clip(lower=0) - meant.clip(lower=0)).abs() > allowed
    analysed = pd.MultiIndex.from_frame(frame[["subject", "period"]]).isin([p.key for p in result.analysed])
    off &= analysed & frame["concentration"].notna() & (result.sample_exclusions == "")
    if not off.any():
        return
    rows, start = frame[off].assign(meant=meant), result.config.analysis.dose_time
    texts = [
        f"{plain(time + start)} for {plain(nominal + start)} in subject {subject}, period {plain(period)}"
        for time, nominal, subject, period in rows[["time", "meant", "subject", "period"]].to_numpy()
    ]
    names = [".".join(map(plain, row)) for row in rows[["subject", "period", "time"]].to_numpy()]
    table = replace(result.table, frame=frame.assign(time=frame["time"].mask(off, meant)))
    profiles = build_profiles(table, result.config.analysis, result.config.exclude, result.baseline)
    second = analysed_again(result, "nominal_times", "with those samples at their nominal times", profiles)
    finding = f"An actual time is far from its nominal time, which moves the AUC: {listed(texts, 4, '; ')}."
    yield from asked(second, query_id("time_far_from_nominal", found=names), finding)


def several_doses(result: PkResult) -> Notices:
    """Sampling that turns dense again late in a profile follows a later dose."""
    if not result.schedule or result.is_at_steady_state:
        return
    times = result.schedule.times
    steps = np.diff(times, prepend=0)
    for place in range(len(times) - 2):
        is_late = times[place] >= min(times[-1] / 3, SHORTEST_DOSING_INTERVAL)
        if is_late and steps[place] >= FINER_AFTER_A_DOSE * steps[place + 1 : place + 3].max():
            values = result.schedule.values
            # A patch is sampled densely after its removal too, but then nothing rises.
            if (values[:, place + 1 :] > RISE_AFTER_A_DOSE * values[:, [place]]).any(axis=1).mean() <= 0.5:
                continue
            finding = (
                f"Sampling is sparse until {times[place]:g} and dense after it, like troughs before a later dose. "
                "Several doses analysed as one give an AUC that is mostly the troughs'."
            )
            remedy = f"{STEADY_STATE} If there was one dose, answer so."
            yield query(query_id("several_doses", f"{times[place]:g}"), finding, remedy, overturns=True)
            return


SCREENS = (times_far_from_nominal, several_doses)
