"""The list of data checks says which looked, and never calls one passed that could not."""

import json

from faults import put
from pk_faults import listed
from shared_faults import with_lots

from be_lib.config.study import load_study
from be_lib.report.data_checks import data_check_tables
from be_lib.studies.analyze import without_data_checks
from be_lib.studies.core.outcome import Outcome, Query
from be_lib.studies.data_checks.running import with_data_checks


def statuses(study):
    return {item["id"]: item["status"] for item in json.loads(study.analyze().to_json())["data_checks"]}


def test_a_check_passes_only_with_its_table_column_and_setting(tmp_path):
    study = listed(tmp_path)
    assert {statuses(study)[id] for id in ("expired_lot", "unbalanced", "facts_disagree")} == {"not_run"}
    assert statuses(with_lots(study))["expired_lot"] == "passed"
    assert statuses(put(study, "products", "product == 'R'", expiry="2026-01"))["expired_lot"] == "raised"
    assert statuses(put(study, "products", "product != ''", expiry=""))["expired_lot"] == "not_run"


def test_only_the_checks_of_the_study_type_are_listed_and_they_are_read_back(tmp_path):
    outcome = listed(tmp_path).analyze()
    ids = [item.id for item in outcome.data_checks]
    assert ("assays_apart" in ids, "odd_profile" in ids, len(set(ids))) == (True, False, len(ids))
    assert Outcome.from_json(outcome.to_json()).data_checks == outcome.data_checks


def test_the_appendix_counts_every_check_and_names_each_query_under_its_topic(tmp_path):
    outcome = put(with_lots(listed(tmp_path)), "products", "product == 'R'", expiry="2026-01").analyze()
    summary, not_run = ({row[0]: row[1:] for row in table.rows} for table in data_check_tables(outcome))
    assert [query.kind for query in outcome.queries] == ["expired_lot"]
    assert [topic for topic, row in summary.items() if row[-1] == "Query 1"] == ["Products and batches"]
    assert summary["Bioanalysis"][1:] == ["0 of 6", "Not run"]
    assert "a table of standards" in not_run["Bioanalysis"][1].lower()
    assert sum(int(row[1].split(" of ")[1]) for row in summary.values()) == len(outcome.data_checks)


def test_of_two_queries_with_one_cause_the_one_that_overturns_a_pass_stays(tmp_path):
    result = without_data_checks(load_study(listed(tmp_path).path))
    harmless = Query("extreme_value/01", "It is odd.")
    deciding = Query("extreme_value/01/decides", "It decides.", overturns=True)
    for observed in ([harmless, deciding], [deciding, harmless]):
        outcome = with_data_checks(result, [lambda _, observed=observed: observed]).outcome
        assert (outcome.queries, outcome.verdict) == ((deciding,), "incomplete")
