"""A table of latent states in which each year is tied only to those near it."""

from typing import Any

import numpy as np
import pymc as pm

from codend.inference.graph import FieldNote, data, latent, notes


def yearly_states(name: str, rough: np.ndarray, axes: np.ndarray, reach: int = 1) -> Any:
    """Add states by year (row) with a flat density, which start from `rough` values.

    The model gives their density. It may tie together years that are up to `reach` apart. `axes`
    has as columns some orthonormal shapes of a year's states, whose steps are about independent.
    """
    (years, width), size = rough.shape, reach * rough.shape[1]
    # The factor ties each block to the next, so a block holds as many years as are reached.
    blocks = latent(f"{name}_z", np.empty((-(-years // reach), size))).reshape((-1, width))
    pairs = np.indices((size, size)).reshape(2, -1)
    modes = np.kron(np.eye(reach), axes)
    notes().fields[f"{name}_z"] = FieldNote(
        pairs, np.arange(size), True, True, name, lambda: modes, is_spatial=False
    )
    start = data(f"{name}_rough", rough)
    if reach > 1:
        pm.Potential(f"{name}_padding", -(blocks[start.shape[0] :] ** 2).sum() / 2)
    return start + blocks[: start.shape[0]]


def integrate(*parameters: str) -> None:
    """Let Laplace's method integrate out some declared parameters, whose logs are about normal."""
    for name, (keys, _) in notes().keys.items():
        if all(key.partition("[")[0] in parameters for key in keys):
            notes().latents.add(name)
