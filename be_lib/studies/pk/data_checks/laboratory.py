"""What the laboratory reported: its scale, its limit of quantification, and its repeats."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from be_lib.common.bounds import Bound
from be_lib.inputs.parsing.numbers import conversion
from be_lib.inputs.tables.table import plain
from be_lib.studies.core.needs import Need, with_table
from be_lib.studies.core.query import Observations, QueryKind
from be_lib.studies.data_checks.agreement import Conflict, Statement, conflicts_among, query_about, strengths_differ
from be_lib.studies.data_checks.ranges import range_queries
from be_lib.studies.pk.data_checks.missing import seriously_incomplete
from be_lib.studies.pk.data_checks.naming import id_of, name_of
from be_lib.studies.pk.data_checks.needs import CONCENTRATIONS
from be_lib.studies.pk.data_checks.scopes import for_each_analyte, for_each_pair
from be_lib.studies.pk.data_checks.sensitivity import SampleKey, repeat_without_samples
from be_lib.studies.pk.laboratory import assay_of, methods_of
from be_lib.studies.pk.parameters import CMAX
from be_lib.studies.pk.profiles import Profile, Samples
from be_lib.studies.pk.refusals import CV_UNLIKE_PEOPLE, LARGEST_LOG
from be_lib.studies.pk.result import PairResult, ProfileSet
from be_lib.studies.pk.sample_times import time_column

MIN_CLAST_TO_CMAX_OF_LOGS = 0.15
FOLD_FAR_ABOVE_LIMIT = 3
FOLD_ABOVE_LIMIT = 1.5
MIN_FRACTION_OF_CMAX = 0.25
MIN_BLQ_SAMPLES_TO_JUDGE_LIMIT = 10
MIN_FRACTION_OF_LIMIT = 0.9
"""A value at the limit of quantification may be rounded to just under it."""
MAX_ROUNDING_IN_LISTING = 0.05
_RANGE = re.compile(r"([0-9]*\.?[0-9]+) ?(?:\S+/\S+ )?(?:to|-|–) ?([0-9]*\.?[0-9]+) ?(\S+)")
_MILLILITRES = {"ml": 1, "dl": 100, "l": 1000}

_STATED_LIMIT = Need(
    "a stated limit of quantification, and data in its unit",
    lambda study: any(
        each.config.design.only_lloq and _pg_per_ml(each.unit("concentration")) for each in study.analytes
    ),
)
_INCURRED_IN_DATA = Need(
    "incurred samples whose subject and time are among the concentrations",
    lambda study: any(len(_incurred_beside_analysed(analyte)) for analyte in study.analytes),
)
MAY_BE_LOGS = QueryKind(
    "may_be_logs",
    "pk",
    topic="values",
    needs=(CONCENTRATIONS,),
    rule=f"The reference's peaks are all under {LARGEST_LOG}, with a CV under {CV_UNLIKE_PEOPLE:.0%}, and most of its "
    f"profiles end above {MIN_CLAST_TO_CMAX_OF_LOGS:.0%} of Cmax. `scale: original` overrules it.",
    reason="Log-transforming twice makes any product pass. The evidence is too weak to refuse the data.",
    always_overturns=True,
)
BLQ_WITHIN_PROFILE = QueryKind(
    "blq_within_profile",
    "pk",
    topic="laboratory",
    needs=(CONCENTRATIONS,),
    rule=f"A BLQ value lies between values that are both over {FOLD_FAR_ABOVE_LIMIT} times the limit of "
    f"quantification, or over {FOLD_ABOVE_LIMIT} times it and {MIN_FRACTION_OF_CMAX:.0%} of Cmax. The limit is the "
    "lowest quantified value, unless a lower one is stated.",
    reason="It counts as zero, so the result with it treated as missing is shown. Assay noise does not reach so far. "
    "Where no profile falls to the limit, the lowest value overstates it, and the fraction of Cmax is used instead.",
)
LIMIT_UNLIKE_DATA = QueryKind(
    "limit_unlike_data",
    "pk",
    topic="laboratory",
    needs=(CONCENTRATIONS, _STATED_LIMIT),
    rule=f"At least {MIN_BLQ_SAMPLES_TO_JUDGE_LIMIT} samples after dosing are BLQ, and none is quantified under "
    f"{FOLD_FAR_ABOVE_LIMIT} times the stated limit of quantification.",
    reason="With many samples below the limit, the lowest that were quantified lie just above it.",
)
INCURRED_UNLIKE_DATA = QueryKind(
    "incurred_unlike_data",
    "pk",
    topic="laboratory",
    needs=(CONCENTRATIONS, with_table("incurred_samples"), _INCURRED_IN_DATA),
    rule=f"An incurred sample's original value is over {MAX_ROUNDING_IN_LISTING:.0%} from the concentration that was "
    "analysed; from that of every period, if it states none.",
    reason="A smaller difference may be due to rounding.",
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


def _pg_per_ml(unit: str | None) -> float | None:
    """Return the pg/mL in a unit of concentration, such as 1000 for ng/mL; None if it is not a mass per volume."""
    mass, _, volume = (unit or "").lower().partition("/")
    pg = conversion(mass, "pg") if mass else None
    return pg / _MILLILITRES[volume] if pg and volume in _MILLILITRES else None


def _limit_of_quantification(result: PairResult) -> float:
    """Return the lowest quantified concentration, or the stated limit if that is lower."""
    lowest = _lowest_quantified(result)
    stated = result.config.design.only_lloq
    to_pg = _pg_per_ml(result.unit("concentration"))
    return min(lowest, stated / to_pg) if stated and to_pg else lowest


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
    if not result.has_concentrations:
        return
    limit = _limit_of_quantification(result)
    blqs: list[tuple[Profile, float]] = []
    for profile in result.analysed:
        if profile.samples:
            blqs += [(profile, time) for time in _times_of_unlikely_blqs(profile.samples, limit)]
    if not blqs:
        return
    keys = [SampleKey(*profile.key, time) for profile, time in blqs]
    skipped = repeat_without_samples(result, "blq_skipped", "with those BLQ samples treated as missing", keys)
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
    to_pg = _pg_per_ml(result.unit("concentration"))
    if not (stated and to_pg and "blq" in frame):
        return
    lowest = to_pg * _lowest_quantified(result)
    blq_after_dosing = (frame["blq"] & (frame["time"] > 0)).sum()
    if blq_after_dosing >= MIN_BLQ_SAMPLES_TO_JUDGE_LIMIT and lowest > FOLD_FAR_ABOVE_LIMIT * stated:
        yield LIMIT_UNLIKE_DATA.query(f"{stated:g}", f"{lowest:.1g}", stated=stated, lowest=lowest)


def _stated_range(result: ProfileSet) -> tuple[float, float] | None:
    """Return the ends of the validated range in pg/mL, if it is written as "0.5 to 50 pg/mL" is, in one unit."""
    methods = methods_of(result)
    stated = _RANGE.fullmatch(methods[0].range or "") if len(methods) == 1 else None
    if not stated or len(set(re.findall(r"[^\W\d]+/[^\W\d]+", stated[0]))) != 1:
        return None
    to_pg = _pg_per_ml(stated[3])
    return (float(stated[1]) * to_pg, float(stated[2]) * to_pg) if to_pg else None


def _standards_in_pg_per_ml(result: ProfileSet) -> pd.Series:
    """Return the nominal value of each calibration standard in pg/mL. A table with no unit is in that of the data."""
    table = result.tables.get("standards")
    to_pg = _pg_per_ml(table.units.get("nominal") or result.unit("concentration")) if table else None
    if not (table and to_pg):
        return pd.Series(dtype=float)
    levels = table.frame["nominal"][table.frame["kind"] == "STD"]
    return to_pg * levels[levels > 0]


def _standards_beyond_the_range(result: ProfileSet) -> list[Conflict]:
    """Return a conflict if calibration standards, other than anchor points, lie outside the validated range."""
    stated = _stated_range(result)
    if not stated:
        return []
    levels = sorted(_standards_in_pg_per_ml(result).unique())
    low, high = stated
    below = sum(level < low * (1 - MAX_ROUNDING_IN_LISTING) for level in levels)
    above = sum(level > high * (1 + MAX_ROUNDING_IN_LISTING) for level in levels)
    if max(below, above) <= assay_of(result).anchor_points:
        return []
    in_config = Statement("the assay", "range", f"{low:g} to {high:g} pg/mL", "conduct.methods")
    in_table = Statement("the assay", "range", f"{levels[0]:g} to {levels[-1]:g} pg/mL", "the standards table")
    return [(in_config, in_table)]


def without_anchor_points(result: ProfileSet) -> pd.DataFrame:
    """Return the standards and controls, without the anchor points that the assay may have beyond its stated range."""
    frame = result.tables["standards"].frame
    stated = _stated_range(result)
    if not stated or _standards_beyond_the_range(result):
        return frame
    low, high = stated
    levels = _standards_in_pg_per_ml(result)
    is_inside = levels.between(low * (1 - MAX_ROUNDING_IN_LISTING), high * (1 + MAX_ROUNDING_IN_LISTING))
    return frame.drop(levels.index[~is_inside])


def _top_of_the_assay(result: PairResult, name: str) -> list[Bound]:
    """Return the top of the stated range as a bound, if most peaks are above it. A few diluted samples are ordinary.

    `name` is the column of concentrations or of Cmax. A range that the standards contradict has its own query.
    """
    stated = _stated_range(result)
    to_pg = _pg_per_ml(result.unit(name))
    if not (stated and to_pg) or name not in result.table or _standards_beyond_the_range(result):
        return []
    top = stated[1] / to_pg
    if not result.table.frame.groupby(["subject", "period"])[name].max().median() > top:
        return []
    return [Bound(f"is, at most peaks, above the assay's stated range, up to {top:g} {result.unit(name)}", high=top)]


def _stated_limits(result: ProfileSet) -> dict[str, float]:
    """Return the limit of quantification in pg/mL, by each setting that states it."""
    limits = {"design.lloq_pg_ml": result.config.design.only_lloq}
    methods = methods_of(result)
    validated = re.fullmatch(r"([0-9]*\.?[0-9]+) ?(\S+)", methods[0].lloq or "") if len(methods) == 1 else None
    if validated and (factor := _pg_per_ml(validated[2])):
        limits["conduct.methods"] = float(validated[1]) * factor
    return {setting: limit for setting, limit in limits.items() if limit}


def limits_that_disagree(result: ProfileSet) -> Observations:
    """Query a limit of quantification under `design` that is not the validation's, and standards beyond its range."""
    statements = [
        Statement("the assay", "limit of quantification", f"{limit:g} pg/mL", setting, strengths_differ)
        for setting, limit in _stated_limits(result).items()
    ]
    yield from query_about([*conflicts_among(statements), *_standards_beyond_the_range(result)], "assay")


