"""The tables that compare test with reference, and those of the appendix from which each result can be recomputed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import sqrt

from be_lib.common.criteria import BE_LIMITS, NTI_SD_RATIO_LIMIT
from be_lib.report.blocks import Column, Row, Table, numbers, texts
from be_lib.report.formatting import (
    MISSING,
    beside_limit,
    capitalized,
    confidence,
    decimals_for,
    degrees,
    fixed,
    interval,
    p_statement,
    p_value,
    percent,
)
from be_lib.report.markdown import distinct_slug
from be_lib.report.outcome_tables import anova_table
from be_lib.report.verdicts import verdict_word
from be_lib.stats.crossover import CrossoverFit
from be_lib.stats.mixed import MixedFit
from be_lib.stats.scaled import RSABE_SWITCH
from be_lib.studies.core.dataset import with_unit
from be_lib.studies.core.outcome import pass_or_fail
from be_lib.studies.pk.assessment import UNSCALED, VARIANTS, Assessment, Scope
from be_lib.studies.pk.design import BATCH_MODELS, batch_model_of
from be_lib.studies.pk.parameters import label_of
from be_lib.studies.pk.result import PkStudy

_OUTCOME = Column("Outcome", "verdict")
_RowsByScope = dict[Scope, list[list[str]]]


def _in_fda_order(study: PkStudy) -> list[Assessment]:
    """Return the main comparisons with Cmax last within each analyte and pair, as in FDA's summary tables."""
    return [item for pair in study.pairs for item in sorted(pair.main, key=lambda item: item.is_of_peak)]


def _interval_title(item: Assessment) -> str:
    return f"{confidence(item.alpha)} CI (%)"


def _under_headings(by_scope: _RowsByScope) -> list[Row]:
    """Put the rows of each analyte and pair under its name, if it has one."""
    rows: list[Row] = []
    for scope, scope_rows in by_scope.items():
        rows += [[scope.name], *scope_rows] if scope.name else scope_rows
    return rows


def _outcome(item: Assessment) -> str:
    return "No result" if item.failure else verdict_word(pass_or_fail(item.passed))


def statistical_summary(study: PkStudy) -> Table:
    """Tabulate the geometric means and their ratio. Under reference scaling, these are from the unscaled model."""
    unscaled = {item.main_label: item for item in study.assessments if item.variant == UNSCALED}
    pairs = {pair.scope: pair for pair in study.pairs}
    rows: _RowsByScope = {}
    for main in _in_fda_order(study):
        item = unscaled.get(main.label, main)
        fit = item.fit
        means = (fit.test_mean, fit.reference_mean) if fit else (None, None)
        test, reference = (fixed(mean, decimals_for(means, 5)) for mean in means)
        title = with_unit(label_of(item.parameter), pairs[item.scope].unit(item.parameter))
        row = [title, test, str(item.subjects("T")), reference, str(item.subjects("R"))]
        if fit:
            row += [percent(fit.estimate.ratio), interval(fit.estimate.lower, fit.estimate.upper)]
        else:
            row += [MISSING, "No result"]
        rows.setdefault(item.scope, []).append(row)
    columns = [Column("Parameter"), *numbers("Test", "N", "Reference", "N", "Ratio (%)")]
    columns.append(Column(_interval_title(study.main[0]), "center"))
    return Table("statistical-summary", "Statistical summary", columns, _under_headings(rows), style="summary")


def one_sided_tests(study: PkStudy) -> Iterator[Table]:
    has_cv = any(item.residual_cv is not None for item in study.main)
    rows: _RowsByScope = {}
    for item in _in_fda_order(study):
        estimate = item.estimate
        if item.fit and estimate:
            row = [label_of(item.parameter), fixed(estimate.difference, 6), fixed(estimate.se, 6), degrees(estimate.df)]
            for t, p in estimate.one_sided_tests(item.limits):
                row += [fixed(t, 3), p_value(p)]
            if has_cv:
                row.append(percent(item.residual_cv))
            rows.setdefault(item.scope, []).append(row)
    columns = [
        Column("Parameter"),
        *numbers("ln(T/R)", "SE", "df"),
        *numbers("t", "p", group="Against the lower limit"),
        *numbers("t", "p", group="Against the upper limit"),
    ]
    if has_cv:
        columns += numbers("Total CV (%)" if study.design.is_parallel else "Within-subject CV (%)")
    if rows:
        yield Table("one-sided-tests", "Two one-sided tests", columns, _under_headings(rows), style="summary")


