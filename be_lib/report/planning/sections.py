"""The sections of a planning report."""

from collections.abc import Iterator, Sequence

import numpy as np

from be_lib.criteria import BE_LIMITS, MIN_SUBJECTS
from be_lib.inputs.table import plain
from be_lib.report.base import Report
from be_lib.report.blocks import Block, Column, Conclusion, Figure, Paragraph, Row, Table, numbers, section
from be_lib.report.formatting import MISSING, fixed, percent
from be_lib.report.pk.methods import BATCHES_DOSED
from be_lib.report.plotting import BLUE, GREY, GUIDE, INK, ORANGE, canvas, finished
from be_lib.stats.batch_power import Approach, BatchDesign
from be_lib.stats.descriptive import lognormal_cv
from be_lib.stats.power import DESIGNS
from be_lib.studies.planning.result import PlanningResult

_APPROACHES = {
    "fixed": "Fixed batch effect",
    "superbatch": "Superbatch",
    "targeted": "Targeted batch",
    "random": "Random batch effect",
}
_LINES = (
    (INK, "-"),
    (BLUE, "--"),
    (ORANGE, "-."),
    (GREY, ":"),
    ("#2c7a5b", (0, (6, 1.5, 1, 1.5, 1, 1.5))),
    (ORANGE, (0, (1, 3))),
    (BLUE, (0, (8, 2))),
)
_BOTH = "Paper: the formula of its Table IV. Exact: integrated over the variance estimate; plan with this one."


def _operating_curves(title: str, curves: Sequence[tuple[str, BatchDesign]], note: str) -> Figure:
    ratios = np.linspace(1, 1.4, 41)
    with canvas(2.9) as figure:
        paper, exact = figure.subplots(1, 2, sharey=True)
        for i, (label, design) in enumerate(curves):
            color, style = _LINES[i % len(_LINES)]
            paper.plot(
                ratios, [100 * design.paper_probability(r) for r in ratios], color=color, linestyle=style, label=label
            )
            exact.plot(ratios, [100 * design.exact_probability(r) for r in ratios], color=color, linestyle=style)
        for axes, name in ((paper, "By the paper's formula"), (exact, "Exact")):
            axes.axhline(5, **GUIDE | {"linewidth": 0.4, "linestyle": "-"})
            axes.axvline(BE_LIMITS[1], **GUIDE | {"linewidth": 0.4, "linestyle": "-"})
            axes.set(title=name, xlabel="True T/R ratio", xlim=(1, 1.4), ylim=(0, 102))
        paper.set_ylabel("Chance of passing (%)")
        figure.legend(loc="outside lower center", ncols=min(len(curves), 3), handlelength=3)
        return finished(
            figure,
            title,
            f"{note} The thin lines mark 5% and the limit of 1.25. A ratio and its inverse have the same chance.",
        )


def _variance(value: float) -> str:
    return f"{plain(float(value))} (CV {percent(lognormal_cv(value), 1)}%)"


