"""The report of a plan for a pharmacokinetic study. "The paper" is the one that `stats.batch_power` follows."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from be_lib.common.criteria import BE_LIMITS, MIN_SUBJECTS
from be_lib.inputs.tables.table import plain
from be_lib.report.blocks import Block, Column, Conclusion, Figure, Row, Table, numbers, section
from be_lib.report.formatting import MISSING, fixed, percent
from be_lib.report.plotting import BLUE, GREY, GUIDE, INK, ORANGE, canvas, finished, marks_of
from be_lib.report.sections import Report
from be_lib.stats.batch_power import BATCH_APPROACHES, Approach
from be_lib.stats.power import DESIGNS
from be_lib.stats.scaled_power import SIMULATIONS
from be_lib.studies.planning.pk.result import (
    CURVE_RATIOS,
    PlanningResult,
    PowerCase,
    ScaledSampleSize,
)

_LINES = (
    (INK, "-"),
    (BLUE, "--"),
    (ORANGE, "-."),
    (GREY, ":"),
    ("#2c7a5b", (0, (6, 1.5, 1, 1.5, 1, 1.5))),
    (ORANGE, (0, (1, 3))),
    (BLUE, (0, (8, 2))),
)
_Curve = tuple[Approach, int, float]
"""An approach, its number of batches, and the variance between them."""


def _operating_curves(result: PlanningResult, id: str, title: str, curves: Sequence[tuple[str, _Curve]]) -> Figure:
    """Draw the chance of passing against the true ratio, by the paper's formula and exactly."""
    with canvas(2.9) as figure:
        paper, exact = figure.subplots(1, 2, sharey=True)
        for i, (label, curve) in enumerate(curves):
            color, style = _LINES[i % len(_LINES)]
            chances = [result.chances[PowerCase(*curve, ratio)] for ratio in CURVE_RATIOS]
            by_paper = [100 * chance.probability for chance in chances]
            exactly = [100 * chance.probability_exact for chance in chances]
            paper.plot(CURVE_RATIOS, by_paper, color=color, linestyle=style, label=label)
            exact.plot(CURVE_RATIOS, exactly, color=color, linestyle=style)
        for axes, name in ((paper, "By the paper's formula"), (exact, "Exact")):
            axes.axhline(5, **GUIDE | {"linewidth": 0.4, "linestyle": "-"})
            axes.axvline(BE_LIMITS[1], **GUIDE | {"linewidth": 0.4, "linestyle": "-"})
            axes.set(title=name, xlabel="True T/R ratio", xlim=(1, 1.4), ylim=(0, 102))
        paper.set_ylabel("Chance of passing (%)")
        figure.legend(loc="outside lower center", ncols=min(len(curves), 3), handlelength=3)
        return finished(figure, id, title)


def _one_batch(variance: float) -> _Curve:
    return "fixed", 1, variance


def _cv(result: PlanningResult, variance: float) -> str:
    return percent(result.derived_rows("variances", variance=variance)[0]["cv"], 1)


def _with_cv(result: PlanningResult, variance: float) -> str:
    return f"{variance:.6g} (CV {_cv(result, variance)}%)"


def _scaled_sample_sizes(result: PlanningResult) -> Table:
    settings = result.plan.settings
    rows = [
        [
            DESIGNS[size.design].label,
            str(size.subjects or f"Over {settings.max_subjects}"),
            *(percent(chance, 1) for chance in (size.power, size.type_one_error, size.power_as_planned)),
        ]
        for size in result.sample_sizes
        if isinstance(size, ScaledSampleSize)
    ]
    columns = [Column("Design"), *numbers("Subjects", "Power (%)", "Type I error (%)")]
    columns += numbers(f"Power with {settings.subjects} subjects (%)")
    title = f"Smallest designs with {100 * settings.target_power:g}% power"
    return Table("smallest-designs", title, columns, rows, style="summary")


