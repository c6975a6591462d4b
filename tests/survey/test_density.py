"""The PyMC models against their equations written out again."""

import numpy as np
import pandas as pd
import pytensor
import pytest
from scipy import integrate, stats
from scipy.special import expit, logit

import codend as cd
from codend.survey.families import HurdleMeans
from codend.survey.sampling import OF_CATCH, OF_PRESENCE
from tests.support import evaluator
from tests.survey.support import as_means, made_up_stratum_fit, small_strata, small_survey

# 2003 has no survey, and 2004 misses a stratum.
TOWS = pd.DataFrame(
    {
        "year": [2001] * 5 + [2002] * 5 + [2004] * 3,
        "stratum": list("aaabb") * 2 + list("aaa"),
        "catch": [1, 2, 6, 0, 4, 0, 0, 0, 5, 9, 3, 0, 1],
        "effort": [1, 0.8, 1.1, 1, 0.9, 1, 1.2, 1, 1, 0.7, 1, 1, 1.3],
    }
)
STANDARD = TOWS.assign(catch=TOWS["catch"] / TOWS["effort"])
# Python cannot add as many terms at once as rewriting would join.
AT = {2001: 0, 2002: 1, 2004: 3, "a": 0, "b": 1}


def survey(of_means):
    if of_means:
        return cd.Survey.from_stratum_means(as_means(STANDARD), small_strata(), tow_area=2)
    return small_survey(TOWS)


def density_of_mean(family, mean, tows, presence, positive, spread):
    if mean == 0:
        return (1 - presence) ** tows
    total = 0
    for k in range(1, tows + 1):
        if family == "gamma":
            of_sum = stats.gamma(k * spread, scale=positive / spread)
        else:
            variance = np.log(1 + (np.exp(spread**2) - 1) / k)
            of_sum = stats.lognorm(variance**0.5, scale=k * positive * np.exp(-variance / 2))
        total += stats.binom.pmf(k, tows, presence) * tows * of_sum.pdf(mean * tows)
    return total


def of_series(values, departures, names=OF_CATCH):
    lags = abs(np.subtract.outer(range(4), range(4)))
    covariance = values[names.sd] ** 2 * values[names.autocorrelation] ** lags
    return stats.multivariate_normal(cov=covariance + values[names.lasting] ** 2).logpdf(
        departures.T
    )


def with_years(values, series, years, names=OF_CATCH):
    level = np.log(values[names.level]) if names is OF_CATCH else values[names.level]
    total = stats.norm(level, values[names.of_years]).logpdf(years).sum()
    return total + of_series(values, series - years[:, None], names).sum()


def gaps(model, spies, by_the_equations):
    """Give the model's log density less the equations', at several points."""
    graph = model._graph()
    effects = [item for name in sorted(spies) for item in spies[name]]
    evaluate, flat = evaluator(graph, [*(graph.model[name] for name in model.priors), *effects])

    def flattened(position):
        return np.concatenate([np.ravel(item) for item in evaluate(position)[1:]])

    found = []
    for position in np.random.default_rng(1).normal(0, 0.5, (4, flat.size)):
        density, *results = evaluate(position)
        values = dict(zip(model.priors, results, strict=False))
        expected = sum(model.priors[n]._distribution().logpdf(value) for n, value in values.items())
        expected += by_the_equations(values, *results[len(values) :])
        steps = 1e-5 * np.eye(position.size)
        slopes = [(flattened(position + h) - flattened(position - h)) / 2e-5 for h in steps]
        found.append(density - expected - np.linalg.slogdet(slopes)[1])
    return found


@pytest.fixture
def spies(monkeypatch):
    """The random effects that a model makes, which its posterior does not keep."""
    from codend.survey import equations
    from codend.terms import autoregressive

    seen = {}

    def watch(module, function_name):
        function = getattr(module, function_name)

        def watched(name, mean, *arguments):
            result = function(name, mean, *arguments)
            # A series' mean is an effect too, if it changes with the year.
            seen[name] = [result, mean] if function_name == "series" and mean.ndim else [result]
            return result

        monkeypatch.setattr(module, function_name, watched)

    watch(equations, "independent")
    watch(equations, "series")
    watch(autoregressive, "series")
    return seen


def samples(of_means):
    return (as_means(STANDARD) if of_means else STANDARD.assign(tows=1)).itertuples()


