"""The calibration of one gear against another from paired tows."""

import copy
from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import xarray as xr

from codend._arguments import flag, is_list, one_of, whole_number
from codend._errors import InputError, listing, located, warn
from codend.calibration import defaults, observations, posterior
from codend.calibration.columns import account, column_names
from codend.calibration.comparison import CalibrationComparison
from codend.calibration.design import lay_out
from codend.calibration.fit import CalibrationFit
from codend.calibration.layouts import read_rows
from codend.calibration.sampling import fit_pilot
from codend.calibration.structures import RICHEST, STRUCTURES
from codend.calibration.tows import Tows, checked_gears, checked_range, tows_with_fish
from codend.calibration.warnings import warn_of_lengths, warn_of_prior
from codend.data.reading import TableSource, read_table
from codend.inference.comparison import compare
from codend.inference.hooks import Hook, scalars
from codend.inference.model import Model
from codend.inference.settings import Geometry, Settings
from codend.inference.workers import run_all
from codend.priors.parameters import Parameter
from codend.report.language import Language

if TYPE_CHECKING:
    import pymc as pm
    from matplotlib.figure import Figure


class Calibration(Model[CalibrationFit]):
    """The relative catchability of two gears, from tows made side by side.

    ρ is the catchability of the first gear, A, over that of the second, B. Divide a catch by A
    by ρ to get B's.

    Parameters
    ----------
    data : path or pandas.DataFrame
        One species. In the wide layout, a row for each station and length has `station`,
        `count_a` and `count_b`, and optionally `length`, `effort_a`, `effort_b`, `fraction_a`
        and `fraction_b`. In the long layout, a row for each gear, station and length has
        `station`, `gear` and `count`, and optionally `length`, `effort` and `fraction`. A count
        is of fish measured, and a fraction is the share of the catch that they were.
    columns : dict, optional
        The name of your column for each of ours, such as ``{"length": "length_cm"}``.
    priors : dict, optional
        On `log_rho`, `sigma_station`, `phi` and the structure's other parameters. Where log ρ
        or φ changes with length, the prior is on its mean over the rows.
    structure : str, optional
        BI0 to BI4 (binomial) or BB0 to BB7 (beta-binomial), as in Yin and Benoît (2022), and
        BB5 by default. Data without lengths take BI0, BI1, BB0 or BB1, and BB1 by default.
    gears : pair of str
        The names of A and B. In the long layout, they are the values of `gear`.
    knots : int
        The number of evenly spaced knots in each curve.
    length_range : pair of float, optional
        The least and greatest lengths to fit. Rows outside are left out, with a warning.

    Examples
    --------
    >>> model = Calibration("paired_tows.csv", gears=("Old trawl", "New trawl"))
    >>> model.fit(seed=1).conversion().table()  # doctest: +SKIP
    """

    _fit_class = CalibrationFit
    _default_settings = Settings(draws=1500, tune=300, target_accept=0.85)
    _reserved_names = (*RICHEST.parameters, "station_effect", "station_curve", "log_rho_knot")
    _geometry = Geometry(low_rank=False, scatter=0.4)

    def __init__(
        self,
        data: TableSource,
        *,
        columns: Mapping[str, str] | None = None,
        priors: Mapping[str, Any] | None = None,
        structure: str | None = None,
        gears: Sequence[str] = ("A", "B"),
        knots: int = 10,
        length_range: Sequence[float] | None = None,
    ) -> None:
        table = read_table(data)
        if structure is not None:
            structure = str(one_of("structure", structure, STRUCTURES))
        self._gears = checked_gears(gears)
        knots = whole_number("knots", knots, minimum=3, maximum=30)
        limits = checked_range(length_range)
        rows = read_rows(table, names := column_names(table, columns), self._gears)
        self._accounts, self._names = [account(table, names, columns)], names
        tows = tows_with_fish(rows, table.source, self._gears, limits)
        self._lay_out(
            tows, structure or ("BB5" if tows.has_lengths else "BB1"), knots, table.source
        )
        super().__init__(
            table,
            columns=columns,
            priors=priors,
            structure=structure,
            gears=list(self._gears),
            knots=knots,
            length_range=limits,
        )
        warn_of_lengths(tows, table.source, self._gears)
        warn_of_prior(self.priors)

    def _idle(self, given: Mapping[str, Any]) -> dict[str, str]:
        is_constant = STRUCTURES[self._structure].rho == "constant"
        return {"knots": f"{self._structure} has no curve"} if is_constant else {}

    def _lay_out(self, tows: Tows, structure: str, knots: int, source: str) -> None:
        with located(source):
            self._design = lay_out(
                tows, self._gears, structure, knots, Hook(self.mean), Hook(self.dispersion)
            )
        self._structure, self._counted = structure, np.ones(tows.a.size, dtype=bool)

    def build(self) -> "pm.Model":
        """Write the model in PyMC, with the dimensions station, length and observation.

        Random effects have no forward sampler there, so take prior draws from `prior_predictive`.

        Returns
        -------
        pymc.Model
        """
        from codend.calibration.equations import build
        from codend.inference.graph import notes

        pilot, priors = fit_pilot(self._design, self._counted), self._shipped_priors
        notes().start = pilot.start(priors)
        return build(self._p, priors, self._design, pilot, self._counted)

    def mean(self, log_rho: Any, length: np.ndarray, p: Any) -> Any:
        """Give log ρ at a typical station. Override it to add to the spline, or to replace it.

        Parameters
        ----------
        log_rho : array
            The spline, with lengths along its last axis.
        length : numpy.ndarray
            Treat each alone, with arithmetic and `pymc.math`.
        p
            The parameters by name.
        """
        return log_rho

    def dispersion(self, log_phi: Any, length: np.ndarray, p: Any) -> Any:
        """Give log φ. Override it as you would `mean`."""
        return log_phi

    def _check_hooks(self) -> None:
        p, lengths = scalars(self._made_up(2), 3), self._design.lengths
        for hook in (self._design.mean, self._design.dispersion):
            hook.require_effects(np.ones((1, 2, 1)) * np.sin(lengths), lengths, p=p)

    def map(self, language: str = "en", *, coast: Any = None) -> "Figure":
        """Map the stations, if the data have their `longitude` and `latitude`.

        Parameters
        ----------
        language : {"en", "fr"}
        coast : path, optional
            Your polygons of land, in place of the installed shoreline.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from codend.calibration.report.station_map import stations

        return stations(self._data, self._names, self._design.tows, coast, Language(language))

    def _maps(self, say: Language) -> dict[str, "Figure"]:
        """Give a report the map, if there are positions. Bad ones do not stop it."""
        try:
            return {"stations": self.map(say)} if "longitude" in self._names else {}
        except InputError as error:
            warn(f"The stations are not mapped. {error}")
            return {}

    def compare(
        self,
        structures: Sequence[str] | None = None,
        *,
        refit: bool = True,
        draws: int | None = None,
        tune: int | None = None,
        chains: int | None = None,
        seed: int | None = None,
        target_accept: float | None = None,
        progress: bool = True,
        backend: str | None = None,
        cache: bool | None = None,
    ) -> CalibrationComparison:
        """Fit several structures to these tows, and rank them with `codend.compare`.

        Each takes those of this model's priors that it has a parameter for.

        Parameters
        ----------
        structures : list of str, optional
            By default all 13, or the four constant ones if there are under three lengths.
        refit : bool
            As for `codend.compare`.
        draws, tune, chains, seed, target_accept, backend, cache : optional
            As for `fit`.
        progress : bool
            Whether to name each structure as its fit ends.

        Returns
        -------
        Comparison
            Its `fits` holds the fits, and its `conversion()` weights them.
        """
        models = self._rivals(structures)
        refit, progress = flag("refit", refit), flag("progress", progress)
        settings = self._default_settings.changed(
            seed,
            draws=draws,
            tune=tune,
            chains=chains,
            target_accept=target_accept,
            backend=backend,
            cache=cache,
        )
        for model in models.values():
            model._require_room(settings.draws * settings.chains)
        jobs = {name: partial(model._checked_run, settings) for name, model in models.items()}
        fits = run_all(jobs, "Fitted" if progress else None)
        return compare(fits, refit=refit, progress=progress)  # type: ignore[return-value]

    def _rivals(self, structures: Any = None) -> dict[str, Self]:
        """Make this model in each structure, without reading the data or warning of them again."""
        if self._is_plain:
            raise InputError("compare cannot follow a build() that rewrites the model.")
        if structures is None:
            allows_curves = self._design.tows.distinct_lengths >= 3
            structures = [n for n, s in STRUCTURES.items() if allows_curves or s.rho == "constant"]
            if self._design.mean.is_changed or self._design.dispersion.is_changed:
                structures = [n for n in structures if STRUCTURES[n].rho != "constant"]
            if self._design.dispersion.is_changed:
                structures = [n for n in structures if STRUCTURES[n].phi != "none"]
        given = structures if is_list(structures) else []
        names = [str(one_of("structure", name, STRUCTURES)) for name in given]
        if len(names) < 2 or len(set(names)) < len(names):
            raise InputError('structures must list two or more, each once, as in ["BB4", "BB5"].')
        if self._design.tows.stations.size < 3:
            raise InputError(
                f"{self._data.source} has fish at under three stations, too few to leave one out."
            )
        rivals = {}
        for name in names:
            rivals[name] = rival = copy.copy(self)
            rival._options = {**self._options, "structure": name}
            rival._lay_out(self._design.tows, name, self._options["knots"], self._data.source)
            absent = set(RICHEST.parameters) - set(STRUCTURES[name].parameters)
            rival._stated_priors = {k: x for k, x in self._stated_priors.items() if k not in absent}
            rival._assign({key: x for key, x in self._given.items() if key not in absent})
            rival._finish()
        return rivals

    def _without(self, station: int) -> Self:
        """Copy it, to be built without one station's rows."""
        others = copy.copy(self)
        others._counted = self._design.tows.station_at != station
        return others

    def _parameters(self, given: Mapping[str, Any]) -> list[Parameter]:
        return defaults.parameters(self._design.structure)

    def _prior_draws(self, draws: int, random: np.random.Generator) -> xr.Dataset:
        return posterior.prior_draws(self._design, self._parameter_draws(draws, random), random)

    def _observed(self) -> xr.Dataset:
        return observations.observed(self._design.tows).to_dataset(name="count_a")

    def _log_likelihood(self, draws: xr.Dataset) -> xr.Dataset:
        return observations.log_likelihood(self._design, draws).to_dataset(name="count_a")

    def _predict(self, draws: xr.Dataset, random: np.random.Generator) -> xr.Dataset:
        return observations.simulate(self._design, draws, random).to_dataset(name="count_a")

    def _description(self) -> str:
        tows = self._design.tows
        lengths = (
            f", lengths {tows.length.min():g}-{tows.length.max():g}" if tows.has_lengths else ""
        )
        ratio = np.exp(np.median(tows.offset))
        offset = (
            f"effort × fraction of the first typically {ratio:.3g} times the second's"
            if tows.offset.any()
            else "equal effort and fractions"
        )
        return (
            f"Calibration of {self._data.source}, gears {listing(self._gears)}; "
            f"{tows.stations.size} stations with fish{lengths}; {offset}; "
            f"{self._structure} ({self._design.structure})"
        )
