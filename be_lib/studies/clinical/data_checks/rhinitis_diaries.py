"""Diaries that are absent, cut short, thin at baseline, copies, or too regular."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from be_lib.stats.average import welch_contrast
from be_lib.stats.distributions import Floats, t_cdf
from be_lib.studies.clinical.data_checks.common import (
    DISPOSITION,
    IMBALANCE_ALPHA,
    about,
    arms_and_sites,
    falls_on_one_product,
    repeat_with,
)
from be_lib.studies.clinical.definitions import Arm
from be_lib.studies.clinical.rhinitis.diary import BASELINE_SCORES, DAYS, TREATMENT_DAYS, TREATMENT_PERIOD
from be_lib.studies.clinical.rhinitis.result import RhinitisResult
from be_lib.studies.core.query import Observations, QueryKind
from be_lib.studies.data_checks import regularity
from be_lib.studies.data_checks.copies import copy_query
from be_lib.studies.data_checks.regularity import LEAST_SD_OF_SCORES, Spread

MAX_FRACTION_WITH_NO_DIARY = 0.10
MAX_DOSES_WITH_NO_DIARY = 7
LAST_DAY_OF_SHORT_DIARY = 7
MAX_SCORES_IN_THIN_BASELINE = 3
MAX_FRACTION_OF_THIN_BASELINES = 0.02
THIN_BASELINES_ALWAYS_ALLOWED = 2
MIN_DIFFERENCE_IN_SCORE_COUNTS = 1
MIN_SCORE_CHANGES_FOR_COPY = 20
MIN_SCORES_FOR_A_SPREAD = 10
# Of the 27 scoring times under treatment: all, and each of three overlapping weeks.
_SPANS_SEARCHED_FOR_COPIES = ((0, 27), (1, 15), (7, 21), (13, 27))

NO_DIARY = QueryKind(
    "no_diary",
    "rhinitis",
    topic="completeness",
    rule="A randomized subject who did not discontinue has no score in the treatment period.",
    reason="The diary may be cut short, and the subject is in no comparison.",
    always_overturns=True,
)
NO_DIARY_AFTER_FAILURE = QueryKind(
    "no_diary_after_failure",
    "rhinitis",
    topic="completeness",
    needs=(DISPOSITION,),
    rule="A subject who left for lack of efficacy, or after additional treatment, has no on-treatment score.",
    reason="Such a subject belongs in the comparison, and cannot enter it.",
    overturns_if="If there are several",
)
NO_DIARY_AFTER_LEAVING = QueryKind(
    "no_diary_after_leaving",
    "rhinitis",
    topic="completeness",
    needs=(DISPOSITION,),
    rule=f"Other dropouts with no score in the treatment period are over {MAX_FRACTION_WITH_NO_DIARY:.0%} of those "
    f"randomized, fall on one product (p < {IMBALANCE_ALPHA}), or took over {MAX_DOSES_WITH_NO_DIARY} doses.",
    reason="A few diaries are lost in any study.",
)
DIARY_ENDS_EARLY = QueryKind(
    "diary_ends_early",
    "rhinitis",
    topic="completeness",
    rule=f"A completer's diary ends by day {LAST_DAY_OF_SHORT_DIARY}, or most end before day {TREATMENT_DAYS}.",
    reason="A subject may miss the last day or two.",
)
THIN_BASELINE = QueryKind(
    "thin_baseline",
    "rhinitis",
    topic="completeness",
    rule=f"Any baseline has at most 1 score, or over {MAX_FRACTION_OF_THIN_BASELINES:.0%} of them (and more than "
    f"{THIN_BASELINES_ALWAYS_ALLOWED}) have at most {MAX_SCORES_IN_THIN_BASELINE}. The analysis is repeated without "
    "those subjects, unless they are the majority.",
    reason="Eligibility and every change from baseline depend on these scores, but a few missing scores are common.",
    overturns_if="If several have no baseline score, unless most baselines have few scores",
)
SCORES_MISSING_UNEVENLY = QueryKind(
    "scores_missing_unevenly",
    "rhinitis",
    topic="completeness",
    rule=f"Completers on test or reference have on average at least {MIN_DIFFERENCE_IN_SCORE_COUNTS} score fewer than "
    f"those on the other, at baseline or under treatment (p < {IMBALANCE_ALPHA}).",
    reason="The study is blinded, so missing scores should be balanced.",
)


def _has_scores(result: RhinitisResult) -> pd.Series:
    return result.subjects["treatment_scores"] > 0


def _is_completer_with_scores(result: RhinitisResult) -> pd.Series:
    """A completer is anyone who was randomized and is not known to have left."""
    return result.subjects["is_randomized"] & ~result.subjects["discontinued"] & _has_scores(result)


def missing_diaries(result: RhinitisResult) -> Observations:
    """Query randomized subjects with no score in the treatment period.

    Every completer and treatment failure must have one. Other dropouts may lack one if they are few, fall on both
    products, and left early.
    """
    subjects = result.subjects
    unscored = subjects["is_randomized"] & ~_has_scores(result)

    completers = unscored & ~subjects["discontinued"]
    if completers.any():
        yield NO_DIARY.query(**about(result, completers))

    failures = unscored & subjects["discontinued"] & subjects["had_no_effect"]
    if failures.any():
        yield NO_DIARY_AFTER_FAILURE.query(overturns=bool(failures.sum() > 1), **about(result, failures))

    dropouts = unscored & subjects["discontinued"] & ~subjects["had_no_effect"]
    are_few = dropouts.sum() <= MAX_FRACTION_WITH_NO_DIARY * subjects["is_randomized"].sum()
    if are_few and not falls_on_one_product(result, dropouts):
        dropouts &= subjects["doses"] > MAX_DOSES_WITH_NO_DIARY
    if dropouts.any():
        yield NO_DIARY_AFTER_LEAVING.query(**about(result, dropouts))


def diaries_cut_short(result: RhinitisResult) -> Observations:
    """Query completers whose diary ends by day 7. If most diaries end before day 14, query all that do."""
    completers = _is_completer_with_scores(result)
    last_day = np.where(result.diaries.has_entry, DAYS, DAYS[0]).max(axis=1)
    short = completers & (last_day < TREATMENT_DAYS)
    if short.sum() <= completers.sum() / 2:
        short &= last_day <= LAST_DAY_OF_SHORT_DIARY
    if short.any():
        latest = int(last_day[short].max())
        yield DIARY_ENDS_EARLY.query(last_day=latest, planned_days=TREATMENT_DAYS, **about(result, short, last_day))


def thin_baselines(result: RhinitisResult) -> Observations:
    """Query any baseline of at most one score, and baselines of a few scores if they are common."""
    subjects = result.subjects
    counts = result.diaries.reflective.baseline.count
    analysed = subjects["in_mitt"] & _has_scores(result)
    thin = analysed & (counts <= MAX_SCORES_IN_THIN_BASELINE)
    if thin.sum() <= max(MAX_FRACTION_OF_THIN_BASELINES * analysed.sum(), THIN_BASELINES_ALWAYS_ALLOWED):
        thin &= counts <= 1
    if not thin.any():
        return
    details = about(result, thin, counts)
    details.update(most_scores=int(counts[thin].max()), planned_scores=BASELINE_SCORES)
    if thin.sum() > analysed.sum() / 2:
        yield THIN_BASELINE.query(**details)
        return
    members = {column: subjects[column] & ~thin for column in ("in_pp", "in_mitt")}
    analysis = repeat_with(
        result, "without_thin_baselines", "without the subjects who have few baseline scores", **members
    )
    # With no baseline at all a subject is in no comparison, and no sensitivity analysis can show the effect of that.
    yield from THIN_BASELINE.query_with(analysis, overturns=bool((counts[thin] == 0).sum() > 1), **details)


def _counts_differ(test: Floats, reference: Floats) -> bool:
    """Return whether the mean counts of scores differ by enough to matter, and significantly by Welch's test."""
    if min(len(test), len(reference)) < 2 or abs(test.mean() - reference.mean()) < MIN_DIFFERENCE_IN_SCORE_COUNTS:
        return False
    if test.var() + reference.var() == 0:
        return True
    contrast = welch_contrast([test, reference], [1, -1])
    return 2 * t_cdf(-abs(contrast.difference) / contrast.se, contrast.df) < IMBALANCE_ALPHA


