"""The results of refits: retrospective peels, hindcasts and runs of changed models."""

import html
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from codend._arguments import with_checked_methods
from codend.advice.report import review_chapter
from codend.advice.review.refits import median, tracked
from codend.advice.status import zone_probabilities, zones
from codend.inference.summaries import SAMPLE_DIMS, interval_table, quantiles
from codend.report.content import Block, Table
from codend.report.language import Language

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class _Runs:
    _base: xr.Dataset
    _runs: Mapping[Any, xr.Dataset]
    _unit: str

    @property
    def failed(self) -> list[Any]:
        """The refits that failed their check."""
        return [name for name, run in self._runs.items() if not run["check_ok"]]

    @property
    def _sound(self) -> dict[Any, xr.Dataset]:
        return {name: run for name, run in self._runs.items() if run["check_ok"]}

    def _shown(self) -> pd.DataFrame:
        raise NotImplementedError

    def _heading(self) -> str:
        failed = f" Failed their check: {', '.join(map(str, self.failed))}." * bool(self.failed)
        return f"{type(self).__name__} of {len(self._runs)} refits.{failed}"

    def __repr__(self) -> str:
        return f"{self._heading()}\n{self._shown().to_string(float_format='{:.3g}'.format)}"

    def _repr_html_(self) -> str:
        table = self._shown().to_html(float_format="{:.3g}".format)
        return f"<p>{html.escape(self._heading())}</p>{table}"


@with_checked_methods
@dataclass(frozen=True, eq=False, repr=False)
class Retrospective(_Runs):
    """Fits that end in earlier years. Get one from ``fit.retrospective()``."""

    _compared: xr.Dataset

    def table(self, interval: float = 0.95) -> pd.DataFrame:
        """Tabulate the full fit and each peel that passed its check.

        Parameters
        ----------
        interval : float

        Returns
        -------
        pandas.DataFrame
            `median`, `lower` and `upper` by `quantity`, the fit's `last_year` and `year`.
        """
        runs = {int(self._base["year"][-1]): self._base, **self._sound}
        parts = {
            (name, year): interval_table(run[name].astype(float), interval)
            for name in tracked(self._base)
            for year, run in runs.items()
        }
        return pd.concat(parts, names=["quantity", "last_year"]).sort_index()

    def mohns_rho(self) -> pd.Series:
        """Give the mean relative difference of each peel's last median from the full fit's.

        Returns
        -------
        pandas.Series
            By quantity. A year in which the full fit's value is zero or infinite is left out.
            Where r changes, both take F_MSY from the r of the peel's last year.
        """
        return self._differences().mean().rename("mohns_rho").rename_axis("quantity")

    def _differences(self) -> pd.DataFrame:
        peeled, full = (
            pd.DataFrame(
                [
                    [median(pick(run), name, year) for name in tracked(self._base)]
                    for year, run in self._sound.items()
                ],
                pd.Index(list(self._sound), name="last_year"),
                tracked(self._base),
                dtype=float,
            )
            for pick in (lambda run: run, lambda _: self._compared)
        )
        return peeled / full.where((full > 0) & np.isfinite(full)) - 1

    def plot(self, language: str = "en") -> "Figure":
        """Draw each peel's medians over the full fit's interval.

        Parameters
        ----------
        language : {"en", "fr"}

        Returns
        -------
        matplotlib.figure.Figure
        """
        from codend.advice.report.review_figures import trajectories

        say = Language(language)
        runs = {say("To {year}", year=year): run for year, run in self._sound.items()}
        return trajectories(self._base, runs, self._unit, say, recent=20)

    def _shown(self) -> pd.DataFrame:
        return self.mohns_rho().to_frame()

    def _blocks(self, say: Language) -> Iterator[Block]:
        return review_chapter.retrospective(self._differences(), self.mohns_rho(), self.failed, say)


