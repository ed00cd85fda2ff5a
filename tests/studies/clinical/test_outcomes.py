"""Clinical endpoints from a table of outcomes. Expected values are by hand, from statsmodels, or a shipped case's."""

import io
import json
import re
from types import SimpleNamespace

import pandas as pd
import pyreadstat
import pytest
import statsmodels.formula.api as smf
from helpers import pdf_text, statuses

import be_lib
from be_lib.config.study import load_study
from be_lib.guidances.loader import guidance_file, shipped_guidance
from be_lib.guidances.model import ReserveRules
from be_lib.studies.analyze import without_data_checks
from be_lib.studies.clinical.outcomes.visits import positions_of
from be_lib.studies.submission.filed import FiledStudy
from be_lib.studies.submission.reserves import reserve_requirements
from be_lib.validation.shipped import STUDIES

LESIONS = {"id": "lesions", "kind": "continuous", "derive": "percent_reduction"}
SUCCESS = {"id": "success", "kind": "binary"}
VISITS = {"baseline_visit": 0, "final_visit": 12}
SMALL = """subject,treatment,lack_of_effect,visit,lesions,success
1,T,N,0,50,
1,T,N,4,40,N
1,T,N,12,20,Y
2,T,Y,0,40,
2,T,Y,4,30,Y
3,T,N,0,20,
3,T,N,4,10,Y
4,T,N,0,30,
5,R,N,0,50,
5,R,N,12,25,Y
6,R,N,0,80,
6,R,N,12,20,N
7,R,N,0,10,
7,R,N,12,9,N
"""


def case(name):
    return pd.read_csv(STUDIES / f"endpoints-by-{name}" / "outcomes.csv", dtype=str, keep_default_na=False)


@pytest.fixture
def outcomes(study):
    def build(table, *endpoints, **analysis):
        return study("clinical_endpoint", {"outcomes": table}, analysis={"endpoints": list(endpoints), **analysis})

    return build


def by_subject(outcome, column):
    return {row["subject"]: row[column] for row in json.loads(outcome.to_json())["derived"]["subjects"]}


def matches_the_case(outcome, name):
    expected = json.loads((STUDIES / f"endpoints-by-{name}" / "expected.json").read_text())
    found = {id: {key: outcome.comparison(id).values[key] for key in values} for id, values in expected.items()}
    return all(found[id] == pytest.approx(values, rel=1e-6) for id, values in expected.items())


@pytest.mark.parametrize(
    ("derive", "expected"),
    [("value", 20), ("change", -30), ("reduction", 30), ("percent_change", -60), ("percent_reduction", 60)],
)
def test_each_way_to_derive_an_endpoint(outcomes, derive, expected):
    outcome = outcomes(SMALL, LESIONS | {"derive": derive, "better": "higher"}, **VISITS).analyze()
    assert by_subject(outcome, "lesions_value")["1"] == pytest.approx(expected)


@pytest.mark.parametrize(("missing_data", "third"), [("observed", (None, None, False)), ("locf", (50, 1, True))])
def test_missing_final_values(outcomes, missing_data, third):
    outcome = outcomes(SMALL, LESIONS, SUCCESS, **VISITS, missing_data=missing_data).analyze()
    found = list(
        zip(*(by_subject(outcome, name).values() for name in ("lesions_value", "success_value", "pp")), strict=True)
    )
    # The second left for lack of effect, the third for another reason, and the fourth has only a baseline.
    assert found[1:4] == [(25, 0, True), third, (None, None, False)]
    assert "every subject with a final value" in next(
        item.message for item in outcome.checks if item.id == "populations"
    )


@pytest.mark.parametrize("visit", ["Early termination,", "99,EARLY TERMINATION"])
def test_the_value_at_early_termination_is_the_one_carried_forward(outcomes, visit):
    rows = [row.split(",") for row in SMALL.splitlines()]
    table = pd.DataFrame(rows[1:], columns=rows[0]).assign(avisit="")
    table.loc[len(table), ["subject", "treatment", "lesions", "visit", "avisit"]] = ["3", "T", "15", *visit.split(",")]
    outcome = outcomes(table, LESIONS, **VISITS, missing_data="locf").analyze()
    assert by_subject(outcome, "lesions_value")["3"] == 25


