"""Running NUTS through nutpie."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import nutpie
import pymc as pm
import xarray as xr
from threadpoolctl import threadpool_limits

from codend._errors import CodendError
from codend.inference.any_size import compile_any_size
from codend.inference.compat import low_rank_adaptation, starting_at
from codend.inference.compiler import Compiled, Shapes, compile_model
from codend.inference.settings import Settings, random_stream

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
    model: pm.Model, start: Start, settings: Settings, progress: bool, shapes: Shapes | None = None
) -> tuple[xr.Dataset, xr.Dataset]:
    """Sample `model`, and return its deterministic variables and the sampler's statistics.

    Give the `shapes` of the free variables of a large model whose graph leaves them open.
    """
    dims = model.named_vars_to_dims
    if shapes is None:
        compiled = compile_model(model)
    else:
        named = {name: tuple(len(model.coords[dim]) for dim in dims[name]) for name in dims}
        compiled = compile_any_size(model, shapes | named, {})
    outputs, statistics = run_compiled(compiled, start, settings, progress, shapes is None)
    posterior = xr.Dataset(
        {name: (("chain", "draw", *dims.get(name, ())), value) for name, value in outputs.items()},
        coords=dict(statistics.coords)
        | {dim: list(model.coords[dim]) for name in outputs for dim in dims.get(name, ())},
    )
    return posterior, statistics


def run_compiled(
    compiled: Compiled, start: Start, settings: Settings, progress: bool, low_rank: bool = True
) -> tuple[dict[str, np.ndarray], xr.Dataset]:
    """Sample, and return each output by chain and draw, and the sampler's statistics.

    `start` gives a chain's first values on the unconstrained scale. Variables that it leaves
    out start near zero. With `low_rank`, tuning learns correlations as well as scales.
    """

    def first_position(seed: int) -> np.ndarray:
        random = np.random.default_rng(seed)
        point = {
            name: random.normal(0, _START_SPREAD, shape) for name, shape in compiled.free.items()
        }
        return compiled.position(point | dict(start(random)))

    sampler = starting_at(compiled.sampler, first_position)
    trace = _finish(sampler, settings, progress, low_rank_adaptation() if low_rank else {})
    statistics = xr.Dataset(
        {
            name: (("chain", "draw"), trace["sample_stats"][theirs].to_numpy())
            for theirs, name in _ARVIZ_NAMES.items()
        },
        coords={"chain": np.arange(settings.chains), "draw": np.arange(settings.draws)},
    )
    return compiled.split(trace["posterior"]["outputs"].to_numpy()), statistics


def _finish(sampler: Any, settings: Settings, progress: bool, options: Mapping[str, Any]) -> Any:
    # Each chain has a core, so threads inside the matrix products only get in the way.
    with threadpool_limits(1, user_api="blas"):
        # Left to block, nutpie answers Ctrl-C with a partial trace that looks like a result.
        running = nutpie.sample(
            sampler,
            draws=settings.draws,
            tune=settings.tune,
            chains=settings.chains,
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
