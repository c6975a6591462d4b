"""The fit of the AR(1) model of counts."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from codend.indices.errors import order_stream, ratio, resampled
from codend.indices.index import Index
from codend.inference.fit import Calls
from codend.inference.report.methods import quantile_residuals
from codend.report.language import Language
from codend.report.phrases import Message
from codend.report.prose import Part
from codend.survey.report import methods
from codend.survey.samples import CountedTows
from codend.survey.stratified import index_of
from codend.survey.stratum_fit import StratumFit


class StratumAR1Fit(StratumFit):
    """The fit of a `StratumAR1`."""

    _samples: CountedTows

    @property
    def _remedy_for_trend(self) -> str:
        if self._samples.has_year_effect:
            return super()._remedy_for_trend
        return Message("Fit with year_effect=True, or use a Hurdle.")

    def index(self) -> Index:
        """Give the total of the model's means, in the sampled strata as well as the missed ones.

        Returns
        -------
        Index
        """
        draws = resampled(np.stack(self._parts, axis=1), self._streams["index"])
        sampled, filled = draws.transpose(1, 0, 2)
        estimate = np.median(np.sum(self._parts, axis=0), axis=0)
        unit = self._samples.unit
        return self._with_warnings(index_of(self._unfilled, estimate, sampled, filled, unit))

    def _new_streams(self) -> dict[str, str]:
        return super()._new_streams() | {"index": order_stream(np.stack(self._parts, axis=1))}

    @cached_property
    def _means(self) -> np.ndarray:
        """Give the strata below the preferred layer its density."""
        means, design, layers = super()._means, self._samples.cells.design, self._samples.layers
        if layers is None:
            return means
        within, below = layers
        totals = np.einsum("dys,ys->dy", means, design.units * within, dtype=float)
        density = ratio(totals, (design.area * within).sum(axis=1), 0)
        means = means.copy()
        means[..., below] = density[..., None] * ratio(design.area, design.units, 0)[:, below]
        return means

    @cached_property
    def _parts(self) -> tuple[np.ndarray, np.ndarray]:
        missed, units = self._samples.cells.missed, self._samples.cells.design.units
        return self._summed(units * ~missed), self._summed(units * missed)

    def _of_data(self, say: Language) -> list[Part]:
        return self._model._survey._of_data(say, are_counted=True)

    def _of_model(self, say: Language) -> Iterable[Part]:
        return methods.counts(self._samples.has_year_effect, say)

    def _of_results(self, say: Language, calls: Calls) -> Iterable[Part]:
        has_layers = self._samples.layers is not None
        return [
            *methods.modelled_total(self._samples.cells, has_layers, say),
            quantile_residuals(say),
        ]
