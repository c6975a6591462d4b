"""Scoring survey designs on an operating model (Huynh and Carruthers 2023)."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from codend._arguments import (
    CheckedCall,
    check_calls,
    is_list,
    one_of,
    positive,
    proportion,
    whole_number,
)
from codend._errors import InputError, located
from codend.advice.loop.scenarios import DesignError
from codend.indices.index import Index, gives_index
from codend.inference.seeds import checked_seed
from codend.inference.workers import run_all
from codend.population.design import SurveyDesign
from codend.population.operating_model import OperatingModel, stock_of
from codend.population.report import comparison_chapter, methods
from codend.population.simulated_survey import Sampling
from codend.report.content import Chapter
from codend.report.language import Language
from codend.report.prose import Methods
from codend.report.reportable import Reportable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RECENT, _EARLIER, _REPLICATES_BY_TOWS = 3, 4, 25


class DesignComparison(Reportable, metaclass=CheckedCall):
    """Designs, each simulated many times on one stock.

    Parameters
    ----------
    stock : OperatingModel
    designs : dict
        For each name, a `SurveyDesign` or a dict of its arguments.
    replicates : int
    estimator : function, optional
        Takes a simulated `Survey`, and gives an `Index` or a fit that has one. By default, the
        stratified estimate.
    seed : int
    """

    _adjustable = ("by_tows", "allocation", "second_vessel", "compositions")

    def __init__(
        self,
        stock: OperatingModel,
        designs: Mapping[str, Any],
        *,
        replicates: int = 100,
        estimator: Callable[[Any], Any] | None = None,
        seed: int = 1,
    ) -> None:
        if (
            not isinstance(designs, Mapping)
            or not designs
            or not all(isinstance(x, SurveyDesign | Mapping) for x in designs.values())
        ):
            raise InputError('designs must name each SurveyDesign: {"current": design}.')
        if estimator is not None and not callable(estimator):
            raise InputError("estimator must be a function of a Survey, and so needs Python.")
        self._stock, self._estimator, self._seed = stock, estimator, checked_seed(seed)
        self._replicates, self._designs = whole_number("replicates", replicates, 2, 10_000), {}
        self._runs: dict[tuple[str, float], dict[str, Any]] = {}
        for name, given in designs.items():
            with located(f"Design {name!r}"):
                self._designs[str(name)] = (
                    given if isinstance(given, SurveyDesign) else SurveyDesign(**given)
                )
                self._sampling(str(name))

    def _sampling(self, name: str) -> Sampling:
        return self._designs[name]._on(self._stock)

    def _run(self, name: str, factor: float = 1) -> dict[str, Any]:
        """Give the estimates and the truth by replicate and year, with `factor` times the tows."""
        if (name, factor) not in self._runs:
            self._runs[name, factor] = self._new_run(name, factor, self._seed)
        return self._runs[name, factor]

    def _new_run(self, name: str, factor: float, seed: int) -> dict[str, Any]:
        sampling = self._sampling(name)
        counts = np.round(factor * sampling.counts)
        sampling.counts = np.maximum(counts, sampling.options["minimum"]).astype(int)
        count = self._replicates if factor == 1 else min(self._replicates, _REPLICATES_BY_TOWS)
        # Enough in each job to be worth sending the stock to another process.
        size = 2 if self._estimator else 100
        blocks = [range(at, min(at + size, count)) for at in range(0, count, size)]
        simulate = partial(_simulated, sampling, self._estimator, seed)
        done = run_all({block: partial(simulate, block) for block in blocks})
        rows = [row for block in done.values() for row in block]
        run = {key: np.array([row[key] for row in rows]) for key in rows[0]}
        if not (run["index"] > 0).all():
            raise InputError(
                f"Design {name!r} caught nothing in some year. Are the numbers in single fish?"
            )
        return run | {"tows": int(sampling.counts.sum())}

    def _ratios(self, old: str, new: str) -> np.ndarray:
        """Give one vessel's index over another's. Even with one design, their luck differs."""
        before, after = (self._run(name)["index"] for name in (old, new))
        if np.array_equal(before, after):
            after = self._new_run(new, 1, self._seed ^ 1)["index"]
        return after / before

    def table(self) -> pd.DataFrame:
        """Score each `design`.

        Returns
        -------
        pandas.DataFrame
            Its yearly `tows`; the relative RMSE of the trend against total and vulnerable
            abundance, `rmse_total` and `rmse_vulnerable`; that of the harvest rule's ratio,
            `ratio_rmse_total` and `ratio_rmse_vulnerable`; and against the vulnerable abundance of
            the whole grid, the relative `bias` and the `coverage` of 95% intervals.
        """
        rows = {name: scores(self._run(name)) for name in self._designs}
        return pd.DataFrame.from_dict(rows, "index").rename_axis("design")

    def _errors(self) -> dict[str, DesignError]:
        """Give each design's log error for a closed loop, whose q takes up what all years share."""
        found = {}
        for name in self._designs:
            errors = np.log(self._run(name)["index"] / self._run(name)["vulnerable"])
            variance = errors.var(axis=1 if errors.shape[1] > 1 else 0, ddof=1).mean()
            cost = self._sampling(name).yearly_cost
            found[name] = DesignError(float(np.sqrt(variance)), float(errors.mean()), cost)
        return found

    def losses(self) -> pd.DataFrame:
        """Say what each `design` loses beside the first, in precision and in bias.

        Returns
        -------
        pandas.DataFrame
            Its yearly `tows` and `cost`; the `cv` of its yearly errors, and its `bias`, against
            the vulnerable abundance of the whole grid; and beside the first design's, `cost_ratio`,
            `cv_ratio` and `bias_difference`.
        """
        table, errors = self.table()[["tows", "bias"]], self._errors().values()
        table.insert(1, "cost", [x.cost for x in errors])
        table.insert(2, "cv", [np.sqrt(np.expm1(x.sd**2)) for x in errors])
        first = table.iloc[0]
        return table.assign(
            cost_ratio=table["cost"] / first["cost"],
            cv_ratio=table["cv"] / first["cv"],
            bias_difference=table["bias"] - first["bias"],
        )

    def compositions(self, replicates: int = 5) -> pd.DataFrame:
        """Say what the samples of fish are worth, in each `design` that measures any.

        Returns
        -------
        pandas.DataFrame
            The fish `measured` and `aged` in a year; and `effective_lengths` and `effective_ages`,
            the fish of a simple random sample that would give the shares as closely.
        """
        rows, count = {}, whole_number("replicates", replicates, 1, self._replicates)
        for name in (x for x in self._designs if self._sampling(x).options["measured"]):
            own = [self._sampling(name).composition_errors(at, self._seed) for at in range(count)]
            measured, aged, *sums = np.mean(own, axis=0)
            rows[name] = measured, aged, sums[0] / sums[1], sums[2] / sums[3] if aged else np.nan
        if not rows:
            raise InputError("No design measures fish. Give one measured, and aged.")
        names = ["measured", "aged", "effective_lengths", "effective_ages"]
        return pd.DataFrame.from_dict(rows, "index", columns=names).rename_axis("design")

    def by_tows(self, factors: Sequence[float] = (0.5, 1, 2, 4)) -> pd.DataFrame:
        """Give those scores by `design` and `factor`, a multiple of its tows.

        Factors other than 1 use at most 25 replicates.

        Returns
        -------
        pandas.DataFrame
        """
        given: Any = factors if is_list(factors) else [factors]
        chosen = sorted({positive("Each factor", x) for x in given})
        rows = {(name, x): scores(self._run(name, x)) for name in self._designs for x in chosen}
        return pd.DataFrame.from_dict(rows, "index").rename_axis(["design", "factor"])

    def allocation(self, tows: int | None = None, *, budget: float | None = None) -> pd.DataFrame:
        """Give `SurveyDesign.allocate` for each `design`.

        Returns
        -------
        pandas.DataFrame
        """
        return pd.concat(
            {
                name: x.allocate(self._stock, tows, budget=budget)
                for name, x in self._designs.items()
            },
            names=["design"],
        )

    def second_vessel(self, old: str, new: str, tolerance: float = 0.1) -> pd.DataFrame:
        """Ask whether one factor would join the series of two designs, had both run in every year.

        Parameters
        ----------
        old, new : str
            The names of the designs.
        tolerance : float
            The most that a year's expected ratio may differ from the overall one.

        Returns
        -------
        pandas.DataFrame
            One row: the `median`, `lower` and `upper` (95%) of the ratio of geometric means, new
            over old; the greatest `departure` from it, free of sampling error; and `can_join`.
        """
        old, new = (one_of("design", str(name), self._designs) for name in (old, new))
        ratios = np.exp(np.log(self._ratios(old, new)).mean(axis=1))
        first, second, gaps = self._sampling(old), self._sampling(new), []
        for at in range(min(self._replicates, first.stock.variety, _REPLICATES_BY_TOWS)):
            before, after = (x.moments(at)[0].sum(axis=1) for x in (first, second))
            gaps.append(abs(relative(after / before) - 1).max())
        median, lower, upper = np.quantile(ratios, [0.5, 0.025, 0.975])
        row = {"median": median, "lower": lower, "upper": upper, "departure": np.median(gaps)}
        row["can_join"] = row["departure"] <= proportion("tolerance", tolerance)
        return pd.DataFrame([row], pd.MultiIndex.from_tuples([(old, new)], names=["old", "new"]))

    def tables(self, **calls: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
        """Give the `scores` and `losses`, and the table of each other method that is named."""
        check_calls(self, self._adjustable, calls)
        return {"scores": self.table(), "losses": self.losses()} | {
            name: getattr(self, name)(**x) for name, x in calls.items()
        }

    def figures(self, language: str = "en", **calls: Mapping[str, Any]) -> dict[str, "Figure"]:
        """Draw the `trends`, and the figure of `by_tows` or `second_vessel` if it is named."""
        from codend.population.report import design_figures as figures

        tables, say = self.tables(**calls), Language(language)
        years, kinds = pd.Index(stock_of(self._stock).years), ("index", "vulnerable", "total")
        runs = {name: {x: relative(self._run(name)[x]) for x in kinds} for name in self._designs}
        found = {"trends": figures.trends(runs, years, say)}
        if "by_tows" in tables:
            found["by_tows"] = figures.by_tows(tables["by_tows"], say)
        if (table := tables.get("second_vessel")) is not None:
            ratios, median = self._ratios(*table.index[0]), table["median"].item()
            found["second_vessel"] = figures.second_vessel(ratios, median, years, say)
        return found

    def _in_words(self, say: Language) -> str:
        return comparison_chapter.verdict(self.table(), say)

    def _methods(self, say: Language, calls: Mapping[str, Any]) -> Methods:
        return Methods(methods=list(methods.designs(stock_of(self._stock).dispersion, say)))

    def _chapter(self, say: Language, calls: Mapping[str, Any]) -> Chapter:
        tables, is_unreliable = self.tables(**calls), stock_of(self._stock).is_unreliable
        found = comparison_chapter.chapter_of(tables, self._replicates, self._seed, say)
        k = stock_of(self._stock).dispersion
        found.provenance.insert(0, comparison_chapter.dispersion_in_words(k, say))
        return replace(found, alerts=comparison_chapter.alerts(is_unreliable, say))

    def __repr__(self) -> str:
        return f"{self._replicates} replicates\n{self.table().round(3).to_string()}"

    def _repr_html_(self) -> str:
        return self.table().round(3).to_html()


def _simulated(
    sampling: Sampling, estimator: Callable[[Any], Any] | None, seed: int, replicates: range
) -> list[dict[str, Any]]:
    """Give the estimates and the truth of each replicate."""
    rows = []
    for at in replicates:
        cells, catches = sampling.tows(at, seed)
        if estimator:
            found = _estimates(
                estimator(sampling.survey(cells, catches, at, seed)), sampling.stock.years
            )
        else:
            found = sampling.stratified(catches)
        rows.append(dict(zip(("index", "lower", "upper"), found, strict=True)) | sampling.truth(at))
    return rows


def _estimates(result: Any, years: np.ndarray) -> np.ndarray:
    if not gives_index(result):
        raise InputError("estimator must return an Index, or a survey or fit that has one.")
    table = Index(result).table().reindex(years)
    if table["estimate"].hasnans:
        raise InputError("estimator must give an index in every year.")
    return table[["estimate", "lower", "upper"]].to_numpy().T


def relative(series: np.ndarray) -> np.ndarray:
    """Divide each series by its geometric mean."""
    return series / np.exp(np.log(series).mean(axis=-1, keepdims=True))


def rule_ratio(series: np.ndarray) -> np.ndarray:
    """Give the mean of each three years over that of the four before."""
    if series.shape[-1] < _RECENT + _EARLIER:
        return np.full(1, np.nan)
    windows = sliding_window_view(series, _RECENT + _EARLIER, axis=-1)
    return windows[..., _EARLIER:].mean(axis=-1) / windows[..., :_EARLIER].mean(axis=-1)


def scores(run: Mapping[str, Any]) -> dict[str, float]:
    """Score one design's replicates."""
    found, index, vulnerable = {"tows": run["tows"]}, run["index"], run["vulnerable"]
    for prefix, measure in (("", relative), ("ratio_", rule_ratio)):
        for kind in ("total", "vulnerable"):
            found[f"{prefix}rmse_{kind}"] = np.sqrt(
                np.mean((measure(index) / measure(run[kind]) - 1) ** 2)
            )
    is_covered = (run["lower"] <= vulnerable) & (vulnerable <= run["upper"])
    return found | {"bias": np.mean(index / vulnerable) - 1, "coverage": is_covered.mean()}
