"""The production curve of Pella and Tomlinson (1969), for NumPy and PyTensor alike.

Its `exponent` is 1 for Schaefer's curve and 0 for Fox's. None stands for Schaefer's, exactly.
"""

from collections.abc import Callable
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


def surplus_production(biomass: Any, r: Any, K: Any, exponent: Any = None) -> Any:
    """Give a year's growth in biomass before any catch."""
    if exponent is None:
        return r * biomass * (1 - biomass / K)
    power = exponent + 2 * _NEARLY_ZERO * (abs(exponent) < _NEARLY_ZERO)
    return -r * biomass * np.expm1(power * np.log(biomass / K)) / power


def exponent_of(bmsy_k: Any) -> Any:
    """Give the exponent whose curve peaks at this share of K."""
    position, total = np.log(bmsy_k / (1 - bmsy_k)) / _WIDEST_LOGIT, 0.0
    for coefficient in _coefficients()[::-1]:
        total = total * position + coefficient
    return np.expm1(total)


def peak(production: Callable[[Any], Any], maths: Any) -> Any:
    """Give the share of K at which any curve is greatest, from its values along a last axis.

    The best of a grid is polished by parabolas, so that a graph can differentiate it too.
    """
    grid = np.linspace(0.02, 0.98, 25)
    share = 0.02 + 0.04 * maths.argmax(production(grid), axis=-1)[..., None]
    for step in (0.015, 0.002, 0.0002):
        values = production(share + np.array([-step, 0, step]))
        below, middle, above = (values[..., at : at + 1] for at in range(3))
        bend = maths.maximum(2 * middle - below - above, 1e-300)
        share = maths.clip(
            share + maths.clip((above - below) / bend, -6, 6) * step / 2, 0.003, 0.997
        )
    return share[..., 0]


@cache
def _coefficients() -> list[float]:
    """Fit a polynomial, good to 1e-9, to an inverse that has no closed form."""
    nodes = np.cos(np.pi * (np.arange(60) + 0.5) / 60)
    targets = np.log1p(np.exp(-_WIDEST_LOGIT * nodes))
    logs = [brentq(lambda x, y: 1 / exprel(x) - y, -9, 9, (y,), xtol=1e-14) for y in targets]
    return list(map(float, Polynomial.fit(nodes, logs, 18, domain=(-1, 1)).coef))