def tmax_table(study: PkStudy) -> Iterator[Table]:
    comparisons = [pair.tmax for pair in study.pairs if pair.tmax]
    rows = [
        [
            tmax.scope.label_of("Tmax"),
            fixed(tmax.median_test, 2),
            str(len(tmax.test)),
            fixed(tmax.median_reference, 2),
            str(len(tmax.reference)),
            fixed(tmax.shift.difference, 3),
            MISSING if tmax.shift.lower is None else f"{fixed(tmax.shift.lower, 3)} to {fixed(tmax.shift.upper, 3)}",
        ]
        for tmax in comparisons
    ]
    columns = [
        Column("Parameter"),
        *numbers("Median", "N", group="Test"),
        *numbers("Median", "N", group="Reference"),
        *numbers("T − R"),
        Column(f"{confidence(study.options.alpha)} CI", "center"),
    ]
    if rows:
        title = with_unit("Tmax", study.pairs[0].unit("tmax"))
        yield Table("tmax", f"{title}: nonparametric analysis", columns, rows, style="summary")


def variants(id: str, title: str, items: Sequence[Assessment], main_name: str) -> Table:
    """Tabulate each main comparison, in bold and called `main_name`, followed by its variants."""
    labels = list(dict.fromkeys(item.main_label for item in items))
    items = sorted(items, key=lambda item: labels.index(item.main_label))
    rows = []
    for item in items:
        estimate = item.estimate
        name = VARIANTS[item.variant] if item.variant else main_name
        cells = [MISSING] * 3
        if estimate:
            cells = [percent(estimate.ratio), interval(estimate.lower, estimate.upper), degrees(estimate.df)]
        rows.append([item.main_label, capitalized(name), str(item.subjects()), *cells, _outcome(item)])
    columns = [*texts("Parameter", "Analysis"), *numbers("Subjects", "Ratio (%)")]
    columns += [Column(_interval_title(items[0]), "center"), *numbers("df"), _OUTCOME]
    main = [place for place, item in enumerate(items) if item.variant is None]
    return Table(id, title, columns, rows, style="summary", strong_rows=main)


def scaled_summary(study: PkStudy) -> Table:
    """Tabulate the results of a scaled approach, with the columns that its criterion needs."""
    approach = study.approach
    columns = [
        Column("Parameter"),
        *numbers("N", "Ratio (%)"),
        *numbers("Lower", "Upper", group=_interval_title(study.main[0])),
        *numbers("s²WR", "sWR"),
    ]
    if approach.expands_limits:
        columns.append(Column("Limits (%)", "center"))
    if approach.has_scaled_bound:
        columns += numbers("Criteria bound")
    if approach.limits_sd_ratio:
        columns += numbers("σWT/σWR limit")
    rows = []
    for item in _in_fda_order(study):
        within = item.within_reference
        row = [item.label, str(item.subjects())]
        row += [percent(getattr(item.estimate, name, None)) for name in ("ratio", "lower", "upper")]
        row += [fixed(within.variance, 4), beside_limit(within.sd, RSABE_SWITCH, 4)] if within else [MISSING] * 2
        if approach.expands_limits:
            row.append(interval(*item.limits))
        if approach.has_scaled_bound:
            row.append(
                beside_limit(item.bound.upper_bound, 0, 4) if item.bound and item.approach.is_scaled else MISSING
            )
        if approach.limits_sd_ratio:
            row.append(beside_limit(item.sd_ratio_upper, NTI_SD_RATIO_LIMIT, 3))
        was_not_expanded = approach.expands_limits and item.limits[0] >= BE_LIMITS[0]
        rows.append([*row, "Usual limits" if was_not_expanded else item.approach.label_of_use, _outcome(item)])
    return Table("scaled-summary", approach.title, [*columns, Column("Method used"), _OUTCOME], rows, style="summary")


