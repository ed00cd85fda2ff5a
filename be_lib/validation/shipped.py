"""The cases that come with the package."""

from collections.abc import Iterator
from functools import partial
from math import hypot, log
from pathlib import Path

from be_lib.common.resources import EXAMPLES
from be_lib.common.rounding import round_half_up
from be_lib.config.study import load_study
from be_lib.stats.fieller import fieller
from be_lib.stats.nca import nca
from be_lib.stats.pbe import population_bioequivalence
from be_lib.stats.power import monte_carlo_error, tost_power, tost_sample_size
from be_lib.stats.scaled_power import SIMULATIONS
from be_lib.studies.analyze import analyze_study
from be_lib.validation.case import Case, Value, analysed, interval_values, printed, study_values

STUDIES = Path(__file__).parent / "cases"
# FDA printed its data to six decimals. That rounding moves the large terms by up to 5e-8, and the tiny
# within-container terms by up to 2 parts in 100,000.
_FDA_TOLERANCE, _FDA_RELATIVE_TOLERANCE = 1e-7, 5e-5
_FDA_TERMS = {
    "D": (0.022094106, 0.113976896, 0.008442447),
    "1": (0.219742944, 0.359860715, 0.01963299),
    "2": (3.9108e-05, 5.43319e-05, 2.31765e-10),
    "3s": (-0.505515326, -0.344478125, 0.02593298),
    "4s": (-0.000256672, -0.000194739, 3.83572e-09),
    "3c": (-0.163644789, -0.111514028, 0.002717616),
    "4c": (-8.30895e-05, -6.30405e-05, 4.0196e-10),
}
_FDA_CRITERIA = {
    "reference_scaled_estimate": -0.26389584,
    "reference_scaled_upper_bound": -0.031498721,
    "constant_scaled_estimate": 0.057257267,
    "constant_scaled_upper_bound": 0.232736764,
    "upper_bound": -0.031498721,
}
# Power at 1.05 and type I error at 1.25, in percent: by batch variance (Table V), and by approach and batches (VI).
_TABLE_V = {0: (99.9, 5.0), 0.0025: (92.1, 22.9), 0.005: (83.5, 29.0), 0.01: (70.9, 33.8), 0.02: (56.5, 35.6)}
_TABLE_VI = {
    "fixed": {1: (70.9, 33.8), 2: (83.5, 29.0), 4: (92.0, 22.9), 8: (96.7, 16.9), 16: (98.7, 12.1)},
    "superbatch": {1: (70.9, 33.8), 2: (82.5, 27.8), 4: (91.0, 20.9), 8: (95.9, 14.5), 16: (98.3, 9.7)},
    "targeted": {1: (70.9, 33.8), 3: (85.1, 28.0), 5: (90.7, 24.1), 9: (95.2, 19.3), 17: (97.9, 14.5)},
    "random": {2: (0, 0), 4: (26.7, 2.7), 8: (79.5, 4.9), 16: (94.7, 5.0)},
}
_POWERTOST_SIMULATIONS = 100_000
# The settings, the subjects, their power, and whether they are clearly the fewest for 80%.
_POWERTOST: list[tuple[dict[str, object], int, float, bool]] = [
    ({"approach": "abel", "design": "2x3x3", "cv": 0.45}, 36, 0.7755, False),
    ({"approach": "abel", "design": "2x3x3", "cv": 0.45}, 39, 0.8059, True),
    ({"approach": "abel", "design": "2x2x3", "cv": 0.45}, 42, 0.80017, False),
    ({"approach": "rsabe", "design": "2x2x4", "cv": 0.5, "cv_test": 0.4}, 20, 0.81509, True),
    ({"approach": "nti", "design": "2x2x4", "cv": 0.1}, 12, 0.62553, False),
    ({"approach": "nti", "design": "2x2x4", "cv": 0.1}, 18, 0.84179, True),
    ({"approach": "nti", "design": "2x2x4", "cv": 0.07551, "cv_test": 0.1197}, 40, 0.80958, True),
]


def _fda_example() -> Iterator[Value]:
    outcome = analyze_study(load_study(EXAMPLES / "fda-pbe-example" / "study.yaml")).outcome
    terms = {row["term"]: row for row in outcome.derived["pbe_terms"]}
    values = outcome.comparisons[0].values
    for name, figures in _FDA_TERMS.items():
        for key, expected in zip("ehu", figures, strict=True):
            tolerance = min(_FDA_TOLERANCE, _FDA_RELATIVE_TOLERANCE * abs(expected))
            yield Value(f"{key.upper()}{name}", expected, terms[name][key], tolerance)
    yield from (Value(name, expected, values[name], _FDA_TOLERANCE) for name, expected in _FDA_CRITERIA.items())
    yield Value("σR²", 0.163727878, (values["sigma_r"] or 0) ** 2, _FDA_TOLERANCE)
    yield Value("verdict", "pass", outcome.verdict)


