"""The zones of the precautionary approach."""

import numpy as np
import pandas as pd
import xarray as xr

from codend.inference.summaries import SAMPLE_DIMS


def zone_probabilities(size: xr.DataArray, lrp: xr.DataArray, usr: xr.DataArray) -> xr.Dataset:
    """Compare a stock's size with its reference points in each draw."""
    return xr.Dataset({"p_below_lrp": size < lrp, "p_above_usr": size >= usr}).mean(SAMPLE_DIMS)


def zones(probabilities: pd.DataFrame) -> list[str]:
    """Name the zone that holds the median of the stock's size relative to its reference points."""
    critical, healthy = probabilities["p_below_lrp"] >= 0.5, probabilities["p_above_usr"] > 0.5
    return np.select([critical, healthy], ["critical", "healthy"], "cautious").tolist()
