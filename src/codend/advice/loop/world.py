"""One operating model in one scenario, run forward under a procedure."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from codend._errors import InputError
from codend.advice.future import checked_future
from codend.advice.loop.procedure import Procedure, Run, Truth
from codend.advice.loop.scenarios import Change, in_years
from codend.advice.loop.seen import Seen
from codend.advice.loop.surveys import Errors
from codend.advice.protocol import FittedStock, Future, Streams
from codend.advice.status import is_above
from codend.inference.hooks import scalars
from codend.inference.seeds import random_stream

# By replicate and future year, but for the points and what a `Run` gathers.
# `indices` are by replicate, index and year.
Outcome = dict[str, np.ndarray]


@dataclass(frozen=True)
class Schedule:
    """When catches are set, from what, and how they are taken. `years` follow the interim ones."""

    last_year: int
    interim: Sequence[float]
    years: int
    lag: int
    every: int
    catch_cv: float
    catch_bias: float
    index: str
    seed: int

    @property
    def start(self) -> int:
        """The year of the first decision."""
        return self.last_year + len(self.interim) + 1

    @property
    def future(self) -> np.ndarray:
        """Every year after the data."""
        return np.arange(self.last_year + 1, self.start + self.years)

    @property
    def decisions(self) -> range:
        """The years in which the catch is set anew."""
        return range(self.start, self.start + self.years, self.every)


class History:
    """The data of some replicates as they come in, by replicate and year."""

    def __init__(self, stock: FittedStock, schedule: Schedule, count: int) -> None:
        self._schedule, self._first = schedule, int(stock.data.years[0])
        years = np.arange(self._first, schedule.future[-1] + 1)

        def padded(values: Any) -> np.ndarray:
            return np.tile(values.reindex(years).to_numpy(float), (count, 1))

        self.catch = padded(stock.data.catch)
        self.advice = np.full(self.catch.shape, np.nan)
        self.indices = {name: padded(x) for name, x in stock.data.indices.items()}
        self._seen_before: dict[str, int] = {}

    def at(self, year: int) -> int:
        """Give a year's column."""
        return year - self._first

    def seen(self, year: int) -> Seen:
        """Copy what is known when a year's catch is set. Real and interim catches always are."""
        schedule = self._schedule

        def until(values: np.ndarray, last: int) -> np.ndarray:
            own = values[:, : self.at(year) + 1].copy()
            own[:, max(self.at(last) + 1, 0) :] = np.nan
            return own

        found = Seen(
            year,
            schedule.start,
            self._first,
            until(self.catch, max(year - max(schedule.lag, 1), schedule.start - 1)),
            until(self.advice, year - 1),
            {name: until(x, year - schedule.lag) for name, x in self.indices.items()},
            schedule.index,
            self._seen_before,
        )
        self._seen_before = {n: found.known(x)[0].max(initial=0) for n, x in found.indices.items()}
        return found


