"""The tables of population bioequivalence (PBE)."""

from collections.abc import Iterator, Sequence

from be_lib.report.blocks import Column, Row, Table, numbers
from be_lib.report.formatting import beside_limit, decimals_for, fixed, percent
from be_lib.report.in_vitro.tables import exhibit_id
from be_lib.stats.pbe import SIGMA_T0, Criterion, PbeResult
from be_lib.studies.core.dataset import with_unit
from be_lib.studies.core.result import PRODUCT_NAMES
from be_lib.studies.in_vitro.result import InVitroResult, MeasureResult

_TERM_DECIMALS = 9
_VARIANCE_TITLES = {"mean_of_logs": "Mean of logs", "msb": "MSB", "msw": "MSW", "variance": "σ²", "sigma": "σ"}
_COMPONENT_LABELS = {
    "means": "Difference of the means",
    "between_batches": "Test variance between batches",
    "within_batches": "Test variance between containers of a batch",
    "within_containers": "Test variance between life stages",
}


def parts_of_test_product(study: InVitroResult, measure: MeasureResult) -> dict[str, float]:
    """Return the parts of a measure's bound that a change to the test product could reduce."""
    [parts] = study.derived_rows("pbe_parts", comparison=measure.id)
    return {name: parts[name] for name in _COMPONENT_LABELS}


def _criteria_of(pbe: PbeResult) -> dict[str, Criterion]:
    return {"Reference-scaled": pbe.reference_scaled, "Constant-scaled": pbe.constant_scaled}


def tables_of_measure(study: InVitroResult, measure: MeasureResult, pbe: PbeResult) -> Iterator[Table]:
    """Yield the two halves of the budesonide guidance's Table 2, and for a failure, what makes up the bound."""
    yield _summary_table(study, measure)
    yield _criteria_table(measure, pbe)
    if not pbe.passed:
        yield _bound_table(study, measure, pbe)


def _summary_table(study: InVitroResult, measure: MeasureResult) -> Table:
    test, reference = study.derived_rows("pbe_variances", comparison=measure.id)
    values = measure.results[0].values
    means = [values["test_mean"], values["reference_mean"]]
    columns = [
        Column("Variable"),
        *numbers("Test", "Reference", group="Geometric Mean"),
        *numbers("Geometric Mean Ratio"),
        *numbers("SigmaT", "SigmaR", group="Standard Deviation"),
        *numbers("SigmaT/SigmaR Ratio"),
    ]
    row = [
        with_unit(measure.variable, measure.unit),
        *(fixed(mean, decimals_for(means, 5)) for mean in means),
        fixed(values["ratio"], 4),
        fixed(test["sigma"], 4),
        beside_limit(reference["sigma"], SIGMA_T0, 4),
        fixed(test["sigma_ratio"], 4),
    ]
    return Table(exhibit_id(measure, "pbe-summary"), f"{measure.label}: PBE summary", columns, [row], style="summary")


def _criteria_table(measure: MeasureResult, pbe: PbeResult) -> Table:
    verdict = "Pass" if pbe.passed else "Fail"
    rows = [
        [
            name,
            fixed(criterion.estimate, 6),
            beside_limit(criterion.upper_bound, 0, 6),
            verdict if criterion is pbe.criterion else "Not applicable",
        ]
        for name, criterion in _criteria_of(pbe).items()
    ]
    columns = [
        Column("Scaled"),
        *numbers("Linearized Point Estimate", "95% Upper Confidence Bound"),
        Column("Pass or Fail PBE", "verdict"),
    ]
    return Table(exhibit_id(measure, "pbe-criteria"), f"{measure.label}: PBE criteria", columns, rows, style="summary")


def _bound_table(study: InVitroResult, measure: MeasureResult, pbe: PbeResult) -> Table:
    [parts] = study.derived_rows("pbe_parts", comparison=measure.id)
    rows = [
        [_COMPONENT_LABELS[name], fixed(value, 6), percent(parts[f"{name}_share"], 0)]
        for name, value in parts_of_test_product(study, measure).items()
        if value or name != "within_containers"
    ]
    rows += [
        ["Allowance and variance of the reference", fixed(parts["allowance"], 6), ""],
        ["Uncertainty of the estimates", fixed(parts["uncertainty"], 6), ""],
        ["95% upper bound", beside_limit(pbe.criterion.upper_bound, 0, 6), ""],
    ]
    columns = [Column("Component"), *numbers("Contribution", "% of test components")]
    title = f"{measure.label}: components of the upper bound"
    return Table(exhibit_id(measure, "bound"), title, columns, rows, style="summary", strong_rows=[len(rows) - 1])


def variance_table(study: InVitroResult, measures: Sequence[MeasureResult]) -> Table:
    rows: list[Row] = []
    for measure in measures:
        rows.append([measure.label])
        for row in study.derived_rows("pbe_variances", comparison=measure.id):
            values = [fixed(row[name], _TERM_DECIMALS) for name in _VARIANCE_TITLES]
            rows.append([PRODUCT_NAMES[row["product"]], str(row["containers"]), str(row["life_stages"]), *values])
    columns = [Column("Product"), *numbers("N", "m", *_VARIANCE_TITLES.values())]
    return Table("pbe-variances", "Means and variances on the natural-log scale", columns, rows)


def _term(value: float) -> str:
    """Print nine decimals, as FDA does, or five significant digits where those would show fewer."""
    return f"{value:.4E}" if 0 < abs(value) < 1e-5 else fixed(value, _TERM_DECIMALS)


def terms_table(measures: Sequence[MeasureResult]) -> Table:
    rows: list[Row] = []
    strong_rows = []
    for measure in measures:
        pbe = measure.pbe
        assert pbe
        rows.append([measure.label])
        for term in pbe.distinct_terms():
            rows.append([term.name, str(term.df), fixed(term.quantile, 6), *map(_term, (term.e, term.h, term.u))])
        for name, criterion in _criteria_of(pbe).items():
            if criterion is pbe.criterion:
                strong_rows.append(len(rows))
            rows.append([name, "", "", *map(_term, (criterion.estimate, criterion.upper_bound, criterion.u))])
    columns = [Column("Term"), *numbers("df", "t or χ²", "E", "H", "U")]
    return Table("pbe-terms", "Terms of each PBE bound", columns, rows, strong_rows=strong_rows)
