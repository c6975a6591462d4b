"""Indices that are legal, but far more likely a slip than what was meant."""

from collections.abc import Collection, Iterator, Mapping
from itertools import combinations
from typing import Any

import numpy as np

from codend._errors import listing, warn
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
                "relative SDs s, pass 1/s² as a SurplusProduction's index_weights",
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


def warn_of_added(old: Mapping[str, Any], new: Mapping[str, Any], given: Collection[str]) -> None:
    """Warn if an option that held for every index of a model leaves out one that is added to it."""
    names = set(old["indices"])
    added = {name: x for name, x in new["indices"].items() if name not in names}
    for key in ("index_cv", "index_timing", "shared_q", "shared_sigma"):
        # An `Index` has CVs of its own.
        left_out = [
            name for name, x in added.items() if key != "index_cv" or not isinstance(x, Index)
        ]
        own = old.get(key)
        if isinstance(own, Mapping):
            is_for_all = set(own) == names and len(set(map(repr, own.values()))) == 1
        else:
            is_for_all = isinstance(own, list) and any(set(group) == names for group in own)
        if left_out and is_for_all and key not in given:
            warn(
                f"{key} held for every index, and does not for the new {listing(left_out)}. Give "
                f"{key} again, to say which it is for."
            )