@dataclass(frozen=True, eq=False)
class World:
    """The replicates of one `block`, as one chain. Every procedure meets the same luck."""

    stock: FittedStock
    errors: Sequence[Errors]
    change: Change
    schedule: Schedule
    block: int

    def _random(self, purpose: str) -> np.random.Generator:
        return random_stream(self.schedule.seed, f"loop {self.block} {purpose}")

    @cached_property
    def _years(self) -> np.ndarray:
        return np.r_[self.schedule.last_year, self.schedule.future]

    @cached_property
    def _start(self) -> Future:
        covariates = checked_future(self.change.covariates, self.stock.covariates)
        return self.stock.future(self.change.regime, covariates, self._years, 1)

    @cached_property
    def _known(self) -> tuple[dict[str, np.ndarray], dict[int, np.ndarray], np.ndarray]:
        """The reference points, the biomass by year, and the last catch."""
        past = self.stock.history()
        years, biomass = past["year"].to_numpy().tolist(), past["biomass"].to_numpy()
        by_year = {year: biomass[..., at : at + 1] for at, year in enumerate(years)}
        points = scalars(self.stock.points(self.change.regime), 3)
        return points, by_year, past["catch"].to_numpy()[..., -1:]

    @cached_property
    def _multipliers(self) -> dict[str, np.ndarray]:
        years = self.schedule.future
        return {
            x.name: x.multipliers(self.stock, self.change, years, self._random(f"index {x.name}"))
            for x in self.errors
        }

    @cached_property
    def _factors(self) -> dict[str, np.ndarray]:
        """What each parameter that changes is multiplied by, in each future year."""
        found = {name: in_years(x, self._years)[1:] for name, x in self.change.parameters.items()}
        if self.change.productivity is not None:
            if (name := self.stock.productivity) is None:
                raise InputError(
                    "productivity cannot follow a step() of your own. Name what changes, as in "
                    '{"parameters": {"M": 1.5}}.'
                )
            found[name] = found.get(name, 1) * in_years(self.change.productivity, self._years)[1:]
        return found

    def surveyed(self, name: str) -> float:
        """Give the share of the future years in which an index has a value."""
        return float(np.mean(~np.isnan(self._multipliers[name][0])))

    def try_change(self, is_dry_run: bool) -> None:
        """Try each parameter that is to change, since a misspelt one would change nothing."""

        def after(factors: Mapping[str, float]) -> np.ndarray:
            future, random = copy.copy(self._start), np.random.default_rng(0)
            future.factors = factors
            for _ in range(min(3, self.schedule.future.size + self.stock.lag)):
                future.step(future.biomass / 100, Streams(random, random))
            for errors in self.errors:
                future.index(errors.name)
            return future.biomass

        usual = after({})
        for name in self._factors:
            if np.array_equal(after({name: 0.9}), usual) and not is_dry_run:
                raise InputError(f"{name!r} is no parameter that moves the future stock.")

    def run(self, procedure: Procedure) -> Outcome:
        """Set each year's catch, take it, and survey what is left."""
        stock, schedule, future = self.stock, self.schedule, copy.copy(self._start)
        (points, past, last_catch), years = self._known, schedule.future
        count, random = last_catch.size, Streams(self._random("process"), self._random("drift"))
        history, truth = (
            History(stock, schedule, count),
            Truth(future, points, dict(past), schedule.lag),
        )
        shown = truth if procedure._is_reference else None
        run = Run(self._random("procedure"), shown, np.zeros((count, 3), int))
        sd = np.sqrt(np.log1p(schedule.catch_cv**2))
        slips = self._random("catch").normal(-(sd**2) / 2, sd, (years.size, count))
        is_over, is_short = np.zeros((2, count, years.size), bool)
        if stock.lag:
            future.step(last_catch, random)
            truth.biomass[int(years[0])] = future.biomass

        def survey(at: int, median_of: Any) -> None:
            for name, multipliers in self._multipliers.items():
                if (median := median_of(name)) is not None:
                    values = median.ravel().clip(1e-100) * multipliers[:, at]
                    history.indices[name][:, history.at(years[at])] = values

        for at, year in enumerate(years.tolist()):
            future.factors = {name: x[at] for name, x in self._factors.items()}
            if not schedule.lag:
                survey(at, future.index_ahead)
            if year < schedule.start:
                advice = wanted = np.full(count, schedule.interim[at])
            else:
                if year in schedule.decisions:
                    advice = np.broadcast_to(procedure._catches(history.seen(year), run), count)
                wanted = advice * (1 + schedule.catch_bias) * np.exp(slips[at])
            result = future.step(wanted[None, :, None], random)
            survey(at, future.index)
            history.advice[:, history.at(year)] = advice
            history.catch[:, history.at(year)] = result.taken.ravel()
            if result.biomass is not None:
                truth.biomass[year] = result.biomass
            truth.biomass[year + stock.lag] = future.biomass
            is_over[:, at] = is_above(result.exploitation, points["F_msy"]).ravel()
            is_short[:, at] = result.is_short.ravel()
        later = slice(history.at(years[0]), None)
        return {
            "biomass": np.hstack([x[0] for n, x in truth.biomass.items() if n >= self._years[0]]),
            "catch": history.catch[:, later].copy(),
            "advice": history.advice[:, later].copy(),
            "indices": np.stack([history.indices[x][:, later] for x in self._multipliers], axis=1),
            "is_over": is_over,
            "is_short": is_short,
            "refits": run.refits,
            "wanted": np.reshape(run.wanted, (-1, count)).T,
            **{name: points[name].ravel() for name in ("LRP", "USR")},
        }
