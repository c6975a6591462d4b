"""Several production models as one."""

import textwrap
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from codend._arguments import CheckedCall, check_calls, number
from codend._errors import InputError, listing, warn
from codend.inference.fit import Calls
from codend.inference.report import chapter as parts
from codend.inference.summaries import SAMPLE_DIMS, flat
from codend.production.fit import ProductionFit
from codend.production.future import Start
from codend.production.outlook import Outlook
from codend.production.report.chapter import LABELS
from codend.production.report.review_chapter import failures
from codend.production.review.runs import Sensitivity
from codend.production.stock_draws import Spec, StockDraws
from codend.report import columns
from codend.report.content import Chapter
from codend.report.language import Language
from codend.report.reportable import Reportable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_CATCH_RATIO = 2


class Ensemble(Outlook, Reportable, metaclass=CheckedCall):
    """Fits of one stock, pooled by weight, with the advice methods of a single fit.

    Each draw keeps its own model's reference points and dynamics.

    Parameters
    ----------
    fits : dict
        A name for each fit of a `SurplusProduction`. They need one unit, timing and last year.
    weights : dict, optional
        A number for each name, in any scale. By default they are equal.
    """

    _adjustable = ("reference_points", "status", "yearly", "project", "catch_history")
    _on_request = ("rebuilding", "largest_catch")

    def __init__(
        self, fits: Mapping[str, Any], *, weights: Mapping[str, float] | None = None
    ) -> None:
        self._fits = _checked(fits)
        self._parts = [fit._fitted for fit in self._fits.values()]
        _require_one_stock({name: x.spec for name, x in zip(self._fits, self._parts, strict=True)})
        self._weights = _shares(weights, list(self._fits))
        first, total = self._parts[0].spec, max(x.draws["K"].size for x in self._parts)
        self._counts = np.diff(np.round(total * np.cumsum([0, *self._weights]))).astype(int)
        self._unit, self._seed = first.unit, next(iter(self._fits.values()))._seed
        if len({tuple(x.spec.regimes) for x in self._parts}) == 1:
            self._regimes = first.regimes
        self._biomass = self._pooled(lambda x: x.draws[["biomass"]])["biomass"]
        years = self._biomass["year"].to_numpy()
        self._dynamics = replace(
            first.dynamics, years=years, catch=first.dynamics.catch[-years.size :]
        )
        if self._failed:
            warn(
                f"{listing(self._failed)} failed its check, so this ensemble is not fit for advice."
            )

    @property
    def _failed(self) -> list[str]:
        return [n for n, fit in self._fits.items() if fit._has_failed]

    def _shares(self, part: Callable[[StockDraws], xr.Dataset]) -> list[xr.Dataset]:
        """Take the same evenly spaced draws of each fit."""
        pieces = []
        for fit, count in zip(self._parts, self._counts, strict=True):
            own = part(fit)
            chosen = np.linspace(0, fit.draws["K"].size - 1, count).round().astype(int)
            values = {
                n: ((*SAMPLE_DIMS, *x.dims[2:]), flat(x)[None, chosen]) for n, x in own.items()
            }
            pieces.append(xr.Dataset(values, {"year": own["year"]} if "year" in own.dims else None))
        return pieces

    def _pooled(self, part: Callable[[StockDraws], xr.Dataset]) -> xr.Dataset:
        """Put those end to end, over the years that all have."""
        return xr.concat(self._shares(part), "draw", join="inner")

    def _points(self, regime: int | None = None, *fractions: float | None) -> xr.Dataset:
        return self._pooled(lambda fit: fit.points(regime, *fractions))

    def _yearly(self, regime: int | None = None) -> xr.Dataset:
        return self._pooled(lambda fit: fit.yearly(regime))

    def _starts(self, regime: int | None = None) -> list[Start]:
        shares = self._shares(lambda fit: fit.start(regime).draws)
        pairs = zip(self._parts, shares, strict=True)
        return [Start(fit.spec.dynamics, draws) for fit, draws in pairs if draws["K"].size]

    @property
    def _future_covariates(self) -> list[str]:
        return list(dict.fromkeys(x for fit in self._fits.values() for x in fit._future_covariates))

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
        return self._advice_figures(Language(language), self._arguments(calls))

    def _arguments(self, calls: Mapping[str, Any]) -> Calls:
        check_calls(self, (*self._adjustable, *self._on_request), calls)
        return self._consistent({**{name: {} for name in self._adjustable}, **calls})

    def _chapter(self, say: Language, calls: Mapping[str, Any]) -> Chapter:
        say = say.knowing(labels=LABELS)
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
            (alert,) = parts.alerts(self._fits[name].check(), say)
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

    def _in_words(self, say: Language) -> str:
        sentences = self._status_in_words(say, self._arguments({}))
        return "\n".join(textwrap.fill(text, 100) for text in sentences)

    def __repr__(self) -> str:
        shares = listing(f"{n} ({w:.0%})" for n, w in zip(self._fits, self._weights, strict=True))
        return f"Ensemble of {shares}"


def _checked(fits: object) -> dict[str, ProductionFit]:
    if (
        not isinstance(fits, Mapping)
        or len(fits) < 2
        or not all(isinstance(x, ProductionFit) for x in fits.values())
    ):
        raise InputError(
            'fits must name two or more fits of SurplusProduction: {"a": fit, "b": other}.'
        )
    return {str(name): fit for name, fit in fits.items()}


def _require_one_stock(specs: Mapping[str, Spec]) -> None:
    kinds: dict[str, set[Any]] = {
        "unit": {x.unit for x in specs.values()},
        "timing": {x.dynamics.timing for x in specs.values()},
        "last year": {int(x.dynamics.years[-1]) for x in specs.values()},
    }
    for what, values in kinds.items():
        if len(values) > 1:
            raise InputError(
                f"The fits differ in {what} ({listing(sorted(values))}). Give them the same."
            )
    totals = [np.nanmax(x.dynamics.catch) for x in specs.values()]
    if max(totals) > 100 * min(totals):
        raise InputError("The fits' catches are over 100 times apart. Give them in one unit.")
    shared = min(x.dynamics.years.size for x in specs.values())
    sums = {name: np.nansum(x.dynamics.catch[-shared:]) for name, x in specs.items()}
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
