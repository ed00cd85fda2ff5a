"""DataFrames in, and DataFrames and figures out."""

import json
import pickle
from math import exp, log

import numpy as np
import pandas as pd
import pytest
from helpers import SIX_SUBJECTS, cli_here, parameter_table
from matplotlib.figure import Figure

import be_lib
from be_lib.report.user_exhibits import user_exhibit
from be_lib.stats.nca import nca

# Half the difference between the sequences' mean period differences.
SIX_RATIO = exp(sum(log(a / b) * (1 if sequence == "TR" else -1) for sequence, a, b in SIX_SUBJECTS) / 6)


def config(frame, table="parameters", **more):
    return {"study": {"id": "S1", "type": "pk"}, "data": {table: frame}, **more}


def problems(study):
    with pytest.raises(be_lib.InputError) as caught:
        be_lib.analyze(study)
    return str(caught.value)


@pytest.fixture
def frame():
    return parameter_table(SIX_SUBJECTS)


@pytest.mark.parametrize(
    "change",
    [
        lambda frame: frame,
        lambda frame: frame.convert_dtypes(),
        lambda frame: frame.astype({"cmax": "float32", "subject": "category", "period": float}),
        lambda frame: frame.set_index(["subject", "period"]),
        lambda frame: frame.set_axis([0] * 12).iloc[::-1],
    ],
)
def test_any_frame_gives_the_ratio_by_hand_and_is_left_as_it_was(frame, change):
    given = change(frame)
    before = given.copy(deep=True)
    assert be_lib.analyze(config(given)).comparison("cmax").values["ratio"] == pytest.approx(SIX_RATIO, rel=1e-12)
    pd.testing.assert_frame_equal(given, before)


@pytest.mark.parametrize(("value", "cause"), [(-1, "'-1'"), ("n.a", "'n.a'"), (np.inf, "'inf'")])
def test_an_error_names_the_row_by_its_label(frame, value, cause):
    frame = frame.astype({"cmax": object}).set_axis(range(100, 112))
    frame.loc[104, "cmax"] = value
    assert f"DataFrame parameters, row 104, column 'cmax', value {cause}" in problems(config(frame))
    assert "DataFrame parameters (rows counted from 0), row 4," in problems(config(frame.set_axis([7] * 12)))


def test_a_dict_is_checked_as_a_config_is(frame):
    assert "did you mean 'analysis'" in problems(config(frame, analyses={}))
    assert "guidance: a DataFrame cannot be used here" in problems(config(frame, guidance=frame))
    assert "data.parameters" in problems(config(frame["cmax"]))


@pytest.mark.slow
def test_a_run_stores_frames_exactly_and_reruns_from_them(frame, tmp_path):
    frame["cmax"] = frame["cmax"] / 3
    first = be_lib.run(config(frame), tmp_path / "out")
    stored = first.folder / "inputs/study.yaml"
    assert list(be_lib.analyze(stored).data["parameters"]["cmax"]) == list(frame["cmax"])
    assert list(be_lib.analyze(stored).data["parameters"]["subject"]) == list(frame["subject"])
    assert be_lib.verify(first.folder) == []
    assert "Unchanged" in repr(be_lib.run(config(frame.copy()), tmp_path / "out"))
    assert not be_lib.run(stored, tmp_path / "out").created
    frame.loc[3, "cmax"] = 36
    changes = be_lib.diff(first.folder, be_lib.run(config(frame), tmp_path / "out").folder)
    assert (len(changes.data), len(repr(changes)) < 600, "<td" in changes._repr_html_()) == (1, True, True)


