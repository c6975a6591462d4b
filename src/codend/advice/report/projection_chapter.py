"""The report of projections: their risks, production and the largest catch."""

from collections.abc import Iterator

import pandas as pd

from codend.advice.paths import Paths
from codend.advice.report import words
from codend.report import columns
from codend.report.content import Block, Picture, Table
from codend.report.language import Language

_MOST_OPTIONS_IN_WORDS = 6


def interim(paths: Paths, say: Language) -> Iterator[str]:
    """State the catches that every option shares."""
    for year, catch in enumerate(paths.plan.interim, int(paths.draws["year"][1])):
        amount = say.amount(say.exact(catch), paths.unit)
        yield say("Every option takes the catch in {year} to be {catch}.", year=year, catch=amount)


def prospects(paths: Paths, say: Language) -> Iterator[str]:
    """State the last risks of each option, or of the first and last of many."""
    options = paths.by_option(say)
    for name, rows in (
        options if len(options) <= _MOST_OPTIONS_IN_WORDS else (options[0], options[-1])
    ):
        last, short = rows.iloc[-1], rows["p_catch_not_taken"].max()
        text = say(
            "Under the catch option {option}, the probability that biomass in {year} is below the "
            "LRP is {below}, and at or above the USR, {above}.",
            option=name,
            year=last.name,
            below=say.chance(last["p_below_lrp"]),
            above=say.chance(last["p_above_usr"]),
        )
        if short >= 0.05:
            text += " " + say(
                "The probability that a year's catch cannot be taken reaches {risk}.",
                risk=say.chance(short),
            )
        yield text


def projection_blocks(paths: Paths, say: Language) -> Iterator[Block]:
    """Tabulate each risk and the biomass by catch option and year, and draw them."""
    options = paths.by_option(say)
    names = columns.words(say("Catch option"), [name for name, _ in options])
    years = options[0][1].index
    for column, title in words.risk_titles(paths, say).items():
        by_year = [
            columns.probabilities(say, str(year), [rows.loc[year, column] for _, rows in options])
            for year in years
        ]
        yield Table(column, f"{title}.", [names, *by_year])
    yield Picture("projections", say("Projected biomass and risks under each catch option."))
    subject = columns.with_unit(say("Projected biomass"), paths.unit, say)
    yield Table(
        "projections",
        columns.with_intervals(say, say("{subject}, by catch option.", subject=subject)),
        [
            columns.years(say, years),
            *(columns.estimates(say, name, rows) for name, rows in options),
        ],
    )
    yield Picture(
        "projected_status",
        say("Biomass over Bmsy in the last projected year, under each catch option."),
    )
    yield from _production_blocks(paths, say)


def _production_blocks(paths: Paths, say: Language) -> Iterator[Block]:
    options = paths.by_option(say, paths.production())
    years = columns.years(say, options[0][1].index)
    subject = columns.with_unit(say("Projected surplus production"), paths.unit, say)
    yield Table(
        "projected_production",
        columns.with_intervals(say, say("{subject}, by catch option.", subject=subject)),
        [years, *(columns.estimates(say, name, rows) for name, rows in options)],
    )
    shares, parts = ["share_removed", "share_lower", "share_upper"], ["median", "lower", "upper"]
    caption = say(
        "The percentage of each year's surplus production that each catch option removes. It is "
        "infinite where there is no production."
    )
    yield Table(
        "projected_share",
        columns.with_intervals(say, caption),
        [
            years,
            *(
                columns.estimates(say, name, 100 * rows[shares].set_axis(parts, axis=1))
                for name, rows in options
            ),
        ],
    )
    yield Picture(
        "projected_catch",
        say(
            "Past and projected catches against median biomass. A catch under the curve lets the "
            "stock grow."
        ),
    )


def largest_catch_table(table: pd.DataFrame, below: str, unit: str, say: Language) -> Table:
    """Tabulate the largest catch for each risk."""
    return Table(
        "largest_catch",
        say(
            "The largest constant catch for each risk that biomass in {year} is below {limit}. "
            "With no catch, that risk is {risk}. A dash marks a risk that no catch can meet.",
            year=table["year"].iloc[0],
            limit=limit_name(below, say),
            risk=say.chance(table["risk_with_no_catch"].iloc[0]),
        ),
        [
            columns.exact(say, say("Risk (%)"), 100 * table.index),
            columns.numbers(say, columns.with_unit(say("Catch"), unit, say), table["catch"]),
        ],
    )


def limit_name(name: str, say: Language) -> str:
    """Name what a risk is of being below."""
    return {"LRP": say("the LRP"), "USR": say("the USR"), "decline": say("its last estimate")}[name]