class PlanningReport(Report[PlanningResult]):
    _TITLE = "Planning of a pharmacokinetic bioequivalence study"

    def _facts(self) -> list[tuple[str, str | None]]:
        plan = self._result.plan
        return [
            ("Subjects", str(plan.settings.subjects)),
            ("True ratio", f"{plan.ratio:g}"),
            ("Residual σe²", _variance(plan.settings.residual_variance)),
            ("Batch σb²", _variance(plan.batch_variance)),
        ]

    def _smallest_designs(self) -> Table:
        plan = self._result.plan
        rows = [
            [
                _APPROACHES[d.approach],
                str(d.batches),
                str(d.subjects or "None can"),
                percent(d.power, 1),
                percent(d.type_one_error, 1),
            ]
            for d in self._result.smallest_designs
        ]
        columns = [
            Column("Approach"),
            *numbers("Batches per product", "Fewest subjects", "Power (%)", "Type I error (%)"),
        ]
        notes = [
            f"Exact values, for balanced designs of {MIN_SUBJECTS} to {plan.settings.max_subjects} subjects. "
            "Where none can reach "
            "the target, they are those of the largest. For targeted batch, the batches are those screened."
        ]
        title = f"Smallest designs with {100 * plan.settings.target_power:g}% power"
        return Table("smallest-designs", title, columns, rows, notes=notes, style="summary")

    @section
    def summary(self) -> Iterator[Block]:
        """Page 1: the settings, and the smallest designs that reach the target power."""
        plan = self._result.plan
        yield self._title()
        tried = [design for design in self._result.smallest_designs if design.approach == "random"]
        target = f"{100 * plan.settings.target_power:g}% power"
        if valid := next((design for design in tried if design.subjects), None):
            found = f"it reaches {target} with {valid.batches} batches of each product and {valid.subjects} subjects"
        else:
            found = (
                f"none of its designs here reaches {target}"
                if tried
                else "it needs several batches, which this plan does not consider"
            )
        yield Conclusion(
            "Plan", f"When batches vary, only the random batch effect holds the type I error at 5%; {found}."
        )
        yield self._smallest_designs()
        yield Paragraph(BATCHES_DOSED, "Batches:", small=True)
        if unset := [name for name in type(plan.settings).model_fields if name not in plan.settings.model_fields_set]:
            yield Paragraph(f"{', '.join(unset)}.", "Settings left at their defaults:", small=True)

    @section
    def methods(self) -> Iterator[Block]:
        yield Paragraph(
            "A 2x2 crossover of N subjects is divided into c equal cohorts, each with its own randomly drawn batch "
            "of each product (Burmeister Getz et al., AAPS J 2021). Variances are on the natural-log scale: σe² "
            "within subjects, and σb² between batches, the same for both products. A study passes if its 90% "
            "interval for one parameter lies within 0.80 to 1.25. The chance of passing is the power at a true ratio "
            "inside those limits, and the type I error at or beyond them."
        )
        yield Paragraph(
            "Fixed batch effect models treatment × cohort and tests against the residual. Superbatch ignores the "
            "cohorts. Random batch effect tests against the spread of the cohort effects, on c − 1 degrees of "
            "freedom. Targeted batch doses the median of the batches screened, and assumes that the in vitro value "
            "ranks them perfectly.",
            "Approaches.",
        )
        yield Paragraph(
            "The paper's formula treats the estimated standard error as fixed, which understates power when there "
            "are few degrees of freedom. The exact value integrates over the variance estimate: one χ² for most "
            "approaches, and a mixture of two for superbatch. For targeted batch it also uses the true distribution "
            "of a median.",
            "Two calculations.",
        )

    def _probability_columns(self) -> list[Column]:
        kinds = {
            ratio: "Power" if BE_LIMITS[0] < ratio < BE_LIMITS[1] else "Type I error"
            for ratio in self._result.plan.settings.ratios
        }
        return [
            column
            for ratio, kind in kinds.items()
            for column in numbers("Paper", "Exact", group=f"{kind} at {ratio:g} (%)")
        ]

    def _probabilities(self, design: BatchDesign) -> list[str]:
        ratios = dict.fromkeys(self._result.plan.settings.ratios)
        return [
            percent(chance(ratio), 1)
            for ratio in ratios
            for chance in (design.paper_probability, design.exact_probability)
        ]

    @section
    def single_batch(self) -> Iterator[Block]:
        """Like the paper's Table V and Figure 1."""
        plan = self._result.plan
        designs = [plan.design("fixed", 1, variance) for variance in plan.settings.batch_variances]
        rows = [
            [plain(float(d.batch_variance)), percent(lognormal_cv(d.batch_variance), 1), *self._probabilities(d)]
            for d in designs
        ]
        columns = [*numbers("σb²", "CV (%)", group="Between batches"), *self._probability_columns()]
        yield Table("single-batch", "One batch of each product", columns, rows, notes=[_BOTH], style="summary", stub=2)
        curves = [(f"σb² = {design.batch_variance:g}", design) for design in designs]
        yield _operating_curves(
            "One batch of each product, by between-batch variance", curves, f"{plan.settings.subjects} subjects."
        )

    def _curves_by_batches(
        self, approach: Approach, references: Sequence[tuple[str, BatchDesign]], note: str
    ) -> Iterator[Figure]:
        plan = self._result.plan
        if curves := [
            (f"{count} batches", plan.design(approach, count, plan.batch_variance))
            for count in plan.batches
            if count > 1
        ]:
            yield _operating_curves(f"{_APPROACHES[approach]}, by number of batches", [*references, *curves], note)

    @section
    def multiple_batches(self) -> Iterator[Block]:
        """Like the paper's Table VI and Figures 2 to 4."""
        plan = self._result.plan
        settings, variance = plan.settings, plan.batch_variance
        references = [
            ("No batch variation", plan.design("fixed", 1, 0)),
            ("1 batch", plan.design("fixed", 1, variance)),
        ]
        note = f"{settings.subjects} subjects, σb² = {variance:g}."
        yield from self._curves_by_batches("fixed", references, note)
        # The paper sets four dosed batches against five screened.
        dosed = min(plan.batches, key=lambda count: abs(count - 4.1))
        counts: list[tuple[Approach, int]] = [("fixed", dosed), ("superbatch", dosed)]
        if settings.screened_batches:
            counts.append(("targeted", min(settings.screened_batches, key=lambda count: abs(count - dosed - 1))))
        curves = [
            (f"{_APPROACHES[approach]}, {count}", plan.design(approach, count, variance)) for approach, count in counts
        ]
        yield _operating_curves("Fixed batch effect, superbatch and targeted batch", [*references, *curves], note)
        yield from self._curves_by_batches("random", references, note)
        for each in dict.fromkeys([variance, *filter(None, settings.batch_variances)]):
            rows: list[Row] = [
                [_APPROACHES[a], str(count), *self._probabilities(plan.design(a, count, each))]
                for a, count in plan.cases()
            ]
            columns = [Column("Approach"), *numbers("Batches"), *self._probability_columns()]
            yield Table(
                f"multiple-batches-{each:g}",
                f"Several batches, σb² = {_variance(each)}",
                columns,
                rows,
                notes=[_BOTH],
                style="summary",
                stub=2,
            )

    @section
    def sample_size(self) -> Iterator[Block]:
        plan = self._result.plan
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
        notes = [
            f"Exact power of the two one-sided tests at a true ratio of {plan.ratio:g}, unscaled. No size is under "
            f"the {MIN_SUBJECTS} evaluable subjects that a crossover, or each parallel group, needs; allow for "
            "dropouts."
        ]
        if plan.settings.total_variance is None:
            notes.append("Parallel groups need the total variance, which the config does not give (total_variance).")
        yield Table("sample-size", "Sample size when batches do not vary", columns, rows, notes=notes, style="summary")
