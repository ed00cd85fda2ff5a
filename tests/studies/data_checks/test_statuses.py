"""The list of data checks says which looked, and never calls one passed that could not."""

import json

from faults import put
from pk_faults import listed
from shared_faults import with_lots

from be_lib.studies.core.outcome import Outcome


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
