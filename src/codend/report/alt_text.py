"""Saying what a figure shows, from what is drawn in it, so that the words follow the numbers."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection, QuadMesh
from matplotlib.container import BarContainer
from matplotlib.figure import Figure
from matplotlib.patches import StepPatch
from matplotlib.ticker import StrMethodFormatter

from codend.report.language import Language
from codend.report.style import Numbers, plain_text

_MOST_PANELS, _MOST_SERIES = 6, 4


def described(figure: Figure, say: Language) -> str:
    """Give each panel's axes and the course of its series, and then the legend."""
    panels = [x for x in figure.axes if x.axison and x.get_label() != "<colorbar>"]
    parts = [say("A chart in {count} panels.", count=len(panels))] * (len(panels) > 1)
    parts += [_panel(axes, panels, say) for axes in panels[:_MOST_PANELS]]
    if (rest := len(panels) - _MOST_PANELS) > 0:
        parts.append(say("Further panels of the same kind: {count}.", count=rest))
    for legend in figure.legends:
        names = "; ".join(map(plain_text, legend.get_texts()))
        parts.append(say("In the legend: {names}.", names=names))
    return " ".join(parts)


def _panel(axes: Axes, panels: list[Axes], say: Language) -> str:
    title = " ".join(plain_text(axes.get_title(side)) for side in ("left", "center")).strip()  # type: ignore[arg-type]
    if own := axes.get_label():
        # A map, say, knows better than its marks what it shows.
        return f"{', '.join(filter(None, (title, str(own))))}."
    # Panels that share an axis label it once.
    below = (plain_text(x.get_xlabel()) for x in (axes, *reversed(panels)))
    x, y = next(filter(None, below), ""), plain_text(axes.get_ylabel())
    subject = say("{y} against {x}", y=y, x=x) if x and y else y or x
    heading = ", ".join(filter(None, (title, subject)))
    found = "; ".join(list(_marks(axes, say))[:_MOST_SERIES])
    text = (
        say("{name}: {text}", name=heading, text=found) if heading and found else heading or found
    )
    return f"{text}."


def _marks(axes: Axes, say: Language) -> Iterator[str]:
    """Describe the main marks: bars or shading if there are any, else lines, else points."""
    if axes.images or any(isinstance(x, QuadMesh) for x in axes.collections):
        yield say("a grid shaded by value")
        return
    for bars in (x for x in axes.containers if isinstance(x, BarContainer)):
        places = [(bar.get_x() + bar.get_width() / 2, bar.get_height()) for bar in bars]
        yield from _course(axes, np.array(places), say("bars"), say)
        return
    for steps in (x for x in axes.patches if isinstance(x, StepPatch) and x.get_fill()):
        heights, edges, _ = steps.get_data()
        peak = edges[np.argmax(heights) :][:2].mean()
        yield say("a distribution that peaks near {x}", x=_value(axes.xaxis, peak, say))
    if any(isinstance(x, StepPatch) and x.get_fill() for x in axes.patches):
        return
    drawn = [x for x in axes.lines if x.get_transform() is axes.transData]
    lines = [x for x in drawn if x.get_linestyle() != "None" and len(x.get_xydata()) > 2]  # type: ignore[arg-type]
    for line in lines:
        label = "" if (name := str(line.get_label())).startswith("_") else plain_text(name)
        kind = f"{say('a line')} ({label})" if label and len(lines) > 1 else say("a line")
        yield from _course(axes, np.asarray(line.get_xydata()), kind, say)
    points: list[Any] = [x.get_xydata() for x in drawn if x.get_linestyle() == "None"]
    points += [x.get_offsets() for x in axes.collections if isinstance(x, PathCollection)]
    if points and not lines:
        yield from _course(axes, np.concatenate(points), say("points"), say, is_path=False)


def _course(
    axes: Axes, places: np.ndarray, kind: str, say: Language, is_path: bool = True
) -> Iterator[str]:
    if not len(places) or not len(places := places[np.isfinite(places).all(axis=1)]):
        return
    x, y = places.T
    if not (_is_measured(axes.xaxis) and _is_measured(axes.yaxis)):
        measured = [(a, z) for a, z in ((axes.xaxis, x), (axes.yaxis, y)) if _is_measured(a)]
        for axis, values in measured:
            low, high = (_value(axis, end, say) for end in (values.min(), values.max()))
            yield say("{kind} from {low} to {high}", kind=kind, low=low, high=high)
        yield from [kind] * (not measured)
        return

    def at(row: Any) -> str:
        values = _value(axes.yaxis, y[row], say), _value(axes.xaxis, x[row], say)
        is_year = isinstance(axes.xaxis.get_major_formatter(), StrMethodFormatter)
        if is_year:
            return say("{value} in {year}", value=values[0], year=values[1])
        return say("{value} at {x}", value=values[0], x=values[1])

    ends = {"kind": kind, "low": at(y.argmin()), "high": at(y.argmax())}
    if is_path:
        yield say(
            "{kind} from {first} to {last}, with a low of {low} and a high of {high}",
            first=at(0),
            last=at(-1),
            **ends,
        )
    else:
        yield say("{kind} with a low of {low} and a high of {high}", **ends)


def _is_measured(axis: Any) -> bool:
    """Whether an axis is marked in numbers, and not in names or not at all."""
    is_in_numbers = isinstance(axis.get_major_formatter(), Numbers | StrMethodFormatter)
    return is_in_numbers and bool(len(axis.get_majorticklocs()))


def _value(axis: Any, value: float, say: Language) -> str:
    is_year = isinstance(axis.get_major_formatter(), StrMethodFormatter)
    return f"{value:.0f}" if is_year else say.exact(float(f"{value:.3g}"))
