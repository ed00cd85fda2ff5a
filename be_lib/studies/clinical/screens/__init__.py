"""What to notice in a clinical endpoint study."""

from be_lib.studies.clinical.screens import arms, diaries, populations, rescue, sites

SCREENS = (*arms.SCREENS, *diaries.SCREENS, *rescue.SCREENS, *populations.SCREENS, *sites.SCREENS)
