"""Log likelihoods and simulations from a graph alone, for a model that has no NumPy shortcut."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from pytensor.graph.replace import graph_replace

from codend._errors import InputError, listing
from codend.inference.graph import Graph, evaluate
from codend.inference.sampler import labelled
from codend.inference.summaries import flat

# Past this many values, compiling is quicker than not.
_MOST_INTERPRETED = 3e6


@dataclass(frozen=True)
class Forward:
    """Its methods take draws of every free variable."""

    graph: Graph

    def observed(self) -> xr.Dataset:
        """Give the observations."""
        model = self.graph.model
        values = evaluate([model.rvs_to_values[item] for item in model.observed_RVs])
        return self._labelled(model.observed_RVs, values, 0)

    def log_likelihood(self, draws: xr.Dataset) -> xr.Dataset:
        """Give the log density of each observation in each draw."""
        model = self.graph.model
        given = {item: item.type() for item in model.free_RVs}
        densities = []
        for item in model.observed_RVs:
            others = {x: model.rvs_to_values[x] for x in model.observed_RVs if x is not item}
            alone = graph_replace(item, given | others, strict=False)
            densities.append(pm.logp(alone, model.rvs_to_values[item]))
        size = sum(x.size for x in self.observed().values()) * np.prod(_shape(draws))
        mode = "NUMBA" if size > _MOST_INTERPRETED else "FAST_COMPILE"
        values = _looped(densities, given, _by_variable(draws, given), _shape(draws), mode=mode)
        return self._labelled(model.observed_RVs, values, draws.sizes["chain"])

    def predict(self, draws: xr.Dataset, random: np.random.Generator) -> xr.Dataset:
        """Simulate the observations for each draw."""
        model = self.graph.model
        values = _simulated(model.observed_RVs, _by_variable(draws, model.free_RVs), draws, random)
        return self._labelled(model.observed_RVs, values, draws.sizes["chain"])

    def prior(self, parameters: xr.Dataset, random: np.random.Generator) -> tuple[xr.Dataset, ...]:
        """Simulate the posterior's quantities and the observations, given draws of `parameters`."""
        model = self.graph.model
        flats = [x for x in model.free_RVs if isinstance(x.owner.op, pm.Flat | pm.HalfFlat)]
        if unknown := [*model.potentials, *flats]:
            raise InputError(
                f"Prior draws cannot follow {listing(x.name for x in unknown)} in build(), as a "
                "potential or a flat density has no random draws."
            )
        known = [model[name] for name in parameters if name in model.named_vars]
        wanted = [*(model[name] for name in self.graph.posterior_names), *model.observed_RVs]
        values = _simulated(wanted, _by_variable(parameters, known), parameters, random)
        every, observed = self._labelled(wanted, values, 1), [x.name for x in model.observed_RVs]
        return every[self.graph.posterior_names], every[observed]

    def _labelled(self, variables: Sequence[Any], values: Any, chains: int) -> xr.Dataset:
        names = [item.name for item in variables]
        return labelled(self.graph, dict(zip(names, values, strict=True)), names, chains)


def constant_data(graph: Graph) -> xr.Dataset:
    """Give the numbers that the graph holds as data, other than its observations."""
    observed = [graph.model.rvs_to_values[item] for item in graph.model.observed_RVs]
    values = {x.name: x.get_value() for x in graph.model.data_vars if x not in observed}
    return labelled(graph, values, list(values), 0)


def _shape(draws: xr.Dataset) -> tuple[int, int]:
    return draws.sizes["chain"], draws.sizes["draw"]


def _by_variable(draws: xr.Dataset, variables: Any) -> dict[Any, np.ndarray]:
    return {item: flat(draws[item.name]).astype(item.dtype) for item in variables}


def _simulated(
    wanted: Sequence[Any], known: Mapping[Any, Any], draws: xr.Dataset, random: np.random.Generator
) -> list[np.ndarray]:
    given = {item: item.type() for item in known}
    outputs = graph_replace([item + 0 for item in wanted], given, strict=False)
    seed = int(random.integers(2**31))
    return _looped(outputs, given, known, _shape(draws), mode="FAST_COMPILE", random_seed=seed)


def _looped(
    outputs: Sequence[Any],
    given: Mapping[Any, Any],
    known: Mapping[Any, np.ndarray],
    shape: tuple[int, int],
    **options: Any,
) -> list[np.ndarray]:
    function = pm.compile(list(given.values()), outputs, on_unused_input="ignore", **options)
    rows = [function(*(known[x][at] for x in given)) for at in range(shape[0] * shape[1])]
    return [np.array(column) for column in zip(*rows, strict=True)]
