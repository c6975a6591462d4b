"""Time the 13 structures on American plaice, ten times its stations, and a pool of 11 species.

Run `python -m benchmarks.calibration_speed` with CODEND_VALIDATION_DATA set, on an idle machine.
It exits with 1 if a target is missed.
"""

import resource
import sys
import time

import pandas as pd

import codend as cd
from codend.inference.summaries import convergence, elements
from tests.calibration.studies import MARITIMES_GROUPS
from tests.support import MARITIMES_COLUMNS, maritimes_model, paired_table

MOST_SECONDS, MOST_GB, LEAST_ESS, GROWTH, MOST_RATIO = 60, 3, 400, 10, 12
MOST_POOL_SECONDS, MOST_POOL_GB = 600, 2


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
    return ratio <= MOST_RATIO and fit.check().ok


def pool() -> bool:
    """Time one fit of all the species, with its check."""
    started = time.time()
    fit = cd.Calibration(
        paired_table("2022_2023"),
        columns=MARITIMES_COLUMNS,
        pool="species",
        groups=MARITIMES_GROUPS,
    ).fit(seed=1, progress=False)
    is_sound, seconds = fit.check().ok, time.time() - started
    print(f"The pool: {seconds:.0f} s, {peak_gb():.2f} GB, passes its check: {is_sound}")
    return is_sound and seconds <= MOST_POOL_SECONDS and peak_gb() <= MOST_POOL_GB


if __name__ == "__main__":
    met = [all_structures(), pool(), *map(growth, sys.argv[1:] or ["BB1", "BB5", "BB7"])]
    sys.exit(int(not all(met)))
