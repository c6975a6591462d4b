"""How an index is smoothed, and what that leaves uncertain, for the two CSAS documents."""

from collections.abc import Iterator

import pandas as pd

from codend.report.language import Language
from codend.report.prose import Equation, Part, paragraph, point, where


def data(index: pd.DataFrame, catch: pd.Series | None, say: Language) -> Iterator[Part]:
    """List the index and any catches, with their years."""
    yield point(
        say(
            "An index, from {first} to {last} (years with a value: {count}).",
            first=index.index[0],
            last=index.index[-1],
            count=len(index),
        )
    )
    if catch is not None:
        yield point(
            say("Catches from {first} to {last}.", first=catch.index[0], last=catch.index[-1])
        )


def walk(say: Language) -> Iterator[Part]:
    """Give the equations of the random walk."""
    yield Equation(r"\log B_t \sim \text{N}\left(\log B_{t-1}, \sigma_{\eta}^2\right)")
    yield Equation(r"\log I \sim \text{N}\left(\log B, \Sigma + \text{diag}(\sigma^2)\right)")
    yield where(
        {
            "B_t": say("the stock in year t, on the scale of the index"),
            "I": say("the series of the index"),
            r"\Sigma": say("the known covariance of its log"),
            r"\sigma_{\eta}": say("the process SD"),
            r"\sigma": say("the SD of any further error of observation"),
        },
        say,
    )
    yield paragraph(
        say(
            "The first level has a flat prior. The two SDs are integrated over a grid, and the "
            "paths are drawn exactly."
        )
    )


def uncertainty(is_smoothed: bool, say: Language) -> Part:
    """Say what the intervals hold, and what they leave out."""
    return paragraph(
        say("Intervals and probabilities hold the errors of the index and of its smoothing.")
        if is_smoothed
        else say("Intervals and probabilities hold only the known errors of the index."),
        say("A lasting change in catchability would be taken for a change in the stock."),
    )
