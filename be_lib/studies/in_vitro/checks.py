"""A guidance's in vitro design rules, held against the data."""

from collections.abc import Iterator, Mapping
from itertools import pairwise

from be_lib.guidances.model import Guidance, Route
from be_lib.inputs.study_configs import InVitroConfig
from be_lib.inputs.tables import plain
from be_lib.phrases import counted, listed
from be_lib.rounding import denoise, round_half_up
from be_lib.studies.in_vitro.result import TestResult, batches_in
from be_lib.studies.in_vitro.rows import container_name
from be_lib.studies.in_vitro.tables import STAGES
from be_lib.studies.outcome import Check, check
from be_lib.studies.result import PRODUCT_NAMES

_NO_COLUMN = "Neither the table nor its constants give the {}."


def required_tests(guidance: Guidance, route: Route, config: InVitroConfig) -> list[str]:
    in_label = config.design.repriming_in_label
    return [name for name in route.tests if in_label or not guidance.tests[name].only_if_in_label]


def _sample_sizes(guidance: Guidance, tests: Mapping[str, TestResult]) -> Iterator[Check]:
    batches, units = dict[str, int](), dict[str, int]()
    for result in tests.values():
        for measure in result.measures:
            where = result.test.title + ("" if measure.distance is None else f" at {plain(measure.distance)} cm")
            for kind, rows in measure.values.groupby("product", sort=False):
                sizes = rows.groupby("batch", sort=False)["container"].nunique()
                batches[f"{where}, {PRODUCT_NAMES[kind].lower()}"] = len(sizes)
                units |= {f"{where}, {PRODUCT_NAMES[kind].lower()} batch {batch}": n for batch, n in sizes.items()}
    for id, least, counts, requirement in (
        ("batches", guidance.min_batches, batches, "batches of each product"),
        ("units_per_batch", guidance.min_units_per_batch, units, "units from each batch"),
    ):
        if least:
            short = [f"{where}: {count}" for where, count in counts.items() if count < least]
            found = "; ".join(short[:6]) + f"; and {len(short) - 6} more" * (len(short) > 6)
            message = f"{found}." if short else f"The fewest in any test is {min(counts.values())}."
            yield check(id, f"At least {least} {requirement}", not short, message, required=True)


def _life_stages(result: TestResult) -> tuple[bool | None, str]:
    if "stage" not in result.kept:
        # One value per container cannot be two life stages.
        return False if len(result.test.stages) > 1 else None, _NO_COLUMN.format("life stage")
    found = list(result.kept.frame["stage"].unique())
    return set(result.test.stages) <= set(found), f"Measured at: {', '.join(STAGES[s][0].lower() for s in found)}."


def _distances_of(result: TestResult | None) -> list[float]:
    return sorted(result.kept.frame["distance_cm"].unique()) if result and "distance_cm" in result.kept else []


def mass_balance(result: TestResult, limits: tuple[float, float], claim: float | None) -> tuple[bool | None, str]:
    """Whether every run is within the limits, and what was found."""
    if claim is None:
        return None, "The config gives no label claim (product.label_claim_ug)."
    shares = (result.units["recovered"] / claim).map(denoise)
    outside = [container_name(row) for _, row in result.units[~shares.between(*limits)].iterrows()]
    span = f"{round_half_up(100 * shares.min(), 2)}% to {round_half_up(100 * shares.max(), 2)}% of label"
    return (
        not outside,
        f"{span}; outside in {'; '.join(outside[:5])} ({len(outside)} in all)." if outside else f"{span}.",
    )


