"""The fit of the AR(1) model of counts."""

from collections.abc import Iterable, Mapping
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from codend._arguments import one_of
from codend._errors import InputError
from codend.calibration.posterior import coefficients
from codend.calibration.report.chapter import labels
from codend.indices.errors import order_stream, ratio, resampled
from codend.indices.index import Index
from codend.inference.fit import Calls
from codend.inference.report.methods import quantile_residuals
from codend.inference.seeds import random_stream
from codend.inference.summaries import summarised
from codend.report.language import Language
from codend.report.phrases import Message, Name, listed
from codend.report.prose import Part, paragraph
from codend.survey.report import methods
from codend.survey.samples import CountedTows
from codend.survey.stratified import index_of
from codend.survey.stratum_fit import StratumFit

_POINTS = 25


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

    @property
    def _labels(self) -> Mapping[str, str]:  # type: ignore[override]
        effects = self._samples.effects
        return {**(labels(effects.covariates) if effects else {}), **super()._labels}

    def _fitted_means(self, draws: xr.Dataset) -> np.ndarray:
        means, effects = super()._fitted_means(draws), self._samples.effects
        random = random_stream(self._provenance.settings.seed, "conditions")
        return means * effects.by_cell(draws, random) if effects else means

    def effect(self, term: str, interval: float = 0.95) -> pd.DataFrame:
        """Tabulate a covariate's effect on the log of the catch, averaged over the others.

        Parameters
        ----------
        term : str
            Such as ``"depth"``.
        interval : float
            The mass of the equal-tailed interval.

        Returns
        -------
        pandas.DataFrame
            `median`, `lower` and `upper` by its value, against the mean over the tows.
        """
        if not self._samples.effects:
            raise InputError("This model has no covariates. Give it some with covariates=[...].")
        covariates = self._samples.effects.covariates
        column = one_of("covariate", term, list(covariates.fitted))
        fitted = covariates.fitted[column]
        values = (
            covariates.levels(column) or np.linspace(min(fitted), max(fitted), _POINTS).tolist()
        )
        usual, *moved = (
            covariates.by_station({**covariates.fitted, column: own}).mean(axis=0)
            for own in (fitted, *([x] * len(fitted) for x in values))
        )
        effects = coefficients(covariates, self._posterior) @ (np.array(moved) - usual).T
        return summarised(effects, pd.Index(values, name=column), interval)

    def _own_tables(self, calls: Calls) -> dict[str, pd.DataFrame]:
        columns = self._samples.effects.covariates.fitted if self._samples.effects else ()
        effects = {f"effect_{at}": self.effect(x) for at, x in enumerate(columns, 1)}
        return super()._own_tables(calls) | effects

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
        yield from methods.counts(self._samples.has_year_effect, say)
        if effects := self._samples.effects:
            yield paragraph(
                say(
                    "Each tow's mean also depends on {names}. A stratum's mean is taken over its "
                    "conditions in each year, which are estimated from those of its tows.",
                    names=listed(map(Name, effects.covariates.fitted)),
                )
            )

    def _of_results(self, say: Language, calls: Calls) -> Iterable[Part]:
        has_layers = self._samples.layers is not None
        return [
            *methods.modelled_total(self._samples.cells, has_layers, say),
            quantile_residuals(say),
        ]
