"""Every line that an error offers to paste removes that error, and causes no other."""

import json
import shutil
from dataclasses import replace
from itertools import islice, product

import pandas as pd
import pytest
import yaml
from helpers import TRAPS, needs_reference
from sheets import samples

from be_lib.common.errors import InputError
from be_lib.common.remedies import choices_in, with_answers
from be_lib.config.advice import with_remedy
from be_lib.config.study import study_from
from be_lib.config.yaml_file import read_yaml
from be_lib.studies.analyze import analysis_problems

MOST_ANSWERS_TRIED = 40
FREE_ANSWERS = ("1", "filter")


def problems_under(path, content):
    try:
        return analysis_problems(study_from(path, json.dumps(content)))
    except InputError as error:
        return error.problems


def place(problem):
    return problem.file, problem.column, problem.kind or problem.cause


def ways_to_fill_in(remedy):
    choices = list(dict.fromkeys(choices_in(remedy.options)))
    answers = product(*(choice.options or FREE_ANSWERS for choice in choices))
    return [
        with_answers(remedy.options, dict(zip(choices, each, strict=True)))
        for each in islice(answers, MOST_ANSWERS_TRIED)
    ]


def leads_somewhere(path, content, problem, remedy, known):
    """Whether the remedy removes its problem, and whatever then shows was there before or has a remedy that works."""
    for options in ways_to_fill_in(remedy):
        changed = with_remedy(content, replace(remedy, options=options))
        after = problems_under(path, changed)
        new = [other for other in after if place(other) not in known]
        seen = known | set(map(place, after))
        if place(problem) not in map(place, after) and all(is_settled(path, changed, other, seen) for other in new):
            return True
    return False


def is_settled(path, content, problem, known):
    return any(leads_somewhere(path, content, problem, remedy, known) for remedy in problem.remedies)


def advice_that_fails(path):
    """Return the problems whose advice fails, and the number that have any.

    A line with no condition must work. Of lines with conditions, the one whose condition holds must.
    """
    content = read_yaml(path.name, path.read_bytes()).content
    problems = problems_under(path, content)
    advised, known = [problem for problem in problems if problem.remedies], set(map(place, problems))
    return [str(problem) for problem in advised if not is_settled(path, content, problem, known)], len(advised)


def csv(frame):
    return frame.to_csv(index=False)


def times_across(frame):
    return frame.pivot(index=["subject", "sequence", "period"], columns="time", values="concentration").reset_index()


FILES_THAT_NEED_ADVICE = {
    "unknown codes": lambda f: csv(f.replace({"T": "A", "R": "B", "TR": "AB", "RT": "BA"})),
    "an unknown header": lambda f: csv(f.rename(columns={"concentration": "y"})),
    "unknown headers": lambda f: csv(f.rename(columns={"concentration": "y", "subject": "who"})),
    "no time": lambda f: csv(f.rename(columns={"time": "when"})),
    "two specimens": lambda f: csv(pd.concat([f.assign(Matrix="Urine"), f.assign(Matrix="Plasma")])),
    "two visits": lambda f: csv(pd.concat([f.assign(Visit="a"), f.assign(Visit="b")])),
    "a row of means": lambda f: csv(pd.concat([f, f[:1].assign(subject="Mean")])),
    "a remark": lambda f: csv(f[:8]) + "Second day\n" + f[8:].to_csv(index=False, header=False),
    "not filled down": lambda f: csv(f.assign(subject=f["subject"].mask(f["subject"].duplicated()))),
    "a stray column": lambda f: csv(times_across(f).assign(V2=1)),
    "a running clock": lambda f: csv(f.assign(TAD=f["time"], time=f["time"] + 168 * (f["period"] - 1))),
    "an unknown word": lambda f: csv(f.astype({"concentration": str}).replace("0.0", "ND")),
    "a footnote": lambda f: csv(f.astype({"concentration": str}).replace("100.0", "100.0*")),
    "no period": lambda f: csv(f.rename(columns={"period": "visit"}).drop(columns="treatment")),
}


@pytest.mark.parametrize("fault", FILES_THAT_NEED_ADVICE)
def test_advice_on_a_file_works(read, fault):
    failing, advised = advice_that_fails(read(FILES_THAT_NEED_ADVICE[fault](samples())).path)
    assert (failing, advised > 0) == ([], True)


def without_settings(config):
    """Return a trap's config as a newcomer would first write it, with only the paths of its tables."""
    content = yaml.safe_load(config.read_bytes())
    for name, sources in content.get("data", {}).items():
        sources = sources if isinstance(sources, list) else [sources]
        kept = ("path", "sheet", "constants")
        content["data"][name] = [
            {k: v for k, v in s.items() if k in kept} if isinstance(s, dict) else s for s in sources
        ]
    return yaml.safe_dump(content)


@needs_reference
@pytest.mark.slow
def test_advice_on_every_trap_works(tmp_path):
    failing, advised = {}, 0
    for config in sorted(TRAPS.rglob("study.yaml")):
        folder = shutil.copytree(config.parent, tmp_path / config.parent.relative_to(TRAPS), dirs_exist_ok=True)
        (folder / "bare.yaml").write_text(without_settings(config), encoding="utf-8")
        for name in ("study.yaml", "bare.yaml"):
            problems, count = advice_that_fails(folder / name)
            failing |= {f"{config.parent.name}/{name}": problems} if problems else {}
            advised += count
    assert (failing, advised > 10) == ({}, True)