def test_one_setting_is_changed_in_one_line(six):
    outcome = six.analyze()
    (six.folder / "parameters.csv").unlink()
    without = outcome.reanalyze(exclude=[{"subject": "001", "reason": "What if"}])
    expected = exp((log(120 / 105) + log(80 / 95)) / 4 - (log(90 / 100) + log(130 / 115) + log(70 / 78)) / 6)
    assert without.comparison("cmax").values["ratio"] == pytest.approx(expected)
    assert outcome.comparison("cmax").values["ratio"] == pytest.approx(SIX_RATIO)
    assert without.reanalyze(exclude=[]) == outcome
    assert pickle.loads(pickle.dumps(without)).frame("exclusions")["subject"].tolist() == ["001"]


@pytest.mark.parametrize("name", ["pk-2x2", "fda-pbe-example", "nasal-spray", "clinical-endpoint"])
@pytest.mark.slow
def test_tables_as_read_can_be_analysed_again(example, name):
    outcome = example(name).analyze()
    again = outcome.reanalyze(data=outcome.data)
    pd.testing.assert_frame_equal(again.frame("comparisons"), outcome.frame("comparisons"))


def test_frames_hold_what_results_json_holds(example):
    outcome = example("pk-2x2").analyze()
    results = json.loads(outcome.to_json())
    assert outcome.frame("comparisons")["lower"].dropna().tolist() == [
        item["values"]["lower"] for item in results["comparisons"] if "lower" in item["values"]
    ]
    for name, rows in {key: results[key] for key in ("checks", "queries", "exclusions")}.items():
        assert len(outcome.frame(name)) == len(rows)
    assert outcome.frame("nca")["cmax"].tolist() == [row["cmax"] for row in results["derived"]["nca"]]
    assert "answer" in outcome.frame("queries")
    with pytest.raises(KeyError, match="did you mean 'comparisons'"):
        outcome.frame("comparison")
    table = outcome.data["concentrations"]
    table["concentration"] = 0
    assert outcome.data["concentrations"]["concentration"].max() > 0


def test_tables_and_figures_by_name(six):
    outcome = six.analyze()
    kinds = outcome.exhibits().groupby("kind")["id"].first()
    assert isinstance(outcome.figure(kinds["figure"]), Figure)
    assert f"{100 * SIX_RATIO:.2f}" in outcome.table("verdicts").to_csv()
    with pytest.raises(be_lib.BeReportError, match="ask for it with `figure`"):
        outcome.table(kinds["figure"])


def test_displays_are_short_and_keep_text_as_text(six):
    outcome = six.set(product={"name": "<b>x</b>"}).analyze()
    assert (len(repr(outcome)) < 400, "Incomplete" in repr(outcome)) == (True, True)
    assert "&lt;b&gt;x" in outcome._repr_html_()
    profile = nca([0, 1, 2, 4, 6], [0, 16, 8, 2, 0.5])
    assert "auc_last=32.5" in repr(profile)
    assert "<th>terminal.half_life</th><td>1</td>" in profile._repr_html_()


def test_a_notebook_shows_an_error_as_the_terminal_does(six):
    six.cell("parameters", 3, "cmax", "x")
    with pytest.raises(be_lib.InputError) as caught:
        six.analyze()
    assert caught.value._render_traceback_() == cli_here("analyze", six.path).stderr.splitlines()


def test_edits_to_a_table_as_read_are_honoured_or_refused(example):
    outcome = example("pk-2x2").analyze()
    samples = outcome.data["concentrations"]
    rescaled = outcome.reanalyze(data={"concentrations": samples.assign(unit="ng/mL")})
    assert "Cmax (ng/mL)" in rescaled.table("statistical-summary").to_csv()
    with pytest.raises(be_lib.InputError, match="`blq` true and a concentration that is not 0"):
        outcome.reanalyze(data={"concentrations": samples.assign(blq=samples["concentration"] < 3)})


def test_an_own_table_keeps_its_labels_and_small_numbers():
    table = user_exhibit(pd.DataFrame({"p": [1234.5, 1.2e-6]}, index=[101, 105]), "id", "Caption", "")
    assert (table.rows[0][0], table.rows[1]) == ("101", ("105", "1.2e-06"))