def _test_rules(result: TestResult, tests: Mapping[str, TestResult], config: InVitroConfig) -> Iterator[Check]:
    test, frame = result.test, result.kept.frame

    def rule(
        id: str, requirement: str, met: bool | None, message: str, *, required: bool = False, seen: object = ""
    ) -> Check:
        return check(f"{id}/{result.id}", f"{test.title}: {requirement}", met, message, required=required, found=[seen])

    distances = _distances_of(result)
    at = f"Measured at {', '.join(map(plain, distances))} cm." if distances else _NO_COLUMN.format("distance")
    if test.stages:
        names = " and ".join(STAGES[stage][0].lower() for stage in test.stages)
        yield rule("life_stages", f"{names} of life", *_life_stages(result), required=True)
    if test.distances:
        count, (near, far), apart = test.distances.count, test.distances.range_cm, test.distances.separation_cm
        met = len(distances) == count and all(near <= denoise(distance) <= far for distance in distances)
        met = met and all(denoise(b - a) >= apart for a, b in pairwise(distances))
        yield rule(
            "distances",
            f"{count} distances in {near:g} to {far:g} cm, {apart:g} cm or more apart",
            met,
            at,
            required=True,
        )
    if test.at_greater_distance_of:
        others = _distances_of(tests.get(test.at_greater_distance_of))
        same = [denoise(distance) for distance in distances] == [denoise(others[-1])] if distances and others else None
        other = test.at_greater_distance_of.replace("_", " ")
        found = f"{at} The greater {other} distance is {f'{plain(others[-1])} cm' if others else 'not known'}."
        yield rule("distances", f"width at the greater {other} distance", same, found, required=True)
    if test.mass_balance:
        low, high = test.mass_balance
        balance = mass_balance(result, test.mass_balance, config.product.label_claim_ug)
        yield rule("mass_balance", f"mass balance {100 * low:g}% to {100 * high:g}% of label", *balance, required=True)
    if test.max_actuations:
        most = int(frame["actuations"].max()) if "actuations" in frame else None
        requirement = "one actuation" if test.max_actuations == 1 else f"at most {test.max_actuations} actuations"
        found = f"Up to {most} were used per determination." if most else _NO_COLUMN.format("actuations")
        yield rule("actuations", requirement, most <= test.max_actuations if most else None, found, seen=most)
    if test.max_sprays:
        key = [column for column in result.kept.key if column != "spray"]
        most = int(frame.groupby(key).size().max()) if "spray" in frame else None
        found = (
            f"Up to {most} were made per container and condition."
            if most
            else "The table has no spray column, so it holds averages."
        )
        yield rule(
            "sprays",
            f"mean of up to {test.max_sprays} sprays",
            most <= test.max_sprays if most else None,
            found,
            seen=most,
        )
    if share := test.supporting_records_over:
        held, total = config.design.supporting_records.get(result.id), len(result.table.frame)
        found = "Not stated in the config (design.supporting_records)." if held is None else f"{held} of {total}."
        enough = None if held is None else denoise(held / total) > share
        yield rule(
            "supporting_records",
            f"supporting records for over {100 * share:g}% of observations",
            enough,
            found,
            seen=held,
        )
    if test.impactor:
        port = bool(frame["site"].str.contains("port|throat|inlet|^ip$").any()) if "site" in frame else False
        yield rule(
            "induction_port", "deposition on the induction port", port, "Given." if port else "Not in the table."
        )
        used = config.analysis.impactor
        yield rule(
            "impactor", f"impactor {test.impactor}", used == test.impactor, f"The config states {used}.", seen=used
        )


def design_checks(
    guidance: Guidance, route: Route, config: InVitroConfig, tests: Mapping[str, TestResult]
) -> list[Check]:
    checks = []
    if wanted := required_tests(guidance, route, config):
        absent = [guidance.tests[name].title.lower() for name in wanted if name not in tests]
        message = f"Missing: {listed(absent)}." if absent else f"All {counted(len(wanted), 'test')} are present."
        if len(wanted) < len(route.tests):
            message += " Repriming is not required: the config says that the label has none."
        checks.append(
            check("required_tests", "Every test that the guidance asks for", not absent, message, required=True)
        )
    if guidance.strengths and not config.product.strength:
        message = "Not stated (product.strength), so the highest strength's tests were required."
        checks.append(check("strength", "Strength tested", None, message))
    checks += _sample_sizes(guidance, tests)
    if (
        len(frames := [tests[name].units for name in wanted if name in tests and tests[name].test.kind != "dose_ratio"])
        > 1
    ):
        used, common = batches_in(frames, set.union), batches_in(frames, set.intersection)
        partial = list(dict.fromkeys(batch for kind in used for batch in used[kind] if batch not in common[kind]))
        message = f"Not in every test: {listed(partial)}." if partial else "They are."
        checks.append(check("same_batches", "The same batches are in every test", not partial, message, found=partial))
    return checks + [item for result in tests.values() for item in _test_rules(result, tests, config)]
