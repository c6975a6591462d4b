"""Code that is kept on disk is the code that would be compiled, or is not used."""

import os
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
from pymc.distributions.transforms import Interval
from pytensor.compile.builders import OpFromGraph
from pytensor.graph import Op
from scipy import stats
from scipy.special import expit

import codend as cd
from codend.inference import compiler, sampler
from codend.inference.backends import machine_code, native
from codend.inference.compiler import FlatGraph
from codend.inference.graph import Graph
from codend.inference.settings import Settings
from tests.catch_rates import simulated as catches
from tests.support import ROOT, small_model, small_table

POINT = np.array([0.5, -1.0])


def line(slope=2.0, x=(1.0, 2.0)):
    with pm.Model(model=None) as model:
        z = pm.Flat("z", shape=2)
        pm.Potential("density", -slope * (z**2).sum() * pm.Data("x", np.array(x)).sum())
        pm.Deterministic("first", z[0])
    return model


def flat(model):
    return FlatGraph(Graph(model))


def density(model, cache=True):
    return native.Native(flat(model), cache).density(POINT)[0]


@pytest.fixture
def compilations(tmp_path, monkeypatch):
    """Use an empty folder, and forget each compilation as a new process would."""

    class Forgetful(dict):
        def __contains__(self, key):
            return False

        def get(self, key):
            return None

    calls, compile_ = [], FlatGraph._compile
    monkeypatch.setattr(machine_code, "folder", lambda: tmp_path / "code")
    monkeypatch.setattr(compiler, "_compiled", Forgetful())
    monkeypatch.setattr(native, "_loaded", Forgetful())
    monkeypatch.setattr(FlatGraph, "_compile", lambda graph: calls.append(1) or compile_(graph))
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
    flipped = whole[:-9] + bytes([whole[-9] ^ 1]) + whole[-8:]
    with pytest.warns(cd.CodendWarning, match="damaged") as caught:
        for content in (b"", whole[:-9], flipped, other.read_bytes()):
            file.write_bytes(content)
            assert machine_code.saved(file.name) is None
    assert len(caught) == 1 and density(line()) == -7.5
    assert len(compilations) == 3 and machine_code.saved(file.name)


def test_code_that_needs_a_missing_routine_is_not_loaded(compilations):
    density(line())
    (file,) = machine_code.folder().iterdir()
    needs, *rest = pickle.loads(file.read_bytes()[32:])
    machine_code._write(file.name, pickle.dumps(([*needs, "no_such_routine"], *rest)))
    assert machine_code.saved(file.name) is None


@pytest.mark.slow
def test_a_model_may_hold_many_arrays():
    with pm.Model(model=None) as model:
        z = pm.Flat("z", shape=2)
        firsts = [pm.Data(f"x_{n}", np.array([1.0 * n]))[0] for n in range(45)]
        pm.Potential("density", pm.Deterministic("first", z[0]) * pt.add(*firsts))
    assert density(model) == 0.5 * sum(range(45))


def test_a_cache_that_cannot_be_written_costs_only_time(compilations):
    machine_code.folder().write_text("a file in the folder's place")
    with pytest.warns(cd.CodendWarning, match="cannot be written"):
        assert density(line()) == -7.5


@pytest.mark.parametrize(
    ("target", "value"),
    [
        ("codend.__version__", "99"),
        ("pymc.__version__", "99"),
        ("pytensor.__version__", "99"),
        ("numba.__version__", "99"),
        ("codend.inference.backends.native.source_digest", lambda *folders: "edited"),
        ("codend.inference.backends.machine_code.target", lambda: "another processor"),
        ("numba.config.BOUNDSCHECK", 1),
    ],
)
def test_other_software_or_another_processor_has_other_code(monkeypatch, target, value):
    before = native.toolchain()
    monkeypatch.setattr(target, value)
    assert native.toolchain() != before


