"""Turning priors into PyMC variables whose numbers can change without a new compilation."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.transforms import Transform, log
from scipy.special import logit, ndtri

from codend import priors as families
from codend.inference.graph import Coordinate, fixed_data, notes, setting
from codend.priors.parameters import Assignment, Priors, assignments

_DISTRIBUTIONS: dict[type, Callable[..., tuple[Any, dict[str, Any]]]] = {
    families.Normal: lambda p: (pm.Normal, {"mu": p.mean, "sigma": p.sd}),
    families.TruncatedNormal: lambda p: (pm.TruncatedNormal, {"mu": p.mean, "sigma": p.sd}),
    families.LogNormal: lambda p: (pm.LogNormal, {"mu": np.log(p.median), "sigma": p.log_sd}),
    families.Uniform: lambda p: (pm.Uniform, {"lower": p.lower, "upper": p.upper}),
    families.LogUniform: lambda p: (
        pm.Uniform,
        {"lower": np.log(p.lower), "upper": np.log(p.upper)},
    ),
    families.HalfNormal: lambda p: (pm.HalfNormal, {"sigma": p.sd}),
    families.Exponential: lambda p: (pm.Exponential, {"lam": p.rate}),
    families.Gamma: lambda p: (pm.Gamma, {"alpha": p.shape, "beta": p.rate}),
    families.InverseGamma: lambda p: (pm.InverseGamma, {"alpha": p.shape, "beta": p.scale}),
    families.Beta: lambda p: (pm.Beta, {"alpha": p.alpha, "beta": p.beta}),
    families.StudentT: lambda p: (pm.StudentT, {"nu": p.df, "mu": p.location, "sigma": p.scale}),
}
# As a share of the prior's scale.
_KNEE = 0.3
# Of the bend in an SD's log below another SD, and of its gradient there.
_SHARPNESS, _STEEPNESS = 3, 2


class _Between(Transform):
    """Make a uniform a standard normal.

    A posterior that reaches a bound then has a normal tail. The usual logit gives it an
    exponential one, which NUTS crosses slowly.
    """

    name = "between"
    ndim_supp = 0

    def forward(self, value: Any, *inputs: Any) -> Any:
        lower, upper = inputs[-2:]
        return np.sqrt(2) * pt.erfinv(2 * (value - lower) / (upper - lower) - 1)

    def backward(self, value: Any, *inputs: Any) -> Any:
        lower, upper = inputs[-2:]
        return lower + (upper - lower) * pt.erfc(-value / np.sqrt(2)) / 2

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        lower, upper = inputs[-2:]
        return pt.log(upper - lower) - (value**2 + np.log(2 * np.pi)) / 2


class _BetweenReciprocals(Transform):
    """Sample the log of a divisor by the probit of its reciprocal.

    A likelihood is about normal in the reciprocal, and so has a long, flat tail in the log.
    """

    # PyMC takes all before an underscore for the name of the variable.
    name = "reciprocal"
    ndim_supp = 0

    def forward(self, value: Any, *inputs: Any) -> Any:
        lower, upper = inputs[-2:]
        return np.sqrt(2) * pt.erfcinv(2 * pt.expm1(upper - value) / pt.expm1(upper - lower))

    def backward(self, value: Any, *inputs: Any) -> Any:
        lower, upper = inputs[-2:]
        return upper - pt.log1p(pt.expm1(upper - lower) * pt.erfc(value / np.sqrt(2)) / 2)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        lower, upper = inputs[-2:]
        width = self.backward(value, *inputs) - upper + pt.log(pt.expm1(upper - lower))
        return width - (value**2 + np.log(2 * np.pi)) / 2


class _Softplus(Transform):
    """Sample a scale as itself, and as its logarithm only below a knee that its prior sets.

    A posterior that reaches zero has a long, flat tail on the log scale, where chains linger.
    """

    name = "softplus"
    ndim_supp = 0

    def forward(self, value: Any, *inputs: Any) -> Any:
        knees = value / (_KNEE * inputs[-1])
        return knees + pt.log1mexp(-knees)

    def backward(self, value: Any, *inputs: Any) -> Any:
        return _KNEE * inputs[-1] * pt.softplus(value)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return pt.log(_KNEE * inputs[-1]) - pt.softplus(-value)


@dataclass(frozen=True)
class _Group:
    """Elements of one parameter that share a scale, a family and a kind of support."""

    name: str
    members: Sequence[Assignment]

    @property
    def family(self) -> type:
        return type(self.members[0].prior)

    @property
    def has_knee(self) -> bool:
        return self.family in (families.HalfNormal, families.Exponential) and any(
            member.parameter.may_vanish for member in self.members
        )

    @property
    def is_by_reciprocal(self) -> bool:
        return self.family is families.LogUniform and all(
            member.parameter.is_divisor for member in self.members
        )

    @property
    def is_by_probit(self) -> bool:
        """Whether it is uniform, and needs none of the smaller steps of a logit near a bound."""
        return self.family in (families.Uniform, families.LogUniform) and not any(
            member.parameter.bends_at_bound for member in self.members
        )

    def sampled_scale(self, values: Any) -> np.ndarray:
        array = np.asarray(values, dtype=float)
        return np.log(array) if self.family is families.LogUniform else array

    def bounds(self) -> np.ndarray:
        return self.sampled_scale([member.support for member in self.members]).T

    def distribution(self, prefix: str = "") -> tuple[Any, dict[str, Any]]:
        """Give PyMC's distribution, with its arguments as data in the current model."""
        forms = [_DISTRIBUTIONS[self.family](member.prior) for member in self.members]
        distribution, names = forms[0]
        return distribution, {
            name: setting(f"{prefix or self.name}_{name}", [form[1][name] for form in forms])
            for name in names
        }

    def declare(self) -> Any:
        """Add the group to the current model, and return its values as a vector."""
        if self.family is families.Fixed:
            return fixed_data(self.name, [member.quantile(0.5) for member in self.members])
        distribution, arguments = self.distribution()
        bounds = dict(zip(("lower", "upper"), self.bounds(), strict=True))
        if self.is_by_probit:
            arguments["default_transform"] = (
                _BetweenReciprocals if self.is_by_reciprocal else _Between
            )()
        elif self.has_knee:
            arguments["default_transform"] = _Softplus()
        elif distribution is pm.TruncatedNormal:
            for side, bound in bounds.items():
                if np.isfinite(bound[0]):
                    arguments[side] = setting(f"{self.name}_{side}", bound)
        elif distribution in (pm.Normal, pm.StudentT) and bounds["lower"][0] == 0:
            # This truncates at zero. It leaves out a constant, on which no draw depends.
            arguments["default_transform"] = log
        values = distribution(self.name, **arguments)
        notes().coordinates[self.name] = (len(self.members),)
        notes().unconstrained[self.name] = self.unconstrained
        notes().keys[self.name] = [x.key for x in self.members], self.family is families.LogUniform
        return pt.exp(values) if self.family is families.LogUniform else values

    def unconstrained(self, values: Mapping[str, float]) -> np.ndarray:
        """Apply the variable's transform, without compiling anything."""
        # A calibration declares priors that its structure lacks, and never samples them.
        sampled = self.sampled_scale(
            [values[x.key] if x.key in values else x.quantile(0.5) for x in self.members]
        )
        if self.has_knee:
            priors: list[Any] = [member.prior for member in self.members]
            scales = [p.sd if self.family is families.HalfNormal else 1 / p.rate for p in priors]
            knees = sampled / (_KNEE * np.array(scales))
            return knees + np.log(-np.expm1(-knees))
        lower, upper = self.bounds()
        if self.is_by_reciprocal:
            return -ndtri(np.expm1(upper - sampled) / np.expm1(upper - lower))
        if np.isinf(upper[0]):
            return sampled if np.isinf(lower[0]) else np.log(sampled - lower)
        if np.isinf(lower[0]):
            return np.log(upper - sampled)
        return (ndtri if self.is_by_probit else logit)((sampled - lower) / (upper - lower))


