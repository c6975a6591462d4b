"""Time BB5 on American plaice beside the plain non-centred PyMC model, glmmTMB and mgcv.

Run `python -m benchmarks.against_plain_pymc` with CODEND_VALIDATION_DATA set and Rscript on the
PATH, on an idle machine. It exits with 1 if the target is missed or the two posteriors differ.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import nutpie
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from codend.inference.summaries import summary_table
from tests.support import maritimes_model

TARGET, SEEDS = 4, (1, 2, 3)
WHOLE = (
    "import tests.support as s; s.maritimes_model('american_plaice').fit(seed=1, progress=False)"
)


def plain(model):
    """Write the same bases and priors, with every random effect an SD times a standard normal."""
    design, priors = model._design, model.priors
    tows, at = design.tows, design.length_at

    def curve(basis, level, slope, sd):
        line = [level, pm.Normal(slope, 0, priors[slope].sd)]
        wiggles = pm.HalfNormal(sd, priors[sd].sd) * pm.Normal(f"{sd}_z", shape=basis.shape[1] - 2)
        return pt.concatenate([pt.stack(line), wiggles])

    with pm.Model() as written:
        level = pm.Normal("level", 0, priors["log_rho"].sd)
        rho = curve(design.rho, level, "log_rho_slope", "sigma_wiggle")
        level = pm.Normal("log_phi", np.log(priors["phi"].median), priors["phi"].log_sd)
        phi = pt.exp(design.phi @ curve(design.phi, level, "log_phi_slope", "sigma_phi_wiggle"))[at]
        sd = pm.HalfNormal("sigma_station", priors["sigma_station"].sd)
        stations = sd * pm.Normal("station_z", shape=tows.stations.size)
        pm.Deterministic("log_rho", design.basis.at(design.shown_lengths) @ rho)
        p = pt.sigmoid((design.rho @ rho)[at] + stations[tows.station_at] + tows.offset)
        pm.BetaBinomial("a", n=tows.a + tows.b, alpha=p * phi, beta=(1 - p) * phi, observed=tows.a)
    return nutpie.compile_pymc_model(written)


def summary(posterior):
    """Cover the curve at every length, and the parameters that the two models name alike."""
    names = (
        "log_rho",
        "log_rho_slope",
        "log_phi_slope",
        "sigma_wiggle",
        "sigma_phi_wiggle",
        "sigma_station",
    )
    return summary_table({name: posterior[name] for name in names}, 0.95)


def timed(run):
    """Give the seconds that `run` takes, and what it gives."""
    started = time.time()
    result = run()
    return time.time() - started, result


def main():
    """Time sampling alone, once both are compiled, and then each whole process."""
    model = maritimes_model("american_plaice")
    compiled, settings = plain(model), model._default_settings
    model._run(settings.changed(1, draws=10, tune=10), False)
    samplers = {
        "codend": lambda seed: model._run(settings.changed(seed), False)._posterior,
        "plain": lambda seed: nutpie.sample(
            compiled, draws=settings.draws, chains=settings.chains, seed=seed, progress_bar=False
        )["posterior"],
    }
    speeds, tables = {}, {}
    for name, sample in samplers.items():
        runs = [timed(lambda seed=seed, sample=sample: sample(seed)) for seed in SEEDS]
        found = [(seconds, summary(draws)) for seconds, draws in runs]
        speeds[name] = np.median([table["ess"].min() / seconds for seconds, table in found])
        tables[name] = found[0][1].reset_index(drop=True)
        each = ", ".join(f"{table['ess'].min():.0f} in {seconds:.1f} s" for seconds, table in found)
        print(f"{name}: ESS {each}; {speeds[name]:.0f} a second", flush=True)
    ours, theirs = tables.values()
    errors = np.sqrt(sum(table["sd"] ** 2 / table["ess"] for table in tables.values()))
    gap, ratio = (
        abs((ours["mean"] - theirs["mean"]) / errors).max(),
        speeds["codend"] / speeds["plain"],
    )
    print(
        f"{ratio:.1f} times (target {TARGET}). Largest gap in a mean: {gap:.1f} Monte Carlo errors"
    )

    tows = model._design.tows
    table = {"a": tows.a, "b": tows.b, "length": tows.length, "station": tows.station_at}
    with tempfile.TemporaryDirectory() as folder:
        pd.DataFrame(table).assign(offset=tows.offset).to_csv(file := Path(folder) / "tows.csv")
        script = Path(__file__).with_name("calibration_fits.R")
        commands = {name: ["Rscript", script, name, file] for name in ("glmmTMB", "mgcv")}
        for name, command in {"codend": [sys.executable, "-c", WHOLE], **commands}.items():
            seconds, _ = timed(lambda command=command: subprocess.run(command, check=True))
            print(f"Whole process, {name}: {seconds:.1f} s")
    return int(ratio < TARGET or gap > 4)


if __name__ == "__main__":
    sys.exit(main())
