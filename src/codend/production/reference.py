"""Reference points and stock status, draw by draw."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from codend._arguments import one_of, positive, whole_number
from codend._errors import InputError
from codend.inference.summaries import SAMPLE_DIMS
from codend.production.curve import surplus_production
from codend.production.dynamics import Dynamics, exponent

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


def reference_points(
    r: xr.DataArray, draws: xr.Dataset, fractions: tuple[float, float], stated: tuple[Any, Any]
) -> xr.Dataset:
    """Give the reference points. A draw with r at or below zero sustains no yield."""
    power = exponent(draws)
    b_msy = draws["K"] * draws.get("bmsy_k", 0.5)
    f_msy = r.clip(min=0) / (2 if power is None else 1 + power)
    points = {"B_msy": b_msy, "MSY": f_msy * b_msy, "F_msy": f_msy}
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
    catch, r = dynamics.catches(draws), dynamics.growth_by_year(draws)
    production = surplus_production(biomass, r, draws["K"], exponent(draws))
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


def zone_probabilities(size: xr.DataArray, lrp: xr.DataArray, usr: xr.DataArray) -> xr.Dataset:
    """Compare a stock's size with its reference points in each draw."""
    return xr.Dataset({"p_below_lrp": size < lrp, "p_above_usr": size >= usr}).mean(SAMPLE_DIMS)


def zones(probabilities: pd.DataFrame) -> list[str]:
    """Name the zone that holds the median of the stock's size relative to its reference points."""
    critical, healthy = probabilities["p_below_lrp"] >= 0.5, probabilities["p_above_usr"] > 0.5
    return np.select([critical, healthy], ["critical", "healthy"], "cautious").tolist()


def _share(taken: xr.DataArray, available: xr.DataArray) -> xr.DataArray:
    """Divide, counting any catch from nothing as infinite and no catch as zero."""
    return (taken / available.where(available > 0)).fillna(np.inf).where(taken > 0, 0.0)
