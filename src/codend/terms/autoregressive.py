"""A series for each group: a lasting effect plus a stationary AR(1), around a common mean.

The two are sampled as their sum, with the lasting effect integrated out. Cosines nearly
diagonalise that sum's covariance, so the sampler moves in the z-score of each cosine's
coefficient under a normal approximation to its posterior. The density is exact.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

# The SD of the lasting effects, the stationary SD and the autocorrelation.
Scales = tuple[Any, Any, Any]
_USUAL: Scales = (1.5, 0.8, 0.7)
_ROUNDS = 20


def covariance(times: int, scales: Scales) -> np.ndarray:
    """Give the covariance of one group's series."""
    lasting, sd, autocorrelation = scales
    lags = np.abs(np.subtract.outer(np.arange(times), np.arange(times)))
    return lasting**2 + sd**2 * autocorrelation**lags


def simulate(shape: tuple[int, ...], scales: Scales, random: np.random.Generator) -> np.ndarray:
    """Draw series by (..., time, group). The scales broadcast over all but the last two axes."""
    lasting, sd, autocorrelation = (np.asarray(scale)[..., None] for scale in scales)
    series = random.normal(size=shape)
    for time in range(1, shape[-2]):
        series[..., time, :] *= np.sqrt(1 - autocorrelation**2)
        series[..., time, :] += autocorrelation * series[..., time - 1, :]
    effects = lasting * random.normal(size=(*shape[:-2], shape[-1]))
    return sd[..., None] * series + effects[..., None, :]


def _cosine_precision(scales: Scales, roughness: Any, is_level: Any, times: Any) -> Any:
    lasting, sd, rho = scales
    of_level = times * lasting**2 + sd**2 / ((1 - rho) / (1 + rho) + 1 / times)
    of_waves = ((1 - rho) ** 2 + rho * roughness) / (sd**2 * (1 - rho**2))
    return is_level / of_level + (1 - is_level) * of_waves


@dataclass(frozen=True, eq=False)
class SeriesGuide:
    """A rough fit: the common `mean` by time, and each group's `departure` and `information`."""

    mean: np.ndarray
    departure: np.ndarray
    information: np.ndarray

    @classmethod
    def fitted(
        cls,
        evidence: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]],
        start: np.ndarray,
        mean_changes: bool,
    ) -> Self:
        """Climb from `start`. `evidence` gives the score and information by time and group."""
        times = len(start)
        prior = np.linalg.inv(covariance(times, _USUAL))
        mean, departure = np.full(times, start.mean()), start - start.mean()
        for _ in range(_ROUNDS):
            score, information = evidence(mean[:, None] + departure)
            curvature = prior + information.T[:, :, None] * np.eye(times)
            step = np.linalg.solve(curvature, (score - prior @ departure).T[..., None])[..., 0]
            departure += step.T.clip(-1, 1)
            shift = departure.mean(axis=1) if mean_changes else np.full(times, departure.mean())
            mean, departure = mean + shift, departure - shift[:, None]
        return cls(mean, departure, information)

    @property
    def mean_information(self) -> np.ndarray:
        """Roughly what the data say of the common mean at each time."""
        return (self.information / (1 + self.information * _USUAL[1] ** 2)).sum(axis=1)


def series(
    name: str,
    mean: Any,
    scales: Scales,
    guide: SeriesGuide,
    hold: Any,
    free: Any,
    weight: Any = 1,
    lift: Any = None,
) -> Any:
    """Add the series to the current PyMC model, and give them by time and group.

    `weight` scales what each group's data are taken to say, and `lift` raises the level that
    they point to.
    """
    import pymc as pm
    import pytensor.tensor as pt

    size = len(guide.mean)
    angles = np.pi * np.arange(size) / size
    cosines = np.cos(np.outer(np.arange(size) + 0.5, angles))
    cosines /= np.linalg.norm(cosines, axis=0)
    waves = (2 - 2 * np.cos(angles), 1.0 * (angles == 0))
    usual = _cosine_precision(_USUAL, *waves, size)[:, None] + guide.information.mean(axis=0)

    basis = hold(f"{name}_cosines", cosines)
    times = basis.shape[0]
    information = weight * hold(f"{name}_information", guide.information.mean(axis=0))
    roughness, is_level = hold(f"{name}_roughness", waves[0]), hold(f"{name}_level", waves[1])
    precision = _cosine_precision(scales, roughness, is_level, times)[:, None] + information
    moved = (mean - hold(f"{name}_mean", guide.mean)) @ basis
    score = weight * hold(f"{name}_score", usual * (cosines.T @ guide.departure))
    if lift is not None:
        score += is_level[:, None] * pt.sqrt(1.0 * times) * lift * information
    width = 1 / pt.sqrt(precision)
    coordinate = free(f"{name}_z", guide.departure)
    values = basis @ (width * (width * (score - moved[:, None] * information) + coordinate))

    lasting, sd, rho = scales
    steps = values[1:] - rho * values[:-1]
    squares = (pt.sum(values[0] ** 2) + pt.sum(steps**2) / (1 - rho**2)) / sd**2
    # What each series says of its lasting effect, which the Sherman-Morrison formula takes out.
    pull = (values[0] + steps.sum(axis=0) / (1 + rho)) / sd**2
    inflation = 1 + (lasting / sd) ** 2 * (1 + (times - 1) * (1 - rho) / (1 + rho))
    log_determinant = 2 * times * pt.log(sd) + (times - 1) * pt.log1p(-(rho**2)) + pt.log(inflation)
    distance = squares - lasting**2 * pt.sum(pull**2) / inflation
    log_prior = -(distance + values.shape[1] * log_determinant) / 2
    pm.Potential(f"{name}_prior", log_prior + pt.log(width).sum())
    return (mean + pt.zeros(times))[:, None] + values
