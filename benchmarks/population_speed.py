"""Time a comparison of two designs, and then an age-structured fit, on simulated stocks.

Run it as `python -m benchmarks.population_speed`. Exits with 1 if a target is missed.
"""

import resource
import sys
import time

import numpy as np

import codend as cd
from tests.population import simulated

DESIGN_SECONDS, DESIGN_GB, FIT_SECONDS = 30, 2, 900


def main() -> int:
    """Count the making of the operating model, and the fit's compilation and check."""
    started = time.time()
    stock = cd.OperatingModel(
        simulated.POPULATION, simulated.grid(), cell_area=100, size_classes=simulated.CLASSES
    )
    designs = {"two": {"coverage": {"division": ["0A", "1CD"]}}, "three": {}}
    print(cd.DesignComparison(stock, designs, replicates=100))
    seconds, memory = (
        time.time() - started,
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6,
    )
    print(f"Designs: {seconds:.1f} s, {memory:.2f} GB", flush=True)

    started, (tables, truth) = time.time(), simulated.stock()
    fit = simulated.model_of(tables).fit(seed=1, progress=False)
    fitting = time.time() - started
    print(fit, fit.check(), f"Fit: {fitting:.0f} s", sep="\n")
    pairs = {
        "spawning": (fit.biomass().loc["spawning"], truth["spawning"]),
        "recruitment": (fit.recruitment(), truth["numbers"][:, 0]),
    }
    for name, (table, true) in pairs.items():
        inside = np.sum((table["lower"] < true) & (true < table["upper"]))
        ratios, correlation = (
            table["median"] / true,
            np.corrcoef(np.log([table["median"], true]))[0, 1],
        )
        print(
            f"{name}: {inside} inside, {ratios.min():.2f} to {ratios.max():.2f} times the truth, "
            f"correlation {correlation:.2f}"
        )
    return (
        0
        if seconds < DESIGN_SECONDS
        and memory < DESIGN_GB
        and fit.check().ok
        and fitting < FIT_SECONDS
        else 1
    )


if __name__ == "__main__":
    sys.exit(main())
