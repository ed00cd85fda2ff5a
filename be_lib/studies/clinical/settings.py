"""Whether a config's settings fit the kind of clinical study that its `data` give: diaries, or a table of outcomes."""

from collections.abc import Iterator
from operator import attrgetter

from be_lib.common.errors import Problem
from be_lib.config.endpoints import EndpointSettings
from be_lib.config.study import Study
from be_lib.config.study_types import ClinicalConfig, PerProtocolRules
from be_lib.guidances.model import Guidance

_OUTCOME_RULES = ("compliance_percent", "final_visit_days")
_ONLY_FOR_OUTCOMES = {
    "analysis": ("endpoints", "baseline_visit", "final_visit"),
    "analysis.per_protocol": _OUTCOME_RULES,
}
_ONLY_FOR_DIARIES = {
    "data": ("diary",),
    "design": ("instantaneous_scores",),
    "analysis.per_protocol": tuple(name for name in PerProtocolRules.model_fields if name not in _OUTCOME_RULES),
}


def endpoints_in_force(config: ClinicalConfig, guidance: Guidance) -> tuple[EndpointSettings, ...]:
    return config.analysis.endpoints or (guidance.clinical.endpoints if guidance.clinical else ())


def _given(config: ClinicalConfig, keys_by_section: dict[str, tuple[str, ...]]) -> Iterator[tuple[str, ...]]:
    """Yield the place of each of these keys that the config gives a value."""
    for path, keys in keys_by_section.items():
        section = attrgetter(path)(config)
        for key in keys:
            if key in section.model_fields_set and getattr(section, key) not in (None, ()):
                yield (*path.split("."), key)


def _problems_with_outcomes(study: Study, config: ClinicalConfig, guidance: Guidance) -> Iterator[Problem]:
    """Refuse the settings that are only for diaries, and a study that states no endpoint."""
    for place in _given(config, _ONLY_FOR_DIARIES):
        yield study.problem(place, "this is for a study of symptom diaries, and cannot go with `outcomes`")
    if "population_flags" in config.analysis.model_fields_set and config.analysis.population_flags == "derived":
        cause = "with `outcomes`, the columns pp and mitt define the populations; remove this line"
        yield study.problem(("analysis", "population_flags"), cause)
    if not endpoints_in_force(config, guidance):
        cause = "say what is to be analysed, as in `endpoints: [{id: success, kind: binary, column: success}]`"
        yield study.problem(("analysis", "endpoints"), cause)


def _problems_with_diaries(study: Study, config: ClinicalConfig) -> Iterator[Problem]:
    """Refuse the settings that are only for outcomes, and a study that lacks its subjects, diary or guidance."""
    misplaced = list(_given(config, _ONLY_FOR_OUTCOMES))
    for place in misplaced:
        yield study.problem(place, "this needs a table of `outcomes` under `data`")
    needed = {
        ("data", "subjects"): config.data.subjects,
        ("data", "diary"): config.data.diary,
        ("guidance",): config.guidance,
    }
    for place, value in needed.items():
        if not value and not misplaced:
            yield study.problem(place, "this key is required, unless the study has a table of `outcomes`")


def settings_problems(study: Study, config: ClinicalConfig, guidance: Guidance) -> Iterator[Problem]:
    """Refuse each setting that does not fit this kind of clinical study, and each that it needs and lacks."""
    if config.guidance and guidance.clinical is None:
        yield study.problem(("guidance",), "this guidance gives no clinical endpoint design", guidance.id)
    elif config.data.outcomes:
        yield from _problems_with_outcomes(study, config, guidance)
    else:
        yield from _problems_with_diaries(study, config)
