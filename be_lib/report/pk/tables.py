"""The summary and model tables of a pharmacokinetic report."""

from collections.abc import Iterator, Sequence
from math import sqrt

from be_lib.report.blocks import Column, Row, Table, numbers, texts
from be_lib.report.formatting import MISSING, beside_limit, decimals_for, degrees, fixed, interval, p_value, percent
from be_lib.report.models import anova_table
from be_lib.report.verdicts import verdict_word
from be_lib.stats.crossover import CrossoverFit
from be_lib.stats.descriptive import Summary, lognormal_cv, summarize
from be_lib.stats.mixed import MixedFit
from be_lib.stats.scaled import NTI_SD_RATIO_LIMIT, RSABE_SWITCH
from be_lib.studies.datasets import with_unit
from be_lib.studies.outcome import pass_or_fail
from be_lib.studies.pk.assessment import VARIANTS, Assessment
from be_lib.studies.pk.result import PARAMETER_LABELS, PkResult
from be_lib.studies.result import PRODUCT_NAMES, listed

_CI = Column("90% CI (%)", "center")
_OUTCOME = Column("Outcome", "verdict")


def parameter_title(result: PkResult, name: str) -> str:
    return with_unit(PARAMETER_LABELS[name], "%" if name == "extrapolated" else result.unit(name))


def in_fda_order(assessments: Sequence[Assessment]) -> list[Assessment]:
    return sorted(assessments, key=lambda item: item.parameter == "cmax")


def _outcome(item: Assessment) -> str:
    return "No result" if item.failure else verdict_word(pass_or_fail(item.passed))


def _summaries(result: PkResult) -> dict[str, dict[str, Summary]]:
    names = ("cmax", "tmax", "auc_last", "auc_inf", "extrapolated", "half_life", "lambda_z")
    found = {
        name: {
            kind: summarize(
                [
                    p.parameters[name] * (100 if name == "extrapolated" else 1)
                    for p in result.analysed
                    if p.treatment == kind and name in p.parameters
                ]
            )
            for kind in PRODUCT_NAMES
        }
        for name in names
    }
    return {name: summaries for name, summaries in found.items() if any(s.n for s in summaries.values())}


def _subjects_text(result: PkResult) -> str:
    subjects = {profile.subject for profile in result.analysed}
    parts = [f"{len(subjects)} analysed"]
    if table := result.tables.get("demographics"):
        people = table.frame[table.frame["subject"].isin(subjects)]
        parts += (
            [f"{(people['sex'] == 'M').sum()} male, {(people['sex'] == 'F').sum()} female"] if "sex" in table else []
        )
        if "age" in table and (age := summarize(people["age"])).n:
            parts.append(f"mean age {fixed(age.mean, 1)} years ({age.minimum:g} to {age.maximum:g})")
    return "; ".join(filter(None, [*parts, result.config.design.population]))


def study_summary(result: PkResult) -> Table:
    config, batches = result.config, result.batches()
    sequences = ", ".join(sorted({profile.sequence for profile in result.profiles}, reverse=True))
    conditions = [
        f"{config.design.dose_mg:g} mg" if config.design.dose_mg else "",
        {True: "fasting", False: "fed", None: ""}[config.design.fasting],
    ]
    design = (
        "Parallel"
        if result.design == "parallel"
        else f"{'Replicate c' if result.design == 'replicate' else 'C'}rossover ({sequences})"
    )
    rows: list[Row] = [
        [f"Study {config.study.id}" + (f": {config.study.objective}" if config.study.objective else "")],
        [f"Design: {', '.join(filter(None, [design, *conditions]))}. Subjects: {_subjects_text(result)}."],
        ["Batch", *(listed(batches.get(kind, ()), 32) or "Not stated" for kind in PRODUCT_NAMES)],
    ]
    for name, by_product in _summaries(result).items():
        decimals = 2 if name == "tmax" else decimals_for(s.mean for s in by_product.values())
        if name == "tmax":
            cells = [
                f"{fixed(s.median, 2)} ({fixed(s.minimum, 2)} to {fixed(s.maximum, 2)})" for s in by_product.values()
            ]
            rows.append([f"{parameter_title(result, name)}, median (range)", *cells])
        elif name != "extrapolated":
            rows.append(
                [
                    f"{parameter_title(result, name)}, mean (%CV)",
                    *(f"{fixed(s.mean, decimals)} ({percent(s.cv, 1)})" for s in by_product.values()),
                ]
            )
    columns = [Column(""), *(Column(name, "center") for name in PRODUCT_NAMES.values())]
    return Table(
        "study-summary",
        "Summary of the study",
        columns,
        rows,
        ["Arithmetic means over the periods analysed."],
        "summary",
    )


