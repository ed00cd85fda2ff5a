"""Each row's sequence, period and treatment, completed from whichever of them the files give."""

import re
from dataclasses import replace

import pandas as pd

from be_lib.common.errors import InputError, Problem
from be_lib.common.phrases import listed
from be_lib.common.remedies import Choice, Remedy
from be_lib.common.text import natural_key, without_decimal_zeros
from be_lib.inputs.tables.column_checks import which_header
from be_lib.inputs.tables.table import InputTable
from be_lib.inputs.tables.table_reader import TableReader
from be_lib.studies.pk.design import design_of
from be_lib.studies.pk.treatments import Treatments, with_pairs_offered


def _assign(table: InputTable, **columns: pd.Series | float) -> InputTable:
    return replace(table, frame=table.frame.assign(**columns))


def _sequences_by(table: InputTable, column: str, treatments: Treatments) -> dict[str, str]:
    """Return the sequence of each value of `column`, such as each subject, from its treatments by period.

    A missing period is filled in if only one of the complete sequences fits. Otherwise the value is omitted.
    """
    seen = table.frame.drop_duplicates([column, "period"]).set_index([column, "period"])["treatment"].to_dict()
    periods = range(1, int(table.frame["period"].max()) + 1)
    observed = {name: tuple(seen.get((name, n), "") for n in periods) for name in table.frame[column].unique()}
    complete = {sequence for sequence in observed.values() if all(sequence)}
    sequences = {}
    for name, sequence in observed.items():
        fitting = [other for other in complete if all(a in ("", b) for a, b in zip(sequence, other, strict=True))]
        if len(fitting) == 1:
            sequences[name] = treatments.join(fitting[0])
    return sequences


def _unknown_sequences(table: InputTable, first_rows: pd.Series, treatments: Treatments) -> list[Problem]:
    """Ask which order of treatments each unreadable label of a sequence means. `first_rows` has a row for each label.

    Labels such as ABC and BCA, with over two letters between them, suggest a study of three or more treatments. A
    single problem then asks which pairs to compare, since that answer would make every label readable.
    """
    are_only_t_and_r = treatments.names == ("T", "R")
    is_2x2 = "period" in table and table.frame["period"].max() == 2 and are_only_t_and_r
    names = " and ".join(treatments.names)
    labels = sorted(table.frame["sequence"][first_rows], key=natural_key)
    questions = {
        label: Choice(f"the order of {names} in sequence {label}", ("TR", "RT") if is_2x2 else ()) for label in labels
    }
    cause = f"say which order of treatments this is, such as {treatments.join(treatments.names)}"
    problems = table.problems_where(first_rows, "sequence", cause)
    problems = [table.settled_by(problem, Remedy({"codes": {"sequence": questions}})) for problem in problems]
    if are_only_t_and_r and all(re.fullmatch("[A-Z]{2,}", label) for label in labels):
        letters = sorted(set("".join(labels)))
        if len(letters) > 2:
            return [with_pairs_offered(problems[0], letters)]
    return problems


def _no_treatment_problem(table: InputTable) -> Problem:
    cause = "this column is missing, and there is no sequence and period, or `randomization` table, to give it"
    named = Remedy({"columns": {"treatment": which_header("treatment", table.unused)}}, "if the file has it")
    return table.settled_by(table.whole_problem(cause, "treatment"), *([named] if table.unused else []))


def _period_column(table: InputTable) -> list[Remedy]:
    remedy = Remedy({"columns": {"period": which_header("period", table.unused)}}, "if a column gives the period")
    return [remedy] if table.unused else []


def _with_sequence_letters(reader: TableReader, table: InputTable, treatments: Treatments) -> InputTable:
    """Rewrite each label of a sequence, such as "1" or "Test-Reference", as its treatments in order."""
    sources = [source for sources in reader.study.config.tables().values() for source in sources]
    codes = {theirs: ours for source in sources for theirs, ours in source.codes.get("treatment", {}).items() if ours}
    labels = table.frame["sequence"]
    patterns = {label: treatments.in_label(label, codes) for label in labels.unique()}
    if None in patterns.values() and "treatment" in table and "period" in table:
        reader.problems += table.conflicts(["sequence", "period"], "treatment")
        from_rows = _sequences_by(table, "sequence", treatments)
        patterns = {label: pattern or from_rows.get(label) for label, pattern in patterns.items()}
    unknown = labels.map(patterns).isna() & ~labels.duplicated()
    if unknown.any():
        raise InputError(_unknown_sequences(table, unknown, treatments))
    for label, pattern in patterns.items():
        if label != pattern:
            reader.note(table, f"Sequence {label!r} was read as {pattern}.")
    return _assign(table, sequence=labels.map(patterns))


