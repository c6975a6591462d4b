"""The figures of an operating model, and of a comparison of designs."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from codend.population.comparison import DesignComparison, relative
from codend.population.operating_model import OperatingModel
from codend.regression.report.figures import DASHES
from codend.regression.row_fit import summarised
from codend.report import style
from codend.report.language import Language
from codend.spatial.grid import side_of
from codend.spatial.report.figures import maps


def _look(at: int) -> dict:
    return {"color": style.SERIES[at % len(style.SERIES)], "ls": DASHES[at % len(DASHES)]}


def operating_model(stock: OperatingModel, say: Language) -> dict[str, Figure]:
    """Draw each size class through time, and over the grid."""
    figure, (axes,) = style.panels(say, height=3)
    for at, (name, numbers) in enumerate(stock.table().items()):
        axes.plot(numbers, label=f" {say.name(name)}", **_look(at))
    axes.set(ylabel=say("Number of fish"), ylim=(0, None))
    style.year_axis(axes, say)
    density = stock._shares.mean(axis=0).T / stock._areas * stock._areas.sum()
    layers = {
        say.name(name): (stock._points, x) for name, x in zip(stock._classes, density, strict=True)
    }
    spread = maps(
        layers, say("Relative density"), Normalize(0, density.max()), side_of(stock._points), say
    )
    return {"abundance": style.finished(figure), "distribution": spread}


def comparison(
    result: DesignComparison, tables: Mapping[str, pd.DataFrame], say: Language
) -> dict[str, Figure]:
    """Draw the trends, and each other result that is among the tables."""
    names, years = list(result._designs), pd.Index(result._stock._years)
    band = say("Simulated index: median and 95% of replicates")
    figure, panels = style.panels(
        say, len(names), 1 + (len(names) > 3), min(2.2, 14 / (len(names) + 1)), sharey=True
    )
    for axes, name in zip(panels, names, strict=True):
        run = result._run(name)
        style.ribbon(axes, summarised(relative(run["index"]), years, 0.95), band)
        for kind, label, dashes in (
            ("vulnerable", say("Vulnerable abundance"), "--"),
            ("total", say("Total abundance"), ":"),
        ):
            axes.plot(
                years,
                np.median(relative(run[kind]), axis=0),
                color="black",
                ls=dashes,
                lw=1.1,
                label=label,
            )
        style.panel_title(axes, say.name(name), 2)
        style.year_axis(axes, say)
        axes.set_ylabel(say("Relative abundance"))
    panels[0].set_ylim(0, None)
    found = {"trends": style.finished(figure)}
    if "by_tows" in tables:
        figure, (axes,) = style.panels(say, height=3)
        for at, name in enumerate(names):
            own = tables["by_tows"].xs(name)
            axes.plot(
                own["tows"],
                own["rmse_vulnerable"],
                marker=style.MARKERS[at % 5],
                label=f" {say.name(name)}",
                **_look(at),
            )
        axes.set(
            xlabel=say("Tows"),
            ylabel=say("Relative error of the trend"),
            xlim=(0, None),
            ylim=(0, None),
        )
        found["by_tows"] = style.finished(figure)
    if "second_vessel" in tables:
        figure, (axes,) = style.panels(say, height=3)
        old, new = result._pair(*tables["second_vessel"].index[0])
        style.ribbon(axes, summarised(new / old, years, 0.95), band)
        axes.axhline(
            tables["second_vessel"]["median"].item(),
            color="black",
            ls="--",
            label=say("Ratio of geometric means"),
        )
        axes.set(ylabel=say("New over old"), ylim=(0, None))
        style.year_axis(axes, say)
        found["second_vessel"] = style.finished(figure)
    return found
