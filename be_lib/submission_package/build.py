"""Making a package. `write_package`, at the end, lists the steps."""

import io
import posixpath
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd
import pikepdf

from be_lib.common.phrases import listed
from be_lib.common.resources import shipped_templates
from be_lib.common.text import tidy
from be_lib.common.version import __version__
from be_lib.datasets.files import data_files
from be_lib.studies.core.outcome import PLANS
from be_lib.submission_package import in_vitro, layout, sdtm
from be_lib.submission_package.against_dm import disagreements, renamed_arms
from be_lib.submission_package.clinical import study as clinical
from be_lib.submission_package.criteria import sdtm_faults
from be_lib.submission_package.define import define_files
from be_lib.submission_package.folder import refuse_unless_empty, write_folder
from be_lib.submission_package.guide import reviewers_guide
from be_lib.submission_package.layout import PackageFile
from be_lib.submission_package.pk import study as pk
from be_lib.submission_package.program import PROGRAM, program_text
from be_lib.submission_package.stored import StoredRevision, open_revision
from be_lib.submission_package.study_data import StudyData
from be_lib.submission_package.templates import filled
from be_lib.submission_package.transport_files import lacking_values, other_terms, rewritten_text, written_datasets

CONTENTS = "contents.txt"
_REPORT, _SUMMARY_TABLES = "report.pdf", "summary-tables.docx"
_DATA_OF: Mapping[str, Callable[[StoredRevision, pd.DataFrame], StudyData]] = {
    "pk": pk.study_data,
    "in_vitro": in_vitro.study_data,
    "clinical_endpoint": clinical.study_data,
}
"""By study type. Each function gets the revision and the sponsor's DM."""


@dataclass(frozen=True)
class Package:
    """What was written. `files` are paths within `folder`, and `contents` is the file that lists them.

    `missing` is what the sponsor must still supply, `warnings` say why the revision is not fit to be filed, and
    `notes` say what was written otherwise than it was given.
    """

    folder: Path
    files: tuple[str, ...]
    missing: tuple[str, ...]
    warnings: tuple[str, ...]
    notes: tuple[str, ...]

    @property
    def contents(self) -> Path:
        return self.folder / CONTENTS


@dataclass
class _Parts:
    """A package as it is gathered. `reports` has each study's report, by the name of its revision's folder."""

    files: list[PackageFile] = field(default_factory=list)
    missing: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    reports: dict[str, str] = field(default_factory=dict)


def _about(revision: StoredRevision, lines: Iterable[str]) -> list[str]:
    return [tidy(f"{revision.id}: {line}") for line in lines]


def _cdisc_files(revision: StoredRevision, data: StudyData, dm: pd.DataFrame, parts: _Parts) -> dict[str, bytes]:
    """Return the SDTM and ADaM folders' files. A file of the sponsor's takes the place of ours."""
    subject_level = data.adam[0].frame
    theirs = revision.result.study.sdtm_files()
    candidates = [sdtm.ts(revision.config, subject_level["STUDYID"].iloc[0]), *data.sdtm]
    tabulations = [dataset for dataset in candidates if f"{dataset.name}.xpt" not in map(str.lower, theirs)]
    written = written_datasets([*data.adam, *tabulations], revision.date)
    analysis = written[: len(data.adam)]
    ours = {item.file_name: item.data for item in written[len(data.adam) :]}

    parts.missing += _about(revision, sdtm_faults(revision.id, theirs | ours, list(ours)))
    parts.missing += _about(revision, disagreements(subject_level, dm))
    parts.missing += _about(revision, [*lacking_values([*data.adam, *tabulations]), *other_terms(data.adam)])
    parts.notes += _about(revision, renamed_arms(subject_level, dm))
    parts.notes += _about(revision, rewritten_text([*data.adam, *tabulations]))
    replaced = [f"{dataset.name}.xpt" for dataset in candidates if f"{dataset.name}.xpt" not in ours]
    parts.notes += _about(revision, (f"The sponsor's {name} stands in place of be-report's." for name in replaced))

    gaps = [line.partition(": ")[0] + "." for line in lacking_values(data.adam)]
    adam = {item.file_name: item.data for item in analysis} | define_files(revision, analysis)
    adam["adrg.pdf"] = reviewers_guide(revision, analysis, data.program, [*gaps, *rewritten_text(data.adam)])
    files = {f"{layout.SDTM}/{name}": content for name, content in sorted((theirs | ours).items())}
    return files | {f"{layout.ADAM_DATASETS}/{name}": content for name, content in adam.items()}


