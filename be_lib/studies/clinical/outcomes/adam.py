"""ADaM's own ways to give a study's subjects (ADSL) and its measurements (a dataset of basic structure)."""

from collections.abc import Sequence
from functools import partial

from be_lib.common.limits import UnreadableError
from be_lib.common.phrases import counted, listed
from be_lib.common.text import fold
from be_lib.inputs.formats.grid import Cell, Sheet, cell_text
from be_lib.inputs.tables.sheet_edits import add_column, keep_rows, spread
from be_lib.inputs.tables.specs import Convention, Found

ACTUAL_ARMS = ("trt01a", "trta", "actarm")
PLANNED_ARMS = ("trt01p", "trtp", "arm")
_NO_ARM = ("", "screenfailure", "scrnfail", "notassigned", "notassgn", "nottreated", "nottrt", "notrandomized")
_NO_VALUE = ("", ".")


def base_of(measurement: str) -> str:
    return f"{measurement} BASE"


def _places(headers: Sequence[str]) -> dict[str, int]:
    return {fold(header): place for place, header in enumerate(headers) if header}


def _texts(sheet: Sheet, place: int) -> list[str]:
    return [cell_text(cell) for cell in sheet.columns[place]]


def _has_standard_arms(headers: Sequence[str], found: Found) -> bool:
    return any(fold(headers[place]) in (*ACTUAL_ARMS, *PLANNED_ARMS) for place in found.get("treatment", ()))


def _read_arms(sheet: Sheet, headers: Sequence[str], found: Found) -> None:
    """Give no arm to a screen failure, and the planned arm to a subject who was randomized but never treated."""
    places = _places(headers)
    place = found["treatment"][0]
    planned = next((places[name] for name in PLANNED_ARMS if name in places), place)
    arms: list[Cell] = []
    for given, as_planned in zip(_texts(sheet, place), _texts(sheet, planned), strict=True):
        arms.append(next((arm for arm in (given, as_planned) if fold(arm) not in _NO_ARM), ""))
    if arms != _texts(sheet, place):
        sheet.columns[place] = arms
        sheet.notes.append("A screen failure was given no arm, and a subject who was never treated the planned one.")


ARMS = Convention(_has_standard_arms, _read_arms)


def _has_parameters(measurements: Sequence[str], headers: Sequence[str], found: Found) -> bool:
    has_own_columns = bool(measurements) and all(found.get(name) for name in measurements)
    return {"paramcd", "aval"} <= _places(headers).keys() and bool(found.get("subject")) and not has_own_columns


def _keep_analysis_visits(sheet: Sheet, places: dict[str, int]) -> None:
    """Go by the analysis visit, and not by the visit as it was collected."""
    place = places.get("avisitn", places.get("avisit"))
    if place is None:
        return
    sheet.consumed |= {places[name] for name in ("visit", "visitnum") if name in places}
    has_visit = [text not in _NO_VALUE for text in _texts(sheet, place)]
    if not all(has_visit):
        keep_rows(sheet, has_visit)
        sheet.cautions.append(f"Not used, for want of an analysis visit: {counted(has_visit.count(False), 'record')}.")


def _parameter_names(sheet: Sheet, places: dict[str, int], measurements: Sequence[str]) -> list[str]:
    """Return each row's parameter: the measurement that its PARAMCD or PARAM names, or else its PARAMCD."""
    ours = {fold(name): name for name in measurements}
    codes = _texts(sheet, places["paramcd"])
    labels = _texts(sheet, places.get("param", places["paramcd"]))
    return [ours.get(fold(code)) or ours.get(fold(label), code) for code, label in zip(codes, labels, strict=True)]


def _add_baselines(sheet: Sheet, base: int, subjects: Sequence[str], names: Sequence[str], name: str) -> None:
    """Add a column with each subject's BASE of one parameter, on all of that subject's rows."""
    rows = zip(names, sheet.columns[base], strict=True)
    given = [cell if named == name and cell_text(cell) not in _NO_VALUE else None for named, cell in rows]
    by_row = list(zip(subjects, given, strict=True))
    by_subject = {subject: cell for subject, cell in by_row if cell is not None}
    if by_subject:
        cells = [by_subject.get(subject, "") if cell is None else cell for subject, cell in by_row]
        add_column(sheet, base_of(name), cells, [sheet.headers[base]] * len(cells))


def _refuse_flag_of_several_parameters(
    sheet: Sheet, place: int, names: Sequence[str], measurements: Sequence[str]
) -> None:
    """A column such as CRIT1FL can be a measurement of its own only if it belongs to one of the parameters analysed."""
    parameters = {name for name, text in zip(names, _texts(sheet, place), strict=True) if text not in _NO_VALUE}
    if len(parameters) > 1 or not parameters <= set(measurements):
        cause = (
            f"this column has values for {listed(sorted(parameters))}. It can be an endpoint only if it belongs to "
            "one parameter, which is analysed too; choose the parameters under `where`"
        )
        raise UnreadableError(cause, sheet.header_row or None, sheet.headers[place])


def _spread_parameters(measurements: Sequence[str], sheet: Sheet, headers: Sequence[str], found: Found) -> None:
    """Give each parameter a column of its AVAL, or of its AVALC where that is all there is, and one of its BASE."""
    places = _places(headers)
    _keep_analysis_visits(sheet, places)
    if "avalc" in places:
        pairs = zip(sheet.columns[places["aval"]], sheet.columns[places["avalc"]], strict=True)
        sheet.columns[places["aval"]] = [text if cell_text(number) in _NO_VALUE else number for number, text in pairs]
    names = _parameter_names(sheet, places, measurements)
    if "base" in places:
        for name in measurements:
            _add_baselines(sheet, places["base"], _texts(sheet, found["subject"][0]), names, name)
    for name in measurements:
        if found.get(name):
            _refuse_flag_of_several_parameters(sheet, found[name][0], names, measurements)
    sheet.columns[places["paramcd"]] = names
    units = _texts(sheet, places["avalu"]) if "avalu" in places else [""] * len(names)
    spread(sheet, places["paramcd"], places["aval"], units)
    sheet.consumed |= {places[name] for name in ("param", "paramn", "avalc", "avalu", "base") if name in places}
    sheet.notes.append("Each row was read as ADaM's: PARAMCD names the measurement, and AVAL is its value.")


def row_for_each_parameter(measurements: Sequence[str]) -> Convention:
    return Convention(partial(_has_parameters, measurements), partial(_spread_parameters, measurements))
