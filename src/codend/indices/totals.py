"""A model's totals against those of its data, by period and in a collapse."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from codend.indices.errors import ratio
from codend.inference.checks import Finding, finding
from codend.report import columns
from codend.report.content import Table
from codend.report.language import Language
from codend.report.phrases import Message, listed

_FEWEST_PERIODS, _LONGEST_PERIOD = 4, 9
_MOST_SPREAD, _LEVEL = 1.5, 0.05
# A year has collapsed if it caught under the first share of its fitted total. A model has missed
# that if the total is still over the second share of a usual year's.
COLLAPSED, _STILL_FITTED = 0.1, 0.25


@dataclass(frozen=True, eq=False)
class Totals:
    """Each year's `observed` total; and by draw, the `fitted` one and that of `simulated` data."""

    years: np.ndarray
    observed: np.ndarray
    fitted: np.ndarray
    simulated: np.ndarray

    @classmethod
    def of_rows(cls, years: np.ndarray, *by_row: np.ndarray) -> Self:
        """Add up the observed, fitted and simulated values of each year's rows."""
        distinct = np.unique(years)
        return cls(distinct, *(values @ (years[:, None] == distinct) for values in by_row))

    def _periods(self, length: int | None) -> list[np.ndarray]:
        places = np.arange(self.years.size)
        if length is not None:
            period_at = (self.years - self.years[0]) // length
            return [places[period_at == at] for at in np.unique(period_at)]
        count = max(min(_FEWEST_PERIODS, places.size), -(-places.size // _LONGEST_PERIOD))
        return np.array_split(places, count)

    def _by_period(self, values: np.ndarray, length: int | None = None) -> np.ndarray:
        return np.stack([values[..., at].mean(axis=-1) for at in self._periods(length)], axis=-1)

    def table(self, length: int | None = None) -> pd.DataFrame:
        """Tabulate the yearly means of each period."""
        observed = self._by_period(self.observed, length)
        fitted = np.median(self._by_period(self.fitted, length), axis=0)
        ends = [self.years[at[[0, -1]]] for at in self._periods(length)]
        return pd.DataFrame(
            {"observed": observed, "fitted": fitted, "ratio": ratio(fitted, observed, np.nan)},
            pd.MultiIndex.from_arrays(np.transpose(ends), names=["first", "last"]),
        )

    def printed(self, say: Language) -> Table:
        """Tabulate them for a report."""
        table = self.table()
        return Table(
            "totals",
            say("The yearly total of the data in each period, as observed and as fitted."),
            [
                columns.words(say("Period"), [_span(*ends) for ends in table.index]),
                columns.numbers(say, say("Observed"), table["observed"]),
                columns.numbers(say, say("Fitted"), table["fitted"]),
                columns.decimals(say, say("Fitted over observed"), table["ratio"], 2),
            ],
        )

    def trend_finding(self, remedy: str) -> Finding:
        """Caution if the fitted trend departs from the observed one, by more than chance gives."""
        ratios = self.table()["ratio"]
        has_fish, ratios = ratios.notna().to_numpy(), ratios.dropna()
        fitted = self._by_period(self.fitted)[:, has_fish]
        observed, simulated = (
            np.ptp(np.log(self._by_period(x)[..., has_fish].clip(1e-300) / fitted), axis=1)
            for x in (self.observed, self.simulated)
        )
        is_wide = bool(ratios.max() > _MOST_SPREAD * ratios.min())
        is_chance = is_wide and bool(np.mean(simulated >= observed) >= _LEVEL)
        return finding(
            Message("trend"),
            True,
            Message(
                "the fitted total runs from {least:.2f} times that observed, in {low}, to "
                "{most:.2f} times, in {high}{chance}",
                chance=Message(", as chance allows") if is_chance else "",
                least=ratios.min(),
                low=_span(*ratios.idxmin()),
                most=ratios.max(),
                high=_span(*ratios.idxmax()),
            ),
            Message("The model does not follow the trend of its data. {remedy}", remedy=remedy),
            caution=is_wide and not is_chance,
        )

    @property
    def missed_collapses(self) -> np.ndarray:
        """Mark each year that caught next to nothing, and in which the model keeps much stock."""
        fitted = np.median(self.fitted, axis=0)
        return (
            (self.observed < COLLAPSED * fitted)
            & (np.mean(self.simulated <= self.observed, axis=0) < _LEVEL / self.years.size)
            & (fitted > _STILL_FITTED * np.median(fitted))
        )


def collapse_finding(years: np.ndarray, remedy: str) -> Finding:
    """Fail if a model misses a collapse in any years."""
    return finding(
        Message("collapse"),
        not years.size,
        Message("in {years}, catches collapse and the model does not follow", years=listed(years))
        if years.size
        else Message("the model misses none"),
        Message(
            "The index hides a collapse, or those catches are missing. {remedy}", remedy=remedy
        ),
    )


def _span(first: int, last: int) -> str:
    return f"{first}-{last}" if last > first else str(first)
