"""From the values at each visit to each subject's baseline, final value and endpoint."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from be_lib.config.endpoints import Derive, EndpointSettings
from be_lib.studies.clinical.definitions import LOCF, Endpoint, Variant
from be_lib.studies.clinical.outcomes.visits import Visits

_FORMULAS: dict[Derive, Callable[[pd.Series, pd.Series], pd.Series]] = {
    "value": lambda _baseline, final: final,
    "change": lambda baseline, final: final - baseline,
    "reduction": lambda baseline, final: baseline - final,
    "percent_change": lambda baseline, final: 100 * (final - baseline) / baseline.where(baseline != 0),
    "percent_reduction": lambda baseline, final: 100 * (baseline - final) / baseline.where(baseline != 0),
}
CARRIED_FORWARD = "LOCF"
COUNTED_AS_FAILURE = "Failure"


@dataclass(frozen=True)
class Measurement:
    """One endpoint's records, with a row for each subject. `observed` has a column for each visit.

    `baseline` is all NaN if the endpoint has none. `carried_in_file` is the sponsor's own LOCF at the final visit.
    """

    settings: EndpointSettings
    unit: str | None
    observed: pd.DataFrame
    baseline: pd.Series
    carried_in_file: pd.Series

    @property
    def endpoint(self) -> Endpoint:
        settings = self.settings
        return Endpoint(
            settings.id,
            settings.name,
            better=settings.direction_of_benefit,
            primary=settings.primary,
            is_binary=settings.is_binary,
            has_baseline=bool(self.baseline.notna().any()),
            derived_as=settings.derive.replace("percent_", "% ") if settings.is_from_baseline else "",
        )

    @property
    def failure(self) -> float:
        """The worse of a binary endpoint's two values."""
        return 0.0 if self.settings.direction_of_benefit == "higher" else 1.0

    def derived_from(self, final: pd.Series) -> pd.Series:
        """Return each subject's endpoint. It is missing without a baseline, if the model or the formula needs one."""
        values = _FORMULAS[self.settings.derive](self.baseline, final)
        return values.where(self.baseline.notna()) if self.endpoint.has_baseline else values


def final_column(endpoint: Endpoint) -> str:
    return f"{endpoint.id}_final"


def imputation_column(endpoint: Endpoint) -> str:
    return f"{endpoint.id}_imputation"


@dataclass(frozen=True)
class Measurements:
    """Every endpoint's records. `on_treatment` are the visits after baseline, which end with the final one."""

    each: tuple[Measurement, ...]
    visits: Visits
    baseline_visit: str | None
    on_treatment: tuple[str, ...]

    @property
    def final_visit(self) -> str:
        return self.on_treatment[-1]

    @property
    def can_carry_forward(self) -> bool:
        return len(self.on_treatment) > 1 or any(item.carried_in_file.notna().any() for item in self.each)

    def _last_values(self, measurement: Measurement) -> pd.Series:
        last = measurement.observed[list(self.on_treatment)].ffill(axis="columns")[self.final_visit]
        return last.fillna(measurement.carried_in_file)

    def subject_columns(self, missing_data: Variant, had_no_effect: pd.Series) -> dict[str, pd.Series]:
        """Return each endpoint's baseline, final value, imputation and analysed value, for the subject table.

        Whatever the handling of missing data, a subject who left for lack of efficacy is a failure on a binary
        endpoint. On a continuous one, such a subject's last value is carried forward if the final one is missing.
        """
        columns = {}
        for measurement in self.each:
            endpoint = measurement.endpoint
            observed = measurement.observed[self.final_visit]
            final = observed.mask(had_no_effect | (missing_data == LOCF), self._last_values(measurement))
            imputation = np.where(observed.isna() & final.notna(), CARRIED_FORWARD, "")
            if endpoint.is_binary:
                final = final.mask(had_no_effect, measurement.failure)
                imputation = np.where(had_no_effect & (observed != final), COUNTED_AS_FAILURE, imputation)
            columns[endpoint.baseline_column] = measurement.baseline
            columns[final_column(endpoint)] = final
            columns[imputation_column(endpoint)] = pd.Series(imputation, final.index)
            columns[endpoint.value_column] = measurement.derived_from(final)
        return columns

    def has_treatment_data(self) -> pd.Series:
        return pd.concat([self._last_values(item) for item in self.each], axis="columns").notna().any(axis="columns")
