"""Natural mortality from longevity or from growth."""

import re
from typing import Any

import numpy as np
import pandas as pd

from codend._arguments import checked_call, positive
from codend._errors import InputError, warn
from codend.biology.curve_fit import group_draws


@checked_call
def natural_mortality(
    *,
    max_age: float | None = None,
    k: float | None = None,
    L_inf: float | None = None,
    growth: Any = None,
    group: Any = None,
) -> pd.Series:
    """Give each published estimator of M that the inputs allow.

    They are regressions across species, and miss any one stock by 30% or more.

    Parameters
    ----------
    max_age : float, optional
        The greatest age, in years.
    k, L_inf : float, optional
        Of von Bertalanffy growth, **with length in centimetres**.
    growth : fit, optional
        A fit of `Growth` in place of those two, whose draws give a median.
    group : str, optional
        The group to take from that fit, if it has several.

    Returns
    -------
    pandas.Series
        By `method`: `hoenig_1983`, `hamel_2015`, `then_2015` and `then_2015_growth`.
    """
    if group is not None and growth is None:
        raise InputError("group is for a fit given as growth. Leave it out.")
    found = {}
    if max_age is not None:
        age = positive("max_age", max_age)
        found["hoenig_1983"] = np.exp(1.44) * age**-0.982
        found |= {"hamel_2015": 5.4 / age, "then_2015": 4.899 * age**-0.916}
    has_numbers = k is not None or L_inf is not None
    if (growth is not None) == has_numbers and (has_numbers or not found):
        raise InputError("Give max_age; or both k and L_inf; or in their place a fit as growth.")
    if has_numbers or growth is not None:
        given: Any = (
            {"k": positive("k", k), "L_inf": positive("L_inf", L_inf)}
            if has_numbers
            else group_draws("Growth", growth, group)
        )
        header = "" if has_numbers else growth.model._names["length"]
        if np.median(given["L_inf"]) > 300 or re.search("(?i)(?<![a-z])mm(?![a-z])", header):
            warn("L_inf is over 300 or in mm, and is taken as centimetres. Check its unit.")
        found["then_2015_growth"] = np.median(4.118 * given["k"] ** 0.73 * given["L_inf"] ** -0.33)
    return pd.Series(found, name="M").rename_axis("method")
