"""Why the advice changed between two fits."""

import os
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from codend._arguments import CheckedCall, check_calls
from codend._errors import InputError
from codend.advice.report import bridge_chapter, methods
from codend.advice.report.words import suited
from codend.advice.review import refits
from codend.advice.review.reviewed import Reviewed, stock_fit, warned
from codend.advice.review.runs import last_status
from codend.advice.review.steps import steps_between
from codend.inference.saving import model_digest
from codend.inference.summaries import interval_table, quantiles
from codend.report import prose
from codend.report.content import Chapter, Headline
from codend.report.language import Language
from codend.report.phrases import Message
from codend.report.prose import Methods, Part
from codend.report.reportable import Reportable

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Bridge(Reportable, metaclass=CheckedCall):
    """The status after each change that leads from an earlier fit to a later one.

    The changes are, where there are any: dropped indices, revised data, new catches, each index's
    new years, priors, structure and reference points. Each is added to those before it.

    Parameters
    ----------
    fit, earlier : Fit or path
        Fits of one stock, in one unit. The refits are kept in `fit`, and saved with it.
    """

    _is_advice = True

    def __init__(
        self, fit: "Reviewed | str | os.PathLike[str]", earlier: "Reviewed | str | os.PathLike[str]"
    ) -> None:
        new, old = stock_fit("fit", fit), stock_fit("earlier", earlier)
        self._fits = {Message("Earlier fit"): old, Message("This fit"): new}
        before, now = old._fitted, new._fitted
        if before.unit != now.unit:
            raise InputError(
                f"The fits differ in unit ({before.unit!r} and {now.unit!r}). Give them the same."
            )
        if before.last_year > now.last_year:
            raise InputError(
                f"The earlier fit ends in {before.last_year}, after this one. Change them round."
            )
        steps = steps_between(old.model, new.model)
        is_dry_run, jobs = new._is_dry_run, {}
        for label, model, case in steps[:-1]:
            run = partial(model._peel, model._made_up(20) if is_dry_run else None, *case)
            jobs[label] = refits.group_of((model_digest(model), case)), run
        self._unit = now.unit
        self._runs: dict[str, xr.Dataset] = {
            Message("Earlier fit"): _whole(old, before.definitions)
        }
        self._runs |= warned(new._remembered(jobs), "steps")
        is_redefined = before.definitions.every != now.definitions.every
        # If the earlier points are of years that are now gone, the one step holds that too.
        is_apart = is_redefined and before.definitions.are_within(now.data.years)
        if steps or not is_redefined:
            label = steps[-1].label if steps else Message("Another run of the sampler")
            self._runs[label] = _whole(new, (before if is_apart else now).definitions)
        if is_apart or (is_redefined and not steps):
            self._runs[Message("New reference points")] = _whole(new, now.definitions)

    @property
    def failed(self) -> list[str]:
        """The steps whose fit failed its check."""
        return [str(name) for name, run in self._runs.items() if not run["check_ok"]]

    def table(self, interval: float = 0.95) -> pd.DataFrame:
        """Tabulate the status after each `step`, in its last year.

        Parameters
        ----------
        interval : float
            The mass of the equal-tailed interval.

        Returns
        -------
        pandas.DataFrame
            The columns of a sensitivity table; `b_over_lrp` with its interval; and
            `b_over_lrp_then`, its median in the earlier fit's last year.
        """
        table, ratios = last_status(self._runs, interval).rename_axis("step"), self._ratios
        then = table["year"].iloc[0]
        rows = [
            [*quantiles(x.isel(year=-1), interval).values(), x.sel(year=then).median()]
            for x in ratios.values()
        ]
        names = ["b_over_lrp", "b_over_lrp_lower", "b_over_lrp_upper", "b_over_lrp_then"]
        table[names] = [[float(x) for x in row] for row in rows]
        return table

    @property
    def _ratios(self) -> dict[str, xr.DataArray]:
        return {name: x["biomass"].astype(float) / x["LRP"] for name, x in self._runs.items()}

    def plot(self, language: str = "en") -> "Figure":
        """Draw B/LRP by year after each step, and the status in which each ends.

        Parameters
        ----------
        language : {"en", "fr"}

        Returns
        -------
        matplotlib.figure.Figure
        """
        from codend.advice.report.review_figures import bridge

        paths = {name: interval_table(x) for name, x in self._ratios.items()}
        return bridge(paths, self.table(), self._speaking(Language(language)))

    def tables(self, **calls: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
        """Give `table` under the name `bridge`.

        Returns
        -------
        dict of str to pandas.DataFrame
        """
        check_calls(self, (), calls)
        return {"bridge": self.table()}

    def figures(self, language: str = "en") -> dict[str, "Figure"]:
        """Give `plot` under the name `bridge`.

        Returns
        -------
        dict of str to matplotlib.figure.Figure
        """
        return {"bridge": self.plot(language)}

    def _headline(self, tables: Mapping[str, pd.DataFrame]) -> Headline | None:
        table = interval_table([*self._ratios.values()][-1])
        return Headline("b_over_lrp", table, Message("B/LRP"), is_ratio=True)

    def _speaking(self, say: Language) -> Language:
        return suited(say, all(fit._fitted.is_by_age for fit in self._fits.values()))

    @property
    def _has_failed(self) -> bool:
        return any(fit._is_unfit for fit in self._fits.values())

    def _chapter(self, say: Language, calls: Mapping[str, Any]) -> Chapter:
        say = self._speaking(say)
        found = bridge_chapter.chapter(self.table(), list(self._runs), self._unit, say)
        for name, fit in self._fits.items():
            for alert in fit._alerts(say):
                found.alerts.append(say("{name}: {text}", name=name, text=alert))
        return found

    def _beside_the_stock(self, say: Language, calls: Mapping[str, Any]) -> dict[str, list[Part]]:
        """Write what it adds to the history in a stock's advisory report."""
        *first, last = self._chapter(say, calls).summary
        steps = prose.table("bridge")
        return {"history": [prose.paragraph(*first, prose.shown(last, steps)), steps]}

    def _methods(self, say: Language, calls: Mapping[str, Any]) -> Methods:
        return Methods(methods=[methods.bridge(say)])

    def _in_words(self, say: Language) -> str:
        found = self._chapter(say, {})
        return "\n".join([*found.alerts, *found.cautions, *found.summary])

    def __repr__(self) -> str:
        shown = ["year", "median", "b_over_lrp", "b_over_lrp_then", "p_below_lrp", "zone"]
        return self.table()[[*shown, "check_ok"]].to_string(float_format="{:.3g}".format)


def _whole(fit: Reviewed, definitions: Any) -> xr.Dataset:
    stock = fit._fitted
    points = definitions.points(stock.history(), stock.yields())
    return stock.yearly(points).assign(points).assign(check_ok=not fit._has_failed)
