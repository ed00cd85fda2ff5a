"""Agreement: a fact that is stated twice must agree, within a study and across a filing.

The config and the tables are turned into statements, and those about the same fact are held against each other.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from math import isclose

from be_lib.common.phrases import spoken
from be_lib.common.text import fold
from be_lib.config.common import Product
from be_lib.config.pk import PkConfig
from be_lib.inputs.parsing.dates import date_span
from be_lib.inputs.tables.specs import ColumnSpec
from be_lib.inputs.tables.table import InputTable, plain
from be_lib.studies.core.label_claim import amounts_ug, concentrations_ug_ml
from be_lib.studies.core.needs import Need, with_column
from be_lib.studies.core.product_columns import LOTS, PRODUCTS_TABLE
from be_lib.studies.core.query import Observations, QueryKind
from be_lib.studies.core.result import StudyResult
from be_lib.studies.data_checks.lots import lots_used
from be_lib.studies.data_checks.products import are_serial_numbers

MAX_RELATIVE_DIFFERENCE = 0.05
MAX_DIFFERENCE_IN_ROUNDING = 1
_PRODUCTS = {"T": "the test product", "R": "the reference product", "P": "the placebo"}
_DOSAGE_FORM_WORD = re.compile(
    "nasal|spray|inhalation|suspension|solution|aqueous|metered|usp|for|and|the|of|per|[muµμ]g|mcg|ml|actuation"
    "|product|monohydrate|anhydrous|micronized|tablets?|capsules?"
)
_COMPANY_WORDS = {"inc", "ltd", "limited", "llc", "plc", "gmbh", "co", "corp", "corporation", "company", "pvt", "and"}
_ROUTE_OF_ADMINISTRATION = re.compile("nasal|inhal|oral|topical|ophthalmic|inject")

FACTS_DISAGREE = QueryKind(
    "facts_disagree",
    "every_study",
    topic="records",
    needs=(
        Need(
            "a table of products, or subjects' details in two tables",
            lambda result: (
                PRODUCTS_TABLE in result.tables
                or result.outcome.is_filing
                or any(_statements_on_subjects(result.tables.values()))
            ),
        ),
    ),
    rule="The config, the tables or the studies of a filing state "
    "[one fact](data-checks.md#facts-that-are-stated-twice) in two ways that cannot both be true.",
    reason="The study may be of another product, or a table of another study. A shorter form of a name agrees, and so "
    f"do numbers within {MAX_RELATIVE_DIFFERENCE:.0%}.",
)
REFERENCE_LIKE_TEST = QueryKind(
    "reference_like_test",
    "every_study",
    topic="products",
    needs=(with_column("the batches' manufacturers", "manufacturer", PRODUCTS_TABLE),),
    rule="In the `products` table, the reference's manufacturer is the test's or the sponsor, or the test has the "
    "reference's brand name.",
    reason="The study may compare the sponsor's product with itself.",
)


def _neither_holds_the_other(one: set[str] | set[float], other: set[str] | set[float]) -> bool:
    return bool(one.difference(other) and other.difference(one))


def _distinctive_words(name: str) -> set[str]:
    return {word for word in re.findall(r"[^\W\d_]+", name.lower()) if not _DOSAGE_FORM_WORD.fullmatch(word)}


def names_differ(one: str, other: str) -> bool:
    """Return whether neither name is a shorter form of the other, or they name different routes of administration.

    "Budesonide" fits "budesonide inhalation suspension", but fluticasone furoate is not fluticasone propionate.
    """
    words, other_words = (_distinctive_words(name) - {"test", "generic"} for name in (one, other))
    routes, other_routes = (set(_ROUTE_OF_ADMINISTRATION.findall(name.lower())) for name in (one, other))
    return _neither_holds_the_other(words, other_words) or _neither_holds_the_other(routes, other_routes)


def _brand(name: str, product: Product) -> set[str]:
    """Return the words of a name that are not those of the drug or its dosage form."""
    return _distinctive_words(name) - _distinctive_words(product.name or "")


def _brands_differ(one: str, other: str, product: Product) -> bool:
    """Return whether two names differ, where either may add the drug or the manufacturer to the same brand."""
    brand, other_brand = _brand(one, product), _brand(other, product)
    if brand and other_brand:
        return brand.isdisjoint(other_brand)
    both_name_the_drug = all(_distinctive_words(name) != _brand(name, product) for name in (one, other))
    return both_name_the_drug and names_differ(one, other)


def strengths_differ(one: str, other: str) -> bool:
    """Return whether two strengths differ: in concentration if both give one, else in mass, else in their numbers."""
    for amounts_in in (concentrations_ug_ml, amounts_ug):
        if amounts_in(one) and amounts_in(other):
            return _neither_holds_the_other(set(amounts_in(one)), set(amounts_in(other)))
    numbers = [set(map(float, re.findall(r"[0-9]*\.?[0-9]+", strength))) for strength in (one, other)]
    return not (amounts_ug(one) or amounts_ug(other)) and _neither_holds_the_other(*numbers)


def _texts_differ(one: str, other: str) -> bool:
    words = [set(re.findall(r"[^\W_]+", re.sub(r"[,.](?=\S)", "", text.lower()))) for text in (one, other)]
    return fold(one) != fold(other) and _neither_holds_the_other(*(each - _COMPANY_WORDS for each in words))


def _dates_differ(one: str, other: str) -> bool:
    (first, last), (other_first, other_last) = date_span(one), date_span(other)
    return last < other_first or other_last < first


def _numbers_differ(one: str, other: str) -> bool:
    return not isclose(float(one), float(other), rel_tol=MAX_RELATIVE_DIFFERENCE, abs_tol=MAX_DIFFERENCE_IN_ROUNDING)


@dataclass(frozen=True)
class Statement:
    """What one `source` says, such as that the `fact` "expiry" of (`about`) "lot R7A1" has the `value` "2027-05"."""

    about: str
    fact: str
    value: str
    source: str
    differ: Callable[[str, str], bool] = field(default=_texts_differ, compare=False, repr=False)
    """Says whether an earlier value and this one cannot both be true."""


Conflict = tuple[Statement, Statement]
_DIFFER_BY_KIND = {"date": _dates_differ, "number": _numbers_differ, "integer": _numbers_differ}


def conflicts_among(statements: Iterable[Statement]) -> list[Conflict]:
    """Return each statement that contradicts an earlier one about the same fact, after that earlier one."""
    by_fact: dict[tuple[str, str], dict[str, Statement]] = defaultdict(dict)
    conflicts = []
    for statement in statements:
        earlier = by_fact[fold(statement.about), statement.fact]
        if not statement.value or statement.value in earlier:
            continue
        contradicted = [other for other in earlier.values() if statement.differ(other.value, statement.value)]
        if contradicted:
            conflicts.append((contradicted[0], statement))
        else:
            earlier[statement.value] = statement
    return conflicts


def statements_on_lots(result: StudyResult, source: str, *, is_of_one_strength: bool) -> Iterator[Statement]:
    """Yield what the table of products says of each lot that was used, and through it of the product.

    The test product's name is no statement, since it often goes by a code name.
    """
    config = result.study.config
    lots = lots_used(result)
    # With several treatments, the table's T and R may each stand for more than one product.
    is_one_pair = not (isinstance(config, PkConfig) and config.analysis.compare)
    differ_by_column: dict[str, Callable[[str, str], bool]] = {
        "name": partial(_brands_differ, product=config.product),
        "strength": strengths_differ,
    }
    columns = [column for column in LOTS.columns if column.name in lots and column.name not in LOTS.key]
    for row in lots.to_dict("records"):
        product = _PRODUCTS[row["product"]]
        names_a_lot = not are_serial_numbers(list(lots["batch"][lots["product"] == row["product"]]))
        for column in columns:
            value = plain(row[column.name])
            differ = differ_by_column.get(column.name) or _DIFFER_BY_KIND.get(column.kind, _texts_differ)
            where = f"{source} for batch {row['batch']}"
            if column.name == "name" and row["product"] != "R":
                continue
            if column.name == "strength" and is_of_one_strength and is_one_pair and row["product"] != "P":
                yield Statement("the product", "strength", value, where, differ)
            elif column.name in ("name", "manufacturer") and is_one_pair:
                yield Statement(product, column.name, value, where, differ)
            elif names_a_lot:
                yield Statement(f"lot {row['batch']} of {product}", column.name, value, source, differ)


def statements_in_config(product: Product, source: str) -> list[Statement]:
    """Return what the config says of the products. Where it names no strength, the label claim stands in."""
    strength = product.strength or (f"{product.label_claim_ug:g} µg" if product.label_claim_ug else "")
    return [
        Statement("the product", "name", product.name or "", source, names_differ),
        Statement(_PRODUCTS["R"], "name", product.reference or "", source, names_differ),
        Statement("the product", "strength", strength, source, strengths_differ),
        Statement("the product", "sponsor", product.sponsor or "", source),
    ]


def _as_read(cell: object, column: ColumnSpec) -> str:
    """Return a cell of any table in the column's own spelling, or "" if it is not a value that the column can have."""
    text = plain(cell)
    if column.choices:
        return column.code_for(text) or ""
    if column.kind == "number":
        return text if re.fullmatch(r"[0-9]+\.?[0-9]*", text) else ""
    return text.lstrip("0")


