"""Time the spatio-temporal model, with each job in a new process and its compiled code kept.

Run `python -m benchmarks.spatial_speed [laplace] [nuts] [growth] [large]` with
CODEND_VALIDATION_DATA set, on an idle machine. To race TMB, set CODEND_PEER to a command that fits
the same model. It exits with 1 if a target is missed.
"""

import os
import shlex
import subprocess
import sys
import time

import codend as cd

NUTS_SECONDS, NUTS_GB, MOST_RATIO, LARGE_SECONDS, LARGE_GB, RACES = 90, 1, 12, 600, 3, 3


def cod(method: str) -> None:
    """Fit Pacific cod on sdmTMB's mesh, with its check and both estimates of its index."""
    folder = os.environ["CODEND_VALIDATION_DATA"] + "/spatial/"
    fit = cd.SpatioTemporal(
        folder + "pcod.csv",
        columns={"x": "x_km", "y": "y_km", "catch": "density_kg_km2"},
        grid=folder + "qcs_grid.csv",
        cell_area=4,
        mesh={x: f"{folder}pcod_mesh_{x}.csv" for x in ("vertices", "triangles")},
    ).fit(seed=1, method=method, progress=False)
    fit.index(), fit.index(estimate="first_order")
    sys.exit(not fit.check().ok)


def simulated(years: str, tows: str, resolution: str = "") -> None:
    """Fit a simulated survey by Laplace's method."""
    from tests.spatial.support import PATCHY_CELLS, patchy_survey

    table = patchy_survey(1, int(years), int(tows))[0]
    mesh = {"resolution": float(resolution)} if resolution else None
    model = cd.SpatioTemporal(table, grid=PATCHY_CELLS, cell_area=9, mesh=mesh)
    started = time.time()
    fit = model.fit(seed=1, method="laplace")
    print(repr(model).splitlines()[0], f"\n{time.time() - started:.1f} s for the fit", flush=True)
    sys.exit(not fit.check().ok)


def measured(*command: str) -> tuple[float, float, float]:
    """Give a process's CPU seconds, its seconds by the clock, and its peak GB."""
    started, process = time.time(), subprocess.Popen(command)
    _, status, usage = os.wait4(process.pid, 0)
    found = usage.ru_utime + usage.ru_stime, time.time() - started, usage.ru_maxrss / 1e6
    print(*command[-4:], "{:.1f} CPU s, {:.1f} s, {:.2f} GB".format(*found), flush=True)
    if status:
        sys.exit("That job failed.")
    return found


def job(*arguments: str) -> tuple[float, float, float]:
    """Measure one of the jobs above."""
    return measured(sys.executable, "-m", __spec__.name, "--job", *arguments)


def laplace() -> bool:
    """Take turns with the peer, and compare the best of each."""
    peer, ours, theirs = shlex.split(os.environ.get("CODEND_PEER", "")), [], []
    for _ in range(RACES):
        ours.append(job("cod", "laplace")[0])
        theirs += [measured(*peer)[0]] if peer else []
    return not theirs or min(ours) <= min(theirs)


def nuts() -> bool:
    """Sample Pacific cod."""
    _, seconds, memory = job("cod", "nuts")
    return seconds <= NUTS_SECONDS and memory <= NUTS_GB


def growth() -> bool:
    """Fit 900 tows and 9,000, each on its default mesh."""
    few, many = (job("simulated", "9", tows)[1] for tows in ("100", "1000"))
    return many <= MOST_RATIO * few


def large() -> bool:
    """Fit 25 years on a mesh of about 1,000 vertices."""
    _, seconds, memory = job("simulated", "25", "200", "4.0")
    return seconds <= LARGE_SECONDS and memory <= LARGE_GB


PARTS = {x.__name__: x for x in (laplace, nuts, growth, large)}

if __name__ == "__main__":
    if sys.argv[1:2] == ["--job"]:
        {"cod": cod, "simulated": simulated}[sys.argv[2]](*sys.argv[3:])
    met = [PARTS[name]() for name in sys.argv[1:] or PARTS]
    sys.exit(int(not all(met)))
