"""What to notice in a filing."""

from be_lib.studies.submission.screens import members, omissions

SCREENS = (*members.SCREENS, *omissions.SCREENS)
