"""The base of every fit: a posterior with its tables, figures and chapter."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd

from codend._arguments import check_calls
from codend._errors import listing, warns_once
from codend.data.roles.account import accounts_in
from codend.inference.posterior import Posterior
from codend.inference.report import chapter, methods
from codend.inference.report.inputs import column_table, input_table
from codend.inference.subclasses import has_own_code, shipped_base
from codend.report.content import Block, Chapter, Headline
from codend.report.language import Language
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


class Fit(Posterior, Reportable):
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

    @property
    def _is_unfit(self) -> bool:
        """Whether it failed its check, or was made from a step that did."""
        return self._has_failed or bool(self._provenance.rests_on)

    def _alerts(self, say: Language) -> list[str]:
        """Say why it is unfit, in the chapter of a result that rests on it."""
        upstream = chapter.upstream_alerts(self._provenance.rests_on, say)
        return [*chapter.alerts(self.check(), say), *upstream]

    def _cautioned(self) -> list[str]:
        return [item.check for item in self.check()._findings if item.result == "caution"]

    def _headline(self, tables: Mapping[str, pd.DataFrame]) -> Headline | None:
        first = self.summary().head(1)
        return Headline(first.index[0], first)
