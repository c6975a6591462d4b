"""The calibration in PyMC: once for reading, and once as the graph that every fit shares."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from codend.calibration.defaults import parameters
from codend.calibration.design import Design
from codend.calibration.sampling import Pilot
from codend.calibration.structures import RICHEST
from codend.inference.compiler import Compiled, OpenShapes, compile_model
from codend.inference.variables import data, declare, declare_together
from codend.priors import Fixed
from codend.priors.parameters import Priors, assign_priors
from codend.terms.binomial_op import counts_with_group_curves
from codend.terms.effects import Hold, group_curves, smooth


def _terms(
    pilot: Pilot, value: Callable[[str], Any], hold: Hold, free: Hold
) -> tuple[Any, Any, tuple[Any, ...]]:
    """Give the coefficients of log ρ and of log φ, and the arguments of the stations' curves.

    `value` gives a parameter, or zero if the structure lacks it.
    """
    line = pt.stack([value("log_rho"), value("log_rho_slope")])
    rho = smooth("rho", line, value("sigma_wiggle"), pilot.rho, hold, free)

    typical_phi = value("phi")
    line = pt.stack([pt.log(typical_phi), value("log_phi_slope")])
    phi = smooth("dispersion", line, value("sigma_phi_wiggle"), pilot.phi, hold, free)

    # A station's data say less as φ falls below the pilot's estimate. This only guides sampling.
    crowding = hold("crowding", pilot.crowding * np.isfinite(pilot.estimates["phi"]))
    at_pilot = hold("inflation", 1 + pilot.crowding / (1 + pilot.estimates["phi"]))
    weight = at_pilot / (1 + crowding / (1 + typical_phi))
    scales = (
        value("sigma_station"),
        value("sigma_station_slope"),
        value("sigma_station_wiggle"),
        value("station_correlation"),
    )
    return rho, phi, ("station", rho, scales, pilot.stations, weight, hold, free)


def build(design: Design, pilot: Pilot, priors: Priors) -> pm.Model:
    """Write one structure with PyMC's own distributions."""
    tows, structure, at = design.tows, design.structure, design.length_at
    coords = {"station": tows.stations, "observation": np.arange(at.size)}
    if design.basis:
        coords["length"] = design.shown_lengths
    renamed = structure.renamed

    def value(name: str) -> Any:
        if name in structure.parameters:
            return declare(priors, name, renamed.get(name))
        return pt.as_tensor(_ABSENT.get(name, 0.0))

    def free(name: str, like: np.ndarray) -> Any:
        is_used = like.size and (structure.station != "none" or not name.startswith("station"))
        return pm.Flat(name, shape=like.shape) if is_used else pt.zeros(like.shape)

    with pm.Model(coords=coords, check_bounds=False, model=None) as model:
        rho, phi, curves = _terms(pilot, value, lambda name, array: pt.as_tensor(array), free)
        stations = group_curves(*curves)
        if design.basis:
            shown = design.basis.at(design.shown_lengths)
            pm.Deterministic("log_rho", shown @ rho, dims="length")
            if structure.phi == "smooth":
                pm.Deterministic("phi", pt.exp(shown @ phi), dims="length")
        if structure.station != "none":
            pm.Deterministic("station_effect", stations[:, 0], dims="station")

        by_station = pilot.stations.turned(design.station[at], tows.station_at)
        departure = (by_station * stations[tows.station_at]).sum(axis=1)
        logit = (design.rho @ rho)[at] + departure + tows.offset
        counts = {"n": tows.a + tows.b, "observed": tows.a, "dims": "observation"}
        if structure.phi == "none":
            pm.Binomial("count_a", logit_p=logit, **counts)
        else:
            dispersion = pt.exp(design.phi @ phi)[at]
            alpha, beta = dispersion * pt.sigmoid(logit), dispersion * pt.sigmoid(-logit)
            pm.BetaBinomial("count_a", alpha=alpha, beta=beta, **counts)
    return model


# The value of a parameter that a structure lacks, where it is not zero.
_ABSENT = {"phi": 1.0}


def compile_shared(design: Design, pilot: Pilot, priors: Priors, counted: np.ndarray) -> Compiled:
    """Write the same model in a graph that is alike for all structures and sizes, and compile it.

    Terms that the structure lacks are empty arrays or multiplied by zero. Rows that are not
    `counted` are left out of the likelihood.
    """
    tows, structure, at = design.tows, design.structure, design.length_at
    assignments = assign_priors(parameters(RICHEST), {})._assignments | priors._assignments
    all_priors = Priors(list(assignments.values()))
    sizes = OpenShapes()
    shapes, hold, free = sizes.shapes, sizes.hold, sizes.free

    with pm.Model(check_bounds=False, model=None) as model:
        values, keys = declare_together(all_priors)
        pm.Deterministic("parameters", values)
        is_used = data("is_used", [float(name in priors) for name in all_priors])
        values = values * is_used + (1 - is_used) * np.array(
            [_ABSENT.get(n, 0) for n in all_priors]
        )
        named = {name: values[at] for at, name in enumerate(all_priors)}
        rho, phi, curves = _terms(pilot, named.__getitem__, hold, free)
        pm.Deterministic("rho_coefficients", rho)
        pm.Deterministic("phi_coefficients", phi)
        rows = np.column_stack([tows.a, tows.b, at, tows.station_at])
        by_station = pilot.stations.turned(design.station[at], tows.station_at)
        likelihood = (
            hold("rho_basis", design.rho) @ rho,
            is_used[list(all_priors).index("phi")] * pt.exp(-(hold("phi_basis", design.phi) @ phi)),
            hold("rows", rows[counted]),
            hold("offset", tows.offset[counted]),
            hold("station_basis", by_station[counted]),
        )
        pm.Deterministic("station_coefficients", counts_with_group_curves(likelihood, *curves))

    shapes["rho_coefficients"] = design.rho.shape[1:]
    shapes["phi_coefficients"] = design.phi.shape[1:]
    shapes["station_coefficients"] = pilot.stations.score.shape
    shapes["parameters"] = (len(all_priors),)
    unused: dict[str, Any] = {name: [key not in priors for key in keys[name]] for name in keys}
    unused["station_level_z"] = structure.station == "none"
    if all(isinstance(priors[name], Fixed) for name in priors):
        # The sampler needs something to move, even if nothing depends on it.
        unused["real_Normal"] = False
    return compile_model(model, shapes, unused)