def test_a_table_with_no_visits_has_no_analysis_at_a_later_one(outcomes):
    table = case("subject").rename(columns={"lesions": "Lesions", "lesions_baseline": "Lesions (baseline)"})
    outcome = outcomes(table, LESIONS | {"column": "Lesions", "baseline": "Lesions (baseline)"}, SUCCESS).analyze()
    assert matches_the_case(outcome, "subject")
    assert ([analysis.id for analysis in outcome.second_analyses], outcome.queries) == (["outside_per_protocol"], ())


def test_a_treatment_failure_has_the_outcome_that_is_unfavourable(outcomes):
    outcome = outcomes(SMALL.replace("2,T,Y,4,30,Y", "2,T,Y,4,30,N"), SUCCESS | {"better": "lower"}, **VISITS).analyze()
    assert by_subject(outcome, "success_value")["2"] == 1


def test_a_baseline_visit_is_never_carried_forward_though_only_its_values_show_it(outcomes):
    table = case("visit").query("subject < '0100' and (subject != '0001' or visit == '0')")
    table = table.assign(
        at_entry=table.groupby("subject")["lesions"].transform("first"), visit=table["visit"].astype(int) + 1
    )
    outcome = outcomes(table, LESIONS | {"baseline": "at_entry"}, final_visit=13, missing_data="locf").analyze()
    assert by_subject(outcome, "lesions_value")["0001"] is None


def small():
    return pd.read_csv(io.StringIO(SMALL), dtype=str, keep_default_na=False)


@pytest.mark.parametrize(("name", "carried"), [("Visit 1 (Baseline)", None), ("Day 0", None), ("Post-baseline", 0)])
def test_a_baseline_visit_is_never_carried_forward_though_only_its_name_shows_it(outcomes, name, carried):
    table = small().replace({"visit": {"0": "1"}, "success": {"": "N"}})
    table["avisit"] = table["visit"].map({"1": name, "4": "Week 4", "12": "Week 12"})
    outcome = outcomes(table, SUCCESS, final_visit=12, missing_data="locf").analyze()
    assert by_subject(outcome, "success_value")["4"] == carried


def test_an_unscheduled_visit_with_no_change_is_not_the_baseline(outcomes):
    table = small()
    table.loc[len(table)] = ["5", "R", "N", "8.1", "50", ""]
    table["at_entry"] = table.groupby("subject")["lesions"].transform("first")
    outcome = outcomes(table, LESIONS | {"baseline": "at_entry"}, final_visit=12).analyze()
    assert by_subject(outcome, "lesions_value")["2"] == 25  # from 40 to 30 at week 4


@pytest.mark.parametrize(("earlier", "n_test"), [(None, 3), ("Screening", 3), ("Baseline", 4), ("Hour 2", 4)])
def test_day_1_is_the_baseline_unless_treatment_began_at_an_earlier_visit(outcomes, earlier, n_test):
    table = small().replace({"visit": {"0": "Day 1", "4": "Day 28", "12": "Day 84"}, "success": {"": "N"}})
    if earlier:
        table.loc[len(table)] = ["5", "R", "N", earlier, "50", "N"]
    outcome = outcomes(table, SUCCESS, final_visit="Day 84", missing_data="locf").without_data_checks()
    assert outcome.comparison("success/equivalence").values["n_test"] == n_test  # the fourth came only on day 1


def test_an_endpoint_that_seldom_changes_does_not_make_a_visit_the_baseline(outcomes):
    table = small().assign(burning=0, burning_at_entry=0)
    table.loc[len(table)] = ["5", "R", "N", "4", "45", "N", 0, 0]
    table["at_entry"] = table.groupby("subject")["lesions"].transform("first")
    burning = {"id": "burning", "kind": "continuous", "baseline": "burning_at_entry", "better": "lower"}
    study = outcomes(table, LESIONS | {"baseline": "at_entry"}, burning | {"primary": False}, final_visit=12)
    assert by_subject(study.analyze(), "lesions_value")["2"] == 25  # from 40 to 30 at week 4


def test_the_final_visit_may_serve_for_early_termination_too(outcomes):
    table = small()
    table["avisit"] = table["visit"].map({"0": "Baseline", "4": "Week 4", "12": "End of Study/Early Termination"})
    outcome = outcomes(table, LESIONS, **VISITS).analyze()
    assert [by_subject(outcome, "lesions_value")[subject] for subject in "12"] == [60, 25]


