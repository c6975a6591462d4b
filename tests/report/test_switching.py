"""A folder shows the files of one run, wherever the next is stopped."""

import errno
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import codend as cd
from codend.report import journal
from codend.report.switching import switched
from tests.support import files_in, until

OWN = {"notes.txt": b"mine", "a/tables/mine.csv": b"mine"}
NAMES = ["a/fit.nc", "a/tables/é.csv", "b/tables/added.csv", "report-en.html"]
OLD = OWN | {name: b"old" for name in NAMES if "added" not in name}
NEW = OWN | dict.fromkeys(NAMES, b"new")


@pytest.fixture
def folder(tmp_path):
    for name, content in OLD.items():
        (file := tmp_path / "résultats 1" / name).parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(content)
    return tmp_path / "résultats 1"


def write(folder):
    with switched(folder) as switch:
        for name in NAMES:
            switch(folder / name).write_bytes(b"new")


@pytest.fixture
def in_one_process(monkeypatch):
    monkeypatch.setattr(sys, "executable", "ArcGISPro.exe")


def at_each_step(folder, refused=None):
    """Write, and copy the folder as a kill of every process would leave it at each step."""
    copies = []

    def copying(act):
        def step(path, *arguments, **keywords):
            copy = folder.with_name(str(len(copies)))
            copies.append(shutil.copytree(folder, copy, ignore=shutil.ignore_patterns("*.lock")))
            if arguments == (refused,) and path.parent.name == "new":
                raise OSError(errno.ENOSPC, "No space", str(path), None, str(refused))
            return act(path, *arguments, **keywords)

        return step

    with pytest.MonkeyPatch.context() as patch:
        for name in ("replace", "unlink", "write_text", "write_bytes"):
            patch.setattr(Path, name, copying(getattr(Path, name)))
        if refused is None:
            write(folder)
        else:
            with pytest.raises(cd.CodendError, match=r"report-en\.html: No space"):
                write(folder)
    return copies


@pytest.mark.parametrize("fails", [False, True])
def test_no_step_shows_two_runs_and_the_next_run_mends_each(folder, in_one_process, fails):
    copies = at_each_step(folder, folder / NAMES[-1] if fails else None)
    assert files_in(folder) == (OLD if fails else NEW) and not (folder / journal.WORK).exists()
    incomplete = 0
    for copy in copies:
        found = files_in(copy)
        has_notice = found.pop(journal.NOTICE, None)
        assert found.items() <= OLD.items() or found.items() <= NEW.items()
        assert found.items() >= OWN.items()
        if found not in (OLD, NEW):
            assert has_notice and "report-en.html" not in found
            incomplete += 1
        if journal.is_open(copy):
            with pytest.warns(cd.CodendWarning, match="was stopped"), switched(copy):
                assert files_in(copy) == NEW
        else:
            with switched(copy):
                assert files_in(copy) == found
        assert not (copy / journal.WORK).exists()
    assert incomplete >= 6


def test_the_switch_goes_on_when_its_run_is_killed(folder):
    script = f"""
import sys
from pathlib import Path
from codend.report import switching
wait = switching.subprocess.Popen.communicate
switching.subprocess.Popen.communicate = lambda self: print("begun", flush=True) or wait(self)
with switching.switched(folder := Path(sys.argv[1])) as switch:
    for name in {NAMES!a}:
        switch(folder / name).write_bytes(b"new")
"""
    (folder / journal.WORK).mkdir()
    # The lock holds the moves back until the run is dead.
    with journal.locked(folder / journal.WORK / "switch.lock", 0):
        with subprocess.Popen(
            [sys.executable, "-c", script, folder], stdout=subprocess.PIPE
        ) as run:
            assert run.stdout.readline().strip() == b"begun"
            run.kill()
        assert files_in(folder) == OLD
    until(lambda: not journal.is_open(folder))
    assert files_in(folder) == NEW


def test_a_users_folder_in_the_way_is_named_and_nothing_changes(folder):
    (own := folder / "b/tables/added.csv/mine.txt").parent.mkdir(parents=True)
    own.write_bytes(b"mine")
    before = files_in(folder)
    with pytest.raises(cd.CodendError, match=r"added\.csv: a folder has that name"):
        write(folder)
    assert files_in(folder) == before and not (folder / journal.WORK).exists()


@pytest.mark.skipif(os.name != "nt", reason="only Windows keeps such a file from being replaced")
def test_a_file_that_is_open_or_read_only_is_named_and_nothing_changes(folder):
    with (folder / "a/fit.nc").open("rb"), pytest.raises(cd.CodendError, match=r"fit\.nc"):
        write(folder)
    (folder / "a/fit.nc").chmod(0o444)
    with pytest.raises(cd.CodendError, match=r"fit\.nc: it is read-only"):
        write(folder)
    assert files_in(folder) == OLD


def test_a_step_s_folder_may_be_on_another_drive(folder, in_one_process, monkeypatch):
    def within_a_drive(source, target):
        if source.is_relative_to(folder / "a") != target.is_relative_to(folder / "a"):
            raise OSError(errno.EXDEV, "Invalid cross-device link")
        return move(source, target)

    move = Path.replace
    monkeypatch.setattr(Path, "replace", within_a_drive)
    write(folder)
    assert files_in(folder) == NEW


def test_a_second_run_in_the_folder_is_refused_and_harms_nothing(folder):
    with switched(folder) as switch:
        switch(folder / "report-en.html").write_bytes(b"first")
        with pytest.raises(cd.CodendError, match="Another run is writing"):
            write(folder)
    assert files_in(folder) == OLD | {"report-en.html": b"first"}


@pytest.mark.parametrize("text", ["[[", json.dumps([["../outside", "notes.txt"]])])
def test_a_damaged_list_of_moves_is_not_followed(folder, text):
    (folder / journal.WORK).mkdir()
    (folder / journal.WORK / "switch.json").write_text(text)
    with pytest.raises(cd.CodendError, match="damaged list"):
        write(folder)
    assert files_in(folder) == OLD
