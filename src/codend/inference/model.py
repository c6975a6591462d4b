"""The base of every model."""

import copy
import html
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Self, TypeVar

import numpy as np
import xarray as xr

from codend._arguments import CheckedCall, flag, whole_number
from codend._errors import located, warn, warns_once
from codend._limits import MOST_DRAWN_VALUES, within
from codend.data.reading import TableSource, read_table
from codend.inference.compat import InferenceData, inference_data
from codend.inference.fit import Fit, Provenance
from codend.inference.packing import Packable
from codend.inference.settings import Settings, checked_seed, random_stream
from codend.priors import Prior
from codend.priors.parameters import Inheritance, Parameter, Priors, assign_priors, read_priors

if TYPE_CHECKING:
    import pymc as pm

AnyFit = TypeVar("AnyFit", bound=Fit)


class Model(Generic[AnyFit], metaclass=CheckedCall):
    """Data, options and priors, checked and ready to fit. A model never changes once made.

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
    """

    _fit_class: type[AnyFit]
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
        # Subclasses pass plain values and packables, which are all that a saved fit can hold.
        self._options = copy.deepcopy(options)
        parameters = self._parameters({})
        changes = (
            priors if isinstance(priors, Inheritance) else Inheritance([], {}, read_priors(priors))
        )
        self._given: dict[str, Prior] = changes.merged(parameters)
        self._priors = assign_priors(self._parameters(self._given), self._given)
        # Only of a change: a saved model may hold one that a later change left with no element.
        if changes is priors:
            new = [key for key, prior in changes.changes.items() if prior is not None]
            for key in self._priors._unreached(new):
                warn(
                    f"The new prior on {key} changes nothing, because every {key}[...] has its "
                    'own. Set those by name, or set them to "default".'
                )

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
        inherited = Inheritance(self._parameters({}), self._given, priors)
        arguments: dict[str, Any] = {self._data_name: self._data, **self._options, **changes}
        return type(self)(**arguments, priors=inherited)  # type: ignore[arg-type]

    @abstractmethod
    def build(self) -> "pm.Model":
        """Write the model in PyMC, with named dimensions.

        Returns
        -------
        pymc.Model
        """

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
        prior = self._prior_draws(draws, random)
        return inference_data(
            {
                "prior": prior,
                "prior_predictive": self._predict(prior, random),
                "observed_data": self._observed(),
            }
        )

    def sample(
        self,
        draws: int | None = None,
        tune: int | None = None,
        chains: int | None = None,
        seed: int | None = None,
        target_accept: float | None = None,
        progress: bool = True,
    ) -> InferenceData:
        """Sample the posterior for use with ArviZ. The arguments are those of `fit`.

        Returns
        -------
        InferenceData
        """
        return self.fit(draws, tune, chains, seed, target_accept, progress).idata

    @warns_once
    def fit(
        self,
        draws: int | None = None,
        tune: int | None = None,
        chains: int | None = None,
        seed: int | None = None,
        target_accept: float | None = None,
        progress: bool = True,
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

        Returns
        -------
        Fit

        Warns
        -----
        CodendWarning
            If the fit fails its check.
        """
        settings = self._default_settings.changed(
            seed, draws=draws, tune=tune, chains=chains, target_accept=target_accept
        )
        self._require_room(settings.draws * settings.chains)
        fit = self._run(settings, flag("progress", progress))
        if not fit.check().ok:
            warn(f"This fit failed its check. Do not use it for advice.\n{fit.check()._problems()}")
        return fit

    @abstractmethod
    def _run(self, settings: Settings, progress: bool) -> AnyFit:
        """Sample, without a warning if the fit fails its check."""

    def _checked_run(self, settings: Settings) -> AnyFit:
        """Sample quietly, and make the check too, as a job for another process."""
        fit = self._run(settings, False)
        fit.check()
        return fit

    def _fit_from(
        self, posterior: xr.Dataset, statistics: xr.Dataset, settings: Settings
    ) -> AnyFit:
        groups = {
            "posterior": posterior.assign_attrs(seed=settings.seed),
            "sample_stats": statistics,
            "observed_data": self._observed(),
        }
        return self._fit_class(self, groups, Provenance.now(settings))

    def _dry_run(self) -> AnyFit:
        """Make a fit of prior draws, on which to try what comes next before any sampling."""
        # Draws from a vague prior can overflow, and what is made of these is thrown away.
        with np.errstate(all="ignore"):
            prior = self._prior_draws(20, random_stream(0, "stand-in"))
        return self._fit_class(self, {"posterior": prior}, Provenance.now(Settings()))

    def _require_room(self, draws: int) -> None:
        """Refuse more draws than memory is likely to hold."""
        with np.errstate(all="ignore"):
            one = self._prior_draws(1, random_stream(0, "size"))
        values = draws * sum(variable.size for variable in one.values())
        within(values, MOST_DRAWN_VALUES, "Too many draws × parameters", "Ask for fewer draws.")

    def _try_calls(self, calls: Mapping[str, Any]) -> None:
        """Find the faults of a user's calls to the fit's methods."""
        fit = self._dry_run()
        with np.errstate(all="ignore"):
            for name, arguments in fit._arguments(calls).items():
                if arguments or (name in fit._on_request and name != "prior_sensitivity"):
                    with located(name):
                        getattr(fit, name)(**arguments)

    @abstractmethod
    def _parameters(self, given: Mapping[str, Any]) -> Sequence[Parameter]:
        """List the parameters, with defaults that may depend on the priors `given`."""

    @abstractmethod
    def _prior_draws(self, draws: int, random: np.random.Generator) -> xr.Dataset:
        """Simulate all that a posterior holds, from the priors."""

    @abstractmethod
    def _observed(self) -> xr.Dataset:
        """Give the observations."""

    @abstractmethod
    def _log_likelihood(self, draws: xr.Dataset) -> xr.Dataset:
        """Give the log density of each observation in each draw."""

    @abstractmethod
    def _predict(self, draws: xr.Dataset, random: np.random.Generator) -> xr.Dataset:
        """Simulate the observations for each draw."""

    @abstractmethod
    def _description(self) -> str:
        """Say in a line what is modelled."""

    def __setattr__(self, name: str, value: object) -> None:
        if not name.startswith("_"):
            raise AttributeError(f"A model cannot be changed. Use model.replace({name}=...).")
        super().__setattr__(name, value)

    def __repr__(self) -> str:
        return f"{self._description()}\n\n{self.priors!r}"

    def _repr_html_(self) -> str:
        return f"<p>{html.escape(self._description())}</p>{self.priors._repr_html_()}"
