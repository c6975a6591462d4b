"""The figure of a curve of growth, weight or maturity."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from codend.report import style
from codend.report.language import Language
from codend.report.phrases import Message

_ROLES = {
    "age": Message("Age"),
    "length": Message("Length"),
    "weight": Message("Weight of a fish"),
    "mature": Message("Share mature"),
}
_BINS = 20


def curves(
    table: pd.DataFrame, fish: pd.DataFrame, roles: Sequence[str], has_groups: bool, say: Language
) -> Figure:
    """Draw each group's curve over its fish. Maturity is shown as the share in each bin."""
    figure, (axes,) = style.panels(say)
    is_share = roles[0] == "mature"
    size = {"s": 16, "alpha": 0.8} if is_share else {"s": 5, "alpha": 0.25, "rasterized": True}
    for at, name in enumerate(table.index.unique("group")):
        points = fish[fish["group"] == at]
        if is_share:
            points = points.groupby(pd.cut(points["x"], _BINS), observed=True).mean()
        look: dict[str, Any] = size | {"color": style.SERIES[at % len(style.SERIES)]}
        axes.scatter(points["x"], points["y"], marker=style.MARKERS[at % 5], lw=0, **look)
        style.series_ribbon(axes, table.xs(name), f" {say.name(name)}" if has_groups else None, at)
    y, x = (say.text(_ROLES[role]) for role in roles)
    axes.set(xlabel=x, ylabel=y, xlim=(0, None), ylim=(-0.02, 1.02) if is_share else (0, None))
    return style.finished(figure)
