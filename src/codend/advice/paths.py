"""Draws of a stock's future, and the tables made of them."""

from dataclasses import dataclass

import pandas as pd
import xarray as xr

from codend.advice.harvest import Plan
from codend.advice.status import share, zone_probabilities
from codend.inference.summaries import SAMPLE_DIMS, quantiles
from codend.report.language import Language


@dataclass(frozen=True, eq=False)
class Paths:
    """Biomass and its risks under each option of a plan, from the last year of data."""

    draws: xr.Dataset
    plan: Plan
    unit: str

    @property
    def labels(self) -> pd.Index:
        """Those of the options."""
        return pd.Index([option.label for option in self.plan.options], name="catch")

    def table(self, interval: float = 0.95) -> pd.DataFrame:
        """Tabulate biomass and risk by option and year."""
        draws = self.draws
        results = xr.merge(
            [
                quantiles(draws["biomass"], interval),
                zone_probabilities(draws["biomass"], draws["LRP"], draws["USR"]),
                draws[["planned_catch", "p_catch_not_taken", "p_decline", "p_above_rr"]],
            ],
            join="exact",
            compat="equals",
        )
        return self._by_option_and_year(results)

    def production(self, interval: float = 0.95) -> pd.DataFrame:
        """Tabulate surplus production, and the share of it that is caught, by option and year."""
        draws = self.draws.isel(year=self.draws["planned_catch"].notnull().all("catch"))
        removed = quantiles(share(draws["taken"], draws["production"]), interval)
        names = {"median": "share_removed", "lower": "share_lower", "upper": "share_upper"}
        results = quantiles(draws["production"], interval).assign(removed.rename(names))
        is_more = draws["taken"] > draws["production"].clip(min=0)
        return self._by_option_and_year(results.assign(p_over=is_more.mean(SAMPLE_DIMS)))

    def _by_option_and_year(self, results: xr.Dataset) -> pd.DataFrame:
        table = results.to_dataframe(["catch", "year"])
        keys = [(label, year) for label in self.labels for year in results.indexes["year"]]
        return table.set_axis(pd.MultiIndex.from_tuples(keys, names=["catch", "year"]))

    def names(self, say: Language) -> list[str]:
        """Name each option for a reader, with numbers in their language."""
        return [option.name(say, self.unit) for option in self.plan.options]

    def by_option(
        self, say: Language, table: pd.DataFrame | None = None
    ) -> list[tuple[str, pd.DataFrame]]:
        """Give each option's name, and its rows of `table`, by default the usual one."""
        rows = (self.table() if table is None else table).droplevel("catch")
        length = len(rows) // len(self.labels)
        return [
            (name, rows.iloc[at * length : (at + 1) * length])
            for at, name in enumerate(self.names(say))
        ]
