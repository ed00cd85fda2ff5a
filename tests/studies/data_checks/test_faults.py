"""Each kind of fault ends as it should, and its near miss stays quiet."""

import pytest
from all_faults import CATALOGUE
from faults import ending_in_a_word, ending_of

pytestmark = pytest.mark.usefixtures("members_analysed_once")


@pytest.mark.parametrize("name", CATALOGUE)
def test_a_fault_is_noticed(tmp_path, name):
    fault = CATALOGUE[name]
    study = fault.build(tmp_path)
    if not fault.queries:
        ending, kinds, said = ending_of(study)
        assert (ending, kinds, fault.says in said) == (fault.ending, (), True), said
        return
    outcome = study.analyze()
    raised = {query.id: query for query in outcome.queries}
    assert (ending_in_a_word(outcome), sorted(raised)) == (fault.ending, sorted(fault.queries))
    for id, facts in fault.queries.items():
        assert {name: raised[id].facts[name] for name in facts} == facts
    assert {item.id for item in outcome.data_checks if item.status == "raised"} == fault.kinds
    assert fault.says in " ".join(query.message for query in outcome.queries)


@pytest.mark.parametrize("name", CATALOGUE)
@pytest.mark.slow
def test_its_near_miss_is_ready(tmp_path, name):
    ending, kinds, said = ending_of(CATALOGUE[name].build(tmp_path, near=True))
    assert (ending, kinds) == ("ready", ()), said
