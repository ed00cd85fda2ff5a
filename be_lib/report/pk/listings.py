"""The listings of individual data: ratios, parameters, terminal fits and concentrations."""

from collections.abc import Iterator
from math import nan

import pandas as pd

from be_lib.inputs.tables.table import plain
from be_lib.report.blocks import Column, Table, numbers, texts
from be_lib.report.formatting import MISSING, decimals_as_given, decimals_for, fixed, percent
from be_lib.report.markdown import distinct_slug
from be_lib.report.pk.summaries import name_in_sentence, parameter_title
from be_lib.studies.core.dataset import with_unit
from be_lib.studies.pk.parameters import label_of
from be_lib.studies.pk.profiles import Profile, by_subject
from be_lib.studies.pk.result import PairResult, ProfileSet
from be_lib.studies.pk.summaries import SubjectRatio, has_common_times, subject_ratios


def individual_ratios(pair: PairResult) -> Iterator[Table]:
    if pair.design.is_parallel:
        return
    rows = {subject: [subject, periods[0].order] for subject, periods in by_subject(pair.analysed).items()}
    columns = texts("Subject", "Sequence")
    for item in pair.main:
        columns += numbers("T", "R", "T/R", group=with_unit(label_of(item.parameter), pair.unit(item.parameter)))
        decimals = decimals_for(profile.parameters[item.parameter] for profile in item.used)
        ratios = subject_ratios(item)
        for subject, row in rows.items():
            values = ratios.get(subject, SubjectRatio())
            row += [fixed(values.test, decimals), fixed(values.reference, decimals), fixed(values.ratio, 3)]
    title = "Individual values and test/reference ratios"
    yield Table("individual-ratios", title, columns, list(rows.values()), style="listing", stub=2)


def _stubs(analyte: ProfileSet) -> dict[tuple[str, int], list[str]]:
    """Return each profile's subject and period as cells, with a star if no main comparison uses it."""
    used = {profile.key for profile in analyte.analysed}
    return {p.key: [p.subject + ("" if p.key in used else "*"), str(p.period)] for p in analyte.profiles}


def parameter_listing(analyte: ProfileSet) -> Table:
    decimals = {}
    for parameter in analyte.parameters:
        decimals[parameter] = decimals_as_given(profile.values.get(parameter.id, nan) for profile in analyte.profiles)
    extras = [name for name in ("cohort", "group", "batch") if name in analyte.table]
    stubs = _stubs(analyte)
    rows = []
    for profile in analyte.profiles:
        row = [*stubs[profile.key], profile.sequence, profile.treatment, *(getattr(profile, name) for name in extras)]
        for parameter, places in decimals.items():
            value = profile.values.get(parameter.id)
            star = "*" if parameter.id in profile.set_aside else ""
            row.append((percent(value, 1) if parameter.is_percent else fixed(value, places)) + star)
        rows.append(row)
    columns = [
        *texts("Subject", "Period", "Sequence", "Product", *map(str.capitalize, extras)),
        *numbers(*(parameter_title(analyte, parameter) for parameter in decimals)),
    ]
    return Table("parameters", "Parameters by subject and period", columns, rows, style="listing", stub=2)


def _fit_cells(profile: Profile) -> list[str]:
    fit = profile.nca.terminal if profile.nca else None
    if fit:
        times = [fixed(fit.start, 2), fixed(fit.end, 2)]
        cells = [str(fit.n), *times, fixed(fit.r_squared, 4), fixed(fit.adjusted_r_squared, 4)]
    else:
        cells = [MISSING] * 5
    if profile.window:
        return [*cells, "Specified"]
    if fit:
        return [*cells, "Automatic"]
    return [*cells, f"None: {profile.no_fit_reason if profile.parameters else 'no profile'}"]


def terminal_fits(analyte: ProfileSet) -> Iterator[Table]:
    if "concentration" not in analyte.table or analyte.is_at_steady_state:
        return
    stubs = _stubs(analyte)
    rows = [[*stubs[profile.key], profile.treatment, *_fit_cells(profile)] for profile in analyte.profiles]
    columns = [
        *texts("Subject", "Period", "Product"),
        *numbers("Points"),
        *numbers("From", "To", group=with_unit("Time", analyte.unit("time"))),
        *numbers("R²", "Adjusted R²"),
        Column("Window"),
    ]
    yield Table(
        "terminal-fits", "Estimation of the terminal elimination rate constant", columns, rows, style="listing", stub=2
    )


def _by_nominal_time(analyte: ProfileSet, id: str, title: str, cells: pd.Series) -> Iterator[Table]:
    """Yield a table for each product, with a row for each profile and a column for each nominal time."""
    frame = analyte.table.frame
    time = analyte.table.key[-1]
    # A profile may have several samples at one nominal time, and each then gets a column.
    slots = list(zip(frame[time], frame.groupby(["subject", "period", time]).cumcount(), strict=True))
    order = sorted(set(slots))
    times_title = with_unit("Nominal time", analyte.unit("time"))
    columns = [*texts("Subject", "Period"), *numbers(*(plain(at) for at, _ in order), group=times_title)]
    found = dict(zip(zip(frame["subject"], frame["period"], slots, strict=True), cells, strict=True))
    stubs = _stubs(analyte)
    for treatment in analyte.products:
        name = name_in_sentence(analyte, treatment)
        rows = [
            [*stubs[profile.key], *(found.get((*profile.key, slot), MISSING) for slot in order)]
            for profile in analyte.profiles
            if profile.treatment == treatment
        ]
        yield Table(f"{id}-{distinct_slug(name)}", f"{title}: {name}", columns, rows, style="listing", stub=2)


def concentration_listings(analyte: ProfileSet) -> Iterator[Table]:
    """Yield the concentrations as measured, and the actual times if any differs from its nominal time."""
    if "concentration" not in analyte.table:
        return
    frame = analyte.table.frame
    decimals = decimals_as_given(frame["concentration"])
    values = frame["concentration"].map(lambda value: fixed(value, decimals)).mask(frame["blq"], "BLQ")
    values = values.mask(analyte.sample_exclusions != "", values + "*")
    title = with_unit("Concentrations", analyte.unit("concentration"))
    if not has_common_times(analyte):
        time_title = with_unit("time", analyte.unit("time")).capitalize()
        columns = [*texts("Subject", "Period", "Product"), *numbers(time_title, "Concentration")]
        cells = [frame["subject"], frame["period"].map(plain), frame["treatment"], frame["time"].map(plain), values]
        yield Table("concentrations", title, columns, list(zip(*cells, strict=True)), style="listing")
        return
    yield from _by_nominal_time(analyte, "concentrations", title, values)
    if "nominal_time" in frame and (frame["time"] != frame["nominal_time"]).any():
        places = decimals_as_given(frame["time"])
        actual = frame["time"].map(lambda time: fixed(time, places))
        title = with_unit("Actual sampling times", analyte.unit("time"))
        yield from _by_nominal_time(analyte, "actual-times", title, actual)
