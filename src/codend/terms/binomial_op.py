"""A binomial or beta-binomial likelihood with a random curve for each group, as one operation.

It is what `calibration/graph.py` writes in PyMC, and a test holds the two equal.
"""

import hashlib
from pathlib import Path
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

from codend.terms import binomial, group_loops
from codend.terms.binomial import total_and_gradients
from codend.terms.effects import Hold, group_coordinates, group_score, level_parts
from codend.terms.group_loops import backward, forward
from codend.terms.guides import GroupGuide
from codend.terms.loop_op import LoopOp


def _density_and_gradients(
    curve: np.ndarray,
    spread: np.ndarray,
    scales: np.ndarray,
    weight: np.ndarray,
    score: np.ndarray,
    z: np.ndarray,
    guide: np.ndarray,
    by_wiggle: np.ndarray,
    rows: np.ndarray,
    offset: np.ndarray,
    design: np.ndarray,
) -> Any:
    """Give the log density, the groups' coefficients, and the slopes in the first six."""
    prior, effects, kept = forward(scales, weight, score, z, guide, by_wiggle)
    total, d_curve, d_spread, d_effects = total_and_gradients(
        curve, spread, effects, rows, offset, design
    )
    d_scales, d_weight, d_score, d_z = backward(
        d_effects, kept, scales, weight, score, z, guide, by_wiggle
    )
    density = np.array(total.item() + prior)
    return density, effects.ravel(), d_curve, d_spread, d_scales, d_weight, d_score, d_z


class GroupedBinomial(LoopOp):
    """`_density_and_gradients`, of which only the density can be differentiated."""

    loop, differentiated, extra_vectors = _density_and_gradients, 6, 1


@register_funcify_and_cache_key(GroupedBinomial)
def _in_numba(op: GroupedBinomial, node: Any, **options: Any) -> tuple[Any, str]:
    # PyTensor's cache holds a copy of the loops, so it must not outlive a change to them.
    files = (binomial.__file__, group_loops.__file__, __file__)
    source = b"".join(Path(file).read_bytes() for file in files)
    return numba_njit(_density_and_gradients), hashlib.sha256(source).hexdigest()


def counts_with_group_curves(
    likelihood: tuple[Any, Any, Any, Any, Any],
    name: str,
    population: Any,
    scales: tuple[Any, Any, Any, Any],
    guide: GroupGuide,
    weight: Any,
    hold: Hold,
    free: Hold,
) -> Any:
    """Add `effects.group_curves` and a likelihood of them, and give their coefficients end to end.

    `likelihood` has the arguments of `binomial.total_and_gradients`, but for the effects.
    """
    curve, spread, *observed = likelihood
    sd_level, sd_slope, sd_wiggle, correlation = scales
    level, slope, wiggles = group_coordinates(name, guide, free)
    by_wiggle = np.stack([guide.wiggle_information, guide.level_coupling, guide.slope_coupling])
    density, coefficients, *_ = GroupedBinomial()(
        curve,
        spread,
        pt.stack([*level_parts(sd_level, correlation), sd_slope, sd_wiggle]),
        weight,
        group_score(name, population, guide, hold),
        pt.concatenate([level[:, None], slope[:, None], wiggles], axis=1),
        hold(f"{name}_line_information", guide.line_information),
        hold(f"{name}_by_wiggle", by_wiggle),
        *observed,
    )
    pm.Potential("density", density)
    return coefficients
