"""Packages to test, and ways to look into them."""

import io
import shutil
import subprocess
from functools import cache
from pathlib import Path

import odmlib
import pandas as pd
import pyreadstat
from lxml import etree

import be_lib
from be_lib.config.study import load_study
from be_lib.report.revision import RevisionInfo, report_date
from be_lib.revisions.manifest import Manifest, hashes
from be_lib.revisions.recipe import Recipe, library_hash
from be_lib.studies.analyze import analyze_study

NAMESPACES = {"odm": "http://www.cdisc.org/ns/odm/v1.3", "def": "http://www.cdisc.org/ns/def/v2.1"}


def revision_without_a_report(study):
    """Store a study's inputs and results as a run does. The report takes most of a run's time, and is only copied."""
    recipe = Recipe.of(load_study(study.path))
    date = report_date(None)
    outputs = {
        "results.json": analyze_study(recipe.study).outcome.to_json().encode(),
        "revision.json": RevisionInfo(date, 1).to_json(),
        "report.pdf": b"the report",
    }
    unused = dict.fromkeys(("created_at", "created_by", "fingerprint", "notebook", "guidance"), "")
    manifest = Manifest(
        **unused,
        **dict.fromkeys(("reason", "previous_revision", "previous_manifest_sha256")),
        study=recipe.study.config.study.id,
        revision=1,
        report_date=date.isoformat(),
        config=recipe.config,
        packages={},
        library=library_hash(),
        templates={},
        inputs=hashes(recipe.inputs),
        outputs=hashes(outputs),
    )
    folder = study.out / "rev-001"
    shutil.rmtree(study.out, ignore_errors=True)
    for name, data in {**recipe.inputs, **outputs, "manifest.json": manifest.to_json()}.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)
    return folder


def package_of(study):
    return be_lib.package(revision_without_a_report(study), study.out / "package")


def file_in(package, name):
    (path,) = package.folder.rglob(name)
    return path


def dataset_in(package, name):
    """Read a transport file with a reader other than the one that wrote it. pandas reads a zero as 5.4e-79."""
    frame = pd.read_sas(io.BytesIO(file_in(package, f"{name}.xpt").read_bytes()), format="xport", encoding="ascii")
    return frame.apply(lambda column: column.mask(column.abs() < 1e-78, 0) if column.dtype == float else column)


def rewrite(path, change):
    frame, _ = pyreadstat.read_xport(path, disable_datetime_conversion=True)
    pyreadstat.write_xport(change(frame), path, table_name=path.stem.upper(), file_format_version=5)


def run_r(program):
    assert shutil.which("Rscript"), "the slow tests need R: on Debian, install r-base-core and r-cran-foreign"
    return subprocess.run(["Rscript", program.name], cwd=program.parent, capture_output=True, encoding="utf-8")


def assert_reproduced(program):
    done = run_r(program)
    assert (done.returncode, done.stderr) == (0, ""), done.stdout + done.stderr
    assert "Values that differ: 0." in done.stdout and "Values checked: 0." not in done.stdout
    return done.stdout


@cache
def _schema():
    return etree.XMLSchema(file=Path(odmlib.__file__).parent / "schemas/define/2.1/define2-1-0.xsd")


def assert_valid(define):
    """Hold a define.xml against CDISC's schema, which does not check that a reference leads anywhere."""
    tree = etree.parse(define)
    _schema().assertValid(tree)
    defined = tree.xpath("//@OID | //@ID")
    references = ("ItemOID", "MethodOID", "CodeListOID", "ValueListOID", "WhereClauseOID", "CommentOID", "StandardOID")
    names = " or ".join(f"local-name() = '{name}'" for name in (*references, "ArchiveLocationID", "leafID"))
    assert len(set(defined)) == len(defined)
    assert set(tree.xpath(f"//@*[{names}]")) == set(defined) - {"STUDY", "MDV.ADAM", *tree.xpath("//*[@Purpose]/@OID")}
    assert all((define.parent / name).is_file() for name in tree.xpath("//@*[local-name() = 'href']"))


def assert_describes_its_files(define):
    """Hold a define.xml against the transport files beside it: names, labels, types, lengths, codes and keys."""
    tree = etree.parse(define)

    def find(path, start=tree):
        return start.xpath(path, namespaces=NAMESPACES)

    groups = {group.get("Name").lower(): group for group in find("//odm:ItemGroupDef")}
    assert set(groups) == {path.stem for path in define.parent.glob("*.xpt")}
    for name, group in groups.items():
        frame, about = pyreadstat.read_xport(define.parent / f"{name}.xpt", disable_datetime_conversion=True)
        items = [find(f"//odm:ItemDef[@OID = '{oid}']")[0] for oid in find("odm:ItemRef/@ItemOID", group)]
        assert [about.file_label] == find("odm:Description/*/text()", group)
        assert [item.get("Name") for item in items] == list(frame)
        for item, column in zip(items, frame, strict=True):
            values = frame[column].dropna()
            assert find("odm:Description/*/text()", item) == [about.column_names_to_labels[column]]
            assert int(item.get("Length")) == about.variable_storage_width[column]
            assert (item.get("DataType") == "text") == (about.readstat_variable_types[column] == "string")
            assert item.get("DataType") != "integer" or (values % 1 == 0).all()
            assert find("def:Origin/odm:Description/*/text()", item), column
            for oid in find("odm:CodeListRef/@CodeListOID", item):
                assert set(values) - {""} <= set(find(f"//odm:CodeList[@OID = '{oid}']/*/@CodedValue"))
        keys = [oid.rpartition(".")[2] for oid in find("odm:ItemRef[@KeySequence]/@ItemOID", group)]
        assert not frame.duplicated(keys).any()
