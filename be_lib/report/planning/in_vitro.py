"""The report of a plan for an in vitro study."""

from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import Any

from be_lib.report.blocks import Block, Column, Conclusion, Figure, Table, numbers, section
from be_lib.report.formatting import fixed, percent
from be_lib.report.plotting import GUIDE, canvas, finished, marks_of
from be_lib.report.sections import Report
from be_lib.stats.pbe import SIGMA_T0, THETA_P
from be_lib.stats.pbe_power import SIMULATIONS
from be_lib.studies.planning.in_vitro.result import MAX_CURVES, InVitroPlan, Ratio


def _named(ratio: Ratio) -> str:
    return "As in the pilot" if ratio is None else f"{ratio:g}"


class InVitroPlanningReport(Report[InVitroPlan]):
    _TITLE = "Planning of an in vitro bioequivalence study"

    def _title_lines(self) -> list[tuple[str, str | None]]:
        plan, settings = self._result, self._result.settings
        if plan.pilot:
            return [("Pilot", plan.pilot.outcome.study_id), ("True ratio", _named(plan.ratio))]
        sigmas = f"{settings.sigma_test:g} and {settings.sigma_reference:g}"
        return [("σT and σR", sigmas), ("Life stages", str(settings.life_stages)), ("True ratio", _named(plan.ratio))]

    def _facts(self) -> Mapping[str, Any]:
        plan = self._result
        return {
            "plan": plan,
            "smallest": plan.derived_rows("sample_size", ratio=plan.ratio)[0],
            "simulations": SIMULATIONS,
            "monte_carlo_error": max(row["monte_carlo_error"] for row in plan.derived_rows("power")),
            "pbe": {"sigma_t0": SIGMA_T0, "theta_p": THETA_P},
        }

    @section
    def summary(self) -> Iterator[Block]:
        """Page 1: the settings, and the fewest containers that reach the target power."""
        plan = self._result
        too_many = f"Over {plan.sizes[-1]}"
        rows = [
            [_named(row["ratio"]), str(row["containers"] or too_many), percent(row["probability"], 1)]
            for row in plan.derived_rows("sample_size")
        ]
        columns = [Column("True ratio"), *numbers("Containers of each product", "Power (%)")]
        title = f"Smallest designs with {100 * plan.settings.target_power:g}% power"
        yield self._title()
        yield Conclusion("Plan", self._wording.text("in_vitro_planning/verdict"))
        yield from self._section("summary", [Table("smallest-designs", title, columns, rows, style="summary")])

    @section
    def methods(self) -> Iterator[Block]:
        yield from self._section("methods")

    def _curves(self) -> Figure:
        """Draw a pilot's power by the number of containers, and otherwise the power by the true ratio."""
        plan = self._result
        if plan.pilot:
            x, x_label = "containers", "Containers of each product"
            curves = {_named(ratio): plan.derived_rows("power", ratio=ratio) for ratio in plan.ratios[:MAX_CURVES]}
        else:
            x, x_label = "ratio", "True T/R ratio"
            by_size = groupby(plan.derived_rows("power_curves"), key=lambda row: row["containers"])
            curves = {f"{size} containers": list(rows) for size, rows in by_size}
        with canvas(2.9) as figure:
            axes = figure.subplots()
            for label, marks in marks_of(curves).items():
                powers = [100 * row["probability"] for row in curves[label]]
                axes.plot([row[x] for row in curves[label]], powers, label=label, **marks)
            axes.axhline(100 * plan.settings.target_power, **GUIDE)
            axes.set(xlabel=x_label, ylabel="Chance of passing (%)", ylim=(0, 102))
            axes.legend()
            return finished(figure, "power-curves", "The chance of passing")

    @section
    def power(self) -> Iterator[Block]:
        """The chance of passing, by true ratio and number of containers."""
        plan = self._result
        rows = []
        for ratio in plan.ratios:
            by_size = plan.derived_rows("power", ratio=ratio)
            rows.append([_named(ratio), *(percent(row["probability"], 1) for row in by_size)])
        sizes = map(str, sorted(set(plan.settings.containers)))
        columns = [Column("True ratio"), *numbers(*sizes, group="Containers of each product")]
        table = Table("power", "The chance of passing (%)", columns, rows, style="summary")
        yield from self._section("power", [table, self._curves()])

    @section
    def tests(self) -> Iterator[Block]:
        """Each of a pilot's comparisons. Nothing without a pilot."""
        plan = self._result
        if not plan.pilot:
            return
        labels = {planned.id: planned.label for planned in plan.planned}
        rows = []
        for row in plan.derived_rows("tests"):
            assumed = [fixed(row[name], 4) for name in ("ratio", "sigma_test", "sigma_reference")]
            rows.append([labels[row["comparison"]], *assumed, percent(row["probability"], 1)])
        columns = [Column("Comparison"), *numbers("True ratio", "σT", "σR", "Power (%)")]
        table = Table("tests", "The power of each comparison", columns, rows, style="summary")
        weakest = min(plan.derived_rows("tests"), key=lambda row: row["probability"])
        [all_tests] = plan.derived_rows("all_tests")
        label = labels[weakest["comparison"]]
        yield from self._section("tests", [table], weakest=label, its_power=weakest["probability"], **all_tests)
