"""What the diaries add to the result of a clinical study, and to its descriptive statistics."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from be_lib.inputs.parsing.dates import is_exact
from be_lib.stats.distributions import Floats
from be_lib.studies.clinical import derived
from be_lib.studies.clinical.definitions import LOCF, MITT, missing_data_methods
from be_lib.studies.clinical.fda_codes import RACE_BY_CODE
from be_lib.studies.clinical.result import ClinicalResult
from be_lib.studies.clinical.rhinitis.columns import REFLECTIVE, SYMPTOMS, SymptomScale
from be_lib.studies.clinical.rhinitis.datasets import fda_datasets
from be_lib.studies.clinical.rhinitis.diary import DAYS, TREATMENT_DAYS, Diaries, SymptomScores
from be_lib.studies.clinical.rhinitis.per_protocol import is_placebo_responder
from be_lib.studies.clinical.summaries import SummaryByArm
from be_lib.studies.core.dataset import Dataset
from be_lib.studies.core.demographics import Count, summaries_of
from be_lib.studies.core.outcome import Record


class Responders(NamedTuple):
    """The numbers of placebo responders."""

    not_randomized: int
    randomized: int


@dataclass(frozen=True)
class RhinitisResult(ClinicalResult):
    """Its subject table also has `doses` (in the treatment period), `longest_gap` and `treatment_scores`."""

    subtype = "rhinitis"
    race_by_code = RACE_BY_CODE

    diaries: Diaries

    def days_of_dosing(self) -> tuple[str, str] | None:
        diary = self.tables["diary"].frame
        days = list(filter(is_exact, diary["dosedtc"][diary["studydy"] >= 1].unique()))
        return (min(days), max(days)) if days else None

    def datasets(self) -> list[Dataset]:
        uses_locf = self.config.analysis.missing_data == LOCF.id
        from_diaries = fda_datasets(self.subjects, self.tables["diary"], self.diaries, uses_locf=uses_locf)
        return from_diaries + super().datasets()

    def analysed_scores(self) -> SymptomScores:
        """Return the reflective scores, with missing ones handled as the config chose."""
        chosen_method, _ = missing_data_methods(self.config.analysis.missing_data)
        return self.diaries.scores(REFLECTIVE, chosen_method)

    def _summaries(self, variables: Mapping[str, Floats]) -> dict[str, SummaryByArm]:
        """Summarize each variable in the mITT population. It has a value for each row of the subject table."""
        table = self.subjects[["arm"]].assign(**variables)
        groups = self.by_arm(table[self.subjects[MITT.member_column]])
        return {name: summaries_of(name, groups) for name in variables}

    def symptom_changes(self) -> dict[str, SummaryByArm]:
        """Summarize the change in each reflective symptom score, by the symptom's name."""
        scores = self.analysed_scores()
        return self._summaries({name: scores.symptom_change(place) for place, name in enumerate(SYMPTOMS.values())})

    def daily_means(self, scale: SymptomScale) -> dict[str, SummaryByArm]:
        """Summarize the observed total scores of each of the DAYS, in order."""
        return self._summaries({str(day): self.diaries.observed[scale].mean_on(day) for day in DAYS})

    def _compliance_counts(self, arm: str, members: pd.DataFrame) -> Record:
        """Count the members of an arm who took every dose, and those with too long a gap in dosing."""
        max_gap = self.config.analysis.per_protocol.max_gap_days
        every_dose = Count(int((members["doses"] == TREATMENT_DAYS).sum()), len(members))
        long_gap = Count(int((members["longest_gap"] > max_gap).sum()), len(members))
        counts = {"subjects": len(members), "every_dose": every_dose.n, "long_gap": long_gap.n}
        fractions = {"every_dose_fraction": every_dose.fraction, "long_gap_fraction": long_gap.fraction}
        return {"arm": arm, **counts, **fractions}

    def placebo_responders(self) -> Responders:
        is_responder = is_placebo_responder(self.subjects, self.config.analysis.per_protocol.min_baseline)
        is_randomized = self.subjects["is_randomized"][is_responder]
        return Responders(int((~is_randomized).sum()), int(is_randomized.sum()))

    def summary_tables(self) -> dict[str, list[Record]]:
        """Return the tables under `derived`: those of any clinical study, and those of the diaries."""
        tables = defaultdict(list, derived.summary_tables(self))
        for symptom, arms in self.symptom_changes().items():
            tables["symptom_changes"] += derived.summary_records(arms, symptom=symptom)
        for scale in self.diaries.observed:
            for day, arms in self.daily_means(scale).items():
                for arm, summary in arms.items():
                    names: Record = {"endpoint": scale.endpoint.id, "day": int(day), "arm": arm}
                    tables["daily_means"].append({**names, "n": summary.n, "mean": summary.mean})
        groups = self.groups(MITT, "doses", "treatment_scores", "longest_gap")
        for name in ("doses", "treatment_scores"):
            tables["compliance_summary"] += derived.summary_records(summaries_of(name, groups), variable=name)
        tables["compliance_counts"] = [self._compliance_counts(arm, members) for arm, members in groups.items()]
        return {**tables, "placebo_responders": [self.placebo_responders()._asdict()]}
