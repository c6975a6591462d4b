"""The maps of a survey's tows."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from codend._arguments import is_list, number, positive
from codend._errors import InputError
from codend.geography import figures
from codend.geography.positions import read_degrees
from codend.report.columns import with_unit
from codend.report.language import Language
from codend.report.periods import periods_of
from codend.survey.cells import Cells

_TOWS_IN_A_SQUARE = 2.5
_MOST_SQUARES = 1500


class TowMaps:
    """Draws the samples of some cells, in standard tows."""

    def __init__(
        self, cells: Cells, outlines: Mapping[str, Any], coast: Any, unit: str, say: Language
    ) -> None:
        tows = cells.source
        self._cells, self._outlines, self._unit, self._say = cells, outlines, unit, say
        self._rows = tows.table_at[cells.firsts]
        degrees = read_degrees(tows.table, tows.names)[self._rows]
        self._years = cells.labels(cells.cell_at)[0]
        self._spots = figures.Spots.of(
            degrees, tows.table.rows[self._rows], tows.table.source, outlines, coast
        )

    def _groups(self, periods: Any) -> dict[str, np.ndarray]:
        spans = periods_of(periods, self._cells.design.years)
        return {name: np.isin(self._years, own) for name, own in spans.items()}

    def catches(self, periods: Any) -> Figure:
        """Draw each tow. By default, those of the last year."""
        say, last = self._say, [int(self._years.max())]
        label = with_unit(say("Catch of a standard tow"), self._unit, say)
        groups = self._groups(last if periods is None else periods)
        return figures.circles(self._spots, self._cells.catch, groups, self._outlines, label, say)

    def density(self, periods: Any, side: float | None) -> Figure:
        """Draw the mean catch in each square of a grid, by period."""
        say, spots, groups = self._say, self._spots, self._groups(periods)
        tows = np.mean([own.sum() for own in groups.values()])
        usual = spots.usual_side(min(tows / _TOWS_IN_A_SQUARE * 2, _MOST_SQUARES))
        side = usual if side is None else positive("cell", side)
        centres, square_at = spots.cells(side)
        catch = pd.Series(self._cells.catch[spots.at], square_at)
        layers = {
            name: catch[own[spots.at]].groupby(level=0).mean() for name, own in groups.items()
        }
        label = with_unit(say("Mean catch per tow"), self._unit, say)
        return figures.squares(spots.chart, centres, side, layers, label, say)

    def habitat(self, periods: Any, within: Any) -> Figure:
        """Draw the tows inside and outside the ranges of some columns."""
        say, table = self._say, self._cells.source.table
        is_fit = isinstance(within, Mapping) and within
        if not is_fit or not all(is_list(ends) and len(ends) == 2 for ends in within.values()):
            raise InputError(
                'A map of habitat needs ranges, as in within={"temperature": [-1, 3]}.'
            )
        shown = np.any(list(self._groups(periods).values()), axis=0)
        is_inside, is_known = shown.copy(), shown.copy()
        ranges, names = [], {"depth": say("depth"), "temperature": say("temperature")}
        for column, ends in within.items():
            values = table.numbers(table.require(column), signed=True)[self._rows]
            low, high = sorted(number("Each end of within", end) for end in ends)
            is_inside &= (values >= low) & (values <= high)
            name = names.get(column) or say.name(column)
            ranges.append(f"{name} {say.exact(low)}\N{EN DASH}{say.exact(high)}")
            is_known &= ~np.isnan(values)
        inside = say("Inside the habitat")
        kinds = {
            f"{inside} ({'; '.join(ranges)})": is_inside,
            say("Outside the habitat"): is_known & ~is_inside,
            say("Not measured"): shown & ~is_known,
        }
        return figures.classes(
            self._spots, {k: x for k, x in kinds.items() if x.any()}, self._outlines, say
        )
