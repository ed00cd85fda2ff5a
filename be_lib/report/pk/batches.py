"""The tables and figures of a study with several batches, or with a batch that was chosen by screening."""

from collections.abc import Iterator, Mapping, Sequence

from be_lib.common.text import natural_key
from be_lib.inputs.tables.table import plain
from be_lib.report.blocks import Column, Exhibit, Table, numbers, texts
from be_lib.report.formatting import confidence, fixed, interval, percent
from be_lib.report.plotting import Interval, forest
from be_lib.stats.crossover import CrossoverFit
from be_lib.studies.core.dataset import with_unit
from be_lib.studies.core.result import PRODUCT_NAMES
from be_lib.studies.pk.assessment import Assessment
from be_lib.studies.pk.parameters import label_of
from be_lib.studies.pk.requirements import ScreenedBatch
from be_lib.studies.pk.result import PairResult, PkStudy
from be_lib.studies.pk.subjects import cohort_sizes

MAX_COHORTS_IN_ONE_PLOT = 8


def _cohort_table(pair: PairResult, fits: Mapping[str, CrossoverFit], level: str) -> Table:
    rows = []
    for cohort, size in cohort_sizes(pair).items():
        profiles = [profile for profile in pair.analysed if profile.cohort == cohort]
        batches = [next((p.batch for p in profiles if p.treatment == product), None) for product in PRODUCT_NAMES]
        estimates = [fit.cohort_ratios.get(cohort) for fit in fits.values()]
        ratios = [f"{percent(e.ratio)} ({interval(e.lower, e.upper)})" if e else "None" for e in estimates]
        rows.append([cohort, *(batch or "Not stated" for batch in batches), str(size), *ratios])
    columns = [Column("Cohort"), *(Column(name, "left", "Batch") for name in PRODUCT_NAMES.values()), *numbers("N")]
    columns += [Column(label, "center", f"Ratio ({level} CI), %") for label in fits]
    return Table("cohorts", "Ratios by cohort", columns, rows, style="summary")


def _variance_table(items: Sequence[Assessment]) -> Table:
    rows = {}
    for item in items:
        if isinstance(item.fit, CrossoverFit) and item.fit.cohort_ratios:
            between = [fixed(item.fit.batch_variance or 0, 6), percent(item.batch_cv or 0)]
            residual = [fixed(item.fit.residual_variance or 0, 6), percent(item.residual_cv or 0)]
            rows[item.parameter] = [label_of(item.parameter), *between, *residual]
    columns = [
        Column("Parameter"),
        *numbers("σb²", "CV (%)", group="Between batches"),
        *numbers("σe²", "CV (%)", group="Residual"),
    ]
    return Table("batch-variance", "Between-batch variance", columns, list(rows.values()), style="summary")


def cohort_exhibits(pair: PairResult, items: Sequence[Assessment]) -> Iterator[Exhibit]:
    """Yield each cohort's ratios, as a table and as plots, and the between-batch variance."""
    fits = {
        label_of(item.parameter): item.fit
        for item in items
        if isinstance(item.fit, CrossoverFit) and item.fit.cohort_ratios
    }
    if not fits:
        return
    level = confidence(pair.options.alpha)
    table = _cohort_table(pair, fits, level)
    yield table
    lines: dict[str, list[Interval]] = {label: [] for label in fits}
    for label, fit in fits.items():
        for cohort in sorted(fit.cohort_ratios, key=natural_key):
            e = fit.cohort_ratios[cohort]
            name = f"{label}, cohort {cohort}"
            lines[label].append(Interval(name, e.ratio, e.lower, e.upper, limits=pair.options.limits, emphasized=False))
    if len(table.rows) <= MAX_COHORTS_IN_ONE_PLOT:
        yield forest([line for label in lines for line in lines[label]], "cohort-ratios-1", "Ratios by cohort", level)
    else:
        for number, label in enumerate(lines, 1):
            yield forest(lines[label], f"cohort-ratios-{number}", f"{label}: ratios by cohort", level)
    yield _variance_table(items)


def screening_table(study: PkStudy, screened: Sequence[ScreenedBatch]) -> Table:
    dosed = study.batches()
    rows = [
        [
            PRODUCT_NAMES[item.product],
            item.batch,
            plain(item.value),
            "Yes" if item.is_median else "",
            "Yes" if item.batch in dosed.get(item.product, ()) else "",
        ]
        for item in screened
    ]
    value_title = with_unit("In vitro value", study.tables["batch_screening"].units.get("value"))
    columns = [*texts("Product", "Batch"), *numbers(value_title), *texts("Median", "Dosed")]
    medians = [place for place, item in enumerate(screened) if item.is_median]
    title = "In vitro screening of batches"
    return Table("batch-screening", title, columns, rows, style="summary", strong_rows=medians)
