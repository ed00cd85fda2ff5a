"""What the laboratory reported: its scale, its limit of quantification, its quality controls and its repeats."""

from collections.abc import Iterator

import numpy as np

from be_lib.common.rounding import denoise
from be_lib.inputs.parsing.numbers import conversion
from be_lib.inputs.tables.table import plain
from be_lib.studies.core.needs import Need, with_table
from be_lib.studies.core.query import Observations, QueryKind
from be_lib.studies.pk.data_checks.missing import seriously_incomplete
from be_lib.studies.pk.data_checks.needs import CONCENTRATIONS
from be_lib.studies.pk.data_checks.shared import SampleKey, id_of, name_of, repeat_without_samples
from be_lib.studies.pk.laboratory import standard_levels
from be_lib.studies.pk.profiles import Profile, Samples
from be_lib.studies.pk.refusals import CV_UNLIKE_PEOPLE, LARGEST_LOG
from be_lib.studies.pk.result import PairResult, ProfileSet

MIN_CLAST_TO_CMAX_OF_LOGS = 0.15
FOLD_FAR_ABOVE_LIMIT = 3
FOLD_ABOVE_LIMIT = 1.5
MIN_FRACTION_OF_CMAX = 0.25
MIN_BLQ_SAMPLES_TO_JUDGE_LIMIT = 10
MAX_QUALITY_CONTROL_ERROR = 0.20
MAX_ROUNDING_IN_LISTING = 0.05

_STATED_LIMIT = Need(
    "a stated limit of quantification, and data in its unit",
    lambda study: any(analyte.config.design.only_lloq and _mass_per_ml(analyte) for analyte in study.analytes),
)
MAY_BE_LOGS = QueryKind(
    "may_be_logs",
    "pk",
    title="Concentrations that may be logarithms",
    needs=(CONCENTRATIONS,),
    rule=f"The reference's peaks are all under {LARGEST_LOG}, with a CV under {CV_UNLIKE_PEOPLE:.0%}, and most of its "
    f"profiles end above {MIN_CLAST_TO_CMAX_OF_LOGS:.0%} of Cmax. `scale: original` overrules it.",
    reason="Logs that are logged again pass any product, but these signs are too uncertain for a refusal.",
    always_overturns=True,
)
BLQ_WITHIN_PROFILE = QueryKind(
    "blq_within_profile",
    "pk",
    title="BLQ values in the middle of a profile",
    needs=(CONCENTRATIONS,),
    rule=f"A BLQ stands between values that are both over {FOLD_FAR_ABOVE_LIMIT} times the limit of quantification, or "
    f"over {FOLD_ABOVE_LIMIT} times it and {MIN_FRACTION_OF_CMAX:.0%} of Cmax. The limit is the lowest quantified "
    "value, unless a lower one is stated.",
    reason="It counts as zero, so the result with it skipped is shown. Assay noise does not reach so far. Where no "
    "profile falls to the limit, the lowest value overstates it, and the fraction of Cmax tells instead.",
)
LIMIT_UNLIKE_DATA = QueryKind(
    "limit_unlike_data",
    "pk",
    title="Limit of quantification unlike the data",
    needs=(CONCENTRATIONS, _STATED_LIMIT),
    rule=f"At least {MIN_BLQ_SAMPLES_TO_JUDGE_LIMIT} samples after dosing are BLQ, and none is quantified under "
    f"{FOLD_FAR_ABOVE_LIMIT} times the stated limit of quantification.",
    reason="With many samples below the limit, the lowest that were quantified lie just above it.",
)
QUALITY_CONTROLS = QueryKind(
    "quality_controls",
    "pk",
    title="Biased or imprecise quality controls",
    needs=(with_table("standards"),),
    rule=f"A level of quality control has a bias or a CV over {MAX_QUALITY_CONTROL_ERROR:.0%}.",
    reason="ICH M10 allows 15%, or 20% in a ligand binding assay. The kind of assay is not known.",
)
INCURRED_UNLIKE_DATA = QueryKind(
    "incurred_unlike_data",
    "pk",
    title="Incurred samples unlike the data",
    needs=(CONCENTRATIONS, with_table("incurred_samples")),
    rule=f"An incurred sample's original value is over {MAX_ROUNDING_IN_LISTING:.0%} from the concentration that was "
    "analysed.",
    reason="A listing may round what it quotes.",
)


def concentrations_that_may_be_logs(result: PairResult) -> Observations:
    """Query concentrations that look like logs: small peaks that hardly differ between people, and high tails."""
    references = [profile.nca for profile in result.analysed if profile.nca and profile.treatment == "R"]
    if len(references) < 2 or any(source.states_original_scale for source in result.config.tables()[result.table.name]):
        return
    cmax = np.array([nca.cmax for nca in references])
    clast = np.array([nca.clast for nca in references])
    are_alike = cmax.std(ddof=1) / cmax.mean() < CV_UNLIKE_PEOPLE
    if cmax.max() < LARGEST_LOG and are_alike and np.median(clast / cmax) > MIN_CLAST_TO_CMAX_OF_LOGS:
        yield MAY_BE_LOGS.query(result.table.name)


def _lowest_quantified(result: ProfileSet) -> float:
    concentrations = result.table.frame["concentration"]
    return float(concentrations[concentrations > 0].min())


