"""Individual clinical data."""

from collections.abc import Iterator

from be_lib.report import people
from be_lib.report.blocks import Table, texts
from be_lib.report.clinical.tables import medication_timings
from be_lib.studies.clinical.columns import ARMS, DISCONTINUATION_REASONS, LISTINGS
from be_lib.studies.clinical.populations import POPULATIONS
from be_lib.studies.clinical.result import ClinicalResult


def flag_disagreements(result: ClinicalResult) -> Iterator[Table]:
    if rows := [
        [
            d.subject,
            POPULATIONS[d.population],
            "In" if d.sponsor else "Out",
            f"Out: {d.derived_reason}" if d.sponsor else "In",
        ]
        for d in result.disagreements
    ]:
        columns = texts("Subject", "Population", "Sponsor", "Rules")
        yield Table("flag-disagreements", "Population flags that differ from the rules", columns, rows)


def listings(result: ClinicalResult) -> Iterator[Table]:
    subjects = result.subjects.assign(doses=result.diaries.doses)
    if rows := [
        [
            str(s.subject),
            str(s.siteid),
            ARMS[str(s.extrt)],
            DISCONTINUATION_REASONS.get(str(s.disc_rs), "No reason given"),
            str(s.doses),
            "Yes" if s.in_pp else "No",
        ]
        for s in subjects[subjects["discontinued"] & (subjects["extrt"] != "")].itertuples()
    ]:
        columns = texts("Subject", "Site", "Arm", "Reason", "Doses", "In PP")
        yield Table("discontinued-subjects", "Subjects who discontinued", columns, rows, style="listing")
    arms = dict(subjects[["subject", "extrt"]].to_numpy())
    for name in ("adverse_events", "concomitant_medications", "deviations"):
        if (table := result.tables.get(name)) and len(table.frame):
            extra = {"Arm": table.frame["subject"].map(lambda subject: ARMS.get(arms[subject], "None"))}
            extra |= {"Timing": medication_timings(result, table.frame)} if name == "concomitant_medications" else {}
            yield people.listing(f"{name}-listing", LISTINGS[name][1], table, extra)
