"""A catch-at-age model's data and choices, as the arrays that its equations take."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from codend._errors import InputError
from codend.catch_at_age.cohorts import ageing
from codend.catch_at_age.known_errors import known_errors
from codend.catch_at_age.options import Groups
from codend.catch_at_age.records import Catches
from codend.catch_at_age.surveys import NO_AGE, Series

# The series of the total catches that are given in weight, and the SD of their logs.
TOTAL, TOTAL_SD = "total catch", 0.05
# Of observations: a catch at age, numbers of one age, a sum over ages, SSB and a total catch.
KINDS = ("catch", "age", "sum", "ssb", "total")
_ROUGH_F = 0.4


@dataclass(frozen=True, eq=False)
class Rows:
    """The observations, by series, year and age.

    Attributes
    ----------
    table
        The `series`, `year`, `age`, `value` and `kind` of each, and its `place` in its sample.
    known, shared
        Its known covariance with each place in its sample, and its loadings on shared errors.
    """

    table: pd.DataFrame
    known: np.ndarray
    shared: np.ndarray

    @classmethod
    def of(cls, catches: Catches, surveys: Sequence[Series]) -> Self:
        """Gather every value over zero."""
        within, shared = known_errors(surveys)
        width, count = catches.ages.size, shared[0].shape[2]
        every: list[Any] = [
            (name, pd.DataFrame(catches.numbers[:, at], catches.years, catches.ages), "catch", 0, 0)
            for at, name in enumerate(catches.fleets)
        ]
        for own, known, loadings in zip(surveys, within, shared, strict=True):
            is_plus = own.has_plus & (own.ages == own.ages[-1]) & (own.ages < catches.ages[-1])
            kind = np.where(is_plus | (own.measure == "biomass"), "sum", "age")
            known = np.pad(known, [(0, 0), (0, 0), (0, width - own.ages.size)])
            every.append(
                (own.name, own.values, "ssb" if own.measure == "ssb" else kind, known, loadings)
            )
        tables, bands, loads = [], [], []
        for name, values, kind, known, loadings in every:
            cells = np.nonzero(values.to_numpy() > 0)
            columns = {
                "series": name,
                "year": values.index[cells[0]],
                "age": values.columns[cells[1]],
                "value": values.to_numpy()[cells],
                "kind": np.broadcast_to(kind, values.shape)[cells],
                "place": cells[1],
            }
            tables.append(pd.DataFrame(columns))
            bands.append(np.broadcast_to(known, (*values.shape, width))[cells])
            loads.append(np.broadcast_to(loadings, (*values.shape, count))[cells])
        return cls(pd.concat(tables, ignore_index=True), np.vstack(bands), np.vstack(loads))

    def among(self, is_kept: np.ndarray) -> "Rows":
        """Keep some."""
        table = self.table[is_kept].reset_index(drop=True)
        return Rows(table, self.known[is_kept], self.shared[is_kept])

    def with_totals(self, totals: Mapping[int, float]) -> "Rows":
        """Put these total catches in the place of any."""
        kept, own = (
            self.among((self.table["series"] != TOTAL).to_numpy()),
            pd.Series(totals, dtype=float),
        )
        if (own := own[own > 0].sort_index()).empty:
            return kept
        columns = {"series": TOTAL, "year": own.index, "age": NO_AGE, "value": own.to_numpy()}
        added = pd.DataFrame(columns).assign(kind="total", place=0)
        known, shared = (np.pad(x, [(0, own.size), (0, 0)]) for x in (kept.known, kept.shared))
        return Rows(pd.concat([kept.table, added], ignore_index=True), known, shared)

    @property
    def variances(self) -> np.ndarray:
        """The known variance of each."""
        return self.known[np.arange(len(self.table)), self.table["place"]]

    @property
    def sample(self) -> np.ndarray:
        """A number for each year of each series, which rises down the rows."""
        return self.table.groupby(["series", "year"], sort=False).ngroup().to_numpy()


@dataclass(frozen=True, eq=False)
class Structure:
    """All that the equations need but the priors and the hooks.

    Attributes
    ----------
    biology
        Each of `records.LIMITS` by year and age.
    groups
        Those of F, sigma_F, q, sigma_obs and M.
    multiplied
        The label of the catch multiplier of each year that has one.
    totals
        The weight caught in some years that lack catches at age.
    correlated
        The fleets and indices whose errors are correlated between ages.
    """

    years: pd.RangeIndex
    catches: Catches
    surveys: Sequence[Series]
    biology: Mapping[str, np.ndarray]
    rows: Rows
    groups: Mapping[str, Groups]
    fbar: Sequence[int]
    multiplied: Mapping[int, str]
    totals: Mapping[int, float]
    correlated: Sequence[str]
    has_curve: bool
    has_walk_in_M: bool

    @property
    def ages(self) -> pd.RangeIndex:
        """The last is a plus group."""
        return self.catches.ages

    @property
    def lag(self) -> int:
        """The years from spawning to recruitment."""
        return int(self.ages[0])

    @cached_property
    def coords(self) -> dict[str, list[Any]]:
        """The labels of each dimension that the model has."""
        owners = self.groups["F"].owners
        found = {
            "year": list(self.years),
            "age": list(self.ages),
            **{f"{name}_group": own.labels for name, own in self.groups.items()},
            "fleet": [x for x in self.catches.fleets if owners.count(x) > 1],
            "correlated_series": list(self.correlated),
            "multiplied_year": list(dict.fromkeys(self.multiplied.values())),
            "shared_error": list(range(self.rows.shared.shape[1])),
        }
        return {name: labels for name, labels in found.items() if labels}

    def until(self, last_year: int, ends: Mapping[str, int]) -> Self:
        """End in a year. A series ends as `ends` says, or else as late as it is now."""
        table, years = self.rows.table, self.years[self.years <= last_year]
        last_catch, removed = self.catches.years[-1], self.years[-1] - last_year
        own_ends = table.groupby("series")["year"].transform("max").clip(lower=last_catch)
        limits = table["series"].map(ends).fillna(own_ends - removed).clip(upper=last_year)
        totals = {
            x: own for x, own in self.totals.items() if x <= ends.get(TOTAL, last_catch - removed)
        }
        if TOTAL not in ends:
            known = self.catches.totals().dropna().to_dict() | dict(self.totals)
            ahead = (x - removed for x in self.totals if x > last_catch)
            totals |= {x: known[x] for x in ahead if x in known}
        return replace(
            self,
            years=pd.RangeIndex(years[0], years[-1] + 1, name="year"),
            biology={name: x[: years.size] for name, x in self.biology.items()},
            rows=self.rows.among((table["year"] <= limits).to_numpy()).with_totals(totals),
            totals=totals,
        )

    @property
    def last_catch(self) -> int:
        """The last year whose catch at age is known, or known to be none."""
        table, catches = self.rows.table, self.catches
        closed = catches.years[catches.is_closed.all(axis=1) & (catches.years <= self.years[-1])]
        return int(max([table.loc[table["kind"] == "catch", "year"].max(), *closed]))

    @property
    def is_closed(self) -> np.ndarray:
        """Mark each year and fleet. One stays closed past the catches, unless a total denies it."""
        found = self.by_year(self.catches.is_closed)
        for year, total in self.totals.items():
            if not total or found[year - self.years[0]].all():
                found[year - self.years[0]] = not total
        return found

    def by_year(self, values: np.ndarray) -> np.ndarray:
        """Lay something of the catches on the model's years. Later ones take its last values."""
        return values[np.arange(self.years.size).clip(max=len(values) - 1)]

    @cached_property
    def arrays(self) -> dict[str, np.ndarray]:
        """Every array that the equations take from the data."""
        return {**self.biology, **self._of_states(), **self._of_rows()}

    def _of_states(self) -> dict[str, np.ndarray]:
        catches, groups, ages = self.catches, self.groups, self.ages
        F, cells = groups["F"], [(x, age) for x in catches.fleets for age in ages]
        F_at = np.reshape([F.at.get(cell, -1) for cell in cells], (-1, ages.size))
        sigma_at = np.zeros(len(F.labels), int)
        for cell, at in reversed(F.at.items()):
            sigma_at[at] = groups["sigma_F"].at[cell]
        if any(sigma_at[at] != groups["sigma_F"].at[cell] for cell, at in F.at.items()):
            raise InputError(f"sigma_F_groups splits one of the groups of F: {F.labels}.")
        is_averaged = (ages >= self.fbar[0]) & (ages <= self.fbar[1])
        if not (F_at >= 0)[:, is_averaged].any(axis=0).all():
            raise InputError("fbar has an age of which nothing is caught. Narrow it.")
        fleets, owners = self.coords.get("fleet", []), np.array(F.owners)
        follows = np.r_[False, owners[1:] == owners[:-1]]
        return {
            "F_at": F_at.clip(0).ravel(),
            "is_fished": 1.0 * (F_at >= 0) * ~self.is_closed[..., None],
            "catch_weight": self.by_year(catches.weights),
            "fbar_shares": is_averaged / is_averaged.sum(),
            "sigma_F_at": sigma_at,
            # Here and below, zero stands for none.
            "rho_F_at": (pd.Index(fleets).get_indexer(owners) + 1) * follows,
            "younger_F_at": np.arange(owners.size) - follows,
            "M_at": np.array([groups["M"].at.get(("", age), -1) + 1 for age in ages]),
            "spawned_at": (np.arange(1, self.years.size) - self.lag).clip(0),
            "ageing": ageing(ages.size),
        }

    def _of_rows(self) -> dict[str, np.ndarray]:
        table, groups, ages = self.rows.table, self.groups, self.ages
        cells, kind = (
            list(zip(table["series"], table["age"], strict=True)),
            table["kind"].to_numpy(),
        )
        year_at, age_at = (
            table["year"].to_numpy() - self.years[0],
            table["age"].to_numpy() - ages[0],
        )
        fleet_at = pd.Index(self.catches.fleets).get_indexer(table["series"])
        timing = table["series"].map({x.name: x.timing for x in self.surveys}).to_numpy(float)
        places = {
            "catch": (year_at * len(self.catches.fleets) + fleet_at) * ages.size + age_at,
            "age": year_at * ages.size + age_at,
        }
        is_sum, is_catch = kind == "sum", np.isin(kind, ("catch", "total"))
        older = ages.to_numpy() >= table["age"].to_numpy()[is_sum, None]
        weights = self.biology["stock_weight"][year_at[is_sum]]
        multipliers = pd.Index(self.coords.get("multiplied_year", []), dtype=object)
        multiplier_at = multipliers.get_indexer(table["year"].map(self.multiplied).astype(object))
        return {
            **{f"{x}_at": places.get(x, year_at)[kind == x] for x in KINDS},
            "age_timing": timing[kind == "age"],
            "sum_timing": timing[is_sum],
            "sum_weights": np.where(
                (table["age"] == NO_AGE).to_numpy()[is_sum, None], weights, older
            ),
            "order": np.argsort(np.concatenate([np.flatnonzero(kind == x) for x in KINDS])),
            "q_at": np.array([groups["q"].at.get(cell, -1) + 1 for cell in cells]),
            "multiplier_at": (multiplier_at + 1) * is_catch,
            "sigma_obs_at": np.array([groups["sigma_obs"].at.get(x, -1) + 1 for x in cells]),
            "rho_obs_at": pd.Index(self.correlated, dtype=object).get_indexer(table["series"]) + 1,
            "loadings": self.rows.shared,
        }

    @cached_property
    def rough(self) -> np.ndarray:
        """Log numbers by year and age, that would give the catches at a usual F."""
        catches = self.catches
        caught = np.nansum(catches.numbers, axis=1)
        logs = pd.DataFrame(np.log(np.where(caught > 0, caught, np.nan)))
        logs = logs.interpolate(limit_direction="both").interpolate(axis=1, limit_direction="both")
        found = self.by_year(logs.to_numpy()) - np.log(_ROUGH_F / 1.4)
        # The young are not fully fished, but there were enough of them to give the older fish.
        for age in range(self.ages.size - 3, -1, -1):
            later = np.r_[found[1:, age + 1], found[-1, age + 1]] + self.biology["M"][:, age]
            found[:, age] = np.logaddexp(later, found[:, age] + np.log(_ROUGH_F / 1.4))
        return found

    @cached_property
    def rough_states(self) -> np.ndarray:
        """By year: those, the log F of each group, and any log multipliers of M."""
        F, shares = (
            self.groups["F"],
            self.by_year(self.catches.numbers) / np.exp(self.rough)[:, None],
        )
        rates = np.full(len(F.labels), _ROUGH_F)
        for (fleet, age), at in F.at.items():
            own = shares[:, self.catches.fleets.index(fleet), age - self.ages[0]]
            rates[at] = 1.4 * np.median(own[own > 0]) if (own > 0).any() else 0.01
        walks = np.zeros(len(self.groups["M"].labels) * self.has_walk_in_M)
        return np.hstack([self.rough, np.tile(np.r_[np.log(rates), walks], (self.years.size, 1))])
