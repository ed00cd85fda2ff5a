"""A draft as the YAML that its owner will edit."""

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from be_lib.common.errors import Problem
from be_lib.common.remedies import Choice, choices_in
from be_lib.common.text import printable
from be_lib.config.advice import merged, on_one_line
from be_lib.drafting.column_places import examples
from be_lib.drafting.draft import Draft
from be_lib.drafting.evident_settings import view_of
from be_lib.drafting.recognition import STUDY_TYPES
from be_lib.drafting.summary import Understood
from be_lib.guidances.loader import shipped_ids

_WIDTH = 116
_PICK_A_LINE = Choice("your choice: remove the # from one option above, then delete this line")
_KEEP_ONE_STUDY = Choice("your choice by deleting any source of another study and then this line")
_HINTS = {
    "pk": """\
# design:                  # what the data cannot show, and a guidance asks about
#   dose_mg: 0.2
#   fasting: true
#   lloq_pg_ml: 0.5
# exclude:
#   - {subject: "011", reason: Vomited 20 minutes after dosing}""",
    "in_vitro": """\
# exclude:
#   - {batch: T2401, container: 4, reason: Collection tube cracked}""",
    "clinical_endpoint": """\
# design:                  # what the data cannot show, and a guidance asks about
#   dose_mg: 0.2
#   double_blind: true""",
    "submission": """\
# findings:                # judgements made elsewhere
#   number_of_doses: {met: true, statement: Both products deliver 120 sprays after priming.}""",
}
_MOST_COLUMNS_SHOWN = 30
_PK_COLUMNS = {
    "concentrations": "subject, treatment, period, time, concentration",
    "parameters": "subject, treatment, period, and any of cmax, auc_last and auc_inf",
}
_DEFAULTS = {
    "pk": """\
  # approach: abe          # average bioequivalence; a replicate design may instead use rsabe, nti or abel
  # auc_method: linear     # or linear_up_log_down
  # predose_limit: 0.05    # a period is excluded if its pre-dose value exceeds this fraction of Cmax; null keeps all
  # deciding_analytes: [parent]    # the primary analytes; by default, all
  # partial_auc: [[0, 5]]  # further areas; truncate_at: 72 takes the place of AUC0-t
  # dosing_interval: 12    # at steady state, with the last dose's time as dose_time""",
    "clinical_endpoint": "  # missing_data: observed # or locf",
}


def _comment(text: str, indent: str = "") -> list[str]:
    opening = f"{indent}# "
    return textwrap.wrap(printable(text), _WIDTH, initial_indent=opening, subsequent_indent=opening)


def _setting(key: Any, value: Any, indent: str) -> Iterator[str]:
    """Yield a setting as YAML: on one line, unless it has open values, which each get a line."""
    start = f"{indent}{on_one_line(key)}:"
    if isinstance(value, Choice):
        what = "" if value.what in str(value) else f"   # {' '.join(value.what.split())}"
        yield f"{start} {on_one_line(value)}{what}"
    elif isinstance(value, Mapping) and choices_in(value):
        yield start
        for inner in value.items():
            yield from _setting(*inner, indent + "  ")
    elif isinstance(value, list) and value and all(isinstance(item, Mapping) for item in value):
        yield start
        for item in value:
            first, *rest = [line for name in item for line in _setting(name, item[name], indent + "    ")]
            yield from (f"{indent}  - {first.lstrip()}", *rest)
    else:
        yield f"{start} {on_one_line(value)}"


def _alternatives(problems: Sequence[Problem], source: Mapping[str, Any], indent: str) -> Iterator[str]:
    for problem in problems:
        yield from _comment(str(problem), indent)
        for remedy in problem.remedies:
            instead = ", in place of the line above of that name" if remedy.options.keys() & source.keys() else ""
            yield from _comment(f"{remedy.when[:1].upper()}{remedy.when[1:]}{instead}:", indent)
            if remedy.location == ("analysis",):
                for key, value in remedy.options.items():
                    yield f"{indent}#   under `analysis`, write {key}: {on_one_line(value)}"
            else:
                for key, value in remedy.options.items():
                    yield f"{indent}# {key}: {on_one_line(merged(source.get(key), value))}"
    if problems:
        yield from _setting("undecided", _PICK_A_LINE, indent)


