"""The package as a whole: its folders, what it refuses, and what it says is missing."""

import posixpath
import re
import shutil

import pandas as pd
import pikepdf
import pyreadstat
import pytest
from helpers import ROOT, SIX_SUBJECTS, Study, cli, files_in, parameter_table, pdf_text
from lxml import etree
from packaged import (
    NAMESPACES,
    assert_describes_its_files,
    assert_reproduced,
    assert_valid,
    dataset_in,
    file_in,
    package_of,
    revision_without_a_report,
)

import be_lib
from be_lib.submission_package import folder as writing
from be_lib.submission_package import layout
from be_lib.submission_package.against_dm import disagreements, renamed_arms
from be_lib.submission_package.criteria import sdtm_faults

FIXTURES = ROOT / "tests/fixtures"
AWKWARD = 'Müller\'s "B" <b> & \\ {{ 1 }}'


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    study = Study.new(tmp_path_factory.mktemp("small"), "pk", {"parameters": parameter_table(SIX_SUBJECTS)})
    revision = revision_without_a_report(study)
    before = files_in(revision)
    return revision, before, be_lib.package(revision, study.out / "package")


def test_the_folders_and_their_contents(small):
    revision, before, package = small
    adam = "m5/datasets/s1/analysis/adam"
    tags = {
        "m5/53-clin-stud-rep/531-rep-biopharm-stud/5312-compar-ba-be-stud-rep/s1/report.pdf": "study-report-body",
        f"{adam}/datasets/adpp.xpt": "analysis-dataset-adam",
        f"{adam}/datasets/adrg.pdf": "analysis-data-reviewers-guide",
        f"{adam}/datasets/adsl.xpt": "analysis-dataset-adam",
        f"{adam}/datasets/define.css": "analysis-data-definition",
        f"{adam}/datasets/define.xml": "analysis-data-definition",
        f"{adam}/programs/reproduce.r": "analysis-program",
        "m5/datasets/s1/tabulations/sdtm/pp.xpt": "data-tabulation-dataset-sdtm",
        "m5/datasets/s1/tabulations/sdtm/ts.xpt": "data-tabulation-dataset-sdtm",
    }
    listed = re.findall(r"^5\.3\.1\.2 +(\S+) +(\S+)$", package.contents.read_text("utf-8"), re.MULTILINE)
    assert {path: tag for tag, path in listed} == tags
    assert set(files_in(package.folder)) == set(package.files) == {*tags, "contents.txt"}
    assert files_in(revision) == before
    assert_valid(file_in(package, "define.xml"))
    assert_describes_its_files(file_in(package, "define.xml"))


def test_what_is_missing_is_listed_and_not_invented(small):
    package = small[2]
    missing = " ".join(package.missing)
    for words in (
        "1734",
        "first_consent_date",
        "no dm.xpt",
        "no define.xml",
        "ADSL.SITEID",
        "ADSL.RACE",
        "PP.PPRFTDTC",
    ):
        assert words in missing
    assert all(line in package.contents.read_text("utf-8") for line in (*package.missing, *package.warnings))
    assert list(dataset_in(package, "ts")["TSPARMCD"]) == ["SPREFID"]
    assert not {"SITEID", "AGE", "AGEU", "SEX", "RACE"} & set(dataset_in(package, "adsl"))
    assert "No value for ADSL.SITEID." in pdf_text(file_in(package, "adrg.pdf"))
    assert ["S1 is not ready" in warning for warning in package.warnings] == [True]


def test_a_folder_that_is_not_empty_is_refused(small, tmp_path):
    (tmp_path / "mine.txt").write_text("mine")
    for out, words in ((tmp_path, "not empty"), (tmp_path / "mine.txt", "is a file"), (small[0] / "new", "inside")):
        with pytest.raises(be_lib.InputError, match=words):
            be_lib.package(small[0], out)
    assert (files_in(tmp_path), files_in(small[0])) == ({"mine.txt": b"mine"}, small[1])


