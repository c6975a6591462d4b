"""The base of the models that give a mean for every stratum and year."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from codend._errors import InputError
from codend.inference.hooks import scalars
from codend.inference.model import Model
from codend.inference.settings import Geometry, Settings
from codend.inference.summaries import SAMPLE_DIMS
from codend.priors import HalfNormal, LogNormal, Prior, Uniform
from codend.priors.parameters import Parameter, assignments
from codend.survey.samples import Samples
from codend.survey.sampling import OF_CATCH, OF_PRESENCE, Names, Timeline
from codend.survey.stratum_fit import StratumFit
from codend.survey.survey import Survey
from codend.terms.autoregressive import simulate

AnyFit = TypeVar("AnyFit", bound=StratumFit)


def parameter(name: str, prior: Prior, positive: bool = True) -> Parameter:
    """Make a scalar whose prior leaves with it when the model's options change."""
    is_sd = name.startswith("sigma") and isinstance(prior, HalfNormal)
    limits = (-1, 1) if name.endswith("autocorrelation") else None
    return Parameter(
        name,
        {None: prior},
        positive=positive,
        removable=True,
        limits=limits,
        may_vanish=is_sd,
        bends_at_bound=bool(limits),
    )


def level_parameters(catch: np.ndarray) -> list[Parameter]:
    """List the parameters of the strata's lasting means."""
    typical = float(np.exp(np.log(catch[catch > 0]).mean()))
    return [
        parameter("typical_catch", LogNormal(median=typical, log_sd=2)),
        parameter("sigma_stratum", HalfNormal(2)),
    ]


SERIES_PARAMETERS = [
    parameter("sigma_stratum_year", HalfNormal(1)),
    parameter("autocorrelation", Uniform(-0.5, 1), positive=False),
]


YEAR_PARAMETER = parameter("sigma_year", HalfNormal(0.7))


class StratumModel(Model[AnyFit]):
    """A model of a `Survey`, with the posterior `stratum_mean` by year and stratum."""

    # Data seldom tell a slow series from a lasting effect, or a fast one from noise.
    _default_settings = Settings(draws=3000, tune=400, target_accept=0.85)
    _reserved_names = (*OF_CATCH, *OF_PRESENCE, "shape", "sigma_tow", "presence")
    _geometry = Geometry(low_rank=False)
    _saves_fields_as = np.float32

    def __init__(self, data: Survey, priors: Mapping[str, Any] | None, **options: Any) -> None:
        cells = survey_of(data)._cells
        self._cells, self._design = cells, cells.design
        sampled = cells.tows > 0
        if min(sampled.any(axis=0).sum(), sampled.any(axis=1).sum()) < 2:
            raise InputError("The model needs tows in at least two strata and two years.")
        if np.count_nonzero(cells.catch) < 3:
            raise InputError(
                f"{cells.source.table.source} has under three catches above zero, too few for a "
                "model. Widen the size class, or pool similar species."
            )
        self._timeline = Timeline(cells)
        data._warn_of_design()
        super().__init__(data, priors=priors, **options)

    @property
    def _survey(self) -> Survey:
        return self._data

    @abstractmethod
    def _simulated(self, values: Mapping[str, np.ndarray], random: Any) -> dict[str, Any]:
        """Draw the random effects, and give each variable that is not a scalar with its dims."""

    @property
    @abstractmethod
    def _samples(self) -> Samples:
        """All that its fit needs of it."""

    def starting_values(self, random: np.random.Generator) -> dict[str, float]:
        """Start each autocorrelation above the middle of its prior, as most are."""
        items = assignments(self._shipped_priors)
        return {
            x.key: x.quantile(random.uniform(0.5, 0.8)) for x in items if not x.parameter.positive
        }

    def _prior_draws(self, draws: int, random: np.random.Generator) -> xr.Dataset:
        found = self._parameter_draws(draws, random)
        simulated = self._simulated(scalars(found), random)
        found.coords.update({"year": self._design.years, "stratum": self._design.strata})
        return found.assign({n: ((*SAMPLE_DIMS, *dims), x) for n, (dims, x) in simulated.items()})

    def _drawn_series(
        self, values: Mapping[str, np.ndarray], names: Names, random: Any
    ) -> np.ndarray:
        """Draw a series for each stratum by year, plus any effects of the years."""
        scales = names.scales(values)
        shape = (*scales[0].shape, *self._timeline.spread(self._cells.tows).shape)
        series = simulate(shape, scales, random)[..., self._timeline.at, :]
        if names.of_years not in values:
            return series
        return series + values[names.of_years][..., None, None] * random.normal(
            size=(*series.shape[:-1], 1)
        )

    def _observed(self) -> xr.Dataset:
        return self._samples.observed()

    def _log_likelihood(self, draws: xr.Dataset) -> xr.Dataset:
        samples = self._samples
        return samples.pointwise(draws, samples.distribution(draws).logpdf(samples.values))

    def _predict(self, draws: xr.Dataset, random: np.random.Generator) -> xr.Dataset:
        return self._samples.pointwise(draws, self._samples.distribution(draws).draw(random))


def survey_of(data: object) -> Survey:
    """Return `data` if it is a survey."""
    if not isinstance(data, Survey):
        raise InputError(
            f"data must be a Survey, not {type(data).__name__}. Make one with "
            'Survey(tows, strata, tow_area=...), or in an analysis file write data = "@its step".'
        )
    return data