def test_all_code_that_a_graph_does_not_show_is_among_the_sources_digested():
    package = ROOT / "src" / "codend"
    words = ("njit", "(Op)", "numba")
    holding = [x for x in package.rglob("*.py") if any(w in x.read_text("utf-8") for w in words)]
    assert holding and {file.relative_to(package).parts[0] for file in holding} <= set(
        native.SOURCES
    )


def test_operations_that_print_alike_are_told_apart():
    def named(inner):
        x = pt.dscalar()
        with pm.Model(model=None) as model:
            pm.Potential("density", OpFromGraph([x], [inner(x)], name="f")(pm.Flat("z")))
        return flat(model).key

    assert named(pt.exp) == named(pt.exp) != named(pt.sin)


def test_models_that_differ_in_a_transforms_bounds_differ_in_one_cache(compilations):
    def bounded(upper):
        with pm.Model(model=None) as model:
            pm.Normal("x", shape=2, default_transform=Interval(0, upper))
        return model

    for upper in (1, 5, 1):
        x = upper * expit(POINT)
        expected = np.sum(stats.norm.logpdf(x) + np.log(x * (1 - x / upper)))
        assert density(bounded(upper)) == pytest.approx(expected)
    assert len(compilations) == 2


def test_densities_and_constants_inside_operations_are_told_apart():
    def custom(power):
        with pm.Model(model=None) as model:
            pm.CustomDist("x", pm.Normal("z"), logp=lambda x, z: -((x - z) ** power), observed=1.0)
        return flat(model).key

    def inner(last):
        x, weights = pt.dscalar(), np.append(np.zeros(2000), [last, *np.zeros(2000)])
        with pm.Model(model=None) as model:
            pm.Potential("density", OpFromGraph([x], [(x * weights).sum()])(pm.Flat("z")))
        return flat(model).key

    assert custom(2) == custom(2) != custom(4)
    assert inner(1) == inner(1) != inner(2)


@pytest.mark.filterwarnings("ignore:Numba will use object mode")
def test_a_users_operation_is_never_kept(compilations):
    class Scaled(Op):
        factor, itypes, otypes = 2, (pt.dvector,), (pt.dvector,)

        def perform(self, node, inputs, outputs):
            outputs[0][0] = Scaled.factor * inputs[0]

    def built():
        with pm.Model(model=None) as model:
            pm.Potential("density", pm.Flat("z", shape=2) @ Scaled()(pm.Data("x", np.ones(2))))
        return model

    assert flat(built()).key is None and density(built()) == -1
    Scaled.factor = 4
    assert density(built()) == -2 and not machine_code.folder().exists()


def test_the_cache_can_be_turned_off(compilations):
    assert density(line(), cache=False) == -7.5 and not machine_code.folder().exists()
    assert density(line()) == density(line(), cache=False) and len(compilations) == 3


def test_another_target_of_numba_has_other_code():
    script = "from codend.inference.backends.native import toolchain; print(toolchain())"
    other = os.environ | {"NUMBA_CPU_NAME": "generic"}
    printed = subprocess.check_output([sys.executable, "-c", script], env=other, text=True)
    assert len(printed.strip()) == 64 and printed.strip() != native.toolchain()


def test_other_internals_fall_back_to_the_portable_backend_with_one_remark(monkeypatch):
    monkeypatch.delattr("nutpie._lib.PyMcModel")
    monkeypatch.setattr("codend.inference.remarks._said", set())
    with pytest.warns(cd.CodendWarning, match="the portable one is used") as caught:
        backends = [sampler.backend_for(flat(line()), Settings()) for _ in range(2)]
    assert len(caught) == 1 and backends[1].density(POINT)[0] == -7.5


def test_a_new_process_compiles_nothing_and_gives_the_same_draws(witch_fit):
    script = """
from codend.inference import compiler
from tests.support import witch_model
compiler.FlatGraph._compile = None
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
    assert len({FlatGraph(make(size)._graph()).key for size in (12, 18)} - {None}) == 1
