"""The sentences of a report stay true and whole in every state of a study."""

import re

import pandas as pd
import pytest
from all_faults import CATALOGUE
from documents import assembled, document_of, paragraphs, slips_in, table_of, words_of
from helpers import SIX_SUBJECTS, parameter_table

import be_lib
from be_lib.common.resources import TEMPLATES


def scaled(column, factor, product="treatment"):
    def change(table):
        values = pd.to_numeric(table[column], errors="coerce")
        return table.assign(
            **{
                column: table[column].mask(
                    values.notna() & (table[product] == "T"), (values * factor).round(3).astype(str)
                )
            }
        )

    return change


PK = {
    "pass": (lambda study: study, "the test product is bioequivalent to the reference product"),
    "provisional": (lambda study: study.set(design={"fasting": None}), "provisional, because one item is outstanding"),
    "two outstanding": (
        lambda study: study.set(design={"fasting": None, "dose_mg": None}),
        "two items are outstanding",
    ),
    "fail": (
        lambda study: study.edit("concentrations", scaled("concentration (pg/mL)", 1.2)),
        "Bioequivalence was not shown: Cmax and AUC0-t did not meet their criteria",
    ),
    "incomplete": (
        lambda study: study.set(design={"batches": {"test": ["R7A1"]}}),
        "No conclusion on bioequivalence can be drawn",
    ),
}


@pytest.mark.parametrize("state", PK)
@pytest.mark.slow
def test_the_conclusion_follows_the_verdict(example, state):
    change, words = PK[state]
    study = change(example("pk-2x2"))
    for section in ("synopsis", "conclusions"):
        text = words_of(study, section)
        assert (words in text, "is bioequivalent" in text) == (True, state == "pass")
    assert slips_in(document_of(study)) == []


def test_a_reason_and_its_citation_share_one_pair_of_brackets(six):
    six.set(exclude=[{"subject": "001", "reason": "Vomited."}, {"subject": "002", "reason": "ECG was abnormal"}])
    words = words_of(six, "subjects", "exclusions")
    assert re.search(
        r"Subject 001 was excluded \(vomited; Table \d\)\. Subject 002 was excluded \(ECG was abnormal\)", words
    )


def test_a_copy_of_the_phrases_from_before_a_macro_was_added_still_serves(six):
    shipped = (TEMPLATES / "common/phrases.md.j2").read_text("utf-8")
    older = re.sub(r"(?s)\{% macro sensitivity_in_brief.*?endmacro %\}", "", shipped)
    (six.folder / "own/common").mkdir(parents=True)
    (six.folder / "own/common/phrases.md.j2").write_text(older, "utf-8")
    six.set(templates="own", exclude=[{"subject": "001", "reason": "Vomited"}])
    assert (older != shipped, "the one sensitivity analysis" in words_of(six, "checklist").lower()) == (True, True)


def test_each_sensitivity_analysis_is_listed_once_and_says_whether_the_conclusion_holds(study):
    # With the first subject, whose test value is a fifth of its reference, the interval is far too wide.
    subjects = [
        ("TR", 20, 100),
        *((order, first + n, second + n) for n, (order, first, second) in enumerate(SIX_SUBJECTS * 2)),
    ]
    own = study("pk", {"parameters": parameter_table(subjects)}, exclude=[{"subject": "001", "reason": "Vomited"}])
    rows = [[row[0].partition(" (query")[0], *row[-2:]] for row in table_of(own, "checklist", "second-analyses")]
    assert rows == [["None (main analysis)", "Pass", ""], ["With the excluded data", "Fail", "No"]]
    [note] = document_of(own, "checklist").tables[-1]["notes"]
    assert note.endswith("“The excluded data” means subject 001.")
    assert own.analyze().table("sensitivity").equals(own.analyze().table("second-analyses"))


def test_a_result_is_said_with_its_table_and_figure(study):
    failing = parameter_table(SIX_SUBJECTS).pipe(
        lambda t: t.assign(cmax=t["cmax"].mask(t["treatment"] == "T", 0.9 * t["cmax"]))
    )
    assert (
        "For Cmax, the test/reference ratio was 89.36%, and its 90% CI of 78.68% to 101.49% was not "
        "within the limits of 80.00% to 125.00% (Table 1, Figure 1)."
    ) in words_of(study("pk", {"parameters": failing}), "bioequivalence")


