"""The production curve of Pella and Tomlinson (1969), for NumPy, xarray and PyTensor alike.

Its `exponent` is 1 for Schaefer's curve and 0 for Fox's. None stands for Schaefer's, exactly.
"""

from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial
from scipy.optimize import brentq
from scipy.special import exprel

FOX = float(np.exp(-1))
SHAPE_LIMITS = (0.1, 0.9)
_NEARLY_ZERO = 1e-9
_WIDEST_LOGIT = float(np.log(9))


def surplus_production(biomass: Any, r: Any, K: Any, exponent: Any = None, maths: Any = np) -> Any:
    """Give a year's growth in biomass before any catch."""
    if exponent is None:
        return r * biomass * (1 - biomass / K)
    power = exponent + 2 * _NEARLY_ZERO * (abs(exponent) < _NEARLY_ZERO)
    return -r * biomass * maths.expm1(power * maths.log(biomass / K)) / power


def left_after_catch(
    biomass: Any, r: Any, K: Any, catch: Any, exponent: Any = None, maths: Any = np
) -> Any:
    """Give the biomass after a year's production and catch. It may be negative."""
    return biomass + surplus_production(biomass, r, K, exponent, maths) - catch


def exponent_of(bmsy_k: Any, maths: Any = np) -> Any:
    """Give the exponent whose curve peaks at this share of K."""
    position, total = maths.log(bmsy_k / (1 - bmsy_k)) / _WIDEST_LOGIT, 0.0
    for coefficient in _coefficients()[::-1]:
        total = total * position + coefficient
    return maths.expm1(total)


@cache
def _coefficients() -> list[float]:
    """Fit a polynomial, good to 1e-9, to an inverse that has no closed form."""
    nodes = np.cos(np.pi * (np.arange(60) + 0.5) / 60)
    targets = np.log1p(np.exp(-_WIDEST_LOGIT * nodes))
    logs = [brentq(lambda x, y: 1 / exprel(x) - y, -9, 9, (y,), xtol=1e-14) for y in targets]
    return list(map(float, Polynomial.fit(nodes, logs, 18, domain=(-1, 1)).coef))
