"""The base of every fit."""

import html
import os
import platform
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from importlib.metadata import version
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd
import xarray as xr

import codend
from codend._arguments import check_calls, flag, is_list, one_of, path_of, whole_number
from codend._errors import InputError, warn, warns_once
from codend._files import written_whole
from codend.inference import checks, reweighting
from codend.inference.compat import InferenceData, inference_data
from codend.inference.hooks import is_ours
from codend.inference.report import chapter
from codend.inference.report.inputs import input_table
from codend.inference.saving import fit_content, refuse_other_file
from codend.inference.settings import Settings, random_stream
from codend.inference.subclasses import shipped_base
from codend.inference.summaries import SAMPLE_DIMS, elements, summary_table
from codend.priors import Fixed
from codend.priors.parameters import Priors, assignments, by_key
from codend.report.content import Block, Chapter, Headline
from codend.report.language import Language
from codend.report.phrases import Beside
from codend.report.reportable import Reportable

if TYPE_CHECKING:
    from matplotlib.figure import Figure


Calls = Mapping[str, Mapping[str, Any]]
# The start of the name of each group that holds the results of a refit.
REFIT_GROUP = "refit_"
GROUPS = (
    *("posterior", "sample_stats", "observed_data", "log_likelihood", "log_prior"),
    *("posterior_predictive", "prior", "prior_predictive", "constant_data"),
)
_PRIOR_DRAWS = 1000
_LIBRARIES = ("pymc", "pytensor", "nutpie", "arviz", "numpy")


def interval_of(calls: Calls, method: str) -> float:
    """Give the mass of the intervals that `calls` ask of a method."""
    return calls.get(method, {}).get("interval", 0.95)


@cache
def _library_versions() -> dict[str, str]:
    return {name: version(name) for name in _LIBRARIES}


@dataclass(frozen=True)
class Provenance:
    """What it takes to repeat a fit, besides its model."""

    settings: Settings
    versions: Mapping[str, str]
    # The arguments of `Fit.report` that an analysis file gave, for `codend report` to repeat.
    report: Mapping[str, Any] = field(default_factory=dict)
    # Those of `Fit._streams`, in a fit that was saved with them.
    streams: Mapping[str, str] = field(default_factory=dict)
    # The earlier steps of an analysis that it used, and that failed their check.
    rests_on: tuple[str, ...] = ()
    # A digest of the code that it was sampled from.
    equations: str = ""
    # The keys of the priors to which its draws were reweighted.
    reweighted: tuple[str, ...] = ()

    @classmethod
    def now(cls, settings: Settings, equations: str = "") -> "Provenance":
        """Record the software in use."""
        ours = {"codend": codend.__version__, "python": platform.python_version()}
        return cls(settings, ours | _library_versions(), equations=equations)