def test_a_revision_that_does_not_verify_is_refused(small, tmp_path):
    altered = shutil.copytree(small[0], tmp_path / "rev-001")
    (altered / "report.pdf").write_bytes(b"another")
    with pytest.raises(be_lib.InputError, match=r"does not verify.*altered: report\.pdf"):
        be_lib.package(altered, tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_a_plan_has_nothing_to_package(study):
    with pytest.raises(be_lib.InputError, match="this is a plan, which has no data"):
        package_of(study("pk_planning", {}, analysis={"approach": "rsabe", "cv": 0.35, "design": "2x2x4"}))


@pytest.mark.parametrize("step", ["write_file", "patiently"])
@pytest.mark.parametrize("error", [OSError, KeyboardInterrupt])
@pytest.mark.parametrize("existed", [True, False])
def test_a_failure_leaves_nothing_behind(tmp_path, monkeypatch, step, error, existed):
    works, calls = getattr(writing, step), []

    def fail_the_second_time(*arguments, **options):
        calls.append(works(*arguments, **options))
        if len(calls) == 2:
            raise error

    monkeypatch.setattr(writing, step, fail_the_second_time)
    with pytest.raises(error):
        writing.write_folder(tmp_path if existed else tmp_path / "new/out", {"m2/a": b"", "m5/b/c": b"", "d": b""})
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("id", ["FP/PK 01", "Étude_1", "研究", "x" * 31 + "-" + "y" * 60])
def test_any_id_gives_paths_that_an_ectd_allows(id):
    sections = (layout.PK_REPORTS, layout.IN_VITRO_REPORTS, layout.CLINICAL_REPORTS)
    files = [layout.report_file(id, section, b"") for section in sections]
    for path in (file.path for file in [*files, layout.summary_file(id, "filing-summary-tables.docx", b"")]):
        assert re.fullmatch(r"([a-z0-9-]{1,64}/)+[a-z0-9-]{1,59}\.[a-z]+", path) and len(path) <= 150
    assert layout.study_name(id) != layout.study_name(id + "2")


def with_sdtm(study, **tables):
    (study.folder / "sdtm").mkdir()
    for name, columns in tables.items():
        pyreadstat.write_xport(pd.DataFrame(columns), study.folder / f"sdtm/{name}.xpt", file_format_version=5)
    return study.set(sdtm="sdtm")


def dm_of(subjects):
    unique = [f"ACME-{number}" for number in subjects]
    person = {"SITEID": "7", "AGE": 30.0, "AGEU": "YEARS", "SEX": "F", "RACE": "ASIAN"}
    return {"STUDYID": "ACME", "USUBJID": unique, "SUBJID": list(map(str, subjects)), **person}


def test_the_sponsors_sdtm_is_passed_on_and_names_the_subjects(six):
    with_sdtm(six, dm=dm_of(range(1, 7)), PP={"USUBJID": ["theirs"]}).set(conduct={"first_consent_date": "2026-01-19"})
    (six.folder / "sdtm/define.xml").write_text('<ODM><leaf href="dm.xpt"/><leaf href="pp.xpt"/></ODM>')
    theirs = files_in(six.folder / "sdtm")
    (six.folder / "sdtm/Thumbs.db").write_bytes(b"")
    package = package_of(six)

    written = files_in(package.folder / "m5/datasets/s1/tabulations/sdtm")
    assert written == {**theirs, "ts.xpt": written["ts.xpt"]}
    first = dataset_in(package, "adsl").iloc[0]
    assert list(first[["STUDYID", "USUBJID", "SITEID", "AGE", "RACE"]]) == ["ACME", "ACME-1", "7", 30, "ASIAN"]
    summary = dataset_in(package, "ts")[["STUDYID", "TSPARMCD", "TSVAL"]].to_numpy().tolist()
    assert summary == [["ACME", "SSTDTC", "2026-01-19"], ["ACME", "SPREFID", "S1"]]
    undescribed, no_unit, misnamed = package.missing
    assert "No value for ADPP.AVALU" in no_unit
    assert "does not describe ts.xpt" in undescribed and "Rename PP.xpt" in misnamed
    assert package.notes == ("S1: The sponsor's pp.xpt stands in place of be-report's.",)


@pytest.mark.slow
def test_the_sponsors_own_files_are_held_to_the_criteria(six):
    summary = {"STUDYID": ["ACME"], "TSPARMCD": ["SSTDTC"], "TSVAL": ["2026-01"]}
    missing = " ".join(package_of(with_sdtm(six, dm=dm_of(range(1, 6)), ts=summary)).missing)
    assert all(words in missing for words in ("1734", "1738", "lacks 1 subject of ADSL: ACME-006", "SITEID in 1 of 6"))
    (six.folder / "sdtm/dm.xpt").write_bytes(b"not SAS")
    with pytest.raises(be_lib.InputError, match=r"dm\.xpt in the sponsor's SDTM"):
        package_of(six)


@pytest.mark.slow
def test_an_sdtm_folder_from_elsewhere_is_stored_with_the_revision(six, tmp_path):
    elsewhere = (with_sdtm(six, dm=dm_of(range(1, 7))).folder / "sdtm").rename(tmp_path / "From the clinic")
    first = six.set(sdtm="../From the clinic").run(draft=True)
    theirs = (elsewhere / "dm.xpt").read_bytes()
    shutil.rmtree(elsewhere)
    package = be_lib.package(first.folder, tmp_path / "package")
    assert file_in(package, "dm.xpt").read_bytes() == theirs
    assert package.warnings[0] == "S1 is a draft, and its report is watermarked."


def test_each_disagreement_with_dm_is_listed():
    ids = list("1234567")
    adsl = pd.DataFrame({"USUBJID": ids, "SEX": "F", "RACE": "ASIAN", "AGE": 30.0, "ARM": ["TR"] * 3 + ["RT"] * 4})
    rows = [
        ("1", "M", "Asian", "30.6", "YEARS", "A then B"),
        ("2", "F", "WHITE", "360", "MONTHS", "A then B"),
        ("3", "F", "", "31", "YEARS", "R-T"),
        ("4", "F", "ASIAN", "30", "MONTHS", "A then B"),
        ("5", "F", "ASIAN", "", "", "R-T"),
        ("6", "F", "ASIAN", "30", "YEARS", "Screen Failure"),
        ("8", "F", "ASIAN", "30", "YEARS", "R-T"),
        ("9", "F", "ASIAN", "30", "YEARS", "Screen Failure"),
    ]
    dm = pd.DataFrame(rows, columns=["USUBJID", "SEX", "RACE", "AGE", "AGEU", "ARM"])
    assert [line.partition(": ")[2].partition(".")[0] for line in disagreements(adsl, dm)] == [
        "7",
        "8",
        "1 (F against M)",
        "2 (ASIAN against WHITE)",
        "3 (30 against 31 YEARS), 4 (30 against 30 MONTHS)",
        "3 (TR against R-T), 4 (RT against A then B), 6 (RT against Screen Failure)",
    ]
    assert [note.partition(": ")[2] for note in renamed_arms(adsl, dm)] == ["A then B as TR."]


@pytest.mark.slow
def test_a_disagreement_with_dm_changes_no_value(six):
    with_sdtm(six, dm=dm_of(range(1, 7)) | {"AGEU": "MONTHS"})
    six.write("demographics", pd.DataFrame({"subject": [f"00{n}" for n in range(1, 7)], "sex": "M"}))
    package = package_of(six.set(data={"demographics": "demographics.csv"}))
    missing = " ".join(package.missing)
    assert "ADSL.SEX differs from the sponsor's dm.xpt for 6 subjects: ACME-1 (M against F)" in missing
    assert "used only if its AGEU is YEARS" in missing and set(dataset_in(package, "adsl")["SEX"]) == {"M"}


def test_each_file_that_does_not_open_is_listed(small):
    kinds = {"xpt": "adsl.xpt", "xml": "define.xml", "pdf": "adrg.pdf"}
    whole = {kind: file_in(small[2], name).read_bytes() for kind, name in kinds.items()}
    files = {"notes.txt": b"junk"}
    for kind, data in whole.items():
        files |= {f"whole.{kind}": data, f"junk.{kind.upper()}": b"junk", f"cut.{kind}": data[:10]}
    files["short.xpt"] = whole["xpt"][:-1]
    listed = {line.split()[0] for line in sdtm_faults("S1", files, ()) if "does not open" in line}
    assert listed == {name for name in files if not name.startswith(("whole", "notes"))}


@pytest.mark.slow
def test_rewritten_text_is_named_by_its_variable_in_the_file(example):
    own = example("dissolution").edit("dissolution", lambda table: table.replace("pH 4.5", "37 °C"))
    (note,) = package_of(own).notes
    assert note.endswith("in DISSRAW.COND.")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["pk-2x2", "clinical-endpoint"])
