"""Projecting a stock under catch options."""

import html
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from codend._limits import MOST_DRAWN_VALUES, within
from codend.advice.harvest import Plan
from codend.inference.summaries import SAMPLE_DIMS, quantiles
from codend.production.curve import left_after_catch
from codend.production.dynamics import Dynamics, bounded, next_error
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


def project(
    state: xr.Dataset, dynamics: Dynamics, plan: Plan, random: np.random.Generator
) -> xr.Dataset:
    """Carry each draw of the last year's `state` forward, with the same errors under every option.

    Under before_catch the last recorded catch is still to be removed, so there is one more year.
    """
    now = {
        str(name): item.transpose(*SAMPLE_DIMS).to_numpy()[..., None]
        for name, item in state.items()
    }
    points = {name: now[name][..., 0] for name in ("B_msy", "MSY", "F_msy", "LRP", "USR", "K")}
    for values in points.values():
        values.flags.writeable = False
    count = len(plan.options)
    known: list[Any] = [now["catch"], *plan.interim]
    length = len(known) + plan.years + dynamics.lag
    size = now["K"].size * count * length
    within(size, MOST_DRAWN_VALUES, "Too many draws × options × years", "Project fewer at a time.")
    planned, not_taken = np.full((2, count, length), np.nan)
    planned[:, 0], not_taken[:, 0] = np.median(now["catch"]), 0
    path, r, error = [np.repeat(now["biomass"], count, axis=-1)], now["r"], now["error"]
    # A stream of its own, so that a walk in r changes no process error.
    (walk,) = random.spawn(1)
    for at in range(1 - dynamics.lag, length - dynamics.lag):
        catch = np.zeros(path[-1].shape)
        for column, option in enumerate(plan.options if at >= len(known) else ()):
            catch[..., column] = option.catch(at - len(known), path[-1][..., column], points)
        catch += known[at] if at < len(known) else 0
        if at and now["sigma_r"].any():
            r = r * np.exp(now["sigma_r"] * walk.normal(size=r.shape))
        left = left_after_catch(path[-1], r, now["K"], catch, now.get("exponent"))
        planned[:, at] = np.median(catch, axis=(0, 1))
        not_taken[:, at] = ((left < now["floor"]) & (catch > 0)).mean(axis=(0, 1))
        error = next_error(
            error, now["sigma_process"], now["autocorrelation"], random.normal(size=r.shape)
        )
        path.append(bounded(left, now["K"], now["floor"]) * np.exp(error))
    biomass, by_option = np.stack(path, axis=-1), ("catch", "year")
    decline = (biomass < biomass[..., :1]).mean(axis=(0, 1))
    decline[:, 0] = np.nan
    return xr.Dataset(
        {
            "biomass": ((*SAMPLE_DIMS, *by_option), biomass),
            "planned_catch": (by_option, planned),
            "p_catch_not_taken": (by_option, not_taken),
            "p_decline": (by_option, decline),
            "LRP": state["LRP"],
            "USR": state["USR"],
        },
        coords={"year": int(dynamics.years[-1]) + np.arange(length)},
    )
