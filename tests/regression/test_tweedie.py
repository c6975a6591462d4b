import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import integrate

from codend.inference.graph import Graph
from codend.regression.tweedie import Tweedie
from codend.terms.tweedie_op import tweedie_series
from tests.support import ROOT

CASES = pd.read_csv(ROOT / "tests" / "fixtures" / "tweedie_densities.csv")
# PyTensor would hold a plain 7.0 in single precision.
MEAN_CATCH = np.float64(7)


def given(power, phi, unit=MEAN_CATCH):
    return {"power": power, "relative_phi": phi / unit ** (2 - power), "mean_catch": unit}


def test_the_density_is_that_of_mgcv():
    y, mu, power, phi, expected = CASES.to_numpy().T
    found = Tweedie(np.log(mu), given(power, phi)).logpdf(y)
    np.testing.assert_allclose(found, expected, atol=1e-6, rtol=0)


def test_the_sampled_density_is_that_of_mgcv():
    eta, power, phi = pt.dvector(), pt.dscalar(), pt.dscalar()

    def build():
        with pm.Model() as model:
            Tweedie.observe(
                "y", eta, given(power, phi), pm.Data("data", CASES["y"].to_numpy()[:15])
            )
        return model

    observed = (graph := Graph.of(build)).model["y"]
    outputs = [graph.totals[observed], pm.logp(observed, graph.model["data"])]
    density = pytensor.function([eta, power, phi], outputs, mode="FAST_COMPILE")
    for values, rows in CASES.groupby(["power", "phi"]):
        total, each = density(np.log(rows["mu"].to_numpy()), *values)
        assert total == pytest.approx(rows["log_density"].sum(), abs=1e-6)
        np.testing.assert_allclose(each, rows["log_density"], atol=1e-6, rtol=0)


@pytest.mark.parametrize(("power", "phi"), [(1.1, 3), (1.5, 15), (1.8, 0.5)])
def test_it_integrates_to_one_and_to_its_own_distribution_function(power, phi):
    logs = np.linspace(-70, 9, 40_001)
    spread = Tweedie(np.full(logs.size, np.log(30)), given(power, phi))
    zero = np.exp(spread.logpdf(np.zeros(1))[0])
    upto = zero + integrate.cumulative_simpson(
        np.exp(spread.logpdf(np.exp(logs)) + logs), x=logs, initial=0
    )
    assert upto[-1] == pytest.approx(1, abs=1e-7)
    np.testing.assert_allclose(spread.bounds(np.exp(logs))[1], upto, atol=1e-6)
    draws = spread.draw(np.random.default_rng(1))
    assert draws.mean() == pytest.approx(30, abs=4 * np.sqrt(phi * 30**power / draws.size))
    assert spread.variance[0] == pytest.approx(phi * 30**power)


def test_the_series_has_its_slopes():
    z, alpha = pt.dvector(), pt.dscalar()
    total = tweedie_series(z, alpha)[0]
    function = pytensor.function(
        [z, alpha], [total, *pt.grad(total, [z, alpha])], mode="FAST_COMPILE"
    )
    at = np.array([-3, 0.5, 6])
    _, in_z, in_alpha = function(at, 0.7)
    assert in_alpha == pytest.approx((function(at, 0.70001)[0] - function(at, 0.69999)[0]) / 2e-5)
    assert in_z.sum() == pytest.approx(
        (function(at + 1e-5, 0.7)[0] - function(at - 1e-5, 0.7)[0]) / 2e-5
    )
