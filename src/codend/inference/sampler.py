"""Running NUTS through nutpie."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import nutpie
import pymc as pm
import xarray as xr
from nutpie import _lib
from nutpie.compile_pymc import CompiledPyMCModel
from nutpie.compiled_pyfunc import from_pyfunc
from threadpoolctl import threadpool_limits

from codend._errors import CodendError
from codend.inference.compat import low_rank_adaptation
from codend.inference.compiler import Compiled, Shapes, compile_model
from codend.inference.laplace import normal_approximation
from codend.inference.settings import Settings, random_stream
from codend.inference.workers import cores_for_chains

Start = Callable[[np.random.Generator], Mapping[str, np.ndarray]]

_ARVIZ_NAMES = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "depth": "tree_depth",
    "maxdepth_reached": "reached_max_treedepth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "mean_tree_accept": "acceptance_rate",
}
_START_SPREAD = 0.3


def run_nuts(
    model: pm.Model,
    start: Start,
    settings: Settings,
    progress: bool,
    shapes: Shapes | None = None,
    low_rank: bool = True,
) -> tuple[xr.Dataset, xr.Dataset]:
    """Sample `model`, and return its deterministic variables and the sampler's statistics."""
    dims, compiled = model.named_vars_to_dims, compile_model(model, shapes)
    outputs, statistics = run_compiled(compiled, start, settings, progress, low_rank)
    posterior = xr.Dataset(
        {name: (("chain", "draw", *dims.get(name, ())), value) for name, value in outputs.items()},
        coords=dict(statistics.coords)
        | {dim: list(model.coords[dim]) for name in outputs for dim in dims.get(name, ())},
    )
    return posterior, statistics


def run_compiled(
    compiled: Compiled,
    start: Start,
    settings: Settings,
    progress: bool,
    low_rank: bool = True,
    near: Mapping[str, np.ndarray] | None = None,
) -> tuple[dict[str, np.ndarray], xr.Dataset]:
    """Sample, and return each output by chain and draw, and the sampler's statistics.

    `start` gives a chain's first values on the unconstrained scale. Variables that it leaves
    out start near zero. With `low_rank`, tuning learns correlations as well as scales. With a
    point `near` the mode, the sampler moves in the z-scores of a normal approximation.
    """

    def first_position(seed: int) -> np.ndarray:
        random = np.random.default_rng(seed)
        point = {
            name: random.normal(0, _START_SPREAD, shape) for name, shape in compiled.free.items()
        }
        return compiled.position(point | dict(start(random)))

    # The first call may look up routines through Python, which chains must not do all at once.
    compiled.function.density(np.zeros(compiled.size))
    if near is None:
        sampler = _direct(compiled, first_position)
    else:
        sampler = _whitened(compiled, first_position, near)
    trace = _finish(sampler, settings, progress, low_rank_adaptation() if low_rank else {})
    statistics = xr.Dataset(
        {
            name: (("chain", "draw"), trace["sample_stats"][theirs].to_numpy())
            for theirs, name in _ARVIZ_NAMES.items()
        },
        coords={"chain": np.arange(settings.chains), "draw": np.arange(settings.draws)},
    )
    return compiled.split(trace["posterior"]["outputs"].to_numpy()), statistics


class _DirectModel(CompiledPyMCModel):
    """nutpie's model, with the density and the outputs read from `logp_func`, a `Bound`."""

    def _make_model(self, init_mean: Any) -> Any:
        function, size = self.logp_func, self.n_dim
        address, outputs = function.code.address, function.output_size
        sizes: dict[str, int] = {}
        return _lib.PyMcModel(
            _lib.LogpFunc(address, function.density_table.ctypes.data, self),
            _lib.ExpandFunc(size, outputs, address, function.outputs_table.ctypes.data, self),
            _lib.PyVariable.new_variables(["outputs"], ["float64"], [(outputs,)], sizes, {}),
            size,
            sizes,
            {},
            self.initial_point_func,
            None,
        )


def _direct(compiled: Compiled, first_position: Callable[[int], np.ndarray]) -> Any:
    # The other fields serve nutpie's own compiler, and differ between its releases.
    blank = dict.fromkeys(field.name for field in dataclasses.fields(CompiledPyMCModel))
    own = {"logp_func": compiled.function, "initial_point_func": first_position}
    return _DirectModel(**blank | own | {"_n_dim": compiled.size, "_coords": {}, "dims": {}})


def _whitened(
    compiled: Compiled, first_position: Callable[[int], np.ndarray], near: Mapping[str, np.ndarray]
) -> Any:
    function, zeros = compiled.function, {n: np.zeros(x) for n, x in compiled.free.items()}
    centre, root = normal_approximation(function.density, compiled.position(zeros | dict(near)))

    def density(z: np.ndarray) -> tuple[float, np.ndarray]:
        value, slopes = function.density(centre + root @ z)
        return value, slopes @ root

    def outputs(z: np.ndarray) -> dict[str, np.ndarray]:
        return {"outputs": function.outputs(centre + root @ z)}

    return from_pyfunc(
        compiled.size,
        lambda: density,
        lambda *seeds: outputs,
        [np.dtype(float)],
        [(function.output_size,)],
        ["outputs"],
        make_initial_point_fn=first_position,
    )


def _finish(sampler: Any, settings: Settings, progress: bool, options: Mapping[str, Any]) -> Any:
    # Each chain has a core, so threads inside the matrix products only get in the way.
    with threadpool_limits(1, user_api="blas"):
        # Left to block, nutpie answers Ctrl-C with a partial trace that looks like a result.
        running = nutpie.sample(
            sampler,
            draws=settings.draws,
            tune=settings.tune,
            chains=settings.chains,
            cores=min(settings.chains, cores_for_chains()),
            target_accept=settings.target_accept,
            seed=int(random_stream(settings.seed, "sampler").integers(2**63)),
            save_warmup=False,
            progress_bar=progress,
            blocking=False,
            **options,
        )
        try:
            return running.wait()
        except KeyboardInterrupt:
            running.cancel()
            raise
        except RuntimeError as error:
            raise CodendError(
                f"The sampler stopped: {error}\nThe usual cause is a prior that the data "
                "contradict by orders of magnitude. Compare model.priors with the data's units."
            ) from error
