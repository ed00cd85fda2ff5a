"""`analyze`, for one config or several."""

from __future__ import annotations

import json
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from be_lib.cli import terminal
from be_lib.cli.exits import FINISHED, error_lines, report_error, worst
from be_lib.common.errors import InputError
from be_lib.config.study import Study, load_study

if TYPE_CHECKING:
    from be_lib.studies.core.result import StudyResult


def analyse_aloud(study: Study) -> StudyResult:
    """Analyse a study, and print any cautions about it."""
    from be_lib.guidances.loader import superseded_warning
    from be_lib.studies.analyze import analyze_study

    result = analyze_study(study)
    for caution in filter(None, [*result.cautions(), superseded_warning(result.guidance)]):
        terminal.say(caution, error=True)
    return result


def report_filed_studies(result: StudyResult) -> int:
    """Print any bad input in a filing's studies, and return the exit status for it."""
    problems = result.filed_problems()
    return report_error(InputError(problems)) if problems else FINISHED


def analyse_one(config: Path, *, as_json: bool) -> int:
    """Print a study's results, and return the exit status."""
    result = analyse_aloud(load_study(config))
    if as_json:
        print(result.outcome.to_json(), end="")
    else:
        terminal.show_outcome(result.outcome)
    return report_filed_studies(result)


def analyse_several(configs: Sequence[Path], *, as_json: bool) -> int:
    """Print each study's results and then a table of them all, or a JSON list. Return the worst exit status."""
    statuses = []
    rows = []
    results = []
    for number, config in enumerate(configs, 1):
        terminal.say(f"\nStudy {number} of {len(configs)}: {config}", "bold", error=as_json)
        name = str(config)
        try:
            study = load_study(config)
            name = study.config.study.id
            result = analyse_aloud(study)
        except Exception as error:
            statuses.append(report_error(error))
            rows.append([name, *terminal.verdict_cells(None), str(config)])
            results.append({"config": str(config), "error": "\n".join(error_lines(error))})
            continue
        if not as_json:
            terminal.show_outcome(result.outcome)
        statuses.append(report_filed_studies(result))
        rows.append([name, *terminal.verdict_cells(result.outcome), str(config)])
        results.append(json.loads(result.outcome.to_json()))
    if as_json:
        print(json.dumps(results, indent=1, ensure_ascii=False))
    else:
        terminal.show_table("", ["Study", *terminal.VERDICT_HEADINGS, "Config"], rows)
    return worst(statuses)
