"""Time `codend run` on eleven species as one batch, and as eleven analyses of one species each.

Run `python -m benchmarks.batch_speed` with CODEND_VALIDATION_DATA set, on an idle machine. It
exits with 1 if the target is missed. With `--python`, it times scripts that only fit and
save.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

from tests.support import validation_file

TARGET = 0.5
NAMES = {"length_cm": "length", "distance_a_nm": "effort_a", "distance_b_nm": "effort_b"}
STEP = 'seed = 1\n[trawls]\nmodel = "Calibration"\ndata = "tows.csv"\n'
ONE = "import codend as cd; cd.Calibration('tows.csv').fit(seed=1, progress=False).save('fit.nc')"
ALL = "import codend as cd; cd.for_each('species', 'tows.csv', cd.Calibration, folder='f', seed=1)"


def seconds(tows, analysis, *arguments):
    """Run Python in a new folder that holds these tows and this analysis."""
    with tempfile.TemporaryDirectory() as folder:
        tows.to_csv(Path(folder) / "tows.csv", index=False)
        (Path(folder) / "analysis.toml").write_text(analysis)
        started = time.time()
        subprocess.run([sys.executable, *arguments], cwd=folder, check=True, capture_output=True)
        return time.time() - started


def main():
    """Fill the cache of compiled code first, so that neither side compiles."""
    tows = pd.read_csv(validation_file("paired/maritimes_2022_2023_lengths.csv")).rename(
        columns=NAMES
    )
    species = [rows for _, rows in tows.groupby("species")]
    seconds(species[0], STEP, "-c", ONE)
    command = ("-m", "codend", "run", ".")
    one, every = (("-c", ONE), ("-c", ALL)) if "--python" in sys.argv else (command, command)
    apart = sum(seconds(rows, STEP, *one) for rows in species)
    together = seconds(tows, f'{STEP}for_each = "species"', *every)
    print(f"{together:.0f} s as a batch, {apart:.0f} s apart: {together / apart:.2f}")
    return int(together > TARGET * apart)


if __name__ == "__main__":
    sys.exit(main())
