"""The README's job, beside an earlier release in the same environment.

Run `python benchmarks/first_answer.py [COMMIT]`. It exits with 1 if a target is missed.
"""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

ROOT, RELEASE, ADVICE_SECONDS = Path(__file__).parents[1], "b7fa5ec", 6
# Each state follows the one before, and has the greatest share of the earlier release's time.
STATES = {"nothing compiled": 0.6, "compiled": 0.5, "results in place": 0.5}


def timed(project, work, out):
    """Give the seconds until the first advice, and until the end."""
    caches = {"XDG_CACHE_HOME": work, "NUMBA_CACHE_DIR": work / "numba"}
    settings = {name: str(path) for name, path in caches.items()} | {
        "PYTENSOR_FLAGS": f"base_compiledir={(work / 'pytensor').as_posix()}",
        "PYTHONPATH": str(project / "src"),
        "PYTHONUNBUFFERED": "1",
    }
    command = [sys.executable, "-m", "codend", "run", project / "models/witch_flounder"]
    start = time.perf_counter()
    with subprocess.Popen(
        [*command, "--out", out],
        env=os.environ | settings,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
    ) as run:
        advice = [time.perf_counter() for line in run.stdout if line.startswith("Biomass in")]
    assert run.returncode == 0
    return advice[0] - start, time.perf_counter() - start


def main():
    """Time each release in each state, by turns."""
    commit, met = sys.argv[1] if sys.argv[1:] else RELEASE, []
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder)
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(work / "source", filter="data")
        projects = {"earlier": work / "source", "now": ROOT}
        # An installer compiles the bytecode.
        subprocess.check_call(
            [sys.executable, "-m", "compileall", "-q", *(x / "src" for x in projects.values())]
        )
        for at, (state, target) in enumerate(STATES.items()):
            (_, before), (advice, now) = (
                timed(project, work / name, work / name / f"results{min(at, 1)}")
                for name, project in projects.items()
            )
            met.append(now <= target * before and (at == 0 or advice <= ADVICE_SECONDS))
            print(
                f"{state}: {now:.1f} s against {before:.1f} s, or {now / before:.2f} for a target "
                f"of {target}. The advice comes after {advice:.1f} s."
            )
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
