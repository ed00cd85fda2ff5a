"""A study's SDTM folder against FDA's technical rejection criteria, and against its ADSL.

The numbers are those of FDA's validation criteria. The ADaM half of 1736 is met by what every package holds.
"""

import datetime
import re
from collections.abc import Collection, Iterator, Mapping

import pandas as pd

from be_lib.common.phrases import counted, listed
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


def sdtm_faults(id: str, files: Mapping[str, bytes], ours: Collection[str], subjects: pd.Series) -> Iterator[str]:
    """Yield what the SDTM folder lacks. We wrote `ours` among its `files`. `subjects` is ADSL's USUBJID."""
    yield from _trial_summary_faults(id, read_dataset(files, "ts.xpt"), is_ours="ts.xpt" in ours)
    dm = read_dataset(files, "dm.xpt")
    if dm.columns.empty:
        yield f"Criterion 1736: the SDTM folder has no dm.xpt. {_SUPPLY}"
    elif len(absent := subjects[~subjects.isin(list(dm.get("USUBJID", ())))]):
        yield f"The sponsor's dm.xpt lacks {counted(len(absent), 'subject')} of ADSL: {listed(absent)}."
    yield from _definition_faults(files, ours)
