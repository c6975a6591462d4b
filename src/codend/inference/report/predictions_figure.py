"""The figure of observations against their predictions."""

import pandas as pd
from matplotlib.figure import Figure

from codend.report import style
from codend.report.language import Language


def predictions(table: pd.DataFrame, say: Language) -> Figure:
    """Draw a table of `residuals`, against the median predictions."""
    figure, (fitted, residuals) = style.panels(say, 2, height=2.4, sharex=True)
    label = say("95% prediction interval")
    fitted.vlines(
        table["median"], table["lower"], table["upper"], style.BLUE, alpha=0.4, label=label
    )
    fitted.plot(table["median"], table["observed"], "o", color="black", ms=3, label=say("Observed"))
    fitted.set_ylabel(say("Observed"))
    residuals.axhline(0, color=style.GREY, lw=1)
    residuals.plot(table["median"], table["residual"], "o", color="black", ms=3)
    residuals.set(xlabel=say("Median prediction"), ylabel=say("Quantile residual"))
    return style.finished(figure)
