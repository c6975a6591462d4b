"""Calibrations of catch weight."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logsumexp

import codend as cd
from codend.calibration.weights import observations
from tests.calibration import studies
from tests.calibration.support import as_long, swapped
from tests.calibration.test_density import slopes
from tests.support import evaluator, fit_of_prior

FEW = pd.DataFrame(
    {
        "station": [1, 2, 3, 4],
        "weight_a": [2.5, 0, 0.3, 0],
        "weight_b": [1.1, 0.4, 0, 0],
        "effort_a": [1, 1.2, 0.8, 1],
        "effort_b": [0.5, 0.6, 0.7, 0.5],
    }
)
CATCH, EFFORT = (FEW.filter(like=x).to_numpy()[:3] for x in ("weight", "effort"))


@pytest.fixture(scope="module")
def fit():
    tows = studies.weights(stations=150, night=-0.8)
    return cd.Calibration(tows, covariates=["period"]).fit(seed=1, progress=False)


def log_density(catch, mean, relative_phi, power):
    """Sum a station's two tows as Poisson mixtures of gammas, given that it caught something."""
    phi, counts = relative_phi * CATCH.mean() ** (2 - power), np.arange(1, 150)
    rate, scale = mean ** (2 - power) / (phi * (2 - power)), phi * (power - 1) * mean ** (power - 1)
    terms = stats.poisson.logpmf(counts, rate[..., None]) + stats.gamma.logpdf(
        catch[..., None] + 1e-300, counts * (2 - power) / (power - 1), scale=scale[..., None]
    )
    each = np.where(catch > 0, logsumexp(terms, axis=-1), -rate)
    return each.sum(axis=-1) - np.log1p(-np.exp(-rate.sum(axis=-1)))


def test_the_sampled_density_is_that_of_the_equations():
    model = cd.Calibration(FEW)
    graph = model._graph()
    evaluate, flat = evaluator(graph, [graph.model[x] for x in ("scales", "station_coefficients")])

    def natural(position):
        return np.concatenate(list(map(np.ravel, evaluate(position)[1:])))

    def expected(position):
        v, own = dict(zip(model.priors, natural(position), strict=False)), evaluate(position)[2]
        ratio = np.outer(v["log_rho"] + own[:, 1], [0.5, -0.5])
        mean = EFFORT * np.exp(v["log_catch"] + own[:, :1] + ratio)
        total = log_density(CATCH, mean, v["relative_phi"], v["power"]).sum()
        total += stats.norm.logpdf(own, 0, [v["sigma_catch"], v["sigma_station"]]).sum()
        total += sum(prior._distribution().logpdf(v[key]) for key, prior in model.priors.items())
        return total + np.linalg.slogdet(slopes(natural, position))[1]

    points = np.random.default_rng(1).normal(0, 0.4, (3, flat.size))
    assert np.ptp([evaluate(x)[0] - expected(x) for x in points]) < 1e-5


FIXED = {"log_rho": 0.4, "log_catch": -0.3, "sigma_catch": 1.2, "relative_phi": 0.6, "power": 1.4}
PRIORS = {name: f"Fixed({x})" for name, x in (FIXED | {"sigma_station": 0.7}).items()}


def test_a_stations_effects_are_integrated_out_as_on_a_grid():
    made_up = fit_of_prior(cd.Calibration(FEW, priors=PRIORS), 1)
    ours = observations.station_log_likelihood(made_up._design, made_up._posterior, range(3))
    d, u = (x.reshape(-1, 1, 1) for x in np.meshgrid(*[np.linspace(-5, 5, 41)] * 2))
    mean = EFFORT * np.exp(-0.3 + 1.2 * d + (0.4 + 0.7 * u) * [0.5, -0.5])
    weights = stats.norm.pdf(d[:, 0]) * stats.norm.pdf(u[:, 0]) * 0.25**2
    np.testing.assert_allclose(
        ours[:, 0], logsumexp(log_density(CATCH, mean, 0.6, 1.4), 0, weights), atol=0.003
    )


