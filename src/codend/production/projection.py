"""Projecting a stock under catch options."""

import html
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from codend.advice.harvest import Plan
from codend.inference.summaries import quantiles
from codend.production.reference import zone_probabilities
from codend.report.language import Language

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = {
    **dict.fromkeys(("median", "lower", "upper"), Language("en").number),
    **dict.fromkeys(
        ("p_below_lrp", "p_above_usr", "p_catch_not_taken", "p_decline"), "{:.3f}".format
    ),
}


@dataclass(frozen=True, eq=False, repr=False)
class Projection:
    """Draws of future biomass under each catch option. Get one from ``fit.project()``."""

    _draws: xr.Dataset
    _plan: Plan
    _unit: str

    @property
    def _labels(self) -> pd.Index:
        return pd.Index([option.label for option in self._plan.options], name="catch")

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
            `planned_catch`, a median under a rate or rule; `p_catch_not_taken`, the probability
            that the stock was too small to yield it; and `p_decline`, the probability that biomass
            is below that of the last year of data, in which it is blank.
        """
        draws = self._draws
        results = xr.merge(
            [
                quantiles(draws["biomass"], interval),
                zone_probabilities(draws["biomass"], draws["LRP"], draws["USR"]),
                draws[["planned_catch", "p_catch_not_taken", "p_decline"]],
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
        from codend.production.report.advice_figures import projections

        return projections(self, Language(language))

    def _option_names(self, say: Language) -> list[str]:
        """Name each option for a reader, with numbers in their language."""
        return [option.name(say, self._unit) for option in self._plan.options]

    def _heading(self) -> str:
        return f"Projected biomass{f' in {self._unit}' if self._unit else ''}, with 95% intervals"

    def __repr__(self) -> str:
        return f"{self._heading()}\n{self.table().to_string(formatters=_FORMATS)}"

    def _repr_html_(self) -> str:
        return f"<p>{html.escape(self._heading())}</p>{self.table().to_html(formatters=_FORMATS)}"
