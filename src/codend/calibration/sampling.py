"""A quick, rough fit by penalised quasi-likelihood, which guides and starts the sampler."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from codend.calibration.design import Design
from codend.priors.parameters import Priors, by_key
from codend.terms.guides import Evidence, GroupGuide, SmoothGuide
from codend.terms.spline import LINE

_ROUNDS = 25
_LINE_SD = (2.5, 1.0)
# Each estimate is drawn a little towards these, so that few data still give a usable one.
_USUAL_SD, _USUAL_PHI = 0.3, 30.0


@dataclass(frozen=True, eq=False)
class Pilot:
    """Rough estimates of the parameters, and a guide for each set of random effects.

    `crowding` is each station's typical number of fish in a row, less one. It says how much the
    station's data lose when φ falls.
    """

    estimates: dict[str, float]
    rho: SmoothGuide
    phi: SmoothGuide
    stations: GroupGuide
    crowding: np.ndarray

    def start(self, priors: Priors) -> dict[str, float]:
        """Bring the estimates within the priors."""
        return {
            key: item.near(self.estimates[key], firmness=3)
            if item.parameter.positive
            else np.clip(self.estimates[key], *item.quantile([0.001, 0.999]))
            for key, item in by_key(priors).items()
        }


def fit_pilot(design: Design, counted: np.ndarray) -> Pilot:
    """Fit the rows that are `counted`, with φ constant and levels independent of slopes."""
    tows = design.tows
    a, total = tows.a * counted, (tows.a + tows.b) * counted
    others = np.maximum(total - 1, 0)
    rho, station, phi = (
        item[design.length_at] for item in (design.rho, design.station, design.phi)
    )
    sd = np.array([*_LINE_SD, *[_USUAL_SD] * (rho.shape[1] - LINE)])
    station_sd = np.full(station.shape[1], _USUAL_SD)
    is_dispersed = design.structure.phi != "none"
    likeness = 1 / (1 + _USUAL_PHI) if is_dispersed else 0.0
    logit = np.log((a + 0.5) / (total - a + 0.5))
    for _ in range(_ROUNDS):
        p = expit(logit).clip(1e-4, 1 - 1e-4)
        variance = total * p * (1 - p)
        weights = variance / (1 + others * likeness)
        response = logit - tows.offset + (a - total * p) / np.maximum(variance, 1e-9)
        evidence = Evidence.of_rows(rho, station, tows.station_at, weights, response)
        information, score = evidence.without_groups(station_sd)
        covariance = np.linalg.inv(information + np.diag(sd**-2.0))
        curve = covariance @ score
        station_covariance = evidence.group_covariance(station_sd)
        left = evidence.group_score - evidence.coupling @ curve
        effects = np.einsum("sde,se->sd", station_covariance, left)

        learnt = 1 - np.diag(covariance) / sd**2
        station_learnt = 1 - np.einsum("sdd->sd", station_covariance) / station_sd**2
        sd[LINE:] = _pooled_sd(curve[LINE:], learnt[LINE:])
        for part in (slice(0, 1), slice(1, LINE), slice(LINE, None)):
            station_sd[part] = _pooled_sd(effects[:, part], station_learnt[:, part])
        fitted = tows.offset + rho @ curve + np.sum(station * effects[tows.station_at], axis=1)
        if is_dispersed:
            own = np.einsum("rd,rde,re->r", station, station_covariance[tows.station_at], station)
            leverage = weights * (own + np.einsum("rk,km,rm->r", rho, covariance, rho))
            squares = variance * (response + tows.offset - fitted) ** 2
            likeness = np.sqrt(likeness * _likeness(squares, others, (1 - leverage).clip(0)))
        logit += (fitted - logit).clip(-1, 1)

    # Half the information on log φ that a variance would give, since too much makes a funnel.
    on_phi = (others * likeness * (1 - likeness) / (1 + others * likeness)) ** 2 / 4
    phi_information = phi.T @ (on_phi[:, None] * phi)
    log_phi = np.log(1 / likeness - 1) if is_dispersed else 0
    by_station = [np.bincount(tows.station_at, item) for item in (weights * others, weights)]
    estimates = {
        "log_rho": curve[0],
        "log_rho_slope": curve[1],
        "sigma_wiggle": sd[-1],
        "sigma_station": station_sd[0],
        "sigma_station_slope": station_sd[1],
        "sigma_station_wiggle": station_sd[-1],
        "station_correlation": 0,
        "phi": 1 / likeness - 1 if is_dispersed else np.inf,
        "log_phi_slope": 0,
        "sigma_phi_wiggle": _USUAL_SD,
    }
    return Pilot(
        {name: float(value) for name, value in estimates.items()},
        SmoothGuide.of(information, score),
        SmoothGuide.of(phi_information, phi_information[0] * log_phi),
        GroupGuide.of(evidence, station_sd[:LINE]),
        by_station[0] / np.maximum(by_station[1], 1e-9),
    )


def _pooled_sd(effects: np.ndarray, learnt: np.ndarray) -> float:
    """Estimate an SD from effects, and the share of each that the data decide (MacKay 1992)."""
    return float(np.sqrt((np.sum(effects**2) + _USUAL_SD**2) / (np.sum(learnt) + 1)))


def _likeness(squares: np.ndarray, others: np.ndarray, freedom: np.ndarray) -> float:
    """Estimate 1 / (1 + φ) by matching squared Pearson residuals to their expectation."""

    def excess(likeness: float) -> float:
        inflation = 1 + others * likeness
        # Capped, so that one wild row does not decide it.
        misfit = np.minimum(squares / inflation, 10) - freedom
        pull = np.log(likeness * (1 + _USUAL_PHI))
        return float(np.sum(others * likeness / inflation * misfit) - pull)

    least, most = 1e-5, 0.9
    return most if excess(most) > 0 else least if excess(least) < 0 else brentq(excess, least, most)
