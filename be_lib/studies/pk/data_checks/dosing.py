"""The doses that are recorded: whether they were given, were equal, and kept to the dosing interval."""

import re
from math import nan

import pandas as pd

from be_lib.common.rounding import denoise
from be_lib.common.text import fold, natural_key, without_decimal_zeros
from be_lib.config.pk import PkExclusion
from be_lib.inputs.parsing.numbers import conversion, decimal_evidence, read_number
from be_lib.inputs.tables.table import InputTable, plain
from be_lib.studies.core.label_claim import amounts_ug
from be_lib.studies.core.needs import Need, unless_raised
from be_lib.studies.core.query import Observations, QueryKind
from be_lib.studies.core.scenario import repeat_under_config
from be_lib.studies.data_checks.agreement import Statement, query_about
from be_lib.studies.pk.data_checks.needs import STEADY_STATE
from be_lib.studies.pk.data_checks.scopes import for_each_pair
from be_lib.studies.pk.doses import in_hours, stated_periods
from be_lib.studies.pk.result import PairResult, PkStudy
from be_lib.studies.pk.subjects import periods_with_data

MAX_DOSE_DIFFERENCE = 0.05
MAX_INTERVAL_DIFFERENCE = 0.25
INTERVALS_WITH_ROOM_FOR_A_DOSE = 1.5
_AMOUNT_HEADERS = ("exdose", "dose", "dosemg", "amount")
_OCCURRENCE_HEADERS = ("exoccur", "ecoccur")
_DOSAGE_FORM = r"(?:(?<=g) (?:tab(?:let)?|cap(?:sule)?)s?| suspension| solution)?"
_DOSE_TEXT = re.compile(rf"(?:([0-9]+) ?[x×*] ?)?([0-9.,]*[0-9]) ?([a-zµμ]*){_DOSAGE_FORM}", re.IGNORECASE)


def _has_a_record_for_each_dose(study: PkStudy) -> bool:
    """Whether the table of doses has more records than there are periods, and none of them spans several days."""
    if "doses" not in study.tables:
        return False
    doses = study.tables["doses"].frame
    spans_days = doses.get("last_dosed_at", doses["dosed_at"]).str[:10] > doses["dosed_at"].str[:10]
    return not spans_days.any() and len(doses) > len(study.profiles)


_AMOUNTS_OR_OCCURRENCE = Need(
    "a table of doses with their amounts", lambda study: _doses_have(study, *_AMOUNT_HEADERS, *_OCCURRENCE_HEADERS)
)
_AMOUNTS = Need("the amounts dosed", lambda study: "dose_given" in study.table or _doses_have(study, *_AMOUNT_HEADERS))
_EACH_DOSE = Need("a record of each dose", _has_a_record_for_each_dose)
DOSE_NOT_GIVEN = QueryKind(
    "dose_not_given",
    "pk",
    topic="dosing",
    needs=(_AMOUNTS_OR_OCCURRENCE,),
    rule="In the `doses` table, a dose is 0, or `EXOCCUR` is N, unless the period that it states has no data.",
    reason="The analysis counts it as given.",
)
UNEQUAL_DOSES = QueryKind(
    "unequal_doses",
    "pk",
    topic="dosing",
    needs=(_AMOUNTS,),
    rule="In the `doses` table, `EXDOSE` varies. Or a dose column in the main table differs by over "
    f"{MAX_DOSE_DIFFERENCE:.0%} between a subject's products, or between the arms of a parallel study.",
    reason="Nothing is corrected for the dose. One that was weighed, or corrected for its batch's assay, differs by "
    "less, and a dose by body weight differs only between subjects.",
    always_overturns=True,
)
OTHER_INTERVAL = QueryKind(
    "other_interval",
    "pk",
    topic="dosing",
    needs=(STEADY_STATE, _EACH_DOSE),
    rule=f"In the `doses` table, the median time between doses is over {MAX_INTERVAL_DIFFERENCE:.0%} from "
    "`dosing_interval`.",
    reason="AUCτ would cover another interval than the study's.",
    always_overturns=True,
)
DOSES_MISSED = QueryKind(
    "doses_missed",
    "pk",
    topic="dosing",
    needs=(STEADY_STATE, _EACH_DOSE, unless_raised("other_interval")),
    rule="In the `doses` table of a study at steady state, a subject has fewer consecutive doses than the others "
    f"(in the same period, if the table states it). A gap of over {INTERVALS_WITH_ROOM_FOR_A_DOSE} intervals, or a new "
    "period, ends a run of doses.",
    reason="Steady state may not have held.",
)


