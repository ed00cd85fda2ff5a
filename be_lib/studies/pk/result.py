"""The results of a pharmacokinetic study: of the whole, of each analyte, and of each pair of treatments."""

from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import Any, Self

import numpy as np
import pandas as pd

from be_lib.common.text import natural_key
from be_lib.config.pk import Baseline, PkAnalysis, PkConfig, PkExclusion
from be_lib.inputs.parsing.numbers import conversion
from be_lib.inputs.tables.table import InputTable
from be_lib.studies.core.dataset import Dataset
from be_lib.studies.core.result import StudyResult, ValuesInOrder
from be_lib.studies.core.subject_columns import batches_used
from be_lib.studies.pk.approaches import approach_named, assess
from be_lib.studies.pk.assessment import Approach, Assessment, Scope
from be_lib.studies.pk.derivation import build_profiles
from be_lib.studies.pk.design import TWO_BY_TWO, StudyDesign
from be_lib.studies.pk.parameters import AUC_INF, CMAX, TMAX, Parameter, main_area, parameters_of, unit_of
from be_lib.studies.pk.profiles import Profile, values_of
from be_lib.studies.pk.sample_times import time_column
from be_lib.studies.pk.schedule import Schedule, schedule_of
from be_lib.studies.pk.sequences import has_several_batches
from be_lib.studies.pk.tmax import TmaxComparison, compare_tmax


@dataclass(frozen=True)
class ProfileSet(StudyResult):
    """The profiles of one analyte, with the table and settings that they came from, and their comparisons."""

    config: PkConfig
    """With subjects, treatments and analytes spelt as in the data."""
    table: InputTable
    """The concentrations, with times from the dose, or the parameters if those were supplied."""
    baseline: Baseline
    products: Mapping[str, str]
    """Each treatment's name in the report."""
    design: StudyDesign = TWO_BY_TWO
    """Set once the sequences of each pair show it."""
    scope: Scope = field(default_factory=Scope)
    profiles: tuple[Profile, ...] = ()
    assessments: tuple[Assessment, ...] = ()
    """For each pair of treatments, those of the main analysis and then their variants."""

    @property
    def options(self) -> PkAnalysis:
        return self.config.analysis

    def under(self, **settings: object) -> Self:
        """Return a copy with these settings of `analysis` changed. Its profiles stay, unless it is then `rederived`."""
        return replace(self, config=self.config.with_analysis(**settings))

    def rederived(self) -> Self:
        """Return a copy whose profiles are derived afresh from its table, config and baseline."""
        return replace(self, profiles=tuple(build_profiles(self.table, self.config, self.baseline)))

    def with_exclusions(self, rules: Iterable[PkExclusion]) -> Self:
        """Return a copy with these rules in place of the config's `exclude`, and with the profiles that follow."""
        return replace(self, config=self.config.model_copy(update={"exclude": tuple(rules)})).rederived()

    def without_subjects(self, subjects: Container[str]) -> Self:
        return replace(self, profiles=tuple(profile for profile in self.profiles if profile.subject not in subjects))

    @property
    def main(self) -> list[Assessment]:
        return [assessment for assessment in self.assessments if assessment.variant is None]

    @property
    def primary(self) -> list[Assessment]:
        return [assessment for assessment in self.assessments if assessment.decisive]

    @property
    def auc_inf(self) -> Assessment | None:
        """The main comparison of AUC0-∞, if it is made."""
        return next((item for item in self.main if item.parameter == AUC_INF.id), None)

    @cached_property
    def analysed(self) -> list[Profile]:
        """The profiles whose subject and period enter any main comparison."""
        used = {profile.key for assessment in self.main for profile in assessment.used}
        return [profile for profile in self.profiles if profile.key in used]

    @property
    def analysed_rows(self) -> pd.DataFrame:
        """The table's rows of the profiles that are `analysed`."""
        periods = pd.MultiIndex.from_frame(self.table.frame[["subject", "period"]])
        return self.table.frame[periods.isin([profile.key for profile in self.analysed])]

    @property
    def has_concentrations(self) -> bool:
        """False if the parameters were computed elsewhere."""
        return "concentration" in self.table

    @property
    def hours_per_unit(self) -> float:
        """The hours in the data's unit of time. Times with no unit are taken as hours."""
        return conversion(self.unit(TMAX.id) or "h", "h") or 1

    @property
    def approach(self) -> Approach:
        return approach_named(self.options.approach)

    @property
    def subtracts_baseline(self) -> bool:
        return self.baseline == "subtract"

    @property
    def is_at_steady_state(self) -> bool:
        return bool(self.options.dosing_interval)

    @property
    def parameters(self) -> list[Parameter]:
        """The parameters that any profile has."""
        present = {id for profile in self.profiles for id in profile.values}
        return [parameter for parameter in parameters_of(self.options) if parameter.id in present]

    @cached_property
    def schedule(self) -> Schedule | None:
        return schedule_of(self.table, self.profiles) if self.has_concentrations else None

    @cached_property
    def sample_exclusions(self) -> pd.Series:
        """For each row of the table, the reason that this one sample is excluded; "" if it is not."""
        frame = self.table.frame
        reasons = self.table.marks
        for rule in self.config.exclude:
            if rule.time is not None:
                in_period = rule.period is None or frame["period"] == rule.period
                at_time = frame[time_column(self.table)] == rule.time
                reasons[(frame["subject"] == rule.subject) & in_period & at_time] = rule.reason
        return reasons

    def why_excluded(self, profile: Profile, parameter: str) -> str:
        """Return the config's reason for excluding this one parameter of a profile; "" if it gives none."""
        rules = [rule for rule in self.config.exclude if rule.parameter == parameter]
        return next((rule.reason for rule in rules if profile.is_named_by(rule)), "")

    @property
    def randomized_to(self) -> dict[str, dict[int, str]]:
        """Each subject's treatment by period according to the randomization, which includes subjects with no data."""
        schedule = self.tables.get("randomization")
        column = next((name for name in ("sequence", "treatment") if schedule and name in schedule), None)
        if schedule is None or column is None:
            return {}
        labels = dict(schedule.frame[["subject", column]].to_numpy())
        # The labels may be the sponsor's, such as 1 and 2. The subjects with data show what they mean.
        meanings = {labels[profile.subject]: profile.plan for profile in self.profiles}
        return {subject: meanings[label] for subject, label in labels.items() if label in meanings}

    def periods_named_in(self, rows: pd.DataFrame) -> list[tuple[str, Any]]:
        """Return each row's subject and period. A period that is not given is NaN, or 1 in a parallel study."""
        periods = rows.reindex(columns=["period"])["period"]
        return list(zip(rows["subject"], periods.fillna(1) if self.design.is_parallel else periods, strict=True))

    def treatments_planned(self, rows: pd.DataFrame) -> pd.Series:
        """Return the treatment planned for each row's subject and period; "" where that is not known."""
        by_period = self.randomized_to | {profile.subject: profile.plan for profile in self.profiles}
        planned = [by_period.get(subject, {}).get(period, "") for subject, period in self.periods_named_in(rows)]
        return pd.Series(planned, rows.index, dtype="str")

    def values_to_search_for_copies(self) -> list[ValuesInOrder]:
        return [
            ValuesInOrder(
                self.table.name, parameter, treatment, "", np.array(values_of(self.profiles, parameter, treatment))
            )
            for parameter, treatment in product((CMAX.id, main_area(self.options)), self.products)
        ]

    def unit(self, name: str) -> str | None:
        return unit_of(name, self.table.units)

    def lots_of(self, treatment: str) -> list[str]:
        if not self.options.compare:
            frame = self.table.frame
            return batches_used(self.config.design.batches, frame["treatment"], frame.get("batch")).get(treatment, [])
        return sorted({p.batch for p in self.profiles if p.treatment == treatment and p.batch}, key=natural_key)


