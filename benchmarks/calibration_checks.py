"""Fit all 13 structures to each Maritimes species, and print the worst of each check.

Run `python -m benchmarks.calibration_checks [SEED]` with CODEND_VALIDATION_DATA set. It exits
with 1 if any fit fails its check.
"""

import sys
import time

import pandas as pd

from codend.calibration.structures import STRUCTURES
from codend.inference.summaries import convergence, elements
from tests.support import maritimes_model, validation_file


def measure(species: str, period: str, structure: str, seed: int) -> dict[str, object]:
    """Fit one structure at default settings."""
    started = time.time()
    model = maritimes_model(species, structure, period)
    fit = model.fit(seed=seed, progress=False)
    seconds = time.time() - started
    table = convergence(elements(fit._checked()), tail=True)
    return {
        "data": f"{species} {period}",
        "structure": structure,
        "rows": model._design.tows.a.size,
        "stations": model._design.tows.stations.size,
        "passed": fit.check().ok,
        "r_hat": round(float(table["r_hat"].max()), 4),
        "ess": int(table[["ess", "ess_tail"]].min().min()),
        "divergences": int(fit._groups["sample_stats"]["diverging"].sum()),
        "seconds": round(seconds, 1),
    }


def main(seed: int) -> int:
    """Print each fit as it ends, and then a row for each species."""
    recent = pd.read_csv(validation_file("paired/maritimes_2022_2023_lengths.csv"))
    by_size = recent["species"].value_counts(ascending=True).index
    rows = []
    for case in [("thorny_skate", "2013"), *((name, "2022_2023") for name in by_size)]:
        for structure in STRUCTURES:
            rows.append(measure(*case, structure, seed))
            print(*rows[-1].values(), flush=True)
    worst = {"rows": "max", "stations": "max", "passed": "sum", "r_hat": "max", "ess": "min"}
    table = pd.DataFrame(rows)
    print(table.groupby("data").agg({**worst, "divergences": "max"}).to_string())
    return int(not table["passed"].all())


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if len(sys.argv) > 1 else 1))
