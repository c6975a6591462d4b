"""Time and validate `CatchAtAge`: `python -m benchmarks.catch_at_age speed|coverage|mortality`.

Exits with 1 if a target is missed. The speed needs CODEND_VALIDATION_DATA.
"""

import subprocess
import sys
import time
import warnings
from itertools import product

import numpy as np
import pandas as pd

import codend as cd

STOCKS, BY_NUTS, DOUBLED = 50, 5, 10
RISES = {"abruptly": (36, 37), "lately": (30, 40), "long ago": (15, 25), "never": None}
SECONDS, GB = {"nuts": 180, "laplace": 10}, 1.5


def one(stock: str, method: str) -> int:
    """Fit a stock, for `speed` to time the whole process."""
    import resource

    from tests.catch_at_age.support import simulated
    from tests.catch_at_age.test_fits import against_sam, cod

    is_large = stock == "large"
    model = cd.CatchAtAge(**simulated(1, 65, 12, 4)[0]) if is_large else cod(stock)
    fit = model.fit(seed=1, progress=False, method=method)
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"{stock}, {method}: passes {fit.check().ok}, {memory:.2f} GB")
    print("" if is_large else against_sam(fit, stock).round(2))
    return int(not fit.check().ok or (memory > GB and not is_large))


def speed() -> int:
    """Time whole processes. The first of each stock fills the cache."""
    missed = False
    for stock in ("default", "ices", "large"):
        for at, method in enumerate(("laplace", "laplace", "nuts")):
            started, command = time.time(), ["-m", "benchmarks.catch_at_age", "one", stock, method]
            missed |= bool(subprocess.run([sys.executable, *command], check=False).returncode)
            print(f"{(seconds := time.time() - started):.1f} s\n", flush=True)
            missed |= stock == "default" and at > 0 and seconds > SECONDS[method]
    return int(missed)


def coverage() -> int:
    """Fit simulated stocks by Laplace's method, and the first few by NUTS too."""
    from tests.catch_at_age.support import simulated

    rows, checks = [], []
    for seed in range(100, 100 + STOCKS):
        tables, truth = simulated(seed)
        model = cd.CatchAtAge(**tables)
        fit = model.fit(seed=seed, progress=False, method="laplace")
        yearly, row = fit.yearly(0.9), {"passes": fit.check().ok}
        for name in ("ssb", "fbar", "recruits"):
            own = yearly.loc[name]
            is_inside = truth[name].between(own["lower"], own["upper"])
            row |= {name: is_inside.mean(), f"last {name}": is_inside.iloc[-1]}
        rows.append(row)
        if len(checks) < BY_NUTS:
            nuts = model.fit(seed=seed, progress=False)
            a, b = (np.log(x._posterior["ssb"].to_numpy()) for x in (nuts, fit))
            sd = a.std((0, 1))
            gap, ratios = abs(b.mean((0, 1)) - a.mean((0, 1))) / sd, b.std((0, 1)) / sd
            checks.append([nuts.check().ok, gap.max(), ratios.min(), ratios.max()])
    table = pd.DataFrame(rows, dtype=float).agg(["mean", "sem"]).T
    against = pd.DataFrame(checks, columns=["passes", "gap", "narrowest", "widest"])
    print(table.round(3), against.round(2), sep="\n")
    is_calibrated = abs(table.loc["ssb", "mean"] - 0.9) <= 3 * table.loc["ssb", "sem"]
    agrees = against["passes"].all() and against["gap"].max() < 0.5
    return int(not (is_calibrated and table.loc["last ssb", "mean"] >= 0.8 and agrees))


def mortality(*cases: str) -> int:
    """Double M at once, or over ten of 45 years. Estimate it, and leave it as given."""
    from tests.catch_at_age.support import simulated

    rows = {}
    for seed, case in product(range(200, 200 + DOUBLED), cases or RISES):
        rise = RISES[case]
        tables = simulated(seed, 45, M_factor=2 if rise else 1, rise=rise)[0]
        row = rows[case, seed] = {}
        for name, walk in {"estimated": True, "given": False}.items():
            model = cd.CatchAtAge(**tables, M_walk=walk)
            fit = model.fit(seed=seed, progress=False, method="laplace")
            row[f"rho, {name}"] = rho = fit.retrospective().mohns_rho()["biomass"]
            row[f"rho over 0.2, {name}"] = rho > 0.2
            row[f"caution, {name}"] = "survival" in fit._cautioned()
            if walk:
                M = fit._posterior["M"].to_numpy()[..., -1]
                row["ratio"] = np.median(M[..., -5:].mean(-1) / M[..., :15].mean(-1))
    table = pd.DataFrame(rows, dtype=float).T.groupby(level=0)
    print(table.agg(["median", "min", "max", "sum"]).T.round(2))
    medians = table.median().drop("never", errors="ignore")
    is_found = medians["ratio"].between(1.5, 2.5).all()
    return int(not (is_found and (medians["rho, given"] > 0.2).all()))


if __name__ == "__main__":
    warnings.simplefilter("ignore", cd.CodendWarning)
    jobs = {x.__name__: x for x in (one, speed, coverage, mortality)}
    sys.exit(jobs[sys.argv[1]](*sys.argv[2:]))
