"""Time a review of witch flounder beside one JAGS run on the published schedule.

Needs `jags` on the PATH. Exits with 1 if the review is the slower, or if a refit fails its check.
"""

import sys
import time

from against_jags import JAGS_ADAPT, JAGS_BURN_IN, run_jags
from time_codend import DATA

from codend.analysis.reading import read_analysis

ITERATIONS = 275_000
CHANGES = [
    *({"r": f"Normal({mean}, {sd})"} for mean, sd in ((0.12, 0.05), (0.22, 0.05), (0.1687, 0.07))),
    *({"K": f"LogUniform(7.389, {upper})"} for upper in (200, 600)),
    *({"B0": f"LogNormal(median={median}, log_sd=0.35)"} for median in (45, 80)),
    *({"q[rv_4rst]": f"LogNormal(median={median}, log_sd=0.325)"} for median in (0.35, 0.65)),
    {"sigma_process": "Uniform(0.05, 0.5)"},
]


def main() -> int:
    """Time the refits, once the first fit has compiled the model."""
    started = time.time()
    fit = read_analysis(DATA.parent).steps[0].model.fit(seed=1, progress=False)
    print(f"First fit: {time.time() - started:.0f} s")
    started = time.time()
    runs = {str(priors): {"priors": priors} for priors in CHANGES}
    results = fit.retrospective(5), fit.hindcast(5), fit.sensitivity(runs)
    print(*results, sep="\n")
    ours = time.time() - started
    theirs = run_jags(ITERATIONS - JAGS_ADAPT - JAGS_BURN_IN)["seconds"]
    print(f"codend: {ours:.0f} s. JAGS, 2 chains of {ITERATIONS:,}: {theirs:.0f} s")
    return 0 if ours < theirs and not any(result.failed for result in results) else 1


if __name__ == "__main__":
    sys.exit(main())
