"""The populations that a table of outcomes gives: whom they exclude and include, and whether that matters."""

import re

import pandas as pd

from be_lib.studies.clinical.data_checks import populations
from be_lib.studies.clinical.data_checks.common import (
    IMBALANCE_ALPHA,
    about,
    falls_on_one_product,
    has_primary_value,
    repeat_with,
)
from be_lib.studies.clinical.definitions import Arm, missing_data_methods
from be_lib.studies.clinical.outcomes.result import OutcomesResult
from be_lib.studies.core.needs import Need
from be_lib.studies.core.outcome import Query
from be_lib.studies.core.query import Observations, QueryKind

MAX_FRACTION_EXCLUDED = 0.4
_SOUNDS_LIKE_NO_EFFECT = re.compile(
    r"effica|(?<!side )(?<!side-)(?<!adverse )effect|benefit|improve|respon|worsen|rescue|relapse|progress"
    r"|(?:treatment|therapy|clinical) fail|not work",
    re.IGNORECASE,
)

OUTSIDE_MITT = QueryKind(
    "outside_mitt",
    "outcomes",
    topic="populations",
    needs=(Need("a placebo arm", lambda result: Arm.PLACEBO in result.arms),),
    rule="The conclusion changes when every randomized subject with a value is included in the mITT population.",
)
PER_PROTOCOL_ONLY = QueryKind(
    "per_protocol_only",
    "outcomes",
    topic="populations",
    rule="A subject is in the PP population, but not in the mITT population. The analysis is repeated without them.",
    reason="The PP population is a part of the mITT population, so one of the two flags is wrong.",
)
VIOLATORS_IN_PER_PROTOCOL = QueryKind(
    "violators_in_per_protocol",
    "outcomes",
    topic="populations",
    needs=(
        Need(
            "a record of violations or dropouts",
            lambda result: result.records_completion or result.subjects["has_violation"].any(),
        ),
    ),
    rule="The conclusion changes without the per-protocol subjects who have a recorded violation, or who left for a "
    "reason other than lack of efficacy.",
    reason="Subjects who do not keep to the protocol make any two products look alike.",
)
FAILURES_NOT_COUNTED = QueryKind(
    "failures_not_counted",
    "outcomes",
    topic="populations",
    needs=(
        Need(
            "reasons for leaving",
            lambda result: (result.subjects[["add_trt", "reason_for_leaving"]] != "").any(axis=None),
        ),
    ),
    rule="A subject who left for lack of efficacy is outside the PP population, or a reason for leaving reads like "
    "that and is not marked so. The conclusion changes when they count as treatment failures in that population.",
    reason="Excluding treatment failures makes a product look more effective than it is.",
)
UNEVEN_EXCLUSIONS = QueryKind(
    "uneven_exclusions",
    "outcomes",
    topic="populations",
    rule="Test or reference has more of the randomized subjects who are not in the comparison for equivalence "
    f"(p < {IMBALANCE_ALPHA}).",
    reason="The study is blinded, so exclusions and missing values should be balanced.",
)
MANY_EXCLUSIONS = QueryKind(
    "many_exclusions",
    "outcomes",
    topic="populations",
    rule=f"Over {MAX_FRACTION_EXCLUDED:.0%} of those randomized to test and reference are not in the comparison for "
    "equivalence.",
    reason="The limit is our judgement: such studies commonly exclude a fifth.",
)


