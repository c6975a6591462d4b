"""Normal random effects in PyMC, each centred as far as its own data call for.

An effect is its SD times a standard normal. If the data on that standard normal have
information h and score s, its posterior is near Normal(s / (1 + h), 1 / (1 + h)). The sampler
moves in that posterior's z-score, which is non-centred without data and centred with plenty.
"""

from collections.abc import Callable
from typing import Any

import pymc as pm
import pytensor.tensor as pt

from codend.terms.guides import GroupGuide, SmoothGuide
from codend.terms.spline import LINE

# Puts an array in the model, under a name.
Hold = Callable[[str, Any], Any]


def standard_normal(name: str, coordinate: Any, information: Any, score: Any) -> Any:
    """Give values with a standard normal prior, from the sampler's `coordinate`."""
    width = 1 / pt.sqrt(1 + information)
    value = width * (width * score + coordinate)
    pm.Potential(f"{name}_prior", pt.sum(pt.log(width) - value**2 / 2))
    return value


def independent(
    name: str, mean: Any, sd: Any, estimate: Any, information: Any, hold: Hold, free: Hold
) -> Any:
    """Give normal effects around `mean`. The data's rough `estimate` of each guides sampling."""
    coordinate = free(f"{name}_z", estimate)
    information = hold(f"{name}_information", information)
    score = information * (hold(f"{name}_estimate", estimate) - mean)
    return mean + sd * standard_normal(name, coordinate, sd**2 * information, sd * score)


def smooth(name: str, line: Any, sd: Any, guide: SmoothGuide, hold: Hold, free: Hold) -> Any:
    """Add wiggles with SD `sd` to a `line`, and give the coefficients of the curve.

    `hold` adds data to the model, and `free` a coordinate in the shape of an array.
    """
    information = hold(f"{name}_information", guide.information)
    score = hold(f"{name}_score", guide.score) - hold(f"{name}_coupling", guide.coupling) @ line
    coordinate = free(f"{name}_z", guide.information)
    wiggles = sd * standard_normal(name, coordinate, sd**2 * information, sd * score)
    return pt.concatenate([line, hold(f"{name}_axes", guide.axes) @ wiggles])


def group_coordinates(name: str, guide: GroupGuide, free: Hold) -> tuple[Any, Any, Any]:
    """Add the sampler's coordinates for the groups' levels, slopes and wiggles."""
    has_slopes = guide.line_information[2].any()
    wiggles = free(f"{name}_wiggle_z", guide.wiggle_information)
    slopes = free(f"{name}_slope_z", guide.score[:, : int(has_slopes)]).sum(axis=1)
    return free(f"{name}_level_z", guide.score[:, 0]), slopes, wiggles


def group_score(name: str, population: Any, guide: GroupGuide, hold: Hold) -> Any:
    """Give what each group's data say of its coefficients, given the population's."""
    score = hold(f"{name}_score", guide.score)
    return score - (hold(f"{name}_coupling", guide.coupling) @ population).reshape(score.shape)


def level_parts(sd: Any, correlation: Any) -> tuple[Any, Any]:
    """Part the SD of the levels into what they share with the slopes, and their own."""
    return sd * correlation, sd * pt.sqrt(1 - correlation**2)


def group_curves(
    name: str,
    population: Any,
    scales: tuple[Any, Any, Any, Any],
    guide: GroupGuide,
    weight: Any,
    hold: Hold,
    free: Hold,
) -> Any:
    """Give each group a level, a slope correlated with it, and wiggles on the guide's axes.

    `scales` are the SDs of the levels, slopes and wiggles, then the correlation. An SD of zero
    leaves that part out. `weight` scales what each group's data are taken to say.
    """
    sd_level, sd_slope, sd_wiggle, correlation = scales
    level_z, slope_z, wiggle_z = group_coordinates(name, guide, free)
    score = group_score(name, population, guide, hold)

    information = hold(f"{name}_wiggle_information", guide.wiggle_information)
    wiggles = sd_wiggle * standard_normal(
        f"{name}_wiggle",
        wiggle_z,
        (sd_wiggle**2 * weight)[:, None] * information,
        (sd_wiggle * weight)[:, None] * score[:, LINE:],
    )
    level_score, slope_score = (
        weight * (score[:, at] - (hold(f"{name}_{part}_coupling", cross) * wiggles).sum(axis=1))
        for at, (part, cross) in enumerate(
            [("level", guide.level_coupling), ("slope", guide.slope_coupling)]
        )
    )
    line_information = hold(f"{name}_line_information", guide.line_information)
    on_level, on_both, on_slope = (weight * line_information[at] for at in range(3))

    # slope = sd_slope · tilt and level = shared · tilt + own · lift, for independent tilt and lift.
    shared, own = level_parts(sd_level, correlation)
    overlap = shared * on_level + sd_slope * on_both
    passed = own**2 * overlap / (1 + own**2 * on_level)
    tilt = standard_normal(
        f"{name}_slope",
        slope_z,
        (shared - passed) * overlap + sd_slope * (shared * on_both + sd_slope * on_slope),
        (shared - passed) * level_score + sd_slope * slope_score,
    )
    lift = standard_normal(
        f"{name}_level",
        level_z,
        own**2 * on_level,
        own * (level_score - overlap * tilt),
    )
    level, slope = shared * tilt + own * lift, sd_slope * tilt
    return pt.concatenate([level[:, None], slope[:, None], wiggles], axis=1)
