"""Time the bridge from witch flounder to 2016 to the full data. Exits with 1 if it takes 30 s."""

import sys
import time
from pathlib import Path

from codend.analysis.reading import read_analysis

EXAMPLE = Path(__file__).parents[1] / "models" / "witch_flounder_advice"
TARGET_SECONDS = 30


def main() -> int:
    """Time it once the two fits have compiled the model."""
    steps = {step.name: step for step in read_analysis(EXAMPLE).steps}
    earlier, fit = (steps[x].model.fit(seed=1, progress=False) for x in ("to_2016", "to_2021"))
    started = time.time()
    print(bridge := fit.bridge(earlier))
    print(f"The bridge: {(seconds := time.time() - started):.0f} s")
    return 0 if seconds < TARGET_SECONDS and not bridge.failed else 1


if __name__ == "__main__":
    sys.exit(main())
