"""Several models of a stock as one."""

import textwrap
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from codend._arguments import CheckedCall, check_calls, number
from codend._errors import InputError, listing, warn
from codend.advice.advised import ADJUSTABLE, ON_REQUEST, Advised
from codend.advice.fit import StockFit
from codend.advice.protocol import FittedStock
from codend.advice.report import methods
from codend.advice.report.review_chapter import failures
from codend.advice.report.words import suited
from codend.advice.review.runs import Sensitivity
from codend.inference.fit import Calls
from codend.inference.report import chapter as parts
from codend.inference.report.methods import of_several
from codend.report import columns
from codend.report.content import Chapter
from codend.report.language import Language
from codend.report.prose import Methods
from codend.report.reportable import Reportable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_CATCH_RATIO = 2


class Ensemble(Advised, Reportable, metaclass=CheckedCall):
    """Fits of one stock, pooled by weight, with the advice methods of a single fit.

    Each draw keeps its own model's reference points and dynamics.

    Parameters
    ----------
    fits : dict
        A name for each fit of a stock's model. They need one unit, timing and last year, and all
        or none must be of `CatchAtAge`.
    weights : dict, optional
        A number for each name, in any scale. By default they are equal.
    """

    _adjustable = ADJUSTABLE
    _on_request = ON_REQUEST

    def __init__(
        self, fits: Mapping[str, Any], *, weights: Mapping[str, float] | None = None
    ) -> None:
        self._fits = _checked(fits)
        stocks = {name: fit._fitted for name, fit in self._fits.items()}
        require_one_stock(
            stocks,
            timing={("after_catch", "before_catch")[x.lag] for x in stocks.values()},
            biomass={("total", "spawning")[x.is_by_age] for x in stocks.values()},
            fbar={tuple(x.ages_of_rate) for x in stocks.values()},
        )
        self._weights = _shares(weights, list(self._fits))
        total = max(stock.draws["biomass"][..., 0].size for stock in stocks.values())
        counts = np.diff(np.round(total * np.cumsum([0, *self._weights]))).astype(int)
        self._stocks = [x.among(n) for x, n in zip(stocks.values(), counts, strict=True) if n]
        self._unit, self._seed = self._stocks[0].unit, next(iter(self._fits.values()))._seed
        lacking = [name for name, x in stocks.items() if "trp" not in x.definitions.stated]
        if 0 < len(lacking) < len(stocks):
            warn(f"The ensemble has no TRP, since {listing(lacking)} has none. Give each its trp.")
        if self._failed:
            warn(
                f"{listing(self._failed)} failed its check, so this ensemble is not fit for advice."
            )

    @property
    def _failed(self) -> list[str]:
        return [n for n, fit in self._fits.items() if fit._is_unfit]

    def catch_history(self, tac: Any = None) -> pd.DataFrame:
        """Tabulate the first fit's catches, as its own method does.

        Returns
        -------
        pandas.DataFrame
        """
        return next(iter(self._fits.values())).catch_history(tac)

    def members(self) -> pd.DataFrame:
        """Tabulate each fit's `weight`, and its status in the last year.

        Returns
        -------
        pandas.DataFrame
        """
        table = self._members().table().iloc[1:].rename_axis("fit")
        return table.assign(weight=self._weights)

    def _members(self) -> Sensitivity:
        whole = self._yearly().assign(self._points()).assign(check_ok=not self._failed)
        return Sensitivity(whole, {n: x._essentials() for n, x in self._fits.items()}, self._unit)

    def tables(self, **calls: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
        """Make every table. `calls` are as for a fit.

        Returns
        -------
        dict of str to pandas.DataFrame
        """
        return {"members": self.members(), **self._advice_tables(self._arguments(calls))}

    def figures(self, language: str = "en", **calls: Mapping[str, Any]) -> dict[str, "Figure"]:
        """Draw every figure. The arguments are as for a fit.

        Returns
        -------
        dict of str to matplotlib.figure.Figure
        """
        return self._advice_figures(self._speaking(Language(language)), self._arguments(calls))

    def _speaking(self, say: Language) -> Language:
        labels = {key: x for fit in self._fits.values() for key, x in fit._labels.items()}
        return suited(say.knowing(labels=labels), self._is_by_age)

    def _basis(self, say: Language) -> list[str]:
        own = {name: " ".join(fit._basis(say)) for name, fit in self._fits.items()}
        return [say("{name}: {text}", name=say.name(n), text=x) for n, x in own.items() if x]

    def _arguments(self, calls: Mapping[str, Any]) -> Calls:
        check_calls(self, (*self._adjustable, *self._on_request), calls)
        return self._consistent({**{name: {} for name in self._adjustable}, **calls})

    @property
    def _has_failed(self) -> bool:
        return bool(self._failed)

    def _chapter(self, say: Language, calls: Mapping[str, Any]) -> Chapter:
        say = self._speaking(say)
        found = self._advice_chapter(say, arguments := self._arguments(calls))
        found.summary.append(
            say("This is a weighted ensemble of {count} models.", count=len(self._fits))
        )
        table = self._members()._printed(
            "members", say("The ensemble and its models."), say("Ensemble"), say
        )
        weights = columns.decimals(say, say("Weight"), [1, *self._weights], 2)
        found.diagnostics.append(
            replace(table, columns=[table.columns[0], weights, *table.columns[1:]])
        )
        for name in self._failed:
            for alert in self._fits[name]._alerts(say):
                found.alerts.append(say("{name}: {text}", name=say.name(name), text=alert))
        own = {
            name: [*parts.cautions(fit.check(), say), *failures(fit._review_so_far()[0], say)]
            for name, fit in self._fits.items()
            if not fit._is_dry_run
        }
        found.cautions += parts.shared_cautions(own, say)
        parts.add_several(found, self._fits, say)
        for name, fit in self._fits.items():
            found.provenance.append(
                say("{name}: {text}", name=say.name(name), text=fit._as_member(say, arguments))
            )
        return found

    def _cautioned(self) -> list[str]:
        return list(dict.fromkeys(x for fit in self._fits.values() for x in fit._cautioned()))

    def _approach(self, say: Language) -> list[str]:
        weights = (
            f"{say.name(name)} ({say.formatted(x, '.2f')})"
            for name, x in zip(self._fits, self._weights, strict=True)
        )
        return [
            say(
                "Specific category: an ensemble of models, with these weights: {weights}.",
                weights="; ".join(weights),
            )
        ]

    @property
    def _takes_catches_as_exact(self) -> bool:
        return all(fit._takes_catches_as_exact for fit in self._fits.values())

    def _methods(self, say: Language, calls: Mapping[str, Any]) -> Methods:
        found = of_several(
            {name: fit._methods(say, calls) for name, fit in self._fits.items()}, say
        )
        found.methods.insert(0, methods.ensemble(say))
        return found

    def _advice(self, say: Language, calls: Mapping[str, Any]) -> str:
        sentences = self._status_in_words(self._speaking(say), self._arguments(calls))
        return "\n".join(textwrap.fill(text, 100) for text in sentences)

    def __repr__(self) -> str:
        shares = listing(f"{n} ({w:.0%})" for n, w in zip(self._fits, self._weights, strict=True))
        return f"Ensemble of {shares}"


def _checked(fits: object) -> dict[str, StockFit]:
    if (
        not isinstance(fits, Mapping)
        or len(fits) < 2
        or not all(isinstance(x, StockFit) for x in fits.values())
    ):
        raise InputError(
            "fits must name two or more fits of SurplusProduction, CatchAtAge or a StockModel: "
            '{"a": fit, "b": other}.'
        )
    return {str(name): fit for name, fit in fits.items()}


def require_one_stock(stocks: Mapping[str, FittedStock], **others: set[Any]) -> None:
    """Refuse fits that differ in unit, in last year or in any of the `others`."""
    kinds: dict[str, set[Any]] = {
        "unit": {x.unit for x in stocks.values()},
        **others,
        "last year": {x.last_year for x in stocks.values()},
    }
    for what, values in kinds.items():
        if len(values) > 1:
            raise InputError(
                f"The fits differ in {what} ({listing(sorted(values))}). Give them the same."
            )
    totals = [x.data.catch.max() for x in stocks.values()]
    if max(totals) > 100 * min(totals):
        raise InputError("The fits' catches are over 100 times apart. Give them in one unit.")
    shared = min(x.data.years.size for x in stocks.values())
    sums = {name: x.data.catch.tail(shared).sum() for name, x in stocks.items()}
    if max(sums.values()) > _MOST_CATCH_RATIO * min(sums.values()):
        warn(
            f"Over the years that they share, the catches of {max(sums, key=sums.__getitem__)} are "
            f"over {_MOST_CATCH_RATIO} times those of {min(sums, key=sums.__getitem__)}. Check "
            "that the fits are of one stock, in one unit."
        )


def _shares(weights: Any, names: list[str]) -> np.ndarray:
    if weights is None:
        return np.full(len(names), 1 / len(names))
    weights = {str(name): x for name, x in weights.items()} if hasattr(weights, "items") else {}
    if set(weights) != set(names):
        raise InputError(f"weights must give a number for each of: {listing(names)}.")
    values = np.array([number(f"The weight of {name}", weights[name]) for name in names])
    if values.min() < 0 or not values.any():
        raise InputError("weights must be zero or more, and not all zero.")
    return values / values.sum()
