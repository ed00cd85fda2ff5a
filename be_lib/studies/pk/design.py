"""Recognizing the design: each row's sequence, period and treatment, from whichever of them the files give."""

import re
from dataclasses import replace
from typing import Literal

import pandas as pd

from be_lib.errors import InputError, Problem
from be_lib.inputs.column_checks import which_header
from be_lib.inputs.specs import PRODUCTS
from be_lib.inputs.table import Table, TableReader
from be_lib.remedies import Choice, Remedy
from be_lib.text import fold, natural_key

Design = Literal["2x2", "parallel", "replicate"]


def design_of(sequences: pd.Series) -> Design:
    names = set(sequences)
    if names <= {"T", "R"}:
        return "parallel"
    return "2x2" if names <= {"TR", "RT"} else "replicate"


def _assign(table: Table, **columns: pd.Series | float) -> Table:
    return replace(table, frame=table.frame.assign(**columns))


def _pattern(label: str, codes: dict[str, str]) -> str | None:
    """A label such as "RT", "Test-Reference" or, given the treatment codes, "AB", as letters T and R."""
    spellings = {fold(name): code for code, names in PRODUCTS.items() for name in (code, *names)}
    spellings |= {fold(theirs): spellings[fold(ours)] for theirs, ours in codes.items() if fold(ours) in spellings}
    for parts in (re.split(r"[\s/,>→–-]+", label), list(fold(label))):
        # A lone digit is a sequence's number, even where treatments are numbered too.
        if parts and all(fold(part) in spellings for part in parts) and not (len(parts) == 1 and label.isdigit()):
            return "".join(spellings[fold(part)] for part in parts)
    return None


def _patterns_by(table: Table, column: str) -> dict[str, str]:
    """The treatments by period of each value of `column`, with "?" for a period that has no row."""
    seen = table.frame.drop_duplicates([column, "period"]).set_index([column, "period"])["treatment"].to_dict()
    periods = range(1, int(table.frame["period"].max()) + 1)
    return {name: "".join(seen.get((name, period), "?") for period in periods) for name in table.frame[column].unique()}


def _completed(patterns: dict[str, str]) -> dict[str, str]:
    """Fills each gap that only one of the study's whole sequences fits."""
    whole = {pattern for pattern in patterns.values() if "?" not in pattern}
    fits = {
        name: [w for w in whole if re.fullmatch(pattern.replace("?", "."), w)] for name, pattern in patterns.items()
    }
    return {name: found[0] for name, found in fits.items() if len(found) == 1}


def _unknown_sequences(table: Table, first_rows: pd.Series) -> list[Problem]:
    has_two_periods = "period" in table and table.frame["period"].max() == 2
    codes = {
        label: Choice(f"the order of T and R in sequence {label}", ("TR", "RT") if has_two_periods else ())
        for label in sorted(table.frame["sequence"][first_rows], key=natural_key)
    }
    problems = table.problems_where(first_rows, "sequence", "say which order of treatments this is, such as TR")
    return [table.settled_by(problem, Remedy({"codes": {"sequence": codes}})) for problem in problems]


def _without_treatment(table: Table) -> Problem:
    cause = "this column is missing, and there is no sequence and period, or `randomization` table, to give it"
    named = Remedy({"columns": {"treatment": which_header("treatment", table.unused)}}, "if the file has it")
    return table.settled_by(table.whole_problem(cause, "treatment"), *([named] if table.unused else []))


def _with_sequence_letters(reader: TableReader, table: Table) -> Table:
    sources = [source for sources in reader.study.config.tables().values() for source in sources]
    codes = {theirs: ours for source in sources for theirs, ours in source.codes.get("treatment", {}).items() if ours}
    labels = table.frame["sequence"]
    patterns = {label: _pattern(label, codes) for label in labels.unique()}
    if None in patterns.values() and "treatment" in table and "period" in table:
        reader.problems += table.conflicts(["sequence", "period"], "treatment")
        from_rows = _completed(_patterns_by(table, "sequence"))
        patterns = {label: pattern or from_rows.get(label) for label, pattern in patterns.items()}
    unknown = labels.map(patterns).isna() & ~labels.duplicated()
    if unknown.any():
        raise InputError(_unknown_sequences(table, unknown))
    for label, pattern in patterns.items():
        if label != pattern:
            reader.note(table, f"Sequence {label!r} was read as {pattern}.")
    return _assign(table, sequence=labels.map(patterns))


def _with_sequence_from_treatments(reader: TableReader, table: Table) -> Table:
    if "treatment" not in table:
        raise InputError(_without_treatment(table))
    if "period" not in table:
        hint = "; without a period column, or sequences in a `randomization` table, the study is parallel"
        if conflicts := table.conflicts(["subject"], "treatment"):
            raise InputError(replace(problem, cause=problem.cause + hint) for problem in conflicts)
        return _assign(table, sequence=table.frame["treatment"], period=1.0)
    sequences = table.frame["subject"].map(_completed(_patterns_by(table, "subject")))
    unknown = sequences.isna() & ~table.frame["subject"].duplicated()
    if unknown.any():
        if table.lacks_rows:
            reader.raise_problems()
        raise InputError(
            table.problems_where(unknown, "subject", "missing periods hide this subject's sequence; add the column")
        )
    reader.note(table, "Sequences were derived from each subject's treatments by period.")
    return _assign(table, sequence=sequences)


