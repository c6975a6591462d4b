"""One design laid over one operating model."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from codend._arguments import by_year, is_list, number, one_of
from codend._errors import InputError, listing, warn
from codend._limits import MOST_DRAWN_VALUES, within
from codend.data.cells import as_label
from codend.data.labels import in_order
from codend.data.reading import read_table
from codend.inference.seeds import digest, random_stream
from codend.inference.summaries import flat
from codend.population.samples import Samples, length_classes
from codend.population.stock import Stock
from codend.survey.survey import Survey

# The shortest route through n random points of an area A is this times the root of n A
# (Beardwood et al. 1959).
_ROUTE = 0.7124


class Sampling:
    """The surveyed cells by stratum, and the tows of each stratum."""

    def __init__(self, stock: Stock, options: Mapping[str, Any]) -> None:
        self.stock, self.options, grid = stock, options, stock.grid
        is_covered = np.ones(stock.areas.size, dtype=bool)
        for column, values in options["coverage"].items():
            labels = grid.labels(grid.require(column)).astype(str)
            wanted = values if is_list(values) else [values]
            kept = [one_of(f"{column}", as_label(x), in_order(labels)) for x in wanted]
            is_covered &= np.isin(labels, kept)
        if not is_covered.any():
            raise InputError("coverage leaves no cell. Widen it.")
        labels = grid.labels(grid.require(options["strata"])).astype(str)
        self.names = in_order(labels[is_covered])
        self.cells = [np.flatnonzero(is_covered & (labels == name)) for name in self.names]
        self.areas = np.array([stock.areas[own].sum() for own in self.cells])
        counts = np.round(self.areas / options["area_per_tow"])
        if (given := options["tows"]) is not None:
            if odd := set(self.names) - set(given) or set(given) - set(labels):
                raise InputError(
                    f"tows and the grid's strata differ in {listing(sorted(odd))}. Give each its "
                    "tows."
                )
            counts = np.array([given[name] for name in self.names])
            if few := [name for name in self.names if given[name] < options["minimum"]]:
                warn(
                    f"The tows of {listing(few)} are raised to the minimum of "
                    f"{options['minimum']}. To leave a stratum out, use coverage."
                )
        self.counts = np.maximum(counts, options["minimum"]).astype(int)
        size = self.counts.sum() * stock.years.size * stock.ages.size
        within(size, MOST_DRAWN_VALUES // 10, "Too many tows × years × ages", "Check area_per_tow.")
        if options["tow_area"] * options["q"] > stock.areas.min():
            raise InputError(
                "A tow sweeps more than a cell. Give tow_area in the unit of cell_area."
            )
        self._catchable = options["q"] * _selectivity(options["selectivity"], stock)
        self._tow_costs, self._missed = (
            self._of_strata("cost_per_tow"),
            self._of_strata("missed", 0),
        )
        if options["measured"]:
            length_classes(stock, options["length_class"])

    def _of_strata(self, option: str, otherwise: float | None = None) -> np.ndarray:
        if not isinstance(given := self.options[option], Mapping):
            return np.full(len(self.names), float(given))
        lacking = set(self.names) - set(given) if otherwise is None else ()
        known = set(
            self.stock.grid.labels(self.stock.grid.require(self.options["strata"])).astype(str)
        )
        if odd := set(given) - known or lacking:
            raise InputError(f"{option} and the grid's strata differ in {listing(sorted(odd))}.")
        return np.array([given.get(name, otherwise) for name in self.names], float)

    def costs(self, counts: np.ndarray) -> np.ndarray:
        """Give that of so many tows in each stratum, with the steaming between them."""
        distances = _ROUTE * np.sqrt(counts * self.areas)
        return self._tow_costs * counts + self.options["cost_per_km"] * distances

    @property
    def yearly_cost(self) -> float:
        """The mean cost of a survey. A stratum that is missed costs nothing."""
        return float(self.costs(self.counts) @ (1 - self._missed))

    def _gear(self, replicate: int) -> np.ndarray:
        return self._catchable[self.stock.draw_of(replicate) % len(self._catchable)]

    def truth(self, replicate: int) -> dict[str, np.ndarray]:
        """Give the total and vulnerable abundance of the whole grid, by year."""
        numbers = self.stock.at_age(replicate)
        return {"total": numbers.sum(axis=1), "vulnerable": numbers @ self._gear(replicate)}

    def moments(self, replicate: int) -> tuple[np.ndarray, np.ndarray]:
        """Give by year and stratum the mean and variance of its total, as one tow estimates it."""
        stock, gear = self.stock, self._gear(replicate)
        members, swept = stock.members, self.options["tow_area"] / stock.areas
        mean, square = (
            np.einsum(
                "ycs,ys->yc",
                stock.spread(replicate),
                stock.at_age(replicate) * gear**power @ members,
            )
            * swept**power
            for power in (1, 2)
        )
        is_binomial = stock.dispersion == np.inf
        within = (
            mean - square if is_binomial else stock.is_counted * mean + mean**2 / stock.dispersion
        )
        found = np.zeros((2, stock.years.size, len(self.names)))
        for at, own in enumerate(self.cells):
            chances = stock.areas[own] / self.areas[at]
            units = self.areas[at] / self.options["tow_area"]
            found[0, :, at] = units * (centre := mean[:, own] @ chances)
            among_cells = (mean[:, own] - centre[:, None]) ** 2
            found[1, :, at] = units**2 * ((among_cells + within[:, own]) @ chances)
        return found[0], found[1]

    def tows(self, replicate: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
        """Draw each tow's cell, with replacement, and its catch. Both are by year and tow.

        The catch is blank in a stratum that is missed.
        """
        stock, years = self.stock, self.stock.years.size
        # Designs that differ in any way get their own luck, as two vessels would.
        own = digest(
            (replicate, self.options["tow_area"]), self.counts, self.areas, self._catchable
        )
        random = random_stream(seed, own)
        cells = np.hstack(
            [
                random.choice(cells, (years, count), p=stock.areas[cells] / area)
                for cells, count, area in zip(self.cells, self.counts, self.areas, strict=True)
            ]
        )
        swept = self.options["tow_area"] / stock.areas[cells]
        numbers, chances = self._numbers(cells, replicate), swept[..., None] * self._gear(replicate)
        if (k := stock.dispersion) == np.inf:
            # Rounding up or down at random keeps the mean of a number that is not whole.
            whole = (numbers + random.random(numbers.shape)).clip(max=1e15).astype(np.int64)
            catches = 1.0 * random.binomial(whole, chances).sum(axis=-1)
        else:
            catches = (numbers * chances).sum(axis=-1) * random.gamma(k, 1 / k, cells.shape)
            catches = 1.0 * random.poisson(catches.clip(max=1e15)) if stock.is_counted else catches
        luck = random.random((years, self.counts.size)) - self._missed
        # A year keeps at least one stratum.
        is_missed = (luck < 0) & (luck < luck.max(axis=1, keepdims=True))
        return cells, np.where(is_missed.repeat(self.counts, axis=1), np.nan, catches)

    def _numbers(self, cells: np.ndarray, replicate: int) -> np.ndarray:
        """Give those in each tow's cell, by year, tow and age."""
        stock = self.stock
        shares = stock.spread(replicate)[np.arange(len(cells))[:, None], cells]
        return shares[..., stock.class_at] * stock.at_age(replicate)[:, None]

    def samples(
        self, cells: np.ndarray, catches: np.ndarray, replicate: int, seed: int
    ) -> Iterator[Samples]:
        """Measure and age the fish of each year's tows."""
        random = random_stream(seed, digest("samples", catches))
        at_age = self._numbers(cells, replicate) * self._gear(replicate)
        for own, caught in zip(at_age, np.nan_to_num(catches), strict=True):
            yield Samples.of(self.stock, own, caught, self.options, random)

    def survey(self, cells: np.ndarray, catches: np.ndarray, replicate: int, seed: int) -> Survey:
        """Make a survey of those tows."""
        stock, grid = self.stock, self.stock.grid
        columns = {
            "year": np.repeat(stock.years, cells.shape[1]),
            "stratum": np.tile(np.repeat(self.names, self.counts), len(cells)),
            "station": np.arange(cells.size),
            "catch": catches.ravel(),
            "effort": 1.0,
        }
        roles = (*columns, "gear", "length", "survey", "period", "sex")
        others = grid.cells.drop(columns=list({x for role in roles for x in grid.matches(role)}))
        every = others.iloc[cells.ravel()].reset_index(drop=True).assign(**columns)
        tows, strata = every[every["catch"].notna()], {"stratum": self.names, "area": self.areas}
        given = {"strata": pd.DataFrame(strata), "tow_area": self.options["tow_area"]}
        if not self.options["measured"]:
            return Survey(_as_it_is(tows), **given)
        keys = every[["year", "stratum", "station"]].groupby("year")
        samples = zip(self.samples(cells, catches, replicate, seed), keys, strict=True)
        caught, fish = map(
            pd.concat, zip(*(x.tables(stock.ages, y) for x, (_, y) in samples), strict=True)
        )
        survey = Survey(_as_it_is(tows.drop(columns="catch")), catches=_as_it_is(caught), **given)
        return survey._with_fish(_as_it_is(fish) if len(fish) else None)

    def stratified(self, catches: np.ndarray) -> np.ndarray:
        """Give the total and its 95% interval, as a survey of those tows would, but sooner."""
        starts, units = np.cumsum(self.counts) - self.counts, self.areas / self.options["tow_area"]
        is_towed, catches = ~np.isnan(catches[:, starts]), np.nan_to_num(catches)
        means = np.add.reduceat(catches, starts, axis=1) / self.counts
        squares = np.add.reduceat(
            (catches - np.repeat(means, self.counts, axis=1)) ** 2, starts, axis=1
        )
        parts = units * (units - self.counts) * squares / (self.counts * (self.counts - 1)) + 1e-100
        freedom = parts.sum(axis=1) ** 2 / (parts**2 / (self.counts - 1)).sum(axis=1)
        total, reach = means @ units, stats.t.ppf(0.975, freedom) * np.sqrt(parts.sum(axis=1))
        scale = units.sum() / (is_towed @ units) if self.options["missing"] == "rescale" else 1
        return scale * np.array([total, (total - reach).clip(0), total + reach])

    def composition_errors(self, replicate: int, seed: int) -> np.ndarray:
        """Give a year's mean fish measured and aged, and for lengths and then ages, two sums.

        Those are of p(1 - p) and of the squared errors, whose ratio is an effective sample size.
        """
        cells, catches = self.tows(replicate, seed)
        truth = self.stock.at_age(replicate) * self._gear(replicate)
        transition = length_classes(self.stock, self.options["length_class"])[1]
        weights, rows = np.repeat(self.areas / self.counts, self.counts), []
        for own, numbers in zip(self.samples(cells, catches, replicate, seed), truth, strict=True):
            row, at_age = [own.measured.sum(), len(own.aged)], numbers / numbers.sum()
            estimates = own.compositions(weights, at_age.size)
            for estimate, p in zip(estimates, (at_age @ transition, at_age), strict=True):
                row += [p @ (1 - p), np.sum((estimate - p) ** 2)]
            rows.append(row)
        return np.mean(rows, axis=0)


