"""The calibration of one gear against another from paired tows."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from codend._arguments import flag, one_of, whole_number
from codend._errors import InputError, listing, located, warn
from codend.calibration import defaults
from codend.calibration.comparison import CalibrationComparison
from codend.calibration.conditions import CONDITIONS
from codend.calibration.covariates import checked_terms, variables_of
from codend.calibration.design import lay_out
from codend.calibration.fit import CalibrationFit
from codend.calibration.forms import Counts, Pooled, Weights
from codend.calibration.inputs import read_inputs
from codend.calibration.joint_fit import JointFit
from codend.calibration.overlap.tows import unpaired_of
from codend.calibration.pool.defaults import group_priors
from codend.calibration.pool.design import lay_out_pool
from codend.calibration.pool.members import checked_groups, checked_scales
from codend.calibration.pooled_fit import PooledFit
from codend.calibration.rivals import rivals_of
from codend.calibration.structures import OF_WEIGHTS, RICHEST, STRUCTURES
from codend.calibration.tows import checked_gears, checked_range
from codend.calibration.warnings import warn_of_lengths, warn_of_prior, warn_of_weights
from codend.calibration.weight_fit import WeightFit
from codend.data.reading import TableSource, read_table
from codend.data.roles.account import accounts_in
from codend.geography.positions import DEGREES
from codend.inference.comparison import compare
from codend.inference.hooks import Hook, scalars
from codend.inference.model import Model
from codend.inference.settings import Geometry, Settings
from codend.inference.workers import run_all
from codend.priors.parameters import Parameter, valid_keys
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
        One species, unless there is a `pool`. In the wide layout, a row for each station and length
        has `station`, `count_a` and `count_b`, and optionally `length`, `effort_a`, `effort_b`,
        `fraction_a` and `fraction_b`. In the long layout, a row for each gear, station and length
        has `station`, `gear` and `count`, and optionally `length`, `effort` and `fraction`. A count
        is of fish measured, and a fraction is the share of the catch that they were. For a taxon
        that is only weighed, give `weight_a` and `weight_b`, or `weight`, in place of counts. The
        check looks for patterns by any `depth`, `hour`, `period`, `year` and position.
    columns : dict, optional
        The name of your column for each of ours, such as ``{"length": "length_cm"}``.
    priors : dict, optional
        On `log_rho`, `sigma_station`, `phi` and the structure's other parameters. Where log ρ
        or φ changes with length, the prior is on its mean over the rows.
    structure : str, optional
        BI0 to BI4 (binomial) or BB0 to BB7 (beta-binomial), as in Yin and Benoît (2022), and
        BB5 by default. Data without lengths take BI0, BI1, BB0 or BB1, and BB1 by default. A pool
        takes BB6 by default. Weights take TW1, or TW0, which has no station effect.
    gears : pair of str
        The names of A and B. In the long layout, they are the values of `gear`.
    knots : int
        The number of evenly spaced knots in each curve.
    length_range : pair of float, optional
        The least and greatest lengths to fit. Rows outside are left out, with a warning.
    covariates : list of str, optional
        Columns of the station on which ρ depends, written as in a formula: ``"period"``,
        ``"log(depth)"``, ``"s(depth)"``; or ``"period:length"`` for a curve that changes too.
    overlap : Survey, or list of them, optional
        Unpaired tows. Those of strata that both gears fished in the same year join the likelihood.
    pool : str, optional
        The column of species. Each species' curve is then drawn around that of its group.
    groups : dict or str, optional
        The species of each group, ``{"flatfish": ["plaice", "witch"], ...}``, or a column of
        groups. A species with no data gets its group's prediction. By default there is one group.
    relative_length : bool or dict
        Whether species are alike at the same share of their size, and not at the same length. A
        species' size is the length that 95% of its fish are under, or the one that a dict gives.
    measure : {"number", "weight"}, optional
        Which to fit, if the data have both. By default, the counts.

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
        covariates: Sequence[str] | None = None,
        overlap: Any = None,
        pool: str | None = None,
        groups: Mapping[str, Sequence[str]] | str | None = None,
        relative_length: bool | Mapping[str, float] = False,
        measure: str | None = None,
    ) -> None:
        table, self._gears = read_table(data), checked_gears(gears)
        if structure is not None:
            structure = str(one_of("structure", structure, STRUCTURES | OF_WEIGHTS))
        options: dict[str, Any] = {
            "columns": columns,
            "structure": structure,
            "gears": list(self._gears),
            "knots": whole_number("knots", knots, minimum=3, maximum=30),
            "length_range": checked_range(length_range),
            "covariates": checked_terms(covariates),
            "pool": pool,
            "groups": checked_groups(groups),
            "relative_length": checked_scales(relative_length),
            "measure": None
            if measure is None
            else one_of("measure", measure, ("number", "weight")),
        }
        if pool is not None and not (isinstance(pool, str) and pool):
            raise InputError('pool must name the column of species, as in pool="species".')
        if pool and overlap is not None:
            raise InputError(
                "A Survey is of one species, so overlap cannot join a pool. Fit that species "
                "alone, or test its pooled conversion with OverlapCheck."
            )
        if not pool and (groups is not None or options["relative_length"]):
            raise InputError('groups and relative_length are for a pool. Add pool="species".')
        self._inputs = inputs = read_inputs(table, self._gears, options)
        surveys = [] if overlap is None else unpaired_of("overlap", overlap)
        self._overlap = inputs.overlap(surveys, self._gears) if surveys else None
        options["overlap"] = [survey.source for survey in surveys] or None
        self._accounts = [inputs.account, *accounts_in(options["overlap"] or ())]
        self._lay_out(options, table.source)
        super().__init__(table, priors=priors, **options)
        for species, tows in inputs.tows.items():
            warn_of_lengths(tows, table.source + f" ({species})" * bool(species), self._gears)
            warn_of_weights(tows, table.source)
        if pool:
            group_priors(self._design, self.priors)
        else:
            warn_of_prior(self.priors)

    def _idle(self, given: Mapping[str, Any]) -> dict[str, str]:
        reason = f"{self._design.name} has no curve"
        return {} if self._design.basis else {"knots": reason, "relative_length": reason}

    def _lay_out(self, options: Mapping[str, Any], source: str) -> None:
        inputs, hooks = self._inputs, (Hook(self.mean), Hook(self.dispersion))
        tows, covariates = (
            next(iter(inputs.tows.values())),
            inputs.covariates.only(options["covariates"]),
        )
        usual = (
            "TW1"
            if tows.are_weights
            else "BB1"
            if not tows.has_lengths
            else "BB6"
            if inputs.members
            else "BB5"
        )
        name = options["structure"] or usual
        shared = self._gears, name, options["knots"], covariates, hooks
        with located(source):
            if tows.are_weights and inputs.members:
                raise InputError("pool is for counts. Fit each taxon's weights with for_each.")
            if tows.are_weights != (name in OF_WEIGHTS):
                raise InputError(
                    f"{name} is not for {'weights' if tows.are_weights else 'counts'}. Choose one "
                    f"such as {usual}."
                )
            self._form: Any
            if inputs.members:
                self._form = Pooled(
                    lay_out_pool(inputs.members, inputs.tows, *shared, inputs.conditions)
                )
                self._fit_class = PooledFit  # type: ignore[assignment]
            else:
                design = lay_out(tows, *shared, inputs.conditions[""], self._overlap)
                self._form = (Weights if tows.are_weights else Counts)(
                    design, np.ones(tows.a.size, bool)
                )
                self._fit_class = (
                    WeightFit if tows.are_weights else JointFit if self._overlap else CalibrationFit
                )
            if taken := {effect.name for effect in covariates.effects} & set(defaults.NAMES):
                raise InputError(f"{listing(taken)} is a parameter's name. Rename that column.")

    @property
    def _design(self) -> Any:
        return self._form.design

    def build(self) -> "pm.Model":
        """Write the model in PyMC, with the dimensions station, length and observation.

        Random effects have no forward sampler there, so take prior draws from `prior_predictive`.

        Returns
        -------
        pymc.Model
        """
        return self._form.build(self._p, self._shipped_priors)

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
        if self._inputs.members:
            return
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

        fished = np.concatenate([tows.stations.astype(str) for tows in self._form.tows])
        return stations(self._data, self._inputs.names, fished, coast, Language(language))

    def _maps(self, say: Language) -> dict[str, "Figure"]:
        """Give a report the map, if there are positions. Bad ones do not stop it."""
        try:
            return {"stations": self.map(say)} if "longitude" in self._inputs.names else {}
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
        method: str | None = None,
    ) -> CalibrationComparison:
        """Fit several structures to these tows, and rank them with `codend.compare`.

        Each takes those of this model's priors that it has a parameter for. With
        covariates, this model's structure, or else the first, is also fitted without each in turn.

        Parameters
        ----------
        structures : list of str, optional
            By default all 13, or the four constant ones if there are under three lengths.
        refit : bool
            As for `codend.compare`.
        draws, tune, chains, seed, target_accept, backend, cache, method : optional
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
            method=method,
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
        if self._inputs.members:
            raise InputError(
                "compare cannot rank the structures of a pool. Compare each species' own, with "
                "for_each(..., compare=True)."
            )
        chosen = rivals_of(self._design, structures, self._data.source)
        every = valid_keys([*defaults.parameters(RICHEST), *self._form.parameters()])
        rivals = {}
        for name, changes in chosen.items():
            rivals[name] = rival = copy.copy(self)
            rival._options = self._options | self._with_columns(changes)
            rival._lay_out(rival._options, self._data.source)
            absent = set(every) - set(valid_keys(rival._form.parameters()))
            rival._stated_priors = {k: x for k, x in self._stated_priors.items() if k not in absent}
            rival._assign({key: x for key, x in self._given.items() if key not in absent})
            rival._finish()
        return rivals

    def _replaced(self, changes: dict[str, Any]) -> Self:
        return super()._replaced(self._with_columns(changes))

    def _with_columns(self, changes: dict[str, Any]) -> dict[str, Any]:
        """Take out of `columns` the name of any covariate that the changes drop."""
        if "covariates" not in changes or "columns" in changes:
            return changes
        kept = {x.column for x in variables_of(checked_terms(changes["covariates"]))}
        dropped = set(self._design.covariates.fitted) - kept - {*CONDITIONS, *DEGREES}
        return changes | {
            "columns": {k: x for k, x in self._options["columns"].items() if k not in dropped}
        }

    def _without(self, station: int) -> Self:
        """Copy it, to be built without one station's rows."""
        return self._in_part(counted=self._design.tows.station_at != station)

    def _in_part(self, **changes: Any) -> Self:
        """Copy it, to be built of only some of its data."""
        part = copy.copy(self)
        part._form = replace(self._form, **changes)
        return part

    def _parameters(self, given: Mapping[str, Any]) -> list[Parameter]:
        return self._form.parameters()

    def _prior_draws(self, draws: int, random: np.random.Generator) -> xr.Dataset:
        return self._form.prior_draws(self._parameter_draws(draws, random), random)

    def _observed(self) -> xr.Dataset:
        return self._form.observed().to_dataset()

    def _log_likelihood(self, draws: xr.Dataset) -> xr.Dataset:
        return self._form.log_likelihood(draws).to_dataset()

    def _predict(self, draws: xr.Dataset, random: np.random.Generator) -> xr.Dataset:
        return self._form.simulate(draws, random).to_dataset()

    def _description(self) -> str:
        design, every, members = self._design, self._form.tows, self._inputs.members
        rows = pd.concat([tows.rows for tows in every])
        offset = np.concatenate([tows.offset for tows in every])
        lengths = (
            ", lengths {:g}-{:g}".format(*rows["length"].agg(["min", "max"]))
            if "length" in rows
            else ""
        )
        parts = [
            f"Calibration of {self._data.source}, gears {listing(self._gears)}",
            f"{rows['station'].astype(str).nunique()} stations with fish{lengths}",
            f"effort × fraction of the first typically {np.exp(np.median(offset)):.3g} times the "
            "second's"
            if offset.any()
            else "equal effort and fractions",
            f"{design.name} ({design.structure})",
        ]
        if design.covariates:
            parts.append(f"covariates {listing(design.covariates.terms)}")
        if members:
            parts.append(f"{len(members.species)} species pooled in {listing(members.group_names)}")
        if self._overlap:
            parts.append(f"{len(self._overlap.rows)} unpaired tows")
        return "; ".join(parts)
