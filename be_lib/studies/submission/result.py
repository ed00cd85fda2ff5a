"""The typed result of a filing."""

from dataclasses import dataclass

from be_lib.common.errors import Problem
from be_lib.config.study_types import SubmissionConfig
from be_lib.guidances.model import Route
from be_lib.studies.core.result import StudyResult
from be_lib.studies.submission.filed import FiledStudy
from be_lib.studies.submission.formulation import Ingredient
from be_lib.studies.submission.reserves import Reserve


@dataclass(frozen=True)
class SubmissionResult(StudyResult):
    """`route` is what the guidance asks at the highest strength. `ingredients` are the inactive ones."""

    config: SubmissionConfig
    route: Route
    strengths: tuple[str, ...]
    studies: tuple[FiledStudy, ...]
    ingredients: tuple[Ingredient, ...]
    reserves: tuple[Reserve, ...]

    def filed_results(self) -> list[StudyResult]:
        return [study.result for study in self.studies if study.result]

    def filed_problems(self) -> list[Problem]:
        return [problem for study in self.studies for problem in study.problems]
