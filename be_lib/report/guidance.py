"""A guidance's rules in plain sentences, to tick against its text. The words are in `templates/guidance`."""

import re
import textwrap
from functools import cache

from jinja2 import Environment, FileSystemLoader, StrictUndefined, Template

from be_lib.common.phrases import spoken
from be_lib.common.resources import TEMPLATES
from be_lib.guidances.loader import NO_GUIDANCE, shipped_guidance
from be_lib.guidances.model import Guidance
from be_lib.report.wording import FILTERS
from be_lib.studies.in_vitro.impactors import known_impactor
from be_lib.studies.pk.parameters import label_of
from be_lib.studies.pk.prescribed import study_name

_WIDTH = 100
_HEADING, _RULE = "\x01", "\x02"
"""Each starts a paragraph. No text from a YAML file can hold them."""


@cache
def _template() -> Template:
    environment = Environment(loader=FileSystemLoader(TEMPLATES / "guidance"), undefined=StrictUndefined)
    environment.globals |= {"heading": _HEADING, "rule": _RULE, "known_impactor": known_impactor}
    environment.filters |= FILTERS | {"spoken": spoken, "parameter": label_of, "study_name": study_name}
    environment.filters["all"] = lambda items: FILTERS["series"](items, 1000)
    environment.filters["lookup"] = lambda key, words: words[key]
    return environment.get_template("rules.txt.j2")


def _tests_to_print(guidance: Guidance) -> list[str]:
    """Return the tests that are required, or that differ from the standard ones."""
    general = shipped_guidance(NO_GUIDANCE)
    changed = [name for name, test in guidance.tests.items() if guidance == general or test != general.tests.get(name)]
    return list(dict.fromkeys([*guidance.required_tests, *changed]))


def rules_in_words(guidance: Guidance) -> str:
    text = _template().render(guidance=guidance, printed_tests=_tests_to_print(guidance))
    lines = []
    for mark, words in re.findall(f"([{_HEADING}{_RULE}])([^{_HEADING}{_RULE}]*)", text):
        paragraph = re.sub(r" (?=[.,;](?: |$))", "", " ".join(words.split()))
        first, others = ("  [ ] ", " " * 6) if mark == _RULE else ("", "")
        wrapped = textwrap.fill(
            paragraph, _WIDTH, initial_indent=first, subsequent_indent=others, break_on_hyphens=False
        )
        lines += [wrapped] if mark == _RULE else ["", wrapped]
    return "\n".join(lines).strip()
