"""Looking for patterns in the stations' departures from ρ, by depth, time and place."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from codend.calibration.tows import Tows
from codend.geography.positions import DEGREES, middle_of, wrapped
from codend.inference.checks import Finding, finding
from codend.inference.summaries import flat
from codend.report.phrases import Joined, Message

_LEAST_P, _LEAST_FREEDOM, _LEAST_LEARNT = 0.01, 5, 0.05
_NAMES = {
    "depth": Message("depth"),
    "hour": Message("hour"),
    "period": Message("period"),
    "year": Message("year"),
    "place": Message("place"),
}


def departures(
    draws: xr.Dataset, tows: Tows, row_residuals: Callable[[], np.ndarray]
) -> np.ndarray:
    """Give each station's departure from ρ, which is about standard normal if the model is right.

    It is the station's mean effect over the SD of such means, or with none its rows' residuals.
    """
    if "station_effect" not in draws:
        return np.bincount(tows.station_at, row_residuals()) / np.sqrt(np.bincount(tows.station_at))
    effects, variance = flat(draws["station_effect"]), np.mean(flat(draws["sigma_station"]) ** 2)
    learnt = (1 - effects.var(axis=0) / variance).clip(_LEAST_LEARNT)
    return effects.mean(axis=0) / np.sqrt(variance * learnt)


def _bases(conditions: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """Give the columns of each pattern, for the stations that have its values."""
    if "depth" in conditions:
        rank = conditions["depth"].dropna().rank(pct=True)
        yield "depth", pd.concat([rank, rank**2], axis=1)
    if "hour" in conditions:
        angle = 2 * np.pi * conditions["hour"].dropna() / 24
        yield "hour", pd.concat([np.sin(angle), np.cos(angle)], axis=1)
    for name in (x for x in ("period", "year") if x in conditions):
        yield name, pd.get_dummies(conditions[name].dropna(), dtype=float)
    if set(DEGREES) <= set(conditions) and len(place := conditions[list(DEGREES)].dropna()):
        east = wrapped(place["longitude"], middle_of(place["longitude"].to_numpy()))
        x, y = place.assign(longitude=east).rank(pct=True).to_numpy().T
        yield "place", pd.DataFrame(np.column_stack([x, y, x * x, x * y, y * y]), place.index)


def p_values(conditions: pd.DataFrame, departures: np.ndarray) -> dict[str, float]:
    """Test each pattern that there are enough stations for, by an F test of normal scores."""
    found = {}
    for name, basis in _bases(conditions):
        scores = stats.norm.ppf(stats.rankdata(departures[basis.index]) / (len(basis) + 1))
        centred = (basis - basis.mean()).to_numpy()
        slopes, _, rank, _ = np.linalg.lstsq(centred, scores - scores.mean(), 1e-8)
        explained, freedom = np.sum((centred @ slopes) ** 2), len(basis) - rank - 1
        if rank and freedom >= _LEAST_FREEDOM and scores.any():
            left = max(scores.size * scores.var() - explained, 1e-12)
            found[name] = float(stats.f.sf(explained / rank / (left / freedom), rank, freedom))
    return found


def pattern_findings(conditions: pd.DataFrame, departures: np.ndarray) -> list[Finding]:
    """Caution if the stations depart from ρ in a pattern. With nothing to test, say nothing."""
    tests = p_values(conditions, departures)
    parts = [Message("by {name}, p = {p:.3f}", name=_NAMES[x], p=p) for x, p in tests.items()]
    remedy = Message(
        "The stations depart from rho in a pattern, so a survey that fishes elsewhere or at other "
        "times may need another rho. Look at the residuals, and add the column to covariates."
    )
    is_found = any(p < _LEAST_P for p in tests.values())
    return [finding(Message("patterns"), True, Joined("; ", parts), remedy, is_found)] * bool(tests)
