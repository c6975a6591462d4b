"""What is looked for in a column, by its role. Each guard gives what it finds, with a remedy."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd

from codend._errors import listing
from codend.data import hints, words
from codend.data.roles import scales
from codend.data.roles.view import View

Guard = Callable[[View, str], Iterator[str]]
_MOST_GAP_IN_YEARS = 50
_FEWEST_TOWS, _MANY_TOWS = 30, 100
_GROUPED = re.compile(r"[1-9]\d{0,2}\.\d{3}")
# East of Greenwich these are nearly all land: the least and most longitude, and latitude.
_MIRRORED_SEAS = ((43, 95, 32, 78), (122, 134, 43, 60))
_WIDE_KM, _VERY_WIDE_KM, _MOST_ASPECT = 1000, 2500, 100


def far_years(view: View, column: str) -> Iterator[str]:
    """Find years that a long gap sets apart from most."""
    years = view.floats(column)
    distinct = np.unique(years[~np.isnan(years)])
    if (gaps := np.diff(distinct) > _MOST_GAP_IN_YEARS).any():
        run = np.searchsorted(distinct[1:][gaps], years, side="right")
        far = (run != np.bincount(run).argmax()) & ~np.isnan(years)
        yield (
            f"{years[far][0]:.0f} is far from the other years, in row "
            f"{listing(view.table.cells.index[far])}. Give each in full, such as 1987."
        )


def foreign_unit(view: View, column: str, own: tuple[str, ...]) -> Iterator[str]:
    """Find a header that was matched by its name, and whose unit is none of the role's `own`."""
    if column not in view.named and (unit := words.unit_of(column)) not in ("", *own):
        yield (
            f"it is taken as the {view.roles[column]}, but its unit is that of {unit}. Give it its "
            f"role with columns=, or leave it out: {hints.stating('unused', column)}."
        )


def thousands(view: View, column: str) -> Iterator[str]:
    """Find numbers such as 1.182 beside larger whole ones, none of which reaches 1,000."""
    values = view.floats(column)
    is_whole, is_split = (values > 0) & (values % 1 == 0), values % 1 > 0
    if not (is_whole.any() and is_split.any()) or np.nanmax(values) >= 1000:
        return
    split = values[is_split]
    if split.min() < 1 or np.median(values[is_whole]) < 10 * np.median(split):
        return
    cells = view.table.cells[column][is_split]
    # A float has lost its last zeros.
    forms = (x if isinstance(x, str) else f"{x:.6f}".removesuffix("000") for x in cells)
    if all(map(_GROUPED.fullmatch, forms)) and (np.round(split * 1000) % 10 > 0).mean() >= 0.5:
        yield (
            f"{split[0]:g} is taken as a decimal in {view.places(is_split)}, beside much larger "
            "whole numbers. If its mark is one of thousands, remove the marks."
        )


def sums(view: View, column: str) -> Iterator[str]:
    """Find rows that are the sum of the others of their group, in nearly every group."""
    values, keys = pd.Series(np.nan_to_num(view.floats(column))), view.keys()
    # A total over the sexes, say, is in the group of every key; one over the gears, of the rest.
    choices = [keys[:count] for count in range(len(keys) + 1)]
    choices += [[x for x in keys if x != other] for other in keys[:-1]]
    for chosen in choices:
        at = view.groups(chosen)
        total, filled = np.bincount(at, values), np.bincount(at, values > 0)
        most = values.groupby(at).max().to_numpy()
        can_show = (filled >= 3) & ((total >= 40) | (total % 1 > 0))
        is_sum = can_show & np.isclose(2 * most, total, rtol=1e-3, atol=0)
        is_plain = is_sum.sum() >= 3 or (is_sum & (filled >= 5)).any()
        if is_plain and is_sum.sum() >= 0.8 * can_show.sum():
            rows = is_sum[at] & (values == most[at]).to_numpy()
            within = f" of its {listing(chosen)}" * bool(chosen)
            yield (
                f"the value in {view.places(rows)} is the sum of the others{within}, which then "
                "count twice. Remove any row of totals."
            )
            return


def no_zeros(view: View, column: str) -> Iterator[str]:
    """Find a survey that seems to have lost its empty tows."""
    if view.rows != "tows":
        return
    catch = np.nan_to_num(view.floats(column))
    if view.column("station"):
        catch = np.bincount(view.groups(view.keys()), catch)
    reaches_zero = catch.size >= _FEWEST_TOWS and catch.min() < np.median(catch) / 10
    if catch.all() and (reaches_zero or catch.size >= _MANY_TOWS):
        yield (
            f"no catch is zero in {catch.size:,} tows. If the empty tows were left out, every "
            "estimate is too high. Add each with a catch of 0."
        )


def total_labels(view: View, column: str) -> Iterator[str]:
    """Find rows that are labelled as totals, among rows that are not."""
    codes, labels = view.levels(column)
    found = words.among((x for x in labels if x[:1].isalpha()), "total")
    if any(hints.TOTALS.fullmatch(x) for x in labels if x[:1].isalpha()):
        others = (x.strip() for x, _ in hints.labelled_totals(view.table.cells[column]))
        found = list(dict.fromkeys([*found, *others]))
    if found and len(view.labels(column)) > len(found):
        rows = np.isin(codes, [labels.index(label) for label in found])
        yield (
            f"{found[0]!r} looks like a total of other rows, in {view.places(rows)}, and is used "
            "as one more. Remove those rows."
        )


