"""The status of a stock, from an index and its errors."""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from codend._arguments import CheckedCall, check_calls, flag, whole_number
from codend._errors import InputError, listing, warn
from codend.advice import status
from codend.advice.points import Definitions
from codend.advice.report import sources_chapter, words
from codend.advice.report.advisory import Others, Standing
from codend.advice.sources import has_logs, sources_table
from codend.data.roles.account import Account, HasInputs, accounts_in
from codend.index_assessment import smoothing
from codend.index_assessment.report import chapter
from codend.index_assessment.report.documents import Documents
from codend.index_assessment.rules import Rule
from codend.indices.errors import DRAWS
from codend.indices.index import Index, gives_index, parts_of
from codend.indices.published import read_catches
from codend.indices.report.chapter import FAILED
from codend.inference.report.chapter import prior_table
from codend.inference.report.inputs import column_table, input_table, software
from codend.inference.summaries import SAMPLE_DIMS, elements, flat, interval_table
from codend.report.content import Chapter, Headline
from codend.report.language import Language
from codend.report.phrases import Message, Name, listed
from codend.report.prose import Advisory, Methods
from codend.report.reportable import Reportable

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class IndexAssessment(Reportable, HasInputs, metaclass=CheckedCall):
    """A stock's status from an index, with no model of its population. It needs no fit.

    The index and its reference points are compared draw by draw, so an error that they share, such
    as that of a conversion, cancels.

    Parameters
    ----------
    index : Index, path or pandas.DataFrame
        Or a survey or fit that has one. A table is read as by `Index`.
    catches : dict, pandas.Series, path or pandas.DataFrame, optional
        By year. A table has `year` and `catch`. Exploitation is the catch over the index.
    lrp, usr, trp : float or dict
        A value of the index, or a `fraction` `of` the "mean" or "minimum" of some years:
        ``{"of": "mean", "first": 1990, "last": 1995, "fraction": 0.4}``. The USR may be a
        multiple of the "LRP", and by default is twice it. The TRP is optional.
    rr : float or dict, optional
        The removal reference: a catch over the index, or its mean over some years.
    smooth : bool
        Whether to take the log of the stock as a random walk, which the index measures with its
        known errors and a further `sigma_obs`. That also fills in missing years.
    priors : dict, optional
        On that walk's `sigma_process` and `sigma_obs`.
    window : int
        Years in a running mean on which to judge status, in place of smoothing.
    columns, unit : optional
        As for `Index`.
    """

    _is_advice = True
    _adjustable = ("reference_points", "status", "yearly", "trends", "catch_advice")

    def __init__(
        self,
        index: Any,
        catches: Any = None,
        *,
        lrp: float | Mapping[str, Any] | None = None,
        usr: float | Mapping[str, Any] | None = None,
        trp: float | Mapping[str, Any] | None = None,
        rr: float | Mapping[str, Any] | None = None,
        smooth: bool = False,
        priors: Mapping[str, Any] | None = None,
        window: int = 1,
        columns: Mapping[str, str] | None = None,
        unit: str | None = None,
    ) -> None:
        self._index = Index(index, columns=columns, unit=unit)
        self._accounts: list[Account] = accounts_in([index if gives_index(index) else self._index])
        parts, self._window = parts_of(self._index), whole_number("window", window, minimum=1)
        refusals = {
            'lrp is needed, as in lrp={"first": 1990, "last": 1995, "fraction": 0.4}.': lrp is None,
            "rr is a catch over the index, so it needs catches.": rr is not None
            and catches is None,
            "smooth and window are two ways to smooth. Choose one.": (
                flag("smooth", smooth) and self._window > 1
            ),
            "priors are of the random walk. Pass smooth=True too.": priors and not smooth,
        }
        for message in (message for message, applies in refusals.items() if applies):
            raise InputError(message)
        given = {"lrp": lrp, "usr": usr, "trp": trp, "rr": rr}
        self._definitions = Definitions.of(given, parts.years, has_model=False)
        self._cautions = [*parts.cautions()]
        self._priors = smoothing.checked_priors(priors) if smooth else None
        self._series, self._sds = self._drawn()
        self._catch = None
        if catches is not None:
            self._catch = read_catches(catches, self._accounts).sort_index()
        yearly = self._with_exploitation(self._series)
        self._check_periods(yearly)
        self._points = self._definitions.points(yearly, xr.Dataset())
        self._check_points()
        self._history = yearly.assign(biomass=self._running_mean())
        for caution in self._cautions:
            warn(f"Check the assessment: {caution}.")

    def _drawn(self) -> tuple[xr.DataArray, xr.Dataset]:
        """Give draws of the stock on the index's scale, and of any walk's SDs."""
        if self._priors is None:
            if not parts_of(self._index).errors:
                self._cautions.append(Message("the index has no errors, so nothing is uncertain"))
            return self._index.draws().expand_dims("chain"), xr.Dataset()
        walk = smoothing.Walk.of(parts_of(self._index))
        logs, sds, conflicts = walk.smoothed(self._priors, DRAWS)
        self._cautions += [
            Message("the data are at odds with the prior on {name}", name=Name(x))
            for x in conflicts
        ]
        years = {"year": np.arange(walk.years[0], walk.years[-1] + 1)}
        series = xr.DataArray(np.exp(logs)[None], years, (*SAMPLE_DIMS, "year"))
        return series, xr.Dataset({name: (SAMPLE_DIMS, x[None]) for name, x in sds.items()})

    def _with_exploitation(self, series: xr.DataArray) -> xr.Dataset:
        found = xr.Dataset({"biomass": series})
        if self._catch is None:
            return found
        catch = self._catch.reindex(pd.Index(series["year"], name="year")).to_xarray()
        if catch.isnull().all():
            first, last = series["year"].to_numpy()[[0, -1]]
            raise InputError(f"The catches share no year with the index, of {first}-{last}.")
        return found.assign(exploitation=status.share(catch, series).transpose(*series.dims))

    def _check_periods(self, yearly: xr.Dataset) -> None:
        for name, stated in self._definitions.stated.items():
            if isinstance(stated, Mapping) and "first" in stated:
                known = yearly["exploitation" if name == "rr" else "biomass"].dropna("year")["year"]
                years = np.arange(stated["first"], stated["last"] + 1)
                if (lacking := np.setdiff1d(years, known)).size == years.size:
                    raise InputError(f"No year of {name} has a value. Choose other years.")
                if lacking.size:
                    text = Message(
                        "{name} leaves out {years}, with no value", name=name, years=listed(lacking)
                    )
                    self._cautions.append(text)

    def _check_points(self) -> None:
        points = self._points
        if faulty := [name for name, x in points.items() if not (np.isfinite(x) & (x > 0)).all()]:
            raise InputError(
                f"The {listing(faulty)} is zero or infinite, since the index or the catch is zero "
                "in its years. Choose others."
            )
        for name in (name for name in ("USR", "TRP") if name in points):
            if (points["LRP"] >= points[name]).mean() >= 0.5:
                lrp, upper = (float(points[x].median()) for x in ("LRP", name))
                raise InputError(f"The LRP ({lrp:.3g}) must be below the {name} ({upper:.3g}).")
        sizes, lrp = self._series.median(SAMPLE_DIMS), self._definitions.stated["lrp"]
        if isinstance(lrp, float) and not sizes.min() / 5 < lrp < 5 * sizes.max():
            self._cautions.append(
                Message(
                    "the LRP is far outside the index's range, as if a share or in another unit"
                )
            )

    def _running_mean(self) -> xr.DataArray:
        years = self._series["year"].to_numpy()
        every = self._series.reindex(year=np.arange(years[0] - self._window, years[-1] + 1))
        means = every.rolling(year=self._window).mean().sel(year=years)
        if means.isel(year=-1).isnull().any():
            raise InputError(
                f"The {self._window}-year mean of {years[-1]} lacks a year. Use a shorter window, "
                "or smooth=True."
            )
        return means

    def reference_points(self, interval: float = 0.95) -> pd.DataFrame:
        """Tabulate the LRP, the USR, and any TRP and RR.

        Parameters
        ----------
        interval : float
            The mass of the equal-tailed interval, here and in the other methods.

        Returns
        -------
        pandas.DataFrame
            `median`, `lower` and `upper`.
        """
        return interval_table(elements(self._points.data_vars), interval)

    def status(self, interval: float = 0.95) -> pd.DataFrame:
        """Tabulate the stock's status by year.

        Returns
        -------
        pandas.DataFrame
            As for a stock's fit, with the index as biomass. `p_above_rr` needs `rr`.
        """
        known = self._history.dropna("year", subset=["biomass"])
        return status.status_table(known, self._points, interval)

    def yearly(self, interval: float = 0.95) -> pd.DataFrame:
        """Tabulate biomass, b_over_lrp, and any exploitation and f_over_rr.

        Returns
        -------
        pandas.DataFrame
            `median`, `lower` and `upper` by `quantity` and `year`.
        """
        draws = self._history.assign(status.relative(self._history, self._points))
        tables = {name: interval_table(x.dropna("year"), interval) for name, x in draws.items()}
        return pd.concat(tables, names=["quantity"]).sort_index()

    def trends(self, periods: Any = None, interval: float = 0.95) -> pd.DataFrame:
        """Tabulate the trends of the index, and of any exploitation, as a stock's fit does.

        Returns
        -------
        pandas.DataFrame
        """
        series = self._with_exploitation(self._series)
        return status.trend_table({str(name): x for name, x in series.items()}, periods, interval)

    def catch_history(self) -> pd.DataFrame:
        """Tabulate the `catch` by `year`.

        Returns
        -------
        pandas.DataFrame
        """
        if self._catch is None:
            raise InputError("There are no catches. Give them to IndexAssessment.")
        return self._catch.rename_axis("year").to_frame("catch")

    def sources(self) -> pd.DataFrame:
        """Tabulate each step's share of the variance of the last year's log index and log B/LRP.

        Returns
        -------
        pandas.DataFrame
            As for a stock's fit. The `model` is any smoothing.
        """
        evidence = smoothing.evidence(parts_of(self._index), self._series, self._sds)
        return sources_table(*self._last, evidence, has_model=bool(self._sds))

    @property
    def _last(self) -> tuple[xr.DataArray, xr.DataArray]:
        return self._history["biomass"].isel(year=-1, drop=True), self._points["LRP"]

    def catch_advice(
        self,
        rule: Any = "ratio",
        *,
        base: float | None = None,
        multiplier: float = 1,
        limits: Sequence[float] | None = None,
        recent: int | None = None,
        before: int | None = None,
        years: int | None = None,
        gain: float | None = None,
        interval: float = 0.95,
    ) -> pd.DataFrame:
        """Give the catch that a rule sets.

        Parameters
        ----------
        rule : {"ratio", "slope", "rate", "precautionary"} or function
            "ratio" is `base` times the mean index of the `recent` years (2) over that of the
            years `before` (3). "slope" is `base` times 1 plus `gain` (1) times the slope of the
            log index over some `years` (6). "rate" is the RR times the last index, and
            "precautionary" lowers that to zero from the USR to the LRP. A function is given the
            last index and the reference points, as in a fit's `project`.
        base : float, optional
            By default the catch of the index's last year, or else of the year before. It may be
            the last advice or TAC.
        multiplier : float
            Of the result.
        limits : pair of float, optional
            The least and greatest catch as multiples of `base`, such as ``[0.7, 1.2]``. There are
            none by default, though `procedures.IndexSlope` has some.

        Returns
        -------
        pandas.DataFrame
            One row, by `rule`: the `catch`, from the index's estimates (its medians, if smoothed)
            and the median reference points; and the `median`, `lower` and `upper` that the
            errors of those imply.
        """
        settings = {"recent": recent, "before": before, "years": years, "gain": gain}
        chosen = self._rule(rule, base, multiplier, limits, **settings)
        series = pd.DataFrame(flat(self._series), columns=self._series["year"].to_numpy())
        best = series.median().to_frame().T
        if self._priors is None:
            best[:] = parts_of(self._index).estimate
        points = {str(name): flat(x) for name, x in self._points.items()}
        medians = {name: np.median(x, keepdims=True) for name, x in points.items()}
        catch, drawn = (
            chosen.catch(x, x.iloc[:, -self._window :].mean(axis=1).to_numpy(), own)
            for x, own in ((best, medians), (series, points))
        )
        name = {"rule": [getattr(rule, "__name__", rule)]}
        table = interval_table(
            xr.DataArray(drawn[None, :, None], name, (*SAMPLE_DIMS, "rule")), interval
        )
        table.insert(0, "catch", catch)
        return table

    def _rule(
        self,
        rule: Any = "ratio",
        base: Any = None,
        multiplier: Any = 1,
        limits: Any = None,
        **more: Any,
    ) -> Rule:
        if self._catch is None:
            raise InputError("A rule needs the catches. Give them to IndexAssessment.")
        settings = {name: more.get(name) for name in ("recent", "before", "years", "gain")}
        last, year = int(self._series["year"][-1]), None
        if base is None and (rule in ("ratio", "slope") or limits is not None):
            if (recent := self._catch.loc[last - 1 : last]).empty:
                raise InputError(
                    f"The rule starts from the catch of {last} or {last - 1}, and catches has "
                    "neither. Add it, or give base."
                )
            year, base = int(recent.index[-1]), recent.iloc[-1]
        chosen = Rule.of(rule, settings, base or 0, multiplier, limits)
        return replace(chosen, base_year=year, window=self._window)

    def tables(self, **calls: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
        """Make every table.

        Parameters
        ----------
        **calls : dict
            Arguments for the methods above. ``catch_advice={...}`` adds that table.

        Returns
        -------
        dict of str to pandas.DataFrame
        """
        check_calls(self, self._adjustable, calls)
        asked: dict[str, Any] = {name: {} for name in self._adjustable[:-1]} | calls
        found = {name: getattr(self, name)(**given) for name, given in asked.items()}
        found["index"] = self._index.table()
        if self._catch is not None:
            found["catch_history"] = self.catch_history()
        if len(parts_of(self._index).errors) + bool(self._sds) > 1 and has_logs(*self._last):
            found["sources"] = self.sources()
        if self._sds:
            found["summary"] = interval_table(elements(self._sds.data_vars))
        return found

    def figures(self, language: str = "en", **calls: Mapping[str, Any]) -> dict[str, "Figure"]:
        """Draw the standard `panels`, and any `sources`. The arguments are as for a fit.

        Returns
        -------
        dict of str to matplotlib.figure.Figure
        """
        from codend.index_assessment.report.figures import panels

        check_calls(self, self._adjustable, calls)
        is_smoothed = self._priors is not None or self._window > 1
        tables, say = self.tables(), Language(language)
        found = {"panels": panels(tables, is_smoothed, self._index.unit, say)}
        if "sources" in tables:
            labelled = say.knowing(labels=chapter.LABELS)
            found["sources"] = sources_chapter.figure(tables["sources"], labelled)
        return found

    def _headline(self, tables: Mapping[str, pd.DataFrame]) -> Headline | None:
        table = self.yearly().loc["b_over_lrp"]
        return Headline("b_over_lrp", table, Message("B/LRP"), is_ratio=True)

    def _cautioned(self) -> list[str]:
        return list(self._cautions)

    def _documents(self, say: Language, calls: Mapping[str, Any]) -> Documents:
        rule = self._rule(**calls["catch_advice"]).words if "catch_advice" in calls else []
        usual = self.tables(
            **{n: {k: v for k, v in x.items() if k != "interval"} for n, x in calls.items()}
        )
        every, unit = self._definitions.every, self._index.unit
        stated = dict(zip(every, words.definitions(every, unit, say), strict=True))
        return Documents(usual, rule, stated, self._priors is not None, self._window, unit, say)

    def _standing(self, say: Language, calls: Mapping[str, Any]) -> Standing:
        return self._documents(say, calls).standing()

    def _advisory(
        self, say: Language, calls: Mapping[str, Any], name: str, others: Others
    ) -> Advisory:
        return self._documents(say, calls).advisory(name, others)

    def _methods(self, say: Language, calls: Mapping[str, Any]) -> Methods:
        return self._documents(say, calls).methods()

    @property
    def _has_failed(self) -> bool:
        return FAILED in parts_of(self._index).doubts

    def _chapter(self, say: Language, calls: Mapping[str, Any]) -> Chapter:
        own = self._documents(say, calls)
        found = chapter.chapter(
            own.tables, self.tables(**calls), calls, own.rule, self._window, own.unit, say
        )
        for caution in self._cautions:
            text = say("{name}: {text}", name=say("Index"), text=caution) + "."
            (found.alerts if FAILED in caution else found.cautions).append(text)
        found.provenance += [
            " ".join(
                [*chapter.method(own.is_smoothed, self._window, say), *own.definitions.values()]
            ),
            software(say),
            input_table(say, self._index),
            column_table(say, self._accounts),
        ]
        if self._priors is not None:
            found.priors.append(prior_table(self._priors, say.knowing(labels=chapter.LABELS)))
        return found

    def _advice(self, say: Language, calls: Mapping[str, Any]) -> str:
        found = self._chapter(say, calls)
        every = (*found.alerts, *found.cautions, *found.summary)
        return "\n".join(textwrap.fill(text, 100) for text in every)

    def __repr__(self) -> str:
        return self._advice(Language("en"), {})
