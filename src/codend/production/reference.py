"""The yields of a production curve, on draws and in a graph."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from codend._errors import InputError
from codend.inference.hooks import Values, scalars
from codend.inference.summaries import SAMPLE_DIMS
from codend.production.curve import exponent_of, peak
from codend.production.dynamics import Dynamics

# The quantities that can take a prior, and whether each is by year.
DERIVED = {
    **dict.fromkeys(("MSY", "B_msy", "F_msy"), False),
    **dict.fromkeys(("b_over_k", "b_over_bmsy", "exploitation"), True),
}


def yield_points(is_changed: bool, production: Callable[..., Any], p: Values, maths: Any) -> Any:
    """Give B_msy, MSY and F_msy, on draws or in a graph. An r of zero or less sustains no yield.

    Those of a changed curve are found numerically, between zero and K.
    """
    if not is_changed:
        b_msy = p.K * (p.bmsy_k if "bmsy_k" in p else 0.5)
        f_msy = maths.maximum(p.r, 0) / (1 + exponent_of(p.bmsy_k) if "bmsy_k" in p else 2)
        return {"B_msy": b_msy, "MSY": f_msy * b_msy, "F_msy": f_msy}
    K = p.K[..., None]
    b_msy = p.K * peak(lambda share: production(share * K, p(r=abs(p.r))), maths)
    msy = maths.maximum(production(b_msy[..., None], p)[..., 0], 0)
    return {"B_msy": b_msy, "MSY": msy, "F_msy": msy / b_msy}


def derived(points: Any, biomass: Any, catch: Any, K: Any) -> dict[str, Any]:
    """Give each of `DERIVED`, on draws or in a graph."""
    relative = {"b_over_k": biomass / K, "b_over_bmsy": biomass / points["B_msy"]}
    return {**points, **relative, "exploitation": catch / biomass}


def yields(r: xr.DataArray, draws: xr.Dataset, dynamics: Dynamics) -> xr.Dataset:
    """Give `yield_points` for some draws of r, with any covariates at their means."""
    if "year" in r.dims and dynamics.production.is_changed and not r.diff("year").any():
        return yields(r.isel(year=0, drop=True), draws, dynamics)
    r = r.transpose(*SAMPLE_DIMS, ...)
    given = scalars(draws, r.ndim) | {"r": r.data}

    def production(biomass: np.ndarray, p: Values) -> np.ndarray:
        return dynamics.production.on_draws(biomass, p={x: p[x][..., None] for x in given})

    is_changed = dynamics.production.is_changed
    points = yield_points(is_changed, production, Values(given.__getitem__, given), np)
    if (
        is_changed
        and (share := np.mean((points["B_msy"] > 0.99 * given["K"]) & (r.data > 0))) > 0.01
    ):
        raise InputError(
            f"Reference points cannot follow {dynamics.production.name}, which has no peak below K "
            f"in {share:.0%} of draws. Write it so that K is the unfished biomass."
        )
    return xr.Dataset({n: r.copy(data=np.broadcast_to(x, r.shape)) for n, x in points.items()})
