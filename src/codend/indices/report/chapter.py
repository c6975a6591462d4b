"""The report of an index."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from codend.inference.fit import interval_of
from codend.report import columns
from codend.report.content import Chapter, Picture, Table
from codend.report.language import Language, capitalised
from codend.report.phrases import Message

if TYPE_CHECKING:
    from codend.indices.index import Index

FAILED = Message("it rests on a fit that failed its check")
NO_FISH = Message("no fish were caught")
SOURCE_NAMES = {
    "sampling": Message("Sampling"),
    "imputation": Message("Imputation"),
    "conversion": Message("Conversion of catches"),
    "extension": Message("Extension of the index"),
}


def index_chapter(index: "Index", say: Language, calls: Mapping[str, Any]) -> Chapter:
    """State the last value, and tabulate and draw the index and the sources of its error."""
    table, shares = index.table(), index.sources()
    years = columns.years(say, table.index)
    values = columns.estimates(
        say, columns.with_unit(say("Index"), index.unit, say), table, "estimate"
    )
    last = say(
        "The index in {year} is {value}, with its 95% interval.",
        year=years.texts[-1],
        value=say.amount(values.texts[-1], index.unit),
    )
    cautions = [
        f"{capitalised(say.text(text))}." for text in index._cautions() if FAILED not in text
    ]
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
        cautions=cautions,
    )
    if FAILED in index._warnings:
        found.alerts.append(f"{capitalised(say.text(FAILED))}.")
    if (name := "relative_exploitation") in calls:
        rates, subject = index.relative_exploitation(**calls[name]), say("Landings over the index.")
        column = columns.estimates(say, say("Relative exploitation rate"), rates)
        caption = columns.with_intervals(say, subject, interval_of(calls, name))
        found.results += [
            Picture(name, caption),
            Table(name, caption, [columns.years(say, rates.index), column]),
        ]
    return found
