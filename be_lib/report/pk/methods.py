"""The methods of a pharmacokinetic study, written from the options that it used."""

from collections.abc import Iterator

from be_lib.criteria import NTI_SD_RATIO_LIMIT
from be_lib.report.blocks import Paragraph
from be_lib.report.formatting import USUAL_LIMITS
from be_lib.stats.scaled import ABEL_CAP_CV, ABEL_SLOPE, ABEL_SWITCH_CV, RSABE_SWITCH
from be_lib.studies.pk.assessment import VARIANTS
from be_lib.studies.pk.result import PkResult

BATCHES_DOSED = (
    "The fixed batch effect, superbatch and targeted batch approaches describe only the batches dosed. "
    "Only the random batch effect supports a conclusion about the products."
)
_MIXED = (
    "FDA's mixed model has fixed sequence, period and treatment effects, a 2×2 covariance of each subject's test and "
    "reference effects, and a residual variance per treatment. It is fitted to every observation by REML, with "
    "Satterthwaite's degrees of freedom."
)
_SCALED = (
    "sWR² is half the variance, within sequences, of the difference between a subject's two log reference values. The "
    "scaled estimate is the plain mean over sequences of each subject's mean T − mean R, for subjects with every "
    "period. The bound is Howe's 95% upper confidence bound on (μT − μR)² − θ σWR²."
)
_APPROACHES = {
    "abe": ("Average bioequivalence (FDA).", _MIXED),
    "rsabe": (
        "Reference-scaled average bioequivalence (FDA).",
        f"Each parameter with sWR of at least {RSABE_SWITCH} is scaled: it passes if the bound is at most 0, "
        f"with θ = (ln 1.25/0.25)², and the ratio is within {USUAL_LIMITS}. Any other is judged unscaled, "
        f"by the mixed model. {_SCALED} {_MIXED}",
    ),
    "nti": (
        "Narrow therapeutic index (FDA).",
        "A parameter passes if the bound is at most 0, with θ = (ln(1/0.9)/0.10)²; the mixed model's interval is "
        f"within {USUAL_LIMITS}; and the upper 90% limit of σWT/σWR is at most {NTI_SD_RATIO_LIMIT}. "
        f"{_SCALED} {_MIXED}",
    ),
    "abel": (
        "Average bioequivalence with expanding limits (EMA).",
        "EMA's Method A has sequence, subject within sequence, period and treatment as fixed effects. sWR² is the "
        "residual mean square of the log reference values on sequence, subject and period. For Cmax with CVwR over "
        f"{ABEL_SWITCH_CV:.0%}, the limits widen to exp(±{ABEL_SLOPE:.3f} sWR), no further than at "
        f"{ABEL_CAP_CV:.0%}, and the ratio must be within {USUAL_LIMITS}. This is not an FDA method.",
    ),
}


def _profiles(result: PkResult) -> Iterator[Paragraph]:
    options = result.config.analysis
    rule = "linear trapezoids" if options.auc_method == "linear" else "linear trapezoids up and logarithmic ones down"
    yield Paragraph(
        f"AUC0-t is by {rule}, on actual times, to the last positive value. A value below the limit of quantification "
        "(BLQ) counts as zero; a missing sample is left out. Only the last pre-dose sample enters a profile, at time "
        "0 if it was drawn before the dose, and a profile with no sample at time 0 starts from zero. Tmax is the "
        "first maximum. λz comes from the falling run of three or more positive values after Tmax, ending at the "
        "last, that is the longest within 0.0001 of the best adjusted R². AUC0-∞ adds the last observed value over "
        "λz.",
        "Non-compartmental analysis.",
    )
    limit = options.predose_limit
    predose = (
        f"A period whose pre-dose value is over {100 * limit:g}% of its Cmax is excluded."
        if limit
        else "No period is excluded for its pre-dose value."
    )
    baseline = (
        "Each period's mean pre-dose value is then subtracted, with a floor of zero, and the corrected analysis "
        "decides."
    )
    yield Paragraph(
        f"{predose} {baseline if result.subtracts_baseline else 'No baseline is subtracted.'}", "Pre-dose values."
    )
    for window in options.lambda_z:
        period = f", period {window.period}" if window.period else ""
        yield Paragraph(
            f"Subject {window.subject}{period}, from {window.start:g} to {window.end:g}: {window.reason}",
            "λz window chosen by the user.",
        )
    if not (result.unit("time") and result.unit("concentration")):
        yield Paragraph(
            "The input does not state the unit of time or of concentration, so tables that need it show none."
        )


def _model(result: PkResult) -> Iterator[Paragraph]:
    options = result.config.analysis
    if result.design == "replicate":
        lead, text = _APPROACHES[options.approach]
        yield Paragraph(text, lead)
    elif result.design == "parallel":
        variance = "Welch's unequal variances" if options.variance == "welch" else "a pooled variance"
        yield Paragraph(f"The two groups' means of logs are compared with {variance}.", "Parallel design.")
    else:
        groups = ""
        if "group" in result.table:
            groups = " Periods are nested in groups; the model has no group × treatment term."
        yield Paragraph(
            "Log values of subjects with both periods are fitted with fixed effects for sequence, subject within "
            f"sequence, period and treatment. Sequence is tested against subjects.{groups}",
            "2x2 crossover.",
        )
    if result.has_several_batches and result.design == "2x2":
        yield Paragraph(
            "Each cohort has its own pair of batches (Burmeister Getz et al., AAPS J 2021). The fixed batch effect "
            "adds treatment × cohort to the model, and estimates the plain mean of the cohort effects. The random "
            "batch effect has the same estimate, with a standard error from the spread of the c cohort effects on c "
            "− 1 degrees of freedom. Superbatch ignores the cohorts. With unequal cohorts these are extensions of "
            f"the paper's balanced formulas. The {VARIANTS[options.batch_model or 'fixed']} decides.",
            "Multiple batches.",
        )


def _pooling(result: PkResult) -> Iterator[Paragraph]:
    if result.has_several_batches and result.design != "2x2":
        yield Paragraph(
            "Each product's batches are pooled as one superbatch, so variation between them counts as residual.",
            "Multiple batches.",
        )


def methods(result: PkResult) -> Iterator[Paragraph]:
    if "concentration" in result.table:
        yield from _profiles(result)
    else:
        yield Paragraph("The pharmacokinetic parameters were supplied, not computed here.")
    yield from _model(result)
    yield from _pooling(result)
    deciding = ", ".join(item.label for item in result.main if item.decisive) or "none"
    yield Paragraph(
        "The limits of a 90% confidence interval are rounded half up to two decimals in percent, then compared with "
        f"the acceptance range, which is {USUAL_LIMITS} unless shown otherwise. Deciding parameters: {deciding}. "
        "The summary tables are modelled on FDA's.",
        "Decision.",
    )