def _column_as_text(doses: InputTable, *spellings: str) -> pd.Series:
    """Return the first column that has one of these names, or a blank one."""
    for name in doses.columns:
        if fold(name) in spellings:
            return doses.frame[name].map(plain)
    return pd.Series("", doses.frame.index)


def _doses_have(study: PkStudy, *spellings: str) -> bool:
    return "doses" in study.tables and bool((_column_as_text(study.tables["doses"], *spellings) != "").any())


def _is_of_a_missed_period(study: PkStudy, doses: InputTable) -> pd.Series:
    """Mark each dose whose stated period is one for which its subject has no data, as after dropping out."""
    periods = stated_periods(doses)
    if periods is None:
        return pd.Series(False, doses.frame.index)
    planned = {(profile.subject, period) for profile in study.profiles for period in profile.plan}
    missed = planned - {profile.key for profile in periods_with_data(study)}
    return pd.Series([key in missed for key in zip(doses.frame["subject"], periods, strict=True)], doses.frame.index)


def doses_not_given_or_unequal(study: PkStudy) -> Observations:
    """Query doses that the table of doses records as not given, and doses of different sizes."""
    doses = study.tables.get("doses")
    if doses is None:
        return
    texts = _column_as_text(doses, *_AMOUNT_HEADERS)
    amounts = _amounts(texts).map(lambda amount: amount if isinstance(amount, float) else nan)
    not_given = (amounts == 0) | _column_as_text(doses, *_OCCURRENCE_HEADERS).str.upper().isin(["N", "NO"])
    subjects = list(doses.frame["subject"][not_given & ~_is_of_a_missed_period(study, doses)].unique())
    if subjects:
        rules = [PkExclusion(subject=subject, reason="Dose not given") for subject in subjects]
        config = study.study.config.model_copy(update={"exclude": (*study.config.exclude, *rules)})
        without_them = repeat_under_config(study, "without_doses_not_given", "without those subjects", config)
        yield from DOSE_NOT_GIVEN.query_with(without_them, found=subjects, subjects=subjects)
    spellings = texts.groupby(amounts.where(amounts > 0)).first()
    sizes = [plain(read_number(text, ".") or text) for text in spellings]
    if len(sizes) > 1:
        yield UNEQUAL_DOSES.query(found=sizes, doses=sizes)


def _amount(text: str, decimal: str = ".") -> float | str:
    """Return a dose such as "1,000", "0.2 g" or "2 x 100 mg tablets" in mg; other text is returned as text.

    A number with no unit of mass stays as it is. `decimal` is the mark to assume if it can be read in two ways.
    """
    match = _DOSE_TEXT.fullmatch(text)
    readings = [read_number(match[2], mark) for mark in (decimal, ".", ",")] if match else []
    size = next((reading for reading in readings if reading is not None), None)
    if match is None or size is None:
        return fold(text)
    count, _, unit = match.groups()
    return denoise(float(count or 1) * size * (conversion(unit, "mg") or 1))


def _amounts(texts: pd.Series) -> pd.Series:
    """Return the `_amount` of each dose in a column. 1,002 is a thousand and two, unless another is such as 0,998."""
    numbers = re.findall("[0-9.,]*[0-9]", " ".join(texts.unique()))
    decimal = "," if "," in decimal_evidence(numbers) else "."
    return texts.map(lambda text: _amount(text, decimal))


def _products_differ_in_dose(rows: pd.DataFrame) -> bool:
    if rows["treatment"].nunique() < 2:
        return False
    amounts = rows["amount"]
    test = amounts[rows["treatment"] == "T"]
    reference = amounts[rows["treatment"] == "R"]
    if any(isinstance(amount, str) for amount in amounts):
        return set(test) != set(reference)
    return bool(abs(test.mean() - reference.mean()) > MAX_DOSE_DIFFERENCE * max(test.mean(), reference.mean()))


