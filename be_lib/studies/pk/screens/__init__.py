"""What to notice in a pharmacokinetic study."""

from be_lib.studies.pk.screens import (
    conduct,
    copies,
    extremes,
    groups,
    missing,
    periods,
    records,
    terminal_phase,
    times,
)

SCREENS = (
    *periods.SCREENS,
    *copies.SCREENS,
    *extremes.SCREENS,
    *missing.SCREENS,
    *times.SCREENS,
    *terminal_phase.SCREENS,
    *groups.SCREENS,
    *conduct.SCREENS,
    *records.SCREENS,
)
