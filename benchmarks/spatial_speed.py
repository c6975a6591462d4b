"""Time the index of Pacific cod, and set it beside sdmTMB's.

Run it as `python -m benchmarks.spatial_speed`. Exits with 1 if a target is missed.
"""

import resource
import sys
import time

from tests.spatial.support import beside_sdmtmb, cod_model

TARGET_SECONDS, TARGET_GB = 480, 3


def main() -> int:
    """Count compilation, the check and the index."""
    started = time.time()
    fit = cod_model().fit(seed=1, progress=False)
    table = beside_sdmtmb(fit)
    seconds, memory = (
        time.time() - started,
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6,
    )
    print(fit, fit.check(), table, f"{seconds:.0f} s, {memory:.2f} GB", sep="\n")
    return 0 if fit.check().ok and seconds < TARGET_SECONDS and memory < TARGET_GB else 1


if __name__ == "__main__":
    sys.exit(main())
