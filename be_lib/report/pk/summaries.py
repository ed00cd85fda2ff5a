"""The descriptive tables and figures: of parameters, of mean concentrations, and of the troughs at steady state."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from be_lib.common.phrases import listed
from be_lib.inputs.tables.table import plain
from be_lib.report.blocks import Column, Figure, Row, Table, numbers, texts
from be_lib.report.formatting import MISSING, Precision, fixed, percent
from be_lib.report.plotting import canvas, finished, log_axis, marks_of
from be_lib.stats.descriptive import Summary
from be_lib.stats.distributions import Floats
from be_lib.studies.core.dataset import with_unit
from be_lib.studies.pk.parameters import Parameter
from be_lib.studies.pk.profiles import values_of
from be_lib.studies.pk.result import ProfileSet
from be_lib.studies.pk.subjects import dispositions, people_analysed, sequences_of
from be_lib.studies.pk.summaries import SummariesByTime, parameter_summaries


def name_in_sentence(result: ProfileSet, treatment: str) -> str:
    """Return "test" or "reference", or the treatment's name if the study compares named treatments."""
    name = result.products[treatment]
    return name if name == treatment else name.lower()


def parameter_title(result: ProfileSet, parameter: Parameter) -> str:
    return with_unit(parameter.label, "%" if parameter.is_percent else result.unit(parameter.id))


def _as_shown(parameter: Parameter, value: float | None) -> float | None:
    return 100 * value if parameter.is_percent and value is not None else value


def parameter_precision(result: ProfileSet, parameter: Parameter) -> Precision:
    values = (value for name in result.products for value in values_of(result.analysed, parameter.id, name))
    return Precision.of(100 * value if parameter.is_percent else value for value in values)


def _concentration_precision(analyte: ProfileSet) -> Precision:
    return Precision.of(analyte.table.frame["concentration"].unique().tolist())


def _design_text(result: ProfileSet) -> str:
    stated = result.config.design
    phrases = [result.design.summary_label.format(sequences=", ".join(sequences_of(result)))]
    if stated.dose_mg:
        phrases.append(f"{stated.dose_mg:g} mg")
    if stated.fasting is not None:
        phrases.append("fasting" if stated.fasting else "fed")
    if result.is_at_steady_state:
        phrases.append("at steady state")
    return ", ".join(phrases)


def _subjects_text(result: ProfileSet) -> str:
    phrases = [f"{dispositions(result)[-1].analysed} analysed"]
    if people := people_analysed(result):
        if "sex" in result.tables["demographics"]:
            phrases.append(f"{people.men or 0} male, {people.women or 0} female")
        if age := people.age:
            phrases.append(f"mean age {fixed(age.mean, 1)} years ({age.minimum:g} to {age.maximum:g})")
    return "; ".join(filter(None, [*phrases, (result.config.design.population or "").rstrip(".")]))


def _summary_row(result: ProfileSet, parameter: Parameter, by_treatment: Mapping[str, Summary]) -> Row:
    title = parameter_title(result, parameter)
    if parameter.is_summarized_by_median:
        cells = [
            f"{fixed(s.median, 2)} ({fixed(s.minimum, 2)} to {fixed(s.maximum, 2)})" for s in by_treatment.values()
        ]
        return [f"{title}, median (range)", *cells]
    periods = Counter(profile.treatment for profile in result.analysed)
    precision = parameter_precision(result, parameter)
    row = [f"{title}, mean (%CV)"]
    for treatment, summary in by_treatment.items():
        count = f", n = {summary.n}" if summary.n < periods[treatment] else ""
        row.append(f"{precision.average(_as_shown(parameter, summary.mean))} ({percent(summary.cv, 1)}){count}")
    return row


def study_summary(result: ProfileSet) -> Table:
    study = result.config.study
    rows: list[Row] = [
        [f"Study {study.id}" + (f": {study.objective}" if study.objective else "")],
        [f"Design: {_design_text(result)}. Subjects: {_subjects_text(result)}."],
        ["Batch", *(listed(result.lots_of(treatment), 32) or "Not stated" for treatment in result.products)],
    ]
    for parameter, by_treatment in parameter_summaries(result).items():
        if parameter.is_in_study_summary:
            rows.append(_summary_row(result, parameter, by_treatment))
    columns = [Column(""), *(Column(name, "center") for name in result.products.values())]
    return Table("study-summary", "Summary of the study", columns, rows, style="summary")


def _statistics_cells(parameter: Parameter, summary: Summary, precision: Precision) -> Row:
    values = (summary.mean, summary.sd, summary.geometric_mean, summary.minimum, summary.median, summary.maximum)
    mean, sd, geometric_mean, minimum, median, maximum = (_as_shown(parameter, value) for value in values)
    arithmetic = [precision.average(mean), precision.sd(sd, mean), percent(summary.cv, 1)]
    geometric = [precision.average(geometric_mean), percent(summary.geometric_cv, 1)]
    by_rank = [precision.observed(minimum), precision.average(median), precision.observed(maximum)]
    return [str(summary.n), *arithmetic, *geometric, *by_rank]


