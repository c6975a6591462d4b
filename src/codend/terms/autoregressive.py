"""A series for each group: a lasting effect plus a stationary AR(1), around a common mean.

The two are sampled as their sum, with the lasting effect integrated out. Cosines nearly
diagonalise that sum's covariance, so the sampler moves in the z-score of each cosine's
coefficient under a normal approximation to its posterior. The density is exact.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.optimize import least_squares
from scipy.special import logsumexp, softmax

from codend.priors.parameters import Assignment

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

    @cached_property
    def waves(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The cosines by time, the roughness of each, and a mark on the constant one."""
        size = len(self.mean)
        angles = np.pi * np.arange(size) / size
        cosines = np.cos(np.outer(np.arange(size) + 0.5, angles))
        return (
            cosines / np.linalg.norm(cosines, axis=0),
            2 - 2 * np.cos(angles),
            1.0 * (angles == 0),
        )

    @cached_property
    def score(self) -> np.ndarray:
        """What each group's data say of each cosine's coefficient."""
        cosines, roughness, is_level = self.waves
        prior = _cosine_precision(_USUAL, roughness, is_level, len(cosines))[:, None]
        return (prior + self.information.mean(axis=0)) * (cosines.T @ self.departure)

    def ridge(self, lasting_scale: float, prior_scale: float) -> np.ndarray:
        """Fit `_ridge_scale` to the size of the SD's rough posterior at each autocorrelation.

        The data measure how a series varies. So the nearer ρ is to 1, the greater an SD they allow,
        up to that of the groups' levels. The arguments are the scales of the two SDs' priors.
        """
        sds, rhos = prior_scale * np.geomspace(2e-3, 5, 100), 1 - np.geomspace(1e-3, 1.3, 16)
        fits = np.array([self._log_likelihood(lasting_scale, sds, rho) for rho in rhos])
        fits += np.log(sds) - (sds / prior_scale) ** 2 / 2
        log_scales = np.log(softmax(fits, axis=1) @ sds**2) / 2
        # Flattened, since it is in the tails that a ridge bends.
        weights = np.sqrt(softmax(logsumexp(fits, axis=1) / 4))

        def misses(logs: np.ndarray) -> np.ndarray:
            return weights * (np.log(_ridge_scale(np.exp(logs), rhos)) - log_scales)

        level = -2 * np.log(prior_scale)
        bounds = ([level - 3, level - 8, -6], [level + 6, level + 16, 4])
        return np.exp(least_squares(misses, [level, level, -1], bounds=bounds).x)

    def _log_likelihood(self, lasting_scale: float, sds: np.ndarray, rho: float) -> np.ndarray:
        """Give that of each SD, with the lasting SD integrated out. It bears on the level alone."""
        _, roughness, is_level = self.waves

        def of(lasting: Any, waves: slice) -> np.ndarray:
            scales = (lasting, sds[:, None], rho)
            prior = _cosine_precision(scales, roughness[waves], is_level[waves], len(self.mean))
            posterior = prior[..., None] + self.information.mean(axis=0)
            terms = self.score[waves] ** 2 / posterior + np.log(prior[..., None] / posterior)
            return terms.sum(axis=-1) / 2

        sizes = np.geomspace(0.01, 4, 40)
        of_level = of(lasting_scale * sizes, slice(1)) + np.log(sizes) - sizes**2 / 2
        return logsumexp(of_level, axis=1) + of(0, slice(1, None)).sum(axis=1)


def _ridge_scale(ridge: Any, rho: Any) -> Any:
    """Give a size for the SD that falls as ρ leaves 1."""
    return (ridge[0] + ridge[1] * (1 - rho) / (1 - rho + ridge[2])) ** -0.5


