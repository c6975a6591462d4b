"""A cache that is damaged or cannot be written costs time and one warning."""

import errno
import os
import subprocess
import sys
import tempfile
import warnings
from importlib.metadata import version
from pathlib import Path

import numba
import pytest
from numba.core import caching

import codend as cd
from codend.inference import caches
from codend.inference.workers import run_all
from tests.support import ROOT, WITCH


@pytest.fixture
def compile_afresh(tmp_path, monkeypatch):
    """Give a function that compiles a loop as a new process would."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "numba"))

    def compile_(module="codend.terms.example"):
        def double(x):
            return 2 * x

        double.__module__ = module
        compiled = numba.njit(cache=True)(double)
        assert compiled(4) == 8
        return "loaded" if compiled.stats.cache_hits else "compiled"

    return compile_


@pytest.mark.parametrize(
    ("suffix", "damage"),
    [
        ("nbi", lambda content: b""),
        ("nbi", lambda content: content[:40]),
        ("nbc", lambda content: content[:-500]),
        ("nbc", lambda content: bytes(len(content))),
        ("nbc", lambda content: content[:300] + bytes([content[300] ^ 1]) + content[301:]),
    ],
)
def test_a_damaged_file_is_compiled_and_written_again(compile_afresh, tmp_path, suffix, damage):
    assert [compile_afresh(), compile_afresh()] == ["compiled", "loaded"]
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    with pytest.warns(cd.CodendWarning, match="damaged") as caught:
        assert [compile_afresh(), compile_afresh()] == ["compiled", "loaded"]
    assert len(caught) == 1


def test_numba_alone_reads_our_files_and_its_other_caches_are_left_alone(compile_afresh, tmp_path):
    assert [compile_afresh(), compile_afresh("theirs")] == ["compiled", "loaded"]
    next(tmp_path.rglob("*.nbi")).write_bytes(b"")
    with pytest.raises(EOFError):
        compile_afresh("theirs")


def test_a_full_disk_is_named_once(compile_afresh, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(caching.IndexDataCacheFile, "_open_for_write", full)
    with pytest.warns(cd.CodendWarning, match="cannot be written") as caught:
        assert [compile_afresh(), compile_afresh()] == ["compiled"] * 2
    assert len(caught) == 1


def test_with_no_folder_for_numba_a_temporary_one_serves(compile_afresh, tmp_path, monkeypatch):
    (tmp_path / "numba").write_text("a file in the folder's place")
    monkeypatch.setattr(caches, "spare_folder", lambda: tmp_path / "spare")
    chosen = [x for x in caching.CacheImpl._locator_classes if "UserProvided" in x.__name__]
    monkeypatch.setattr(caching.CacheImpl, "_locator_classes", chosen)
    with pytest.warns(cd.CodendWarning, match="cannot be written"):
        assert [compile_afresh(), compile_afresh()] == ["compiled", "loaded"]
    assert str(tmp_path / "numba") == numba.config.CACHE_DIR


@pytest.mark.skipif(os.name == "nt", reason="each user has temporary files of their own")
def test_a_temporary_folder_that_others_can_write_is_not_used(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    find = caches.spare_folder.__wrapped__
    usual = find()
    assert find() == usual
    usual.chmod(0o777)
    assert find() != usual


@pytest.mark.parametrize("workers", [1, 2])
def test_many_jobs_say_it_once(workers):
    with cd.run_on(workers), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        run_all(dict.fromkeys("abc", caches.say_damaged))
    assert len(caught) == 1 and "damaged" in str(caught[0].message)


def python(*arguments, cache, **variables):
    """Run with no compiler on the path, and give all that is printed."""
    own = {
        "PATH": str(Path(sys.executable).parent),
        "PYTENSOR_FLAGS": f"base_compiledir='{cache.as_posix()}'",
    }
    done = subprocess.run(
        [sys.executable, *map(str, arguments)],
        env=os.environ | own | {name: str(value) for name, value in variables.items()},
        cwd=ROOT,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
    )
    assert done.returncode == 0, done.stdout
    return done.stdout


@pytest.mark.parametrize("blocked", ["cache", pytest.param("cache/numba", marks=pytest.mark.slow)])
def test_pytensor_loads_with_no_cache_and_no_compiler_and_one_true_warning(tmp_path, blocked):
    (file := tmp_path / blocked).parent.mkdir(exist_ok=True)
    file.write_text("a file in the folder's place")
    script = """
import os
flags = os.environ["PYTENSOR_FLAGS"]
import codend.inference.compiler
from pytensor.link.numba.cache import NUMBA_CACHE_PATH
assert NUMBA_CACHE_PATH.is_dir() and os.environ["PYTENSOR_FLAGS"] == flags
"""
    printed = python("-c", script, cache=tmp_path / "cache", TMPDIR=tmp_path)
    assert printed.count("cannot be written") == 1 and "g++" not in printed


@pytest.mark.skipif(not version("arviz").startswith("0."), reason="only ArviZ 0 writes as it loads")
def test_arviz_loads_with_no_cache_of_its_own_and_no_word_of_compiled_code(tmp_path):
    (file := tmp_path / "file").write_text("a file in the folder's place")
    script = """
import platformdirs
usual = platformdirs.user_cache_dir
import codend.inference, arviz
assert arviz.ess and platformdirs.user_cache_dir is usual
"""
    blocked = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "WIN_PD_OVERRIDE_LOCAL_APPDATA"), file)
    printed = python("-c", script, cache=tmp_path / "cache", TMPDIR=tmp_path, **blocked)
    assert "CodendWarning" not in printed


@pytest.mark.slow
def test_a_users_own_import_keeps_pytensor_s_warnings(tmp_path):
    theirs = python("-c", "import pytensor", cache=tmp_path)
    assert python("-c", "import codend.inference, pytensor", cache=tmp_path) == theirs


@pytest.mark.slow
def test_a_fit_with_no_compiler_survives_its_caches_with_the_same_draws(tmp_path):
    script = f"""
from pathlib import Path
from codend.analysis.reading import read_analysis
model = read_analysis(Path({str(WITCH)!r})).steps[0].model
print(float(model.fit(seed=1, progress=False)._posterior["K"].sum()).hex())
"""
    cache, home = tmp_path / "cache", tmp_path / "file"
    first = python("-c", script, cache=cache, NUMBA_CACHE_DIR=cache / "own")
    assert not any(word in first for word in ("g++", "degraded", "fusion", "CodendWarning"))
    for file in [*cache.rglob("*.nb[ic]"), *cache.glob("codend/*")]:
        file.write_bytes(file.read_bytes()[:100])
    damaged = python("-c", script, cache=cache, NUMBA_CACHE_DIR=cache / "own")
    home.write_text("a file in the folder's place")
    nowhere = python("-c", script, cache=home / "x", HOME=home, XDG_CACHE_HOME=home, TMPDIR=cache)
    for printed, words in ((damaged, "was damaged"), (nowhere, "cannot be written")):
        assert printed.count("CodendWarning") == printed.count(words) == 1
        assert first.split()[-1] in printed
