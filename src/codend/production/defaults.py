"""The parameters of the production model, and default priors scaled to the data."""

from collections.abc import Mapping, Sequence

import numpy as np

from codend.priors import LogNormal, LogUniform, Prior, Uniform
from codend.priors.parameters import Parameter
from codend.production.stock import Stock

_GROWTH = LogNormal(median=0.2, log_sd=0.7)


def typical_values(stock: Stock) -> dict[str, float]:
    """Give the geometric mean of each index."""
    return {name: float(np.exp(np.log(index).mean())) for name, index in stock.indices.items()}


def parameters(
    stock: Stock, regimes: Sequence[int], scale: float, given: Mapping[str, Prior]
) -> list[Parameter]:
    """List the parameters. `scale` is the largest catch, which carries the unit of biomass."""
    catchability = {
        name: LogUniform(typical / (1e4 * scale), typical / (1e-2 * scale))
        for name, typical in typical_values(stock).items()
    }
    # An `Index` that brings its own error in every year must not have it counted again.
    observation_error = {
        name: LogNormal(median=0.15 if stock.known_variances(name).all() else 0.25, log_sd=0.6)
        for name in catchability
    }
    return [
        _growth(regimes, given),
        Parameter("K", {None: LogNormal(median=10 * scale, log_sd=1)}),
        Parameter("depletion", {None: LogNormal(median=0.9, log_sd=0.25)}, alternative="B0"),
        Parameter("q", catchability, "index", removable=True),
        Parameter("sigma_obs", observation_error, "index", "variance_obs", removable=True),
        Parameter(
            "sigma_process", {None: LogNormal(median=0.1, log_sd=0.5)}, None, "variance_process"
        ),
    ]


def _growth(regimes: Sequence[int], given: Mapping[str, Prior]) -> Parameter:
    if len(regimes) == 1:
        return Parameter("r", {None: _GROWTH}, positive=False)
    first = given.get(f"r[{regimes[0]}]", given.get("r", _GROWTH))
    # A fast-growing stock must be able to keep its rate in a later regime.
    later = Uniform(-0.2, max(0.5, round(1.5 * float(first.quantile(0.975)), 2)))
    defaults = {regimes[0]: _GROWTH} | dict.fromkeys(regimes[1:], later)
    return Parameter("r", defaults, "regime", positive=False, name_means_first=True)
