"""A regression in PyMC. Array sizes are left open, so formulas of one kind share a compilation."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from codend.inference.compiler import OpenShapes
from codend.inference.variables import data, declare_together
from codend.priors.parameters import Priors
from codend.regression.blocks import Block
from codend.regression.part import Part, weighted
from codend.regression.sampling import Pilot
from codend.terms.effects import standard_normal


class Scales:
    """The parameters that are not coefficients, declared in the current model."""

    def __init__(self, priors: Priors, arrays: OpenShapes) -> None:
        self._keys, self._arrays = list(priors), arrays
        if priors:
            self.values = pm.Deterministic("scales", declare_together(priors)[0])
            arrays.shapes["scales"] = (len(priors),)

    def __getitem__(self, key: str) -> Any:
        return self.values[self._keys.index(key)]

    def each(self, name: str, keys: Sequence[str]) -> Any:
        """Give a vector of them, with the choice held as data."""
        return self.values[self._arrays.hold(name, np.array([self._keys.index(x) for x in keys]))]


def order_of(part: Part) -> list[Block]:
    """List the blocks as the graph's vector of coefficients has them."""
    return [*part.penalised, *part.fixed, *([part.last] if part.last else [])]


def add_part(pilot: Pilot, scales: Scales, arrays: OpenShapes, shift: Any = None) -> Any:
    """Add a part's coefficients and likelihood. `shift` is what other terms add to each row."""
    part = pilot.part

    def hold(name: str, values: np.ndarray) -> Any:
        return arrays.hold(part.prefix + name, np.ascontiguousarray(values))

    def free(name: str, like: np.ndarray) -> Any:
        return arrays.free(f"{part.prefix}{name}_z", like)

    mean, slopes, root = pilot.fixed_guide()
    fixed = hold("fixed_centre", mean) + hold("fixed_root", root) @ free("fixed", mean)
    offset, coefficients = hold("offset", part.offset[part.used]), []
    if shift is not None:
        offset += shift
        fixed += hold("shift_slopes", pilot.shift_slopes()) @ (
            shift - hold("usual_shift", pilot.shift)
        )
    if part.penalised:
        axes, information, score = pilot.penalised_guide()
        sd = scales.each(
            f"{part.prefix}sd_at", [part.sd_key(x) for x in part.penalised for _ in x.labels]
        )
        evidence = sd**2 * hold("information", information), sd * hold("score", score)
        turned = sd * standard_normal(
            f"{part.prefix}penalised", free("penalised", score), *evidence
        )
        coefficients.append(hold("axes", axes) @ turned)
        fixed += hold("fixed_slopes", slopes) @ coefficients[0]
    prior = pm.Normal.dist(hold("prior_mean", pilot.means), hold("prior_sd", pilot.sds))
    pm.Potential(f"{part.prefix}fixed_prior", pm.logp(prior, fixed).sum())
    dense = pt.concatenate([*coefficients, fixed])
    eta = offset + hold("design", pilot.matrix) @ dense
    if part.last:
        groups = _groups(pilot, scales[part.sd_key(part.last)], dense, hold, free)
        eta += groups[hold("group_at", pilot.group_at)]
        dense = pt.concatenate([dense, groups])
    given = {item.name: scales[item.name] for item in part.own_parameters}
    given |= {name: data(part.prefix + name, x) for name, x in part.constants.items()}
    if "sigma_obs" in given:
        given = weighted(given, hold("weights", part.weights[part.used]))
    y = pilot.y.astype(np.int64) if part.family.is_discrete else pilot.y
    part.family.observe(f"{part.prefix}response", eta, given, hold("observed", y))
    arrays.shapes[name := f"{part.prefix}coefficients"] = (sum(len(x.labels) for x in part.blocks),)
    return pm.Deterministic(name, dense)


def _groups(
    pilot: Pilot, sd: Any, dense: Any, hold: Callable[..., Any], free: Callable[..., Any]
) -> Any:
    score = hold("group_score", pilot.group_score) - hold("coupling", pilot.coupling) @ dense
    information = hold("group_information", pilot.group_information)
    name = f"{pilot.part.prefix}groups"
    return sd * standard_normal(
        name, free("groups", pilot.group_score), sd**2 * information, sd * score
    )


def name_terms(
    model: pm.Model, parts: Sequence[Part], parameters: Mapping[str, Any], scales: Scales
) -> None:
    """Give each term, and each other parameter, a variable with named dimensions."""

    def add(name: str, values: Any, dim: str | None, labels: Any) -> None:
        if dim:
            model.add_coord(dim, list(labels))
        pm.Deterministic(name, values if dim else values[0], dims=dim)

    for part in parts:
        start, values = 0, model[f"{part.prefix}coefficients"]
        for block in order_of(part):
            own = values[start : (start := start + len(block.labels))]
            add(part.prefix + block.name, own, part.dim(block), block.labels)
    for name, items in parameters.items():
        values = pt.stack([scales[item.key] for item in items])
        add(name, values, items[0].parameter.dim, [item.label for item in items])
