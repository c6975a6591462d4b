"""Time the 13 structures and their comparison on American plaice, and ten times the stations.

Run `python -m benchmarks.calibration_speed` with CODEND_VALIDATION_DATA set, on an idle machine.
It exits with 1 if a target is missed.
"""

import resource
import sys
import time

import pandas as pd

import codend as cd
from codend.inference.summaries import convergence, elements
from tests.support import maritimes_model

MOST_SECONDS, MOST_GB, LEAST_ESS, GROWTH = 360, 3, 400, 10


def smallest_ess(fit: cd.Fit) -> float:
    """Give the smallest bulk or tail ESS among the quantities that `check` covers."""
    table = convergence(elements(fit._checked()), tail=True)
    return float(table[["ess", "ess_tail"]].min().min())


def peak_gb() -> float:
    """Give this process's peak memory."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak * (1 if sys.platform == "darwin" else 1024) / 1e9


def all_structures() -> bool:
    """Time a new process's imports of PyMC, its compilation, the fits, checks and comparison."""
    started = time.time()
    comparison = maritimes_model("american_plaice").compare(seed=1, progress=False)
    seconds = time.time() - started
    memory = peak_gb()
    ess = min(map(smallest_ess, comparison.fits.values()))
    print(comparison)
    print(f"{seconds:.0f} s, {memory:.2f} GB, smallest ESS {ess:.0f}", flush=True)
    return seconds <= MOST_SECONDS and memory <= MOST_GB and ess >= LEAST_ESS


def growth(structure: str) -> bool:
    """Time a fit and its check on the plaice tows, and on ten copies under other station names."""
    model = maritimes_model("american_plaice", structure)
    tows = model._data.cells
    copies = [tows.assign(station=tows["station"].astype(str) + f"-{n}") for n in range(GROWTH)]
    seconds = []
    for sized in (model, model.replace(data=pd.concat(copies, ignore_index=True))):
        started = time.time()
        fit = sized.fit(seed=1, progress=False)
        seconds.append(time.time() - started)
    ratio = seconds[1] / seconds[0]
    print(
        f"{structure}: {seconds[0]:.1f} s, then {seconds[1]:.1f} s ({ratio:.1f} times) with "
        f"smallest ESS {smallest_ess(fit):.0f}",
        flush=True,
    )
    return ratio <= GROWTH and fit.check().ok


if __name__ == "__main__":
    met = [all_structures(), *map(growth, sys.argv[1:] or ["BB1", "BB5", "BB7"])]
    sys.exit(int(not all(met)))
