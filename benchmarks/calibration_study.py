"""Validate the joint model, the overlap check, weights and pools.

Run `python -m benchmarks.calibration_study [part ...]`. The parts are the keys of `PARTS`, and
"thinning" needs CODEND_VALIDATION_DATA. It exits with 1 if a target is missed.
"""

import sys
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import logsumexp

import codend as cd
from benchmarks.simulation import each_seed, is_calibrated
from codend.calibration.held_out import station_log_likelihood
from codend.calibration.pool.posterior import of_species
from codend.inference.summaries import thinned
from tests.calibration import studies
from tests.support import MARITIMES_COLUMNS, paired_table

QUICK = {"draws": 400, "chains": 2, "progress": False}
THINNINGS, KEPT_STATIONS = 3, 8


def covered(table: pd.DataFrame, log_truth) -> float:
    """Give the share of a table's intervals that hold the truth."""
    return float(
        np.mean((table["lower"] <= np.exp(log_truth)) & (np.exp(log_truth) <= table["upper"]))
    )


def one_joint(seed: int, conflict: float = 0) -> dict:
    """Fit one simulated study of 12 pairs and 72 unpaired tows."""
    pairs, survey, truth = studies.with_overlap(seed, conflict)
    fit = cd.Calibration(pairs, overlap=survey).fit(seed=seed, **QUICK)
    table, found = fit.sources(0.9), {}
    for source in ("both", "pairs", "overlap"):
        own = table.loc[source]
        found[source] = covered(own, truth[np.isin(studies.LENGTHS, own.index)])
        found[f"{source} width"] = np.log(own["upper"] / own["lower"]).mean()
    verdict = cd.OverlapCheck(survey, fit.conversion(source="pairs")).verdict
    return found | {
        "flagged": min(fit._sources.conflict[1:]) < 0.01,
        "divergent": fit._groups["sample_stats"]["diverging"].sum().item(),
        **{name: verdict == name for name in ("agree", "disagree")},
    }


def joint() -> bool:
    """Check the intervals and the false alarms."""
    found = each_seed(one_joint, range(100))
    met = [is_calibrated(source, found[source]) for source in ("both", "pairs", "overlap")]
    ratio = found["both width"] / found["pairs width"]
    print(f"Width over the pairs' alone: {ratio.mean():.2f}, under 1 in {(ratio < 1).sum()}")
    print(found[["flagged", "agree", "disagree", "divergent"]].sum().to_dict())
    return met[0] and ratio.mean() < 1


def conflict() -> bool:
    """Plant a factor of 2, and one of 3, between the overlap and the pairs."""
    for factor in (2, 3):
        found = each_seed(partial(one_joint, conflict=np.log(factor)), range(100, 130))
        print(
            f"A factor of {factor}, in 30:", found[["flagged", "agree", "disagree"]].sum().to_dict()
        )
    return found["flagged"].mean() >= 0.9


def one_of_weights(seed: int) -> dict:
    """Fit 40 simulated stations, of which about a quarter have an empty tow."""
    fit = cd.Calibration(studies.weights(seed, 40, phi=1.5)).fit(seed=seed, **QUICK)
    table = fit.conversion().table(0.9)
    divergent = fit._groups["sample_stats"]["diverging"].sum().item()
    return {
        "covered": covered(table, 0.5),
        "error": np.log(table["median"].item()) - 0.5,
        "divergent": divergent,
    }


def weights() -> bool:
    """Check the interval of ρ."""
    found = each_seed(one_of_weights, range(100))
    print("Error of log rho:", found["error"].agg(["mean", "sem"]).round(3).to_dict())
    print(f"{found['divergent'].sum():.0f} divergences")
    return is_calibrated("weights", found["covered"])


