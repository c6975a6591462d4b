"""The state-space surplus production model."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from codend._arguments import flag, one_of
from codend._errors import InputError, listing, warn, warns_once
from codend.advice.points import USUAL_FRACTIONS, Definitions, displaced
from codend.advice.review.refitting import Refitted
from codend.data.reading import TableSource
from codend.inference.draws import Provenance
from codend.inference.hooks import Hook, scalars
from codend.inference.seeds import checked_seed, random_stream
from codend.inference.settings import Settings
from codend.priors.parameters import Parameter, assignments
from codend.production import defaults, prior_draws
from codend.production.curve import exponent_of, surplus_production
from codend.production.dynamics import TIMINGS, Dynamics
from codend.production.errors import Errors
from codend.production.fit import ProductionFit
from codend.production.inputs import options
from codend.production.inputs.covariates import checked_covariates, read_covariates
from codend.production.inputs.prior_warnings import (
    MEANING_OF_R,
    counted_twice,
    index_warnings,
    prior_warnings,
    warn_of_life_history,
)
from codend.production.observations import Observations
from codend.production.sampling import starting_values
from codend.production.stock_draws import Spec
from codend.report.language import Language
from codend.stocks import accounts
from codend.stocks.index_warnings import (
    repeated_indices,
    taken_as_independent,
    warn_of_added,
    weights_as_cvs,
)
from codend.stocks.sources import (
    catch_unit,
    checked_cv,
    checked_index_cv,
    columns_of_errors,
    cv_columns,
    errors_apart,
    index_cautions,
    index_sources,
    read_tables,
)
from codend.stocks.stock import Without, read_stock

if TYPE_CHECKING:
    import pymc as pm
    from matplotlib.figure import Figure

_FLOOR_SHARE = 0.001


class SurplusProduction(Refitted[ProductionFit]):
    """A state-space surplus production model of a stock, from its catches and indices of biomass.

    Parameters
    ----------
    data : path or pandas.DataFrame
        One row for each year, with `year`, `catch` and a column for each index. Leave an index
        blank in a year with no value. An index may run two years past the last catch. Those years'
        catches are then estimated, as `missing_catch`.
    columns : dict, optional
        Your names for `year` and `catch`, such as ``{"catch": "landings"}``, and for the columns
        of `index_data`.
    priors : dict, optional
        On `r`, `K`, `B0` or `depletion`, `q`, `sigma_obs` or `variance_obs`, and `sigma_process`
        or `variance_process`. ``"q"`` sets every index and ``"q[name]"`` one. ``"r"`` sets the
        first regime and ``"r[1990]"`` the one that starts in 1990. A prior on `MSY`, `B_msy` or
        `F_msy`, or on a year's ``"b_over_k[2015]"``, `b_over_bmsy` or `exploitation`, multiplies
        those on the parameters.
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
    lrp, usr : float or dict, optional
        In their place: a biomass, or a `fraction` `of` "B_msy", "unfished", or the "mean" or
        "minimum" of some years: ``{"of": "mean", "first": 1990, "last": 1995, "fraction": 0.5}``.
        The USR may also be a multiple of the "LRP".
    trp : float or dict, optional
        The target reference point, in the same forms or as a multiple of the "USR".
    rr : float or dict, optional
        The removal reference: an exploitation rate, or a `fraction` `of` "F_msy" or of the "mean"
        of some years. By default it is F_MSY.
    index_data : path or pandas.DataFrame, optional
        The indices, if they are apart from the catches: `year` and a column for each; or in long
        form `series`, `year`, `value`, and optionally `cv` or `log_se`, or 95% limits that
        `columns` names as `lower` and `upper`.
    shape : {"schaefer", "fox", "pella_tomlinson"} or float
        The production curve. A number fixes B_MSY/K; "pella_tomlinson" estimates it as `bmsy_k`.
    index_cv : float, dict, path or pandas.DataFrame, optional
        Known CVs: for each index named, a number, a column or values by year; or a table of
        `year` and a column of CVs for each index. `sigma_obs` is then the error beyond them.
    shared_q, shared_sigma : list of lists, optional
        Groups of indices with one `q`, or one `sigma_obs`. The first of a group takes the prior.
    q_changes : dict, optional
        For an index, the year or years from which its q is multiplied by a `q_ratio`.
    index_timing : float or dict, optional
        The share of the year that has passed when an index is measured.
    catch_cv : float, str or dict, optional
        The CV of the recorded catches: a number, a column or values by year. A blank catch is then
        estimated, as `missing_catch`.
    observation_error : {"normal", "student_t"}
        The distribution of the log errors. Student's t, with `df` estimated, discounts outliers.
    autocorrelation : bool
        Whether process errors follow an AR(1).
    r_walk : bool
        Whether log r is a random walk from `r` in the first year, with steps of SD `sigma_r`.
    index_weights : dict, optional
        Relative weights: for each index named, a number, a column or values by year. A value of
        weight w has the variance `sigma_obs`² / w, so weights say nothing of the errors' size.
    shared_errors : bool
        Whether to carry the covariance between each `Index` that shares a conversion or tows with
        another. False takes them as independent.
    covariates : dict, optional
        The column, or list of columns, that acts on ``"r"``, ``"K"``, ``"q[name]"`` or every
        ``"q"``. Its `effect` is the change in the log of its target for one SD of the column.

    Examples
    --------
    >>> model = SurplusProduction("catch_and_indices.csv", indices=["rv_4rst"], unit="kt")
    >>> model.fit(seed=1).reference_points()  # doctest: +SKIP
    """

    _fit_class = ProductionFit
    _data_options = (*Refitted._data_options, "catch_cv", "index_weights")
    _is_peel = False
    _reserved_names = (
        *("bmsy_k", "q_ratio", "df", "autocorrelation", "sigma_r", "missing_catch", "effect"),
        *("r_by_year", "catch", "error"),
    )
    _default_settings = Settings(draws=2500, tune=600, target_accept=0.99)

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
        lrp: float | Mapping[str, Any] | None = None,
        usr: float | Mapping[str, Any] | None = None,
        index_data: "TableSource | None" = None,
        shape: str | float = "schaefer",
        index_cv: Any = None,
        shared_q: Sequence[Sequence[str]] | None = None,
        shared_sigma: Sequence[Sequence[str]] | None = None,
        q_changes: Mapping[str, Any] | None = None,
        index_timing: float | Mapping[str, float] | None = None,
        catch_cv: Any = None,
        observation_error: str = "normal",
        autocorrelation: bool = False,
        r_walk: bool = False,
        index_weights: Mapping[str, Any] | None = None,
        shared_errors: bool = True,
        covariates: Mapping[str, str | Sequence[str]] | None = None,
        trp: float | Mapping[str, Any] | None = None,
        rr: float | Mapping[str, Any] | None = None,
    ) -> None:
        catches, place = read_tables(data, index_data, columns)
        self._names = catches.names
        covariates = checked_covariates(covariates)
        of_errors = errors_apart(index_cv, place)
        by_role = {
            "cv": cv_columns(None if of_errors else index_cv, catch_cv),
            "weights": cv_columns(index_weights),
            "covariate": [name for columns in covariates.values() for name in columns],
        }
        self._sources = index_sources(place, indices, [x for own in by_role.values() for x in own])
        names = list(self._sources)
        if of_errors:
            index_cv = columns_of_errors(of_errors, self._sources)
        index_cv = checked_index_cv(index_cv, names)
        catch_cv = checked_cv("catch_cv", catch_cv)
        weights = options.checked_weights(index_weights, names)
        stock = read_stock(catches, place, self._sources, index_cv, catch_cv, weights, of_errors)
        self._index_warnings = [*repeated_indices(stock), *weights_as_cvs(stock, self._sources)]
        # Only when set, since the refits of a saved fit are found by a digest of the options.
        later_options: dict[str, Any] = {"index_weights": weights} if weights else {}
        if not flag("shared_errors", shared_errors) and stock.cross_covariances:
            self._index_warnings.append(taken_as_independent(stock))
            stock, later_options["shared_errors"] = replace(stock, cross_covariances={}), False
        later_options |= {"covariates": covariates} if covariates else {}
        self._stock, self._covariates = stock, read_covariates(covariates, stock, (catches, place))
        self._accounts = accounts.of_stock(
            (catches, place), self._sources, indices is not None, columns, by_role, bool(index_cv)
        )
        if of_errors:
            self._accounts.append(accounts.of_errors(of_errors, index_cv))
        self._seen: tuple[int, Without] = int(stock.years[-1]), None
        self._unit = unit = catch_unit(data, unit)
        given = {"lrp": lrp, "usr": usr, "trp": trp, "rr": rr}
        self._definitions = points = Definitions.of(
            given, stock.years, (lrp_fraction, usr_fraction)
        )
        later_options |= {name: x for name, x in points.stated.items() if name in ("trp", "rr")}
        self._regimes = options.regime_starts(regimes, stock.years)
        changes = options.checked_changes(q_changes, stock)
        self._links = links = options.Links(
            options.leaders("shared_q", shared_q, names),
            options.leaders("shared_sigma", shared_sigma, names),
            {f"{name} {year}": (name, year) for name, years in changes.items() for year in years},
            options.checked_timing(index_timing, names),
            one_of("observation_error", observation_error, ("normal", "student_t")) != "normal",
        )
        super().__init__(
            catches.table,
            columns=columns,
            priors=priors,
            indices=self._sources,
            unit=unit,
            timing=one_of("timing", timing, TIMINGS),
            regimes=self._regimes[1:],
            lrp_fraction=points.fractions[0],
            usr_fraction=points.fractions[1],
            lrp=points.stated.get("lrp"),
            usr=points.stated.get("usr"),
            index_data=None if index_data is None else place.table,
            shape=options.checked_shape(shape),
            index_cv=of_errors.table if of_errors else index_cv,
            shared_q=options.groups_of(links.q_of),
            shared_sigma=options.groups_of(links.sigma_of),
            q_changes=changes,
            index_timing=links.timing,
            catch_cv=catch_cv,
            observation_error=observation_error,
            autocorrelation=flag("autocorrelation", autocorrelation),
            r_walk=flag("r_walk", r_walk),
            **later_options,
        )
        has_own_errors = Hook(self.observation_error).is_changed
        options.refuse_conflicts(
            stock, self._options, self._given, self._data.source, has_own_errors
        )
        regime_at = np.searchsorted(self._regimes, stock.years, side="right") - 1
        floor = _FLOOR_SHARE * self._scale(self._given)
        self._dynamics = Dynamics(
            stock.years,
            stock.catch.to_numpy(),
            regime_at,
            timing,
            floor,
            Hook(self.production),
            Errors(Hook(self.process_error)),
            self._covariates,
        )
        self._warnings = [
            *prior_warnings(self.priors, stock.catch.max()),
            *counted_twice(self.priors, stock, links),
            *index_warnings(self.priors, self._sources, links, unit),
        ]
        for warning in self._warnings:
            warn(f"Check this prior: {warning}.")
        for caution in index_cautions(self._sources):
            warn(f"Check the index {caution}.")
        for warning in self._index_warnings:
            warn(f"Check the indices: {warning}.")
        warn_of_life_history(priors, self._options["shape"])

    @warns_once
    def replace(self, **changes: Any) -> Self:
        """Make a model like this one, with some arguments changed.

        Parameters
        ----------
        **changes
            Any argument of the model. `priors` are merged with this model's, and None or
            ``"default"`` removes one. A new `lrp` or `usr` takes the place of its fraction, and a
            new fraction that of its point.

        Returns
        -------
        SurplusProduction
        """
        new, priors = self._replaced(displaced(changes) | changes), changes.get("priors") or {}
        new._warn_of_idle(changes)
        warn_of_added(self._options, new._options, changes)
        warn_of_life_history(priors, new._options["shape"])
        is_kept = "r" in self._given and "r" not in priors
        if is_kept and new._options["shape"] != self._options["shape"]:
            warn(f"The prior on r is kept for another shape. {MEANING_OF_R}")
        return new

    def _idle(self, given: Mapping[str, Any]) -> dict[str, str]:
        stated = (name for name in USUAL_FRACTIONS if given.get(name) is not None)
        return {f"{name}_fraction": f"{name} takes its place" for name in stated}

    def build(self) -> "pm.Model":
        """Write the model in PyMC, with the dimensions year, index, regime and observation.

        Biomass has no forward sampler there, so take prior draws from `prior_predictive`.

        Returns
        -------
        pymc.Model
        """
        from codend.production.equations import build

        seen = replace(self._observations, stock=self._stock.keeping(*self._seen))
        return build(self._p, self.priors, seen, self._seen[0])

    def production(self, biomass: Any, p: Any) -> Any:
        """Give a year's growth in biomass, before any catch. Override it for another curve.

        Parameters
        ----------
        biomass : array
            Of any shape. Treat each value alone, with arithmetic and `pymc.math`.
        p
            The parameters by name. ``p.r`` and ``p.K`` are those of the year. K must be the
            unfished biomass, below which reference points are looked for.
        """
        return surplus_production(
            biomass, p.r, p.K, exponent_of(p.bmsy_k) if "bmsy_k" in p else None
        )

    def process_error(self, sigma: Any, p: Any) -> Any:
        """Give the distribution of a year's new error in log biomass. Override it for another.

        Parameters
        ----------
        sigma : array
            Its scale: `sigma_process`, less any part that autocorrelation carries over.
        p
            The parameters by name.
        """
        import pymc as pm

        return pm.Normal.dist(0, sigma)

    def observation_error(self, sigma: Any, p: Any) -> Any:
        """Give the distribution of the error in the log of an index. Override it for another.

        Parameters
        ----------
        sigma : array
            Each value's scale: its index's `sigma_obs`, with any weight and known error.
        p
            The parameters by name.
        """
        import pymc as pm

        return pm.StudentT.dist(p.df, sigma=sigma) if "df" in p else pm.Normal.dist(0, sigma)

    def _declared(self, name: str) -> Any:
        from codend.production.equations import declared

        return declared(name, self.priors, self._links, self._p)

    def _check_hooks(self) -> None:
        draws = self._parameter_draws(2, random := np.random.default_rng(0))
        p = scalars(draws, 3) | {
            "r": np.full((1, 2, 1), 0.2),
            "sigma_process": np.full((1, 2, 1), 0.1),
        }
        shares = np.linspace(0.1, 0.9, self._stock.years.size)
        remedy = "For a series by year, use covariates."
        self._dynamics.production.require_elementwise(shares * p["K"], p=p, remedy=remedy)
        # The shape is reported even when it is fixed.
        used = [*["bmsy_k"] * ("bmsy_k" in p), *{"r", "K"} & self._estimated]
        self._dynamics.production.require_use_of(used, shares, p=p)
        self._observations.error.hook.require_use_of({"df"} & set(p), shares, p=p)
        for error in (self._dynamics.error, self._observations.error):
            error.scores(error.draw(sigma := p["r"] + shares, p, random), sigma, p)

    def prior_figure(self, language: str = "en", seed: int = 1) -> "Figure":
        """Draw the biomass that the priors and catches imply, and how often it collapses.

        Parameters
        ----------
        language : {"en", "fr"}
        seed : int

        Returns
        -------
        matplotlib.figure.Figure
        """
        from codend.production.report.fit_figures import prior_predictive

        if self._is_plain:
            raise InputError("prior_figure cannot follow a build() that rewrites the model.")
        self._changes.refuse("Prior draws")
        say = Language(language)
        with np.errstate(all="ignore"):
            draws = self._prior_draws(1000, random_stream(checked_seed(seed), "prior"))
        return prior_predictive(draws, self._dynamics, say)

    @property
    def _observations(self) -> Observations:
        stock, links = self._stock, self._links
        labels: dict[str, Any] = {
            "year": stock.years,
            "index": list(stock.indices),
            "regime": self._regimes,
        }
        for item in assignments(self._shipped_priors):
            if (dim := item.parameter.dim) not in (None, "index", "regime"):
                labels[dim] = [*labels.get(dim, []), item.label]
        error = Errors(Hook(self.observation_error), links.is_student)
        return Observations(stock, self._dynamics, links, error, labels)

    @property
    def _spec(self) -> Spec:
        return Spec(
            self._stock,
            self._dynamics,
            self._observations,
            self._sources,
            self._options,
            self._unit,
            self._regimes,
            self._definitions,
            self._warnings,
            self._index_warnings,
            self._is_peel,
        )

    def _seeing(self, last_year: int, without: Without) -> Self:
        """Copy it, to be built on the data up to a year and without one index."""
        seeing = copy.copy(self)
        seeing._seen = last_year, without
        return seeing

    def _shortened(self, known: int) -> Self:
        """Copy it with its first years alone, to summarise and check a peel."""
        short = copy.copy(self)
        short._dynamics = self._dynamics.first(known)
        short._definitions = self._definitions.of_years(self._stock.years[:known])
        short._is_peel = True
        return short

    def _continued(self, catch: pd.Series, indices: pd.DataFrame) -> Self:
        longer = self._seeing(int(catch.index[-1]), None)
        longer._stock = self._stock.continued(catch, indices)
        longer._dynamics, longer._is_peel = self._dynamics.continued(longer._stock.catch), True
        longer._covariates = longer._dynamics.covariates
        return longer

    def _peel(
        self, draws: xr.Dataset | None, last_year: int, without: Without, settings: Settings
    ) -> xr.Dataset:
        """Fit to fewer data, unless it is a dry run on `draws`, and predict the later values."""
        known, groups = int(np.sum(self._stock.years <= last_year)), {}
        if draws is None:
            groups = self._seeing(last_year, without)._sampled(settings, False)
            draws = groups["posterior"]
        groups["posterior"] = draws.isel(year=slice(known))
        kept = self._fit_class(
            self._shortened(known), groups, Provenance.now(settings)
        )._essentials()
        if known == self._stock.years.size:
            return kept
        return kept.assign(self._observations.predictions(draws, last_year, settings.seed))

    def _other_series(self) -> pd.DataFrame:
        return self._covariates.values

    def _structure_for(self, indices: list[str]) -> dict[str, Any]:
        return options.for_indices(super()._structure_for(indices), indices)

    def _scale(self, given: Mapping[str, Any]) -> float:
        largest = float(self._stock.catch.max())
        return largest or (abs(float(given["K"].quantile(0.5))) / 10 if "K" in given else 0) or 1

    def _parameters(self, given: Mapping[str, Any]) -> list[Parameter]:
        return defaults.parameters(
            self._stock, self._links, self._covariates, self._options, self._scale(given), given
        )

    def starting_values(self, random: np.random.Generator) -> dict[str, float]:
        """Scatter the chains over stocks that are large enough to yield the catches."""
        return starting_values(self._stock, self.priors, random)

    def _prior_draws(self, draws: int, random: np.random.Generator) -> xr.Dataset:
        observations = self._observations

        def simulated(count: int) -> xr.Dataset:
            prior = prior_draws.parameters(
                self.priors, self._links.shared, observations.labels, count, random
            )
            return self._completed(prior_draws.stocks(prior, self._stock, self._dynamics, random))

        return prior_draws.resampled(simulated, self.priors, draws, random)

    def _completed(self, draws: xr.Dataset) -> xr.Dataset:
        own = self._changes.example
        return prior_draws.completed(draws, self._shipped_priors, self._observations, own)

    def _observed(self) -> xr.Dataset:
        return self._observations.observed.to_dataset(name="index_value")

    def _log_likelihood(self, draws: xr.Dataset) -> xr.Dataset:
        return self._observations.log_likelihood(draws).to_dataset(name="index_value")

    def _predict(self, draws: xr.Dataset, random: np.random.Generator) -> xr.Dataset:
        return self._observations.simulate(draws, random).to_dataset(name="index_value")

    def _description(self) -> str:
        years, unit = self._stock.years, f", in {self._unit}" if self._unit else ""
        regimes = f"; regimes from {listing(self._regimes)}" if len(self._regimes) > 1 else ""
        shape = f"; shape {self._options['shape']}" if "bmsy_k" in self.priors else ""
        later = self._stock.years_ahead
        ahead = f"; no catch is known for {listing(later)}" if later.size else ""
        return (
            f"SurplusProduction of {self._data.source}, {years[0]}-{years[-1]}{unit}; "
            f"indices {listing(self._stock.indices)}; timing {self._dynamics.timing}"
            f"{regimes}{shape}{ahead}"
        )
