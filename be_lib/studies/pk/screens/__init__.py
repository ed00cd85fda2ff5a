"""What to notice in a pharmacokinetic study."""

from be_lib.studies.pk.screens import copies, design, extremes, missing, periods, terminal, times

SCREENS = (
    *periods.SCREENS,
    *copies.SCREENS,
    *extremes.SCREENS,
    *missing.SCREENS,
    *times.SCREENS,
    *terminal.SCREENS,
    *design.SCREENS,
)
