"""Draws of a stock's future, and the tables made of them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from codend._arguments import one_of, proportion
from codend.advice.harvest import Plan
from codend.advice.zones import zone_probabilities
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
                draws[["planned_catch", "p_catch_not_taken", "p_decline"]],
            ],
            join="exact",
            compat="equals",
        )
        table = results.to_dataframe(["catch", "year"])
        keys = [(label, year) for label in self.labels for year in draws.indexes["year"]]
        return table.set_axis(pd.MultiIndex.from_tuples(keys, names=["catch", "year"]))

    def names(self, say: Language) -> list[str]:
        """Name each option for a reader, with numbers in their language."""
        return [option.name(say, self.unit) for option in self.plan.options]

    def by_option(self, say: Language) -> list[tuple[str, pd.DataFrame]]:
        """Give each option's name, and its rows of the table."""
        table, length = self.table().droplevel("catch"), self.draws.sizes["year"]
        return [
            (name, table.iloc[at * length : (at + 1) * length])
            for at, name in enumerate(self.names(say))
        ]

    def rebuilding(self, target: str, probability: float) -> pd.DataFrame:
        """Find the year from which each option keeps the stock at a target."""
        draws = self.draws
        above = (draws["biomass"] >= draws[one_of("target", target, ("LRP", "USR"))]).mean(
            SAMPLE_DIMS
        )
        is_reached = above.to_numpy() >= proportion("probability", probability)
        # A stock that starts above the target and falls below it has not rebuilt.
        is_held = np.logical_and.accumulate(is_reached[:, ::-1], axis=1)[:, ::-1]
        wait = np.where(is_held[:, -1], is_held.argmax(axis=1), np.nan)
        columns = {
            "year": int(draws["year"][0]) + wait,
            "years": wait,
            "probability": above[:, -1],
        }
        return pd.DataFrame(columns, self.labels).astype({"year": "Int64", "years": "Int64"})
