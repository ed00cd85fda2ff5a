"""The report of a study with a table of outcomes, with the facts, tables and figures that only it has."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from be_lib.common.criteria import SUCCESS_RATE_LIMITS
from be_lib.common.phrases import spoken
from be_lib.common.resources import OUTCOMES_TEMPLATES, TEMPLATES
from be_lib.report import people
from be_lib.report.blocks import Block, Exhibit, Table
from be_lib.report.clinical import efficacy, rates, sites
from be_lib.report.clinical.sections import ClinicalReport
from be_lib.report.clinical.subjects import arm_sizes, arm_table, count_tables
from be_lib.report.markdown import slug
from be_lib.report.wording import SUFFIX
from be_lib.studies.clinical.definitions import MITT, POPULATIONS
from be_lib.studies.clinical.outcomes.measurements import Measurement
from be_lib.studies.clinical.outcomes.populations import is_flagged
from be_lib.studies.clinical.outcomes.result import OutcomesResult
from be_lib.studies.core.dataset import with_unit


@dataclass(frozen=True)
class StatedEndpoint:
    """An endpoint as the templates see it. `key` ends the ids of its own tables and figures.

    `means` are those of test and reference in the PP population: least-squares means, or rates.
    """

    id: str
    key: str
    label: str
    measurement: str
    is_binary: bool
    derive: str
    unit: str | None
    better: str
    primary: bool
    has_baseline: bool
    means: tuple[float, float] | None
    interaction: str | None

    @property
    def quantity(self) -> str:
        """The words before its label that say what is analysed, such as "change from baseline in"."""
        if self.is_binary:
            return "rate of"
        return "" if self.derive == "value" else f"{spoken(self.derive)} from baseline in"


def _stated(result: OutcomesResult, measurement: Measurement) -> StatedEndpoint:
    endpoint = measurement.endpoint
    models = [fit.model for fit in result.fits if fit.id == f"{endpoint.id}/equivalence"]
    return StatedEndpoint(
        id=endpoint.id,
        key=slug(endpoint.id),
        label=endpoint.label,
        measurement=measurement.settings.measurement,
        is_binary=endpoint.is_binary,
        derive=measurement.settings.derive,
        unit=measurement.unit,
        better=endpoint.better,
        primary=endpoint.primary,
        has_baseline=endpoint.has_baseline,
        means=models[0].means if models else None,
        interaction=sites.interaction(result, endpoint) if endpoint.primary else None,
    )


def _exhibits_of(result: OutcomesResult, measurement: Measurement) -> Iterator[Exhibit]:
    """Yield a primary endpoint's figure by visit, and its results by site."""
    endpoint = measurement.endpoint
    by_visit = result.derived_rows("visit_summary", endpoint=endpoint.id)
    if len({summary["visit"] for summary in by_visit}) > 1:
        title = f"{endpoint.label}: observed values by visit"
        if endpoint.is_binary:
            yield efficacy.means_plot("by-visit", title, by_visit, "visit", "Rate (%)", scale=100)
        else:
            yield efficacy.means_plot("by-visit", title, by_visit, "visit", with_unit("Mean", measurement.unit))
    overall = next(fit for fit in result.fits if fit.id == f"{endpoint.id}/equivalence")
    yield from sites.exhibits(result, overall)


class OutcomesReport(ClinicalReport[OutcomesResult]):
    _FIRST_BOX_OF_FLOW_CHART = "Enrolled"
    _BASELINE_VALUE = "{} at baseline"

    def _template(self, name: str) -> str:
        """A section with no template of its own has the words of any clinical study."""
        own = f"{OUTCOMES_TEMPLATES}/{name}"
        return own if (TEMPLATES / f"{own}{SUFFIX}").is_file() else super()._template(name)

    def _facts(self) -> Mapping[str, Any]:
        result = self._result
        measurements = result.measurements
        names = measurements.visits.names
        return {
            **super()._facts(),
            "endpoints": [_stated(result, measurement) for measurement in measurements.each],
            "rate_limits": SUCCESS_RATE_LIMITS,
            "baseline_visit": names.get(measurements.baseline_visit or ""),
            "visits": [names[visit] for visit in measurements.on_treatment if visit],
            "can_carry_forward": measurements.can_carry_forward,
            "flags": {population.id: is_flagged(result.subjects, population) for population in POPULATIONS},
            "records_completion": result.records_completion,
            "has_treatment_failures": bool(result.subjects["had_no_effect"].any()),
            "has_compliance": "compliance" in result.subjects,
        }

    def _compliance_tables(self) -> list[Table]:
        summaries = self._result.derived_rows("compliance_summary")
        sizes = arm_sizes(self._result, MITT)
        rows = people.summary_rows("Doses used (% of those planned)", summaries, sizes)
        return [arm_table("compliance", "Compliance, mITT population", sizes, rows)] if summaries else []

    def _efficacy(self) -> Iterable[Block]:
        result = self._result
        ratio_plots, undrawn = efficacy.ratio_plot(result)
        title = "Observed, imputed and missing values, mITT population"
        exhibits: list[Exhibit] = [
            *efficacy.equivalence(result),
            *rates.equivalence(result),
            *efficacy.superiority(result),
            *rates.superiority(result),
            *ratio_plots,
            *rates.difference_plot(result),
            *count_tables("missing-data", title, result.derived_rows("missing_data_counts")),
        ]
        for measurement in result.measurements.each:
            if measurement.settings.primary:
                key = slug(measurement.settings.id)
                exhibits += [replace(item, id=f"{item.id}-{key}") for item in _exhibits_of(result, measurement)]
        return self._section("efficacy", exhibits, undrawn=undrawn)
