"""The subject table: one row for each subject, from which every analysis is made.

Beside the columns that were read (see `columns`; an absent one is blank), it has these:

- `arm`: an Arm, or blank if the subject was not randomized.
- `is_randomized`, `is_on_active_product`, and `is_eligible`: randomized, and not under the config's `exclude`.
- `site`: the site in the model, after any pooling. `siteid` is the site as recorded.
- `discontinued`, and `discontinuation`: a Discontinuation, or blank.
- `had_additional_treatment`, and `had_no_effect`: needed that, or left for lack of efficacy.
- `has_violation`.
- `rescue_marks`: for each violation, whether it is marked as the rescue treatment: Y, N or blank.
- `day_one`: the date of the first day of treatment, or blank.
- `has_treatment_data`: whether the efficacy data show that the subject was treated.
- For each Population, its `member_column` and its `reasons_column`.
- For each Endpoint, its `baseline_column` and its `value_column`, which are NaN where missing.
"""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from be_lib.common.text import as_code, natural_key
from be_lib.config.study_types import ClinicalConfig
from be_lib.inputs.tables.identifiers import matching_id
from be_lib.inputs.tables.table import InputTable
from be_lib.inputs.tables.table_reader import TableReader
from be_lib.studies.clinical.columns import FLAGGED_LISTINGS, SUBJECTS
from be_lib.studies.clinical.definitions import (
    MITT,
    POPULATIONS,
    PP,
    Arm,
    Discontinuation,
    ExclusionReason,
    ExclusionReasons,
    Population,
)
from be_lib.studies.clinical.fda_codes import ARM_BY_CODE, DISCONTINUATION_BY_CODE
from be_lib.studies.core.outcome import Exclusion
from be_lib.studies.core.subject_columns import is_violation

ReasonsByPopulation = Mapping[Population, Sequence[ExclusionReasons]]
"""For each population, the reasons that exclude each row of the subject table."""
EFFICACY_POPULATIONS = (MITT, PP)
"""Those from which the config's `exclude` removes a subject, who stays in the safety population."""


@dataclass(frozen=True)
class FlagDisagreement:
    """A subject whom the sponsor's flag puts in a population and the rules do not, or the reverse."""

    subject: str
    population: Population
    reasons_by_rule: ExclusionReasons


def _rescue_marks(subjects: pd.DataFrame, deviations: InputTable | None) -> dict[str, list[str]]:
    """Return the `is_rescue` mark of each violation in either table, by subject."""
    marks: dict[str, list[str]] = {}
    if deviations:
        # Without the column that tells them apart, every listed deviation is a violation.
        rows = deviations.frame[deviations.frame["violation"] == "Y"] if "violation" in deviations else deviations.frame
        rows = rows.reindex(columns=["subject", "deviation", "is_rescue"], fill_value="")
        for subject, text, mark in rows.to_numpy():
            if is_violation(text):
                marks.setdefault(subject, []).append(mark)
    for subject, text, mark in subjects[["subject", "violation", "is_rescue"]].to_numpy():
        only_sums_up_the_listing = subject in marks and as_code(text) in ("y", "yes", "1", "true")
        if only_sums_up_the_listing:
            marks[subject] = [listed_mark or mark for listed_mark in marks[subject]]
        elif is_violation(text):
            marks.setdefault(subject, []).append(mark)
    return marks


def pool_sites(sizes: Mapping[str, int], min_size: int) -> dict[str, str]:
    """Return the name of each site's pool.

    The smallest is merged with the next smallest until each has `min_size` subjects. Ties go by the sites' names.
    """
    pools = [[site] for site in sizes]

    def size_of(pool: list[str]) -> int:
        return sum(sizes[site] for site in pool)

    while True:
        pools.sort(key=lambda pool: (size_of(pool), natural_key(pool[0])))
        if len(pools) < 2 or size_of(pools[0]) >= min_size:
            return {site: "+".join(pool) for pool in pools for site in pool}
        pools[:2] = [sorted(pools[0] + pools[1], key=natural_key)]


def randomized(subjects: pd.DataFrame) -> pd.DataFrame:
    return subjects[subjects["arm"] != ""]


def sites_in(subjects: pd.DataFrame, column: str) -> list[str]:
    """Return the sites that randomized anyone: as recorded (`siteid`) or as analysed (`site`)."""
    return sorted(set(randomized(subjects[["arm", column]])[column]), key=natural_key)


def subject_table(recorded: pd.DataFrame, tables: Mapping[str, InputTable], config: ClinicalConfig) -> pd.DataFrame:
    """Return the subject table, as yet without populations or endpoints. `recorded` has some columns of SUBJECTS."""
    absent = [column.name for column in SUBJECTS.columns if column.name not in recorded]
    subjects = recorded.assign(**{name: np.nan if name == "age" else "" for name in absent})
    subjects["studyid"] = subjects["studyid"].replace("", config.study.id)
    subjects["arm"] = subjects.pop("extrt").map(ARM_BY_CODE).fillna("")
    subjects["is_randomized"] = subjects["arm"] != ""
    subjects["is_on_active_product"] = subjects["arm"].isin([Arm.TEST, Arm.REFERENCE])

    min_site_size = config.analysis.pool_sites_below
    pools = pool_sites(Counter(randomized(subjects)["siteid"]), min_site_size) if min_site_size else {}
    subjects["site"] = subjects["siteid"].map(lambda site: pools.get(site, site))

    reasons = subjects.pop("disc_rs").map(DISCONTINUATION_BY_CODE).astype("str")
    subjects["discontinued"] = (subjects["completd"] == "N") | reasons.notna()
    subjects["discontinuation"] = reasons.fillna(Discontinuation.NOT_GIVEN).where(subjects["discontinued"], "")
    subjects["had_additional_treatment"] = subjects["add_trt"] == "Y"
    subjects["had_no_effect"] = subjects["had_additional_treatment"] | (reasons == Discontinuation.LACK_OF_EFFECT)

    marks = _rescue_marks(subjects, tables.get("deviations"))
    subjects["rescue_marks"] = [tuple(marks.get(subject, ())) for subject in subjects["subject"]]
    subjects["has_violation"] = subjects["subject"].isin(list(marks))

    for column, listing in FLAGGED_LISTINGS.items():
        if listing.table in tables:
            is_listed = subjects["subject"].isin(tables[listing.table].frame["subject"])
            subjects[column] = np.where(is_listed | (subjects[column] == "Y"), "Y", "N")
    return subjects


