"""The covariance of earlier results, as one for each year and a few errors that years share."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import block_diag

from codend.catch_at_age.surveys import Series

_MOST_SHARED, _MARGIN = 30, 1.1


def known_errors(every: Sequence[Series]) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Give for each series its covariance by year and two ages, and loadings by year and age.

    The loadings are on standard normal errors that all the series share. A full covariance would
    tie every year's stock to every other, and these few leave them tied to their neighbours.
    """
    within = [x.variances[..., None] * np.eye(x.ages.size) for x in every]
    shared = [np.zeros((*x.values.shape, 0)) for x in every]
    for source in dict.fromkeys(name for x in every for name in x.errors):
        drawn = {
            at: (x.errors[source] - x.errors[source].mean(axis=0)) * x.values.notna().to_numpy()
            for at, x in enumerate(every)
            if source in x.errors
        }
        samples = [sample for x in drawn.values() for sample in np.swapaxes(x, 0, 1)]
        loadings, start = _loadings(samples), 0
        for at, series in enumerate(every):
            own = np.zeros((*series.values.shape, loadings.shape[1]))
            if at in drawn:
                own[:] = loadings[start : (start := start + series.values.size)].reshape(own.shape)
                whole = np.einsum("dya,dyb->yab", drawn[at], drawn[at]) / len(drawn[at])
                within[at] = within[at] + whole - own @ np.swapaxes(own, 1, 2)
            shared[at] = np.concatenate([shared[at], own], axis=2)
    return within, shared


def _loadings(samples: Sequence[np.ndarray]) -> np.ndarray:
    """Find the principal components that are more than chance (Tipping and Bishop 1999)."""
    draws, roots, whitened = len(samples[0]), [], []
    for sample in samples:
        scores, sizes, axes = np.linalg.svd(sample / np.sqrt(draws), full_matrices=False)
        is_kept = sizes > 1e-4
        roots.append(axes[is_kept].T * sizes[is_kept])
        whitened.append(scores[:, is_kept])
    every = np.hstack(whitened)
    if not (size := every.shape[1]):
        return np.zeros((sum(map(len, roots)), 0))
    variances, axes = (x[..., ::-1] for x in np.linalg.eigh(every.T @ every))
    # The greatest that independent samples would give (Marchenko and Pastur 1967).
    count = min(np.sum(variances > _MARGIN * (1 + np.sqrt(size / draws)) ** 2), _MOST_SHARED)
    rest = min(variances[count:].mean(), 1)
    return block_diag(*roots) @ (axes[:, :count] * np.sqrt(variances[:count] - rest))
