"""What SDTM and ADaM datasets hold beside a study's subjects and measurements."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import pandas as pd

from be_lib.common.errors import InputError
from be_lib.common.phrases import counted, listed
from be_lib.common.remedies import Remedy
from be_lib.common.text import as_code, fold
from be_lib.config.common import sources_in
from be_lib.inputs.formats.grid import Sheet, cell_text
from be_lib.inputs.tables.sheet_edits import keep_rows
from be_lib.inputs.tables.specs import Convention, Found
from be_lib.inputs.tables.standard_columns import NO, YES
from be_lib.inputs.tables.table import InputTable
from be_lib.inputs.tables.table_reader import TableReader
from be_lib.studies.pk.exclusions import ROSTERS
from be_lib.studies.pk.standard_columns import POPULATION_FLAG

_NEVER_DOSED = ("scrnfail", "notassgn", "nottrt")
_NOT_A_DISPOSITION = ("protocolmilestone", "otherevent")
_NOT_A_DROPOUT = re.compile(
    "(?:study|treatment|period[0-9]*)?complet(?:ed?|er)(?:the)?(?:study|treatment|period[0-9]*|(?:as)?perprotocol)?"
    "|screen(?:ing)?failure|informedconsentobtained|randomi[sz]ed"
)
_TROUGHS = ("cmin", "ctrough")
_FOR_A_BLQ = re.compile("llo[qd]|blo?q|bql|(?:^|copy|half|below)lo[qd]")
"""A DTYPE such as HALFLLOQ or LLOD. ULOQ is not one: it stands for a value above the upper limit."""


def _values(sheet: Sheet, *names: str) -> list[list[str]]:
    """Return the cells of each column that has one of these headers, in lower case and without punctuation."""
    pairs = zip(sheet.headers, sheet.columns, strict=True)
    return [[fold(cell_text(cell)) for cell in cells] for header, cells in pairs if fold(header) in names]


def _has_parameter_codes(headers: Sequence[str], found: Found) -> bool:
    return "paramcd" in map(fold, headers) and "concentration" in found


def _drop_dose_records(sheet: Sheet, _headers: Sequence[str], _found: Found) -> None:
    codes = _values(sheet, "paramcd")[0]
    if "dose" in codes:
        keep_rows(sheet, [code != "dose" for code in codes])
        sheet.notes.append(f"{counted(codes.count('dose'), 'row')} with PARAMCD DOSE record doses, and were not used.")


DOSE_RECORDS = Convention(_has_parameter_codes, _drop_dose_records)


def _has_flagged_values(headers: Sequence[str], _found: Found) -> bool:
    return {"paramcd", "aval", "anl01fl"} <= set(map(fold, headers))


def _empty_harmless_zeros(sheet: Sheet, _headers: Sequence[str], _found: Found) -> None:
    place = list(map(fold, sheet.headers)).index("aval")
    values = sheet.columns[place]
    records = zip(values, _values(sheet, "anl01fl")[0], _values(sheet, "paramcd")[0], strict=True)
    are_harmless = [cell_text(value) == "0" and (flag in NO or code in _TROUGHS) for value, flag, code in records]
    if any(are_harmless):
        sheet.columns[place] = ["" if harmless else value for value, harmless in zip(values, are_harmless, strict=True)]
        zeros = counted(sum(are_harmless), "zero")
        sheet.cautions.append(f"Read as missing, since they are troughs or ANL01FL leaves them out: {zeros}.")


HARMLESS_ZEROS = Convention(_has_flagged_values, _empty_harmless_zeros)
"""A parameter of zero has no logarithm, and is refused. ADPP may hold one as a trough, or outside the analysis."""


def _has_arms(headers: Sequence[str], found: Found) -> bool:
    return "subject" in found and bool({"armcd", "actarmcd"} & set(map(fold, headers)))


def _drop_screen_failures(sheet: Sheet, _headers: Sequence[str], _found: Found) -> None:
    """Leave out the subjects whose arm says that they were never treated. Since SDTM 3.3, ARMNRS says so."""
    reasons = next(iter(_values(sheet, "armnrs")), [""] * len(sheet.rows))
    dosed = []
    for reason, *arms in zip(reasons, *_values(sheet, "armcd", "actarmcd"), strict=True):
        # An unplanned treatment also leaves the actual arm blank, but it was given.
        says_not_treated = reason and "unplanned" not in reason and not all(arms)
        dosed.append(not says_not_treated and not any(arm in _NEVER_DOSED for arm in arms))
    if not all(dosed):
        keep_rows(sheet, dosed)
        sheet.notes.append(
            f"Excluded, as never treated according to their arm: {counted(dosed.count(False), 'subject')}."
        )


SCREEN_FAILURES = Convention(_has_arms, _drop_screen_failures)


def _has_reasons(_headers: Sequence[str], found: Found) -> bool:
    return bool(found.get("reason") and found.get("subject"))


def _keep_dropouts(sheet: Sheet, _headers: Sequence[str], found: Found) -> None:
    """Keep one row for each withdrawal.

    SDTM's DS also records completions, screen failures and milestones, and one withdrawal may have several rows.
    """
    subjects, reasons = ([cell_text(cell) for cell in sheet.columns[found[name][0]]] for name in ("subject", "reason"))
    blank = [""] * len(subjects)
    terms, categories = (next(iter(_values(sheet, name)), blank) for name in ("dsdecod", "dscat"))
    is_sdtm = bool(_values(sheet, "dsdecod", "dsterm"))
    kept, seen = [], set()
    for subject, reason, term, category in zip(subjects, reasons, terms, categories, strict=True):
        is_dropout = category not in _NOT_A_DISPOSITION and not _NOT_A_DROPOUT.fullmatch(term or fold(reason))
        kept.append(is_dropout and not (is_sdtm and subject in seen))
        if is_dropout:
            seen.add(subject)
    if not all(kept):
        keep_rows(sheet, kept)
        sheet.notes.append(
            "Not counted as dropouts, since they record a completion, a screen failure, a milestone or the same "
            f"withdrawal again: {counted(kept.count(False), 'row')}."
        )


DISPOSITION = Convention(_has_reasons, _keep_dropouts)


def with_population_flags(reader: TableReader, main: InputTable, tables: Mapping[str, InputTable]) -> InputTable:
    """Mark as excluded the records of each subject whom a list of subjects, such as ADSL, keeps out of the PK set."""
    reasons: dict[str, str] = {}
    for roster in filter(None, map(tables.get, ROSTERS)):
        for header in filter(lambda name: POPULATION_FLAG.fits(fold(name)), roster.columns):
            codes = roster.frame[header].map(as_code)
            if set(codes) <= YES | NO and codes.isin(YES).any():
                outside = roster.frame["subject"][~codes.isin(YES)]
                reasons |= dict.fromkeys(outside, f"{header} in the {roster.name} table does not include the subject")
    added = main.frame["subject"].map(reasons)
    excluded = main.frame["subject"][added.notna()].unique()
    if not len(excluded):
        return main
    reader.note(main, f"A population flag in the list of subjects excludes {listed(excluded)}.")
    earlier = main.frame.get("exclusion_reason", pd.Series("", main.frame.index))
    flags = main.frame.get("exclusion_flag", earlier).mask(added.notna(), "Y")
    return replace(main, frame=main.frame.assign(exclusion_flag=flags, exclusion_reason=added.fillna(earlier)))


def offer_arms(reader: TableReader, main: InputTable, tables: Mapping[str, InputTable]) -> None:
    """Refuse a study with no treatments, and offer the arms in its demographics, if those would give them."""
    people = tables.get("demographics")
    if people is None or "randomization" in tables or "treatment" in main or "sequence" in main:
        return
    if {"armcd", "actarmcd"} & set(map(fold, people.columns)):
        sources = sources_in(reader.study.yaml.content["data"]["demographics"])
        places = [{key: source[key] for key in ("path", "sheet") if key in source} for source in sources]
        places = [place | {"path": reader.study.label(place["path"])} for place in places]
        problem = main.whole_problem("this column is missing, but the arms among the demographics give it", "treatment")
        raise InputError(replace(problem, remedies=(Remedy({"randomization": places}, location=("data",)),)))


def _how_far_derived(kind: str) -> int:
    """Rank a DTYPE: first a measured record, then an imputed one, a copy, and an imputed copy."""
    if "copy" in kind:
        return 2 if kind == "copy" else 3
    return 1 if kind else 0


def as_measured(reader: TableReader, table: InputTable) -> InputTable:
    """Undo what ADaM's DTYPE marks as derived: an imputed BLQ is a BLQ, and any other imputed value is missing.

    Of several records of one sample, only the least derived stays. A copy therefore stays only in another profile
    than its original's, as when a 24 h sample is also the pre-dose sample of the next dose.
    """
    if "derivation" not in table:
        return table
    frame = table.frame.drop(columns="derivation")
    kinds = table.frame["derivation"].map(fold)
    key = [frame[name] for name in table.spec.record_key(frame) if name != "sampled_at"]
    rank = kinds.map(_how_far_derived)
    # A record that the file excludes does not displace the one that was derived in its place.
    least_of_unmarked = rank.mask(table.marks != "").groupby(key, dropna=False).transform("min")
    least_of_all = rank.groupby(key, dropna=False).transform("min")
    repeats = rank > least_of_unmarked.fillna(least_of_all)
    is_blq = ~repeats & kinds.str.contains(_FOR_A_BLQ)
    imputed = ~repeats & ~is_blq & ~kinds.isin(["", "copy"]) & ~frame["blq"]
    for rows, what in (
        (repeats, "repeat a sample's own record, and were not used"),
        (is_blq, "stand for a value below quantification, and were read so"),
        (imputed, "were not measured, and were read as missing"),
    ):
        if rows.any():
            names = listed(sorted(set(table.frame["derivation"][rows])))
            reader.note(table, f"Records of DTYPE {names} ({rows.sum():,}) {what}.", caution=rows is imputed)
    values = frame["concentration"].mask(is_blq, 0.0).mask(imputed)
    return replace(table, frame=frame.assign(concentration=values, blq=frame["blq"] | is_blq)[~repeats])
