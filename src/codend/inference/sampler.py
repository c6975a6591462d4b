"""The one path from a graph to its draws: NUTS through nutpie, or Laplace's method."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from pytensor.graph.rewriting.utils import rewrite_graph
from threadpoolctl import threadpool_limits

from codend._errors import CodendError, InputError, listing, warn
from codend._progress import working
from codend.inference import tuning
from codend.inference.backends.portable import Portable
from codend.inference.compat import low_rank_adaptation
from codend.inference.compiler import FlatGraph
from codend.inference.graph import Graph, evaluate, in_each_draw
from codend.inference.laplace import regressions, whitening
from codend.inference.laplace.approximation import Approximation, TiedError
from codend.inference.remarks import remark
from codend.inference.seeds import random_stream
from codend.inference.settings import Geometry, Settings
from codend.inference.summaries import SAMPLE_DIMS
from codend.inference.workers import cores_for_chains

Start = Callable[[np.random.Generator], Mapping[str, Any]]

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
_START_SPREAD, _TRIES, _VALUES_AT_ONCE = 0.3, 500, 2_000_000
# Steps of tuning that are enough when the correlations, and where to start, are known.
WARM_TUNE = 120
_FINDING_MODE = "Making the Laplace approximation."


def backend_for(flat: FlatGraph, settings: Settings) -> Any:
    """Compile a graph for the backend that was asked for, or for the portable one if that fails."""
    if settings.backend == "portable":
        return Portable(flat)
    try:
        from codend.inference.backends.native import Native

        native = Native(flat, settings.cache)
        if settings.method == "nuts":
            native.try_sampler()
        return native
    except (ImportError, AttributeError, TypeError) as error:
        # A fault of the model itself is raised again here.
        portable = Portable(flat)
        remark(
            f"The native backend does not suit the libraries installed ({error}), so the "
            "portable one is used. It gives the same posterior, more slowly. Pass backend="
            '"portable" to choose it.'
        )
        return portable


def sample(
    graph: Graph,
    start: Start,
    geometry: Geometry,
    settings: Settings,
    progress: bool,
    earlier: xr.Dataset | None = None,
    warm_tune: int | None = None,
) -> dict[str, xr.Dataset]:
    """Give the posterior, the sampler's coordinates, its statistics and its tuning.

    `start` gives a chain's first value for each prior's key. `earlier` is the tuning of a like fit,
    which needs only `warm_tune` steps more.
    """
    flat = FlatGraph(graph)
    is_kept = settings.cache and settings.backend != "portable"
    later = " Later fits of its kind will not wait for this." * is_kept
    with working(f"Compiling the model.{later}", progress):
        backend = backend_for(flat, settings)
    cold = _cold_start(flat, start, geometry.scatter)
    # The first call may look up routines through Python, which chains must not do all at once.
    tries = (cold(np.random.default_rng(seed)) for seed in range(_TRIES))
    if not any(np.isfinite(backend.density(position)[0]) for position in tries):
        raise InputError(
            f"No start has a finite log density of {listing(_impossible(flat, cold(None)))}. Look "
            "for data that its distribution cannot take, such as a zero under a lognormal, or for "
            "a prior that the data contradict by orders of magnitude."
        )
    # Each chain has a core, so threads inside the matrix products only get in the way.
    with threadpool_limits(1, user_api="blas"):
        if settings.method == "laplace":
            with working(_FINDING_MODE, progress):
                approximation = Approximation.of(flat, backend, cold(None), settings.seed)
                return _approximated(approximation, flat, backend, geometry, settings)
        if graph.fields:
            try:
                with working(_FINDING_MODE, progress):
                    approximation = Approximation.of(flat, backend, cold(None), settings.seed)
            except TiedError:
                warn(
                    "The fields cannot be whitened, because of what build() adds, so NUTS is slow."
                )
            else:
                return _whitened(approximation, flat, backend, geometry, settings, progress)
        return _tuned(flat, backend, cold, geometry, settings, progress, earlier, warm_tune)


def _approximated(
    approximation: Approximation,
    flat: FlatGraph,
    backend: Any,
    geometry: Geometry,
    settings: Settings,
) -> dict[str, xr.Dataset]:
    shape = settings.chains, settings.draws
    order = random_stream(settings.seed, "order").permutation(np.prod(shape))
    groups = _named(
        flat, backend, approximation.draws(order.size), order, settings.chains, geometry
    )
    coords = dict(zip(SAMPLE_DIMS, map(np.arange, shape), strict=True))
    groups["sample_stats"] = xr.Dataset({"diverging": (SAMPLE_DIMS, np.zeros(shape, bool))}, coords)
    return groups | {"laplace": approximation.quality(), **_near_mode(approximation, flat, backend)}


def _near_mode(
    approximation: Approximation, flat: FlatGraph, backend: Any
) -> dict[str, xr.Dataset]:
    if not flat.graph.is_spatial:
        return {}
    order, geometry = np.arange(approximation.NEAR_MODE), Geometry(most_coordinates=0)
    return {
        "near_mode": _named(flat, backend, approximation.near_mode(), order, 1, geometry)[
            "posterior"
        ]
    }


def _whitened(
    approximation: Approximation,
    flat: FlatGraph,
    backend: Any,
    geometry: Geometry,
    settings: Settings,
    progress: bool,
) -> dict[str, xr.Dataset]:
    arrays = regressions.Whitener(approximation, flat.graph.fields.values()).arrays()

    def first_position(seed: int) -> np.ndarray:
        return np.random.default_rng(seed).normal(size=flat.size)

    sampler = backend.whitened_sampler(first_position, arrays)
    trace = _finish(sampler, backend, settings, progress, replace(geometry, low_rank=False))
    positions = trace["posterior"]["position"].to_numpy().reshape(-1, flat.size).copy()
    for row in positions:
        row[:] = whitening.forward(row, *arrays)[0]
    return _groups(flat, backend, positions, trace, geometry, settings) | _near_mode(
        approximation, flat, backend
    )


def _tuned(
    flat: FlatGraph,
    backend: Any,
    cold: Callable[[np.random.Generator | None], np.ndarray],
    geometry: Geometry,
    settings: Settings,
    progress: bool,
    earlier: xr.Dataset | None,
    warm_tune: int | None,
) -> dict[str, xr.Dataset]:
    starts, covariance, low_rank = None, None, geometry.low_rank
    if earlier is not None:
        starts, covariance = tuning.carried_over(earlier, flat.labels)
        if np.isfinite(starts).all() and (covariance is not None or not geometry.is_correlated):
            settings = replace(settings, tune=warm_tune or min(settings.tune, WARM_TUNE))
            low_rank = False
    if geometry.from_mode and covariance is None:
        centre, root = tuning.normal_approximation(backend.density, cold(None))
        spread = random_stream(settings.seed, "starts").normal(0, _START_SPREAD, (99, flat.size))
        starts, covariance = centre + spread @ root.T, root @ root.T
    turn = None if covariance is None else tuning.turn_of(covariance)
    forward = None if turn is None else np.eye(flat.size) + turn[0] @ turn[1]

    def first_position(seed: int) -> np.ndarray:
        random = np.random.default_rng(seed)
        position = np.full(flat.size, np.nan) if starts is None else random.choice(starts)
        if np.isnan(position).any():
            position = np.where(np.isnan(position), cold(random), position)
        # What suited an earlier fit may lie outside a new prior.
        if not np.isfinite(backend.density(position)[0]):
            position = cold(random)
        return position if forward is None else np.linalg.solve(forward, position)

    sampler = backend.sampler(first_position, turn)
    trace = _finish(sampler, backend, settings, progress, replace(geometry, low_rank=low_rank))
    positions = trace["posterior"]["position"].to_numpy().reshape(-1, flat.size)
    positions = positions if forward is None else positions @ forward.T
    return _groups(flat, backend, positions, trace, geometry, settings)


def _groups(
    flat: FlatGraph,
    backend: Any,
    positions: np.ndarray,
    trace: Any,
    geometry: Geometry,
    settings: Settings,
) -> dict[str, xr.Dataset]:
    learnt = tuning.learnt(positions, flat.labels, geometry.is_correlated)
    statistics = xr.Dataset(
        {
            x: (SAMPLE_DIMS, trace["sample_stats"][name].to_numpy())
            for name, x in _ARVIZ_NAMES.items()
        },
        coords={"chain": np.arange(settings.chains), "draw": np.arange(settings.draws)},
    )
    batches = np.array_split(positions, min(1 + positions.size // _VALUES_AT_ONCE, len(positions)))
    named = _named(flat, backend, batches, np.arange(len(positions)), settings.chains, geometry)
    return named | {"sample_stats": statistics, "tuning": learnt.assign(steps=settings.tune)}


def _named(
    flat: FlatGraph,
    backend: Any,
    batches: Iterable[np.ndarray],
    order: np.ndarray,
    chains: int,
    geometry: Geometry,
) -> dict[str, xr.Dataset]:
    """Give the posterior and the coordinates of some batches of positions, put in an `order`."""
    graph, values, start = flat.graph, dict[str, np.ndarray](), 0
    for positions in batches:
        own = flat.split(backend.outputs(positions))
        for name in (name for name in flat.shapes if name not in own):
            if name not in graph.coordinates or name in graph.unconstrained:
                own[name] = flat.free(positions, name)
            elif order.size * flat.size <= geometry.most_coordinates:
                own[name] = flat.free(positions, name).astype("float32")
        at = order[start : (start := start + len(positions))]
        for name, array in own.items():
            if name not in values:
                # Yearly fields are nearly all of such a fit's size.
                is_field = graph.fields and array.ndim == 3
                values[name] = np.empty(
                    (order.size, *array.shape[1:]), "float32" if is_field else array.dtype
                )
            values[name][at] = array
    values |= derived_values(graph, values)
    coordinates = [name for name in graph.coordinates if name in values]
    return {
        "posterior": labelled(graph, values, graph.posterior_names, chains).rename(graph.aliases),
        "coordinates": labelled(graph, values, coordinates, chains),
    }


def _cold_start(
    flat: FlatGraph, start: Start, scatter: float
) -> Callable[[np.random.Generator | None], np.ndarray]:
    """Give the function of a first position, which without random numbers is the central one."""
    graph = flat.graph
    usual = {name: flat.usual_start[name] for name in flat.shapes if name not in graph.coordinates}

    def position(random: np.random.Generator | None) -> np.ndarray:
        noise = random or np.random.default_rng(0)
        values = start(noise)
        known = {n: x(values) for n, x in graph.unconstrained.items() if n in flat.shapes}
        spread = flat.position({x: scatter if x in known else _START_SPREAD for x in flat.shapes})
        return flat.position(usual | known) + noise.normal(0, spread * (random is not None))

    return position


def _impossible(flat: FlatGraph, position: np.ndarray) -> list[str]:
    """Name the terms of the density that are not finite."""
    model = flat.graph.model
    point = {model.rvs_to_values[model[x]]: flat.free(position[None], x)[0] for x in flat.shapes}
    terms, options = (*model.basic_RVs, *model.potentials), {"sum": False, "jacobian": False}
    densities = rewrite_graph(
        model.logp(terms, **options), ["local_check_parameter_to_ninf_switch"]
    )
    with np.errstate(all="ignore"):
        values = evaluate(densities, point)
    return [x.name for x, own in zip(terms, values, strict=True) if not np.isfinite(own).all()]


def derived_values(graph: Graph, values: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Compute the derived quantities, from the draws of the deterministics behind them."""
    model = graph.model
    wanted = [item for item in model.deterministics if item.name in graph.derived]
    if not wanted:
        return {}
    known = {item: values[item.name] for item in graph.outputs}
    found, draws = in_each_draw(wanted, known), len(next(iter(known.values())))
    return {
        item.name: np.broadcast_to(x, (draws, *x.shape[x.ndim - item.ndim :]))
        for item, x in zip(wanted, found, strict=True)
    }


