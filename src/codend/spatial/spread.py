"""How a fit spreads a stock over the cells of an operating model."""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from codend.data.table import Table
from codend.inference.summaries import SAMPLE_DIMS
from codend.spatial.design import SpatialDesign
from codend.spatial.grid import Grid
from codend.spatial.surface import Surface

CELL_AREA = "cell area"
PATCHY_DRAWS = 25


def for_every_year(design: SpatialDesign, table: Table, areas: np.ndarray) -> Table:
    """Give a table of cells that serves every year, whatever a column of years says."""
    dated = {*table.matches(design.tows.year_column), *table.matches("year")}
    cells = table.cells.drop(columns=list(dated)).reset_index(drop=True)
    return replace(table, cells=cells.assign(**{CELL_AREA: areas}))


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
