"""The two endpoints of a rhinitis study, and the columns of the diary that they come from."""

from dataclasses import dataclass, replace

from be_lib.common.errors import Problem
from be_lib.inputs.tables.specs import MARKS, ColumnSpec, TableSpec
from be_lib.inputs.tables.standard_columns import RECORD_FLAGS
from be_lib.inputs.tables.table import InputTable, plain
from be_lib.inputs.tables.table_reader import TableReader
from be_lib.studies.clinical.definitions import Endpoint
from be_lib.studies.clinical.fda_codes import EXTRT, STUDYID, SUBJID
from be_lib.studies.core.subject_columns import optional

RTNSS = Endpoint("rtnss", "rTNSS", better="lower", primary=True, value_name="change")
ITNSS = Endpoint("itnss", "iTNSS", better="lower", primary=False, value_name="change")

SYMPTOMS = {"runny_s": "Runny nose", "sneeze_s": "Sneezing", "itch_s": "Nasal itching", "conge_s": "Congestion"}
MAX_SYMPTOM_SCORE = 3
MAX_TOTAL_SCORE = MAX_SYMPTOM_SCORE * len(SYMPTOMS)


@dataclass(frozen=True)
class SymptomScale:
    """One way to rate the four symptoms. Their sum is the total nasal symptom score (TNSS) of `endpoint`."""

    endpoint: Endpoint
    label: str
    prefix: str

    @property
    def columns(self) -> list[str]:
        return [self.prefix + symptom for symptom in SYMPTOMS]


REFLECTIVE = SymptomScale(RTNSS, "Reflective", "r")
INSTANTANEOUS = SymptomScale(ITNSS, "Instantaneous", "i")
SCALES = (REFLECTIVE, INSTANTANEOUS)


def sas_name_of(symptom_column: str) -> str:
    """Return a name of at most 8 characters."""
    return symptom_column.replace("sneeze", "sneez")


def _score(name: str, label: str, maximum: int, *, required: bool = False) -> ColumnSpec:
    return ColumnSpec(
        name, label, "integer", required=required, blank_ok=True, minimum=0, maximum=maximum, depends_on="product"
    )


def _symptom_columns(scale: SymptomScale) -> list[ColumnSpec]:
    columns = [_score(name, name, MAX_SYMPTOM_SCORE, required=scale.endpoint.primary) for name in scale.columns]
    if scale is not REFLECTIVE:
        pairs = zip(columns, REFLECTIVE.columns, strict=True)
        columns = [replace(column, measured_apart_from=reflective) for column, reflective in pairs]
    return [replace(column, sas_name=sas_name_of(column.name)) for column in columns]


def _without_the_word_day(text: str) -> str:
    return text.lower().removeprefix("day").strip()


DERIVED_VARIABLES = frozenset(
    {"dosepla", "dosetrt", "pprs", "mittrs", "safers", "complan", "complian", "eltmbs", "eltmbl"}
    | {f"{scale}{statistic}{period}" for scale in "ri" for statistic in "sn" for period in ("base", "trt")}
    | {f"{score}{period}" for score in ("rtnss", "itnss", "rtcss") for period in ("b", "tt", "ch")}
)
"""Variables of the guidance's datasets that we derive ourselves. A table may have them, and they are not read."""
DIARY = TableSpec(
    (
        STUDYID,
        SUBJID,
        replace(EXTRT, required=False),
        ColumnSpec(
            "studydy",
            "Study day",
            "integer",
            aliases=("day", "study day"),
            minimum=-366,
            maximum=366,
            canonical=_without_the_word_day,
            is_study_day=True,
        ),
        ColumnSpec(
            "scrttc",
            "Time of scoring",
            "code",
            aliases=("time", "am/pm"),
            choices={"AM": ("morning",), "PM": ("evening",)},
        ),
        optional("studydt", "Date of study day", "date"),
        *_symptom_columns(REFLECTIVE),
        *_symptom_columns(INSTANTANEOUS),
        replace(_score(RTNSS.id, RTNSS.label, MAX_TOTAL_SCORE), aliases=("rtfss",)),
        _score(ITNSS.id, ITNSS.label, MAX_TOTAL_SCORE),
        optional("scrdtc", "Date of scoring", "date"),
        ColumnSpec("dosedtc", "Date of dosing", "date", blank_ok=True),
        optional("dosettc", "Time of dosing", "text", "dosette"),
        *MARKS,
    ),
    ("subject", "studydy", "scrttc"),
    standard_columns=RECORD_FLAGS,
    harmless=DERIVED_VARIABLES,
)


def _score_problems(reader: TableReader, diary: InputTable, scale: SymptomScale) -> list[Problem]:
    """Refuse a scale that lacks some of its symptoms, and each total that contradicts its symptoms."""
    total_column = scale.endpoint.id
    lacking = [name for name in scale.columns if name not in diary]
    if any(name in diary for name in (*scale.columns, total_column)) and lacking:
        cause = f"this column is missing, and {scale.endpoint.label} needs it"
        return [diary.whole_problem(cause, name) for name in lacking]
    if total_column not in diary:
        return []
    scores = diary.frame[scale.columns]
    total = diary.frame[total_column]
    known_sum = scores.sum(axis=1)
    missing = scores.isna().sum(axis=1)
    is_wrong = (total < known_sum) | (total > known_sum + MAX_SYMPTOM_SCORE * missing)
    unconfirmed = int((total.notna() & (missing > 0) & ~is_wrong).sum())
    if unconfirmed:
        reader.note(diary, f"{unconfirmed} values of {total_column} have a missing symptom, so they count as missing.")
    problems = []
    for index in diary.frame.index[is_wrong]:
        cause = f"this total contradicts its symptoms, which add up to {plain(known_sum[index])}"
        problems.append(diary.problem(index, total_column, cause, total_column))
    return problems


def _arm_problems(diary: InputTable, subjects: InputTable) -> list[Problem]:
    """Refuse an arm in the diary that is not the one in the subject table."""
    frame = diary.frame
    expected = frame["subject"].map(dict(subjects.frame[["subject", "extrt"]].to_numpy()))
    differing = frame[expected.notna() & (frame["extrt"] != "") & (frame["extrt"] != expected)]
    problems = []
    for index in differing.drop_duplicates(["subject", "extrt"]).index:
        cause = f"subject {frame['subject'][index]} has arm {expected[index] or 'none'} in the subjects table"
        problems.append(diary.problem(index, "extrt", cause, "another arm"))
    return problems


def check_diary(reader: TableReader, diary: InputTable, subjects: InputTable | None) -> None:
    """Add what is wrong with the diary to the reader's problems."""
    is_day_0 = diary.frame["studydy"] == 0
    reader.problems += diary.problems_where(is_day_0, "studydy", "there is no day 0: day −1 is followed by day 1")
    if subjects and "extrt" in diary:
        reader.problems += _arm_problems(diary, subjects)
    for scale in SCALES:
        reader.problems += _score_problems(reader, diary, scale)
