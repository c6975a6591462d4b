"""A closed loop gives one result wherever it runs, and however often it is stopped."""

import subprocess
import sys
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest

import codend as cd
from codend.advice.loop.store import identity
from codend.advice.loop.world import World
from tests.batches.test_workers import dask_cluster
from tests.support import ROOT, made_up_fit, until

SHARE = 0.2


def share_of_index(data):
    return SHARE * data.index.iloc[-1]


def loop(**options):
    rules = {"ramp": cd.procedures.Ramp(draws=1000), "ratio": cd.procedures.IndexRatio()}
    usual = {"years": 2, "replicates": 210, "catch_cv": 0.1, "progress": False}
    return cd.ClosedLoop(
        {"m": made_up_fit(sigma_obs=np.random.default_rng(1).uniform(0.6, 0.7, (4, 500, 2)))},
        rules | {"own": share_of_index},
        **usual | options,
    )


@pytest.fixture(scope="module")
def alone():
    return loop().status()


@pytest.fixture
def runs(monkeypatch):
    found, run = [], World.run
    monkeypatch.setattr(World, "run", lambda self, x: found.append(x) or run(self, x))
    return found


@pytest.mark.parametrize("place", ["processes", pytest.param("dask", marks=pytest.mark.slow)])
def test_the_results_are_the_same_anywhere(place, alone, tmp_path):
    with (
        dask_cluster(tmp_path) if place == "dask" else nullcontext(2) as workers,
        cd.run_on(workers),
    ):
        pd.testing.assert_frame_equal(loop().status(), alone, check_exact=True)


def test_a_loop_that_is_killed_goes_on_where_it_was(alone, runs, tmp_path):
    script = """
import sys, time, codend as cd
from codend.advice.loop.store import Store
from tests.batches.test_loops import loop
write = Store.write
Store.write = lambda *x: (write(*x), time.sleep(600))
with cd.run_on(1):
    loop(folder=sys.argv[1]).table()
"""
    with subprocess.Popen([sys.executable, "-c", script, tmp_path], cwd=ROOT) as process:
        try:
            until(lambda: list(tmp_path.glob("*.npz")))
        finally:
            process.kill()
    pd.testing.assert_frame_equal(loop(folder=tmp_path).status(), alone, check_exact=True)
    assert len(runs) == 3 * 3 - 1
    damaged = next(tmp_path.glob("*.npz"))
    damaged.write_bytes(damaged.read_bytes()[:500])
    pd.testing.assert_frame_equal(loop(folder=tmp_path).status(), alone, check_exact=True)
    assert len(runs) == 3 * 3


def test_what_has_changed_is_run_again(runs, tmp_path, monkeypatch):
    def count(**options):
        runs.clear()
        loop(folder=tmp_path, replicates=2, **options).table()
        return len(runs)

    assert [count(), count(), count(seed=2), count(lag=0)] == [3, 0, 3, 3]
    monkeypatch.setitem(globals(), "SHARE", 0.3)
    assert count() == 1


def test_a_function_is_known_by_its_code_and_all_that_it_holds():
    def making(limit):
        return lambda data: min(limit, data.last_advice)

    class Rule:
        def __call__(self, data):
            return 1

    others = [making(1), making(2), making(pd.Series([1])), making(pd.Series([2])), Rule()]
    others += [lambda data: 1, lambda data: 2, lambda data, x=1: x, lambda data, x=2: x]
    assert len(set(map(identity, others))) == len(others) and identity(making(1)) == identity(
        others[0]
    )