@pytest.mark.parametrize(
    ("dropouts", "words"),
    [
        (
            0,
            "12 subjects dosed, all completed both periods and all were analysed (Table 1). No subject discontinued.",
        ),
        (
            1,
            "11 completed both periods and 11 were analysed (Table 1). Subject 001 had no data for period 2 (Table 2).",
        ),
        (
            5,
            "seven were analysed (Table 1). Five subjects discontinued, or had no data for a period",
        ),
    ],
)
def test_none_one_and_many(study, dropouts, words):
    subjects = [
        (order, first + n, None if n < dropouts else second)
        for n, (order, first, second) in enumerate(SIX_SUBJECTS * 2)
    ]
    assert words in words_of(study("pk", {"parameters": parameter_table(subjects)}), "subjects")


@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        (
            "nasal-spray",
            lambda s: s.edit("priming", scaled("content (µg)", 1.4, "product")),
            "14 passed and one failed: Priming",
        ),
        ("clinical-endpoint", lambda s: s.set(design=None), "provisional, because two items are outstanding"),
        (
            "budesonide-submission",
            lambda s: s.set(studies=["1000-ug/study.yaml", "absent.yaml"]),
            "Study absent.yaml did not run",
        ),
        (
            "pk-replicate",
            lambda s: s.set(analysis={"approach": "nti"}),
            "the ratio of within-subject standard deviations",
        ),
        ("pk-replicate", lambda s: s.set(analysis={"approach": "abel"}), "within the expanded limits"),
        ("pk-multiple-batch", lambda s: s.set(answers=None), "They raised one query, which is still open"),
        ("pk-planning", lambda s: s, "only the random batch effect holds the type I error"),
    ],
)
@pytest.mark.slow
def test_every_type_in_other_states(example, name, change, words):
    study = change(example(name))
    document = document_of(study)
    assert (words in " ".join(b.get("text", "") for b in document.blocks), slips_in(document)) == (True, [])


@pytest.mark.parametrize("name", list(CATALOGUE)[::9])
@pytest.mark.slow
def test_faulty_studies_are_told_in_whole_sentences(tmp_path, name):
    fault = CATALOGUE[name]
    study = fault.build(tmp_path, near=fault.ending == "refused")
    assert slips_in(document_of(study, "summary", "synopsis", "conduct", "checklist", "conclusions")) == []


def test_only_abbreviations_in_use_are_listed(six):
    (table,) = [table for table in document_of(six).tables if table["id"] == "abbreviations"]
    listed = {row[0] for row in table["rows"]}
    assert ({"Cmax", "CI"} <= listed, listed & {"PBE", "AUC0-∞", "rTNSS"}) == (True, set())
    in_order = [row[0] for row in table["rows"]]
    assert in_order.index("CI") < in_order.index("Cmax") < in_order.index("SD")


def test_the_methods_explain_the_parameters_that_the_study_has(example):
    sentence = "The half-life is ln 2 divided by λz."
    assert sentence in words_of(example("pk-2x2").only("concentrations"), "methods")
    assert sentence not in words_of(example("pk-steady-state"), "methods")


def test_a_section_with_nothing_to_say_is_left_out(six):
    headings = [block["text"] for block in document_of(six).blocks if block["kind"] == "heading"]
    assert ("Bioequivalence" in headings, {"Adverse events", "Appendix: Individual curves"} & set(headings)) == (
        True,
        set(),
    )


def own_wording(study, name, text):
    (study.folder / "words" / name).parent.mkdir(parents=True, exist_ok=True)
    (study.folder / "words" / name).write_text(text, "utf-8")
    return study.set(templates="words")


def test_one_section_can_be_reworded_and_keeps_its_tables(six):
    hostile = "*a* $x$ [b](#c) <i> {{ 7*7 }} \\ `d` &amp; | # ![e](f)"
    own_wording(
        six.set(product={"name": hostile}),
        "pk/subjects.md.j2",
        "{{ product.name }}: {{ subjects.dosed }} in [](#disposition).",
    )
    document = document_of(six, "subjects")
    assert (document.blocks[0]["text"], document.blocks[0]["html"].count("<")) == (f"{hostile}: 6 in Table 1.", 4)
    assert "rate and extent" in words_of(six, "synopsis")


@pytest.mark.parametrize(
    "line",
    [
        "{{ subjcts.dosed }}",
        "{{ subjects.dozed }}",
        "{% if false %}{{ subjcts }}{% endif %}",
        "{{ 1 | shout }}",
        "{% if %}",
        "![](#dropuots)",
        "{{ cite('dispositon') }}",
    ],
)
def test_a_slip_in_a_template_names_its_file_and_line(six, line):
    own_wording(six, "pk/subjects.md.j2", f"First line.\n{{% set a = 1 %}}\n{line}\n")
    with pytest.raises(be_lib.BeReportError, match=r"words/pk/subjects\.md\.j2, line 3"):
        words_of(six, "subjects")


def test_a_template_under_a_wrong_name_is_refused(six):
    assert "did you mean 'pk/subjects.md.j2'" in own_wording(six, "pk/subject.md.j2", "Words.").problems()


