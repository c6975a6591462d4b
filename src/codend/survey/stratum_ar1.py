"""The negative binomial model with an AR(1) in each stratum."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import gammaln

from codend._arguments import is_list, one_of
from codend._errors import InputError, listing
from codend.indices.errors import order_stream, ratio, resampled
from codend.indices.index import Index
from codend.inference.summaries import flat
from codend.priors import LogNormal
from codend.priors.parameters import Parameter
from codend.survey.cells import Cells
from codend.survey.families import Counts
from codend.survey.stratified import index_of
from codend.survey.stratum_fit import StratumFit
from codend.survey.stratum_model import (
    SERIES_PARAMETERS,
    StratumModel,
    level_parameters,
    parameter,
    series_scales,
    survey_of,
)
from codend.survey.survey import Survey
from codend.terms import autoregressive

_USUAL_DISPERSION = 0.7
_LAYERS = ("within", "below")


class StratumAR1Fit(StratumFit):
    """The fit of a `StratumAR1`."""

    _model: "StratumAR1"

    def index(self) -> Index:
        """Give the total of the model's means, in the sampled strata as well as the missed ones.

        Returns
        -------
        Index
        """
        draws = resampled(np.stack(self._parts, axis=1), self._streams["index"])
        sampled, filled = draws.transpose(1, 0, 2)
        estimate = np.median(np.sum(self._parts, axis=0), axis=0)
        unit = self._model._survey._options["unit"]
        return self._with_doubts(index_of(self._model._cells, estimate, sampled, filled, unit))

    def _new_streams(self) -> dict[str, str]:
        return super()._new_streams() | {"index": order_stream(np.stack(self._parts, axis=1))}

    @cached_property
    def _means(self) -> np.ndarray:
        """Give the strata below the preferred layer its density."""
        means, design, layers = super()._means, self._model._design, self._model._layers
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
        missed, units = self._model._cells.missed, self._model._design.units
        return self._summed(units * ~missed), self._summed(units * missed)


class StratumAR1(StratumModel[StratumAR1Fit]):
    """Negative binomial counts whose log mean follows an AR(1) in each stratum.

    The model of Chamberland et al. (2022) damps the noise of very variable catches, and gives a
    mean to the strata that were missed.

    Parameters
    ----------
    data : Survey
        Of tows, whose catches are whole numbers of fish. Effort and conversions are offsets.
    priors : dict, optional
        On `typical_catch`, `sigma_stratum`, `sigma_stratum_year`, `autocorrelation` and
        `dispersion`.
    habitat : dict, optional
        ``{"within": [...], "below": [...]}``: the strata of the preferred layer, and the deeper
        ones, which take that layer's mean in the index.
    """

    _fit_class = StratumAR1Fit

    def __init__(
        self,
        data: Survey,
        *,
        priors: Mapping[str, Any] | None = None,
        habitat: Mapping[str, Sequence[Any]] | None = None,
    ) -> None:
        cells = survey_of(data)._cells
        _require_counts(cells)
        layers = None if habitat is None else _layers(habitat, cells.design.strata)
        self._layers = None if layers is None else _layer_masks(cells, layers)
        super().__init__(data, priors, habitat=layers)
        counts, self._exposure = cells.counts_and_exposures()
        self._counts = np.round(counts).astype(np.int64)

    @property
    def _values(self) -> np.ndarray:
        return self._counts

    def _parameters(self, given: Mapping[str, Any]) -> list[Parameter]:
        dispersion = parameter("dispersion", LogNormal(median=1, log_sd=1.5))
        return [*level_parameters(self._cells.catch), *SERIES_PARAMETERS, dispersion]

    def _write(self, values: Mapping[str, Any], hold: Any, free: Any) -> None:
        import pymc as pm
        import pytensor.tensor as pt

        level, k = pt.log(values["typical_catch"]), values["dispersion"]
        scales = series_scales(values)
        field = autoregressive.series("series", level, scales, self._guide(), hold, free)
        log_mean = field[hold("time_at", self._time_at)]
        pm.Deterministic("stratum_mean", pt.exp(log_mean), dims=("year", "stratum"))

        offset = hold("offset", np.log(self._exposure))
        log_odds = log_mean.ravel()[hold("cell_at", self._cells.cell_at)] + offset - pt.log(k)
        counts = hold("counts", 1.0 * self._counts)
        # Log gammas are slow, and most counts are repeated.
        distinct, repeats = np.unique(1.0 * self._counts, return_counts=True)
        ways = pt.gammaln(hold("distinct", distinct) + k) - pt.gammaln(k)
        ways -= hold("log_factorials", gammaln(distinct + 1))
        by_tow = counts * log_odds - (counts + k) * pt.softplus(log_odds)
        pm.Potential("catch", by_tow.sum() + pt.dot(hold("repeats", 1.0 * repeats), ways))

    def _guide(self) -> autoregressive.SeriesGuide:
        cells, k = self._cells, _USUAL_DISPERSION

        def evidence(log_mean: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            mean = np.exp(log_mean[self._time_at].ravel()[cells.cell_at]) * self._exposure
            share = mean / (mean + k)
            score = self._counts - (self._counts + k) * share
            information = ((self._counts + k) * (1 - share) + k) * share / 2
            return self._by_time(cells.summed(score)), self._by_time(cells.summed(information))

        fish, exposure = (cells.summed(x).sum(axis=0) for x in (self._counts, self._exposure))
        start = np.log((fish + 0.5) / (exposure + self._exposure.mean()))
        start = np.tile(start, (self._time_at[-1] + 1, 1))
        return autoregressive.SeriesGuide.fitted(evidence, start, mean_changes=False)

    def _simulated(self, values: Mapping[str, np.ndarray], random: Any) -> dict[str, Any]:
        typical = values["typical_catch"]
        shape = (*typical.shape, *self._by_time(self._cells.tows).shape)
        series = autoregressive.simulate(shape, series_scales(values), random)
        means = typical[..., None, None] * np.exp(series[..., self._time_at, :])
        return {"stratum_mean": (("year", "stratum"), means)}

    def _observations(self, draws: xr.Dataset) -> Counts:
        mean = self._in_samples(draws["stratum_mean"]) * self._exposure
        return Counts(mean, flat(draws["dispersion"])[:, None])

    def _variance_among_tows(self, draws: xr.Dataset) -> xr.DataArray:
        mean, cells = draws["stratum_mean"].astype(float), self._cells
        exposure = ratio(cells.summed(self._exposure), cells.tows, 1)
        return mean / exposure + mean**2 / draws["dispersion"]

    def _description(self) -> str:
        habitat = " with a preferred layer" if self._options["habitat"] else ""
        return f"StratumAR1{habitat} on the {self._survey._description()}"


def _require_counts(cells: Cells) -> None:
    tows, counted = cells.source, cells.factors.counted
    if tows.are_means:
        raise InputError("StratumAR1 needs the tows themselves. For stratum means, use a Hurdle.")
    faulty = ~np.isclose(counted, np.round(counted), rtol=1e-9, atol=0)
    if faulty.any():
        rows = tows.table.cells.index[tows.table_at[faulty]]
        raise InputError(
            f"{tows.table.source}: the catch is not a whole number in the tow at row "
            f"{listing(rows)}. StratumAR1 takes numbers of fish, with the effort in its own column "
            "and raised counts rounded. For weights, use a Hurdle."
        )


def _layers(habitat: Any, strata: np.ndarray) -> dict[str, list[str]]:
    if (
        not isinstance(habitat, Mapping)
        or set(habitat) != set(_LAYERS)
        or not all(is_list(item) and len(item) for item in habitat.values())
    ):
        raise InputError(
            'habitat must list the strata of two layers, as in {"within": [1, 2], "below": [3]}.'
        )
    known = [str(name) for name in strata]
    layers = {
        layer: [one_of("stratum in habitat:", str(name), known) for name in habitat[layer]]
        for layer in _LAYERS
    }
    if both := sorted(set(layers["within"]) & set(layers["below"])):
        raise InputError(f"habitat puts {listing(both)} in both layers. Choose one.")
    return layers


def _layer_masks(cells: Cells, layers: Mapping[str, Sequence[str]]) -> list[np.ndarray]:
    design = cells.design
    masks = [np.isin(design.strata.astype(str), layers[name]) for name in _LAYERS]
    has_within, has_below = (design.area[:, mask].any(axis=1) for mask in masks)
    if (lacking := design.years[has_below & ~has_within]).size:
        raise InputError(f"The preferred layer has no area in {listing(lacking)}. Add a stratum.")
    return masks
