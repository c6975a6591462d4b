"""The fit of a production model, and the advice that it gives."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from codend._arguments import one_of
from codend._errors import InputError, listing
from codend.inference.checks import Finding
from codend.inference.fit import Calls, Fit
from codend.inference.settings import random_stream
from codend.inference.summaries import elements, interval_table
from codend.production import chapter, indicator, observations, reference
from codend.production.advice import advice
from codend.production.catch_history import catch_history
from codend.production.catch_options import catch_options
from codend.production.findings import findings
from codend.production.projection import Projection, project
from codend.report.content import Chapter
from codend.report.language import Language

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from codend.production.model import SurplusProduction


class ProductionFit(Fit):
    """The fit of a `SurplusProduction` model.

    Where a method takes them, `interval` is the mass of an equal-tailed interval, `regime` is
    the first year of the regime whose r to use (by default the last), and `lrp_fraction` and
    `usr_fraction` override the model's.
    """

    _model: "SurplusProduction"
    _adjustable = (
        "summary",
        "reference_points",
        "status",
        "yearly",
        "project",
        "indicator",
        "catch_history",
    )
    _labels = chapter.LABELS

    def reference_points(
        self,
        interval: float = 0.95,
        *,
        regime: int | None = None,
        lrp_fraction: float | None = None,
        usr_fraction: float | None = None,
    ) -> pd.DataFrame:
        """Tabulate B_msy, MSY, F_msy (an exploitation rate), the LRP and the USR.

        A draw with r at or below zero is kept, with an MSY and F_msy of zero.

        Returns
        -------
        pandas.DataFrame
            `median`, `lower` and `upper`.
        """
        points = self._points(regime, lrp_fraction, usr_fraction)
        return interval_table(elements(points.data_vars), interval)

    def status(
        self,
        interval: float = 0.95,
        *,
        lrp_fraction: float | None = None,
        usr_fraction: float | None = None,
    ) -> pd.DataFrame:
        """Tabulate the stock's status by year.

        Returns
        -------
        pandas.DataFrame
            Biomass as `median`, `lower` and `upper`; `p_below_lrp` and `p_above_usr`; and the
            `zone`, which is critical, cautious or healthy.
        """
        points, biomass = self._points(None, lrp_fraction, usr_fraction), self._posterior["biomass"]
        risks = reference.zone_probabilities(biomass, points["LRP"], points["USR"]).to_dataframe()
        return interval_table(biomass, interval).join(risks).assign(zone=reference.zones(risks))

    def yearly(self, interval: float = 0.95, *, regime: int | None = None) -> pd.DataFrame:
        """Tabulate the quantities that change by year. ``.loc["exploitation"]`` picks one.

        Returns
        -------
        pandas.DataFrame
            `median`, `lower` and `upper` by `quantity` and `year`. The quantities are biomass,
            exploitation, b_over_bmsy, f_over_fmsy, surplus_production and share_removed.
        """
        draws = reference.yearly(self._posterior, self._model._dynamics, self._points(regime))
        tables = {name: interval_table(draws[name], interval) for name in reference.YEARLY}
        return pd.concat(tables, names=["quantity"]).sort_index()

    def project(
        self,
        catches: float | Sequence[Any] | Mapping[Any, Any] | None = None,
        years: int | None = None,
        *,
        regime: int | None = None,
        lrp_fraction: float | None = None,
        usr_fraction: float | None = None,
    ) -> Projection:
        """Project biomass, with process error, under each catch option.

        Parameters
        ----------
        catches : list or dict, optional
            Each option is a constant catch, a list of one catch for each year, or a dict of year
            to catch: ``[0, 0.5, [1, 1.2, 1.5]]``. A dict of name to option names them. By
            default: no catch, the mean of the last three years, and the median MSY.
        years : int, optional
            Years of catch after the data. By default 5, or as many as an option lists.

        Returns
        -------
        Projection
        """
        dynamics, points = self._model._dynamics, self._points(regime, lrp_fraction, usr_fraction)
        if catches is None:
            usual = (0, dynamics.catch[-3:].mean(), float(points["MSY"].median()))
            catches = sorted({float(f"{catch:.3g}") for catch in usual})
        options = catch_options(catches, years, int(dynamics.years[-1]) + 1)
        random = random_stream(self._provenance.settings.seed, "projection")
        draws = project(self._posterior, self._growth(regime), dynamics, options, random)
        return Projection(draws.assign(points[["LRP", "USR"]]), options.index, self._model._unit)

    def indicator(
        self,
        index: str | None = None,
        *,
        new_values: Mapping[int, float] | pd.Series | None = None,
        window: int = 3,
        interval: float = 0.95,
        lrp_fraction: float | None = None,
        usr_fraction: float | None = None,
    ) -> pd.DataFrame:
        """Compare an index's running mean with the LRP and USR on that index's scale.

        Parameters
        ----------
        index : str, optional
            By default the index with the most recent value, and of those the longest. With
            `new_values` it must be named, unless one index alone is the most recent.
        new_values : dict or pandas.Series, optional
            Values by year that came in after the fit.
        window : int
            Years in the mean. It is blank where one of them has no value.

        Returns
        -------
        pandas.DataFrame
            By year: the `index`'s name and its `value`; the `indicator`; the medians `lrp` and
            `usr` and their intervals; `p_below_lrp`, `p_above_usr` and `zone`. The probabilities
            take the indicator as exact.
        """
        name = indicator.chosen_index(self._model._stock, index, strict=new_values is not None)
        values = indicator.extended(self._model._stock.indices[name], new_values)
        q = self._posterior["q"].sel(index=name, drop=True)
        points = self._points(None, lrp_fraction, usr_fraction)
        return indicator.indicator_table(values, window, q, points, interval)

    def catch_history(self, tac: Any = None) -> pd.DataFrame:
        """Tabulate the catch by `year`, with any total allowable catch.

        Parameters
        ----------
        tac : str, dict or pandas.Series, optional
            The column of the data that holds it, or its values by year.

        Returns
        -------
        pandas.DataFrame
            `catch`, and `tac` if it is given.
        """
        return catch_history(self._model, tac)

    def residuals(self, kind: str = "observation", interval: float = 0.95) -> pd.DataFrame:
        """Summarise quantile residuals, which are standard normal if the model is right.

        Parameters
        ----------
        kind : {"observation", "process"}
            Of the indices, or of the yearly steps in biomass.

        Returns
        -------
        pandas.DataFrame
            `median`, `lower` and `upper` of the residual over the draws, by `index` and `year`
            or by `year`.
        """
        draws, dynamics = self._posterior, self._model._dynamics
        if one_of("kind of residual", kind, ("observation", "process")) == "process":
            expected = dynamics.expected(draws)
            return interval_table(
                xr.ufuncs.log(draws["biomass"] / expected) / draws["sigma_process"], interval
            )
        residuals = observations.residuals(self._model._stock, draws)
        keys = [residuals[name].to_numpy() for name in ("observed_index", "observed_year")]
        index = pd.MultiIndex.from_arrays(keys, names=["index", "year"])
        return interval_table(residuals, interval).set_axis(index)

    def _growth(self, regime: int | None = None) -> xr.DataArray:
        starts, r = self._model._regimes, self._posterior["r"]
        if regime is not None and (np.ndim(regime) or regime not in starts):
            raise InputError(f"No regime starts in {regime!r}. Choose from: {listing(starts)}.")
        chosen = starts[-1] if regime is None else regime
        return r.sel(regime=chosen, drop=True) if len(starts) > 1 else r

    def _points(
        self,
        regime: int | None = None,
        lrp_fraction: float | None = None,
        usr_fraction: float | None = None,
    ) -> xr.Dataset:
        lrp, usr = self._model._fractions
        fractions = reference.checked_fractions(
            lrp if lrp_fraction is None else lrp_fraction,
            usr if usr_fraction is None else usr_fraction,
        )
        return reference.reference_points(self._growth(regime), self._posterior["K"], fractions)

    def _arguments(self, calls: Mapping[str, Any]) -> Calls:
        arguments = super()._arguments(calls)
        for method, given in arguments.items():
            for name in {"lrp_fraction", "usr_fraction"} & set(given):
                raise InputError(
                    f"Set {name} on the model, not on {method}, so that every table and figure "
                    "uses the same reference points."
                )
        # One regime for both, or F/F_msy would not be relative to the F_msy beside it.
        pair = ("reference_points", "yearly")
        regimes = [arguments[name]["regime"] for name in pair if "regime" in arguments[name]]
        if len(regimes) == 2 and regimes[0] != regimes[1]:
            raise InputError("reference_points and yearly name different regimes. Choose one.")
        shared = {"regime": regimes[0]} if regimes else {}
        return {**arguments, **{name: {**arguments[name], **shared} for name in pair}}

    def _summarised(self) -> dict[str, xr.DataArray]:
        draws = self._posterior.isel(year=[-1])
        names = [str(name) for name in draws.data_vars if name != "biomass"]
        return {name: draws[name] for name in (*names, "biomass")}

    def _checked(self) -> dict[Any, xr.DataArray]:
        points = self._points()
        relative = self._posterior["biomass"].isel(year=[-1]) / points["B_msy"]
        return {**self._posterior.data_vars, "MSY": points["MSY"], "b_over_bmsy": relative}

    def _own_findings(self) -> list[Finding]:
        return findings(self)

    def _own_tables(self, calls: Calls) -> dict[str, pd.DataFrame]:
        yearly = self.yearly(**calls["yearly"])
        return {
            "reference_points": self.reference_points(**calls["reference_points"]),
            "status": self.status(**calls["status"]),
            **{name: yearly.loc[name] for name in reference.YEARLY},
            "catch_history": self.catch_history(**calls["catch_history"]),
            "projections": self.project(**calls["project"]).table(),
            "indicator": self.indicator(**calls["indicator"]),
            "residuals": self.residuals(),
            "process_residuals": self.residuals("process"),
        }

    def _own_figures(self, say: Language, calls: Calls) -> dict[str, "Figure"]:
        from codend.production import advice_figures, fit_figures

        return advice_figures.draw(self, say, calls) | fit_figures.draw(self, say)

    def _advice(self, say: Language, calls: Calls) -> str:
        return advice(self, say, calls)

    def _own_chapter(self, say: Language, calls: Calls) -> Chapter:
        return chapter.chapter_of(self, say, calls)