def scores_missing_in_one_arm(result: RhinitisResult) -> Observations:
    """Query a period in which completers on one active product recorded fewer scores than those on the other."""
    scores = result.diaries.reflective
    completers = _is_completer_with_scores(result)
    arms = result.subjects["arm"]
    for period, counts in (("baseline", scores.baseline.count), ("treatment", scores.treatment.count)):
        test = counts[completers & (arms == Arm.TEST)].astype(float)
        reference = counts[completers & (arms == Arm.REFERENCE)].astype(float)
        if _counts_differ(test, reference):
            yield SCORES_MISSING_UNEVENLY.query(
                period,
                f"{test.mean():.0f}",
                f"{reference.mean():.0f}",
                period=period,
                test_mean=float(test.mean()),
                reference_mean=float(reference.mean()),
            )


def copied_diaries(result: RhinitisResult) -> Observations:
    """Query two diaries that match for a week, through many changes of score.

    Two people may both score 3 every day, but they do not move in step.
    """
    subjects = result.subjects["subject"].tolist()
    symptoms = result.diaries.reflective.symptoms[:, TREATMENT_PERIOD]
    ratings = np.nan_to_num(symptoms, nan=-1).astype(np.int8)
    changes = (np.abs(np.diff(symptoms, axis=1)) > 0).sum(axis=2)
    pairs = {}
    for start, end in _SPANS_SEARCHED_FOR_COPIES:
        first_with_ratings: dict[bytes, str] = {}
        changes_often = changes[:, start : end - 1].sum(axis=1) >= MIN_SCORE_CHANGES_FOR_COPY
        for row in np.flatnonzero(changes_often):
            subject = subjects[row]
            first = first_with_ratings.setdefault(ratings[row, start:end].tobytes(), subject)
            if first != subject:
                pairs[f"{first}={subject}"] = f"subjects {first} and {subject}"
    if pairs:
        yield copy_query((), "the diary", pairs)


def _spreads(result: RhinitisResult) -> Iterator[Spread]:
    """Yield, for each arm and site, the variation within most of its diaries, and that between their changes."""
    scores = result.diaries.reflective
    enough = scores.treatment.count >= MIN_SCORES_FOR_A_SPREAD
    usable = enough & result.subjects["is_randomized"].to_numpy() & ~np.isnan(scores.change)
    for name, members in arms_and_sites(result.subjects[usable]):
        if len(members) > 1:
            rows = result.subjects.index.get_indexer(members)
            within = np.nanstd(scores.totals[rows, TREATMENT_PERIOD], axis=1, ddof=1)
            sds = {"diaries": float(np.quantile(within, 0.75)), "changes": scores.change[rows].std(ddof=1)}
            for level, sd in sds.items():
                yield Spread(level, "", sd, df=len(rows) - 1, least=LEAST_SD_OF_SCORES, names=(name,))


def too_regular(result: RhinitisResult) -> Observations:
    """Query an arm or a site whose diaries hardly vary, from day to day or from subject to subject."""
    yield from regularity.too_regular(list(_spreads(result)))


DATA_CHECKS = (missing_diaries, diaries_cut_short, thin_baselines, scores_missing_in_one_arm, copied_diaries)
