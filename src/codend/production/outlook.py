"""The advice that one fit, or an ensemble of them, can give."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from codend._arguments import by_year, is_list, one_of, proportion
from codend._errors import InputError, listing
from codend.advice import harvest
from codend.advice.paths import Paths
from codend.advice.projection import Projection
from codend.advice.report import chapter, words
from codend.advice.zones import zone_probabilities, zones
from codend.inference.fit import Calls
from codend.inference.settings import random_stream
from codend.inference.summaries import SAMPLE_DIMS, elements, interval_table
from codend.production import reference
from codend.production.dynamics import Dynamics
from codend.production.future import Start, project
from codend.production.inputs.covariates import checked_future
from codend.production.report.chapter import advice_chapter
from codend.report.content import Chapter, Headline
from codend.report.language import Language
from codend.report.phrases import Message

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HALVINGS = 14
_FUTURES = ("project", "rebuilding", "largest_catch")


class Outlook(ABC):
    """Reference points, status and projections, from draws of a stock.

    Where a method takes them, `interval` is the mass of an equal-tailed interval, `regime` is
    the first year of the regime whose r to use (by default the last), and `lrp_fraction` and
    `usr_fraction` override the model's.
    """

    _dynamics: Dynamics
    _unit: str
    _seed: int
    _biomass: xr.DataArray
    _regimes: Sequence[int] = ()

    @abstractmethod
    def catch_history(self, tac: Any = None) -> pd.DataFrame:
        """Tabulate the catch by `year`, with any total allowable catch."""

    @abstractmethod
    def _points(self, regime: int | None = None, *fractions: float | None) -> xr.Dataset:
        """Give draws of the reference points, with any other fractions for the LRP and USR."""

    @abstractmethod
    def _yearly(self, regime: int | None = None) -> xr.Dataset:
        """Give draws of each of `reference.YEARLY`."""

    @abstractmethod
    def _starts(self, regime: int | None = None) -> list[Start]:
        """Give what a projection starts from, for each fit whose draws it has."""

    @property
    def _future_covariates(self) -> list[str]:
        """The columns that act on r or K."""
        return list(dict.fromkeys(self._dynamics.covariates.of_the_stock.values()))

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
        points, biomass = self._points(None, lrp_fraction, usr_fraction), self._biomass
        risks = zone_probabilities(biomass, points["LRP"], points["USR"]).to_dataframe()
        return interval_table(biomass, interval).join(risks).assign(zone=zones(risks))

    def yearly(self, interval: float = 0.95, *, regime: int | None = None) -> pd.DataFrame:
        """Tabulate the quantities that change by year. ``.loc["exploitation"]`` picks one.

        Returns
        -------
        pandas.DataFrame
            `median`, `lower` and `upper` by `quantity` and `year`. The quantities are biomass,
            exploitation, b_over_bmsy, f_over_fmsy, surplus_production, which the curve expects of
            the year's biomass, realised_production, which adds the process error, and
            share_removed.
        """
        draws = self._yearly(regime)
        tables = {name: interval_table(draws[name], interval) for name in reference.YEARLY}
        return pd.concat(tables, names=["quantity"]).sort_index()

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
            Shares of each year's starting biomass to catch, or "F_msy".
        rules : list or dict, optional
            "precautionary", or a function ``rule(biomass, points)`` that gives the catch. It gets
            arrays of draws: `points` has B_msy, MSY, F_msy, LRP, USR and K.
        interim : dict, optional
            Catches already known for the first years after the data. The options follow them.
        covariates : dict, optional
            For each column that acts on r or K, its future value or its values by year. By
            default, its mean over the years fitted.

        Returns
        -------
        Projection
        """
        points = self._points(regime, lrp_fraction, usr_fraction)
        if catches is None and rates is None and rules is None:
            recent = pd.Series(self._dynamics.catch).dropna().tail(3).mean()
            catches = sorted(
                {float(f"{x:.3g}") for x in (0, recent, float(points["MSY"].median()))}
            )
        return self._projected(
            self._starts(regime), points, covariates, catches, years, rates, rules, interim
        )

    def rebuilding(
        self,
        target: str = "LRP",
        probability: float = 0.5,
        years: int | None = 50,
        *,
        catches: Any = None,
        rates: Any = None,
        rules: Any = None,
        interim: Mapping[int, float] | None = None,
        regime: int | None = None,
        covariates: Mapping[str, Any] | None = None,
    ) -> pd.DataFrame:
        """Find the year from which each option keeps the stock at a target, with some probability.

        Parameters
        ----------
        target : {"LRP", "USR"}
        probability : float
        years : int
            How far to look. With catches listed by year, pass None.
        catches, rates, rules, interim, regime, covariates
            As for `project`.

        Returns
        -------
        pandas.DataFrame
            By `catch`: the `year`, the `years` from the last of data, both blank if the target
            is not held at the end, and the `probability` of being at or above it then.
        """
        paths = self._paths(
            catches=catches,
            years=years,
            rates=rates,
            rules=rules,
            interim=interim,
            regime=regime,
            covariates=covariates,
        )
        return paths.rebuilding(target, probability)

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
        starts, points, now = self._starts(regime), self._points(regime), self._biomass[..., -1]
        limit = now.drop_vars("year") if below == "decline" else points[below]

        def ends(catches: np.ndarray) -> xr.DataArray:
            named = dict(zip(map("option {}".format, range(catches.size)), catches, strict=True))
            projection = self._projected(
                starts, points, covariates, named, years, None, None, interim
            )
            return (projection.biomass[..., -1] < limit).mean(SAMPLE_DIMS)

        unfished = ends(np.zeros(1))
        # On a log scale, from nearly nothing to more than any stock could yield.
        K = np.concatenate([start.draws["K"] for start in starts], axis=1)
        top = 3 * float(np.quantile(np.maximum(K, now), 0.999))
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

    def _projected(
        self, starts: list[Start], points: xr.Dataset, covariates: Any, *options: Any
    ) -> Projection:
        plan = harvest.plan(*options, int(self._dynamics.years[-1]) + 1)  # type: ignore[call-arg]
        future = checked_future(covariates, self._future_covariates)
        draws = project(starts, points, plan, future, random_stream(self._seed, "projection"))
        return Projection(draws, plan, self._unit)

    def _consistent(self, arguments: Calls) -> Calls:
        """Refuse arguments that would make one report's tables disagree."""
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
        futures = [name for name in _FUTURES if name in arguments]
        assumed = _assumed({name: arguments[name] for name in futures})
        return {
            **arguments,
            **{name: {**arguments[name], **shared} for name in pair},
            **{name: {**arguments[name], **assumed} for name in futures},
        }

    def _headline(self, tables: Mapping[str, pd.DataFrame]) -> Headline | None:
        table = self.yearly().loc["b_over_bmsy"]
        return Headline("b_over_bmsy", table, Message("B/Bmsy"), is_ratio=True)

    def _past_tables(self, calls: Calls) -> dict[str, pd.DataFrame]:
        yearly = self.yearly(**calls["yearly"])
        return {
            "reference_points": self.reference_points(**calls["reference_points"]),
            "status": self.status(**calls["status"]),
            **{name: yearly.loc[name] for name in reference.YEARLY},
            "catch_history": self.catch_history(**calls["catch_history"]),
        }

    def _advice_tables(self, calls: Calls) -> dict[str, pd.DataFrame]:
        return {
            **self._past_tables(calls),
            "projections": self.project(**calls["project"]).table(),
            **{
                n: getattr(self, n)(**calls[n])
                for n in ("rebuilding", "largest_catch")
                if n in calls
            },
        }

    def _named_regime(self, arguments: Mapping[str, Any]) -> int | None:
        """Give the first year of the regime in use, if there are several."""
        return arguments.get("regime") or self._regimes[-1] if len(self._regimes) > 1 else None

    def _status_in_words(self, say: Language, calls: Calls) -> list[str]:
        return [words.status(self.status(), self._unit, say), self._points_in_words(say, calls)]

    def _points_in_words(self, say: Language, calls: Calls) -> str:
        table = self.reference_points(regime=calls["reference_points"].get("regime"))
        regime = self._named_regime(calls["reference_points"])
        return words.points(table, self._unit, regime, self._future_covariates, say)

    def _assumptions(self, say: Language, calls: Calls) -> list[str]:
        names = self._future_covariates
        future = dict.fromkeys(names) | checked_future(calls["project"].get("covariates"), names)
        return words.assumptions(self._named_regime(calls["project"]), future, say)

    def _advice_chapter(self, say: Language, calls: Calls) -> Chapter:
        paths, unit = self._paths(**calls["project"]), self._unit
        summary = [
            *self._status_in_words(say, calls),
            *chapter.prospects(paths, say),
            *self._assumptions(say, calls),
            *chapter.interim(paths, say),
        ]
        future = list(chapter.projection_blocks(paths, say))
        if "rebuilding" in calls:
            given = {"years": 50, **calls["rebuilding"]}
            goal = given.pop("target", "LRP"), given.pop("probability", 0.5)
            future.append(chapter.rebuilding_table(self._paths(**given), *goal, say))
        if "largest_catch" in calls:
            table = self.largest_catch(**calls["largest_catch"])
            below = calls["largest_catch"].get("below", "LRP")
            future.append(chapter.largest_catch_table(table, below, unit, say))
        return advice_chapter(summary, self._past_tables(calls), future, unit, calls, say)

    def _advice_figures(self, say: Language, calls: Calls) -> dict[str, "Figure"]:
        from codend.production.report import advice_figures as figures

        regime, unit = calls["reference_points"].get("regime"), self._unit
        points, yearly = self.reference_points(regime=regime), self.yearly(regime=regime)
        history = self.catch_history(**calls["catch_history"])
        catch = pd.Series(self._dynamics.catch, self._dynamics.years)
        rate = yearly.loc["exploitation"]
        return {
            "panels": figures.standard_panels(history, yearly, points, unit, say),
            "biomass": figures.biomass(self.status(), points, unit, say),
            "exploitation": figures.exploitation(catch, rate, points, unit, say),
            "kobe": figures.kobe(yearly, self._yearly(regime), self._points(regime), say),
            "projections": self.project(**calls["project"]).plot(say),
        }


def _assumed(calls: Calls) -> dict[str, Any]:
    """Give what any call assumes of the future, since a report states each assumption once."""
    found: dict[str, Any] = {}
    for key in ("interim", "regime", "covariates"):
        given = {name: x[key] for name, x in calls.items() if key in x}
        values = [
            by_year(key, x) if hasattr(x, "items") and key == "interim" else x
            for x in given.values()
        ]
        if len(set(map(str, values))) > 1:
            raise InputError(f"{listing(given)} differ in {key}. Give it once, and all use it.")
        found |= {key: values[0]} if values else {}
    return found
