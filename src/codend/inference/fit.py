"""The base of every fit."""

import html
import os
import platform
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from importlib.metadata import version
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd
import xarray as xr

import codend
from codend._arguments import check_calls, is_list, one_of, path_of
from codend._errors import InputError, warns_once
from codend._files import written_whole
from codend.inference import checks
from codend.inference.compat import InferenceData, inference_data
from codend.inference.report import chapter
from codend.inference.saving import refuse_other_file, write_fit
from codend.inference.settings import Settings, random_stream
from codend.inference.summaries import elements, summary_table
from codend.priors import Fixed
from codend.report.content import Chapter, Headline
from codend.report.language import Language
from codend.report.phrases import Beside
from codend.report.reportable import Reportable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from codend.inference.model import Model

Calls = Mapping[str, Mapping[str, Any]]
# The start of the name of each group that holds the results of a refit.
REFIT_GROUP = "refit_"
_LIBRARIES = ("pymc", "pytensor", "nutpie", "arviz", "numpy")


def interval_of(calls: Calls, method: str) -> float:
    """Give the mass of the intervals that `calls` ask of a method."""
    return calls.get(method, {}).get("interval", 0.95)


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

    @classmethod
    def now(cls, settings: Settings) -> "Provenance":
        """Record the software in use."""
        ours = {"codend": codend.__version__, "python": platform.python_version()}
        return cls(settings, ours | {name: version(name) for name in _LIBRARIES})


class Fit(Reportable, ABC):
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
        self, model: "Model[Any]", groups: Mapping[str, xr.Dataset], provenance: Provenance
    ) -> None:
        self._model = model
        self._groups = dict(groups)
        self._provenance = provenance

    @property
    def model(self) -> "Model[Any]":
        """The model that was fitted."""
        return self._model

    @cached_property
    def idata(self) -> InferenceData:
        """A copy of the draws for ArviZ, with log likelihood and posterior predictive."""
        groups = self._all_groups()
        return inference_data({n: x for n, x in groups.items() if not n.startswith(REFIT_GROUP)})

    def _all_groups(self) -> dict[str, xr.Dataset]:
        """Add the groups with a value for each draw and observation, which are large."""
        if "log_likelihood" in self._groups:
            return self._groups
        random = random_stream(self._provenance.settings.seed, "predictive")
        return self._groups | {
            "log_likelihood": self._model._log_likelihood(self._posterior),
            "posterior_predictive": self._model._predict(self._posterior, random),
        }

    def _saved_groups(self) -> dict[str, xr.Dataset]:
        """Give the groups that go in a file. `_all_groups` makes any that are left out."""
        return self._all_groups() if self._saves_pointwise else self._groups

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
        checked, priors = self._checked(), self.model.priors
        is_exact = all(name in priors and isinstance(priors[name], Fixed) for name in checked)
        return checks.Check(
            [
                *([] if is_exact else checks.convergence_findings(elements(checked), settings)),
                *checks.sampler_findings(self._groups["sample_stats"], settings),
                checks.bound_finding(elements(self._by_prior().data_vars), priors),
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
            return summary_table(self._summarised(), interval)
        names = list(variables) if is_list(variables) else [variables]
        if not names:
            raise InputError("variables is empty. Name at least one, or leave it out.")
        valid = [str(name) for name in self._posterior.data_vars]
        chosen = [one_of("variable", name, valid) for name in names]
        return summary_table({name: self._posterior[name] for name in chosen}, interval)

    @abstractmethod
    def residuals(self) -> pd.DataFrame:
        """Give the quantile residual of each observation.

        Returns
        -------
        pandas.DataFrame
        """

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

        by_prior = elements(self._by_prior().data_vars)
        return power_scaling(self.model.priors, by_prior, elements(self._sensitive()))

    def flat_priors(self) -> pd.DataFrame:
        """Reweight the draws to narrower bounds of each flat prior, and to its other scale.

        Returns
        -------
        pandas.DataFrame
            By `prior` and `change`: the `effective_draws` that are left, and the mean of each
            result, which is blank with under 100 of them.
        """
        from codend.inference.flat_priors import changes_table

        by_prior = elements(self._by_prior().data_vars)
        return changes_table(self.model.priors, by_prior, elements(self._sensitive()))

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
            **priors_and_posteriors(self.model.priors, self._by_prior(), say),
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
            write_fit(self, stage(target))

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

    @abstractmethod
    def _summarised(self) -> dict[str, xr.DataArray]:
        """Give the usual rows of the summary."""

    def _sensitive(self) -> dict[str, xr.DataArray]:
        """Give the results whose sensitivity to the priors is measured."""
        return self._summarised()

    def _by_prior(self) -> xr.Dataset:
        """Give draws of each parameter under the name that its prior has."""
        return self._posterior

    @abstractmethod
    def _checked(self) -> dict[Any, xr.DataArray]:
        """Give the parameters and derived quantities whose convergence is checked."""

    @abstractmethod
    def _own_findings(self) -> list[checks.Finding]:
        """Run the checks that only this model needs."""

    @abstractmethod
    def _own_tables(self, calls: Calls) -> dict[str, pd.DataFrame]:
        """Make the tables that only this model has."""

    @abstractmethod
    def _own_figures(self, say: Language, calls: Calls) -> dict[str, "Figure"]:
        """Draw the figures that only this model has."""

    @abstractmethod
    def _advice(self, say: Language, calls: Calls) -> str:
        """State the main results in words."""

    @abstractmethod
    def _own_chapter(self, say: Language, calls: Calls) -> Chapter:
        """Give the summary, results and diagnostics that only this model has."""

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
        own.provenance += chapter.provenance_blocks(self, say)
        return own

    def _cautioned(self) -> list[str]:
        return [item.check for item in self.check()._findings if item.result == "caution"]

    def _headline(self, tables: Mapping[str, pd.DataFrame]) -> Headline | None:
        first = self.summary().head(1)
        return Headline(first.index[0], first)

    def _heading(self) -> str:
        settings = self._provenance.settings
        return (
            f"Fit of {self.model._description()}\n{settings.chains} chains of {settings.draws} "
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