def test_simulated_weights_have_uniform_residuals_and_no_empty_station():
    tows = studies.weights(stations=1500).query("weight_a + weight_b > 0")
    model = cd.Calibration(tows, priors=PRIORS | {"log_catch": "Fixed(-1.5)"})
    made_up = fit_of_prior(model, 1)
    draw, random = made_up._posterior.isel(chain=[0]), np.random.default_rng(1)
    new = model._predict(draw, random)["weight"].to_numpy().reshape(-1, 2)
    assert new.any(axis=1).all() and (new == 0).mean() > 0.2
    design = made_up._design
    rows = design.tows.rows.assign(a=new[:, 0], b=new[:, 1])
    again = replace(design, tows=replace(design.tows, rows=rows))
    unit = observations.mean_catch(design.tows) / observations.mean_catch(again.tows)
    draw["relative_phi"] = draw["relative_phi"] * unit**0.6
    residuals = observations.residuals(again, draw, random).to_numpy().ravel()
    assert stats.kstest(residuals, "norm").pvalue > 0.01


def test_the_truth_is_recovered(fit):
    truth = pd.Series({"log_rho": 0.5, "period[N]": -0.8, "sigma_catch": 1.3, "power": 1.5})
    table = fit.summary(0.998).loc[truth.index]
    assert truth.between(table["lower"], table["upper"]).all() and table["sd"].max() < 0.25
    assert fit.check().ok and fit.residuals().index.names == ["station", "gear"]


def test_it_keeps_the_contract(fit):
    assert cd.testing.check_model(fit.model, backends="native", report=False)["holds"].all()


def test_neither_the_unit_nor_the_order_of_gears_matters(fit):
    tows = swapped(fit.model.data)
    tows[["weight_a", "weight_b"]] *= 1000
    other = fit.model.replace(data=tows).fit(seed=2, progress=False).summary().loc["log_rho"]
    ours = fit.summary().loc["log_rho"]
    assert -other["mean"] == pytest.approx(
        ours["mean"], abs=4 * ours["sd"] * np.sqrt(2 / ours["ess"])
    )


def test_the_layouts_agree_and_counts_come_first():
    wide, long = (cd.Calibration(x)._design.tows for x in (FEW, as_long(FEW)))
    assert wide.a.tolist() == long.a.tolist() == [2.5, 0, 0.3] and wide.empty_stations == 1
    both = FEW.assign(count_a=[3, 0, 1, 0], count_b=[1, 1, 0, 0])
    assert cd.Calibration(both)._design.name == "BB1"
    assert cd.Calibration(both, measure="weight")._design.name == "TW1"


@pytest.mark.parametrize(
    ("changes", "options", "problem"),
    [
        ({"weight_a": [1, -1, 0, 0]}, {}, "not a weight in row 1"),
        ({"weight_b": [1, None, 0, 0]}, {}, "not a weight in row 1"),
        ({"length": 20}, {}, "weights by length"),
        ({}, {"structure": "BB1"}, "BB1 is not for weights"),
        ({}, {"measure": "number"}, "no column 'count_a'"),
        ({"species": list("abcc")}, {"pool": "species"}, "pool is for counts"),
    ],
)
def test_bad_weights_are_refused(changes, options, problem):
    with pytest.raises(cd.InputError, match=problem):
        cd.Calibration(FEW.assign(**changes), **options)


def test_a_conversion_of_weights_is_questioned_on_numbers():
    fit = fit_of_prior(cd.Calibration(FEW.assign(effort_b=FEW["effort_a"])), 20)
    with pytest.warns(cd.CodendWarning, match="fitted to weights"):
        studies.with_overlap()[1].convert(fit, to="B")


def test_weights_in_two_units_are_questioned():
    with pytest.warns(cd.CodendWarning, match="Check that they are in one unit"):
        cd.Calibration(FEW.eval("weight_a = weight_a * 1000"))
