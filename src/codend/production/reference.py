"""Reference points and stock status, draw by draw."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from codend._arguments import one_of, positive, whole_number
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
YEARLY = (
    "biomass",
    "exploitation",
    "b_over_bmsy",
    "f_over_fmsy",
    "surplus_production",
    "realised_production",
    "share_removed",
)


def checked_fractions(
    lrp_fraction: object, usr_fraction: object, stated: tuple[Any, Any]
) -> tuple[float, float]:
    """Check the fractions of B_MSY that set the LRP and the USR, where they are not `stated`."""
    lrp, usr = positive("lrp_fraction", lrp_fraction), positive("usr_fraction", usr_fraction)
    if max(lrp, usr) > 2 or (lrp >= usr and stated == (None, None)):
        raise InputError(
            f"lrp_fraction ({lrp:g}) must be below usr_fraction ({usr:g}), and that at most 2, "
            "which is K. They are fractions of B_MSY, usually 0.4 and 0.8."
        )
    return lrp, usr


def checked_point(name: str, value: Any, years: np.ndarray) -> Any:
    """Return a reference point that is a biomass, or a share of the mean biomass of some years."""
    if value is None:
        return None
    if not isinstance(value, Mapping):
        return positive(name, value)
    for key in value:
        one_of(f"key of {name}:", key, ("first", "last", "fraction"))
    if not {"first", "last"} <= set(value):
        raise InputError(f'{name} needs its years, as in {{"first": 1990, "last": 1995}}.')
    first = whole_number(f"first of {name}", value["first"], int(years[0]), int(years[-1]))
    last = whole_number(f"last of {name}", value["last"], first, int(years[-1]))
    return {
        "first": first,
        "last": last,
        "fraction": positive("fraction", value.get("fraction", 1)),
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


def reference_points(
    of_yield: xr.Dataset, draws: xr.Dataset, fractions: tuple[float, float], stated: tuple[Any, Any]
) -> xr.Dataset:
    """Add the LRP and the USR to the `yields`."""
    points, b_msy = dict(of_yield), of_yield["B_msy"]
    for name, fraction, own in zip(("LRP", "USR"), fractions, stated, strict=True):
        if own is None:
            points[name] = fraction * b_msy
        elif isinstance(own, Mapping):
            period = draws["biomass"].sel(year=slice(own["first"], own["last"]))
            points[name] = own["fraction"] * period.mean("year")
        else:
            points[name] = xr.full_like(b_msy, own)
    return xr.Dataset(points)


def yearly(draws: xr.Dataset, dynamics: Dynamics, points: xr.Dataset) -> xr.Dataset:
    """Give each of `YEARLY`."""
    biomass = draws["biomass"]
    catch = dynamics.catches(draws)
    production = dynamics.surplus(draws, biomass, *dynamics.rates(draws))
    return xr.Dataset(
        {
            "biomass": biomass,
            "exploitation": catch / biomass,
            "b_over_bmsy": biomass / points["B_msy"],
            "f_over_fmsy": _share(catch / biomass, points["F_msy"]),
            "surplus_production": production,
            "realised_production": biomass.shift(year=-1)
            - biomass
            + catch.shift(year=dynamics.lag - 1),
            "share_removed": _share(catch, production),
        }
    ).transpose(*SAMPLE_DIMS, "year")


def _share(taken: xr.DataArray, available: xr.DataArray) -> xr.DataArray:
    """Divide, counting any catch from nothing as infinite and no catch as zero."""
    return (taken / available.where(available > 0)).fillna(np.inf).where(taken > 0, 0.0)
