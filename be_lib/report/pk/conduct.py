"""The tables on how the study went: its subjects, their deviations and adverse events, and the laboratory's work."""

from collections.abc import Iterator, Sequence

from be_lib.common.phrases import listed
from be_lib.inputs.tables.table import plain
from be_lib.report import people
from be_lib.report.blocks import Column, Row, Table, numbers, texts
from be_lib.report.formatting import MISSING, decimals_as_given, decimals_for, fixed, percent
from be_lib.studies.core.dataset import with_unit
from be_lib.studies.core.demographics import deviations_in
from be_lib.studies.pk import laboratory, subjects
from be_lib.studies.pk.result import PkStudy, ProfileSet
from be_lib.studies.pk.specs import STANDARD_KINDS

MAX_TIME_DEVIATIONS_SHOWN = 40
_NOT_ASSIGNED = "Not assigned"


def _disposition(study: PkStudy) -> Table:
    groups = subjects.dispositions(study)
    if study.design.is_parallel:
        columns = [Column("Group"), *numbers("With data", "Analysed")]
        rows = [[study.products.get(g.sequence or "", "All"), str(g.with_data), str(g.analysed)] for g in groups]
    else:
        columns = [Column("Sequence"), *numbers("With data", "Completed", "Did not complete", "Analysed")]
        rows = [
            [g.sequence or "All", str(g.with_data), str(g.with_every_period), str(g.lacking_a_period), str(g.analysed)]
            for g in groups
        ]
    return Table("disposition", "Subjects", columns, rows, style="summary", strong_rows=[len(rows) - 1])


def _dropouts(study: PkStudy) -> Iterator[Table]:
    rows = [
        [
            dropout.subject,
            dropout.reason or "Not stated",
            str(dropout.period or MISSING),
            dropout.product or MISSING,
            listed(dropout.lacking) or ("None" if dropout.has_data else "All"),
        ]
        for dropout in subjects.dropouts(study)
    ]
    if rows:
        columns = texts("Subject", "Reason", "Period", "Last treatment with data", "Periods with no data")
        yield Table("dropouts", "Dropouts", columns, rows, style="summary")


def _protocol_deviations(study: PkStudy) -> Iterator[Table]:
    frame = deviations_in(study.tables)
    if frame is None or frame.empty:
        return
    frame = frame.assign(product=study.treatments_planned(frame))
    titles = dict(study.products)
    if (frame["product"] == "").any():
        titles[""] = _NOT_ASSIGNED
    rows = []
    for deviation, records in frame.groupby("deviation"):
        by_product = [records["subject"][records["product"] == product].unique() for product in titles]
        rows.append([str(deviation), *(", ".join(ids) or "None" for ids in by_product)])
    columns = [Column("Deviation"), *(Column(title, "left", "Subject numbers") for title in titles.values())]
    yield Table("deviations", "Protocol deviations", columns, rows, style="summary")


def _time_deviations(study: PkStudy) -> Iterator[Table]:
    samples = subjects.samples_off_time(study)
    if samples is None or samples.empty:
        return
    minutes = subjects.minutes_per_time_unit(study)
    decimals = decimals_as_given(samples["time"])
    rows = []
    for sample in samples.to_dict("records"):
        delay = sample["difference"]
        profile = [sample["subject"], plain(sample["period"]), sample["treatment"]]
        times = [plain(sample["nominal_time"]), fixed(sample["time"], decimals)]
        rows.append([*profile, *times, fixed(delay * minutes, 1) if minutes else fixed(delay, decimals)])
    columns = [
        *texts("Subject", "Period", "Product"),
        *numbers("Nominal", "Actual", group=with_unit("Time", study.unit("time"))),
        *numbers(with_unit("Difference", "min" if minutes else study.unit("time"))),
    ]
    title = "Deviations in sampling time"
    yield Table("time-deviations", title, columns, rows, style="summary", limit=MAX_TIME_DEVIATIONS_SHOWN)


