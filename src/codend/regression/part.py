"""One linear predictor with its family and data. A hurdle has two."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from scipy.linalg import null_space

from codend._errors import listing
from codend._limits import MOST_CELLS, MOST_COLUMNS, within
from codend.inference.summaries import SAMPLE_DIMS, flat
from codend.priors import HalfNormal, Normal
from codend.priors.parameters import Parameter, element_name
from codend.regression import families as kinds
from codend.regression.blocks import Block, Groups
from codend.regression.covariates import Frame
from codend.regression.families import Family, rounded
from codend.regression.formula import Term
from codend.regression.tweedie import Tweedie

PRESENCE = "presence_"
FAMILIES: dict[str, tuple[type[Family], ...]] = {
    "gaussian": (kinds.Gaussian,),
    "bernoulli": (kinds.Bernoulli,),
    "poisson": (kinds.Poisson,),
    "negative_binomial": (kinds.NegativeBinomial,),
    "gamma": (kinds.Gamma,),
    "hurdle_gamma": (kinds.Bernoulli, kinds.Gamma),
    "tweedie": (Tweedie,),
}
# With fewer levels, a random effect's SD is too uncertain for it to be sampled last.
_MANY_GROUPS = 40
_FAR_LOGIT = 2
# On the log scale: about that of the mean positive catch among years.
_SD_OF_EMPTY_LEVEL = 0.7


@dataclass(frozen=True, eq=False)
class Part:
    """A regression of `y` on the rows that are `used`. Its names all start with `prefix`."""

    prefix: str
    family: type[Family]
    blocks: Sequence[Block]
    frame: Frame
    y: np.ndarray
    used: np.ndarray
    offset: np.ndarray
    weights: np.ndarray

    @cached_property
    def last(self) -> Groups | None:
        """The random effect with the most levels, if they are many. It needs no columns."""
        many = [x for x in self.blocks if isinstance(x, Groups) and len(x.labels) >= _MANY_GROUPS]
        return max(many, key=lambda block: len(block.labels), default=None)

    @property
    def penalised(self) -> list[Block]:
        """The other blocks whose SD is estimated."""
        return [x for x in self.blocks if x.is_penalised and x is not self.last]

    @property
    def fixed(self) -> list[Block]:
        """The blocks whose coefficients have priors of their own."""
        return [x for x in self.blocks if not x.is_penalised]

    def matrix(self, blocks: Sequence[Block]) -> np.ndarray:
        """Give the columns of some blocks, in the rows that are used."""
        rows, count = self.y.size, sum(len(block.labels) for block in blocks)
        remedy = "Merge levels, or make the largest factor a random effect: (1 | name)."
        within(count, MOST_COLUMNS, "The model has too many coefficients", remedy)
        within(count * rows, MOST_CELLS, "The model has too many rows × coefficients", remedy)
        columns = [block.matrix(self.frame, rows) for block in blocks]
        return np.hstack([np.zeros((rows, 0)), *columns])[self.used]

    def keys(self, block: Block) -> list[str]:
        """Name a block's coefficients."""
        return [element_name(self.prefix + block.name, label) for label in block.labels]

    def sd_key(self, block: Block) -> str:
        """Name the SD of a penalised block."""
        return element_name(f"{self.prefix}sigma", block.name)

    def dim(self, block: Block) -> str | None:
        """Name the dimension of a block's coefficients."""
        return None if block.labels[0] is None else f"{block.name}_level"

    @cached_property
    def constants(self) -> dict[str, Any]:
        """Those of the family."""
        return self.family.constants(self.y)

    @cached_property
    def own_parameters(self) -> list[Parameter]:
        """Those of the family."""
        return self.family.parameters(self.y[self.used])

    @cached_property
    def parameters(self) -> list[Parameter]:
        """Every parameter, with defaults that no change of unit affects."""
        y, link = self.y[self.used], self.family.link_name
        scale = float(y.std()) if link == "identity" else 1.0
        mean = np.clip(y.mean(), 0.01, 0.99) if link == "logit" else y.mean()
        level = self.family.link(mean) - self.offset[self.used].mean()
        width = scale * (2.5 if link == "logit" else 5)
        found = []
        for block in self.fixed:
            is_level = block is self.fixed[0] and all(x.is_factor for x in block.term.variables)
            columns = block.matrix(self.frame, self.y.size)
            sizes = np.sqrt((columns**2).sum(axis=0) / (columns != 0).sum(axis=0).clip(1))
            defaults = {
                label: Normal(
                    round(float(level), 2 - int(np.log10(width)))
                    if is_level
                    else self._lead(block, columns),
                    rounded(width / (size or 1)),
                )
                for label, size in zip(block.labels, sizes, strict=True)
            }
            defaults |= self._of_empty_levels(block)
            name = self.prefix + block.name
            found.append(Parameter(name, defaults, self.dim(block), positive=False, removable=True))
        if sds := {x.name: HalfNormal(rounded(1.5 * scale)) for x in self.blocks if x.is_penalised}:
            found.append(
                Parameter(f"{self.prefix}sigma", sds, "term", removable=True, may_vanish=True)
            )
        return found + self.own_parameters

    def _lead(self, block: Block, columns: np.ndarray) -> float:
        """Give the logit by which a factor's other levels lead its first, if that is far.

        Priors around zero on all of them would together pull the first level up to the rest.
        """
        is_first, variables = ~columns.any(axis=1), block.term.variables
        if self.family.link_name != "logit" or len(variables) != 1 or not variables[0].is_factor:
            return 0
        first, rest = (
            self.family.link((self.y[rows].sum() + 0.5) / (rows.sum() + 1))
            for rows in (is_first, ~is_first)
        )
        return (
            round(float(rest - first), 1)
            if is_first.any() and abs(rest - first) > _FAR_LOGIT
            else 0
        )

    @cached_property
    def _completed(self) -> "Part":
        """Add the rows of each level that has none in use, with the others' typical value.

        In a hurdle, a year of zeros says nothing of a positive catch.
        """
        is_empty = np.zeros(self.y.size, dtype=bool)
        for variable in (x for block in self.fixed for x in block.term.variables if x.is_factor):
            is_empty |= ~np.isin(self.frame[variable], self.frame[variable][self.used])
        if not is_empty.any():
            return self
        typical = np.mean(np.log(self.y) - self.offset, where=self.used)
        y = np.where(is_empty, np.exp(typical + self.offset), self.y)
        return replace(self, y=y, used=self.used | is_empty)

    def _of_empty_levels(self, block: Block) -> dict[str | None, Normal]:
        """Give priors that make such a level like the others. A vague one would let it be vast."""
        if (whole := self._completed) is self:
            return {}
        own, columns = self.matrix(self.fixed), whole.matrix(self.fixed)
        rough = np.linalg.lstsq(columns, (np.log(whole.y) - self.offset)[whole.used])[0]
        is_free = _undetermined(own) & ~_undetermined(columns)
        # With an empty first level, the intercept is that level's own, and fixes the rest.
        is_empty = ~own.any(axis=0) | (np.arange(own.shape[1]) == 0)
        keys = [key for each in self.fixed for key in self.keys(each)]
        places = {
            label: keys.index(key)
            for label, key in zip(block.labels, self.keys(block), strict=True)
        }
        return {
            label: Normal(round(float(rough[at]), 2), _SD_OF_EMPTY_LEVEL)
            for label, at in places.items()
            if is_free[at] and is_empty[at]
        }

    def confounded(self) -> str:
        """Name the coefficients that these rows cannot tell apart, but for empty levels."""
        is_involved = _undetermined(self._completed.matrix(self.fixed))
        named = [(block, key) for block in self.fixed for key in self.keys(block)]
        chosen = [pair for pair, marked in zip(named, is_involved, strict=True) if marked]
        by_block = ([key for own, key in chosen if own is block] for block in self.fixed)
        return "; ".join(listing(keys, 4) for keys in by_block if keys)

    def coefficients(self, draws: xr.Dataset, block: Block) -> np.ndarray:
        """Give a block's coefficients, by draw and label."""
        return flat(draws[self.prefix + block.name]).reshape(-1, len(block.labels))

    def sd(self, draws: xr.Dataset, block: Block) -> np.ndarray:
        """Give a penalised block's SD, as a column of draws."""
        return flat(draws[f"{self.prefix}sigma"].sel(term=block.name))[:, None]

    def effects(
        self, draws: xr.Dataset, frame: Frame, rows: int, without: Collection[Term] = ()
    ) -> np.ndarray:
        """Sum the effects of the terms, by draw and row."""
        total = np.zeros((draws.sizes["chain"] * draws.sizes["draw"], rows))
        for block in (x for x in self.blocks if x.term not in without):
            total += block.effect(frame, rows, self.coefficients(draws, block))
        return total

    def given(self, draws: xr.Dataset) -> dict[str, np.ndarray]:
        """Give the family's parameters, each as a column of draws."""
        own = {item.name: flat(draws[item.name])[:, None] for item in self.own_parameters}
        return own | self.constants

    def drawn(self, draws: xr.Dataset, random: np.random.Generator) -> xr.Dataset:
        """Add the penalised coefficients to prior draws of the parameters."""
        for block in (x for x in self.blocks if x.is_penalised):
            values = self.sd(draws, block) * random.normal(
                size=(draws.sizes["draw"], len(block.labels))
            )
            draws[self.prefix + block.name] = self.labelled(block, values[None])
        return draws

    def labelled(self, block: Block, values: np.ndarray) -> xr.DataArray:
        """Label a block's draws, which are by chain, draw and coefficient."""
        if (dim := self.dim(block)) is None:
            return xr.DataArray(values[..., 0], dims=SAMPLE_DIMS)
        return xr.DataArray(values, {dim: list(block.labels)}, (*SAMPLE_DIMS, dim))


def _undetermined(matrix: np.ndarray) -> np.ndarray:
    """Mark the columns that others can stand in for."""
    matrix = matrix / np.linalg.norm(matrix, axis=0).clip(1e-300)
    return (abs(null_space(matrix.T @ matrix, 1e-11)) > 1e-6).any(axis=1)


def weighted(given: Mapping[str, Any], weights: Any) -> dict[str, Any]:
    """Give a row of greater weight a smaller variance, as R's lm does."""
    return {name: x / weights**0.5 if name == "sigma_obs" else x for name, x in given.items()}


def parts_of(
    families: Sequence[type[Family]],
    blocks: Sequence[Block],
    frame: Frame,
    y: np.ndarray,
    offset: np.ndarray,
    weights: np.ndarray,
) -> list[Part]:
    """Make the one part of a model, or those for presence and for the positive values."""
    every = np.ones(y.size, dtype=bool)
    if len(families) == 1:
        return [Part("", families[0], blocks, frame, y, every, offset, weights)]
    return [
        Part(PRESENCE, families[0], blocks, frame, 1.0 * (y > 0), every, 0 * offset, 1.0 * every),
        Part("", families[1], blocks, frame, np.where(y > 0, y, 1), y > 0, offset, weights),
    ]
