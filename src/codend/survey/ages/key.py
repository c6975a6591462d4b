"""The age-length key, as continuation-ratio logits (Berg and Kristensen 2012).

For each age a but the last, the logit of P(age = a | age ≥ a, length) is a smooth curve of length
that all years share, plus a level and a slope for each group of fish, such as a year.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
from scipy import linalg
from scipy.special import expit, log_expit

# Prior SDs, with lengths in SDs of the aged fish. A level moves with the strength of its cohort.
_LEVEL_SD, _SLOPE_SD = 10.0, 30.0
_USUAL_SDS = {"wiggle": 1.0, "level": 1.0, "slope": 0.5}
# How many effects' worth of evidence the usual SDs are.
_FIRMNESS = 3
# In the log of a draw's importance weight, below which it is taken as impossible.
_MOST_DROP = 25
_KNOTS, _ROUNDS, _NEWTON_STEPS = 4, 8, 60


@dataclass(frozen=True, eq=False)
class Logit:
    """One age's curve in every group: the posterior's mode, and a root of its covariance.

    `basis` has the level, the slope and the wiggles at each length.
    """

    basis: np.ndarray
    mode: np.ndarray
    root: np.ndarray
    log_density: Callable[[np.ndarray], np.ndarray]

    @classmethod
    def fitted(cls, lengths: np.ndarray, alike: np.ndarray, older: np.ndarray) -> Self:
        """Fit the counts, by group and length, of the fish of that age and of the older ones."""
        counts, groups = alike + older, len(alike)
        basis = _basis(lengths, alike.sum(axis=0), counts.sum(axis=0))
        kinds = np.repeat(["", *_USUAL_SDS], [2, basis.shape[1] - 2, groups, groups])
        group_at, length_at = np.nonzero(counts)
        own = np.eye(groups)[group_at]
        design = np.hstack([basis[length_at], own, own * basis[length_at, 1:2]])
        sds, mode = np.array([_USUAL_SDS.get(x, _SLOPE_SD) for x in kinds]), np.zeros(kinds.size)
        sds[0] = _LEVEL_SD
        for _ in range(_ROUNDS):
            mode, precision = _mode(design, alike[counts > 0], counts[counts > 0], sds, mode)
            root = linalg.solve_triangular(linalg.cholesky(precision), np.eye(kinds.size))
            # The update of Wood and Fasiolo (2017), drawn a little to the usual SDs.
            learnt = 1 - (root**2).sum(axis=1) / sds**2
            for kind, usual in _USUAL_SDS.items():
                squares = (mode[kinds == kind] ** 2).sum() + _FIRMNESS * usual**2
                sds[kinds == kind] = np.sqrt(squares / (learnt[kinds == kind].sum() + _FIRMNESS))
        density = partial(_log_density, design, alike[counts > 0], counts[counts > 0], sds)
        return cls(basis, mode, root, density)

    def chances(self, coefficients: np.ndarray, group: int) -> np.ndarray:
        """Give P(that age | at least that age) by length, for each row of coefficients."""
        shared = self.basis.shape[1]
        own = coefficients[:, shared:].reshape(len(coefficients), 2, -1)[..., group]
        return expit(coefficients[:, :shared] @ self.basis.T + own @ self.basis[:, :2].T)

    def drawn(self, draws: int, random: np.random.Generator) -> np.ndarray:
        """Give the mode, and then draws from the normal approximation around it."""
        noise = random.normal(size=(draws, self.mode.size))
        drawn = self.mode + noise @ self.root.T
        # Where no length has both this age and an older one, the posterior is far from normal,
        # and a draw with the curve turned over would give this age every large fish.
        log_weights = self.log_density(drawn) + (noise**2).sum(axis=1) / 2
        is_possible = log_weights > np.median(log_weights) - _MOST_DROP
        drawn[~is_possible] = drawn[is_possible][: draws - is_possible.sum()]
        return np.vstack([self.mode, drawn])


def _basis(lengths: np.ndarray, alike: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Centre the line on the largest fish of the age, where it gives way to the next."""
    weights = alike if alike.any() else counts + 1e-9
    mean = np.average(lengths, weights=weights)
    spread = (
        np.sqrt(np.average((lengths - mean) ** 2, weights=weights)) + 0.03 * np.ptp(lengths) + 1e-9
    )
    z = (lengths - mean - spread) / (2 * spread)
    # Bumps fade, so that beyond the aged fish the curve is a line.
    bumps = np.exp(-((z[:, None] - np.linspace(-1.5, 1, _KNOTS)) ** 2))
    return np.column_stack([np.ones(z.size), z, bumps])


def _log_density(
    design: np.ndarray, alike: np.ndarray, counts: np.ndarray, sds: np.ndarray, x: np.ndarray
) -> np.ndarray:
    logits = x @ design.T
    fit = log_expit(logits) @ counts - logits @ (counts - alike)
    return fit - ((x / sds) ** 2).sum(axis=-1) / 2


def _mode(
    design: np.ndarray, alike: np.ndarray, counts: np.ndarray, sds: np.ndarray, start: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    mode, log_density = start, partial(_log_density, design, alike, counts, sds)
    for _ in range(_NEWTON_STEPS):
        chance = expit(design @ mode)
        precision = design.T * (counts * chance * (1 - chance)) @ design + np.diag(sds**-2.0)
        gradient = design.T @ (alike - counts * chance) - mode / sds**2
        step = linalg.cho_solve(linalg.cho_factor(precision), gradient)
        if step @ gradient < 1e-8:
            break
        while log_density(mode + step) < log_density(mode) and step @ gradient > 1e-12:
            step = step / 2
        mode = mode + step
    return mode, precision


class Key:
    """P(age | length) in each group, at the mode (row 0) and in each draw."""

    def __init__(
        self, lengths: np.ndarray, counts: np.ndarray, draws: int, random: np.random.Generator
    ) -> None:
        """Fit the `counts` of aged fish, by age, group and length."""
        older = np.cumsum(counts[::-1], axis=0)[::-1]
        self._logits = [
            Logit.fitted(lengths, counts[at], older[at + 1]) for at in range(len(counts) - 1)
        ]
        self._coefficients = [logit.drawn(draws, random) for logit in self._logits]

    def shares(self, group: int) -> np.ndarray:
        """Give it by age, draw and length."""
        left, found = np.ones(1), []
        for logit, coefficients in zip(self._logits, self._coefficients, strict=True):
            found.append(left * logit.chances(coefficients, group))
            left = left - found[-1]
        return np.array([*found, left])
