"""The parameters of a calibration, and their default priors."""

from dataclasses import replace
from typing import Any

import numpy as np

from codend.calibration.covariates import NO_COVARIATES, Covariates
from codend.calibration.overlap.tows import Overlap
from codend.calibration.structures import Structure
from codend.calibration.tows import Tows
from codend.priors import HalfNormal, LogNormal, Normal, Uniform
from codend.priors.parameters import Parameter
from codend.regression.families import rounded
from codend.regression.tweedie import Tweedie


def parameter(name: str, prior: Any, limits: tuple[float, float] | None = None) -> Parameter:
    """Make a scalar, which is an SD if it is named as one."""
    is_sd = name.startswith("sigma")
    return Parameter(
        name,
        {None: prior},
        positive=is_sd or name in ("phi", "overlap_dispersion"),
        removable=True,
        limits=limits,
        may_vanish=is_sd,
    )


_PARAMETERS = {
    item.name: item
    for item in [
        parameter("log_rho", Normal(0, 2.5)),
        parameter("log_rho_slope", Normal(0, 1)),
        parameter("sigma_wiggle", HalfNormal(0.5)),
        parameter("sigma_station", HalfNormal(1)),
        parameter("sigma_station_slope", HalfNormal(0.5)),
        parameter("station_correlation", Uniform(-1, 1), limits=(-1, 1)),
        parameter("sigma_station_wiggle", HalfNormal(0.5)),
        parameter("phi", LogNormal(median=20, log_sd=1.5)),
        parameter("log_phi_slope", Normal(0, 1)),
        parameter("sigma_phi_wiggle", HalfNormal(0.5)),
        parameter("overlap_dispersion", LogNormal(median=2, log_sd=1.5)),
        parameter("sigma_tow", HalfNormal(1.5)),
        parameter("sigma_tow_curve", HalfNormal(1)),
        parameter("log_catch", None),
        parameter("sigma_catch", HalfNormal(2)),
    ]
}


def parameters(
    structure: Structure, covariates: Covariates = NO_COVARIATES, overlap: Overlap | None = None
) -> list[Parameter]:
    """List the parameters of a structure, of its covariates and of its overlap."""
    found = [*(_PARAMETERS[name] for name in structure.parameters), *of_covariates(covariates)]
    if overlap:
        of_tows = ["sigma_tow", "sigma_tow_curve"][: overlap.tow_basis.shape[1]]
        found += [_PARAMETERS[name] for name in ("overlap_dispersion", *of_tows)]
    return found


def of_covariates(covariates: Covariates) -> list[Parameter]:
    """List their coefficients that have priors, and the SD of each smooth."""
    found, effects = [], covariates.effects
    for effect in (x for x in effects if not x.is_penalised):
        sds = dict(zip(effect.labels, 1 / effect.sizes, strict=True))
        own = {label: Normal(0, rounded(sd)) for label, sd in sds.items()}
        found.append(Parameter(effect.name, own, effect.dim, positive=False, removable=True))
    if smooths := {x.name: HalfNormal(0.5) for x in effects if x.is_penalised}:
        found.append(replace(parameter("sigma_effect", None), defaults=smooths, dim="term"))
    return found


def of_weights(structure: Structure, covariates: Covariates, tows: Tows) -> list[Parameter]:
    """List those of weights, with a default for the mean log catch that follows its unit."""
    rates = (tows.a + tows.b) / tows.rows[["exposure_a", "exposure_b"]].sum(axis=1)
    level = parameter("log_catch", Normal(round(float(np.log(rates).mean()), 1), 3))
    found = [level if x.name == level.name else x for x in parameters(structure, covariates)]
    return [*found, *(replace(x, removable=True) for x in Tweedie.parameters(tows.a))]


NAMES = (*_PARAMETERS, "sigma_effect", "relative_phi", "power")
