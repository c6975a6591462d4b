import numpy as np
import pytest

import codend as cd
from tests.support import small_model

LIFE = {"mortality": 0.2, "steepness": 0.7, "max_age": 30, "k": 0.15, "t0": -0.5, "A50": 6}


def test_r_is_the_growth_rate_of_the_leslie_matrix():
    ages = np.arange(1, 31)
    fecundity = (1 - np.exp(-0.15 * (ages + 0.5))) ** 3 / (1 + 19.0 ** (6 - ages))
    slope = 4 * 0.7 / (0.3 * (np.exp(-0.2 * (ages - 1)) * fecundity).sum())
    leslie = np.diag(np.full(29, np.exp(-0.2)), -1)
    leslie[0] = slope * fecundity
    expected = np.log(abs(np.linalg.eigvals(leslie)).max())
    assert cd.LifeHistory(**LIFE).table().loc["r", "median"] == pytest.approx(expected)


def test_uncertain_inputs_and_resilience_give_priors():
    life = cd.LifeHistory(**LIFE | {"mortality": "LogNormal(median=0.2, cv=0.2)"})
    prior = small_model(priors={"r": life}).priors["r"]
    expected = life.table().loc["r", ["lower", "upper"]]
    np.testing.assert_allclose(prior.quantile(np.array([0.025, 0.975])), expected, rtol=0.03)
    low = small_model(priors={"r": "low resilience"}).priors["r"]
    np.testing.assert_allclose(low.quantile(np.array([0.025, 0.975])), [0.05, 0.5], rtol=1e-3)


@pytest.mark.parametrize("change", [{"steepness": 1}, {"steepness": "Uniform(0, 1)"}, {"k": None}])
def test_impossible_inputs_are_refused(change):
    with pytest.raises(cd.InputError, match=next(iter(change))):
        cd.LifeHistory(**LIFE | change)