def _groups(items: Sequence[Assignment], together: bool = False) -> list[_Group]:
    """Group the elements of each parameter, or `together` those of all, by their family."""
    members: dict[str, list[Assignment]] = {}
    for item in items:
        family = type(item.prior).__name__
        kind = "positive" if item.parameter.positive else "real"
        name = f"{kind if together else item.name}_{family}"
        if isinstance(item.prior, families.TruncatedNormal):
            name += "".join(
                f"_{side}"
                for side, bound in zip(("above", "below"), item.support, strict=True)
                if np.isfinite(bound)
            )
        members.setdefault(f"log_{name}" if family == "LogUniform" else name, []).append(item)
    return [_Group(name, group) for name, group in members.items()]


def declare(
    priors: Priors,
    parameter: str,
    name: str | None = None,
    labels: Sequence[Any] | None = None,
    **convert: Callable[[Any], Any],
) -> Any:
    """Add a parameter to the current PyMC model, under `name`.

    `convert` says how to get there from each other scale on which its prior may be stated.
    `labels` picks the element for each place along its dimension, where places share one.
    """
    items = assignments(priors, parameter)
    groups = _groups(items)
    parts = [convert.get(group.members[0].name, lambda x: x)(group.declare()) for group in groups]
    keys = [member.key for group in groups for member in group.members]
    order = [keys.index(item.key) for item in items]
    values = pt.concatenate(parts) if len(parts) > 1 else parts[0]
    if labels is not None:
        at = {item.label: place for item, place in zip(items, order, strict=True)}
        order = [at[label] for label in labels]
    if order != list(range(len(keys))):
        values = values[np.array(order)]
    dim = items[0].parameter.dim
    return pm.Deterministic(name or parameter, values if dim else values[0], dims=dim)


