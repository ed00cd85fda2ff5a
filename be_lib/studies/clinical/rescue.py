"""Recognizing additional treatment of the rhinitis in the free text of medications and deviations."""

import re

_RHINITIS_DRUG = re.compile(
    r"rescue|additional (?:treatment|therapy|medication)|anti-?histamin|decongest|(?:nasal|oral|systemic) \w*steroid"
    r"|\w(?:tadine|fenadine|tirizine|astine|lukast|metazoline|ph?edrine|phrine|[ie]ramine|hydramine)\b|cromo[lg]"
    r"|fluticasone|mometasone|budesonide|triamcinolone|beclomet|ciclesonide|flunisolide|prednis|ipratropium"
    r"|zyrtec|claritin|clarinex|allegra|benadryl|xyzal|sudafed|afrin|flonase|nasonex|nasacort|rhinocort|singulair",
    re.IGNORECASE,
)
_RHINITIS = re.compile(
    r"rescue|rhinitis|hay ?fever|allergies|(?:seasonal|pollen|nasal) allerg|nasal (?:congestion|symptom)|sneez"
    r"|runny|rhinorrh|lack of eff|\bsar\b",
    re.IGNORECASE,
)
_NOT_ALLOWED = re.compile(
    r"(?:prohibited|disallowed|forbidden|excluded|restricted|concomitant) (?:\w+ )?(?:med|drug|treatment|therap)"
    r"|con-?med",
    re.IGNORECASE,
)


def is_only_a_flag(violation: str) -> bool:
    return violation.lower() in ("y", "yes", "1", "true")


def treats_rhinitis(medication: str, reason: str) -> bool:
    is_for_asthma = "asthma" in reason.lower() and "rhinitis" not in reason.lower()
    return bool(_RHINITIS_DRUG.search(medication) or (_RHINITIS.search(reason) and not is_for_asthma))


def is_the_rescue(violation: str, *, had_additional_treatment: bool) -> bool:
    """Whether the violation of someone whose treatment failed is just that they were treated otherwise."""
    if is_only_a_flag(violation):
        return had_additional_treatment
    return bool(_RHINITIS_DRUG.search(violation) or _NOT_ALLOWED.search(violation))