def _scaled_power_curves(result: PlanningResult) -> Figure:
    with canvas(2.9) as figure:
        axes = figure.subplots()
        for design, marks in marks_of([size.design for size in result.sample_sizes]).items():
            points = result.derived_rows("power_by_subjects", design=design)
            powers = [100 * point["probability"] for point in points]
            axes.plot([point["subjects"] for point in points], powers, label=DESIGNS[design].label, **marks)
        axes.axhline(100 * result.plan.settings.target_power, **GUIDE)
        axes.set(xlabel="Evaluable subjects", ylabel="Power (%)", ylim=(0, 102))
        axes.legend(loc="lower right")
        return finished(figure, "power-curves", "Power by the number of subjects")


class PlanningReport(Report[PlanningResult]):
    _TITLE = "Planning of a pharmacokinetic bioequivalence study"

    def _title_lines(self) -> list[tuple[str, str | None]]:
        plan = self._result.plan
        return [
            ("Subjects assumed", str(plan.settings.subjects)),
            ("True ratio", f"{plan.ratio:g}"),
            ("Residual σe²", _with_cv(self._result, plan.settings.residual_variance)),
            ("Approach", plan.settings.approach.upper())
            if plan.is_scaled
            else ("Batch σb²", _with_cv(self._result, plan.batch_variance)),
        ]

    def _smallest_designs(self) -> Table:
        rows = []
        for design in self._result.smallest_designs:
            chances = [percent(design.power, 1), percent(design.type_one_error, 1)]
            label = BATCH_APPROACHES[design.approach].label
            rows.append([label, str(design.batches), str(design.subjects or "None can"), *chances])
        columns = [
            Column("Approach"),
            *numbers("Batches per product", "Fewest subjects", "Power (%)", "Type I error (%)"),
        ]
        title = f"Smallest designs with {100 * self._result.plan.settings.target_power:g}% power"
        return Table("smallest-designs", title, columns, rows, style="summary")

    def _facts(self) -> Mapping[str, Any]:
        plan = self._result.plan
        random = [design for design in self._result.smallest_designs if BATCH_APPROACHES[design.approach].is_random]
        chances = self._result.chances
        return {
            "plan": plan,
            "simulations": SIMULATIONS,
            "sizes": self._result.sample_sizes,
            "fewest_subjects": MIN_SUBJECTS,
            "considers_random": bool(random),
            "smallest_valid": next((design for design in random if design.subjects), None),
            "single_batch": {
                "power": chances[PowerCase("fixed", 1, plan.batch_variance, plan.ratio)].probability_exact,
                "error": chances[PowerCase("fixed", 1, plan.batch_variance, BE_LIMITS[1])].probability_exact,
            },
            "sample_sizes": {DESIGNS[size.design].label: size.subjects for size in self._result.sample_sizes},
            "defaults": [name for name, _ in plan.settings if name not in plan.settings.model_fields_set],
        }

    @section
    def summary(self) -> Iterator[Block]:
        """Page 1: the settings, and the smallest designs that reach the target power."""
        yield self._title()
        yield Conclusion("Plan", self._wording.text("pk_planning/verdict"))
        if self._result.plan.is_scaled:
            yield from self._section("scaled_summary", [_scaled_sample_sizes(self._result)])
        else:
            yield from self._section("summary", [self._smallest_designs()])

    @section
    def methods(self) -> Iterator[Block]:
        yield from self._section("scaled_methods" if self._result.plan.is_scaled else "methods")

    def _probability_columns(self) -> list[Column]:
        columns = []
        for ratio in dict.fromkeys(self._result.plan.settings.ratios):
            kind = "Power" if BE_LIMITS[0] < ratio < BE_LIMITS[1] else "Type I error"
            columns += numbers("Paper", "Exact", group=f"{kind} at {ratio:g} (%)")
        return columns

    def _probabilities(self, approach: Approach, batches: int, batch_variance: float) -> list[str]:
        cells = []
        for ratio in dict.fromkeys(self._result.plan.settings.ratios):
            chance = self._result.chances[PowerCase(approach, batches, batch_variance, ratio)]
            cells += [percent(chance.probability, 1), percent(chance.probability_exact, 1)]
        return cells

    @section
    def single_batch(self) -> Iterator[Block]:
        """Like the paper's Table V and Figure 1. Nothing for a scaled approach."""
        plan = self._result.plan
        if plan.is_scaled:
            return
        rows = [
            [plain(float(variance)), _cv(self._result, variance), *self._probabilities("fixed", 1, variance)]
            for variance in plan.settings.batch_variances
        ]
        columns = [*numbers("σb²", "CV (%)", group="Between batches"), *self._probability_columns()]
        table = Table("single-batch", "One batch of each product", columns, rows, style="summary", stub=2)
        curves = [(f"σb² = {variance:g}", _one_batch(variance)) for variance in plan.settings.batch_variances]
        title = "One batch of each product, by between-batch variance"
        figure = _operating_curves(self._result, "single-batch-curves", title, curves)
        yield from self._section("single_batch", [table, figure])

    def _curves_by_batches(self, approach: Approach, references: Sequence[tuple[str, _Curve]]) -> Iterator[Figure]:
        plan = self._result.plan
        curves = [(f"{n} batches", (approach, n, plan.batch_variance)) for n in plan.batches if n > 1]
        if curves:
            title = f"{BATCH_APPROACHES[approach].label}, by number of batches"
            yield _operating_curves(self._result, f"{approach}-curves", title, [*references, *curves])

    @section
    def multiple_batches(self) -> Iterator[Block]:
        """Like the paper's Table VI and Figures 2 to 4. Nothing for a scaled approach."""
        if self._result.plan.is_scaled:
            return
        exhibits = list(self._several_batches())
        yield from self._section("multiple_batches", exhibits, tables=[e.id for e in exhibits if isinstance(e, Table)])

    def _several_batches(self) -> Iterator[Table | Figure]:
        plan = self._result.plan
        settings = plan.settings
        variance = plan.batch_variance
        references = [("No batch variation", _one_batch(0)), ("1 batch", _one_batch(variance))]
        yield from self._curves_by_batches("fixed", references)
        # The paper sets four dosed batches against five screened.
        dosed = min(plan.batches, key=lambda count: abs(count - 4.1))
        counts: list[tuple[Approach, int]] = [("fixed", dosed), ("superbatch", dosed)]
        if settings.screened_batches:
            counts.append(("targeted", min(settings.screened_batches, key=lambda count: abs(count - dosed - 1))))
        curves = [(f"{BATCH_APPROACHES[id].label}, {count}", (id, count, variance)) for id, count in counts]
        title = "Fixed batch effect, superbatch and targeted batch"
        yield _operating_curves(self._result, "approach-curves", title, [*references, *curves])
        yield from self._curves_by_batches("random", references)
        for each in dict.fromkeys([variance, *filter(None, settings.batch_variances)]):
            rows: list[Row] = [
                [BATCH_APPROACHES[a].label, str(count), *self._probabilities(a, count, each)]
                for a, count in plan.cases()
            ]
            columns = [Column("Approach"), *numbers("Batches"), *self._probability_columns()]
            title = f"Several batches, σb² = {_with_cv(self._result, each)}"
            yield Table(f"multiple-batches-{each:g}", title, columns, rows, style="summary", stub=2)

    @section
    def sample_size(self) -> Iterator[Block]:
        plan = self._result.plan
        if plan.is_scaled:
            yield from self._section("scaled_sample_size", [_scaled_power_curves(self._result)])
            return
        rows = [
            [
                DESIGNS[s.design].label,
                fixed(s.variance, 4),
                percent(s.power_as_planned, 1),
                str(s.subjects or "Over 10,000"),
                percent(s.power, 1) if s.power else MISSING,
            ]
            for s in self._result.sample_sizes
        ]
        columns = [Column("Design"), *numbers("Variance", f"Power with {plan.settings.subjects} subjects (%)")]
        columns += numbers("Subjects", "Power (%)", group=f"For {100 * plan.settings.target_power:g}% power")
        table = Table("sample-size", "Sample size when batches do not vary", columns, rows, style="summary")
        yield from self._section("sample_size", [table])
