"""Where a study departs from its guidance. A sponsor may, with a justification."""

from be_lib.guidances.loader import shipped_guidance, shipped_ids
from be_lib.phrases import listed
from be_lib.studies.queries.notices import Notices, query, query_id
from be_lib.studies.result import StudyResult

DEPARTURE = "Correct it if it is a slip, or answer with the justification for the departure."


def unmet_requirements(result: StudyResult) -> Notices:
    """No requirement is missed in silence: if it does not make the study incomplete, it is asked about."""
    for item in result.outcome.checks:
        if item.status == "not_met" and not (item.required or item.flag):
            finding = f"The requirement “{item.requirement}” is not met. {item.message}"
            yield query(query_id("departure", item.id, found=item.found), finding, DEPARTURE)


def altered_guidance(result: StudyResult) -> Notices:
    """A report must not cite a guidance whose rules were changed."""
    own = result.guidance
    for shipped in map(shipped_guidance, shipped_ids() if result.study.config.guidance_path else ()):
        if own.id == shipped.id or own.citation == shipped.citation:
            theirs = shipped.model_dump()
            if changed := [name for name, value in own.model_dump().items() if name != "id" and value != theirs[name]]:
                finding = (
                    f"The guidance file bears the name of {shipped.id}, but differs from it in: {listed(changed)}."
                )
                remedy = "Give the file an `id` and `title` of its own, or answer with the justification."
                yield query(query_id("altered_guidance", shipped.id, found=changed), finding, remedy)


SCREENS = (unmet_requirements, altered_guidance)
