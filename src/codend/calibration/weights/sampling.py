"""A rough fit of the weights, which guides and starts the sampler."""

from dataclasses import dataclass

import numpy as np

from codend.calibration.design import Design
from codend.calibration.weights.observations import SIDES, by_tow, mean_catch
from codend.terms.guides import Evidence, pooled_sd

_ROUNDS, _POWER, _USUAL_SD = 25, 1.5, (1.5, 0.4)


@dataclass(frozen=True, eq=False)
class WeightPilot:
    """Rough `estimates`, and the evidence on the mean log catch, log ρ and any covariates.

    By station and gear, the log of the mean catch is near `response`, with the information
    `weights` / φ.
    """

    estimates: dict[str, float]
    information: np.ndarray
    score: np.ndarray
    weights: np.ndarray
    response: np.ndarray


def fit_weights(design: Design, counted: np.ndarray) -> WeightPilot:
    """Fit the stations that are `counted`, by penalised quasi-likelihood."""
    (catch, offset), unit = by_tow(design.tows), mean_catch(design.tows)
    stations = len(catch)
    of_stations = np.tile(np.column_stack([np.ones(2), SIDES]), (stations, 1))
    columns = np.column_stack([of_stations, of_stations[:, 1:] * design.shift.repeat(2, axis=0)])
    prior_sd = np.array([100, 2.5, *design.covariates.rough_sds])
    station_at, logs = np.arange(stations).repeat(2), np.log(catch.clip(1e-300))
    log_mean, phi, sd = (
        np.log(catch / 2 + catch.mean(axis=1)[:, None] / 2),
        0.5,
        np.array(_USUAL_SD),
    )
    sd[1] *= 1 if design.structure.station == "intercept" else 1e-3
    for _ in range(_ROUNDS):
        mean = np.exp(log_mean)
        # A catch pins its mean at its own log as φ falls, and this keeps the score at the fit.
        gap = np.where(catch > 0, logs - log_mean, -1 / (2 - _POWER))
        slope = np.where(abs(gap) > 1e-6, (catch / mean - 1) / (gap + (gap == 0)), 1)
        weights = (mean / unit) ** (2 - _POWER) * slope * counted[:, None]
        response = log_mean + gap - offset
        evidence = Evidence.of_rows(
            columns, of_stations, station_at, weights.ravel() / phi, response.ravel()
        )
        information, score = evidence.without_groups(sd)
        common = np.linalg.solve(information + np.diag(prior_sd**-2.0), score)
        covariance = evidence.group_covariance(sd)
        effects = np.einsum(
            "sde,se->sd", covariance, evidence.group_score - evidence.coupling @ common
        )
        learnt = 1 - np.einsum("sdd->sd", covariance) / sd**2
        for at in range(1 + (design.structure.station == "intercept")):
            sd[at] = pooled_sd(effects[:, at], learnt[:, at], _USUAL_SD[at], firmness=3)
        squares = ((catch / mean - 1) ** 2 * (mean / unit) ** (2 - _POWER))[counted].sum()
        phi = np.sqrt(phi * (squares + 0.3) / (max(2 * counted.sum() - learnt.sum(), 0) + 1))
        fitted = (columns @ common).reshape(-1, 2) + effects[:, :1] + effects[:, 1:] * SIDES
        log_mean += (fitted + offset - log_mean).clip(-1, 1)
    estimates = {"log_catch": common[0], "log_rho": common[1], "relative_phi": phi, "power": _POWER}
    estimates |= {"sigma_catch": sd[0], "sigma_station": sd[1]}
    estimates |= design.covariates.estimates(common[2:])
    return WeightPilot(estimates, information, score, weights, response)