def _statements_on_subjects(tables: Iterable[InputTable]) -> Iterator[Statement]:
    """Yield the value of each column that `is_fixed` for a subject, if several tables have that column."""
    with_subjects = [table for table in tables if "subject" in table]
    fixed = {column.name: column for table in with_subjects for column in table.spec.columns if column.is_fixed}
    for column in fixed.values():
        places = [(table, name) for table in with_subjects for name in table.columns if fold(name) in column.spellings]
        if len(places) < 2:
            continue
        differ = _DIFFER_BY_KIND.get(column.kind, _texts_differ)
        for table, name in places:
            rows = table.frame[["subject", name]].dropna().drop_duplicates()
            values = {cell: _as_read(cell, column) for cell in rows[name].unique()}
            source = f"the {spoken(table.name)} table"
            for subject, cell in rows[rows["subject"] != ""].to_numpy():
                yield Statement(f"subject {subject}", column.label.lower(), values[cell], source, differ)


def query_about(conflicts: list[Conflict], *place: str) -> Observations:
    """Yield one query for all these conflicts, if there are any."""
    if conflicts:
        found = [f"{later.about.removeprefix('the ')}.{later.fact}={later.value}" for _, later in conflicts]
        yield FACTS_DISAGREE.query(*place, found=found, conflicts=conflicts)