@pytest.mark.parametrize(
    ("column", "others", "mark", "expected"),
    [("exclude", "", "Y", 25), ("exclusion_reason", "", "Wrong subject", 25), ("ANL01FL", "Y", "", 90)],
)
def test_an_excluded_record_is_not_used_though_it_is_alone_at_its_visit(outcomes, column, others, mark, expected):
    table = small().assign(**{column: others})
    table.loc[len(table)] = ["2", "T", "Y", "4.1", "4", "", mark]
    outcome = outcomes(table, LESIONS, **VISITS).analyze()
    assert by_subject(outcome, "lesions_value")["2"] == expected  # from 40 to 30 at week 4, or to 4 after it


def test_visits_that_differ_only_in_sign(outcomes):
    table = small().replace({"visit": {"0": "Day -14", "4": "Day 7", "12": "Day 14"}})
    outcome = outcomes(table, LESIONS, baseline_visit="Day -14", final_visit="day 14").analyze()
    assert by_subject(outcome, "lesions_value")["1"] == 60  # from 50 to 20


def test_a_negative_value_under_a_percentage_is_refused_though_another_endpoint_shares_it(outcomes):
    reduction = LESIONS | {"id": "reduction", "column": "lesions", "derive": "reduction"}
    assert "negative" in outcomes(SMALL.replace("1,T,N,0,50", "1,T,N,0,-9"), LESIONS, reduction, **VISITS).problems()


def test_lack_of_efficacy_is_a_failure_though_the_subject_completed(outcomes):
    table = small().assign(completed="Y", reason_for_leaving="")
    table.loc[table["subject"] == "1", "reason_for_leaving"] = "Lack of efficacy"
    assert by_subject(outcomes(table, SUCCESS, **VISITS).analyze(), "success_value")["1"] == 0


@pytest.mark.parametrize(("dropped", "terms"), [([], "+ C(site)"), (["site"], "")])
def test_a_model_with_no_baseline_is_that_of_statsmodels(outcomes, dropped, terms):
    table = case("subject").drop(columns=dropped)
    values = outcomes(table, LESIONS | {"derive": "value", "better": "lower"}).values("lesions/test_vs_placebo")
    rows = table.query("treatment != 'R'").astype({"lesions": float})
    fit = smf.ols(f"lesions ~ treatment {terms}", rows).fit()
    expected = (fit.params["treatment[T.T]"], fit.df_resid, fit.pvalues["treatment[T.T]"])
    assert (values["difference"], values["df"], values["p_value"]) == pytest.approx(expected)


def test_a_benefit_in_the_wrong_direction_fails(outcomes):
    outcome = outcomes(case("subject"), SUCCESS | {"better": "lower"}).analyze()
    assert [item.verdict for item in outcome.comparisons] == ["pass", "fail", "fail"]


def test_a_secondary_endpoint_does_not_change_the_verdict(outcomes):
    table = case("subject")
    table.loc[table["treatment"] == "T", "success"] = "N"
    lesions = LESIONS | {"baseline": "lesions_baseline"}
    verdicts = [outcomes(table, lesions, SUCCESS | {"primary": primary}).analyze().verdict for primary in (True, False)]
    assert verdicts == ["fail", "pass"]


def test_a_placebo_arm_with_no_successes(outcomes):
    rows = [f"{arm}{i},{arm},{int(i < count)}" for arm, count in (("T", 3), ("R", 3), ("P", 0)) for i in range(4)]
    values = outcomes("\n".join(["subject,treatment,success", *rows]), SUCCESS).values("success/test_vs_placebo")
    # All 3 successes fall among one arm's 4 of the 8 subjects in 2 × C(4, 3)/C(8, 3) of cases.
    assert (values["difference"], values["p_value"]) == pytest.approx((0.75, 8 / 56))


def test_an_unbounded_interval_fails_and_says_why(outcomes):
    rows = [f"{arm}{i},{arm},{value}" for arm in "TR" for i, value in enumerate((-3, 1, 3, -2, 2))]
    change = {"id": "change", "kind": "continuous", "better": "higher"}
    outcome = outcomes("\n".join(["subject,treatment,change", *rows]), change).analyze()
    assert (outcome.verdict, statuses(outcome)["bounded_interval"]) == ("fail", "not_met")