def _with_sequence_from_treatments(reader: TableReader, table: InputTable, treatments: Treatments) -> InputTable:
    """Derive each subject's sequence from their treatments by period. Without periods, the study is parallel.

    A subject who lacks a period gets the one complete sequence that fits, and is refused if none or several do.
    """
    if "treatment" not in table:
        raise InputError(_no_treatment_problem(table))
    if "period" not in table:
        hint = "; without a period column, or sequences in a `randomization` table, the study is parallel"
        if conflicts := table.conflicts(["subject"], "treatment"):
            problems = [replace(problem, cause=problem.cause + hint) for problem in conflicts]
            raise InputError(table.settled_by(problem, *_period_column(table)) for problem in problems)
        return _assign(table, sequence=table.frame["treatment"], period=1.0)
    sequences = table.frame["subject"].map(_sequences_by(table, "subject", treatments))
    unknown = sequences.isna() & ~table.frame["subject"].duplicated()
    if unknown.any():
        if table.lacks_rows:
            reader.raise_problems()
        cause = "this subject's sequence cannot be derived, because periods are missing; add a sequence column"
        raise InputError(table.problems_where(unknown, "subject", cause))
    note = "Sequences were derived from each subject's treatments by period."
    periods = table.frame.groupby("subject", sort=False)["period"].nunique()
    incomplete = list(periods.index[periods < table.frame["period"].max()])
    if incomplete:
        note += f" Where a period is missing, the only sequence that fits was taken: for {listed(incomplete)}."
    reader.note(table, note)
    return _assign(table, sequence=sequences)


def _with_periods(reader: TableReader, table: InputTable, treatments: Treatments) -> InputTable:
    """Derive each row's period from the place of its treatment in its sequence."""
    sequences = list(map(treatments.split, table.frame["sequence"]))
    if all(len(sequence) == 1 for sequence in sequences):
        return _assign(table, period=1.0)
    is_replicated = any(len(set(sequence)) < len(sequence) for sequence in sequences)
    if "treatment" not in table or (is_replicated and "administration" not in table):
        problem = table.whole_problem("this column is missing, and a crossover needs it", "period")
        raise InputError(table.settled_by(problem, *_period_column(table)))
    reader.note(table, "Periods were derived from sequence and treatment.")
    turns = table.frame.get("administration", pd.Series(1, table.frame.index))
    periods = []
    for sequence, given, turn in zip(sequences, table.frame["treatment"], turns, strict=True):
        its_periods = [period for period, treatment in enumerate(sequence, 1) if treatment == given]
        if turn <= len(its_periods):
            periods.append(its_periods[int(turn) - 1])
        else:  # a period that `_contradictions` will refuse: one past the last, or one of another treatment
            periods.append(len(sequence) + 1 if its_periods else 1)
    return _assign(table, period=pd.Series(periods, table.frame.index, dtype=float))


def _treatments_by_sequence(frame: pd.DataFrame, treatments: Treatments) -> pd.Series:
    """Return the treatment that each row's sequence gives its period; "" if the sequence has no such period."""
    plans = {name: dict(enumerate(treatments.split(name), 1)) for name in frame["sequence"].unique()}
    rows = zip(frame["sequence"], frame["period"], strict=True)
    return pd.Series([plans[sequence].get(period, "") for sequence, period in rows], frame.index, dtype="str")


def _contradictions(table: InputTable, expected: pd.Series, treatments: Treatments) -> list[Problem]:
    """Find the rows whose period or treatment does not fit their sequence, and sequences of an odd length."""
    frame = table.frame
    first = ~frame.duplicated(["subject", "period", "treatment"])
    lengths = frame["sequence"].map({name: len(treatments.split(name)) for name in frame["sequence"].unique()})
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


