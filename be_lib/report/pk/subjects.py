"""The tables on the subjects: disposition, dropouts, deviations, demographics and adverse events."""

from collections.abc import Iterator

from be_lib.common.phrases import listed
from be_lib.inputs.tables.table import plain
from be_lib.report import people
from be_lib.report.blocks import Column, Row, Table, numbers, texts
from be_lib.report.formatting import MISSING, decimals_as_given, fixed
from be_lib.studies.core.dataset import with_unit
from be_lib.studies.core.demographics import deviations_in
from be_lib.studies.pk import subjects
from be_lib.studies.pk.result import PkStudy

MAX_TIME_DEVIATIONS_SHOWN = 40
_NOT_ASSIGNED = "Not assigned"


def _disposition(study: PkStudy) -> Table:
    rows: list[Row] = []
    for group in subjects.dispositions(study):
        name = group.sequence or "All"
        if study.design.is_parallel:
            rows.append([study.products.get(name, name), str(group.with_data), str(group.analysed)])
        else:
            lacking = group.with_data - group.with_every_period
            rows.append([name, *map(str, (group.with_data, group.with_every_period, lacking, group.analysed))])
    columns = [Column("Sequence"), *numbers("With data", "With every period", "Lacking a period", "Analysed")]
    if study.design.is_parallel:
        columns = [Column("Group"), *numbers("With data", "Analysed")]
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
        columns = texts("Subject", "Reason", "Period", "Last product with data", "Periods with no data")
        yield Table("dropouts", "Dropouts", columns, rows, style="summary")


def _protocol_deviations(study: PkStudy) -> Iterator[Table]:
    frame = deviations_in(study.tables)
    if frame is None or frame.empty:
        return
    frame = frame.assign(product=study.treatments_given(frame))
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
        delay = sample["time"] - sample["nominal_time"]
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
    groups, sizes = subjects.demographic_groups(study)
    rows = list(people.demographic_rows(groups, {}, sizes))
    if rows:
        yield Table("demographics", "Demographics", [Column(""), *people.centered(groups)], rows, style="summary")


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
    categories = subjects.adverse_event_counts(study)
    columns = [Column("Adverse event")]
    for treatment, count in categories[0].counts.items():
        title = f"{study.products[treatment]} (N = {count.out_of})" if treatment else _NOT_ASSIGNED
        columns.append(Column(title, "center"))
    rows = list(people.count_rows(categories))
    yield Table("adverse-events", "Subjects with adverse events", columns, rows, style="summary", strong_rows=[0])
    table = study.tables["adverse_events"]
    extra = {} if "treatment" in table else {"Treatment": events["treatment"]}
    yield people.listing("adverse-event-listing", "Adverse events", table, extra)
