"""Gathering the advice into the tables, figures and chapter of one report."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from codend._arguments import by_year
from codend._errors import InputError, listing
from codend.advice.future import checked_future
from codend.advice.outlook import Outlook
from codend.advice.protocol import FittedStock
from codend.advice.report import (
    advisory,
    chapter,
    projection_chapter,
    rebuilding_chapter,
    sources_chapter,
    words,
)
from codend.advice.report import outlook_sections as sections
from codend.advice.status import YEARLY
from codend.inference.fit import Calls
from codend.inference.summaries import interval_table
from codend.report.content import Chapter, Headline
from codend.report.language import Language
from codend.report.phrases import Message
from codend.report.prose import Advisory, Part, paragraph

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ADJUSTABLE = (
    *("reference_points", "status", "yearly", "project", "catch_history"),
    *("trends", "equilibrium_catch"),
)
ON_REQUEST = ("rebuilding", "largest_catch")
_FUTURES = ("project", *ON_REQUEST, "trigger")
_CURVE_POINTS, _CURVE_DRAWS = 30, 400


class Advised(Outlook):
    """An `Outlook` that can be reported."""

    @property
    def _regimes(self) -> Sequence[int]:
        """The first year of each, if the stocks agree on them."""
        first = self._stocks[0].regimes
        return first if all(stock.regimes == first for stock in self._stocks) else ()

    def _consistent(self, arguments: Calls) -> Calls:
        """Refuse arguments that would make one report's tables disagree."""
        for method, given in arguments.items():
            for name in {"lrp_fraction", "usr_fraction"} & set(given):
                raise InputError(
                    f"Set {name} on the model, not on {method}, so that every table and figure "
                    "uses the same reference points."
                )
        # One regime for all, or F/F_msy would not be relative to the F_msy beside it.
        past = ("reference_points", "status", "yearly", "equilibrium_catch")
        regimes = {name: arguments[name]["regime"] for name in past if "regime" in arguments[name]}
        if len(set(map(str, regimes.values()))) > 1:
            raise InputError(f"{' and '.join(regimes)} name different regimes. Choose one.")
        shared = {"regime": next(iter(regimes.values()))} if regimes else {}
        futures = [name for name in _FUTURES if name in arguments]
        assumed = _assumed({name: arguments[name] for name in futures})
        return {
            **arguments,
            **{name: {**arguments[name], **shared} for name in past},
            **{name: {**arguments[name], **assumed} for name in futures},
        }

    def _headline(self, tables: Mapping[str, pd.DataFrame]) -> Headline | None:
        table = self.yearly().loc["b_over_bmsy"]
        return Headline("b_over_bmsy", table, Message("B/Bmsy"), is_ratio=True)

    def _past_tables(self, calls: Calls) -> dict[str, pd.DataFrame]:
        yearly = self.yearly(**calls["yearly"])
        names = [name for name in ADJUSTABLE if name not in ("yearly", "project")]
        tables = {name: getattr(self, name)(**calls[name]) for name in names}
        return tables | {name: yearly.loc[name] for name in YEARLY if name in yearly.index}

    def _advice_tables(self, calls: Calls) -> dict[str, pd.DataFrame]:
        projection = self.project(**calls["project"])
        return {
            **self._past_tables(calls),
            "projections": projection.table(),
            "projected_production": projection.production(),
            **{name: getattr(self, name)(**calls[name]) for name in ON_REQUEST if name in calls},
        }

    def _named_regime(self, arguments: Mapping[str, Any]) -> int | None:
        """Give the first year of the regime in use, if there are several."""
        return arguments.get("regime") or self._regimes[-1] if len(self._regimes) > 1 else None

    def _status_in_words(self, say: Language, calls: Calls) -> list[str]:
        table = self.status(regime=calls["status"].get("regime"))
        return [
            words.status(table, self._unit, say),
            words.pressure(table, say),
            *words.trends(self.trends(calls["trends"].get("periods")), say("The biomass"), say),
            self._points_in_words(say, calls),
        ]

    def _points_in_words(self, say: Language, calls: Calls) -> str:
        regime = calls["reference_points"].get("regime")
        tables = self.reference_points(regime=regime), self.equilibrium_catch(regime=regime)
        named = self._named_regime(calls["reference_points"])
        return words.points(*tables, self._unit, named, self._future_covariates, say)

    def _assumptions(self, say: Language, calls: Calls) -> list[str]:
        names = self._future_covariates
        future = dict.fromkeys(names) | checked_future(calls["project"].get("covariates"), names)
        return words.assumptions(self._named_regime(calls["project"]), future, say)

    def _rebuilding(self, say: Language, calls: Calls) -> rebuilding_chapter.Rebuilding:
        given = calls["rebuilding"]
        options = [given.get(name) for name in ("catches", "years", "rates", "rules", "interim")]
        options[1] = given.get("years", 50)
        scenario = self._scenario(given.get("regime"), given.get("covariates"))
        plan = self._plan(scenario, *options)
        return rebuilding_chapter.Rebuilding(
            self.rebuilding(**given), plan, given, self._stocks[0], say
        )

    def _advice_chapter(self, say: Language, calls: Calls) -> Chapter:
        paths, unit = self._paths(**calls["project"]), self._unit
        summary = [
            *self._status_in_words(say, calls),
            *projection_chapter.prospects(paths, say),
            *self._assumptions(say, calls),
            *projection_chapter.interim(paths, say),
        ]
        future = list(projection_chapter.projection_blocks(paths, say))
        if "rebuilding" in calls:
            rebuilding = self._rebuilding(say, calls)
            summary.append(rebuilding.in_words())
            future.append(rebuilding.printed())
        if "largest_catch" in calls:
            table = self.largest_catch(**calls["largest_catch"])
            below = calls["largest_catch"].get("below", "LRP")
            future.append(projection_chapter.largest_catch_table(table, below, unit, say))
        return chapter.advice_chapter(summary, self._past_tables(calls), future, unit, calls, say)

    def _standing(self, say: Language, calls: Calls) -> advisory.Standing:
        say, calls = self._speaking(say), self._arguments(calls)
        regime = calls["status"].get("regime")
        every = [words.definitions(x.definitions.every, self._unit, say) for x in self._stocks]
        names = self._stocks[0].definitions.every
        # Models that differ in a definition have no one sentence for it.
        alike = {tuple(own) for own in every}
        return advisory.Standing(
            self.status(regime=regime),
            self.reference_points(regime=regime),
            self.trends(calls["trends"].get("periods")),
            self.yearly(regime=regime).loc["exploitation"].dropna(),
            self.catch_history(**calls["catch_history"]),
            self._unit,
            self._unit,
            say("The biomass"),
            say("The exploitation rate"),
            dict(zip(names, *alike, strict=True)) if len(alike) == 1 else {},
        )

    def _advisory(
        self, say: Language, calls: Calls, name: str, others: advisory.Others
    ) -> Advisory:
        """Write the sections of an advisory report, in which the `others` are alternatives."""
        say, given = self._speaking(say), self._arguments(calls)
        own, yearly = self._standing(say, calls), self.yearly(regime=given["status"].get("regime"))
        rebuilding = self._rebuilding(say, given).in_words() if "rebuilding" in given else None
        largest = None
        if (asked := given.get("largest_catch")) is not None:
            largest = self.largest_catch(**asked), asked.get("below", "LRP")
        paths, assumed = self._paths(**given["project"]), self._assumptions(say, given)
        category = say("Broad category: stock assessment model.")
        more: dict[str, Sequence[Part]] = {
            "approach": [paragraph(category, *self._approach(say))],
            "points": [paragraph(*basis)] if (basis := self._basis(say)) else [],
            "data": sections.data([stock.data for stock in self._stocks], self._unit, say),
            "recruitment" if self._is_by_age else "production": [
                sections.production(yearly, own.points, self._unit, say)
            ],
            **sections.advice(paths, assumed, rebuilding, largest, say),
            "interim": list(self._between_assessments(say, given)),
            "uncertainty": [
                sections.uncertainty(self._takes_catches_as_exact, say),
                *sources_chapter.parts(self._reported_sources, say),
            ],
        }
        return advisory.advisory(own, more, name, others, say)

    @abstractmethod
    def _arguments(self, calls: Mapping[str, Any]) -> Calls:
        """Check the names in `calls`, and give the arguments of every adjustable method."""

    @abstractmethod
    def _speaking(self, say: Language) -> Language:
        """Add the words of the models."""

    def _basis(self, say: Language) -> list[str]:
        """Say what the reference points rest on, where that needs saying."""
        return []

    @abstractmethod
    def _approach(self, say: Language) -> list[str]:
        """Say in a few sentences what kind of model it is."""

    @property
    @abstractmethod
    def _takes_catches_as_exact(self) -> bool:
        """Whether that is known to be so."""

    @property
    def _reported_sources(self) -> pd.DataFrame | None:
        """The shares of the uncertainty, if earlier steps have any."""
        return None

    def _between_assessments(self, say: Language, calls: Calls) -> Iterator[Part]:
        """Give any procedure for the interim years."""
        yield from ()

    def _yield_curve(self, regime: int | None) -> pd.DataFrame:
        """Give the equilibrium catch by biomass over B_MSY, which is alike in every draw."""
        points = self._points(regime)
        top = float((points["K"] / points["B_msy"]).median())
        grid = np.linspace(0.01, top, _CURVE_POINTS)

        def curve(stock: FittedStock) -> xr.Dataset:
            few = stock.among(max(stock.draws["biomass"][..., 0].size * _CURVE_DRAWS // total, 1))
            sizes = few.yields(regime)["B_msy"] * xr.DataArray(grid, {"relative": grid})
            return few.equilibrium_catch(sizes, regime).to_dataset(name="catch")

        total = max(points["K"].size, _CURVE_DRAWS)
        return interval_table(self._pooled(curve)["catch"])

    def _advice_figures(self, say: Language, calls: Calls) -> dict[str, "Figure"]:
        from codend.advice.report import projection_figures as ahead
        from codend.advice.report import status_figures as figures

        regime, unit = calls["reference_points"].get("regime"), self._unit
        points, yearly = self.reference_points(regime=regime), self.yearly(regime=regime)
        history, paths = (
            self.catch_history(**calls["catch_history"]),
            self._paths(**calls["project"]),
        )
        rate = yearly.loc["exploitation"]
        catch = self._stocks[0].data.catch.loc[rate.index[0] :]
        curve = self._yield_curve(calls["project"].get("regime"))
        sizes = yearly.loc["b_over_bmsy", "median"]
        return {
            "panels": figures.standard_panels(history, yearly, points, unit, say),
            "biomass": figures.biomass(self.status(), points, unit, say),
            "exploitation": figures.exploitation(catch, rate, points, unit, say),
            "kobe": figures.kobe(yearly, self._yearly(regime), self._points(regime), say),
            "projections": ahead.projections(paths, say),
            "projected_status": ahead.final_status(paths, say),
            "projected_catch": ahead.on_the_curve(paths, curve, sizes, catch, say),
        }


def _assumed(calls: Calls) -> dict[str, Any]:
    """Give what any call assumes of the future, since a report states each assumption once."""
    found: dict[str, Any] = {}
    for key in ("interim", "regime", "covariates"):
        given = {name: x[key] for name, x in calls.items() if key in x}
        values = [
            by_year(key, x) if hasattr(x, "items") and key == "interim" else x
            for x in given.values()
        ]
        if len(set(map(str, values))) > 1:
            raise InputError(f"{listing(given)} differ in {key}. Give it once, and all use it.")
        found |= {key: values[0]} if values else {}
    return found
