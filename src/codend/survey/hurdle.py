"""The hurdle model, which fills in the strata that a survey missed."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import expit

from codend._arguments import one_of, whole_number
from codend._errors import InputError
from codend.inference.hooks import Hook, scalars
from codend.inference.settings import Geometry
from codend.priors import HalfNormal, LogNormal, Normal, Uniform
from codend.priors.parameters import Parameter
from codend.survey.hurdle_fit import HurdleFit
from codend.survey.samples import Catches
from codend.survey.sampling import OF_CATCH, OF_PRESENCE, Names, catch_guide, presence_guide
from codend.survey.stratum_model import (
    SERIES_PARAMETERS,
    YEAR_PARAMETER,
    StratumModel,
    level_parameters,
    parameter,
    survey_of,
)
from codend.survey.survey import Survey
from codend.survey.windows import Windows
from codend.terms.autoregressive import SeriesGuide

if TYPE_CHECKING:
    import pymc as pm

_SPREADS = {
    "gamma": parameter("shape", LogNormal(median=1, log_sd=1)),
    "lognormal": parameter("sigma_tow", LogNormal(median=1, log_sd=0.5)),
}
# A larger survey says more of presence, and each of its steps costs more.
_MOST_CELLS_OF_LONG_PATHS = 1500
_CHANGES_IN_PRESENCE = [
    parameter("sigma_presence_year", HalfNormal(1)),
    parameter("sigma_presence_drift", HalfNormal(1)),
    parameter("presence_autocorrelation", Uniform(0, 1), positive=False),
]


class Hurdle(StratumModel[HurdleFit]):
    """A model of whether a tow catches fish, and of how much if it does, to fill in missed strata.

    The logit of presence, and the log of the mean positive catch, are each the sum of effects of
    the year and the stratum, and of an AR(1) by which each stratum drifts.

    Parameters
    ----------
    data : Survey
        Of tows or of stratum means.
    priors : dict, optional
        On `typical_catch`, `sigma_stratum`, `sigma_year`, `sigma_stratum_year`,
        `autocorrelation`, `logit_presence`, `sigma_presence`, `sigma_presence_year`,
        `sigma_presence_drift`, `presence_autocorrelation`, and `shape` or `sigma_tow`.
    window : int, optional
        Fit each gap to its own survey's year and this many before, with no AR(1). Ricard (2022)
        used 3. By default one model takes all years.
    positive : {"gamma", "lognormal"}
        The distribution of a catch above zero.
    presence : {"changing", "constant"}, optional
        Whether the chance of a catch changes over the years, as by default it does. Within a
        `window` it is constant.

    Examples
    --------
    >>> fit = Hurdle(survey).fit(seed=1)  # doctest: +SKIP
    >>> fit.imputed(), fit.index()  # doctest: +SKIP
    """

    _fit_class = HurdleFit

    def __init__(
        self,
        data: Survey,
        *,
        priors: Mapping[str, Any] | None = None,
        window: int | None = None,
        positive: str = "gamma",
        presence: str | None = None,
    ) -> None:
        self._family = str(one_of("distribution for positive:", positive, _SPREADS))
        if presence is not None:
            presence = str(one_of("presence", presence, ("changing", "constant")))
        if presence == "changing" and window is not None:
            raise InputError("Presence is constant within a window. Leave out one of the two.")
        self._presence_changes, self._windows = presence != "constant" and window is None, None
        if window is not None:
            window = whole_number("window", window, minimum=1, maximum=20)
            self._windows = Windows.of(survey_of(data)._cells, window)
        super().__init__(data, priors, window=window, positive=self._family, presence=presence)

    @property
    def _geometry(self) -> Geometry:  # type: ignore[override]
        # Means say little of presence, whose level and SDs then drift along a ridge.
        is_weak = self._presence_changes and self._cells.source.are_means
        is_small = self._cells.tows.size <= _MOST_CELLS_OF_LONG_PATHS
        return replace(super()._geometry, least_depth=5 * (is_weak and is_small))

    def _parameters(self, given: Mapping[str, Any]) -> list[Parameter]:
        return [
            *level_parameters(self._cells.catch),
            YEAR_PARAMETER,
            *([] if self._windows else SERIES_PARAMETERS),
            parameter("logit_presence", Normal(0, 2), positive=False),
            parameter("sigma_presence", HalfNormal(3)),
            *(_CHANGES_IN_PRESENCE if self._presence_changes else []),
            _SPREADS[self._family],
        ]

    @cached_property
    def _guides(self) -> dict[Names, SeriesGuide]:
        if self._windows:
            return {}
        if not self._presence_changes:
            return {OF_CATCH: catch_guide(self._cells, None)}
        presence = presence_guide(self._cells)
        chance = expit(presence.mean[:, None] + presence.departure)[self._timeline.at]
        return {OF_CATCH: catch_guide(self._cells, chance), OF_PRESENCE: presence}

    def build(self) -> "pm.Model":
        """Write the model in PyMC, with the dimensions year, stratum and observation.

        Random effects have no forward sampler there, so take prior draws from `prior_predictive`.

        Returns
        -------
        pymc.Model
        """
        from codend.survey.equations import hurdle

        given = (self._shipped_priors, self._cells, self._guides, self._windows)
        return hurdle(self._p, *given, self._predictors)

    def presence_predictor(
        self, effects: Any, year: np.ndarray, stratum: np.ndarray, p: Any
    ) -> Any:
        """Give the logit of the chance that a tow catches fish. Override it to add a term.

        Parameters
        ----------
        effects : array
            The sum of the level and the random effects, with cells along its last axis.
        year, stratum : numpy.ndarray
            Those of each cell. Treat each alone, with arithmetic and `pymc.math`.
        p
            The parameters by name.
        """
        return effects

    def catch_predictor(self, effects: Any, year: np.ndarray, stratum: np.ndarray, p: Any) -> Any:
        """Give the log of the mean catch above zero. Override it as you would that of presence."""
        return effects

    @property
    def _predictors(self) -> tuple[Hook, Hook]:
        return Hook(self.presence_predictor), Hook(self.catch_predictor)

    def _check_hooks(self) -> None:
        p, cell_at = (
            scalars(self._parameter_draws(2, np.random.default_rng(0)), 3),
            self._cells.cell_at,
        )
        for hook in self._predictors:
            hook.require_effects(np.sin(cell_at), *self._cells.labels(cell_at), p=p)

    def _simulated(self, values: Mapping[str, np.ndarray], random: Any) -> dict[str, Any]:
        def effects(sd: str, at: np.ndarray) -> np.ndarray:
            draws = values[sd][..., None] * random.normal(size=(*values[sd].shape, at.max() + 1))
            return draws[..., at]

        grid = self._cells.tows
        year_at, stratum_at = np.divmod(np.arange(grid.size).reshape(grid.shape), grid.shape[1])
        if windows := self._windows:
            year_at = windows.year_effect_at[windows.home]
            stratum_at = windows.stratum_effect_at[windows.home]
            departure = effects("sigma_stratum", stratum_at) + effects("sigma_year", year_at)
        else:
            departure = self._drawn_series(values, OF_CATCH, random)
        if self._presence_changes:
            log_odds = self._drawn_series(values, OF_PRESENCE, random)
        else:
            log_odds = effects("sigma_presence", stratum_at)
        p = {n: x[..., None] for n, x in values.items()}
        labels = self._cells.labels(np.arange(grid.size))
        levels = (values["logit_presence"], np.log(values["typical_catch"]))
        log_odds, log_mean = (
            hook.on_draws(level[..., None] + x.reshape(*level.shape, -1), *labels, p=p).reshape(
                x.shape
            )
            for hook, level, x in zip(self._predictors, levels, (log_odds, departure), strict=True)
        )
        presence, both = expit(log_odds), ("year", "stratum")
        is_by_year = windows or self._presence_changes or self._predictors[0].is_changed
        return {
            "presence": (both, presence) if is_by_year else (both[1:], presence[..., 0, :]),
            "stratum_mean": (both, presence * np.exp(log_mean)),
        }

    @property
    def _samples(self) -> Catches:
        catches = self._cells, self._survey._options["unit"], self._cells.catch
        return Catches(*catches, self._family, _SPREADS[self._family].name, self._presence_changes)

    def _description(self) -> str:
        window = self._options["window"]
        years = "all years together" if window is None else f"windows of {window + 1} years"
        years += "" if window or self._presence_changes else ", constant presence"
        return f"Hurdle ({self._family}, {years}) on the {self._survey._description()}"