def within_subject(study: PkStudy) -> Table:
    rows = []
    for item in _in_fda_order(study):
        values = item.comparison().values
        row = [item.label]
        for within, cv in ((item.within_test, values["cv_wt"]), (item.within_reference, values["cv_wr"])):
            row += [fixed(within.sd, 4), percent(cv), str(within.df)] if within else [MISSING] * 3
        rows.append(row)
    columns = [
        Column("Parameter"),
        *numbers("sWT", "CV (%)", "df", group="Test"),
        *numbers("sWR", "CV (%)", "df", group="Reference"),
    ]
    return Table("within-subject", "Within-subject variability", columns, rows, style="summary")


def _mixed_model_table(item: Assessment, fit: MixedFit, id: str) -> Table:
    of_test = " (with within-subject)" if fit.within_test is None else ""
    of_reference = " (with within-subject)" if fit.within_reference is None else ""
    values = {
        f"Between-subject variance, test{of_test}": fit.between_test,
        f"Between-subject variance, reference{of_reference}": fit.between_reference,
        "Between-subject covariance": fit.between_covariance,
        "Within-subject variance, test": fit.within_test,
        "Within-subject variance, reference": fit.within_reference,
        "−2 restricted log likelihood": fit.minus_two_log_likelihood,
    }
    rows = [[name, fixed(value, 6)] for name, value in values.items()]
    columns = [Column("Term"), *numbers("Estimate")]
    return Table(f"mixed-model-{id}", f"Mixed model (FDA) for ln {item.label}", columns, rows)


def _scaled_bound_table(item: Assessment, id: str) -> Table:
    bound = item.bound
    contrast = item.contrast
    assert bound and contrast and item.within_reference
    values = {
        "Estimate of ln(T/R)": contrast.difference,
        f"Its standard error ({contrast.subjects} subjects, {degrees(contrast.df)} df)": contrast.se,
        f"s²WR ({item.within_reference.df} df)": item.within_reference.variance,
        "θ": bound.theta,
        "x = estimate² − SE²": bound.x,
        f"bx = (the larger absolute {confidence(item.alpha)} limit)²": bound.x_bound,
        "y = −θ s²WR": bound.y,
        f"by = y df/χ²({1 - item.alpha:g}, df)": bound.y_bound,
        "Bound = x + y + √((bx − x)² + (by − y)²)": bound.upper_bound,
    }
    rows = [[name, fixed(value, 8)] for name, value in values.items()]
    columns = [Column("Term"), *numbers("Value")]
    return Table(f"scaled-bound-{id}", f"Terms of the scaled bound for {item.label}", columns, rows)


@dataclass(frozen=True)
class ModelFacts:
    """What the notes under a model's tables say of it. `id` ends the ids of those tables."""

    id: str
    has_random_batches: bool
    is_on_boundary: bool
    group_by_treatment_p: str | None


def _id(item: Assessment) -> str:
    id = f"{item.parameter}-{item.variant or 'main'}"
    return f"{id}-{distinct_slug(item.scope.id)}" if item.scope.id else id


def _is_fully_correlated(fit: MixedFit) -> bool:
    return fit.between_covariance > (1 - 1e-6) * sqrt(fit.between_test * fit.between_reference)


def model_facts(study: PkStudy, item: Assessment) -> ModelFacts:
    p = item.fit.group_by_treatment_p if isinstance(item.fit, CrossoverFit) else None
    batch_model = BATCH_MODELS.get(item.variant or "", batch_model_of(study.options))
    return ModelFacts(
        _id(item),
        has_random_batches=batch_model.is_random,
        is_on_boundary=isinstance(item.fit, MixedFit) and _is_fully_correlated(item.fit),
        group_by_treatment_p=None if p is None else p_statement(p),
    )


def model_details(item: Assessment) -> Iterator[Table]:
    """Yield the table of a comparison's model, and the terms of its scaled bound if that was used."""
    fit = item.fit
    id = _id(item)
    if isinstance(fit, MixedFit):
        yield _mixed_model_table(item, fit, id)
    elif fit:
        yield anova_table(f"anova-{id}", f"Analysis of variance of ln {item.label}", fit.anova, item.total_df)
    if item.bound and item.contrast and item.within_reference and item.approach.is_scaled:
        yield _scaled_bound_table(item, id)
