"""Reading paired tows from the wide layout or the long one, into the rows of `Tows`."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from codend._errors import InputError, listing, on_failure, warn
from codend.calibration import columns
from codend.calibration.tows import Gears
from codend.data.table import Table

_MOST_EFFORT_RATIO = 10


def read_rows(table: Table, names: Mapping[str, str], gears: Gears) -> pd.DataFrame:
    """Give one row for each station and length, with both gears' counts and exposures."""
    with on_failure(lambda: columns.check_each(table, names)):
        return _long(table, names, gears) if "gear" in names else _wide(table, names)


def effort_ratio(table: Table, names: Mapping[str, str], gears: Gears) -> float:
    """Give the usual effort of the first gear over that of the second."""
    if "gear" in names:
        effort, gear = columns.efforts(table, names.get("effort")), table.labels(names["gear"])
        first, second = (effort[gear == x] for x in gears)
    else:
        first, second = (columns.efforts(table, names.get(f"effort_{x}")) for x in "ab")
    return float(np.median(first) / np.median(second))


def _wide(table: Table, names: Mapping[str, str]) -> pd.DataFrame:
    counts = {side: columns.amounts(table, names, f"_{side}") for side in "ab"}
    rows = columns.keys(table, names, counts["a"] + counts["b"] > 0).assign(**counts)
    efforts = {side: columns.efforts(table, names.get(f"effort_{side}")) for side in "ab"}
    _warn_of_effort_units(table, *efforts.values())
    for side, effort in efforts.items():
        _warn_of_changing_effort(table, names.get(f"effort_{side}"), effort, rows[["station"]])
        column = names.get(f"fraction_{side}")
        fraction = columns.fractions(table, column)
        _warn_of_filled_fractions(table, column, fraction, counts[side], rows[["station"]])
        rows[f"exposure_{side}"] = effort * fraction
    return rows


def _long(table: Table, names: Mapping[str, str], gears: Gears) -> pd.DataFrame:
    count = columns.amounts(table, names)
    rows = columns.keys(table, names, count > 0)
    keys = [key for key in rows if key != "gear"]
    _check_pairs(table, names["gear"], rows, gears)
    effort = columns.efforts(table, names.get("effort"))
    _warn_of_changing_effort(table, names.get("effort"), effort, rows[["station", "gear"]])
    _warn_of_effort_units(table, *(effort[rows["gear"] == gear] for gear in gears))
    fraction = columns.fractions(table, names.get("fraction"))
    _warn_of_filled_fractions(
        table, names.get("fraction"), fraction, count, rows[["station", "gear"]]
    )
    rows = rows.assign(count=count, fraction=fraction, exposure=effort * fraction)

    wide = rows.loc[count > 0, keys].drop_duplicates()
    for side, gear in zip("ab", gears, strict=True):
        own = rows[rows["gear"] == gear]
        found = wide[keys].merge(own, on=keys, how="left").set_axis(wide.index)
        # A length that only the other gear caught takes this tow's exposure, if it has just one.
        by_tow = own.groupby("station")["exposure"]
        usual = by_tow.first().where(by_tow.nunique() == 1)
        wide[side] = found["count"].fillna(0)
        wide[f"exposure_{side}"] = found["exposure"].fillna(wide["station"].map(usual))
        unknown = wide[wide[f"exposure_{side}"].isna()]
        if len(unknown):
            places = (f"station {row.station} at {row.length:g}" for row in unknown.itertuples())
            raise InputError(
                f"{table.source}: gear {gear!r} has no row for {listing(places, limit=6)}, and "
                "its fraction or effort changes with length there. Add those rows with a count of "
                "0, and the fraction that would have applied."
            )
        _warn_of_shared_fraction(table, rows, gear, found.loc[found["count"].isna(), "station"])
    empty = rows.loc[~rows["station"].isin(wide["station"]), keys]
    return pd.concat([wide, empty.assign(a=0.0, b=0.0)], ignore_index=True)


def _check_pairs(table: Table, column: str, rows: pd.DataFrame, gears: Gears) -> None:
    found = sorted(set(rows["gear"]))
    if len(found) == 2 and set(found) != set(gears):
        raise InputError(
            f"{table.source}, column {column!r} names the gears {found[0]!r} and {found[1]!r}, "
            f'not {gears[0]!r} and {gears[1]!r}. Pass gears=["{found[0]}", "{found[1]}"], or the '
            "reverse: rho is the catchability of the first over that of the second."
        )
    table.refuse(
        column,
        ~rows["gear"].isin(gears).to_numpy(),
        f"neither {gears[0]!r} nor {gears[1]!r}",
        "Name the two gears with gears=, and fit one pair of gears at a time.",
    )
    alone = rows.groupby("station")["gear"].transform("nunique").to_numpy() == 1
    if alone.any():
        raise InputError(
            f"{table.source}: only one gear has rows at station "
            f"{listing(rows.loc[alone, 'station'].unique())} (row "
            f"{listing(table.cells.index[alone], limit=6)}). If the other caught nothing, give it "
            "a row with a catch of 0 and its effort; any length may be blank. If it did not "
            "fish, remove the station."
        )


def _warn_of_effort_units(table: Table, first: np.ndarray, second: np.ndarray) -> None:
    usual = np.median(first), np.median(second)
    if max(usual) > _MOST_EFFORT_RATIO * min(usual):
        warn(
            f"{table.source}: the usual efforts of the two gears are {usual[0]:g} and "
            f"{usual[1]:g}. Check that they are in one unit."
        )


def _warn_of_changing_effort(
    table: Table, column: str | None, effort: np.ndarray, tow: pd.DataFrame
) -> None:
    changes = tow.assign(effort=effort).groupby(list(tow))["effort"].transform("nunique") > 1
    if changes.any():
        warn(
            f"{table.source}, column {column!r}: the effort changes within station "
            f"{listing(tow.loc[changes, 'station'].unique())}. Each row's own is used. If one "
            "name covers several pairs of tows, name them apart."
        )


def _warn_of_filled_fractions(
    table: Table, column: str | None, fraction: np.ndarray, count: np.ndarray, tow: pd.DataFrame
) -> None:
    """Warn of the 1 that a join leaves beside each zero of a subsampled tow."""
    with_fish = tow.assign(fraction=np.where(count > 0, fraction, np.nan))
    is_subsampled = with_fish.groupby(list(tow))["fraction"].transform("max").to_numpy() < 1
    filled = is_subsampled & (count == 0) & (fraction == 1)
    if filled.any():
        warn(
            f"{table.source}, column {column!r}: the fraction is 1 beside a count of 0 in row "
            f"{listing(table.cells.index[filled], limit=6)}, though all that tow's fish were "
            "subsampled. A zero takes the fraction that applied to its tow and length; a 1 put "
            "there as a filler biases rho."
        )


def _warn_of_shared_fraction(
    table: Table, rows: pd.DataFrame, gear: str, lacking: pd.Series
) -> None:
    """Warn where a tow's one fraction stands for its missing lengths, but may not hold for them."""
    own, other = (rows[(rows["gear"] == gear) == side].groupby("station") for side in (True, False))
    flagged = (own["fraction"].max() < 1) & (other["fraction"].nunique() > 1)
    stations = lacking[lacking.map(flagged).astype(bool)].unique()
    if stations.size:
        warn(
            f"{table.source}: at station {listing(stations)}, gear {gear!r} has no row for some "
            "lengths, and its one fraction is used for them, though the other gear's changes with "
            "length. Add those rows with a count of 0, and the fraction that would have applied."
        )