def _bottom_of_the_assay(result: PairResult, name: str) -> list[Bound]:
    """Return the stated limit of quantification as a bound, unless the values were corrected for a baseline."""
    limit = min(_stated_limits(result).values(), default=None)
    to_pg = _pg_per_ml(result.unit(name))
    if not (limit and to_pg) or result.config.design.baseline_corrected:
        return []
    otherwise = f"is under the stated limit of quantification, {limit / to_pg:g} {result.unit(name)}"
    return [Bound(otherwise, low=MIN_FRACTION_OF_LIMIT * limit / to_pg)]


def values_out_of_range(result: PairResult) -> Observations:
    """Query analysed values that cross their bounds. The assay's stated range bounds every concentration, or Cmax."""
    name = "concentration" if result.has_concentrations else CMAX.id
    of_assay = (*_bottom_of_the_assay(result, name), *_top_of_the_assay(result, name))
    columns = [
        replace(column, bounds=(*column.bounds, *of_assay)) if column.name == name else column
        for column in result.table.spec.by_name.values()
    ]
    if not any(column.bounds for column in columns):
        return
    rows = result.analysed_rows
    if result.has_concentrations:
        rows = rows[(rows[name] > 0) & (result.sample_exclusions[rows.index] == "")]
    yield from range_queries("", replace(result.table, frame=rows), columns)


