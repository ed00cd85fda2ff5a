"""CDISC's two identifiers of a subject, SUBJID and USUBJID."""

from dataclasses import replace

from be_lib.common.text import fold
from be_lib.inputs.tables.table import InputTable
from be_lib.inputs.tables.table_reader import TableReader


def _subject_headers(table: InputTable) -> set[str]:
    return {fold(headers.get("subject", "")) for headers in table.headers.values()}


def by_unique_ids(reader: TableReader, listing: InputTable, main: InputTable) -> InputTable:
    """Return a listing with its subjects named as the main table names them, where CDISC has two identifiers.

    DM and ADaM have both SUBJID and USUBJID, and SDTM's other domains only USUBJID.
    """
    in_main = next((header for header in main.unused if fold(header) == "usubjid"), None)
    if in_main and _subject_headers(listing) == {"usubjid"}:
        short_ids = dict(zip(main.unused_column(in_main), main.frame["subject"], strict=True))
        subjects = listing.frame["subject"].map(lambda subject: short_ids.get(subject, subject)).astype("str")
        return replace(listing, frame=listing.frame.assign(subject=subjects))
    unique = next((name for name in listing.columns if fold(name) == "usubjid"), None)
    if unique is None or _subject_headers(main) != {"usubjid"} or _subject_headers(listing) != {"subjid"}:
        return listing
    reader.note(listing, "Subjects were named by USUBJID, as in the main table.")
    frame = listing.frame.rename(columns={"subject": "SUBJID", unique: "subject"})
    return replace(listing, frame=frame, stored_as_numbers=listing.stored_as_numbers - {"subject"})
