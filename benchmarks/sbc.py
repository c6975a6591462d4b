"""Simulation-based calibration (Talts et al. 2018) of every model, and of a planted error in each.

Run `python -m benchmarks.sbc`, with the names of some models, `--replicates N`, `--scheduler
ADDRESS` or `--figure FILE`. It exits with 1 if a model's ranks are not uniform, or if a planted
error is not found.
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
from benchmarks.sbc_cases import CASES
from codend.inference.draws import Provenance
from codend.inference.settings import Settings
from codend.inference.summaries import SAMPLE_DIMS, elements
from codend.inference.workers import run_all

LEVEL, BINS, KEPT, BLOCK, PLANTED = 0.05, 10, 99, 5, 50
# Every tenth draw is kept, so that those ranked are nearly independent.
SAMPLING = {"chains": 1, "draws": 10 * KEPT, "tune": 400}
# Beside the parameters: a state or an effect at each end, the last being a missed stratum's mean.
LATENT = (
    *("biomass", "ssb", "fbar", "recruitment", "log_rho", "station_effect", "stratum_mean"),
    *("field", "s(temperature)"),
)


def quantities(model, draws):
    """Give the parameters, some latent values, and the log likelihood (Modrák et al. 2025)."""
    fit = model._fit_class(model, {"posterior": draws}, Provenance.now(Settings()))
    values = {key: fit._prior_elements.sel(quantity=key).to_numpy().ravel() for key in model.priors}
    for name in (name for name in LATENT if name in draws and draws[name].ndim > 2):
        each = elements({name: draws[name]})
        last = -draws.sizes.get("stratum", 1) if name == "stratum_mean" else -1
        values |= {each["quantity"].item(at): each[..., at].to_numpy().ravel() for at in (0, last)}
    pointwise = model._log_likelihood(draws).values()
    total = sum(x.sum([dim for dim in x.dims if dim not in SAMPLE_DIMS]) for x in pointwise)
    return values | {"log likelihood": total.to_numpy().ravel()}


def replicate(name, is_planted, seed):
    """Draw a truth and its data from the priors in NumPy, fit in PyMC, and rank the truth."""
    case, random = CASES[name], np.random.default_rng([seed, is_planted])
    with warnings.catch_warnings(action="ignore", category=cd.CodendWarning):
        truth = case.truth(blank := case.make(), random)
        parameter, factor = case.planted
        misread = truth.assign({parameter: truth[parameter] * (factor if is_planted else 1)})
        data = {key: x.to_numpy()[0, 0] for key, x in blank._predict(misread, random).items()}
        model = case.make(*data.values())
        for key, x in model._observed().items():
            assert np.allclose(x, data[key]), "the data are out of order"
        assert repr(model.priors) == repr(blank.priors), "a prior depends on the data"
        # No replicate is checked, or left out for any reason.
        fit = model._run(model._default_settings.changed(seed, **SAMPLING), False)
    draws = quantities(model, fit._posterior.isel(draw=slice(9, None, 10)))
    ranks = {key: int(np.sum(draws[key] < x)) for key, x in quantities(model, truth).items()}
    return ranks, int(fit._groups["sample_stats"]["diverging"].sum())


def block(name, is_planted, seeds):
    """Run some replicates as one job."""
    return [replicate(name, is_planted, seed) for seed in seeds]


def ranked(name, is_planted, replicates):
    """Give a row of ranks for each replicate, and each one's divergences."""
    seeds = range(1, replicates + 1)
    jobs = {
        at: partial(block, name, is_planted, seeds[at : at + BLOCK])
        for at in range(0, replicates, BLOCK)
    }
    rows, divergences = zip(*(x for done in run_all(jobs).values() for x in done), strict=True)
    return pd.DataFrame(rows), divergences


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
    """Plot each distribution of ranks less the uniform, in units of Kolmogorov's limit."""
    from matplotlib.figure import Figure

    names, grid = list(dict.fromkeys(name for name, _ in ranks)), np.arange(KEPT + 2)
    figure = Figure(figsize=(10, 1.9 * -(-len(names) // 5) + 0.4), layout="constrained")
    for at, name in enumerate(names, 1):
        axes = figure.add_subplot(-(-len(names) // 5), 5, at)
        axes.axhspan(-1, 1, color="0.92")
        for is_planted, colour in ((True, "#E69F00"), (False, "#0072B2")):
            table = ranks[name, is_planted]
            limit = stats.kstwo.isf(LEVEL / (2 * table.shape[1]), len(table))
            gaps = ((table.to_numpy()[..., None] < grid).mean(axis=0) - grid / (KEPT + 1)) / limit
            shown = gaps[[abs(gaps).max(axis=1).argmax()]] if is_planted else gaps
            axes.plot(grid / (KEPT + 1), shown.T, color=colour, lw=1.2 if is_planted else 0.6)
        axes.set(ylim=(-3.2, 3.2), xticks=[0, 1], yticks=[-1, 1])
        axes.set_title(name, fontsize=10)
    figure.supxlabel("Rank of the truth", fontsize=10)
    figure.supylabel("Departure from uniform", fontsize=10)
    figure.savefig(file, dpi=100)


def main():
    """Run every model, and print each one's result as it ends."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=list(CASES))
    parser.add_argument("--replicates", type=int)
    parser.add_argument("--scheduler")
    parser.add_argument("--figure")
    given, ranks, met = parser.parse_args(), {}, []
    for name, is_planted in ((x, y) for x in given.models for y in (False, True)):
        count = given.replicates or (PLANTED if is_planted else CASES[name].replicates)
        with cd.run_on(given.scheduler) if given.scheduler else nullcontext():
            table, divergences = ranked(name, is_planted, count)
        ranks[name, is_planted], found = table, p_values(table)
        met.append((adjusted(found) >= LEVEL) != is_planted)
        error = ", with {} times {}".format(*CASES[name].planted) * is_planted
        print(
            f"{name}{error}: {count} data sets, {table.shape[1]} quantities; smallest p "
            f"{found.min().min():.2g}, for {found.min(axis=1).idxmin()}; adjusted "
            f"{adjusted(found):.2g}; 90% intervals cover "
            f"{((table >= 5) & (table <= 94)).mean().mean():.1%}; {sum(divergences)} divergences "
            f"in {np.count_nonzero(divergences)} fits",
            flush=True,
        )
    if given.figure:
        draw(ranks, given.figure)
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
