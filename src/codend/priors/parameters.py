"""A model's parameters, and how the priors that a user names are assigned to them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from codend._errors import InputError, located, suggestion
from codend.priors.base import Prior
from codend.priors.families import Fixed, Normal, StudentT, TruncatedNormal
from codend.priors.text import as_prior


def element_name(name: str, label: object) -> str:
    """Name one element of a quantity, as in ``q[rv_4t]``. A scalar has the label None."""
    return name if label is None else f"{name}[{label}]"


@dataclass(frozen=True)
class Parameter:
    """A scalar or vector that takes a prior.

    Attributes
    ----------
    name
        The name under which the defaults are stated.
    defaults
        The default prior of each label along `dim`; a scalar has the one label None.
    alternative
        Another scale on which the prior may be stated, such as a variance for an SD.
    name_means_first
        Whether the bare name sets only the first element, and not all of them.
    removable
        Whether an element's prior leaves with the element when a model is replaced.
    limits
        The least and greatest values that have a meaning, such as -1 and 1 for a correlation.
    may_vanish
        Whether the posterior often reaches zero, as that of a random effect's SD does.
    is_divisor
        Whether the model is linear in its reciprocal, as production is in that of K.
    bends_at_bound
        Whether the posterior changes quickly near a bound, as when an autocorrelation nears 1.
    is_derived
        Whether it is computed from others. An element then has a prior only if it is given one.
    """

    name: str
    defaults: Mapping[Any, Any]
    dim: str | None = None
    alternative: str | None = None
    positive: bool = True
    name_means_first: bool = False
    removable: bool = False
    limits: tuple[float, float] | None = None
    may_vanish: bool = False
    is_divisor: bool = False
    bends_at_bound: bool = False
    is_derived: bool = False

    @property
    def names(self) -> tuple[str, ...]:
        """The names that a prior may use."""
        return (self.name,) if self.alternative is None else (self.name, self.alternative)

    def synonyms(self) -> list[set[str]]:
        """Group the keys that set the same prior, on one scale or another."""
        labels = [[label] for label in self.defaults]
        labels = [[None, *labels[0]], *labels[1:]] if self.name_means_first else [[None], *labels]
        return [{element_name(name, at) for name in self.names for at in same} for same in labels]


@dataclass(frozen=True)
class Assignment:
    """The prior in force on one element, stated on the scale `name`.

    `source` is the key under which the user gave it, and None for a default.
    """

    parameter: Parameter
    name: str
    label: Any
    prior: Prior
    source: str | None

    @property
    def is_default(self) -> bool:
        """Whether the user left this prior unset."""
        return self.source is None

    @property
    def key(self) -> str:
        """The element's name in tables."""
        return element_name(self.name, self.label)

    @property
    def mass_cut(self) -> float:
        """The share of the prior that lies below zero and is cut from a positive parameter."""
        if self.parameter.positive and isinstance(self.prior, Normal | StudentT | TruncatedNormal):
            return float(self.prior._distribution().cdf(0))
        return 0.0

    @property
    def support(self) -> tuple[float, float]:
        """The least and greatest values that the prior allows, as it is applied."""
        lower, upper = map(float, self.prior.quantile([0, 1]))
        if isinstance(self.prior, TruncatedNormal):
            # Its quantiles can round to just beyond its bounds.
            lower = lower if self.prior.lower is None else self.prior.lower
            upper = upper if self.prior.upper is None else self.prior.upper
        return (max(lower, 0.0) if self.parameter.positive else lower), upper

    @property
    def is_unbounded(self) -> bool:
        """Whether the prior allows every number, or for a positive parameter every positive one."""
        return self.support == (0 if self.parameter.positive else -np.inf, np.inf) and not hasattr(
            self.prior, "lower"
        )

    def quantile(self, probability: ArrayLike) -> Any:
        """Give quantiles of the prior as it is applied, so after any truncation."""
        cut = self.mass_cut
        return self.prior.quantile(cut + (1 - cut) * np.asarray(probability))

    def typical(self, random: np.random.Generator) -> float:
        """Give a value to start a chain from, near the middle of the default prior and this one."""
        share, usual = random.uniform(0.35, 0.65), self.parameter.defaults[self.label]
        if self.parameter.positive and usual is not None and self.name == self.parameter.name:
            return self.near(abs(float(usual.quantile(share))) or 1, firmness=5)
        return float(self.quantile(share))

    def near(self, guess: float, firmness: float = 1) -> float:
        """Compromise between a positive `guess`, good to a factor e^(1/firmness), and the prior.

        No quantile would serve: the median of InverseGamma(0.001, 0.001) is near 1e297.
        """
        if isinstance(self.prior, Fixed):
            return self.prior.value
        quantiles = self.quantile(np.linspace(0.02, 0.98, 49))
        values = np.concatenate([guess * np.exp(np.linspace(-10, 10, 401)), quantiles])
        if np.isfinite(self.support[1]) or self.support[0] > 0:
            # Under Uniform(0, 1000), a catchability lies far below even the first quantile.
            least = min(quantiles[0], 1.1 * max(self.support[0], 0))
            values = values.clip(least, quantiles[-1])
        values = values[(values > 1e-100) & (values < 1e100)]
        log_prior = self.prior._distribution().logpdf(values) + np.log(values)
        return float(values[np.argmax(log_prior - (firmness * np.log(values / guess)) ** 2 / 2)])

    def log_density(self, values: np.ndarray) -> np.ndarray:
        """Give the log density of the prior as it is applied."""
        inside = (values > 0) | (not self.parameter.positive)
        density = self.prior._distribution().logpdf(values) - np.log1p(-self.mass_cut)
        return np.where(inside, density, -np.inf)

    def cdf(self, values: ArrayLike) -> Any:
        """Give the share of the prior, as it is applied, that lies below each value."""
        cut = self.mass_cut
        return np.maximum(self.prior._distribution().cdf(values) - cut, 0) / (1 - cut)


