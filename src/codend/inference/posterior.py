"""What the draws of any model are asked: their check, summary, and other priors."""

import html
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import pandas as pd
import xarray as xr

from codend._arguments import flag, is_list, one_of, whole_number
from codend._errors import InputError, warn, warns_once
from codend.inference import checks, reweighting
from codend.inference.draws import GROUPS, Draws
from codend.inference.laplace import quality
from codend.inference.seeds import random_stream
from codend.inference.summaries import convergence, elements, summary_table
from codend.priors import Fixed
from codend.priors.parameters import by_key
from codend.report.language import Language
from codend.report.phrases import Beside


class Posterior(Draws):
    """The numbers of a fit. `Fit` adds its documents."""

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
            return summary_table(self._rows(), interval, self._convergence)
        names = list(variables) if is_list(variables) else [variables]
        if not names:
            raise InputError("variables is empty. Name at least one, or leave it out.")
        valid = [str(name) for name in self._posterior.data_vars]
        chosen = [one_of("variable", name, valid) for name in names]
        return summary_table({name: self._posterior[name] for name in chosen}, interval)

    @cached_property
    def _convergence(self) -> pd.DataFrame:
        """That of the usual rows, which a report asks for several times."""
        return convergence(elements(self._rows()))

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

    def _sensitive(self) -> dict[str, xr.DataArray]:
        """Give the results whose sensitivity to the priors is measured."""
        return self._summarised()

    def _checked(self) -> dict[Any, xr.DataArray]:
        """Give the parameters and derived quantities whose convergence is checked."""
        return dict(self._posterior.data_vars)

    def _own_findings(self) -> list[checks.Finding]:
        """Run the checks that only this model needs."""
        return []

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
