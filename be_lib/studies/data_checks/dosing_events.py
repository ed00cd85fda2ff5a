"""Records that put a dose in doubt: what the pharmacokinetic and clinical checks of them share.

They are told by the words of adverse events, deviations and comments. Words raise a query, and never change a number.
"""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import pandas as pd

from be_lib.common.text import fold
from be_lib.inputs.tables.table import InputTable
from be_lib.studies.core.needs import Need
from be_lib.studies.core.outcome import SensitivityAnalysis
from be_lib.studies.core.query import Observations, QueryKind
from be_lib.studies.core.result import StudyResult

_LISTINGS_OF_EVENTS = ("adverse_events", "deviations", "dropouts", "doses", "compliance", "comments")
_HEADER_OF_REMARKS = re.compile("comment|remark|note|memo|observation|deviation|violation")

_PRODUCT = (
    r"(?:test|reference|rld|placebo|product|treatment|drug|medication|formulation|strength|kit|bottle|device|lot|batch"
    r"|sequence|arm|imp|ip)s?"
)
_DOSE = r"(?:dose|dosing|tablet|capsule|spray|puff|actuation|inhalation|injection|infusion|patch|study drug|imp)s?"
_ANY_WORD = r"(?:\S+ )?"
_OWN_SUPPLY = r"(?:(?:the|a|his|her|their) )?(?:study )?(?:kit|bottle|inhaler|device|spray|study (?:drug|medication))s?"
_SOMEONE_ELSE = r"(?:subject|patient|participant|husband|wife|spouse|partner|sister|brother|friend)"
WRONG_PRODUCT = re.compile(
    rf"\b(?:(?:wrong|incorrect|expired|another subject'?s) {_ANY_WORD}{_PRODUCT}"
    rf"|(?:instead of|in place of|rather than) (?:the )?(?:{_PRODUCT}|[tr])"
    rf"|{_PRODUCT} {_ANY_WORD}{_ANY_WORD}(?:instead|swapped|switched|mixed up|mix-up)"
    rf"|(?:given|received|took|dispensed|administered|dosed with) (?:the )?{_PRODUCT} {_ANY_WORD}"
    r"(?:in error|by mistake)"
    rf"|(?:swapped|switched|exchanged|traded|shared) {_OWN_SUPPLY} with {_ANY_WORD}{_SOMEONE_ELSE}"
    rf"|(?:used|took|received|given) {_OWN_SUPPLY} (?:of|belonging to|meant for) {_ANY_WORD}{_SOMEONE_ELSE}"
    rf"|(?:used|took|received|given) {_ANY_WORD}{_SOMEONE_ELSE}(?: [0-9]+)?['’]s {_OWN_SUPPLY}"
    r"|(?:dispensing|randomi[sz]ation|medication) error|mis-?(?:randomi[sz]ed|dispensed))\b"
)
WRONG_AMOUNT = re.compile(
    rf"\b(?:(?:wrong|incorrect|double|extra|partial|incomplete|half|missed|skipped|omitted|refused|spilled|spilt) "
    rf"(?:of )?(?:the )?{_ANY_WORD}{_DOSE}(?! (?:time|record|diary|log|form))"
    rf"|{_DOSE} (?:was |were )?(?:missed|skipped|omitted|refused|error|incomplete|interrupted|spilled|spilt|leaked)"
    rf"|(?:{_DOSE}|drug|product) (?:was |were )?not (?:fully |completely )?(?:taken|given|administered|swallowed"
    r"|delivered|inhaled)(?! (?:on time|at|within|with|in))"
    rf"|(?:did not|didn't|failed to|unable to) (?:take|swallow|receive|inhale) (?:the )?{_ANY_WORD}{_DOSE}"
    rf"|(?:{_DOSE}|mg|mcg|µg) {_ANY_WORD}(?:instead of|in place of|rather than) (?:one|two|three|four|[0-9]+)"
    r"(?! ?(?:[0-9:]|h|min|am|pm))"
    rf"|(?:chewed|crushed) (?:the )?{_DOSE}|{_DOSE} {_ANY_WORD}(?:chewed|crushed|fell off|detached|found in)"
    r"|(?:device|inhaler|pump|actuator|nebuli[sz]er) (?:was )?(?:malfunction\w*|fail\w*|leak\w*|blocked)"
    r"|not (?:been )?(?:re-?)?primed|unprimed|(?:did not|didn't|failed to|forgot to) (?:re-?)?prime"
    rf"|(?:{_DOSE}|drug) (?:ran|dripped|leaked) (?:out of|from) {_ANY_WORD}(?:nose|nostrils?|mouth)"
    r"|spat|spit|misfired?|(?:mis|over|under)-?dos(?:e|ed|ing)|dosed twice|not dosed|failed (?:the )?mouth check)\b"
)
_DENIAL = re.compile(
    r"\b(?:(?:no|none|nor|without|denie[sd])\b|not (?=vomit|spit|sneez|blow|chew|crush|miss|an? |the wrong))"
    r"(?:(?!\bbut\b)[^.;,:])*"
)
_TIME_FROM_DOSE = re.compile(r"\b(pre|post)[- ]?dos(?:e|ing)\b")

