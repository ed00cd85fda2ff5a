"""What a study's title, objective and population say in words, held against its settings and its subjects.

Only plain statements are read. Words raise a query, and never change a number.
"""

import re
from collections.abc import Iterator

import pandas as pd

from be_lib.studies.core.query import Observations
from be_lib.studies.data_checks.agreement import MAX_DIFFERENCE_IN_ROUNDING, Conflict, Statement, query_about
from be_lib.studies.pk.result import PkStudy

_OF_THE_DOSE = r"(?= (?:dos|condition|state|study|bioequivalence|be\b|single|crossover|subjects|volunteers)| ?[,.;)]|$)"
_MEALS = {
    "fasting": re.compile(rf"(?<![\w-])(?<!non )(?<!not )fast(?:ing|ed){_OF_THE_DOSE}"),
    "fed": re.compile(
        rf"(?<![\w-])(?:fed|non-?fasting){_OF_THE_DOSE}|\b(?:with|after|following) a high.(?:fat|calorie)"
    ),
}
_MENTIONS_BOTH = re.compile(r"(?=.*(?<!non-)\bfast(?:ing|ed)\b)(?=.*\b(?:fed|food|meal|breakfast)\b)", re.DOTALL)
_SEXES = {"M": r"(?:men|males?)\b", "F": r"(?:women|females?)\b"}
_KINDS_OF_PEOPLE = r"(?:(?:[0-9]+|healthy|normal|adult|young|elderly|human|non-?smoking|post-?menopausal),? )*"
_AGES = r"([0-9]{1,2}) ?(?:to|and|-|–) ?([0-9]{2})\b"
_RANGE_OF_AGES = re.compile(
    rf"\bage[ds]? (?:between |from |of )?{_AGES}(?! ?(?:month|week|day))|\b{_AGES} years (?:old|of age)"
)


def meal_stated_in(text: str) -> str | None:
    """Return "fasting" or "fed" if a text says that the dose was given so, and does not speak of both."""
    words = text.casefold()
    stated = [meal for meal, pattern in _MEALS.items() if pattern.search(words)]
    return stated[0] if len(stated) == 1 and not _MENTIONS_BOTH.match(words) else None


def _conflicts_on_meals(study: PkStudy) -> list[Conflict]:
    config = study.config
    setting = {True: "fasting", False: "fed", None: ""}[config.design.fasting]
    texts = {"design.fasting": setting, "the title": config.study.title, "the objective": config.study.objective}
    meals = {source: meal_stated_in(text or "") for source, text in texts.items()}
    stated = [Statement("the study", "food", meal, source) for source, meal in meals.items() if meal]
    return [(stated[0], other) for other in stated if other.value != stated[0].value][:1]


def subjects_unlike(population: str, people: pd.DataFrame) -> Iterator[str]:
    """Describe the subjects who are not of the one sex, or the one range of ages, that the population names."""
    words = population.casefold()
    for named, other, noun in (("M", "F", "female"), ("F", "M", "male")):
        is_of_one_sex = re.match(_KINDS_OF_PEOPLE + _SEXES[named], words) and not re.search(
            rf"\b{_SEXES[other]}", words
        )
        if is_of_one_sex and "sex" in people and (count := (people["sex"] == other).sum()):
            yield f"{count} {noun}"
    ranges = _RANGE_OF_AGES.findall(words)
    if len(ranges) == 1 and "age" in people:
        youngest, oldest = (int(age) for age in ranges[0] if age)
        ages = people["age"].dropna()
        if not ages.between(youngest - MAX_DIFFERENCE_IN_ROUNDING, oldest + MAX_DIFFERENCE_IN_ROUNDING).all():
            yield f"ages {ages.min():g} to {ages.max():g}"


def descriptions_that_disagree(study: PkStudy) -> Observations:
    """Query a study that is called both fasting and fed, or whose subjects are not its stated population."""
    yield from query_about(_conflicts_on_meals(study), "food")
    population = study.config.design.population
    if population and "demographics" in study.tables:
        people = study.tables["demographics"].frame
        dosed = people[people["subject"].isin(study.table.frame["subject"])]
        if unlike := ", ".join(subjects_unlike(population, dosed)):
            in_config = Statement("the study", "population", population, "the study description")
            in_data = Statement("the study", "population", unlike, "the demographics table")
            yield from query_about([(in_config, in_data)], "population")


DATA_CHECKS = (descriptions_that_disagree,)
