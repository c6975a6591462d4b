"""A comparison of calibrations, and the conversion that its weights give."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from codend.calibration.conversion import Conversion, conversion_chapter, fitted_conversion
from codend.calibration.report import methods
from codend.calibration.report.chapter import conversion_headline, fit_pictures
from codend.calibration.tows import Gears, Tows
from codend.inference.comparison import Comparison
from codend.inference.cross_validation import bootstrap_weights
from codend.inference.report.methods import comparison
from codend.report.content import Chapter, Headline
from codend.report.language import Language
from codend.report.prose import Methods, Part, paragraph, shown, table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class CalibrationComparison(Comparison):
    """A `Comparison` of calibrations."""

    # Stacking would reward a structure for its part in a mixture of counts, whatever its ρ.
    _weighted = staticmethod(bootstrap_weights)

    def conversion(self) -> Conversion:
        """Pool the fits' draws of ρ, in proportion to their weights.

        Returns
        -------
        Conversion
        """
        fits = list(self._fits.values())
        curves = [fit._curve() for fit in fits]
        total = max(curve.size for curve in curves)
        counts = np.diff(np.round(total * np.cumsum([0, *self._weights]))).astype(int)
        pooled = [curve.resized(n) for curve, n in zip(curves, counts, strict=True) if n]
        has_failed = any(fit._has_failed for fit, n in zip(fits, counts, strict=True) if n)
        (tows, gears), cautions = self._data, list(map(str, self._cautioned()))
        return fitted_conversion(
            gears, pooled, has_failed, cautions=cautions, well_sampled=tows.well_sampled
        )

    @property
    def _data(self) -> tuple[Tows, Gears]:
        design = next(iter(self._fits.values()))._design
        return design.tows, design.gears

    def tables(self) -> dict[str, pd.DataFrame]:
        """Make every table of the comparison, and that of its weighted conversion.

        Returns
        -------
        dict of str to pandas.DataFrame
        """
        return {**super().tables(), "conversion": self.conversion().table()}

    def figures(self, language: str = "en") -> dict[str, "Figure"]:
        """Draw the comparison, each fit's curve over the data, and the weighted conversion.

        Parameters
        ----------
        language : {"en", "fr"}

        Returns
        -------
        dict of str to matplotlib.figure.Figure
        """
        from codend.calibration.report.fit_figures import proportions

        curves = {name: fit.conversion().table for name, fit in self._fits.items()}
        return {
            **super().figures(language),
            "proportions": proportions(*self._data, curves, Language(language)),
            "conversion": self.conversion().plot(language),
            **next(iter(self._fits.values())).model._maps(Language(language)),
        }

    def _headline(self, tables: Mapping[str, pd.DataFrame]) -> Headline | None:
        return conversion_headline(tables["conversion"], self._data[1])

    def _in_words(self, say: Language) -> str:
        weighted = say("With the structures weighted:")
        return f"{super()._in_words(say)}\n\n{weighted}\n{self.conversion()._in_words(say)}"

    def _chapter(self, say: Language, calls: Mapping[str, Any]) -> Chapter:
        own, weighted = super()._chapter(say, calls), conversion_chapter(self.conversion(), say)
        meaning, size = weighted.summary
        own.summary += [meaning, f"{say('With the structures weighted:')} {size}"]
        own.results += weighted.results
        own.diagnostics += fit_pictures(say)
        return own

    def _methods_of_fits(self, say: Language) -> Methods:
        found, fits = super()._methods_of_fits(say), dict(sorted(self._fits.items()))
        if any(fit._has_own_code or fit._departures(say) for fit in fits.values()):
            return found
        structures = {name: fit._design.structure for name, fit in fits.items()}
        knots = {x._design.basis.knots.size for x in fits.values() if x._design.basis}
        lead = shown(say("Each structure has some of the terms below."), table("structures"))
        found.methods = [paragraph(lead), *methods.equations(list(structures.values()), knots, say)]
        found.exhibits = [methods.structures_table(structures, say)]
        return found

    def _methods_of_ranking(self, say: Language) -> Iterator[Part]:
        left_out = say(
            "Each structure predicts each station, with that one left out of its fit and its own "
            "effects integrated out."
        )
        yield from comparison(left_out, True, False, say)
        yield paragraph(say("The weighted conversion pools the draws in those proportions."))
