"""The report of a stock's rebuilding."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from codend.advice.harvest import Plan
from codend.advice.protocol import FittedStock
from codend.advice.rebuilding import deadline
from codend.report import columns
from codend.report.content import Column, Table
from codend.report.language import Language


@dataclass(frozen=True, eq=False)
class Rebuilding:
    """The table of ``rebuilding(**given)``, for a reader."""

    table: pd.DataFrame
    plan: Plan
    given: Mapping[str, Any]
    stock: FittedStock
    say: Language

    @property
    def _goal(self) -> dict[str, Any]:
        say, target = self.say, self.given.get("target", "LRP")
        names = {"LRP": say("the LRP"), "USR": say("the USR"), "TRP": say("the TRP")}
        value = say.amount(say.number(self.table["target"].iloc[0], 3), self.stock.unit)
        named = (names | {"B_msy": say("Bmsy")}).get(str(target), value)
        return {"target": named, "probability": 100 * self.given.get("probability", 0.5)}

    def in_words(self) -> str:
        """State the test of a breach, and Tmin."""
        say, row = self.say, self.table.iloc[0]
        verdict = (
            say("The stock has breached its LRP.")
            if row["is_breached"]
            else say("The stock has not breached its LRP.")
        )
        test = say(
            "The probability that it is at or below it is {now} in {year}, and {ahead} a year "
            "later with no further catch.",
            now=say.chance(row["p_at_lrp_now"]),
            year=self.stock.last_year,
            ahead=say.chance(row["p_at_lrp_next"]),
        )
        if pd.isna(row["t_min"]):
            time = say(
                "Even with no fishing, the projection does not hold it at {target} with a "
                "probability of {probability:g}%.",
                **self._goal,
            )
        else:
            time = say(
                "With no fishing, it is at or above {target} with a probability of "
                "{probability:g}% from {year} (Tmin = {years}).",
                year=self.stock.last_year + row["t_min"],
                years=row["t_min"],
                **self._goal,
            )
        return f"{verdict} {test} {time}"

    def printed(self) -> Table:
        """Tabulate the year from which each option holds the target."""
        say, table, plan, stock = self.say, self.table, self.plan, self.stock
        caption = say(
            "The year from which biomass stays at or above {target} until {last}, with a "
            "probability of at least {probability:g}%, and the risk of then falling below the LRP "
            "within {watched} years. A dash marks what the projection does not reach.",
            last=stock.last_year + len(plan.interim) + plan.years + stock.lag,
            watched=self.given.get("fall_back_years", 10),
            **self._goal,
        )
        return Table(
            "rebuilding",
            caption,
            [
                columns.words(say("Catch option"), [x.name(say, stock.unit) for x in plan.options]),
                columns.words(say("Year"), table["year"]),
                columns.probabilities(say, say("Probability at the end"), table["probability"]),
                columns.probabilities(say, say("Risk of falling back"), table["p_fall_back"]),
                *(self._timeline(x) for x in table if x.startswith("p_by_") and table[x].count()),
            ],
        )

    def _timeline(self, column: str) -> Column:
        say, generation = self.say, self.given.get("generation")
        multiple = float(column.removeprefix("p_by_"))
        years = int(deadline(multiple, generation or self.table["t_min"].iloc[0]))
        heading = say(
            "Probability in {year} ({multiple:g} × {span})",
            year=self.stock.last_year + years,
            multiple=multiple,
            span=say("generation") if generation else "Tmin",
        )
        return columns.probabilities(say, heading, self.table[column])