def descriptive_statistics(result: ProfileSet) -> Table:
    rows: list[Row] = []
    for parameter, by_treatment in parameter_summaries(result).items():
        precision = parameter_precision(result, parameter)
        for treatment, summary in by_treatment.items():
            cells = _statistics_cells(parameter, summary, precision)
            rows.append([parameter_title(result, parameter), treatment, *cells])
    columns = [
        *texts("Parameter", "Product"),
        *numbers("N", "Mean", "SD", "%CV"),
        *numbers("Mean", "%CV", group="Geometric"),
        *numbers("Min", "Median", "Max"),
    ]
    return Table("parameter-summary", "Pharmacokinetic parameters", columns, rows, style="summary")


def _means(by_time: Mapping[float, Summary]) -> Floats:
    return np.array([summary.mean for summary in by_time.values()], dtype=float)


def _all_means(summaries: SummariesByTime) -> Floats:
    return np.concatenate([_means(by_time) for by_time in summaries.values()])


def _all_times(summaries: SummariesByTime) -> list[float]:
    return sorted({time for by_time in summaries.values() for time in by_time})


def peaks(analyte: ProfileSet, summaries: SummariesByTime) -> dict[str, tuple[str, str]]:
    """Return each product's highest mean concentration and its nominal time, as text."""
    found = {}
    for treatment, by_time in summaries.items():
        means = _means(by_time)
        highest = _concentration_precision(analyte).average(means.max())
        found[name_in_sentence(analyte, treatment)] = (highest, plain(list(by_time)[means.argmax()]))
    return found


def mean_curves(analyte: ProfileSet, summaries: SummariesByTime, height: float = 2.8) -> Figure:
    marks = marks_of(analyte.products)
    time_title = "Nominal time from the dose" if analyte.is_at_steady_state else "Nominal time"
    every_mean = _all_means(summaries)
    positive = every_mean[every_mean > 0]
    lowest_power = np.floor(np.log10(positive.min()))
    with canvas(height) as figure:
        linear, semilog = figure.subplots(1, 2)
        for treatment, by_time in summaries.items():
            means = _means(by_time)
            linear.plot(list(by_time), means, label=analyte.products[treatment], **marks[treatment])
            semilog.plot(list(by_time), np.where(means > 0, means, np.nan), **marks[treatment])
        log_axis(semilog)
        semilog.set_ylim(10**lowest_power, max(10 ** (lowest_power + 1), 1.3 * positive.max()))
        for axes, title in ((linear, "Linear"), (semilog, "Semi-log")):
            axes.set(title=title, xlabel=with_unit(time_title, analyte.unit("time")))
        linear.set(ylabel=with_unit("Concentration", analyte.unit("concentration")), ylim=(0, None))
        linear.legend()
        return finished(figure, "mean-curves", "Mean concentrations")


def mean_table(analyte: ProfileSet, summaries: SummariesByTime) -> Table:
    precision = _concentration_precision(analyte)
    rows = {time: [plain(time)] for time in _all_times(summaries)}
    columns = numbers(with_unit("Nominal time", analyte.unit("time")))
    for treatment, by_time in summaries.items():
        product = with_unit(analyte.products[treatment], analyte.unit("concentration"))
        columns += numbers("N", "Mean", "SD", group=product)
        for time, row in rows.items():
            s = by_time.get(time)
            row += [str(s.n), precision.average(s.mean), precision.sd(s.sd, s.mean)] if s else [MISSING] * 3
    title = "Mean concentrations, baseline-corrected" if analyte.subtracts_baseline else "Mean concentrations"
    return Table("mean-concentrations", title, columns, list(rows.values()))


def trough_curves(analyte: ProfileSet, summaries: SummariesByTime) -> Figure:
    marks = marks_of(analyte.products)
    times = _all_times(summaries)
    with canvas(2.4) as figure:
        axes = figure.subplots()
        for treatment, by_time in summaries.items():
            axes.plot(times, _means(by_time), label=analyte.products[treatment], **marks[treatment])
        axes.set(
            xlabel=with_unit("Time of the dose", analyte.unit("time")),
            ylabel=with_unit("Concentration", analyte.unit("concentration")),
            ylim=(0, 1.2 * axes.get_ylim()[1]),
        )
        axes.set_xticks(times[:: 1 + len(times) // 15])
        axes.legend(loc="lower right")
        return finished(figure, "trough-curves", "Mean trough concentrations")


def trough_table(analyte: ProfileSet, summaries: SummariesByTime) -> Table:
    precision = _concentration_precision(analyte)
    rows = [
        [analyte.products[treatment], plain(time), str(s.n), precision.average(s.mean), percent(s.cv, 1)]
        for treatment, by_time in summaries.items()
        for time, s in by_time.items()
    ]
    time_title = with_unit("Time of the dose", analyte.unit("time"))
    mean_title = with_unit("Mean", analyte.unit("concentration"))
    return Table(
        "troughs", "Trough concentrations", [*texts("Product"), *numbers(time_title, "N", mean_title, "%CV")], rows
    )