def _incurred_beside_analysed(result: ProfileSet) -> pd.DataFrame:
    """Return each incurred `sample` with the concentration that was analysed, if that was quantified.

    A sample that states no period has a row for each period of its subject.
    """
    if "incurred_samples" not in result.tables or not result.has_concentrations:
        return pd.DataFrame()
    as_read = result.tables[result.table.name]
    analysed = as_read.frame.assign(time=as_read.frame[time_column(as_read)], in_period=as_read.frame["period"])
    incurred = result.tables["incurred_samples"].frame
    periods = [period for _, period in result.periods_named_in(incurred)]
    incurred = incurred[["subject", "time", "original"]].assign(period=periods, sample=incurred.index)
    matched = incurred.merge(analysed[["subject", "time", "in_period", "concentration"]], on=["subject", "time"])
    matched = matched[matched["period"].isna() | (matched["period"] == matched["in_period"])]
    return matched[matched.groupby("sample")["concentration"].transform("min") > 0].dropna(subset="concentration")


def incurred_samples_unlike_the_data(result: ProfileSet) -> Observations:
    """Query incurred samples whose original value is not the concentration that was analysed."""
    matched = _incurred_beside_analysed(result)
    if matched.empty:
        return
    ratios = matched["original"] / matched["concentration"]
    # The two tables may be in different units, which differ by a power of 1000.
    unit_factor = 1000.0 ** round(np.log10(ratios.median()) / 3) if ratios.median() > 0 else 1
    differs = (ratios / unit_factor - 1).abs() > MAX_ROUNDING_IN_LISTING
    unlike = matched[differs.groupby(matched["sample"]).transform("all")].drop_duplicates("sample")
    if len(unlike):
        ids = [".".join(map(plain, row)) for row in unlike[["subject", "period", "time"]].to_numpy()]
        yield INCURRED_UNLIKE_DATA.query(found=ids, samples=len(unlike), subjects=list(unlike["subject"].unique()))


DATA_CHECKS = (
    for_each_pair(concentrations_that_may_be_logs),
    for_each_pair(blq_within_a_profile),
    for_each_pair(values_out_of_range),
    for_each_analyte(data_unlike_the_stated_limit),
    for_each_analyte(limits_that_disagree),
    for_each_analyte(incurred_samples_unlike_the_data),
)
