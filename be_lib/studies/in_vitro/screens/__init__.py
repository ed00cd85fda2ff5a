"""What to notice in an in vitro study."""

from be_lib.studies.in_vitro.screens import copies, extremes, label, left_out, logs, missing

SCREENS = (*copies.SCREENS, *extremes.SCREENS, *label.SCREENS, *left_out.SCREENS, *logs.SCREENS, *missing.SCREENS)
