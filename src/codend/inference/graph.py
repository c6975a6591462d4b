"""A PyMC model with what its terms say of how to sample it, and the pieces that terms are made of.

Numbers are data and sizes are left open, so that one compilation serves data of any size.
"""

import traceback
from collections.abc import Callable, Mapping, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.continuous import FlatRV
from pytensor.compile.mode import Mode

from codend._errors import CodendError, InputError

# Runs each operation in NumPy, and so compiles nothing.
INTERPRETED = Mode(linker="py", optimizer=None)


@dataclass(frozen=True, eq=False)
class FieldNote:
    """How the values of a field on a mesh can be tied together. It has a row for each year, or one.

    Attributes
    ----------
    neighbours, colours
        The pairs of vertices that can be; and numbers that no two with a common neighbour share.
    is_linked
        Whether each year is tied to the next.
    group
        Fields of different groups act on different observations.
    modes
        Gives as columns some shapes, from the smoothest, that the prior leaves about independent.
    is_spatial
        False for a table of states, which has no first-order index.
    has_memory
        Whether a parameter sets how much of each year the next one keeps.
    """

    neighbours: np.ndarray
    colours: np.ndarray
    is_yearly: bool
    is_linked: bool
    group: str
    modes: Callable[[], np.ndarray]
    is_spatial: bool = True
    has_memory: bool = False


@dataclass
class Graph:
    """What `build` returned, and the notes of its terms. None of those changes the posterior.

    Attributes
    ----------
    coordinates
        The shape of each free variable that only serves the sampler.
    latents, fields
        Those of them that are about normal given the others, and how any on a mesh are tied.
    unconstrained
        For those of priors, how to get there from a value for each prior's key.
    keys
        And the keys whose values they hold, or with True their logs.
    start
        Rough values by key, from a pilot.
    totals
        For an observed variable, a quicker way to the sum of its log density, but for a constant.
    working, derived
        The deterministics that the posterior leaves out, and those made from others after sampling.
    unused
        The elements on which only their own prior depends. They are not sampled.
    checks_bounds
        Whether a distribution's parameters may be impossible, as no shipped model's can be.
    aliases
        The posterior's name for each variable that could not have it in PyMC.
    """

    model: Any = None
    coordinates: dict[str, tuple[int, ...]] = field(default_factory=dict)
    latents: set[str] = field(default_factory=set)
    fields: dict[str, FieldNote] = field(default_factory=dict)
    unconstrained: dict[str, Callable[..., np.ndarray]] = field(default_factory=dict)
    keys: dict[str, tuple[list[str], bool]] = field(default_factory=dict)
    start: dict[str, float] = field(default_factory=dict)
    totals: dict[Any, Any] = field(default_factory=dict)
    working: set[str] = field(default_factory=set)
    derived: set[str] = field(default_factory=set)
    unused: dict[str, Any] = field(default_factory=dict)
    checks_bounds: bool = False
    aliases: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, build: Callable[[], Any]) -> "Graph":
        """Call `build`, and gather its notes."""
        token = _current.set(graph := cls())
        try:
            graph.model = build()
        finally:
            _current.reset(token)
        if not isinstance(graph.model, pm.Model):
            raise InputError(f"build() must return its pymc.Model, not {graph.model!r}.")
        return graph

    @property
    def is_spatial(self) -> bool:
        """Whether it has a field on a mesh."""
        return any(note.is_spatial for note in self.fields.values())

    @property
    def outputs(self) -> list[Any]:
        """What is computed with each draw: deterministics, and transformed free variables."""
        model = self.model
        kept = [item for item in model.deterministics if item.name not in self.derived]
        return [*kept, *(x for x in model.free_RVs if model.rvs_to_transforms[x] is not None)]

    @property
    def posterior_names(self) -> list[str]:
        """The model's own quantities, in the order in which it names them."""
        drawn = {item.name for item in (*self.model.deterministics, *self.model.free_RVs)}
        return [x for x in self.model.named_vars if x in drawn - {*self.coordinates, *self.working}]

    def log_density(self) -> Any:
        """Give ``model.logp()``, but with the totals, and computing what is shared only once."""
        model = self.model
        plain = [x for x in model.observed_RVs if x not in self.totals and is_standard(x)]
        others = [x for x in model.basic_RVs if x not in self.totals and x not in plain]
        terms = [pm.logp(item, model.rvs_to_values[item], warn_rvs=False) for item in plain]
        terms += [self.totals[item] for item in model.observed_RVs if item in self.totals]
        terms += model.potentials
        terms = model.replace_rvs_by_values(terms) if terms else []
        return pt.add(model.logp(vars=others), *(term.sum() for term in terms))


