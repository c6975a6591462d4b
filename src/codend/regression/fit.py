"""The fit of a model that is written as a formula."""

import sys
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar

from codend.inference.comparison import LeaveOneOutFit
from codend.inference.cross_validation import bridged, largest_reliable_k
from codend.inference.fit import Calls
from codend.inference.report.methods import quantile_residuals
from codend.inference.summaries import thinned
from codend.regression.blocks import Groups
from codend.regression.design import Design
from codend.regression.effects import effect_table
from codend.regression.formula import Term
from codend.regression.held_out import reweighted
from codend.regression.part import weighted
from codend.regression.row_fit import FAMILY_LABELS, RowFit
from codend.report.content import Block, Picture, pages_of
from codend.report.language import Language
from codend.report.phrases import Message, Name
from codend.report.prose import Part, paragraph

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PANELS_ON_A_PAGE = 6
_DRAWS, _MOST_REFITS, _LEAST_OVERLAP = 2000, 10, 20


class RegressionFit(RowFit, LeaveOneOutFit):
    """The fit of a `Regression`."""

    _design: Design

    @property
    def _labels(self) -> Mapping[str, str]:  # type: ignore[override]
        words: dict[str, str] = {"sigma": Message("SD of the effect")}
        for block in self._design.parts[0].blocks:
            name = block.name.removesuffix(" slope")
            words[block.name] = (
                Name(name) if name == block.name else Message("Slope of {name}", name=Name(name))
            )
        words |= {"intercept": Message("Intercept"), **self._own_labels()}
        present = {f"presence_{n}": Message("Presence: {name}", name=x) for n, x in words.items()}
        return FAMILY_LABELS | present | words

    def _own_labels(self) -> dict[str, str]:
        return {}

    def effect(self, term: str, interval: float = 0.95) -> pd.DataFrame:
        """Tabulate a term's partial effect, on the scale of the link.

        A smooth has a mean of zero over the data, and a factor is zero at its first level.

        Parameters
        ----------
        term : str
            Such as ``"s(temperature)"``, ``"year"`` or ``"year:stratum"``.
        interval : float
            The mass of the equal-tailed interval.

        Returns
        -------
        pandas.DataFrame
            `median`, `lower` and `upper` by the term's variables, and for a hurdle by `part`.
        """
        return self._effect(self._design.term(term), interval)

    def _effect(self, term: Term, interval: float = 0.95) -> pd.DataFrame:
        return effect_table(self._design.parts, self._design.frame, self._posterior, term, interval)

    def deviance_explained(self) -> float:
        """Give the share of the deviance about a constant that the terms explain, as mgcv does.

        Returns
        -------
        float
            At the posterior mean of the linear predictor, with random effects included.
        """
        draws, null, left = thinned(self._posterior, 500), 0.0, 0.0
        for part, eta in zip(self._design.parts, self._design.etas(draws), strict=True):
            medians = {name: np.median(x) for name, x in part.given(draws).items()}
            given, mean = weighted(medians, part.weights), eta.mean(axis=0)

            def misfit(at: np.ndarray, part: Any = part, given: Any = given) -> float:
                return -part.family(at, given).logpdf(part.y)[part.used].sum()

            level, exact = np.mean(mean - part.offset), misfit(part.family.link(part.y))
            constant = minimize_scalar(
                lambda x, part=part: misfit(x + part.offset), (level, level + 0.1)
            )
            null, left = null + constant.fun - exact, left + misfit(mean) - exact
        return float(1 - left / null)

    def _differs_from(self, other: Any) -> str:
        ours, theirs = self._design, other._design
        if not np.array_equal(ours.y, theirs.y) or not ours.rows.equals(theirs.rows):
            return "their rows or responses differ"
        kinds = {(len(x.parts), x.parts[-1].family.is_discrete) for x in (ours, theirs)}
        return "one gives probabilities and the other densities" if len(kinds) > 1 else ""

    def _held_out(self, refit: bool, announce: str | None) -> pd.DataFrame:
        """Reweight the draws, and where that fails, fit again."""
        design, draws = self._design, thinned(self._posterior, _DRAWS)
        groups = [
            x.prefix + y.name for x in design.parts for y in x.blocks if isinstance(y, Groups)
        ]
        self._model._changes.refuse("compare", because_of=groups)
        elpd, k = np.zeros(design.y.size), np.full(design.y.size, -np.inf)
        # The parts of a hurdle share no parameter, so their densities multiply.
        for part, eta in zip(design.parts, design.etas(draws), strict=True):
            own, own_k = reweighted(part, draws, eta)
            elpd[part.used] += own
            k[part.used] = np.maximum(k[part.used], own_k)
        unreliable = k > largest_reliable_k(len(eta))
        refitted = np.zeros(k.size, dtype=bool)
        for at in np.argsort(-k)[: min(int(unreliable.sum()), _MOST_REFITS) * refit]:
            if announce:
                print(f"Fitting {announce} again without row {design.rows[at]}.", file=sys.stderr)
            again = self._model._without(at)._sampled(self._provenance.settings, False)["posterior"]
            both = (
                design.distribution(thinned(x, _DRAWS)).logpdf(design.y)[:, at]
                for x in (self._posterior, again)
            )
            elpd[at], overlap = bridged(*both)
            refitted[at], unreliable[at] = True, overlap < _LEAST_OVERLAP
        columns = {"elpd": elpd, "pareto_k": k, "refitted": refitted, "unreliable": unreliable}
        return pd.DataFrame(columns, design.rows.rename("station"))

    def _effect_pages(self) -> dict[str, list[Any]]:
        terms, size = self._design.formula.terms, _PANELS_ON_A_PAGE // len(self._design.parts)
        return pages_of("effects", terms, size)

    def _own_tables(self, calls: Calls) -> dict[str, pd.DataFrame]:
        tables = super()._own_tables(calls)
        for at, term in enumerate(self._design.formula.terms, 1):
            # By number, since a term's own name may not do for a file.
            tables[f"effect_{at}"] = self._effect(term)
        return tables

    def _own_figures(self, say: Language, calls: Calls) -> dict[str, "Figure"]:
        from codend.regression.report.figures import effects

        is_hurdle = len(self._design.parts) > 1
        pages = {
            name: effects([(term, self._effect(term)) for term in terms], is_hurdle, say)
            for name, terms in self._effect_pages().items()
        }
        return pages | super()._own_figures(say, calls)

    def _effect_blocks(self, say: Language) -> list[Block]:
        caption = say(
            "The effect of each term on the scale of the link, with its 95% interval. A smooth is "
            "centred on zero. Where a level is exactly zero, the others are relative to it."
        )
        return [Picture(name, caption) for name in self._effect_pages()]

    def _fit_in_words(self, say: Language) -> str:
        used, every = self._design.y.size, len(self._model._data.cells)
        return say(
            "The model uses {used:,} of the table's {every:,} rows, and explains {share:.0%} of "
            "the deviance.",
            used=used,
            every=every,
            share=self.deviance_explained(),
        )

    def _of_data(self, say: Language) -> Iterable[Part]:
        used, every = self._design.y.size, len(self._model._data.cells)
        return [
            paragraph(
                say(
                    "The model uses {used:,} of the table's {every:,} rows.", used=used, every=every
                )
            )
        ]

    def _of_results(self, say: Language, calls: Calls) -> Iterable[Part]:
        return [quantile_residuals(say)]
