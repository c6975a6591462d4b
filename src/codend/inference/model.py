"""The base of every model."""

import copy
import html
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Self, TypeVar

import numpy as np
import xarray as xr

from codend._arguments import check_call, flag, whole_number
from codend._errors import InputError, listing, located, suggestion, warn, warns_once
from codend._limits import MOST_DRAWN_VALUES, within
from codend.data.reading import TableSource, read_table
from codend.data.table import Table
from codend.inference import subclasses
from codend.inference.changes import Changes, find_changes
from codend.inference.compat import InferenceData, inference_data
from codend.inference.fit import Fit, Provenance
from codend.inference.hooks import Values, is_ours
from codend.inference.packing import Packable, require_plain
from codend.inference.plain_fit import PlainFit
from codend.inference.settings import (
    Geometry,
    Settings,
    checked_seed,
    digest,
    random_stream,
    source_digest,
)
from codend.inference.summaries import SAMPLE_DIMS
from codend.priors import Prior
from codend.priors.parameters import (
    Inheritance,
    Parameter,
    Priors,
    assign_priors,
    assignments,
    by_key,
    read_priors,
)

if TYPE_CHECKING:
    import pymc as pm

    from codend.inference.graph import Graph

AnyFit = TypeVar("AnyFit", bound=Fit)


