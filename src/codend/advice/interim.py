"""The update of a year between assessments."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, cast

import pandas as pd

from codend._arguments import CheckedCall, check_calls, is_list, is_number
from codend._errors import InputError, listing, warn
from codend.advice import indicator
from codend.advice.report import indicator_chapter, methods, words
from codend.advice.review.reviewed import stock_fit
from codend.data.reading import read_table
from codend.data.roles.account import Account, HasInputs
from codend.indices.index import gives_index, parts_of
from codend.indices.published import read_catches
from codend.indices.report.chapter import FAILED, add_doubts
from codend.inference.report import chapter as parts
from codend.inference.report.inputs import column_table, software
from codend.report.content import Chapter, Headline
from codend.report.language import Language
from codend.report.phrases import Message
from codend.report.prose import Methods
from codend.report.reportable import Reportable
from codend.stocks import accounts
from codend.stocks.sources import IndexTable

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class InterimUpdate(Reportable, HasInputs, metaclass=CheckedCall):
    """New values of an index, set against the trigger for an early assessment. Nothing is sampled.

    The trigger is met if the index's running mean leaves its projected limits, or is below the
    LRP on its scale (Ricard 2022).

    Parameters
    ----------
    fit : Fit or path
        That of the last assessment.
    new_values : dict, pandas.Series, path, pandas.DataFrame or Index
        By year. A table has `year` and a column named as the index.
    index : str, optional
        It must be named, unless one index alone is the most recent.
    catches : float, dict, pandas.Series, path or pandas.DataFrame, optional
        What was caught since: one yearly amount, or each year's. A table has `year` and `catch`.
        By default, the mean of the last three years of data.
    window, interval, regime, covariates
        As for the fit's `trigger`.
    """

    _is_advice = True

    def __init__(
        self,
        fit: Any,
        new_values: Any,
        *,
        index: str | None = None,
        catches: Any = None,
        window: int = 3,
        interval: float = 0.95,
        regime: int | None = None,
        covariates: Mapping[str, Any] | None = None,
    ) -> None:
        self._accounts: list[Account] = []
        self._fit = cast(Any, stock_fit("fit", fit))
        stock = self._fit._fitted
        name = indicator.chosen_index(stock.data, index, strict=True)
        self._drawn = [parts_of(new_values)] if gives_index(new_values) else []
        for caution in (x for index in self._drawn for x in index.cautions()):
            warn(f"Check the index {name}: {caution}.")
        values = self._by_year(new_values, name)
        self._indicator = self._fit.indicator(name, new_values=values, window=window)
        self._observed, self._window = stock.data.indices[name], window
        new, self._interval = self._indicator.loc[self._observed.last_valid_index() + 1 :], interval
        if new.empty:
            raise InputError(f"new_values has no year after the last of {name!r} in the fit.")
        if new["indicator"].isna().iloc[-1]:
            gaps = self._indicator["value"].tail(window)
            raise InputError(
                f"The {window}-year mean of {new.index[-1]} needs a value for "
                f"{listing(gaps.index[gaps.isna()]) or 'earlier years'}. Add it, or use a shorter "
                "window."
            )
        years = range(stock.last_year + 1, max(new.index[-1], stock.last_year + 1) + 1)
        self._is_assumed = catches is None
        limits = self._fit.trigger(
            name,
            catches=_catches_in(catches, years, stock.data.years_ahead, self._accounts),
            years=len(years),
            window=window,
            interval=interval,
            regime=regime,
            covariates=covariates,
        )
        table = new[["index", "value", "indicator", "b_over_lrp", "lrp"]]
        table = table.join(limits[["catch", "median", "lower", "upper"]])
        mean = table["indicator"]
        table["is_outside"] = (mean < table["lower"]) | (mean > table["upper"])
        table["is_below_lrp"] = mean < table["lrp"]
        self._table = table.assign(is_triggered=table["is_outside"] | table["is_below_lrp"])

    def _by_year(self, given: Any, name: str) -> Any:
        if isinstance(given, Mapping | pd.Series):
            return given
        if gives_index(given):
            return pd.Series((found := parts_of(given)).estimate, found.years)
        if is_number(given) or (is_list(given) and not isinstance(given, pd.DataFrame)):
            raise InputError("new_values must give each value its year, as in {2022: 9.1}.")
        place = IndexTable.apart(read_table(given), {})
        values = place.read(own := place.own_name(name))["value"]
        self._accounts = [accounts.of_indices(place, [own], {}, [own], True)]
        return values

    @property
    def is_triggered(self) -> bool:
        """Whether the trigger is met in any of the new years."""
        return bool(self._table["is_triggered"].any())

    def table(self) -> pd.DataFrame:
        """Tabulate each new year.

        Returns
        -------
        pandas.DataFrame
            The `index`'s name, its `value`, the `indicator`, and that as `b_over_lrp`; the `lrp`
            on its scale; the `catch`, and the `median`, `lower` and `upper` that were projected;
            `is_outside`, `is_below_lrp` and `is_triggered`.
        """
        return self._table.copy()

    def plot(self, language: str = "en") -> "Figure":
        """Draw the indicator, with its reference points and its projected limits.

        Parameters
        ----------
        language : {"en", "fr"}

        Returns
        -------
        matplotlib.figure.Figure
        """
        from codend.advice.report.index_figures import indicator as draw

        return draw(self._indicator, self._observed, self._window, Language(language), self._table)

    def tables(self, **calls: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
        """Make the tables `update` and `indicator`.

        Returns
        -------
        dict of str to pandas.DataFrame
        """
        check_calls(self, (), calls)
        return {"update": self.table(), "indicator": self._indicator.copy()}

    def figures(self, language: str = "en") -> dict[str, "Figure"]:
        """Give `plot` under the name `trigger`.

        Returns
        -------
        dict of str to matplotlib.figure.Figure
        """
        return {"trigger": self.plot(language)}

    def _headline(self, tables: Mapping[str, pd.DataFrame]) -> Headline | None:
        own = self._indicator.dropna(subset="indicator")
        scales = {"median": "lrp", "lower": "lrp_upper", "upper": "lrp_lower"}
        table = pd.DataFrame({name: own["indicator"] / own[x] for name, x in scales.items()})
        return Headline("b_over_lrp", table, Message("Indicator over the LRP"), is_ratio=True)

    def _cautioned(self) -> list[str]:
        return [Message("trigger for an early assessment")] * self.is_triggered

    @property
    def _has_failed(self) -> bool:
        return self._fit._is_unfit or any(FAILED in x.doubts for x in self._drawn)

    def _chapter(self, say: Language, calls: Mapping[str, Any]) -> Chapter:
        say = words.suited(say, self._fit._is_by_age)
        unit, table = self._fit._fitted.unit, self._table
        summary = [
            *indicator_chapter.verdict(table, say),
            words.indicator(self._indicator, self._window, say),
        ]
        if self._is_assumed:
            summary.append(say("The catches since then are taken as the mean of the last three."))
        blocks = indicator_chapter.trigger_blocks(table, self._window, self._interval, unit, say)
        found = Chapter(say("Interim-year update"), summary, list(blocks), is_advice=True)
        found.alerts += self._fit._alerts(say)
        found.cautions += parts.cautions(self._fit.check(), say)
        for index in self._drawn:
            add_doubts(found, index, say)
        found.provenance += [software(say), column_table(say, self._accounts)]
        return found

    def _methods(self, say: Language, calls: Mapping[str, Any]) -> Methods:
        return Methods(methods=[methods.indicator(True, say)])

    def _in_words(self, say: Language) -> str:
        found = self._chapter(say, {})
        return "\n".join([*found.alerts, *found.summary])

    def __repr__(self) -> str:
        table = self._table.drop(columns="index").to_string(float_format="{:.3g}".format)
        return f"{self._in_words(Language('en'))}\n\n{table}"


def _catches_in(given: Any, years: range, estimated: Any, accounts: list[Account]) -> Any:
    if given is None or is_number(given):
        return given
    landed = read_catches(given, accounts)
    if (unused := landed.index.intersection(estimated)).size:
        warn(
            f"The fit estimated the catch of {listing(unused)}, and the one that is given is not "
            "used. If the two are far apart, add it to the data and fit again."
        )
    landed = landed.reindex(years)
    if landed.hasnans:
        raise InputError(
            f"catches has no value for {listing(landed.index[landed.isna()])}. Give each year up "
            "to that of the last new value, with the TAC or your best estimate if need be."
        )
    return landed.to_dict()
