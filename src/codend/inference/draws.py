"""A fit's groups of draws, for ArviZ and for a file."""

import os
import platform
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib.metadata import version
from typing import Any, ClassVar

import numpy as np
import xarray as xr

import codend
from codend._arguments import is_list, one_of, path_of
from codend._errors import warn
from codend._files import written_whole
from codend.inference.compat import InferenceData, inference_data
from codend.inference.hooks import is_ours
from codend.inference.saving import fit_content, refuse_other_file
from codend.inference.seeds import random_stream
from codend.inference.settings import Settings
from codend.inference.summaries import SAMPLE_DIMS, elements
from codend.priors import Fixed
from codend.priors.parameters import Priors, assignments

GROUPS = (
    *("posterior", "sample_stats", "observed_data", "log_likelihood", "log_prior"),
    *("posterior_predictive", "prior", "prior_predictive", "constant_data"),
)
_PRIOR_DRAWS = 1000
_LIBRARIES = ("pymc", "pytensor", "nutpie", "arviz", "numpy")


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


class Draws:
    """The part of `Fit` that holds its model and its draws."""

    # With many observations, a value for each in each draw makes a file ten times the size.
    _saves_pointwise: ClassVar[bool] = True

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

    def __setattr__(self, name: str, value: object) -> None:
        if name == "idata":
            warn(
                "fit.idata is a copy of the draws, so a new one changes no summary, advice, report "
                "or saved fit. Keep it under a name of its own."
            )
        super().__setattr__(name, value)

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
        if hasattr(self, "_model") and not is_ours(type(self._model)):
            # Without it, PyMC 5 draws from its prior any variable that depends on a user's data.
            names.append("constant_data")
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

    @cached_property
    def _priors(self) -> Priors:
        """The priors of which the posterior has draws. A rewritten model may have lost some."""
        axes = {name: item.ndim - 2 for name, item in self._by_prior().items()}
        items = assignments(self._model.priors)
        return Priors([x for x in items if axes.get(x.name) == (x.label is not None)])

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

    def _summarised(self) -> dict[str, xr.DataArray]:
        """Give the usual rows of the summary."""
        return {item.name: self._posterior[item.name] for item in assignments(self._priors)}

    def _by_prior(self) -> xr.Dataset:
        """Give draws of each parameter under the name that its prior has."""
        return self._posterior
