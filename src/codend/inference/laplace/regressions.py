"""A normal approximation as regressions of each field on later ones, which follow the parameters.

A field is written in its mesh's own modes, from the smoothest. Each mode then leans mostly on the
same mode of other fields and years, so one multiplier for each can follow a change of range or SD.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from codend.inference.laplace.approximation import Approximation
from codend.inference.laplace.conditional import Point
from codend.inference.laplace.factor import Factor
from codend.inference.laplace.whitening import curves

# In SDs, the unit of a parameter's move. Its curves are fitted at one unit each way, and at up to
# `_FAR` units, where its log density has fallen by about `_FALL`.
_REACH, _FAR, _FALL = 1.7, 3.5, 8
_MOST_MULTIPLE, _DRAWS = 20, 200


@dataclass(frozen=True, eq=False)
class Regression:
    """The `slopes` of some latent values (columns) on others (rows), which may be the same ones."""

    target: slice
    source: slice
    slopes: np.ndarray

    def log_multiples(self, of: "Regression", variances: np.ndarray) -> np.ndarray:
        """Give for each column the log of the multiple of another's that predicts most like it."""
        weighted = of.slopes * variances[self.source, None]
        products, squares = (np.einsum("ij,ij->j", x.slopes, weighted) for x in (self, of))
        multiples = (products + 1e-20) / (squares + 1e-20)
        return np.log(multiples.clip(1 / _MOST_MULTIPLE, _MOST_MULTIPLE))


def arrays_of(approximation: Approximation) -> tuple[np.ndarray, ...]:
    """Give the arguments that follow the coordinates in `whitening.forward`."""
    peak, conditional = approximation.peak, approximation.conditional
    layout, factor = conditional.layout, Factor(conditional.layout)
    modes = {x: x() for x in dict.fromkeys(x for _, x in layout.rows_of_fields)}
    turns = [(own, modes[x]) for own, x in layout.rows_of_fields]

    def factorised(point: Point) -> bool:
        entries = conditional.hessian(point.parameters, point.mode)
        return point.value > -np.inf and factor.renew(entries, turns=turns)

    base, scales = peak.point, _REACH * np.linalg.norm(peak.root, axis=1)
    factorised(base)
    spans = [own for own, _ in turns]
    spans += [slice(spans[-1].stop, base.mode.size)] * int(spans[-1].stop < base.mode.size)
    usual, log_sds = list(_regressions(factor, spans)), -factor.log_diagonal
    slots = np.cumsum([base.mode.size, *(x.slopes.shape[1] for x in usual)])

    noise = np.random.default_rng(0).normal(size=(base.mode.size, _DRAWS))

    def changes(step: np.ndarray) -> Iterator[tuple[float, np.ndarray]]:
        """Give a near move and a far one, each with the change that it makes."""
        move = 1.0
        for _ in range(2):
            if not factorised(
                point := approximation.climber.at(base.parameters + move * step, peak)
            ):
                return
            variances = factor.coloured(noise).var(axis=1)
            each = zip(_regressions(factor, spans), usual, strict=True)
            own = [point.mode - base.mode, -factor.log_diagonal - log_sds]
            yield move, np.concatenate([*own, *(x.log_multiples(y, variances) for x, y in each)])
            move = np.clip((_FALL / max(base.value - point.value, 0.1)) ** 0.6, 1.5, _FAR)

    effects = np.zeros((scales.size, len(curves(0.0)[0]), base.mode.size + slots[-1]), np.float32)
    for at, step in enumerate(np.diag(scales)):
        if found := [(sign * x, y) for sign in (1, -1) for x, y in changes(sign * step)]:
            effects[at] = np.linalg.pinv([curves(x)[0] for x, _ in found]) @ [y for _, y in found]
    # Reading the matrices is most of the cost, so they are in single precision.
    matrices = [*(x.slopes for x in usual), *modes.values()]
    offsets = np.cumsum([0, *(x.size for x in matrices)])
    of_modes = dict(zip(modes, offsets[len(usual) :], strict=False))
    pieces = [
        (x.target.start, x.target.stop, x.source.start, x.source.stop, offset, slot)
        for x, offset, slot in zip(usual, offsets, slots, strict=False)
    ]
    return (
        np.concatenate([layout.outer, layout.latent]),
        np.concatenate([base.parameters, base.mode, log_sds, np.zeros(slots[-1] - slots[0])]),
        np.ascontiguousarray(peak.root),
        scales,
        effects,
        np.concatenate([x.ravel() for x in matrices], dtype=np.float32),
        np.array(pieces, np.int64),
        np.array([(x.start, x.stop, of_modes[key]) for x, key in layout.rows_of_fields], np.int64),
    )


def _regressions(factor: Factor, spans: list[slice]) -> Iterator[Regression]:
    """Give each span's regression on itself, and then those on the later spans."""
    for block in factor.blocks:
        whole = np.vstack([np.tril(block.diagonal, -1), block.panel]) / np.diag(block.diagonal)
        sources = list(block.parts(spans))
        for target, columns in (x for x in sources if x[0].stop <= block.own.stop):
            for source, rows in (x for x in sources if x[0].start >= target.start):
                yield Regression(target, source, whole[rows, columns].astype(np.float32))
