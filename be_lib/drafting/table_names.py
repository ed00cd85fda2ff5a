"""Which table the name of a sheet or file suggests."""

import re
from functools import cache

from be_lib.common.text import fold
from be_lib.drafting.parts import Part
from be_lib.guidances.loader import NO_GUIDANCE, shipped_guidance
from be_lib.studies.clinical.columns import LISTINGS

_OTHER_NAMES = {
    "single_actuation_content": ("single actuation", "emitted dose"),
    "repriming": ("reprim",),
    "droplet_size": ("droplet",),
    "small_particles": ("small particle", "small droplet"),
    "unit_dose_content": ("unit dose",),
    "drug_particle_size": ("drug particle",),
    "aerodynamic_size": ("aerodynamic",),
    "randomization": ("random",),
    "doses": ("ex", "dosing"),
    "demographics": ("demog",),
    "adverse_events": ("adverse", "adae"),
    "subjects": ("adsl",),
    "outcomes": ("outcome", "adeff", "efficacy", "endpoint"),
    "batch_screening": ("screening",),
}
_LONGEST_ABBREVIATION = 4

_FOR_BEING_CLOSER = 100


@cache
def _names_of(table: str) -> list[str]:
    """Return what a file of this table may be called."""
    datasets = {name: test.dataset for name, test in shipped_guidance(NO_GUIDANCE).tests.items()}
    datasets |= {listing.table: listing.dataset for listing in LISTINGS}
    return [fold(name) for name in (table, *_OTHER_NAMES.get(table, ()), datasets.get(table, table))]


def likeness(part: Part, table: str) -> int:
    """Return how well the sheet's name, its title or the file's name suggests a table; 0 if none does.

    The longest match counts, so that repriming is not taken for priming.
    """
    for distance, name in enumerate(part.names.values()):
        words = re.findall(r"[^\W\d_]+|[0-9]+", name.lower())
        found = [n for n in _names_of(table) if n in words or (len(n) > _LONGEST_ABBREVIATION and n in fold(name))]
        if found:
            return max(map(len, found)) + _FOR_BEING_CLOSER * (len(part.names) - distance)
    return 0
