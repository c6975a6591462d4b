"""A normal approximation as regressions of each field on later ones, which follow the parameters.

A field is written in its mesh's own modes, from the smoothest. Each mode then leans mostly on the
same mode of other fields and years, so one multiplier for each can follow a change of range or SD.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from codend.inference.graph import FieldNote
from codend.inference.laplace.approximation import Approximation
from codend.inference.laplace.conditional import Point
from codend.inference.laplace.factor import Factor
from codend.inference.laplace.whitening import REACH, curves

# The curves are fitted at their knots, and at up to this many SDs, where the log density has fallen
# by about so much.
_FAR, _FALL = 6, 8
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


def _limits(fields: Collection[FieldNote]) -> tuple[float, float] | None:
    """Give how far the logs of the slopes may follow the parameters, if at all.

    Where years are linked, a slope that passed 1 would grow without bound along them. But with
    fixed slopes, the fields hold an autocorrelation all but still.
    """
    linked = [note for note in fields if note.is_linked]
    if not linked:
        return -np.inf, np.inf
    return (-1, 0.3) if all(note.has_memory for note in linked) else None


class Whitener:
    """Measures how the mode, the log SDs and the log multipliers change away from the peak."""

    def __init__(self, approximation: Approximation, fields: Collection[FieldNote]) -> None:
        self._limits = _limits(fields)
        self._approximation, peak = approximation, approximation.peak
        self._layout, self._base = approximation.conditional.layout, peak.point
        rows, size = self._layout.rows_of_fields, peak.point.mode.size
        modes = {x: x() for x in dict.fromkeys(x for _, x in rows)}
        self._turns = [(span, modes[x]) for span, x in rows]
        # Its first axis follows the range along any ridge that it makes with the SDs.
        self._root, self._factor = np.linalg.cholesky(peak.root @ peak.root.T), Factor(self._layout)
        self._spans = [span for span, _ in rows]
        self._factorise(peak.point)
        if count := size - rows[-1][0].stop:
            # The other effects' axes part their level, which a field blurs, from the rest.
            corner = np.tril(self._factor.blocks[-1].diagonal[-count:, -count:])
            self._turns.append((slice(size - count, size), np.linalg.svd(corner)[0]))
            self._spans += [slice(size - count, size - 1)] * int(count > 1) + [
                slice(size - 1, size)
            ]
            self._factorise(peak.point)
        self._usual, self._log_sds = list(self._regressions()), -self._factor.log_diagonal
        self._slots = np.cumsum([size, *(x.slopes.shape[1] for x in self._usual)])
        self._noise = np.random.default_rng(0).normal(size=(size, _DRAWS))

    def _factorise(self, point: Point) -> bool:
        entries = self._approximation.conditional.hessian(point.parameters, point.mode)
        return self._factor.renew(entries, turns=self._turns)

    def _regressions(self) -> Iterator[Regression]:
        """Give each span's regression on itself, and then those on the later spans."""
        for block in self._factor.blocks:
            whole = np.vstack([np.tril(block.diagonal, -1), block.panel]) / np.diag(block.diagonal)
            sources = list(block.parts(self._spans))
            for target, columns in (x for x in sources if x[0].stop <= block.own.stop):
                for source, rows in (x for x in sources if x[0].start >= target.start):
                    yield Regression(target, source, whole[rows, columns].astype(np.float32))

    def _change(self, move: np.ndarray) -> tuple[float, np.ndarray] | None:
        """Give the fall in log density and the changes, unless there is no mode there."""
        base, approximation = self._base, self._approximation
        point = approximation.climber.at(base.parameters + move, approximation.peak)
        if point.value == -np.inf or not self._factorise(point):
            return None
        found = [point.mode - base.mode, -self._factor.log_diagonal - self._log_sds]
        if self._limits:
            variances = self._factor.coloured(self._noise).var(axis=1)
            each = zip(self._regressions(), self._usual, strict=True)
            found += [new.log_multiples(old, variances).clip(*self._limits) for new, old in each]
        else:
            found.append(np.zeros(np.ptp(self._slots)))
        return base.value - point.value, np.concatenate(found)

    def _along(self, axis: np.ndarray) -> np.ndarray:
        """Give the coefficients of one axis's curves."""
        found = {0.0: np.zeros(self._slots[0] + self._slots[-1])}
        for knot in (REACH, -REACH):
            if near := self._change(knot * axis):
                found[knot] = near[1]
                beyond = knot * np.clip((_FALL / max(near[0], 0.1)) ** 0.6, 1.5, _FAR / REACH)
                if far := self._change(beyond * axis):
                    found[beyond] = far[1]
        return np.linalg.pinv([curves(x)[0] for x in found]) @ list(found.values())

    def arrays(self) -> tuple[np.ndarray, ...]:
        """Give the arguments that follow the coordinates in `whitening.forward`."""
        layout, usual, slots = self._layout, self._usual, self._slots
        width = slots[0] + slots[-1]
        effects = np.reshape(list(map(self._along, self._root.T)), (-1, curves(0.0)[0].size, width))
        axes = {id(x): x for _, x in self._turns}
        matrices = [*(x.slopes for x in usual), *axes.values()]
        offsets = np.cumsum([0, *(x.size for x in matrices)])
        of_axes = dict(zip(axes, offsets[len(usual) :], strict=False))
        pieces = [
            (x.target.start, x.target.stop, x.source.start, x.source.stop, offset, slot)
            for x, offset, slot in zip(usual, offsets, slots, strict=False)
        ]
        centre = self._base.parameters, self._base.mode, self._log_sds, np.zeros(np.ptp(slots))
        # Reading the matrices is most of the cost, so they are in single precision.
        return (
            np.concatenate([layout.outer, layout.latent]),
            np.concatenate(centre),
            self._root,
            effects.astype(np.float32),
            np.concatenate([x.ravel() for x in matrices], dtype=np.float32),
            np.array(pieces, np.int64),
            np.array([(x.start, x.stop, of_axes[id(y)]) for x, y in self._turns], np.int64),
        )
