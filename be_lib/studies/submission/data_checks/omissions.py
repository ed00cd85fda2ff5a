"""What a filing's own tables show to be missing from it."""

from be_lib.guidances.model import strength_key
from be_lib.studies.core.needs import Need, unless_raised, with_column, with_table
from be_lib.studies.core.query import Observations, QueryKind
from be_lib.studies.submission.formulation import ingredients_in
from be_lib.studies.submission.result import SubmissionResult

_EVERY_STUDY = Need(
    "a readable config for each study", lambda result: all(study.member.study for study in result.studies)
)
ABSENT_STUDY = QueryKind(
    "absent_study",
    "submission",
    topic="completeness",
    needs=(with_table("reserve_samples"), _EVERY_STUDY),
    rule="Reserve samples are held for a study that is not in the filing.",
    reason="A study that failed may have been omitted.",
)
ABSENT_STRENGTH = QueryKind(
    "absent_strength",
    "submission",
    topic="completeness",
    needs=(with_table("formulation"), unless_raised("absent_study")),
    rule="The formulation gives a strength that has no study in the filing, and `absent_study` is not raised.",
    reason="A study that failed may have been omitted.",
)
INGREDIENT_ABSENT = QueryKind(
    "ingredient_absent",
    "submission",
    topic="completeness",
    needs=(with_table("formulation"),),
    rule="The formulation lists an inactive ingredient for one strength, but not for another.",
    reason="An ingredient that has no row is not compared.",
)
ACTIVE_DIFFERS = QueryKind(
    "active_differs",
    "submission",
    topic="products",
    needs=(with_column("the active ingredient's amounts", "active", "formulation"),),
    rule="A row of the formulation that is marked `active` would miss Q1 or Q2.",
    reason="An ingredient that is marked active is excluded from both comparisons.",
    always_overturns=True,
)


def _studies_with_only_reserves(result: SubmissionResult) -> list[str]:
    reserves = result.tables.get("reserve_samples")
    if not (reserves and _EVERY_STUDY.is_met(result)):
        return []
    return sorted(set(reserves.frame["study"]) - {study.id for study in result.studies})


def _strengths_with_only_a_formulation(result: SubmissionResult) -> list[str]:
    formulated = {strength_key(ingredient.strength) for ingredient in result.ingredients}
    not_filed = [strength for strength in result.guidance.strengths if strength not in result.strengths]
    return [strength for strength in not_filed if strength_key(strength) in formulated]


def traces_of_absent_studies(result: SubmissionResult) -> Observations:
    """Query reserve samples of a study that the filing lacks, or else the formulation of a strength that it lacks."""
    if studies := _studies_with_only_reserves(result):
        yield ABSENT_STUDY.query(found=studies, studies=studies)
    elif strengths := _strengths_with_only_a_formulation(result):
        yield ABSENT_STRENGTH.query(found=strengths, strengths=strengths)


def absent_ingredients(result: SubmissionResult) -> Observations:
    """Query an inactive ingredient that one strength has a row for and another has not."""
    all_names = {ingredient.name for ingredient in result.ingredients}
    absent = []
    for strength in dict.fromkeys(ingredient.strength for ingredient in result.ingredients):
        names = {ingredient.name for ingredient in result.ingredients if ingredient.strength == strength}
        absent += [f"{name} ({strength})" for name in sorted(all_names - names)]
    if absent:
        yield INGREDIENT_ABSENT.query(found=absent, ingredients=absent)


def active_ingredients_that_differ(result: SubmissionResult) -> Observations:
    """Query an ingredient that is marked as active and would not meet Q1 or Q2, from which that mark takes it."""
    table = result.tables.get("formulation")
    if not (table and "active" in table):
        return
    active = ingredients_in(table.frame[table.frame["active"] == "Y"], result.guidance.q2_tolerance)
    differing = [item for item in active if not item.in_both or not item.within_tolerance or item.is_unquantified]
    if differing:
        names = [f"{item.label}={item.test:g}:{item.reference:g}" for item in differing]
        yield ACTIVE_DIFFERS.query(found=names, ingredients=[item.label for item in differing])


DATA_CHECKS = (traces_of_absent_studies, absent_ingredients, active_ingredients_that_differ)
