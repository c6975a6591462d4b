"""The tables that each model takes of one species, with its zeros."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from codend._errors import InputError, listing, warn
from codend.survey_data.catches import CATCH, MEASURES

_KEYS = ["year", "stratum", "station", "gear", "period"]
# The share of a species' fish that may take the lengths of others with no warning.
MOST_UNMEASURED = 0.01


def zeroed(catches: pd.DataFrame, measure: str) -> tuple[pd.Index, float]:
    """Give the rows with none of one measure and some of the other, and their share of that."""
    if not set(MEASURES) <= set(catches):
        return catches.index[:0], 0
    other = catches[MEASURES[measure == MEASURES[0]]]
    lost = other[(catches[measure] == 0) & (other > 0)]
    return lost.index, lost.sum() / (other.sum() or 1)


def _is_one_of_each(kinds: Any) -> pd.Series:
    """Mark the rows whose group has two or more, each of another kind."""
    return kinds.transform("nunique").eq(size := kinds.transform("size")) & (size > 1)


@dataclass(frozen=True, eq=False)
class Caught:
    """The sets, and one species' rows of the catches, lengths and single fish.

    `label` names the species in a message, and `file` is that of its catches.
    """

    sets: pd.DataFrame
    catches: pd.DataFrame
    lengths: pd.DataFrame | None
    fish: pd.DataFrame | None
    label: str
    file: str

    def _by_set(self, rows: pd.DataFrame, column: str) -> np.ndarray:
        """Sum a column in each set. It is zero where there is no row, and NaN if any is blank."""
        grouped = rows.groupby(CATCH[0])[column]
        sums = grouped.sum().where(grouped.count() == grouped.size())
        return sums.reindex(self.sets["number"], fill_value=0).to_numpy(float)

    def _places(self) -> pd.DataFrame:
        """Give the sets, in which those of different gears or periods at a station share a name."""
        sets = self.sets.drop(columns=["number", "set"]).assign(station=self.sets["set"])
        if kinds := [x for x in ("gear", "period") if x in sets and "station" in self.sets]:
            own = self.sets.assign(kind=self.sets.groupby(kinds).ngroup())
            grouped = own.groupby([x for x in _KEYS[:3] if x in own])
            is_pair = _is_one_of_each(grouped["kind"])
            sets["station"] = sets["station"].mask(
                is_pair & (own["station"] != ""), grouped["set"].transform("first")
            )
        return sets

    def tows(self, measure: str) -> pd.DataFrame:
        """Give each set's `catch` as it was made, and its `effort` in standard tows."""
        if measure not in self.catches:
            raise InputError(f"{self.file} has no {measure}. Name its column in the layout.")
        rows, catch = self.catches, self._by_set(self.catches, measure)
        if (is_unknown := np.isnan(catch)).any():
            warn(
                f"{self.file}: {self.label} has no {measure} in row "
                f"{listing(rows.index[rows[measure].isna()])}. "
                "Those tows are left out for it, which lowers its mean. Fill them in."
            )
        other = "number" if measure == "weight" else "weight"
        lost, share = zeroed(rows, measure)
        if lost.size:
            text = (
                f"{self.file}: {self.label} has a {other} and a {measure} of zero in row "
                f"{listing(lost)}, which hold {share:.1%} of its {other}."
            )
            if not rows[measure].any():
                raise InputError(f'{text} Take measure="{other}".')
            if share > MOST_UNMEASURED:
                warn(f"{text} They are taken as zeros, so its {measure} is too low.")
        return self._places().assign(catch=catch)[~is_unknown]

    def _measured(self) -> tuple[pd.DataFrame, np.ndarray]:
        """Give the lengths, and each set's fish that have none, which is NaN if it is unknown."""
        assert self.lengths is not None
        lengths, catches = self.lengths, self.catches
        keys = (
            [CATCH[0], "size_class"]
            if lengths["size_class"].any() and catches["size_class"].any()
            else [CATCH[0]]
        )
        lacks = ~pd.MultiIndex.from_frame(catches[keys]).isin(
            pd.MultiIndex.from_frame(lengths[keys])
        )
        # Lengths with no size class are of their set's whole catch.
        lacks &= ~catches[CATCH[0]].isin(lengths[CATCH[0]][lengths["size_class"] == ""]).to_numpy()
        blank = pd.Series(np.nan, catches.index)
        weight, number = (catches.get(x, blank) for x in MEASURES)
        # Where only the weight is known, the year's measured catches give the weight of a fish.
        by_set = self.sets[["year"]].assign(
            fish=self._by_set(lengths, "raised"),
            weight=self._by_set(catches.assign(weight=weight)[~lacks], "weight"),
        )
        sums = by_set[by_set["weight"] > 0].groupby("year").sum()
        years = catches[CATCH[0]].map(self.sets.set_index("number")["year"])
        weighed = weight * years.map(sums["fish"] / sums["weight"]).astype(float)
        is_none = (number == 0) | ((weight == 0) & ("number" not in catches))
        fish = number.where(number > 0, weighed.where(weight > 0)).mask(is_none & ~(weight > 0), 0)
        return lengths, self._by_set(catches.assign(fish=fish.where(lacks, 0)), "fish")

    def _kept_at_length(self, unmeasured: np.ndarray) -> pd.Series:
        """Mark the sets of the years with lengths, and of any among or beside them with no fish."""
        assert self.lengths is not None
        years = self.sets["year"]
        measured = years[self.sets["number"].isin(self.lengths[CATCH[0]])]
        lost = years[(unmeasured != 0) & ~years.isin(measured)]
        before, after = lost[lost < measured.min()].max(), lost[lost > measured.max()].min()
        is_kept = ~(years.isin(lost) | (years < before) | (years > after))
        if (is_unknown := is_kept & np.isnan(unmeasured)).any():
            warn(
                f"{self.label} has no lengths, number or weight in the sets of row "
                f"{listing(years.index[is_unknown])}, which are left out of its numbers at length."
            )
        return is_kept & ~is_unknown

    def at_length(self) -> tuple[pd.DataFrame, pd.DataFrame] | None:
        """Give the sets of the years with lengths, and their fish by length and sex.

        A catch that was not measured takes the lengths of its stratum, or else of its year.
        """
        if self.lengths is None or self.lengths.empty:
            return None
        (lengths, unmeasured), sets = self._measured(), self._places()
        is_kept = self._kept_at_length(unmeasured)
        classes = [x for x in ("length", "sex") if x in lengths]
        where = sets.assign(**{CATCH[0]: self.sets["number"], "unmeasured": unmeasured})[is_kept]
        rows = lengths.groupby([CATCH[0], *classes])["raised"].sum().rename("catch").reset_index()
        rows = rows.merge(where[[CATCH[0], "year", "stratum", "effort"]])
        lacking, parts = where[where["unmeasured"] > 0], [rows]
        lacked = lacking["unmeasured"].sum()
        if (share := lacked / (lacked + rows["catch"].sum())) > MOST_UNMEASURED:
            warn(
                f"{share:.0%} of the fish of {self.label} are in catches with no lengths, in the "
                f"sets of row {listing(lacking.index)}. They take the lengths of their stratum or "
                "year."
            )
        for keys in (["year", "stratum"], ["year"]):
            standard = (
                (rows["catch"] / rows["effort"]).groupby([rows[x] for x in (*keys, *classes)]).sum()
            )
            shares = (
                (standard / standard.groupby(keys).transform("sum")).rename("share").reset_index()
            )
            filled = lacking[[CATCH[0], *keys, "unmeasured"]].merge(shares)
            parts.append(filled.assign(catch=filled["share"] * filled["unmeasured"]))
            lacking = lacking[~lacking[CATCH[0]].isin(filled[CATCH[0]])]
        summed = pd.concat(parts).groupby([CATCH[0], *classes])["catch"].sum().reset_index()
        keys = [x for x in _KEYS if x in sets]
        return sets[is_kept], summed.merge(where[[CATCH[0], *keys]]).drop(columns=CATCH[0])

    def single_fish(self) -> pd.DataFrame | None:
        """Give each fish, with the year, stratum and station of its set."""
        if self.fish is None or self.fish.empty:
            return None
        places = self._places().set_axis(self.sets["number"]).filter(["year", "stratum", "station"])
        return self.fish.join(places, on=CATCH[0]).drop(columns=CATCH).dropna(axis=1, how="all")

    def _paired(self, gears: list[str]) -> pd.DataFrame:
        """Give the sets at stations with one tow by each gear, each named for its first set."""
        sets = self.sets[self.sets["gear"].isin(gears) & (self.sets["station"] != "")]
        keys = ["year", "station"]
        has_both = sets.groupby(keys)["gear"].transform("nunique") == 2
        # Stations may be numbered within each stratum.
        if "stratum" in sets and sets.duplicated([*keys, "gear"]).any():
            keys.append("stratum")
        grouped = sets.groupby(keys)
        is_pair = _is_one_of_each(grouped["gear"])
        if not is_pair.any():
            raise InputError(f"No station has one valid tow by each of {listing(gears)}.")
        if (is_odd := has_both & ~is_pair).any():
            warn(
                f"The sets of row {listing(sets.index[is_odd])} are at stations that both gears "
                "fished, but not once each, and are left out. Give each pair its own station."
            )
        return sets.assign(station=grouped["set"].transform("first"))[is_pair]

    def pairs(self, gears: list[str], by_length: bool, measure: str) -> pd.DataFrame:
        """Give both gears' catches at each station that both fished, in long layout."""
        sets = self._paired(gears).rename(columns={"number": CATCH[0]})
        shown = [CATCH[0], *(x for x in sets if x not in (CATCH[0], "set", "year", "stratum"))]
        if not by_length:
            counts = self.tows(measure)["catch"].rename("count" if measure == "number" else measure)
            rows = sets[shown].join(counts, how="inner")
            return rows[rows.duplicated("station", keep=False)].drop(columns=CATCH[0])
        lengths, unmeasured = self._measured()
        lost = sets["station"][sets[CATCH[0]].isin(self.sets["number"][unmeasured != 0])]
        if len(lost):
            warn(
                f"{self.label} was caught and not measured at {listing(lost.unique())}, which are "
                "left out."
            )
        sets = sets.loc[~sets["station"].isin(lost), shown]
        counted = lengths.groupby([CATCH[0], "length"])[["count", "raised"]].sum().reset_index()
        seen = counted.merge(sets[[CATCH[0], "station"]])[["station", "length"]].drop_duplicates()
        rows = (
            sets.merge(seen, how="left")
            .merge(counted, how="left")
            .sort_values([CATCH[0], "length"])
        )
        # A length that a tow did not catch would have been subsampled as its neighbours were.
        fraction = (rows["count"] / rows["raised"]).clip(upper=1).groupby(rows[CATCH[0]]).ffill()
        fraction = fraction.groupby(rows[CATCH[0]]).bfill().fillna(1)
        rows = rows.assign(count=rows["count"].fillna(0), fraction=fraction).reset_index(drop=True)
        return rows.drop(columns=[CATCH[0], "raised"])
