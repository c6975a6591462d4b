"""Time the reading and checking of simulated tows, in plain and in French CSV files.

Needs Linux. Exits with 1 if a million rows take 10 s, or if time or memory outgrows the rows.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

SIZES = (250_000, 1_000_000, 2_000_000)
TARGET_SECONDS, ALLOWED_GROWTH = 10, 1.3
READ = """
import re, sys, time, pandas, codend
def peak():
    return int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1e6
survey, strata = codend.Survey, pandas.DataFrame({"stratum": range(50), "area": 1e6})
before, started = peak(), time.time()
survey(sys.argv[1], strata, tow_area=0.04)
print(time.time() - started, peak() - before)
"""


def tows(rows: int) -> pd.DataFrame:
    """Simulate tows whose catches are nearly all distinct, which is the slow case."""
    random = np.random.default_rng(1)
    columns = {
        "year": random.integers(1970, 2020, rows),
        "stratum": random.integers(50, size=rows),
        "effort": random.uniform(0.8, 1.2, rows).round(2),
        "catch": random.lognormal(3, 2, rows).round(4),
    }
    return pd.DataFrame(columns)


def main() -> int:
    """Read each size in a new process."""
    met = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "tows.csv"
        for name, options in (("plain", {}), ("French", {"sep": ";", "decimal": ","})):
            per_million = []
            for rows in SIZES:
                tows(rows).to_csv(path, index=False, **options)
                output = subprocess.check_output([sys.executable, "-c", READ, path], text=True)
                seconds, memory = map(float, output.split())
                per_million.append(np.array([seconds, memory]) * 1e6 / rows)
                print(f"{name}, {rows:,} rows: {seconds:.1f} s, {memory:.2f} GB")
            met.append(per_million[1][0] < TARGET_SECONDS)
            met.append((per_million[-1] < ALLOWED_GROWTH * per_million[0]).all())
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