def add_prior(item: Assignment, value: Any, weight: Any = 1) -> None:
    """Add the density of a prior on a quantity that is computed from others."""
    (group,) = _groups([item])
    distribution, arguments = group.distribution(item.key)
    if distribution is pm.TruncatedNormal:
        arguments |= dict(zip(("lower", "upper"), item.support, strict=True))
    scaled = pt.log(value) if group.family is families.LogUniform else value
    density = pm.logp(distribution.dist(**arguments), scaled[None]).sum()
    density -= scaled if group.family is families.LogUniform else 0
    pm.Potential(f"{item.key}_prior", pt.switch(weight, density, 0))


def declare_warped(
    item: Assignment, warp: Callable[[Any], tuple[Any, Any]], is_slight: bool = False
) -> tuple[Any, Any]:
    """Add a scalar whose prior has no bound, sampled on a warped scale.

    `warp` takes the sampler's coordinate to the value, or its log if it is positive, and to the log
    of that derivative. Chains start at zero unless it `is_slight`. Returns the value and the
    coordinate.
    """
    (group,) = _groups([item])
    coordinate = Coordinate(group.name, shape=1)[0]
    notes().coordinates[group.name] = (1,)
    if is_slight:
        notes().unconstrained[group.name] = group.unconstrained
    value, log_jacobian = warp(coordinate)
    if item.parameter.positive:
        value, log_jacobian = pt.exp(value), log_jacobian + value
    add_prior(item, value)
    pm.Potential(f"{group.name}_jacobian", pt.as_tensor(log_jacobian))
    return value, coordinate


def declare_around(item: Assignment, estimate: Any, variance: Any) -> Any:
    """Add a mean whose prior has no bound, sampled as its z-score given the data's `estimate`.

    The estimate and its `variance` are on the log scale if the mean is positive.
    """
    ends = item.quantile([0.16, 0.84])
    low, high = np.log(ends.clip(1e-100, 1e100)) if item.parameter.positive else ends
    prior = fixed_data(f"{item.key}_rough_prior", [(low + high) / 2, (2 / (high - low)) ** 2])
    precision = prior[1] + 1 / variance
    centre = (prior[0] * prior[1] + estimate / variance) / precision
    return declare_warped(
        item, lambda z: (centre + z / pt.sqrt(precision), -pt.log(precision) / 2)
    )[0]


def declare_near(item: Assignment, scale: Any) -> Any:
    """Add an SD whose prior spans the positive numbers, sampled as a multiple of `scale`.

    As under `_Softplus`, it is sampled as its logarithm only when it is small.
    """

    def warp(coordinate: Any) -> tuple[Any, Any]:
        # Chains start near zero, which then gives about the scale itself.
        shifted = coordinate + 1 / _KNEE
        log_knees = pt.log(pt.softplus(shifted))
        return pt.log(_KNEE * scale) + log_knees, -pt.softplus(-shifted) - log_knees

    return declare_warped(item, warp)[0]


def declare_beside(item: Assignment, other: Any) -> Any:
    """Add an SD whose prior spans the positive numbers, and whose variance adds to that of `other`.

    The data fix their sum, so the sampler moves roughly the log of the root of that sum.
    """

    def warp(coordinate: Any) -> tuple[Any, Any]:
        below = _SHARPNESS * (pt.log(other) - coordinate)
        drop = _STEEPNESS / _SHARPNESS * pt.softplus(below)
        return coordinate - drop, pt.log1p(_STEEPNESS * pt.sigmoid(below))

    return declare_warped(item, warp)[0]


def declare_together(priors: Priors) -> Any:
    """Add every prior to the current model in as few variables as can be, which compile sooner.

    Returns the values as one vector in the order of `priors`.
    """
    groups = _groups(assignments(priors), together=True)
    order = [member.key for group in groups for member in group.members]
    values = pt.concatenate([group.declare() for group in groups])
    return values[np.array([order.index(key) for key in priors])]
