"""Running the cases, and the report that a quality unit files."""

import platform
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from be_lib.common.paths import write_file
from be_lib.common.resources import shipped_templates
from be_lib.common.version import __version__
from be_lib.render.document import PageInfo
from be_lib.render.rendering import Rendering
from be_lib.report.blocks import Block, Column, Conclusion, Contents, Heading, Paragraph, Table, Title, texts
from be_lib.report.revision import report_date, software_versions
from be_lib.revisions.recipe import library_hash
from be_lib.validation.case import CaseResult, Value, run_case
from be_lib.validation.reference import reference_cases
from be_lib.validation.shipped import shipped_cases

_TITLE = "Validation of this installation"
_OUTCOME = Column("Outcome", "verdict")


def _shown(value: float | str | None) -> str:
    return str(value) if value is None or isinstance(value, str) else f"{value:.10g}"


def _word(passed: bool) -> str:
    return "Pass" if passed else "Fail"


def _value_row(value: Value) -> list[str]:
    return [value.name, _shown(value.expected), _shown(value.obtained), f"{value.tolerance:.2g}", _word(value.passed)]


def _blocks(results: Sequence[CaseResult], date: str) -> Iterator[Block]:
    computer = [("Python", platform.python_version()), ("System", platform.platform())]
    yield Title(_TITLE, f"be-report {__version__}", [("Date", date), *computer])
    failed = sum(not result.passed for result in results)
    values = sum(len(result.values) for result in results)
    if failed:
        yield Conclusion("Fail", f"{failed} of {len(results)} cases fail. Do not rely on this installation.")
    else:
        yield Conclusion("Pass", f"All {len(results)} cases pass, over {values:,} values.")
    rows = [[r.case.name, r.case.source, r.summary, _word(r.passed)] for r in results]
    yield Table("cases", "Cases", [*texts("Case", "Source of the answers", "Result"), _OUTCOME], rows)
    yield Paragraph(
        "Each case ran through the installed code. This shows that the installation reproduces known answers. It is "
        "no claim of regulatory approval, or of compliance with 21 CFR Part 11.",
        small=True,
    )
    yield Contents()
    yield Heading("Environment", 1)
    facts = {"System": platform.platform(), "SHA-256 of be-report's code": library_hash(), **software_versions()}
    yield Table("environment", "", texts("Item", "Version"), list(facts.items()))
    yield Heading("Cases", 1)
    yield Paragraph("A value passes if it is within the tolerance, which is absolute, of the expected one.")
    for result in results:
        yield Heading(result.case.name)
        yield Paragraph(f"{result.case.source}. {result.summary}.", "Source:")
        # Failures come first, where they cannot be missed.
        rows = [_value_row(value) for value in sorted(result.values, key=lambda value: value.passed)]
        if rows:
            columns = [*texts("Value", "Expected", "Obtained", "Tolerance"), _OUTCOME]
            yield Table("values", "", columns, rows, style="listing" if result.passed else "plain")
    yield Heading("Signatures", 1)
    rows = [[role, "", "", ""] for role in ("Run by", "Quality unit")]
    yield Table("signatures", "", texts("Role", "Name", "Signature", "Date"), rows, style="form")


def validate(reference: Path | None, out: Path, progress: Callable[[str], None]) -> tuple[list[CaseResult], Path]:
    """The results, and the path of their PDF."""
    results = []
    for case in shipped_cases() + (reference_cases(reference) if reference else []):
        progress(case.name)
        results.append(run_case(case))
    date = report_date(None).isoformat()
    page = PageInfo(_TITLE, "be-report", f"Version {__version__}", date)
    write_file(out / "validation.pdf", Rendering.of_blocks(_blocks(results, date), page, shipped_templates()).pdf())
    return results, out / "validation.pdf"
