"""A config in the making, and the study that it would be if its open values were given."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from be_lib.common.errors import InputError, Problem
from be_lib.common.remedies import Choice, choices_in, with_answers
from be_lib.config.advice import with_remedy
from be_lib.config.pk import PkConfig
from be_lib.config.study import Study, study_from
from be_lib.config.study_types import ClinicalConfig
from be_lib.drafting.recognition import Catalogue, Recognized
from be_lib.guidances.loader import NO_GUIDANCE, shipped_guidance
from be_lib.inputs.tables.table import InputTable
from be_lib.inputs.tables.table_reader import TableReader
from be_lib.studies.clinical.outcomes.reading import read_outcomes
from be_lib.studies.pk.specs import specs_under

_TableRead = tuple[InputTable | None, TableReader | None]


@dataclass
class Draft:
    """`content` is the config, with a Choice wherever a value is open. A table whose name is open is in `names`.

    `pooled` asks of a table's sources whether they are one study.
    `undecided` are problems with several remedies, or one that may not apply; `remaining` are those with none.
    """

    path: Path
    found: Recognized
    specs: Catalogue
    content: dict[str, Any]
    names: dict[str, Choice] = field(default_factory=dict)
    pooled: dict[str, Choice] = field(default_factory=dict)
    undecided: list[Problem] = field(default_factory=list)
    remaining: list[Problem] = field(default_factory=list)
    _already_read: dict[tuple[str, str], _TableRead] = field(default_factory=dict)

    @property
    def open_choices(self) -> list[Choice]:
        return list(dict.fromkeys([*self.names.values(), *self.pooled.values(), *choices_in(self.content)]))

    def read(self, name: str) -> _TableRead:
        """Return one table of the trial study, if it can be read, and its reader. No trial reads a table twice."""
        key = self.trial_text(), name
        if key not in self._already_read:
            self._already_read[key] = self._read(name)
        return self._already_read[key]

    def _read(self, name: str) -> _TableRead:
        try:
            study = self.trial()
        except InputError:
            return None, None
        specs = self.specs[study.config.study.type]
        if isinstance(study.config, PkConfig):
            specs = specs_under(study.config, shipped_guidance(NO_GUIDANCE))
        reader = TableReader(study)
        config = study.config
        if isinstance(config, ClinicalConfig) and config.data.outcomes and name in ("subjects", "outcomes"):
            try:
                return read_outcomes(reader, config, config.analysis.endpoints).get(name), reader
            except InputError:
                return None, None
        return reader.read(name, specs[name]), reader

    def trial(self) -> Study:
        return study_from(self.path, self.trial_text())

    def trial_text(self) -> str:
        """Return the config with a trial answer to each open choice, so as to find what else will be asked."""
        content = self.content
        for problem in self.undecided:
            can_be_tried = (r for r in problem.remedies if all(map(_has_stand_in, choices_in(r.options))))
            for remedy in list(can_be_tried)[-1:]:
                content = with_remedy(content, remedy)
        return json.dumps(_without_open_values(with_answers(content, _stand_ins(content))))


def _has_stand_in(choice: Choice) -> bool:
    return bool(choice.stand_in or (choice.options and not choice.may_be_none))


def _stand_ins(content: Mapping[str, Any]) -> dict[Choice, str]:
    """Return a trial answer to each choice. They take the options in turn, so A and B become a test and a reference."""
    turns: dict[tuple[str, ...], int] = {}
    stand_ins = {}
    for choice in filter(_has_stand_in, dict.fromkeys(choices_in(content))):
        turns[choice.options] = turns.get(choice.options, -1) + 1
        stand_ins[choice] = choice.stand_in or choice.options[turns[choice.options] % len(choice.options)]
    return stand_ins


def _without_open_values(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_open_values(item) for key, item in value.items() if not isinstance(item, Choice)}
    if isinstance(value, list):
        return ["unknown" if isinstance(item, Choice) else _without_open_values(item) for item in value]
    return value