DOSE_IN_DOUBT = QueryKind(
    "dose_in_doubt",
    "every_study",
    topic="records",
    needs=(Need("a record of deviations or adverse events", lambda result: any(_records_in(result))),),
    only_in=("pk", "clinical_endpoint"),
    rule="An adverse event, deviation or comment says that an analysed subject had the wrong product or amount, or "
    "[lost a dose](data-checks.md#dosing-events), as by vomiting. The analysis is repeated without those subjects.",
    reason="The analysis counts the dose as given. Wrong amounts are ordinary in a clinical endpoint study, so there "
    "they are queried only if the conclusion changes.",
)


class Event(NamedTuple):
    """One record's text. `period` is None if it names none, and `date` is that of its onset, or ""."""

    table: str
    subject: str
    period: int | None
    date: str
    text: str

    @property
    def words(self) -> str:
        """The text in lower case, without what it denies, as in "no vomiting", and with "predose" as one word."""
        return _TIME_FROM_DOSE.sub(r"\1dose", _DENIAL.sub("", self.text.casefold()))


def _free_text(table: InputTable) -> list[pd.Series]:
    """Return the columns that may tell of an event: a listing's own words, and any table's remarks."""
    if table.name in _LISTINGS_OF_EVENTS:
        names = [name for name in table.columns if name not in table.spec.by_name or name in ("term", "deviation")]
        if table.name == "dropouts":
            names.append("reason")
    else:
        names = [name for name in table.columns if _HEADER_OF_REMARKS.search(fold(name))]
    unused = [header for header in table.unused if _HEADER_OF_REMARKS.search(fold(header))]
    return [*(table.frame[name] for name in names), *(table.unused_column(name).rename(name) for name in unused)]


def _records_in(result: StudyResult) -> Iterator[tuple[InputTable, list[pd.Series]]]:
    for table in result.tables.values():
        if "subject" in table and (columns := _free_text(table)):
            yield table, columns


def recorded_events(result: StudyResult) -> Iterator[Event]:
    """Yield each distinct record about a subject. A number follows its header, as in "Onset (h) 2"."""
    for table, columns in _records_in(result):
        rows = table.frame.reindex(columns=["subject", "period", "start"], fill_value="").fillna({"period": 0})
        for (subject, period, date), *cells in dict.fromkeys(zip(map(tuple, rows.to_numpy()), *columns, strict=True)):
            texts = [
                f"{column.name} {cell}" if re.fullmatch("-?[0-9.]+", str(cell)) else str(cell)
                for column, cell in zip(columns, cells, strict=True)
                if cell
            ]
            if texts:
                yield Event(table.name, subject, int(period or 0) or None, date, "; ".join(texts))


def query_doses(events: Sequence[Event], without_them: SensitivityAnalysis) -> Observations:
    """Yield the analysis without the subjects of these events, and the query."""
    found = [f"{event.subject}.{event.period}" if event.period else event.subject for event in events]
    records = list(dict.fromkeys((event.subject, event.table, event.text) for event in events))
    yield from DOSE_IN_DOUBT.query_with(without_them, found=found, records=records)
