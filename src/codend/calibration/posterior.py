"""Prior draws of the posterior's quantities, and the way from those to the rows.

A curve is kept as its values at the knots, which fix it at every length whatever basis was used.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from codend.calibration.covariates import Covariates
from codend.calibration.design import Design
from codend.calibration.links import Curve, Shift
from codend.inference.hooks import scalars
from codend.inference.summaries import SAMPLE_DIMS, flat
from codend.terms.spline import LINE, interpolation


def prior_draws(design: Design, draws: xr.Dataset, random: np.random.Generator) -> xr.Dataset:
    """Add the curves and the stations' effects to draws of the parameters."""
    structure, basis, values = design.structure, design.basis, scalars(draws)
    zero, draws = np.zeros(values["log_rho"].shape), draws.rename(structure.renamed)

    def curve(level: Any, slope: str, sd: str, size: int) -> np.ndarray:
        wiggles = values.get(sd, zero)[..., None] * random.normal(size=(*zero.shape, size - LINE))
        return np.dstack([level, values.get(slope, zero), wiggles])

    def add(name: str, array: np.ndarray, *dims: str) -> None:
        draws[name] = (*SAMPLE_DIMS, *dims), np.ascontiguousarray(array)

    rho = curve(values["log_rho"], "log_rho_slope", "sigma_wiggle", design.rho.shape[1])
    log_phi = np.log(values.get("phi", zero + 1))
    phi = curve(log_phi, "log_phi_slope", "sigma_phi_wiggle", design.phi.shape[1])
    size = design.station.shape[1]
    standard = random.normal(size=(*zero.shape, design.tows.stations.size, size))
    stations = standard @ station_root({"sigma_station": zero, **values}, size).mT
    if structure.station != "none":
        draws.coords["station"] = design.tows.stations
        add("station_effect", stations[..., 0], "station")
    if basis:
        lengths, p = 1.0 * design.shown_lengths, scalars(draws, 3)
        draws.coords.update({"length": design.shown_lengths, "knot": basis.knots})
        add("log_rho", design.mean.on_draws(rho @ basis.at(lengths).T, lengths, p=p), "length")
        add("log_rho_knot", rho @ basis.at_knots.T, "knot")
        if structure.phi == "smooth":
            log_phi = design.dispersion.on_draws(phi @ basis.at(lengths).T, lengths, p=p)
            add("phi", np.exp(log_phi), "length")
            add("log_phi_knot", phi @ basis.at_knots.T, "knot")
        if structure.station == "curve":
            add("station_curve", stations @ basis.at_knots.T, "station", "knot")
    return effect_draws(design.covariates, draws, random)


def effect_draws(
    covariates: Covariates, draws: xr.Dataset, random: np.random.Generator
) -> xr.Dataset:
    """Add the penalised coefficients of covariates to draws of the parameters."""
    for effect in (x for x in covariates.effects if x.is_penalised):
        sd = draws["sigma_effect"].sel(term=effect.name).to_numpy()[..., None]
        values = sd * random.normal(size=(*sd.shape[:2], len(effect.labels)))
        labels = {effect.dim: list(effect.labels)}
        draws[effect.name] = xr.DataArray(values, labels, (*SAMPLE_DIMS, effect.dim))
    return draws


def coefficients(covariates: Covariates, draws: xr.Dataset) -> np.ndarray:
    """Give those of the covariates, by draw."""
    count = draws.sizes["chain"] * draws.sizes["draw"]
    parts = (flat(draws[effect.name]).reshape(count, -1) for effect in covariates.effects)
    return np.hstack([np.zeros((count, 0)), *parts])


def curve_of(design: Design, draws: xr.Dataset) -> Curve:
    """Give log ρ at a typical station."""
    covariates = design.covariates
    shift = Shift(coefficients(covariates, draws), covariates, design.basis) if covariates else None
    if "log_rho_knot" not in draws:
        return Curve.constant(flat(draws["log_rho"]), shift)
    knots, lengths = draws["knot"].to_numpy(), draws["length"].to_numpy()
    if design.mean.is_changed:
        return Curve(flat(draws["log_rho"]), 1.0 * lengths, lengths, shift=shift)
    return Curve(flat(draws["log_rho_knot"]), knots, lengths, is_cubic=True, shift=shift)


def station_root(values: Mapping[Any, Any], size: int) -> np.ndarray:
    """Give, by draw, the matrix that takes `size` standard normals to a station's coefficients."""
    sd = np.asarray(values["sigma_station"])
    root = np.zeros((*sd.shape, size, size))
    root[..., 0, 0] = sd
    if "sigma_station_slope" in values:
        slope, correlation, wiggle = (
            np.asarray(values.get(name, 0 * sd))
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
        self._p = {name: x[:, None] for name, x in self._draws.items() if x.ndim == 1}
        self._coefficients = coefficients(design.covariates, draws)

    def of_station(self, station: int, own_effect: bool = True) -> tuple[np.ndarray, np.ndarray]:
        """Give both for the rows of one station, with or without its departure from log ρ."""
        design, draws = self.design, self._draws
        tows, structure = design.tows, design.structure
        rows = tows.by_station[station]
        if design.basis:
            lengths = 1.0 * tows.length[rows]
            from_knots = interpolation(design.basis.knots, lengths).T
            log_rho = design.mean.on_draws(draws["log_rho_knot"] @ from_knots, lengths, p=self._p)
            logit = log_rho + tows.offset[rows]
        else:
            logit = draws["log_rho"][:, None] + tows.offset[rows]
        logit += self._coefficients @ design.shift[rows].T
        if own_effect and structure.station == "curve":
            logit += draws["station_curve"][:, station] @ from_knots
        elif own_effect and structure.station == "intercept":
            logit += draws["station_effect"][:, [station]]
        if structure.phi == "none":
            return logit, np.zeros(logit.shape)
        if structure.phi == "smooth":
            log_phi = draws["log_phi_knot"] @ from_knots
        else:
            log_phi = np.log(draws["phi"][:, None]) + np.zeros(logit.shape)
        if design.basis:
            log_phi = design.dispersion.on_draws(log_phi, lengths, p=self._p)
        return logit, np.exp(-log_phi)