class Priors(Mapping[str, Prior]):
    """The priors in force: a read-only mapping from names such as ``q[rv_4t]`` to priors."""

    def __init__(self, assignments: Sequence[Assignment]) -> None:
        self._assignments = {assignment.key: assignment for assignment in assignments}

    @property
    def defaults(self) -> tuple[str, ...]:
        """The names whose prior the user did not set."""
        return tuple(key for key, item in self._assignments.items() if item.is_default)

    def table(self) -> pd.DataFrame:
        """Tabulate each prior, whether it is a default, and its median and 95% interval."""
        rows = {
            key: [
                f"{item.prior}{', truncated at 0' if item.mass_cut else ''}",
                item.is_default,
                *item.quantile([0.5, 0.025, 0.975]),
            ]
            for key, item in self._assignments.items()
        }
        columns = ["prior", "default", "median", "lower", "upper"]
        return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("parameter")

    def __getitem__(self, key: str) -> Prior:
        return self._assignments[key].prior

    def __iter__(self) -> Iterator[str]:
        return iter(self._assignments)

    def __len__(self) -> int:
        return len(self._assignments)

    def __repr__(self) -> str:
        width = max(map(len, self), default=0)
        return "\n".join(
            f"{key:<{width}} ~ {row['prior']}{'  (default)' if row['default'] else ''}"
            for key, row in self.table().iterrows()
        )

    def _repr_html_(self) -> str:
        return self.table().to_html(float_format="{:.4g}".format)


def by_key(priors: Priors) -> dict[str, Assignment]:
    """Give each prior with what it is assigned to."""
    return priors._assignments


def assignments(priors: Priors, parameter: str | None = None) -> list[Assignment]:
    """List them all, or those of one parameter."""
    return [x for x in by_key(priors).values() if parameter in (None, x.parameter.name)]


def read_priors(priors: object) -> dict[str, Prior | None]:
    """Parse a user's mapping, in which ``{"q": {"a": prior}}`` means ``{"q[a]": prior}``."""
    if priors is None:
        return {}
    if not isinstance(priors, Mapping):
        raise InputError('priors must map names to priors, such as {"r": Normal(0.2, 0.05)}.')
    result: dict[str, Prior | None] = {}
    for name, value in priors.items():
        for label, prior in (value if isinstance(value, Mapping) else {None: value}).items():
            key = element_name(str(name), label)
            if key in result:
                raise InputError(f"The prior on {key} is given twice. Keep one.")
            with located(f"Prior on {key}"):
                is_removal = prior is None or (isinstance(prior, str) and prior == "default")
                result[key] = None if is_removal else as_prior(prior)
    return result


