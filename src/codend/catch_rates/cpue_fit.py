"""The fit of a standardised catch per unit of effort."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import log_expit

from codend.catch_rates import methods
from codend.catch_rates.index_fit import RegressionIndexFit
from codend.indices.index import Index
from codend.indices.index_fit import IndexFit
from codend.inference.fit import Calls
from codend.report.content import Chapter
from codend.report.language import Language
from codend.report.phrases import Message
from codend.report.prose import Part

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class CpueFit(RegressionIndexFit):
    """The fit of a `Cpue` model."""

    def _own_labels(self) -> dict[str, str]:
        return {"year": Message("Year"), "index": Message("Index")}

    def index(self) -> Index:
        """Give each year's CPUE, with the levels of every other factor weighted equally.

        Returns
        -------
        Index
            The back-transformed least-squares means; with zeros, times the chance of a catch.
        """
        return self._index_of(*self._log_index())

    @property
    def _row_years(self) -> np.ndarray:
        (year,) = self._design.formula.terms[0].variables
        return self._design.frame[year].astype(int)

    def _log_index(self) -> tuple[np.ndarray, np.ndarray]:
        design, draws, means = self._design, self._posterior, []
        for part in design.parts:
            intercept, by_year, *others = (part.coefficients(draws, x) for x in part.blocks)
            # The first level of each factor has an effect of zero.
            level = intercept + sum(x.sum(axis=1, keepdims=True) / (x.shape[1] + 1) for x in others)
            means.append(level + np.pad(by_year, [(0, 0), (1, 0)]))
        return np.unique(self._row_years), means[-1] + (
            log_expit(means[0]) if len(means) > 1 else 0
        )

    def _own_tables(self, calls: Calls) -> dict[str, pd.DataFrame]:
        return self._index_tables() | super()._own_tables(calls)

    def _own_figures(self, say: Language, calls: Calls) -> dict[str, "Figure"]:
        worded = say.naming({"year": say("Year")})
        return {"index": self.index().plot(say)} | super()._own_figures(worded, calls)

    def _own_chapter(self, say: Language, calls: Calls) -> Chapter:
        own = IndexFit._own_chapter(self, say, calls)
        own.title = say("Standardised catch per unit of effort")
        own.summary.append(self._fit_in_words(say))
        if zeros := int(np.sum(self._design.y == 0)):
            own.summary.append(
                say("A hurdle accounts for the {count:,} rows with no catch.", count=zeros)
            )
        own.results += self._effect_blocks(say)
        own.diagnostics += self._residual_blocks(say)
        return own

    def _of_model(self, say: Language) -> Iterable[Part]:
        design, is_weighted = self._design, self._model._options["weights"] is not None
        factors = [term.label for term in design.formula.terms[1:]]
        return methods.equations(factors, is_weighted, len(design.parts) > 1, say)

    def _of_results(self, say: Language, calls: Calls) -> Iterable[Part]:
        return [methods.index(say), *super()._of_results(say, calls)]