def _as_it_is(table: pd.DataFrame) -> Any:
    # Nothing in tows of our own making is a slip of the user's.
    return read_table(table.reset_index(drop=True), as_is=list(table))


def _selectivity(given: Any, stock: Stock) -> np.ndarray:
    """Give it by age, in one row or in one for each draw of the stock."""
    if isinstance(given, str):
        if stock.selectivity is None:
            raise InputError("selectivity names a gear, but the numbers are not from a fit.")
        gear = one_of("gear", given, stock.selectivity["gear"].to_numpy().tolist())
        draws = flat(stock.selectivity.sel(gear=gear)).clip(0, 1)
        return draws if len(stock.numbers) > 1 else np.median(draws, axis=0)[None]
    count = stock.ages.size
    if isinstance(given, Mapping | pd.Series) and len(given):
        values = _between_ages(given, stock.ages)
    elif is_list(given):
        values = np.array([number("selectivity", x) for x in given])
    else:
        values = np.ones(count * (given is None))
    if values.size != count or not 0 <= values.min() <= values.max() <= 1 or not values.any():
        raise InputError(f"selectivity needs a value from 0 to 1 for each of {count} ages.")
    return values[None]


def _between_ages(given: Any, ages: np.ndarray) -> np.ndarray:
    points, span = by_year("selectivity", given, "age"), f"{ages[0]} to {ages[-1]}"
    is_unlabelled = list(points) == list(range(ages.size)) != list(ages)
    if is_unlabelled or min(points) > ages[-1] or max(points) < ages[0]:
        raise InputError(
            f"selectivity is for the ages {listing(points)}, but the stock's are {span}. Label it "
            "by age, or give a list."
        )
    if older := [age for age in points if age > ages[-1]]:
        warn(
            f"selectivity has the ages {listing(older)}, but the stock's are {span}. Lengths must "
            "be turned into ages."
        )
    return np.interp(ages, list(points), list(points.values()))
