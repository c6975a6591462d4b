"""How a fit spreads a stock over the cells of an operating model."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import xarray as xr

from codend._errors import warn
from codend.data.table import Table
from codend.inference.summaries import SAMPLE_DIMS
from codend.spatial.grid import Grid
from codend.spatial.surface import Surface

_CELL_AREA = "cell area"
PATCHY_DRAWS = 25


class Spread(NamedTuple):
    """Shares by year and cell: their posterior `mean`, and some `draws`, which keep the patches."""

    mean: np.ndarray
    draws: np.ndarray

    @classmethod
    def of(cls, surface: Surface, grid: Grid, years: np.ndarray) -> Self:
        """Take a year with no survey from the covariates and the lasting field."""
        mean = np.tile(_usual(surface, grid), (years.size, 1))
        draws, totals = np.tile(mean, (PATCHY_DRAWS, 1, 1)), surface.sums(grid).total
        chosen = np.linspace(0, len(totals) - 1, PATCHY_DRAWS).astype(int)
        for year, at, density in (x for x in surface.densities(grid) if x[0] in years):
            shares = density / totals[:, [list(grid.years).index(year)]] * grid.areas[at]
            row = years.tolist().index(year)
            mean[row, at], draws[:, row, at] = shares.mean(axis=0), shares[chosen]
        return cls(mean, draws / draws.sum(axis=-1, keepdims=True))


@dataclass(frozen=True, eq=False)
class FittedDensity:
    """All that an operating model asks of a fit. `read_grid` takes cells and their area's name."""

    surface: Surface
    few_draws: xr.Dataset
    read_grid: Callable[[Table, str], Grid]

    def shares_in(self, cells: Table, areas: np.ndarray, years: np.ndarray) -> Spread:
        """Give each cell's share by year. A year with no survey has no yearly field."""
        design = self.surface.design
        if design.fields.time != "off" and not np.isin(years, design.tows.years).any():
            warn(
                f"The stock's years, {years[0]}-{years[-1]}, include no survey of the "
                "spatio-temporal fit, so no yearly field is used and the fish never move."
            )
        return Spread.of(self.surface, self._for_every_year(cells, areas), years)

    def totals_in(self, cells: Table, areas: np.ndarray) -> pd.Series:
        """Give by year the sum over the cells of their area times the catch of a usual tow."""
        grid = self._for_every_year(cells, areas)
        effort = np.exp(np.median(self.surface.design.parts[-1].offset))
        return pd.Series(
            effort * np.median(self.surface.sums(grid).total, axis=0), list(grid.years)
        )

    @property
    def is_of_counts(self) -> bool:
        """Whether the catches are numbers of fish."""
        return self.surface.design.parts[-1].family.is_discrete

    def tows_and_means(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Give each tow's year and catch, and some draws of its mean."""
        design = self.surface.design
        return design.tows.years, design.y, design.distribution(self.few_draws).centre

    def _for_every_year(self, table: Table, areas: np.ndarray) -> Grid:
        """Take the cells for every year, whatever a column of years says."""
        dated = {*table.matches(self.surface.design.tows.year_column), *table.matches("year")}
        cells = table.cells.drop(columns=list(dated)).reset_index(drop=True)
        return self.read_grid(replace(table, cells=cells.assign(**{_CELL_AREA: areas})), _CELL_AREA)


def _usual(surface: Surface, grid: Grid) -> np.ndarray:
    design, draws = surface.design, surface.draws.mean(SAMPLE_DIMS, keepdims=True)
    frame = next(iter(grid.years.values()))[1]
    functions = design.fields.functions(design.fields.basis.at(grid.points), frame)
    etas = [
        part.effects(draws, frame, grid.areas.size, design.tows.catchability)
        + functions @ design.fields.lasting(surface.draws, part.prefix)
        for part in design.parts
    ]
    usual = design.joined(draws, etas).centre[0] * grid.areas
    return usual / usual.sum()
