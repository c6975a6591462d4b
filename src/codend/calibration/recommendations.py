"""What to do with each species' catches, and the factors that do it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from codend.calibration.cases import Case
from codend.calibration.conversion import Conversion, cases_of, links_of, of_links, usual
from codend.calibration.findings import has_few_data
from codend.calibration.links import lengths_of
from codend.calibration.overlap.sources import AGREEMENT
from codend.calibration.report.study_chapter import PER_TOW, Shown
from codend.calibration.tows import Tows
from codend.report.recommendations import BY_LENGTH, CONSTANT, NONE_NEEDED, TOO_FEW

# To say that gears are alike, the data must rule out a difference this large.
_MOST_LIKE_RATIO = 1.5
_FACTOR = ("multiplier", "multiplier_lower", "multiplier_upper")
_ESTIMATE = {"rho": 0.5, "lower": 0.025, "upper": 0.975}


@dataclass(frozen=True, eq=False)
class Calibrated:
    """One species' conversion, any `tows` behind it, and its `group` if it was pooled.

    `totals` is the first gear's whole catch, converted, over the second's.
    """

    conversion: Conversion
    tows: Tows | None
    structure: str
    efforts: tuple[str, ...]
    totals: float = np.nan
    group: str = ""

    @cached_property
    def _lengths(self) -> np.ndarray:
        return lengths_of(links_of(self.conversion))

    @cached_property
    def _constant(self) -> Conversion:
        """The mean of log ρ over the fish, as a conversion."""
        (link,) = links_of(self.conversion)
        lengths: np.ndarray = np.zeros(1)
        fish: np.ndarray = np.ones(1)
        if self._lengths.size and self.tows:
            lengths, fish = 1.0 * self.tows.length, self.tows.a + self.tows.b
            lengths, at = np.unique(lengths, return_inverse=True)
            fish = np.bincount(at, fish)
        elif self._lengths.size:
            lengths, fish = self._well_sampled, np.ones(self._well_sampled.size)
        curves = tuple(curve.averaged(lengths, fish) for curve in link.curves)
        return of_links([replace(link, curves=curves, identity=f"{link.identity} constant")])

    @property
    def _is_borrowed(self) -> bool:
        return self.recommendation == TOO_FEW and bool(self.group)

    @property
    def recommended(self) -> Conversion:
        """The conversion that its factors are taken from."""
        return (
            self.conversion
            if self.recommendation == BY_LENGTH or self._is_borrowed
            else self._constant
        )

    @property
    def _well_sampled(self) -> np.ndarray:
        least, greatest = links_of(self.conversion)[0].well_sampled
        return np.linspace(least, greatest, 15)

    def _changes_with_length(self, conversion: Conversion) -> bool:
        """Whether a 95% band around the whole curve, less its mean, has no room for a flat line."""
        if not self._lengths.size:
            return False
        draws = np.log(conversion.rho(self._well_sampled).to_numpy())
        draws -= draws.mean(axis=1, keepdims=True)
        mean, sd = draws.mean(axis=0), draws.std(axis=0) + 1e-6
        reach = np.quantile(np.max(abs(draws - mean) / sd, axis=1), 0.95)
        return bool(np.max(abs(mean) / sd) > reach + 1e-3)

    @cached_property
    def recommendation(self) -> str:
        """One of the four."""
        if self.tows is None or has_few_data(self.tows):
            return TOO_FEW
        every = [own for _, own in cases_of(self.conversion, is_full=True)]
        if any(map(self._changes_with_length, every)):
            return BY_LENGTH
        lower, upper = self._limits(is_full=True)
        if (lower > 0).any() or (upper < 0).any():
            return CONSTANT
        # The very ends of a covariate's range are always uncertain.
        is_narrow = abs(self._limits(is_full=False)).max() < np.log(_MOST_LIKE_RATIO)
        return NONE_NEEDED if is_narrow else TOO_FEW

    def _limits(self, is_full: bool) -> np.ndarray:
        draws = [np.log(own.rho()) for _, own in cases_of(self._constant, is_full)]
        return np.quantile(draws, [0.025, 0.975], axis=1)

    @property
    def basis(self) -> str:
        """What the estimate rests on: its own data, those and its group's, or its group's alone."""
        return "predicted" if self.tows is None else "pooled" if self.group else "own"

    @property
    def labels(self) -> dict[str, Any]:
        """What every row of its tables says."""
        (link,) = links_of(self.conversion)
        measure = "weight" if link.is_of_weight else "number"
        return {
            "from_gear": link.gears[0],
            "to_gear": link.gears[1],
            "measure": measure,
            "per": " / ".join(self.efforts) or PER_TOW,
        }

    @property
    def verdict(self) -> dict[str, Any]:
        """And how each ends."""
        (link,) = links_of(self.conversion)
        found = {"recommendation": self.recommendation, "basis": self.basis}
        return found | {"check_ok": not link.has_failed, "cautions": ", ".join(link.cautions)}

    def row(self) -> dict[str, Any]:
        """Sum up its data and its result."""
        tows, (link,) = self.tows, links_of(self.conversion)
        lengths = tows.length if tows and tows.has_lengths else [np.nan]
        return {
            "group": self.group,
            **self.labels,
            "stations": tows.stations.size if tows else 0,
            "catch_a": tows.a.sum() if tows else 0,
            "catch_b": tows.b.sum() if tows else 0,
            "least_length": min(lengths),
            "greatest_length": max(lengths),
            "structure": self.structure,
            "covariates": ", ".join(link.open),
            **_estimate(np.log(usual(self._constant).rho().to_numpy())),
            "converted_total": self.totals,
            **self.verdict,
        }

    def factors(self) -> Iterator[dict[str, Any]]:
        """Give a row for each case of its covariates, and each length if they differ."""
        is_sound = self.verdict["check_ok"] and AGREEMENT not in self.verdict["cautions"]
        is_usable = is_sound and (self.recommendation != TOO_FEW or self._is_borrowed)
        lengths = lengths_of(links_of(self.recommended)).tolist() or [np.nan]
        for case, own in cases_of(self.recommended, is_full=True):
            draws = np.log(own.rho().to_numpy()).reshape(-1, len(lengths)).T
            for length, log_rho in zip(lengths, draws, strict=True):
                estimate = _estimate(log_rho)
                multiplier = 1 if self.recommendation == NONE_NEEDED else 1 / estimate["rho"]
                values = multiplier, 1 / estimate["upper"], 1 / estimate["lower"]
                factor = dict(zip(_FACTOR, np.where(is_usable, values, np.nan), strict=True))
                place = {**case, "length": length, **factor}
                yield self.labels | place | estimate | self.verdict

    def by_case(self) -> list[tuple[Case, dict[str, float]]]:
        """Give the mean ρ with each covariate varied in turn."""
        return [
            (case, _estimate(np.log(x.rho().to_numpy()))) for case, x in cases_of(self._constant)
        ]


def _estimate(log_rho: np.ndarray) -> dict[str, float]:
    values = np.exp(np.quantile(log_rho, list(_ESTIMATE.values())))
    return {**dict(zip(_ESTIMATE, values, strict=True)), "log_se": log_rho.std()}


@dataclass(frozen=True, eq=False)
class Study:
    """The calibration of each species."""

    members: Mapping[str, Calibrated]

    def species(self) -> pd.DataFrame:
        """Give a row to each."""
        return self._tables["species"].copy()

    def tables(self) -> dict[str, pd.DataFrame]:
        """Give that table, and the one of `factors`."""
        return {name: table.copy() for name, table in self._tables.items()}

    @cached_property
    def _tables(self) -> dict[str, pd.DataFrame]:
        rows = [{"species": name} | own.row() for name, own in self.members.items()]
        every = [{"species": name} | x for name, own in self.members.items() for x in own.factors()]
        factors = pd.DataFrame(every)
        last = list(every[0])[list(every[0]).index("length") :]
        factors = factors[[*(x for x in factors if x not in last), *last]]
        return {
            "species": pd.DataFrame(rows).set_index("species"),
            "factors": factors.set_index("species"),
        }

    def shown(self) -> list[Shown]:
        """Give what is shown of each species."""
        rows = self._tables["species"]
        return [
            Shown(
                name,
                own.tows,
                [(x, y.table()) for x, y in cases_of(own.conversion)],
                own.by_case(),
                rows.loc[name],
            )
            for name, own in self.members.items()
        ]
