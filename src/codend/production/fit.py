"""The fit of a production model, and the advice that it gives."""

from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from codend.advice.fit import StockFit
from codend.inference.checks import Finding
from codend.inference.comparison import ComparableFit
from codend.inference.draws import Provenance
from codend.inference.fit import Calls
from codend.priors.parameters import assignments
from codend.production import comparison
from codend.production.findings import findings
from codend.production.report import chapter, methods
from codend.production.report.description import described
from codend.production.stock_draws import StockDraws
from codend.report.content import Chapter
from codend.report.language import Language
from codend.report.prose import Part

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class ProductionFit(StockFit, ComparableFit):
    """The fit of a `SurplusProduction` model.

    Where a method takes them, `interval` is the mass of an equal-tailed interval, `regime` is
    the first year of the regime whose r to use (by default the last), and `lrp_fraction` and
    `usr_fraction` override the model's.
    """

    _fitted: StockDraws
    _labels = chapter.LABELS

    def __init__(
        self, model: Any, groups: Mapping[str, xr.Dataset], provenance: Provenance
    ) -> None:
        super().__init__(model, groups, provenance)
        self._spec = model._spec
        self._take(StockDraws(self._spec, self._posterior))

    def _refuse_peels(self) -> None:
        self._model._changes.refuse("A peel", because_of=("biomass", "catch", "r_by_year"))

    def _probe(self) -> list[float]:
        first = self._posterior.isel(chain=[0], draw=[0])
        return [*super()._probe(), float((self._spec.dynamics.innovations(first) ** 2).sum())]

    def _differs_from(self, other: Any) -> str:
        return comparison.difference(self._spec.stock, other._spec.stock)

    @classmethod
    def _held_out_of(
        cls, fits: Mapping[str, Any], refit: bool, progress: bool, years: int | None
    ) -> dict[str, pd.DataFrame]:
        stocks = [fit._spec.stock for fit in fits.values()]
        peelers = {name: fit._with_fewer_data for name, fit in fits.items()}
        return comparison.one_step_ahead(stocks, peelers, refit, progress, years)

    def _summarised(self) -> dict[str, xr.DataArray]:
        draws = self._posterior.isel(year=[-1])
        left_out = ("biomass", "catch", *self._model._changes.example)
        names = [str(name) for name in draws.data_vars if name not in left_out]
        return {name: draws[name] for name in (*names, "biomass")}

    def _own_findings(self) -> list[Finding]:
        stated = [] if self._spec.is_peel else super()._own_findings()
        return findings(self._fitted, self.model.priors, self._by_prior(), stated)

    def _own_tables(self, calls: Calls) -> dict[str, pd.DataFrame]:
        return super()._own_tables(calls) | {"process_residuals": self.residuals("process")}

    def _own_figures(self, say: Language, calls: Calls) -> dict[str, "Figure"]:
        from codend.production.report import fit_figures

        spec = self._spec
        found = super()._own_figures(say, calls) | {
            "process_residuals": fit_figures.process_residuals(self.residuals("process"), say),
            "production_curve": fit_figures.production_curve(self._fitted, say),
        }
        if not self._model._changes.added:
            found["prior_predictive"] = self.model.prior_figure(say)
        if len(spec.regimes) > 1:
            found["regimes"] = fit_figures.regimes(self._posterior["r"], spec.stock.years[-1], say)
        if "r_by_year" in self._posterior:
            found["regimes"] = fit_figures.walk(self._posterior["r_by_year"], say)
        return found

    def _add_pictures(self, found: Chapter, say: Language) -> None:
        chapter.add_pictures(found, say)

    def _described(self, say: Language) -> Iterator[str]:
        return described(self._spec, say)

    def _of_model(self, say: Language) -> Iterable[Part]:
        has_derived = any(item.parameter.is_derived for item in assignments(self._priors))
        return methods.equations(self._spec, has_derived, say)