@pytest.mark.parametrize(
    ("family", "of_means", "presence"),
    [
        ("gamma", False, "changing"),
        ("gamma", True, "changing"),
        ("lognormal", False, "constant"),
        ("lognormal", True, "constant"),
    ],
)
def test_the_hurdle(spies, family, of_means, presence):
    model = cd.Hurdle(survey(of_means), positive=family, presence=presence)

    def by_the_equations(values, log_odds, *others):
        *of_presence, log_mean, years = others
        if presence == "changing":
            total = with_years(values, log_odds, *of_presence, OF_PRESENCE)
        else:
            total = (
                stats.norm(values["logit_presence"], values["sigma_presence"])
                .logpdf(log_odds)
                .sum()
            )
        total += with_years(values, log_mean, years)
        spread = values["shape" if family == "gamma" else "sigma_tow"]
        for row in samples(of_means):
            cell = AT[row.year], AT[row.stratum]
            chance = expit(np.broadcast_to(log_odds, log_mean.shape)[cell])
            total += np.log(
                density_of_mean(family, row.catch, row.tows, chance, np.exp(log_mean[cell]), spread)
            )
        return total

    found = gaps(model, spies, by_the_equations)
    assert np.isfinite(found).all() and np.ptp(found) < 1e-5


def test_the_hurdle_in_a_window(spies):
    model = cd.Hurdle(survey(of_means=False), window=3)

    def by_the_equations(values, log_odds, strata, years):
        total = (
            stats.norm(values["logit_presence"], values["sigma_presence"]).logpdf(log_odds).sum()
        )
        total += stats.norm(0, values["sigma_year"]).logpdf(years).sum()
        # The sampler moves each stratum's mean over its tows with fish, and so over their years.
        strata = strata - np.array([[3, 0, 2], [1, 2, 0]]) @ years / [5, 3]
        level = np.log(values["typical_catch"])
        total += stats.norm(level, values["sigma_stratum"]).logpdf(strata).sum()
        for row in samples(of_means=False):
            positive = np.exp(years[min(AT[row.year], 2)] + strata[AT[row.stratum]])
            presence = expit(log_odds[AT[row.stratum]])
            total += np.log(
                density_of_mean("gamma", row.catch, 1, presence, positive, values["shape"])
            )
        return total

    found = gaps(model, spies, by_the_equations)
    assert np.isfinite(found).all() and np.ptp(found) < 1e-5


@pytest.mark.parametrize("year_effect", [False, True])
def test_the_stratum_ar1(spies, year_effect):
    def by_the_equations(values, log_mean, *years):
        k, departures = values["dispersion"], log_mean - np.log(values["typical_catch"])
        total = (
            with_years(values, log_mean, *years)
            if year_effect
            else of_series(values, departures).sum()
        )
        for row in TOWS.itertuples():
            mean = row.effort * np.exp(log_mean[AT[row.year], AT[row.stratum]])
            total += stats.nbinom(k, k / (k + mean)).logpmf(row.catch)
        return total

    found = gaps(
        cd.StratumAR1(survey(of_means=False), year_effect=year_effect), spies, by_the_equations
    )
    assert np.isfinite(found).all() and np.ptp(found) < 1e-5


@pytest.mark.parametrize("family", ["gamma", "lognormal"])
def test_the_pointwise_log_likelihood_is_that_of_the_equations(family):
    fit = made_up_stratum_fit(cd.Hurdle(survey(of_means=True), positive=family))
    draw = fit._posterior.isel(chain=1, draw=3)
    spread = float(draw["shape" if family == "gamma" else "sigma_tow"])
    expected = []
    for row in samples(of_means=True):
        cell = draw.sel(year=row.year, stratum=row.stratum)
        presence, mean = float(cell["presence"]), float(cell["stratum_mean"])
        expected.append(
            density_of_mean(family, row.catch, row.tows, presence, mean / presence, spread)
        )
    np.testing.assert_allclose(np.exp(fit.idata.log_likelihood["catch"][1, 3]), expected)


def test_the_density_of_a_mean_is_that_of_simulated_tows():
    random = np.random.default_rng(1)
    means = (random.gamma(1.5, 2 / 1.5, (40000, 4)) * (random.random((40000, 4)) < 0.4)).mean(1)
    family = HurdleMeans("gamma", np.array([4]), *np.reshape([0.4, 2, 1.5], (3, 1, 1)))
    upto = family.bounds(np.array([1.0]))[1].item()
    assert abs(np.mean(means <= 1) - upto) < 4 * np.sqrt(upto * (1 - upto) / means.size)
    area = integrate.quad(lambda x: np.exp(family.logpdf(np.array([x]))).item(), 0, 1)[0]
    assert area + 0.6**4 == pytest.approx(upto)


def test_the_mixtures_gradient_is_that_of_its_total():
    from codend.terms.mixture_op import mixtures

    terms = logit(np.random.default_rng(1).random(6))
    pytensor.gradient.verify_grad(
        lambda x: mixtures(x, np.array([1, 3, 2]))[0],
        [terms],
        rng=np.random.default_rng(1),
        mode="FAST_COMPILE",
    )
