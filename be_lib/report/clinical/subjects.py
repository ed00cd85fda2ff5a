"""The tables, listings and flow chart about the subjects of a clinical study: who they were, and what befell them."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from be_lib.config.study_types import SubjectExclusion
from be_lib.report import people
from be_lib.report.blocks import Column, Figure, Row, Table, numbers, texts
from be_lib.report.formatting import percent
from be_lib.report.plotting import GREY, canvas, finished
from be_lib.studies.clinical import summaries
from be_lib.studies.clinical.columns import Listing
from be_lib.studies.clinical.definitions import MITT, SAFETY, Arm, Discontinuation, Population
from be_lib.studies.clinical.result import ClinicalResult
from be_lib.studies.clinical.subjects import randomized
from be_lib.studies.core.demographics import Category, Groups, People, described

_LINES_FOR_REASONS = 4
_ARM_LABELS = {"": "None"} | {arm.value: arm.label for arm in Arm}


@dataclass(frozen=True)
class SubjectFacts(summaries.Disposition):
    """The subjects as the templates see them. `people` are those of the mITT population."""

    by_arm: Mapping[str, int]
    excluded: Sequence[SubjectExclusion]
    people: People


def subject_facts(result: ClinicalResult) -> SubjectFacts:
    arms = result.by_arm(result.subjects)
    return SubjectFacts(
        **vars(summaries.disposition(result.subjects)),
        by_arm={arm.word: len(arms[arm.word]) for arm in result.arms},
        excluded=result.config.exclude,
        people=described(result.members(MITT)),
    )


def arm_table(id: str, title: str, groups: Groups, rows: Iterable[Row], further: Sequence[Column] = ()) -> Table:
    arms = people.centered({name.capitalize(): frame for name, frame in groups.items()})
    return Table(id, title, [Column(""), *arms, *further], list(rows), style="summary")


def count_tables(
    result: ClinicalResult, id: str, title: str, subjects: pd.DataFrame, categories: Sequence[Category]
) -> list[Table]:
    """Return the table of counts among these subjects, or no table if there is nothing to count."""
    return [arm_table(id, title, result.by_arm(subjects), people.count_rows(categories))] if categories else []


def _reasons_to_name(subjects: pd.DataFrame) -> list[str]:
    """Return the reasons for leaving that the flow chart names in every arm: all that fit, adverse events first."""
    commonest = [reason for reason, _ in summaries.reasons_for_leaving(subjects).most_common()]
    reasons = sorted(commonest, key=lambda reason: reason != Discontinuation.ADVERSE_EVENT)
    return reasons if len(reasons) <= _LINES_FOR_REASONS else reasons[: _LINES_FOR_REASONS - 1]


def _discontinuation_text(counts: summaries.Disposition, reasons: Counter[str], named: Sequence[str]) -> str:
    lines = [f"Completed: {counts.completed}", f"Discontinued: {counts.discontinued}"]
    lines += [f"{reason}: {reasons[reason]}" for reason in named]
    if others := counts.discontinued - sum(reasons[reason] for reason in named):
        lines.append(f"Other reasons: {others}")
    return "\n".join(lines)


def flow_chart(result: ClinicalResult, first_box: str) -> Figure:
    subjects = result.subjects
    places = np.linspace(50, 250, len(result.arms))
    everyone = summaries.disposition(subjects)
    named = _reasons_to_name(subjects[subjects["arm"].isin(result.arms)])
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
        box(250, 239, 22, f"Not randomized: {everyone.entered - everyone.randomized}")
        box(150, 214, 22, f"Randomized: {everyone.randomized}")
        for x, arm in zip(places, result.arms, strict=True):
            rows = subjects[subjects["arm"] == arm]
            counts = summaries.disposition(rows)
            box(x, 172, 22, f"{arm.label}: {counts.randomized}")
            if result.records_completion:
                box(x, 138, 78, _discontinuation_text(counts, summaries.reasons_for_leaving(rows), named))
            box(x, 48, 45, f"Safety: {counts.safety}\nmITT: {counts.mitt}\nPer protocol: {counts.pp}")
        return finished(figure, "flow", "Disposition of subjects")


def populations_by_site(result: ClinicalResult) -> Table:
    pool_of = dict(result.subjects[["siteid", "site"]].to_numpy())
    is_pooled = any(site != pool for site, pool in pool_of.items())
    categories = summaries.site_counts(result)
    columns = texts("Site", "Analysed as") if is_pooled else texts("Site")
    for heading in dict.fromkeys(category.heading for category in categories):
        columns += numbers(*(arm.label for arm in result.arms), group=heading)
    rows = []
    for site in result.sites("siteid"):
        name = site or "All"
        counts = [str(item.counts[arm.word].n) for item in categories if item.label == name for arm in result.arms]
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
    groups, body_sizes = summaries.demographic_groups(result, population)
    rows = list(people.demographic_rows(groups, result.race_by_code, body_sizes))
    for endpoint in result.endpoints:
        rows += people.summary_rows(value_name.format(endpoint.label), endpoint.baseline_column, groups, decimals=2)
    title = f"Demographics and baseline, {population.label} population"
    return arm_table(f"baseline-{population.id}", title, groups, rows)


def adverse_events(result: ClinicalResult) -> Table:
    categories = summaries.adverse_event_counts(result)
    differences = (percent(summaries.rate_difference(category), 1) for category in categories)
    # A row of one cell is a subheading.
    rows = [row if len(row) == 1 else [*row, next(differences)] for row in people.count_rows(categories)]
    title = "Subjects with adverse events, safety population"
    groups = result.by_arm(result.members(SAFETY))
    return arm_table("adverse-events", title, groups, rows, numbers("Test − reference (percentage points)"))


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
