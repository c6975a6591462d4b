"""Normal random effects in PyMC, each centred as far as its own data call for.

An effect is its SD times a standard normal. If the data on that standard normal have
information h and score s, its posterior is near Normal(s / (1 + h), 1 / (1 + h)). The sampler
moves in that posterior's z-score, which is non-centred without data and centred with plenty.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from codend.inference.graph import data, latent, working
from codend.terms import correlated_loops, group_loops
from codend.terms.guides import GroupGuide, SmoothGuide
from codend.terms.loop_op import LoopOp


def standard_normal(name: str, coordinate: Any, information: Any, score: Any) -> Any:
    """Give values with a standard normal prior, from the sampler's `coordinate`."""
    width = 1 / pt.sqrt(1 + information)
    value = width * (width * score + coordinate)
    pm.Potential(f"{name}_prior", pt.sum(pt.log(width) - value**2 / 2))
    return value


def independent(name: str, mean: Any, sd: Any, estimate: Any, information: Any) -> Any:
    """Give normal effects around `mean`. The data's rough `estimate` of each guides sampling."""
    coordinate = latent(f"{name}_z", estimate)
    information = data(f"{name}_information", information)
    score = information * (data(f"{name}_estimate", estimate) - mean)
    return mean + sd * standard_normal(name, coordinate, sd**2 * information, sd * score)


def correlated(name: str, sd: Any, information: Any, score: Any, like: np.ndarray) -> Any:
    """Give independent normal effects, by unit and effect, which the data leave correlated.

    `information` has a matrix for each unit. An SD of zero leaves its effect out.
    """
    log_prior, effects, _ = _CORRELATED(sd, score, latent(f"{name}_z", like), information)
    pm.Potential(f"{name}_prior", log_prior)
    return effects


def passed_up(sd: Any, evidence: Any) -> Any:
    """Give what each unit's data say of the mean around which its effects have these SDs.

    `evidence` is data: for each unit, its information with its score as a last column.
    """
    return _PASSED_UP(sd, evidence)[0]


def smooth(name: str, line: list[Any], sd: Any, guide: SmoothGuide, others: Any = None) -> Any:
    """Add wiggles with SD `sd` to a level and a slope, and give the coefficients of the curve.

    Any `others` follow them.
    """
    information = data(f"{name}_information", guide.information)
    rest = [] if others is None else [others]
    straight = pt.concatenate([pt.stack(line), *rest])
    score = data(f"{name}_score", guide.score) - data(f"{name}_coupling", guide.coupling) @ straight
    coordinate = latent(f"{name}_z", guide.information)
    wiggles = sd * standard_normal(name, coordinate, sd**2 * information, sd * score)
    coefficients = pt.concatenate(
        [pt.stack(line), data(f"{name}_axes", guide.axes) @ wiggles, *rest]
    )
    return working(f"{name}_coefficients", coefficients)


def group_curves(
    name: str,
    population: Any,
    sds: tuple[Any, Any, Any],
    correlation: Any,
    guide: GroupGuide,
    weight: Any,
) -> Any:
    """Give each group a level, a slope correlated with it, and wiggles on the guide's axes.

    `sds` are of those three, and one of zero leaves its part out. `weight` scales what each
    group's data are taken to say.
    """
    sd_level, sd_slope, sd_wiggle = sds
    shared, own = sd_level * correlation, sd_level * pt.sqrt(1 - correlation**2)
    score = data(f"{name}_score", guide.score)
    score -= (data(f"{name}_coupling", guide.coupling) @ population).reshape(score.shape)
    has_slopes = guide.line_information[2].any()
    slopes = latent(f"{name}_slope_z", guide.score[:, : int(has_slopes)]).sum(axis=1, keepdims=True)
    levels = latent(f"{name}_level_z", guide.score[:, 0])[:, None]
    by_wiggle = np.stack([guide.wiggle_information, guide.level_coupling, guide.slope_coupling])
    log_prior, coefficients, _ = _GROUP_CURVES(
        pt.stack([shared, own, sd_slope, sd_wiggle]),
        weight,
        score,
        pt.concatenate([levels, slopes, latent(f"{name}_wiggle_z", guide.wiggle_information)], 1),
        data(f"{name}_line_information", guide.line_information),
        data(f"{name}_by_wiggle", by_wiggle),
    )
    pm.Potential(f"{name}_prior", log_prior)
    return working(f"{name}_coefficients", coefficients)


_GROUP_CURVES = LoopOp(group_loops.forward, (0, 2, 3), LoopOp(group_loops.backward, (1, 1, 2, 2)))
_CORRELATED = LoopOp(
    correlated_loops.forward, (0, 2, 3), LoopOp(correlated_loops.backward, (2, 2, 2, 3))
)
_PASSED_UP = LoopOp(correlated_loops.upward, (3, 3), LoopOp(correlated_loops.downward, (2,)))
