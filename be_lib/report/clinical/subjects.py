"""The tables, listings and flow chart about the subjects of a clinical study: who they were, and what befell them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from be_lib.config.study_types import SubjectExclusion
from be_lib.report import people
from be_lib.report.blocks import Column, Figure, Row, Table, numbers, texts
from be_lib.report.formatting import percent
from be_lib.report.plotting import GREY, canvas, finished
from be_lib.studies.clinical import summaries
from be_lib.studies.clinical.columns import Listing
from be_lib.studies.clinical.definitions import MITT, Arm, Discontinuation, Population
from be_lib.studies.clinical.result import ClinicalResult
from be_lib.studies.clinical.subjects import randomized
from be_lib.studies.core.demographics import People, described

_LINES_FOR_REASONS = 4
_ARM_LABELS = {"": "None"} | {arm.value: arm.label for arm in Arm}


@dataclass(frozen=True)
class SubjectFacts(summaries.Disposition):
    """The subjects as the templates see them. `people` are those of the mITT population."""

    by_arm: Mapping[str, int]
    excluded: Sequence[SubjectExclusion]
    people: People


def _disposition(result: ClinicalResult, arm: str = "total") -> summaries.Disposition:
    [row] = result.derived_rows("disposition", arm=arm)
    return summaries.Disposition(**{name: count for name, count in row.items() if name != "arm"})


def subject_facts(result: ClinicalResult) -> SubjectFacts:
    # Where completion is not recorded, only this table counts those who left for lack of efficacy.
    leavers = result.derived_rows("discontinuation_counts", arm="total")
    return SubjectFacts(
        **vars(_disposition(result)) | {"discontinued": leavers[0]["n"] if leavers else 0},
        by_arm={arm.word: _disposition(result, arm.word).randomized for arm in result.arms},
        excluded=result.config.exclude,
        people=described(result.members(MITT)),
    )


def arm_sizes(result: ClinicalResult, population: Population) -> dict[str, int]:
    """Return the size of a population in each arm, and in total, by the column's heading."""
    return {row["arm"].capitalize(): row[population.id] for row in result.derived_rows("disposition")}


def arm_table(id: str, title: str, sizes: people.GroupSizes, rows: Iterable[Row]) -> Table:
    return Table(id, title, [Column(""), *people.centered(sizes)], list(rows), style="summary")


def count_tables(id: str, title: str, counts: people.Records) -> list[Table]:
    """Return the table of these counts by arm, or no table if there is nothing to count."""
    sizes = {count["arm"].capitalize(): count["out_of"] for count in counts}
    return [arm_table(id, title, sizes, people.count_rows(counts, len(sizes)))] if counts else []


def _reasons_for_leaving(result: ClinicalResult, arm: str = "total") -> dict[str, int]:
    """Return the number who left for each reason. The first row of that table is for any reason."""
    return {row["category"]: row["n"] for row in result.derived_rows("discontinuation_counts", arm=arm)[1:]}


def _discontinuation_text(result: ClinicalResult, arm: Arm) -> str:
    """Return an arm's box of the flow chart. Each names the same reasons: adverse events, and then the commonest."""
    overall = _reasons_for_leaving(result)
    reasons = sorted(overall, key=lambda reason: (reason != Discontinuation.ADVERSE_EVENT, -overall[reason]))
    named = reasons if len(reasons) <= _LINES_FOR_REASONS else reasons[: _LINES_FOR_REASONS - 1]
    counts = _disposition(result, arm.word)
    in_arm = _reasons_for_leaving(result, arm.word)
    lines = [f"Completed: {counts.completed}", f"Discontinued: {counts.discontinued}"]
    lines += [f"{reason}: {in_arm[reason]}" for reason in named]
    if others := sum(n for reason, n in in_arm.items() if reason not in named):
        lines.append(f"Other reasons: {others}")
    return "\n".join(lines)


def flow_chart(result: ClinicalResult, first_box: str) -> Figure:
    places = np.linspace(50, 250, len(result.arms))
    everyone = _disposition(result)
    with canvas(3.7, automatic_layout=False) as figure:
        axes = figure.add_axes((0, 0, 1, 1), xlim=(0, 300), ylim=(0, 266))
        axes.set_axis_off()

        def box(x: float, top: float, height: float, text: str) -> None:
            axes.bar(x, height, 92, top - height, color="#f3f5f8", edgecolor=GREY, linewidth=0.6, zorder=2)
            axes.text(x, top - height / 2, text, ha="center", va="center", linespacing=1.25)

        # The lines that join the boxes run behind them.
        axes.vlines(
            [150, *places], [182, *[20] * len(places)], [250, *[182] * len(places)], GREY, linewidth=0.7, zorder=1
        )
        axes.hlines([228, 182], [150, 50], [205, 250], GREY, linewidth=0.7, zorder=1)
        box(150, 264, 22, f"{first_box}: {everyone.entered}")
        box(250, 239, 22, f"Not randomized: {everyone.not_randomized}")
        box(150, 214, 22, f"Randomized: {everyone.randomized}")
        for x, arm in zip(places, result.arms, strict=True):
            counts = _disposition(result, arm.word)
            box(x, 172, 22, f"{arm.label}: {counts.randomized}")
            if result.records_completion:
                box(x, 138, 78, _discontinuation_text(result, arm))
            box(x, 48, 45, f"Safety: {counts.safety}\nmITT: {counts.mitt}\nPer protocol: {counts.pp}")
        return finished(figure, "flow", "Disposition of subjects")


