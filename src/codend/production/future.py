"""Carrying the draws of one or more fits forward under a plan of catches."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from codend._limits import MOST_DRAWN_VALUES, within
from codend.advice.harvest import Plan
from codend.inference.hooks import scalars
from codend.inference.summaries import SAMPLE_DIMS
from codend.production.dynamics import Dynamics


@dataclass(frozen=True, eq=False)
class Start:
    """A fit's dynamics, and `draws` of its parameters and of its last year's state.

    The state is `biomass`, `catch`, `error` and `r`.
    """

    dynamics: Dynamics
    draws: xr.Dataset


def project(
    starts: Sequence[Start],
    points: xr.Dataset,
    plan: Plan,
    covariates: Mapping[str, Any],
    random: np.random.Generator,
) -> xr.Dataset:
    """Carry each draw forward, with the same errors under every option.

    `points` has the reference points of all the `starts`, end to end. Under before_catch the last
    recorded catch is still to be removed, so there is one more year.
    """
    dynamics, count = starts[0].dynamics, len(plan.options)
    length = 1 + len(plan.interim) + plan.years + dynamics.lag
    years, size = int(dynamics.years[-1]) + np.arange(length), points["LRP"].size * count * length
    within(size, MOST_DRAWN_VALUES, "Too many draws × options × years", "Project fewer at a time.")
    # A stream of its own, so that a walk in r changes no process error.
    (walk,) = random.spawn(1)
    ends = np.cumsum([0, *(x.draws.sizes["draw"] for x in starts)])
    given = scalars(points)
    parts = []
    for start, first, end in zip(starts, ends, ends[1:], strict=False):
        own = {name: values[:, first:end] for name, values in given.items()}
        parts.append(_forward(start, own, plan, covariates, years, random, walk))
    biomass, catch, is_short = (np.concatenate(x, axis=1) for x in zip(*parts, strict=True))
    decline = (biomass < biomass[..., :1]).mean(axis=(0, 1))
    decline[:, 0], by_option = np.nan, ("catch", "year")
    not_taken = np.where(np.isnan(catch[0, 0]), np.nan, is_short.mean(axis=(0, 1)))
    return xr.Dataset(
        {
            "biomass": ((*SAMPLE_DIMS, *by_option), biomass),
            "planned_catch": (by_option, np.median(catch, axis=(0, 1))),
            "p_catch_not_taken": (by_option, not_taken),
            "p_decline": (by_option, decline),
            "LRP": points["LRP"],
            "USR": points["USR"],
        },
        coords={"year": years},
    )


def _forward(
    start: Start,
    points: dict[str, np.ndarray],
    plan: Plan,
    covariates: Mapping[str, Any],
    years: np.ndarray,
    random: np.random.Generator,
    walk: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give the biomass, the catch and whether the stock fell short of it, by option and year."""
    dynamics, p = start.dynamics, scalars(start.draws, 3)
    points = {name: x.copy() for name, x in (points | {"K": p["K"][..., 0]}).items()}
    for values in points.values():
        values.flags.writeable = False
    fished = years[: years.size - dynamics.lag]
    ahead = dynamics.covariates.ahead(covariates, fished)
    factors = {x: np.ones(fished.size) * dynamics.factor(start.draws, x, ahead) for x in ("r", "K")}
    shape, known = (*p["K"].shape[:2], len(plan.options), years.size), [p["catch"], *plan.interim]
    biomass, catches, is_short = np.empty(shape), np.full(shape, np.nan), np.zeros(shape, bool)
    biomass[..., 0], catches[..., 0], r, error = p["biomass"], p["catch"], p["r"], p["error"]
    for at in range(1 - dynamics.lag, fished.size):
        now, catch = biomass[..., at + dynamics.lag - 1], catches[..., at]
        for column, option in enumerate(plan.options):
            if at < len(known):
                catch[..., column, None] = known[at]
            else:
                catch[..., column] = option.catch(at - len(known), now[..., column], points)
        if at and "sigma_r" in p:
            r = r * np.exp(p["sigma_r"] * walk.normal(size=r.shape))
        on_r, on_K = (np.asarray(x)[..., [at]] for x in factors.values())
        left, is_floored = dynamics.step(now, catch, p | {"r": r * on_r, "K": p["K"] * on_K})
        is_short[..., at], error = is_floored & (catch > 0), dynamics.next_error(error, p, random)
        biomass[..., at + dynamics.lag] = left * np.exp(error)
    return biomass, catches, is_short