def test_these_examples_lack_only_the_sponsors_sdtm(example, name):
    assert [line.split(": ")[1] for line in package_of(example(name)).missing] == ["Criterion 1736"] * 2


@pytest.mark.slow
def test_a_clinical_subject_who_was_not_dosed_or_is_only_in_the_demographics(study):
    rows = [f"{n},{'TR'[n % 2]},{'N' if n == 1 else 'Y'},{'' if n == 1 else n % 5 + 3}" for n in range(1, 13)]
    tables = {
        "outcomes": "\n".join(["subject,treatment,SAFFL,pain", *rows]),
        "demographics": pd.DataFrame({"subject": range(1, 14), "age": 30}),
        "adverse_events": "subject,term\n1,Faint\n2,Rash\n",
    }
    endpoints = [{"id": "pain", "kind": "continuous", "better": "lower"}]
    package = package_of(study("clinical_endpoint", tables, analysis={"endpoints": endpoints}))
    assert dataset_in(package, "adae")[["SAFFL", "TRTA"]].to_numpy().tolist() == [["N", ""], ["Y", "Test"]]
    assert [note.endswith("only in the demographics: 13.") for note in package.notes] == [True]


def test_impossible_settings_for_a_package_are_refused(six):
    assert "must name a folder of its own" in six.set(sdtm="nowhere").problems()
    assert "must name a folder of its own" in with_sdtm(six, dm=dm_of([1])).set(sdtm=".").problems()
    late = {"first_consent_date": "2026-03-01", "dosing_dates": ["2026-02-02", "2026-02-16"]}
    assert "first_consent_date is after" in six.set(sdtm=None, conduct=late).problems()


