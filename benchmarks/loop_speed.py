"""Time closed loops of witch flounder. Run it as `python -m benchmarks.loop_speed`.

Exits with 1 if a target is missed, or if NUTS does not confirm the refits.
"""

import resource
import sys
import time

import codend as cd
from codend import procedures
from tests.support import witch_model

RULES_SECONDS, RULES_GB, RAMP_SECONDS = 10, 1, 300


def main() -> int:
    """Leave out the first fit, and count all that follows it."""
    fits = {"one regime": witch_model().fit(seed=1, progress=False)}
    rules = [procedures.IndexRatio(x, limits=[0.7, 1.2]) for x in (1, 2, 3)]
    rules += [procedures.IndexSlope(x) for x in (0.5, 1, 2)]
    rules += [procedures.IndexTarget(x) for x in (0.5, 1, 1.5, 2)]
    started = time.time()
    print(cd.ClosedLoop(fits, dict(enumerate(rules)), years=50, replicates=1000))
    seconds = time.time() - started
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"Ten index rules: {seconds:.1f} s, {memory:.2f} GB", flush=True)

    started = time.time()
    loop = cd.ClosedLoop(fits, {"ramp": procedures.Ramp()}, years=50, every=5, replicates=200)
    print(loop, loop.refits(), sep="\n")
    refitting = time.time() - started
    print(f"Ramp: {refitting:.0f} s", check := loop.check_refits(10), sep="\n")
    is_quick = seconds <= RULES_SECONDS and memory <= RULES_GB and refitting <= RAMP_SECONDS
    return 0 if is_quick and check["agrees"].all() else 1


if __name__ == "__main__":
    sys.exit(main())
