"""Projecting a stock under catch options."""

import html
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from codend.inference.summaries import SAMPLE_DIMS, quantiles
from codend.production.catch_options import option_label
from codend.production.dynamics import Dynamics, left_after_catch
from codend.production.reference import zone_probabilities
from codend.report.language import Language

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = {
    **dict.fromkeys(("median", "lower", "upper"), Language("en").number),
    **dict.fromkeys(("p_below_lrp", "p_above_usr", "p_catch_not_taken"), "{:.3f}".format),
}


@dataclass(frozen=True, eq=False, repr=False)
class Projection:
    """Draws of future biomass under each catch option. Get one from ``fit.project()``."""

    _draws: xr.Dataset
    _labels: pd.Index
    _unit: str

    @property
    def biomass(self) -> xr.DataArray:
        """A copy of the draws, by chain, draw, catch and year."""
        return self._draws["biomass"].assign_coords(catch=self._labels).copy()

    def table(self, interval: float = 0.95) -> pd.DataFrame:
        """Tabulate biomass and risk by `catch` and `year`, from the last year of data.

        Parameters
        ----------
        interval : float
            The mass of the equal-tailed interval.

        Returns
        -------
        pandas.DataFrame
            Biomass as `median`, `lower` and `upper`; `p_below_lrp` and `p_above_usr`; the year's
            `planned_catch`; and `p_catch_not_taken`, the probability that the stock was too
            small to yield it.
        """
        draws = self._draws
        results = xr.merge(
            [
                quantiles(draws["biomass"], interval),
                zone_probabilities(draws["biomass"], draws["LRP"], draws["USR"]),
                draws[["planned_catch", "p_catch_not_taken"]],
            ],
            join="exact",
            compat="equals",
        )
        table = results.to_dataframe(["catch", "year"])
        keys = [(label, year) for label in self._labels for year in draws.indexes["year"]]
        return table.set_axis(pd.MultiIndex.from_tuples(keys, names=["catch", "year"]))

    def plot(self, language: str = "en") -> "Figure":
        """Draw biomass and both probabilities for each option.

        Parameters
        ----------
        language : {"en", "fr"}

        Returns
        -------
        matplotlib.figure.Figure
        """
        from codend.production.advice_figures import projections

        return projections(self, Language(language))

    def _option_names(self, say: Language) -> list[str]:
        """Name each option for a reader, with numbers in their language."""
        names = []
        for label, planned in zip(
            self._labels, self._draws["planned_catch"].to_numpy(), strict=True
        ):
            future = planned[1:][~np.isnan(planned[1:])]
            if label == option_label(future.tolist()):
                names.append(say.amount(" / ".join(map(say.exact, future)), self._unit))
            else:
                is_named = isinstance(label, str)
                names.append(
                    say.name(label) if is_named else say.amount(say.exact(label), self._unit)
                )
        return names

    def _heading(self) -> str:
        return f"Projected biomass{f' in {self._unit}' if self._unit else ''}, with 95% intervals"

    def __repr__(self) -> str:
        return f"{self._heading()}\n{self.table().to_string(formatters=_FORMATS)}"

    def _repr_html_(self) -> str:
        return f"<p>{html.escape(self._heading())}</p>{self.table().to_html(formatters=_FORMATS)}"


def project(
    draws: xr.Dataset,
    r: xr.DataArray,
    dynamics: Dynamics,
    options: pd.DataFrame,
    random: np.random.Generator,
) -> xr.Dataset:
    """Carry each draw forward, with the same process errors under every option.

    Under before_catch the last recorded catch is still to be removed, so there is one more year.
    """
    last_year, count = int(dynamics.years[-1]), len(options)
    planned = np.column_stack(
        [np.full(count, dynamics.catch[-1]), options, np.full((count, dynamics.lag), np.nan)]
    )
    last = draws["biomass"].sel(year=last_year)
    growth, K, sigma, biomass = (
        item.transpose(*SAMPLE_DIMS).to_numpy()[..., None]
        for item in (r, draws["K"], draws["sigma_process"], last)
    )
    path = [np.repeat(biomass, count, axis=-1)]
    not_taken = np.where(np.isnan(planned), np.nan, 0.0)
    for removed in range(1 - dynamics.lag, options.shape[1] + 1):
        catch = planned[:, removed]
        left = left_after_catch(path[-1], growth, K, catch)
        not_taken[:, removed] = ((left < dynamics.floor) & (catch > 0)).mean(axis=(0, 1))
        path.append(dynamics.bounded(left, K) * np.exp(sigma * random.normal(size=K.shape)))
    return xr.Dataset(
        {
            "biomass": ((*SAMPLE_DIMS, "catch", "year"), np.stack(path, axis=-1)),
            "planned_catch": (("catch", "year"), planned),
            "p_catch_not_taken": (("catch", "year"), not_taken),
        },
        coords={"year": last_year + np.arange(planned.shape[1])},
    )
