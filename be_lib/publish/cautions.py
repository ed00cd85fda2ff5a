"""What is wrong with a finished revision on this computer, though nothing is wrong with its study."""

import logging
from pathlib import Path

from be_lib import paths
from be_lib.phrases import listed
from be_lib.revisions.manifest import read_manifest

_MOST_NAMED = 20
_LOG = logging.getLogger("be_lib")


def warn_about(revision: Path) -> None:
    manifest = read_manifest(revision)
    if missing := manifest.missing_characters:
        _LOG.warning(
            "No font on this computer has %s, so the PDF shows boxes in %s. Install one that has, and run again.",
            listed((f"{character} (U+{ord(character):04X})" for character in missing), _MOST_NAMED),
            listed(dict.fromkeys(place for places in missing.values() for place in places), _MOST_NAMED),
        )
    longest = len(str(revision.absolute())) + 1 + max(map(len, manifest.outputs))
    if paths.IS_WINDOWS and longest > paths.LONGEST_WINDOWS_PATH:
        _LOG.warning(
            "Paths in %s reach %d characters. If Word cannot open a file, choose a shorter --out.", revision, longest
        )