def test_with_no_placebo_arm_a_pass_is_provisional_until_that_is_explained(outcomes):
    study = outcomes(case("subject").query("treatment != 'P'"), SUCCESS)
    outcome = study.analyze()
    assert (outcome.verdict, outcome.ready, statuses(outcome)["sensitivity"]) == ("pass", False, "not_assessed")
    (query,) = study.set(design={"placebo_controlled": False}).analyze().queries
    assert (
        study.set(answers={query.id: "The guidance asks for two arms, as placebo would be unethical."}).analyze().ready
    )


def test_the_rules_narrow_the_pp_population_but_keep_treatment_failures(outcomes):
    table = case("visit").query("subject < '0100'")
    failure = table["subject"][table["lack_of_effect"] == "Y"].iloc[0]
    first, second, third = table.query("pp == 'Y' and visit == '12'")["subject"][:3]
    compliance = table["subject"].map({first: 74, second: 75, failure: 10}).fillna(100)
    table = table.assign(compliance=compliance, day=table["visit"].astype(int) * 7 + 5 * (table["subject"] == third))
    rules = {"compliance_percent": [75, 125], "final_visit_days": [80, 88]}
    in_pp = by_subject(outcomes(table, LESIONS, **VISITS, per_protocol=rules).analyze(), "pp")
    assert [in_pp[name] for name in (first, second, third, failure)] == [False, True, False, True]


@pytest.mark.parametrize(
    ("labels", "in_order"),
    [
        (["Week 12", "WK4", "Baseline", "Screening"], ["Screening", "Baseline", "WK4", "Week 12"]),
        (["Week 2", "Day 8", "Day -7", "1 month"], ["Day -7", "Day 8", "Week 2", "1 month"]),
        (["Visit-10", "Visit-2", "End"], ["Visit-2", "Visit-10"]),
        (["Week 8 (end of treatment)", "Week 2", "4 weeks post-treatment"], ["Week 2", "Week 8 (end of treatment)"]),
        (["1.2E+01", "4E+00"], ["4E+00", "1.2E+01"]),
        (["2 h", "30 min", "0"], ["0", "30 min", "2 h"]),
        (["Week 4", "Unscheduled 1", "Week 8"], ["Week 4", "Week 8"]),
    ],
)
def test_the_order_of_visits(labels, in_order):
    positions = positions_of(labels)
    assert sorted(positions, key=positions.get) == in_order


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("5,R,N,12,25,Y", "5,R,N,12,25,2", ("row 11", "'success'", "only two values")),
        ("5,R,N,12,25,Y", "5,R,N,12,25,Partial", ("row 11", "only two values", "codes")),
        ("5,R,N,12,25,Y", "5,R,N,12,-99,Y", ("row 11", "negative")),
        ("5,R,N,12,25,Y", "5,T,N,12,25,Y", ("row 11", "subject 5 has treatment 'R'")),
        ("5,R,N,12,25,Y", "5,R,N,End,25,Y", ("row 11", "cannot be put in order", "codes")),
        ("5,R,N,12,25,Y", "5,R,N,0.0,25,Y", ("row 11", "duplicate")),
        (",R,", ",B,", ("not a known spelling of T, R, P",)),
    ],
)
def test_bad_cells_are_refused(outcomes, old, new, words):
    problems = outcomes(SMALL.replace(old, new), LESIONS, SUCCESS, **VISITS).problems()
    assert [word for word in words if word not in problems] == []


@pytest.mark.parametrize(
    ("endpoints", "analysis", "words"),
    [
        ([], VISITS, "say what is to be analysed"),
        ([LESIONS], {"baseline_visit": 0}, "final_visit: say at which visit"),
        ([LESIONS], {"final_visit": 12}, "lesions has no baseline"),
        ([LESIONS], VISITS | {"final_visit": 16}, "there is no visit 16"),
        ([LESIONS], {"baseline_visit": 12, "final_visit": 4}, "must come after the baseline"),
        ([LESIONS | {"derive": "change"}], VISITS, "which change is better"),
        ([SUCCESS | {"derive": "reduction"}], VISITS, "takes neither"),
        ([SUCCESS | {"primary": False}], VISITS, "at least one endpoint must be primary"),
        ([SUCCESS, SUCCESS], VISITS, "the same id"),
        ([SUCCESS | {"column": "visit"}], VISITS, "cannot hold a measurement"),
        ([SUCCESS], VISITS | {"per_protocol": {"min_age": 12}}, "this is for a study of symptom diaries"),
        ([SUCCESS], VISITS | {"per_protocol": {"compliance_percent": [75, 125]}}, "needs a column `compliance`"),
    ],
)
def test_settings_that_do_not_fit_are_refused(outcomes, endpoints, analysis, words):
    assert words in outcomes(SMALL, *endpoints, **analysis).problems()


