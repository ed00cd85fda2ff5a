"""The appendix tables from which each pharmacokinetic result can be recomputed."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import sqrt

from be_lib.report.blocks import Column, Table, numbers
from be_lib.report.formatting import confidence, degrees, fixed, p_statement
from be_lib.report.markdown import distinct_slug
from be_lib.report.outcome_tables import anova_table
from be_lib.stats.average import AverageFit
from be_lib.stats.crossover import CrossoverFit
from be_lib.stats.mixed import MixedFit
from be_lib.studies.pk.assessment import Assessment
from be_lib.studies.pk.design import TWO_BY_TWO
from be_lib.studies.pk.result import PkStudy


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


def _anova_table(study: PkStudy, item: Assessment, fit: AverageFit, id: str) -> Table:
    in_one_group = len({profile.group for profile in study.analysed}) <= 1
    has_total = study.design == TWO_BY_TWO or (study.design.is_parallel and in_one_group)
    return anova_table(f"anova-{id}", f"Analysis of variance of ln {item.label}", fit.anova, total=has_total)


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
    return ModelFacts(
        _id(item),
        has_random_batches=(item.variant or study.config.analysis.batch_model) == "random",
        is_on_boundary=isinstance(item.fit, MixedFit) and _is_fully_correlated(item.fit),
        group_by_treatment_p=None if p is None else p_statement(p),
    )


def model_details(study: PkStudy, item: Assessment) -> Iterator[Table]:
    """Yield the table of a comparison's model, and the terms of its scaled bound if that was used."""
    fit = item.fit
    id = _id(item)
    if isinstance(fit, MixedFit):
        yield _mixed_model_table(item, fit, id)
    elif fit:
        yield _anova_table(study, item, fit, id)
    if item.bound and item.contrast and item.within_reference and item.is_scaled:
        yield _scaled_bound_table(item, id)
