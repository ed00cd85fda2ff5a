import json

import pikepdf
import pytest
from documents import words_of
from helpers import Study, cli, files_in, other_sizes, statuses

import be_lib
from be_lib.guidances.loader import guidance_file, shipped_guidance


@pytest.fixture
def filing(example):
    return example("fluticasone-submission")


def member(filing, name):
    return Study(filing.folder / name)


def without_pk(filing):
    filing.set(studies=["in-vitro/study.yaml", "clinical/study.yaml"])


def with_failing_pk(filing):
    def lowered(table):
        values = table["concentration (pg/mL)"]
        measured = (table["treatment"] == "T") & values.str.contains(r"\d")
        return table.assign(
            **{"concentration (pg/mL)": values.mask(measured, values[measured].astype(float).div(2).astype(str))}
        )

    member(filing, "pk").edit("concentrations", lowered)


def with_unknown_batch(filing):
    member(filing, "clinical").edit("subjects", lambda table: table.replace("T2401", "T9999"))


def with_q2_miss(filing):
    filing.cell("formulation", 3, "test (% w/w)", "5.26")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (without_pk, ["Incomplete", "Pharmacokinetic study. Missing"]),
        (with_failing_pk, ["Fail", "Criterion not met: Pharmacokinetic study FP-PK-01"]),
        (with_unknown_batch, ["Incomplete", "Not among them: test T9999"]),
        (with_q2_miss, ["Incomplete", "Outside: Dextrose"]),
    ],
)
@pytest.mark.slow
def test_each_fault_changes_page_one(filing, change, words):
    change(filing)
    page = words_of(filing, "summary")
    assert [word for word in words if word not in page] == []


@pytest.mark.slow
def test_q1_and_q2_at_their_boundaries(filing):
    def found(value):
        checks = statuses(filing.cell("formulation", 3, "test (% w/w)", value).analyze())
        return checks["q1"], checks["q2"]

    assert [found(value) for value in ("5.25", "4.75", "4.749", "")] == [
        ("met", "met"),
        ("met", "met"),
        ("met", "not_met"),
        ("not_met", "met"),
    ]
    assert statuses(filing.set(data={"formulation": None}).analyze())["q2"] == "not_assessed"


def under(filing, guidance):
    for study in (filing, *(member(filing, name) for name in ("in-vitro", "pk", "clinical"))):
        study.set(guidance=guidance)
    return filing


@pytest.mark.slow
def test_the_later_text_also_traces_clinical_batches_to_pk(filing):
    member(filing, "pk").edit("concentrations", lambda table: table.replace("T2401", "T2402"))
    assert filing.analyze().verdict == "pass"
    outcome = under(filing, "fluticasone-nasal-2019").analyze()
    assert (statuses(outcome)["batch_tracing/clinical_endpoint/pk"], outcome.verdict) == ("not_met", "incomplete")
    assert statuses(outcome)["reserve_samples"] == "not_assessed"
    assert "reserve_samples" not in outcome.outstanding
    assert (
        "departure/reserve_samples/Batch_T2401"
        in filing.cell("reserve_samples", 2, "batch", "X")
        .edit("reserve_samples", lambda t: t[t["batch"] != "T2401"])
        .analyze()
        .outstanding
    )


@pytest.mark.slow
def test_pk_batches_that_cannot_be_traced_are_a_query(filing):
    member(filing, "pk").edit("concentrations", lambda table: table.replace("T2401", "T9999"))
    outcome = filing.set(data={"reserve_samples": None}).analyze()
    assert (statuses(outcome)["batch_tracing/pk/in_vitro"], outcome.verdict) == ("not_met", "pass")
    assert [query.id for query in outcome.queries] == ["departure/batch_tracing/pk/in_vitro/test_T9999"]


@pytest.mark.slow
def test_particle_size_replaces_the_clinical_study_where_allowed(filing):
    under(filing, "fluticasone-nasal-2019").set(
        studies=["in-vitro/study.yaml", "pk/study.yaml"], data={"reserve_samples": None}
    )
    assert filing.analyze().verdict == "incomplete"
    in_vitro = member(filing, "in-vitro")
    sizes = in_vitro.read("droplet_size").query("stage == 'B' and distance_cm == '3'").drop(columns="distance_cm")
    in_vitro.write("sizes", other_sizes(sizes)).set(
        data={"drug_particle_size": "sizes.csv"}, analysis={"option": "particle_size"}
    )
    assert filing.analyze().verdict == "pass"


@pytest.mark.usefixtures("members_analysed_once")
@pytest.mark.slow
def test_a_study_under_another_guidance_is_not_enough(filing):
    member(filing, "pk").set(guidance="mometasone-nasal-2015")
    assert filing.analyze().verdict == "incomplete"


@pytest.mark.slow
def test_a_released_copy_of_the_filings_guidance_is_enough(filing):
    pk = member(filing, "pk").set(guidance="copy.yaml")
    copy = guidance_file(shipped_guidance("fluticasone-nasal-2015"))
    (pk.folder / "copy.yaml").write_bytes(copy.replace(b"Small-particle mass per", b"Mass per"))
    assert filing.analyze().verdict == "pass"


@pytest.mark.parametrize(
    ("row", "units", "status"), [(2, "50", "met"), (2, "49", "not_met"), (8, "5", "met"), (8, "4", "not_met")]
)
@pytest.mark.slow
def test_reserve_samples_by_batch_and_by_shipment(filing, row, units, status):
    assert statuses(filing.cell("reserve_samples", row, "units", units).analyze())["reserve_samples"] == status


