"""Time a negative binomial model of 3,600 simulated tows, four smooths and 500 random levels.

Run it as `python -m benchmarks.catch_rate_speed`. Exits with 1 if a target is missed.
"""

import resource
import sys
import time

import numpy as np

import codend as cd
from tests.catch_rates.simulated import tows

TARGET_SECONDS, TARGET_GB = 300, 2
FORMULA = (
    'number ~ s(temperature) + s(hour, bs="cc") + s(depth) + s(predators) + (1 | year:stratum)'
)


def main() -> int:
    """Count compilation and the check."""
    started, random, table = time.time(), np.random.default_rng(2), tows(3600, 20, 25)
    # Two smooths have no true effect, which is the harder case for the sampler.
    table["depth"] = 100 + 20 * table["temperature"] + random.normal(0, 30, len(table))
    table["predators"] = random.gamma(2, 1, len(table))
    fit = cd.CatchRate(table, FORMULA, offset="log(distance)").fit(seed=1, progress=False)
    seconds, memory = (
        time.time() - started,
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6,
    )
    print(f"{fit.check()}\n{seconds:.0f} s, {memory:.2f} GB")
    return 0 if fit.check().ok and seconds < TARGET_SECONDS and memory < TARGET_GB else 1


if __name__ == "__main__":
    sys.exit(main())
