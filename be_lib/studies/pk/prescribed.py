"""The studies, analytes and parameters that a guidance prescribes: as a config's defaults, and as requirements."""

from collections.abc import Iterator, Sequence

from be_lib.common.phrases import listed
from be_lib.common.text import analyte_key
from be_lib.config.pk import PkAnalysis, PkConfig
from be_lib.guidances.model import PkRules, RequiredPkStudy, strength_key
from be_lib.inputs.parsing.numbers import conversion
from be_lib.inputs.tables.table import InputTable
from be_lib.studies.core.label_claim import amounts_ug
from be_lib.studies.core.outcome import Check, check
from be_lib.studies.pk.analytes import names_in
from be_lib.studies.pk.parameters import (
    USUALLY_PRIMARY,
    WHOLE_AREAS,
    compared,
    parameter_named,
    partial_area_name,
    partial_areas,
)


def _span_of(id: str) -> tuple[float, float] | None:
    parameter = parameter_named(id)
    return parameter.span if parameter else None


def required_parameters(rules: PkRules | None, table: InputTable) -> list[str]:
    """Return the ids of the parameters that must be primary. A partial area's hours become the table's unit of time."""
    unit = table.units.get("time") or table.units.get("nominal_time") or "h"
    per_hour = conversion("h", unit) or 1
    ids = []
    for id in (rules and rules.parameters) or USUALLY_PRIMARY:
        span = _span_of(id)
        ids.append(partial_area_name(span[0] * per_hour, span[1] * per_hour) if span else id)
    return list(dict.fromkeys(ids))


def with_areas(options: PkAnalysis, ids: Sequence[str]) -> PkAnalysis:
    """Return the settings with the partial areas among these parameters. With no whole area, the longest stands in."""
    spans = [span for span in map(_span_of, ids) if span]
    longest = (0, max((end for _, end in spans), default=0))
    if longest in spans and not (set(WHOLE_AREAS) & set(ids) or options.truncate_at or options.dosing_interval):
        options = options.model_copy(update={"truncate_at": longest[1]})
    further = [span for span in spans if span not in partial_areas(options).values()]
    return options.model_copy(update={"partial_auc": (*options.partial_auc, *further)})


def is_supportive(analyte: str | None, rules: PkRules | None) -> bool:
    return bool(rules and analyte and analyte_key(analyte) in map(analyte_key, rules.supportive_analytes))


def with_guidance_defaults(config: PkConfig, rules: PkRules | None, table: InputTable) -> PkConfig:
    """Make the guidance's parameters primary and its supportive analytes secondary, unless the config says otherwise.

    If the study cannot give every parameter, its settings stay, and the requirement is then not met.
    """
    options = config.analysis
    if rules and rules.parameters and not options.decide_on:
        required = required_parameters(rules, table)
        primary = tuple(dict.fromkeys([*required, *partial_areas(options)]))
        prescribed = with_areas(options, required).model_copy(update={"decide_on": primary})
        if set(required) <= set(compared(prescribed, table)):
            options = prescribed
    analytes = names_in(table)
    primary = tuple(name for name in analytes if not is_supportive(name, rules))
    if not options.deciding_analytes and len(primary) < len(analytes):
        options = options.model_copy(update={"deciding_analytes": primary})
    return config.model_copy(update={"analysis": options})


def analytes_check(rules: PkRules, measured: Sequence[str], primary: Sequence[str]) -> Iterator[Check]:
    """Require the guidance's analytes to be `measured` and, unless they are supportive, `primary`."""
    wanted = [*rules.analytes, *rules.supportive_analytes]
    if not wanted:
        return
    absent = [name for name in wanted if analyte_key(name) not in map(analyte_key, measured)]
    secondary = [name for name in rules.analytes if analyte_key(name) not in map(analyte_key, primary)]
    met: bool | None = False
    if not measured:
        # A table that names no analyte holds one, which may be the right one.
        met = None if len(wanted) == 1 else False
        message = "The table names no analyte (a column `analyte`, or `constants: {analyte: its name}`)."
    elif absent:
        message = f"Missing: {listed(absent)}. The analytes compared are: {listed(measured)}."
    elif secondary:
        message = f"Not primary (analysis.deciding_analytes): {listed(secondary)}."
    else:
        met, message = True, "Each was analysed."
    yield check("required_analytes", f"Measurement of {listed(wanted)}", met, message, required=True)


def study_name(study: RequiredPkStudy) -> str:
    """Return a name such as "fed, 50 mg strength"."""
    parts = [
        study.food,
        study.strength and f"{study.strength} strength",
        study.dose_mg and f"{study.dose_mg:g} mg dose",
    ]
    return ", ".join(str(part) for part in parts if part)


def _is_same_strength(stated: str, wanted: str) -> bool:
    amounts = amounts_ug(wanted)
    is_one_amount = len(amounts) == 1 and "/" not in stated + wanted
    return strength_key(stated) == strength_key(wanted) or (is_one_amount and amounts_ug(stated) == amounts)


def _agreements(config: PkConfig, study: RequiredPkStudy) -> dict[str, bool | None]:
    """Say whether each setting that tells studies apart fits this one; None for one that the config does not state."""
    fasting, dose, strength = config.design.fasting, config.design.dose_mg, config.product.strength
    found = {"design.fasting": None if fasting is None else fasting == (study.food == "fasting")}
    if study.strength:
        found["product.strength"] = _is_same_strength(strength, study.strength) if strength else None
    if study.dose_mg:
        found["design.dose_mg"] = dose == study.dose_mg if dose else None
    return found


def is_the_study(config: PkConfig, study: RequiredPkStudy) -> bool:
    """Say whether a config states all that makes it this one of the guidance's studies."""
    return all(_agreements(config, study).values())


def which_study_check(config: PkConfig, studies: Sequence[RequiredPkStudy]) -> Iterator[Check]:
    """Check that the study is one of those that the guidance asks for."""
    if not studies:
        return
    id, requirement = "prescribed_study", f"One of the guidance's studies: {'; '.join(map(study_name, studies))}"
    possible = [study for study in studies if False not in _agreements(config, study).values()]
    matching = [study for study in possible if is_the_study(config, study)]
    if matching:
        yield check(id, requirement, met=True, message=f"This study is: {study_name(matching[0])}.")
    elif possible:
        unstated = [key for key, fits in _agreements(config, possible[0]).items() if fits is None]
        yield check(id, requirement, None, f"Not stated ({listed(unstated)}).")
    else:
        keys = dict.fromkeys(key for study in studies for key in _agreements(config, study))
        stated = [config.design.fasting, config.product.strength, config.design.dose_mg]
        message = f"As described ({listed(keys)}), this study is none of them."
        yield check(id, requirement, met=False, message=message, found=stated)
