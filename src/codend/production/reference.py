"""Reference points and stock status, draw by draw."""

import numpy as np
import pandas as pd
import xarray as xr

from codend._arguments import positive
from codend._errors import InputError
from codend.inference.summaries import SAMPLE_DIMS
from codend.production.dynamics import Dynamics, surplus_production

YEARLY = (
    "biomass",
    "exploitation",
    "b_over_bmsy",
    "f_over_fmsy",
    "surplus_production",
    "share_removed",
)


def checked_fractions(lrp_fraction: object, usr_fraction: object) -> tuple[float, float]:
    """Check the fractions of B_MSY that set the LRP and the USR."""
    lrp, usr = positive("lrp_fraction", lrp_fraction), positive("usr_fraction", usr_fraction)
    if not lrp < usr <= 2:
        raise InputError(
            f"lrp_fraction ({lrp:g}) must be below usr_fraction ({usr:g}), and that at most 2, "
            "which is K. They are fractions of B_MSY, usually 0.4 and 0.8."
        )
    return lrp, usr


def reference_points(
    r: xr.DataArray, K: xr.DataArray, fractions: tuple[float, float]
) -> xr.Dataset:
    """Give the reference points. A draw with r at or below zero sustains no yield."""
    b_msy, f_msy = K / 2, r.clip(min=0) / 2
    return xr.Dataset(
        {
            "B_msy": b_msy,
            "MSY": f_msy * b_msy,
            "F_msy": f_msy,
            "LRP": fractions[0] * b_msy,
            "USR": fractions[1] * b_msy,
        }
    )


def yearly(draws: xr.Dataset, dynamics: Dynamics, points: xr.Dataset) -> xr.Dataset:
    """Give each of `YEARLY`."""
    biomass = draws["biomass"]
    catch = xr.DataArray(dynamics.catch, coords={"year": dynamics.years})
    production = surplus_production(biomass, dynamics.growth_by_year(draws), draws["K"])
    return xr.Dataset(
        {
            "biomass": biomass,
            "exploitation": catch / biomass,
            "b_over_bmsy": biomass / points["B_msy"],
            "f_over_fmsy": _share(catch / biomass, points["F_msy"]),
            "surplus_production": production,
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
