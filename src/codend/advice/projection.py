"""Projecting a stock under catch options."""

import html
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from codend._arguments import with_checked_methods
from codend.advice.harvest import Plan
from codend.advice.paths import Paths
from codend.report.language import Language

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = {
    **dict.fromkeys(("median", "lower", "upper"), Language("en").number),
    **dict.fromkeys(
        ("p_below_lrp", "p_above_usr", "p_catch_not_taken", "p_decline", "p_above_rr"),
        "{:.3f}".format,
    ),
}


@with_checked_methods
@dataclass(frozen=True, eq=False, repr=False)
class Projection:
    """Draws of future biomass under each catch option. Get one from ``fit.project()``."""

    _draws: xr.Dataset
    _plan: Plan
    _unit: str
    _is_by_age: bool = False

    @property
    def _paths(self) -> Paths:
        return Paths(self._draws, self._plan, self._unit)

    @property
    def biomass(self) -> xr.DataArray:
        """A copy of the draws, by chain, draw, catch and year."""
        return self._draws["biomass"].assign_coords(catch=self._paths.labels).copy()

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
            that the stock was too small to yield it; `p_decline`, the probability that biomass is
            below that of the last year of data, in which it is blank; and `p_above_rr`.
        """
        return self._paths.table(interval)

    def production(self, interval: float = 0.95) -> pd.DataFrame:
        """Tabulate surplus production, and the share of it that is caught, draw by draw.

        Parameters
        ----------
        interval : float
            The mass of the equal-tailed interval.

        Returns
        -------
        pandas.DataFrame
            By `catch` and `year`: what the year's biomass is expected to produce, as `median`,
            `lower` and `upper`; `share_removed`, `share_lower` and `share_upper`, which are
            infinite where a catch meets no production; and `p_over`, the probability that the
            catch is the greater.
        """
        return self._paths.production(interval)

    def plot(self, language: str = "en") -> "Figure":
        """Draw biomass and both probabilities for each option.

        Parameters
        ----------
        language : {"en", "fr"}

        Returns
        -------
        matplotlib.figure.Figure
        """
        from codend.advice.report.projection_figures import projections
        from codend.advice.report.words import suited

        return projections(self._paths, suited(Language(language), self._is_by_age))

    def _heading(self) -> str:
        size = "spawning biomass" if self._is_by_age else "biomass"
        return f"Projected {size}{f' in {self._unit}' if self._unit else ''}, with 95% intervals"

    def __repr__(self) -> str:
        return f"{self._heading()}\n{self.table().to_string(formatters=_FORMATS)}"

    def _repr_html_(self) -> str:
        return f"<p>{html.escape(self._heading())}</p>{self.table().to_html(formatters=_FORMATS)}"
