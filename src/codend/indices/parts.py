"""The arrays of which an `Index` is made."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from codend.indices.errors import DRAWS, SOURCES
from codend.report.phrases import Message, listed


@dataclass(eq=False)
class IndexParts:
    """An estimate and its errors. The fields are named as in saved fits."""

    years: np.ndarray
    estimate: np.ndarray
    # By source, the log of each draw (row) over the estimate in each year (column).
    errors: dict[str, np.ndarray]
    unit: str
    # What a later step should be told, and of which years.
    doubts: dict[str, list[int]] = field(default_factory=dict)
    # For each tow behind it: the `year`, a `key`, and its signed `part` of the sampling error.
    tows: dict[str, np.ndarray] = field(default_factory=dict)

    def __post_init__(self) -> None:
        tows = self.tows or {}
        self.tows = {name: x[np.isin(tows["year"], self.years)] for name, x in tows.items()}
        kept = {text: np.intersect1d(of, self.years).tolist() for text, of in self.doubts.items()}
        self.doubts = {text: of for text, of in kept.items() if of}
        self.errors = {x: self.errors[x] for x in SOURCES if np.any(self.errors.get(x, 0))}

    def source(self, name: str) -> np.ndarray:
        """Give the log errors from one source."""
        return self.errors.get(name, np.zeros((DRAWS, self.years.size)))

    @property
    def log_errors(self) -> np.ndarray:
        """The log errors from all sources."""
        return np.sum([self.source(name) for name in SOURCES], axis=0)

    def warned(self, warning: str, where: Any) -> Self:
        """Add a warning to the years that `where` marks."""
        years = self.years[np.broadcast_to(where, self.years.shape)].tolist()
        added = {str(warning): [*self.doubts.get(warning, []), *years]}
        return replace(self, doubts=self.doubts | added)

    def doubted(self, warnings: Sequence[str]) -> Self:
        """Add warnings to every year."""
        return replace(self, doubts=self.doubts | {str(x): self.years.tolist() for x in warnings})

    def cautions(self) -> list[str]:
        """Give each warning, with its years unless it is of them all."""
        return [
            Message(warning)
            if len(years) == self.years.size
            else Message("in {years}, {warning}", years=listed(years), warning=Message(warning))
            for warning, years in self.doubts.items()
        ]