def _mass_per_ml(result: ProfileSet) -> str | None:
    """Return "ng" for concentrations in ng/mL, and None if they are not per mL."""
    mass, _, volume = (result.unit("concentration") or "").lower().partition("/")
    return mass if volume == "ml" else None


def _limit_of_quantification(result: PairResult) -> float:
    """Return the lowest quantified concentration, or the stated limit if that is lower."""
    lowest = _lowest_quantified(result)
    stated = result.config.design.only_lloq
    mass = _mass_per_ml(result)
    from_pg = conversion("pg", mass) if mass else None
    return min(lowest, stated * from_pg) if stated and from_pg else lowest


def _times_of_unlikely_blqs(samples: Samples, limit: float) -> Iterator[float]:
    """Yield the nominal time of each BLQ whose quantified neighbours are both well above the limit."""
    values = samples.measured
    quantified = np.flatnonzero(values > 0)
    high_in_profile = max(FOLD_ABOVE_LIMIT * limit, MIN_FRACTION_OF_CMAX * values.max(initial=0))
    for position in np.flatnonzero(values == 0):
        earlier = quantified[quantified < position]
        later = quantified[quantified > position]
        if earlier.size and later.size:
            lower_neighbour = min(values[earlier[-1]], values[later[0]])
            if lower_neighbour > FOLD_FAR_ABOVE_LIMIT * limit or lower_neighbour > high_in_profile:
                yield float(samples.nominal[position])


def blq_within_a_profile(result: PairResult) -> Observations:
    """Query a BLQ between two values that are far above the limit, and repeat the analysis with it skipped.

    If its profile is queried for missing samples already, it is queried again only if the conclusion changes.
    """
    if "concentration" not in result.table:
        return
    limit = _limit_of_quantification(result)
    blqs: list[tuple[Profile, float]] = []
    for profile in result.analysed:
        if profile.samples:
            blqs += [(profile, time) for time in _times_of_unlikely_blqs(profile.samples, limit)]
    if not blqs:
        return
    keys = [SampleKey(*profile.key, time) for profile, time in blqs]
    skipped = repeat_without_samples(result, "blq_skipped", "with those BLQ samples skipped", keys)
    yield skipped
    already_queried = {profile.key for profile in seriously_incomplete(result)}
    if skipped.changes_conclusion or any(profile.key not in already_queried for profile, _ in blqs):
        dose_time = result.options.dose_time
        yield BLQ_WITHIN_PROFILE.query(
            found=[f"{id_of(profile)}.{time:g}" for profile, time in blqs],
            analyses=[skipped],
            samples=[(name_of(profile), time + dose_time) for profile, time in blqs],
        )


def data_unlike_the_stated_limit(result: ProfileSet) -> Observations:
    """Query a stated limit of quantification that is far under every quantified value, though many samples are BLQ."""
    frame = result.table.frame
    stated = result.config.design.only_lloq
    mass = _mass_per_ml(result)
    to_pg = conversion(mass, "pg") if mass else None
    if not (stated and to_pg and "blq" in frame):
        return
    lowest = to_pg * _lowest_quantified(result)
    blq_after_dosing = (frame["blq"] & (frame["time"] > 0)).sum()
    if blq_after_dosing >= MIN_BLQ_SAMPLES_TO_JUDGE_LIMIT and lowest > FOLD_FAR_ABOVE_LIMIT * stated:
        yield LIMIT_UNLIKE_DATA.query(f"{stated:g}", f"{lowest:.1g}", stated=stated, lowest=lowest)


def poor_quality_controls(result: ProfileSet) -> Observations:
    """Query each level of quality control whose bias or CV is over the limit."""
    poor = []
    for level in standard_levels(result):
        error = max(abs(level.bias or 0), level.measured.cv or 0)
        if level.kind == "QC" and denoise(error) > MAX_QUALITY_CONTROL_ERROR:
            poor.append(level.nominal)
    if poor:
        yield QUALITY_CONTROLS.query(found=map(plain, poor), levels=poor, limit=MAX_QUALITY_CONTROL_ERROR)


def incurred_samples_unlike_the_data(result: ProfileSet) -> Observations:
    """Query incurred samples whose original value is not the concentration that was analysed."""
    if "incurred_samples" not in result.tables or "concentration" not in result.table:
        return
    as_read = result.tables[result.table.name]
    key = ["subject", "period", "time"]
    analysed = as_read.frame.assign(time=as_read.frame[as_read.key[-1]])[[*key, "concentration"]]
    matched = result.tables["incurred_samples"].frame[[*key, "original"]].merge(analysed, on=key)
    matched = matched[matched["concentration"] > 0]
    ratios = matched["original"] / matched["concentration"]
    # The two tables may be in different units, which differ by a power of 1000.
    unit_factor = 1000.0 ** round(np.log10(ratios.median()) / 3) if ratios.median() > 0 else 1
    unlike = matched[(ratios / unit_factor - 1).abs() > MAX_ROUNDING_IN_LISTING]
    if len(unlike):
        ids = [".".join(map(plain, row)) for row in unlike[key].to_numpy()]
        yield INCURRED_UNLIKE_DATA.query(found=ids, samples=len(unlike), subjects=list(unlike["subject"].unique()))
