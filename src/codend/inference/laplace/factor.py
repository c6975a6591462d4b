"""The Cholesky factor of a Hessian that has a dense block for each year, and a border."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack

from codend.inference.laplace.layout import Layout

# Spans of the latent values, each with other axes as the columns of a matrix.
Turns = Sequence[tuple[slice, np.ndarray]]


@dataclass(frozen=True, eq=False)
class Block:
    """Some columns of the factor: their `diagonal` block, and a `panel` of the rows `below` it.

    The first `ahead` of those rows are the next block's.
    """

    own: slice
    below: np.ndarray
    ahead: int
    offset: int
    diagonal: np.ndarray
    panel: np.ndarray

    def parts(self, spans: Iterable[slice]) -> Iterator[tuple[slice, slice]]:
        """Give those spans of latent values that are among its rows, each with its place there."""
        rows = np.append(np.arange(self.own.start, self.own.stop), self.below)
        for span in (x for x in spans if x.start in rows):
            start = int(np.searchsorted(rows, span.start))
            yield span, slice(start, start + span.stop - span.start)

    def turn(self, turns: Turns) -> None:
        """Write a block of the Hessian in other axes."""
        whole = np.vstack([self.diagonal + np.tril(self.diagonal, -1).T, self.panel])
        by_start = {span.start: axes for span, axes in turns}
        for span, at in self.parts(span for span, _ in turns):
            whole[at] = by_start[span.start].T @ whole[at]
            if span.stop <= self.own.stop:
                whole[:, at] = whole[:, at] @ by_start[span.start]
        self.diagonal[:], self.panel[:] = np.split(whole, [len(self.diagonal)])


class Factor:
    """L, where LL' is the Hessian. Its `values` are reused by each new factorisation."""

    def __init__(self, layout: Layout) -> None:
        self._layout, border, spans = layout, layout.border, []
        for chain in layout.chains:
            for at in range(chain.count):
                end = chain.start + (at + 1) * chain.size
                ahead = np.arange(
                    end, end + chain.size * (chain.is_linked and at + 1 < chain.count)
                )
                spans.append(
                    (
                        slice(end - chain.size, end),
                        np.append(ahead, border + chain.touched),
                        ahead.size,
                    )
                )
        spans.append((slice(border, layout.latent.size), np.zeros(0, int), 0))
        shapes = [
            (own.stop - own.start + below.size, own.stop - own.start) for own, below, _ in spans
        ]
        offsets = np.cumsum([0, *(rows * size for rows, size in shapes)]).tolist()
        self.values, self.blocks = np.zeros(offsets[-1]), []
        first, last = (
            np.minimum(layout.rows, layout.columns),
            np.maximum(layout.rows, layout.columns),
        )
        self._entry_at = np.zeros(first.size, int)
        for at, (span, (_, size)) in enumerate(zip(spans, shapes, strict=True)):
            whole, own = self.values[offsets[at] : offsets[at + 1]].reshape(shapes[at]), span[0]
            self.blocks.append(Block(*span, offsets[at], whole[:size], whole[size:]))
            is_own = (first >= own.start) & (first < own.stop)
            row = np.searchsorted(np.append(np.arange(own.start, own.stop), span[1]), last[is_own])
            self._entry_at[is_own] = offsets[at] + row * size + first[is_own] - own.start
        self.blocks = [block for block in self.blocks if block.diagonal.size]

    def renew(self, entries: np.ndarray, ridge: float = 0, turns: Turns = ()) -> bool:
        """Factorise the Hessian with these entries, and say whether it is positive definite."""
        self.values[:] = 0
        self.values[self._entry_at] = entries
        for block in self.blocks if turns else ():
            block.turn(turns)
        blocks, border = iter(enumerate(self.blocks)), self.blocks[-1].diagonal
        for chain in self._layout.chains:
            # LAPACK sees each array transposed, so its upper triangle is our lower one.
            passed = np.zeros((chain.touched.size,) * 2, order="F")
            for _ in range(chain.count):
                at, block = next(blocks)
                if not _factorise(block.diagonal, ridge):
                    return False
                if block.panel.size:
                    blas.dtrsm(1, block.diagonal.T, block.panel.T, trans_a=1, overwrite_b=1)
                ahead, aside = block.panel[: block.ahead], block.panel[block.ahead :]
                if ahead.size:
                    following = self.blocks[at + 1]
                    blas.dsyrk(-1, ahead.T, 1, following.diagonal.T, trans=1, overwrite_c=1)
                    following.panel[following.ahead :] -= aside @ ahead.T
                if aside.size:
                    blas.dsyrk(1, aside.T, 1, passed, trans=1, overwrite_c=1)
            border[np.ix_(chain.touched, chain.touched)] -= passed.T
        return all(_factorise(block.diagonal, ridge) for _, block in blocks)

    @property
    def log_diagonal(self) -> np.ndarray:
        """The logs of its diagonal."""
        return np.log(np.concatenate([np.diagonal(block.diagonal) for block in self.blocks]))

    def whitened(self, gradients: np.ndarray) -> np.ndarray:
        """Give L⁻¹ times each column, or one vector."""
        found = np.array(gradients, order="C").reshape(len(gradients), -1)
        for block in self.blocks:
            blas.dtrsm(1, block.diagonal.T, found[block.own].T, side=1, overwrite_b=1)
            found[block.below] -= block.panel @ found[block.own]
        return found.reshape(gradients.shape)

    def coloured(self, noise: np.ndarray) -> np.ndarray:
        """Give L⁻ᵀ times each column, or one vector. Standard normals become draws."""
        found = np.array(noise, order="C").reshape(len(noise), -1)
        for block in reversed(self.blocks):
            found[block.own] -= block.panel.T @ found[block.below]
            blas.dtrsm(1, block.diagonal.T, found[block.own].T, side=1, trans_a=1, overwrite_b=1)
        return found.reshape(noise.shape)


def _factorise(matrix: np.ndarray, ridge: float) -> bool:
    if ridge:
        np.fill_diagonal(matrix, np.diagonal(matrix) + ridge * (1 + abs(np.diagonal(matrix))))
    failure = lapack.dpotrf(matrix.T, clean=0, overwrite_a=1)[1]
    return not failure and bool(np.isfinite(np.diagonal(matrix)).all())