def descriptive(result: PkResult) -> Table:
    rows: list[Row] = []
    for name, by_product in _summaries(result).items():
        decimals = decimals_for(s.mean for s in by_product.values())
        for kind, s in by_product.items():
            values = [
                fixed(value, decimals) for value in (s.mean, s.sd, s.geometric_mean, s.minimum, s.median, s.maximum)
            ]
            rows.append([parameter_title(result, name), kind, str(s.n), *values[:2], percent(s.cv, 1), *values[2:]])
    columns = [
        *texts("Parameter", "Product"),
        *numbers("N", "Mean", "SD", "%CV", "Geometric mean", "Minimum", "Median", "Maximum"),
    ]
    return Table("parameter-summary", "Pharmacokinetic parameters", columns, rows, ["N counts periods."], "summary")


def statistical_summary(result: PkResult) -> Table:
    """Under reference scaling this shows the unscaled model, whose outcome is not the verdict."""
    unscaled = {item.parameter: item for item in result.assessments if item.variant == "abe"}
    rows = []
    for item in in_fda_order([unscaled.get(item.parameter, item) for item in result.main]):
        fit, estimate = item.fit, item.fit.estimate if item.fit else None
        means = (fit.test_mean, fit.reference_mean) if fit else (None, None)
        test, reference = (fixed(mean, decimals_for(means, 5)) for mean in means)
        ratio = (
            [percent(estimate.ratio), interval(estimate.lower, estimate.upper)] if estimate else [MISSING, "No result"]
        )
        rows.append(
            [
                parameter_title(result, item.parameter),
                test,
                str(item.subjects("T")),
                reference,
                str(item.subjects("R")),
                *ratio,
            ]
        )
    model = (
        ""
        if result.design != "replicate"
        else " from EMA's Method A"
        if result.config.analysis.approach == "abel"
        else " from FDA's mixed model, unscaled"
    )
    columns = [Column("Parameter"), *numbers("Test", "N", "Reference", "N", "Ratio (%)"), _CI]
    return Table(
        "statistical-summary",
        "Statistical summary",
        columns,
        rows,
        [f"Least-squares geometric means{model}. N counts subjects."],
        "summary",
    )


def one_sided_tests(result: PkResult) -> Iterator[Table]:
    rows = []
    for item in in_fda_order(result.main):
        if item.fit and item.estimate:
            tests = [cell for t, p in item.estimate.one_sided_tests(item.limits) for cell in (fixed(t, 3), p_value(p))]
            variance = item.fit.residual_variance
            cv = percent(None if variance is None else lognormal_cv(variance))
            rows.append(
                [
                    item.label,
                    fixed(item.estimate.difference, 6),
                    fixed(item.estimate.se, 6),
                    degrees(item.estimate.df),
                    *tests,
                    cv,
                ]
            )
    columns = [
        Column("Parameter"),
        *numbers("ln(T/R)", "SE", "df"),
        *numbers("t", "p", group="Against the lower limit"),
    ]
    columns += [
        *numbers("t", "p", group="Against the upper limit"),
        *numbers("Total CV (%)" if result.design == "parallel" else "Within-subject CV (%)"),
    ]
    if rows:
        width = len(columns) - all(row[-1] == MISSING for row in rows)
        notes = ["The 90% interval is exp(ln(T/R) ± t(0.95, df) × SE)."]
        yield Table(
            "one-sided-tests", "Two one-sided tests", columns[:width], [row[:width] for row in rows], notes, "summary"
        )


def variants(id: str, title: str, items: Sequence[Assessment], main_name: str, notes: Sequence[str] = ()) -> Table:
    items = sorted(items, key=lambda item: list(PARAMETER_LABELS).index(item.parameter))
    rows = []
    for item in items:
        e = item.estimate
        name = VARIANTS[item.variant] if item.variant else main_name
        cells = [percent(e.ratio), interval(e.lower, e.upper), degrees(e.df)] if e else [MISSING] * 3
        rows.append(
            [PARAMETER_LABELS[item.parameter], name[0].upper() + name[1:], str(item.subjects()), *cells, _outcome(item)]
        )
    columns = [*texts("Parameter", "Analysis"), *numbers("Subjects", "Ratio (%)"), _CI, *numbers("df"), _OUTCOME]
    return Table(
        id, title, columns, rows, notes, "summary", [i for i, item in enumerate(items) if item.variant is None]
    )


def batch_variances(fits: Sequence[tuple[str, CrossoverFit]]) -> Table:
    rows = [
        [
            label,
            *(
                cell
                for v in (fit.batch_variance or 0, fit.residual_variance or 0)
                for cell in (fixed(v, 6), percent(lognormal_cv(v)))
            ),
        ]
        for label, fit in fits
    ]
    columns = [
        Column("Parameter"),
        *numbers("σb²", "CV (%)", group="Between batches"),
        *numbers("σe²", "CV (%)", group="Residual"),
    ]
    notes = ["σb² is half of what the cohort effects vary beyond their sampling error, with a floor of zero."]
    return Table("batch-variance", "Between-batch variance", columns, rows, notes, "summary")


