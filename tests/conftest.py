from functools import partial

import pytest
from helpers import SIX_SUBJECTS, Study, parameter_table


@pytest.fixture
def example(tmp_path):
    return partial(Study.example, parent=tmp_path)


@pytest.fixture
def study(tmp_path):
    return partial(Study.new, tmp_path)


@pytest.fixture
def six(study):
    return study("pk", {"parameters": parameter_table(SIX_SUBJECTS)})
