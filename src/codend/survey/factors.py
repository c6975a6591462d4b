"""What each fish counts for: its conversion to one gear and to night, its size class and weight."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from codend._arguments import by_year, is_list, positive
from codend._errors import InputError, listing, located, warn
from codend.calibration.conversion import Conversion, links_of
from codend.calibration.links import lengths_of, log_rho_of
from codend.indices.errors import DRAWS, ratio
from codend.survey.columns import groups
from codend.survey.tows import Tows

_IS_DAY = {"day": True, "jour": True, "night": False, "nuit": False}
# Lengths are taken in batches, so that memory does not grow with their number.
_BATCH = 250


def as_conversions(given: Any) -> list[Conversion]:
    """Read one or more conversions, or the fits and comparisons that have one."""
    items = list(given) if is_list(given) else [given]
    found = [item.conversion() if hasattr(type(item), "conversion") else item for item in items]
    if not found or not all(isinstance(item, Conversion) for item in found):
        raise InputError(
            "conversions must be a Conversion or a calibration's fit, or a list of them. In an "
            'analysis file, write "@its step".'
        )
    return found


def checked_day_night(given: Any) -> Any:
    """Return None, a factor or a conversion, or one of the last two for each gear."""
    if isinstance(given, Mapping):
        return {str(gear): _day_night_factor(item) for gear, item in given.items()}
    return None if given is None else _day_night_factor(given)


def _day_night_factor(given: Any) -> float | Conversion:
    if not isinstance(given, Conversion) and not hasattr(type(given), "conversion"):
        return positive("A day_night factor", given)
    with located('day_night needs a conversion between the gears "day" and "night"'):
        return Conversion.chain(as_conversions(given), gears=("day", "night"))


class Factors:
    """The catches of a survey on one scale, at the median conversion and in each of its draws."""

    def __init__(self, tows: Tows, options: Mapping[str, Any]) -> None:
        self._tows = tows
        self._points = tows.lengths if tows.lengths.size else np.zeros(1)
        kinds = pd.DataFrame(
            {"gear": tows.rows.get("gear", ""), "is_day": _is_day(tows, options["day_night"])}
        )
        # Tows of one kind share their conversions.
        self.kind_at, firsts = groups(kinds)
        self._conversions = [
            _conversions(gear, is_day, options) for gear, is_day in kinds.iloc[firsts].to_numpy()
        ]
        relation = options["length_weight"] or {}
        self._weight_errors = relation.get("errors")
        links = (link for own in self._conversions for item in own for link in links_of(item))
        self.has_failed = bool(relation.get("has_failed")) or any(x.has_failed for x in links)
        self.counted, self._valued = _counted_and_valued(tows, options)
        for kind, conversions in enumerate(self._conversions):
            for conversion in conversions:
                self._check_lengths(conversion, self._valued[self.kind_at == kind].sum(axis=0))

    @cached_property
    def medians(self) -> np.ndarray:
        """The median multiplier, by kind of tow and length."""
        medians = np.zeros((len(self._conversions), self._points.size))
        for kind, part, draws in self._batches():
            medians[kind, part] = np.median(draws, axis=0)
        return np.exp(medians)

    @cached_property
    def converted(self) -> csr_array:
        """Each tow's catch in a standard tow of the standard gear, by length."""
        catch = self._valued.tocoo()
        tow, length = catch.coords
        effort = self._tows.rows["effort"].to_numpy()
        values = catch.data * self.medians[self.kind_at[tow], length] / effort[tow]
        return csr_array((values, (tow, length)), shape=catch.shape)

    def relative_changes(self, weights: csr_array) -> np.ndarray:
        """Give, by draw, how far weighted sums of the tows move, as a share of their value."""
        changes = np.zeros((DRAWS, weights.shape[0]))
        sums = self._sums_by_kind(weights)
        # A year with no fish may still be filled in. It takes the lengths of all the others.
        empty = ~sums.any(axis=(0, 2))
        by_kind = weights @ np.eye(len(sums))[self.kind_at]
        sums[:, empty] = by_kind.T[:, empty, None] * sums.sum(axis=(0, 1))
        for kind, part, draws in self._batches():
            changes += (np.exp(draws) / self.medians[kind, part] - 1) @ sums[kind][:, part].T
        return ratio(changes, sums.sum(axis=(0, 2)), 0)

    def weighted_sums(self, weights: csr_array, by_length: np.ndarray) -> np.ndarray:
        """Give by draw each of those sums, under several weightings of its lengths."""
        sums = self._sums_by_kind(weights)[:, :, None] * by_length
        found = np.tile(sums.sum(axis=(0, -1)), (DRAWS, 1, 1))
        for kind, part, draws in self._batches():
            changes = np.exp(draws) / self.medians[kind, part] - 1
            found += np.tensordot(changes, sums[kind][..., part], (1, 2))
        return found

    def variances(self, weights: csr_array) -> np.ndarray:
        """Give the variance of those sums over the draws, at each length."""
        sums = self._sums_by_kind(weights)
        variances = np.zeros(sums[0].shape)
        for part in self._parts():
            kinds = range(len(sums))
            draws = np.array(
                [np.exp(self._draws(at, part)) / self.medians[at, part] for at in kinds]
            )
            draws -= draws.mean(axis=1, keepdims=True)
            covariance = np.einsum("adl,bdl->abl", draws, draws) / (DRAWS - 1)
            own = sums[..., part]
            variances[:, part] = np.einsum("ayl,abl,byl->yl", own, covariance, own)
        return variances

    def _sums_by_kind(self, weights: csr_array) -> np.ndarray:
        own = (weights.multiply(self.kind_at == kind) for kind in range(len(self._conversions)))
        return np.array([(item @ self.converted).toarray() for item in own])

    def _parts(self) -> list[slice]:
        return [slice(start, start + _BATCH) for start in range(0, self._points.size, _BATCH)]

    def _draws(self, kind: int, part: slice) -> np.ndarray:
        points = self._points[part]
        log_rho = (log_rho_of(links_of(item), points, DRAWS) for item in self._conversions[kind])
        draws = -sum(log_rho, np.zeros((DRAWS, points.size)))
        if self._weight_errors is not None:
            draws += self._weight_errors @ [np.ones(points.size), np.log(points.clip(1e-9))]
        return draws

    def _batches(self) -> Iterator[tuple[int, slice, np.ndarray]]:
        """Give draws of the log multiplier, for each kind of tow that has one."""
        for kind, conversions in enumerate(self._conversions):
            for part in self._parts() if conversions or self._weight_errors is not None else ():
                yield kind, part, self._draws(kind, part)

    def _check_lengths(self, conversion: Conversion, catch: np.ndarray) -> None:
        own, name = lengths_of(links_of(conversion)), "{!r} to {!r}".format(*conversion.gears)
        if own.size < 2:
            return
        if not self._tows.lengths.size and catch.any():
            raise InputError(
                f"The conversion from {name} changes with length, but the survey has no lengths. "
                "Give catches at length, or fit a constant structure such as BB1."
            )
        far = (self._points > 1.5 * own[-1]) | (self._points < own[0] / 1.5)
        if catch[far].sum() > 0.25 * catch.sum():
            warn(
                f"{catch[far].sum() / catch.sum():.0%} of the catch is far outside the lengths of "
                f"the conversion from {name}, {own[0]:g} to {own[-1]:g}, and takes its end value. "
                "Check that both are in one unit."
            )


