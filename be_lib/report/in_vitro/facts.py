"""What the templates of an in vitro report may speak of."""

from collections.abc import Iterable
from typing import Any

from be_lib.inputs.tables.table import plain
from be_lib.report.facts import stated
from be_lib.report.in_vitro.pbe_tables import parts_of_test_product
from be_lib.report.in_vitro.tables import exhibit_id
from be_lib.stats.dissolution import RESAMPLES
from be_lib.stats.pbe import SIGMA_T0, THETA_P
from be_lib.studies.core.methods import method_named
from be_lib.studies.in_vitro.dissolution import is_acid_stage, most_released, profiles_of
from be_lib.studies.in_vitro.label_claim import CONTENT, MASS_BALANCE
from be_lib.studies.in_vitro.methods import IN_VITRO_METHODS
from be_lib.studies.in_vitro.result import DOSE_RATIO_ID, InVitroResult, MeasureResult, TestResult, at_distance
from be_lib.studies.in_vitro.sites import is_pre_separator
from be_lib.studies.in_vitro.specs import life_stage_name


def _full_name(test: TestResult, measure: MeasureResult) -> str:
    """Return a measure's name for a sentence: "Plume angle" for "Angle", if the guidance gives it that alias."""
    qualified = f"{test.definition.title.split()[0]} {measure.definition.label.lower()}"
    if qualified.lower() in measure.definition.aliases:
        return qualified + at_distance(measure.distance)
    return measure.variable


def _measure_facts(study: InVitroResult, test: TestResult, measure: MeasureResult) -> dict[str, Any]:
    """`comparison` is None for a measure that is only described. `lacking` counts the runs with no value.

    `largest_part` names the test product's largest component of a PBE bound that fails.
    """
    pbe = measure.pbe
    largest_part = None
    if pbe and not pbe.passed:
        components = parts_of_test_product(study, measure)
        largest_part = max(components, key=components.__getitem__)
    return {
        "id": exhibit_id(measure),
        "variable": measure.variable,
        "full_name": _full_name(test, measure),
        "method": measure.method.id,
        "comparison": stated(study.outcome.comparison(measure.id)) if measure.results else None,
        "is_reference_scaled": bool(pbe and pbe.is_reference_scaled),
        "is_one_sided": measure.method.is_one_sided,
        "mean_term_dropped": bool(pbe and pbe.mean_term_dropped),
        "has_several_stages": measure.values["stage"].nunique() > 1,
        "lacking": measure.lacking,
        "largest_part": largest_part,
        "fails_by_uncertainty": bool(pbe and not pbe.passed and pbe.criterion.estimate <= 0),
    }


def _groups_of_stages(test: TestResult) -> list[str]:
    """Return the groups in which the laboratory assayed the impactor's stages."""
    if not test.impactor:
        return []
    sampled = test.impactor.as_sampled(test.kept.frame["site"])
    single_sites = (*test.impactor.stages, *test.impactor.finals)
    return [site for site in (*sampled.stages, *sampled.finals) if site not in single_sites]


def _test_facts(study: InVitroResult, test: TestResult) -> dict[str, Any]:
    """`containers` and `percent_of_label` are of the test and the reference; `mass_balance` is a range."""
    rows = test.determinations
    impactor = test.impactor
    size_limit = test.definition.size_limit_um
    cut = impactor.cut_at_or_below(size_limit) if impactor and size_limit else None
    contents = [row["mean"] for row in study.derived_rows("percent_of_label", test=test.id, variable=CONTENT)]
    by_product = study.derived_rows("percent_of_label", test=test.id, variable=MASS_BALANCE)
    balances = [row[end] for row in by_product for end in ("minimum", "maximum")]
    return {
        "id": exhibit_id(test),
        "name": test.name,
        "impactor": impactor,
        "groups": _groups_of_stages(test),
        "has_pre_separator": any(map(is_pre_separator, set(test.kept.frame["site"]))) if impactor else False,
        "top_stage_by_guidance": test.definition.sized_mass_includes_top_stage,
        "actuations": test.actuations,
        "replicate": test.definition.replicate_name,
        "title": test.title,
        "kind": test.kind.id,
        "is_of_higher_strength": test.kind.is_of_higher_strength,
        "measures": [_measure_facts(study, test, measure) for measure in test.measures],
        "containers": test.containers,
        "stages": [life_stage_name(stage).lower() for stage in dict.fromkeys(rows.get("stage", ()))],
        "distances": [plain(cm) for cm in sorted(rows["distance_cm"].unique())] if "distance_cm" in rows else [],
        "columns": test.kept.columns,
        "was_logged": any(source.scale == "log" for source in study.config.tables().get(test.name, ())),
        "is_from_content": test.is_from_content,
        "spray_analysis": test.spray_analysis,
        "size_limit": size_limit,
        "cut": cut,
        "first_small_site": impactor.sites_below(cut)[0] if impactor and cut else None,
        "percent_of_label": (contents[0], contents[1]) if contents else None,
        "mass_balance": (min(balances), max(balances)) if balances else None,
    }


def _dissolution_facts(study: InVitroResult, test: TestResult) -> dict[str, Any]:
    """`containers` counts the test's and the reference's units. `unlike` counts the pairs of batches that fail."""
    pooled, *pairs = test.similarities.values()
    return {
        "id": exhibit_id(test),
        "name": test.name,
        "title": test.title,
        "containers": test.containers,
        "comparison": stated(study.outcome.comparison(test.measures[0].id)),
        "times": list(map(float, profiles_of(test).columns[: pooled.times])),
        "pairs": len(pairs),
        "unlike": sum(pair.passed is not True for pair in pairs),
        "most_released_in_acid": most_released(test) if is_acid_stage(test) else None,
    }


def facts_of(study: InVitroResult) -> dict[str, Any]:
    """`other_methods` are those in use that bring their wording with them."""
    measures = [measure for test in study.single_value_tests for measure in test.measures]
    names = {each.id: _full_name(test, each) for test in study.single_value_tests for each in test.measures}

    def names_of(chosen: Iterable[MeasureResult]) -> list[str]:
        """Name each measure once, though it may be compared under several conditions or at several distances."""
        return list(dict.fromkeys(names[measure.id] for measure in chosen))

    other_methods = []
    for method in IN_VITRO_METHODS:
        variables = names_of(measure for measure in measures if measure.method == method)
        if variables and method.description:
            label = method_named(method.id).label
            other_methods.append({"label": label, "description": method.description, "variables": variables})
    return {
        "tests": [_test_facts(study, test) for test in study.single_value_tests],
        "dissolution": [_dissolution_facts(study, test) for test in study.profile_tests],
        "methods_used": {measure.method.id for measure in measures},
        "uses_pbe": any(measure.pbe for measure in measures),
        "uses_one_sided_pbe": any(measure.method.is_one_sided for measure in measures),
        "one_sided_methods": [method.id for method in IN_VITRO_METHODS if method.is_one_sided],
        "by_ratio_of_means": names_of(measure for measure in measures if measure.method.is_ratio_of_means),
        "other_methods": other_methods,
        "is_any_compared": any(measure.results for measure in measures),
        "dose_ratio_id": DOSE_RATIO_ID,
        "resamples": RESAMPLES,
        "impactors": list(dict.fromkeys(test.impactor.label for test in study.tests if test.impactor)),
        "analysis": study.config.analysis,
        "has_strengths": bool(study.strength or study.guidance.strengths),
        "excluded": [item for item in study.outcome.exclusions if item.container],
        "pbe": {"sigma_t0": SIGMA_T0, "theta_p": THETA_P},
    }
