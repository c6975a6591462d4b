"""The errors of the indices in each draw: a known covariance, plus each one's own variance."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

_MOST_VALUES_AT_ONCE = 5_000_000


@dataclass(frozen=True, eq=False)
class IndexErrors:
    """Normal errors by draw (row) and observation (column), taken in the order of their years."""

    known: np.ndarray
    variances: np.ndarray
    year_at: np.ndarray

    def among(self, kept: np.ndarray) -> "IndexErrors":
        """Keep some observations."""
        return IndexErrors(
            self.known[np.ix_(kept, kept)], self.variances[:, kept], self.year_at[kept]
        )

    @property
    def scales(self) -> np.ndarray:
        """The SD of each error."""
        return np.sqrt(self.variances + np.diag(self.known))

    def _covariances(self) -> Iterator[tuple[tuple[slice, np.ndarray], np.ndarray]]:
        """Give some draws of a group of correlated errors at a time, and their covariance."""
        group_at = connected_components(self.known != 0)[1]
        for group in np.flatnonzero(np.bincount(group_at) > 1):
            own = np.flatnonzero(group_at == group)
            own = own[np.argsort(self.year_at[own], kind="stable")]
            step = max(_MOST_VALUES_AT_ONCE // own.size**2, 1)
            for start in range(0, len(self.variances), step):
                part = (slice(start, start + step), own)
                added = self.variances[part][..., None] * np.eye(own.size)
                yield part, self.known[np.ix_(own, own)] + added

    def given_earlier(self, errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give each error's z-score and SD, given those before it. The scores are independent."""
        scales = self.scales
        scores = errors / scales
        for part, covariance in self._covariances():
            root = np.linalg.cholesky(covariance)
            scores[part] = np.linalg.solve(root, errors[part][..., None])[..., 0]
            scales[part] = np.diagonal(root, axis1=1, axis2=2)
        return scores, scales

    def given_others(self, errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give each error's z-score and SD, given all the others."""
        scales = self.scales
        scores = errors / scales
        for part, covariance in self._covariances():
            precision = np.linalg.inv(covariance)
            scales[part] = np.diagonal(precision, axis1=1, axis2=2) ** -0.5
            scores[part] = (precision @ errors[part][..., None])[..., 0] * scales[part]
        return scores, scales

    def gradients(self, errors: np.ndarray) -> np.ndarray:
        """Give that of the joint log density, in each error."""
        scores, scales = self.given_others(errors)
        return -scores / scales

    def from_scores(self, scores: np.ndarray) -> np.ndarray:
        """Undo `given_earlier`."""
        errors = scores * self.scales
        for part, covariance in self._covariances():
            errors[part] = (np.linalg.cholesky(covariance) @ scores[part][..., None])[..., 0]
        return errors

    def given_seen(self, scores: np.ndarray, errors: np.ndarray, is_seen: np.ndarray) -> np.ndarray:
        """Give new errors from their `scores`, but keep the earlier `errors` that were seen."""
        scores[:, is_seen] = self.among(is_seen).given_earlier(errors[:, is_seen])[0]
        return self.from_scores(scores)
