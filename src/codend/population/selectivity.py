"""Selectivity at length, for NumPy and PyTensor."""

from collections.abc import Mapping
from typing import Any

import numpy as np


def selectivity_at_length(
    lengths: Any, middle: Any, ascent: Any, descent: Any, is_dome: Any, maths: Any
) -> Any:
    """Give each gear's curve (row): a logistic, or two half normals that meet at their peak."""
    past = lengths - middle[:, None]
    logistic = (1 + maths.tanh(np.log(19) / 2 * past / ascent[:, None])) / 2
    dome = maths.exp(-((past / maths.where(past < 0, ascent[:, None], descent[:, None])) ** 2) / 2)
    return logistic + is_dome[:, None] * (dome - logistic)


def selectivity(values: Mapping[str, Any], arrays: Mapping[str, Any], maths: Any) -> Any:
    """Give that of each gear by length, from the parameters of its curve."""
    peak, ascent = (values[name][arrays["curve_at"]] for name in ("selected_length", "ascent"))
    descent = values["descent"][arrays["descent_at"]] if "descent" in values else ascent
    return selectivity_at_length(
        arrays["midpoints"], peak, ascent, descent, arrays["is_dome"], maths
    )
