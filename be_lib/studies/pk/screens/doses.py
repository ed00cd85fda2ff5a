"""What the table of doses records beside their dates."""

import pandas as pd

from be_lib.inputs.numbers import conversion
from be_lib.inputs.table import Table, plain
from be_lib.phrases import listed
from be_lib.studies.pk.doses import in_hours
from be_lib.studies.pk.result import PkStudy
from be_lib.studies.queries.notices import Notices, query, query_id
from be_lib.text import fold

MISSED_DOSE = 1.5
"""A wait of so many intervals has room for another dose."""
OTHER_INTERVAL = 0.25


def _column(doses: Table, *names: str) -> pd.Series:
    found = (doses.frame[name] for name in doses.columns if fold(name) in names)
    return next(found, pd.Series("", doses.frame.index)).map(plain)


def unequal_doses(result: PkStudy) -> Notices:
    if (doses := result.tables.get("doses")) is None:
        return
    amounts = pd.to_numeric(_column(doses, "exdose", "dose", "dosemg", "amount"), errors="coerce")
    not_given = (amounts == 0) | _column(doses, "exoccur", "ecoccur").str.upper().isin(["N", "NO"])
    if subjects := list(doses.frame["subject"][not_given].unique()):
        finding = f"A dose is recorded as not given, and was counted as given, for subject {listed(subjects)}."
        yield query(query_id("dose_not_given", found=subjects), finding, "Exclude the period, or answer why it stands.")
    if len(sizes := sorted(amounts[amounts > 0].unique())) > 1:
        finding = f"The doses differ in size ({listed(map(plain, sizes))}), and nothing was corrected for that."
        yield query(query_id("unequal_doses", found=map(plain, sizes)), finding, overturns=True)


def doses_off_schedule(result: PkStudy) -> Notices:
    """At steady state, where each dose has a record of its own."""
    doses, interval = result.tables.get("doses"), result.config.analysis.dosing_interval
    if doses is None or not interval:
        return
    frame = doses.frame.assign(at=doses.frame["dosed_at"].map(in_hours)).sort_values("at")
    has_spans = (_column(doses, "lastdosedat").str[:10] > doses.frame["dosed_at"].str[:10]).any()
    if has_spans or len(frame) <= len(result.profiles):
        return
    hours = interval * (conversion(result.unit("time") or "h", "h") or 1)
    waits = frame.groupby("subject")["at"].diff()
    if abs(waits.median() / hours - 1) > OTHER_INTERVAL:
        finding = f"The doses were given every {waits.median():.3g} h, but the interval analysed is {hours:g} h."
        yield query(query_id("other_interval", f"{hours:g}"), finding, "Correct `dosing_interval`.", overturns=True)
        return
    breaks_so_far = (waits > MISSED_DOSE * hours).groupby(frame["subject"]).cumsum()
    runs = frame.groupby([frame["subject"], breaks_so_far]).size()
    full_runs = (runs >= runs.mode().max()).groupby("subject").sum()
    periods = pd.Series([profile.subject for profile in result.analysed]).value_counts()
    if short := [str(subject) for subject, count in full_runs.items() if count < periods.get(subject, 0)]:
        finding = f"Doses are missing before the last, so steady state may not have held, in subject {listed(short)}."
        yield query(query_id("doses_missed", found=short), finding, "Exclude the period, or answer why it stands.")


SCREENS = (unequal_doses, doses_off_schedule)
