"""The typed result of a pharmacokinetic study."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from be_lib.inputs.study_configs import PkConfig
from be_lib.inputs.tables import Table, plain
from be_lib.studies.datasets import Dataset, Variable, dataset_of, variables_of, with_unit
from be_lib.studies.pk.assessment import Assessment
from be_lib.studies.pk.checks import ScreenedBatch
from be_lib.studies.pk.design import Design, has_several_batches
from be_lib.studies.pk.profiles import Profile
from be_lib.studies.pk.tables import PARAMETERS
from be_lib.studies.result import StudyResult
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
}


def analysed_profiles(profiles: Sequence[Profile], main: Sequence[Assessment]) -> list[Profile]:
    """The profiles in any main comparison."""
    used = {(profile.subject, profile.period) for assessment in main for profile in assessment.used}
    return [profile for profile in profiles if (profile.subject, profile.period) in used]


@dataclass(frozen=True)
class PkResult(StudyResult):
    """`table` is the concentrations or the parameters. `assessments` has the main ones, then their variants."""

    config: PkConfig
    design: Design
    table: Table
    subtracts_baseline: bool
    profiles: tuple[Profile, ...]
    assessments: tuple[Assessment, ...]
    screened: tuple[ScreenedBatch, ...]

    @property
    def main(self) -> list[Assessment]:
        return [assessment for assessment in self.assessments if assessment.variant is None]

    @property
    def has_several_batches(self) -> bool:
        return has_several_batches(self.table)

    @cached_property
    def analysed(self) -> list[Profile]:
        return analysed_profiles(self.profiles, self.main)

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
        rows = [
            {name: getattr(profile, name) for name in design}
            | {name: profile.parameters.get(name, float("nan")) for name in names}
            | {"excluded": profile.excluded_by_user or profile.excluded or ""}
            for profile in self.profiles
        ]
        variables = [
            Variable(name, with_unit(PARAMETER_LABELS[name], self.unit(name)), _SAS_NAMES.get(name)) for name in names
        ]
        variables = [
            *variables_of(table, design),
            *variables,
            Variable("excluded", "Reason for exclusion of the period"),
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
        ]
        values = frame["concentration"]
        frame = frame.assign(
            PCSTRESC=values.map(plain).mask(frame["blq"], "BLQ"),
            PCSTRESN=values.mask(frame["blq"]),
            PCSTRESU=unit or "",
        )
        return Dataset("pkconc", "Concentrations, as measured", variables, frame)
