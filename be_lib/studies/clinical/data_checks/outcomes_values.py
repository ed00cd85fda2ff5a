"""The values in a table of outcomes: whether each subject has one, and whether they look like measurements."""

import math
import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from be_lib.common.criteria import ALPHA, BE_LIMITS
from be_lib.common.text import as_code
from be_lib.inputs.tables.table import plain
from be_lib.studies.clinical.comparisons import analysed_rows, compare
from be_lib.studies.clinical.data_checks.common import about, arms_and_sites, repeat_with
from be_lib.studies.clinical.definitions import EQUIVALENCE, Arm, Endpoint
from be_lib.studies.clinical.outcomes.columns import TREATMENT
from be_lib.studies.clinical.outcomes.populations import has_zero_baseline
from be_lib.studies.clinical.outcomes.result import OutcomesResult
from be_lib.studies.core.needs import Need
from be_lib.studies.core.query import Observations, QueryKind
from be_lib.studies.core.scenario import repeat_under_config
from be_lib.studies.data_checks import regularity
from be_lib.studies.data_checks.copies import copied_series, copy_query
from be_lib.studies.data_checks.regularity import LEAST_FRACTION_OF_OTHER_PRODUCTS_CV, Spread

MIN_SUBJECTS_FOR_A_SPREAD = 10
IQR_OF_A_NORMAL = 1.349

NO_OUTCOME = QueryKind(
    "no_outcome",
    "outcomes",
    topic="completeness",
    rule="A subject on the test or reference product is in the PP population, but has no value of a primary endpoint. "
    "For a binary endpoint, the analysis is repeated with those subjects as failures.",
    reason="Deleting a subject's final value would otherwise remove the subject unseen.",
)
ZERO_BASELINE = QueryKind(
    "zero_baseline",
    "outcomes",
    topic="values",
    needs=(
        Need(
            "an endpoint that is a percentage of baseline",
            lambda result: any(item.settings.is_percentage for item in result.measurements.each),
        ),
    ),
    rule="A primary endpoint is a percentage of baseline, and a subject who would be analysed has a baseline of 0.",
    reason="The subject cannot be analysed, and probably did not meet the entry criteria.",
)
ONE_OUTCOME_ONLY = QueryKind(
    "one_outcome_only",
    "outcomes",
    topic="values",
    needs=(Need("a primary binary endpoint", lambda result: any(item.is_binary for item in result.primary_endpoints)),),
    rule="On a primary binary endpoint, the test or reference arm of the PP population has only successes, or none.",
    reason="Wald's interval takes that arm's variance to be zero. One of two codes may have been read as missing.",
)
_CONTINUOUS = Need("a continuous endpoint", lambda result: not all(item.is_binary for item in result.endpoints))
MISSING_VALUE_CODE = QueryKind(
    "missing_value_code",
    "outcomes",
    topic="values",
    needs=(_CONTINUOUS,),
    rule="A measurement is 99, 999, −99 or the like, and lies beyond all the others by more than their range.",
    reason="Such a number often stands for a value that was not measured.",
)
RATIO_HIDES_A_DIFFERENCE = QueryKind(
    "ratio_hides_a_difference",
    "outcomes",
    topic="analysis",
    needs=(
        Need(
            "an endpoint that is analysed as its final value, and not as a change",
            lambda result: any(_final_values_with_baselines(result)),
        ),
    ),
    rule="A primary endpoint is the final value itself, and has a baseline. The products differ in the change from "
    "baseline (p < 0.05), with a ratio outside 80% to 125%.",
    reason="Where the treatment moves a measurement only a little, as with blood pressure, the ratio of final values "
    "is near 100% whatever the products do.",
)
LATER_VISIT = QueryKind(
    "later_visit",
    "outcomes",
    topic="analysis",
    needs=(Need("a row for each visit", lambda result: "visit" in result.tables["outcomes"]),),
    rule="The data go on after `final_visit`, and the conclusion changes at the last visit that most attended.",
    reason="The protocol should have fixed the visit.",
)
ARMS_DISAGREE = QueryKind(
    "arms_disagree",
    "outcomes",
    topic="records",
    needs=(Need("a second record of each subject's treatment", lambda result: _has_two_sources_of_arms(result)),),
    rule="The table of outcomes and the table of subjects give a subject different treatments. The analysis is "
    "repeated with those treatments.",
    reason="Either table may be wrong, or one may have the planned treatment and the other the actual one.",
)


