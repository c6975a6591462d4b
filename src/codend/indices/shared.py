"""The covariance between indices that share a conversion, a fit or tows."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from codend.indices.errors import DRAWS, SOURCES, ratio
from codend.indices.index import Index, parts_of
from codend.indices.parts import IndexParts

# Chance gives independent draws no such correlation, in any pair of years.
_LEAST_CORRELATION = 6 / np.sqrt(DRAWS)
# Two surveys may number their tows alike. Only the same tows also rise and fall together.
_LEAST_STANDARD_ERRORS = 3.5


def cross_covariances(indices: Mapping[str, Index]) -> dict[tuple[str, str], np.ndarray]:
    """Give the covariance of the logs of each pair that shares errors, by the years of each."""
    parts = {name: parts_of(index) for name, index in indices.items()}
    names = list(parts)
    is_linked = [
        [any(_shares(parts[a], parts[b], x) for x in SOURCES) for a in names] for b in names
    ]
    # With all of a family taken from the draws, their covariance is a valid one.
    family = dict(zip(names, connected_components(np.array(is_linked, ndmin=2))[1], strict=False))
    found = {}
    for a, b in combinations(names, 2):
        first, second = parts[a], parts[b]
        cross = _of_tows(first, second)
        if family[a] == family[b]:
            of_draws = _covariance(first.log_errors, second.log_errors)
            cross = of_draws + cross * (not _shares(first, second, "sampling"))
        if cross.any():
            found[a, b] = cross
    return found


def _covariance(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return (first - first.mean(axis=0)).T @ second / (DRAWS - 1)


def _shares(first: IndexParts, second: IndexParts, source: str) -> bool:
    """Whether their errors from a source are the same draws. A draw keeps its number."""
    ours, theirs = first.source(source), second.source(source)
    scale = np.outer(ours.std(axis=0), theirs.std(axis=0))
    correlations = ratio(_covariance(ours, theirs), scale * (scale > 1e-20), 0)
    return bool(abs(correlations).max() > _LEAST_CORRELATION)


def _of_tows(first: IndexParts, second: IndexParts) -> np.ndarray:
    """Give the covariance that comes from sampling with the same tows."""
    correlations = np.zeros((first.years.size, second.years.size))
    if not (first.tows and second.tows):
        return correlations
    both = pd.DataFrame(first.tows).merge(pd.DataFrame(second.tows), on=["year", "key"])
    products = both["part_x"] * both["part_y"]
    if abs(products.sum()) <= _LEAST_STANDARD_ERRORS * np.linalg.norm(products):
        return correlations
    by_year = products.groupby(both["year"]).sum()
    places = tuple(np.searchsorted(index.years, by_year.index) for index in (first, second))
    correlations[places] = by_year
    return _sampling_root(first) @ correlations @ _sampling_root(second)


def _sampling_root(index: IndexParts) -> np.ndarray:
    errors = index.source("sampling")
    variances, axes = np.linalg.eigh(_covariance(errors, errors))
    return axes * np.sqrt(variances.clip(0)) @ axes.T
