"""The base of every model, and the way from its graph to a fit."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np
import xarray as xr

from codend._arguments import flag, whole_number
from codend._errors import InputError, located, suggestion, warns_once
from codend._limits import MOST_DRAWN_VALUES, within
from codend.inference.compat import InferenceData, inference_data
from codend.inference.definition import Definition
from codend.inference.draws import Provenance
from codend.inference.fit import Fit
from codend.inference.plain_fit import PlainFit
from codend.inference.seeds import checked_seed, random_stream
from codend.inference.settings import Geometry, Settings
from codend.inference.summaries import SAMPLE_DIMS
from codend.priors.parameters import (
    assignments,
    by_key,
)

AnyFit = TypeVar("AnyFit", bound=Fit)


class Model(Definition, Generic[AnyFit]):
    """Data, options and priors, checked and ready to fit. A model never changes once made.

    A model of your own is a subclass with a `build` method.

    Parameters
    ----------
    data : path or pandas.DataFrame
        A file in any format that `codend.read_table` knows, or a table. A DataFrame is copied.
    columns : dict, optional
        The name of your column for each of ours, such as ``{"catch": "landings"}``.
    priors : dict, optional
        A prior, or the text of one, for each parameter that should not take its default.
    **options
        Each model has its own.

    Attributes
    ----------
    required_columns : tuple of str
        The columns that a subclass needs, in each of which every row must have a value.
    default_priors : dict
        A subclass's prior for each parameter that it adds, or whose default it changes. A
        parameter is positive if this prior is.
    """

    _fit_class: type[AnyFit] = PlainFit  # type: ignore[assignment]
    _geometry: ClassVar[Geometry] = Geometry()
    # Where quantities with two dimensions are nearly all of a fit's size, seven digits are plenty.
    _saves_fields_as: ClassVar[type] = float
    _default_settings: ClassVar[Settings] = Settings()

    def starting_values(self, random: np.random.Generator) -> dict[str, float]:
        """Choose where a chain starts. Override it if chains stick far from the posterior.

        Parameters
        ----------
        random : numpy.random.Generator
            Each chain has its own.

        Returns
        -------
        dict
            A value for any keys of `priors`. The others start near the middle of their priors.
        """
        return {}

    def prior_predictive(self, draws: int = 1000, seed: int | None = None) -> InferenceData:
        """Simulate parameters, latent states and observations from the priors.

        Parameters
        ----------
        draws : int
        seed : int, optional

        Returns
        -------
        InferenceData
            With the groups ``prior``, ``prior_predictive`` and ``observed_data``.
        """
        random = random_stream(checked_seed(seed), "prior")
        self._require_room(draws := whole_number("draws", draws, minimum=1))
        groups = self._prior_groups(draws, random) | {"observed_data": self._observations_given()}
        return inference_data(groups)

    def _prior_groups(self, draws: int, random: np.random.Generator) -> dict[str, xr.Dataset]:
        if self._is_plain:
            from codend.inference.forward import Forward

            prior, data = Forward(self._graph()).prior(self._parameter_draws(draws, random), random)
        else:
            self._changes.refuse("Prior draws")
            data = self._predict(prior := self._prior_draws(draws, random), random)
        return {"prior": prior, "prior_predictive": data}

    def sample(
        self,
        draws: int | None = None,
        tune: int | None = None,
        chains: int | None = None,
        seed: int | None = None,
        target_accept: float | None = None,
        progress: bool = True,
        *,
        backend: str | None = None,
        cache: bool | None = None,
        method: str | None = None,
    ) -> InferenceData:
        """Sample the posterior for use with ArviZ. The arguments are those of `fit`.

        Returns
        -------
        InferenceData
        """
        settings = (draws, tune, chains, seed, target_accept, progress)
        return self.fit(*settings, backend=backend, cache=cache, method=method).idata

    @warns_once
    def fit(
        self,
        draws: int | None = None,
        tune: int | None = None,
        chains: int | None = None,
        seed: int | None = None,
        target_accept: float | None = None,
        progress: bool = True,
        *,
        backend: str | None = None,
        cache: bool | None = None,
        method: str | None = None,
    ) -> AnyFit:
        """Draw from the posterior. A setting left out takes the model's default.

        Parameters
        ----------
        draws, tune : int, optional
            Draws kept from each chain, and steps spent tuning it first.
        chains : int, optional
        seed : int, optional
            One seed gives one result. Without one, a seed is drawn and kept with the fit.
        target_accept : float, optional
            Nearer to 1 is slower and more careful.
        progress : bool
            Whether to show progress bars.
        backend : {"native", "portable"}, optional
            The native one, the default, is several times faster. The portable one uses only the
            public interfaces of PyTensor and nutpie.
        cache : bool, optional
            False keeps the native backend from reading or writing machine code on disk.
        method : {"nuts", "laplace"}, optional
            NUTS is the default and the reference. Laplace's method integrates out the fields,
            random effects and states. It is an approximation, which says so and checks itself.

        Returns
        -------
        Fit

        Warns
        -----
        CodendWarning
            If the fit fails its check.
        """
        changes = {"draws": draws, "tune": tune, "chains": chains, "target_accept": target_accept}
        settings = self._default_settings.changed(
            seed, **changes, backend=backend, cache=cache, method=method
        )
        self._require_room(settings.draws * settings.chains)
        return self._run(settings, flag("progress", progress))._warned()

    def _sampled(self, settings: Settings, progress: bool, *warm: Any) -> dict[str, xr.Dataset]:
        """Sample `build`, perhaps with the `warm` start of `sampler.sample`."""
        # Imported here so that checking input and reading saved fits do not wait for PyMC.
        from codend.inference.sampler import sample

        graph, geometry, items = self._graph(), self._geometry, by_key(self.priors)
        if self._is_plain:
            geometry = replace(geometry, most_coordinates=np.inf)

        def start(random: np.random.Generator) -> dict[str, float]:
            values = graph.start | self.starting_values(random)
            for key in set(values) - set(items):
                raise InputError(f"starting_values has {key!r}. {suggestion(key, items)}")
            return values | {
                key: x.typical(random) for key, x in items.items() if key not in values
            }

        groups = sample(graph, start, geometry, settings, progress, *warm)
        if not self._is_plain:
            groups["posterior"] = self._completed(groups["posterior"])
        return groups

    def _is_compiled(self) -> bool:
        from codend.inference.compiler import FlatGraph

        # The native backend may not suit the libraries installed.
        with suppress(ImportError, AttributeError, TypeError):
            from codend.inference.backends.native import is_kept

            return is_kept(FlatGraph(self._graph()))
        return False

    def _compile(self, settings: Settings) -> None:
        """Keep its machine code, which a model like it will then find."""
        from codend.inference.compiler import FlatGraph
        from codend.inference.sampler import backend_for

        is_kept = settings.cache and settings.backend == "native"
        if is_kept and (flat := FlatGraph(self._graph())).key is not None:
            backend_for(flat, settings)

    def _run(self, settings: Settings, progress: bool, *warm: Any) -> AnyFit:
        """Sample, without a warning if the fit fails its check."""
        groups = self._sampled(settings, progress, *warm)
        return self._fit_from(
            groups.pop("posterior"), groups.pop("sample_stats"), settings, **groups
        )

    def _checked_run(self, settings: Settings) -> AnyFit:
        """Sample quietly, and make the check too, as a job for another process."""
        fit = self._run(settings, False)
        fit.check()
        return fit

    def _fit_from(
        self, posterior: xr.Dataset, statistics: xr.Dataset, settings: Settings, **more: xr.Dataset
    ) -> AnyFit:
        groups = {
            "posterior": posterior.assign_attrs(seed=settings.seed),
            "sample_stats": statistics,
            "observed_data": self._observations_given(),
        }
        return self._fit_of(groups | more, Provenance.now(settings, self._equations))

    def _fit_of(self, groups: Mapping[str, xr.Dataset], provenance: Provenance) -> AnyFit:
        is_rewritten = self._is_plain and not self._is_new
        return (PlainFit if is_rewritten else self._fit_class)(self, groups, provenance)  # type: ignore[return-value]

    def _dry_run(self) -> AnyFit:
        """Make a fit of prior draws, on which to try what comes next before any sampling."""
        return self._fit_of({"posterior": self._made_up(20)}, Provenance.now(Settings()))

    def _made_up(self, draws: int) -> xr.Dataset:
        random, own = random_stream(0, "dry run"), self._changes.example
        # Draws from a vague prior can overflow, and what is made of these is thrown away.
        with np.errstate(all="ignore"):
            prior = (self._parameter_draws if self._is_plain else self._prior_draws)(draws, random)
        lacking = own.drop_vars(list(prior.data_vars), errors="ignore")
        return prior.assign(lacking.expand_dims({dim: prior[dim] for dim in SAMPLE_DIMS}))

    def _require_room(self, draws: int) -> None:
        """Refuse more draws than memory is likely to hold."""
        values = draws * sum(variable.size for variable in self._made_up(1).values())
        within(values, MOST_DRAWN_VALUES, "Too many draws × parameters", "Ask for fewer draws.")

    def _try_calls(self, calls: Mapping[str, Any]) -> None:
        """Find the faults of a user's calls to the fit's methods."""
        fit = self._dry_run()
        with np.errstate(all="ignore"):
            for name, arguments in fit._arguments(calls).items():
                if arguments or (name in fit._on_request and name != "prior_sensitivity"):
                    with located(name):
                        getattr(fit, name)(**arguments)

    def _parameter_draws(self, draws: int, random: np.random.Generator) -> xr.Dataset:
        """Draw each parameter from its prior, under the name of the scale that this is on."""
        found = xr.Dataset(coords={"chain": [0], "draw": np.arange(draws)})
        every = [item for item in assignments(self.priors) if not item.parameter.is_derived]
        for name in dict.fromkeys(item.name for item in every):
            items = [item for item in every if item.name == name]
            values = np.stack([x.quantile(random.random((1, draws))) for x in items], axis=-1)
            if dim := items[0].parameter.dim:
                labels = {dim: [item.label for item in items]}
                found[name] = xr.DataArray(values, labels, (*SAMPLE_DIMS, dim))
            else:
                found[name] = SAMPLE_DIMS, values[..., 0]
        return found

    def _observations_given(self) -> xr.Dataset:
        if not self._is_plain:
            return self._observed()
        from codend.inference.forward import Forward

        return Forward(self._graph()).observed()

    def _completed(self, draws: xr.Dataset) -> xr.Dataset:
        """Put a posterior in the form that its fit keeps."""
        if self._saves_fields_as is float:
            return draws
        return draws.assign(
            {
                n: x.astype(self._saves_fields_as, copy=False)
                for n, x in draws.items()
                if x.ndim == 4
            }
        )

    # A shipped model gives these four in NumPy, so that its fits open without PyMC.
    # `testing.check_model` holds them equal to the graph.

    def _prior_draws(self, draws: int, random: np.random.Generator) -> xr.Dataset:
        """Simulate all that a posterior holds, from the priors."""
        return self._parameter_draws(draws, random)

    def _observed(self) -> xr.Dataset:
        """Give the observations."""
        raise NotImplementedError

    def _log_likelihood(self, draws: xr.Dataset) -> xr.Dataset:
        """Give the log density of each observation in each draw."""
        raise NotImplementedError

    def _predict(self, draws: xr.Dataset, random: np.random.Generator) -> xr.Dataset:
        """Simulate the observations for each draw."""
        raise NotImplementedError