class Model(Generic[AnyFit], metaclass=subclasses.ModelType):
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

    required_columns: ClassVar[Sequence[str]] = ()
    default_priors: ClassVar[Mapping[str, Any]] = {}

    _fit_class: type[AnyFit] = PlainFit  # type: ignore[assignment]
    _geometry: ClassVar[Geometry] = Geometry()
    # Where quantities with two dimensions are nearly all of a fit's size, seven digits are plenty.
    _saves_fields_as: ClassVar[type] = float
    _changes = Changes()
    _is_finished = False
    # What a user's own constructor has set, which a saved fit must hold.
    _attributes: Mapping[str, Any] = {}
    _default_settings: ClassVar[Settings] = Settings()
    # The name of the first argument.
    _data_name: ClassVar[str] = "data"

    def __init__(
        self,
        data: "TableSource | Packable",
        *,
        columns: Mapping[str, str] | None = None,
        priors: Mapping[str, Any] | None = None,
        **options: Any,
    ) -> None:
        self._data: Any = data
        if not isinstance(data, Packable):
            self._data, options = read_table(data), {"columns": dict(columns or {}), **options}
        if subclasses.shipped_base(type(self)) is Model:
            for name in set(options) - {"columns"}:
                raise InputError(f"{type(self).__name__} has no argument {name!r}.")
            self._data.column_names(self.required_columns, columns)
        # Subclasses pass plain values and packables, which are all that a saved fit can hold.
        self._options = copy.deepcopy(options)
        self._stated_priors = subclasses.stated_priors(type(self))
        self._dims: dict[str, tuple[str | None, Sequence[Any]]] = {}
        changes = (
            priors if isinstance(priors, Inheritance) else Inheritance([], {}, read_priors(priors))
        )
        keys = [*changes.given, *changes.changes]
        self._assign(changes.merged(self._every_parameter({}, keys)))
        # Only of a change: a saved model may hold one that a later change left with no element.
        reached = {item.source for item in assignments(self.priors)}
        for key, prior in changes.changes.items() if changes is priors else ():
            if prior is not None and key not in reached:
                warn(
                    f"The new prior on {key} changes nothing, because every {key}[...] has its "
                    'own. Set those by name, or set them to "default".'
                )

    def _assign(self, given: Mapping[str, Prior]) -> None:
        self._given = dict(given)
        self._priors = assign_priors(self._every_parameter(given, given), given)

    def _every_parameter(self, given: Mapping[str, Any], keys: Any = ()) -> list[Parameter]:
        return subclasses.with_stated(
            self._parameters(given), self._stated_priors, self._dims, keys
        )

    def _finish(self, is_new: bool = False) -> None:
        """Build a user's model once, to find its faults, its dimensions and what it changes."""
        kind, base = type(self), subclasses.shipped_base(type(self))
        if kind is not base:
            from codend.inference.graph import Graph

            if is_new and kind.__init__ is not base.__init__:
                if "_options" not in vars(self):
                    raise InputError(f"{kind.__name__}.__init__ must call super().__init__.")
                blank = self._unfinished(self._data, self._given, self._options, {})
                self._attributes = {k: x for k, x in vars(self).items() if k not in vars(blank)}
                require_plain(self._attributes, kind.__name__)
            if self.required_columns:
                self.data  # noqa: B018 (it checks them)
            graph = Graph.of(self.build)
            if unused := set(self._own_parameters) - set(self._dims):
                raise InputError(
                    f"{kind.__name__}.default_priors has {listing(sorted(unused))}, which neither "
                    "build() nor a hook uses. Correct the name, or remove it."
                )
            self._assign(self._given)
            is_rebuilt = kind.build is not base.build and base is not Model
            inherited = Graph.of(lambda: base.build(self)) if is_rebuilt else None
            self._changes = find_changes(graph, inherited, base is Model)
            if not self._is_plain:
                self._check_hooks()
        self._is_finished = True

    @classmethod
    def _unfinished(
        cls, data: Any, priors: Any, options: Mapping[str, Any], attributes: Mapping[str, Any]
    ) -> Self:
        """Make a model without a user's constructor, which might change its data a second time."""
        model, base = cls.__new__(cls), subclasses.shipped_base(cls)
        check_call(cls.__name__, base, data, priors=priors, **options)
        vars(model).update(attributes, _attributes=attributes)
        base.__init__(model, data, priors=priors, **options)
        return model

    @classmethod
    @warns_once
    def _remade(cls, *arguments: Any) -> Self:
        model = cls._unfinished(*arguments)
        model._finish()
        return model

    @property
    def _own_parameters(self) -> list[str]:
        """Those that a user's class adds."""
        if not self._stated_priors:
            return []
        shipped = {item.name for item in self._parameters(self._given)}
        return [key for key in self._stated_priors if "[" not in key and key not in shipped]

    @property
    def _shipped_priors(self) -> Priors:
        own = self._own_parameters
        return Priors([item for item in assignments(self.priors) if item.name not in own])

    @property
    def _is_plain(self) -> bool:
        """Whether only its graph can say what follows from it."""
        return self._fit_class is PlainFit or bool(self._changes.rewritten)

    @property
    def _equations(self) -> str:
        """A digest of the code behind its fits."""
        return digest((source_digest(), self._changes.digest))

    @property
    def data(self) -> Any:
        """The table as a new DataFrame, with `required_columns` checked; or the survey or index."""
        if not isinstance(self._data, Table):
            return self._data
        columns = self._options.get("columns", {})
        return subclasses.checked_frame(self._data, self.required_columns, columns)

    @property
    def priors(self) -> Priors:
        """The priors in force, by name. Printing them marks the defaults."""
        return self._priors

    @warns_once
    def replace(self, **changes: Any) -> Self:
        """Make a model like this one, with some arguments changed.

        Parameters
        ----------
        **changes
            Any argument of the model. `priors` are merged with this model's, and None or
            ``"default"`` removes one.

        Returns
        -------
        Model
        """
        priors = read_priors(changes.pop("priors", None))
        if changes and type(self).__init__ is not subclasses.shipped_base(type(self)).__init__:
            raise InputError(
                f"replace cannot follow {type(self).__name__}.__init__, so it changes only priors. "
                f"To change {listing(changes)}, call {type(self).__name__}(...) again."
            )
        inherited = Inheritance(self._every_parameter({}), self._given, priors)
        data = changes.pop(self._data_name, self._data)
        return self._remade(data, inherited, self._options | changes, self._attributes)

    @abstractmethod
    def build(self) -> "pm.Model":
        """Write the model in PyMC. This is what `fit` samples.

        Returns
        -------
        pymc.Model
            Each name in the posterior is ``model[name]``.
        """

    def parameter(self, name: str, dims: str | None = None) -> Any:
        """Add a parameter to the PyMC model that is being built, with the prior that it is given.

        Parameters
        ----------
        name : str
            A key of `default_priors`, or a parameter that is inherited.
        dims : str, optional
            A dimension of the PyMC model, for one value at each of its labels. A prior on
            ``"name[label]"`` then sets one of them.

        Returns
        -------
        TensorVariable
            The same one, if it has been added already.
        """
        import pymc as pm

        model = pm.modelcontext(None)
        if name in model.named_vars:
            return model[name]
        if name in self._own_parameters and name not in self._dims:
            if dims is not None and (not isinstance(dims, str) or not model.coords.get(dims)):
                raise InputError(f"The dims of {name} must be one name in pm.Model(coords=...).")
            labels = [None] if dims is None else list(model.coords[dims])
            if len(set(labels)) < len(labels):
                raise InputError(f"The dimension {dims} of {name} has a label twice.")
            self._dims[name] = dims, labels
            self._assign(self._given)
        if not any(
            name in x.parameter.names and not x.parameter.is_derived
            for x in assignments(self.priors)
        ):
            known = dict.fromkeys(item.parameter.name for item in assignments(self.priors))
            raise InputError(
                f"{type(self).__name__} has no parameter {name!r}. Give it a prior in "
                f"default_priors. {suggestion(name, known) if known else ''}"
            )
        return self._declared(name)

    def _declared(self, name: str) -> Any:
        from codend.inference.variables import declare

        return declare(self.priors, name)

    @property
    def _p(self) -> Values:
        """The parameters of the PyMC model that is being built, for its equations and hooks."""
        return Values(self.parameter, {item.parameter.name for item in assignments(self.priors)})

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
    ) -> InferenceData:
        """Sample the posterior for use with ArviZ. The arguments are those of `fit`.

        Returns
        -------
        InferenceData
        """
        settings = (draws, tune, chains, seed, target_accept, progress)
        return self.fit(*settings, backend=backend, cache=cache).idata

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
    ) -> AnyFit:
        """Sample the posterior with NUTS. A setting left out takes the model's default.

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

        Returns
        -------
        Fit

        Warns
        -----
        CodendWarning
            If the fit fails its check.
        """
        changes = {"draws": draws, "tune": tune, "chains": chains, "target_accept": target_accept}
        settings = self._default_settings.changed(seed, **changes, backend=backend, cache=cache)
        self._require_room(settings.draws * settings.chains)
        return self._run(settings, flag("progress", progress))._warned()

    def _graph(self) -> "Graph":
        from codend.inference.graph import Graph

        graph = Graph.of(self.build)
        if self._changes.rewritten:
            # A kernel may hold sums of the data that the user has since replaced.
            graph.totals, graph.derived, graph.unused = {}, set(), {}
        return graph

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
        return (PlainFit if self._is_plain else self._fit_class)(self, groups, provenance)  # type: ignore[return-value]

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

    def _parameters(self, given: Mapping[str, Any]) -> Sequence[Parameter]:
        """List the shipped parameters, with defaults that may depend on the priors `given`."""
        return []

    def _check_hooks(self) -> None:
        """Refuse a user's hook that the results could not follow."""

    def _completed(self, draws: xr.Dataset) -> xr.Dataset:
        """Put a posterior in the form that its fit keeps."""
        if self._saves_fields_as is float:
            return draws
        return draws.assign(
            {n: x.astype(self._saves_fields_as) for n, x in draws.items() if x.ndim == 4}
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

    def _description(self) -> str:
        """Say in a line what is modelled."""
        return f"{type(self).__name__} of {self._data.source}, {len(self._data.cells)} rows"

    @property
    def _title(self) -> str:
        """The description, which names a user's class too."""
        is_changed = not is_ours(type(self)) and self._fit_class is not PlainFit
        return f"{type(self).__name__}, a changed " * is_changed + self._description()

    def __setattr__(self, name: str, value: object) -> None:
        if self._is_finished and not name.startswith("_"):
            raise AttributeError(f"A model cannot be changed. Use model.replace({name}=...).")
        super().__setattr__(name, value)

    def __repr__(self) -> str:
        return f"{self._title}\n\n{self.priors!r}"

    def _repr_html_(self) -> str:
        return f"<p>{html.escape(self._title)}</p>{self.priors._repr_html_()}"
