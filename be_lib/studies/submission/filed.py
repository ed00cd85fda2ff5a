"""The studies of a filing, each with its result or its error."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import PurePosixPath

from be_lib.common.errors import InputError, Problem
from be_lib.common.phrases import listed
from be_lib.config.study import Member
from be_lib.studies.analyze import analyze_study
from be_lib.studies.core.outcome import PLANS
from be_lib.studies.core.packages import TYPES_OF_STUDY
from be_lib.studies.core.result import PRODUCT_NAMES, StudyResult
from be_lib.studies.in_vitro.result import InVitroResult


@dataclass(frozen=True)
class FiledStudy:
    """A study of the filing: with its result, or the error that it ended in."""

    member: Member
    result: StudyResult | None
    error: str | None = None
    problems: tuple[Problem, ...] = ()

    @property
    def id(self) -> str:
        return self.member.study.config.study.id if self.member.study else self.member.path

    @property
    def type(self) -> str | None:
        return self.member.study.config.study.type if self.member.study else None

    @property
    def is_plan(self) -> bool:
        return self.type in PLANS

    @property
    def strength(self) -> str | None:
        """The strength of an in vitro study. One that states none was analysed as the highest."""
        if not isinstance(self.result, InVitroResult):
            return None
        return self.result.strength or next(iter(self.result.guidance.strengths), None)

    @property
    def verdict(self) -> str | None:
        return self.result.outcome.verdict if self.result else "error"

    @property
    def ready(self) -> bool | None:
        return self.result.outcome.ready if self.result else False

    @property
    def label(self) -> str:
        kind = f"{TYPES_OF_STUDY[self.type].label} study" if self.type else "Study"
        return f"{kind} {self.id}" + (f" ({self.strength})" if self.strength else "")


def in_vitro_results(studies: Sequence[FiledStudy]) -> list[InVitroResult]:
    return [study.result for study in studies if isinstance(study.result, InVitroResult)]


def batches_of(studies: Sequence[FiledStudy], study_type: str) -> dict[str, list[str]]:
    """Return the batches used in the studies of one type, for each product whose batches are known.

    An in vitro batch counts only if it was in every test.
    """
    by_product: dict[str, list[str]] = {}
    results = [study.result for study in studies if study.result and study.type == study_type]
    for result in results:
        batches = result.batches_in_every_test() if isinstance(result, InVitroResult) else result.batches()
        for product in PRODUCT_NAMES:
            if product in batches:
                by_product[product] = list(dict.fromkeys([*by_product.get(product, ()), *batches[product]]))
    return by_product


def _with_stored_names(text: str, member: Member) -> str:
    """Replace each path that a study's config gives, which may be absolute, by the name that the file is stored as."""
    if member.study:
        for stored_name, path in member.study.written_as.items():
            text = text.replace(path, stored_name)
    return text


def located(member: Member, problems: Sequence[Problem]) -> tuple[Problem, ...]:
    """Return a study's problems with their files named from the filing's folder, and never by an absolute path."""
    folder = PurePosixPath(member.path).parent
    return tuple(
        replace(
            problem,
            file=str(folder / _with_stored_names(problem.file, member)),
            likewise=located(member, problem.likewise),
        )
        for problem in problems
    )


def file_study(member: Member) -> FiledStudy:
    """Analyse one study of a filing. Bad input is returned as its error, so that the other studies still run."""
    if member.failure:
        return FiledStudy(member, None, member.failure)
    try:
        if member.study is None:
            raise InputError(member.problems)
        return FiledStudy(member, analyze_study(member.study))
    except InputError as error:
        problems = located(member, error.problems)
        # A problem's remedy may quote the file's real path too.
        summary = _with_stored_names(listed(problems, 2), member)
        return FiledStudy(member, None, f"Bad input: {summary}", problems)
