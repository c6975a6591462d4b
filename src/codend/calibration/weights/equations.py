"""The calibration of weights in PyMC, in the order of docs/methods/calibration.md."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from codend.calibration.design import Design
from codend.calibration.effect_equations import covariate_effects
from codend.calibration.weights.observations import SIDES, by_tow, mean_catch
from codend.calibration.weights.sampling import WeightPilot
from codend.inference.graph import data, derived, fixed_data, new_model, notes, working
from codend.priors.parameters import Priors
from codend.regression.equations import Scales
from codend.regression.tweedie import Tweedie, clumps
from codend.terms.effects import correlated

# From a station's log density and its departure from log ρ, to the log means of its two tows.
_TO_TOWS = np.array([np.ones(2), SIDES])


def build(priors: Priors, design: Design, pilot: WeightPilot, counted: np.ndarray) -> pm.Model:
    """Write the model, of the stations that are `counted`."""
    (catch, offset), has_effect = by_tow(design.tows), design.structure.station == "intercept"
    with new_model({"station": design.tows.stations}) as model:
        v = Scales(priors)
        log_rho = v["log_rho"] + data("no_shift", np.zeros(len(catch)))
        if design.covariates:
            before, guide = [v["log_catch"], v["log_rho"]], (pilot.information, pilot.score)
            log_rho += data("shift", design.shift) @ covariate_effects(
                design.covariates, v, before, *guide
            )
        typical = v["log_catch"] + log_rho[:, None] * SIDES
        sd = pt.stack([v["sigma_catch"], v["sigma_station"] if has_effect else 0.0])
        stations = _station_effects(sd, typical, v["relative_phi"], pilot)
        notes().unused["station_z"] = [False, not has_effect]
        derived("station_density", stations[:, 0], "station")
        if has_effect:
            derived("station_effect", stations[:, 1], "station")

        own = typical + stations @ _TO_TOWS + data("offset", offset)
        log_mean = own[data("counted", np.flatnonzero(counted))]
        given = {name: v[name] for name in ("relative_phi", "power")}
        given["mean_catch"] = fixed_data("mean_catch", mean_catch(design.tows))
        Tweedie.observe("weight", log_mean.ravel(), given, data("observed", catch[counted].ravel()))
        # Stations with no catch are left out, whether or not the table lists them.
        rate = pt.exp(clumps(log_mean, given, pt)[0]).sum(axis=1)
        pm.Potential("some_catch", -pt.log(-pt.expm1(-rate)).sum())
    return model


def _station_effects(sd: Any, typical: Any, phi: Any, pilot: WeightPilot) -> Any:
    weights = pilot.weights
    information = data(
        "station_information", np.einsum("sg,ag,bg->sab", weights, _TO_TOWS, _TO_TOWS)
    )
    score = (
        data("tow_weights", weights) * (data("tow_response", pilot.response) - typical)
    ) @ _TO_TOWS.T
    effects = correlated("station", sd + 0 * score, information / phi, score / phi, weights)
    return working("station_coefficients", effects)
