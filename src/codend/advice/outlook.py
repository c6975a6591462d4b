"""The advice that one fit, or an ensemble of them, can give."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from codend._arguments import is_list, one_of, proportion
from codend._errors import InputError, warn
from codend.advice import harvest, rebuilding, status
from codend.advice.future import Scenario, checked_future
from codend.advice.paths import Paths
from codend.advice.points import checked_point, point
from codend.advice.projection import Projection
from codend.advice.protocol import FittedStock
from codend.inference.summaries import SAMPLE_DIMS, elements, interval_table

_HALVINGS = 14
_TARGETS = ("LRP", "USR", "TRP", "B_msy")


class Outlook(ABC):
    """Reference points, status and projections, from draws of a stock.

    Where a method takes them, `interval` is the mass of an equal-tailed interval, `regime` is
    the first year of the regime whose r to use (by default the last), and `lrp_fraction` and
    `usr_fraction` override the model's.
    """

    # Several have one chain each, and are taken end to end.
    _stocks: Sequence[FittedStock]
    _unit: str
    _seed: int

    @abstractmethod
    def catch_history(self, tac: Any = None) -> pd.DataFrame:
        """Tabulate the catch by `year`, with any total allowable catch."""

    def _pooled(self, part: Callable[[FittedStock], xr.Dataset]) -> xr.Dataset:
        """Join the stocks' draws, over the years that all have."""
        pieces = [part(stock) for stock in self._stocks]
        if len(pieces) == 1:
            return pieces[0]
        shared = [name for name in pieces[0] if all(name in x for x in pieces)]
        return xr.concat([x[shared] for x in pieces], "draw", join="inner")

    @property
    def _is_by_age(self) -> bool:
        return self._stocks[0].is_by_age

    @property
    def _is_made_up(self) -> bool:
        return getattr(self, "_is_dry_run", False)

    def _points(self, regime: int | None = None, *fractions: float | None) -> xr.Dataset:
        return self._pooled(lambda stock: stock.points(regime, *fractions))

    def _yearly(self, regime: int | None = None) -> xr.Dataset:
        return self._pooled(lambda stock: stock.yearly(stock.points(regime)))

    @property
    def _history(self) -> xr.Dataset:
        return self._pooled(lambda stock: stock.history())

    @property
    def _biomass(self) -> xr.DataArray:
        return self._history["biomass"]

    @property
    def _future_covariates(self) -> list[str]:
        return list(dict.fromkeys(name for stock in self._stocks for name in stock.covariates))

    def reference_points(
        self,
        interval: float = 0.95,
        *,
        regime: int | None = None,
        lrp_fraction: float | None = None,
        usr_fraction: float | None = None,
    ) -> pd.DataFrame:
        """Tabulate B_msy, MSY, F_msy (an exploitation rate), the LRP and the USR.

        The RR and the TRP follow if the model states them. Otherwise the RR is F_msy.
        A draw with r at or below zero is kept, with an MSY and F_msy of zero.

        Returns
        -------
        pandas.DataFrame
            `median`, `lower` and `upper`.
        """
        points = self._points(regime, lrp_fraction, usr_fraction)
        has_rr = any("rr" in stock.definitions.stated for stock in self._stocks)
        shown = points.drop_vars(["K"] if has_rr else ["K", "RR"])
        return interval_table(elements(shown.data_vars), interval)

    def equilibrium_catch(
        self, interval: float = 0.95, *, regime: int | None = None
    ) -> pd.DataFrame:
        """Tabulate the catch that would hold the stock at the LRP, the USR and any TRP.

        It is found draw by draw, with no process error.

        Returns
        -------
        pandas.DataFrame
            `median`, `lower` and `upper`, by `point`.
        """

        def catches(stock: FittedStock) -> xr.Dataset:
            points = stock.points(regime)
            sizes = points[[x for x in _TARGETS[:3] if x in points]].to_dataarray("point")
            return stock.equilibrium_catch(sizes.transpose(..., "point"), regime).to_dataset(
                "point"
            )

        table = interval_table(elements(self._pooled(catches).data_vars), interval)
        return table.rename_axis("point")

    def status(
        self,
        interval: float = 0.95,
        *,
        lrp_fraction: float | None = None,
        usr_fraction: float | None = None,
        regime: int | None = None,
    ) -> pd.DataFrame:
        """Tabulate the stock's status by year.

        Returns
        -------
        pandas.DataFrame
            Biomass as `median`, `lower` and `upper`; `p_below_lrp` and `p_above_usr`; the `zone`,
            which is critical, cautious or healthy; `b_over_lrp` and its interval; `p_above_rr`,
            the probability that exploitation exceeds the removal reference; and any `p_above_trp`.
        """
        points = self._points(regime, lrp_fraction, usr_fraction)
        return status.status_table(self._history, points, interval)

    def trends(self, periods: Any = None, interval: float = 0.95) -> pd.DataFrame:
        """Tabulate the trends in biomass and exploitation, draw by draw.

        Parameters
        ----------
        periods : list, optional
            Each is a count of last years, or a first and last year: ``[5, [1990, 2000]]``. By
            default, the last 5 and the last 10.

        Returns
        -------
        pandas.DataFrame
            By `quantity`, `first` and `last`: the yearly change on a line through the logs, as
            `median`, `lower` and `upper`, and `p_increase`, all blank if a value is zero; the
            median `change` from the first year to the last, and `p_higher`. 0.05 is a rise of 5%.
        """
        past = self._history
        series = {name: past[name] for name in ("biomass", "exploitation")}
        return status.trend_table(series, periods, interval)

    def yearly(self, interval: float = 0.95, *, regime: int | None = None) -> pd.DataFrame:
        """Tabulate the quantities that change by year. ``.loc["exploitation"]`` picks one.

        Returns
        -------
        pandas.DataFrame
            `median`, `lower` and `upper` by `quantity` and `year`. The quantities are biomass,
            exploitation, b_over_bmsy, f_over_fmsy, surplus_production, which the curve expects of
            the year's biomass, realised_production, which adds the process error,
            share_removed, b_over_lrp and f_over_rr. `CatchAtAge` adds ssb, fbar, recruits and
            total_biomass.
        """
        # A report asks for it in its tables, its text and its figures, in each language.
        if (key := repr((interval, regime))) not in self._yearly_tables:
            draws = self._yearly(regime)
            tables = {x: interval_table(draws[x], interval) for x in status.YEARLY if x in draws}
            self._yearly_tables[key] = pd.concat(tables, names=["quantity"]).sort_index()
        return self._yearly_tables[key].copy()

    @cached_property
    def _yearly_tables(self) -> dict[str, pd.DataFrame]:
        return {}

    def project(
        self,
        catches: float | Sequence[Any] | Mapping[Any, Any] | None = None,
        years: int | None = None,
        *,
        rates: Any = None,
        rules: Any = None,
        interim: Mapping[int, float] | None = None,
        regime: int | None = None,
        lrp_fraction: float | None = None,
        usr_fraction: float | None = None,
        covariates: Mapping[str, Any] | None = None,
    ) -> Projection:
        """Project biomass, with process error, under each catch option.

        Parameters
        ----------
        catches : list or dict, optional
            Each option is a constant catch, a list of one catch for each year, or a dict of year
            to catch: ``[0, 0.5, [1, 1.2, 1.5]]``. A dict of name to option names them. By
            default: no catch, the mean of the last three years, and the median MSY.
        years : int, optional
            Years of catch after the data and any interim years. By default 5, or as many as an
            option lists.
        rates : list, optional
            Shares of each year's starting biomass to catch, "F_msy" or "RR". For
            `CatchAtAge`, a rate is the mean F.
        rules : list or dict, optional
            "precautionary", or a function ``rule(biomass, points)`` that gives the catch. It gets
            arrays of draws: `points` has B_msy, MSY, F_msy, K, LRP, USR, RR and any TRP.
        interim : dict, optional
            Catches already known for the first years after the data. The options follow them.
        covariates : dict, optional
            For each column that acts on r or K, its future value or its values by year. By
            default, its mean over the years fitted.

        Returns
        -------
        Projection
        """
        scenario = self._scenario(regime, covariates, lrp_fraction, usr_fraction)
        plan = self._plan(scenario, catches, years, rates, rules, interim)
        return Projection(scenario.project(plan), plan, self._unit, self._is_by_age)

    def rebuilding(
        self,
        target: str | float | Mapping[str, Any] = "LRP",
        probability: float = 0.5,
        years: int | None = 50,
        *,
        catches: Any = None,
        rates: Any = None,
        rules: Any = None,
        interim: Mapping[int, float] | None = None,
        regime: int | None = None,
        covariates: Mapping[str, Any] | None = None,
        fall_back_years: int = 10,
        multiples: float | Sequence[float] = (),
        generation: float | None = None,
    ) -> pd.DataFrame:
        """Test for a breach of the LRP, and find when each option rebuilds the stock to a target.

        Parameters
        ----------
        target : {"LRP", "USR", "TRP", "B_msy"}, float or dict
            Or any biomass that `lrp` could be.
        probability : float
            That of being at or above the target, at which it is met.
        years : int
            How far to look. With catches listed by year, pass None.
        catches, rates, rules, interim, regime, covariates
            As for `project`.
        fall_back_years : int
            How long the stock is watched once the target is met.
        multiples : list of float
            Timelines, as multiples of Tmin or of any `generation`.
        generation : float, optional
            In years.

        Returns
        -------
        pandas.DataFrame
            By `catch`: the `year` from which the target stays met, and the `years` from the last
            of data; the `probability` at the end; `p_fall_back`, that a stock at the target in that
            year goes below the LRP while it is watched; and for a multiple of 2, `p_by_2`, the
            probability at that timeline. Each is blank if `years` does not reach it.

            Alike in every row: `t_min`, the years with no fishing after any interim catch; the
            median `target`; and `is_breached`, if `p_at_lrp_now` or `p_at_lrp_next` is over 0.5.
            Those are of being at or below the LRP in the last year, and in the next with no
            further catch.
        """
        scenario = self._scenario(regime, covariates)
        goal = rebuilding.Goal.of(probability, fall_back_years, multiples, generation)
        plan = self._plan(scenario, catches, years, rates, rules, interim)
        points, biomass = scenario.points, self._biomass
        if isinstance(target, str):
            if one_of("target", target, _TARGETS) not in points:
                raise InputError("The target is the TRP, and the model has none. Give it trp.")
            level = points[target]
        else:
            level = point(checked_point("target", target, biomass["year"].values), biomass, points)
        if level.median() < points["LRP"].median() / 2 and not self._is_made_up:
            warn(
                f"The target, a biomass of {float(level.median()):.3g}, is far below the LRP. "
                'For a share, write {"of": "B_msy", "fraction": 0.8}. A probability comes second.'
            )
        return rebuilding.rebuilding(scenario, plan, level, goal)

    def largest_catch(
        self,
        risk: float | Sequence[float] = (0.05, 0.25, 0.5),
        years: int = 5,
        *,
        below: str = "LRP",
        interim: Mapping[int, float] | None = None,
        regime: int | None = None,
        covariates: Mapping[str, Any] | None = None,
    ) -> pd.DataFrame:
        """Find the largest constant catch that keeps a risk, in the last projected year.

        Parameters
        ----------
        risk : float or list of float
            The greatest probability of ending below the limit.
        years, interim, covariates
            As for `project`.
        below : {"LRP", "USR", "decline"}
            The limit. "decline" is the biomass in the last year of data.

        Returns
        -------
        pandas.DataFrame
            By `risk`: the `catch`, which is blank if the risk is exceeded even with none; the
            `year`; and the `risk_with_no_catch`.
        """
        risks = np.array([proportion("risk", x) for x in (risk if is_list(risk) else [risk])])  # type: ignore[union-attr]
        one_of("limit for below:", below, ("LRP", "USR", "decline"))
        scenario, now = self._scenario(regime, covariates), self._biomass[..., -1]
        points = scenario.points
        limit = now.drop_vars("year") if below == "decline" else points[below]

        def ends(catches: np.ndarray) -> xr.DataArray:
            named = dict(zip(map("option {}".format, range(catches.size)), catches, strict=True))
            draws = scenario.project(self._plan(scenario, named, years, None, None, interim))
            return (draws["biomass"][..., -1] < limit).mean(SAMPLE_DIMS)

        unfished = ends(np.zeros(1))
        # On a log scale, from nearly nothing to more than any stock could yield.
        top = 3 * float(np.quantile(np.maximum(points["K"], now), 0.999))
        low, high = np.full(risks.size, 1e-7 * top), np.full(risks.size, top)
        for _ in range(_HALVINGS):
            middle = np.sqrt(low * high)
            is_safe = ends(middle).to_numpy() <= risks
            low, high = np.where(is_safe, middle, low), np.where(is_safe, high, middle)
        columns = {
            "catch": np.where(unfished.item() <= risks, np.where(high < top, low, np.inf), np.nan),
            "year": int(unfished["year"]),
            "risk_with_no_catch": unfished.item(),
        }
        return pd.DataFrame(columns, pd.Index(risks, name="risk"))

    def _paths(self, **arguments: Any) -> Paths:
        return self.project(**arguments)._paths

    def _scenario(self, regime: int | None, covariates: Any, *fractions: Any) -> Scenario:
        future = checked_future(covariates, self._future_covariates)
        return Scenario(self._stocks, self._points(regime, *fractions), regime, future, self._seed)

    @property
    def _recent_catch(self) -> float:
        return float(f"{self._stocks[0].data.catch.dropna().tail(3).mean():.3g}")

    def _plan(
        self, scenario: Scenario, catches: Any, years: Any, rates: Any, rules: Any, interim: Any
    ) -> harvest.Plan:
        if catches is None and rates is None and rules is None:
            msy = float(f"{float(scenario.points['MSY'].median()):.3g}")
            catches = sorted({0.0, self._recent_catch, msy})
        first = self._stocks[0].last_year + 1
        return harvest.plan(catches, years, rates, rules, interim, first, self._is_by_age)