def one_pool(seed: int, odd: float) -> dict:
    """Fit nine simulated species, in two groups."""
    tows, truth = studies.many_species(seed, spread=0.4, odd=odd)
    fit = cd.Calibration(tows, pool="species", groups=studies.GROUPS).fit(seed=seed, **QUICK)
    tables = {
        x: fit.conversion({"species": x}).table(0.9, lengths=studies.LENGTHS[2:-2]) for x in truth
    }
    found = {name: covered(table, truth[name][2:-2]) for name, table in tables.items()}
    found["odd error"] = np.mean(np.log(tables["odd"]["median"]) - truth["odd"][2:-2])
    return found | {"divergent": fit._groups["sample_stats"]["diverging"].sum().item()}


def pool() -> bool:
    """Check the intervals of common, rare and unseen species, with an odd one and without."""
    met = []
    for odd in (0, 2):
        found = each_seed(partial(one_pool, odd=odd), range(60))
        found["common"] = found[["f1", "f2", "f3", "r1", "r2", "r3"]].mean(axis=1)
        print(
            f"The odd one is planted {odd} away, and its error is {found['odd error'].mean():.3f}"
        )
        print(f"{found['divergent'].sum():.0f} divergences")
        met += [is_calibrated(name, found[name]) for name in ("common", "rare", "odd", "unseen")]
    return all(met)


def predicted(design, draws, held) -> float:
    """Sum the log predictive densities of held-out stations."""
    design, draws = replace(design, tows=held), thinned(draws, 200)
    each = station_log_likelihood(
        design, draws, range(held.stations.size), np.random.default_rng(0)
    )
    return float(np.sum(logsumexp(each, axis=1) - np.log(each.shape[1])))


def one_thinning(job: tuple[str, int]) -> dict:
    """Keep a few of one species' stations, and predict its others from a pool and from it alone."""
    (species, seed), table = job, paired_table("2022_2023")
    is_own = table["species"] == species
    stations = table.loc[is_own, "station"].unique()
    is_held = is_own & ~table["station"].isin(
        np.random.default_rng(seed).choice(stations, KEPT_STATIONS, False)
    )
    model = partial(cd.Calibration, columns=MARITIMES_COLUMNS)
    held, settings = (
        model(table[is_held])._design.tows,
        QUICK | {"draws": 150, "tune": 150, "seed": seed},
    )
    pooled = model(table[~is_held], pool="species", groups=studies.MARITIMES_GROUPS).fit(**settings)
    design, draws = (
        pooled._pool.designs[species],
        of_species(pooled._pool, pooled._posterior, species),
    )
    found, score = {}, predicted(design, draws, held)
    for structure in ("BB5", "BB6"):
        own = model(table[is_own & ~is_held], structure=structure).fit(**settings)
        found[f"over {structure}"] = score - predicted(own._design, own._posterior, held)
    # The pool's own station effects and φ, around the curve of the species alone.
    lengths = 1.0 * np.unique(held.length)
    alone = np.log(own.conversion().rho(lengths).to_numpy())
    on_lengths = replace(design, mean=_Given(lengths, alone))
    return found | {
        "curve alone": score - predicted(on_lengths, draws, held),
        "stations": held.stations.size,
    }


class _Given:
    """Stands in for a hook, and gives other draws of log ρ."""

    def __init__(self, lengths, draws) -> None:
        self.lengths, self.draws = lengths, draws

    def on_draws(self, log_rho, lengths, p):
        return self.draws[: len(log_rho), np.searchsorted(self.lengths, lengths)]


def thinning() -> bool:
    """Print how much better the pool predicts each real species' held-out stations."""
    species = sorted(set(paired_table("2022_2023")["species"]))
    found = each_seed(one_thinning, [(name, seed) for name in species for seed in range(THINNINGS)])
    print(
        found.groupby(level=0).mean().round(1),
        "Totals, by thinning:",
        found.groupby(level=1).sum().round(1),
        sep="\n",
    )
    print("Lost in:", (found < 0).groupby(level=0).sum().iloc[:, :3], sep="\n")
    return bool((found.sum() > 0).all())


PARTS = {x.__name__: x for x in (joint, conflict, weights, pool, thinning)}

if __name__ == "__main__":
    met = [PARTS[name]() for name in sys.argv[1:] or PARTS]
    sys.exit(int(not all(met)))
