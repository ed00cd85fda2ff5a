"""Whether a sheet holds clinical outcomes, and which endpoints its columns could give."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, get_args

from be_lib.common.limits import UnreadableError
from be_lib.common.remedies import Ask, Choice
from be_lib.config.endpoints import REDUCTIONS, Derive, Direction
from be_lib.config.study import read_file
from be_lib.drafting.column_places import examples
from be_lib.drafting.table_view import FileColumn, View, name_likeness
from be_lib.inputs.tables.layouts.opening import open_grid
from be_lib.inputs.tables.units import split_unit
from be_lib.studies.clinical.columns import LISTINGS
from be_lib.studies.clinical.outcomes.columns import TREATMENT, is_binary_value
from be_lib.studies.data_checks.cdisc_names import is_cdisc_variable

_BASELINE = re.compile("baseline|^base|base$|^bl|bl$|^pre|pre$")
_FINAL = re.compile("final|^post|post$|^end|end$|eot|(?:week|wk|day)[0-9]+")
_OF_ANOTHER_DESIGN = ("period", "sequence", "time", "nominaltime", "container")
_ROLES = {"a primary endpoint": {}, "a secondary endpoint": {"primary": "false"}, "no endpoint": None}


def _is_binary(column: FileColumn) -> bool:
    return all(map(is_binary_value, column.distinct))


def _measurements(view: View) -> list[FileColumn]:
    """Return the columns of numbers, or of yes and no, that we have no other use for."""
    spare = [column for column in view.columns if not column.ours and not is_cdisc_variable(column.name)]
    return [column for column in spare if len(column.distinct) > 1 and (column.holds_numbers or _is_binary(column))]


def holds_outcomes(view: View) -> bool:
    """Whether a part has subjects' measurements, and something that only a clinical endpoint study has."""
    is_named_otherwise = any(
        name_likeness(view.part, name) for name in ("subjects", *(each.table for each in LISTINGS))
    )
    if is_named_otherwise or any(column.name in _OF_ANOTHER_DESIGN for column in view.file_columns):
        return False
    arms = view.column("treatment")
    has_placebo = arms is not None and "P" in map(TREATMENT.code_for, arms.distinct)
    is_clinical = has_placebo or bool(view.present & {"pp", "mitt", "visit"}) or view.is_named_as_its_table
    return "subject" in view.present and is_clinical and bool(_measurements(view))


def _baseline_of(column: FileColumn, measurements: list[FileColumn]) -> FileColumn | None:
    """Return the column whose header is this one's with a word for baseline, as lesions_baseline is."""
    stem = _FINAL.sub("", column.name)
    baselines = [other for other in measurements if other is not column and _BASELINE.search(other.name)]
    stems = {_BASELINE.sub("", other.name): other for other in baselines}
    return stems.get(column.name) or stems.get(stem) or (stems.get("") if not _is_binary(column) else None)


def _id_for(column: FileColumn, number: int) -> str:
    words = re.findall("[a-z0-9]+", split_unit(column.header)[0].lower())
    id = "_".join(words)[:40]
    return id if id[:1].isalpha() else f"endpoint_{number}"


def _how_derived(header: str, ask: Ask, *, has_baseline: bool) -> dict[str, Any]:
    """Ask how a continuous endpoint is derived, and then which direction is better unless that follows."""
    derive = Choice(f"how the endpoint is derived from {header}", get_args(Derive), stand_in="reduction")
    better = Choice(f"which is better for the endpoint from {header}", get_args(Direction), stand_in="higher")
    if not has_baseline:
        return {"better": better}
    answer = ask(derive)
    return {"derive": answer or derive} | ({} if answer in REDUCTIONS else {"better": better})


def with_every_row(view: View, folder: Path) -> View:
    """Return the view of every row, and not only of the first. ADaM may be sorted by parameter."""
    try:
        grid, *_ = open_grid(read_file(folder / view.part.path), view.spec, view.source)
    except UnreadableError:
        return view
    return replace(view, part=replace(view.part, top=grid))


def endpoints_in(view: View, ask: Ask) -> Iterator[dict[str, Any]]:
    """Yield an endpoint for each measurement that the user does not decline. It is primary unless they say not."""
    measurements = _measurements(view)
    baselines = {column.header: _baseline_of(column, measurements) for column in measurements}
    has_adam_baselines = any(column.name == "base" for column in view.file_columns)
    for number, column in enumerate(measurements, 1):
        if column in baselines.values():
            continue
        question = Choice(f"What does {column.header} ({examples(column.distinct)}) give?", tuple(_ROLES))
        role = _ROLES.get(ask(question) or "", {})
        if role is None:
            continue
        endpoint: dict[str, Any] = {"id": _id_for(column, number), "column": column.header, "kind": "binary"}
        if not _is_binary(column):
            baseline = baselines[column.header]
            has_baseline = bool(baseline) or has_adam_baselines or "visit" in view.present
            endpoint |= {"kind": "continuous", **({"baseline": baseline.header} if baseline else {})}
            endpoint |= _how_derived(column.header, ask, has_baseline=has_baseline)
        yield endpoint | role