@pytest.mark.usefixtures("members_analysed_once")
def test_budesonide_reserves_follow_the_guidances_own_example(example):
    """Six sites need sixty units."""
    filing = example("budesonide-submission")
    filing.write(
        "reserve_samples",
        "study,product,batch,site,units\n" + "".join(f"BUD-1000,T,T2401-1000,{site},9\n" for site in range(6)),
    )
    assert [
        (row["needed"], row["held"])
        for row in filing.analyze().derived["reserve_samples"]
        if "T2401-1000" in row["scope"]
    ] == [(60, 54), *[(10, 9)] * 6]


@pytest.mark.usefixtures("members_analysed_once")
def test_budesonide_options_and_strengths(example):
    filing = example("budesonide-submission")
    found = statuses(filing.set(analysis={"option": "B"}).analyze())
    assert (found["required_study/pk"], found["dose_response"]) == ("not_met", "not_met")
    found = statuses(filing.set(analysis=None, studies=["500-ug/study.yaml"]).analyze())
    assert (found["required_study/in_vitro/1 mg/2 mL"], found["required_study/in_vitro/0.5 mg/2 mL"]) == (
        "not_met",
        "met",
    )


@pytest.mark.slow
def test_errors_cost_no_other_study_and_unchanged_studies_are_reused(filing):
    pk, clinical = member(filing, "pk"), member(filing, "clinical")
    good = pk.read("concentrations")
    pk.cell("concentrations", 3, "concentration (pg/mL)", "x")
    clinical.with_cells("raise RuntimeError('boom')", keep=3)
    done = cli("run", filing.path, "--out", filing.out, "--jobs", 2)
    assert (done.returncode, "pk/concentrations.csv, row 3" in done.stderr, "boom" in done.stderr) == (2, True, True)
    first = filing.out / "rev-001"
    studies = json.loads((first / "results.json").read_text())["derived"]["studies"]
    assert [study["verdict"] for study in studies] == ["pass", "error", "error"]
    assert (be_lib.verify(first), filing.run().created) == ([], False)

    pk.write("concentrations", good)
    clinical.set(notebook=None)
    second = filing.run(jobs=2)
    assert (second.folder.name, second.outcome.verdict) == ("rev-002", "pass")
    assert files_in(second.folder / "studies/fp-iv-01") == files_in(first / "studies/fp-iv-01")
    assert [(change.name, change.after) for change in be_lib.diff(first, second.folder).studies] == [
        ("FP-PK-01", "pass"),
        ("FP-CE-01", "pass"),
    ]
    assert "FP-CE-01: notebook" in [change.name for change in be_lib.diff(first, second.folder).settings]
    with pikepdf.open(second.pdf) as pdf:
        targets = {str(link.A.F) for link in pdf.pages[0].Annots}
    assert [(second.folder / target).is_file() for target in targets] == [True] * 3
    assert 'href="studies/fp-pk-01/report.html"' in (second.folder / "report.html").read_text("utf-8")


@pytest.mark.usefixtures("members_analysed_once")
@pytest.mark.slow
def test_in_vitro_tests_with_no_batch_in_common_trace_nothing(filing):
    member(filing, "in-vitro").edit("repriming", lambda table: table.replace("T24", "T25", regex=True))
    found = statuses(filing.analyze())
    assert (found["batch_tracing/clinical_endpoint/in_vitro"], found["reserve_samples"]) == ("not_met", "not_met")


@pytest.mark.slow
def test_reserves_count_only_for_batches_and_sites_that_are_known(filing):
    held = filing.read("reserve_samples")

    def status(table):
        return statuses(filing.write("reserve_samples", table).analyze())["reserve_samples"]

    assert status(held.replace("P2401", "P9")) == "not_met"
    assert (
        status(held.astype({"units": int}).groupby(["study", "product", "batch"], as_index=False)["units"].sum())
        == "not_assessed"
    )
    member(filing, "pk").edit("concentrations", lambda table: table.drop(columns="batch"))
    assert status(held) == "not_assessed"


@pytest.mark.usefixtures("members_analysed_once")
def test_water_to_volume_counts_for_q1_alone(filing):
    assert (
        filing.cell("formulation", 3, "test (% w/w)", "q.s.")
        .cell("formulation", 3, "reference (% w/w)", "QS")
        .analyze()
        .verdict
        == "pass"
    )


@pytest.mark.slow
def test_a_pass_that_rests_on_an_exclusion_is_flagged(filing):
    member(filing, "pk").cell("concentrations", 348, "concentration (pg/mL)", "9000")
    assert statuses(filing.analyze())["exclusions/FP-PK-01"] == "not_met"


@pytest.mark.slow
def test_lower_strengths_must_use_the_filed_doses_and_option(example):
    filing = example("budesonide-submission")
    member(filing, "1000-ug").set(product={"strength": None})
    assert filing.analyze().verdict == "pass"
    member(filing, "250-ug").cell("higher_strength_nebulization", 2, "delivered dose (µg)", "270")
    member(filing, "500-ug").set(analysis={"option": "B"})
    found = statuses(filing.analyze())
    assert (found["highest_strength_doses/BUD-250"], found["option/BUD-500"]) == ("not_met", "not_met")
