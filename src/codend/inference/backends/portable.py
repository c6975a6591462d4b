"""The backend of public interfaces alone: a PyTensor function, which nutpie calls in Python."""

from collections.abc import Callable
from typing import Any

import numpy as np

from codend.inference.compiler import FlatGraph
from codend.inference.laplace import whitening

Turn = tuple[np.ndarray, np.ndarray]


class Portable:
    """A graph's function, with its data."""

    # Python runs one chain at a time, and a PyTensor function must not be called by two at once.
    is_parallel = False

    def __init__(self, flat: FlatGraph) -> None:
        self._function, self._flat = flat.function(), flat
        self._function.trust_input = True
        self._unturned = (np.zeros((flat.size, 0)), np.zeros((0, flat.size)))

    def density(self, position: np.ndarray, turn: Turn | None = None) -> tuple[float, np.ndarray]:
        """Give the log density and its gradient, which are NaN where they cannot be computed."""
        try:
            value, gradient, _ = self._call(position, turn)
        except (ArithmeticError, ValueError):
            return np.nan, np.full(position.size, np.nan)
        return float(value), gradient

    def densities(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give those of each position."""
        values, gradients = zip(*map(self.density, positions), strict=True)
        return np.array(values), np.array(gradients)

    def outputs(self, positions: np.ndarray) -> np.ndarray:
        """Give the output vector of each position."""
        return np.array([self._call(position, None)[2] for position in positions])

    def _call(self, position: np.ndarray, turn: Turn | None) -> Any:
        return self._function(np.array(position), *(turn or self._unturned), *self._flat.arrays)

    def sampler(self, first_position: Callable[[int], np.ndarray], turn: Turn | None) -> Any:
        """Give nutpie a model whose one variable is the position."""
        return self._sampler(first_position, lambda position: self.density(position, turn))

    def whitened_sampler(self, first_position: Callable[[int], np.ndarray], arrays: Any) -> Any:
        """Give it one whose variable is the coordinates of `whitening`."""

        def density(coordinates: np.ndarray) -> tuple[float, np.ndarray]:
            given = np.array(coordinates), *arrays
            position, log_jacobian, products = whitening.forward(*given)
            value, gradient = self.density(position)
            return value + log_jacobian, whitening.backward(gradient, products, *given)

        return self._sampler(first_position, density)

    def _sampler(self, first_position: Callable[[int], np.ndarray], density: Any) -> Any:
        from nutpie.compiled_pyfunc import from_pyfunc

        return from_pyfunc(
            self._flat.size,
            lambda: density,
            lambda *seeds: lambda position: {"position": np.array(position)},
            [np.dtype(float)],
            [(self._flat.size,)],
            ["position"],
            make_initial_point_fn=first_position,
        )
