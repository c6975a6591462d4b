"""From the coefficients of the terms to the quantities of the posterior, and back to the rows.

A curve is kept as its values at the knots, which fix it at every length whatever basis was used.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from codend.calibration.design import Design
from codend.inference.summaries import SAMPLE_DIMS, flat
from codend.priors.parameters import Priors
from codend.terms.spline import LINE, interpolation


def named_draws(
    design: Design,
    parameters: Mapping[str, np.ndarray],
    rho: np.ndarray,
    phi: np.ndarray,
    stations: np.ndarray,
) -> xr.Dataset:
    """Name the `parameters`, and the curves with these coefficients, all by chain and draw."""
    structure, basis = design.structure, design.basis
    draws = xr.Dataset(coords=dict(zip(SAMPLE_DIMS, map(np.arange, rho.shape), strict=False)))

    def add(name: str, values: np.ndarray, *dims: str) -> None:
        draws[name] = (*SAMPLE_DIMS, *dims), np.ascontiguousarray(values)

    for name in structure.parameters:
        add(structure.renamed.get(name, name), parameters[name])
    if structure.station != "none":
        draws.coords["station"] = design.tows.stations
        add("station_effect", stations[..., 0], "station")
    if basis:
        draws.coords.update({"length": design.shown_lengths, "knot": basis.knots})
        shown = basis.at(design.shown_lengths).T
        add("log_rho", rho @ shown, "length")
        add("log_rho_knot", rho @ basis.at_knots.T, "knot")
        if structure.phi == "smooth":
            add("phi", np.exp(phi @ shown), "length")
            add("log_phi_knot", phi @ basis.at_knots.T, "knot")
        if structure.station == "curve":
            add("station_curve", stations @ basis.at_knots.T, "station", "knot")
    return draws


def prior_draws(
    design: Design, priors: Priors, draws: int, random: np.random.Generator
) -> xr.Dataset:
    """Simulate the parameters, the curves and the stations' effects."""
    values = priors._draws(draws, random)
    zero = np.zeros((1, draws))

    def curve(level: Any, slope: str, sd: str, size: int) -> np.ndarray:
        wiggles = values.get(sd, zero)[..., None] * random.normal(size=(1, draws, size - LINE))
        return np.dstack([level, values.get(slope, zero), wiggles])

    rho = curve(values["log_rho"], "log_rho_slope", "sigma_wiggle", design.rho.shape[1])
    log_phi = np.log(values.get("phi", zero + 1))
    phi = curve(log_phi, "log_phi_slope", "sigma_phi_wiggle", design.phi.shape[1])
    size = design.station.shape[1]
    standard = random.normal(size=(1, draws, design.tows.stations.size, size))
    root = station_root({"sigma_station": zero, **values}, size)
    return named_draws(design, values, rho, phi, standard @ root.mT)


def station_root(values: Mapping[Any, Any], size: int) -> np.ndarray:
    """Give, by draw, the matrix that takes `size` standard normals to a station's coefficients."""
    sd = np.asarray(values["sigma_station"])
    root = np.zeros((*sd.shape, size, size))
    root[..., 0, 0] = sd
    if size > LINE:
        slope, correlation, wiggle = (
            np.asarray(values[name])
            for name in ("sigma_station_slope", "station_correlation", "sigma_station_wiggle")
        )
        root[..., 1, 0], root[..., 1, 1] = slope * correlation, slope * np.sqrt(1 - correlation**2)
        root[..., LINE:, LINE:] = wiggle[..., None, None] * np.eye(size - LINE)
    return root


class Rows:
    """The logit of the first gear's share and 1/φ, by draw and row, one station at a time."""

    def __init__(self, design: Design, draws: xr.Dataset) -> None:
        self.design = design
        self._draws = {str(name): flat(draws[name]) for name in draws.data_vars}

    def of_station(self, station: int, own_effect: bool = True) -> tuple[np.ndarray, np.ndarray]:
        """Give both for the rows of one station, with or without its departure from log ρ."""
        tows, structure, draws = self.design.tows, self.design.structure, self._draws
        rows = tows.by_station[station]
        if self.design.basis:
            from_knots = interpolation(self.design.basis.knots, tows.length[rows]).T
            logit = draws["log_rho_knot"] @ from_knots + tows.offset[rows]
        else:
            logit = draws["log_rho"][:, None] + tows.offset[rows]
        if own_effect and structure.station == "curve":
            logit += draws["station_curve"][:, station] @ from_knots
        elif own_effect and structure.station == "intercept":
            logit += draws["station_effect"][:, [station]]
        spread = np.zeros(logit.shape)
        if structure.phi == "smooth":
            spread += np.exp(-draws["log_phi_knot"] @ from_knots)
        elif structure.phi == "constant":
            spread += 1 / draws["phi"][:, None]
        return logit, spread
