"""Cautions about a calibration's data, and about how well its structure suits them."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr
from scipy.stats import chi2

from codend.calibration.design import Design
from codend.calibration.links import Curve
from codend.calibration.observations import excess_variation
from codend.calibration.tows import Gears, Tows
from codend.inference.checks import Finding, finding
from codend.report.phrases import Joined, Message, Name, listed

_FEW_STATIONS, _FEW_FISH, _FEW_CATCHES = 10, 20, 5
_MOST_VARIATION, _MOST_RATIO_OF_TOTALS = 1.25, 1.5


def has_few_data(tows: Tows) -> bool:
    """Whether a fit to these alone would rest much on its priors."""
    if tows.are_weights:
        is_scarce = min(np.count_nonzero(tows.a), np.count_nonzero(tows.b)) < _FEW_CATCHES
    else:
        is_scarce = min(tows.a.sum(), tows.b.sum()) < _FEW_FISH
    return bool(is_scarce or tows.stations.size < _FEW_STATIONS)


def weights_finding(tows: Tows, gears: Gears) -> Finding:
    """Say at how many stations each gear had a catch."""
    detail = Message(
        "{count:,} stations with a catch: {first:,} by {a} and {second:,} by {b}",
        count=tows.stations.size,
        first=np.count_nonzero(tows.a),
        second=np.count_nonzero(tows.b),
        a=Name(gears[0]),
        b=Name(gears[1]),
    )
    remedy = Message(
        "With so few, the priors shape the result. Look at the priors figure, and try others."
    )
    return finding(Message("data"), True, detail, remedy, caution=has_few_data(tows))


def of_pool(own: Mapping[str, Sequence[Finding]], species: Sequence[str]) -> list[Finding]:
    """Gather the findings of each species with fish, and name those that have a caution."""
    remedies = {
        "data": Message(
            "Such a conversion rests much on its group. See that the group suits the species."
        ),
        "variation": Message(
            "The interval is then too narrow. Fit that species alone, and compare structures."
        ),
    }
    found, absent = [], [name for name in species if name not in own]
    for check in dict.fromkeys(item.check for items in own.values() for item in items):
        cautions = {
            n: x for n, items in own.items() for x in items if x.check == check and x.remedy
        }
        names = [*cautions, *absent * (check == "data")]
        detail = Message("a caution for {names}", names=listed(map(Name, names), 40))
        remedy = remedies.get(check) or next((x.remedy for x in cautions.values()), "")
        none = Message("no caution for any species")
        found.append(finding(check, True, detail if names else none, remedy, bool(names)))
    return found


def data_finding(tows: Tows, gears: Gears) -> Finding:
    """Say how much data there are, and what was not used."""
    parts = [
        Message("{count:,} stations with fish", count=tows.stations.size),
        Message(
            "{first:,} fish by {a} and {second:,} by {b}",
            first=tows.a.sum(),
            second=tows.b.sum(),
            a=Name(gears[0]),
            b=Name(gears[1]),
        ),
    ]
    if count := tows.empty_stations:
        parts.append(Message("{count:,} empty stations, which say nothing of rho", count=count))
    if count := tows.rows_outside:
        parts.append(Message("{count:,} rows outside length_range left out", count=count))
    return finding(
        Message("data"),
        True,
        Joined("; ", parts),
        Message(
            "With under {stations} stations, or under {fish} fish by a gear, the priors shape the "
            "result. Look at the priors figure, and try others.",
            stations=_FEW_STATIONS,
            fish=_FEW_FISH,
        ),
        caution=has_few_data(tows),
    )


def variation_finding(design: Design, draws: xr.Dataset) -> Finding:
    """Caution if the rows or the stations vary more than the structure allows."""
    ratios, structure = excess_variation(design, draws), design.structure
    lacks = {
        Message("station effects"): structure.station == "none",
        Message("a beta-binomial"): structure.phi == "none",
        Message("a curve for each station"): structure.station == "intercept"
        and design.tows.has_lengths,
        Message("a phi that changes with length"): structure.phi == "constant"
        and design.tows.has_lengths,
    }
    remedy = Message("Look in the residuals for a few odd stations or rows.")
    if lacking := [term for term, is_absent in lacks.items() if is_absent]:
        remedy = Message(
            "With model.compare(), try structures that have: {terms}.", terms=listed(lacking)
        )
    return finding(
        Message("variation"),
        True,
        Message(
            "rows vary {rows:.2f} times as much as the structure expects, and stations "
            "{stations:.2f} times",
            rows=ratios["rows"][0],
            stations=ratios["stations"][0],
        ),
        Message("The interval of rho is then too narrow. {remedy}", remedy=remedy),
        caution=any(
            ratio > max(_MOST_VARIATION, chi2.ppf(0.999, count) / count)
            for ratio, count in ratios.values()
        ),
    )


def ratio_of_totals(design: Design, curve: Curve) -> float:
    """Give the first gear's whole catch, converted at the median ρ, over the second's."""
    tows = design.tows
    if not tows.b.any():
        return np.nan
    lengths = tows.length if tows.has_lengths else np.zeros(tows.a.size)
    distinct, at = np.unique(lengths, return_inverse=True)
    log_rho = np.median(curve.at(distinct), axis=0)[at]
    if curve.shift:
        log_rho += design.shift @ np.median(curve.shift.coefficients, axis=0)
    first, second = tows.a / tows.rows["exposure_a"], tows.b / tows.rows["exposure_b"]
    return float((first / np.exp(log_rho)).sum() / second.sum())


def totals_finding(design: Design, curve: Curve) -> Finding:
    """Caution if converting the experiment's own catches does not give the other gear's total."""
    tows, structure, gears = design.tows, design.structure, design.gears
    if tows.are_weights:
        remedy = Message("Such tows dominate an index, so look for them in the residuals.")
    elif structure.station == structure.phi == "none":
        remedy = Message(
            "This structure weights every measured fish alike, so look for large tows that were "
            "subsampled."
        )
    else:
        remedy = Message(
            "Such tows dominate an index, so see how it changes under {name}, which weights "
            "every fish alike.",
            name="BI0" if structure.rho == "constant" else "BI2",
        )
    ratio = ratio_of_totals(design, curve)
    return finding(
        Message("totals"),
        True,
        Message(
            "the converted catch of {a} is {ratio:.2f} times that of {b}",
            a=Name(gears[0]),
            b=Name(gears[1]),
            ratio=ratio,
        ),
        Message(
            "The largest tows differ from a typical station, by chance or because rho changes with "
            "density. {remedy}",
            remedy=remedy,
        ),
        caution=not 1 / _MOST_RATIO_OF_TOTALS < ratio < _MOST_RATIO_OF_TOTALS,
    )
