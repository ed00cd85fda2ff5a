"""A study's SDTM folder against FDA's technical rejection criteria.

The numbers are those of FDA's validation criteria. The ADaM half of 1736 is met by what every package holds.
"""

import datetime
import io
import re
from collections.abc import Collection, Iterator, Mapping
from xml.etree import ElementTree

import pandas as pd
import pikepdf

from be_lib.common.file_kinds import XPORT_START
from be_lib.common.limits import UnreadableError
from be_lib.inputs.formats.sas import read_sas
from be_lib.submission_package.sdtm import read_dataset

_SUPPLY = "Put the sponsor's SDTM in a folder, and name that in the config as `sdtm`."


def _is_a_full_date(text: str) -> bool:
    try:
        return datetime.date.fromisoformat(text[:10]).isoformat() == text[:10]
    except ValueError:
        return False


def _trial_summary_faults(id: str, ts: pd.DataFrame, *, is_ours: bool) -> Iterator[str]:
    records = ts.reindex(columns=["STUDYID", "TSPARMCD", "TSVAL"], fill_value="")
    starts = records["TSVAL"][records["TSPARMCD"] == "SSTDTC"]
    if not any(map(_is_a_full_date, starts)):
        in_config = "Give the date of the earliest informed consent in the config, as `conduct.first_consent_date`."
        remedy = in_config if is_ours else "The sponsor must add it to their file."
        yield f"Criterion 1734: ts.xpt has no full study start date (SSTDTC). {remedy}"
    if id not in {*records["STUDYID"], *records["TSVAL"][records["TSPARMCD"] == "SPREFID"]}:
        yield (
            f"Criterion 1738: the sponsor's ts.xpt has the study's id, {id}, neither as STUDYID nor as SPREFID. The "
            "study tagging file must have one of those."
        )


def _definition_faults(files: Mapping[str, bytes], ours: Collection[str]) -> Iterator[str]:
    define = next((data for name, data in files.items() if name.lower() == "define.xml"), None)
    if define is None:
        also = f" It must describe {' and '.join(ours)} too." if ours else ""
        yield f"Criterion 1736: the SDTM folder has no define.xml.{also} {_SUPPLY}"
        return
    undescribed = [name for name in ours if not re.search(rf"\b{re.escape(name)}".encode(), define, re.I)]
    if undescribed:
        yield f"The sponsor's SDTM define.xml does not describe {' or '.join(undescribed)}, which be-report wrote."


def _why_unreadable(name: str, data: bytes) -> str:
    """Return why a file does not open as the kind that its name says; "" if it does, or is of another kind."""
    kind = name.lower().rpartition(".")[2]
    if kind == "xpt" and not data.startswith(XPORT_START):
        return "it is not a SAS transport file"
    try:
        if kind == "xpt":
            read_sas(data, None)
        elif kind in ("xml", "xsl"):
            ElementTree.fromstring(data)
        elif kind == "pdf":
            pikepdf.open(io.BytesIO(data)).close()
    except UnreadableError as error:
        return error.cause
    except (ElementTree.ParseError, LookupError, ValueError) as error:  # the last two are for an unknown encoding
        return f"it is not readable XML ({error})"
    except (pikepdf.PdfError, pikepdf.PasswordError):
        return "it is not a PDF, or is damaged, or needs a password"
    return ""


def sdtm_faults(id: str, files: Mapping[str, bytes], ours: Collection[str]) -> Iterator[str]:
    """Yield what the SDTM folder lacks. We wrote `ours` among its `files`."""
    yield from _trial_summary_faults(id, read_dataset(files, "ts.xpt"), is_ours="ts.xpt" in ours)
    if read_dataset(files, "dm.xpt").columns.empty:
        yield f"Criterion 1736: the SDTM folder has no dm.xpt. {_SUPPLY}"
    for name, data in files.items():
        if name not in ours and (cause := _why_unreadable(name, data)):
            yield f"{name} in the sponsor's SDTM does not open: {cause}."
    yield from _definition_faults(files, ours)