def declare_level_and_sds(
    priors: Sequence[Assignment],
    known: Mapping[str, Any],
    of_years: Any,
    guide: SeriesGuide,
) -> dict[str, Any]:
    """Add to the model each of the level, lasting SD and SD over time that is not `known` yet.

    `priors` are on those three and on ρ, and `of_years` is the SD of any effects of the times.
    Sampled apart they make NUTS diverge in two places. As ρ nears 1, the AR(1) grows and takes the
    place of the lasting effect, along a thin, bent arm. And the level narrows with the two SDs.
    """
    from codend.inference.graph import data
    from codend.inference.variables import declare_around, declare_beside, declare_near

    (level, lasting, sd), rho = (known.get(x.key) for x in priors[:3]), known[priors[3].key]
    information = guide.information.sum(axis=0)
    noise, groups = 1 / max(np.median(information), 1), np.count_nonzero(information)
    rough = data(
        f"{priors[0].key}_guide", np.array([guide.mean.mean(), noise, len(guide.mean), groups])
    )
    if sd is None:
        ridge = data(
            f"{priors[2].key}_ridge", guide.ridge(*(min(x.quantile(0.68), 10) for x in priors[1:3]))
        )
        sd = declare_near(priors[2], _ridge_scale(ridge, rho))
    of_mean = sd**2 / (1 + rough[2] * (1 - rho) / (1 + rho)) + rough[1]
    if lasting is None:
        lasting = declare_beside(priors[1], of_mean**0.5)
    if level is None:
        variance = (lasting**2 + of_mean) / rough[3] + of_years**2 / rough[2]
        level = declare_around(priors[0], rough[0], variance)
    return {item.key: x for item, x in zip(priors, (level, lasting, sd, rho), strict=True)}


def series(
    name: str,
    mean: Any,
    scales: Scales,
    guide: SeriesGuide,
    weight: Any = 1,
    lift: Any = None,
) -> Any:
    """Add the series to the current PyMC model, and give them by time and group.

    `weight` scales what each group's data are taken to say, and `lift` raises the values that
    they point to, by time and group.
    """
    import pymc as pm
    import pytensor.tensor as pt

    from codend.inference.graph import data, latent

    cosines, *waves = guide.waves
    basis = data(f"{name}_cosines", cosines)
    times = basis.shape[0]
    information = weight * data(f"{name}_information", guide.information.mean(axis=0))
    roughness, is_level = data(f"{name}_roughness", waves[0]), data(f"{name}_level", waves[1])
    precision = _cosine_precision(scales, roughness, is_level, times)[:, None] + information
    moved = (mean - data(f"{name}_mean", guide.mean)) @ basis
    score = weight * data(f"{name}_score", guide.score)
    if lift is not None:
        score += basis.T @ lift * information
    width = 1 / pt.sqrt(precision)
    coordinate = latent(f"{name}_z", guide.departure)
    values = basis @ (width * (width * (score - moved[:, None] * information) + coordinate))

    lasting, sd, rho = scales
    of_steps = (times - 1) * (1 - rho) / (1 + rho)
    steps = values[1:] - rho * values[:-1]
    # Each series' level is taken out first. Subtracting its square afterwards would lose every
    # digit when the SD is far below the lasting one.
    levels = (values[0] + steps.sum(axis=0) / (1 + rho)) / (1 + of_steps)
    squares = pt.sum((values[0] - levels) ** 2) + pt.sum((steps - (1 - rho) * levels) ** 2) / (
        1 - rho**2
    )
    inflation = 1 + (lasting / sd) ** 2 * (1 + of_steps)
    log_determinant = 2 * times * pt.log(sd) + (times - 1) * pt.log1p(-(rho**2)) + pt.log(inflation)
    distance = (squares + (1 + of_steps) * pt.sum(levels**2) / inflation) / sd**2
    log_prior = -(distance + values.shape[1] * log_determinant) / 2
    pm.Potential(f"{name}_prior", log_prior + pt.log(width).sum())
    return (mean + pt.zeros(times))[:, None] + values


def series_with_years(
    name: str,
    level: Any,
    sigma_year: Any,
    scales: Scales,
    guide: SeriesGuide,
    weight: Any = 1,
    lift: Any = None,
) -> Any:
    """Add `series` whose common mean is a `level` plus an independent effect of each time."""
    from codend.inference.graph import data
    from codend.terms.effects import independent

    # The data say little of the level, so they guide only each time's difference from it.
    centre = data(f"{name}_rough_level", np.array([guide.mean.mean()]))[0]
    if lift is not None:
        centre -= lift.mean(axis=1) - lift.mean()
    information = guide.mean_information
    years = independent(f"{name}_year", centre, sigma_year, guide.mean, information)
    return series(name, level + years - centre, scales, guide, weight, lift)
