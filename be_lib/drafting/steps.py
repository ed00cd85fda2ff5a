"""The steps of `be-report new`, from the files to a settled draft.

1. `file_parts` cuts the files into parts that may each be a table.
2. `recognition` decides the type of study and the table of each part. It sees a part as each table in turn
   (`table_view`), with the settings that need no question (`evident_settings`), and applies `main_tables`.
3. `column_questions` asks where each missing column stands, and offers the `column_places`.
4. `trial_analyses` tries the analysis and takes up its remedies, and `pooling` asks whether sources are one study.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from be_lib.common.remedies import Ask, Choice
from be_lib.config.study import load_study
from be_lib.drafting.column_questions import sources_of
from be_lib.drafting.draft import Draft
from be_lib.drafting.endpoints import endpoints_in, with_every_row
from be_lib.drafting.file_parts import parts_of_files, path_from
from be_lib.drafting.pooling import ask_about_pooling
from be_lib.drafting.recognition import Recognized, catalogue, catalogue_for, recognized
from be_lib.drafting.trial_analyses import settle
from be_lib.guidances.loader import shipped_guidance, shipped_ids


def _applied_by(config: Path, folder: Path) -> str | None:
    """Return the guidance that a study applies, as a config in this folder would name it."""
    study = load_study(config)
    file = study.config.guidance_path
    return path_from(folder, (config.parent / study.label(file)).resolve()) if file else study.config.guidance


def _guidance(found: Recognized, studies: Sequence[Path], folder: Path) -> str | Choice | None:
    if found.type not in ("clinical_endpoint", "submission") or "outcomes" in found.tables:
        return None
    applied = {_applied_by(study, folder) for study in studies}
    if len(applied) == 1 and None not in applied:
        return applied.pop()
    ids = [name for name in shipped_ids() if found.type == "submission" or shipped_guidance(name).clinical]
    return Choice("the guidance", tuple(ids))


def _data_section(found: Recognized, ask: Ask) -> dict[str, list[dict[str, object]]]:
    """Return each table's sources. A column that the randomization or the doses give is not asked for again."""
    randomization = found.tables.get("randomization")
    given_elsewhere = set(found.tables)
    if randomization:
        given_elsewhere |= {"sequence"} if randomization.was_asked else randomization.views[0].present
    if "doses" in found.tables:
        given_elsewhere |= {"treatment", "period"}
    return {
        name: sources_of(table, () if table is randomization else given_elsewhere, ask)
        for name, table in found.tables.items()
    }


def _first_draft(files: Sequence[Path], path: Path, ask: Ask) -> Draft:
    """Recognize the study and its tables, and ask where their columns stand. Nothing is analysed yet."""
    folder, specs = path.parent, catalogue()
    studies = [file for file in files if file.suffix.lower() in (".yaml", ".yml")]
    every_spec = [spec for tables in specs.values() for spec in tables.values()]
    parts, documents = parts_of_files([file for file in files if file not in studies], folder, every_spec)
    specs = catalogue_for(parts, specs)
    found = recognized(parts, specs, ask, "submission" if studies else None)
    found.unused.update(documents)
    name = files[0].stem if len(files) == 1 else files[0].resolve().parent.name
    content: dict[str, Any] = {"study": {"id": name or "study", "type": found.type}}
    if guidance := _guidance(found, studies, folder):
        content["guidance"] = guidance
    if found.type == "submission":
        content["studies"] = [path_from(folder, study) for study in studies] or [Choice("the path of a study's config")]
    content["data"] = _data_section(found, ask)
    if outcomes := found.tables.get("outcomes"):
        content["analysis"] = {"endpoints": list(endpoints_in(with_every_row(outcomes.views[0], folder), ask))}
    names = {
        name: Choice(f"the test in {table.views[0].part.label}", table.candidates)
        for name, table in found.tables.items()
        if len(table.candidates) > 1
    }
    return Draft(path, found, specs, content, names)


def drafted(files: Sequence[Path], path: Path, ask: Ask) -> Draft:
    draft = _first_draft(files, path, ask)
    # Paths that lead out of the config's folder can be followed only if it exists.
    path.parent.mkdir(parents=True, exist_ok=True)
    if draft.found.type:
        settle(draft, ask)
        ask_about_pooling(draft, ask)
    return draft