def labelled(graph: Graph, values: Mapping[str, Any], names: list[str], chains: int) -> xr.Dataset:
    """Give variables their dimensions. With no `chains`, they have no first axis of draws."""
    model, variables, coords = graph.model, {}, dict[str, Any]()
    for name in names:
        array = np.array(values[name], order="C")
        sample = (chains, len(array) // chains) if chains else ()
        array = array.reshape((*sample, *array.shape[bool(chains) :]))
        axes, given = array.ndim - len(sample), model.named_vars_to_dims.get(name)
        # The log density of a multivariate observation has no last dimension.
        given = given[:axes] if given else [None] * axes
        dims = [f"{name}_dim_{at}" if dim is None else dim for at, dim in enumerate(given)]
        coords |= dict(zip(SAMPLE_DIMS, map(np.arange, sample), strict=False))
        for dim, size in zip(dims, array.shape[len(sample) :], strict=True):
            coords[dim] = list(model.coords.get(dim) or range(size))
            if len(coords[dim]) != size:
                raise InputError(f"{name} has {size} values along {dim}, not {len(coords[dim])}.")
        variables[name] = (*SAMPLE_DIMS[: len(sample)], *dims), array
    return xr.Dataset(variables, coords)


def _finish(
    sampler: Any, backend: Any, settings: Settings, progress: bool, geometry: Geometry
) -> Any:
    # It brings ArviZ and Matplotlib, for which a Laplace fit need not wait.
    import nutpie

    # Left to block, nutpie answers Ctrl-C with a partial trace that looks like a result.
    running = nutpie.sample(
        sampler,
        draws=settings.draws,
        tune=settings.tune,
        chains=settings.chains,
        cores=min(settings.chains, cores_for_chains()) if backend.is_parallel else 1,
        target_accept=settings.target_accept,
        seed=int(random_stream(settings.seed, "sampler").integers(2**63)),
        save_warmup=False,
        progress_bar=progress,
        blocking=False,
        mindepth=geometry.least_depth,
        **(low_rank_adaptation() if geometry.low_rank else {}),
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