def missing_values(result: OutcomesResult) -> Observations:
    """Query baselines of zero under a percentage, and other per-protocol subjects who have no primary value."""
    subjects = result.subjects
    already_named = pd.Series(data=False, index=subjects.index)
    for measurement in result.measurements.each:
        endpoint = measurement.endpoint
        if not endpoint.primary:
            continue
        values = subjects[endpoint.value_column]
        at_zero = has_zero_baseline(subjects, endpoint) & (subjects["in_mitt"] | subjects["in_pp"])
        if at_zero.any():
            yield ZERO_BASELINE.query(endpoint.id, **about(result, at_zero), endpoint=endpoint.label)
        lacking = subjects["in_pp"] & subjects["is_on_active_product"] & values.isna() & ~at_zero
        analyses = []
        if endpoint.is_binary and (values.isna() & (subjects["in_mitt"] | subjects["in_pp"])).any():
            label = f"with missing values of {endpoint.label} as failures"
            as_failures = {endpoint.value_column: values.fillna(measurement.failure)}
            analyses.append(repeat_with(result, f"missing_as_failures/{endpoint.id}", label, **as_failures))
        yield from analyses
        # A subject who missed the final visit lacks every endpoint, and that is one cause.
        if (lacking & ~already_named).any() or (lacking.any() and any(item.changes_conclusion for item in analyses)):
            yield NO_OUTCOME.query(endpoint.id, **about(result, lacking), analyses=analyses, endpoint=endpoint.label)
        already_named |= lacking


def arms_with_one_outcome(result: OutcomesResult) -> Observations:
    """Query an active arm in which a primary binary endpoint has only one of its two values."""
    binary = [endpoint for endpoint in result.primary_endpoints if endpoint.is_binary]
    for endpoint in binary:
        rows = analysed_rows(result.subjects, endpoint, EQUIVALENCE)
        for arm in (Arm.TEST, Arm.REFERENCE):
            values = rows["value"][rows["arm"] == arm]
            if values.nunique() == 1:
                value = "Y" if values.iloc[0] else "N"
                yield ONE_OUTCOME_ONLY.query(
                    endpoint.id, arm.word, value, endpoint=endpoint.label, arm=arm.word, count=len(values), value=value
                )
                break


def _codes_among(values: pd.Series) -> list[float]:
    """Return the values that are made of nines, and lie beyond all the others by more than the range of those."""
    distinct = values.dropna().unique()
    nines = [value for value in distinct if re.fullmatch(r"-?99+(\.9+)?", plain(float(value)))]
    others = np.setdiff1d(distinct, nines)
    if len(others) < MIN_SUBJECTS_FOR_A_SPREAD:
        return []
    spread = np.ptp(others)
    return [float(value) for value in nines if not others.min() - spread <= value <= others.max() + spread]


def missing_value_codes(result: OutcomesResult) -> Observations:
    """Query measurements such as 999 that stand far outside the rest."""
    for measurement in result.measurements.each:
        values = measurement.observed.assign(**{" baseline": measurement.baseline})
        if codes := _codes_among(pd.Series(values.to_numpy().ravel())):
            name = measurement.settings.measurement
            details = about(result, values.isin(codes).any(axis="columns"))
            yield MISSING_VALUE_CODE.query(name, **details, column=name, codes=sorted(codes))


def _final_values_with_baselines(result: OutcomesResult) -> list[Endpoint]:
    as_measured = [item.endpoint for item in result.measurements.each if not item.settings.is_from_baseline]
    return [endpoint for endpoint in as_measured if endpoint.primary and endpoint.has_baseline]


def ratios_that_hide_a_difference(result: OutcomesResult) -> Observations:
    """Query final values that pass as equivalent, though the products clearly differ in their change from baseline."""
    subjects = result.subjects
    for endpoint in _final_values_with_baselines(result):
        changes = {endpoint.value_column: subjects[endpoint.value_column] - subjects[endpoint.baseline_column]}
        model = compare(subjects.assign(**changes), endpoint, EQUIVALENCE).model
        ratio = model.means[0] / model.means[1] if model.means[1] else math.inf
        has_passed = result.outcome.comparison(f"{endpoint.id}/{EQUIVALENCE.id}").verdict == "pass"
        if has_passed and model.p_value < ALPHA and not BE_LIMITS[0] <= ratio <= BE_LIMITS[1]:
            label = f"with {endpoint.label} as a change from baseline"
            analysis = repeat_with(result, f"as_change/{endpoint.id}", label, **changes)
            yield from RATIO_HIDES_A_DIFFERENCE.query_with(
                analysis, endpoint.id, endpoint=endpoint.label, changes=model.means
            )