def test_standards_reanalysis_and_incurred_samples_by_hand(study):
    times = pd.DataFrame({"time": [1, 2], "concentration": [5, 2]})
    tables = {
        "concentrations": parameter_table(SIX_SUBJECTS)
        .merge(times, how="cross")
        .assign(concentration=lambda t: t["concentration"] * t.pop("cmax"))
        .drop(columns="cmax", errors="ignore"),
        "standards": "run,kind,nominal,measured\n1,QC,10,9\n2,QC,10,10\n3,QC,10,14\n3,standard,1,\n1,standard,1,1",
        "reanalysis": "subject,period,time,reason,replaced\n001,1,1,Lost,Y\n001,1,2,Lost,N\n001,2,1,Peak,Y",
        # 9 and 11 differ by exactly 20% of their mean, and 10 and 12.3 by 20.6%.
        "incurred_samples": "subject,period,time,original,repeat\n001,1,1,9,11\n002,1,1,10,12.3\n003,1,1,10,BLQ",
    }
    own = study("pk", tables)
    assert table_of(own, "conduct", "standards")[-1] == ["10", "3", "11.00", "24.1", "10.0"]
    assert table_of(own, "conduct", "reanalysis")[-1] == ["Any reason", "2", "16.67", "1", "1", "8.33", "1"]
    assert "one (33.3%) agreed within 20%, which does not meet" in words_of(own, "conduct")
    assert "departure/incurred_samples/1of3" in own.analyze().outstanding
    assert "no such period" in own.cell("reanalysis", 2, "period", "3").problems()


def test_demographics_events_and_ratios_by_hand(six):
    people = "subject,age,weight (kg),height (cm)\n" + "".join(
        f"00{n},{age},81,180\n" for n, age in enumerate((17, 18, 40, 41, 75, 76), 1)
    )
    events = "subject,period,term,AEBODSYS\n001,1,Nausea,Gut\n001,1,Nausea,Gut\n004,2,Vomiting,Gut\n004,1,Rash,Skin"
    six.write("dm", people).write("ae", events).set(data={"demographics": "dm.csv", "adverse_events": "ae.csv"})
    rows = table_of(six, "subjects", "demographics")
    assert [row[1][0] for row in rows[4:9]] == list("12111")
    assert rows[-2][:2] == ["Mean (SD)", "25.0 (0.0)"]
    assert table_of(six, "adverse_events", "adverse-events")[1:3] == [["Gut"], ["Any event", "2 (33.3%)", "0"]]
    outcome = six.analyze()
    assert list(outcome.frame("demographic_counts").query("group == 'Enrolled'")["n"]) == [1, 2, 1, 1, 1]
    in_gut = outcome.frame("adverse_event_counts").query("heading == 'Gut' and category == 'Any event'")
    assert in_gut[["treatment", "n", "out_of", "fraction"]].to_numpy().tolist() == [["T", 2, 6, 2 / 6], ["R", 0, 6, 0]]
    assert outcome.derived["adverse_event_summary"] == [
        {"count": 4, "subjects": 2, "serious": None, "unassigned": 0, "outside": 0, "commonest_subjects": 1}
    ]
    assert table_of(six, "listings", "individual-ratios")[3] == ["004", "RT", "100.0", "90.0", "1.111"]


@pytest.mark.parametrize(
    ("column", "near", "far", "kind"),
    [
        ("lot", "t2401", "T2410", "lot_not_listed"),
        ("expiry", "2026-02", "2026-02-15", "expired_lot"),
        ("manufactured", "2026-02", "2026-03", "lot_made_later"),
        ("assay (%)", "104.4", "104.5", "assays_apart"),
    ],
)
def test_queries_on_the_products(example, column, near, far, kind):
    own = example("pk-2x2")
    assert own.cell("products", 2, column, near).analyze().ready
    assert [query.id.split("/")[0] for query in own.cell("products", 2, column, far).analyze().queries] == [kind]


def test_content_as_a_share_of_the_label_under_each_lot(study):
    rows = "product,batch,container,content (µg)\nT,A,1,49\nT,A,2,53\nR,B,1,48\nR,B,2,50"
    own = study("in_vitro", {"priming": rows}, product={"label_claim_ug": 50})
    assert table_of(own, "results", "priming-lots")[1] == ["Content (% of label)", "102.0", "98.0"]