def assign_priors(parameters: Sequence[Parameter], given: Mapping[str, Prior]) -> Priors:
    """Give each element its own prior, else its parameter's, else the default."""
    valid = valid_keys(parameters)
    for key in given:
        if key not in valid:
            raise _unknown_key(key, valid)
    return Priors(
        [
            _assign(parameter, label, given)
            for parameter in parameters
            for label in parameter.defaults
            if not parameter.is_derived or element_name(parameter.name, label) in given
        ]
    )


@dataclass(frozen=True)
class Inheritance:
    """The priors that a user gave to one model, and the changes that its replacement makes."""

    parameters: Sequence[Parameter]
    given: Mapping[str, Prior]
    changes: Mapping[str, Prior | None]

    def merged(self, parameters: Sequence[Parameter]) -> dict[str, Prior]:
        """Lay the changes over the old priors, for a model with these `parameters`."""
        valid = valid_keys(parameters)
        for key in self.changes:
            if key not in self.given and key not in valid:
                raise _unknown_key(key, valid)
        before, after = (
            set(valid_keys([item for item in group if item.removable]))
            for group in (self.parameters, parameters)
        )
        # Where an element is added as another goes, it may be the same one renamed.
        dropped = before - after if after <= before else set()
        names = {item.name for item in parameters}
        gone = [item for item in self.parameters if item.removable and item.name not in names]
        dropped |= set(valid_keys(gone))
        for parameter in parameters:
            for keys in parameter.synonyms():
                if keys & set(self.changes):
                    dropped |= keys
        kept = {key: prior for key, prior in self.given.items() if key not in dropped}
        for key in kept:
            if key not in valid and key not in self.changes:
                raise InputError(
                    f"The prior on {key} has no place in the changed model. "
                    f'Remove it by setting "{key}" to "default" among the priors, and set any '
                    "that takes its place."
                )
        return {key: prior for key, prior in {**kept, **self.changes}.items() if prior is not None}


def valid_keys(parameters: Sequence[Parameter]) -> list[str]:
    """List every key on which a prior can go."""
    keys = (
        element_name(name, label)
        for parameter in parameters
        for name in parameter.names
        for label in (*[None] * (not parameter.is_derived), *parameter.defaults)
    )
    return list(dict.fromkeys(keys))


def _unknown_key(key: str, valid: Sequence[str]) -> InputError:
    return InputError(
        f"This model has no parameter {key!r} to put a prior on. {suggestion(key, valid)}"
    )


def _assign(parameter: Parameter, label: Any, given: Mapping[str, Prior]) -> Assignment:
    is_first = label == next(iter(parameter.defaults))
    found = None
    for level in (None, label) if is_first or not parameter.name_means_first else (label,):
        names = [name for name in parameter.names if element_name(name, level) in given]
        if len(names) > 1:
            first, second = (element_name(name, level) for name in names)
            raise InputError(f"{first} and {second} describe the same thing. Give one a prior.")
        if names:
            source = element_name(names[0], level)
            found = Assignment(parameter, names[0], label, given[source], source)
    if found is None:
        return Assignment(parameter, parameter.name, label, parameter.defaults[label], None)
    if parameter.is_derived and isinstance(found.prior, Fixed):
        raise InputError(f"{found.key} follows from the parameters, so it cannot be fixed.")
    if parameter.positive:
        _check_positive(found)
    if parameter.limits:
        _check_limits(found, *parameter.limits)
    return found


def _check_positive(assignment: Assignment) -> None:
    prior = assignment.prior
    lower = getattr(prior, "lower", None)
    if (
        (isinstance(prior, Fixed) and prior.value <= 0)
        or (lower is not None and lower < 0)
        or assignment.mass_cut > 0.5
    ):
        raise InputError(
            f"{assignment.key} must be above zero, which its prior {prior} contradicts. "
            "State the prior on the natural scale, with no bound or centre below zero."
        )


def _check_limits(assignment: Assignment, least: float, greatest: float) -> None:
    lower, upper = assignment.support
    if lower < least or upper > greatest or upper == least or lower == greatest:
        raise InputError(
            f"{assignment.key} lies between {least} and {greatest}, which its prior "
            f"{assignment.prior} contradicts. Use Uniform, TruncatedNormal or Fixed within them."
        )
