"""The figures of lengths, ages and condition."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from codend.report import style
from codend.report.language import Language
from codend.report.phrases import Message

MOST_PANELS = 36
SEXES = {"female": Message("Females"), "male": Message("Males"), "unknown": Message("Unsexed")}
# A few giants would leave most of every panel empty.
_SHARE_SHOWN = 0.9995


def _grid(titles: Sequence[str], label: str, say: Language) -> tuple[Figure, list[Axes]]:
    columns = 1 if len(titles) < 3 else 2 if len(titles) < 9 else 3 if len(titles) < 25 else 4
    rows = -(-len(titles) // columns)
    figure, panels = style.panels(say, len(titles), columns, min(1.7, 6.8 / rows), sharex=True)
    for at, (axes, title) in enumerate(zip(panels, titles, strict=True)):
        axes.set_title(title, fontsize=8, pad=2)
        axes.tick_params(labelsize=7, labelbottom=at + columns >= len(titles))
        axes.set_xlabel(say("Length") * (at + columns >= len(titles)), fontsize=9)
        axes.yaxis.set_major_locator(MaxNLocator(2 if rows > 4 else 4))
    figure.supylabel(label, fontsize=10)
    return figure, panels


def _on_every_length(values: pd.Series) -> pd.Series:
    """Give the classes with no fish their zeros, if the classes are even."""
    lengths = values.index.to_numpy(float)
    step = np.diff(lengths).min() if lengths.size > 1 else 1
    at = (lengths - lengths[0]) / step
    if not np.allclose(at, at.round()) or at[-1] > 2000:
        return values
    filled = np.bincount(at.round().astype(int), values.to_numpy())
    return pd.Series(filled, lengths[0] + step * np.arange(filled.size))


def _longest(values: pd.Series) -> float:
    summed = values.groupby("length").sum().cumsum()
    return 1.05 * float(summed.index[(summed >= _SHARE_SHOWN * summed.iloc[-1]).argmax()])


def lengths(table: pd.DataFrame, say: Language) -> Figure:
    """Draw the mean at length of each period, with its standard error or by sex."""
    periods = list(table.index.unique("period"))
    figure, panels = _grid(periods, say("Mean catch per tow"), say)
    for axes, period in zip(panels, periods, strict=True):
        own = table.xs(period, level="period")
        if "sex" in own.index.names:
            for at, (sex, rows) in enumerate(own.groupby("sex")):
                name = say.text(SEXES[sex]) if sex in SEXES else say.name(sex)
                look = {"color": style.SERIES[at % len(style.SERIES)], "ls": style.DASHES[at % 4]}
                axes.plot(_on_every_length(rows["mean"].droplevel("sex")), lw=1, label=name, **look)
        else:
            error = (own["se"] * own["mean"] / own["total"]).fillna(0)
            mean, error = map(_on_every_length, (own["mean"], error))
            band = {"color": style.BLUE, "alpha": 0.25, "lw": 0, "label": say("One standard error")}
            axes.fill_between(mean.index, (mean - error).clip(0), mean + error, **band)  # type: ignore[arg-type]
            axes.plot(mean, color=style.BLUE, lw=1, label=say("Estimate"))
        axes.set(ylim=(0, None), xlim=(0, _longest(table["mean"])))
    return style.finished(figure)


def compared(series: Mapping[str, pd.Series], periods: Sequence[str], say: Language) -> Figure:
    """Draw several sources' proportions at length, by period."""
    figure, panels = _grid(periods, say("Proportion of fish"), say)
    longest = max(_longest(values) for values in series.values() if values.any())
    for axes, period in zip(panels, periods, strict=True):
        for at, (name, values) in enumerate(series.items()):
            if period in values.index.unique("period"):
                look = {"color": style.SERIES[at % len(style.SERIES)], "ls": style.DASHES[at % 4]}
                axes.plot(_on_every_length(values.loc[period]), lw=1, label=name, **look)
        axes.set(ylim=(0, None), xlim=(0, longest))
    return style.finished(figure)


