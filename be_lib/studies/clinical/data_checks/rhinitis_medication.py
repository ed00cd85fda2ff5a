"""Scores that were given after another treatment of the rhinitis, and so may not be the product's effect.

What is recognized in free text may raise a query, and never changes a population.
"""

import re
from collections.abc import Collection, Mapping

import numpy as np

from be_lib.inputs.parsing.dates import date_span
from be_lib.stats.distributions import Floats
from be_lib.studies.clinical.data_checks.common import about, repeat_with
from be_lib.studies.clinical.medication import Medication, Timing, medications_in
from be_lib.studies.clinical.rhinitis.diary import SCORING_TIMES, TREATMENT_DAYS, TREATMENT_PERIOD, SymptomScores
from be_lib.studies.clinical.rhinitis.result import RhinitisResult
from be_lib.studies.core.needs import Need, has_values, with_table
from be_lib.studies.core.query import Observations, QueryKind

_OTHER_TREATMENT = Need(
    "a record of other treatment",
    lambda result: "concomitant_medications" in result.tables or has_values(result, "subjects", "add_trt"),
)
SCORES_AFTER_RESCUE = QueryKind(
    "scores_after_rescue",
    "rhinitis",
    topic="medication",
    needs=(with_table("concomitant_medications"),),
    rule="Scores were given after rescue or another treatment of the rhinitis, and the conclusion changes when the "
    "last score before its day is carried forward.",
    reason="The later scores may be the effect of that treatment.",
)
RESCUE_DATE_UNKNOWN = QueryKind(
    "rescue_date_unknown",
    "rhinitis",
    topic="medication",
    needs=(_OTHER_TREATMENT,),
    rule="A subject had additional treatment on an unknown day, and stayed in the study.",
    reason="The later scores may be its effect. A subject who discontinued at that treatment has no later scores.",
)
TREATED_THROUGHOUT = QueryKind(
    "treated_throughout",
    "rhinitis",
    topic="medication",
    needs=(with_table("concomitant_medications"),),
    rule="A subject in the PP population had another treatment of the rhinitis from before day 1, which is not known "
    "to have ended by then. The analysis is repeated without such subjects.",
    reason="There is no score from before that treatment to carry forward.",
)


_ANTIHISTAMINES = """
acrivastine azatadine azelastine bepotastine bilastine brompheniramine carbinoxamine cetirizine chlorphenamine
chlorpheniramine clemastine cyproheptadine desloratadine dexbrompheniramine dexchlorpheniramine dimetindene
diphenhydramine doxylamine ebastine emedastine epinastine fexofenadine hydroxyzine ketotifen levocabastine
levocetirizine loratadine mizolastine olopatadine pheniramine promethazine rupatadine terfenadine triprolidine
"""
_DECONGESTANTS = "ephedrine naphazoline oxymetazoline phenylephrine pseudoephedrine tetrahydrozoline xylometazoline"
_CORTICOSTEROIDS = """
beclometasone beclomethasone budesonide ciclesonide flunisolide fluticasone methylprednisolone mometasone prednisolone
prednisone triamcinolone
"""
_OTHER_DRUGS = "cromoglicate cromoglycate cromolyn ipratropium montelukast pranlukast zafirlukast"
_BRANDS = """
afrin allegra astelin astepro benadryl clarinex claritin dymista flonase nasacort nasonex rhinocort singulair sudafed
xyzal zyrtec
"""
# Without a last e, as several languages spell them.
_DRUG_NAMES = {
    name.removesuffix("e")
    for name in f"{_ANTIHISTAMINES} {_DECONGESTANTS} {_CORTICOSTEROIDS} {_OTHER_DRUGS} {_BRANDS}".split()
}
_FORMS_THAT_ACT_ELSEWHERE = {"cream", "ointment", "lotion", "inhaler"}
_CLASS_OF_DRUG = re.compile(
    r"\b(?:rescue|additional (?:treatment|therapy|medication)s?|anti-?histamin(?:e|ic)s?|decongestants?"
    r"|(?:intra)?(?:nasal|oral|systemic) (?:gluco)?(?:cortico)?steroids?)\b",
    re.IGNORECASE,
)
_RHINITIS = re.compile(
    r"rescue|rhinitis|hay ?fever|allergies|(?:seasonal|pollen|nasal) allerg|nasal (?:congestion|symptom)|sneez"
    r"|runny|rhinorrh|lack of eff|\bsar\b",
    re.IGNORECASE,
)


def treats_rhinitis(medication: str, reason: str) -> bool:
    """Return whether a drug for rhinitis is named, in full or by its class, or the reason for use is rhinitis."""
    words = {word.removesuffix("e") for word in re.findall(r"[^\W\d_]+", medication.lower())}
    is_for_asthma = "asthma" in reason.lower() and "rhinitis" not in reason.lower()
    acts_elsewhere = words & _FORMS_THAT_ACT_ELSEWHERE and "nasal" not in words
    if not acts_elsewhere and (words & _DRUG_NAMES or _CLASS_OF_DRUG.search(medication)):
        return True
    return bool(_RHINITIS.search(reason)) and not is_for_asthma


