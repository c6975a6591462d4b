"""What differs between PyMC 5 with ArviZ 0, and PyMC 6 with ArviZ 1."""

import inspect
from collections.abc import Mapping
from functools import cache
from importlib import import_module
from importlib.metadata import version
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

# An arviz.InferenceData under ArviZ 0, and an xarray.DataTree under ArviZ 1.
InferenceData: TypeAlias = Any


def inference_data(groups: Mapping[str, xr.Dataset]) -> InferenceData:
    """Gather groups of draws in the container that the installed ArviZ expects."""
    copies = {name: group.copy(deep=True) for name, group in groups.items()}
    if version("arviz").startswith("0."):
        import arviz as az

        return az.InferenceData(**copies)
    return xr.DataTree.from_dict(copies)


@cache
def diagnostics() -> Any:
    """Give the module with `ess` and `rhat`. Under ArviZ 1 it loads without Matplotlib."""
    return import_module("arviz" if version("arviz").startswith("0.") else "arviz_stats")


def low_rank_adaptation() -> dict[str, Any]:
    """Give the argument that asks nutpie to learn correlations as well as scales."""
    import nutpie

    if "adaptation" in inspect.signature(nutpie.sample).parameters:
        return {"adaptation": "low_rank"}
    return {"low_rank_modified_mass_matrix": True}


def smoothed_log_weights(log_likelihood: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give Pareto-smoothed weights that take each row's likelihood out of its draws, and each k."""
    if version("arviz").startswith("0."):
        import arviz as az

        return az.psislw(-log_likelihood)
    from arviz_stats.base import array_stats

    return array_stats.psislw(log_likelihood)