def _reference_like_test(result: StudyResult) -> Observations:
    """Query a reference from the test's manufacturer or the sponsor, and a test under the reference's brand name."""
    product = result.study.config.product
    lots = lots_used(result).reindex(columns=["product", "name", "manufacturer"], fill_value="")
    test, reference = lots[lots["product"] == "T"], lots[lots["product"] == "R"]
    sponsors = set(filter(None, [*test["manufacturer"], product.sponsor]))
    makers = set(filter(None, reference["manufacturer"]))
    shared = sorted(maker for maker in makers if not all(_texts_differ(maker, sponsor) for sponsor in sponsors))
    brand = _brand(product.reference or "", product) if product.name else set()
    names = sorted(name for name in set(test["name"]) if brand and _brand(name, product) == brand)
    if shared or names:
        yield REFERENCE_LIKE_TEST.query(found=[*shared, *names], manufacturers=shared, names=names)


def facts_that_disagree(result: StudyResult) -> Observations:
    """Query what the config and the tables of one study say of its products, lots and subjects in two ways."""
    yield from query_about(conflicts_among(_statements_on_subjects(result.tables.values())), "subjects")
    if PRODUCTS_TABLE not in result.tables:
        return
    config = result.study.config
    conflicts = []
    # A filing's statements are held against those of its studies.
    if not result.outcome.is_filing:
        on_lots = statements_on_lots(result, "the products table", is_of_one_strength=True)
        conflicts = conflicts_among([*statements_in_config(config.product, "the study description"), *on_lots])
    yield from query_about(conflicts, "products")
    if not any(later.about == _PRODUCTS["R"] for _, later in conflicts):
        yield from _reference_like_test(result)


DATA_CHECKS = (facts_that_disagree,)