@dataclass(frozen=True)
class PairResult(ProfileSet):
    """The comparison of one analyte between two treatments, which are called T and R here."""

    tmax: TmaxComparison | None = None

    def assess(self, parameter: str, *, is_primary: bool = True, variant: str | None = None) -> Assessment:
        """Compare a parameter on these profiles, under these settings."""
        item = assess(self.profiles, parameter, self.design, self.options)
        return replace(item, decisive=is_primary, variant=variant, scope=self.scope)

    def assess_tmax(self) -> TmaxComparison:
        return compare_tmax(self.profiles, self.design, self.options, self.scope)


@dataclass(frozen=True)
class PkStudy(ProfileSet):
    """The whole study. `table` has every analyte, as read, and `profiles` has each subject's periods once.

    `pairs` has a result for each analyte and pair of treatments, the primary ones first.
    """

    analytes: tuple[ProfileSet, ...] = ()
    pairs: tuple[PairResult, ...] = ()

    @property
    def primary_pairs(self) -> list[PairResult]:
        return [pair for pair in self.pairs if pair.scope.is_primary]

    @property
    def has_several_batches(self) -> bool:
        return any(has_several_batches(pair.table) for pair in self.pairs)

    def values_to_search_for_copies(self) -> list[ValuesInOrder]:
        return [series for analyte in self.analytes for series in analyte.values_to_search_for_copies()]

    def tables_in_use(self) -> dict[str, InputTable]:
        """Return all but the main table, which is judged one pair of treatments at a time."""
        return {name: table for name, table in self.tables.items() if name != self.table.name}

    def roles(self) -> pd.Series:
        """Return T or R for each row of the table; "" for a treatment that is in no pair, or has both roles."""
        pairs = self.options.compare or [("T", "R")]
        tests = {test for test, _ in pairs}
        references = {reference for _, reference in pairs}
        roles = dict.fromkeys(tests - references, "T") | dict.fromkeys(references - tests, "R")
        return self.table.frame["treatment"].map(roles).fillna("")

    def batches(self) -> dict[str, list[str]]:
        return batches_used(self.config.design.batches, self.roles(), self.table.frame.get("batch"))

    def days_of_dosing(self) -> tuple[str, str] | None:
        days = self.tables["doses"].frame["dosed_at"].str[:10] if "doses" in self.tables else ()
        return (min(days), max(days)) if len(days) else None

    def datasets(self) -> list[Dataset]:
        from be_lib.studies.pk.datasets import datasets_of  # here, since that module imports this one

        return datasets_of(self)
