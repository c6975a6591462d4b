"""Recovery of known truth from simulated data."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import codend as cd
from codend.inference.summaries import elements
from tests.support import WITCH, witch_model

# The witch flounder model's families and gaps, so that its compilation serves here too.
PRIORS = {
    "r": "Normal(0.3, 0.05)",
    "K": "LogUniform(70, 200)",
    "B0": "LogNormal(median=90, log_sd=0.25)",
    "q[rv_4t]": "Uniform(0.1, 0.6)",
    "q[rv_4rst]": "LogNormal(median=0.5, log_sd=0.3)",
    "q[sentinel_4rst]": "Uniform(0.1, 1)",
    "sigma_obs[rv_4t]": "Uniform(0.15, 0.4)",
    "sigma_obs[rv_4rst]": "Uniform(0.15, 0.4)",
    "sigma_obs[sentinel_4rst]": "Uniform(0.15, 0.4)",
    "sigma_process": "Uniform(0.05, 0.15)",
}


def simulated_stock(seed):
    """Draw the truth from the priors, and simulate without the package's own equations."""
    random = np.random.default_rng(seed)
    priors = witch_model().replace(priors=PRIORS).priors
    truth = {name: prior.quantile(random.random()) for name, prior in priors.items()}
    table = pd.read_csv(WITCH / "catch_and_indices.csv")
    biomass = truth["B0"]
    for row in table.index:
        biomass += truth["r"] * biomass * (1 - biomass / truth["K"]) - table.loc[row, "catch"]
        if biomass <= 0:
            # Selecting on the data alone leaves each posterior calibrated.
            return simulated_stock(seed + 10_000)
        biomass *= random.lognormal(0, truth["sigma_process"])
        for name in table.columns[2:]:
            value = truth[f"q[{name}]"] * biomass * random.lognormal(0, truth[f"sigma_obs[{name}]"])
            table.loc[row, name] = np.nan if np.isnan(table.loc[row, name]) else value
    return table, truth | {"biomass[2021]": biomass}


def fit_and_rank(seed):
    table, truth = simulated_stock(seed)
    model = cd.SurplusProduction(table, indices=list(table.columns[2:]), priors=PRIORS)
    fit = model.fit(seed=seed, progress=False)
    draws = elements(fit._summarised())
    ranks = {
        name: float((draws.sel(quantity=name) < value).mean()) for name, value in truth.items()
    }
    return fit, pd.Series(ranks)


def test_a_simulated_stock_is_recovered():
    fit, ranks = fit_and_rank(1)
    assert ranks.between(0.002, 0.998).all(), ranks
    prior_sd = fit.model.priors["q[rv_4t]"]._distribution().std()
    assert fit.summary().loc["q[rv_4t]", "sd"] < 0.6 * prior_sd


@pytest.mark.slow
def test_posteriors_are_calibrated():
    """Simulation-based calibration (Talts et al. 2018): the truth's rank is uniform."""
    ranks = pd.DataFrame([fit_and_rank(seed)[1] for seed in range(40)])
    for name, values in ranks.items():
        assert stats.kstest(values, "uniform").pvalue > 0.01 / ranks.shape[1], name
    covered = ((ranks > 0.1) & (ranks < 0.9)).mean(axis=1)
    assert covered.mean() == pytest.approx(0.8, abs=3 * covered.sem())


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("K", [100, 200])
def test_no_chain_sticks_on_the_floor_when_a_known_q_says_the_stock_is_large(K, seed):
    random = np.random.default_rng(0)
    table = pd.DataFrame({"year": range(1990, 2020), "catch": random.uniform(0.5, 1, 30)})
    table["acoustic"] = K * random.lognormal(0, 0.2, 30)
    model = cd.SurplusProduction(table, priors={"q": "LogNormal(median=1, log_sd=0.1)"})
    by_chain = model.sample(seed=seed, progress=False).posterior["K"].median("draw")
    # The prior on q leaves the scale uncertain by a tenth.
    np.testing.assert_allclose(by_chain, K, rtol=0.3)


@pytest.mark.slow
def test_the_vague_priors_of_bugs_can_be_fitted():
    table, truth = simulated_stock(1)
    vague = dict.fromkeys(["q", "variance_obs"], "InverseGamma(0.001, 0.001)")
    model = cd.SurplusProduction(table, indices=list(table.columns[2:]), priors=vague)
    fit = model.fit(seed=1, progress=False)
    row = fit.summary(interval=0.99).loc["sigma_obs[rv_4rst]"]
    assert row["lower"] < truth["sigma_obs[rv_4rst]"] < row["upper"] < 1
    assert "priors" in fit.figures()
