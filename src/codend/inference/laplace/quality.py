"""What a Laplace fit says of itself."""

import numpy as np
import xarray as xr

from codend.inference.checks import Finding, finding
from codend.report.phrases import Message

# Of the draws near the mode. Their mean is then the first-order one, but for this squared.
SHRINKAGE = 0.03
_MOST_SHIFT, _MOST_BEND = (0.75, 2), (2, 10)
_FEWEST_POINTS_FOR_EACH = (3, 1.5)
_USE_NUTS = Message("Fit it by NUTS, which is the default.")


def first_order(values: np.ndarray) -> np.ndarray:
    """Give a quantity's mean to first order, from its value at the mode and at draws near it."""
    return values[0] + np.mean(values[1:] - values[0], axis=0, dtype=float) / SHRINKAGE**2


def findings(measures: xr.Dataset) -> list[Finding]:
    """Judge the mode, the weights of the parameters, and how normal the latent values are."""
    own = {str(name): float(value) for name, value in measures.items()}
    for_each = own["effective_points"] / own["parameters"] if own["parameters"] else np.inf
    return [
        finding(
            Message("approximation"),
            bool(own["is_found"]),
            Message(
                "{count:,} random effects or states are integrated out by Laplace's method, and "
                "are not sampled",
                count=int(own["latent_values"]),
            )
            if own["is_found"]
            else Message("the mode of the parameters was not found"),
            _USE_NUTS,
        ),
        finding(
            Message("weights of the parameters"),
            for_each >= _FEWEST_POINTS_FOR_EACH[1],
            Message(
                "{effective:.0f} effective points of {count:,}, for {parameters} parameters",
                effective=own["effective_points"],
                count=int(own["points"]),
                parameters=int(own["parameters"]),
            ),
            Message("The parameters are far from normal. {remedy}", remedy=_USE_NUTS),
            caution=for_each < _FEWEST_POINTS_FOR_EACH[0],
        ),
        finding(
            Message("normality of the effects"),
            own["shift"] <= _MOST_SHIFT[1] and own["bend"] <= _MOST_BEND[1],
            Message(
                "99% have a mean within {shift:.2f} SD of their mode, and a mean curvature under "
                "{bend:.2f} times that at it",
                shift=own["shift"],
                bend=own["bend"],
            ),
            Message(
                "The data say too little of each for it to be normal. {remedy}", remedy=_USE_NUTS
            ),
            caution=own["shift"] > _MOST_SHIFT[0] or own["bend"] > _MOST_BEND[0],
        ),
    ]
