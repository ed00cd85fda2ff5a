"""Starting a study from a shipped example."""

import json
from pathlib import Path

from be_lib.common.errors import InputError, Problem, suggestion
from be_lib.common.paths import write_file
from be_lib.common.resources import EXAMPLES, OUTCOMES_TEMPLATES, shipped_notebook, shipped_templates

CONFIG = "study.yaml"


def examples() -> dict[str, str]:
    """Return the first line of each example's config, by the example's name."""
    configs = sorted(EXAMPLES.glob(f"*/{CONFIG}"))
    return {path.parent.name: path.read_text("utf-8").splitlines()[0].lstrip("# ") for path in configs}


def _for_a_table_of_outcomes(templates: dict[str, bytes]) -> dict[str, bytes]:
    """Return the templates with those of a study of outcomes in place of those that speak of diaries."""
    own = {name: data for name, data in shipped_templates().items() if name.startswith(OUTCOMES_TEMPLATES)}
    replaced = {name.replace(OUTCOMES_TEMPLATES, "clinical_endpoint") for name in own}
    return {name: data for name, data in templates.items() if name not in replaced} | own


def copy_example(name: str, target: Path, *, customize: bool) -> None:
    """Copy an example, and with `customize` its notebook and templates too. No existing file is overwritten."""
    from be_lib.config.json_schema import config_schema
    from be_lib.config.study import load_study

    if name not in examples():
        raise InputError(Problem(name, "no such example" + suggestion(name, examples())))
    study = load_study(EXAMPLES / name / CONFIG)
    files = {**study.files, "study.schema.json": config_schema().encode()}
    first, _, rest = files[CONFIG].partition(b"\n")
    files[CONFIG] = first + b"\n# yaml-language-server: $schema=study.schema.json\n" + rest
    if customize:
        files["report.ipynb"] = notebook_for(study.config.study.type, CONFIG)
        folders = ("", "common", study.config.study.type)
        templates = {name: data for name, data in shipped_templates().items() if name.rpartition("/")[0] in folders}
        if "outcomes" in study.config.tables():
            templates = _for_a_table_of_outcomes(templates)
        files |= {f"templates/{name}": data for name, data in templates.items()}
        files[CONFIG] += b"\nnotebook: report.ipynb\ntemplates: templates\n"
    if target.is_file():
        raise InputError(Problem(str(target), "this is a file, not a folder"))
    clashes = [target / file for file in files if (target / file).exists()]
    if clashes:
        raise InputError(Problem(str(path), "this file exists already, so nothing was copied") for path in clashes)
    for file, data in files.items():
        write_file(target / file, data)


def notebook_for(study_type: str, config: str) -> bytes:
    """Return the shipped notebook, pointed at a config that stands beside it."""
    notebook = json.loads(shipped_notebook(study_type).read_bytes())
    for cell in notebook["cells"]:
        if "parameters" in cell["metadata"].get("tags", ()):
            cell["source"][0] = f"config = {json.dumps(config, ensure_ascii=False)}\n"
    return (json.dumps(notebook, indent=1, ensure_ascii=False) + "\n").encode()