def _table(draft: Draft, name: str, remarks: Sequence[str]) -> Iterator[str]:
    sources = draft.content["data"][name]
    yield from _comment(". ".join(remark.rstrip(".") for remark in remarks), "  ")
    yield f"  {on_one_line(draft.names.get(name, name))}:"
    indent = "    " if len(sources) == 1 else "      "
    for position, source in enumerate(sources):
        places = (("data", name), ("data", name, position))
        undecided = [
            problem for problem in draft.undecided if any(remedy.location in places for remedy in problem.remedies)
        ]
        first, *rest = [line for key, value in source.items() for line in _setting(key, value, indent)]
        yield first if len(sources) == 1 else f"    - {first.lstrip()}"
        yield from rest
        yield from _alternatives(undecided, source, indent)
    if name in draft.pooled:
        yield from _comment(
            "Each of these sources could be a study or a measure of its own, and pooling two can hide a failure.",
            indent,
        )
        yield from _setting("one_study", _KEEP_ONE_STUDY, indent)


def _lines(draft: Draft, kind: str, understood: Mapping[str, Understood]) -> Iterator[str]:
    content = draft.content
    yield "# Drafted by `be-report new`. Paths are relative to this file."
    if draft.open_choices or draft.undecided:
        yield "# Each value between < and > is yours to give; until then, the study is not analysed."
    yield "study:"
    yield f"  id: {on_one_line(content['study']['id'])}   # the study's number, which heads the report"
    yield f"  type: {kind}"
    if "guidance" in content:
        yield from _setting("guidance", content["guidance"], "")
    else:
        yield "# A guidance adds its rules as checks. Give the path of your own guidance file, or one of these:"
        yield from _comment(", ".join(shipped_ids()))
        yield "# guidance: my-guidance.yaml"
    yield from ["", "# product:", "#   name: The drug and its dosage form", "#   strength: 50 µg", ""]
    if "studies" in content:
        yield from ["studies:", *(f"  - {on_one_line(study)}" for study in content["studies"]), ""]
    yield "data:"
    for name in content["data"]:
        remarks = [understood[name].counts, *understood[name].cautions] if name in understood else []
        yield from _table(draft, name, remarks)
    for label, reason in draft.found.unused.items():
        yield from _comment(f"Not used: {label}, as {reason}.", "  ")
    if "analysis" in content or kind in _DEFAULTS:
        yield from ["", "analysis:"]
        if "outcomes" in content["data"]:
            yield "  # Delete any that is no endpoint of the protocol, and give a secondary one `primary: false`."
        for key, value in content.get("analysis", {}).items():
            yield from _setting(key, value, "  ")
        given = tuple(f"  # {key}:" for key in content.get("analysis", {}))
        yield from (line for line in _DEFAULTS.get(kind, "").splitlines() if not line.startswith(given))
    yield from ["", _HINTS[kind]]


def _lines_of_unknown_study(draft: Draft) -> Iterator[str]:
    """Yield a draft for files whose headers do not say what they hold, with what its owner needs to fill it in."""
    yield "# Drafted by `be-report new`, which could not tell what the files hold. At a terminal, it would have asked."
    yield "# Each value between < and > is yours to give; until then, the study is not analysed."
    yield from ["study:", f"  id: {on_one_line(draft.content['study']['id'])}"]
    yield from _setting("type", Choice("the type of study", tuple(STUDY_TYPES)), "  ")
    yield from ["", "# The main tables of each type, and the columns that they need:"]
    for kind in STUDY_TYPES:
        for name, spec in draft.specs[kind].items():
            if spec.values or name in ("subjects", "diary", "outcomes"):
                needed = [column.name for column in spec.columns if column.required]
                columns = _PK_COLUMNS.get(name) or ", ".join(dict.fromkeys([*needed, *spec.values]))
                yield from _comment(f"{kind}, {name}: {columns}")
    yield "data:"
    for number, part in enumerate(draft.found.unknown, 1):
        yield f"  {on_one_line(Choice(f'the name of table {number}'))}:"
        for key, value in part.source.items():
            yield from _setting(key, value, "    ")
        for column in view_of(part, "parameters", draft.specs["pk"]["parameters"]).file_columns[:_MOST_COLUMNS_SHOWN]:
            yield from _comment(f"{column.header}: {examples(column.distinct)}", "    ")
        yield from _setting("columns", Choice("our name and the header of each, as in {subject: Proband}"), "    ")
        yield "    # layout: {time: header}   # if a key, such as the time, runs across the headers"


def config_text(draft: Draft, understood: Mapping[str, Understood]) -> str:
    kind = draft.found.type
    return "\n".join(_lines(draft, kind, understood) if kind else _lines_of_unknown_study(draft)) + "\n"
