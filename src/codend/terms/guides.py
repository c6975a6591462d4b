"""A normal approximation to a mixed model, from which the sampler takes its coordinates.

The approximation changes how fast the sampler moves, and never the posterior. Every vector of
coefficients starts with a level and a slope, and any wiggles follow.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from codend.terms.spline import LINE


@dataclass(frozen=True, eq=False)
class Evidence:
    """A log likelihood of the form score · x - x' information x / 2.

    x holds the population's coefficients and each group's. `coupling` is the block of the
    information between the two.
    """

    information: np.ndarray
    score: np.ndarray
    group_information: np.ndarray
    group_score: np.ndarray
    coupling: np.ndarray

    @classmethod
    def of_rows(
        cls,
        design: np.ndarray,
        group_design: np.ndarray,
        group_at: np.ndarray,
        weights: np.ndarray,
        response: np.ndarray,
    ) -> Self:
        """Gather rows whose `response` is normal with precision `weights`, sorted by group."""
        starts = np.flatnonzero(np.diff(group_at, prepend=-1))
        weighted, group_weighted = design * weights[:, None], group_design * weights[:, None]
        return cls(
            weighted.T @ design,
            weighted.T @ response,
            np.add.reduceat(group_weighted[:, :, None] * group_design[:, None, :], starts),
            np.add.reduceat(group_weighted * response[:, None], starts),
            np.add.reduceat(group_weighted[:, :, None] * design[:, None, :], starts),
        )

    def group_covariance(self, group_sd: np.ndarray) -> np.ndarray:
        """Give each group's posterior covariance, were the population's coefficients known."""
        return np.linalg.inv(self.group_information + np.diag(group_sd**-2.0))

    def without_groups(self, group_sd: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the population's information and score, with the groups integrated out."""
        passed = self.group_covariance(group_sd) @ self.coupling
        return (
            self.information - np.einsum("gdk,gdm->km", self.coupling, passed),
            self.score - np.einsum("gdk,gd->k", passed, self.group_score),
        )


def integrated_out(
    information: np.ndarray, score: np.ndarray, places: np.ndarray, sd: float
) -> tuple[np.ndarray, np.ndarray]:
    """Give the information and score of the other coefficients, if some are normal with an SD."""
    own = information[np.ix_(places, places)] + np.eye(places.size) / sd**2
    passed = np.linalg.solve(own, information[places]).T
    kept = np.delete(np.arange(score.size), places)
    left = information - passed @ information[places]
    return left[np.ix_(kept, kept)], (score - passed @ score[places])[kept]


def pooled_sd(effects: np.ndarray, learnt: np.ndarray, usual: float, firmness: float = 1) -> float:
    """Estimate an SD from effects, and the share of each that the data decide (MacKay 1992).

    It is drawn towards the `usual` one, as by so many more effects.
    """
    squares = np.sum(effects**2) + firmness * usual**2
    return float(np.sqrt(squares / (np.sum(learnt) + firmness)))


@dataclass(frozen=True, eq=False)
class SmoothGuide:
    """What the data say of a curve's wiggles, along axes on which they are independent."""

    axes: np.ndarray
    information: np.ndarray
    score: np.ndarray
    coupling: np.ndarray

    @classmethod
    def of(cls, information: np.ndarray, score: np.ndarray, size: int | None = None) -> Self:
        """Take the information and score of a curve of some `size`, and of any terms after it."""
        own = slice(LINE, size)
        values, axes = np.linalg.eigh(information[own, own])
        coupling = axes.T @ np.delete(information[own], own, axis=1)
        return cls(axes, values.clip(0), axes.T @ score[own], coupling)


@dataclass(frozen=True, eq=False)
class GroupGuide:
    """What the data say of each group's wiggles, and then of its line given those wiggles.

    Each group has its own `axes` for its wiggles. Their prior is the same along any.
    """

    axes: np.ndarray
    score: np.ndarray
    coupling: np.ndarray
    wiggle_information: np.ndarray
    # Rows: level with level, level with slope, slope with slope.
    line_information: np.ndarray
    level_coupling: np.ndarray
    slope_coupling: np.ndarray

    @classmethod
    def of(cls, evidence: Evidence, line_sd: np.ndarray) -> Self:
        """Take the evidence, and rough SDs of the groups' levels and slopes."""
        whole = evidence.group_information
        line, cross = whole[:, :LINE, :LINE], whole[:, :LINE, LINE:]
        passed = np.linalg.solve(line + np.diag(line_sd**-2.0), cross).mT
        values, axes = np.linalg.eigh(whole[:, LINE:, LINE:] - passed @ cross)

        def staged(block: np.ndarray) -> np.ndarray:
            wiggles = axes.mT @ (block[:, LINE:] - passed @ block[:, :LINE])
            return np.concatenate([block[:, :LINE], wiggles], axis=1)

        return cls(
            axes,
            staged(evidence.group_score[..., None])[..., 0],
            staged(evidence.coupling).reshape(-1, evidence.score.size),
            values.clip(0),
            np.stack([line[:, 0, 0], line[:, 0, 1], line[:, 1, 1]]),
            *(cross @ axes).transpose(1, 0, 2),
        )

    def turned(self, design: np.ndarray, group_at: np.ndarray) -> np.ndarray:
        """Put each row's wiggles on the axes of its group."""
        wiggles = np.einsum("rw,rwv->rv", design[:, LINE:], self.axes[group_at])
        return np.column_stack([design[:, :LINE], wiggles])

    def turned_back(self) -> np.ndarray:
        """Give each group's matrix from its coefficients to those on the axes that all share."""
        matrices = np.tile(np.eye(self.score.shape[1]), (len(self.score), 1, 1))
        matrices[:, LINE:, LINE:] = self.axes.mT
        return matrices
