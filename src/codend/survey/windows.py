"""Which cells are fitted together in the published hurdle, and which fit speaks for each cell."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from codend.survey.cells import Cells
from codend.survey.filling import window_cells, windows_of_gaps


@dataclass(frozen=True, eq=False)
class Windows:
    """A row for each cell of each window, with the effects of its year and stratum there.

    Attributes
    ----------
    home
        By year and stratum, the row that gives the cell its mean.
    """

    cell_at: np.ndarray
    year_effect_at: np.ndarray
    stratum_effect_at: np.ndarray
    home: np.ndarray

    @classmethod
    def of(cls, cells: Cells, window: int) -> Self:
        """Take the window of each gap, and then enough others for every cell to be in one."""
        design = cells.design
        masks = windows_of_gaps(cells, window)
        home = np.full(cells.tows.shape, -1)
        for number, (year, survey) in enumerate(masks):
            home[year, design.survey_at == survey] = number
        inside = list(masks.values())
        for number, mask in enumerate(inside):
            home[mask & (home < 0)] = number
        while (home < 0).any():
            year, stratum = np.argwhere(home < 0)[-1]
            inside.append(window_cells(cells, year, design.survey_at[stratum], window))
            home[inside[-1] & (home < 0)] = len(inside) - 1
        window_at, year_at, stratum_at = np.nonzero(inside)
        row = np.cumsum(inside).reshape(len(inside), *home.shape) - 1
        year_effect_at, stratum_effect_at = (
            np.unique(window_at * home.size + at, return_inverse=True)[1]
            for at in (year_at, stratum_at)
        )
        cell_at = year_at * design.strata.size + stratum_at
        home_row = np.take_along_axis(row, home[None], axis=0)[0]
        return cls(cell_at, year_effect_at, stratum_effect_at, home_row)
