import inspect
import subprocess
import sys

import pytest

import codend as cd
from codend._files import written_whole
from tests.support import WITCH


@pytest.mark.parametrize(
    "arguments",
    [["-c", "import codend"], ["-m", "codend", "--help"], ["-m", "codend", "check", str(WITCH)]],
)
def test_pymc_is_not_imported_until_needed(arguments):
    command = [sys.executable, "-X", "importtime", *arguments]
    log = subprocess.run(
        command, capture_output=True, text=True, errors="replace", check=True
    ).stderr
    imported = {line.split("|")[-1].strip() for line in log.splitlines()}
    assert "codend" in imported
    assert not {"pymc", "pytensor"} & imported


def test_every_export_exists_and_is_documented():
    for module in (cd, cd.priors):
        for name in module.__all__:
            assert inspect.getdoc(getattr(module, name)), name
    assert not hasattr(cd, "Schaefer")


def test_help_shows_a_models_own_arguments():
    assert list(inspect.signature(cd.SurplusProduction).parameters)[:2] == ["data", "columns"]


def test_a_failed_write_leaves_every_file_as_it_was(tmp_path):
    (tmp_path / "a").write_text("old")
    with pytest.raises(cd.CodendError, match="No space"), written_whole() as stage:
        stage(tmp_path / "a").write_text("new")
        stage(tmp_path / "b").write_text("new")
        raise OSError(28, "No space left on device")
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {"a": "old"}
