"""Whether a concomitant medication treats the rhinitis.

What is recognized in free text may raise a query, and never changes a population.
"""

import re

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
