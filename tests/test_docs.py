import doctest
import inspect
import re
import typing

import pydantic
import pytest
import yaml
from helpers import ROOT, cli, cli_here, pdf_text

import be_lib
from be_lib.config.study import load_study
from be_lib.config.study_types import CONFIGS
from be_lib.guidances.loader import load_guidance, shipped_ids
from be_lib.guidances.model import Guidance
from be_lib.report.opening import report_class

PAGES = {path.name: path.read_text("utf-8") for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")]}


def blocks(page, language):
    return re.findall(f"```{language}\n(.*?)```", PAGES[page], re.DOTALL)


def undocumented(names, *pages):
    text = " ".join(PAGES[page] for page in pages)
    return sorted(name for name in names if not re.search(f"[`.]{name}[`.(]", text))


def keys_of(annotation):
    if inspect.isclass(annotation) and not typing.get_args(annotation) and issubclass(annotation, pydantic.BaseModel):
        return {key for name, field in annotation.model_fields.items() for key in {name, *keys_of(field.annotation)}}
    return {key for argument in typing.get_args(annotation) for key in keys_of(argument)}


@pytest.mark.slow
def test_the_api_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cli_here("init", "pk-2x2", "my-study")
    result = doctest.testfile(str(ROOT / "docs/python-api.md"), module_relative=False, encoding="utf-8")
    assert (result.failed, result.attempted > 10) == (0, True)


@pytest.mark.slow
def test_the_walkthrough(example):
    study, (open_lines, settled, answer, exclusion) = example("pk-2x2"), blocks("walkthrough.md", "yaml")
    lab_file, said = (block.splitlines() for block in blocks("walkthrough.md", "text"))
    samples = study.read("concentrations").drop(columns=["batch", "time (h)"]).assign(analyst="kl")
    samples = samples.replace({"TR": "AB", "RT": "BA", "T": "A", "R": "B", "BLQ": "<LLOQ"})
    reassayed = "\n".join([*lab_file[:2], samples.to_csv(sep=";", index=False, header=False).replace(".", ",")])
    study.write("plasma", reassayed.replace("005;AB;1;A;1,5;8,55", "005;AB;1;A;1,5;0,855")).path.unlink()
    cli_here("new", "plasma.csv", cwd=study.folder)
    assert open_lines in study.path.read_text("utf-8")

    study.path.write_text(settled)
    printed = cli("analyze", study.path).stdout
    assert [line for line in [*said, answer.partition(': "')[0]] if line not in printed] == []
    study.path.write_text(settled + answer)
    first = be_lib.run(study.path)
    assert first.outcome.ready

    assert "no longer arises" in cli("analyze", study.write("plasma", reassayed).path).stderr
    study.path.write_text(settled + exclusion)
    second = be_lib.run(study.path)
    assert second.folder == study.folder / "reports/1042/rev-002"
    assert all(words in pdf_text(second.pdf) for words in ("Vomited 20 minutes", "0,855", "8,55"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("page", "data"),
    [
        ("pk-studies.md", "pk-2x2"),
        ("in-vitro-studies.md", "nasal-spray"),
        ("planning.md", "pk-planning"),
        ("filing.md", "fluticasone-submission"),
    ],
)
def test_a_task_pages_configs_run_and_its_further_settings_are_valid(example, page, data):
    study = example(data)
    for block in blocks(page, "yaml"):
        settings = yaml.safe_load(block)
        if "study" in settings:
            study.path.write_text(block, "utf-8")
            done = cli_here("analyze", study.path)
            assert done.returncode == 0, done.stderr
        else:
            study.set(**settings)
            load_study(study.path)


@pytest.mark.parametrize("kind", CONFIGS)
def test_every_config_key_and_section_is_documented(kind):
    assert undocumented(keys_of(CONFIGS[kind]), "config.md", "columns.md", "reading-files.md") == []
    assert undocumented([name for name in dir(report_class(kind)) if not name.startswith("_")], "customizing.md") == []


def test_every_public_name_guidance_key_and_finding_is_documented(study):
    assert undocumented(set(be_lib.__all__) - {"__version__"}, "python-api.md") == []
    assert undocumented(keys_of(Guidance), "guidances.md") == []
    for name in shipped_ids():
        guidance = load_guidance(load_study(study("pk_planning", {}, guidance=name).path))
        assert undocumented([*guidance.findings, *guidance.tests], "guidance-coverage.md", "columns.md") == []


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    folder = ROOT if page == "README.md" else ROOT / "docs"
    targets = re.findall(r"\]\(([^)#]+)", PAGES[page]) + re.findall(r'src="([^"]+)"', PAGES[page])
    assert [target for target in targets if not (folder / target).is_file()] == []
    sections = re.findall(r"\]\((?:docs/)?([\w-]+\.md)#([\w-]+)\)", PAGES[page])
    assert [(name, anchor) for name, anchor in sections if anchor not in anchors_in(PAGES[name])] == []


def anchors_in(text):
    headings = re.findall(r"(?m)^#+ (.*)", text)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}