def _paper_tables() -> Iterator[Value]:
    rows = analysed("pk_planning", analysis={"max_subjects": 12}).derived["power"]
    found = {
        (r["approach"], r["batches"], r["batch_variance"], r["ratio"]): 100 * float(r["probability"] or 0) for r in rows
    }
    cells = [("V", "fixed", 1, variance, pair) for variance, pair in _TABLE_V.items()]
    cells += [("VI", name, count, 0.01, pair) for name, column in _TABLE_VI.items() for count, pair in column.items()]
    for table, approach, batches, variance, pair in cells:
        for ratio, expected in zip((1.05, 1.25), pair, strict=True):
            name = f"{table}: {approach}, {batches} batches, σb² {variance}, ratio {ratio}"
            yield Value(name, expected, found[approach, batches, variance, ratio], 0.1)


def _profiles() -> Iterator[Value]:
    gap = ([0, 1, 2, 3, 4], [0, 8, 0, 4, 2])
    yield printed("BLQ between values: AUC", "13.000000", nca(*gap).auc_last)
    yield printed("The same, log-down", "12.885390", nca(*gap, auc_method="linear_up_log_down").auc_last)
    halving = nca([0, 1, 2, 4, 6, 12], [0, 16, 8, 2, 0.5, 0])
    yield printed("Trailing zero: AUC", "32.500000", halving.auc_last)
    yield printed("Trailing zero: AUC∞", "33.221348", halving.auc_inf)
    flat = nca([0, 1, 2, 4, 8, 12], [0, 10, 10, 5, 2.5, 1.25], auc_method="linear_up_log_down")
    yield Value("Flat peak: Tmax", 1, flat.tmax)
    yield printed("Flat peak: log-down AUC", "51.067376", flat.auc_last)
    for second, rate, count in ((16.5, "0.348861", 5), (18, "0.346574", 4)):
        fit = nca([0, 1, 2, 4, 6, 8, 12], [0, 20, second, 8, 4, 2, 0.5]).terminal
        yield printed(f"Window with {second}: λz", rate, fit and fit.lambda_z)
        yield Value(f"Window with {second}: points", count, fit.n if fit else None)
    yield Value("Rising tail: AUC∞", None, nca([0, 1, 2, 4, 6, 8], [0, 10, 1, 2, 3, 4]).auc_inf)
    yield printed("Unsorted rows: AUC", "28.000000", nca([0, 1, 12, 2, 4], [0, 8, 1, 4, 2]).auc_last)
    yield printed("No sample at dosing: AUC", "16.000000", nca([1, 2, 4], [8, 4, 2]).auc_last)


def _parameter_study(
    subjects: list[tuple[str, list[float]]], *, scale: str = "original", approach: str = "abe"
) -> dict[str, float | None]:
    rows = [
        f"{i},{sequence},{period},{value}"
        for i, (sequence, values) in enumerate(subjects)
        for period, value in enumerate(values, 1)
    ]
    files = {"p.csv": "\n".join(["subject,sequence,period,cmax", *rows])}
    data = {"parameters": {"path": "p.csv", "scale": scale}}
    return dict(analysed("pk", files, data=data, analysis={"approach": approach}).comparison("cmax").values)


def _six_subjects() -> Iterator[Value]:
    subjects: list[tuple[str, list[float]]] = [("TR", [100, 110]), ("TR", [120, 105]), ("TR", [80, 95])]
    subjects += [("RT", [90, 100]), ("RT", [130, 115]), ("RT", [70, 78])]
    lowered = [
        (s, [v * (0.9 if kind == "T" else 1) for kind, v in zip(s, values, strict=True)]) for s, values in subjects
    ]
    with_dropout = [*subjects[:5], ("RT", [70.0])]
    yield from interval_values("As given", ("99.29", "87.42", "112.77"), _parameter_study(subjects))
    yield from interval_values("Test × 0.9", ("89.36", "78.68", "101.49"), _parameter_study(lowered))
    yield from interval_values("With a dropout", ("97.38", "82.03", "115.60"), _parameter_study(with_dropout))
    for value, expected in ((79.994, 79.99), (79.996, 80.00), (80.125, 80.13)):
        yield Value(f"{value} rounded", expected, float(round_half_up(value, 2)))


