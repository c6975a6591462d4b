"""The PyMC graph against the equations, and the NumPy families against both."""

import numpy as np
import pytest
from scipy import special, stats

import codend as cd
from codend.regression import part
from tests.catch_rates.simulated import tows
from tests.support import evaluator, fit_of_prior

TOWS = tows(60, 2, 3).assign(gear=["a", "b"] * 30)
RIGHT = "gear + s(temperature, k=4) + (1 | stratum) + (1 | year:stratum) + offset(log(distance))"
DENSITIES = {
    "gaussian": lambda y, eta, v: stats.norm.logpdf(y, eta, v["sigma_obs"]),
    "poisson": lambda y, eta, v: y * eta - np.exp(eta) - special.gammaln(y + 1),
    "negative_binomial": lambda y, eta, v: stats.nbinom.logpmf(
        y, v["dispersion"], 1 / (1 + np.exp(eta) / v["dispersion"])
    ),
    "hurdle_gamma": lambda y, eta, v: np.where(
        y > 0,
        stats.gamma.logpdf(y.clip(1), v["shape"], scale=np.exp(eta) / v["shape"])
        + special.log_expit(v["presence"]),
        special.log_expit(-v["presence"]),
    ),
}


def assert_same_density(model, names, by_the_equations, spread=0.4):
    """The two differ by one constant, once a Jacobian found by differences is allowed for."""
    graph = model._graph()
    function, flat = evaluator(graph, [graph.model[name] for name in names])
    size = flat.size

    def evaluate(position):
        density, *found = function(position)
        return float(density), dict(zip(names, found, strict=True))

    gaps = []
    for position in np.random.default_rng(1).normal(0, spread, (3, size)):
        density, values = evaluate(position)
        slopes = [
            np.concatenate([np.ravel(x) for x in evaluate(position + step)[1].values()])
            - np.concatenate([np.ravel(x) for x in evaluate(position - step)[1].values()])
            for step in 1e-5 * np.eye(size)
        ]
        gaps.append(
            density - by_the_equations(values) - np.linalg.slogdet(np.array(slopes) / 2e-5)[1]
        )
    assert np.isfinite(gaps).all() and np.ptp(gaps) < 1e-4, gaps


def log_prior(model, values):
    total = 0
    for item in model.priors._assignments.values():
        own = np.ravel(values[item.name])[list(item.parameter.defaults).index(item.label)]
        total += item.prior._distribution().logpdf(own)
    return total


@pytest.mark.filterwarnings("ignore:The offset .* is added to the response itself")
@pytest.mark.parametrize("family", DENSITIES)
def test_log_density_is_that_of_the_equations(family, monkeypatch):
    monkeypatch.setattr(part, "_MANY_GROUPS", 6)
    model = cd.CatchRate(TOWS, f"number ~ {RIGHT}", family=family)
    curves = model._parts[0].blocks[3].basis.at(TOWS["temperature"])
    stratum, year = TOWS["stratum"] - 401, TOWS["year"] - 2015
    prefixes = ["presence_", ""][family != "hurdle_gamma" :]

    def pointwise(v):
        etas = [
            v[f"{p}intercept"]
            + v[f"{p}gear"] * (TOWS["gear"] == "b").to_numpy()
            + curves @ [0, v[f"{p}s(temperature) slope"], *v[f"{p}s(temperature)"]]
            + v[f"{p}stratum"][stratum]
            + v[f"{p}year:stratum"][3 * year + stratum]
            for p in prefixes
        ]
        eta = etas[-1] + np.log(TOWS["distance"].to_numpy())
        return DENSITIES[family](TOWS["number"].to_numpy(), eta, v | {"presence": etas[0]})

    def by_the_equations(v):
        effects = [
            stats.norm.logpdf(v[p + name], 0, sd).sum()
            for p in prefixes
            for name, sd in zip(
                ("s(temperature)", "stratum", "year:stratum"), v[f"{p}sigma"], strict=True
            )
        ]
        return log_prior(model, v) + sum(effects) + pointwise(v).sum()

    fit = fit_of_prior(model, 2)
    assert_same_density(model, list(fit._posterior), by_the_equations)
    draw = {name: x.to_numpy()[0, 0] for name, x in fit._posterior.items()}
    np.testing.assert_allclose(
        fit._group("log_likelihood")["response"][0, 0], pointwise(draw), rtol=1e-6
    )
