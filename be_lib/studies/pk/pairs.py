"""The pairs of treatments that `compare` asks for, in a study that names its treatments as it likes."""

from collections.abc import Sequence
from dataclasses import replace

from be_lib.common.errors import InputError
from be_lib.common.phrases import listed
from be_lib.common.text import natural_key
from be_lib.config.pk import PkConfig
from be_lib.guidances.model import Guidance
from be_lib.inputs.tables.specs import PRODUCT
from be_lib.inputs.tables.table import InputTable
from be_lib.inputs.tables.table_reader import TableReader
from be_lib.studies.pk.sequences import with_cohorts
from be_lib.studies.pk.specs import specs_under
from be_lib.studies.pk.treatments import OTHER, Treatments, with_pairs_offered

Pair = tuple[str, str]


def treatments_in(config: PkConfig, tables: Sequence[InputTable]) -> Treatments:
    """Return the study's treatments, which without `compare` are T and R.

    They come from the first table that has a treatment column or, failing that, from `compare` and the sequences.
    """
    if not config.analysis.compare:
        return Treatments()
    for table in tables:
        if "treatment" in table:
            return Treatments(tuple(sorted(set(table.frame["treatment"]), key=natural_key)))
    names = {name for pair in config.analysis.compare for name in pair}
    if all(len(name) == 1 for name in names):
        labels = {label for table in tables if "sequence" in table for label in table.frame["sequence"].unique()}
        names = {letter for label in labels if label.isupper() for letter in label if letter.isalpha()} or names
    return Treatments(tuple(sorted(names, key=natural_key)))


def with_known_treatments(reader: TableReader, table: InputTable, treatments: Treatments) -> InputTable:
    """Spell a listing's treatments as the main table does, and refuse any that it lacks."""
    if "treatment" not in table:
        return table
    names = table.frame["treatment"].map(lambda text: text and treatments.named(text))
    reader.problems += table.problems_where(names.isna(), "treatment", f"the treatments are {listed(treatments.names)}")
    return replace(table, frame=table.frame.assign(treatment=names.fillna("").astype("str")))


def offer_compare(reader: TableReader, guidance: Guidance) -> None:
    """If a table has three or more unknown codes of treatments, refuse it with `compare` as the first remedy."""
    config = reader.study.config
    assert isinstance(config, PkConfig)
    unknown = [problem for problem in reader.problems if problem.kind == "unknown treatment" and problem.remedies]
    if not unknown:
        return
    name = str(unknown[0].remedies[0].location[1])
    comparing = config.with_analysis(compare=(("T", "R"),))
    table = TableReader(reader.study).read(name, specs_under(comparing, guidance)[name])
    codes = set(table.frame["treatment"]) - {""} if table and "treatment" in table else set()
    offered = with_pairs_offered(unknown[0], sorted(codes, key=natural_key))
    if offered is not unknown[0]:
        reader.problems = [problem for problem in reader.problems if problem not in unknown]
        raise InputError(offered)


def resolved_pairs(reader: TableReader, key: str, given: Sequence[Pair], treatments: Treatments) -> tuple[Pair, ...]:
    """Return the pairs of the setting `key` with the treatments spelt as in the data, and refuse any bad pair."""
    found: list[Pair] = []
    for number, pair in enumerate(given):
        test, reference = map(treatments.named, pair)
        if test is None or reference is None:
            unknown = pair[0] if test is None else pair[1]
            cause = f"the data have no treatment {unknown!r}; they have {listed(treatments.names)}"
        elif test == reference or (test, reference) in found or (reference, test) in found:
            cause = "each pair must name two different treatments, and be listed only once"
        elif PRODUCT.code_for(test) == "R" and PRODUCT.code_for(reference) != "R":
            cause = "write the test first, and the reference second"
        else:
            found.append((test, reference))
            continue
        reader.refuse(("analysis", key, number), cause)
    return tuple(found)


def table_of(reader: TableReader, table: InputTable, pair: Pair, treatments: Treatments) -> InputTable:
    """Return the records of the two treatments being compared, renamed T and R, of the subjects due to have both.

    The columns `given` and `order` keep the study's names for the treatment and the sequence.
    """
    letters = dict(zip(pair, "TR", strict=True))
    frame = table.frame
    orders = {
        sequence: "".join(letters.get(treatment, OTHER) for treatment in treatments.split(sequence))
        for sequence in frame["sequence"].unique()
    }
    kept = [name for name, order in orders.items() if {"T", "R"} <= set(order) or len(order) == 1]
    frame = frame[frame["sequence"].isin(kept) & frame["treatment"].isin(pair)].reset_index(drop=True)
    cause = None if len(frame) else f"no sequence has both {pair[0]} and {pair[1]}"
    if any(OTHER in orders[name] and len(orders[name].replace(OTHER, "")) > 2 for name in kept):
        cause = "a design with three or more treatments is not supported if a subject receives one of them twice"
    if cause:
        raise InputError(reader.study.problem(("analysis", "compare"), cause))
    frame = frame.assign(given=frame["treatment"], order=frame["sequence"])
    frame = frame.assign(treatment=frame["treatment"].map(letters), sequence=frame["sequence"].map(orders))
    return with_cohorts(reader, replace(table, frame=frame))
