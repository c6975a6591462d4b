"""Covariates of a StratumAR1."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from scipy.special import gammaln

import codend as cd
from tests.support import evaluator, fit_of_prior
from tests.survey.support import maritimes_survey, maritimes_tows

YEARS, STRATA, TOWS = 10, 12, 5


def simulated(seed=1):
    """Counts that follow depth, which is the same each year, and temperature, which is not."""
    random, shape = np.random.default_rng(seed), (YEARS, STRATA, TOWS)
    year, stratum, _ = np.indices(shape)
    depth = 100 + 10 * stratum + random.normal(0, 25, shape)
    warmth = random.normal(0, 1.5, (YEARS, 1, 1)) + random.normal(0, 0.5, (YEARS, STRATA, 1))
    temperature = 4 + warmth + random.normal(0, 0.3, shape)
    level = 1.5 + random.normal(0, 0.5, (STRATA, 1)) + random.normal(0, 0.2, (YEARS, STRATA, 1))
    mean = np.exp(level + 0.02 * (depth - 100 - 10 * stratum) + 0.3 * (temperature - 4))
    columns = {"year": 2001 + year, "stratum": stratum, "depth": depth, "temperature": temperature}
    columns["catch"] = random.negative_binomial(3, 3 / (3 + mean))
    tows = pd.DataFrame({name: x.ravel() for name, x in columns.items()})
    truth = np.exp(level + 0.3 * warmth + (0.5**2 + 0.09**2) / 2)[..., 0]
    return tows, 1000 * truth.sum(axis=1)


def model_of(tows, covariates=("depth", "temperature")):
    strata = pd.DataFrame({"stratum": range(STRATA), "area": 1000})
    return cd.StratumAR1(cd.Survey(tows, strata, tow_area=1), covariates=covariates)


def test_the_likelihood_has_each_tows_own_effects():
    tows = simulated()[0].sample(frac=1, random_state=1)
    graph = model_of(tows)._graph()
    names = ("stratum_mean", "depth", "temperature", "dispersion")
    outputs = [graph.totals[graph.model["catch"]], *(graph.model[x] for x in names)]
    function, flat = evaluator(graph, outputs)
    _, found, means, *slopes, k = function(np.random.default_rng(1).normal(0, 0.03, flat.size))
    own = tows[["depth", "temperature"]]
    centred = own - own.groupby(tows["stratum"]).transform("mean")
    mean = means[tows["year"] - 2001, tows["stratum"]] * np.exp(centred @ np.array(slopes))
    expected = stats.nbinom.logpmf(tows["catch"], k, k / (k + mean)) + gammaln(tows["catch"] + 1)
    assert found == pytest.approx(expected.sum())


def test_a_stratum_follows_its_temperature_but_not_the_depths_of_its_tows():
    tows = simulated()[0]
    effects, random = model_of(tows)._effects, np.random.default_rng(1)

    def factors(**slopes):
        draws = xr.Dataset({x: (("chain", "draw"), np.full((1, 50), y)) for x, y in slopes.items()})
        return np.log(effects.by_cell(draws, random)).mean(axis=0)

    of_depth = factors(depth=0.02, temperature=0)
    assert of_depth.mean() == pytest.approx(0.5**2 / 2, abs=0.03)
    assert of_depth.std(axis=0).mean() < 0.5 / np.sqrt(TOWS) / 3
    means = tows.pivot_table("temperature", "year", "stratum")
    np.testing.assert_allclose(
        factors(depth=0, temperature=0.3), 0.3 * (means - means.mean()), atol=0.05
    )


def test_a_saved_fit_keeps_its_covariates(tmp_path):
    fit = fit_of_prior(model_of(simulated()[0], ["s(depth)", "temperature"]), 20)
    fit.save(tmp_path / "fit.nc")
    again = cd.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(again.index().table(), fit.index().table())
    effect = again.effect("temperature")["median"]
    slope = (effect.iloc[-1] - effect.iloc[0]) / np.ptp(effect.index)
    assert slope == pytest.approx(float(fit._posterior["temperature"].median()))


@pytest.mark.parametrize(
    ("change", "term", "message"),
    [
        ({"depth": lambda x: x["depth"].mask(x.index == 4)}, "depth", "no value in row 4"),
        ({"depth": lambda x: 50.0 + x["stratum"]}, "depth", "does not vary within any stratum"),
        ({}, "salinity", "no column 'salinity'"),
        ({}, "depth:length", "Leave length out"),
    ],
)
def test_bad_covariates_are_refused(change, term, message):
    with pytest.raises(cd.InputError, match=message):
        model_of(simulated()[0].assign(**change), [term])


@pytest.mark.slow
def test_effects_and_totals_are_recovered():
    tows, truth = simulated()
    fit = model_of(tows).fit(seed=1, progress=False)
    table, index = fit.summary(0.999), fit.index().table(0.999)
    for name, value in {"depth": 0.02, "temperature": 0.3, "dispersion": 3}.items():
        assert table.loc[name, "lower"] < value < table.loc[name, "upper"]
    assert ((index["lower"] < truth) & (truth < index["upper"])).all()


@pytest.mark.slow
def test_plaice_avoid_warm_water_and_keep_their_index():
    tows = maritimes_tows().query("2006 <= year <= 2017").dropna(subset="bottom_temperature_c")
    survey = maritimes_survey(
        "american_plaice_number", (2006, 2017), tows.round({"american_plaice_number": 0})
    )
    fit = cd.StratumAR1(survey, covariates=["s(bottom_temperature_c)"]).fit(seed=1, progress=False)
    effect = fit.effect("bottom_temperature_c")
    ratio = fit.index().table()["estimate"] / survey.stratified_index(missing=fit)["total"]
    print(fit.check(), effect, ratio)
    assert effect["upper"].iloc[-1] < effect["lower"].iloc[4]
    assert ratio.median() == pytest.approx(1, abs=0.2)