_current: ContextVar[Graph | None] = ContextVar("graph", default=None)


def notes() -> Graph:
    """Give the graph that is being built. Notes are dropped where a user calls `build`."""
    return _current.get() or Graph()


def new_model(coords: Mapping[str, Any] | None = None) -> pm.Model:
    """Start a model whose priors keep every parameter within its bounds."""
    return pm.Model(coords=coords, check_bounds=False, model=None)


def data(name: str, values: Any) -> Any:
    """Add an array of any size to the current model."""
    return pm.Data(name, np.asarray(values, order="C"), borrow=True)


def fixed_data(name: str, values: Any) -> Any:
    """Add an array whose numbers can change after compilation, but not its size."""
    array = np.asarray(values)
    return pm.Data(name, array, shape=array.shape)


def setting(name: str, values: Any) -> Any:
    """Add `fixed_data` on which a free variable depends, or a constant where a user calls `build`.

    PyMC 5 would take the data to have changed since a fit, and draw that variable from its prior.
    """
    return pt.as_tensor(np.asarray(values)) if _current.get() is None else fixed_data(name, values)


class _CoordinateRV(FlatRV):
    @classmethod
    def rng_fn(cls, rng: Any, size: Any) -> np.ndarray:
        # To learn a shape, PyMC's diagrams draw every variable.
        if any(
            x.f_globals.get("__name__") == "pymc.model_graph" for x, _ in traceback.walk_stack(None)
        ):
            return np.zeros(size)
        raise CodendError(
            "PyMC cannot draw this model's random effects. Use model.prior_predictive(), or the "
            "groups of fit.to_arviz(), or give PyMC the idata of a fresh fit."
        )


class Coordinate(pm.Flat):
    """A flat variable that `pymc.model_to_graphviz` accepts."""

    rv_op = _CoordinateRV()


def latent(name: str, like: np.ndarray) -> Any:
    """Add a coordinate of the sampler with a flat density, in the shape of an array."""
    notes().coordinates[name] = like.shape
    notes().latents.add(name)
    shape = like.shape if _current.get() is None else data(f"{name}_shape", like.shape)
    return Coordinate(name, shape=tuple(shape[axis] for axis in range(like.ndim)))


def working(name: str, value: Any) -> Any:
    """Name a value from which others are `derived`."""
    notes().working.add(name)
    return pm.Deterministic(name, value)


def derived(name: str, value: Any, dims: Any = None) -> Any:
    """Name a quantity that is computed after sampling, from other deterministics alone.

    It then costs nothing in each gradient, and models that differ only in these compile once.
    """
    alias = name
    # A regression's terms are named for a user's columns.
    while alias in pm.modelcontext(None).named_vars or alias.endswith(":"):
        alias += "_"
    notes().aliases |= {alias: name} if alias != name else {}
    notes().derived.add(alias)
    return pm.Deterministic(alias, value, dims=dims)


def summed_by(total: Any, observed: Any) -> None:
    """Give the sampler a kernel for the summed log density of an observed variable."""
    notes().totals[observed] = total


def evaluate(outputs: Any, inputs: Mapping[Any, Any] | None = None) -> Any:
    """Compute variables once, with NumPy."""
    given = inputs or {}
    function = pytensor.function(list(given), outputs, mode=INTERPRETED, on_unused_input="ignore")
    return function(*given.values())


def in_each_draw(outputs: Sequence[Any], draws: Mapping[Any, np.ndarray]) -> list[np.ndarray]:
    """Compute variables from the `draws` of others, which have one more axis in front."""
    batched = {x: pt.tensor(dtype=x.dtype, shape=(None, *x.type.shape)) for x in draws}
    vectorised = pytensor.graph.vectorize_graph(list(outputs), batched)
    return evaluate(vectorised, {batched[x]: values for x, values in draws.items()})


def is_standard(variable: Any) -> bool:
    """Whether a random variable has a distribution of PyMC's own, whose class fixes its logp."""
    return type(variable.owner.op).__module__ in _STANDARD


_STANDARD = (
    "pytensor.tensor.random.basic",
    *(f"pymc.distributions.{name}" for name in ("continuous", "discrete", "multivariate")),
)
