"""The report of an interim indicator, and of the trigger for an early assessment."""

from collections.abc import Iterator

import pandas as pd

from codend.advice.report.chapter import risk_columns
from codend.report import columns
from codend.report.content import Block, Picture, Table
from codend.report.language import Language
from codend.report.phrases import listed

_INDICATOR_YEARS = 10


def indicator_blocks(table: pd.DataFrame, window: int, say: Language) -> Iterator[Block]:
    """Draw the indicator, and tabulate its last years."""
    table = table.tail(_INDICATOR_YEARS)
    caption = say(
        "The interim indicator: the running mean of {index}, against the LRP and USR on its scale.",
        index=say.name(table["index"].iloc[0]),
    )
    mean = say("{window}-year mean", window=window)
    yield Picture("indicator", caption)
    yield Table(
        "indicator",
        caption,
        [
            columns.years(say, table.index),
            columns.numbers(say, say("Index"), table["value"]),
            columns.numbers(say, mean, table["indicator"]),
            columns.numbers(say, say("Indicator over the LRP"), table["b_over_lrp"]),
            *risk_columns(table, say),
        ],
    )


def rule(table: pd.DataFrame, window: int, interval: float, say: Language) -> str:
    """State the trigger."""
    return say(
        "An early assessment is triggered if the {window}-year mean of {index} leaves its "
        "projected {mass:g}% limits, or is below the LRP on its scale.",
        window=window,
        index=say.name(table["index"].iloc[0]),
        mass=100 * interval,
    )


def trigger_blocks(
    table: pd.DataFrame, window: int, interval: float, unit: str, say: Language
) -> Iterator[Block]:
    """Draw and tabulate the projected limits, and any new values beside them."""
    shown = [
        columns.years(say, table.index),
        columns.numbers(say, columns.with_unit(say("Catch"), unit, say), table["catch"]),
        columns.estimates(say, say("Projected indicator"), table),
        columns.numbers(say, say("LRP"), table["lrp"]),
    ]
    if "is_triggered" in table:
        shown += [
            columns.numbers(say, say("{window}-year mean", window=window), table["indicator"]),
            columns.answers(say, say("Trigger met"), table["is_triggered"]),
        ]
    yield Picture("trigger", say("The interim indicator, and the limits projected for it."))
    yield Table("trigger", rule(table, window, interval, say), shown)


def verdict(table: pd.DataFrame, say: Language) -> Iterator[str]:
    """Say whether the trigger is met, and why."""
    if not table["is_triggered"].any():
        yield say("The trigger for an early assessment is not met.")
    else:
        yield say("The trigger for an early assessment is met.")
    mean = table["indicator"]
    if (years := table.index[table["is_below_lrp"]]).size:
        yield say("In {years}, the indicator is below the LRP.", years=listed(years))
    if (years := table.index[mean < table["lower"]]).size:
        yield say("In {years}, it is below its projected limits.", years=listed(years))
    if (years := table.index[mean > table["upper"]]).size:
        yield say("In {years}, it is above its projected limits.", years=listed(years))
    if (years := table.index[mean.isna() | table["lower"].isna()]).size:
        yield say("In {years}, it could not be set against projected limits.", years=listed(years))
