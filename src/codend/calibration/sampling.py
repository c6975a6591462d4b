"""A quick, rough fit by penalised quasi-likelihood, which guides and starts the sampler."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from codend.calibration.design import Design
from codend.calibration.overlap.sampling import OverlapPilot
from codend.priors.parameters import Priors, by_key
from codend.terms.guides import Evidence, GroupGuide, SmoothGuide, integrated_out, pooled_sd
from codend.terms.spline import LINE

_ROUNDS = 25
_USUAL_SD = 0.3


@dataclass(frozen=True)
class Usual:
    """What estimates are drawn towards, as by `firmness` stations, so that few data give one."""

    curve: Any = 0.0
    line_sd: tuple[float, float] = (2.5, 1.0)
    station_sd: tuple[float, float] = (_USUAL_SD, _USUAL_SD)
    phi: float = 30.0
    firmness: float = 1


_ALONE = Usual()


@dataclass(frozen=True, eq=False)
class Pilot:
    """Rough estimates of the parameters, and a guide for each set of random effects.

    Attributes
    ----------
    crowding
        Each station's typical number of fish in a row, less one. It says how much the station's
        data lose when φ falls.
    curve, information, score
        The coefficients of log ρ, and what the data say of them with the stations integrated out.
    precisions
        Those of the logs of the stations' two SDs, and of the level and slope of log φ.
    """

    estimates: dict[str, float]
    rho: SmoothGuide
    phi: SmoothGuide
    stations: GroupGuide
    crowding: np.ndarray
    curve: np.ndarray
    information: np.ndarray
    score: np.ndarray
    evidence: Evidence
    precisions: np.ndarray

    def without_wiggles(self) -> tuple[np.ndarray, np.ndarray]:
        """Give the information and score of the line and the covariates."""
        wiggles = LINE + np.arange(self.rho.information.size)
        return integrated_out(self.information, self.score, wiggles, self.estimates["sigma_wiggle"])


def start_within(priors: Priors, estimates: dict[str, float]) -> dict[str, float]:
    """Bring a pilot's estimates within the priors."""
    return {
        key: item.near(estimates[key], firmness=3)
        if item.parameter.positive
        else np.clip(estimates[key], *item.quantile([0.001, 0.999]))
        for key, item in by_key(priors).items()
        if key in estimates
    }


def rough_sds(design: Design, usual: Usual = _ALONE) -> np.ndarray:
    """Give a prior SD for each coefficient of log ρ."""
    wiggles = [_USUAL_SD] * (design.rho.shape[1] - LINE)
    return np.array([*usual.line_sd, *wiggles, *design.covariates.rough_sds])


def fit_pilot(
    design: Design, counted: np.ndarray, overlap: OverlapPilot | None = None, usual: Usual = _ALONE
) -> Pilot:
    """Fit the rows that are `counted`, with φ constant and levels independent of slopes."""
    tows = design.tows
    a, total = tows.a * counted, (tows.a + tows.b) * counted
    others = np.maximum(total - 1, 0)
    rho, size = design.by_place[design.place_at], design.rho.shape[1]
    station, phi = design.station[design.length_at], design.phi[design.length_at]
    sd, wiggles = rough_sds(design, usual), slice(LINE, size)
    station_sd = np.full(station.shape[1], _USUAL_SD)
    is_dispersed = design.structure.phi != "none"
    likeness = 1 / (1 + usual.phi) if is_dispersed else 0.0
    logit = np.log((a + 0.5) / (total - a + 0.5))
    for _ in range(_ROUNDS):
        p = expit(logit).clip(1e-4, 1 - 1e-4)
        variance = total * p * (1 - p)
        weights = variance / (1 + others * likeness)
        response = logit - tows.offset + (a - total * p) / np.maximum(variance, 1e-9)
        evidence = Evidence.of_rows(rho, station, tows.station_at, weights, response)
        information, score = evidence.without_groups(station_sd)
        if overlap:
            information, score = information + overlap.information, score + overlap.score
        covariance = np.linalg.inv(information + np.diag(sd**-2.0))
        curve = covariance @ (score + usual.curve / sd**2)
        station_covariance = evidence.group_covariance(station_sd)
        left = evidence.group_score - evidence.coupling @ curve
        effects = np.einsum("sde,se->sd", station_covariance, left)

        learnt = 1 - np.diag(covariance) / sd**2
        station_learnt = 1 - np.einsum("sdd->sd", station_covariance) / station_sd**2
        sd[wiggles] = pooled_sd((curve - usual.curve)[wiggles], learnt[wiggles], _USUAL_SD)
        parts = (slice(0, 1), slice(1, LINE), slice(LINE, None))
        for part, towards in zip(parts, (*usual.station_sd, _USUAL_SD), strict=True):
            found = effects[:, part], station_learnt[:, part]
            station_sd[part] = pooled_sd(*found, towards, usual.firmness)
        fitted = tows.offset + rho @ curve + np.sum(station * effects[tows.station_at], axis=1)
        if is_dispersed:
            own = np.einsum("rd,rde,re->r", station, station_covariance[tows.station_at], station)
            leverage = weights * (own + np.sum(rho @ covariance * rho, axis=1))
            squares = variance * (response + tows.offset - fitted) ** 2
            likeness = np.sqrt(likeness * _likeness(squares, others, (1 - leverage).clip(0), usual))
        logit += (fitted - logit).clip(-1, 1)

    # Half the information on log φ that a variance would give, since too much makes a funnel.
    on_phi = (others * likeness * (1 - likeness) / (1 + others * likeness)) ** 2 / 4
    phi_information = phi.T @ (on_phi[:, None] * phi)
    log_phi = np.log(1 / likeness - 1) if is_dispersed else 0
    by_station = [np.bincount(tows.station_at, item) for item in (weights * others, weights)]
    estimates = {
        "log_rho": curve[0],
        "log_rho_slope": curve[1],
        "sigma_wiggle": sd[size - 1],
        "sigma_station": station_sd[0],
        "sigma_station_slope": station_sd[1],
        "sigma_station_wiggle": station_sd[-1],
        "station_correlation": 0,
        "phi": 1 / likeness - 1 if is_dispersed else np.inf,
        "log_phi_slope": 0,
        "sigma_phi_wiggle": _USUAL_SD,
        **design.covariates.estimates(curve[size:]),
        **(overlap.estimates if overlap else {}),
    }
    return Pilot(
        {name: float(value) for name, value in estimates.items()},
        SmoothGuide.of(information, score, size),
        SmoothGuide.of(phi_information, phi_information[0] * log_phi),
        GroupGuide.of(evidence, station_sd[:LINE]),
        by_station[0] / np.maximum(by_station[1], 1e-9),
        curve,
        information,
        score,
        evidence,
        np.array(
            [*(2 * station_learnt[:, :LINE] ** 2).sum(axis=0), *np.diag(phi_information)[:LINE]]
        ),
    )


def _likeness(squares: np.ndarray, others: np.ndarray, freedom: np.ndarray, usual: Usual) -> float:
    """Estimate 1 / (1 + φ) by matching squared Pearson residuals to their expectation."""

    def excess(likeness: float) -> float:
        inflation = 1 + others * likeness
        # Capped, so that one wild row does not decide it.
        misfit = np.minimum(squares / inflation, 10) - freedom
        pull = usual.firmness * np.log(likeness * (1 + usual.phi))
        return float(np.sum(others * likeness / inflation * misfit) - pull)

    least, most = 1e-5, 0.9
    return most if excess(most) > 0 else least if excess(least) < 0 else brentq(excess, least, most)
