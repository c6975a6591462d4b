"""A rough fit of the overlap alone, which guides the sampler through the tows' own effects."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import helmert
from scipy.optimize import brentq
from scipy.sparse import block_diag

from codend.calibration.overlap.tows import Overlap
from codend.terms.guides import pooled_sd

_ROUNDS, _USUAL_SD, _USUAL_DISPERSION = 12, 0.5, 2.0


@dataclass(frozen=True, eq=False)
class OverlapPilot:
    """Rough `estimates`; what the overlap says of the coefficients of log ρ; and a guide.

    A cell's density takes up the mean of its tows' effects, so only contrasts among them are
    sampled. `to_tows` takes those back to tows. Each has its `contrast_information`, and a
    `contrast_score` that falls by `coupling` times the coefficients.
    """

    estimates: dict[str, float]
    information: np.ndarray
    score: np.ndarray
    to_tows: Any
    contrast_information: np.ndarray
    contrast_score: np.ndarray
    coupling: np.ndarray


class _Cell:
    """One cell's counts, by tow and length, in a fit by iterated least squares."""

    def __init__(self, overlap: Overlap, cell: int, design: np.ndarray) -> None:
        tows, is_own = overlap.cells[cell], overlap.sets[0] == cell
        lengths, is_first = overlap.sets[1][is_own], overlap.rows["is_first"].to_numpy()[tows]
        self.counts, self.basis = overlap.catch[tows, lengths], overlap.tow_basis[lengths]
        self.offset = np.log(overlap.exposure[tows, lengths])
        self.of_rho = is_first[:, None, None] * design[is_own]
        self.log_mean = np.log(self.counts / 2 + self.counts.mean(axis=0) / 2)
        # Along these, the contrasts' levels are nearly independent.
        size, axes = np.log1p(self.counts).sum(axis=1) + 0.1, helmert(len(self.counts)).T
        on_levels = np.diag(size) - np.outer(size, size) / size.sum()
        self.axes = axes @ np.linalg.eigh(axes.T @ on_levels @ axes)[1]

    def weigh(self, dispersion: float, sd: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Linearise it, and give the evidence on ρ with its densities and tows integrated out."""
        mean, size = np.exp(self.log_mean), self.of_rho.shape[-1]
        weights = mean / (1 + mean / dispersion)
        of_tows = np.einsum("tc,lb->tlcb", self.axes, self.basis).reshape(*mean.shape, -1)
        response = self.log_mean - self.offset + self.counts / mean - 1
        columns = np.dstack([self.of_rho, of_tows, response])
        self.centres = np.einsum("tl,tlk->lk", weights / weights.sum(axis=0), columns)
        self.columns = columns - self.centres
        rooted = (self.columns * np.sqrt(weights)[..., None]).reshape(mean.size, -1)
        self.products = products = rooted.T @ rooted
        self.sd, own = np.tile(sd, self.axes.shape[1]), slice(size, -1)
        self.covariance = np.linalg.inv(products[own, own] + np.diag(self.sd**-2.0))
        left = products[:size] - products[:size, own] @ self.covariance @ products[own]
        return left[:, :size], left[:, -1]

    def step(self, curve: np.ndarray) -> None:
        """Move its means towards those that the coefficients of ρ imply."""
        own = self.products[curve.size : -1]
        self.effects = self.covariance @ (own[:, -1] - own[:, : curve.size] @ curve)
        self.learnt = 1 - np.diag(self.covariance) / self.sd**2
        fitted = self.columns[..., :-1] @ np.concatenate([curve, self.effects])
        self.log_mean += (fitted + self.centres[:, -1] + self.offset - self.log_mean).clip(-1, 1)

    def guide(self, size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Give each contrast's information, score and coupling, with the others at their modes."""
        shape = self.axes.shape[1], self.basis.shape[1]
        own = self.products[size:-1]
        blocks = np.einsum("cacb->cab", own[:, size:-1].reshape(*shape, *shape))
        score = (own[:, -1] - own[:, size:-1] @ self.effects).reshape(shape)
        score += np.einsum("cab,cb->ca", blocks, self.effects.reshape(shape))
        return blocks, score, own[:, :size].reshape(*shape, size)


def fit_overlap(overlap: Overlap, design: np.ndarray, prior_sd: np.ndarray) -> OverlapPilot:
    """Fit it, where `design` takes the coefficients to each set's log ρ."""
    numbers = np.unique(overlap.sets[0]).tolist()
    cells, size = [_Cell(overlap, at, design) for at in numbers], overlap.tow_basis.shape[1]
    dispersion, sd = _USUAL_DISPERSION, np.full(size, _USUAL_SD)
    for _ in range(_ROUNDS):
        each = zip(*(cell.weigh(dispersion, sd) for cell in cells), strict=True)
        information, score = (np.sum(parts, axis=0) for parts in each)
        curve = np.linalg.solve(information + np.diag(prior_sd**-2.0), score)
        for cell in cells:
            cell.step(curve)
        effects, learnt = (
            np.concatenate([getattr(x, name) for x in cells]).reshape(-1, max(size, 1))
            for name in ("effects", "learnt")
        )
        for part in (slice(0, 1), slice(1, None)):
            sd[part] = pooled_sd(effects[:, part], learnt[:, part], _USUAL_SD)
        dispersion = np.sqrt(dispersion * _dispersion(cells, learnt.sum()))
    axes = [np.zeros((tows.stop - tows.start, 0)) for tows in overlap.cells]
    for at, cell in zip(numbers, cells, strict=True):
        axes[at] = cell.axes
    estimates = {"overlap_dispersion": dispersion}
    estimates |= dict(zip(("sigma_tow", "sigma_tow_curve"), sd.tolist(), strict=False))
    guides = map(np.concatenate, zip(*(cell.guide(curve.size) for cell in cells), strict=True))
    return OverlapPilot(estimates, information, score, block_diag(axes, "coo"), *guides)


def _dispersion(cells: list[_Cell], learnt: float) -> float:
    """Match the squared Pearson residuals to their degrees of freedom."""
    counts = np.concatenate([cell.counts.ravel() for cell in cells])
    mean = np.exp(np.concatenate([cell.log_mean.ravel() for cell in cells]))
    freedom = counts.size - sum(cell.counts.shape[1] for cell in cells) - learnt

    def excess(log_k: float) -> float:
        squares = (counts - mean) ** 2 / (mean + mean**2 / np.exp(log_k))
        return float(squares.clip(max=20).sum() - freedom)

    least, most = np.log([0.1, 30])
    return np.exp(
        most if excess(most) < 0 else least if excess(least) > 0 else brentq(excess, least, most)
    )