def _with_periods(reader: TableReader, table: Table) -> Table:
    frame = table.frame
    if (frame["sequence"].str.len() == 1).all():
        return _assign(table, period=1.0)
    if "treatment" not in table or design_of(frame["sequence"]) != "2x2":
        raise InputError(table.whole_problem("this column is missing, and a crossover needs it", "period"))
    reader.note(table, "Periods were derived from sequence and treatment.")
    return _assign(table, period=2.0 - (frame["sequence"].str[0] == frame["treatment"]))


def _contradictions(table: Table, expected: pd.Series) -> list[Problem]:
    frame, first = table.frame, ~table.frame.duplicated(["subject", "period", "treatment"])
    lengths = frame["sequence"].str.len()
    odd = (lengths != lengths.mode().iloc[0]) & ~frame["sequence"].duplicated()
    wrong = first & (expected != "") & (expected != frame["treatment"])
    return [
        *table.problems_where(odd, "sequence", "the sequences differ in length"),
        *table.problems_where(first & (expected == ""), "period", "the subject's sequence has no such period"),
        *(
            table.problem(i, "treatment", f"sequence {frame['sequence'][i]} has {expected[i]} in this period", "order")
            for i in frame.index[wrong]
        ),
    ]


def _with_schedule(reader: TableReader, table: Table, schedule: Table) -> Table:
    """Takes from the randomization what the table lacks, and holds what it has against it."""
    if "sequence" in schedule:
        schedule = _with_sequence_letters(reader, schedule)
    for column in ("sequence", "treatment", "cohort", "group"):
        if column in schedule:
            planned = table.frame["subject"].map(dict(schedule.frame[["subject", column]].to_numpy()))
            if planned.isna().any():
                reader.raise_problems()
            if column not in table:
                table = _assign(table, **{column: planned})
            differs = (table.frame[column] != planned) & ~table.frame["subject"].duplicated()
            reader.problems += table.problems_where(differs, column, "this differs from the randomization table")
    return table


def with_design(reader: TableReader, table: Table, schedule: Table | None) -> Table:
    if table.frame.empty:
        reader.raise_problems()
    if "sequence" in table:
        table = _with_sequence_letters(reader, table)
    if schedule:
        table = _with_schedule(reader, table, schedule)
    if "sequence" not in table:
        table = _with_sequence_from_treatments(reader, table)
    if "period" not in table:
        table = _with_periods(reader, table)
    pairs = zip(table.frame["sequence"], table.frame["period"], strict=True)
    expected = pd.Series([sequence[int(period) - 1 : int(period)] for sequence, period in pairs], table.frame.index)
    if "treatment" not in table:
        reader.note(table, "Treatments were derived from sequence and period.")
        table = _assign(table, treatment=expected)
    reader.problems += _contradictions(table, expected)
    if (
        "group" in table
        and design_of(table.frame["sequence"]) == "2x2"
        and table.frame.groupby("group")["sequence"].nunique().max() == 1
    ):
        header = next(iter(table.headers.values())).get("group", "group")
        remedy = Remedy({"ignore": [header]}, "if this is the sequence")
        reader.problems.append(table.settled_by(table.whole_problem("no group has both sequences", "group"), remedy))
    for within, column in (
        (["subject"], "sequence"),
        (["subject"], "cohort"),
        (["subject"], "group"),
        (["subject", "period"], "batch"),
    ):
        if column in table:
            reader.problems += table.conflicts(within, column)
    if "batch" in table and design_of(table.frame["sequence"]) == "2x2":
        if "cohort" in table:
            reader.problems += table.conflicts(["cohort", "treatment"], "batch")
        elif has_several_batches(table):
            table = _with_cohorts_from_batches(reader, table)
    return table


def has_several_batches(table: Table) -> bool:
    return any(
        table.frame.groupby("treatment")[name].nunique().max() > 1 for name in ("cohort", "batch") if name in table
    )


def _with_cohorts_from_batches(reader: TableReader, table: Table) -> Table:
    dosed = table.frame.drop_duplicates(["subject", "treatment"]).pivot(
        index="subject", columns="treatment", values="batch"
    )
    dosed = dosed.reindex(columns=["T", "R"]).astype(object)
    # A dropout has one batch only. No model uses the subject, who must just not count as a cohort of its own.
    for known, absent in ("TR", "RT"):
        dosed[absent] = (
            dosed[absent].fillna(dosed[known].map(dosed.dropna().groupby(known)[absent].min())).astype(object)
        )
    reader.note(table, "There is no cohort column, so each pair of test and reference batches is one cohort.")
    return _assign(table, cohort=table.frame["subject"].map(dosed.fillna("none").agg("/".join, axis=1)))
