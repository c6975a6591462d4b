"""Bias and coverage of a new vessel's efficiency, estimated with no paired tows.

Run it as `python -m benchmarks.new_vessel [surveys for each gap]`.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import codend as cd
from tests.spatial.support import survey, vessel_model

RHO = 0.6


def errors(gap: int, seed: int) -> dict[str, float]:
    """Fit one simulated survey, with fewer draws and functions than advice would need."""
    model = vessel_model(survey(gap, 1000 * gap + seed, rho=RHO)[0], resolution=14)
    with warnings.catch_warnings(action="ignore", category=cd.CodendWarning):
        fit = model.fit(draws=250, tune=150, chains=2, seed=seed, progress=False)
    row = fit.summary(0.9).loc["vessel[New]"]
    return {
        "gap": gap,
        "error": row["median"] - np.log(RHO),
        "covered": row["lower"] < np.log(RHO) < row["upper"],
        "width": row["upper"] - row["lower"],
        "ess": row["ess"],
        "divergences": int(fit._groups["sample_stats"]["diverging"].sum()),
    }


def main(count: int) -> None:
    """Print a row for each gap."""
    table = pd.DataFrame([errors(gap, seed) for gap in range(1, 6) for seed in range(count)])
    summary = table.groupby("gap").agg(
        bias=("error", "mean"),
        se=("error", "sem"),
        coverage=("covered", "mean"),
        width=("width", "mean"),
        ess=("ess", "median"),
        divergences=("divergences", "sum"),
    )
    print(summary.round(2), table[["error", "covered"]].agg(["mean", "sem"]), sep="\n")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 30)
