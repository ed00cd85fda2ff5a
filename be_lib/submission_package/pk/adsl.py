"""ADSL of a pharmacokinetic study."""

import pandas as pd

from be_lib.common.text import natural_key
from be_lib.studies.core.dataset import Dataset, Variable
from be_lib.studies.pk.pairs import treatments_in
from be_lib.studies.pk.profiles import by_subject
from be_lib.studies.pk.result import PkStudy
from be_lib.studies.pk.subjects import adverse_events, periods_with_data
from be_lib.submission_package import subjects
from be_lib.submission_package.pk.periods import rosters
from be_lib.submission_package.variables import as_codes, copied, derived, population_flag, yes_or_no

_SEQUENCE = "The sequence in the study's data, or else in the randomization."
_IN_SAFETY = "Y if the subject has data, a dose, or an adverse event that the report counts under a treatment."


def _variables(study: PkStudy, sequences: dict[str, str], periods: range) -> list[Variable]:
    treatments = as_codes(study.products.values())
    to_supply = "give each subject's sequence in a `randomization` table, for those with no data too"
    variables = [
        copied("ARM", "Description of Planned Arm", _SEQUENCE, codes=sequences, how_to_supply=to_supply),
        copied("TRTSEQP", "Planned Sequence of Treatments", _SEQUENCE, codes=sequences),
        copied("TRTSEQA", "Actual Sequence of Treatments", "The sequence in the study's data.", codes=sequences),
    ]
    for period in periods:
        planned = f"The treatment that TRTSEQP gives period {period}."
        actual = f"The treatment of period {period}, if the subject has data for it."
        variables += [
            derived(f"TRT{period:02}P", f"Planned Treatment for Period {period:02}", planned, codes=treatments),
            derived(f"TRT{period:02}A", f"Actual Treatment for Period {period:02}", actual, codes=treatments),
        ]
    return [
        *variables,
        population_flag("SAFFL", "Safety Population Flag", _IN_SAFETY),
        population_flag("PKFL", "PK Analysis Population Flag", "Y if the subject enters any main comparison."),
        copied("DCSREAS", "Reason for Discontinuation from Study", "The table of dropouts."),
    ]


def _dosed_by_other_tables(study: PkStudy) -> list[str]:
    """Return the subjects with a dose, and those with an event that the report counts under a treatment."""
    found = list(study.tables["doses"].frame["subject"]) if "doses" in study.tables else []
    if "adverse_events" in study.tables:
        events = adverse_events(study)
        found += list(events["subject"][events["treatment"] != ""])
    return found


def subject_level_of(study: PkStudy, dm: pd.DataFrame) -> Dataset:
    """Return ADSL, with everyone who has data or is in the demographics or the randomization."""
    with_rows = by_subject(study.profiles)
    with_data = by_subject(periods_with_data(study))
    enrolled = [subject for roster in rosters(study) for subject in roster.frame["subject"]]
    everyone = sorted(dict.fromkeys([*with_rows, *enrolled]), key=natural_key)
    plans = study.randomized_to | {subject: periods[0].plan for subject, periods in with_rows.items()}
    join = treatments_in(study.config, [study.table]).join
    sequences = {
        join(plan.values()): ", then ".join(map(study.products.__getitem__, plan.values())) for plan in plans.values()
    }
    dosed = {*with_data, *_dosed_by_other_tables(study)}
    analysed = by_subject(study.analysed)
    reasons = subjects.stated_by_subject(filter(None, [study.tables.get("dropouts")]), "reason")
    rows = []
    for subject in everyone:
        plan = plans.get(subject, {})
        sequence = join(plan.values())
        row = {
            "ARM": sequence,
            "TRTSEQP": sequence,
            "TRTSEQA": sequence if subject in with_rows else "",
            "SAFFL": yes_or_no(subject in dosed),
            "PKFL": yes_or_no(subject in analysed),
            "DCSREAS": reasons.get(subject, ""),
        }
        row |= {f"TRT{period:02}P": study.products[treatment] for period, treatment in plan.items()}
        row |= {f"TRT{p.period:02}A": study.products[p.treatment] for p in with_data.get(subject, ())}
        rows.append(row)
    periods = range(1, max(map(len, plans.values())) + 1)
    people = subjects.demographics(study.config.study.id, everyone, [*rosters(study), study.table], dm, races={})
    return subjects.adsl(people, _variables(study, dict(sorted(sequences.items())), periods), rows)
