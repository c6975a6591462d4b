"""The figure of every species' data and curve."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from codend.calibration.cases import in_words
from codend.calibration.report.chapter import pages
from codend.calibration.report.conversion_figure import equal_catchability, ratio_axis
from codend.calibration.report.study_chapter import Shown, advised
from codend.calibration.tows import Tows
from codend.report import style
from codend.report.language import Language
from codend.report.recommendations import CONSTANT

_COLUMNS, _BINS = 3, 15
# An interval at a length with few fish can be so wide as to flatten all the rest.
_WIDEST = 30


def curves(species: Sequence[Shown], say: Language) -> dict[str, Figure]:
    """Draw them, on as many pages as it takes."""
    return {name: _page(species[part], say) for name, part in pages("curves", len(species)).items()}


def _page(species: Sequence[Shown], say: Language) -> Figure:
    figure, panels = style.panels(say, len(species), _COLUMNS, height=1.85)
    # A case keeps its colour in every panel.
    cases = list(dict.fromkeys(in_words(case, say) for own in species for case, _ in own.curves))
    cases.sort(key=bool)
    for at, (axes, own) in enumerate(zip(panels, species, strict=True)):
        equal_catchability(axes, say)
        is_curve = own.curves[0][1].index[0] != "all"
        for place, (case, table) in enumerate(own.curves):
            label, look = (
                in_words(case, say) or say("Median and 95% interval"),
                cases.index(in_words(case, say)),
            )
            if is_curve:
                style.series_ribbon(axes, table, label, look)
            else:
                ends = _extent(own.tows) or (place - 0.4, place + 0.4)
                style.series_ribbon(axes, table.iloc[[0, 0]].set_axis(ends), label, look)
        if is_curve and own.row["recommendation"] == CONSTANT:
            for _, mean in own.means:
                axes.axhline(mean["rho"], color=style.RED, lw=1, label=say("Recommended constant"))
        low, high = axes.get_ylim()
        low, high = max(low, own.row["rho"] / _WIDEST), min(high, own.row["rho"] * _WIDEST)
        if own.tows:
            _observed(axes, own.tows, (len(own.curves) - 1) / 2, say)
        axes.set_ylim(min(low, 0.8) / 1.3, max(high, 1.25) * 1.3)
        ratio_axis(axes, say, is_small=True)
        if is_curve or _extent(own.tows):
            axes.set_xlabel(say("Length"), fontsize=8)
        else:
            axes.set_xticks([])
        style.panel_title(axes, f"{say.name(own.name)} ({own.row['structure']})", _COLUMNS)
        words = textwrap.fill(advised(own.row, say), 27)
        axes.set_title(f"{axes.get_title()}\n{words}", fontsize=8)
        axes.set_ylabel("ρ" * (at % _COLUMNS == 0))
    return style.finished(figure)


def _extent(tows: Tows | None) -> tuple[float, float] | None:
    return (tows.length.min() - 0.5, tows.length.max() + 0.5) if tows and tows.has_lengths else None


def _observed(axes: Axes, tows: Tows, middle: float, say: Language) -> None:
    """Draw the ratio of the catch rates in classes of length, where both gears caught some."""
    rows, lengths = tows.rows, tows.length if tows.has_lengths else np.full(tows.a.size, middle)
    parts = {side: rows[side] / rows[f"exposure_{side}"] for side in "ab"}
    fish = tows.a + tows.b
    sums = pd.DataFrame(parts | {"fish": fish, "length": fish * lengths})
    sums = sums.groupby(
        np.digitize(lengths, np.linspace(lengths.min(), lengths.max(), _BINS + 1)[1:-1])
    ).sum()
    sums = sums[(sums["a"] > 0) & (sums["b"] > 0)]
    size = 3 + 25 * sums["fish"] / sums["fish"].max()
    look: dict[str, Any] = {"color": "black", "alpha": 0.6, "lw": 0, "zorder": 3}
    axes.scatter(
        sums["length"] / sums["fish"],
        sums["a"] / sums["b"],
        size,
        label=say("All stations"),
        **look,
    )