def _legacy_files(revision: StoredRevision, data: StudyData, parts: _Parts) -> dict[str, bytes]:
    """Return the datasets in the guidance's layouts, and their define.pdf."""
    parts.notes += _about(revision, rewritten_text(data.legacy))
    files = data_files(data.legacy, revision.page(revision.id), shipped_templates(), with_csv=False)
    return {f"{layout.LEGACY_DATASETS}/{posixpath.basename(name)}": content for name, content in files.items()}


def _add_summary_tables(revision: StoredRevision, parts: _Parts) -> None:
    if _SUMMARY_TABLES in revision.manifest.outputs:
        parts.files.append(layout.summary_file(revision.id, _SUMMARY_TABLES, revision.file(_SUMMARY_TABLES)))


def _add_study(revision: StoredRevision, parts: _Parts) -> None:
    dm = sdtm.read_dataset(revision.result.study.sdtm_files(), "dm.xpt")
    data = _DATA_OF[revision.config.study.type](revision, dm)
    report = layout.report_file(revision.id, data.section, revision.file(_REPORT))
    parts.reports[revision.folder.name] = report.path
    parts.files.append(report)
    parts.warnings += revision.warnings()
    parts.notes += _about(revision, data.notes)
    _add_summary_tables(revision, parts)

    files = _cdisc_files(revision, data, dm, parts) if data.adam else {}
    files |= _legacy_files(revision, data, parts)
    programs = layout.ADAM_PROGRAMS if data.adam else layout.LEGACY_PROGRAMS
    files[f"{programs}/{PROGRAM}"] = program_text(revision, data.program, data.adam)
    placed = [layout.data_file(revision.id, data.section, name, content) for name, content in files.items()]
    parts.files += placed
    refused = [file.path.partition(f"{layout.SDTM}/")[2] for file in placed if not layout.is_allowed(file.path)]
    if refused:
        rule = f"lower-case letters, digits and hyphens, in a path of at most {layout.MAX_PATH} characters"
        parts.missing += _about(revision, [f"Rename {listed(refused)} in the sponsor's SDTM. An eCTD allows {rule}."])


def _with_links_moved(report: bytes, reports: Mapping[str, str]) -> bytes:
    """Point a filing's links at its studies' reports in the package, and remove those to any that is not there."""
    with pikepdf.open(io.BytesIO(report)) as pdf:
        links = [link for page in pdf.pages for link in page.obj.get("/Annots", pikepdf.Array()).as_list()]
        to_other_files = [link for link in links if "/A" in link and link.A.get("/S") == pikepdf.Name.GoToR]
        for link in to_other_files:
            study = posixpath.basename(posixpath.dirname(str(link.A.F)))
            if study in reports:
                link.A.F = posixpath.relpath(f"/{reports[study]}", f"/{layout.SUMMARY.folder}")
            else:
                del link["/A"]
        buffer = io.BytesIO()
        pdf.save(buffer, deterministic_id=True, linearize=True, fix_metadata_version=False)
    return buffer.getvalue()


def _add_filing(filing: StoredRevision, parts: _Parts) -> None:
    parts.warnings += filing.warnings()
    for study in filing.filed_studies:
        if study.config.study.type in PLANS:
            parts.notes += _about(study, ["This is a plan, which has no data, so it is not in the package."])
        else:
            _add_study(study, parts)
    reported = {study.id for study in filing.filed_studies}
    for member in filing.result.study.members:
        name = member.study.config.study.id if member.study else member.path
        if name not in reported:
            parts.missing.append(tidy(f"{name}: This study ended in an error, so it has no report and no datasets."))
    report = _with_links_moved(filing.file(_REPORT), parts.reports)
    parts.files.append(layout.summary_file(filing.id, f"filing-{_REPORT}", report))
    if _SUMMARY_TABLES in filing.manifest.outputs:
        parts.files.append(layout.summary_file(filing.id, f"filing-{_SUMMARY_TABLES}", filing.file(_SUMMARY_TABLES)))
    parts.notes += _about(filing, ["The links in the filing's report now lead to the reports in this package."])


def write_package(folder: Path, out: Path) -> Package:
    """Verify the revision, gather every file in memory, and only then write them."""
    refuse_unless_empty(out)
    revision = open_revision(folder)
    parts = _Parts()
    if revision.config.study.type == "submission":
        _add_filing(revision, parts)
    else:
        _add_study(revision, parts)
    parts.files.sort(key=lambda file: file.path)
    contents = filled("contents.txt.j2", {"revision": revision, "parts": parts, "version": __version__})
    files = {file.path: file.data for file in parts.files} | {CONTENTS: contents.encode()}
    write_folder(out, files)
    return Package(out, tuple(files), tuple(parts.missing), tuple(parts.warnings), tuple(parts.notes))
