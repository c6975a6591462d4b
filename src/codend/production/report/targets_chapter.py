"""The report's tables of time to rebuild, and of the largest catch for a risk."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from codend.inference.fit import Calls
from codend.report import columns
from codend.report.content import Table
from codend.report.language import Language

if TYPE_CHECKING:
    from codend.production.outlook import Outlook


def tables(fit: "Outlook", say: Language, calls: Calls) -> Iterator[Table]:
    """Make those that were asked for."""
    limits = {"LRP": say("the LRP"), "USR": say("the USR"), "decline": say("its last estimate")}
    if "rebuilding" in calls:
        given = {"target": "LRP", "probability": 0.5, "years": 50, **calls["rebuilding"]}
        target, probability = given.pop("target"), given.pop("probability")
        projection = fit.project(**given)
        table = fit._rebuilding(projection, target, probability)
        yield Table(
            "rebuilding",
            say(
                "The year from which biomass stays at or above {target} until {last}, with a "
                "probability of at least {probability:g}%. A dash marks an option that falls "
                "short.",
                last=int(projection._draws["year"][-1]),
                target=limits[target],
                probability=100 * probability,
            ),
            [
                columns.words(say("Catch option"), projection._option_names(say)),
                columns.words(say("Year"), table["year"]),
                columns.probabilities(say, say("Probability at the end"), table["probability"]),
            ],
        )
    if "largest_catch" in calls:
        table = fit.largest_catch(**calls["largest_catch"])
        yield Table(
            "largest_catch",
            say(
                "The largest constant catch for each risk that biomass in {year} is below {limit}. "
                "With no catch, that risk is {risk}. A dash marks a risk that no catch can meet.",
                year=table["year"].iloc[0],
                limit=limits[calls["largest_catch"].get("below", "LRP")],
                risk=say.percent(table["risk_with_no_catch"].iloc[0]),
            ),
            [
                columns.exact(say, say("Risk (%)"), 100 * table.index),
                columns.numbers(
                    say, columns.with_unit(say("Catch"), fit._unit, say), table["catch"]
                ),
            ],
        )
