"""The fit of a model of a survey's strata."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from codend._errors import InputError
from codend.indices.errors import errors_stream, order_stream, resampled
from codend.indices.index import Index, parts_of
from codend.indices.index_fit import IndexFit
from codend.indices.totals import COLLAPSED, Totals
from codend.inference.checks import Finding, finding
from codend.inference.draws import Provenance
from codend.inference.fit import Calls
from codend.inference.seeds import random_stream
from codend.inference.summaries import flat, interval_table, summarised, thinned
from codend.report.content import Chapter, Picture
from codend.report.language import Language
from codend.report.phrases import Message, listed
from codend.report.prose import Part
from codend.survey.cells import Cells
from codend.survey.filling import Filler
from codend.survey.report import chapter
from codend.survey.samples import Samples
from codend.survey.stratified import Estimate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DRAWS_FOR_RESIDUALS = 200
_MOST_FILLED = 0.25
_MOST_EXCESS = 1.5
# A year in which fewer tows would usually catch fish may be empty by chance.
_FEWEST_WITH_FISH = 10


class StratumFit(IndexFit, Filler):
    """The fit of a `StratumModel`."""

    _saves_pointwise = False

    def __init__(
        self, model: Any, groups: Mapping[str, xr.Dataset], provenance: Provenance
    ) -> None:
        super().__init__(model, groups, provenance)
        self._samples: Samples = model._samples

    @property
    def _labels(self) -> Mapping[str, str]:  # type: ignore[override]
        return chapter.LABELS

    def imputed(self, interval: float = 0.95) -> pd.DataFrame:
        """Tabulate the strata that were filled in, by `year` and `stratum`.

        Parameters
        ----------
        interval : float
            The mass of the equal-tailed interval.

        Returns
        -------
        pandas.DataFrame
            The `median`, `lower` and `upper` of the stratum's mean catch in a standard tow, and
            its median `share` of the year's index.
        """
        missed, design = self._samples.cells.missed, self._samples.cells.design
        means = self._means[:, missed].astype(float)
        totals = np.sum(self._parts, axis=0)[:, np.nonzero(missed)[0]]
        table = summarised(means, design.index(missed), interval)
        return table.assign(share=np.median(design.units[missed] * means / totals, axis=0))

    def residuals(self, interval: float = 0.95) -> pd.DataFrame:
        """Summarise randomised quantile residuals, which are standard normal if the model is right.

        Parameters
        ----------
        interval : float
            The mass of the equal-tailed interval.

        Returns
        -------
        pandas.DataFrame
            `median`, `lower` and `upper` over the draws, by `year`, `stratum` and the `row` of
            your table at which the tow starts.
        """
        cells = self._samples.cells
        rows = cells.source.table.cells.index[cells.source.table_at[cells.firsts]].astype(str)
        table = interval_table(self._residuals, interval).set_axis(
            cells.design.index(cells.cell_at)
        )
        return table.set_index(pd.Index(rows, name="row"), append=True)

    @cached_property
    def _residuals(self) -> xr.DataArray:
        draws = thinned(self._posterior, _DRAWS_FOR_RESIDUALS)
        below, upto = self._samples.distribution(draws).bounds(self._samples.values)
        # One random number for each tow, so that the medians are standard normal too.
        share = random_stream(self._provenance.settings.seed, "residuals").random(below.shape[1])
        values = ndtri((below + share * (upto - below)).clip(1e-12, 1 - 1e-12))
        return self._samples.pointwise(draws, values)["catch"]

    @property
    def _means(self) -> np.ndarray:
        return self._fitted_means(self._posterior)

    def _fitted_means(self, draws: xr.Dataset) -> np.ndarray:
        return flat(draws["stratum_mean"])

    def _summed(self, units: np.ndarray) -> np.ndarray:
        return np.einsum("dys,ys->dy", self._means, units, dtype=float)

    @cached_property
    def _parts(self) -> tuple[np.ndarray, np.ndarray]:
        """Give the index's sampled strata and its missed ones, by draw and year."""
        cells = self._samples.cells
        filled = self._summed(cells.design.units * cells.missed)
        return np.broadcast_to(cells.total, filled.shape), filled

    @cached_property
    def _unfilled(self) -> Estimate:
        draws = thinned(self._posterior, _DRAWS_FOR_RESIDUALS)
        variance = np.median(flat(self._samples.variance_among_tows(draws)), axis=0)
        return Estimate(self._samples.cells, modelled=variance)

    def _new_streams(self) -> dict[str, str]:
        return {
            "filled": order_stream(self._parts[1]),
            "sampling": errors_stream(*self._unfilled.sampled),
        }

    @cached_property
    def _estimate(self) -> Estimate:
        filled = resampled(self._parts[1], self._streams["filled"])
        return replace(self._unfilled, filled=filled, stream=self._streams["sampling"])

    def _estimate_for(self, cells: Cells) -> Estimate:
        own = self._samples.cells
        pairs = [
            (own.mean, cells.mean),
            (own.design.units, cells.design.units),
            (own.tows, cells.tows),
        ]
        if not all(a.shape == b.shape and np.allclose(a, b, atol=0) for a, b in pairs):
            raise InputError(
                "That fit is of another survey, or of this one before a conversion or a size "
                "class. Fit the model to this survey."
            )
        return replace(self._estimate, cells=cells)

    def _stratified_index(self, estimate: Estimate, unit: str) -> Index:
        """Give the index of observed means and filled ones."""
        return self._with_warnings(estimate.index(unit))

    @cached_property
    def _totals(self) -> Totals:
        samples, draws = self._samples, thinned(self._posterior, _DRAWS_FOR_RESIDUALS)
        cells, random = samples.cells, random_stream(self._provenance.settings.seed, "totals")
        simulated = samples.standard_catches(samples.distribution(draws).draw(random))
        sampled = cells.design.units * (cells.tows > 0)
        fitted = np.einsum("dys,ys->dy", self._fitted_means(draws), sampled, dtype=float)
        return Totals(cells.design.years, cells.total, fitted, simulated @ cells.expansion.T)

    def _missed_collapses(self) -> np.ndarray:
        """Add each year whose tows collapse while its missed strata keep half of their stock."""
        cells, draws = self._samples.cells, thinned(self._posterior, _DRAWS_FOR_RESIDUALS)
        stock = np.median(self._fitted_means(draws), axis=0) * cells.design.units
        before = stock[[1, *range(len(stock) - 1)]]
        # The year before may have collapsed already, so half the long-term mean is a floor on it.
        half = np.maximum(before, stock.mean(axis=0) / 2) / 2
        with_fish = cells.summed(cells.sizes * (cells.catch > 0)).sum(axis=0)
        return super()._missed_collapses() | (
            (cells.total < COLLAPSED * (before * ~cells.missed).sum(axis=1))
            & (((stock - half) * cells.missed).sum(axis=1) > 0)
            & (cells.tows @ (with_fish / cells.tows.sum(axis=0).clip(1)) >= _FEWEST_WITH_FISH)
        )

    def _checked(self) -> dict[Any, xr.DataArray]:
        means, cells = self._posterior["stratum_mean"], self._samples.cells
        year, stratum = (xr.DataArray(at, dims="cell") for at in np.nonzero(cells.missed))
        labels = [f"{key[0]}, {key[1]}" for key in cells.design.index(cells.missed)]
        totals = self._summed(cells.design.units).reshape(*means.shape[:3])
        return self._summarised() | {
            "total": means.isel(stratum=0, drop=True).copy(data=totals),
            "stratum_mean": means.isel(year=year, stratum=stratum).assign_coords(cell=labels),
        }

    def _sensitive(self) -> dict[str, xr.DataArray]:
        return self._summarised() | {"total": self._checked()["total"].isel(year=[-1])}

    @property
    def _filled_shares(self) -> np.ndarray:
        return np.median(self._parts[1] / np.sum(self._parts, axis=0).clip(1e-300), axis=0)

    def _with_warnings(self, index: Index) -> Index:
        is_heavy = (self._filled_shares > _MOST_FILLED) & (not self._is_dry_run)
        heavy = Message("filled strata are over a quarter of the index")
        return super()._with_warnings(Index(parts_of(index).warned(heavy, is_heavy)))

    def _own_findings(self) -> list[Finding]:
        years, shares = self._samples.cells.design.years, self._filled_shares
        cells = self._samples.cells
        sampled = cells.design.units * (cells.tows > 0)
        fitted = np.tensordot(self._means, sampled.astype("float32"))
        excess = np.median(fitted) / cells.total.sum()
        return [
            finding(
                Message("totals"),
                True,
                Message(
                    "the model's total in the sampled strata is {excess:.2f} times that observed",
                    excess=excess,
                ),
                Message(
                    "Filled strata are likely off by as much. Lognormal positives run high when "
                    "some catches are tiny; otherwise look for a few very large tows."
                ),
                caution=not 1 / _MOST_EXCESS < excess < _MOST_EXCESS,
            ),
            finding(
                Message("imputation"),
                True,
                Message(
                    "filled strata are at most {share:.0%} of the index, in {year}",
                    share=shares.max(),
                    year=years[shares.argmax()],
                )
                if shares.any()
                else Message("no stratum is filled in"),
                Message(
                    "In {years}, the index rests heavily on the model. Its interval allows for "
                    "that, if those years were like the others.",
                    years=listed(years[shares > _MOST_FILLED]),
                ),
                caution=shares.max() > _MOST_FILLED,
            ),
            *self._findings_of_totals(),
        ]

    def _own_tables(self, calls: Calls) -> dict[str, pd.DataFrame]:
        return super()._own_tables(calls) | {"imputed": self.imputed()}

    def _own_figures(self, say: Language, calls: Calls) -> dict[str, "Figure"]:
        from codend.survey.report import figures

        cells, unit = self._samples.cells, self._samples.unit
        filled = self.imputed()["median"].to_numpy()
        return super()._own_figures(say, calls) | {
            "strata": figures.strata(cells, unit, say, filled),
            "residuals": figures.residuals(self.residuals()["median"], say),
        }

    def _own_chapter(self, say: Language, calls: Calls) -> Chapter:
        own = super()._own_chapter(say, calls)
        own.summary.append(chapter.in_words(self._samples.cells, say))
        imputed = chapter.imputed_table(self.imputed(), self._samples.unit, say)
        own.results += [chapter.strata_picture(say), imputed]
        caption = say("Randomised quantile residuals, by year and against those of a normal.")
        own.diagnostics.append(Picture("residuals", caption))
        return own

    def _of_data(self, say: Language) -> list[Part]:
        return self._model._survey._of_data(say)