@dataclass(frozen=True, eq=False, repr=False)
class Hindcast(_Runs):
    """Predictions of index values that a fit was not given. Get one from ``fit.hindcast()``."""

    _indices: pd.DataFrame
    _horizons: range

    def table(self, interval: float = 0.95) -> pd.DataFrame:
        """Tabulate each prediction of the refits that passed their check.

        Parameters
        ----------
        interval : float

        Returns
        -------
        pandas.DataFrame
            By `index`, the refit's `last_year` and `year`: the value `observed`; the `median`,
            `lower` and `upper` of its prediction; and the `naive` one, the last value seen.
        """
        rows = []
        for last_year, run in self._sound.items():
            summary = quantiles(run["predicted"].astype(float), interval).to_dataframe()
            for row in summary.itertuples():
                series, year = self._indices[row.observed_index], int(row.observed_year)
                earlier = series.loc[:last_year].dropna()
                if year - last_year in self._horizons and len(earlier):
                    values = (series[year], row.median, row.lower, row.upper, earlier.iloc[-1])
                    rows.append((row.observed_index, last_year, year, *values))
        keys = ["index", "last_year", "year"]
        columns = ["observed", "median", "lower", "upper", "naive"]
        table = pd.DataFrame(rows, columns=keys + columns).astype(dict.fromkeys(columns, float))
        return table.set_index(keys).sort_index()

    def mase(self) -> pd.DataFrame:
        """Give each index's mean absolute error of the log, over that of the naive prediction.

        Returns
        -------
        pandas.DataFrame
            By `index`: the `mase`, under 1 if the model does better; the number of `predictions`;
            and how many lie `inside` their 95% interval.
        """
        table = self.table()
        errors = np.log(table[["median", "naive"]].div(table["observed"], axis=0)).abs()
        errors["inside"] = table["observed"].between(table["lower"], table["upper"])
        totals = (by_index := errors.groupby("index")).sum()
        columns = {"predictions": by_index.size(), "inside": totals["inside"]}
        return pd.DataFrame({"mase": totals["median"] / totals["naive"], **columns})

    def plot(self, language: str = "en") -> "Figure":
        """Draw the predictions beside each index.

        Parameters
        ----------
        language : {"en", "fr"}

        Returns
        -------
        matplotlib.figure.Figure
        """
        from codend.advice.report.review_figures import hindcasts

        return hindcasts(self.table(), self._indices, Language(language))

    def _shown(self) -> pd.DataFrame:
        return self.mase()


class Sensitivity(_Runs):
    """Changed models beside the base case. ``fit.sensitivity`` and ``leave_out`` give one."""

    def table(self, interval: float = 0.95) -> pd.DataFrame:
        """Tabulate the status in the last year, by `run`. The first is "base".

        Parameters
        ----------
        interval : float

        Returns
        -------
        pandas.DataFrame
            The `year`; biomass as `median`, `lower` and `upper`; the medians `b_over_bmsy`,
            `f_over_fmsy` and `MSY`; `p_below_lrp`, `p_above_usr` and `zone`; and `check_ok`.
        """
        runs = [("base", self._base), *self._runs.items()]
        table = last_status(dict(enumerate(run for _, run in runs)), interval)
        return table.set_axis(pd.Index([str(name) for name, _ in runs], name="run"))

    def plot(self, language: str = "en") -> "Figure":
        """Draw the medians of each run that passed its check, over the base case's interval.

        Parameters
        ----------
        language : {"en", "fr"}

        Returns
        -------
        matplotlib.figure.Figure
        """
        from codend.advice.report.review_figures import trajectories

        say = Language(language)
        runs = {review_chapter.run_name(name, say): run for name, run in self._sound.items()}
        return trajectories(self._base, runs, self._unit, say)

    def _shown(self) -> pd.DataFrame:
        return self.table()

    def _printed(self, name: str, subject: str, base: str, say: Language) -> Table:
        names = [base, *(review_chapter.run_name(run, say) for run in self._runs)]
        return review_chapter.runs_table(self.table(), names, self._unit, name, subject, say)


def last_status(runs: Mapping[Any, xr.Dataset], interval: float) -> pd.DataFrame:
    """Tabulate each run's status in its last year."""
    rows = []
    for run in runs.values():
        last = run.drop_vars("check_ok").astype(float).isel(year=-1)
        parts = (
            quantiles(last["biomass"], interval),
            last[["b_over_bmsy", "f_over_fmsy", "MSY"]].median(SAMPLE_DIMS),
            zone_probabilities(last["biomass"], last["LRP"], last["USR"]),
        )
        values = {key: float(item) for part in parts for key, item in part.items()}
        rows.append({"year": int(last["year"]), **values})
    table = pd.DataFrame(rows, list(map(str, runs)))
    return table.assign(zone=zones(table), check_ok=[bool(x["check_ok"]) for x in runs.values()])
