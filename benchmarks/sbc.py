"""Simulation-based calibration (Talts et al. 2018) of four models, and of one with a planted error.

Run `python -m benchmarks.sbc`, with `--replicates N`, `--scheduler ADDRESS` or `--figure FILE`. It
exits with 1 if a model's ranks are not uniform, or if the planted error is not found.
"""

import argparse
import sys
import warnings
from contextlib import nullcontext
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

import codend as cd
from codend.inference.fit import Provenance
from codend.inference.settings import Settings
from codend.inference.summaries import elements
from codend.inference.workers import run_all

LEVEL, BINS, KEPT, BLOCK = 0.05, 10, 99, 10
# Every tenth draw is kept, so that those ranked are nearly independent.
SAMPLING = {"chains": 2, "draws": 500, "tune": 400, "progress": False}
YEARS = np.arange(1991, 2021)


def production(values=None, kind=cd.SurplusProduction):
    """Thirty years of catches, with one index throughout and one from the eleventh year."""
    seen = np.column_stack([YEARS > 0, YEARS > 2000])
    indices = np.full(seen.shape, np.nan)
    indices.T[seen.T] = 1 if values is None else values
    table = pd.DataFrame(indices, columns=["a", "b"]).assign(
        year=YEARS, catch=6 * np.sin(np.linspace(0.3, 2.8, YEARS.size))
    )
    priors = {
        "r": "LogNormal(median=0.35, log_sd=0.25)",
        "K": "LogNormal(median=120, log_sd=0.2)",
        "depletion": "LogNormal(median=0.8, log_sd=0.15)",
        "q": "LogNormal(median=0.5, log_sd=0.5)",
        "sigma_obs": "Uniform(0.15, 0.45)",
        "sigma_process": "Uniform(0.03, 0.15)",
    }
    return kind(table, priors=priors)


def calibration(values=None):
    """BB5 at 15 stations and 12 lengths, with the total of each row held."""
    station, length = np.indices((15, 12)).reshape(2, -1)
    total = 1 + np.random.default_rng(1).poisson(3 + 2 * station)
    a = total // 2 if values is None else values
    table = {"station": station, "length": 10 + 2 * length, "count_a": a, "count_b": total - a}
    return cd.Calibration(pd.DataFrame(table), priors={"log_rho": "Normal(0, 1)"})


def survey_model(kind, priors, values=None):
    """Four tows in each of 8 years and 6 strata, but for two strata that a year missed."""
    year, stratum, _ = np.indices((8, 6, 4)).reshape(3, -1)
    tows = pd.DataFrame({"year": 2001 + year, "stratum": stratum})[(year != 7) | (stratum > 1)]
    strata = pd.DataFrame({"stratum": range(6), "area": 1000})
    survey = cd.Survey(tows.assign(catch=1 if values is None else values), strata, tow_area=0.04)
    return kind(survey, priors={"typical_catch": "LogNormal(median=10, log_sd=0.7)", **priors})


MODELS = {
    "SurplusProduction": production,
    "Calibration": calibration,
    "Hurdle": partial(
        survey_model,
        cd.Hurdle,
        {"logit_presence": "Normal(1, 0.7)", "sigma_presence": "HalfNormal(1)"},
    ),
    "StratumAR1": partial(survey_model, cd.StratumAR1, {}),
}
PLANTED = "Planted error"
# Beside the parameters: a state or an effect at each end, the last being a missed stratum's mean.
LATENT = ("biomass", "log_rho", "station_effect", "stratum_mean")


class Planted(cd.SurplusProduction):
    """Takes the process SD to be 1.3 times that with which its data are simulated."""

    def process_error(self, sigma, p):
        """Widen it."""
        return super().process_error(1.3 * sigma, p)


def quantities(model, draws):
    """Give the parameters, some latent values, and the log likelihood (Modrák et al. 2025)."""
    fit = model._fit_class(model, {"posterior": draws}, Provenance.now(Settings()))
    found = elements(fit._by_prior().data_vars)
    values = {key: found.sel(quantity=key).to_numpy().ravel() for key in model.priors}
    for name in (name for name in LATENT if name in draws and draws[name].ndim > 2):
        each = elements({name: draws[name]})
        last = -draws.sizes.get("stratum", 1) if name == "stratum_mean" else -1
        values |= {each["quantity"].item(at): each[..., at].to_numpy().ravel() for at in (0, last)}
    (pointwise,) = model._log_likelihood(draws).values()
    return values | {"log likelihood": pointwise.sum("observation").to_numpy().ravel()}


