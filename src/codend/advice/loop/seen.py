"""All that a procedure is shown."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from codend._arguments import one_of
from codend._errors import InputError, listing


@dataclass(frozen=True, eq=False)
class Seen:
    """The data behind the catch of a `year`. Arrays are by replicate and by year from `first`.

    They are blank where nothing is known, which is the same in every replicate.

    Attributes
    ----------
    start
        The year of the first decision.
    index
        The name of the one that a rule uses, unless it names another.
    seen_before
        The last year with a value of each index, at the decision before this one.
    """

    year: int
    start: int
    first: int
    catch: np.ndarray
    advice: np.ndarray
    indices: Mapping[str, np.ndarray]
    index: str | None
    seen_before: Mapping[str, int]
    lengths: pd.DataFrame | None = None

    def known(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the years in which one of its arrays has values, and those."""
        at = np.flatnonzero(~np.isnan(values[0]))
        return self.first + at, values[:, at]

    def name(self, index: str | None) -> str:
        """Check the name of an index, or choose the usual one."""
        if (name := index or self.index) is None:
            raise InputError(f"Say which index to use, with index=: {listing(self.indices)}.")
        return one_of("index", name, self.indices)

    def series(self, index: str | None, fewest: int = 1) -> tuple[np.ndarray, np.ndarray]:
        """Give the years and the values of an index."""
        years, values = self.known(self.indices[name := self.name(index)])
        if years.size < fewest:
            raise InputError(f"The rule needs {fewest} values of {name!r}, which has {years.size}.")
        return years, values

    def is_stale(self, index: str | None) -> bool:
        """Whether an index has had no new value since the last decision."""
        return self.series(index)[0][-1] <= self.seen_before.get(self.name(index), -1)

    @property
    def last_advice(self) -> np.ndarray:
        """The last catch that was set, or if none has been, the last that was taken."""
        advice = self.known(self.advice)[1]
        return (advice if advice.size else self.known(self.catch)[1])[:, -1]

    def past_catch(self, count: int) -> np.ndarray:
        """Give the mean catch of so many years before the first decision."""
        years, values = self.known(self.catch[:, : self.start - self.first])
        if years.size < count:
            raise InputError(f"The rule needs {count} years of catches, and has {years.size}.")
        return values[:, -count:].mean(axis=1)

    def of_replicate(self, at: int) -> Self:
        """Keep one."""
        return replace(
            self,
            catch=self.catch[[at]],
            advice=self.advice[[at]],
            indices={name: x[[at]] for name, x in self.indices.items()},
        )

    def by_year(self, values: np.ndarray) -> pd.Series:
        """Label the first replicate's values in one of its arrays."""
        years, known = self.known(values)
        return pd.Series(known[0], pd.Index(years, name="year"))
