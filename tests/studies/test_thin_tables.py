"""A study with less in one of its tables is analysed and reported, or else refused by name. It never crashes.

Each study gets a few such changes, drawn with a fixed seed. BE_REPORT_THINNINGS=1000 tries them all.
"""

import os
import random
import shutil
from contextlib import suppress

import pytest
from all_faults import CATALOGUE
from documents import assembled, slips_in
from faults import ending_of
from helpers import Study

import be_lib
from be_lib.cli.examples import examples

THINNINGS = int(os.environ.get("BE_REPORT_THINNINGS", "2"))
EXAMPLES = [name for name in examples() if not name.endswith(("planning", "submission"))]
FAULTS = [name for name, fault in CATALOGUE.items() if fault.queries and not name.startswith("submission.")]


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


def thinner_copies(study, seed):
    """Yield copies of the study, each in a folder that is named for what it lacks."""
    possible = thinnings(study)
    for what in random.Random(seed).sample(sorted(possible), len(possible))[:THINNINGS]:
        folder = study.folder.with_name("".join(filter(str.isalnum, what.title())))
        yield Study(shutil.copytree(study.folder, folder, dirs_exist_ok=True)).edit(*possible[what])


@pytest.mark.slow
@pytest.mark.parametrize("name", EXAMPLES)
def test_a_thinner_example_has_a_sound_report_or_is_refused(example, name):
    for study in thinner_copies(example(name), name):
        with suppress(be_lib.InputError):
            assert slips_in(assembled(be_lib.open_report(study.path))) == [], study.folder.name


@pytest.mark.slow
@pytest.mark.parametrize("name", FAULTS)
def test_a_thinner_study_with_a_fault_is_judged_or_is_refused_by_its_file(tmp_path, name):
    """A fault takes the data checks down paths that a clean study never does."""
    for study in thinner_copies(CATALOGUE[name].build(tmp_path), name):
        ending, _, said = ending_of(study)
        names_a_file = said.startswith(tuple(path.name for path in study.folder.iterdir()))
        assert ending != "refused" or names_a_file, (study.folder.name, said)


@pytest.mark.parametrize(
    ("fault", "table", "column"),
    [
        ("in_vitro.batch_copied_across_products", "priming", "actuations"),
        ("pk.doses_at_another_interval", "doses", "period"),
        ("pk.dose_recorded_as_not_given", "concentrations", "subject"),
    ],
)
def test_a_blank_in_a_column_that_needs_a_value_is_refused_by_its_row(tmp_path, fault, table, column):
    study = CATALOGUE[fault].build(tmp_path).edit(table, lambda rows: rows.assign(**{column: ""}))
    assert study.problems().startswith(f"{table}.csv, row 2, column '{column}'")
