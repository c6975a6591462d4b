"""Testing a conversion where two gears surveyed the same strata."""

import html
import textwrap
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from codend._arguments import CheckedCall, proportion
from codend._errors import InputError, listing, warn, warns_once
from codend.calibration.applying import for_survey, shared_tows
from codend.calibration.conversion import Conversion, as_conversions, links_of
from codend.calibration.links import lengths_of
from codend.calibration.overlap.rates import Rates
from codend.calibration.overlap.tows import Overlap, sharing_gears, unpaired_of
from codend.calibration.report import overlap_chapter
from codend.calibration.tows import checked_gears
from codend.inference.report.inputs import input_table, software
from codend.report.content import Chapter
from codend.report.language import Language
from codend.report.prose import Methods
from codend.report.reportable import Reportable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Gears are said to agree only if the tows rule out a difference this large.
_WIDEST_AGREEMENT = 2


class OverlapCheck(Reportable, metaclass=CheckedCall):
    """Two gears' catch rates where they fished the same strata, before and after conversion.

    Tows are compared within a stratum and year. Those made in pairs at one station are left out.

    Parameters
    ----------
    survey : Survey, or list of them
        With each tow's gear, and not yet converted.
    conversions : Conversion, or list of them
        Chained as needed. A calibration's fit will do for one.
    gears : pair of str, optional
        The gear to convert, and the one to convert it to. Needed if several pairs share strata.
    where : dict, optional
        The species of a pooled conversion, or a covariate's value for all the tows.

    Examples
    --------
    >>> OverlapCheck(survey, fit.conversion()).verdict  # doctest: +SKIP
    """

    @warns_once
    def __init__(
        self,
        survey: Any,
        conversions: Any,
        *,
        gears: Sequence[str] | None = None,
        where: Mapping[str, Any] | None = None,
    ) -> None:
        self._surveys = surveys = unpaired_of("survey", survey)
        given = for_survey(
            as_conversions(conversions), where, surveys[0].species, surveys[0].is_of_weight
        )
        if gears is None:
            pairs, ends = sharing_gears(surveys), (given[0].gears[0], given[-1].gears[1])
            if len(pairs) > 1 and (len(given) > 1 or tuple(sorted(ends)) not in pairs):
                raise InputError(
                    f"Several pairs of gears share strata. Pass gears=, as one of {listing(pairs)}."
                )
            gears = pairs[0] if len(pairs) == 1 and set(pairs[0]) != set(ends) else ends
        self._conversion = Conversion.chain(given, gears=checked_gears(gears))
        links = links_of(self._conversion)
        overlap = Overlap.of(surveys, self._conversion.gears, [link.open for link in links])
        if lengths_of(links).size > 1 and not overlap.lengths.size:
            raise InputError(
                "The conversion changes with length, but the survey has no lengths. Give catches "
                "at length, or fit a constant structure such as BB1."
            )
        self._rates, self._is_circular = (
            Rates(overlap, links),
            bool(shared_tows(links, overlap.keys)),
        )
        if self._is_circular:
            warn(f'{overlap_chapter.CIRCULAR} Test fit.conversion(source="pairs") in its place.')

    @cached_property
    def verdict(self) -> str:
        """Whether the gears "agree" after conversion, "disagree", or the tows are "inconclusive".

        They disagree if a ratio of 1 is outside the 95% interval of all lengths, or outside the 99%
        interval of a class. They agree if not, and the first interval is within a factor of 2.
        """
        whole, classes = self.table().iloc[0], self.table(0.99).iloc[1:]
        if (
            not whole["lower"] <= 1 <= whole["upper"]
            or classes.eval("lower > 1 or upper < 1").any()
        ):
            return "disagree"
        is_narrow = max(whole["upper"], 1 / max(whole["lower"], 1e-9)) < _WIDEST_AGREEMENT
        return "agree" if is_narrow else "inconclusive"

    def table(self, interval: float = 0.95) -> pd.DataFrame:
        """Tabulate the first gear's catch over the second's, for all lengths and for three classes.

        Parameters
        ----------
        interval : float
            The mass of the interval, which has the errors of the tows and of the conversion.

        Returns
        -------
        pandas.DataFrame
            The ratio `before` conversion and `after` it, with `lower` and `upper`.
        """
        return self._rates.ratios(proportion("interval", interval))

    def plot(self, language: str = "en") -> "Figure":
        """Draw the catch rates before and after conversion, and their ratios.

        Parameters
        ----------
        language : {"en", "fr"}

        Returns
        -------
        matplotlib.figure.Figure
        """
        from codend.calibration.report.overlap_figures import rates

        return rates(self.tables(), self._conversion.gears, Language(language))

    def tables(self) -> dict[str, pd.DataFrame]:
        """Give `table` as `ratios`, and the mean catches of a tow `by_length` and `by_year`.

        Returns
        -------
        dict of str to pandas.DataFrame
        """
        rates = self._rates
        return {"ratios": self.table(), "by_length": rates.at_length(), "by_year": rates.by_year()}

    def figures(self, language: str = "en") -> dict[str, "Figure"]:
        """Give `plot` as `overlap`.

        Parameters
        ----------
        language : {"en", "fr"}

        Returns
        -------
        dict of str to matplotlib.figure.Figure
        """
        return {"overlap": self.plot(language)}

    def _said(self, say: Language) -> Chapter:
        gears, tows = self._conversion.gears, self._rates.overlap.rows
        found = overlap_chapter.check_chapter(self.table(), self.verdict, gears, tows, say)
        found.cautions += [say.text(overlap_chapter.CIRCULAR)] * self._is_circular
        if any(link.has_failed for link in links_of(self._conversion)):
            found.alerts.append(say("It rests on a fit that failed its check."))
        return found

    def _chapter(self, say: Language, calls: Mapping[str, Any]) -> Chapter:
        found, sources = self._said(say), (survey.source for survey in self._surveys)
        found.provenance += [software(say), input_table(say, *sources, self._conversion)]
        return found

    def _methods(self, say: Language, calls: Mapping[str, Any]) -> Methods:
        return Methods(methods=[overlap_chapter.check_methods(say)])

    def _in_words(self, say: Language) -> str:
        found = self._said(say)
        return textwrap.fill(" ".join([*found.alerts, *found.summary, *found.cautions]), 100)

    def __repr__(self) -> str:
        say = Language("en")
        return f"{self._in_words(say)}\n\n{self.table().to_string(float_format=say.number)}"

    def _repr_html_(self) -> str:
        say = Language("en")
        table = self.table().to_html(float_format=say.number)
        return f"<p>{html.escape(self._in_words(say))}</p>{table}"
