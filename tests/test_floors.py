"""The lowest version of each library that we declare is enough."""

import os
import re
import subprocess
import sys
import tomllib
import venv

import pytest

from tests.support import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
OLDEST_PYTHON = PROJECT["requires-python"].removeprefix(">=")


def pinned(requirement):
    name, floor = re.match(r"([\w-]+)>=([\d.]+)", requirement).groups()
    return f"{name}=={floor}"


@pytest.mark.slow
@pytest.mark.skipif(
    not sys.version.startswith(f"{OLDEST_PYTHON}."),
    reason=f"The oldest libraries have wheels only for Python {OLDEST_PYTHON}.",
)
def test_an_assessment_runs_on_the_lowest_versions(tmp_path):
    venv.create(tmp_path / "env", with_pip=True)
    python = tmp_path / "env" / ("Scripts" if os.name == "nt" else "bin") / "python"
    environment = {name: x for name, x in os.environ.items() if name != "PYTHONPATH"}

    def run(*arguments, folder=tmp_path):
        done = subprocess.run(
            [python, "-m", *arguments],
            cwd=folder,
            env={**environment, "PYTHONUTF8": "1"},
            capture_output=True,
            encoding="utf-8",
            timeout=1200,
        )
        assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
        return done.stdout

    floors = map(pinned, PROJECT["dependencies"] + PROJECT["optional-dependencies"]["cluster"])
    run("pip", "install", "--only-binary", ":all:", "--no-compile", f"{ROOT}[test]", *floors)
    assert "run" in run("codend", "--help")
    run("codend", "example", "witch_flounder", "witch")
    assert "below the LRP" in run("codend", "run", "witch", "--language", "en,fr")
    reports = {path.name for path in (tmp_path / "results").glob("report-*")}
    assert reports >= {f"report-{x}.{y}" for x in ("en", "fr") for y in ("docx", "html", "xlsx")}
    # These reach the libraries that a run does not: the readers, saved fits, maps and workers.
    parts = ["data", "inference/test_saving.py", "spatial", "batches/test_workers.py"]
    parts += ["geography", "report/test_text.py"]
    run("pytest", "-n", "0", "-p", "no:cacheprovider", *(f"tests/{x}" for x in parts), folder=ROOT)