def later_visits(result: OutcomesResult) -> Observations:
    """Query the final visit, if the conclusion changes at the last later visit that most subjects attended."""
    measurements = result.measurements
    final = measurements.final_visit
    counts = pd.concat([item.observed.count() for item in measurements.each if item.settings.primary], axis="columns")
    later = [visit for visit in measurements.visits.after(final) if (counts.loc[visit] > counts.loc[final] / 2).all()]
    if later:
        settings = result.config.analysis
        without_window = settings.per_protocol.model_copy(update={"final_visit_days": None})
        changed = settings.model_copy(update={"final_visit": later[-1], "per_protocol": without_window})
        config = result.config.model_copy(update={"analysis": changed})
        analysis = repeat_under_config(result, "later_visit", f"at visit {later[-1]}", config)
        yield from LATER_VISIT.query_if_conclusion_changes(analysis, later[-1], final_visit=final, last_visit=later[-1])


def _has_two_sources_of_arms(result: OutcomesResult) -> bool:
    return sum("treatment" in table for table in result.tables.values() if not table.spec.is_listing) > 1


def arms_unlike_the_subjects(result: OutcomesResult) -> Observations:
    """Query subjects whose treatment among the outcomes is not their arm in the table of subjects.

    A name that we do not know stands for the arm that most of the subjects with that name have.
    """
    if not _has_two_sources_of_arms(result):
        return
    subjects = result.subjects
    arm_of = subjects.set_index("subject")["arm"].map(str)
    rows = result.tables["outcomes"].frame.query("treatment != ''").drop_duplicates(["subject", "treatment"])
    arms = rows["subject"].map(arm_of)
    usual = arms.groupby(rows["treatment"].map(as_code)).transform(lambda same_name: same_name.mode().iloc[0])
    stated = rows["treatment"].map(TREATMENT.code_for).fillna(usual)
    other_arm = dict(zip(rows["subject"][stated != arms], stated[stated != arms], strict=True))
    differs = subjects["subject"].isin(list(other_arm)) & subjects["is_randomized"]
    if differs.any():
        changed = subjects["arm"].mask(differs, subjects["subject"].map(other_arm))
        analysis = repeat_with(
            result, "arms_of_outcomes", "with the treatments as given in the table of outcomes", arm=changed
        )
        yield from ARMS_DISAGREE.query_with(analysis, **about(result, differs))


def copied_arms(result: OutcomesResult) -> Observations:
    """Query a long run of final values that comes twice, in two arms or in one."""
    series = result.values_to_search_for_copies()
    for one, other, _ in copied_series(series):
        first, second = Arm(series[one].product), Arm(series[other].product)
        who = f"subjects within the {first.word} arm" if first == second else f"the {first.word} and {second.word} arms"
        yield copy_query([series[one].measured], series[one].measured, {f"{first}={second}": who})


def _spreads(result: OutcomesResult) -> Iterator[Spread]:
    """Yield the SD of each primary continuous endpoint in each arm and site, against that of the other subjects."""
    members = result.subjects[result.subjects["is_randomized"]]
    continuous = [endpoint for endpoint in result.primary_endpoints if not endpoint.is_binary]
    for endpoint in continuous:
        rows = members.dropna(subset=endpoint.value_column)
        for name, index in arms_and_sites(rows):
            values = rows[endpoint.value_column].loc[index]
            others = rows[endpoint.value_column].drop(index)
            if min(len(values), len(others)) >= MIN_SUBJECTS_FOR_A_SPREAD:
                # One wild value among the others must not make these subjects look alike.
                usual_sd = min(others.std(), (others.quantile(0.75) - others.quantile(0.25)) / IQR_OF_A_NORMAL)
                least = 2 * LEAST_FRACTION_OF_OTHER_PRODUCTS_CV * usual_sd
                yield Spread("outcomes", endpoint.label, values.std(), len(values) - 1, least, names=(name,))


def too_regular(result: OutcomesResult) -> Observations:
    """Query an arm or a site whose subjects are far more alike than the others."""
    yield from regularity.too_regular(list(_spreads(result)))


DATA_CHECKS = (
    arms_unlike_the_subjects,
    missing_values,
    missing_value_codes,
    arms_with_one_outcome,
    ratios_that_hide_a_difference,
    later_visits,
    copied_arms,
    too_regular,
)