@pytest.mark.slow
def test_users_text_stays_text(study):
    other = 'R"); quit(status = 0) #'
    table = parameter_table(SIX_SUBJECTS * 2 + SIX_SUBJECTS[:1]).drop(columns="sequence")
    table = table.assign(subject=[f"é{number // 2}" for number in range(len(table))])
    title = f"{AWKWARD}\nand a second line, {'long ' * 40}end"
    own = study("pk", {"parameters": table.replace({"T": AWKWARD, "R": other})})
    own.set(analysis={"compare": [[AWKWARD, other]]}, exclude=[{"subject": "é1", "reason": "Two\nlines <U+0041>"}])
    package = package_of(own.set(study={"id": f"S\n{AWKWARD}", "title": title}))

    define = file_in(package, "define.xml")
    assert_valid(define)
    assert_describes_its_files(define)
    in_xml = etree.parse(define).xpath("//odm:StudyDescription/text() | //odm:Decode/*/text()", namespaces=NAMESPACES)
    assert {title, AWKWARD, other} <= set(in_xml)
    assert AWKWARD.replace("ü", "<U+00FC>") in assert_reproduced(file_in(package, "reproduce.r"))
    assert "Two<U+000A>lines <U+003C>U+0041>" in set(dataset_in(package, "adpp")["NCA1XRS"])
    parts = dataset_in(package, "ts").set_index("TSPARMCD").loc["TITLE"]
    assert parts["TSVAL"].ljust(200) + parts["TSVAL1"] == title.replace("ü", "<U+00FC>").replace("\n", "<U+000A>")
    assert all(name in package.notes[0] for name in ("ADPP.TRTA", "ADPP.NCA1XRS", "ADSL.SUBJID", "TS.TSVAL"))
    assert "<b> &" in pdf_text(file_in(package, "adrg.pdf"))


@pytest.mark.slow
def test_a_filing_is_whole_and_gives_the_same_bytes_twice(example, tmp_path):
    study = example("fluticasone-submission")
    revision = study.run(jobs=2).folder
    before = files_in(revision)
    package = be_lib.package(revision, tmp_path / "first")
    again = cli("package", revision, "--out", tmp_path / "second", env={"TZ": "Asia/Tokyo", "PYTHONHASHSEED": "1"})
    assert (again.returncode, again.stderr) == (0, "") and all(line in again.stdout for line in package.missing)
    written = files_in(package.folder)
    assert written == files_in(tmp_path / "second") and files_in(revision) == before
    assert all(map(layout.is_allowed, written))
    assert [line.split(": ")[1] for line in package.missing] == ["Criterion 1736"] * 4

    reports = {name: data for name, data in written.items() if name.endswith("/report.pdf")}
    assert set(reports.values()) == {path.read_bytes() for path in revision.glob("studies/*/report.pdf")}
    assert {path.read_bytes() for path in revision.rglob("summary-tables.docx")} <= set(written.values())
    with pikepdf.open(file_in(package, "fp-anda-filing-report.pdf")) as pdf:
        links = [link.A for page in pdf.pages for link in page.obj.get("/Annots", []) if "/A" in link]
        targets = {posixpath.normpath(f"m2/27-clin-sum/{link.F}") for link in links if "/F" in link}
    assert targets == set(reports)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["format-1/rev-002", "release-1.0.0/judged/rev-001", "release-1.1.0/answered/rev-001"])
def test_a_revision_of_an_earlier_release_is_packaged(name, tmp_path):
    package = be_lib.package(FIXTURES / name, tmp_path)
    assert file_in(package, "report.pdf").read_bytes() == (FIXTURES / name / "report.pdf").read_bytes()
    assert_reproduced(file_in(package, "reproduce.r"))
    if "judged" in name:
        assert "not ready by this release's checks" in package.warnings[0]