def _is_day(tows: Tows, day_night: Any) -> np.ndarray:
    if day_night is None:
        return np.zeros(len(tows.rows), dtype=bool)
    tows.table.require(tows.names.get("period", "period"), " day_night needs one, of day or night.")
    is_day = tows.rows["period"].astype(str).str.casefold().map(_IS_DAY)
    unknown = np.zeros(len(tows.table.cells), dtype=bool)
    unknown[tows.table_at] = is_day.isna()
    remedy = f"Write one of {listing(_IS_DAY)}."
    tows.table.refuse(tows.names["period"], unknown, "neither day nor night", remedy)
    return is_day.to_numpy(bool)


def _conversions(gear: str, is_day: bool, options: Mapping[str, Any]) -> list[Conversion]:
    """List the conversions whose ρ divides a catch by one gear, by day or by night."""
    found = []
    if is_day:
        factor = options["day_night"]
        if isinstance(factor, Mapping):
            if gear not in factor:
                owner = f"the gear {gear!r}" if gear else "tows that name no gear"
                raise InputError(f"day_night has no factor for {owner}. Give 1 if it needs none.")
            factor = factor[gear]
        is_number = not isinstance(factor, Conversion)
        found.append(
            Conversion.constant(1 / factor, gears=("day", "night")) if is_number else factor
        )
    if options["conversions"] and gear != options["to"]:
        with located(f"Converting {gear!r} to {options['to']!r}"):
            found.append(Conversion.chain(options["conversions"], gears=(gear, options["to"])))
    return found


def _counted_and_valued(tows: Tows, options: Mapping[str, Any]) -> tuple[np.ndarray, csr_array]:
    """Give each tow's catch in the size class, and that by length, as biomass if asked for."""
    size_class, relation = options["size_class"], options["length_weight"]
    if size_class is None and relation is None:
        return tows.catch.sum(axis=1), tows.catch
    if not tows.lengths.size:
        raise InputError(
            f"Size classes and biomass need numbers at length, and {tows.table.source} has none. "
            'Name the column with columns={"length": "its name"}.'
        )
    catch = tows.catch.tocoo()
    tow, length = catch.coords[0], tows.lengths[catch.coords[1]]
    lower, upper = size_class or (None, None)
    values = catch.data * ((length >= (lower or 0)) & (length < (upper or np.inf)))
    if not values.any():
        raise InputError(
            f"No fish is in the size class: lengths run from {tows.lengths[0]:g} to "
            f"{tows.lengths[-1]:g}. Give it in the same unit."
        )
    counted = np.bincount(tow, values, len(tows.rows))
    if relation is not None:
        year_at = tows.rows["cell"].to_numpy()[tow] // tows.design.strata.size
        a, b = (_each_year(name, relation[name], tows.design.years)[year_at] for name in "ab")
        values = values * a * length**b
    return counted, csr_array((values, catch.coords), shape=catch.shape)


def _each_year(name: str, given: float | Mapping[int, float], years: np.ndarray) -> np.ndarray:
    if not isinstance(given, Mapping):
        return np.full(years.size, given)
    values = pd.Series(by_year(name, given)).reindex(years)
    if values.isna().any():
        raise InputError(f"{name} has no value for {listing(years[values.isna()])}.")
    return values.to_numpy()
