"""The report of an index."""

import pandas as pd

from codend.indices.parts import IndexParts
from codend.report import columns
from codend.report.content import Block, Chapter, Picture, Table
from codend.report.language import Language, capitalised
from codend.report.phrases import Message

FAILED = Message("it rests on a fit that failed its check")
NO_FISH = Message("no fish were caught")
SOURCE_NAMES = {
    "sampling": Message("Sampling"),
    "imputation": Message("Imputation"),
    "conversion": Message("Conversion of catches"),
    "extension": Message("Extension of the index"),
}


def index_chapter(
    index: IndexParts, table: pd.DataFrame, shares: pd.DataFrame, say: Language
) -> Chapter:
    """State the last value, and tabulate and draw the index and the sources of its error."""
    years = columns.years(say, table.index)
    values = columns.estimates(
        say, columns.with_unit(say("Index"), index.unit, say), table, "estimate"
    )
    last = say(
        "The index in {year} is {value}, with its 95% interval.",
        year=years.texts[-1],
        value=say.amount(values.texts[-1], index.unit),
    )
    origin = say("The share of the variance of the log index that comes from each source.")
    used = [name for name in shares if shares[name].fillna(0).any()]
    by_source = [columns.shares(say, say.text(SOURCE_NAMES[name]), shares[name]) for name in used]
    found = Chapter(
        say("Index"),
        [last],
        [
            Picture("index", columns.with_intervals(say, say("The index by year."))),
            Table(
                "index",
                say("The index, with its 95% interval and coefficient of variation (CV)."),
                [years, values, columns.decimals(say, say("CV"), table["cv"], 2)],
            ),
            Picture("sources", origin),
            *([Table("sources", origin, [years, *by_source])] if len(used) > 1 else []),
        ],
    )
    add_doubts(found, index, say)
    return found


def add_doubts(found: Chapter, index: IndexParts, say: Language) -> None:
    """Give a chapter the cautions of an index, and an alert if it rests on a failed fit."""
    found.cautions += [f"{capitalised(say.text(x))}." for x in index.cautions() if FAILED not in x]
    if FAILED in index.doubts:
        found.alerts.append(f"{capitalised(say.text(FAILED))}.")


def exploitation_blocks(rates: pd.DataFrame, interval: float, say: Language) -> list[Block]:
    """Caption and tabulate the landings over the index."""
    name, years = "relative_exploitation", columns.years(say, rates.index)
    column = columns.estimates(say, say("Relative exploitation rate"), rates)
    caption = columns.with_intervals(say, say("Landings over the index."), interval)
    return [Picture(name, caption), Table(name, caption, [years, column])]
