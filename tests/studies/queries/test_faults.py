"""Each kind of fault ends as it should, and its near miss stays quiet."""

import pytest
from all_faults import CATALOGUE
from faults import ending_of


@pytest.mark.parametrize("name", CATALOGUE)
def test_a_fault_is_noticed(tmp_path, name):
    fault = CATALOGUE[name]
    ending, kinds, said = ending_of(fault.build(tmp_path))
    assert (ending, kinds) == (fault.ending, fault.raised), said
    assert fault.says in said


@pytest.mark.parametrize("name", CATALOGUE)
@pytest.mark.slow
def test_its_near_miss_is_ready(tmp_path, name):
    ending, kinds, said = ending_of(CATALOGUE[name].build(tmp_path, near=True))
    assert (ending, kinds) == ("ready", ()), said
