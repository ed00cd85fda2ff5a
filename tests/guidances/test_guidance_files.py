"""`be-report guidance`: printing every rule, copying a guidance, and the errors of a guidance file."""

import typing

import pydantic
import pytest
from helpers import cli

from be_lib import InputError
from be_lib.cli.guidance import copy_guidance
from be_lib.config.yaml_file import models_in
from be_lib.guidances.commented import commented_file
from be_lib.guidances.loader import guidance_file, guidance_in, guidance_named, shipped_ids
from be_lib.guidances.model import KIND_OPTIONS, METHOD_OPTIONS, PK_PARAMETERS, Guidance
from be_lib.report.guidance import rules_in_words
from be_lib.studies.pk.parameters import parameter_named

EVERY_KEY = """
extends: null
id: "010"
title: "It's #1: {a}, [b]"
version: "null"
superseded: {version: "null", revised: [May 2023, "2025"]}
min_batches: 3
min_units_per_batch: 10
strengths: [2 mg, 1 mg]
q1_q2: false
q2_tolerance: 0.1
routes:
  - {option: A, lower_strength: true, tests: [size], findings: ["on"], studies: [pk], submission_findings: ["on"]}
findings: {"on": {label: "yes", decisive: true, is_study: true, test: size}}
tests:
  size:
    title: Größe
    dataset: size
    kind: aerodynamic
    measures: {mmad: {label: MMAD, method: ratio, limits: [0.9, 1.11], aliases: [median], only_if: manual}}
    per_distance: true
    averages_sprays: true
    replicate_name: puff
    conditions: [60 L/min, "1.10"]
    size_limit_um: 0.00001
    sized_mass_includes_top_stage: false
    stages: [B]
    only_stages: [E]
    distances: {count: 2, range_cm: [2, 7], separation_cm: 3}
    at_greater_distance_of: size
    max_actuations: 2
    max_sprays: 3
    mass_balance: [0.85, 1.15]
    supporting_records_over: 0.2
    impactor: ngi-60
    only_if_in_label: true
pk:
  studies: [{food: fasting, strength: 1 mg, dose_mg: 4}]
  analytes: parent
  supportive_analytes: [metabolite]
  parameters: [Cmax, AUC0-72, AUC0-∞]
  two_way_crossover: true
  fasting: true
  max_lloq_pg_ml: 1
  baseline: subtract
  approach: nti
clinical:
  symptom_diaries: true
  endpoints:
    - {id: a, kind: continuous, label: Count, column: n, derive: change, baseline: n0, better: lower, primary: false}
    - {id: cure, kind: binary}
  dose_mg: 0.2
  batches_among: [pk]
  batches_source: item 1
reserve_samples: {per_batch: 50, per_batch_and_site: 10, clinical_per_product: 40, clinical_per_shipment: 5}
"""
OTHER_VALUES = {"food": "fed", "kind": "binary", "range_cm": (1, 9), "measures": {}, "routes": (), "findings": {}}


def loaded(text):
    return guidance_in("g.yaml", text.encode())


def fields_of(model):
    inner = [
        field
        for each in model.model_fields.values()
        for kind in models_in(each.annotation)
        for field in fields_of(kind)
    ]
    return [*((model.__name__, name) for name in model.model_fields), *inner]


def variants(section):
    """Yield each field's name, and a copy of the whole in which that field alone differs."""
    model = type(section)
    for name, field in model.model_fields.items():
        value = getattr(section, name)
        items = dict(value) if isinstance(value, dict) else dict(enumerate(value)) if isinstance(value, tuple) else {}
        if isinstance(value, pydantic.BaseModel):
            yield from ((key, section.model_copy(update={name: other})) for key, other in variants(value))
        for place, item in list(items.items())[:1]:
            for key, other in variants(item) if isinstance(item, pydantic.BaseModel) else ():
                changed = items | {place: other}
                yield (
                    key,
                    section.model_copy(update={name: changed if isinstance(value, dict) else tuple(changed.values())}),
                )
        if isinstance(value, dict):
            other = {key: item.model_copy(update={"label": "Other", "title": "Other"}) for key, item in value.items()}
        elif field.is_required():
            other = OTHER_VALUES[name] if name in OTHER_VALUES else value * 2
        else:
            other = field.default if value != field.default else 7
        yield (model.__name__, name), section.model_copy(update={name: other})


def test_every_field_is_printed():
    guidance = loaded(EVERY_KEY)
    words = rules_in_words(guidance)
    printed = {key for key, other in variants(guidance) if rules_in_words(other) != words}
    assert [key for key in fields_of(Guidance) if key not in printed] == []


