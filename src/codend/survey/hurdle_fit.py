"""The fit of a hurdle model."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from codend.indices.errors import resampled
from codend.indices.index import Index
from codend.inference.fit import Calls
from codend.inference.report.methods import quantile_residuals
from codend.report.language import Language
from codend.report.phrases import Message
from codend.report.prose import Part
from codend.survey.report import methods
from codend.survey.samples import Catches
from codend.survey.stratified import Estimate, index_of
from codend.survey.stratum_fit import StratumFit


class HurdleFit(StratumFit):
    """The fit of a `Hurdle`."""

    _samples: Catches

    @property
    def _remedy_for_trend(self) -> str:
        if self._samples.presence_changes:
            return super()._remedy_for_trend
        return Message('Fit with presence="changing", and no window.')

    def index(self) -> Index:
        """Give the stratified total, with the observed means and the filled ones.

        A year in which no tow caught fish takes the model's means in every stratum, since a total
        of zero would have no error.

        Returns
        -------
        Index
        """
        return self._stratified_index(self._estimate, self._samples.unit)

    @property
    def _is_modelled(self) -> np.ndarray:
        """Mark the years in which the sampled strata take the model's means."""
        return (self._samples.cells.total == 0) & self._samples.presence_changes

    @cached_property
    def _parts(self) -> tuple[np.ndarray, np.ndarray]:
        cells, (observed, filled) = self._samples.cells, super()._parts
        modelled = self._summed(cells.design.units * ~cells.missed)
        return np.where(self._is_modelled, modelled, observed), filled

    def _stratified_index(self, estimate: Estimate, unit: str) -> Index:
        if not (is_modelled := self._is_modelled).any():
            return super()._stratified_index(estimate, unit)
        # In the order of the filled strata's draws, with which they share the year's effect.
        modelled = resampled(self._parts[0], self._streams["filled"])
        sampled = np.where(is_modelled, modelled, estimate.sampled_draws)
        total = np.where(is_modelled, np.median(sampled + estimate.filled, axis=0), estimate.total)
        return self._with_warnings(index_of(estimate, total, sampled, estimate.filled, unit))

    def _of_model(self, say: Language) -> Iterable[Part]:
        samples, window = self._samples, self._model._options["window"]
        return methods.hurdle(
            samples.family, samples.presence_changes, window, samples.cells.source.are_means, say
        )

    def _of_results(self, say: Language, calls: Calls) -> Iterable[Part]:
        total = methods.filled_total(self._samples.cells, bool(self._is_modelled.any()), say)
        return [*total, quantile_residuals(say)]