class Fit(Reportable):
    """A model and draws from its posterior. Get one from ``model.fit()`` or `codend.load`."""

    # The methods whose arguments `tables`, `figures` and analysis files can set.
    _adjustable: ClassVar[tuple[str, ...]] = ("summary",)
    # Those that give tables or figures only if they are named.
    _on_request: ClassVar[tuple[str, ...]] = ("prior_sensitivity",)
    # With many observations, a value for each in each draw makes a file ten times the size.
    _saves_pointwise: ClassVar[bool] = True
    # The words for each parameter and checked quantity.
    _labels: ClassVar[Mapping[str, str]] = {}

    def __init__(
        self, model: Any, groups: Mapping[str, xr.Dataset], provenance: Provenance
    ) -> None:
        self._model = model
        self._groups = dict(groups)
        self._provenance = provenance

    @property
    def model(self) -> Any:
        """The model that was fitted."""
        return self._model

    @cached_property
    def idata(self) -> InferenceData:
        """A copy of the draws for ArviZ and PyMC, with the groups that `to_arviz` usually gives."""
        return self.to_arviz()

    def to_arviz(self, groups: str | Sequence[str] | None = None) -> InferenceData:
        """Copy the draws for ArviZ and PyMC.

        The posterior includes the free variables of ``model.build()``, which PyMC's functions need.

        Parameters
        ----------
        groups : list of str or "all", optional
            Those to give beside `posterior`, `sample_stats` and `observed_data`. By default
            `log_likelihood`, `log_prior` and `posterior_predictive`. There are also `prior`,
            `prior_predictive` and `constant_data`.

        Returns
        -------
        InferenceData
        """
        if groups is None:
            names = self._usual_groups
        else:
            asked = groups if is_list(groups) else GROUPS if groups == "all" else [groups]
            names = [*GROUPS[:3], *(one_of("group", name, GROUPS) for name in asked)]
        found = {name: self._group(name) for name in dict.fromkeys(names)}
        return inference_data(found | {"posterior": self._with_coordinates(self._posterior)})

    @property
    def _usual_groups(self) -> list[str]:
        return list(GROUPS[:6])

    def _group(self, name: str) -> xr.Dataset:
        """Give a group, or make it. Those with a value for each draw and observation are large."""
        seed = self._provenance.settings.seed
        if name in self._groups:
            return self._groups[name]
        if name == "log_likelihood":
            return self._log_likelihood(self._posterior)
        if name == "posterior_predictive":
            return self._predict(self._posterior, random_stream(seed, "predictive"))
        if name == "log_prior":
            draws, items = self._prior_elements, assignments(self._priors)
            values = {
                x.key: (SAMPLE_DIMS, x.log_density(draws.sel(quantity=x.key).to_numpy()))
                for x in items
                if not isinstance(x.prior, Fixed)
            }
            return xr.Dataset(values, {dim: self._posterior[dim] for dim in SAMPLE_DIMS})
        if name == "constant_data":
            from codend.inference.forward import constant_data

            return constant_data(self._model._graph())
        return self._model._prior_groups(_PRIOR_DRAWS, random_stream(seed, "prior"))[name]

    def _log_likelihood(self, draws: xr.Dataset) -> xr.Dataset:
        return self._model._log_likelihood(draws)

    def _predict(self, draws: xr.Dataset, random: np.random.Generator) -> xr.Dataset:
        return self._model._predict(draws, random)

    def _with_coordinates(self, draws: xr.Dataset) -> xr.Dataset:
        if not self._coordinates:
            return draws
        return draws.assign(self._coordinates.sel({x: draws[x] for x in SAMPLE_DIMS}))

    @cached_property
    def _coordinates(self) -> xr.Dataset | None:
        """Draws of the free variables. Without them, PyMC would draw the parameters' priors."""
        if "coordinates" in self._groups or not self._provenance.reweighted:
            return self._groups.get("coordinates")
        found = xr.Dataset(coords={dim: self._posterior[dim] for dim in SAMPLE_DIMS})
        for name, (keys, is_log) in self._model._graph().keys.items():
            values = self._prior_elements.sel(quantity=keys).to_numpy()
            found[name] = (*SAMPLE_DIMS, f"{name}_dim_0"), np.log(values) if is_log else values
        return found

    @property
    def _saved_coordinates(self) -> bool:
        """Latent ones, in single precision, follow a pilot that another machine may not repeat."""
        return all(x.dtype == float for x in self._groups["coordinates"].values())

    def _saved_groups(self) -> dict[str, xr.Dataset]:
        """Give the groups that go in a file. `_group` makes any that are left out."""
        pointwise = ("log_likelihood", "posterior_predictive") * self._saves_pointwise
        groups = self._groups | {name: self._group(name) for name in pointwise}
        if "coordinates" in groups and not (groups["coordinates"] and self._saved_coordinates):
            del groups["coordinates"]
        if not is_ours(type(self._model)):
            groups["summary_draws"] = elements(self._rows()).to_dataset(name="draws")
        return groups

    def _probe(self) -> list[float]:
        """Give numbers that a change to the model's equations would alter."""
        first = self._log_likelihood(self._posterior.isel(chain=[0], draw=[0]))
        return [float(item.sum()) for item in first.values()]

    @warns_once
    def reweight(self, priors: Mapping[str, Any]) -> Self:
        """Give the fit under other priors, from the draws at hand.

        Parameters
        ----------
        priors : dict
            Merged with the model's, as in `Model.replace`.

        Returns
        -------
        Fit
            Its draws are resampled from these, by Pareto-smoothed importance weights.

        Raises
        ------
        InputError
            If the draws cannot support the answer. Use `refit` then.
        """
        if self._provenance.reweighted or self._has_failed:
            state = "has been reweighted" if self._provenance.reweighted else "failed its check"
            raise InputError(f"This fit {state}. Reweight a sound, sampled fit, or use refit.")
        model = self._model.replace(priors=priors)
        old, new = by_key(self._model.priors), by_key(model.priors)
        keys = reweighting.changed_keys(old, new)
        if self._model._changes.rewritten:
            raise InputError("reweight cannot follow a build() that rewrites the model. Use refit.")
        posterior = self._posterior if model._is_plain else model._completed(self._posterior)
        provenance = replace(self._provenance, streams={}, reweighted=tuple(keys))
        same_draws = model._fit_of({"posterior": posterior}, provenance)
        log_weights = reweighting.log_prior(new, same_draws._prior_elements, keys)
        log_weights -= reweighting.log_prior(old, self._prior_elements, keys)
        random = random_stream(provenance.settings.seed, "reweighting")
        chosen = reweighting.resampled(log_weights, keys, random)
        groups = {x: self._groups[x] for x in (*GROUPS[1:3], "tuning") if x in self._groups}
        groups["posterior"] = reweighting.taken(posterior, chosen)
        return model._fit_of(groups, provenance)

    @warns_once
    def refit(
        self,
        *,
        draws: int | None = None,
        tune: int | None = None,
        chains: int | None = None,
        seed: int | None = None,
        target_accept: float | None = None,
        progress: bool = True,
        **changes: Any,
    ) -> Self:
        """Sample a changed model, from this fit's own tuning.

        If that quick start fails its check, the model is tuned again in full.

        Parameters
        ----------
        draws, tune, chains, seed, target_accept, progress
            As for `Model.fit`. By default they are this fit's, with a much shorter `tune`.
        **changes
            As for `Model.replace`, such as ``priors={"r": "Normal(0.17, 0.1)"}``.

        Returns
        -------
        Fit
        """
        model, usual = self._model.replace(**changes), self._provenance.settings
        seed, progress = usual.seed if seed is None else seed, flag("progress", progress)
        settings = usual.changed(seed, draws=draws, chains=chains, target_accept=target_accept)
        tune = None if tune is None else whole_number("tune", tune, minimum=10)
        model._require_room(settings.draws * settings.chains)
        fit = None
        if "tuning" in self._groups:
            fit = model._run(settings, progress, self._groups["tuning"], tune)
        if fit is None or (fit._has_failed and tune is None):
            fit = model._run(replace(settings, tune=tune or settings.tune), progress)
        fit._rest_on(self._provenance.rests_on)
        return fit._warned()

    def _warned(self) -> Self:
        if self._has_failed:
            warn(
                f"This fit failed its check. Do not use it for advice.\n{self.check()._problems()}"
            )
        return self

    @cached_property
    def _priors(self) -> Priors:
        """The priors of which the posterior has draws. A rewritten model may have lost some."""
        names = set(self._by_prior())
        return Priors([x for x in assignments(self._model.priors) if x.name in names])

    @cached_property
    def _prior_elements(self) -> xr.DataArray:
        draws = self._by_prior()
        return elements({item.name: draws[item.name] for item in assignments(self._priors)})

    def _added(self) -> dict[str, xr.DataArray]:
        """Give the draws of a user's own parameters, and of their other single quantities."""
        model = self._model
        names = [x for x, item in model._changes.example.items() if not item.ndim]
        return {
            x: self._posterior[x] for x in (*model._own_parameters, *names) if x in self._posterior
        }

    def _rows(self) -> dict[str, xr.DataArray]:
        """Give the rows of the summary."""
        return self._summarised() | self._added()

    @property
    def _posterior(self) -> xr.Dataset:
        return self._groups["posterior"]

    @property
    def _is_dry_run(self) -> bool:
        """Whether the draws are from the prior, to try later steps on."""
        return "sample_stats" not in self._groups

    def check(self) -> checks.Check:
        """Check that the draws can be trusted.

        Returns
        -------
        Check
            A result and a remedy for each check. ``.ok`` says whether none failed.
        """
        return self._check

    def _rest_on(self, failed: Sequence[str]) -> None:
        """Record the failed steps behind it, for its own file and report."""
        self._provenance = replace(self._provenance, rests_on=tuple(failed))

    @property
    def _has_failed(self) -> bool:
        """Whether it failed its check. A dry run only tries the later steps, and never does."""
        return not self._is_dry_run and not self.check().ok

    @cached_property
    def _check(self) -> checks.Check:
        settings = self._provenance.settings
        own = {x: self._posterior[x] for x in self._model._changes.example if x in self._posterior}
        checked, priors = own | self._checked(), self._priors
        is_exact = all(name in priors and isinstance(priors[name], Fixed) for name in checked)
        return checks.Check(
            [
                *([] if is_exact else checks.convergence_findings(elements(checked), settings)),
                *checks.sampler_findings(self._groups["sample_stats"], settings),
                checks.bound_finding(self._prior_elements, priors),
                *self._own_findings(),
            ]
        )

    def summary(
        self, interval: float = 0.95, variables: str | Sequence[str] | None = None
    ) -> pd.DataFrame:
        """Summarise the parameters.

        Parameters
        ----------
        interval : float
            The mass of the equal-tailed interval.
        variables : str or list of str, optional
            Variables of the posterior to show in full, in place of the usual rows.

        Returns
        -------
        pandas.DataFrame
            `median`, `lower`, `upper`, `mean`, `sd`, `ess` (bulk) and `r_hat`. The last two
            are blank for a fixed parameter.
        """
        if variables is None:
            return summary_table(self._rows(), interval)
        names = list(variables) if is_list(variables) else [variables]
        if not names:
            raise InputError("variables is empty. Name at least one, or leave it out.")
        valid = [str(name) for name in self._posterior.data_vars]
        chosen = [one_of("variable", name, valid) for name in names]
        return summary_table({name: self._posterior[name] for name in chosen}, interval)

    def residuals(self) -> pd.DataFrame:
        """Give the quantile residual of each observation.

        Returns
        -------
        pandas.DataFrame
        """
        raise NotImplementedError

    def prior_sensitivity(self) -> pd.DataFrame:
        """Measure how far each prior moves each result, by reweighting the draws.

        Returns
        -------
        pandas.DataFrame
            By `prior` and `quantity`: the `sensitivity` of Kallioinen et al. (2023), notable over
            0.05; and the mean at the `base`, and with the prior to the power 0.8 (`weaker`) and
            1.25 (`stronger`). A power leaves a flat prior as it is, so that takes two of the
            changes of `flat_priors`: its other scale as `weaker`, and as `stronger` the narrower
            bound that matters most. A mean is blank where the weights are unreliable.
        """
        from codend.inference.power_scaling import power_scaling

        return power_scaling(self._priors, self._prior_elements, elements(self._sensitive()))

    def flat_priors(self) -> pd.DataFrame:
        """Reweight the draws to narrower bounds of each flat prior, and to its other scale.

        Returns
        -------
        pandas.DataFrame
            By `prior` and `change`: the `effective_draws` that are left, and the mean of each
            result, which is blank with under 100 of them.
        """
        from codend.inference.flat_priors import changes_table

        return changes_table(self._priors, self._prior_elements, elements(self._sensitive()))

    @warns_once
    def tables(self, **calls: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
        """Make every table of the fit.

        Parameters
        ----------
        **calls : dict
            Arguments for the methods behind the tables, as in an analysis file:
            ``summary={"interval": 0.8}``.

        Returns
        -------
        dict of str to pandas.DataFrame
        """
        arguments = self._arguments(calls)
        return {
            "summary": self.summary(**arguments["summary"]),
            "priors": self.model.priors.table(),
            "check": self.check().table(),
            **self._own_tables(arguments),
            **(
                {"prior_sensitivity": self.prior_sensitivity(), "flat_priors": self.flat_priors()}
                if "prior_sensitivity" in calls
                else {}
            ),
        }

    @warns_once
    def figures(self, language: str = "en", **calls: Mapping[str, Any]) -> dict[str, "Figure"]:
        """Draw every figure of the fit.

        Parameters
        ----------
        language : {"en", "fr"}
        **calls : dict
            As for `tables`.

        Returns
        -------
        dict of str to matplotlib.figure.Figure
        """
        from codend.inference.report.prior_figure import priors_and_posteriors

        say = Language(language).knowing(labels=self._labels)
        return {
            **self._own_figures(say, self._arguments(calls)),
            **priors_and_posteriors(self._priors, self._prior_elements, say),
        }

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit to one netCDF file, whole or not at all. `codend.load` reads it.

        Parameters
        ----------
        path : path
            A saved fit of that name is replaced. Any other file is refused.
        """
        target = path_of("path", path)
        with written_whole() as stage:
            refuse_other_file(target)
            stage(target).write_bytes(fit_content(self))

    @cached_property
    def _streams(self) -> dict[str, str]:
        """Name the random numbers that its results draw.

        A name digests computed values, whose last bit differs between processors, so it is saved.
        """
        return self._new_streams() | dict(self._provenance.streams)

    def _new_streams(self) -> dict[str, str]:
        return {}

    def _arguments(self, calls: Mapping[str, Any]) -> Calls:
        """Check the names in `calls`, and give the arguments of every adjustable method."""
        check_calls(self, (*self._adjustable, *self._on_request), calls)
        return {**{name: {} for name in self._adjustable}, **calls}

    def _summarised(self) -> dict[str, xr.DataArray]:
        """Give the usual rows of the summary."""
        raise NotImplementedError

    def _sensitive(self) -> dict[str, xr.DataArray]:
        """Give the results whose sensitivity to the priors is measured."""
        return self._summarised()

    def _by_prior(self) -> xr.Dataset:
        """Give draws of each parameter under the name that its prior has."""
        return self._posterior

    def _checked(self) -> dict[Any, xr.DataArray]:
        """Give the parameters and derived quantities whose convergence is checked."""
        return dict(self._posterior.data_vars)

    def _own_findings(self) -> list[checks.Finding]:
        """Run the checks that only this model needs."""
        return []

    def _own_tables(self, calls: Calls) -> dict[str, pd.DataFrame]:
        """Make the tables that only this model has."""
        raise NotImplementedError

    def _own_figures(self, say: Language, calls: Calls) -> dict[str, "Figure"]:
        """Draw the figures that only this model has."""
        raise NotImplementedError

    def _advice(self, say: Language, calls: Calls) -> str:
        """State the main results in words."""
        say = say.knowing(labels=self._labels)
        failed = [say("THIS FIT FAILED ITS CHECK. The numbers below are not advice.")]
        return "\n".join(failed * self._has_failed + self._own_chapter(say, calls).summary)

    def _own_chapter(self, say: Language, calls: Calls) -> Chapter:
        """Give the summary, results and diagnostics that only this model has."""
        raise NotImplementedError

    def _chapter(self, say: Language, calls: Calls) -> Chapter:
        say, arguments = say.knowing(labels=self._labels), self._arguments(calls)
        own, check = self._own_chapter(say, arguments), self.check()
        summary, interval = self.summary(**arguments["summary"]), interval_of(arguments, "summary")
        own.alerts[:0] = chapter.alerts(check, say)
        own.alerts += chapter.upstream_alerts(self._provenance.rests_on, say)
        own.cautions[:0] = chapter.cautions(check, say)
        own.results.append(chapter.parameter_table(summary, interval, say))
        own.diagnostics[:0] = chapter.check_blocks(check, say)
        own.priors[:0] = chapter.prior_blocks(self.model.priors, say)
        if "prior_sensitivity" in calls:
            own.priors.append(chapter.sensitivity_table(self.prior_sensitivity(), say))
            own.priors.append(chapter.flat_priors_table(self.flat_priors(), say))
        own.summary += self._departures(say)
        own.provenance += self._provenance_blocks(say)
        return own

    def _departures(self, say: Language) -> list[str]:
        """Say so if the model is a user's change of ours, or the draws are reweighted."""
        kind = type(self._model)
        base = shipped_base(kind)
        changed = [
            name
            for name in dir(base)
            if name[0] != "_" and getattr(kind, name) is not getattr(base, name)
        ]
        changed *= base.__name__ != "Model"
        return chapter.departures(kind, base, changed, self._provenance.reweighted, say)

    def _provenance_blocks(self, say: Language) -> list[Block]:
        settings, model = self._provenance.settings, self._model
        if "tuning" in self._groups:
            settings = replace(settings, tune=int(self._groups["tuning"]["steps"]))
        inputs = input_table(say, model._data, model._options)
        return [*chapter.sampling_blocks(settings, self._provenance.versions, say), inputs]

    def _cautioned(self) -> list[str]:
        return [item.check for item in self.check()._findings if item.result == "caution"]

    def _headline(self, tables: Mapping[str, pd.DataFrame]) -> Headline | None:
        first = self.summary().head(1)
        return Headline(first.index[0], first)

    def _heading(self) -> str:
        settings = self._provenance.settings
        return (
            f"Fit of {self._model._title}\n{settings.chains} chains of {settings.draws} "
            f"draws, seed {settings.seed}. {self.check()._verdict()}"
        )

    def __repr__(self) -> str:
        return f"{self._heading()}\n\n{self.summary().to_string(formatters=_SUMMARY_FORMATS)}"

    def _repr_html_(self) -> str:
        heading = html.escape(self._heading()).replace("\n", "<br>")
        return f"<p>{heading}</p>{self.summary().to_html(formatters=_SUMMARY_FORMATS)}"


_SUMMARY_FORMATS = {
    **dict.fromkeys(("median", "lower", "upper", "mean", "sd"), Language("en").number),
    "ess": "{:.0f}".format,
    "r_hat": lambda value: str(Beside(value, ".3f", checks.LARGEST_R_HAT)),
}
