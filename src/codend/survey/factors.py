"""What each fish counts for: its conversion to one gear and to night, its size class and weight."""

from collections.abc import Iterator, Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from codend._arguments import by_year, positive
from codend._errors import InputError, listing, located, warn
from codend.calibration.applying import shared_tows
from codend.calibration.cases import refuse_open
from codend.calibration.conversion import Conversion, as_conversions, links_of
from codend.calibration.efforts import unlike_efforts
from codend.calibration.links import Surface, effort_ratio_of, lengths_of
from codend.calibration.stations import TowTable
from codend.indices.errors import DRAWS, ratio
from codend.report.phrases import Message
from codend.survey.columns import groups
from codend.survey.tows import Tows

_IS_DAY = {"day": True, "jour": True, "night": False, "nuit": False}
# Lengths are taken in batches, so that memory does not grow with their number.
_BATCH = 50
# Enough for the median at a length that a tow did not catch, which no total rests on.
_FEW_DRAWS = 200
_TWICE = Message(
    "some tows are in both the conversion and the index, and their two errors are taken as "
    "independent"
)
_PREDICTED = Message("the conversion is predicted from other species")
_EFFORTS = Message("the survey and its conversion may not count effort alike")
_OF_WEIGHTS = Message("a conversion that was fitted to weights is applied to numbers")
_MIXED = Message("the catches of different gears are mixed, with no conversion")


def checked_day_night(given: Any) -> Any:
    """Return None, a factor or a conversion, or one of the last two for each gear."""
    if isinstance(given, Mapping):
        return {str(gear): _day_night_factor(item) for gear, item in given.items()}
    return None if given is None else _day_night_factor(given)


def _day_night_factor(given: Any) -> float | Conversion:
    if not isinstance(given, Conversion) and not hasattr(type(given), "conversion"):
        return positive("A day_night factor", given)
    with located('day_night needs a conversion between the gears "day" and "night"'):
        found = Conversion.chain(as_conversions(given), gears=("day", "night"))
    refuse_open([link for link in links_of(found) if link.members])
    return found


