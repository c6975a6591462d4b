"""Real runs, killed without warning."""

import os
import random
import shutil
import subprocess
import sys
import time
import uuid
import zipfile
from collections import Counter
from contextlib import suppress

import psutil
import pytest

from codend.report import journal
from tests.batches.support import paired_tows
from tests.batches.test_analysis_files import FILE, project
from tests.support import files_in, until

pytestmark = pytest.mark.slow
ALONE = '[alone]\nmodel = "Calibration"\ndata = "cod.csv"\nstructure = "BI1"\n'
# These hold the time at which they were written.
DATED = (".docx", ".xlsx")


class Run:
    def __init__(self, folder, out):
        self.mark, self.log = uuid.uuid4().hex, folder / "log.txt"
        command = [sys.executable, "-m", "codend", "run", folder, "--out", out, "--workers", "2"]
        with self.log.open("wb") as log:
            self.process = subprocess.Popen(
                command, stdout=log, stderr=log, env=os.environ | {"TEST_RUN": self.mark}
            )

    def processes(self):
        """Orphans too, which have only their environment to show whose they were."""
        found = []
        for process in psutil.process_iter():
            with suppress(psutil.Error):
                found += [process] * (process.environ().get("TEST_RUN") == self.mark)
        return found

    def has_no_process(self):
        """Look twice, since a process shows no environment for a moment as it starts."""
        if self.processes():
            return False
        time.sleep(0.5)
        return not self.processes()

    def output(self):
        return self.log.read_text(errors="replace")

    def end(self):
        assert self.process.wait(900) == 0, self.output()

    def kill_when(self, condition, delay=0.0):
        while not condition() and self.process.poll() is None:
            time.sleep(0.0005)
        time.sleep(delay)
        self.process.kill()
        was_alive = self.process.wait() != 0
        # Well short of the time after which an idle worker would end by itself.
        until(self.has_no_process, seconds=60)
        return was_alive


def state_of(out, old, new):
    found = files_in(out)
    if found == old:
        return "old"
    assert found.keys() == new.keys()
    for name, content in found.items():
        if name.endswith(DATED):
            with zipfile.ZipFile(out / name) as file:
                assert content != old[name] and file.testzip() is None
        else:
            assert content == new[name], name
    return "new"


def test_a_run_killed_at_20_moments_leaves_the_old_results_or_the_new_and_no_process(tmp_path):
    chance, first, out = random.Random(18), tmp_path / "first", tmp_path / "out"
    work = out / journal.WORK
    paired_tows({"cod": 2.0}).to_csv(tmp_path / "cod.csv", index=False)
    Run(project(tmp_path, FILE + ALONE), first).end()
    for name in ("notes.txt", "trawls/cod/mine.R", "alone/tables/mine.csv"):
        (first / name).write_text("the user's own")
    project(tmp_path, FILE.replace("seed = 1", "seed = 2") + ALONE)

    def start(waiting=None):
        if out.exists():
            shutil.rmtree(out)
        shutil.copytree(first, out)
        if waiting:
            shutil.copytree(waiting, work / "fits")
        return Run(tmp_path, out)

    def has_staged(count):
        return lambda: len(list(work.glob("new/*"))) > count

    began = time.monotonic()
    start().end()
    length, old, new = time.monotonic() - began, files_in(first), files_in(out)
    assert sum(old[name] != new[name] for name in old) > 30
    staged = sum(not x.endswith(("fit.nc", "record.json")) for x in new) - 3

    states = Counter()
    for eighth in range(8):
        start().kill_when(lambda: True, length * (eighth + chance.random()) / 8)
        states["any time", state_of(out, old, new)] += 1

    # As the reports are written, when every fit is done. The later runs go on from those fits.
    assert start().kill_when(has_staged(staged - 3))
    states["writing", state_of(out, old, new)] += 1
    waiting = shutil.copytree(work / "fits", tmp_path / "waiting")
    assert len(list(waiting.rglob("fit.nc"))) == 4
    for _ in range(4):
        assert start(waiting).kill_when(has_staged(chance.randrange(staged)))
        states["writing", state_of(out, old, new)] += 1
    for _ in range(2):
        assert start(waiting).kill_when(lambda: journal.is_open(out), chance.uniform(0, 0.02))
        states["about to switch", state_of(out, old, new)] += 1
    for _ in range(5):
        assert start(waiting).kill_when((out / journal.NOTICE).exists, chance.uniform(0, 0.002))
        states["switching", state_of(out, old, new)] += 1
    print(dict(states))
    assert states.total() == 20 and states["switching", "new"] == 5
    assert states["writing", "old"] == 5

    (last := start(waiting)).end()
    assert "sampling" not in last.output().lower()
    assert state_of(out, old, new) == "new" and not work.exists()
