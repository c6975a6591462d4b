"""Time codend beside JAGS on witch flounder, to the same smallest bulk ESS.

Needs `jags` on the PATH, Linux or macOS, and an otherwise idle machine. Exits with 1 if a target
is missed. The method is in docs/performance.md.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from importlib.metadata import version
from pathlib import Path

import arviz as az
import numpy as np
import pandas as pd
import xarray as xr
from time_codend import DATA, INDICES, VARIABLES

HERE = Path(__file__).parent
ESS = 2000
SEEDS = (1, 2, 3)
JAGS_CHAINS, JAGS_ADAPT, JAGS_BURN_IN, JAGS_THIN = 2, 500, 1500, 20
WHOLE_TARGET, REFIT_TARGET, COLD_TARGET, MEMORY_TARGET_GB = 5, 20, 1, 1.5
REWEIGHT_TARGET_SECONDS = 0.2


def r_dump(values: dict) -> str:
    """Write values in the format that JAGS reads."""
    return "".join(
        f'"{name}" <- c({", ".join(map(str, np.ravel(value)))})\n' for name, value in values.items()
    )


def write_jags_files(folder: Path, iterations: int) -> None:
    """Write the data, and a start and a script for each chain."""
    table = pd.read_csv(DATA)
    indices = table[INDICES].to_numpy()
    year, index = np.nonzero(~np.isnan(indices))
    data = {
        "years": len(table),
        "catch": table["catch"],
        "least": 0.001 * table["catch"].max(),
        "observations": year.size,
        "year": year + 1,
        "index": index + 1,
        "value": indices[year, index],
    }
    (folder / "data.R").write_text(r_dump(data))
    shutil.copy(HERE / "witch_flounder.jags", folder)
    for chain in range(JAGS_CHAINS):
        start = {"log_K": 4, "biomass": [20] * len(table), ".RNG.seed": chain + 1}
        generator = '".RNG.name" <- "base::Mersenne-Twister"\n'
        (folder / f"start{chain}.R").write_text(r_dump(start) + generator)
        script = [
            "model in witch_flounder.jags",
            "data in data.R",
            "compile, nchains(1)",
            f"parameters in start{chain}.R",
            "initialize",
            f"adapt {JAGS_ADAPT}",
            f"update {JAGS_BURN_IN}",
            *(f"monitor {name}, thin({JAGS_THIN})" for name in VARIABLES),
            f"update {iterations}",
            f"coda *, stem(out{chain})",
        ]
        (folder / f"chain{chain}.txt").write_text("\n".join(script) + "\n")


def run_jags(iterations: int) -> dict:
    """Run one chain on each core."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_jags_files(folder, iterations)
        started = time.time()
        chains = [
            subprocess.Popen(["jags", f"chain{chain}.txt"], cwd=folder, stdout=subprocess.DEVNULL)
            for chain in range(JAGS_CHAINS)
        ]
        if any([chain.wait() for chain in chains]):  # noqa: C419 (wait for every chain)
            sys.exit("JAGS failed.")
        seconds = time.time() - started
        names = [line.split()[0] for line in (folder / "out0index.txt").read_text().splitlines()]
        values = [np.loadtxt(file, usecols=1) for file in sorted(folder.glob("out*chain1.txt"))]
    draws = xr.Dataset(
        {"value": (("chain", "name", "draw"), np.reshape(values, (JAGS_CHAINS, len(names), -1)))},
        coords={"name": names},
    ).transpose("chain", "draw", "name")
    medians = draws["value"].median(("chain", "draw")).to_series()
    return {"seconds": seconds, "ess": float(az.ess(draws)["value"].min()), "medians": medians}


def jags_to_target() -> dict:
    """Lengthen the run until it passes the ESS, then take off the time spent beyond it."""
    iterations = 60_000
    while (run := run_jags(iterations))["ess"] < ESS:
        iterations = int(1.15 * iterations * ESS / run["ess"])
    needed = iterations * ESS / run["ess"]
    warm_up = JAGS_ADAPT + JAGS_BURN_IN
    print(f"JAGS: ESS {run['ess']:.0f} from {iterations} iterations in {run['seconds']:.1f} s")
    return run | {"seconds": run["seconds"] * (warm_up + needed) / (warm_up + iterations)}


def run_codend(draws: int, seed: int) -> dict:
    """Fit and refit in a new process."""
    arguments = [HERE / "time_codend.py", time.time(), draws, seed]
    output = subprocess.check_output([sys.executable, *map(str, arguments)], text=True)
    return json.loads(output.splitlines()[-1])


def codend_to_target(seed: int) -> dict:
    """Lengthen the run until both fits pass the ESS. Time spent beyond it is not taken off."""
    draws = 1000
    while True:
        run = run_codend(draws, seed)
        ess = min(run["whole_ess"], run["refit_ess"])
        if ess >= ESS:
            print(
                f"codend, seed {seed}: ESS {run['whole_ess']:.0f} in {run['whole_seconds']:.1f} s, "
                f"refit {run['refit_ess']:.0f} in {run['refit_seconds']:.1f} s, from {draws} draws"
            )
            return run | {"draws": draws}
        draws = int(1.1 * draws * ESS / ess)


def empty_caches(folder: Path) -> dict:
    """Give the variables that point every cache of compiled code at a new folder."""
    return {"PYTENSOR_FLAGS": f"base_compiledir={folder}", "NUMBA_CACHE_DIR": str(folder / "numba")}


def main() -> int:
    """Run both, and compare with the targets."""
    if shutil.which("jags") is None:
        sys.exit("JAGS is not on the PATH. On Debian: apt install jags")
    print(", ".join(f"{name} {version(name)}" for name in ("codend", "pymc", "nutpie")))
    with tempfile.TemporaryDirectory() as caches:
        warm, cold = (empty_caches(Path(caches) / name) for name in ("warm", "cold"))
        os.environ |= warm
        run_codend(1500, 0)
        ours = pd.DataFrame([codend_to_target(seed) for seed in SEEDS])
        os.environ |= cold
        ours["cold_seconds"] = run_codend(int(ours["draws"][0]), SEEDS[0])["whole_seconds"]
    jags = jags_to_target()
    print(f"JAGS to an ESS of {ESS}: {jags['seconds']:.1f} s")
    for name in ("r", "K", "sigma_process"):
        median = np.mean([medians[name] for medians in ours["medians"]])
        print(f"Median {name}: codend {median:.4g}, JAGS {jags['medians'][name]:.4g}")
    met = [ours["peak_gb"].max() < MEMORY_TARGET_GB]
    print(f"Peak memory: {ours['peak_gb'].max():.2f} GB (target under {MEMORY_TARGET_GB})")
    seconds = ours["reweight_seconds"].median()
    met.append(seconds <= REWEIGHT_TARGET_SECONDS)
    print(f"reweight: {seconds:.2f} s (target at most {REWEIGHT_TARGET_SECONDS})")
    for name, target in (("whole", WHOLE_TARGET), ("refit", REFIT_TARGET), ("cold", COLD_TARGET)):
        seconds = ours[f"{name}_seconds"].median()
        speed = jags["seconds"] / seconds
        met.append(speed >= target)
        print(f"{name}: {seconds:.1f} s, {speed:.1f} times JAGS's speed (target {target})")
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