def _demographics(study: PkStudy) -> Iterator[Table]:
    if "demographics" not in study.tables:
        return
    groups, body_sizes = subjects.demographic_groups(study)
    sizes = {name: len(members) for name, members in groups.items()}
    rows = list(people.demographic_rows(study, sizes, body_sizes))
    if rows:
        yield Table("demographics", "Demographics", [Column(""), *people.centered(sizes)], rows, style="summary")


def subject_tables(study: PkStudy) -> Iterator[Table]:
    yield _disposition(study)
    yield from _dropouts(study)
    yield from _protocol_deviations(study)
    yield from _time_deviations(study)
    yield from _demographics(study)


def adverse_event_tables(study: PkStudy) -> Iterator[Table]:
    events = subjects.adverse_events(study)
    if events.empty:
        return
    counts = study.derived_rows("adverse_event_counts")
    exposed = {count["treatment"]: count["out_of"] for count in counts}
    columns = [Column("Adverse event")]
    for treatment, size in exposed.items():
        columns.append(Column(f"{study.products[treatment]} (N = {size})" if treatment else _NOT_ASSIGNED, "center"))
    rows = list(people.count_rows(counts, len(exposed)))
    yield Table("adverse-events", "Subjects with adverse events", columns, rows, style="summary", strong_rows=[0])
    table = study.tables["adverse_events"]
    extra = {} if "treatment" in table else {"Treatment": events["treatment"]}
    yield people.listing("adverse-event-listing", "Adverse events", table, extra)


def _standards_table(levels: Sequence[laboratory.StandardLevel], unit: str | None) -> Table:
    rows: list[Row] = []
    for level in levels:
        heading = [f"{STANDARD_KINDS[level.kind][0]}s"]
        if heading not in rows:
            rows.append(heading)
        measured = level.measured
        mean = fixed(measured.mean, decimals_for([level.nominal]))
        rows.append([plain(level.nominal), str(measured.n), mean, percent(measured.cv, 1), percent(level.bias, 1)])
    columns = numbers(with_unit("Nominal", unit), "n", with_unit("Mean", unit), "%CV", "%Bias")
    return Table("standards", "Calibration standards and quality controls", columns, rows, style="summary")


def _reanalysis_table(analyte: ProfileSet, counts: Sequence[laboratory.Reanalysed]) -> Table:
    rows: dict[str | None, list[str]] = {}
    for count in counts:
        row = rows.setdefault(count.reason, ["Any reason" if count.reason is None else count.reason])
        row += [str(count.n), percent(count.fraction), str(count.replaced)]
    columns = [Column("Reason")]
    for treatment in dict.fromkeys(count.treatment for count in counts):
        product = analyte.products[treatment] if treatment else _NOT_ASSIGNED
        columns += numbers("Reanalysed", "% of samples", "Repeat value reported", group=product)
    title = "Reanalysis of study samples"
    return Table("reanalysis", title, columns, list(rows.values()), style="summary", strong_rows=[len(rows) - 1])


def laboratory_tables(analyte: ProfileSet) -> Iterator[Table]:
    levels = laboratory.standard_levels(analyte)
    if levels:
        yield _standards_table(levels, analyte.tables["standards"].units.get("nominal"))
    counts = laboratory.reanalysed_samples(analyte)
    if any(count.n for count in counts):
        yield _reanalysis_table(analyte, counts)
    work = laboratory.laboratory_facts(analyte)
    if work.incurred:
        row = [str(work.incurred), str(work.incurred_within), percent(work.incurred_fraction, 1), "At least two thirds"]
        row.append("Met" if work.incurred_is_met else "Not met")
        columns = [
            *numbers("Samples", f"Within {laboratory.incurred_limit(analyte):.0%}", "% of samples"),
            *texts("Criterion"),
            Column("Status", "verdict"),
        ]
        yield Table("incurred-samples", "Incurred sample reanalysis", columns, [row], style="summary")
