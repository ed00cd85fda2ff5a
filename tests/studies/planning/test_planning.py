import numpy as np
import pytest
from scipy.stats import t

from be_lib.stats.batch_power import BatchDesign, median_variance
from be_lib.stats.crossover import crossover

STUDIES = 2500


@pytest.mark.parametrize(("screened", "expected"), [(1, 1), (3, 0.44867), (5, 0.28683), (9, 0.16610), (17, 0.09005)])
def test_variance_of_the_median(screened, expected):
    assert median_variance(screened) == pytest.approx(expected, abs=5e-6)


@pytest.mark.parametrize(
    ("batches", "power", "error"), [(2, 15.6, 4.85), (4, 43.1, 4.96), (8, 80.9, 5.00), (16, 95.3, 5.00)]
)
def test_exact_random_batch_effect(batches, power, error):
    design = BatchDesign("random", 64, batches, 0.04, 0.01)
    assert (round(100 * design.exact_probability(1.05), 1), round(100 * design.exact_probability(1.25), 2)) == (
        power,
        error,
    )


@pytest.mark.parametrize(("approach", "batches"), [("fixed", 3), ("superbatch", 3), ("targeted", 3), ("random", 3)])
@pytest.mark.slow
def test_subject_level_simulation_confirms_exact_power(approach, batches):
    """Twelve subjects and a large batch variance: here the paper's formula is furthest from the truth."""
    rng, n, residual, between, ratio = np.random.default_rng(1), 12, 0.03, 0.02, 1.03
    first, cohort, passed = np.tile([True, False], n // 2), np.repeat(np.arange(batches), n // batches), 0
    for _ in range(STUDIES):
        drawn = rng.normal(0, np.sqrt(between), (2, batches))
        effects = np.median(drawn, axis=1, keepdims=True) if approach == "targeted" else drawn[:, cohort]
        test, reference = rng.normal(0, 0.4, n) + effects + rng.normal(0, np.sqrt(residual), (2, n))
        model = {} if approach == "targeted" else {"cohort": cohort, "batch_model": approach}
        passed += crossover(
            test + np.log(ratio) + 0.1 * first, reference + 0.1 * ~first, first, **model
        ).estimate.within()
    exact = BatchDesign(approach, n, batches, residual, between).exact_probability(ratio)
    assert passed / STUDIES == pytest.approx(exact, abs=3 * np.sqrt(exact * (1 - exact) / STUDIES))


def test_superbatch_and_targeted_against_a_million_draws_of_their_statistics():
    """Tight enough to tell a χ² mixture from one χ², and a median from a normal."""
    rng, n, draws = np.random.default_rng(2), 24, 1_000_000

    def share(estimate, squares):
        return np.mean(np.abs(estimate) + t.ppf(0.95, n - 2) * np.sqrt(2 * squares / (n - 2) / n) < np.log(1.25))

    squares = 0.02 * rng.chisquare(n - 3, draws) + (0.02 + n / 2 * 0.05) * rng.chisquare(1, draws)
    pooled = share(rng.normal(0, np.sqrt(2 * 0.02 / n + 0.05), draws), squares)
    medians = np.median(rng.normal(0, np.sqrt(0.05), (2, draws, 3)), axis=2)
    targeted = share(
        medians[0] - medians[1] + rng.normal(0, np.sqrt(2 * 0.02 / n), draws), 0.02 * rng.chisquare(n - 2, draws)
    )
    exact = [
        BatchDesign(name, n, count, 0.02, 0.05).exact_probability(1)
        for name, count in (("superbatch", 2), ("targeted", 3))
    ]
    assert [pooled, targeted] == pytest.approx(exact, abs=0.0015)


def test_smallest_designs_and_those_that_cannot_reach_the_target(example):
    outcome = example("pk-planning").analyze()
    smallest = {(row["approach"], row["batches"]): row["subjects"] for row in outcome.derived["smallest_designs"]}
    assert (outcome.verdict, smallest["random", 4], smallest["random", 8]) == (None, None, 64)
    assert BatchDesign("random", 48, 8, 0.04, 0.01).exact_probability(1.05) < 0.8


@pytest.mark.parametrize(
    ("settings", "cause"),
    [({"batches": [3]}, "do not divide"), ({"screened_batches": [4]}, "odd"), ({"subjects": 25}, "even")],
)
def test_unbalanced_plans_are_refused(study, settings, cause):
    assert cause in study("pk_planning", {}, analysis=settings).problems()


def test_no_plan_is_smaller_than_a_study_may_be(study):
    settings = {"residual_variance": 0.003, "total_variance": 0.005, "batch_variances": [0], "screened_batches": [1]}
    sizes = study("pk_planning", {}, analysis=settings).analyze().derived["sample_size"]
    assert {(row["design"] == "parallel", row["subjects"]) for row in sizes} == {(False, 12), (True, 24)}


def test_the_results_hold_the_cases_that_only_the_report_asks_for(study):
    settings = {"batches": [2], "screened_batches": [], "batch_variances": [0.01], "ratios": [1.05], "max_subjects": 12}
    derived = study("pk_planning", {}, analysis=settings).analyze().derived
    cases = [(row["approach"], row["batches"], row["batch_variance"], row["ratio"]) for row in derived["further_power"]]
    assert cases == [("fixed", 1, 0.01, 1.05), ("fixed", 1, 0.01, 1.25)]


def test_the_results_hold_the_curves(study):
    """With one batch and no variation, the paper's chance at the limit is t's 5% tail, less a far smaller one."""
    settings = {"batches": [2], "screened_batches": [], "batch_variances": [0.01], "max_subjects": 12}
    curves = study("pk_planning", {}, analysis=settings).analyze().frame("power_curves")
    single = curves.query("batches == 1 and batch_variance == 0")
    assert list(single["ratio"]) == pytest.approx([1 + step / 100 for step in range(41)])
    assert single["probability"].iloc[25] == pytest.approx(0.05)
    assert set(curves.query("batches == 2")["approach"]) == {"fixed", "superbatch", "random"}


def test_a_scaled_plan_holds_its_power_by_the_number_of_subjects(study):
    settings = {"approach": "rsabe", "cv": 0.45, "design": "2x2x4", "subjects": 12}
    derived = study("pk_planning", {}, analysis=settings).analyze().derived
    assert [row["cv"] for row in derived["variances"]] == [pytest.approx(0.45)]
    [size] = derived["sample_size"]
    assert derived["power_by_subjects"][0] == {
        "design": "2x2x4",
        "subjects": 12,
        "probability": size["power_as_planned"],
    }
