"""What a fit takes from its catch-at-age model, and what follows from that and the draws."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from codend._errors import InputError
from codend.advice.points import Definitions
from codend.advice.protocol import FittedStock, Future
from codend.advice.sources import Evidence, side_by_side
from codend.catch_at_age.cohorts import survivors
from codend.catch_at_age.future import AgeFuture, Weighed
from codend.catch_at_age.observations import Observations
from codend.catch_at_age.per_recruit import Conditions, Curve
from codend.catch_at_age.residuals import one_step_ahead
from codend.catch_at_age.structure import Structure
from codend.catch_at_age.surveys import Series
from codend.indices.index import Index
from codend.inference.hooks import scalars
from codend.inference.summaries import SAMPLE_DIMS, thinned
from codend.stocks.stock import Stock

# A year's index in weight needs the ages that usually make up this share of it.
_LEAST_COVERED = 0.8


def in_weight(series: Series, structure: Structure) -> pd.DataFrame:
    """Give an index by year and age, weighed as the stock is unless it is of biomass already."""
    values = series.values.reindex(structure.years)
    if series.measure != "numbers":
        return values
    return values * structure.biology["stock_weight"][:, series.ages - structure.ages[0]]


def totals_of(structure: Structure) -> Stock:
    """Give the catches and indices in weight, as the advice takes them."""
    catch = structure.catches.totals().reindex(structure.years)
    catch.loc[list(structure.totals)] = list(structure.totals.values())
    indices = {}
    for own in structure.surveys:
        if not (weights := in_weight(own, structure)).sum().sum():
            raise InputError(f"The ages of {own.name!r} have no stock_weight. Give them theirs.")
        # From the years so far, so that a later year revises none.
        usual = weights.expanding().mean().bfill().fillna(0)
        covered = usual.where(weights.notna()).sum(axis=1) / usual.sum(axis=1)
        is_enough = covered >= min(_LEAST_COVERED, covered.max())
        indices[own.name] = (weights.sum(axis=1) / covered).where(is_enough)
    return Stock(catch, pd.DataFrame(indices), {})


@dataclass(frozen=True, eq=False)
class Spec:
    """A model's data and options. Each period is a first and a last year."""

    observations: Observations
    stock: Stock
    unit: str
    definitions: Definitions
    curve: str
    spr: float
    recent_years: int
    recruitment_years: Sequence[int]
    resampled_years: Sequence[int]
    biology_years: Sequence[int] | None
    drawn: Mapping[str, Index]
    is_peel: bool

    @property
    def structure(self) -> Structure:
        """That of the observations."""
        return self.observations.structure

    def within(self, period: Sequence[int]) -> np.ndarray:
        """Give the positions of a period's years, or of all if a peel has ended before it."""
        years = self.structure.years
        at = np.flatnonzero((years >= period[0]) & (years <= period[1]))
        return at if at.size else np.arange(years.size)

    @property
    def recent(self) -> np.ndarray:
        """The positions of the years whose biology a projection takes."""
        return np.arange(self.structure.years.size)[-self.recent_years :]

    @property
    def fished(self) -> np.ndarray:
        """Those of the last years with a catch at the ages of fbar, whose selectivity it takes."""
        table = self.structure.rows.table
        is_caught = (table["kind"] == "catch") & table["age"].between(*self.structure.fbar)
        years = np.unique(table.loc[is_caught, "year"])
        return years[-self.recent_years :] - self.structure.years[0]


