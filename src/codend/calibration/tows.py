"""Paired tows, as the model sees them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from codend._arguments import is_list, number
from codend._errors import InputError, warn
from codend.data.cells import tidy_name

Gears = tuple[str, str]


@dataclass(frozen=True, eq=False)
class Tows:
    """The rows that hold fish, by station and then length.

    Attributes
    ----------
    rows
        `station`, `length` if there is one, the counts `a` and `b`, and `exposure_a` and
        `exposure_b`, each an effort times a fraction measured.
    empty_stations, rows_outside
        How many stations had no fish, and how many rows with fish lay outside the length range.
    efforts
        The user's columns that held them, if any did.
    effort_ratio
        The usual effort of the first gear over that of the second.
    """

    rows: pd.DataFrame
    empty_stations: int
    rows_outside: int
    are_weights: bool = False
    efforts: tuple[str, ...] = ()
    effort_ratio: float = 1.0

    @property
    def has_lengths(self) -> bool:
        """Whether the counts are by length."""
        return "length" in self.rows

    @property
    def length(self) -> np.ndarray:
        """Each row's length."""
        return self.rows["length"].to_numpy()

    @property
    def distinct_lengths(self) -> int:
        """The number of lengths with fish, which is zero if the counts are not by length."""
        return np.unique(self.length).size if self.has_lengths else 0

    @property
    def well_sampled(self) -> list[float]:
        """The lengths between which nine fish in ten were caught."""
        if not self.has_lengths:
            return []
        ends = np.quantile(
            self.length, [0.05, 0.95], method="inverted_cdf", weights=self.a + self.b
        )
        return ends.tolist()

    @cached_property
    def a(self) -> np.ndarray:
        """Each row's count or weight by the first gear."""
        return np.array(self.rows["a"], dtype=float if self.are_weights else np.int64)

    @cached_property
    def b(self) -> np.ndarray:
        """Each row's count or weight by the second gear."""
        return np.array(self.rows["b"], dtype=float if self.are_weights else np.int64)

    @cached_property
    def offset(self) -> np.ndarray:
        """Each row's log odds for the first gear, were the gears alike."""
        return np.log(self.rows["exposure_a"] / self.rows["exposure_b"]).to_numpy()

    @cached_property
    def stations(self) -> np.ndarray:
        """The stations' names."""
        return np.array(self.rows["station"].drop_duplicates().tolist())

    @cached_property
    def station_at(self) -> np.ndarray:
        """The place of each row in `stations`."""
        return pd.factorize(self.rows["station"])[0]

    @cached_property
    def by_station(self) -> list[slice]:
        """The rows of each station."""
        ends = np.cumsum([0, *np.bincount(self.station_at)]).tolist()
        return [slice(ends[at], ends[at + 1]) for at in range(self.stations.size)]

    @property
    def index(self) -> pd.Index:
        """Each row's station, and its length if there is one."""
        keys = ["station", "length"] if self.has_lengths else ["station"]
        return self.rows.set_index(keys).index


def checked_gears(gears: object) -> Gears:
    """Return two different names. A vessel's number will do for one."""
    names = list(gears) if is_list(gears) else []  # type: ignore[call-overload]
    if len(names) != 2 or not all(isinstance(name, str | int | np.integer) for name in names):
        raise InputError(f'gears must name two gears, as in ("Old", "New"), not {gears!r}.')
    first, second = (tidy_name(str(name)) for name in names)
    if first == second or not first or not second:
        raise InputError(f"gears must be two different names, neither blank, not {gears!r}.")
    return first, second


def checked_range(length_range: object) -> list[float] | None:
    """Return the least and greatest lengths to fit, or None for all."""
    if length_range is None:
        return None
    ends = list(length_range) if is_list(length_range) else []  # type: ignore[call-overload]
    ends = [number("Each end of length_range", end) for end in ends]
    if len(ends) != 2 or not 0 <= ends[0] < ends[1]:
        raise InputError(
            f"length_range must be the least and the greatest length, as in (10, 60), "
            f"not {length_range!r}."
        )
    return ends


def tows_with_fish(
    rows: pd.DataFrame,
    source: str,
    gears: Gears,
    length_range: list[float] | None,
    needs_both: bool,
) -> Tows:
    """Keep the rows that bear on ρ. A row with no fish has probability 1 whatever ρ is."""
    kept = rows[rows["a"] + rows["b"] > 0]
    empty_stations, with_fish = rows["station"].nunique() - kept["station"].nunique(), len(kept)
    if kept.empty:
        raise InputError(f"{source}: neither gear caught a fish, so there is nothing to compare.")
    within = ""
    if length_range is not None:
        if "length" not in rows:
            raise InputError(f"length_range is set, but {source} has no lengths. Leave it out.")
        within = " within length_range ({:g} to {:g})".format(*length_range)
        inside = kept["length"].between(*length_range)
        if not inside.any():
            raise InputError(
                f"{source} has no fish{within}: its lengths run from {kept['length'].min():g} to "
                f"{kept['length'].max():g}. Give the range in the same unit."
            )
        if not inside.all():
            fish = kept.loc[~inside, ["a", "b"]].to_numpy().sum()
            warn(
                f"{source}: {(~inside).sum()} rows ({fish:.0f} fish) are not{within}, "
                "and are left out."
            )
        kept = kept[inside]
    for column, gear in zip("ab", gears, strict=True):
        if needs_both and not kept[column].any():
            raise InputError(
                f"{source}: gear {gear!r} caught no fish{within} at any station, so any estimate "
                "of rho would be the prior's. Check its counts, or fit it with others, by pool=."
            )
    keys = [key for key in ("station", "length") if key in kept]
    kept = kept.sort_values(keys).reset_index(drop=True)
    if "length" in kept and (kept["length"] % 1 == 0).all():
        kept = kept.astype({"length": np.int64})
    return Tows(kept, empty_stations, with_fish - len(kept))
