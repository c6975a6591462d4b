"""The negative binomial model with an AR(1) in each stratum."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from codend._arguments import flag, is_list, one_of
from codend._errors import InputError, listing
from codend.calibration.covariates import checked_terms
from codend.calibration.defaults import of_covariates
from codend.calibration.posterior import effect_draws
from codend.priors import LogNormal
from codend.priors.parameters import Parameter
from codend.survey.cells import Cells
from codend.survey.families import Counts
from codend.survey.samples import CountedTows
from codend.survey.sampling import OF_CATCH, Names
from codend.survey.stratum_ar1_fit import StratumAR1Fit
from codend.survey.stratum_model import (
    SERIES_PARAMETERS,
    YEAR_PARAMETER,
    StratumModel,
    level_parameters,
    parameter,
    survey_of,
)
from codend.survey.survey import Survey
from codend.survey.tow_effects import TowEffects
from codend.terms import autoregressive

if TYPE_CHECKING:
    import pymc as pm

_USUAL_DISPERSION = 0.7
_LAYERS = ("within", "below")


class StratumAR1(StratumModel[StratumAR1Fit]):
    """Negative binomial counts whose log mean follows an AR(1) in each stratum.

    The model of Chamberland et al. (2022) damps the noise of very variable catches, and gives a
    mean to the strata that were missed.

    Parameters
    ----------
    data : Survey
        Of tows, whose catches are whole numbers of fish. Effort and conversions are offsets.
    priors : dict, optional
        On `typical_catch`, `sigma_stratum`, `sigma_stratum_year`, `autocorrelation`,
        `dispersion` and any `sigma_year`.
    habitat : dict, optional
        ``{"within": [...], "below": [...]}``: the strata of the preferred layer, and the deeper
        ones, which take that layer's mean in the index.
    year_effect : bool
        Whether all strata share an effect of each year. The published model has none, so a missed
        stratum learns nothing of a sudden change in the others.
    covariates : list of str, optional
        Columns of the tows, or terms of them, such as ``["s(depth)", "temperature"]``. They are
        taken as habitat: a stratum's mean is over the conditions that it had in each year.
    """

    _fit_class = StratumAR1Fit

    def __init__(
        self,
        data: Survey,
        *,
        priors: Mapping[str, Any] | None = None,
        habitat: Mapping[str, Sequence[Any]] | None = None,
        year_effect: bool = False,
        covariates: Sequence[str] | None = None,
    ) -> None:
        cells = survey_of(data)._cells
        _require_counts(cells)
        layers = None if habitat is None else _layers(habitat, cells.design.strata)
        self._layers = None if layers is None else _layer_masks(cells, layers)
        terms, has_years = checked_terms(covariates), flag("year_effect", year_effect)
        self._effects = TowEffects.of(cells, terms) if terms else None
        super().__init__(
            data, priors, habitat=layers, year_effect=has_years, covariates=terms or None
        )
        counts, self._exposure = cells.counts_and_exposures()
        self._counts = np.round(counts).astype(np.int64)

    def _parameters(self, given: Mapping[str, Any]) -> list[Parameter]:
        dispersion = parameter("dispersion", LogNormal(median=1, log_sd=1.5))
        years = [YEAR_PARAMETER] * self._options["year_effect"]
        found = [*level_parameters(self._cells.catch), *years, *SERIES_PARAMETERS, dispersion]
        effects = of_covariates(self._effects.covariates) if self._effects else []
        if taken := {x.name for x in effects} & {x.name for x in found}:
            raise InputError(f"{listing(sorted(taken))} is a parameter. Rename that column.")
        return found + effects

    def _prior_draws(self, draws: int, random: np.random.Generator) -> xr.Dataset:
        found = super()._prior_draws(draws, random)
        return effect_draws(self._effects.covariates, found, random) if self._effects else found

    def build(self) -> "pm.Model":
        """Write the model in PyMC, with the dimensions year, stratum and observation.

        Random effects have no forward sampler there, so take prior draws from `prior_predictive`.

        Returns
        -------
        pymc.Model
        """
        from codend.survey.equations import stratum_ar1

        given = (self._shipped_priors, self._cells, self._guides, self._rough_dispersion)
        return stratum_ar1(self._p, *given, self._effects)

    @cached_property
    def _guides(self) -> dict[Names, autoregressive.SeriesGuide]:
        return {OF_CATCH: self._guide(self._rough_dispersion)}

    @cached_property
    def _rough_dispersion(self) -> float:
        guide, choices = self._guide(_USUAL_DISPERSION), np.geomspace(0.05, 30, 20)
        log_means = (guide.mean[:, None] + guide.departure)[self._timeline.at]
        means = np.exp(log_means.ravel()[self._cells.cell_at]) * self._exposure
        return max(choices, key=lambda k: Counts(means, np.array(k)).logpdf(self._counts).sum())

    def _guide(self, k: float) -> autoregressive.SeriesGuide:
        cells = self._cells
        has_years, year_at = self._options["year_effect"], cells.cell_at // cells.design.strata.size
        # A few more fish keep the rough effect of an empty year finite.
        counts = self._counts + has_years * 2 / np.bincount(year_at)[year_at]

        def evidence(log_mean: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            mean = np.exp(log_mean[self._timeline.at].ravel()[cells.cell_at]) * self._exposure
            share = mean / (mean + k)
            score = counts - (counts + k) * share
            information = ((counts + k) * (1 - share) + k) * share / 2
            return self._timeline.spread(cells.summed(score)), self._timeline.spread(
                cells.summed(information)
            )

        fish, exposure = (cells.summed(x).sum(axis=0) for x in (self._counts, self._exposure))
        start = np.log((fish + 0.5) / (exposure + self._exposure.mean()))
        start = np.tile(start, (self._timeline.at[-1] + 1, 1))
        return autoregressive.SeriesGuide.fitted(evidence, start, has_years)

    def _simulated(self, values: Mapping[str, np.ndarray], random: Any) -> dict[str, Any]:
        series = self._drawn_series(values, OF_CATCH, random)
        means = values["typical_catch"][..., None, None] * np.exp(series)
        return {"stratum_mean": (("year", "stratum"), means)}

    @property
    def _samples(self) -> CountedTows:
        counts = self._cells, self._survey._options["unit"], self._counts
        return CountedTows(
            *counts, self._exposure, self._layers, self._options["year_effect"], self._effects
        )

    def _description(self) -> str:
        habitat = " with a preferred layer" if self._options["habitat"] else ""
        years = " and effects of the years" if habitat else " with effects of the years"
        years *= self._options["year_effect"]
        terms = f"; ~ {' + '.join(self._options['covariates'])}" if self._effects else ""
        return f"StratumAR1{habitat}{years} on the {self._survey._description()}{terms}"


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
