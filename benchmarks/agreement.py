"""Print the figures of docs/validation.md. From the root: python -m benchmarks.agreement."""

import os

import numpy as np
import pandas as pd

from tests.production import test_published as published
from tests.support import witch_model

SEEDS = range(1, 6)


def convergence(fit) -> dict:
    """Give the worst of each diagnostic over all that is reported."""
    table = published.convergence_of_all_reported(fit)
    divergences = int(fit.idata.sample_stats["diverging"].sum())
    return {"R-hat": table["r_hat"].max(), "ESS": table["ess"].min(), "divergences": divergences}


def single_regime(seed: int) -> dict:
    """Measure all that the assessment published."""
    fit = witch_model().fit(seed=seed, progress=False)
    table = fit.project([0, 0.5, 1, 1.5], 5).table()
    risks = [table[name].unstack() for name in ("p_below_lrp", "p_above_usr")]
    gap = np.abs(np.array(risks) - [published.BELOW_LRP, published.ABOVE_USR]).max()
    return {
        **published.medians(fit)[list(published.MEDIANS)],
        "largest gap in a probability": gap,
        **fit.indicator().loc[2021, ["indicator", "lrp", "usr"]],
        **convergence(fit),
    }


def four_regimes(seed: int) -> dict:
    """Measure each regime's r."""
    fit = witch_model("four_regimes").fit(seed=seed, progress=False)
    return {**fit.summary(variables="r")["median"], **convergence(fit)}


def albacore(seed: int) -> dict:
    """Measure the medians that the reference fit gives."""
    fit = published.albacore_model().fit(seed=seed, progress=False)
    depletion = fit.yearly().loc[("b_over_bmsy", 1989), "median"] / 2
    return {**published.medians(fit)[["r", "K", "MSY"]], "B/K": depletion, **convergence(fit)}


if __name__ == "__main__":
    extra = [albacore] if os.environ.get("CODEND_VALIDATION_DATA") else []
    for measure in (single_regime, four_regimes, *extra):
        results = pd.DataFrame([measure(seed) for seed in SEEDS])
        print(f"{measure.__name__}\n{results.agg(['min', 'max']).T.round(4)}\n")
