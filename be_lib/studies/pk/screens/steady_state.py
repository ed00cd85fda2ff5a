"""Whether a study at steady state had reached it."""

from math import log

import numpy as np

from be_lib.phrases import listed
from be_lib.stats.distributions import t_cdf
from be_lib.studies.outcome import flag
from be_lib.studies.pk.result import Profiles
from be_lib.studies.pk.troughs import troughs_of
from be_lib.studies.queries.notices import Notices, query, query_id, roughly

TROUGHS_COMPARED = 3
CLEAR_RISE = 1.10
CHANCE = 0.001


def rising_troughs(result: Profiles) -> Notices:
    """The last trough against the first of the last three, within each subject."""
    if not result.is_at_steady_state or "concentration" not in result.table:
        return
    troughs, rises = troughs_of(result), {}
    if troughs.shape[1] < 2:
        yield flag("troughs", "Troughs show steady state", None, "There are under two samples before a dose.")
        return
    last = troughs.iloc[:, -TROUGHS_COMPARED:].where(troughs > 0)
    for treatment, logs in (last.iloc[:, -1] / last.iloc[:, 0]).dropna().map(log).groupby("treatment"):
        error = logs.std() / np.sqrt(len(logs))
        if (
            len(logs) > 2
            and logs.mean() > log(CLEAR_RISE)
            and (not error or t_cdf(-logs.mean() / error, len(logs) - 1) < CHANCE)
        ):
            rises[str(treatment)] = float(np.exp(logs.mean()))
    if rises:
        words = listed(f"{ratio - 1:.0%} with {name}" for name, ratio in rises.items())
        finding = f"The troughs still rise before the last dose, by {words}, so steady state may not have been reached."
        id = query_id("troughs_rise", found=(f"{name}={roughly(ratio)}" for name, ratio in rises.items()))
        yield query(id, finding, "Correct `dose_time` or the data, or answer why the comparison stands.")
