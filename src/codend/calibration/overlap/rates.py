"""Two gears' catch rates in the strata that they share, and the ratio of those after conversion."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from codend.calibration.links import Link, Surface
from codend.calibration.overlap.tows import Overlap
from codend.inference.seeds import random_stream

_DRAWS, _CLASSES = 4000, 3


@dataclass(frozen=True, eq=False)
class Rates:
    """An overlap, and the links from its first gear to its second."""

    overlap: Overlap
    links: Sequence[Link]

    @cached_property
    def _rates(self) -> np.ndarray:
        return self.overlap.catch / self.overlap.exposure

    @cached_property
    def _is_first(self) -> np.ndarray:
        return self.overlap.rows["is_first"].to_numpy()

    @cached_property
    def _surface(self) -> Surface:
        values = self.overlap.values
        return Surface.of(
            self.links, self.overlap.points, _DRAWS, {x: values[x].to_numpy() for x in values}
        )

    def _multipliers(self, tow: int, lengths: np.ndarray) -> np.ndarray:
        return np.exp(-self._surface.at(tow if self.overlap.values.shape[1] else 0, lengths))

    @cached_property
    def _weights(self) -> np.ndarray:
        """Each tow's part in its gear's mean. A cell counts by how well it compares the two."""
        rows = self.overlap.rows
        own, both = (rows.groupby(x)["cell"].transform("size") for x in (["cell", "gear"], "cell"))
        return ((both - own) / both).to_numpy()

    @cached_property
    def classes(self) -> list[np.ndarray]:
        """The places of all lengths, and then of up to three classes with like numbers of fish."""
        every, rates = np.arange(self.overlap.points.size), self._rates.sum(axis=0)
        number = (_CLASSES * (np.cumsum(rates) - rates / 2) / rates.sum()).astype(int)
        parts = [every[(number == at) & (rates > 0)] for at in range(_CLASSES)]
        parts = [np.arange(part[0], part[-1] + 1) for part in parts if part.size]
        return [every, *parts * (len(parts) > 1)]

    @cached_property
    def _converted(self) -> np.ndarray:
        """Each tow's catch rate at length, as the second gear's at the median conversion."""
        rates = self._rates.copy()
        for tow in np.flatnonzero(self._is_first).tolist():
            lengths = np.flatnonzero(rates[tow])
            rates[tow, lengths] *= np.median(self._multipliers(tow, lengths), axis=0)
        return rates

    def at_length(self, tows: np.ndarray | None = None) -> pd.DataFrame:
        """Give the mean catch of the `first` gear, of that `converted`, and of the `second`."""
        weights = self._weights * (1 if tows is None else tows)
        first, second = (weights * x / (weights @ x) for x in (self._is_first, ~self._is_first))
        columns = {"first": first @ self._rates, "converted": first @ self._converted}
        labels = pd.Index(
            self.overlap.lengths if self.overlap.lengths.size else ["all"], name="length"
        )
        return pd.DataFrame(columns | {"second": second @ self._rates}, labels)

    def by_year(self) -> pd.DataFrame:
        """Give those of all lengths together, in each year."""
        years = self.overlap.rows["year"].to_numpy()
        rows = {year: self.at_length(years == year).sum() for year in np.unique(years)}
        return pd.DataFrame(rows).T.rename_axis("year")

    @cached_property
    def draws(self) -> np.ndarray:
        """Draws of the converted catch over the second gear's, by class.

        If the conversion is right, the gears' labels can be shuffled within a cell. Each draw takes
        one shuffle and one draw of ρ, and is the ratio at which that shuffle changes nothing: the
        catch of the tows that leave the first gear over that of those that join it.
        """
        random = random_stream(0, "overlap")
        in_class = np.array([np.isin(self.classes[0], x) for x in self.classes], float).T
        sums = np.zeros((2, _DRAWS, len(self.classes)))
        for tows in self.overlap.cells:
            is_first = self._is_first[tows]
            moves = random.permuted(np.tile(is_first, (_DRAWS, 1)), axis=1) != is_first
            for tow, has_moved in zip(range(tows.start, tows.stop), moves.T, strict=True):
                lengths = np.flatnonzero(self._rates[tow])
                rates = self._rates[tow, lengths]
                rates = rates * self._multipliers(tow, lengths) if self._is_first[tow] else rates
                sums[int(self._is_first[tow])] += has_moved[:, None] * (rates @ in_class[lengths])
        with np.errstate(divide="ignore", invalid="ignore"):
            return sums[1] / sums[0]

    def ratios(self, interval: float) -> pd.DataFrame:
        """Tabulate the ratio of the two gears' catches, `before` and `after`, by class."""
        tail, table, rows = (1 - interval) / 2, self.at_length(), {}
        for at, (places, draws) in enumerate(zip(self.classes, self.draws.T, strict=True)):
            first, converted, second = table.iloc[places].sum()
            # A shuffle that moves no fish suits any ratio, and so counts against both limits.
            lower = np.quantile(np.where(np.isnan(draws), 0, draws), tail, method="lower")
            upper = np.quantile(np.where(np.isnan(draws), np.inf, draws), 1 - tail, method="higher")
            name = "{:g}-{:g}".format(*self.overlap.points[places[[0, -1]]]) if at else "all"
            with np.errstate(divide="ignore"):
                rows[name] = first / second, converted / second, lower, upper
        columns = ["before", "after", "lower", "upper"]
        return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("lengths")
