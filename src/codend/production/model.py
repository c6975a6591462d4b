"""The state-space Schaefer model."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from codend._arguments import one_of, text
from codend._errors import InputError, listing, warn
from codend.data.reading import TableSource, read_table
from codend.inference.model import Model
from codend.inference.settings import Settings
from codend.priors.parameters import Parameter
from codend.production import defaults, observations
from codend.production.doubts import doubts, index_cautions, index_doubts
from codend.production.dynamics import TIMINGS, Dynamics
from codend.production.fit import ProductionFit
from codend.production.reference import checked_fractions
from codend.production.start import starting_values
from codend.production.stock import index_sources, read_stock, regime_starts

if TYPE_CHECKING:
    import pymc as pm

_FLOOR_SHARE = 0.001


class SurplusProduction(Model[ProductionFit]):
    """A state-space Schaefer model of a stock, from its catches and indices of biomass.

    Parameters
    ----------
    data : path or pandas.DataFrame
        One row for each year, with `year`, `catch` and a column for each index. Leave an index
        blank in a year with no value.
    columns : dict, optional
        Your names for `year` and `catch`, such as ``{"catch": "landings"}``.
    priors : dict, optional
        On `r`, `K`, `B0` or `depletion`, `q`, `sigma_obs` or `variance_obs`, and `sigma_process`
        or `variance_process`. ``"q"`` sets every index and ``"q[name]"`` one. ``"r"`` sets the
        first regime and ``"r[1990]"`` the one that starts in 1990.
    indices : list or dict, optional
        The columns to fit; or a name for each index, mapped to its column, to a Series by
        year or to an `Index`. By default, every other column. An `Index` brings the covariance
        of its errors, and its `sigma_obs` is then only the error beyond that.
    unit : str, optional
        The unit of catch, and so of biomass. It is a label and converts nothing.
    timing : {"after_catch", "before_catch"}
        Whether a year's biomass, which its indices measure, follows or precedes its catch.
    regimes : list of int, optional
        The years in which `r` changes.
    lrp_fraction, usr_fraction : float
        The limit reference point and the upper stock reference, as fractions of B_MSY.

    Examples
    --------
    >>> model = SurplusProduction("catch_and_indices.csv", indices=["rv_4rst"], unit="kt")
    >>> model.fit(seed=1).reference_points()  # doctest: +SKIP
    """

    _fit_class = ProductionFit
    _default_settings = Settings(draws=2500, tune=800, target_accept=0.99)

    def __init__(
        self,
        data: TableSource,
        *,
        columns: Mapping[str, str] | None = None,
        priors: Mapping[str, Any] | None = None,
        indices: Sequence[str] | Mapping[str, Any] | None = None,
        unit: str = "",
        timing: str = "after_catch",
        regimes: Sequence[int] | None = None,
        lrp_fraction: float = 0.4,
        usr_fraction: float = 0.8,
    ) -> None:
        table = read_table(data)
        names = table.column_names(("year", "catch"), columns)
        sources = index_sources(table, names, indices)
        self._stock = read_stock(table, names, sources)
        self._unit = text("unit", unit)
        self._fractions = checked_fractions(lrp_fraction, usr_fraction)
        years, catch = self._stock.years, self._stock.catch.to_numpy()
        self._regimes = regime_starts(regimes, years)
        if one_of("timing", timing, TIMINGS) == "before_catch" and self._regimes[-1] == years[-1]:
            raise InputError(
                f'With timing="before_catch", no data bear on a regime that starts in the last '
                f"year, {years[-1]}. Start it earlier, or leave it out."
            )
        super().__init__(
            table,
            columns=columns,
            priors=priors,
            indices=sources,
            unit=unit,
            timing=timing,
            regimes=self._regimes[1:],
            lrp_fraction=self._fractions[0],
            usr_fraction=self._fractions[1],
        )
        if not catch.any() and "K" not in self._given:
            raise InputError(
                f"{table.source}: every catch is zero, so nothing sets the scale of biomass. "
                "Give K a prior."
            )
        regime_at = np.searchsorted(self._regimes, years, side="right") - 1
        floor = _FLOOR_SHARE * self._scale(self._given)
        self._dynamics = Dynamics(years, catch, regime_at, timing, floor)
        self._doubts = [
            *doubts(self.priors, catch.max()),
            *index_doubts(self.priors, sources, unit),
        ]
        for doubt in self._doubts:
            warn(f"Check this prior: {doubt}.")
        self._sources = sources
        for caution in index_cautions(sources):
            warn(f"Check the index {caution}.")

    def build(self) -> "pm.Model":
        """Write the model in PyMC, with the dimensions year, index, regime and observation.

        Biomass has no forward sampler there, so take prior draws from `prior_predictive`.

        Returns
        -------
        pymc.Model
        """
        from codend.production.graph import build

        return build(self._stock, self._dynamics, self._regimes, self.priors)

    def _scale(self, given: Mapping[str, Any]) -> float:
        largest = float(self._stock.catch.max())
        return largest or (abs(float(given["K"].quantile(0.5))) / 10 if "K" in given else 0) or 1

    def _parameters(self, given: Mapping[str, Any]) -> list[Parameter]:
        return defaults.parameters(self._stock, self._regimes, self._scale(given), given)

    def _run(self, settings: Settings, progress: bool) -> ProductionFit:
        # Imported here so that checking input and reading saved fits do not wait for PyMC.
        from codend.inference.sampler import run_nuts
        from codend.inference.variables import unconstrained_point

        posterior, statistics = run_nuts(
            self.build(),
            lambda random: unconstrained_point(self.priors, self._starting_values(random)),
            settings,
            progress,
        )
        return self._fit_from(self._with_prior_scales(posterior), statistics, settings)

    def _starting_values(self, random: np.random.Generator) -> dict[str, float]:
        return starting_values(self._stock, self.priors, random)

    def _prior_draws(self, draws: int, random: np.random.Generator) -> xr.Dataset:
        prior = xr.Dataset(coords={"chain": [0], "draw": np.arange(draws)})
        convert: dict[str, Any] = {
            "depletion": lambda share: share * prior["K"].to_numpy(),
            "variance_obs": np.sqrt,
            "variance_process": np.sqrt,
        }
        for parameter in self._parameters(self._given):
            values = [
                convert.get(item.name, np.asarray)(item.quantile(random.random((1, draws))))
                for item in self.priors._of(parameter.name)
            ]
            name = "B0" if parameter.name == "depletion" else parameter.name
            if parameter.dim is None:
                prior[name] = ("chain", "draw"), values[0]
            else:
                prior.coords[parameter.dim] = list(parameter.defaults)
                prior[name] = ("chain", "draw", parameter.dim), np.stack(values, axis=-1)
        prior["biomass"] = self._dynamics.simulate(prior, lambda: random.normal(size=(1, draws)))
        return self._with_prior_scales(prior)

    def _with_prior_scales(self, draws: xr.Dataset) -> xr.Dataset:
        """Add each quantity that has a prior but is only another scale of a parameter."""
        scales = {
            "depletion": draws["B0"] / draws["K"],
            "variance_obs": draws["sigma_obs"] ** 2,
            "variance_process": draws["sigma_process"] ** 2,
        }
        used = {item.name for item in self.priors._assignments.values()}
        return draws.assign({name: scale for name, scale in scales.items() if name in used})

    def _observed(self) -> xr.Dataset:
        return observations.observed(self._stock).to_dataset(name="index_value")

    def _log_likelihood(self, draws: xr.Dataset) -> xr.Dataset:
        return observations.log_likelihood(self._stock, draws).to_dataset(name="index_value")

    def _predict(self, draws: xr.Dataset, random: np.random.Generator) -> xr.Dataset:
        return observations.simulate(self._stock, draws, random).to_dataset(name="index_value")

    def _description(self) -> str:
        years, unit = self._stock.years, f", in {self._unit}" if self._unit else ""
        regimes = f"; regimes from {listing(self._regimes)}" if len(self._regimes) > 1 else ""
        return (
            f"SurplusProduction of {self._data.source}, {years[0]}-{years[-1]}{unit}; "
            f"indices {listing(self._stock.indices)}; timing {self._dynamics.timing}{regimes}"
        )