class AgeDraws(FittedStock):
    """Draws of a stock at age. Its `biomass` is that of the spawners, and its rate the mean F."""

    productivity = "recruitment"

    def __init__(self, spec: Spec, draws: xr.Dataset) -> None:
        own = draws.assign(biomass=draws["ssb"])
        super().__init__(spec.stock, own, spec.unit, 1, spec.definitions)
        self.spec, self.structure, self.ages_of_rate = spec, spec.structure, spec.structure.fbar
        self._residuals: xr.DataArray | None = None

    def _values(self, name: str) -> np.ndarray:
        return self.draws[name].to_numpy().astype(float)

    def _by_draw(self, values: np.ndarray, *dims: str) -> xr.DataArray:
        every = (*SAMPLE_DIMS, *dims)
        return xr.DataArray(values, {x: self.draws[x] for x in every if x in self.draws}, every)

    @property
    def has_earlier_steps(self) -> bool:
        """Whether an index brings draws of its errors."""
        return any(series.errors for series in self.structure.surveys)

    def evidence(self) -> Evidence:
        """Give how each index value pulls on the draws, and what is known of its errors."""
        table, gradients = self.structure.rows.table, self.spec.observations.gradients(self.draws)
        rows, errors, variances = [], [], []
        for series in self.structure.surveys:
            own = table[table["series"] == series.name]
            years, ages = series.values.axes
            at = years.get_indexer(own["year"]), ages.get_indexer(own["age"])
            rows.append(np.flatnonzero(table["series"] == series.name))
            errors.append(({x: drawn[:, *at] for x, drawn in series.errors.items()}, len(own)))
            variances.append(series.variances[at])
        chosen = gradients.reshape(-1, len(table))[:, np.concatenate(rows)]
        return Evidence(chosen, side_by_side(errors), np.concatenate(variances))

    def _fleet_F(self, years: np.ndarray) -> np.ndarray:
        """Give F by chain, draw, year, fleet and age."""
        arrays, rates = self.structure.arrays, self._values("F_by_group")[:, :, years]
        is_fished = arrays["is_fished"][years]
        return rates[..., arrays["F_at"]].reshape(*rates.shape[:2], *is_fished.shape) * is_fished

    def conditions(self, years: np.ndarray, fished: np.ndarray | None = None) -> Conditions:
        """Give the mean biology of some years, with the selectivity of those that were `fished`."""
        arrays, at = self.structure.arrays, self.spec.fished if fished is None else fished
        by_fleet = self._fleet_F(at)
        F, weighed = (x.sum(axis=(2, 3)) for x in (by_fleet, by_fleet * arrays["catch_weight"][at]))
        mean = (F @ arrays["fbar_shares"])[..., None]
        return Conditions(
            self._values("M")[:, :, years].mean(axis=2, keepdims=True),
            (F / np.where(mean > 0, mean, 1))[:, :, None],
            (weighed / F.clip(1e-300))[:, :, None],
            {name: x[years].mean(axis=0) for name, x in self.structure.biology.items()},
        )

    def reference_conditions(self) -> Conditions:
        """Give those of the reference points."""
        stated = self.spec.biology_years
        return self.conditions(self.spec.recent if stated is None else self.spec.within(stated))

    def curve(self) -> Curve:
        """Give the recruits of a spawning biomass, by chain, draw and one more axis."""
        if self.structure.has_curve:
            p = scalars(self.draws, 3)
            return lambda ssb: self.spec.observations.curve.on_draws(ssb, p=p)
        mean = self.recruits_of(self.spec.recruitment_years).mean(axis=-1, keepdims=True)
        return lambda ssb: mean + 0 * ssb

    def recruits_of(self, period: Sequence[int]) -> np.ndarray:
        """Give those of some years, by chain and draw."""
        return self._values("recruits")[..., self.spec.within(period)]

    def _no_regime(self, regime: int | None) -> None:
        if regime is not None:
            raise InputError(
                "CatchAtAge has no regimes. Give it recruitment_years or biology_years."
            )

    def _yields(self, regime: int | None) -> xr.Dataset:
        self._no_regime(regime)
        conditions, curve = self.reference_conditions(), self.curve()
        if self.structure.has_curve:
            unfished = conditions.unfished(curve, self._values("ssb").max(axis=-1, keepdims=True))
            best = conditions.best_stock(curve, unfished)
        else:
            none = conditions.no_fishing
            unfished = curve(none) * conditions.spawners_per_recruit(none)
            best = self.spec.spr * unfished
        rate, catch = conditions.holding(best, curve)
        found = {"B_msy": best, "MSY": catch, "F_msy": rate, "K": unfished}
        return xr.Dataset({name: self._by_draw(x[..., 0]) for name, x in found.items()})

    def equilibrium_catch(self, biomass: xr.DataArray, regime: int | None) -> xr.DataArray:
        """Give it under the conditions of the reference points."""
        sizes = biomass.transpose(*SAMPLE_DIMS, ...)
        values = sizes.to_numpy().reshape(*sizes.shape[:2], -1)
        catch = self.reference_conditions().holding(values, self.curve())[1]
        return sizes.copy(data=catch.reshape(sizes.shape))

    def _history(self) -> xr.Dataset:
        structure, numbers = self.structure, self._values("numbers")
        weight, count = structure.biology["stock_weight"], structure.years.size
        expected = survivors(numbers, self._values("F") + self._values("M"))
        expected[..., 0] = numbers[..., 0]
        if structure.has_curve:
            spawned = (np.arange(1, count + 1) - structure.lag).clip(0, count - 1)
            expected[..., 0] = self.curve()(self._values("ssb")[..., spawned])
        total = self._by_draw((numbers * weight).sum(axis=-1), "year")
        later = (expected * np.vstack([weight[1:], weight[-1:]])).sum(axis=-1)
        return xr.Dataset(
            {
                "catch": self.draws["catch"],
                "exploitation": self.draws["fbar"],
                "surplus_production": later - total + self.draws["catch"],
                "total_biomass": total,
            }
        )

    def yearly(self, points: xr.Dataset) -> xr.Dataset:
        """Add the field's own names. Production is that of the whole stock."""
        past = self.history()
        grown = past["total_biomass"].shift(year=-1) - past["total_biomass"] + past["catch"]
        own = self.draws[["ssb", "fbar", "recruits"]]
        return super().yearly(points).assign(own).assign(realised_production=grown)

    def future(
        self, regime: int | None, covariates: Mapping[str, Any], years: np.ndarray, options: int
    ) -> Future:
        """Start from the last year's numbers, and go on in the mean conditions of recent years."""
        self._no_regime(regime)
        spec, structure, last = self.spec, self.structure, np.array([self.structure.years.size - 1])
        own = scalars(self.draws, 3) | {
            "numbers": self._values("numbers")[:, :, -1],
            "ssb": self._values("ssb"),
        }
        if not structure.has_curve:
            own["recruits"] = self.recruits_of(spec.resampled_years)
        now, later = self.conditions(last, last), self.conditions(spec.recent)
        if structure.has_walk_in_M:
            own["sigma_M"] = self._values("sigma_M")
            walk = np.insert(self._values("M_by_year"), 0, 1, axis=-1)[
                ..., structure.arrays["M_at"]
            ]
            fixed = (self._values("M") / walk)[:, :, spec.recent].mean(axis=2, keepdims=True)
            later = replace(later, M=fixed * walk[:, :, -1:])
        indices = {x.name: self._weighed(x.name)[0] for x in structure.surveys}
        return AgeFuture(structure, spec.observations.curve, own, (now, later), indices, options)

    def series(self, name: str) -> Series:
        """Give an index by its name."""
        return next(x for x in self.structure.surveys if x.name == name)

    def _weighed(self, name: str) -> tuple[Weighed, np.ndarray]:
        """Give an index in weight, and the SD of its log: a sum of lognormals (Fenton 1960)."""
        own, structure, ages = self.series(name), self.structure, self.structure.ages.to_numpy()
        q, sigma = (
            self._values(x)[..., [structure.groups[x].at[name, age] for age in own.ages]]
            for x in ("q", "sigma_obs")
        )
        rho = np.zeros(q.shape[:2])
        if name in structure.correlated:
            rho = self.draws["rho_obs"].sel(correlated_series=name).to_numpy()
        gaps, rows = abs(own.ages[:, None] - own.ages), structure.rows
        covariance = sigma[..., None] * sigma[..., None, :] * rho[..., None, None] ** gaps
        is_own = (rows.table["series"] == name).to_numpy()
        known = pd.DataFrame(rows.known[is_own]).groupby(rows.table["place"].to_numpy()[is_own])
        usual = (
            known.median().reindex(range(own.ages.size), fill_value=0).to_numpy()[:, : len(gaps)]
        )
        covariance = (covariance + usual).clip(max=20)
        if own.measure != "numbers":
            return Weighed(q, own.measure, own.timing or 0.0), np.sqrt(covariance[..., 0, 0])
        # By its age and the stock's. A plus group is weighed as its first age.
        members = (own.ages[:, None] == ages.clip(max=own.ages[-1] if own.has_plus else None)) * 1.0
        weight = structure.biology["stock_weight"]
        usual_weight = weight.mean(axis=0).clip(1e-300)
        members *= (own.values.count() > 0).to_numpy()[:, None] / usual_weight
        members *= usual_weight[own.ages - ages[0], None]
        Z = self._values("F") + self._values("M")
        seen = (
            (self._values("numbers") * np.exp(-Z * own.timing) * weight) @ members.T * q[:, :, None]
        )
        shares = seen / seen.sum(axis=-1, keepdims=True)
        variance = np.log((shares @ np.exp(covariance) * shares).sum(axis=-1)).mean(axis=-1)
        excess = np.diagonal(covariance, 0, -2, -1) - variance[..., None]
        q = (q * np.exp(excess / 2)) @ members
        return Weighed(q, own.measure, own.timing or 0.0), np.sqrt(variance)

    def fitted(self, name: str) -> xr.DataArray:
        """Give the median of an index in weight, in every year."""
        Z, weight = self._values("F") + self._values("M"), self.structure.biology["stock_weight"]
        found = self._weighed(name)[0].of(self._values("numbers"), Z, weight, self._values("ssb"))
        return self._by_draw(found, "year")

    def catchability(self, name: str, years: np.ndarray) -> xr.DataArray:
        """Give that of an index of spawning biomass."""
        if self.series(name).measure != "ssb":
            raise InputError(
                f"{name!r} is not an index of spawning biomass, so it has no fixed value at the "
                f"LRP. "
                'An indicator needs one with index_of="ssb".'
            )
        q = self._by_draw(self._weighed(name)[0].q[..., 0])
        return q.expand_dims(year=years, axis=-1)

    def index_sd(self, name: str) -> xr.DataArray:
        """Give that of the index in weight, with its usual known errors."""
        return self._by_draw(self._weighed(name)[1])

    def residuals(self) -> xr.DataArray:
        """Give one-step-ahead residuals as one draw, by series, age and year."""
        if self._residuals is None:
            observations, table = self.spec.observations, self.structure.rows.table
            values = one_step_ahead(observations, thinned(self.draws, 1000))
            keys = table["year"], table["age"], pd.factorize(table["series"])[0]
            order = [at for at in np.lexsort(keys) if not np.isnan(values[at])]
            self._residuals = observations.labelled(values[None, None])[..., order]
        return self._residuals

    def tested_residuals(self) -> xr.DataArray:
        """Give the same, which have no draws to thin."""
        return self.residuals()

    def process_errors(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """Give those of "recruitment" or "survival" from the second year, and their SD."""
        observations = self.spec.observations
        dynamics, states = observations.dynamics(self.draws), observations.states(self.draws)
        return dynamics.process_errors(states, dynamics.population(states))[name]

    def process_residuals(self) -> xr.DataArray:
        """Give those of recruitment."""
        errors, sd = self.process_errors("recruitment")
        return self.draws["recruits"][..., 1:].copy(data=errors / sd)
