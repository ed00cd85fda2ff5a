"""Each method against another implementation, and under the changes that must not move it."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats
from statsmodels.stats.anova import anova_lm

from be_lib.common.errors import NotEstimableError
from be_lib.common.rounding import within_limits
from be_lib.report.formatting import beside_limit, fixed, p_value, percent
from be_lib.stats.aerodynamic import aerodynamic_size
from be_lib.stats.ancova import ancova
from be_lib.stats.average import parallel
from be_lib.stats.copies import same_rows, same_runs
from be_lib.stats.crossover import crossover
from be_lib.stats.fieller import fieller
from be_lib.stats.mixed import NotConvergedError, mixed_model
from be_lib.stats.nca import nca
from be_lib.stats.outliers import far_out
from be_lib.stats.pbe import population_bioequivalence
from be_lib.stats.replicate import ReplicateData, WithinSubject, method_a
from be_lib.stats.scaled import expanded_limits

NGI_CUTS = np.array([14.1, 8.61, 5.39, 3.30, 2.08, 1.36, 0.98])


@pytest.fixture
def rng():
    return np.random.default_rng(7)


def test_limits_share_the_printed_rounding():
    assert [within_limits(low, 1, (0.8, 1.25)) for low in (0.79994, 0.79995, 0.79996)] == [False, True, True]
    assert [within_limits(1, high, (0.8, 1.25)) for high in (1.25004, 1.25005)] == [True, False]
    assert (percent(0.80125), fixed(-0.00001, 2), fixed(None)) == ("80.13", "0.00", "–")


def test_a_figure_beside_its_limit_shows_its_side():
    assert (beside_limit(0.00002, 0, 4), beside_limit(-0.00002, 0, 4)) == ("0.00002", "-0.00002")
    assert (p_value(0.04996), p_value(1e-9)) == ("0.04996", "<0.0001")


def test_pbe_ignores_units_and_container_order(rng):
    test, reference = rng.normal(0, 0.2, (2, 30, 2))
    moved = population_bioequivalence(test[::-1] + 5, reference + 5)
    assert moved.criterion.upper_bound == pytest.approx(
        population_bioequivalence(test, reference).criterion.upper_bound
    )


def test_pbe_sigma_r_alone_selects_the_criterion():
    wide = np.array([-1, 0, 1.0])
    assert not population_bioequivalence(wide, 0.0999 * wide).is_reference_scaled
    assert population_bioequivalence(0.01 * wide, 0.1001 * wide).is_reference_scaled


def test_one_sided_pbe_keeps_the_mean_term_when_test_is_higher():
    reference = np.log([98, 100, 102, 97, 101, 103])
    assert population_bioequivalence(
        reference + np.log(2), reference, one_sided=True
    ).criterion.upper_bound == pytest.approx(0.493837, abs=1e-6)


def test_aerodynamic_size_recovers_a_lognormal():
    undersize = stats.norm.cdf(np.log(NGI_CUTS / 4) / np.log(2))
    size = aerodynamic_size(NGI_CUTS, -np.diff([1, *undersize, 0]) * 200, fine_below=5)
    assert (size.mmad, size.gsd) == pytest.approx((4, 2))
    assert size.fine_particle_mass == pytest.approx(200 * stats.norm.cdf(np.log(5 / 4) / np.log(2)))


def test_aerodynamic_size_never_extrapolates():
    size = aerodynamic_size(NGI_CUTS, [60, 10, 10, 10, 4, 3, 2, 1], fine_below=5)
    assert (size.mmad, size.gsd) == (None, None)
    assert 20 > size.fine_particle_mass > 10


def test_nca_scales_with_its_units():
    times, values = np.array([0, 1, 2, 4, 6, 8]), np.array([0, 9, 7, 4, 2.1, 1])
    assert nca(60 * times, values / 1000).auc_inf == pytest.approx(0.06 * nca(times, values).auc_inf)


def test_nca_gives_a_reason_for_what_it_cannot_estimate():
    rising = nca([0, 1, 2, 4, 6, 8], [0, 10, 1, 2, 3, 4])
    assert (rising.auc_last, rising.no_fit_reason) == (25.5, "the terminal values do not fall")
    assert nca([0, 1, 2, 3, 4], [0, 9, 0.1, 0.1, 0.1]).terminal is None
    assert "fewer than three" in nca([0, 1, 2, 3], [0, 9, 4, 2]).no_fit_reason
    halving = nca([0, 1, 2, 4, 6, 12], [0, 16, 8, 2, 0.5, 0])
    assert (halving.tlast, halving.terminal.lambda_z) == pytest.approx((6, 0.693147), abs=1e-6)


def long_form(test, reference, first, **more):
    wide = pd.DataFrame({"T": test, "R": reference, "first": first, **more}).rename_axis("subject").reset_index()
    rows = wide.melt([c for c in wide if c not in ("T", "R")], var_name="treatment", value_name="y")
    return rows.assign(period=np.where((rows["treatment"] == "T") == rows["first"], 1, 2))


def test_unbalanced_crossover_agrees_with_statsmodels(rng):
    first = np.arange(17) < 7
    test, reference = rng.normal(0, 0.4, 17) + rng.normal(0, 0.2, (2, 17))
    rows, fit = long_form(test, reference, first), crossover(test, reference, first)
    model = smf.ols("y ~ C(subject) + C(period) + treatment", rows).fit()
    table, ours = anova_lm(model, typ=2), {row.source: row for row in fit.anova}
    assert np.log([fit.estimate.lower, fit.estimate.upper]) == pytest.approx(
        model.conf_int(0.1).loc["treatment[T.T]"].to_numpy()
    )
    for source, name in (("Period", "C(period)"), ("Treatment", "treatment"), ("Residual", "Residual")):
        assert ours[source].sum_of_squares == pytest.approx(table.at[name, "sum_sq"])
    means = (test + reference) / 2
    assert ours["Sequence"].p_value == pytest.approx(stats.ttest_ind(means[first], means[~first]).pvalue)
    assert np.log(fit.test_mean) == pytest.approx((test[first].mean() + test[~first].mean()) / 2)
    (_, p_lower), (_, p_upper) = fit.estimate.one_sided_tests()
    assert p_lower == pytest.approx(model.t_test(f"treatment[T.T] = {np.log(0.8)}").pvalue / 2)
    assert p_upper == pytest.approx(model.t_test(f"treatment[T.T] = {np.log(1.25)}").pvalue / 2)
    assert crossover(reference, test, ~first).estimate.lower == pytest.approx(1 / fit.estimate.upper)


def test_balanced_cohorts_give_the_papers_tables_two_and_three(rng):
    m, c = 3, 4
    cohort, first = np.repeat(np.arange(c), 2 * m), np.tile([True, False], m * c)
    test, reference = rng.normal(0, 0.2, (2, 2 * m * c)) + rng.normal(0, 0.3, (2, c))[:, cohort]
    fit = crossover(test, reference, first, cohort=cohort, batch_model="random")
    rows = long_form(test, reference, first, cohort=cohort)
    full = smf.ols(
        "y ~ C(subject) + C(period) + C(tested)", rows.assign(tested=rows["cohort"].where(rows["treatment"] == "T", -1))
    ).fit()
    reduced = smf.ols("y ~ C(subject) + C(period) + treatment", rows).fit()
    error = full.ssr / (2 * m * c - c - 1)
    interaction = (reduced.ssr - full.ssr) / (c - 1)
    assert [row.df for row in fit.anova] == [c - 1, 1, c - 1, 2 * c * (m - 1), 1, 1, c - 1, 2 * m * c - c - 1]
    assert sum(row.sum_of_squares for row in fit.anova) == pytest.approx(((rows["y"] - rows["y"].mean()) ** 2).sum())
    assert fit.estimate.se == pytest.approx(np.sqrt(interaction / (m * c)))
    assert fit.batch_variance == pytest.approx((interaction - error) / (2 * m))
    treatment = next(row for row in fit.anova if row.source == "Treatment")
    assert treatment.f == pytest.approx(treatment.mean_square / interaction)


def test_cohorts_confounded_with_sequence_are_refused():
    with pytest.raises(NotEstimableError, match="cannot be separated"):
        crossover([1, 2, 3, 5], [1, 3, 2, 4], [1, 1, 0, 0], cohort=["a", "a", "b", "b"])


def test_parallel_agrees_with_scipy(rng):
    test, reference = rng.normal(0, 0.2, 9), rng.normal(0, 0.5, 14)
    for pooled in (True, False):
        ours, theirs = (
            parallel(test, reference, pooled=pooled).estimate,
            stats.ttest_ind(test, reference, equal_var=pooled),
        )
        assert np.log([ours.lower, ours.upper]) == pytest.approx(tuple(theirs.confidence_interval(0.9)))


@pytest.mark.parametrize("sites", [1, 5])
def test_ancova_agrees_with_statsmodels(rng, sites):
    rows = pd.DataFrame(
        {"first": rng.random(80) < 0.6, "site": rng.integers(0, sites, 80), "base": rng.normal(9, 1, 80)}
    )
    rows["change"] = -3 - 0.3 * (rows["base"] - 9) + 0.2 * rows["site"] + rng.normal(0, 1, 80)
    model = smf.ols("change ~ first + base" + " + C(site)" * (sites > 1), rows).fit()
    fixed_terms = {"Intercept": 1, "base": rows["base"].mean()}
    weights = [
        [fixed_terms.get(name, arm if name.startswith("first") else 1 / sites) for name in model.params.index]
        for arm in (1, 0)
    ]
    means, covariance = (
        np.array(weights) @ model.params,
        np.array(weights) @ model.cov_params().to_numpy() @ np.array(weights).T,
    )
    ours = ancova(rows["change"], rows["first"], rows["site"], rows["base"])
    assert (*ours.means, *ours.variances, ours.covariance) == pytest.approx(
        (*means, *np.diag(covariance), covariance[0, 1])
    )
    assert ours.p_value == pytest.approx(model.pvalues["first[T.True]"])
    # Fieller's limits are the ratios at which the test of T − ρR has p = 0.10.
    for limit in (ours.ratio_interval.lower, ours.ratio_interval.upper):
        assert model.t_test(np.array(weights[0]) - limit * np.array(weights[1])).pvalue == pytest.approx(0.10)


def test_fieller_is_unbounded_when_the_denominator_may_be_zero():
    interval = fieller(1, 1, numerator_variance=0.01, denominator_variance=1, df=20)
    assert (interval.ratio, interval.lower, interval.upper) == (1, None, None)


def replicate(rng, sequences, each=8):
    names = np.repeat(sequences, each)
    return ReplicateData(
        names, rng.normal(0, 0.5, (len(names), 1)) + rng.normal(0, 0.3, (len(names), len(sequences[0])))
    )


def test_method_a_with_missing_periods_agrees_with_statsmodels(rng):
    data = replicate(rng, ["TRR", "RTR", "RRT"])
    data.logs[[0, 9, 20], [2, 0, 1]] = np.nan
    subject, period = np.nonzero(~np.isnan(data.logs))
    rows = pd.DataFrame(
        {
            "y": data.logs[subject, period],
            "subject": subject,
            "period": period,
            "t": data.is_test[subject, period] * 1.0,
        }
    )
    model, ours = smf.ols("y ~ C(subject) + C(period) + t", rows).fit(), method_a(data).estimate
    assert (ours.difference, ours.se, ours.df) == pytest.approx((model.params["t"], model.bse["t"], model.df_resid))


@pytest.mark.parametrize("sequences", [["TRTR", "RTRT"], ["TRR", "RTR", "RRT"], ["TRT", "RTR"]])
@pytest.mark.slow
def test_mixed_model_converges_and_ignores_units_order_and_labels(rng, sequences):
    for _ in range(8):
        data = replicate(rng, sequences)
        data.logs[rng.random(data.logs.shape) < 0.05] = np.nan
        swapped = np.array([name.translate(str.maketrans("TR", "RT")) for name in data.sequences])
        one, other = mixed_model(data).estimate, mixed_model(ReplicateData(swapped[::-1], data.logs[::-1] + 7)).estimate
        assert (one.lower, one.df) == pytest.approx((1 / other.upper, other.df), rel=1e-6)


def test_mixed_model_with_no_maximum_says_so(rng):
    data = replicate(rng, ["TRTR", "RTRT"])
    data.logs[:, 2:] = data.logs[:, :2]
    with pytest.raises(NotConvergedError):
        mixed_model(data)


def test_expanded_limits_switch_at_30_and_stop_at_50_percent():
    def limits(cv):
        return [percent(limit) for limit in expanded_limits(WithinSubject(np.log(1 + cv**2), 20))]

    # The table in EMA's guideline.
    assert [limits(cv) for cv in (0.299, 0.4, 0.5, 0.8)] == [
        ["80.00", "125.00"],
        ["74.62", "134.02"],
        *[["69.84", "143.19"]] * 2,
    ]


def test_far_values_do_not_hide_each_other():
    """By hand: the other eight have a mean log of 3.912 and an SD of 0.026, and t(7) for 1 in 10,000 is 7.88."""
    usual = [48, 49, 49.5, 50, 50, 50.5, 51, 52]
    assert list(np.flatnonzero(far_out(np.log([*usual, 5, 5.1, np.nan]), fold=1.5, chance=1e-4))) == [8, 9]
    assert not far_out(np.log([*usual, 74]), fold=1.5, chance=1e-4).any()
    assert [far_out(np.log([*usual, value]), fold=1.1, chance=1e-4).any() for value in (60, 63)] == [False, True]


def test_rounding_alone_makes_no_copy():
    rng = np.random.default_rng(0)
    assert same_runs(list(rng.normal(1.3, 0.05, (60, 10)).round(1))) == {}
    # Profiles of one shape tie at every time if they tie at one.
    profiles = (rng.lognormal(4, 0.2, (200, 1)) * np.exp(-0.2 * np.arange(12))).round(1)
    assert len(np.unique(profiles, axis=0)) < len(profiles)
    assert same_rows(profiles, width=6) == []
