"""Processes, and a Dask scheduler with two workers, all on this machine."""

import json
import os
import pickle
import socket
import subprocess
import sys
import threading
import time
import warnings
from contextlib import closing, suppress
from functools import partial

import psutil
import pytest
from distributed import Client
from typer.testing import CliRunner

import codend as cd
from codend.cli import app
from codend.inference import workers
from codend.inference.workers import as_finished, run_all
from tests.batches.support import batch_of, die_once, paired_tows, wait_for_ever
from tests.batches.test_analysis_files import FILE
from tests.population.test_designs import operating_model
from tests.report.support import EVERY_KIND, result_of
from tests.support import ROOT


def until(condition):
    deadline = time.time() + 120
    while not (found := condition()):
        assert time.time() < deadline, "waited in vain"
        time.sleep(0.02)
    return found


def same_draws(one, other):
    return list(one) == list(other) and all(
        one[x]._posterior.equals(other[x]._posterior) for x in one
    )


@pytest.fixture
def cluster(tmp_path):
    """Start the commands that the manual gives. No nanny revives a worker."""
    file, dask = tmp_path / "scheduler.json", [sys.executable, "-m", "dask"]
    common = ["--host", "127.0.0.1", "--scheduler-file", str(file), "--no-dashboard"]
    common += ["--dashboard-address", "127.0.0.1:0"]
    worker = [*dask, "worker", *common, "--nthreads", "1", "--no-nanny"]
    commands = [[*dask, "scheduler", *common, "--port", "0"], worker, worker]
    processes = [subprocess.Popen(x, cwd=ROOT, stderr=subprocess.DEVNULL) for x in commands]
    try:
        until(lambda: file.exists() and file.read_text().strip().endswith("}"))
        with Client(json.loads(file.read_text())["address"]) as client:
            client.wait_for_workers(2, timeout=120)
            yield client
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_dask_gives_the_same_draws_and_a_killed_worker_loses_no_fit(batch, cluster, tmp_path):
    pids, killed = cluster.run(os.getpid), []

    def kill_one_at_work():
        until(lambda: list(tmp_path.glob("fits/*/fit.nc")))
        address, held = until(lambda: next((x for x in cluster.processing().items() if x[1]), None))
        psutil.Process(pids[address]).kill()
        killed.extend(held)

    killer = threading.Thread(target=kill_one_at_work)
    killer.start()
    with cd.run_on(cluster):
        remote = batch_of(tmp_path / "fits")
    killer.join()
    assert killed and until(lambda: len(cluster.nthreads()) == 1)
    assert same_draws(remote, batch) and remote.table().equals(batch.table())

    paired_tows().to_csv(tmp_path / "paired.csv", index=False)
    text = FILE.partition("[survey]")[0]
    (tmp_path / "analysis.toml").write_text(text)
    arguments = [
        "run",
        str(tmp_path),
        "--out",
        str(tmp_path),
        "--scheduler",
        cluster.scheduler.address,
    ]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cd.Calibration, "_run", lambda *_: pytest.fail("sampled here"))
        assert CliRunner().invoke(app, arguments).exit_code == 0
    assert cd.load(tmp_path / "trawls/cod/fit.nc")._posterior.equals(batch["cod"]._posterior)


def test_processes_give_the_same_batches_refits_and_simulations(batch, witch_fit, tmp_path):
    def results():
        short = witch_fit.model._run(
            witch_fit._provenance.settings.changed(1, draws=20, tune=20), False
        )
        with pytest.warns(cd.CodendWarning, match="failed their check"):
            runs = short.sensitivity({x: {"priors": {"r": f"Normal(0.17, 0.0{x})"}} for x in "12"})
        designs = cd.DesignComparison(
            operating_model(), {"A": {}}, replicates=4, estimator=lambda x: x
        )
        return runs.table(), designs.table()

    here = results()
    with cd.run_on(2):
        assert same_draws(batch_of(tmp_path), batch)
        assert all(one.equals(other) for one, other in zip(results(), here, strict=True))
        assert len(set(run_all({1: os.getpid, 2: os.getpid}).values()) - {os.getpid()}) == 2


def test_a_process_that_dies_costs_a_second_try_and_no_other_job(tmp_path):
    jobs = {
        "once": partial(die_once, tmp_path / "marker"),
        "always": partial(os._exit, 1),
        "raises": partial(int, "x"),
        "warns": partial(warnings.warn, "look", cd.CodendWarning),
        "fine": partial(int, "7"),
    }
    with cd.run_on(2):
        outcomes = dict(as_finished(jobs))
    assert outcomes["once"].result() == "second try" and outcomes["fine"].result() == 7
    assert "died each time" in str(outcomes["always"].error)
    with pytest.raises(ValueError, match="invalid literal"):
        outcomes["raises"].result()
    with pytest.warns(cd.CodendWarning, match="look"):
        outcomes["warns"].result()


def test_stopping_early_ends_the_jobs_that_still_run(tmp_path):
    marker = tmp_path / "pid"
    with cd.run_on(2), closing(as_finished({1: int, 2: partial(wait_for_ever, marker)})) as ended:
        next(ended)
        pid = int(until(lambda: marker.exists() and marker.read_text()))

    def has_ended():
        with suppress(psutil.NoSuchProcess):
            return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
        return True

    assert until(has_ended)


def test_a_script_with_no_main_guard_runs_once(tmp_path):
    script = "import os\nfrom codend.inference.workers import run_all\nprint('started')\n"
    (tmp_path / "script.py").write_text(script + "run_all(dict.fromkeys('abc', os.getpid))")
    assert subprocess.check_output([sys.executable, tmp_path / "script.py"]).split() == [b"started"]


@pytest.mark.parametrize("kind", EVERY_KIND)
def test_every_model_and_result_can_be_sent_to_another_process(kind):
    result = result_of(kind)[0]
    assert type(pickle.loads(pickle.dumps(result))) is type(result)


def test_a_worker_with_another_release_is_refused():
    with pytest.raises(ImportError, match=r"not 0\.0"):
        workers._on_worker(int, "0.0")


@pytest.mark.parametrize("place", [0, 1.5, None, True])
def test_a_place_that_is_none_is_refused(place):
    with pytest.raises(cd.InputError, match="workers"), cd.run_on(place):
        pass


def test_an_address_with_no_scheduler_is_refused(monkeypatch):
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 1)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        with pytest.raises(cd.InputError, match="No Dask scheduler answers"), cd.run_on(address):
            pass
