"""Cautions about a calibration's data, and about how well its structure suits them."""

import numpy as np
import xarray as xr
from scipy.stats import chi2

from codend.calibration.design import Design
from codend.calibration.links import Curve
from codend.calibration.observations import excess_variation
from codend.calibration.tows import Gears, Tows
from codend.inference.checks import Finding, finding

_FEW_STATIONS, _FEW_FISH = 10, 20
_MOST_VARIATION, _MOST_RATIO_OF_TOTALS = 1.25, 1.5


def data_finding(tows: Tows, gears: Gears) -> Finding:
    """Say how much data there are, and what was not used."""
    parts = [
        f"{tows.stations.size} stations with fish",
        f"{tows.a.sum()} fish by {gears[0]} and {tows.b.sum()} by {gears[1]}",
    ]
    if tows.empty_stations:
        parts.append(f"{tows.empty_stations} empty stations, which say nothing of rho")
    if tows.rows_outside:
        parts.append(f"{tows.rows_outside} rows outside length_range left out")
    return finding(
        "data",
        True,
        "; ".join(parts),
        f"With under {_FEW_STATIONS} stations, or under {_FEW_FISH} fish by a gear, the priors "
        "shape the result. Look at the priors figure, and try others.",
        caution=tows.stations.size < _FEW_STATIONS or min(tows.a.sum(), tows.b.sum()) < _FEW_FISH,
    )


def variation_finding(design: Design, draws: xr.Dataset) -> Finding:
    """Caution if the rows or the stations vary more than the structure allows."""
    ratios = excess_variation(design, draws)
    return finding(
        "variation",
        True,
        f"rows vary {ratios['rows'][0]:.2f} times as much as the structure expects, and stations "
        f"{ratios['stations'][0]:.2f} times",
        "The interval of rho is then too narrow. Compare with structures that have station "
        "effects and a beta-binomial, using model.compare().",
        caution=any(
            ratio > max(_MOST_VARIATION, chi2.ppf(0.999, count) / count)
            for ratio, count in ratios.values()
        ),
    )


def totals_finding(tows: Tows, curve: Curve, gears: Gears) -> Finding:
    """Caution if converting the experiment's own catches does not give the other gear's total."""
    lengths = tows.length if tows.has_lengths else np.zeros(tows.a.size)
    distinct, at = np.unique(lengths, return_inverse=True)
    rho = np.exp(np.median(curve.at(distinct), axis=0))[at]
    rows = tows.rows
    ratio = (tows.a / rows["exposure_a"] / rho).sum() / (tows.b / rows["exposure_b"]).sum()
    return finding(
        "totals",
        True,
        f"the converted catch of {gears[0]} is {ratio:.2f} times that of {gears[1]}",
        "The largest tows differ from a typical station, by chance or because rho changes with "
        "density. Such tows dominate an index, so see how it changes under BI2 or BI0, which "
        "weight every fish alike.",
        caution=not 1 / _MOST_RATIO_OF_TOTALS < ratio < _MOST_RATIO_OF_TOTALS,
    )
