"""What a table of outcomes adds to the result of a clinical study, to its datasets and to its statistics."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from be_lib.inputs.tables.specs import YES_NO
from be_lib.studies.clinical import derived
from be_lib.studies.clinical.definitions import MITT, POPULATIONS, Arm
from be_lib.studies.clinical.outcomes.measurements import (
    CARRIED_FORWARD,
    COUNTED_AS_FAILURE,
    Measurement,
    Measurements,
    final_column,
    imputation_column,
)
from be_lib.studies.clinical.result import ClinicalResult
from be_lib.studies.clinical.subjects import EFFICACY_POPULATIONS
from be_lib.studies.clinical.summaries import SummaryByArm, count_where
from be_lib.studies.core.dataset import Dataset, Variable, dataset_of
from be_lib.studies.core.demographics import Category, count_records, summaries_of
from be_lib.studies.core.outcome import Record
from be_lib.studies.core.result import ValuesInOrder

_YES_NO = {code: spellings[0] for code, spellings in YES_NO.items()}
_IMPUTATIONS = {
    CARRIED_FORWARD: "Last observation carried forward",
    COUNTED_AS_FAILURE: "Failure, for lack of efficacy",
}


@dataclass(frozen=True)
class OutcomesResult(ClinicalResult):
    """Its subject table also has each endpoint's `final_column` and `imputation_column`, and `reason_for_leaving`.

    It has `compliance` if that is recorded, and `final_day` if the config gives the final visit a window.
    """

    subtype = "outcomes"

    measurements: Measurements

    @property
    def records_completion(self) -> bool:
        return bool((self.subjects[["completd", "reason_for_leaving"]] != "").any(axis=None))

    def _subject_variables(self) -> Iterator[tuple[Variable, pd.Series]]:
        subjects = self.subjects

        def yes_or_no(column: str) -> pd.Series:
            return subjects[column].map({True: "Y", False: "N"})

        yield Variable("subject", "Subject", "SUBJID"), subjects["subject"]
        yield Variable("site", "Site", "SITEID"), subjects["siteid"]
        yield Variable("analysis_site", "Site in the model, after any pooling", "SITEGR1"), subjects["site"]
        yield Variable("treatment", "Treatment", "TRT", {arm.value: arm.label for arm in Arm}), subjects["arm"].map(str)
        for column in ("age", "sex", "race"):
            yield Variable(column, column.capitalize()), subjects[column]
        yield (
            Variable("reason_for_leaving", "Reason for discontinuation", "DCSREAS"),
            subjects["discontinuation"].map(str),
        )
        yield Variable("lack_of_effect", "Left for lack of efficacy", "LOEFL", _YES_NO), yes_or_no("had_no_effect")
        for population in POPULATIONS:
            name = f"the {population.label} population"
            yield Variable(population.id, f"In {name}", codes=_YES_NO), yes_or_no(population.member_column)
            reasons = subjects[population.reasons_column].map("; ".join)
            yield Variable(f"{population.id}_reason", f"Why outside {name}", f"{population.id[:4]}_RS"), reasons
        for number, endpoint in enumerate(self.endpoints, 1):
            variables = [
                Variable(endpoint.baseline_column, f"{endpoint.label}: baseline", f"BASE{number}"),
                Variable(final_column(endpoint), f"{endpoint.label}: final value", f"FINAL{number}"),
                Variable(imputation_column(endpoint), f"{endpoint.label}: imputation", f"DTYPE{number}", _IMPUTATIONS),
                Variable(endpoint.value_column, f"{endpoint.label}: as analysed", f"AVAL{number}"),
            ]
            for variable in variables if endpoint.has_baseline else variables[1:]:
                yield variable, subjects[variable.name]

    def datasets(self) -> list[Dataset]:
        columns = list(self._subject_variables())
        frame = pd.DataFrame({variable.name: values for variable, values in columns})
        as_analysed = Dataset("subjects", "Per subject, as analysed", [variable for variable, _ in columns], frame)
        as_collected = dataset_of(self.tables["outcomes"], "outcomes", "Outcomes, as collected")
        return [as_analysed, as_collected, *super().datasets()]

    def values_to_search_for_copies(self) -> list[ValuesInOrder]:
        """Return each arm's observed final values of each continuous measurement, in the order of its subjects."""
        found = {}  # by measurement, since several endpoints may be derived from one
        continuous = [measurement for measurement in self.measurements.each if not measurement.settings.is_binary]
        for measurement in continuous:
            name = measurement.settings.measurement
            for arm in self.arms:
                values = measurement.observed[self.measurements.final_visit][self.subjects["arm"] == arm].dropna()
                found[name, arm] = ValuesInOrder("outcomes", name, arm.value, "", values.to_numpy())
        return list(found.values())

    def visit_summaries(self, measurement: Measurement) -> dict[str, SummaryByArm]:
        """Summarize the observed values of the mITT population, at each visit that has any, by the visit's name."""
        members = self.members(MITT)[["arm"]]
        return {
            self.measurements.visits.names[visit]: summaries_of("value", self.by_arm(members.assign(value=values)))
            for visit, values in measurement.observed.loc[members.index].dropna(axis="columns", how="all").items()
            if isinstance(visit, str)
        }

    def missing_data_counts(self) -> list[Category]:
        """Count the members of the mITT population by how each endpoint's value came about."""
        groups = self.groups(MITT)
        categories = []
        for endpoint in self.endpoints:
            has_value = self.subjects[endpoint.value_column].notna()
            imputation = self.subjects[imputation_column(endpoint)]
            ways = {"Observed": has_value & (imputation == "")}
            ways |= {label: has_value & (imputation == code) for code, label in _IMPUTATIONS.items()}
            ways["Missing"] = ~has_value
            counted = [count_where(label, chosen, groups, endpoint.label) for label, chosen in ways.items()]
            categories += [category for category in counted if category.counts["total"].n]
        return categories

    def summary_tables(self) -> dict[str, list[Record]]:
        """Return the tables under `derived`: those of any clinical study, and those of the outcomes."""
        tables = defaultdict(list, derived.summary_tables(self))
        if not self.records_completion:
            tables["disposition"] = [{**row, "completed": None, "discontinued": None} for row in tables["disposition"]]
        for measurement in self.measurements.each:
            endpoint = measurement.endpoint
            for visit, by_arm in self.visit_summaries(measurement).items():
                tables["visit_summary"] += derived.summary_records(by_arm, endpoint=endpoint.id, visit=visit or None)
            for population in EFFICACY_POPULATIONS:
                by_arm = summaries_of(endpoint.value_column, self.groups(population, endpoint.value_column))
                tables["endpoint_summary"] += derived.summary_records(
                    by_arm, endpoint=endpoint.id, population=population.id
                )
        if "compliance" in self.subjects:
            by_arm = summaries_of("compliance", self.groups(MITT, "compliance"))
            tables["compliance_summary"] = derived.summary_records(by_arm, variable="compliance")
        return {**tables, "missing_data_counts": count_records(self.missing_data_counts(), "arm")}