def twins(view: View, column: str) -> Iterator[str]:
    """Find labels that differ only in case, accents, spaces or leading zeros."""
    alike = defaultdict(list)
    for label in view.labels(column):
        alike[words.plain(label)].append(label)
    if found := [" and ".join(map(repr, group)) for group in alike.values() if len(group) > 1]:
        yield f"{listing(found, 6)} are taken as different. If they are one, spell them alike."


def missing_labels(view: View, column: str) -> Iterator[str]:
    """Find a level that more likely stands for an unknown one."""
    labels = view.labels(column)
    found = [x for x in labels if re.fullmatch(r"-9+|9{4,}|\?+", x)]
    if len(found) == 1 and not any(len(x) >= len(found[0]) for x in labels if x not in found):
        yield (
            f"{found[0]} is taken as a level of its own. If it is a code for a missing value, use "
            f"{hints.option(f'missing=[{found[0]!r}]')}."
        )
    elif not words.says(column, "species") and (view.table.cells[column] == "NA").any():
        yield "NA is taken as a name. If it is a missing value, fill it in or remove the row."


def codes(view: View, column: str, least: float, most: float) -> Iterator[str]:
    """Find values that are impossible in the role, or are 99 far above the rest."""
    values = view.floats(column)
    found = (values < least) | (values > most)
    found |= (values == 99) & (0 < np.nanmax(values, where=values != 99, initial=0) < 99 / 2)
    yield from _as_codes(view, column, found)


def depth_codes(view: View, column: str) -> Iterator[str]:
    """Find the few depths that have not the sign of the rest, unless they are standardised."""
    values = view.floats(column)
    usual = np.nanmedian(values)
    found = values * np.sign(usual) <= 0
    # Depths about their mean, or along a shore, run smoothly through zero.
    is_apart = np.unique(values[found]).size <= 3 and not (abs(values[~found]) <= 2).any()
    if found.mean() < 0.4 and is_apart:
        yield from _as_codes(view, column, found)


def _as_codes(view: View, column: str, found: np.ndarray) -> Iterator[str]:
    values = view.floats(column)
    # Reading the numbers has already pointed to these.
    if (found := found & ~hints.likely_codes(values, signed=True)).any():
        code = f"{values[found][0]:.10g}"
        yield (
            f"{code} is taken as a true value in row {listing(view.table.cells.index[found])}. If "
            f"it is a code for a missing value, use {hints.option(f'missing=[{code}]')}."
        )


def one_length_a_tow(view: View, column: str) -> Iterator[str]:
    """Find a length that belongs to the tow, and not to its fish."""
    catch, tow_at = view.column("catch"), view.groups(view.keys())
    if not (catch and view.column("station")) or column in view.named or words.unit_of(column):
        return
    counts = view.floats(catch)
    if tow_at.max() + 1 == tow_at.size > 1 and np.median(counts) > 5:
        yield (
            "it is taken as the length of the fish, but each tow has only one. If it is the "
            f'length of the tow, pass columns={{"effort": "{column}"}}.'
        )


def mirrored(view: View, column: str) -> Iterator[str]:
    """Find longitudes that put every tow on land, and would put it off North America."""
    east, north = view.floats(column), view.floats(view.column("latitude") or column)
    for west_end, east_end, south_end, north_end in _MIRRORED_SEAS:
        if (
            (east > west_end) & (east < east_end) & (north > south_end) & (north < north_end)
        ).all():
            yield (
                "the longitudes are above zero, and so are taken as east of Greenwich, in Asia. "
                "If they are west, maps are mirrored: give them a minus sign."
            )


def metres(view: View, column: str) -> Iterator[str]:
    """Find an axis that seems to be in metres, by its header or by its span."""
    other = view.column("y" if view.roles[column] == "x" else "x")
    own, across = (np.ptp(view.floats(name)) for name in (column, other or column))
    is_wide = own > _VERY_WIDE_KM or min(own, across) > _WIDE_KM
    if words.unit_of(column) == "metres" or is_wide or own > _MOST_ASPECT * across > 0:
        yield (
            f"it is taken as kilometres, and spans {own:,.0f} where the other axis spans "
            f"{across:,.4g}. If it is in metres, divide it by 1000."
        )


_AMOUNT = (partial(scales.steps, least=200), thousands)
_KEY = (total_labels, twins)
GUARDS: dict[str, tuple[Guard, ...]] = {
    "year": (far_years,),
    "catch": (partial(foreign_unit, own=("a weight",)), *_AMOUNT, sums, no_zeros),
    "count": (sums,),
    "index": (partial(scales.steps, least=100), thousands),
    "effort": (scales.efforts, thousands),
    "area": (partial(scales.clusters, least=100), thousands, sums),
    "length": (partial(foreign_unit, own=("a length",)), scales.lengths, one_length_a_tow),
    "weight": (partial(foreign_unit, own=("a weight",)), scales.weights, thousands),
    "age": (partial(codes, least=0, most=250),),
    "depth": (depth_codes, scales.depths, thousands),
    "temperature": (partial(codes, least=-3, most=40),),
    "longitude": (mirrored,),
    "position": (metres,),
    "period": (total_labels,),
    "key": _KEY,
    "code": (*_KEY, missing_labels),
}