def test_every_option_has_its_words():
    guidance = guidance_named("general")
    words = rules_in_words(guidance)
    assert {test.kind for test in guidance.tests.values()} == {kind.id for kind in KIND_OPTIONS}
    assert [method.id for method in METHOD_OPTIONS if f"compared by {method.id}" in words] == []
    full = loaded(EVERY_KEY)
    approaches = typing.get_args(typing.get_args(type(full.pk).model_fields["approach"].annotation)[0])
    under_each = [full.model_copy(update={"pk": full.pk.model_copy(update={"approach": id})}) for id in approaches]
    assert len(set(map(rules_in_words, under_each))) == 4
    assert all(parameter_named(id) for id in PK_PARAMETERS)


def test_rules_read_as_sentences():
    words = " ".join(rules_in_words(loaded(EVERY_KEY)).split())
    sentences = [
        "[ ] A filing needs a PK study: fasting, 1 mg strength, 4 mg dose.",
        "[ ] Cmax, AUC0-72 and AUC0-∞ must pass.",
        "[ ] Impactor-sized mass leaves out the top stage",
        "[ ] Each run's mass balance is 85% to 115% of the label claim.",
        "secondary, continuous endpoint: the change in the measurement n, with its baseline in the column n0. Lower is",
    ]
    assert [sentence for sentence in sentences if sentence not in words] == []


@pytest.mark.parametrize(
    ("rule", "words", "absent"),
    [
        ("pk: {approach: nti}", "The design is a full replicate", "Any design"),
        ("pk: {approach: rsabe}", "is optional", "full replicate"),
        ("reserve_samples: {per_batch: 300}", "300 units of each batch.", "several sites"),
        ("tests: {dissolution: {stages: [B], conditions: [water]}}", "so remove them: stages.", "them: conditions"),
        ("pk: {analytes: [(+)-x], supportive_analytes: [(-)-x]}", "(-)-x, as supportive", "remove them"),
    ],
)
def test_a_rule_is_printed_as_it_is_applied(rule, words, absent):
    printed = " ".join(rules_in_words(loaded(f"id: a\ntitle: A\n{rule}")).split())
    assert (words in printed, absent in printed) == (True, False)


def test_what_is_only_inherited_may_go_unused():
    changes = (
        "tests: {plume_geometry: {measures: {angle: {method: pbe}}}}\nreserve_samples: {clinical_per_product: null}"
    )
    guidance = loaded(f"extends: fluticasone-nasal-2015\nid: a\ntitle: A\n{changes}")
    assert guidance.tests["plume_geometry"].measures["angle"].limits == (0.9, 1.11)


@pytest.mark.parametrize("name", [*shipped_ids(), "general", "every key", "empty sections"])
def test_a_copy_loads_to_the_same_rules(name):
    texts = {"every key": EVERY_KEY, "empty sections": "id: a\ntitle: A\npk: {}\nclinical: {}"}
    guidance = loaded(texts[name]) if name in texts else guidance_named(name)
    assert loaded(commented_file(guidance)) == guidance == guidance_in("stored.yaml", guidance_file(guidance))
    assert "\nextends: null " in commented_file(guidance)


def test_a_copy_names_every_key():
    text = commented_file(loaded(EVERY_KEY))
    assert [name for _, name in fields_of(Guidance) if f" {name}:" not in text.replace("\n", " ")] == []


def test_a_copy_overwrites_nothing(tmp_path):
    (tmp_path / "mine.yaml").write_text("mine")
    with pytest.raises(InputError, match="exists already"):
        copy_guidance("mometasone-nasal-2015", tmp_path / "mine.yaml")
    with pytest.raises(InputError, match=r"must end in \.yaml"):
        copy_guidance("mometasone-nasal-2015", tmp_path / "mine.txt")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("mine.yaml", "mine")]


IN_A_ROUTE = "routes: [{studies: [pk]}]"