def test_a_measurement_may_have_the_name_of_a_column_about_subjects(outcomes):
    outcome = outcomes(SMALL.replace("lesions", "Weight (kg)"), LESIONS | {"column": "weight"}, **VISITS).analyze()
    assert by_subject(outcome, "lesions_value")["1"] == 60


def in_adam(table):
    """Return ADSL, with a screen failure, and an efficacy dataset with a further parameter and LOCF records."""
    names = {"T": "Test", "R": "Reference", "P": "Vehicle"}
    table = table.assign(USUBJID="S1-" + table["subject"], TRTP=table["treatment"].map(names))
    people = table.drop_duplicates("subject")
    adsl = people[["USUBJID"]].assign(
        SUBJID=people["subject"],
        SITEID=people["site"],
        TRT01P=people["TRTP"],
        TRT01A=people["TRTP"],
        PPROTFL=people["pp"],
        MITTFL=people["mitt"],
        DCSREAS=people["lack_of_effect"].map({"Y": "LACK OF EFFICACY", "N": ""}),
    )
    failed_screening = {"USUBJID": "S1-9999", "SUBJID": "9999", "SITEID": "01", "TRT01P": "Screen Failure"}
    long = table.melt(["USUBJID", "TRTP", "visit"], ["lesions", "success"], "PARAM", "AVAL").query("AVAL != ''")
    long = long.assign(PARAMCD=long["PARAM"].map({"lesions": "LESCNT", "success": "IGASUCC"}), DTYPE="")
    long = long.astype({"AVAL": float, "visit": int}).rename(columns={"visit": "AVISITN"})
    long["BASE"] = long["AVAL"].where(long["AVISITN"] == 0).groupby([long["USUBJID"], long["PARAM"]]).transform("max")
    carried = long.groupby(["USUBJID", "PARAM"]).tail(1).query("AVISITN < 12").assign(AVISITN=12, DTYPE="LOCF")
    adeff = pd.concat([long, carried, long.head(9).assign(PARAMCD="ITCH", PARAM="Itch")], ignore_index=True)
    adeff = adeff.assign(
        AVISIT="Week " + adeff["AVISITN"].astype(str), ANL01FL=(adeff["AVISITN"] > 0).map({True: "Y", False: ""})
    )
    return pd.concat([adsl, pd.DataFrame([failed_screening])]).fillna(""), adeff


@pytest.mark.parametrize("rows", ["AVISITN >= 0", "AVISITN == 12"])
def test_adam_is_read_as_it_comes(study, rows):
    endpoints = [LESIONS | {"column": "LESCNT"}, SUCCESS | {"column": "IGASUCC"}]
    analysis = {"endpoints": endpoints, "final_visit": "Week 12", "missing_data": "locf"}
    own = study("clinical_endpoint", {}, data={"subjects": "adsl.xpt", "outcomes": "adeff.xpt"}, analysis=analysis)
    adsl, adeff = in_adam(case("visit"))
    for name, frame in (("adsl", adsl), ("adeff", adeff.query(rows))):
        pyreadstat.write_xport(frame, str(own.folder / f"{name}.xpt"), file_format_version=5)
    outcome = own.analyze()
    assert (matches_the_case(outcome, "visit"), outcome.queries, outcome.ready) == (True, (), True)
    # The file's own LOCF records do not count as observed.
    observed = case("visit").query("treatment == 'T' and (visit == '12' or lack_of_effect == 'Y')")["subject"].nunique()
    assert outcome.comparison("lesions/test_vs_placebo/observed").values["n_active"] == observed


def test_a_criterion_flag_of_one_parameter_can_be_an_endpoint(outcomes):
    table = case("visit").rename(columns={"lesions": "AVAL", "success": "CRIT1FL"}).assign(PARAMCD="LESIONS")
    table = pd.concat([table, table.head(9).assign(PARAMCD="ITCH", CRIT1FL="")])
    study = outcomes(table, LESIONS, SUCCESS | {"column": "CRIT1FL"}, **VISITS, missing_data="locf")
    assert matches_the_case(study.analyze(), "visit")
    assert "has values for ITCH, lesions" in study.write("outcomes", table.assign(CRIT1FL="Y")).problems()


