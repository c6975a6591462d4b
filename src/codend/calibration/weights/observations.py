"""The model of the weights, on draws. An observation is a tow: A's, then B's, at each station."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from scipy import stats
from scipy.special import logsumexp, ndtri

from codend.calibration.design import Design
from codend.calibration.posterior import coefficients, effect_draws
from codend.calibration.tows import Tows
from codend.inference.summaries import SAMPLE_DIMS, flat
from codend.regression.tweedie import Tweedie, clumps

# Each gear takes half of log ρ, so that their order changes nothing.
SIDES = np.array([0.5, -0.5])
_NEWTON_STEPS, _NODES, _LEAST_TAIL = 25, 7, 1e-12


def by_tow(tows: Tows) -> tuple[np.ndarray, np.ndarray]:
    """Give the weights and the logs of the exposures, by station and gear."""
    exposure = tows.rows[["exposure_a", "exposure_b"]].to_numpy(float)
    return np.column_stack([tows.a, tows.b]), np.log(exposure)


def mean_catch(tows: Tows) -> float:
    """Give the weight that takes the unit out of φ."""
    return float(by_tow(tows)[0].mean())


def prior_draws(design: Design, draws: xr.Dataset, random: np.random.Generator) -> xr.Dataset:
    """Add the stations' effects, and those of any smooths, to draws of the parameters."""
    draws = effect_draws(design.covariates, draws, random)
    draws.coords["station"] = design.tows.stations
    for name, sd in (("station_density", "sigma_catch"), ("station_effect", "sigma_station")):
        if sd in draws:
            noise = random.normal(size=(*draws[sd].shape, design.tows.stations.size))
            draws[name] = (*SAMPLE_DIMS, "station"), draws[sd].to_numpy()[..., None] * noise
    return draws


def _typical(design: Design, draws: xr.Dataset) -> np.ndarray:
    """Give the log means without the stations' own effects, by draw, station and gear."""
    log_rho = (
        flat(draws["log_rho"])[:, None] + coefficients(design.covariates, draws) @ design.shift.T
    )
    return (
        flat(draws["log_catch"])[:, None, None]
        + log_rho[..., None] * SIDES
        + by_tow(design.tows)[1]
    )


def _given(design: Design, draws: xr.Dataset) -> dict[str, np.ndarray | float]:
    own = {name: flat(draws[name])[:, None, None] for name in ("relative_phi", "power")}
    return {**own, "mean_catch": mean_catch(design.tows)}


def _distribution(design: Design, draws: xr.Dataset) -> Tweedie:
    log_mean = _typical(design, draws) + flat(draws["station_density"])[..., None]
    if "station_effect" in draws:
        log_mean += flat(draws["station_effect"])[..., None] * SIDES
    return Tweedie(log_mean, _given(design, draws))


def _rates(family: Tweedie) -> np.ndarray:
    """Give the mean number of clumps in each tow."""
    return np.exp(clumps(np.log(family.centre), family.given, np)[0]).clip(1e-12, 1e15)


def observed(design: Design) -> xr.DataArray:
    """Give each tow's weight, labelled with its station and gear."""
    tows = design.tows
    labels = {
        "observed_station": tows.stations.repeat(2),
        "gear": np.tile(design.gears, tows.a.size),
    }
    coords = {name: ("observation", values) for name, values in labels.items()}
    values = by_tow(tows)[0].ravel()
    return xr.DataArray(values, {"observation": np.arange(values.size), **coords}, "observation")


def _labelled(design: Design, draws: xr.Dataset, values: np.ndarray) -> xr.DataArray:
    coords = dict(observed(design).coords) | {dim: draws[dim] for dim in SAMPLE_DIMS}
    shape = (draws.sizes["chain"], draws.sizes["draw"], -1)
    return xr.DataArray(values.reshape(shape), coords, (*SAMPLE_DIMS, "observation"))


def log_likelihood(design: Design, draws: xr.Dataset) -> xr.DataArray:
    """Give the Tweedie's log density of each tow, given its station's effects."""
    return _labelled(design, draws, _distribution(design, draws).logpdf(by_tow(design.tows)[0]))


