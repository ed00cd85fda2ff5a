"""Judgements made outside be-report, which a guidance asks for and the config records."""

from collections.abc import Mapping, Sequence

from be_lib.common.errors import Problem, suggestion
from be_lib.config.common import Finding
from be_lib.config.study import Study
from be_lib.guidances.model import Guidance
from be_lib.studies.core.outcome import Check, Comparison, check, pass_or_fail


def unknown_findings(study: Study, guidance: Guidance, recorded: Mapping[str, Finding]) -> list[Problem]:
    """Return a problem for each recorded finding that the guidance does not define."""
    return [
        study.problem(("findings", name), "the guidance has no such finding" + suggestion(name, guidance.findings))
        for name in recorded
        if name not in guidance.findings
    ]


def assess_findings(
    guidance: Guidance, asked: Sequence[str], recorded: Mapping[str, Finding]
) -> tuple[list[Comparison], list[Check]]:
    """Return a check for each finding that is asked for or recorded, and a comparison for each primary one.

    A finding that is not recorded is not assessed. If it stands for a whole study, its requirement is not met.
    """
    comparisons = []
    checks = []
    for name in dict.fromkeys([*asked, *recorded]):
        rule = guidance.findings[name]
        finding = recorded.get(name)
        if finding is None or not finding.is_recorded:
            met = False if rule.is_study else None
            lacking = "No finding recorded" if finding is None else "The finding's statement is only a placeholder"
            checks.append(check(name, rule.label, met, f"{lacking} (findings.{name}).", required=True))
            continue
        checks.append(check(name, rule.label, finding.met, finding.statement, required=True))
        if rule.decisive:
            verdict = pass_or_fail(finding.met)
            comparisons.append(Comparison(name, rule.label, "recorded", decisive=True, verdict=verdict, values={}))
    return comparisons, checks
