"""A comparison of calibrations, and the conversion that its weights give."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from codend.calibration.conversion import Conversion, fitted_conversion, usual
from codend.calibration.recommendations import Calibrated
from codend.calibration.report import methods
from codend.calibration.report.chapter import conversion_headline, fit_pictures, needs_blocks
from codend.calibration.showing import conversion_chapter, covariate_figures
from codend.calibration.tows import Gears, Tows
from codend.inference.comparison import Comparison, is_clear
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

    def conversion(self, where: Mapping[str, Any] | None = None) -> Conversion:
        """Pool the fits' draws of ρ, in proportion to their weights.

        Parameters
        ----------
        where : dict, optional
            The values of covariates, as for one fit.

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
        used = [fit._design for fit, n in zip(fits, counts, strict=True) if n]
        notes = used[0].notes | {"overlap": [x for own in used for x in own.notes["overlap"]]}
        notes["cautions"] = list(map(str, self._cautioned()))
        found = fitted_conversion(self._data[1], pooled, has_failed, **notes)
        if isinstance(where, Mapping):
            # A covariate of fits that got no weight changes nothing, and is no slip.
            idle = {x for fit in fits for x in fit._design.values} - {
                x for own in used for x in own.values
            }
            where = {name: x for name, x in where.items() if name not in idle}
        return found.where({} if where is None else where)

    def covariates(self) -> pd.DataFrame:
        """Say whether each covariate is needed, from the fits that differ in it alone.

        Returns
        -------
        pandas.DataFrame
            By `covariate`: the `model` that has it; its `gain` in log predictive density, with an
            `se`; and a `verdict`. That is "needed" for a gain of over 4 and over two standard
            errors, "unclear" for a smaller one, and otherwise "not needed".
        """
        rows = []
        for (name, fit), (other, simpler) in itertools.permutations(self._fits.items(), 2):
            own, fewer = (set(x._design.covariates.terms) for x in (fit, simpler))
            is_alike = fit._design.name == simpler._design.name and type(fit) is type(simpler)
            if is_alike and fewer < own and len(own - fewer) == 1:
                gaps = self._densities[name] - self._densities[other]
                gain, error = gaps.sum(), np.sqrt(gaps.size) * gaps.std()
                verdict = (
                    "needed" if is_clear(gain, error) else "unclear" if gain > 0 else "not needed"
                )
                rows.append([*(own - fewer), name, gain, error, verdict])
        columns = ["covariate", "model", "gain", "se", "verdict"]
        return pd.DataFrame(rows, columns=columns).set_index("covariate")

    def _sentences(self, say: Language) -> str:
        return " ".join([super()._sentences(say), *needs_blocks(self.covariates(), say)[0]])

    def _calibrated(self) -> dict[str, Calibrated]:
        best = next(iter(self._fits.values()))._calibrated()[""]
        return {"": replace(best, conversion=self.conversion())}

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
        needs = {} if (table := self.covariates()).empty else {"covariates": table}
        return {**super().tables(), **needs, "conversion": self.conversion().table()}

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

        curves = {name: usual(fit.conversion()).table for name, fit in self._fits.items()}
        return {
            **super().figures(language),
            "proportions": proportions(*self._data, curves, Language(language)),
            "conversion": self.conversion().plot(language),
            **covariate_figures(self.conversion(), Language(language)),
            **next(iter(self._fits.values())).model._maps(Language(language)),
        }

    def _headline(self, tables: Mapping[str, pd.DataFrame]) -> Headline | None:
        return conversion_headline(usual(self.conversion()).table(), self._data[1])

    def _in_words(self, say: Language) -> str:
        weighted = say("With the structures weighted:")
        return f"{super()._in_words(say)}\n\n{weighted}\n{self.conversion()._in_words(say)}"

    def _chapter(self, say: Language, calls: Mapping[str, Any]) -> Chapter:
        own, weighted = super()._chapter(say, calls), conversion_chapter(self.conversion(), say)
        meaning, size = weighted.summary
        own.summary += [meaning, f"{say('With the structures weighted:')} {size}"]
        own.results += [*needs_blocks(self.covariates(), say)[1], *weighted.results]
        own.diagnostics += fit_pictures(say)
        return own

    def _methods_of_fits(self, say: Language) -> Methods:
        found, fits = super()._methods_of_fits(say), dict(sorted(self._fits.items()))
        if any(fit._has_own_code or fit._departures(say) for fit in fits.values()):
            return found
        structures = {name: fit._design.structure for name, fit in fits.items()}
        lead = shown(say("Each structure has some of the terms below."), table("structures"))
        found.methods = [
            paragraph(lead),
            *methods.equations([x._design for x in fits.values()], say),
        ]
        found.exhibits = [methods.structures_table(structures, say)]
        return found

    def _methods_of_ranking(self, say: Language) -> Iterator[Part]:
        left_out = say(
            "Each structure predicts each station, with that one left out of its fit and its own "
            "effects integrated out."
        )
        yield from comparison(left_out, True, False, say)
        yield paragraph(say("The weighted conversion pools the draws in those proportions."))