def _rescued_subjects(result: RhinitisResult) -> set[str]:
    """Return those in the mITT population who had additional treatment.

    A coded column shows that or, for a subject who is per protocol all the same, the text of a deviation.
    """
    subjects = result.subjects
    texts = subjects.loc[subjects["violation"] != "", ["subject", "violation"]].to_numpy().tolist()
    if deviations := result.tables.get("deviations"):
        texts += deviations.frame[["subject", "deviation"]].to_numpy().tolist()
    by_text = subjects["subject"].isin([subject for subject, text in texts if treats_rhinitis(text, "")])
    by_code = subjects["had_additional_treatment"] | subjects["rescue_marks"].map(lambda marks: "Y" in marks)
    return set(subjects["subject"][subjects["in_mitt"] & (by_code | (by_text & subjects["in_pp"]))])


def _rhinitis_medications(result: RhinitisResult, rescued: Collection[str] = ()) -> list[Medication]:
    """Return each medication that treats the rhinitis. For a `rescued` subject with no such one, any may have."""
    medications = medications_in(result)
    recognized = [item for item in medications if treats_rhinitis(item.name, item.reason)]
    unexplained = set(rescued) - {item.subject for item in recognized}
    return recognized + [item for item in medications if item.subject in unexplained]


def _rescue_days(result: RhinitisResult) -> tuple[dict[str, int], set[str]]:
    """Return the study day on which each subject's rescue began, and the subjects for whom that day is not known.

    Rescue is any medication for the rhinitis that began in the treatment period, whether or not `add_trt` says so.
    A subject is in both if an undated medication may have come before the first dated one.
    """
    rescued = _rescued_subjects(result)
    days: dict[str, int] = {}
    undated = []  # each medication with no exact start: its subject, and the earliest day on which it may have begun
    for medication in _rhinitis_medications(result, rescued):
        subject = medication.subject
        if medication.start and medication.day_one:
            first, last = map(medication.study_day, date_span(medication.start))
            if first == last and 1 <= first <= TREATMENT_DAYS:
                days[subject] = min(first, days.get(subject, first))
            elif last >= 1 and first <= TREATMENT_DAYS:
                undated.append((subject, first))
        elif medication.timing is not Timing.BEFORE:
            undated.append((subject, 1))
    may_be_earlier = {subject for subject, first in undated if subject not in days or first < days[subject]}
    return days, may_be_earlier | (rescued - days.keys())


def _change_with_last_score_carried(result: RhinitisResult, rescue_days: Mapping[str, int]) -> Floats:
    """Return each subject's change in rTNSS, with the last score before the day of rescue carried forward.

    It fills every later time, scored or not. A subject with no score after rescue is left unchanged.
    """
    scores = result.analysed_scores()
    symptoms = scores.symptoms.copy()
    for row, subject in enumerate(result.subjects["subject"].tolist()):
        if subject in rescue_days:
            rescue_time = max(SCORING_TIMES.index((rescue_days[subject], "AM")), TREATMENT_PERIOD.start)
            is_scored = ~np.isnan(scores.totals[row])
            earlier_times = np.flatnonzero(is_scored[:rescue_time])
            if earlier_times.size and is_scored[rescue_time:].any():
                symptoms[row, rescue_time:] = symptoms[row, earlier_times[-1]]
    return SymptomScores(symptoms).change


def scores_after_rescue(result: RhinitisResult) -> Observations:
    """Query scores after rescue treatment, if the conclusion changes without them or the day of rescue is unknown."""
    subjects = result.subjects
    days, undated = _rescue_days(result)
    rescued = subjects["subject"].isin(list(days)) & subjects["in_mitt"]
    if rescued.any():
        label = "with the last score before rescue carried forward"
        change = _change_with_last_score_carried(result, days)
        analysis = repeat_with(result, "before_rescue", label, rtnss_change=change)
        details = about(result, rescued, map(days.get, subjects["subject"]))
        yield from SCORES_AFTER_RESCUE.query_if_conclusion_changes(analysis, **details)
    stayed = ~subjects["discontinued"] | result.diaries.has_entry[:, -1]
    unknown = subjects["subject"].isin(undated) & subjects["in_mitt"] & stayed
    if unknown.any():
        yield RESCUE_DATE_UNKNOWN.query(**about(result, unknown))


def treated_throughout(result: RhinitisResult) -> Observations:
    """Query PP subjects whose other treatment of the rhinitis began before day 1 and is not known to have ended."""
    subjects = result.subjects
    ongoing = [item.subject for item in _rhinitis_medications(result) if item.timing is Timing.BOTH]
    treated = subjects["subject"].isin(ongoing) & subjects["in_pp"]
    if treated.any():
        label = "without the subjects who had another treatment"
        analysis = repeat_with(result, "without_other_treatment", label, in_pp=subjects["in_pp"] & ~treated)
        yield from TREATED_THROUGHOUT.query_with(analysis, **about(result, treated))


DATA_CHECKS = (scores_after_rescue, treated_throughout)