def dose_column_differs(result: PairResult) -> Observations:
    """Query a dose column that gives the test and the reference different doses: to a subject, or to the two arms."""
    if "dose_given" not in result.table:
        return
    frame = result.analysed_rows
    doses = frame[frame["dose_given"] != ""].drop_duplicates(["subject", "period", "dose_given"])
    if doses["dose_given"].nunique() < 2:
        return
    doses = doses.assign(amount=_amounts(doses["dose_given"]))
    compared_together = [doses] if result.design.is_parallel else [rows for _, rows in doses.groupby("subject")]
    unequal = [rows for rows in compared_together if _products_differ_in_dose(rows)]
    if unequal:
        rows = pd.concat(unequal)
        sizes = sorted(set(map(without_decimal_zeros, rows["dose_given"])), key=natural_key)
        yield UNEQUAL_DOSES.query(found=sizes, doses=sizes, subjects=list(rows["subject"].unique()))


def dose_unlike_the_config(study: PkStudy) -> Observations:
    """Query a dose column that gives everyone one dose, with its unit, if `design.dose_mg` states another."""
    stated = study.config.design.dose_mg
    doses = set(study.table.frame.get("dose_given", ())) - {""}
    if not stated or len(doses) != 1:
        return
    dose = f"{doses.pop()} {study.table.units.get('dose_given', '')}".strip()
    mg = _amount(dose)
    if amounts_ug(dose) and isinstance(mg, float) and abs(mg / stated - 1) > MAX_DOSE_DIFFERENCE:
        in_config = Statement("the study", "dose", f"{stated:g} mg", "the study description")
        in_data = Statement("the study", "dose", dose, f"the {study.table.name} table")
        yield from query_about([(in_config, in_data)], "dose")


def _starts_a_period(doses: pd.DataFrame) -> pd.Series:
    """Mark each dose whose period or treatment is not that of the subject's last. The rows are in order of time."""
    labels = doses.reindex(columns=["period", "treatment"]).fillna("")
    return (labels != labels.groupby(doses["subject"]).shift()).any(axis="columns")


def _subjects_who_missed_doses(study: PkStudy, doses: pd.DataFrame, follows_a_break: pd.Series) -> list[str]:
    """Return the subjects who have fewer unbroken runs of doses, of the usual length, than periods analysed.

    The doses are in order of time. If they state their periods, each period has its own usual length.
    """
    subjects = doses["subject"]
    run_number = follows_a_break.groupby(subjects).cumsum()
    doses_in_run = subjects.groupby([subjects, doses["period"].fillna(0), run_number]).size()
    usual_length = doses_in_run.groupby("period").transform(lambda lengths: lengths.mode().max())
    full_runs = (doses_in_run >= usual_length).groupby("subject").sum()
    periods = pd.Series([profile.subject for profile in study.analysed]).value_counts()
    return [str(subject) for subject, runs in full_runs.items() if runs < periods.get(subject, 0)]


def doses_off_schedule(study: PkStudy) -> Observations:
    """At steady state, query doses that were given at another interval than is analysed, or that were missed."""
    interval = study.options.dosing_interval
    if not (interval and _has_a_record_for_each_dose(study)):
        return
    doses = study.tables["doses"].frame
    interval_hours = interval * study.hours_per_unit
    periods = stated_periods(study.tables["doses"])
    in_order = doses.assign(hour=doses["dosed_at"].map(in_hours), period=periods).sort_values("hour")
    waits = in_order.groupby("subject")["hour"].diff()
    if abs(waits.median() / interval_hours - 1) > MAX_INTERVAL_DIFFERENCE:
        yield OTHER_INTERVAL.query(f"{interval_hours:g}", given=waits.median(), analysed=interval_hours)
        return
    # Patients often switch products with no washout, so a gap alone does not tell the periods apart.
    follows_a_break = (waits > INTERVALS_WITH_ROOM_FOR_A_DOSE * interval_hours) | _starts_a_period(in_order)
    subjects = _subjects_who_missed_doses(study, in_order, follows_a_break)
    if subjects:
        yield DOSES_MISSED.query(found=subjects, subjects=subjects)


DATA_CHECKS = (
    doses_not_given_or_unequal,
    doses_off_schedule,
    dose_unlike_the_config,
    for_each_pair(dose_column_differs),
)
