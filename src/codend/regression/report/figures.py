"""The figures of a regression."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import ndtri

from codend.regression.formula import Term
from codend.report import style
from codend.report.language import Language

_MOST_TICKS = 12


def effects(tables: Sequence[tuple[Term, pd.DataFrame]], is_hurdle: bool, say: Language) -> Figure:
    """Draw a panel for each term, and for each part of a hurdle."""
    hurdle = {"presence": say("Presence"), "positive": say("Positive values")}
    parts = hurdle if is_hurdle else {"": ""}
    figure, panels = style.panels(say, len(tables) * len(parts), columns=2, height=2.3)
    for at, (term, table) in enumerate(tables):
        for axes, (part, title) in zip(panels[at * len(parts) :], parts.items(), strict=False):
            own = table.xs(part) if part else table
            axes.axhline(0, color=style.GREY, lw=0.6)
            axes.set_ylabel(say("Effect"))
            style.panel_title(axes, title, 2)
            if numbers := [x for x in term.variables if not x.is_factor]:
                _curves(axes, own, numbers[0].label, say)
            else:
                _levels(axes, own, term, say)
    return style.finished(figure)


def _curves(axes: Axes, table: pd.DataFrame, name: str, say: Language) -> None:
    others = [level for level in table.index.names if level != name]
    curves = table.reset_index(others).groupby(others, sort=False) if others else [((), table)]
    for at, (key, curve) in enumerate(curves):
        words = [say.number(x, 3) if isinstance(x, float) else say.name(x) for x in key]
        label = ", ".join(f"{say.name(a)} {b}" for a, b in zip(others, words, strict=True))
        style.series_ribbon(axes, curve, f" {label}" if label else None, at)
    axes.set_xlabel(say.name(name))
    axes.locator_params(axis="x", nbins=5)


def _levels(axes: Axes, table: pd.DataFrame, term: Term, say: Language) -> None:
    if term.kind == "random" and len(table) > _MOST_TICKS:
        style.ribbon(axes, table.sort_values("median").reset_index(drop=True), None)
        axes.set_xlabel(say("Levels of {name}, in order", name=say.name(term.label)))
        return
    style.whiskers(axes, range(len(table)), table, None)
    labels = [":".join(map(say.name, x if isinstance(x, tuple) else [x])) for x in table.index]
    step = -(-len(labels) // _MOST_TICKS)
    axes.set_xticks(range(len(labels))[::step], labels[::step])
    if sum(map(len, labels[::step])) > 24:
        for label in axes.get_xticklabels():
            label.set(rotation=45, ha="right", rotation_mode="anchor")
    axes.set(xlabel=say.name(term.label), xlim=(-0.7, len(labels) - 0.3))


def residuals(values: np.ndarray, fitted: np.ndarray, say: Language) -> Figure:
    """Draw residuals against normal quantiles, and against the rank of the fitted value."""
    figure, (left, right) = style.panels(say, 2, columns=2, height=2.8, sharey=True)
    shares = (np.arange(values.size) + 0.5) / values.size
    look = {"color": style.BLUE, "s": 6, "lw": 0, "rasterized": True}
    left.axline((0, 0), slope=1, color=style.GREY, lw=0.8)
    left.scatter(ndtri(shares), np.sort(values), **look)  # type: ignore[arg-type]
    left.set(xlabel=say("Normal quantile"), ylabel=say("Quantile residual"))
    right.axhline(0, color=style.GREY, lw=0.8)
    right.scatter(shares, values[np.argsort(fitted)], alpha=0.5, **look)  # type: ignore[arg-type]
    right.set_xlabel(say("Rank of the fitted value"))
    return style.finished(figure)
