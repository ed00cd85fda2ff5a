"""Balance: whatever is recorded about subjects, periods or containers should fall on all products alike.

Every column of every table is tested, unless it is a key or a measurement, or its `ColumnSpec.depends_on` says that
it belongs to the product. Each type of study only says what its units are.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from be_lib.common.text import as_code
from be_lib.inputs.tables.specs import ColumnSpec
from be_lib.inputs.tables.table import InputTable, plain
from be_lib.inputs.tables.units import folded_name
from be_lib.stats.distributions import Floats
from be_lib.stats.patterns import Codes, Flags, excess_p
from be_lib.studies.core.demographics import as_numbers, stated_unit
from be_lib.studies.core.needs import Need
from be_lib.studies.core.outcome import SensitivityAnalysis
from be_lib.studies.core.query import SINGLE_STUDIES, Observations, QueryKind
from be_lib.studies.core.subject_columns import BODY_SIZES
from be_lib.studies.data_checks import unused_columns

ALPHA = 0.005
MIN_ODDS_RATIO = 3
MIN_UNITS_WITH_TRAIT = 6
"""Fewer cannot be significant, and would only add to the number of tests."""
ALPHA_IF_RARE = 0.05
MIN_FRACTION_IF_RARE = 0.1
MAX_LEVELS_TESTED = 30
MAX_FRACTION_SET_ASIDE = 0.2
_CONDITION_OF_TESTING = re.compile("temp|humid|flow|delay|storage|thaw")
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")

UNBALANCED = QueryKind(
    "unbalanced",
    "every_study",
    topic="patterns",
    needs=(
        Need(
            "details of the subjects or containers",
            lambda result: any(_has_details(table) for table in result.tables.values()),
        ),
    ),
    only_in=SINGLE_STUDIES,
    rule="A recorded characteristic of subjects, periods or containers is unbalanced between the products, with an "
    f"odds ratio over {MIN_ODDS_RATIO}. Examples are sex, weight, dates, medications, deviations, repeated assays and "
    f"actuations. Fisher's exact test is used, with a level of {ALPHA} divided among the tables and then among their "
    "tests. Numbers and dates are cut at their quartiles. Serious adverse events are rare, so for them a level of "
    f"{ALPHA_IF_RARE} is enough if {MIN_FRACTION_IF_RARE:.0%} of a product's subjects or periods have one, and no "
    "others do. If few subjects have what was found, the analysis is repeated without them.",
    reason="Its effect cannot be separated from that of the product. The tests are discrete and overlap, so about 1 "
    "sound study in 2,000 is queried. What belongs to the product is exempt, and placebo may differ in what a "
    "treatment affects.",
)


@dataclass(frozen=True)
class Trait:
    """Something that each unit has or lacks: a row in a table, or a `column` that "is", or is "over", a `value`."""

    table: str
    has: Flags
    column: str = ""
    relation: str = ""
    value: str = ""
    placebo_may_differ: bool = True
    unit: str = ""
    is_date: bool = False
    is_rare: bool = False


@dataclass(frozen=True)
class Imbalance:
    """A product that has more units with a trait. Each count is of the units with it, and of all units."""

    trait: Trait
    product: str
    on_product: tuple[int, int]
    on_others: tuple[int, int]
    p_value: float


def _columns_tested(table: InputTable) -> list[ColumnSpec]:
    """Return the declared columns that a table has, except keys, measurements and what belongs to the product."""

    def is_exempt(column: ColumnSpec) -> bool:
        is_a_key = column.name in (*table.spec.key, "subject", "period") and column.kind != "moment"
        return is_a_key or column.is_measurement or column.depends_on == "product"

    return [column for column in table.spec.columns if column.name in table and not is_exempt(column)]


def _has_details(table: InputTable) -> bool:
    """Whether a table records something about subjects or containers besides the design and the measurements."""
    if not ("subject" in table or "container" in table) or table.name == "randomization":
        return False
    return bool(table.spec.is_listing or table.unused or _columns_tested(table))


def _at_quartiles(blank: Trait, by_unit: Floats, in_words: Callable[[float], str]) -> Iterator[Trait]:
    """Yield whether a number is over, and whether it is under, each quartile, if most units have that number."""
    known = by_unit[np.isfinite(by_unit)]
    if len(known) > len(by_unit) / 2:
        for cut in np.quantile(known, [0.5, 0.25, 0.75], method="lower"):
            yield replace(blank, has=by_unit > cut, relation="over", value=in_words(cut))
            yield replace(blank, has=by_unit < cut, relation="under", value=in_words(cut))


def _traits_in(blank: Trait, values: pd.Series, unit_of_row: Codes, kind: str) -> Iterator[Trait]:
    """Yield a column's traits, from each unit's mean number, its first date, or the labels that it has."""
    units = len(blank.has)
    if kind in ("number", "integer", "time"):
        means = as_numbers(values).groupby(unit_of_row).mean().reindex(range(units))
        yield from _at_quartiles(blank, means.to_numpy(dtype=float), lambda cut: f"{cut:.4g}")
        return
    codes, texts = pd.factorize(values, use_na_sentinel=False)
    if kind in ("date", "moment"):
        days, places = np.unique([plain(text)[:10] for text in texts], return_inverse=True)
        ranks = np.where(days[places] == "", np.nan, places)[codes]
        first = pd.Series(ranks).groupby(unit_of_row).min().reindex(range(units))
        blank = replace(blank, is_date=True)
        yield from _at_quartiles(blank, np.asarray(first, dtype=np.float64), lambda cut: str(days[int(cut)]))
        return
    labels, places = np.unique([as_code(plain(text)) for text in texts], return_inverse=True)
    codes = places[codes]
    for code in np.argsort(-np.bincount(codes), kind="stable")[:MAX_LEVELS_TESTED]:
        if labels[code]:
            has = np.bincount(unit_of_row[codes == code], minlength=units) > 0
            yield replace(blank, has=has, relation="is", value=plain(texts[int(np.argmax(places == code))]))


def _is_a_circumstance(header: str) -> bool:
    """Whether a header names something of the person or the laboratory, which no product can affect."""
    name = folded_name(header)
    of_the_laboratory = unused_columns.OF_THE_LABORATORY.search(name) or _CONDITION_OF_TESTING.search(name)
    return bool(of_the_laboratory or unused_columns.OF_THE_PERSON.fullmatch(name))


def _kind_of_unknown(header: str, values: pd.Series, lots: pd.Series) -> str | None:
    """Return how to read a column that declares nothing; None if it may be a measurement, or describes the lot."""
    name = folded_name(header)
    texts = pd.Series(values[values != ""].unique())
    if texts.empty or unused_columns.OF_THE_PRODUCT.search(name):
        return None
    is_date = all(_ISO_DATE.match(plain(text)) for text in texts)
    if unused_columns.follows_from(values, lots):
        # Where there are several lots of a product, each may well be tested on its own day.
        is_of_people = unused_columns.OF_THE_PERSON.fullmatch(name) or (is_date and lots.nunique() <= len("TRP"))
        if not is_of_people:
            return None
    if as_numbers(texts).notna().mean() > 0.5:
        return "number" if _is_a_circumstance(header) else None
    return "date" if is_date else "text"


def _every_trait(table: InputTable, units: pd.DataFrame) -> Iterator[Trait]:
    """Yield what a table may show of each unit: that it is listed at all, and the traits in each column."""
    keys = list(units.index.names)
    if not all(key in table for key in keys):
        return
    unit_of_row = units.index.get_indexer(table.frame.set_index(keys).index)
    rows = table.frame[unit_of_row >= 0]
    unit_of_row = unit_of_row[unit_of_row >= 0]
    blank = Trait(table.name, has=np.bincount(unit_of_row, minlength=len(units)) > 0)
    if table.spec.is_listing:
        yield blank
    for column in _columns_tested(table):
        unit = stated_unit(table, column.name) or column.unit or ""
        named = replace(blank, column=column.name, unit=unit, placebo_may_differ=column.depends_on == "effect")
        kind = "number" if column.name in BODY_SIZES else column.kind
        for trait in _traits_in(named, rows[column.name], unit_of_row, kind):
            yield replace(trait, is_rare=trait.value == column.rare_value)
    further = {name: rows[name] for name in table.columns if name not in table.spec.by_name and name != "blq"}
    further |= {header: table.unused_column(header)[rows.index] for header in unused_columns.unqueried_headers(table)}
    lots = pd.Series(units["lot"].to_numpy()[unit_of_row], rows.index)
    for header, values in further.items():
        if found_kind := _kind_of_unknown(header, values, lots):
            is_fixed = found_kind == "date" or _is_a_circumstance(header)
            named = replace(blank, column=header, placebo_may_differ=not is_fixed)
            yield from _traits_in(named, values, unit_of_row, found_kind)


def traits_of(table: InputTable, units: pd.DataFrame) -> list[Trait]:
    """Return the distinct traits that a table records, and that several units have and some lack.

    `units` has a row for each subject, period or container, and is indexed by the columns that name it in a table.
    Its column `lot` tells the products and their lots apart.
    """
    distinct: dict[bytes, Trait] = {}
    for trait in _every_trait(table, units):
        if (trait.is_rare or trait.has.sum() >= MIN_UNITS_WITH_TRAIT) and not trait.has.all():
            first = distinct.setdefault(trait.has.tobytes(), trait)
            if trait.is_rare or (trait.column and not first.column):
                distinct[trait.has.tobytes()] = trait
    return list(distinct.values())


def _strata(units: pd.DataFrame) -> Codes:
    """Return the groups within which products were allotted at random: the periods, in a crossover."""
    if "period" in units.index.names:
        return pd.factorize(units.index.get_level_values("period"))[0]
    return np.zeros(len(units), dtype=np.intp)


def _imbalances_in(traits: Sequence[Trait], units: pd.DataFrame, alpha: float) -> list[Imbalance]:
    """Return the most significant imbalance in each column, at the level `alpha` with Bonferroni's correction."""
    members = {product: (units["product"] == product).to_numpy() for product in units["product"].unique()}
    tests = [(trait, name) for trait in traits for name in members if name != "P" or not trait.placebo_may_differ]
    strata = _strata(units)
    found = []
    for trait, product in tests:
        ours = trait.has[members[product]]
        theirs = trait.has[~members[product]]
        odds_ratio_is_large = ours.sum() * (~theirs).sum() > MIN_ODDS_RATIO * theirs.sum() * (~ours).sum()
        if odds_ratio_is_large:
            p_value = excess_p(trait.has, members[product], strata)
            is_rare_elsewhere = trait.is_rare and ours.mean() >= MIN_FRACTION_IF_RARE and not theirs.any()
            if p_value < (ALPHA_IF_RARE if is_rare_elsewhere else alpha / len(tests)):
                counts = [(int(side.sum()), len(side)) for side in (ours, theirs)]
                found.append(Imbalance(trait, product, counts[0], counts[1], p_value))

    def order_of_mention(item: Imbalance) -> tuple[bool, float, bool]:
        # Of two products, one is low wherever the other is high. It is plainer to name the high or late one.
        is_the_low_one = len(members) == len("TR") and item.trait.relation == "under"
        return is_the_low_one, float(f"{item.p_value:.3g}"), item.product != "T"

    by_column: dict[str, Imbalance] = {}
    for imbalance in sorted(found, key=order_of_mention):
        by_column.setdefault(imbalance.trait.column, imbalance)
    return list(by_column.values())


