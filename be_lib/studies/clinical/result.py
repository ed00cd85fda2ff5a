"""The result of any clinical endpoint study, however its endpoints were derived."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import pandas as pd

from be_lib.config.study_types import ClinicalConfig
from be_lib.inputs.tables.table import InputTable
from be_lib.studies.clinical.columns import LISTINGS
from be_lib.studies.clinical.comparisons import FittedComparison
from be_lib.studies.clinical.definitions import Arm, Endpoint, Population
from be_lib.studies.clinical.subjects import FlagDisagreement, randomized, sites_in
from be_lib.studies.core.dataset import Dataset, dataset_of
from be_lib.studies.core.demographics import Groups
from be_lib.studies.core.result import StudyResult
from be_lib.studies.core.subject_columns import batches_used


@dataclass(frozen=True)
class ClinicalResult(StudyResult):
    """`subjects` is the subject table of the main analysis, and `roster` the table that its subjects were read from."""

    race_by_code: ClassVar[Mapping[str, str]] = {}

    config: ClinicalConfig
    roster: InputTable
    subjects: pd.DataFrame
    arms: tuple[Arm, ...]
    endpoints: tuple[Endpoint, ...]
    fits: tuple[FittedComparison, ...]
    disagreements: tuple[FlagDisagreement, ...]

    @property
    def primary_endpoints(self) -> list[Endpoint]:
        return [endpoint for endpoint in self.endpoints if endpoint.primary]

    @property
    def records_completion(self) -> bool:
        """Whether the study is taken to say who completed it, and not only who left for lack of efficacy."""
        return True

    def members(self, population: Population) -> pd.DataFrame:
        return self.subjects[self.subjects[population.member_column]]

    def by_arm(self, rows: pd.DataFrame) -> Groups:
        """Return these rows of the subject table under "test", "reference" and any "placebo", and all under "total"."""
        return {arm.word: rows[rows["arm"] == arm] for arm in self.arms} | {"total": randomized(rows)}

    def groups(self, population: Population | None, *columns: str) -> Groups:
        """Return a population, or with None everyone, by arm. Each group has `subject`, `arm` and these columns."""
        rows = self.subjects[["subject", "arm", *columns]]
        return self.by_arm(rows[self.subjects[population.member_column]] if population else rows)

    def sites(self, column: str) -> list[str]:
        return sites_in(self.subjects, column)

    def batches(self) -> dict[str, list[str]]:
        return batches_used(self.config.design.batches, self.subjects["arm"], self.subjects["batch"])

    def datasets(self) -> list[Dataset]:
        supplied = [listing for listing in LISTINGS if listing.table in self.tables]
        return [dataset_of(self.tables[listing.table], listing.dataset, listing.label) for listing in supplied]
