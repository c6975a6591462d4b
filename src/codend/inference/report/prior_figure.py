"""The figure of priors against posteriors."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from codend.inference.report.chapter import prior_pages
from codend.priors import Fixed, LogUniform
from codend.priors.parameters import Assignment, Priors
from codend.report import style
from codend.report.language import Language

# A panel has room for only two numbers this long.
_LONG_NUMBER = 1e6


def priors_and_posteriors(priors: Priors, draws: xr.DataArray, say: Language) -> dict[str, Figure]:
    """Draw each parameter's posterior under its prior, on as many pages as they need."""
    return {name: _page(items, draws, say) for name, items in prior_pages(priors).items()}


def _page(items: Sequence[Assignment], draws: xr.DataArray, say: Language) -> Figure:
    figure, panels = style.panels(say, len(items), columns=3, height=1.5)
    figure.set_layout_engine("constrained", hspace=0.12, wspace=0.06)
    for axes, item in zip(panels, items, strict=True):
        style.panel_title(axes, say.quantity(item.key), columns=3)
        axes.set_yticks([])
        axes.spines["left"].set_visible(False)
        axes.xaxis.set_major_locator(MaxNLocator(3))
        if isinstance(item.prior, Fixed):
            axes.set_axis_off()
            text = say("Fixed at {value}", value=say.exact(item.prior.value))
            axes.text(0.5, 0.5, text, ha="center", color=style.GREY)
        else:
            _compare(axes, item, draws.sel(quantity=item.key).to_numpy().ravel(), say)
    return style.finished(figure)


def _compare(axes: Axes, item: Assignment, values: np.ndarray, say: Language) -> None:
    low, high = np.quantile(values, [0.001, 0.999])
    prior_low, prior_high = item.quantile([0.01, 0.99])
    is_wide = item.support[0] >= 0 and low > 0 and high > style.WIDEST_LINEAR_RATIO * low
    logarithmic = is_wide or isinstance(item.prior, LogUniform)
    forward, back = (np.log, np.exp) if logarithmic else (np.asarray, np.asarray)
    # Enough of the prior to show its shape, but not so much that the posterior becomes a spike.
    low, high = float(forward(low)), float(forward(high))
    width = high - low
    start = min(
        low, max(forward(max(prior_low, 1e-300) if logarithmic else prior_low), low - width)
    )
    end = max(high, min(forward(prior_high), high + width))
    margin = 0.04 * (end - start)
    grid = back(np.linspace(start - margin, end + margin, 400))
    counts, edges = np.histogram(forward(values), bins=35, range=(low, high))
    heights = counts / (values.size * np.diff(edges))
    axes.stairs(
        heights, back(edges), fill=True, color=style.BLUE, alpha=0.5, label=say("Posterior")
    )
    density = np.exp(item.log_density(grid)) * (grid if logarithmic else 1)
    axes.plot(grid, density, color="black", lw=1.2, label=say("Prior"))
    axes.set_ylim(0, 1.1 * max(heights.max(), min(density.max(), 2 * heights.max())))
    if logarithmic:
        axes.set_xscale("log")
        digits = 1 if end - start > 2 else 3
        axes.set_xticks([float(f"{tick:.{digits}g}") for tick in grid[[60, 200, 340]]])
        axes.minorticks_off()
        style.format_numbers(axes.xaxis, say)
    if grid[-1] > _LONG_NUMBER:
        ticks = [x for x in axes.get_xticks() if grid[0] <= x <= grid[-1]]
        axes.set_xticks(ticks[:: max(len(ticks) - 1, 1)])
