"""The uncertainty of a stock's status, by the step that it comes from."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from codend.indices.report.chapter import SOURCE_NAMES
from codend.report import columns, prose
from codend.report.content import Block, Picture, Table
from codend.report.language import Language
from codend.report.phrases import Message

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LEAST_STATED = 0.01
_NAMES = {**SOURCE_NAMES, "key": Message("Age-length key"), "model": Message("Model of the stock")}


def _quantities(say: Language) -> list[str]:
    return [say.quantity("biomass"), say("B/LRP")]


def blocks(table: pd.DataFrame, year: int, say: Language) -> list[Block]:
    """Give the figure and the table."""
    caption = say(
        "Where the uncertainty of the status in {year} comes from, as shares of the variance of "
        "the log. The share of the model holds its process errors, its priors, and any error of "
        "the data beyond what the earlier steps estimated.",
        year=year,
    )
    shown = [
        columns.words(say("Quantity"), _quantities(say)),
        columns.numbers(say, say("Coefficient of variation"), table["cv"], 2),
        *(columns.shares(say, say.text(_NAMES[x]), table[x]) for x in table.columns.drop("cv")),
    ]
    return [Picture("sources", caption), Table("sources", caption, shown)]


def parts(table: pd.DataFrame | None, say: Language) -> list[prose.Part]:
    """State the shares of B/LRP, for the sources of uncertainty in an advisory report."""
    if table is None:
        return []
    shares = table.loc["b_over_lrp"].drop("cv").sort_values(ascending=False)
    each = [
        say("{name} ({share})", name=say.text(_NAMES[name]).lower(), share=say.percent(share))
        for name, share in shares[shares >= _LEAST_STATED].items()
    ]
    text = say(
        "The variance of the last year's log B/LRP comes from: {shares}.", shares=", ".join(each)
    )
    picture = prose.figure("sources")
    return [prose.paragraph(prose.shown(text, picture)), picture] if each else []


def figure(table: pd.DataFrame, say: Language) -> "Figure":
    """Draw a bar for each quantity."""
    from matplotlib.ticker import FuncFormatter

    from codend.indices.report.figures import SOURCE_LOOKS
    from codend.report import style

    drawn, (axes,) = style.panels(say, height=1.7)
    shares = table.drop(columns="cv").fillna(0)
    labels = [
        f"{name}\n" + say("CV {cv}", cv=say.number(cv, 2))
        for name, cv in zip(_quantities(say), table["cv"], strict=True)
    ]
    for name, left in (shares.cumsum(axis=1) - shares).items():
        if shares[name].any():
            look: dict[str, Any] = SOURCE_LOOKS[name] | {"label": say.text(_NAMES[name])}
            axes.barh(labels, shares[name], 0.6, left, **look)
    axes.set(xlabel=say("Share of the variance"), xlim=(0, 1), ylim=(len(labels) - 0.5, -0.5))
    axes.set_yticks(range(len(labels)), labels)
    axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: say.formatted(x, ".0%")))
    return style.finished(drawn)
