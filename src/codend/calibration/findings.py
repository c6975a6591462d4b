"""Cautions about a calibration's data, and about how well its structure suits them."""

import xarray as xr
from scipy.stats import chi2

from codend.calibration.design import Design
from codend.calibration.observations import excess_variation
from codend.calibration.tows import Gears, Tows
from codend.inference.checks import Finding, finding

_FEW_STATIONS, _FEW_FISH = 10, 20
_MOST_VARIATION = 1.25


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