def simulate(design: Design, draws: xr.Dataset, random: np.random.Generator) -> xr.DataArray:
    """Draw each station's weights anew, given that it caught something."""
    family = _distribution(design, draws)
    rates, (_, log_scale, shape) = _rates(family), clumps(np.log(family.centre), family.given, np)
    rate = rates.sum(axis=-1)
    # The first clump comes at some point of the tow, and any others in what is left of it.
    first = stats.truncexpon.ppf(random.random(rate.shape), rate)
    total = 1 + random.poisson((rate - first).clip(0))
    of_first = random.binomial(total, rates[..., 0] / rate)
    counts = np.stack([of_first, total - of_first], axis=-1)
    return _labelled(design, draws, random.gamma(counts * shape, np.exp(log_scale)))


def residuals(design: Design, draws: xr.Dataset, random: np.random.Generator) -> xr.DataArray:
    """Give randomised quantile residuals. A tow beside an empty one cannot itself be empty."""
    catch, family = by_tow(design.tows)[0], _distribution(design, draws)
    below, upto = family.bounds(catch)
    ruled_out = np.exp(-_rates(family)) * (catch[:, ::-1] == 0)
    share = (below + random.random(catch.shape) * (upto - below) - ruled_out) / (1 - ruled_out)
    return _labelled(design, draws, ndtri(share.clip(_LEAST_TAIL, 1 - _LEAST_TAIL)))


def station_log_likelihood(
    design: Design, draws: xr.Dataset, stations: Sequence[int]
) -> np.ndarray:
    """Give that of each station (row) in each draw, with both of its effects integrated out.

    The rule is Gauss-Hermite's, moved to the integrand's mode and scaled by its curvature.
    """
    typical, given, catches = _typical(design, draws), _given(design, draws), by_tow(design.tows)[0]
    sd = flat(draws["sigma_catch"]), flat(draws.get("sigma_station", 0 * draws["sigma_catch"]))
    loadings = np.stack([sd[0][:, None] * np.ones(2), sd[1][:, None] * SIDES], axis=1)
    points, weights = np.polynomial.hermite_e.hermegauss(_NODES)
    nodes = np.stack(np.meshgrid(points, points), axis=-1).reshape(-1, 2)
    log_weights = np.log(np.outer(weights, weights).ravel() / weights.sum() ** 2)
    power = np.asarray(given["power"])

    def parts(log_mean: np.ndarray, catch: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        log_rate, log_scale, _ = clumps(log_mean.clip(-200, 200), given, np)
        return np.exp(log_rate), catch * np.exp(-log_scale)

    def of_station(at: int) -> np.ndarray:
        catch, centre, mode = catches[at], typical[:, [at]], np.zeros((len(typical), 1, 2))
        for _ in range(_NEWTON_STEPS):
            rate, scaled = parts(centre + mode @ loadings, catch)
            gradient = ((power - 1) * scaled - (2 - power) * rate) @ loadings.mT - mode
            bend = (power - 1) ** 2 * scaled + (2 - power) ** 2 * rate
            curvature = np.eye(2) + (loadings * bend) @ loadings.mT
            step = np.linalg.solve(curvature, gradient.mT).mT
            mode += step / np.maximum(abs(step @ loadings).max(axis=-1, keepdims=True) / 2, 1)
            if abs(step).max() < 1e-3:
                break
        root = np.linalg.inv(np.linalg.cholesky(curvature))
        effects = mode + nodes @ root
        rate, scaled = parts(centre + effects @ loadings, catch)
        terms = -(rate + scaled).sum(axis=-1) - np.log(-np.expm1(-rate.sum(axis=-1)))
        terms += log_weights + (np.sum(nodes**2, axis=-1) - np.sum(effects**2, axis=-1)) / 2
        # The Tweedie's series is the same at any mean.
        series = Tweedie(centre, given).logpdf(catch) + np.add(*parts(centre, catch))
        return logsumexp(terms, axis=1) + np.linalg.slogdet(root)[1] + series.sum(axis=(1, 2))

    return np.array([of_station(at) for at in stations])
