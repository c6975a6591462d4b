"""The years and the errors of future indices."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from codend.advice.loop.scenarios import Change, in_years
from codend.advice.protocol import FittedStock
from codend.stocks.stock import Stock

_YEARS_TO_LAPSE, _FEWEST_PAIRS, _MOST_AUTOCORRELATION = 3, 5, 0.9


def usual_interval(values: pd.Series) -> int:
    """Give the years between surveys: one, unless the last three gaps are alike."""
    gaps = np.diff(values.dropna().index)[-3:]
    return int(gaps[0]) if gaps.size == 3 and not np.ptp(gaps) else 1


def going_on(data: Stock) -> list[str]:
    """Name the indices that have a value in the last three years of any, or are not yet due."""
    ends = data.indices.apply(pd.Series.last_valid_index)
    return [
        name
        for name, own in data.indices.items()
        if ends.max() - ends[name] < max(_YEARS_TO_LAPSE, usual_interval(own))
    ]


@dataclass(frozen=True, eq=False)
class Errors:
    """An index's log errors in each draw: their scale, their autocorrelation, and the last one."""

    name: str
    scale: np.ndarray
    autocorrelation: np.ndarray
    last: np.ndarray
    last_year: int

    @classmethod
    def of(cls, stock: FittedStock, name: str, autocorrelation: float | None) -> Self:
        """Take them from the residuals of one chain, unless the `autocorrelation` is given."""
        observed = stock.data.indices[name]
        errors = np.log(observed.to_numpy() / stock.fitted(name).to_numpy()[0])
        products = errors[:, 1:] * errors[:, :-1]
        own = np.full(len(errors), autocorrelation or 0.0)
        is_pair = (observed * observed.shift()).notna().to_numpy()[1:]
        if autocorrelation is None and is_pair.sum() >= _FEWEST_PAIRS:
            variance = np.mean(errors[:, observed.notna()] ** 2, axis=1).clip(1e-300)
            own = products[:, is_pair].mean(axis=1) / variance
            own = own.clip(-_MOST_AUTOCORRELATION, _MOST_AUTOCORRELATION)
        year = int(observed.last_valid_index())
        scale = stock.index_scales(name, np.array([stock.last_year + 1])).ravel()
        return cls(name, scale, own, errors[:, year - stock.data.years[0]], year)

    def among(self, draws: slice) -> "Errors":
        """Keep some draws."""
        parts = self.scale[draws], self.autocorrelation[draws], self.last[draws]
        return Errors(self.name, *parts, self.last_year)

    def under(self, change: Change) -> tuple[np.ndarray, np.ndarray, float]:
        """Give the scale, the autocorrelation and the log bias under any new design.

        Only the sampling error changes. It is independent from year to year, so the
        autocovariance stays.
        """
        if change.design is None or self.name not in change.indices:
            return self.scale, self.autocorrelation, 0.0
        _, now, new = change.design
        whole = self.scale**2
        variance = whole + np.minimum(now.sd**2, whole) * ((new.sd / now.sd) ** 2 - 1)
        most = np.maximum(abs(self.autocorrelation), _MOST_AUTOCORRELATION)
        autocorrelation = (self.autocorrelation * whole / variance).clip(-most, most)
        return np.sqrt(variance), autocorrelation, new.bias - now.bias

    def multipliers(
        self, stock: FittedStock, change: Change, years: np.ndarray, random: np.random.Generator
    ) -> np.ndarray:
        """Give each value over its median, by draw and future year, and blank with no survey."""
        scale, autocorrelation, bias = self.under(change)
        errors, error = np.empty((scale.size, years.size)), self.last
        for at, gap in enumerate(np.diff(years, prepend=self.last_year)):
            kept, new = autocorrelation**gap, stock.log_errors(scale[None], random)[0]
            error = errors[:, at] = kept * error + np.sqrt(1 - kept**2) * new
        own = change if self.name in change.indices else Change()
        catchability = in_years(own.catchability, np.r_[years[0] - 1, years])[1:]
        found = catchability * np.exp((own.index_error * errors).clip(-50, 50) + bias)
        every = own.survey_every or usual_interval(stock.data.indices[self.name])
        is_missed = ((years - self.last_year) % every > 0) | np.isin(years, own.missed_years)
        return np.where(is_missed, np.nan, found)
