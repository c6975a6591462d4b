"""The base of every fit."""

import html
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import pandas as pd
import xarray as xr

from codend._arguments import check_calls, flag, is_list, one_of, whole_number
from codend._errors import InputError, listing, warn, warns_once
from codend.data.roles.account import accounts_in
from codend.inference import checks, reweighting
from codend.inference.draws import GROUPS, Draws
from codend.inference.draws import Provenance as Provenance
from codend.inference.laplace import quality
from codend.inference.report import chapter, methods
from codend.inference.report.inputs import column_table, input_table
from codend.inference.settings import random_stream
from codend.inference.subclasses import has_own_code, shipped_base
from codend.inference.summaries import elements, summary_table
from codend.priors import Fixed
from codend.priors.parameters import by_key
from codend.report.content import Block, Chapter, Headline
from codend.report.language import Language
from codend.report.phrases import Beside
from codend.report.prose import Methods, Part, paragraph
from codend.report.reportable import Reportable

if TYPE_CHECKING:
    from matplotlib.figure import Figure


Calls = Mapping[str, Mapping[str, Any]]
# The start of the name of each group that holds the results of a refit.
REFIT_GROUP = "refit_"


def interval_of(calls: Calls, method: str) -> float:
    """Give the mass of the intervals that `calls` ask of a method."""
    return calls.get(method, {}).get("interval", 0.95)


