"""Each kind of query has its wording, its row in the manual, and a faulty study; and no released kind is forgotten."""

import re
from pathlib import Path

import pytest
from all_faults import CATALOGUE
from helpers import ROOT

from be_lib.common.resources import QUERY_TEMPLATES
from be_lib.report.data_checks import TOPICS
from be_lib.studies.data_checks.catalogue import manual_page, query_kinds


def test_the_manuals_list_of_queries_is_up_to_date():
    assert (ROOT / "docs/queries.md").read_text("utf-8") == manual_page(), "run `make docs`"


@pytest.mark.parametrize("kind", query_kinds(), ids=lambda kind: f"{kind.area}.{kind.id}")
def test_a_kind_has_its_wording_and_a_faulty_study(kind):
    wording = (QUERY_TEMPLATES / f"{kind.area}.txt.j2").read_text("utf-8")
    assert re.search(rf"macro {kind.id}\(", wording)
    faults = [name for name, fault in CATALOGUE.items() if kind.id in fault.kinds]
    file = {"rhinitis": "clinical"}.get(kind.area, kind.area)
    assert [name for name in faults if file in ("every_study", name.partition(".")[0])]


def test_a_stored_answer_can_name_any_kind_that_was_released():
    released = Path(__file__).with_name("released_kinds.txt").read_text().split()
    assert set(released) - {kind.id for kind in query_kinds()} == set()


def test_every_fault_asserts_a_querys_facts_or_what_is_said():
    assert [name for name, fault in CATALOGUE.items() if not (fault.says or any(fault.queries.values()))] == []


def test_the_report_has_words_for_each_topic_of_a_check():
    assert {kind.topic for kind in query_kinds()} == set(TOPICS)
