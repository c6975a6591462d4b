"""The fit of any stock model, with all the advice that follows from `FittedStock`."""

import os
import textwrap
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd
import xarray as xr

from codend._arguments import one_of
from codend._errors import InputError, warn
from codend.advice import indicator, points
from codend.advice.advised import ADJUSTABLE, ON_REQUEST, Advised
from codend.advice.protocol import FittedStock
from codend.advice.report import (
    chapter,
    indicator_chapter,
    methods,
    outlook_sections,
    projection_chapter,
    sources_chapter,
    words,
)
from codend.advice.review.bridge import Bridge
from codend.advice.review.reviewed import REVIEWS, Reviewed
from codend.advice.sources import has_logs, sources_table
from codend.inference.checks import Finding
from codend.inference.fit import Calls, Fit, interval_of
from codend.inference.summaries import interval_table
from codend.report.content import Chapter
from codend.report.language import Language
from codend.report.prose import Part, cited, figure, paragraph, shown
from codend.report.prose import table as table_named
from codend.stocks.catch_history import catch_history

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class StockFit(Advised, Reviewed):
    """The fit of a stock's model."""

    _adjustable: ClassVar[tuple[str, ...]] = ("summary", *ADJUSTABLE)
    _on_request = (*Fit._on_request, "indicator", "trigger", *ON_REQUEST, *REVIEWS)
    _with_refits = REVIEWS
    _labels = chapter.LABELS

    def _take(self, fitted: FittedStock) -> None:
        self._fitted, self._stocks = fitted, [fitted]
        self._unit, self._seed = fitted.unit, self._provenance.settings.seed

    @abstractmethod
    def _described(self, say: Language) -> Iterator[str]:
        """State each choice of the model that the table of priors does not show."""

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
            `usr` and their intervals; `p_below_lrp`, `p_above_usr` and `zone`, which take the
            indicator as exact; and `b_over_lrp`, the indicator over `lrp`.
        """
        name = indicator.chosen_index(
            self._fitted.data, self._named_index(index), strict=new_values is not None
        )
        values = indicator.extended(self._fitted.data.indices[name], new_values)
        q = self._fitted.catchability(name, values.index.to_numpy())
        points = self._points(None, lrp_fraction, usr_fraction)
        return indicator.indicator_table(values, window, q, points, interval)

    def trigger(
        self,
        index: str | None = None,
        *,
        catches: float | Mapping[int, float] | None = None,
        years: int | None = None,
        window: int = 3,
        interval: float = 0.95,
        interim: Mapping[int, float] | None = None,
        regime: int | None = None,
        covariates: Mapping[str, Any] | None = None,
    ) -> pd.DataFrame:
        """Project the limits of the `indicator`, outside which an early assessment is called for.

        They hold the errors of the parameters, the process and the observations. `InterimUpdate`
        sets new values against them.

        Parameters
        ----------
        index, window
            As for `indicator`.
        catches : float or dict, optional
            One yearly catch, or each year's. By default, the mean of the last three years.
        years, interim, regime, covariates
            As for `project`.

        Returns
        -------
        pandas.DataFrame
            By year, from the one after the index's last value: the `index`'s name; the `catch`; the
            indicator's `median`, `lower` and `upper`; the median `lrp` on its scale; and
            `p_below_lrp`, the probability that it is below that.
        """
        name = indicator.chosen_index(self._fitted.data, self._named_index(index))
        scenario = self._scenario(regime, covariates)
        option = self._recent_catch if catches is None else catches
        draws = scenario.project(self._plan(scenario, [option], years, None, None, interim), name)
        if (risk := float(draws["p_catch_not_taken"].max())) > 0.5 and not self._is_dry_run:
            warn(
                f"The stock cannot yield those catches in {risk:.0%} of draws, so the limits are "
                "of a stock that is gone. Check that they are in the fit's unit."
            )
        return indicator.projected_limits(self._fitted, name, draws, window, interval, self._seed)

    def sources(self) -> pd.DataFrame:
        """Tabulate each step's share of the variance of the last year's log biomass and log B/LRP.

        Returns
        -------
        pandas.DataFrame
            By `quantity`: the shares of `conversion`, `sampling` and `imputation`; of any
            age-length `key` or `extension`; and of the `model`, which has all the rest. `cv` is
            that of the quantity.
        """
        return self._sources.copy()

    @cached_property
    def _sources(self) -> pd.DataFrame:
        biomass = self._biomass.isel(year=-1, drop=True)
        return sources_table(biomass, self._points()["LRP"], self._fitted.evidence())

    @property
    def _reported_sources(self) -> pd.DataFrame | None:
        is_chained = self._fitted.has_earlier_steps and not self._is_dry_run
        if is_chained and has_logs(self._biomass.isel(year=-1), self._points()["LRP"]):
            return self.sources()
        return None

    def _named_index(self, index: str | None) -> str | None:
        """Give the index of the indicator, if the user or the model leaves no choice."""
        return index

    def bridge(self, earlier_fit: Fit | str | os.PathLike[str]) -> Bridge:
        """Show why the advice changed, by going from an earlier fit to this one in steps.

        Parameters
        ----------
        earlier_fit : Fit or path

        Returns
        -------
        Bridge
        """
        return Bridge(self, earlier_fit)  # type: ignore[arg-type]

    def catch_history(self, tac: Any = None) -> pd.DataFrame:
        """Tabulate the catch by `year`, with any total allowable catch.

        Parameters
        ----------
        tac : str, dict or pandas.Series, optional
            The column of the data that holds it, or its values by year.

        Returns
        -------
        pandas.DataFrame
            The recorded `catch`; its `median`, `lower` and `upper` if it is estimated; and `tac`
            if it is given.
        """
        table = catch_history(
            self._fitted.data.catch, tac, self._model._data, self._model._names["year"]
        )
        is_estimated = "catch" in self._posterior
        return table.join(interval_table(self._posterior["catch"])) if is_estimated else table

    def residuals(self, kind: str = "observation", interval: float = 0.95) -> pd.DataFrame:
        """Summarise quantile residuals, which are standard normal if the model is right.

        Parameters
        ----------
        kind : {"observation", "process"}
            Of the indices, or of a production model's yearly steps. Where an index's errors are
            correlated, each residual is given the earlier ones, so that all are independent.

        Returns
        -------
        pandas.DataFrame
            `median`, `lower` and `upper` of the residual over the draws, by `index` and `year`
            or by `year`.
        """
        if one_of("kind of residual", kind, ("observation", "process")) == "process":
            if (steps := self._fitted.process_residuals()) is None:
                raise InputError("Process residuals cannot follow a step() of your own.")
            return interval_table(steps, interval)
        residuals = self._fitted.residuals()
        keys = [residuals[name].to_numpy() for name in ("observed_index", "observed_year")]
        index = pd.MultiIndex.from_arrays(keys, names=["index", "year"])
        return interval_table(residuals, interval).set_axis(index)

    def _arguments(self, calls: Mapping[str, Any]) -> Calls:
        return self._consistent(Fit._arguments(self, calls))

    def _sensitive(self) -> dict[str, xr.DataArray]:
        points = self._points()
        is_below = self._biomass.isel(year=-1, drop=True) < points["LRP"]
        return self._summarised() | {"MSY": points["MSY"], "p_below_lrp": 1.0 * is_below}

    def _checked(self) -> dict[Any, xr.DataArray]:
        points = self._points()
        relative = self._fitted.draws["biomass"].isel(year=[-1]) / points["B_msy"]
        return {**self._posterior.data_vars, "MSY": points["MSY"], "b_over_bmsy": relative}

    def _own_findings(self) -> list[Finding]:
        return points.findings(self._fitted.definitions, self._points())

    def _usual_indicator(self, calls: Calls) -> dict[str, pd.DataFrame]:
        """Give it by name, unless the model has none and none was asked for."""
        try:
            return {"indicator": self.indicator(**calls.get("indicator", {}))}
        except InputError:
            if "indicator" in calls:
                raise
            return {}

    def _own_tables(self, calls: Calls) -> dict[str, pd.DataFrame]:
        return {
            **self._advice_tables(calls),
            **self._usual_indicator(calls),
            **({"trigger": self.trigger(**calls["trigger"])} if "trigger" in calls else {}),
            "residuals": self.residuals(),
            **({} if (shares := self._reported_sources) is None else {"sources": shares}),
            **self._review_tables(calls),
        }

    def _own_figures(self, say: Language, calls: Calls) -> dict[str, "Figure"]:
        from codend.advice.report import index_figures as figures

        indices = self._fitted.data.indices
        found = self._advice_figures(say, calls) | {
            "index_fits": figures.index_fits(self._fitted, self._seed, say),
            "residuals": self._residual_figure(say),
        }
        for name, table in self._usual_indicator(calls).items():
            observed = indices[table["index"].iloc[0]]
            found[name] = figures.indicator(table, observed, _window(calls, name), say)
        if "trigger" in calls:
            limits, window = self.trigger(**calls["trigger"]), _window(calls, "trigger")
            table = self.indicator(name := limits["index"].iloc[0], window=window)
            found["trigger"] = figures.indicator(table, indices[name], window, say, limits)
        if (shares := self._reported_sources) is not None:
            found["sources"] = sources_chapter.figure(shares, say)
        return found | self._review_figures(say, calls)

    def _residual_figure(self, say: Language) -> "Figure":
        from codend.advice.report import index_figures as figures

        return figures.residuals(self.residuals(), list(self._fitted.data.indices), say)

    def _speaking(self, say: Language) -> Language:
        return words.suited(Fit._speaking(self, say), self._is_by_age)

    def _advice(self, say: Language, calls: Calls) -> str:
        say = self._speaking(say)
        paragraphs = self._status_in_words(say, calls)
        if "indicator" in calls:
            table = self.indicator(**calls["indicator"])
            paragraphs.append(words.indicator(table, _window(calls, "indicator"), say))
            paragraphs += words.contradiction(table, self.status(), say)
        if "rebuilding" in calls:
            paragraphs.append(self._rebuilding(say, calls).in_words())
        if not self.check().ok:
            paragraphs.insert(
                0, say("THIS FIT FAILED ITS CHECK. The numbers below are not advice.")
            )
        paths = self._paths(**calls["project"])
        paragraphs += projection_chapter.interim(paths, say)
        risks = words.projected_risks(paths, say)
        wrapped = [textwrap.fill(paragraph, 100) for paragraph in paragraphs]
        assumed = [textwrap.fill(line, 100) for line in self._assumptions(say, calls)]
        return "\n".join([*wrapped, *assumed, *risks])

    def _own_chapter(self, say: Language, calls: Calls) -> Chapter:
        found = self._advice_chapter(say, calls)
        if "indicator" in calls:
            table, window = self.indicator(**calls["indicator"]), _window(calls, "indicator")
            found.summary.append(words.indicator(table, window, say))
            found.cautions += words.contradiction(table, self.status(), say)
            found.results += indicator_chapter.indicator_blocks(table, window, say)
        if "trigger" in calls:
            table = self.trigger(**calls["trigger"])
            rule = table, _window(calls, "trigger"), interval_of(calls, "trigger")
            found.summary.append(indicator_chapter.rule(*rule, say))
            found.results += indicator_chapter.trigger_blocks(*rule, self._unit, say)
        if (shares := self._reported_sources) is not None:
            found.results += sources_chapter.blocks(shares, self._fitted.last_year, say)
        found.diagnostics += chapter.index_pictures(self._is_by_age, say)
        self._add_pictures(found, say)
        found.provenance.append(self._description(say))
        self._add_review(found, say, calls)
        return found

    def _add_pictures(self, found: Chapter, say: Language) -> None:
        """Add those of the model's own figures."""

    def _description(self, say: Language) -> str:
        definitions = words.definitions(self._fitted.definitions.every, self._unit, say)
        return " ".join([*self._described(say), *definitions])

    def _approach(self, say: Language) -> list[str]:
        lead = say("Specific category: biomass dynamics, fitted by Bayesian methods.")
        if self._is_by_age:
            lead = say("Specific category: state-space catch at age, fitted by Bayesian methods.")
        if self._model._is_new:
            lead = say("Specific category: a model that the authors wrote.")
        found = [lead, *self._described(say), *self._departures(say)]
        if self._provenance.settings.method == "laplace":
            found.append(say("These results come from a Laplace approximation to the posterior."))
        return found

    def _between_assessments(self, say: Language, calls: Calls) -> Iterator[Part]:
        if "indicator" in calls:
            rows = self.indicator(**calls["indicator"])
            lead = say(
                "Between assessments, the stock is followed by the running mean of an index."
            )
            now = words.indicator(rows, _window(calls, "indicator"), say)
            yield paragraph(cited(lead, "ricard2022"), shown(now, figure("indicator")))
            yield figure("indicator")
        if "trigger" in calls:
            limits = self.trigger(**calls["trigger"])
            rule = indicator_chapter.rule(
                limits, _window(calls, "trigger"), interval_of(calls, "trigger"), say
            )
            yield from (paragraph(shown(rule, table_named("trigger"))), table_named("trigger"))

    @property
    def _takes_catches_as_exact(self) -> bool:
        return self._fitted.data.catch_sd is None and not (self._has_own_code or self._is_by_age)

    def _of_data(self, say: Language) -> Iterable[Part]:
        return outlook_sections.data([self._fitted.data], self._unit, say)

    def _of_results(self, say: Language, calls: Calls) -> Iterator[Part]:
        definitions = words.definitions(self._fitted.definitions.every, self._unit, say)
        yield from methods.status(
            list(definitions), not (self._has_own_code or self._is_by_age), say
        )
        yield methods.outlook(self._assumptions(say, calls), calls, say)
        if "indicator" in calls or "trigger" in calls:
            yield methods.indicator("trigger" in calls, say)
        review = self._review_so_far()[0]
        tests = {*review.index.unique("test"), *calls}
        has_runs = bool(tests & {"leave out", "leave_out", "sensitivity"})
        yield methods.review("retrospective" in tests, "hindcast" in tests, has_runs, say)

    def _as_member(self, say: Language, calls: Calls) -> str:
        """Describe it for the report of an ensemble."""
        say = self._speaking(say)
        sentences = [self._description(say), self._points_in_words(say, calls)]
        return " ".join(sentences + self._assumptions(say, calls))


def _window(calls: Calls, method: str) -> int:
    return calls.get(method, {}).get("window", 3)