def replicate(name, seed):
    """Draw a truth and its data from the priors in NumPy, fit in PyMC, and rank the truth."""
    make = MODELS.get(name, production)
    with warnings.catch_warnings(action="ignore", category=cd.CodendWarning):
        simulated = make().prior_predictive(draws=1, seed=seed)
        (data,) = simulated["prior_predictive"].data_vars.values()
        model = make(data.to_numpy().ravel(), *[Planted] * (name == PLANTED))
        assert np.allclose(*model._observed().values(), data), "the data are out of order"
        # The check asks for more draws than ranks need. No replicate is left out for any reason.
        fit = model.fit(seed=seed, **SAMPLING)
    prior = simulated["prior"]
    truth = quantities(model, prior.to_dataset() if hasattr(prior, "children") else prior)
    draws = quantities(model, fit._posterior.isel(draw=slice(9, None, 10)))
    ranks = {key: int(np.sum(draws[key][:KEPT] < truth[key])) for key in truth}
    return ranks, int(fit._groups["sample_stats"]["diverging"].sum())


def block(name, seeds):
    """Run some replicates as one job."""
    return [replicate(name, seed) for seed in seeds]


def p_values(ranks):
    """Test each column of ranks twice: χ² sees any shape, and Kolmogorov's test a small shift."""
    jitter = np.random.default_rng(0).uniform(size=ranks.shape)
    shares = (ranks + jitter) / (KEPT + 1)
    tests = {
        "chi_square": lambda x: stats.chisquare(np.histogram(x, BINS, (0, 1))[0]).pvalue,
        "kolmogorov": lambda x: stats.kstest(x, "uniform").pvalue,
    }
    return pd.DataFrame({name: shares.apply(test) for name, test in tests.items()})


def adjusted(table):
    """Give the smallest p-value, times the number of tests (Bonferroni)."""
    return min(table.min().min() * table.size, 1)


def draw(ranks, file):
    """Plot each quantity's distribution of ranks, less the uniform, with Kolmogorov's limits."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 2.6), layout="constrained")
    grid = np.arange(KEPT + 2)
    for axes, (name, table) in zip(
        figure.subplots(1, len(ranks), sharey=True), ranks.items(), strict=True
    ):
        limit = stats.kstwo.isf(LEVEL / (2 * table.shape[1]), len(table))
        gaps = (table.to_numpy()[..., None] < grid).mean(axis=0) - grid / (KEPT + 1)
        axes.axhspan(-limit, limit, color="0.92")
        axes.plot(grid / (KEPT + 1), gaps.T, color="#0072B2", lw=0.7)
        axes.set(title=name, xlabel="Rank of the truth")
    figure.axes[0].set_ylabel("Departure from uniform")
    figure.savefig(file, dpi=100)


def main():
    """Run every model, and print each one's result as it ends."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=[*MODELS, PLANTED])
    parser.add_argument("--replicates", type=int, default=200)
    parser.add_argument("--scheduler")
    parser.add_argument("--figure")
    given, ranks, met = parser.parse_args(), {}, []
    seeds = range(1, given.replicates + 1)
    for name in given.models:
        jobs = {
            at: partial(block, name, seeds[at : at + BLOCK]) for at in range(0, len(seeds), BLOCK)
        }
        with cd.run_on(given.scheduler) if given.scheduler else nullcontext():
            rows, divergences = zip(
                *(x for done in run_all(jobs).values() for x in done), strict=True
            )
        ranks[name] = table = pd.DataFrame(rows)
        found = p_values(table)
        met.append((adjusted(found) >= LEVEL) != (name == PLANTED))
        print(
            f"{name}: {table.shape[1]} quantities; smallest p {found.min().min():.2g}, for "
            f"{found.min(axis=1).idxmin()}; adjusted {adjusted(found):.2g}; 90% intervals cover "
            f"{((table >= 5) & (table <= 94)).mean().mean():.1%}; {sum(divergences)} divergences "
            f"in {np.count_nonzero(divergences)} fits",
            flush=True,
        )
    if given.figure:
        draw(ranks, given.figure)
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
