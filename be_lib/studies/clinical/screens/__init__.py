"""What to notice in a clinical endpoint study."""

from be_lib.studies.clinical.screens import arms, diaries, medication, membership, sites

SCREENS = (*arms.SCREENS, *diaries.SCREENS, *medication.SCREENS, *membership.SCREENS, *sites.SCREENS)
