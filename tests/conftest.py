import gc
from functools import partial

import pytest
from helpers import SIX_SUBJECTS, Study, parameter_table

from be_lib.config.study import load_study
from be_lib.studies.analyze import analyze_study, read_study_tables


def pytest_collection_finish():
    """As the command does, spare the garbage collector from sweeping the libraries again and again."""
    gc.freeze()
    gc.set_threshold(200_000)


@pytest.fixture(scope="session")
def analysed_members():
    return {}


@pytest.fixture
def members_analysed_once(monkeypatch, analysed_members):
    """Let filings share the analysis of each study whose files are the same, byte for byte."""

    def remembered(study):
        files = tuple(study.files.items())
        if files not in analysed_members:
            analysed_members[files] = analyze_study(study)
        return analysed_members[files]

    monkeypatch.setattr("be_lib.studies.submission.filed.analyze_study", remembered)


@pytest.fixture
def example(tmp_path):
    return partial(Study.example, parent=tmp_path)


@pytest.fixture
def study(tmp_path):
    return partial(Study.new, tmp_path)


@pytest.fixture
def six(study):
    return study("pk", {"parameters": parameter_table(SIX_SUBJECTS)})


@pytest.fixture
def read(study):
    """A study of one file of concentrations, whose `table()` is that file as read."""

    def one_file(content, name="c.csv", **source):
        own = study("pk", {}, data={"concentrations": {"path": name, **source}})
        (own.folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        own.table = lambda: read_study_tables(load_study(own.path))["concentrations"]
        return own

    return one_file
