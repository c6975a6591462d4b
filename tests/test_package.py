import inspect
import subprocess
import sys
from pathlib import Path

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
    for module in (cd, cd.priors, cd.logbooks, cd.procedures, cd.testing):
        for name in module.__all__:
            # Not inspect.getdoc, which inherits; and a dataclass invents one from its signature.
            text = getattr(module, name).__doc__
            assert text and not text.startswith(f"{name}("), name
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


def test_a_file_that_cannot_be_replaced_puts_the_others_back(tmp_path, monkeypatch):
    def locked(source, target):
        if target.name == "open":
            raise PermissionError(13, "In use", str(target))
        return move(source, target)

    move = Path.replace
    monkeypatch.setattr(Path, "replace", locked)
    old = {"a": "old", "open": "old"}
    for name, text in old.items():
        (tmp_path / name).write_text(text)
    with pytest.raises(cd.CodendError, match="open: In use"), written_whole() as stage:
        for name in ("a", "b", "open"):
            stage(tmp_path / name).write_text("new")
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == old
