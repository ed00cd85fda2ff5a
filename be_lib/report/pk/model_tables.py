"""The appendix tables from which each pharmacokinetic result can be recomputed."""

from collections.abc import Iterator
from math import sqrt

from be_lib.report.anova import anova_table
from be_lib.report.blocks import Column, Table, numbers
from be_lib.report.formatting import degrees, fixed, p_value
from be_lib.stats.average import AverageFit
from be_lib.stats.crossover import CrossoverFit
from be_lib.stats.mixed import MixedFit
from be_lib.studies.pk.assessment import Assessment
from be_lib.studies.pk.result import PkResult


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
    at_bound = fit.between_covariance > (1 - 1e-6) * sqrt(fit.between_test * fit.between_reference)
    note = "The fit converged" + (
        ", on the boundary: subjects' test and reference effects are fully correlated." if at_bound else "."
    )
    rows = [[name, fixed(value, 6)] for name, value in values.items()]
    return Table(
        f"mixed-model-{id}",
        f"Mixed model (FDA) for ln {item.label}",
        [Column("Term"), *numbers("Estimate")],
        rows,
        [note],
    )


def _anova_table(result: PkResult, item: Assessment, fit: AverageFit | CrossoverFit, id: str) -> Table:
    notes = {
        "2x2": [
            "Type III sums of squares. Between-subject terms are tested against subjects, and the others against "
            "the residual."
        ],
        "parallel": ["This table pools the variances, whichever way the interval was computed."],
        "replicate": ["EMA's Method A. Sequence is adjusted for period and treatment, and tested against subjects."],
    }[result.design]
    if item.variant == "random" or (not item.variant and result.config.analysis.batch_model == "random"):
        notes.append("With a random batch effect, treatment is tested against the spread of the cohort effects.")
    if isinstance(fit, CrossoverFit) and fit.group_by_treatment_p is not None:
        notes.append(
            f"For information, a group × treatment term added to this model has p {p_value(fit.group_by_treatment_p)}."
        )
    return anova_table(
        f"anova-{id}",
        f"Analysis of variance of ln {item.label}",
        fit.anova,
        notes,
        total=result.design != "replicate",
    )


def _scaled_bound_table(item: Assessment, id: str) -> Table:
    bound, contrast = item.bound, item.contrast
    assert bound and contrast and item.within_reference
    values = {
        "Estimate of ln(T/R)": contrast.difference,
        f"Its standard error ({contrast.subjects} subjects, {degrees(contrast.df)} df)": contrast.se,
        f"s²WR ({item.within_reference.df} df)": item.within_reference.variance,
        "θ": bound.theta,
        "x = estimate² − SE²": bound.x,
        "bx = (the larger absolute 90% limit)²": bound.x_bound,
        "y = −θ s²WR": bound.y,
        "by = y df/χ²(0.95, df)": bound.y_bound,
        "Bound = x + y + √((bx − x)² + (by − y)²)": bound.upper_bound,
    }
    rows = [[name, fixed(value, 8)] for name, value in values.items()]
    return Table(
        f"scaled-bound-{id}",
        f"Terms of the scaled bound for {item.label}",
        [Column("Term"), *numbers("Value")],
        rows,
    )


def model_details(result: PkResult, item: Assessment) -> Iterator[Table]:
    fit, id = item.fit, f"{item.parameter}-{item.variant or 'main'}"
    if isinstance(fit, MixedFit):
        yield _mixed_model_table(item, fit, id)
    elif fit:
        yield _anova_table(result, item, fit, id)
    if item.bound and item.contrast and item.within_reference and item.method != "abe":
        yield _scaled_bound_table(item, id)