class Factors:
    """The catches of a survey on one scale, at the median conversion and in each of its draws.

    Tows of one class have one gear and are all by day or by night, and so share their links. Those
    of one kind also share the covariates that the links need.
    """

    def __init__(self, tows: Tows, options: Mapping[str, Any]) -> None:
        self._tows = tows
        self._points = tows.lengths if tows.lengths.size else np.zeros(1)
        classes = pd.DataFrame(
            {"gear": tows.rows.get("gear", ""), "is_day": _is_day(tows, options["day_night"])}
        )
        self.class_at, firsts = groups(classes)
        conversions = [
            _conversions(gear, is_day, options) for gear, is_day in classes.iloc[firsts].to_numpy()
        ]
        self._links = [[link for item in own for link in links_of(item)] for own in conversions]
        relation = options["length_weight"] or {}
        self._weight_errors = relation.get("errors")
        links = [link for own in self._links for link in own]
        self.has_failed = bool(relation.get("has_failed")) or any(x.has_failed for x in links)
        self.counted, self.valued = _counted_and_valued(tows, options)
        standardised = [] if options["day_night"] is None else [tows.names["period"]]
        self.table = TowTable(tows.table, tows.row_at, tows.names, standardised)
        self.kind_at = np.zeros(len(tows.rows), dtype=int)
        self._kinds: list[range] = []
        self._values: list[dict[str, np.ndarray]] = []
        for at, own in enumerate(conversions):
            members = np.flatnonzero(self.class_at == at)
            for conversion in own:
                self._check_lengths(conversion, self.valued[members].sum(axis=0))
            values = self.table.covariates(members, [link.open for link in self._links[at]])
            kind_at, firsts = groups(values.assign(**{" ": 0}))
            start = sum(map(len, self._kinds))
            self.kind_at[members] = start + kind_at
            self._kinds.append(range(start, start + firsts.size))
            self._values.append({name: values[name].to_numpy()[firsts] for name in values})
        self.covariates = list(dict.fromkeys(name for own in self._values for name in own))
        fitted = shared_tows(links, tows.places.to_numpy(object).tolist() if links else ())
        self.years_counted_twice = sorted({year for year, *_ in fitted})
        self.doubts = [_TWICE] * bool(fitted) + [_PREDICTED] * any(x.is_predicted for x in links)
        self.is_of_weight = any(x.is_of_weight for x in links)
        self.unlike_efforts = _unlike_efforts(tows, options)
        self.doubts += [_EFFORTS] * bool(self.unlike_efforts)
        self.doubts += [_OF_WEIGHTS] * bool(
            self.is_of_weight and tows.lengths.size and not relation
        )
        self.doubts += [_MIXED] * (len(tows.gears) > 1 and options["to"] is None)

    @cached_property
    def medians(self) -> np.ndarray:
        """The median multiplier, by kind of tow and length."""
        medians = np.zeros((self.kind_at.max() + 1, self._points.size))
        caught = (self._of_kinds @ self.valued).toarray() > 0
        for part in self._parts():
            for kind, draws_of, is_shared in self._kinds_in(part):
                own = np.flatnonzero(caught[kind, part] | is_shared)
                if not is_shared:
                    medians[kind, part] = np.median(draws_of(draws=slice(_FEW_DRAWS)), axis=0)
                medians[kind, part.start + own] = np.median(draws_of(own), axis=0)
        return np.exp(medians)

    @cached_property
    def converted(self) -> csr_array:
        """Each tow's catch in a standard tow of the standard gear, by length."""
        catch = self.valued.tocoo()
        tow, length = catch.coords
        effort = self._tows.rows["effort"].to_numpy()
        values = catch.data * self.medians[self.kind_at[tow], length] / effort[tow]
        return csr_array((values, (tow, length)), shape=catch.shape)

    def relative_changes(self, weights: csr_array) -> np.ndarray:
        """Give, by draw, how far weighted sums of the tows move, as a share of their value."""
        changes, totals = (
            np.zeros((DRAWS, weights.shape[0])),
            (weights @ self.converted).sum(axis=1),
        )
        # A year with no fish may still be filled in. It takes the lengths of all the others.
        others = (weights @ self.converted).sum(axis=0) * (totals == 0)[:, None]
        for part in self._parts():
            for rows, _, sums, own in self._changes(weights, part, others):
                changes[:, rows] += own @ sums.T
        return ratio(changes, totals + weights.sum(axis=1) * others.sum(axis=1), 0)

    def weighted_sums(self, weights: csr_array, by_length: np.ndarray) -> np.ndarray:
        """Give by draw each of those sums, under several weightings of its lengths."""
        at_median = (weights @ self.converted).toarray()[:, None] * by_length
        found, by_length = (
            np.tile(at_median.sum(axis=-1), (DRAWS, 1, 1)),
            np.broadcast_to(by_length, at_median.shape),
        )
        for part in self._parts():
            for rows, lengths, sums, own in self._changes(weights, part):
                found[:, rows] += np.tensordot(
                    own, sums[:, None] * by_length[rows][..., lengths], (1, 2)
                )
        return found

    def variances(self, weights: csr_array) -> np.ndarray:
        """Give the variance of those sums over the draws, at each length."""
        variances = np.zeros((weights.shape[0], self._points.size))
        for part in self._parts():
            moves = np.zeros((*variances[:, part].shape, DRAWS))
            for rows, lengths, sums, own in self._changes(weights, part):
                for row, values in zip(rows, sums, strict=True):
                    moves[row, lengths - part.start] += (own * values).T
            variances[:, part] = [own.var(axis=1, ddof=1) for own in moves]
        return variances

    @cached_property
    def _of_kinds(self) -> csr_array:
        """The matrix that adds up the tows of each kind."""
        return csr_array((np.ones(self.kind_at.size), (self.kind_at, np.arange(self.kind_at.size))))

    def _parts(self) -> list[slice]:
        is_exact = not any(self._links) and self._weight_errors is None
        return [
            slice(start, start + _BATCH)
            for start in range(0, self._points.size * (not is_exact), _BATCH)
        ]

    def _kinds_in(self, part: slice) -> Iterator[tuple[int, Any, bool]]:
        """Give each kind that has a multiplier, and the function of draws of its log.

        Also whether the kind is its whole class.
        """
        points = self._points[part]
        for links, kinds, values in zip(self._links, self._kinds, self._values, strict=True):
            if links or self._weight_errors is not None:
                surface = Surface.of([link.reversed() for link in links], points, DRAWS, values)
                if self._weight_errors is not None:
                    surface.base[:] += self._weight_errors @ [
                        np.ones(points.size),
                        np.log(points.clip(1e-9)),
                    ]
                yield from ((x, partial(surface.at, x - kinds.start), not values) for x in kinds)

    def _changes(
        self, weights: csr_array, part: slice, per_tow: Any = 0
    ) -> Iterator[tuple[Any, ...]]:
        """Give for each kind the sums and lengths that it is in, its part of those, and its draws.

        A draw is the share by which that part moves. Each tow's catch gains `per_tow` in each sum.
        """
        by_tow, catch, kinds = weights.T.tocsr(), self.converted[:, part], self._of_kinds
        per_tow = np.broadcast_to(per_tow, (weights.shape[0], self._points.size))[:, part]
        for kind, draws_of, _ in self._kinds_in(part):
            tows = kinds.indices[kinds.indptr[kind] : kinds.indptr[kind + 1]]
            own = by_tow[tows].T
            sums = (own @ catch[tows]).toarray() + own.sum(axis=1)[:, None] * per_tow
            rows, at = np.flatnonzero(sums.any(axis=1)), np.flatnonzero(sums.any(axis=0))
            changes = np.exp(draws_of(at)) / self.medians[kind, part.start + at] - 1
            yield rows, part.start + at, sums[np.ix_(rows, at)], changes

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


def _unlike_efforts(tows: Tows, options: Mapping[str, Any]) -> list[str]:
    """Compare each gear with the one that it is put on, or else with the first of the survey."""
    if not options["conversions"]:
        return []
    usual, found = tows.usual_efforts, []
    to = options["to"] if options["to"] in usual else next(iter(usual))
    for gear in (x for x in usual if x != to):
        there, back = (
            [link for item in _conversions(x, False, options) for link in links_of(item)]
            for x in (gear, to)
        )
        paired = effort_ratio_of([*there, *(link.reversed() for link in back)])
        found.append(unlike_efforts((gear, to), paired, usual))
    return list(filter(None, found))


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