def _with_randomization(
    reader: TableReader, table: InputTable, schedule: InputTable, treatments: Treatments
) -> InputTable:
    """Take from the randomization the columns that the table lacks, and check those that it has against it."""
    if "sequence" in schedule:
        schedule = _with_sequence_letters(reader, schedule, treatments)
    for column in ("sequence", "treatment", "cohort", "group"):
        if column in schedule:
            planned = table.frame["subject"].map(dict(schedule.frame[["subject", column]].to_numpy()))
            if planned.isna().any():
                reader.raise_problems()
            if column not in table:
                table = _assign(table, **{column: planned})
            is_same = table.frame[column].map(without_decimal_zeros) == planned.fillna("").map(without_decimal_zeros)
            differs = ~is_same & ~table.frame["subject"].duplicated()
            reader.problems += table.problems_where(differs, column, "this differs from the randomization table")
    return table


def _without_groups_that_are_sequences(reader: TableReader, table: InputTable) -> InputTable:
    """Drop a group column in which each group has only one sequence. In a 2x2 crossover, refuse it instead."""
    frame = table.frame
    if "group" not in table or frame["sequence"].nunique() < 2:
        return table
    if frame.groupby("group")["sequence"].nunique().max() != 1:
        return table
    header = next(iter(table.headers.values())).get("group", "group")
    if design_of(frame["sequence"]).is_two_by_two:
        remedy = Remedy({"ignore": [header]}, "if this is the sequence")
        reader.problems.append(table.settled_by(table.whole_problem("no group has both sequences", "group"), remedy))
        return table
    reader.note(table, f"Column {header!r} only names each sequence or arm, so it is no group of the model.")
    return replace(table, frame=frame.drop(columns="group"))


def with_design(
    reader: TableReader, table: InputTable, schedule: InputTable | None, treatments: Treatments
) -> InputTable:
    """Give every row its sequence, period and treatment, and check that they agree. `schedule` is the randomization."""
    if table.frame.empty:
        reader.raise_problems()
    if "sequence" in table:
        table = _with_sequence_letters(reader, table, treatments)
    if schedule:
        table = _with_randomization(reader, table, schedule, treatments)
    if "sequence" not in table:
        table = _with_sequence_from_treatments(reader, table, treatments)
    if "period" not in table:
        table = _with_periods(reader, table, treatments)
    if "administration" in table:
        table = replace(table, frame=table.frame.drop(columns="administration"))
        table = table.with_key(table.spec.key)
        reader.problems += table.duplicates()
    expected = _treatments_by_sequence(table.frame, treatments)
    if "treatment" not in table:
        reader.note(table, "Treatments were derived from sequence and period.")
        table = _assign(table, treatment=expected)
    reader.problems += _contradictions(table, expected, treatments)
    table = _without_groups_that_are_sequences(reader, table)
    for column in ("sequence", "cohort", "group"):
        if column in table:
            reader.problems += table.conflicts(["subject"], column)
    if "batch" in table:
        reader.problems += table.conflicts(["subject", "period"], "batch")
    return table


def with_cohorts(reader: TableReader, table: InputTable) -> InputTable:
    """In a 2x2 crossover, check that each cohort has one batch of each product, or derive cohorts from the batches."""
    if "batch" in table and design_of(table.frame["sequence"]).models_cohorts:
        if "cohort" in table:
            reader.problems += table.conflicts(["cohort", "treatment"], "batch")
        elif has_several_batches(table):
            table = _with_cohorts_from_batches(reader, table)
    return table


def has_several_batches(table: InputTable) -> bool:
    return any(
        table.frame.groupby("treatment")[name].nunique().max() > 1 for name in ("cohort", "batch") if name in table
    )


def _with_cohorts_from_batches(reader: TableReader, table: InputTable) -> InputTable:
    first_rows = table.frame.drop_duplicates(["subject", "treatment"])
    dosed = first_rows.pivot(index="subject", columns="treatment", values="batch")
    dosed = dosed.reindex(columns=["T", "R"]).astype(object)
    # A dropout has one batch only. No model uses the subject, who must just not count as a further cohort.
    for known, absent in ("TR", "RT"):
        partners = dosed.dropna().groupby(known)[absent].min()
        dosed[absent] = dosed[absent].fillna(dosed[known].map(partners)).astype(object)
    reader.note(table, "There is no cohort column, so each pair of test and reference batches is one cohort.")
    return _assign(table, cohort=table.frame["subject"].map(dosed.fillna("none").agg("/".join, axis=1)))