def unbalanced(
    tables: Iterable[tuple[InputTable, pd.DataFrame]],
    noun: str,
    repeat_without: Callable[[Flags], SensitivityAnalysis] | None = None,
) -> Observations:
    """Query, once, all that the tables record and that falls on one product more than chance explains.

    Each table comes with its units, as for `traits_of`, which also have a `product`. `noun` is what a unit is called.
    `repeat_without` repeats the analysis without some units.
    """
    tested = [(traits, units) for table, units in tables if (traits := traits_of(table, units))]
    found = [item for traits, units in tested for item in _imbalances_in(traits, units, ALPHA / len(tested))]
    if not found:
        return
    analyses = []
    if repeat_without:
        in_doubt = np.any([item.trait.has for item in found], axis=0)
        if in_doubt.mean() <= MAX_FRACTION_SET_ASIDE:
            analyses.append(repeat_without(in_doubt))
    yield from analyses
    names = {f"{item.trait.table}.{item.product}={item.on_product[0]}" for item in found}
    columns = [(item.trait.table, item.trait.column, item.product) for item in found]
    yield UNBALANCED.query(found=names, analyses=analyses, noun=noun, columns=columns, imbalances=found)


def falls_on_one_product(chosen: Flags, products: Iterable[str], alpha: float) -> bool:
    """Whether the test or the reference has more of the chosen units than chance explains, at this one-sided level."""
    product = np.array(list(products))
    is_active = np.isin(product, ["T", "R"])
    strata = np.zeros(is_active.sum(), dtype=np.intp)
    return any(excess_p(chosen[is_active], product[is_active] == name, strata) < alpha for name in "TR")
