"""The figure of a comparison."""

import textwrap

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from codend.report import style
from codend.report.language import Language


def differences(table: pd.DataFrame, say: Language) -> Figure:
    """Draw each fit's difference from the best with its interval, beside its weight."""
    figure, (gaps, weights) = style.panels(
        say, 2, columns=2, height=1.1 + 0.24 * len(table), sharey=True, width_ratios=[3, 1]
    )
    places = np.arange(len(table))
    kinds = (
        (False, style.BLUE, "o", say("Best, or not clearly worse")),
        (True, style.GREY, "s", say("Clearly worse")),
    )
    for is_worse, colour, marker, label in kinds:
        chosen = table["clearly_worse"].to_numpy() == is_worse
        if chosen.any():
            part = table[chosen]
            gaps.hlines(places[chosen], part["lower"], part["upper"], color=colour)
            gaps.plot(part["difference"], places[chosen], marker, color=colour, label=label)
            weights.barh(places[chosen], part["weight"], height=0.6, color=colour)
    gaps.axvline(0, color="black", lw=0.6)
    gaps.set_yticks(places)
    gaps.yaxis.set_major_formatter(lambda place, _: textwrap.fill(table.index[int(place)], 24))
    gaps.set_ylim(len(table) - 0.5, -0.5)
    gaps.set_xlabel(say("Log predictive density less the best (95% interval)"))
    weights.set(xlim=(0, 1), xticks=[0, 0.5, 1], xlabel=say("Weight"))
    return style.finished(figure)