def _one_stage_pbe() -> Iterator[Value]:
    reference = [log(value) for value in (98, 100, 102, 97, 101, 103)]
    for factor, one_sided, bound in ((1.02, False, "-0.018098"), (0.5, False, "0.493837"), (0.5, True, "-0.019058")):
        result = population_bioequivalence([value + log(factor) for value in reference], reference, one_sided=one_sided)
        sides = "one" if one_sided else "two"
        yield printed(f"T = {factor} R, {sides}-sided: bound", bound, result.criterion.upper_bound)
    yield printed("σR", "0.023188", result.reference.sigma)


def _four_subject_replicate() -> Iterator[Value]:
    """Reference pairs differ by ±0.4 and ±0.6, so sWR² = 1.04/4. T − R is 0.1, 0.2, −0.1 and 0, so SE² = 0.00125."""
    subjects: list[tuple[str, list[float]]] = [("TRTR", [0.2, 0.2, 0, -0.2]), ("TRTR", [1.1, 0.8, 1.3, 1.2])]
    subjects += [("RTRT", [0.3, 0.1, -0.3, -0.3]), ("RTRT", [1.7, 2.1, 2.3, 1.9])]
    values = _parameter_study(subjects, scale="log", approach="rsabe")
    for name, expected in (("swr", "0.509902"), ("ratio", "1.051271"), ("se", "0.035355"), ("upper_bound", "-0.06612")):
        yield printed(name, expected, values[name])


def _fieller_and_power() -> Iterator[Value]:
    interval = fieller(14, 7, numerator_variance=9, denominator_variance=4, df=10)
    yield printed("Fieller, 14 ± 3 over 7 ± 2: lower", "1.05141", interval.lower)
    yield printed("Fieller, 14 ± 3 over 7 ± 2: upper", "4.41430", interval.upper)
    yield printed("Power, 2x2, 24 subjects, CV 25%", "0.7391155", tost_power(24, variance=log(1.0625), ratio=0.95))
    yield Value("Subjects, 2x2, CV 30%", 40, tost_sample_size(variance=log(1.09), ratio=0.95))
    yield Value("Subjects, 2x2x4, CV 45%", 84, tost_sample_size(variance=log(1.2025), ratio=0.9, design="2x2x4"))


def _scaled_power() -> Iterator[Value]:
    """Both sides are simulated, so they may differ by three standard errors of the difference."""
    for settings, subjects, expected, is_the_smallest in _POWERTOST:
        (row,) = analysed("pk_planning", analysis={**settings, "subjects": subjects}).derived["sample_size"]
        name = f"{settings['approach']}, {settings['design']}, CV {settings['cv']}, {subjects} subjects"
        error = hypot(monte_carlo_error(expected, SIMULATIONS), monte_carlo_error(expected, _POWERTOST_SIMULATIONS))
        yield Value(f"{name}: power", expected, row["power_as_planned"], 3 * error)
        if is_the_smallest:
            yield Value(f"{name}: sample size", subjects, row["subjects"])


def _pbe_power() -> Iterator[Value]:
    for ratio, sigma_test, sigma_reference, expected in ((1.08, 0.07, 0.05, 0.95), (1.10, 0.15, 0.13, 0.33)):
        settings = {"ratios": [ratio], "containers": [30], "sigma_test": sigma_test, "sigma_reference": sigma_reference}
        (row,) = analysed("in_vitro_planning", analysis=settings).derived["power"]
        # The answers have two decimals, and a simulation's error of their own.
        yield Value(f"Ratio {ratio}, σT {sigma_test}, σR {sigma_reference}", expected, row["probability"], 0.015)


def shipped_cases() -> list[Case]:
    by_hand = "Small enough to work by hand"
    return [
        Case("FDA's PBE example", "FDA draft guidance on budesonide, 2012, section 5B", _fda_example),
        Case("Multiple-batch power", "Burmeister Getz et al., AAPS J 2021, Tables V and VI", _paper_tables),
        Case("PBE with one life stage", by_hand, _one_stage_pbe),
        Case("Concentration profiles", by_hand, _profiles),
        Case("Six-subject crossover, and rounding", by_hand, _six_subjects),
        Case("Four-subject replicate", by_hand, _four_subject_replicate),
        Case("Fieller's interval and exact power", "DCSTATS; PowerTOST's manual", _fieller_and_power),
        Case("Power of the scaled approaches", "PowerTOST's README and manual", _scaled_power),
        Case("Power of PBE, 30 containers", "A separate simulation", _pbe_power),
        *(
            Case(f"Simulated study {folder.name}", "A separate implementation", partial(study_values, folder))
            for folder in sorted(STUDIES.iterdir())
        ),
    ]
