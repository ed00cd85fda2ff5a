"""What to notice in a pharmacokinetic study."""

from be_lib.studies.pk.screens import copies, design, extremes, groups, missing, periods, terminal, times

SCREENS = (
    *periods.SCREENS,
    *copies.SCREENS,
    *extremes.SCREENS,
    *missing.SCREENS,
    *times.SCREENS,
    *terminal.SCREENS,
    *groups.SCREENS,
    *design.SCREENS,
)