def populations_by_site(result: ClinicalResult) -> Table:
    pool_of = dict(result.subjects[["siteid", "site"]].to_numpy())
    is_pooled = any(site != pool for site, pool in pool_of.items())
    site_counts = [count for count in result.derived_rows("site_counts") if count["arm"] != "total"]
    columns = texts("Site", "Analysed as") if is_pooled else texts("Site")
    for heading in dict.fromkeys(count["heading"] for count in site_counts):
        columns += numbers(*(arm.label for arm in result.arms), group=heading)
    rows = []
    for site in result.sites("siteid"):
        name = site or "All"
        counts = [str(count["n"]) for count in site_counts if count["category"] == name]
        rows.append([name, pool_of[site], *counts] if is_pooled else [name, *counts])
    return Table("populations-by-site", "Analysis populations by site", columns, rows, style="summary")


def flag_disagreements(result: ClinicalResult) -> Iterator[Table]:
    rows = []
    for item in result.disagreements:
        by_flag_and_rule = ["In", f"Out: {'; '.join(item.reasons_by_rule)}"] if item.reasons_by_rule else ["Out", "In"]
        rows.append([item.subject, item.population.label, *by_flag_and_rule])
    if rows:
        columns = texts("Subject", "Population", "Sponsor", "Rules")
        yield Table("flag-disagreements", "Population flags that differ from the rules", columns, rows)


def baseline(result: ClinicalResult, population: Population, value_name: str) -> Table:
    sizes = arm_sizes(result, population)
    _, body_sizes = summaries.demographic_groups(result, population)
    rows = list(people.demographic_rows(result, sizes, body_sizes, population=population.id))
    for endpoint in result.endpoints:
        by_arm = result.derived_rows("baseline_summary", endpoint=endpoint.id, population=population.id)
        rows += people.summary_rows(value_name.format(endpoint.label), by_arm, sizes, decimals=2)
    title = f"Demographics and baseline, {population.label} population"
    return arm_table(f"baseline-{population.id}", title, sizes, rows)


def adverse_events(result: ClinicalResult) -> Table:
    title = "Subjects with adverse events, safety population"
    [table] = count_tables("adverse-events", title, result.derived_rows("adverse_event_counts"))
    differences = (percent(row["difference"], 1) for row in result.derived_rows("adverse_event_differences"))
    # A row of one cell is a subheading.
    rows = [row if len(row) == 1 else [*row, next(differences)] for row in table.rows]
    return replace(table, columns=[*table.columns, *numbers("Test − reference (percentage points)")], rows=rows)


def discontinued_subjects(result: ClinicalResult) -> Iterator[Table]:
    dropouts = randomized(result.subjects).query("discontinued")
    as_written = dropouts.get("reason_for_leaving", dropouts["discontinuation"])
    cells = {
        "Subject": dropouts["subject"],
        "Site": dropouts["siteid"],
        "Arm": dropouts["arm"].map(_ARM_LABELS),
        "Reason": as_written.where(as_written != "", dropouts["discontinuation"]),
        **({"Doses": dropouts["doses"]} if "doses" in dropouts else {}),
        "In PP": dropouts["in_pp"].map({True: "Yes", False: "No"}),
    }
    if len(dropouts):
        rows = pd.DataFrame(cells).map(str).to_numpy().tolist()
        yield Table("discontinued-subjects", "Subjects who discontinued", texts(*cells), rows, style="listing")


def listing_with_arms(result: ClinicalResult, listing: Listing, **further_columns: pd.Series) -> Iterator[Table]:
    """Print one of the supplied listings, if it has rows, with each subject's arm."""
    table = result.tables.get(listing.table)
    if table and len(table.frame):
        labels = result.subjects.set_index("subject")["arm"].map(_ARM_LABELS)
        columns = {"Arm": table.frame["subject"].map(labels), **further_columns}
        yield people.listing(f"{listing.table}-listing", listing.label, table, columns)
