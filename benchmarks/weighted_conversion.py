"""Print how often the weighted conversion's 90% intervals cover ρ, in 100 simulated studies.

Run `python -m benchmarks.weighted_conversion`. It exits with 1 unless that is within three standard
errors of 90%.
"""

import sys
from functools import partial

import pandas as pd

from codend.inference.workers import run_all
from tests.calibration.weighted import coverage

if __name__ == "__main__":
    shares = pd.Series(run_all({seed: partial(coverage, seed) for seed in range(1, 101)}))
    print(f"{shares.mean():.1%} covered, with a standard error of {shares.sem():.1%}")
    sys.exit(int(abs(shares.mean() - 0.9) > 3 * shares.sem()))