def test_results_by_site_agree_with_statsmodels(example):
    from statsmodels.formula.api import ols

    report = be_lib.open_report(example("clinical-endpoint").path)
    efficacy = assembled(report, "efficacy")
    tables = {table["id"]: table["rows"] for table in efficacy.tables}
    rows = report.outcome.frame("subjects").query("pp and arm in ('A', 'B')")
    rows = rows.rename(columns={"arm": "extrt", "rtnss_change": "change", "rtnss_baseline": "base"})
    plain, crossed = (ols(f"change ~ extrt {sign} site + base", rows).fit() for sign in "+*")
    assert f"had p = {crossed.compare_f_test(plain)[1]:.4f}" in " ".join(paragraphs(efficacy))
    first = ols("change ~ extrt + base", rows[rows["site"] == "01"]).fit()
    assert tables["sites"][0][-1].startswith(f"{-first.params['extrt[T.B]']:.2f} (")
    assert tables["equivalence"][0][2] == f"{rows['change'][rows['extrt'] == 'A'].mean():.3f}"


@pytest.mark.parametrize(
    ("name", "change", "kind"),
    [
        ("pk-2x2", lambda s: s.set(conduct={"analysis_dates": ["2025-01-02", "2026-03-13"]}), "dates_out_of_order"),
        ("pk-2x2", lambda s: s.cell("dropouts", 2, "subject", "008"), "dropout_with_data"),
        ("pk-2x2", lambda s: s.write("standards", "run,kind,nominal,measured\n1,QC,10,8.4"), "quality_controls"),
        (
            "pk-2x2",
            lambda s: s.write("standards", "run,kind,nominal,measured\n1,QC,10,8.5\n1,QC,2,2\n1,QC,40,41"),
            None,
        ),
        ("pk-2x2", lambda s: s.cell("incurred_samples", 2, "original", "6.4"), "incurred_unlike_data"),
        ("pk-2x2", lambda s: s.cell("incurred_samples", 2, "original", "6.0"), None),
        (
            "clinical-endpoint",
            lambda s: s.set(conduct={"dosing_dates": ["2026-04-06", "2026-05-08"]}),
            "dates_unlike_data",
        ),
    ],
)
def test_records_that_contradict_each_other(example, name, change, kind):
    assert [query.id.split("/")[0] for query in change(example(name)).analyze().queries] == ([kind] if kind else [])


def test_a_mark_in_the_file_is_the_sponsors_exclusion(six):
    six.edit("parameters", lambda t: t.assign(excluded=["Vomited", *[""] * 11]))
    expected = "Excluded by the sponsor: data from subject 001 (marked as excluded in the file: Vomited)."
    assert expected in words_of(six, "summary")
    assert [row[-1] for row in table_of(six, "exclusions", "exclusions")] == ["Sponsor", "Analysis rule"]
    assert "Data from subject 001 were not included in the comparison" in words_of(six, "subjects")
    assert six.analyze().derived["exclusion_summary"] == [{"by_sponsor": 1, "by_rule": 1, "subjects": 1}]


def test_page_one_names_a_subject_whom_the_sponsor_excluded(six):
    six.set(exclude=[{"subject": "002", "reason": "Vomited."}])
    assert "Excluded by the sponsor: subject 002 (vomited). The appendix" in words_of(six, "summary")


def test_an_event_goes_under_a_treatment_only_if_that_was_taken(six):
    six.edit("parameters", lambda table: table.drop(index=1))
    six.write("events", "subject,period,term\n001,2,Rash").set(data={"adverse_events": "events.csv"})
    assert table_of(six, "adverse_events", "adverse-events")[0] == ["Any event", "0", "0", "1"]
    six.write("events", "subject,period,treatment,term\n001,2,R,Rash")
    assert table_of(six, "adverse_events", "adverse-events")[0] == ["Any event", "0", "1 (16.7%)"]


def test_listings_are_counted_as_a_reader_would(six):
    tables = {
        "randomization": "subject,sequence\n"
        + "".join(f"00{n},{s[0]}\n" for n, s in enumerate([*SIX_SUBJECTS, ["TR"]], 1)),
        "demographics": "subject,sex\n" + "".join(f"00{n},{sex}\n" for n, sex in enumerate("MMF    ", 1)),
        "adverse_events": "subject,period,term\n001,1,Headache\n007,1,headache\n002,,Rash",
        "deviations": "subject,period,deviation\n001,1,None\n002,1,Smoked",
    }
    for name, text in tables.items():
        six.write(name, text).set(data={name: f"{name}.csv"})
    # Subject 007 was randomized to the test product, but nothing shows that it was taken.
    assert table_of(six, "adverse_events", "adverse-events")[2] == ["Headache", "1 (16.7%)", "0", "1"]
    words = words_of(six, "subjects", "adverse_events")
    expected = [
        "One subject had one protocol deviation",
        "Sex was not recorded for three",
        "Two events could not be assigned to a treatment",
    ]
    assert [part for part in expected if part not in words] == []
