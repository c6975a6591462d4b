"""The base of the models that give a mean for every stratum and year."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np
import xarray as xr

from codend._errors import InputError
from codend.inference.model import Model
from codend.inference.settings import Settings
from codend.inference.summaries import SAMPLE_DIMS, flat
from codend.priors import HalfNormal, LogNormal, Prior, Uniform
from codend.priors.parameters import Parameter, Priors
from codend.survey.stratum_fit import StratumFit
from codend.survey.survey import Survey
from codend.terms.autoregressive import SeriesGuide, declare_level_and_sds, simulate

if TYPE_CHECKING:
    import pymc as pm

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


class Names(NamedTuple):
    """Those of the parameters of one kind of series."""

    level: str
    lasting: str
    sd: str
    autocorrelation: str
    of_years: str


OF_CATCH = Names(
    "typical_catch", "sigma_stratum", "sigma_stratum_year", "autocorrelation", "sigma_year"
)


def series_scales(values: Mapping[Any, Any], names: Names = OF_CATCH) -> tuple[Any, Any, Any]:
    """Pick the scales of the strata's series."""
    return values[names.lasting], values[names.sd], values[names.autocorrelation]


class StratumModel(Model[AnyFit]):
    """A model of a `Survey`, with the posterior `stratum_mean` by year and stratum."""

    # Data seldom tell a slow series from a lasting effect, or a fast one from noise.
    _default_settings = Settings(draws=3000, tune=400, target_accept=0.85)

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
        # Years with no survey keep their place in each stratum's series.
        self._time_at = cells.design.years - cells.design.years[0]
        data._warn_of_design()
        super().__init__(data, priors=priors, **options)

    @property
    def _survey(self) -> Survey:
        return self._data

    def build(self) -> "pm.Model":
        """Write the model in PyMC, with the dimensions year and stratum.

        Random effects have no forward sampler there, so take prior draws from `prior_predictive`.

        Returns
        -------
        pymc.Model
        """
        return self._graph()[0]

    def _graph(self) -> tuple["pm.Model", dict[str, tuple[int, ...]]]:
        # Imported here so that checking input and reading saved fits do not wait for PyMC.
        import pymc as pm

        from codend.inference.compiler import OpenShapes
        from codend.inference.variables import declare_together

        sizes = OpenShapes()
        coords = {"year": self._design.years, "stratum": self._design.strata}
        with pm.Model(coords=coords, check_bounds=False, model=None) as model:
            plain = self._plain_priors
            together, _ = declare_together(plain)
            values = {name: together[at] for at, name in enumerate(plain)}
            for names, guide in self._guides.items():
                priors = [self.priors._assignments[name] for name in names[:4]]
                of_years = values.get(names.of_years, 0)
                values |= declare_level_and_sds(priors, values, of_years, guide, sizes.hold)
            named = {name: pm.Deterministic(name, values[name]) for name in self.priors}
            self._write(named, sizes.hold, sizes.free)
        return model, sizes.shapes

    @property
    def _plain_priors(self) -> Priors:
        """All but the levels and SDs of the series, which have coordinates of their own."""
        own = [name for names in self._guides for name in names[:3]]
        items = self.priors._assignments.values()
        return Priors([x for x in items if not (x.key in own and x.is_unbounded)])

    @property
    @abstractmethod
    def _guides(self) -> Mapping[Names, SeriesGuide]:
        """A rough fit of each kind of series."""

    @abstractmethod
    def _write(self, values: Mapping[str, Any], hold: Any, free: Any) -> None:
        """Add the random effects, the likelihood and `stratum_mean` to the current model."""

    @abstractmethod
    def _simulated(self, values: Mapping[str, np.ndarray], random: Any) -> dict[str, Any]:
        """Draw the random effects, and give each variable that is not a scalar with its dims."""

    @abstractmethod
    def _observations(self, draws: xr.Dataset) -> Any:
        """Give the distribution of the samples by draw, with `logpdf`, `bounds` and `draw`."""

    @abstractmethod
    def _variance_among_tows(self, draws: xr.Dataset) -> xr.DataArray:
        """Give the variance of a standard tow's catch, by draw, year and stratum."""

    def _run(self, settings: Settings, progress: bool) -> AnyFit:
        from codend.inference.sampler import run_nuts
        from codend.inference.variables import unconstrained_point

        def start(random: np.random.Generator) -> dict[str, np.ndarray]:
            values = {}
            for key, item in self._plain_priors._assignments.items():
                if item.parameter.positive:
                    usual = item.parameter.defaults[None].quantile(random.uniform(0.35, 0.65))
                    values[key] = item.near(usual, firmness=5)
                else:
                    values[key] = float(item.quantile(random.uniform(0.5, 0.8)))
            return unconstrained_point(self._plain_priors, values, together=True)

        model, shapes = self._graph()
        posterior, statistics = run_nuts(model, start, settings, progress, shapes, low_rank=False)
        # Seven digits are plenty, and these are nearly all of a fit's size.
        halved = {
            name: item.astype("float32") for name, item in posterior.items() if item.ndim == 4
        }
        return self._fit_from(posterior.assign(halved), statistics, settings)

    def _prior_draws(self, draws: int, random: np.random.Generator) -> xr.Dataset:
        values = self.priors._draws(draws, random)
        variables = {name: ((), item) for name, item in values.items()}
        variables |= self._simulated(values, random)
        coords = {"year": self._design.years, "stratum": self._design.strata}
        return xr.Dataset(
            {name: ((*SAMPLE_DIMS, *dims), item) for name, (dims, item) in variables.items()},
            {"chain": [0], "draw": np.arange(draws), **coords},
        )

    def _drawn_series(
        self, values: Mapping[str, np.ndarray], names: Names, random: Any
    ) -> np.ndarray:
        """Draw a series for each stratum by year, plus any effects of the years."""
        scales = series_scales(values, names)
        shape = (*scales[0].shape, *self._by_time(self._cells.tows).shape)
        series = simulate(shape, scales, random)[..., self._time_at, :]
        if names.of_years not in values:
            return series
        return series + values[names.of_years][..., None, None] * random.normal(
            size=(*series.shape[:-1], 1)
        )

    def _by_time(self, by_year: np.ndarray) -> np.ndarray:
        """Put zeros between the years of the survey."""
        spread = np.zeros((self._time_at[-1] + 1, by_year.shape[1]))
        spread[self._time_at] = by_year
        return spread

    def _in_samples(self, variable: xr.DataArray) -> np.ndarray:
        """Give a variable by draw and sample."""
        values = flat(variable)
        at = self._cells.cell_at if values.ndim == 3 else self._cells.cell_at % values.shape[1]
        return values.reshape(len(values), -1)[:, at].astype(float)

    @property
    def _values(self) -> np.ndarray:
        """What was observed in each sample."""
        return self._cells.catch

    def _standard_catches(self, observed: np.ndarray) -> np.ndarray:
        """Turn values like those into catches of a standard tow."""
        return observed

    def _observed(self) -> xr.Dataset:
        keys = self._design.index(self._cells.cell_at)
        coords = {
            "observation": np.arange(len(keys)),
            "observed_year": ("observation", np.array(keys.get_level_values(0))),
            "observed_stratum": ("observation", np.array(keys.get_level_values(1).tolist())),
        }
        return xr.Dataset({"catch": ("observation", self._values)}, coords)

    def _pointwise(self, draws: xr.Dataset, values: np.ndarray) -> xr.Dataset:
        shape = (draws.sizes["chain"], draws.sizes["draw"], -1)
        coords = dict(self._observed().coords) | {dim: draws[dim] for dim in SAMPLE_DIMS}
        return xr.Dataset({"catch": ((*SAMPLE_DIMS, "observation"), values.reshape(shape))}, coords)

    def _log_likelihood(self, draws: xr.Dataset) -> xr.Dataset:
        return self._pointwise(draws, self._observations(draws).logpdf(self._values))

    def _predict(self, draws: xr.Dataset, random: np.random.Generator) -> xr.Dataset:
        return self._pointwise(draws, self._observations(draws).draw(random))


def survey_of(data: object) -> Survey:
    """Return `data` if it is a survey."""
    if not isinstance(data, Survey):
        raise InputError(
            f"data must be a Survey, not {type(data).__name__}. Make one with "
            'Survey(tows, strata, tow_area=...), or in an analysis file write data = "@its step".'
        )
    return data
