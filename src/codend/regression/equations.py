"""A regression in PyMC. Array sizes are left open, so formulas of one kind share a compilation."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from codend.inference.graph import data, derived, fixed_data, latent, notes, working
from codend.inference.variables import declare_together
from codend.priors.parameters import Priors, assignments
from codend.regression.blocks import Block
from codend.regression.part import Part, weighted
from codend.regression.sampling import Pilot
from codend.terms.effects import standard_normal


class Scales:
    """The parameters that are not coefficients, declared in the current model."""

    def __init__(self, priors: Priors) -> None:
        self._keys = list(priors)
        if priors:
            self.values = working("scales", declare_together(priors))
        for name in dict.fromkeys(item.name for item in assignments(priors)):
            items = assignments(priors, name)
            own = self.values[[self._keys.index(item.key) for item in items]]
            name_values(name, own, items[0].parameter.dim, [item.label for item in items])

    def __getitem__(self, key: str) -> Any:
        return self.values[self._keys.index(key)]

    def each(self, name: str, keys: Sequence[str]) -> Any:
        """Give a vector of them, with the choice held as data."""
        return self.values[data(name, [self._keys.index(x) for x in keys])]


def order_of(part: Part) -> list[Block]:
    """List the blocks as the graph's vector of coefficients has them."""
    return [*part.penalised, *part.fixed, *([part.last] if part.last else [])]


def add_part(pilot: Pilot, scales: Scales, shift: Any = None, is_sparse: bool = False) -> None:
    """Add a part's coefficients and likelihood. `shift` is what other terms add to each row.

    The coefficients' coordinates follow the shift, unless it `is_sparse` and must stay so.
    """
    part, at = pilot.part, pilot.part.prefix
    notes().start |= pilot.values
    mean, on_penalised, root = pilot.fixed_guide()
    fixed = data(f"{at}fixed_centre", mean) + data(f"{at}fixed_root", root) @ latent(
        f"{at}fixed_z", mean
    )
    offset, coefficients = data(f"{at}offset", part.offset[part.used]), []
    if shift is not None:
        offset += shift
    if shift is not None and not is_sparse:
        moved = shift - data(f"{at}usual_shift", pilot.shift)
        fixed += data(f"{at}fixed_on_shift", pilot.on_shift()) @ moved
    if part.penalised:
        axes, information, score = pilot.penalised_guide()
        sd = scales.each(f"{at}sd_at", [part.sd_key(x) for x in part.penalised for _ in x.labels])
        score = data(f"{at}score", score)
        turned = _random(f"{at}penalised", sd, information, score)
        coefficients.append(data(f"{at}axes", axes) @ turned)
        fixed += data(f"{at}fixed_on_penalised", on_penalised) @ coefficients[0]
    prior = pm.Normal.dist(data(f"{at}prior_mean", pilot.means), data(f"{at}prior_sd", pilot.sds))
    pm.Potential(f"{at}fixed_prior", pm.logp(prior, fixed).sum())
    every = pt.concatenate([*coefficients, fixed])
    eta = offset + data(f"{at}design", pilot.matrix) @ every
    if part.last:
        score = (
            data(f"{at}group_score", pilot.group_score)
            - data(f"{at}coupling", pilot.coupling) @ every
        )
        groups = _random(
            f"{at}groups", scales[part.sd_key(part.last)], pilot.group_information, score
        )
        eta += groups[data(f"{at}group_at", pilot.group_at)]
        every = pt.concatenate([every, groups])

    given = {item.name: scales[item.name] for item in part.own_parameters}
    given |= {name: fixed_data(at + name, x) for name, x in part.constants.items()}
    if "sigma_obs" in given:
        given = weighted(given, data(f"{at}weights", part.weights[part.used]))
    y = pilot.y.astype(np.int64) if part.family.is_discrete else pilot.y
    part.family.observe(f"{at}response", eta, given, data(f"{at}observed", y))

    start, every = 0, working(f"{at}coefficients", every)
    for block in order_of(part):
        own = every[start : (start := start + len(block.labels))]
        name_values(at + block.name, own, part.dim(block), block.labels)


def _random(name: str, sd: Any, information: np.ndarray, score: Any) -> Any:
    evidence = sd**2 * data(f"{name}_information", information), sd * score
    return sd * standard_normal(name, latent(f"{name}_z", information), *evidence)


def name_values(name: str, values: Any, dim: str | None, labels: Any) -> None:
    """Name a vector along its dimension, or with none its one value."""
    if dim:
        pm.modelcontext(None).add_coord(dim, list(labels))
    derived(name, values if dim else values[0], dim)