class Fit(Draws, Reportable):
    """A model and draws from its posterior. Get one from ``model.fit()`` or `codend.load`."""

    # The methods whose arguments `tables`, `figures` and analysis files can set.
    _adjustable: ClassVar[tuple[str, ...]] = ("summary",)
    # Those that give tables or figures only if they are named.
    _on_request: ClassVar[tuple[str, ...]] = ("prior_sensitivity",)
    # Those of them that fit the model again.
    _with_refits: ClassVar[tuple[str, ...]] = ()
    # The words for each parameter and checked quantity.
    _labels: ClassVar[Mapping[str, str]] = {}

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
        groups = {
            x: self._groups[x] for x in (*GROUPS[1:3], "tuning", "laplace") if x in self._groups
        }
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
        method: str | None = None,
        **changes: Any,
    ) -> Self:
        """Sample a changed model, from this fit's own tuning.

        If that quick start fails its check, the model is tuned again in full.

        Parameters
        ----------
        draws, tune, chains, seed, target_accept, progress, method
            As for `Model.fit`. By default they are this fit's, with a much shorter `tune`.
        **changes
            As for `Model.replace`, such as ``priors={"r": "Normal(0.17, 0.1)"}``.

        Returns
        -------
        Fit
        """
        model, usual = self._model.replace(**changes), self._provenance.settings
        seed, progress = usual.seed if seed is None else seed, flag("progress", progress)
        if method == "nuts" != usual.method:
            usual = replace(model._default_settings, backend=usual.backend, cache=usual.cache)
        settings = usual.changed(
            seed, draws=draws, chains=chains, target_accept=target_accept, method=method
        )
        tune = None if tune is None else whole_number("tune", tune, minimum=10)
        model._require_room(settings.draws * settings.chains)
        fit = None
        if "tuning" in self._groups and settings.method == "nuts":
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
        return not self.check().ok

    @cached_property
    def _check(self) -> checks.Check:
        if self._is_dry_run:
            return checks.Check([])
        settings = self._provenance.settings
        own = {x: self._posterior[x] for x in self._model._changes.example if x in self._posterior}
        checked, priors = own | self._checked(), self._priors
        is_exact = all(name in priors and isinstance(priors[name], Fixed) for name in checked)
        if "laplace" in self._groups:
            of_method = quality.findings(self._groups["laplace"])
        else:
            of_method = [] if is_exact else checks.convergence_findings(elements(checked), settings)
            of_method += checks.sampler_findings(self._groups["sample_stats"], settings)
        return checks.Check(
            [
                *of_method,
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

        return power_scaling(
            self._priors, self._prior_elements, elements(self._added() | self._sensitive())
        )

    def flat_priors(self) -> pd.DataFrame:
        """Reweight the draws to narrower bounds of each flat prior, and to its other scale.

        Returns
        -------
        pandas.DataFrame
            By `prior` and `change`: the `effective_draws` that are left, and the mean of each
            result, which is blank with under 100 of them.
        """
        from codend.inference.flat_priors import changes_table

        return changes_table(
            self._priors, self._prior_elements, elements(self._added() | self._sensitive())
        )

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
            "priors": self._priors.table(),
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

        say = self._speaking(Language(language))
        return {
            **self._own_figures(say, self._arguments(calls)),
            **priors_and_posteriors(self._priors, self._prior_elements, say),
        }

    def _speaking(self, say: Language) -> Language:
        """Add the model's own words."""
        return say.knowing(labels=self._labels)

    def _arguments(self, calls: Mapping[str, Any]) -> Calls:
        """Check the names in `calls`, and give the arguments of every adjustable method."""
        check_calls(self, (*self._adjustable, *self._on_request), calls)
        return {**{name: {} for name in self._adjustable}, **calls}

    def _sensitive(self) -> dict[str, xr.DataArray]:
        """Give the results whose sensitivity to the priors is measured."""
        return self._summarised()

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
        say = self._speaking(say)
        failed = [say("THIS FIT FAILED ITS CHECK. The numbers below are not advice.")]
        return "\n".join(failed * self._has_failed + self._own_chapter(say, calls).summary)

    def _own_chapter(self, say: Language, calls: Calls) -> Chapter:
        """Give the summary, results and diagnostics that only this model has."""
        raise NotImplementedError

    def _chapter(self, say: Language, calls: Calls) -> Chapter:
        say, arguments = self._speaking(say), self._arguments(calls)
        own, check = self._own_chapter(say, arguments), self.check()
        summary, interval = self.summary(**arguments["summary"]), interval_of(arguments, "summary")
        own.alerts[:0] = chapter.alerts(check, say)
        own.alerts += chapter.upstream_alerts(self._provenance.rests_on, say)
        own.cautions[:0] = chapter.cautions(check, say)
        own.results.append(chapter.parameter_table(summary, interval, say))
        own.diagnostics[:0] = chapter.check_blocks(check, say)
        own.priors[:0] = chapter.prior_blocks(self._priors, say)
        if "prior_sensitivity" in calls:
            own.priors.append(chapter.sensitivity_table(self.prior_sensitivity(), say))
            own.priors.append(chapter.flat_priors_table(self.flat_priors(), say))
        own.summary += self._departures(say)
        if self._provenance.settings.method == "laplace":
            own.summary.append(
                say("These results come from a Laplace approximation to the posterior.")
            )
        own.provenance += self._provenance_blocks(say)
        return own

    def _methods(self, say: Language, calls: Calls) -> Methods:
        say, name = self._speaking(say), type(self._model).__name__
        if self._has_own_code:
            # Our equations would describe another model.
            model = list(methods.of_own_model(name, self._departures(say), say))
        else:
            model = [*self._of_model(say), *map(paragraph, self._departures(say))]
        return Methods(
            list(self._of_data(say)),
            [*model, *self._of_results(say, self._arguments(calls))],
            list(
                methods.fitting(self._provenance.settings.method, "prior_sensitivity" in calls, say)
            ),
        )

    @property
    def _has_own_code(self) -> bool:
        return has_own_code(type(self._model))

    def _of_data(self, say: Language) -> Iterable[Part]:
        """Describe the data."""
        return ()

    def _of_model(self, say: Language) -> Iterable[Part]:
        """Give the equations of the shipped model, with its options."""
        raise NotImplementedError

    def _of_results(self, say: Language, calls: Calls) -> Iterable[Part]:
        """Say how the results follow from the draws, in words that hold for any subclass."""
        return ()

    def _departures(self, say: Language) -> list[str]:
        """Say so if the model is a user's change of ours, or the draws are reweighted."""
        kind = type(self._model)
        base = shipped_base(kind)
        hooks = [x for x in dir(base) if x[0] != "_" and callable(getattr(base, x))]
        changed = [name for name in hooks if getattr(kind, name) is not getattr(base, name)]
        changes = self._model._changes
        if parts := listing([*changes.rewritten, *changes.added], 4):
            changed = [f"build ({parts})" if name == "build" else name for name in changed]
        changed *= not self._model._is_new
        reweighted = self._provenance.reweighted
        return chapter.departures(kind, base, changed, changes.unlisted, reweighted, say)

    def _provenance_blocks(self, say: Language) -> list[Block]:
        settings, model = self._provenance.settings, self._model
        if "tuning" in self._groups:
            settings = replace(settings, tune=int(self._groups["tuning"]["steps"]))
        inputs = input_table(say, model._data, model._options)
        return [
            *chapter.sampling_blocks(settings, self._provenance.versions, say),
            inputs,
            column_table(say, accounts_in([model])),
        ]

    def _cautioned(self) -> list[str]:
        return [item.check for item in self.check()._findings if item.result == "caution"]

    def _headline(self, tables: Mapping[str, pd.DataFrame]) -> Headline | None:
        first = self.summary().head(1)
        return Headline(first.index[0], first)

    def _heading(self) -> str:
        settings = self._provenance.settings
        draws = f"{settings.chains} chains of {settings.draws} draws"
        if settings.method == "laplace":
            draws = f"{settings.chains * settings.draws} draws from a Laplace APPROXIMATION"
        return (
            f"Fit of {self._model._title}\n{draws}, seed {settings.seed}. {self.check()._verdict()}"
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
