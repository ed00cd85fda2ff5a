"""A run's notebook takes the run's own analysis, as a copy. Nothing in the report may show it."""

import pickle

import pytest
from documents import assembled

from be_lib.cli.examples import examples
from be_lib.config.study import load_study
from be_lib.notebook.kernel import Kernel
from be_lib.report import opening
from be_lib.studies.analyze import analyze_study


@pytest.mark.parametrize("name", examples())
@pytest.mark.slow
def test_a_copy_of_the_result_gives_the_same_report(example, name):
    result = analyze_study(load_study(example(name).path))
    original, copy = (assembled(opening.draft_of(own)) for own in (result, pickle.loads(pickle.dumps(result))))
    assert copy.blocks == original.blocks


@pytest.mark.slow
@pytest.mark.windows
def test_a_notebook_that_opens_other_data_gets_their_own_analysis(six):
    cell = """
import pathlib, be_lib
table = pathlib.Path("inputs/parameters.csv")
table.write_text(table.read_text().rsplit("\\n", 3)[0])
print("Subjects:", be_lib.open_report(config, revision).outcome.comparison("cmax").values["n_test"])
"""
    revision = six.with_cells(cell, keep=4).run()
    assert "Subjects: 5" in (revision.folder / "report.html").read_text("utf-8")
    assert revision.outcome.comparison("cmax").values["n_test"] == 6


def test_a_result_that_cannot_be_copied_is_not_handed_over(tmp_path):
    Kernel(tmp_path, "pk").hand_over(lambda: None)
    assert list(tmp_path.iterdir()) == []
