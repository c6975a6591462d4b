"""Fit witch flounder in this process, refit with a wider prior on r, and print times as JSON."""

import json
import resource
import sys
import time
from pathlib import Path

import codend as cd

DATA = Path(__file__).parents[1] / "models" / "witch_flounder" / "catch_and_indices.csv"
PRIORS = {
    "r": "Normal(0.1687, 0.05)",
    "K": "LogUniform(7.389, 403.4)",
    "B0": "LogNormal(median=62, log_sd=0.35)",
    "q[rv_4t]": "Uniform(0.1, 0.6)",
    "q[rv_4rst]": "LogNormal(median=0.4776, log_sd=0.325)",
    "q[sentinel_4rst]": "Uniform(0.1, 1)",
    "sigma_obs": "Uniform(0.35, 1)",
    "sigma_obs[sentinel_4rst]": "Uniform(0.25, 0.75)",
    "sigma_process": "Uniform(0.05, 1)",
}
VARIABLES = ["r", "K", "B0", "q", "sigma_obs", "sigma_process", "biomass"]
INDICES = ["rv_4t", "rv_4rst", "sentinel_4rst"]


def main(launched: float, draws: int, seed: int) -> None:
    """Time the first fit from `launched`, when the parent started this process."""
    model = cd.SurplusProduction(DATA, indices=INDICES, priors=PRIORS)
    fit = model.fit(draws=draws, seed=seed, progress=False)
    fitted = time.time()
    refit = fit.refit(priors={"r": "Normal(0.1687, 0.06)"}, progress=False)
    refitted = time.time()
    fit.reweight(priors={"K": "LogUniform(7.389, 100)"})
    reweighted = time.time()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    result = {
        "whole_seconds": fitted - launched,
        "refit_seconds": refitted - fitted,
        "reweight_seconds": reweighted - refitted,
        "whole_ess": fit.summary(variables=VARIABLES)["ess"].min(),
        "refit_ess": refit.summary(variables=VARIABLES)["ess"].min(),
        "peak_gb": peak * (1 if sys.platform == "darwin" else 1024) / 1e9,
        "medians": fit.summary()["median"].to_dict(),
    }
    print(json.dumps(result))


if __name__ == "__main__":
    main(float(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3]))
