"""Bias and coverage of a spatial index and of a new vessel's efficiency, and a barrier's worth.

Run `python -m benchmarks.spatial_simulation [index] [vessel] [barrier]`. It exits with 1 if a
target is missed.
"""

import sys

import numpy as np
import pandas as pd

import codend as cd
from benchmarks.simulation import each_seed, is_calibrated
from tests.spatial import support

RHO, MOST_BIAS = 0.6, 0.05
QUICK = {"method": "laplace", "draws": 250, "progress": False}


def one_index(seed: int) -> dict:
    """Fit a patchy stock on the default mesh."""
    tows, truth = support.patchy_survey(seed)
    fit = cd.SpatioTemporal(tows, grid=support.PATCHY_CELLS, cell_area=9).fit(seed=seed, **QUICK)
    results = fit.check().table()["result"]
    found = {"failed": not fit.check().ok, "level doubted": results["level"] != "pass"}
    for name in ("posterior", "first_order"):
        table = fit.index(estimate=name).table(0.9)
        found[f"{name} error"] = np.log(table["estimate"] / truth).mean()
        found[f"{name} ratio"] = (table["estimate"] / truth).mean()
        found[f"{name} covered"] = truth.between(table["lower"], table["upper"]).mean()
    return found


def index() -> bool:
    """Set both estimates against the true totals."""
    found = each_seed(one_index, range(100))
    print(found.astype(float).agg(["mean", "sem"]).T.round(3))
    is_unbiased = abs(found["posterior ratio"].mean() - 1) < MOST_BIAS
    return is_calibrated("The index", found["posterior covered"]) and is_unbiased


def one_vessel(job: tuple[int, int]) -> dict:
    """Fit a survey whose vessel changes after a gap."""
    gap, seed = job
    model = support.vessel_model(support.survey(gap, 1000 * gap + seed, rho=RHO)[0])
    row = model.fit(seed=seed, **QUICK).summary(0.9).loc["vessel[New]"]
    return {
        "error": row["median"] - np.log(RHO),
        "covered": float(row["lower"] < np.log(RHO) < row["upper"]),
        "width": row["upper"] - row["lower"],
    }


def vessel() -> bool:
    """Print a row for each gap."""
    found = each_seed(one_vessel, [(gap, seed) for gap in range(1, 6) for seed in range(50)])
    print(found.groupby(level=0).mean().round(2), found.agg(["mean", "sem"]).round(3), sep="\n")
    return is_calibrated("A new vessel", found["covered"])


def barrier() -> bool:
    """Print the gain in log predictive density in each of some surveys."""
    gains = pd.Series([support.barrier_gain(seed).sum() for seed in range(6)])
    print("A barrier gains", gains.round(1).tolist())
    return bool(gains.mean() > 2 * gains.sem())


PARTS = {x.__name__: x for x in (index, vessel, barrier)}

if __name__ == "__main__":
    met = [PARTS[name]() for name in sys.argv[1:] or PARTS]
    sys.exit(int(not all(met)))
