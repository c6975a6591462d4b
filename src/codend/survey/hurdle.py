"""The hurdle model, which fills in the strata that a survey missed."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import expit

from codend._arguments import one_of, whole_number
from codend.inference.summaries import flat
from codend.priors import HalfNormal, LogNormal, Normal
from codend.priors.parameters import Parameter
from codend.survey.families import HurdleMeans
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
from codend.survey.windows import Windows
from codend.terms import autoregressive

_SPREADS = {
    "gamma": parameter("shape", LogNormal(median=1, log_sd=1)),
    "lognormal": parameter("sigma_tow", LogNormal(median=1, log_sd=0.5)),
}


class Hurdle(StratumModel[StratumFit]):
    """A model of whether a tow catches fish, and of how much if it does, to fill in missed strata.

    Presence depends on the stratum. The log of the mean positive catch is the sum of effects of
    the year and the stratum, and by default of an AR(1) within each stratum.

    Parameters
    ----------
    data : Survey
        Of tows or of stratum means.
    priors : dict, optional
        On `typical_catch`, `sigma_stratum`, `sigma_year`, `sigma_stratum_year`,
        `autocorrelation`, `logit_presence`, `sigma_presence`, and `shape` or `sigma_tow`.
    window : int, optional
        Fit each gap to its own survey's year and this many before, with no AR(1). Ricard (2022)
        used 3. By default one model takes all years.
    positive : {"gamma", "lognormal"}
        The distribution of a catch above zero.

    Examples
    --------
    >>> fit = Hurdle(survey).fit(seed=1)  # doctest: +SKIP
    >>> fit.imputed(), fit.index()  # doctest: +SKIP
    """

    _fit_class = StratumFit

    def __init__(
        self,
        data: Survey,
        *,
        priors: Mapping[str, Any] | None = None,
        window: int | None = None,
        positive: str = "gamma",
    ) -> None:
        self._family = str(one_of("distribution for positive:", positive, _SPREADS))
        self._windows = None
        if window is not None:
            window = whole_number("window", window, minimum=1, maximum=20)
            self._windows = Windows.of(survey_of(data)._cells, window)
        super().__init__(data, priors, window=window, positive=self._family)

    def _parameters(self, given: Mapping[str, Any]) -> list[Parameter]:
        return [
            *level_parameters(self._cells.catch),
            parameter("sigma_year", HalfNormal(0.7)),
            *([] if self._windows else SERIES_PARAMETERS),
            parameter("logit_presence", Normal(0, 2), positive=False),
            parameter("sigma_presence", HalfNormal(3)),
            _SPREADS[self._family],
        ]

    def _write(self, values: Mapping[str, Any], hold: Any, free: Any) -> None:
        from codend.survey import hurdle_graph

        hurdle_graph.write(self, values, hold, free)

    def _simulated(self, values: Mapping[str, np.ndarray], random: Any) -> dict[str, Any]:
        def effects(sd: str, at: np.ndarray) -> np.ndarray:
            draws = values[sd][..., None] * random.normal(size=(*values[sd].shape, at.max() + 1))
            return draws[..., at]

        grid = self._cells.tows
        year_at, stratum_at = np.divmod(np.arange(grid.size).reshape(grid.shape), grid.shape[1])
        if windows := self._windows:
            year_at = windows.year_effect_at[windows.home]
            stratum_at = windows.stratum_effect_at[windows.home]
            departure = effects("sigma_stratum", stratum_at)
        else:
            shape = (*values["sigma_year"].shape, *self._by_time(year_at).shape)
            series = autoregressive.simulate(shape, series_scales(values), random)
            departure = series[..., self._time_at, :]
        level = np.log(values["typical_catch"])[..., None, None] + effects("sigma_year", year_at)
        presence = expit(
            values["logit_presence"][..., None, None] + effects("sigma_presence", stratum_at)
        )
        both = ("year", "stratum")
        return {
            "presence": (both, presence) if windows else (both[1:], presence[..., 0, :]),
            "stratum_mean": (both, presence * np.exp(level + departure)),
        }

    def _observations(self, draws: xr.Dataset) -> HurdleMeans:
        # Rounding must not make a zero, or a catch, impossible.
        presence = self._in_samples(draws["presence"]).clip(1e-30, 1 - 1e-9)
        positive_mean = self._in_samples(draws["stratum_mean"]) / presence
        spread = flat(draws[_SPREADS[self._family].name])[:, None]
        return HurdleMeans(self._family, self._cells.sizes, presence, positive_mean, spread)

    def _variance_among_tows(self, draws: xr.Dataset) -> xr.DataArray:
        spread = draws[_SPREADS[self._family].name]
        moment = 1 + 1 / spread if self._family == "gamma" else np.exp(spread**2)
        mean = draws["stratum_mean"].astype(float)
        return mean**2 * (moment / draws["presence"].clip(1e-30) - 1)

    def _description(self) -> str:
        window = self._options["window"]
        years = "all years together" if window is None else f"windows of {window + 1} years"
        return f"Hurdle ({self._family}, {years}) on the {self._survey._description()}"