def scaled_summary(result: PkResult) -> Table:
    approach, rows = result.config.analysis.approach, []
    for item in in_fda_order(result.main):
        e, within = item.estimate, item.within_reference
        row = [item.label, *(percent(getattr(e, name, None)) for name in ("ratio", "lower", "upper"))]
        row += [fixed(within.variance, 4), beside_limit(within.sd, RSABE_SWITCH, 4)] if within else [MISSING] * 2
        if approach == "abel":
            row += [interval(*item.limits), "Expanded limits" if item.limits[0] < 0.8 else "Usual limits"]
        else:
            row.append(beside_limit(item.bound.upper_bound, 0, 4) if item.bound and item.method != "abe" else MISSING)
            row += [beside_limit(item.sd_ratio_upper, NTI_SD_RATIO_LIMIT, 3)] * (approach == "nti")
            row.append({"abe": "Unscaled", "rsabe": "Scaled", "nti": "Scaled and unscaled"}[item.method])
        rows.append([*row, _outcome(item)])
    columns = [
        Column("Parameter"),
        *numbers("Ratio (%)"),
        *numbers("Lower", "Upper", group="90% CI (%)"),
        *numbers("s²WR", "sWR"),
    ]
    columns += (
        [Column("Limits (%)", "center")]
        if approach == "abel"
        else numbers("Criteria bound", *["σWT/σWR limit"] * (approach == "nti"))
    )
    title = {
        "rsabe": "Reference scaling (FDA)",
        "nti": "Narrow therapeutic index (FDA)",
        "abel": "Expanding limits (EMA)",
    }[approach]
    notes = [
        "A scaled row's ratio and interval are from subjects' contrasts; an unscaled row's are from the mixed model."
    ] * (approach == "rsabe")
    return Table("scaled-summary", title, [*columns, Column("Method used"), _OUTCOME], rows, notes, "summary")


def within_subject(result: PkResult) -> Table:
    rows = []
    for item in in_fda_order(result.main):
        row = [item.label]
        for w in (item.within_test, item.within_reference):
            row += [fixed(w.sd, 4), percent(lognormal_cv(w.variance)), str(w.df)] if w else [MISSING] * 3
        rows.append(row)
    columns = [
        Column("Parameter"),
        *numbers("sWT", "CV (%)", "df", group="Test"),
        *numbers("sWR", "CV (%)", "df", group="Reference"),
    ]
    source = (
        "EMA's estimate, by ANOVA"
        if result.config.analysis.approach == "abel"
        else "FDA's estimate, from subjects' differences"
    )
    return Table(
        "within-subject",
        "Within-subject variability",
        columns,
        rows,
        [f"{source}. A product given once has none."],
        "summary",
    )


def model_details(result: PkResult, item: Assessment) -> Iterator[Table]:
    fit, id = item.fit, f"{item.parameter}-{item.variant or 'main'}"
    if isinstance(fit, MixedFit):
        totals = " (with within-subject)"
        values = {
            "Between-subject variance, test" + totals * (fit.within_test is None): fit.between_test,
            "Between-subject variance, reference" + totals * (fit.within_reference is None): fit.between_reference,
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
        yield Table(
            f"mixed-model-{id}",
            f"Mixed model (FDA) for ln {item.label}",
            [Column("Term"), *numbers("Estimate")],
            rows,
            [note],
        )
    elif fit:
        notes = {
            "2x2": [
                "Type III sums of squares. Between-subject terms are tested against subjects, and the others against "
                "the residual."
            ],
            "parallel": ["This table pools the variances, whichever way the interval was computed."],
            "replicate": [
                "EMA's Method A. Sequence is adjusted for period and treatment, and tested against subjects."
            ],
        }[result.design]
        if item.variant == "random" or (not item.variant and result.config.analysis.batch_model == "random"):
            notes.append("With a random batch effect, treatment is tested against the spread of the cohort effects.")
        if isinstance(fit, CrossoverFit) and fit.group_by_treatment_p is not None:
            notes.append(
                "For information, a group × treatment term added to this model has p "
                f"{p_value(fit.group_by_treatment_p)}."
            )
        yield anova_table(
            f"anova-{id}",
            f"Analysis of variance of ln {item.label}",
            fit.anova,
            notes,
            total=result.design != "replicate",
        )
    if item.bound and item.contrast and item.within_reference and item.method != "abe":
        bound, contrast = item.bound, item.contrast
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
        yield Table(
            f"scaled-bound-{id}",
            f"Terms of the scaled bound for {item.label}",
            [Column("Term"), *numbers("Value")],
            rows,
        )