def excluded_in_config(reader: TableReader, subjects: InputTable, config: ClinicalConfig) -> dict[str, str]:
    """Return the reason for each subject under `exclude`. One that matches nobody is added to the reader's problems."""
    known = set(subjects.frame["subject"])
    reasons = {}
    for position, rule in enumerate(config.exclude):
        if subject := matching_id(rule.subject, known, zeros_lost="subject" in subjects.stored_as_numbers):
            reasons[subject] = rule.reason
        else:
            reader.problems.append(reader.study.problem(("exclude", position), "this matches no subject", rule.subject))
    return reasons


def flag_disagreements(subjects: pd.DataFrame, by_rule: ReasonsByPopulation) -> Iterator[FlagDisagreement]:
    """Yield each subject whom a sponsor's flag includes in a population against the rules, or excludes from it."""
    for population in POPULATIONS:
        rows = zip(subjects["subject"].tolist(), subjects[population.id].tolist(), by_rule[population], strict=True)
        for subject, flag, reasons in rows:
            if flag == ("Y" if reasons else "N"):
                yield FlagDisagreement(subject, population, reasons)


def _going_by_flag(flag: str, reasons_by_rule: ExclusionReasons) -> ExclusionReasons:
    if flag == "Y":
        return ()
    if flag == "N" and not reasons_by_rule:
        return (ExclusionReason.BY_SPONSORS_FLAG,)
    return reasons_by_rule


def with_populations(
    subjects: pd.DataFrame, by_rule: ReasonsByPopulation, *, use_flags: bool, excluded: Collection[str] = ()
) -> pd.DataFrame:
    """Return the table with each population's members, and the reasons that exclude the others.

    With `use_flags`, the sponsor's flags overrule the rules for those who were randomized. `excluded` are the subjects
    whom the config excludes.
    """
    subjects = subjects.assign(is_eligible=subjects["is_randomized"] & ~subjects["subject"].isin(list(excluded)))
    for population in POPULATIONS:
        rows = zip(subjects[["subject", "arm", population.id]].to_numpy(), by_rule[population], strict=True)
        column = []
        for (subject, arm, flag), reasons in rows:
            if use_flags and arm:
                reasons = _going_by_flag(flag, reasons)
            if subject in excluded and population in EFFICACY_POPULATIONS:
                reasons = (*reasons, ExclusionReason.BY_CONFIG)
            column.append(reasons)
        subjects[population.reasons_column] = column
        subjects[population.member_column] = [not reasons for reasons in column]
    return subjects


def _population_exclusions(subjects: pd.DataFrame, excluded: Mapping[str, str]) -> Iterator[Exclusion]:
    """Yield each subject's exclusions. Populations that exclude a subject for the same reasons are named together."""
    columns = ["subject", *(population.reasons_column for population in POPULATIONS)]
    for subject, *reasons_by_population in subjects[columns].to_numpy():
        if subject in excluded:
            names = ", ".join(population.label for population in EFFICACY_POPULATIONS)
            yield Exclusion(excluded[subject], "user", subject, population=names)
        populations_by_reasons: dict[ExclusionReasons, list[str]] = {}
        for population, reasons in zip(POPULATIONS, reasons_by_population, strict=True):
            others = tuple(reason for reason in reasons if reason is not ExclusionReason.BY_CONFIG)
            if others:
                populations_by_reasons.setdefault(others, []).append(population.label)
        for reasons, labels in populations_by_reasons.items():
            # The sponsor's flag says who decided. It stands as the reason only if no other is recorded.
            causes = [reason for reason in reasons if reason is not ExclusionReason.BY_SPONSORS_FLAG]
            is_marked = ExclusionReason.BY_SPONSORS_FLAG in reasons
            yield Exclusion(
                "; ".join(causes or reasons), "rule", subject, population=", ".join(labels), is_marked=is_marked
            )


def all_exclusions(subjects: pd.DataFrame, excluded: Mapping[str, str], *others: Exclusion) -> tuple[Exclusion, ...]:
    """Return the exclusions from the populations and then the `others`, each with its subject's product."""
    products = dict(subjects[["subject", "arm"]].to_numpy())
    exclusions = (*_population_exclusions(subjects, excluded), *others)
    return tuple(replace(item, product=str(products[item.subject]) or None) for item in exclusions)


def commonest_exclusion(subjects: pd.DataFrame, population: Population) -> ExclusionReasons:
    """Return the reasons that exclude the most subjects. A tie goes to the reason that is defined first."""
    counts = Counter(reasons for reasons in subjects[population.reasons_column] if reasons)
    in_order = sorted(counts, key=lambda reasons: [list(ExclusionReason).index(reason) for reason in reasons])
    return max(in_order, key=counts.__getitem__, default=())


def first_reasons(subjects: pd.DataFrame, population: Population) -> pd.Series:
    """Return the first reason that excludes each subject from a population, and a blank for a member."""
    return subjects[population.reasons_column].map(lambda reasons: reasons[0] if reasons else "")
