"""Where each file stands in an eCTD, with its section and its tag in the study tagging file."""

import re
from dataclasses import dataclass
from pathlib import PurePosixPath

from be_lib.config.folder_names import ascii_name, unique_name

MAX_PATH = 150
SDTM = "tabulations/sdtm"
ADAM_DATASETS = "analysis/adam/datasets"
ADAM_PROGRAMS = "analysis/adam/programs"
LEGACY_DATASETS = "analysis/legacy/datasets"
LEGACY_PROGRAMS = "analysis/legacy/programs"

_MAX_NAME = 64
_MAX_STUDY_NAME = 32
"""Leaves the longest folder's paths within MAX_PATH."""
_NAME = re.compile(r"[a-z0-9-]+(?:\.[a-z0-9]+)?")
_REPORTS = "m5/53-clin-stud-rep"
_TAGS = {
    f"{SDTM}/*.xpt": "data-tabulation-dataset-sdtm",
    f"{SDTM}/define*": "data-tabulation-data-definition",
    f"{ADAM_DATASETS}/*.xpt": "analysis-dataset-adam",
    f"{ADAM_DATASETS}/adrg.pdf": "analysis-data-reviewers-guide",
    f"{LEGACY_DATASETS}/*.xpt": "analysis-dataset-legacy",
    "analysis/*/datasets/define*": "analysis-data-definition",
    "analysis/*/programs/*": "analysis-program",
}


@dataclass(frozen=True)
class Section:
    number: str
    folder: str


SUMMARY = Section("2.7.1", "m2/27-clin-sum")
PK_REPORTS = Section("5.3.1.2", f"{_REPORTS}/531-rep-biopharm-stud/5312-compar-ba-be-stud-rep")
IN_VITRO_REPORTS = Section("5.3.1.3", f"{_REPORTS}/531-rep-biopharm-stud/5313-in-vitro-in-vivo-corr-stud-rep")
CLINICAL_REPORTS = Section("5.3.5.1", f"{_REPORTS}/535-rep-effic-safety-stud/bioequivalence/5351-stud-rep-contr")


@dataclass(frozen=True)
class PackageFile:
    """`tag` is empty in module 2, which has no study tagging file, and for a sponsor's file that we do not know."""

    path: str
    data: bytes
    section: str
    tag: str = ""


def study_name(id: str) -> str:
    """Return the name of a study's folders. A long id is cut, and ends in a hash."""
    name = ascii_name(id)
    if len(name) <= _MAX_STUDY_NAME:
        return name
    ending = unique_name(id)[-7:]
    return name[: _MAX_STUDY_NAME - len(ending)].rstrip("-") + ending


def summary_file(id: str, name: str, data: bytes) -> PackageFile:
    return PackageFile(f"{SUMMARY.folder}/{study_name(id)}-{name}", data, SUMMARY.number)


def report_file(id: str, section: Section, data: bytes) -> PackageFile:
    return PackageFile(f"{section.folder}/{study_name(id)}/report.pdf", data, section.number, "study-report-body")


def data_file(id: str, section: Section, name: str, data: bytes) -> PackageFile:
    """Place a file in the study's folder of datasets. It belongs to the section of the study's report."""
    tag = next((tag for pattern, tag in _TAGS.items() if PurePosixPath(name.lower()).match(pattern)), "")
    return PackageFile(f"m5/datasets/{study_name(id)}/{name}", data, section.number, tag)


def is_allowed(path: str) -> bool:
    """Whether an eCTD allows this path and each name in it."""
    return len(path) <= MAX_PATH and all(_NAME.fullmatch(name) and len(name) <= _MAX_NAME for name in path.split("/"))
