"""The parameters of a calibration, and their default priors. None has a unit."""

from codend.calibration.structures import Structure
from codend.priors import HalfNormal, LogNormal, Normal, Prior, Uniform
from codend.priors.parameters import Parameter


def _parameter(name: str, prior: Prior, limits: tuple[float, float] | None = None) -> Parameter:
    is_sd = name.startswith("sigma")
    return Parameter(
        name,
        {None: prior},
        positive=is_sd or name == "phi",
        removable=True,
        limits=limits,
        may_vanish=is_sd,
    )


_PARAMETERS = {
    item.name: item
    for item in [
        _parameter("log_rho", Normal(0, 2.5)),
        _parameter("log_rho_slope", Normal(0, 1)),
        _parameter("sigma_wiggle", HalfNormal(0.5)),
        _parameter("sigma_station", HalfNormal(1)),
        _parameter("sigma_station_slope", HalfNormal(0.5)),
        _parameter("station_correlation", Uniform(-1, 1), limits=(-1, 1)),
        _parameter("sigma_station_wiggle", HalfNormal(0.5)),
        _parameter("phi", LogNormal(median=20, log_sd=1.5)),
        _parameter("log_phi_slope", Normal(0, 1)),
        _parameter("sigma_phi_wiggle", HalfNormal(0.5)),
    ]
}


def parameters(structure: Structure) -> list[Parameter]:
    """List the parameters of a structure."""
    return [_PARAMETERS[name] for name in structure.parameters]
