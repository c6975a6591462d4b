"""Processes, and a Dask scheduler with two workers, all on this machine."""

import ctypes
import json
import os
import pickle
import socket
import subprocess
import sys
import threading
import warnings
from contextlib import closing, contextmanager, suppress
from functools import partial

import psutil
import pytest
from typer.testing import CliRunner

import codend as cd
from codend.cli import app
from codend.inference import workers
from codend.inference.workers import as_finished, run_all
from tests.batches.support import batch_of, die_once, paired_tows, wait_for_ever
from tests.batches.test_analysis_files import FILE
from tests.population.test_designs import operating_model
from tests.report.support import EVERY_KIND, result_of
from tests.support import ROOT, until


def has_ended(pid):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    return True


def same_draws(one, other):
    return list(one) == list(other) and all(
        one[x]._posterior.equals(other[x]._posterior) for x in one
    )


def skip_where_dask_hangs():
    is_wine = sys.platform == "win32" and hasattr(ctypes.windll.ntdll, "wine_get_version")
    if is_wine and sys.version_info < (3, 13):
        pytest.skip("Dask waits for five equal readings of the clock, and Wine's is too fine")


@contextmanager
def dask_cluster(folder, start=("-m", "dask"), count=2):
    """Start the commands that the manual gives. No nanny revives a worker."""
    skip_where_dask_hangs()
    from distributed import Client

    file, dask = folder / "scheduler.json", [sys.executable, *start]
    common = ["--host", "127.0.0.1", "--scheduler-file", str(file), "--no-dashboard"]
    common += ["--dashboard-address", "127.0.0.1:0"]
    worker = [*dask, "worker", *common, "--nthreads", "1", "--no-nanny"]
    commands = [[*dask, "scheduler", *common, "--port", "0"], *[worker] * count]
    processes = [subprocess.Popen(x, cwd=ROOT, stderr=subprocess.DEVNULL) for x in commands]
    try:
        until(lambda: file.exists() and file.read_text().strip().endswith("}"))
        with Client(json.loads(file.read_text())["address"]) as client:
            client.wait_for_workers(count, timeout=120)
            yield client
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.fixture
def cluster(tmp_path):
    with dask_cluster(tmp_path) as client:
        yield client


def test_a_cluster_without_codend_is_refused(tmp_path):
    start = "import sys; sys.modules['codend'] = None; from dask.__main__ import main; main()"
    with dask_cluster(tmp_path, ("-c", start), 1) as client, cd.run_on(client):
        with pytest.raises(cd.CodendError, match=r"Install codend .* on every Dask worker"):
            run_all({1: int, 2: int})
        assert client.submit(int, "7").result() == 7


@pytest.mark.parametrize("place", ["processes", pytest.param("dask", marks=pytest.mark.slow)])
def test_what_cannot_be_pickled_or_unpickled_is_named_and_kills_no_worker(place, request):
    class Unopenable:
        def __reduce__(self):
            return __import__, ("only_on_my_laptop",)

    class OddError(Exception):
        def __init__(self, one, other):
            super().__init__(one + other)

    def fail():
        raise OddError("a", "b")

    jobs = {
        "could not unpickle the job (ModuleNotFoundError: No module named 'only_on": partial(
            id, Unopenable()
        ),
        "could not be sent (TypeError": partial(id, threading.Lock()),
        "could not send back the job's result": lambda: __import__("threading").Lock(),
        "sent back could not be unpickled (ModuleNotFoundError": Unopenable,
        "OddError": fail,
    }
    with cd.run_on(request.getfixturevalue("cluster") if place == "dask" else 2):
        outcomes = dict(as_finished(jobs | {"fine": partial(int, "7")}))
    assert outcomes.pop("fine").result() == 7 and len(outcomes) == len(jobs)
    for words, outcome in outcomes.items():
        assert words in repr(outcome.error).replace("\\'", "'")


def test_workers_limit_accelerate_and_leave_our_environment_alone():
    before, read = dict(os.environ), partial(os.getenv, "VECLIB_MAXIMUM_THREADS")
    with cd.run_on(2):
        assert run_all({1: read, 2: read}) == {1: "1", 2: "1"}
    assert dict(os.environ) == before


def test_workers_end_when_their_parent_is_killed(tmp_path):
    script = """
import os, sys, time
from functools import partial
from pathlib import Path
from codend.inference.workers import run_all, run_on
def wait(name):
    Path(sys.argv[1], name).write_text(str(os.getpid()))
    time.sleep(200)
with run_on(2):
    run_all({name: partial(wait, name) for name in "ab"})
"""
    command = [sys.executable, "-c", script, tmp_path]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as parent:
        try:
            until(lambda: sum(bool(file.read_text()) for file in tmp_path.iterdir()) == 2)
            pids = {x.pid for x in psutil.Process(parent.pid).children(recursive=True)}
        finally:
            parent.kill()
    pids |= {int(file.read_text()) for file in tmp_path.iterdir()}
    assert until(lambda: all(map(has_ended, pids)))


@pytest.mark.slow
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


@pytest.mark.slow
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


def test_a_death_is_noticed_in_a_process_that_replaces_an_idle_one():
    script = """
import os, time
from functools import partial
from codend.inference import workers
workers._IDLE_SECONDS = 0.5
with workers.run_on(2):
    workers.run_all({1: int, 2: int})
    while any(executor._processes for executor in workers._processes.values()):
        time.sleep(0.1)
    for _, outcome in workers.as_finished(dict.fromkeys("ab", partial(os._exit, 1))):
        print(outcome.error)
"""
    printed = subprocess.check_output([sys.executable, "-c", script], text=True, timeout=120)
    assert printed.count("died each time") == 2


def test_stopping_early_ends_the_jobs_that_still_run(tmp_path):
    marker = tmp_path / "pid"
    with cd.run_on(2), closing(as_finished({1: int, 2: partial(wait_for_ever, marker)})) as ended:
        next(ended)
        pid = int(until(lambda: marker.exists() and marker.read_text()))
    assert until(lambda: has_ended(pid))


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
        workers._on_worker(pickle.dumps(int), "0.0")


@pytest.mark.parametrize("place", [0, 1.5, None, True])
def test_a_place_that_is_none_is_refused(place):
    with pytest.raises(cd.InputError, match="workers"), cd.run_on(place):
        pass


def test_an_address_with_no_scheduler_is_refused(monkeypatch):
    skip_where_dask_hangs()
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 1)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        with pytest.raises(cd.InputError, match="No Dask scheduler answers"), cd.run_on(address):
            pass
