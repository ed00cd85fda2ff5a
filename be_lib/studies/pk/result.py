"""The typed result of a pharmacokinetic study."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from be_lib.config.study_types import Baseline, PkConfig
from be_lib.inputs.table import Table, plain
from be_lib.studies.dataset import Dataset, Variable, dataset_of, variables_of, with_unit
from be_lib.studies.pk.assessment import Assessment
from be_lib.studies.pk.checks import ScreenedBatch
from be_lib.studies.pk.columns import PARAMETERS
from be_lib.studies.pk.design import Design, has_several_batches
from be_lib.studies.pk.profiles import Profile
from be_lib.studies.pk.schedule import Schedule, schedule_of
from be_lib.studies.result import Series, StudyResult
from be_lib.studies.subject_columns import batches_used

PARAMETER_LABELS = {
    **PARAMETERS,
    "tmax": "Tmax",
    "extrapolated": "Extrapolated share",
    "lambda_z": "λz",
    "half_life": "Half-life",
}
_SAS_NAMES = {
    "auc_last": "AUCT",
    "auc_inf": "AUCI",
    "extrapolated": "AUCEXTR",
    "lambda_z": "LAMZ",
    "half_life": "LAMZHL",
}
_LISTINGS = {
    "randomization": ("random", "Randomization schedule"),
    "demographics": ("dm", "Demographics"),
    "adverse_events": ("ae", "Adverse events"),
    "batch_screening": ("screen", "In vitro screening of batches"),
    "products": ("products", "Products and their lots"),
    "dropouts": ("ds", "Dropouts"),
    "deviations": ("dv", "Protocol deviations"),
    "standards": ("stdqc", "Standards and quality controls"),
    "reanalysis": ("reassay", "Reanalysed samples"),
    "incurred_samples": ("isr", "Incurred sample reanalysis"),
}


def analysed_profiles(profiles: Sequence[Profile], main: Sequence[Assessment]) -> list[Profile]:
    """The profiles in any main comparison."""
    used = {(profile.subject, profile.period) for assessment in main for profile in assessment.used}
    return [profile for profile in profiles if (profile.subject, profile.period) in used]


@dataclass(frozen=True)
class PkResult(StudyResult):
    """`table` is the concentrations or the parameters. `assessments` has the main ones, then their variants.

    `config` names subjects as the table spells them.
    """

    config: PkConfig
    design: Design
    table: Table
    baseline: Baseline
    profiles: tuple[Profile, ...]
    assessments: tuple[Assessment, ...]
    screened: tuple[ScreenedBatch, ...]

    @property
    def main(self) -> list[Assessment]:
        return [assessment for assessment in self.assessments if assessment.variant is None]

    @property
    def subtracts_baseline(self) -> bool:
        return self.baseline == "subtract"

    @property
    def has_several_batches(self) -> bool:
        return has_several_batches(self.table)

    @cached_property
    def analysed(self) -> list[Profile]:
        return analysed_profiles(self.profiles, self.main)

    @property
    def deciding(self) -> list[Assessment]:
        return [assessment for assessment in self.assessments if assessment.decisive]

    @property
    def randomized_to(self) -> dict[str, str]:
        """Each subject's sequence as the randomization gives it, also for those with no data."""
        schedule = self.tables.get("randomization")
        column = next((name for name in ("sequence", "treatment") if schedule and name in schedule), None)
        if schedule is None or column is None:
            return {}
        planned = dict(schedule.frame[["subject", column]].to_numpy())
        # Its labels may be the sponsor's own, such as 1 and 2; the subjects with data show what they mean.
        meanings = {planned[profile.subject]: profile.sequence for profile in self.profiles}
        return {subject: meanings[label] for subject, label in planned.items() if label in meanings}

    @property
    def evaluable(self) -> int:
        """The subjects behind the deciding comparison that has the fewest."""
        return min(item.evaluable for item in self.deciding or self.main)

    @cached_property
    def schedule(self) -> Schedule | None:
        return schedule_of(self.table, self.profiles) if "concentration" in self.table else None

    @cached_property
    def sample_exclusions(self) -> pd.Series:
        """For each row of the table, the reason that this one sample is left out; "" for the others."""
        frame, reasons = self.table.frame, self.table.marks
        for rule in (rule for rule in self.config.exclude if rule.time is not None):
            in_period = rule.period is None or frame["period"] == rule.period
            reasons[(frame["subject"] == rule.subject) & in_period & (frame[self.table.key[-1]] == rule.time)] = (
                rule.reason
            )
        return reasons

    def series(self) -> list[Series]:
        found = []
        for name, product in ((name, product) for name in ("cmax", "auc_last") for product in "TR"):
            own = [p.parameters[name] for p in self.profiles if p.treatment == product and name in p.parameters]
            found.append(Series(self.table.name, name, product, "", np.array(own)))
        return found

    def unit(self, name: str) -> str | None:
        """The unit of a column or parameter, if the input states what it needs."""
        units = self.table.units
        time, concentration = units.get("time"), units.get("concentration")
        area = f"{time}·{concentration}" if time and concentration else None
        derived = {"cmax": concentration, "auc_last": area, "auc_inf": area, "tmax": time, "half_life": time}
        return units.get(name) or (derived | {"lambda_z": f"1/{time}" if time else None}).get(name)

    def batches(self) -> dict[str, list[str]]:
        return batches_used(self.config.design.batches, self.table.frame["treatment"], self.table.frame.get("batch"))

    def datasets(self) -> list[Dataset]:
        table = self.table
        design = [
            name for name in ("subject", "sequence", "period", "treatment", "cohort", "group", "batch") if name in table
        ]
        names = [name for name in PARAMETER_LABELS if any(name in profile.parameters for profile in self.profiles)]
        compared = {item.parameter: {profile.key for profile in item.used} for item in self.main}
        rows = [
            {name: getattr(profile, name) for name in design}
            | {name: profile.parameters.get(name, float("nan")) for name in names}
            | {"excluded": profile.excluded_by_user or profile.excluded or ""}
            | {"compared": " ".join(name for name, keys in compared.items() if profile.key in keys)}
            for profile in self.profiles
        ]
        variables = [
            Variable(name, with_unit(PARAMETER_LABELS[name], self.unit(name)), _SAS_NAMES.get(name)) for name in names
        ]
        variables = [
            *variables_of(table, design),
            *variables,
            Variable("excluded", "Reason for exclusion of the period"),
            Variable("compared", "Parameters that enter a comparison"),
        ]
        datasets = [Dataset("pkparam", "Pharmacokinetic parameters", variables, pd.DataFrame(rows))]
        if "concentration" in table:
            datasets.insert(0, self._concentrations(design))
        return datasets + [
            dataset_of(self.tables[key], *names) for key, names in _LISTINGS.items() if key in self.tables
        ]

    def _concentrations(self, design: list[str]) -> Dataset:
        frame, unit = self.table.frame, self.unit("concentration")
        variables = [
            *variables_of(self.table, [*design, *(name for name in ("nominal_time", "time") if name in frame)]),
            Variable("PCSTRESC", "Concentration as reported", codes={"BLQ": "Below the limit of quantification"}),
            Variable("PCSTRESN", with_unit("Concentration", unit)),
            Variable("PCSTRESU", "Unit of concentration"),
            Variable("excluded", "Reason for exclusion of sample or period"),
            Variable("in_terminal_fit", "In the terminal fit", "LAMZFL", {"Y": "Yes", "N": "No"}),
        ]
        values, keys = frame["concentration"], list(zip(frame["subject"], frame["period"], strict=True))
        reasons = {profile.key: profile.excluded_by_user or profile.excluded or "" for profile in self.profiles}
        period_reasons = pd.Series([reasons[key] for key in keys], frame.index)
        points = {(profile.key, time) for profile in self.profiles for time in profile.terminal_times}
        fitted = np.array([point in points for point in zip(keys, frame["time"], strict=True)])
        frame = frame.assign(
            PCSTRESC=values.map(plain).mask(frame["blq"], "BLQ"),
            PCSTRESN=values.mask(frame["blq"]),
            PCSTRESU=unit or "",
            excluded=self.sample_exclusions.mask(self.sample_exclusions == "", period_reasons),
            in_terminal_fit=np.where(fitted & (self.sample_exclusions == ""), "Y", "N"),
        )
        return Dataset("pkconc", "Concentrations, as measured", variables, frame)
