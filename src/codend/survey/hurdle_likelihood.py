"""The likelihood of a hurdle's catches, which are of single tows or the means of several."""

from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from scipy.special import comb, expit, gammaln

from codend.inference.graph import data
from codend.survey.cells import Cells
from codend.survey.families import HurdleMeans
from codend.terms.likelihoods import log_sum, observe
from codend.terms.mixture_op import mixtures


def catches(
    cells: Cells, cell_at: np.ndarray, family: str, log_odds: Any, log_mean: Any, spread: Any
) -> None:
    """Add the samples of each row's cell. In windows, a cell is in several rows."""
    pairs = pd.merge(
        pd.DataFrame({"cell": cells.cell_at}).reset_index(),
        pd.DataFrame({"cell": cell_at}).reset_index(),
        on="cell",
    )
    sample_at, row_at = pairs["index_x"].to_numpy(), pairs["index_y"].to_numpy()
    sizes = cells.sizes[sample_at]

    def logp(value: Any, log_odds: Any, log_mean: Any, spread: Any) -> Any:
        count, positive = np.arange(1, sizes.max() + 1)[:, None], pt.switch(value > 0, value, 1)
        mean = log_mean + np.log(count / sizes)
        if family == "gamma":
            of_mean = pm.Gamma.dist(count * spread, count * spread * pt.exp(-mean))
        else:
            variance = pt.log1p(pt.expm1(spread**2) / count)
            of_mean = pm.LogNormal.dist(mean - variance / 2, pt.sqrt(variance))
        ways = np.log(comb(sizes, count).clip(1e-300)) - 1e4 * (count > sizes)
        terms = ways + count * log_odds + pm.logp(of_mean, positive, warn_rvs=False)
        return pt.switch(value > 0, log_sum(terms), 0) - sizes * pt.softplus(log_odds)

    def draw(log_odds: Any, log_mean: Any, spread: Any, random: np.random.Generator) -> Any:
        return HurdleMeans(
            family, sizes, expit(log_odds)[None], np.exp(log_mean)[None], spread
        ).draw(random)[0]

    absences = -pt.dot(data("tows", 1.0 * cells.tows.ravel()[cell_at]), pt.softplus(log_odds))
    kernel = _of_means if cells.source.are_means else _of_tows
    total = absences + kernel(cells, cell_at, family, log_odds, log_mean, spread)
    dims = "observation" if np.array_equal(sample_at, np.arange(cells.catch.size)) else None
    parameters = (log_odds[row_at], log_mean[row_at], spread)
    observe("catch", parameters, logp, draw, total, observed=cells.catch[sample_at], dims=dims)


def _of_tows(
    cells: Cells,
    cell_at: np.ndarray,
    family: str,
    log_odds: Any,
    log_mean: Any,
    spread: Any,
) -> Any:
    """Give the log likelihood over that of all zeros, from each cell's sufficient statistics."""
    is_positive = cells.catch > 0
    logs = np.log(np.where(is_positive, cells.catch, 1))

    def summed(name: str, by_sample: np.ndarray) -> Any:
        return data(name, cells.summed(by_sample).ravel()[cell_at])

    count, summed_logs = summed("positives", 1.0 * is_positive), summed("log_sum", logs)
    if family == "gamma":
        each = spread * (pt.log(spread) - log_mean) - pt.gammaln(spread)
        rest = spread * (summed_logs - summed("sum", cells.catch) * pt.exp(-log_mean))
    else:
        centre = log_mean - spread**2 / 2
        each = -pt.log(spread) - np.log(2 * np.pi) / 2 - centre**2 / (2 * spread**2)
        rest = (centre * summed_logs - summed("log_squares", logs**2) / 2) / spread**2
    return pt.sum(count * (log_odds + each) + rest - summed_logs)


def _of_means(
    cells: Cells,
    cell_at: np.ndarray,
    family: str,
    log_odds: Any,
    log_mean: Any,
    spread: Any,
) -> Any:
    """Give the same for stratum means, mixing over the number of tows that had fish."""
    rows = np.flatnonzero(cells.mean.ravel()[cell_at] > 0)
    tows, mean = (x.ravel()[cell_at[rows]] for x in (cells.tows, cells.mean))
    row_at = np.repeat(np.arange(rows.size), tows)
    count = np.arange(row_at.size) - np.repeat(np.cumsum(tows) - tows, tows) + 1
    n = tows[row_at]
    ways = gammaln(n + 1) - gammaln(count + 1) - gammaln(n - count + 1) - np.log(mean[row_at])

    at, row_at = data("rows_with_fish", rows), data("row_at", row_at)
    # The log of the summed catch, in units of the mean positive catch.
    relative = data("log_sum", np.log(mean * tows)) - log_mean[at]
    counts, count_at = data("counts", np.arange(1.0, tows.max() + 1)), data("count_at", count - 1)
    terms, count = data("ways", ways), data("count", 1.0 * count)
    if family == "gamma":
        step = log_odds[at] + spread * (pt.log(spread) + relative)
        terms += count * step[row_at] - pt.gammaln(counts * spread)[count_at]
        shared = -spread * pt.exp(relative).sum()
    else:
        variance = pt.log1p(pt.expm1(spread**2) / counts)
        gap = relative[row_at] - (pt.log(counts) - variance / 2)[count_at]
        terms += count * log_odds[at][row_at] - gap**2 * (0.5 / variance)[count_at]
        terms -= (pt.log(2 * np.pi * variance) / 2)[count_at]
        shared = 0
    return mixtures(terms, data("mixture_sizes", tows))[0] + shared
