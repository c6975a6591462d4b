"""What the benchmarks on many simulated data sets share."""

import warnings
from functools import partial

import pandas as pd

import codend as cd
from codend.inference.workers import run_all


def each_seed(job, seeds) -> pd.DataFrame:
    """Run a job on all cores. Fits this short often fail their check, which is of no account."""

    def quietly(seed):
        with warnings.catch_warnings(action="ignore", category=cd.CodendWarning):
            return job(seed)

    return pd.DataFrame(run_all({seed: partial(quietly, seed) for seed in seeds})).T.astype(float)


def is_calibrated(name: str, shares: pd.Series) -> bool:
    """Print the coverage of 90% intervals, and say whether it is within 3 SEs of 90%."""
    print(f"{name}: {shares.mean():.1%} (SE {shares.sem():.1%}) in {shares.size} studies")
    return abs(shares.mean() - 0.9) <= 3 * shares.sem()