GUIDANCE = """id: gel
title: An example
routes: [{studies: [clinical_endpoint]}]
clinical:
  endpoints:
    - {id: lesions, kind: continuous, derive: percent_reduction, baseline: lesions_baseline}
    - {id: success, kind: binary}
"""


@pytest.mark.parametrize(
    ("endpoints", "verdict"),
    [
        ([], "pass"),
        ([SUCCESS], "incomplete"),
        ([SUCCESS, LESIONS | {"baseline": "lesions_baseline", "primary": False}], "incomplete"),
        ([SUCCESS, LESIONS | {"baseline": "lesions_baseline", "derive": "reduction"}], "incomplete"),
    ],
)
def test_a_guidances_endpoints_are_required(outcomes, endpoints, verdict):
    study = outcomes(case("subject"), *endpoints).set(guidance="gel.yaml", design={"double_blind": True})
    (study.folder / "gel.yaml").write_text(GUIDANCE)
    outcome = study.analyze()
    assert (outcome.verdict, outcome.ready) == (verdict, verdict == "pass")


def test_outcomes_do_not_stand_in_for_a_guidances_diaries_unasked(outcomes):
    study = outcomes(case("subject"), SUCCESS).set(
        guidance="fluticasone-nasal-2019", design={"double_blind": True, "dose_mg": 0.2}
    )
    assert [query.id for query in study.analyze().queries] == ["departure/symptom_diaries"]
    copy = guidance_file(shipped_guidance("fluticasone-nasal-2019"))
    (study.folder / "copy.yaml").write_bytes(copy.replace(b"  symptom_diaries: true\n", b""))
    queries = study.set(guidance="copy.yaml").analyze().queries
    assert [query.id for query in queries] == ["altered_guidance/fluticasone-nasal-2019/clinical"]


def test_a_study_with_no_placebo_arm_needs_no_reserves_of_placebo(outcomes):
    study = outcomes(case("subject").query("treatment != 'P'"), SUCCESS)
    filed = FiledStudy(None, without_data_checks(load_study(study.path)))
    reserves = reserve_requirements([filed], None, ReserveRules(clinical_per_product=50))
    assert [(item.product, item.needed) for item in reserves if item.scope == "All sites"] == [("T", 50), ("R", 50)]


def reserves_of_test(study, rules, **held):
    filed = FiledStudy(None, without_data_checks(load_study(study.path)))
    table = SimpleNamespace(frame=pd.DataFrame({"study": "S1", "product": "T", "batch": "T1", **held}))
    return [(item.needed, item.held) for item in reserve_requirements([filed], table, rules) if item.product == "T"]


def test_each_shipment_needs_reserves_though_no_site_is_named(outcomes):
    study = outcomes(SMALL, SUCCESS, **VISITS)
    rules = ReserveRules(clinical_per_product=50, clinical_per_shipment=5)
    assert reserves_of_test(study, rules, shipment=["1", "2"], units=[48, 2]) == [(50, 50), (5, 48), (5, 2)]
    assert reserves_of_test(study, rules, units=[50]) == [(50, 50)]


def test_reserves_by_batch_are_needed_at_each_site_of_a_clinical_study(outcomes):
    """The budesonide guidance's own example: six sites need 60 units."""
    study = outcomes(small().assign(site=lambda table: table["subject"].replace("7", "1")), SUCCESS, **VISITS)
    rules = ReserveRules(per_batch=50, per_batch_and_site=10)
    assert reserves_of_test(study, rules, units=[50]) == [(60, 50), *[(10, None)] * 6]


@pytest.mark.slow
@pytest.mark.parametrize("is_bare", [False, True])
def test_a_report_says_nothing_of_rhinitis(example, outcomes, is_bare):
    bare = case("subject").query("treatment != 'P'")[["subject", "treatment", "success"]]
    study = outcomes(bare, SUCCESS) if is_bare else example("topical-gel")
    revision = study.run()
    assert (revision.outcome.ready, be_lib.verify(revision.folder)) == (not is_bare, [])
    text_files = [path for path in revision.folder.rglob("*") if path.suffix in (".csv", ".json", ".html")]
    text = " ".join(
        [pdf_text(revision.pdf), *(re.sub(r"base64,\S+", "", path.read_text("utf-8")) for path in text_files)]
    )
    assert re.findall(r"(?i)\b(?:rhinitis|nasal|.?TNSS|diary|diaries|run-in|sprays?|pollen)\b", text) == []
