"""A guidance's in vitro design rules, held against the data."""

from collections.abc import Iterator, Mapping

from be_lib.config.study_types import InVitroConfig
from be_lib.guidances.model import Guidance, Route
from be_lib.inputs.frames import rows_by
from be_lib.inputs.table import plain
from be_lib.phrases import counted, listed
from be_lib.studies.in_vitro.conditions import checks_of_test
from be_lib.studies.in_vitro.result import TestResult, batches_in
from be_lib.studies.outcome import Check, check
from be_lib.studies.result import PRODUCT_NAMES


def required_tests(guidance: Guidance, route: Route, config: InVitroConfig) -> list[str]:
    in_label = config.design.repriming_in_label
    return [name for name in route.tests if in_label or not guidance.tests[name].only_if_in_label]


def _sample_sizes(guidance: Guidance, tests: Mapping[str, TestResult]) -> Iterator[Check]:
    batches, units = dict[str, int](), dict[str, int]()
    for result in tests.values():
        for measure in result.measures:
            where = result.test.title + ("" if measure.distance is None else f" at {plain(measure.distance)} cm")
            for kind, rows in rows_by(measure.values, "product"):
                sizes = rows.groupby("batch", sort=False)["container"].nunique()
                batches[f"{where}, {PRODUCT_NAMES[kind].lower()}"] = len(sizes)
                units |= {f"{where}, {PRODUCT_NAMES[kind].lower()} batch {batch}": n for batch, n in sizes.items()}
    for id, least, counts, requirement in (
        ("batches", guidance.min_batches, batches, "batches of each product"),
        ("units_per_batch", guidance.min_units_per_batch, units, "units from each batch"),
    ):
        if least:
            short = [f"{where}: {count}" for where, count in counts.items() if count < least]
            found = "; ".join(short[:6]) + (f"; and {len(short) - 6} more" if len(short) > 6 else "")
            message = f"{found}." if short else f"The fewest in any test is {min(counts.values())}."
            yield check(id, f"At least {least} {requirement}", not short, message, required=True)


def design_checks(
    guidance: Guidance, route: Route, config: InVitroConfig, tests: Mapping[str, TestResult]
) -> list[Check]:
    checks = []
    if wanted := required_tests(guidance, route, config):
        absent = [guidance.tests[name].title.lower() for name in wanted if name not in tests]
        message = f"Missing: {listed(absent)}." if absent else f"None is missing, of {counted(len(wanted), 'test')}."
        if len(wanted) < len(route.tests):
            message += " Repriming is not required, since the label has none."
        checks.append(
            check("required_tests", "Every test that the guidance asks for", not absent, message, required=True)
        )
    if guidance.strengths and not config.product.strength:
        message = "Not stated (product.strength), so the highest strength's tests were required."
        checks.append(check("strength", "Strength tested", None, message))
    checks += _sample_sizes(guidance, tests)
    frames = [tests[name].units for name in wanted if name in tests and tests[name].test.kind != "dose_ratio"]
    if len(frames) > 1:
        used, common = batches_in(frames, set.union), batches_in(frames, set.intersection)
        partial = list(dict.fromkeys(batch for kind in used for batch in used[kind] if batch not in common[kind]))
        message = f"Not in every test: {listed(partial)}." if partial else "Each batch went through every test."
        checks.append(check("same_batches", "The same batches are in every test", not partial, message, found=partial))
    return checks + [item for result in tests.values() for item in checks_of_test(result, tests, config)]
