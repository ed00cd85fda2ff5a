"""Who is in the safety, modified intent-to-treat and per-protocol populations of a study with a table of outcomes."""

from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from be_lib.config.study_types import PerProtocolRules
from be_lib.inputs.tables.table import InputTable, plain
from be_lib.studies.clinical.definitions import (
    MITT,
    PP,
    SAFETY,
    Endpoint,
    ExclusionReason,
    ExclusionReasons,
    Population,
)
from be_lib.studies.clinical.outcomes.measurements import final_column
from be_lib.studies.clinical.subjects import ReasonsByPopulation
from be_lib.studies.core.outcome import Exclusion


def is_flagged(subjects: pd.DataFrame, population: Population) -> bool:
    """Return whether the sponsor's flags say who is in a population."""
    return bool((subjects[population.id] != "").any())


def _reasons(subjects: pd.DataFrame, applies_to: Mapping[ExclusionReason, pd.Series]) -> list[ExclusionReasons]:
    """Return, for each subject, the reasons that apply. One who was not randomized needs no other."""
    rows = pd.DataFrame(applies_to, index=subjects.index).to_numpy()
    return [
        tuple(reason for reason, applies in zip(applies_to, row, strict=True) if applies)
        if is_randomized
        else (ExclusionReason.NOT_RANDOMIZED,)
        for is_randomized, row in zip(subjects["is_randomized"], rows, strict=True)
    ]


def _broken_rules(subjects: pd.DataFrame, rules: PerProtocolRules) -> Iterator[tuple[ExclusionReason, pd.Series]]:
    """Yield who breaks each rule of the protocol. Those who left for lack of efficacy are held to none.

    A subject with no recorded compliance, or no day of the final visit, has not met that rule.
    """
    for reason, column, limits in (
        (ExclusionReason.NON_COMPLIANCE, "compliance", rules.compliance_percent),
        (ExclusionReason.OUTSIDE_VISIT_WINDOW, "final_day", rules.final_visit_days),
    ):
        if limits:
            yield reason, ~subjects[column].between(*limits) & ~subjects["had_no_effect"]


def exclusion_reasons(
    subjects: pd.DataFrame, endpoints: Sequence[Endpoint], rules: PerProtocolRules
) -> ReasonsByPopulation:
    """Return the reasons that exclude each subject from each population.

    The sponsor's flag decides. Without one, mITT has everyone with a final value, and PP everyone in mITT who has one.
    The protocol's rules can only narrow PP.
    """
    has_final_value = subjects[[final_column(endpoint) for endpoint in endpoints]].notna().any(axis="columns")
    no_value = {ExclusionReason.NO_FINAL_VALUE: ~has_final_value & ~subjects["had_no_effect"]}

    def by_flag(population: Population) -> dict[ExclusionReason, pd.Series]:
        """What else is recorded about a subject outside PP is given first, as the likely cause."""
        is_out = subjects[population.id] == "N"
        if population != PP:
            return {ExclusionReason.BY_SPONSORS_FLAG: is_out}
        return {
            ExclusionReason.DISCONTINUED: is_out & subjects["discontinued"] & ~subjects["had_no_effect"],
            ExclusionReason.VIOLATION: is_out & subjects["has_violation"],
            ExclusionReason.BY_SPONSORS_FLAG: is_out,
        }

    outside_mitt = by_flag(MITT) if is_flagged(subjects, MITT) else no_value
    outside_pp = by_flag(PP) if is_flagged(subjects, PP) else outside_mitt | no_value
    return {
        SAFETY: _reasons(subjects, by_flag(SAFETY)),
        MITT: _reasons(subjects, outside_mitt),
        PP: _reasons(subjects, dict(_broken_rules(subjects, rules)) | outside_pp),
    }


def has_zero_baseline(subjects: pd.DataFrame, endpoint: Endpoint) -> pd.Series:
    """Return who has a final value but no endpoint, because that is a percentage of a baseline of zero."""
    lacks_only_the_endpoint = subjects[endpoint.value_column].isna() & subjects[final_column(endpoint)].notna()
    return lacks_only_the_endpoint & (subjects[endpoint.baseline_column] == 0)


def members_with_no_value(subjects: pd.DataFrame, endpoints: Sequence[Endpoint]) -> Iterator[Exclusion]:
    """Yield an exclusion for each member of the mITT or PP population who has no value of an endpoint."""
    members = subjects[subjects[MITT.member_column] | subjects[PP.member_column]]
    for endpoint in endpoints:
        lacking = members[members[endpoint.value_column].isna()]
        reasons = pd.Series("has no baseline value to analyse", lacking.index)
        reasons[lacking[final_column(endpoint)].isna()] = "has no final value to analyse"
        reasons[has_zero_baseline(lacking, endpoint)] = "has a baseline of zero, of which there is no percentage"
        for subject, reason in zip(lacking["subject"], reasons, strict=True):
            yield Exclusion(f"Counted in the population, but {reason}", "rule", subject, parameter=endpoint.id)


def marked_records(table: InputTable) -> Iterator[Exclusion]:
    """Yield an exclusion for each record that the file marks as excluded."""
    rows = table.frame.assign(mark=table.marks, visit=table.frame.get("visit", ""))
    for subject, visit, mark in rows.loc[rows["mark"] != "", ["subject", "visit", "mark"]].drop_duplicates().to_numpy():
        yield Exclusion(mark, "user", subject, parameter=f"visit {plain(visit)}" if visit else None, is_marked=True)
