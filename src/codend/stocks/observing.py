"""The likelihood of a stock's indices, in PyMC."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pytensor.tensor as pt

from codend.inference.graph import data
from codend.stocks.stock import Stock
from codend.terms import likelihoods


def observe_indices(stock: Stock, log_index: Any, sigma: Any, error: Callable[[Any], Any]) -> None:
    """Add `index_value`, given each observation's log median and own SD.

    `error` gives the distribution of a log error of some scale. Correlated errors are normal.
    """
    observed = data("index_observed", stock.observations[2])
    roots = np.sqrt(stock.observation_weights)
    if stock.weights:
        sigma /= data("root_weights", roots)
    if stock.has_correlated_errors:
        known = (stock.known_covariance, (*stock.known_errors, roots), stock.is_linked)
        likelihoods.with_correlated_log_errors(
            "index_value", log_index, sigma, observed, *known, dims="observation"
        )
        return
    if stock.covariances:
        sigma = pt.sqrt(sigma**2 + data("known_variance", stock.known_variances()))
    likelihoods.with_log_errors("index_value", log_index, error(sigma), observed, "observation")
