"""The fish that a simulated survey measures and ages."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from codend._errors import InputError
from codend.population.stock import Stock


@dataclass(frozen=True, eq=False)
class Samples:
    """One year's fish.

    Attributes
    ----------
    lengths
        The middle of each class.
    measured, raised
        By tow and class.
    aged
        The place of each aged fish's tow, class and age.
    """

    lengths: np.ndarray
    measured: np.ndarray
    raised: np.ndarray
    aged: np.ndarray

    @classmethod
    def of(
        cls,
        stock: Stock,
        at_age: np.ndarray,
        catches: np.ndarray,
        options: Mapping[str, float],
        random: np.random.Generator,
    ) -> Self:
        """Sample the `catches` of tows, each of which has an expected catch `at_age`."""
        lengths, transition = length_classes(stock, options["length_class"])
        shares = at_age @ transition + 1e-300
        shares /= shares.sum(axis=1, keepdims=True)
        if stock.clustering:
            # A Dirichlet leaves the mean as it is, and gives two fish of a tow this correlation.
            shares = random.gamma(shares * (1 / stock.clustering - 1)) + 1e-300 * shares
            shares /= shares.sum(axis=1, keepdims=True)
        sizes = np.minimum(catches, options["measured"]).astype(int)
        measured = random.multinomial(sizes, shares)
        tow, length = np.nonzero(measured)
        times = np.minimum(measured[tow, length], int(options["aged"]))
        tow, length = tow.repeat(times), length.repeat(times)
        chances = (at_age[tow] * transition.T[length] + 1e-300).cumsum(axis=1)
        age = np.sum(chances < random.random((tow.size, 1)) * chances[:, -1:], axis=1)
        raised = measured * (catches / sizes.clip(1))[:, None]
        return cls(lengths, measured, raised, np.column_stack([tow, length, age]))

    def tables(self, ages: np.ndarray, keys: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Give the raised catch at length and the aged fish, with the `keys` of each tow."""
        tow, length = np.nonzero(self.measured)
        caught = keys.iloc[tow].assign(length=self.lengths[length], catch=self.raised[tow, length])
        tow, length, age = self.aged.T
        return caught, keys.iloc[tow].assign(length=self.lengths[length], age=ages[age])

    def compositions(self, weights: np.ndarray, ages: int) -> tuple[np.ndarray, np.ndarray]:
        """Give the shares at length, and by a raw key at age, with a weight for each tow."""
        at_length, key = weights @ self.raised, np.zeros((self.lengths.size, ages))
        np.add.at(key, tuple(self.aged.T[1:]), 1)
        at_age = at_length @ (key / key.sum(axis=1, keepdims=True).clip(1))
        return at_length / (at_length.sum() or 1), at_age / (at_age.sum() or 1)


def length_classes(stock: Stock, width: float) -> tuple[np.ndarray, np.ndarray]:
    """Give the middle of each class, and each age's share in it."""
    if (life := stock.life) is None:
        raise InputError(
            "Samples of fish need growth. Give the OperatingModel a fit of AgeStructured, or a "
            "stock to simulate with its life_history."
        )
    edges = np.arange(0, life.L_inf * (1 + 4 * life.length_cv), width)
    if not 5 <= edges.size <= 1000:
        raise InputError(f"length_class must be in the unit of L_inf, which is {life.L_inf:g}.")
    return edges + width / 2, life.transition(edges)
