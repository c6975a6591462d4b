"""The figures of an operating model, and of a comparison of designs."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from codend.geography.chart import Chart
from codend.geography.positions import Plane
from codend.inference.summaries import summarised
from codend.report import style
from codend.report.language import Language
from codend.spatial.grid import side_of
from codend.spatial.report.figures import Ground, maps


def _look(at: int) -> dict:
    colour, dashes = style.SERIES[at % len(style.SERIES)], style.DASHES[at % len(style.DASHES)]
    return {"color": colour, "ls": dashes}


def operating_model(
    table: pd.DataFrame,
    points: np.ndarray,
    projection: str | None,
    density: np.ndarray,
    say: Language,
) -> dict[str, Figure]:
    """Draw each size class through time, and over the grid."""
    figure, (axes,) = style.panels(say, height=3)
    for at, (name, numbers) in enumerate(table.items()):
        axes.plot(numbers, label=f" {say.name(name)}", **_look(at))
    axes.set(ylabel=say("Number of fish"), ylim=(0, None))
    style.year_axis(axes, say)
    layers = {say.name(name): (points, x) for name, x in zip(table, density, strict=True)}
    norm = Normalize(0, density.max())
    chart = Chart(Plane(projection), points) if projection else None
    spread = maps(layers, say("Relative density"), norm, Ground(side_of(points), chart), say)
    return {"abundance": style.finished(figure), "distribution": spread}


def trends(runs: Mapping[str, Mapping[str, np.ndarray]], years: pd.Index, say: Language) -> Figure:
    """Draw each design's relative indices, over the true trends."""
    count, band = len(runs), say("Simulated index: median and 95% of replicates")
    figure, panels = style.panels(
        say, count, 1 + (count > 3), min(2.2, 14 / (count + 1)), sharey=True
    )
    truths = {"vulnerable": say("Vulnerable abundance"), "total": say("Total abundance")}
    for axes, (name, run) in zip(panels, runs.items(), strict=True):
        style.ribbon(axes, summarised(run["index"], years, 0.95), band)
        for (kind, label), dashes in zip(truths.items(), ("--", ":"), strict=True):
            truth = np.median(run[kind], axis=0)
            axes.plot(years, truth, color="black", ls=dashes, lw=1.1, label=label)
        style.panel_title(axes, say.name(name), 2)
        style.year_axis(axes, say)
        axes.set_ylabel(say("Relative abundance"))
    panels[0].set_ylim(0, None)
    return style.finished(figure)


def by_tows(table: pd.DataFrame, say: Language) -> Figure:
    """Draw each design's error against its number of tows."""
    figure, (axes,) = style.panels(say, height=3)
    for at, (name, own) in enumerate(table.groupby("design", sort=False)):
        label, marker = f" {say.name(name)}", style.MARKERS[at % 5]
        axes.plot(own["tows"], own["rmse_vulnerable"], marker=marker, label=label, **_look(at))
    axes.set(xlabel=say("Tows"), xlim=(0, None))
    axes.set(ylabel=say("Relative error of the trend"), ylim=(0, None))
    return style.finished(figure)


def second_vessel(ratios: np.ndarray, overall: float, years: pd.Index, say: Language) -> Figure:
    """Draw the new design's index over the old one's, by year and overall."""
    figure, (axes,) = style.panels(say, height=3)
    band = say("Simulated index: median and 95% of replicates")
    style.ribbon(axes, summarised(ratios, years, 0.95), band)
    axes.axhline(overall, color="black", ls="--", label=say("Ratio of geometric means"))
    axes.set(ylabel=say("New over old"), ylim=(0, None))
    style.year_axis(axes, say)
    return style.finished(figure)