def by_year(
    tables: Mapping[str, pd.DataFrame], centre: str, is_from_zero: bool, say: Language
) -> Figure:
    """Draw a panel of yearly estimates for each label."""
    figure, panels = style.panels(
        say,
        len(tables),
        height=min(3.2 if len(tables) == 1 else 2.2, 6.8 / len(tables)),
        sharex=True,
    )
    for axes, (label, table) in zip(panels, tables.items(), strict=True):
        named = table.assign(median=table[centre])
        has_errors = table["lower"].notna().any()
        style.whiskers(
            axes,
            table.index,
            named,
            say("Estimate and 95% interval") if has_errors else say("Estimate"),
        )
        if "coverage" in table and len(partial := table.loc[table["coverage"] < 1, centre]):
            axes.plot(
                partial, "o", mfc="none", color=style.RED, ms=8, label=say("Strata were missed")
            )
        axes.set(ylabel=label, ylim=(0 if is_from_zero else None, None))
    style.year_axis(panels[-1], say)
    return style.finished(figure)


def cohorts(table: pd.DataFrame, say: Language) -> Figure:
    """Draw the numbers as circles, over the diagonals of the cohorts."""
    figure, (axes,) = style.panels(say, height=4)
    years, ages = (table.index.get_level_values(name).to_numpy() for name in ("year", "age"))
    for born in range(years.min() - ages.max(), years.max() - ages.min() + 1):
        axes.axline((born, 0), slope=1, color="0.88", lw=0.5, zorder=0)
    widest = min(400 / (np.ptp(years) + 1), 250 / (np.ptp(ages) + 1), 22)
    sizes = (1.2 * widest) ** 2 * table["estimate"] / (table["estimate"].max() or 1)
    axes.scatter(years, ages, s=sizes, color=style.BLUE, alpha=0.6, lw=0)
    largest = float(f"{table['estimate'].max() / 2:.1g}")
    for value in (largest / 10, largest):
        size = sizes.max() * value / (table["estimate"].max() or 1)
        axes.scatter([], [], s=size, color=style.BLUE, alpha=0.6, lw=0, label=say.exact(value))
    axes.set(xlim=(years.min() - 0.8, years.max() + 0.8), ylim=(ages.min() - 0.8, ages.max() + 0.8))
    shown = np.unique(ages)[::-1][:: -(-np.unique(ages).size // 16)]
    axes.set_yticks(shown, [f"{age}{'+' * int(age == ages.max())}" for age in shown])
    axes.set_ylabel(say("Age"))
    style.year_axis(axes, say)
    year, age = table["estimate"].idxmax()
    axes.set_label(
        say(
            "Circles by year and age, of which the largest is age {age} in {year}",
            age=age,
            year=year,
        )
    )
    return style.finished(figure)


def key(shares: pd.DataFrame, fish: pd.DataFrame, say: Language) -> Figure:
    """Draw the key, under the lengths of the aged fish at each age."""
    figure, (top, bottom) = style.panels(say, 2, height=2.4, sharex=True)
    for age, own in fish.groupby("age")["length"]:
        low, lower, middle, upper, high = own.quantile([0.025, 0.25, 0.5, 0.75, 0.975])
        top.hlines([age, age], [low, lower], [high, upper], color=style.BLUE, lw=[0.8, 3.5])
        top.plot(middle, age, "|", color="black")
    top.set_ylabel(say("Age"))
    top.yaxis.set_major_locator(MaxNLocator(integer=True))
    for at, (age, own) in enumerate(shares.dropna(axis=1).iterrows()):
        colour = style.SERIES[at % 3]
        bottom.plot(own, color=colour, lw=1)
        # The first and last ages are sure at the ends, so each is named where it nears its peak.
        near = own[own > 0.9 * own.max()]
        bottom.annotate(
            str(age),
            (np.median(near.index), own.max()),
            (0, 2),
            textcoords="offset points",
            size=7,
            color=colour,
            ha="center",
        )
    bottom.set(xlabel=say("Length"), ylabel=say("Share of each age"), ylim=(0, 1.1))
    return style.finished(figure)
