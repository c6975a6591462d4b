"""Code that is kept on disk is the code that would be compiled, or is not used."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest

import codend as cd
from codend.inference import compiler, fingerprint
from codend.inference.backends import machine_code
from tests.catch_rates import simulated as catches
from tests.support import ROOT, small_model, small_table

POINT = np.array([0.5, -1.0])


def line(slope=2.0, x=(1.0, 2.0)):
    with pm.Model(model=None) as model:
        z = pm.Flat("z", shape=2)
        pm.Potential("density", -slope * (z**2).sum() * pm.Data("x", np.array(x)).sum())
        pm.Deterministic("first", z[0])
    return model


def density(model):
    return compiler.compile_model(model).function.density(POINT)[0]


@pytest.fixture
def compilations(tmp_path, monkeypatch):
    """Use an empty folder, and forget each compilation as a new process would."""

    class Forgetful(dict):
        def __contains__(self, key):
            return False

    calls, compile_ = [], compiler._compile
    monkeypatch.setattr(machine_code, "folder", lambda: tmp_path / "code")
    monkeypatch.setattr(compiler, "_compiled", Forgetful())
    monkeypatch.setattr(compiler, "_compile", lambda model: calls.append(1) or compile_(model))
    return calls


def test_kept_code_takes_new_data_but_is_not_used_for_another_constant(compilations):
    assert density(line()) == -2 * 1.25 * 3
    assert density(line(x=(1.0, 2.0, 4.0))) == -2 * 1.25 * 7
    assert len(compilations) == 1
    assert density(line(slope=3.0)) == -3 * 1.25 * 3
    assert len(compilations) == 2


def test_a_damaged_or_misplaced_file_is_compiled_again(compilations):
    density(line())
    (file,) = machine_code.folder().iterdir()
    density(line(slope=3.0))
    (other,) = set(machine_code.folder().iterdir()) - {file}
    whole = file.read_bytes()
    for content in (
        b"",
        whole[:-9],
        whole[:-9] + bytes([whole[-9] ^ 1]) + whole[-8:],
        other.read_bytes(),
    ):
        file.write_bytes(content)
        assert machine_code.saved(file.name) is None
    assert density(line()) == -7.5
    assert len(compilations) == 3 and machine_code.saved(file.name)


def test_code_that_needs_a_missing_routine_is_not_loaded(compilations):
    density(line())
    (file,) = machine_code.folder().iterdir()
    needs, *rest = pickle.loads(file.read_bytes()[32:])
    machine_code._write(file.name, pickle.dumps(([*needs, "no_such_routine"], *rest)))
    assert machine_code.saved(file.name) is None


def test_a_model_may_hold_many_arrays():
    with pm.Model(model=None) as model:
        z = pm.Flat("z", shape=2)
        firsts = [pm.Data(f"x_{n}", np.array([1.0 * n]))[0] for n in range(45)]
        pm.Potential("density", pm.Deterministic("first", z[0]) * pt.add(*firsts))
    assert density(model) == 0.5 * sum(range(45))


def test_a_cache_that_cannot_be_written_costs_only_time(compilations):
    machine_code.folder().write_text("a file in the folder's place")
    assert density(line()) == -7.5


@pytest.mark.parametrize(
    ("target", "value"),
    [
        ("codend.__version__", "99"),
        ("pymc.__version__", "99"),
        ("pytensor.__version__", "99"),
        ("numba.__version__", "99"),
        ("codend.inference.fingerprint._source", lambda: "edited"),
        ("codend.inference.fingerprint._features", lambda: "another processor"),
    ],
)
def test_other_software_or_another_processor_has_other_code(monkeypatch, target, value):
    before = fingerprint.toolchain()
    monkeypatch.setattr(target, value)
    assert fingerprint.toolchain() != before


def test_all_code_that_a_graph_does_not_show_is_among_the_sources_digested():
    package = ROOT / "src" / "codend"
    words = ("njit", "(Op)", "(Transform)", "numba")
    holding = [x for x in package.rglob("*.py") if any(w in x.read_text("utf-8") for w in words)]
    assert holding and {file.parent.name for file in holding} <= set(fingerprint.SOURCES)


def test_operations_that_print_alike_are_told_apart():
    from pytensor.compile.builders import OpFromGraph

    def named(inner):
        x = pt.dscalar()
        with pm.Model(model=None) as model:
            pm.Potential("density", OpFromGraph([x], [inner(x)], name="f")(pm.Flat("z")))
        return fingerprint.fingerprint(model)

    assert named(pt.exp) == named(pt.exp) != named(pt.sin)


def test_a_new_process_compiles_nothing_and_gives_the_same_draws(witch_fit):
    script = """
from codend.inference import compiler
from tests.support import witch_model
compiler._compile = None
print(float(witch_model().fit(seed=1, progress=False)._posterior["K"].sum()).hex())
"""
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True)
    assert printed.strip() == float(witch_fit._posterior["K"].sum()).hex()


def longer_stock(years):
    table = pd.concat([small_table()] * (years // 6)).assign(year=range(2000, 2000 + years))
    return small_model(table, r_walk=True, catch_cv=0.1, autocorrelation=True)


@pytest.mark.parametrize(
    "make",
    [
        longer_stock,
        lambda n: cd.LengthWeight(
            pd.DataFrame({"length": range(10, 10 + n), "weight": range(1, n + 1)})
        ),
        lambda n: cd.CatchRate(catches.tows(20 * n), "number ~ s(temperature) + (1 | stratum)"),
    ],
    ids=["production", "curve", "regression"],
)
def test_data_of_another_size_share_a_compilation(make):
    assert len({fingerprint.fingerprint(make(size).build()) for size in (12, 18)}) == 1