@pytest.mark.parametrize(
    ("lines", "row", "words"),
    [
        (["min_bathces: 3"], 3, "unknown key; did you mean 'min_batches'?"),
        (["extend: mometasone-nasal-2015"], 3, "did you mean 'extends'?"),
        (["extends: mometasone-2015"], 3, "did you mean 'mometasone-nasal-2015'?"),
        (["extends: fluticasone-nasal-2015", "pk:", "  max_loq_pg_ml: null"], 5, "did you mean 'max_lloq_pg_ml'?"),
        (["min_batches: three"], 3, "write a whole number here"),
        (["q1_q2: perhaps"], 3, "write true or false here"),
        (["q2_tolerance: 5"], 3, "such as 0.05 for 5%"),
        (["pk:", "\tfasting: true"], 4, "this line has a tab"),
        (["routes:", "  - tests: dissolution"], 4, "square brackets"),
        (["routes:", "  - tests:", "    - priming", "    - disolution"], 6, "did you mean 'dissolution'?"),
        (["routes:", "  - findings: [shape]"], 4, "'shape' is not defined under `findings`"),
        (["tests:", "  disolution: {conditions: [water]}"], 4, "did you mean 'dissolution'?"),
        (["tests:", "  Drug release: {title: A, dataset: a, measures: {a: {label: A}}}"], 4, "in small letters"),
        (["tests:", "  priming:", "    kind: aerosol"], 5, "'aerodynamic'"),
        (["tests:", "  priming:", "    dataset: priming"], 5, "up to 5"),
        (["tests:", "  repriming:", "    dataset: sac"], 5, "has this name too"),
        (["tests:", "  priming:", "    at_greater_distance_of: spray_patern"], 5, "did you mean 'spray_pattern'?"),
        (["tests:", "  aerodynamic_size:", "    measures:", "      mmda: {method: pbe}"], 6, "did you mean 'mmad'?"),
        (["tests:", "  aerodynamic_size:", "    measures:", "      ism: {label: I}"], 6, "impactor_sized_mass"),
        (["tests:", "  priming:", "    measures:", "      content: {method: ratio}"], 6, "needs `limits`"),
        (["tests:", "  priming:", "    measures:", "      content: {method: f2}"], 6, "of a dissolution test"),
        (["tests:", "  priming:", "    mass_balance: [85, 115]"], 5, "fractions on either side of 1"),
        (["pk:", "  parameters: [cmax, auc_lats]"], 4, "did you mean 'auc_last'?"),
        (["pk:", "  parameters: [auc_72_0]"], 4, "a start and a later end"),
        (["pk:", "  analytes: [a]", "  supportive_analytes: [A]"], 5, "take it out of one list"),
        ([IN_A_ROUTE, "pk:", "  studies: [fasting, food]"], 5, "'fasting' or 'fed'"),
        ([IN_A_ROUTE, "pk:", "  studies: [fasting, {food: fasting, dose_mg: 5}]"], 5, "could count as both"),
        ([IN_A_ROUTE, "pk:", "  fasting: true", "  studies: [fed]"], 6, "write `fasting: false`"),
        ([IN_A_ROUTE, "pk:", "  dose_mg: 1", "  studies: [{food: fed, dose_mg: 2}]"], 6, "write `dose_mg: null`"),
        ([IN_A_ROUTE, "strengths: [1 mg]", "pk: {studies: [{food: fed, strength: 2 mg}]}"], 5, "strengths are 1 mg"),
        (["routes:", "  - studies: [pk]", "  - tests: [dissolution]"], 5, "remove its dash"),
        (["routes:", "  - option: A", "  - option: a"], 5, "an `option` of its own"),
        (["routes:", "  - option: A", "  - tests: [priming]"], 5, "an `option` of its own"),
        (["routes:", "  - tests: [priming]", "  - lower_strength: true"], 5, "list the `strengths`"),
        (["findings: {a: {label: A}}", "routes: [{studies: [pk], findings: [a]}]"], 4, "`submission_findings`"),
        (["tests:", "  aerodynamic_size: {measures: {mmad: {limits: [0.9, 1.1]}}}"], 4, "add `method: ratio`"),
        (["reserve_samples: {clinical_per_shipment: 5}"], 3, "only with `clinical_per_product`"),
        (["clinical:", "  endpoints:", "    - {id: a, kind: continuous}"], 5, "add `better: higher`"),
    ],
)
def test_an_error_names_the_row_and_the_fix(lines, row, words):
    with pytest.raises(InputError) as caught:
        loaded("\n".join(["id: a", "title: A", *lines]))
    (problem,) = caught.value.problems
    assert (problem.file, problem.row) == ("g.yaml", row)
    assert words in problem.cause


@pytest.mark.parametrize(
    ("name", "words"), [("fluticasone-2019", "did you mean 'fluticasone-nasal-2019'"), ("absent.yaml", "no such file")]
)
def test_an_unknown_guidance_is_refused(name, words):
    with pytest.raises(InputError, match=words):
        guidance_named(name)


@pytest.mark.slow
def test_the_command(tmp_path):
    assert all(name in cli("guidance").stdout for name in shipped_ids())
    assert cli("guidance", "Budesonide-Inhalation-2012", "--copy", "b.yaml", cwd=tmp_path).returncode == 0
    printed = cli("guidance", "b.yaml", cwd=tmp_path).stdout
    assert printed == rules_in_words(guidance_named("budesonide-inhalation-2012")) + "\n"
    (tmp_path / "empty.yaml").write_text("")
    refused = cli("guidance", "empty.yaml", cwd=tmp_path)
    assert (refused.returncode, "--copy FILE" in refused.stderr) == (2, True)
