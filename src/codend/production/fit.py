"""The fit of a production model, and the advice that it gives."""

import textwrap
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from codend._arguments import one_of
from codend.advice.report import words
from codend.inference.checks import Finding
from codend.inference.comparison import ComparableFit
from codend.inference.fit import Calls, Fit, Provenance
from codend.inference.summaries import interval_table
from codend.production import indicator
from codend.production.findings import findings
from codend.production.future import Start
from codend.production.inputs.catch_history import catch_history
from codend.production.outlook import Outlook
from codend.production.report import chapter
from codend.production.report.description import described
from codend.production.review import comparison
from codend.production.review.reviewed import REVIEWS, Reviewed
from codend.production.stock_draws import StockDraws
from codend.report.content import Chapter
from codend.report.language import Language

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class ProductionFit(Outlook, Reviewed, ComparableFit):
    """The fit of a `SurplusProduction` model.

    Where a method takes them, `interval` is the mass of an equal-tailed interval, `regime` is
    the first year of the regime whose r to use (by default the last), and `lrp_fraction` and
    `usr_fraction` override the model's.
    """

    _adjustable = (
        "summary",
        "reference_points",
        "status",
        "yearly",
        "project",
        "catch_history",
    )
    _on_request = (*Fit._on_request, "indicator", "rebuilding", "largest_catch", *REVIEWS)
    _labels = chapter.LABELS

    def __init__(
        self, model: Any, groups: Mapping[str, xr.Dataset], provenance: Provenance
    ) -> None:
        super().__init__(model, groups, provenance)
        self._spec = spec = model._spec
        self._fitted = StockDraws(spec, self._posterior)
        self._dynamics, self._unit, self._regimes = spec.dynamics, spec.unit, spec.regimes
        self._seed, self._biomass = provenance.settings.seed, self._posterior["biomass"]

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
        name = indicator.chosen_index(self._spec.stock, index, strict=new_values is not None)
        values = indicator.extended(self._spec.stock.indices[name], new_values)
        q = self._spec.observations.catchability(self._posterior, name, values.index.to_numpy())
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
            The recorded `catch`; its `median`, `lower` and `upper` if it is estimated; and `tac`
            if it is given.
        """
        table = catch_history(
            self._spec.stock.catch, tac, self._model._data, self._spec.year_column
        )
        is_estimated = "catch" in self._posterior
        return table.join(interval_table(self._posterior["catch"])) if is_estimated else table

    def residuals(self, kind: str = "observation", interval: float = 0.95) -> pd.DataFrame:
        """Summarise quantile residuals, which are standard normal if the model is right.

        Parameters
        ----------
        kind : {"observation", "process"}
            Of the indices, or of the yearly steps in biomass. Where an index's errors are
            correlated, each residual is given the earlier ones, so that all are independent.

        Returns
        -------
        pandas.DataFrame
            `median`, `lower` and `upper` of the residual over the draws, by `index` and `year`
            or by `year`.
        """
        draws, dynamics = self._posterior, self._dynamics
        if one_of("kind of residual", kind, ("observation", "process")) == "process":
            return interval_table(dynamics.innovations(draws), interval)
        residuals = self._spec.observations.residuals(draws)
        keys = [residuals[name].to_numpy() for name in ("observed_index", "observed_year")]
        index = pd.MultiIndex.from_arrays(keys, names=["index", "year"])
        return interval_table(residuals, interval).set_axis(index)

    def _points(self, regime: int | None = None, *fractions: float | None) -> xr.Dataset:
        return self._fitted.points(regime, *fractions)

    def _yearly(self, regime: int | None = None) -> xr.Dataset:
        return self._fitted.yearly(regime)

    def _starts(self, regime: int | None = None) -> list[Start]:
        return [self._fitted.start(regime)]

    def _probe(self) -> list[float]:
        first = self._posterior.isel(chain=[0], draw=[0])
        return [*super()._probe(), float((self._dynamics.innovations(first) ** 2).sum())]

    def _differs_from(self, other: Any) -> str:
        return comparison.difference(self._spec.stock, other._spec.stock)

    @classmethod
    def _held_out_of(
        cls, fits: Mapping[str, Any], refit: bool, progress: bool, years: int | None
    ) -> dict[str, pd.DataFrame]:
        stocks = [fit._spec.stock for fit in fits.values()]
        peelers = {name: fit._with_fewer_data for name, fit in fits.items()}
        return comparison.one_step_ahead(stocks, peelers, refit, progress, years)

    def _arguments(self, calls: Mapping[str, Any]) -> Calls:
        return self._consistent(super()._arguments(calls))

    def _summarised(self) -> dict[str, xr.DataArray]:
        draws = self._posterior.isel(year=[-1])
        left_out = ("biomass", "catch", *self._model._changes.example)
        names = [str(name) for name in draws.data_vars if name not in left_out]
        return {name: draws[name] for name in (*names, "biomass")}

    def _sensitive(self) -> dict[str, xr.DataArray]:
        points = self._points()
        is_below = self._biomass.isel(year=-1, drop=True) < points["LRP"]
        return self._summarised() | {"MSY": points["MSY"], "p_below_lrp": 1.0 * is_below}

    def _checked(self) -> dict[Any, xr.DataArray]:
        points = self._points()
        relative = self._posterior["biomass"].isel(year=[-1]) / points["B_msy"]
        return {**self._posterior.data_vars, "MSY": points["MSY"], "b_over_bmsy": relative}

    def _own_findings(self) -> list[Finding]:
        return findings(self._fitted, self.model.priors, self._by_prior())

    def _own_tables(self, calls: Calls) -> dict[str, pd.DataFrame]:
        return {
            **self._advice_tables(calls),
            "indicator": self.indicator(**calls.get("indicator", {})),
            "residuals": self.residuals(),
            "process_residuals": self.residuals("process"),
            **self._review_tables(calls),
        }

    def _own_figures(self, say: Language, calls: Calls) -> dict[str, "Figure"]:
        from codend.production.report import advice_figures, fit_figures

        spec, arguments = self._spec, calls.get("indicator", {})
        found, table = self._advice_figures(say, calls), self.indicator(**arguments)
        observed = spec.stock.indices[table["index"].iloc[0]]
        found |= {
            "indicator": advice_figures.indicator(table, observed, _window(calls), say),
            "index_fits": fit_figures.index_fits(
                spec.observations, self._posterior, self._seed, say
            ),
            "residuals": fit_figures.residuals(self.residuals(), list(spec.stock.indices), say),
            "process_residuals": fit_figures.process_residuals(self.residuals("process"), say),
            "production_curve": fit_figures.production_curve(self._fitted, say),
        }
        if not self._model._changes.added:
            found["prior_predictive"] = self.model.prior_figure(say)
        if len(spec.regimes) > 1:
            found["regimes"] = fit_figures.regimes(self._posterior["r"], spec.stock.years[-1], say)
        if "r_by_year" in self._posterior:
            found["regimes"] = fit_figures.walk(self._posterior["r_by_year"], say)
        return found | self._review_figures(say, calls)

    def _advice(self, say: Language, calls: Calls) -> str:
        paragraphs = self._status_in_words(say, calls)
        if "indicator" in calls:
            table = self.indicator(**calls["indicator"])
            paragraphs.append(words.indicator(table, _window(calls), say))
            paragraphs += words.contradiction(table, self.status(), say)
        if not self.check().ok:
            paragraphs.insert(
                0, say("THIS FIT FAILED ITS CHECK. The numbers below are not advice.")
            )
        risks = words.projected_risks(self._paths(**calls["project"]), say)
        wrapped = [textwrap.fill(paragraph, 100) for paragraph in paragraphs]
        return "\n".join([*wrapped, *self._assumptions(say, calls), *risks])

    def _own_chapter(self, say: Language, calls: Calls) -> Chapter:
        found = self._advice_chapter(say, calls)
        if "indicator" in calls:
            table = self.indicator(**calls["indicator"])
            found.summary.append(words.indicator(table, _window(calls), say))
            found.cautions += words.contradiction(table, self.status(), say)
            found.results += chapter.indicator_blocks(table, _window(calls), say)
        chapter.add_pictures(found, say)
        found.provenance.append(" ".join(described(self._spec, say)))
        self._add_review(found, say, calls)
        return found

    def _as_member(self, say: Language, calls: Calls) -> str:
        """Describe it for the report of an ensemble."""
        sentences = [*described(self._spec, say), self._points_in_words(say, calls)]
        return " ".join(sentences + self._assumptions(say, calls))


def _window(calls: Calls) -> int:
    return calls.get("indicator", {}).get("window", 3)
