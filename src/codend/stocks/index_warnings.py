"""Indices that are legal, but far more likely a slip than what was meant."""

from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import Any

import numpy as np

from codend.indices.index import Index
from codend.report.phrases import Message, Name, listed
from codend.stocks.stock import Stock

_FEWEST_YEARS = 3
# CVs this large are rare, and weights are often scaled to a mean of 1.
_LEAST_SUSPECT_CV = 0.7


def repeated_indices(stock: Stock) -> Iterator[str]:
    """Name each two indices whose values are in one proportion in all the years that they share."""
    logs = np.log(stock.indices)
    for first, second in combinations(logs, 2):
        both = logs[[first, second]].dropna().to_numpy()
        if len(both) >= _FEWEST_YEARS and np.ptp(np.diff(both)) < 1e-6 < np.ptp(both[:, 0]):
            yield Message(
                "{first} and {second} are one series given twice, so its evidence counts twice; "
                "keep one",
                first=Name(first),
                second=Name(second),
            )


def weights_as_cvs(stock: Stock, sources: Mapping[str, Any]) -> Iterator[str]:
    """Name each index whose stated CVs are far more than its values vary, or average exactly 1."""
    for name in stock.covariances:
        variances = stock.known_variances(name)
        cvs, logs = np.sqrt(np.expm1(variances)), np.log(stock.indices[name].dropna().to_numpy())
        if isinstance(sources[name], Index) or cvs.size < _FEWEST_YEARS:
            continue
        # Errors alone would make successive values differ by this much.
        is_too_smooth = np.mean(np.diff(logs) ** 2) < np.mean(variances[1:] + variances[:-1]) / 3
        is_scaled = min(abs(np.mean(x) - 1) for x in (cvs, np.sqrt(variances))) < 0.02
        if is_scaled or (np.median(cvs) >= _LEAST_SUSPECT_CV and is_too_smooth):
            yield Message(
                "the CVs of {name}, near {usual:.2g}, look like relative weights; if they are "
                "relative SDs s, pass 1/s² as index_weights",
                name=Name(name),
                usual=np.median(cvs),
            )


def taken_as_independent(stock: Stock) -> str:
    """Name the indices whose shared errors the model was told to ignore."""
    names = dict.fromkeys(name for pair in stock.cross_covariances for name in pair)
    return Message(
        "{names} share errors but are taken as independent, so intervals are too narrow; fit "
        "with shared_errors=True",
        names=listed(map(Name, names)),
    )
