"""The calibration in PyMC, in the order of docs/methods/calibration.md.

Every structure is the richest one, with each absent term empty or multiplied by zero. So all 13
share one compilation.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from codend.calibration.defaults import parameters
from codend.calibration.design import Design
from codend.calibration.effect_equations import covariate_effects
from codend.calibration.overlap.equations import add_overlap
from codend.calibration.overlap.sampling import OverlapPilot
from codend.calibration.sampling import Pilot
from codend.calibration.structures import RICHEST, Structure
from codend.inference.graph import data, derived, fixed_data, new_model, notes, working
from codend.inference.hooks import Values
from codend.inference.variables import declare_together
from codend.priors import Fixed
from codend.priors.parameters import Priors, assign_priors, assignments, by_key
from codend.regression.equations import name_values
from codend.terms.effects import group_curves, smooth
from codend.terms.likelihoods import shared_counts


def build(
    p: Values,
    priors: Priors,
    design: Design,
    pilot: Pilot,
    counted: np.ndarray,
    unpaired: OverlapPilot | None,
) -> pm.Model:
    """Write the model, of the rows that are `counted` and of the overlap if it has a pilot."""
    tows, structure, at = design.tows, design.structure, design.length_at
    with new_model({"station": tows.stations, "observation": np.flatnonzero(counted)}) as model:
        v = _parameters(priors, structure)
        line, effects = [v.log_rho, v.log_rho_slope], None
        if design.covariates:
            effects = covariate_effects(design.covariates, v, line, *pilot.without_wiggles())
        rho = smooth("rho", line, v.sigma_wiggle, pilot.rho, effects)
        phi = smooth("phi", [pt.log(v.phi), v.log_phi_slope], v.sigma_phi_wiggle, pilot.phi)
        sds = (v.sigma_station, v.sigma_station_slope, v.sigma_station_wiggle)
        weight = _station_weights(pilot, v.phi)
        stations = group_curves("station", rho, sds, v.station_correlation, pilot.stations, weight)
        notes().unused["station_level_z"] = structure.station == "none"
        size = design.rho.shape[1]
        curve = rho if effects is None else rho[: -len(design.covariates.keys)]
        _name_curves(p, design, pilot, curve, phi, stations)

        def log_rho_at(name: str, matrix: np.ndarray, lengths: np.ndarray) -> Any:
            own = design.mean(data(f"{name}_basis", matrix[:, :size]) @ curve, lengths, p)
            return (
                own if effects is None else own + data(f"{name}_shift", matrix[:, size:]) @ effects
            )

        lengths = design.lengths[design.place_length]
        log_rho = log_rho_at("rho", design.by_place, lengths)
        log_phi = data("phi_basis", design.phi[design.place_length]) @ phi
        log_phi = design.dispersion(log_phi, lengths, p)
        rows = np.column_stack([tows.a, tows.b, design.place_at, tows.station_at])
        by_station = pilot.stations.turned(design.station[at], tows.station_at)
        given = (rows[counted], tows.offset[counted], by_station[counted])
        shared_counts("count_a", log_rho, log_phi, stations, *given, structure.phi != "none")
        if (overlap := design.overlap) and unpaired:
            log_rho = log_rho_at("overlap", design.by_set, overlap.points[overlap.sets[1]])
            add_overlap(overlap, log_rho, rho, v, unpaired)
    return model


def _parameters(priors: Priors, structure: Structure) -> Values:
    """Declare those of the richest structure. One that is absent is 0, or 1 for φ."""
    every = by_key(assign_priors(parameters(RICHEST), {})) | by_key(priors)
    drawn = working("parameters", declare_together(Priors(list(every.values()))))
    for name, (keys, _) in notes().keys.items():
        notes().unused[name] = [key not in priors for key in keys]
    if all(isinstance(prior, Fixed) for prior in priors.values()):
        # The sampler needs something to move, even if nothing depends on it.
        notes().unused["real_Normal"] = False
    for name in dict.fromkeys(item.name for item in assignments(priors)):
        items = assignments(priors, name)
        first = list(every).index(items[0].key)
        own, labels = drawn[first : first + len(items)], [item.label for item in items]
        name_values(structure.renamed.get(name, name), own, items[0].parameter.dim, labels)
    is_used = fixed_data("is_used", [float(name in priors) for name in every])
    values = drawn * is_used + (1 - is_used) * np.array([float(name == "phi") for name in every])
    return Values(lambda name: values[list(every).index(name)], every)


def _station_weights(pilot: Pilot, phi: Any) -> Any:
    """Say how much less a station's data tell as φ falls. This only guides the sampler."""
    crowding = data("crowding", pilot.crowding * np.isfinite(pilot.estimates["phi"]))
    at_pilot = data("inflation", 1 + pilot.crowding / (1 + pilot.estimates["phi"]))
    return at_pilot / (1 + crowding / (1 + phi))


def _name_curves(
    p: Values, design: Design, pilot: Pilot, rho: Any, phi: Any, stations: Any
) -> None:
    """Name what the posterior holds. Values at the knots fix a spline, whatever its basis."""
    structure, basis, model = design.structure, design.basis, pm.modelcontext(None)
    if structure.station != "none":
        derived("station_effect", stations[:, 0], "station")
    if basis is None:
        return
    lengths = design.shown_lengths
    model.add_coords({"length": lengths, "knot": basis.knots})
    derived("log_rho", design.mean(rho @ basis.at(lengths).T, 1.0 * lengths, p), "length")
    derived("log_rho_knot", rho @ basis.at_knots.T, "knot")
    if structure.phi == "smooth":
        log_phi = design.dispersion(phi @ basis.at(lengths).T, 1.0 * lengths, p)
        derived("phi", pt.exp(log_phi), "length")
        derived("log_phi_knot", phi @ basis.at_knots.T, "knot")
    if structure.station == "curve":
        curves = pt.matmul(stations[:, None], pilot.stations.turned_back() @ basis.at_knots.T)
        derived("station_curve", curves[:, 0], ("station", "knot"))
