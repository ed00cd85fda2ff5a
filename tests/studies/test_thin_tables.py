"""An example with less in one of its tables is analysed and reported, or else refused by name. It never crashes.

Each example gets a few such changes, drawn with a fixed seed. BE_REPORT_THINNINGS=1000 tries them all.
"""

import os
import random
import shutil

import pytest
from documents import assembled, slips_in
from helpers import Study

import be_lib
from be_lib.cli.examples import examples

THINNINGS = int(os.environ.get("BE_REPORT_THINNINGS", "6"))
STUDIES = [name for name in examples() if not name.endswith(("planning", "submission"))]


def thinnings(study):
    """By name, each way to thin one of a study's files: the file, and what to do to it."""
    found = {}
    for path in sorted(study.folder.glob("*.csv")):
        name = path.stem
        found[f"{name} with no rows"] = name, lambda table: table[:0]
        found[f"{name} with one row"] = name, lambda table: table[:1]
        for column in study.read(name):
            found[f"{name} without {column}"] = name, lambda table, column=column: table.drop(columns=column)
            found[f"{name} with {column} blank"] = name, lambda table, column=column: table.assign(**{column: ""})
    return found


def what_goes_wrong(study):
    try:
        report = be_lib.open_report(study.path)
    except be_lib.InputError:
        return None
    except Exception as error:
        return repr(error)
    try:
        return slips_in(assembled(report))
    except Exception as error:
        return repr(error)


@pytest.mark.slow
@pytest.mark.parametrize("name", STUDIES)
def test_a_thinner_table_is_reported_or_refused(example, tmp_path, name):
    study = example(name)
    possible = thinnings(study)
    faults = {}
    for number, what in enumerate(random.Random(name).sample(sorted(possible), len(possible))[:THINNINGS]):
        thinner = Study(shutil.copytree(study.folder, tmp_path / str(number))).edit(*possible[what])
        if fault := what_goes_wrong(thinner):
            faults[what] = fault
    assert faults == {}