def failures_not_counted(result: OutcomesResult) -> Observations:
    """Query dropouts for lack of efficacy who are not failures in the PP population, if the conclusion needs that."""
    subjects = result.subjects
    sounds_like_it = subjects["reason_for_leaving"].map(lambda text: bool(_SOUNDS_LIKE_NO_EFFECT.search(text)))
    had_no_effect = subjects["had_no_effect"] | (sounds_like_it & subjects["discontinued"])
    not_counted = had_no_effect & subjects["is_eligible"] & ~(subjects["had_no_effect"] & subjects["in_pp"])
    if not_counted.any():
        missing_data, _ = missing_data_methods(result.config.analysis.missing_data)
        columns = result.measurements.subject_columns(missing_data, had_no_effect)
        label = "with every dropout for lack of efficacy as a treatment failure"
        analysis = repeat_with(result, "as_failures", label, in_pp=subjects["in_pp"] | not_counted, **columns)
        yield from FAILURES_NOT_COUNTED.query_if_conclusion_changes(analysis, **about(result, not_counted))


def outside_per_protocol(result: OutcomesResult) -> Observations:
    """Query exclusions from the PP population that the conclusion depends on, beyond those for lack of efficacy."""
    yield from populations.excluded_from_per_protocol(result, already_tried=result.subjects["had_no_effect"])


def outside_mitt(result: OutcomesResult) -> Observations:
    """Query exclusions from the mITT population, if the conclusion changes with those subjects included."""
    subjects = result.subjects
    excluded = ~subjects["in_mitt"] & subjects["is_eligible"] & has_primary_value(result)
    if excluded.any() and Arm.PLACEBO in result.arms:
        in_mitt = subjects["in_mitt"] | excluded
        analysis = repeat_with(
            result, "outside_mitt", "with the subjects outside the mITT population included", in_mitt=in_mitt
        )
        yield from OUTSIDE_MITT.query_if_conclusion_changes(analysis, **about(result, excluded))


def in_pp_but_not_mitt(result: OutcomesResult) -> Observations:
    """Query subjects who are in the PP population and not in the mITT population."""
    subjects = result.subjects
    only_in_pp = subjects["in_pp"] & ~subjects["in_mitt"]
    if only_in_pp.any():
        label = "without the per-protocol subjects who are outside the mITT population"
        analysis = repeat_with(result, "within_mitt", label, in_pp=subjects["in_pp"] & ~only_in_pp)
        yield from PER_PROTOCOL_ONLY.query_with(analysis, **about(result, only_in_pp))


def violators_in_per_protocol(result: OutcomesResult) -> Observations:
    """Query per-protocol subjects who had a violation or left, if the conclusion changes without them."""
    subjects = result.subjects
    departed = (subjects["has_violation"] | subjects["discontinued"]) & ~subjects["had_no_effect"]
    violators = departed & subjects["in_pp"] & subjects["is_on_active_product"]
    if violators.any():
        label = "without the per-protocol subjects who had a violation or discontinued"
        analysis = repeat_with(result, "without_violators", label, in_pp=subjects["in_pp"] & ~violators)
        yield from VIOLATORS_IN_PER_PROTOCOL.query_if_conclusion_changes(analysis, **about(result, violators))


def _not_compared(result: OutcomesResult) -> pd.Series:
    subjects = result.subjects
    return subjects["is_on_active_product"] & ~(subjects["in_pp"] & has_primary_value(result))


def unusual_exclusions(result: OutcomesResult) -> Observations:
    """Query subjects who are not compared for equivalence, if they fall mostly on one product or are very many."""
    not_compared = _not_compared(result)
    dropouts = [item for item in populations.unusual_dropouts(result) if isinstance(item, Query)]
    yield from dropouts
    count, randomized = int(not_compared.sum()), int(result.subjects["is_on_active_product"].sum())
    if any(query.kind == populations.UNEVEN_DROPOUTS.id for query in dropouts):
        return
    if falls_on_one_product(result, not_compared):
        yield UNEVEN_EXCLUSIONS.query(**about(result, not_compared))
    elif count > MAX_FRACTION_EXCLUDED * randomized:
        yield MANY_EXCLUSIONS.query(count, count=count, randomized=randomized)


DATA_CHECKS = (
    failures_not_counted,
    outside_per_protocol,
    outside_mitt,
    in_pp_but_not_mitt,
    violators_in_per_protocol,
    unusual_exclusions,
)
