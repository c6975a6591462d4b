"""Reading and checking a stock's catches and indices."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.linalg import block_diag

from codend._errors import InputError, every_problem, listing
from codend._limits import MOST_YEARS, within
from codend.indices.index import Index, parts_of
from codend.indices.shared import cross_covariances
from codend.stocks.index_errors import IndexErrors
from codend.stocks.sources import (
    IndexSources,
    IndexTable,
    index_values,
    log_variances,
    relative_weights,
)

# An index to leave out, or the last year to keep of some.
Without = str | Mapping[str, int] | None
FEWEST_YEARS = 3
# More years of indices after the last catch are more likely a slip than a late report.
_MOST_YEARS_AHEAD = 2


@dataclass(frozen=True, eq=False)
class Stock:
    """Catches and indices for consecutive years, with NaN where there is no value.

    Attributes
    ----------
    covariances
        That of the log of each index that has known errors, over its years.
    catch_sd
        The SD of the log of each year's catch, or None if catches are exact.
    cross_covariances
        That between the logs of each pair of indices that share errors.
    weights
        By year, for each index that has any. They divide the variance of its own error.
    errors
        For each index from an earlier step, by source, the draws behind its covariance.
    """

    catch: pd.Series
    indices: pd.DataFrame
    covariances: Mapping[str, np.ndarray]
    catch_sd: np.ndarray | None = None
    cross_covariances: Mapping[tuple[str, str], np.ndarray] = field(default_factory=dict)
    weights: Mapping[str, pd.Series] = field(default_factory=dict)
    errors: Mapping[str, Mapping[str, np.ndarray]] = field(default_factory=dict)

    @property
    def years(self) -> np.ndarray:
        """Every year of the model."""
        return self.catch.index.to_numpy()

    @property
    def observations(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The position of each observation's index and year, and its value."""
        values = self.indices.to_numpy().T
        index_at, year_at = np.nonzero(~np.isnan(values))
        return index_at, year_at, values[index_at, year_at]

    def labelled(self, values: np.ndarray) -> xr.DataArray:
        """Label values whose last axis is of the observations, and any others are of draws."""
        index_at, year_at, _ = self.observations
        coords = {
            "observation": np.arange(index_at.size),
            "observed_index": ("observation", np.array(list(self.indices))[index_at]),
            "observed_year": ("observation", self.years[year_at]),
        }
        return xr.DataArray(values, coords, ("chain", "draw", "observation")[-values.ndim :])

    @property
    def has_correlated_errors(self) -> bool:
        """Whether any known errors are shared between years, or between indices."""
        return bool(self.cross_covariances) or any(
            np.triu(matrix, 1).any() for matrix in self.covariances.values()
        )

    @property
    def observation_weights(self) -> np.ndarray:
        """The weight of each observation, which is 1 unless it was given."""
        index_at, year_at, _ = self.observations
        table = pd.DataFrame(self.weights, dtype=float).reindex_like(self.indices).fillna(1)
        return table.to_numpy(float)[year_at, index_at]

    def log_errors(self, medians: np.ndarray, sds: np.ndarray) -> tuple[np.ndarray, IndexErrors]:
        """Give the log of each value over its median, and the distribution of those errors.

        The `medians`, and the `sds` beyond any known error, are by draw and observation.
        """
        _, year_at, values = self.observations
        spread = IndexErrors(self.known_covariance, sds**2 / self.observation_weights, year_at)
        return np.log(values / medians), spread

    @property
    def years_ahead(self) -> np.ndarray:
        """The years after the last catch."""
        return self.years[self.years > self.catch.last_valid_index()]

    @cached_property
    def known_covariance(self) -> np.ndarray:
        """That of the logs of all the observations."""
        blocks = {
            name: self.covariances.get(name, np.zeros((count, count)))
            for name, count in self.indices.count().items()
        }
        matrix, names = block_diag(*blocks.values()), self.indices.columns[self.observations[0]]
        for (a, b), cross in self.cross_covariances.items():
            matrix[np.ix_(names == a, names == b)] = cross
            matrix[np.ix_(names == b, names == a)] = cross.T
        if self.cross_covariances:
            # A correlation near 1 can leave a variance just below zero.
            linked = np.ix_(self.is_linked, self.is_linked)
            variances, axes = np.linalg.eigh(matrix[linked])
            matrix[linked] = axes * variances.clip(0) @ axes.T
        return matrix

    @property
    def is_linked(self) -> np.ndarray:
        """Mark the observations of the indices that share errors with another."""
        linked = [name for pair in self.cross_covariances for name in pair]
        return self.indices.columns[self.observations[0]].isin(linked)

    @cached_property
    def known_errors(self) -> tuple[np.ndarray, np.ndarray]:
        """Axes (columns) along which each index's known errors are independent, and variances.

        Each axis lies within one index, so its `sigma_obs` adds the same variance along them all.
        Both are of the errors times the roots of their weights.
        """
        index_at, roots = self.observations[0], np.sqrt(self.observation_weights)
        weighted = self.known_covariance * np.outer(roots, roots)
        blocks = [
            np.linalg.eigh(weighted[np.ix_(index_at == at, index_at == at)])
            for at in range(self.indices.shape[1])
        ]
        variances = np.concatenate([block.eigenvalues for block in blocks])
        return block_diag(*(block.eigenvectors for block in blocks)), variances.clip(0)

    def known_variances(self, name: str | None = None) -> np.ndarray:
        """Give the known variance of the log of each value of an index, or of every index."""
        if name is None:
            return np.concatenate([self.known_variances(each) for each in self.indices])
        if name in self.covariances:
            return np.diag(self.covariances[name])
        return np.zeros(self.indices[name].count())

    def first(self, count: int) -> "Stock":
        """Keep so many years, after which the indices are blank."""
        catch_sd = None if self.catch_sd is None else self.catch_sd[:count]
        catch, indices = self.catch.iloc[:count], self.indices.iloc[:count]
        return replace(self, catch=catch, indices=indices, catch_sd=catch_sd)

    def continued(self, catch: pd.Series, indices: pd.DataFrame) -> "Stock":
        """Add later years, whose known errors and weights are the last, and shared with none."""
        every = pd.concat([self.catch, catch]).rename_axis("year")
        added = indices.reindex(index=catch.index, columns=self.indices.columns)
        counts = added.count()
        covariances = {
            name: block_diag(x, x[-1, -1] * np.eye(counts[name]))
            for name, x in self.covariances.items()
        }
        cross = {
            (a, b): np.pad(x, [(0, counts[a]), (0, counts[b])])
            for (a, b), x in self.cross_covariances.items()
        }
        weights = {
            name: pd.concat([x, pd.Series(x.iloc[-1], added[name].dropna().index, dtype=float)])
            for name, x in self.weights.items()
        }
        catch_sd = None if self.catch_sd is None else np.pad(self.catch_sd, (0, catch.size))
        joined = pd.concat([self.indices, added]).rename_axis("year")
        return Stock(every, joined, covariances, catch_sd, cross, weights)

    def keeping(self, last_year: int, without: Without = None) -> "Stock":
        """Blank the indices after a year, and the values that it goes `without`."""
        kept = self.indices.copy()
        kept.loc[last_year + 1 :] = np.nan
        for name, last in ({without: 0} if isinstance(without, str) else without or {}).items():
            kept.loc[last + 1 :, name] = np.nan
        counts = kept.count()
        covariances = {n: x[: counts[n], : counts[n]] for n, x in self.covariances.items()}
        cross = {
            (a, b): x[: counts[a], : counts[b]]
            for (a, b), x in self.cross_covariances.items()
            if counts[a] and counts[b]
        }
        errors = {
            name: {source: x[:, : counts[name]] for source, x in own.items()}
            for name, own in self.errors.items()
        }
        return replace(
            self, indices=kept, covariances=covariances, cross_covariances=cross, errors=errors
        )


def read_stock(
    catches: IndexTable,
    place: IndexTable,
    sources: IndexSources,
    index_cv: Mapping[str, Any],
    catch_cv: Any,
    index_weights: Mapping[str, Any],
    of_errors: IndexTable | None = None,
) -> Stock:
    """Check the years, catches and indices, and join them on year.

    The columns that `index_cv` names are in `of_errors`, or else beside the indices.
    """
    with every_problem():
        found = {name: _index(place, name, source) for name, source in sources.items()}
        surveyed = np.unique(np.concatenate([index.index for index in found.values()]))
        catch = _catches(catches, surveyed, may_be_missing=catch_cv is not None)
    _require_consecutive(catch.index.to_numpy(), catches)
    last = max(
        catch.index[-1], *surveyed[surveyed <= catch.last_valid_index() + _MOST_YEARS_AHEAD], 0
    )
    catch = catch.reindex(pd.Index(np.arange(catch.index[0], int(last) + 1), name="year"))
    covariances = {}
    for name, index in found.items():
        _require_within(name, index.index, catch.index, catches.table.source, place.table.source)
        source, has_own = sources[name], "variance" in index
        if name in index_cv and (has_own or isinstance(source, Index)):
            raise InputError(f"Index {name!r} has its own errors. Leave it out of index_cv.")
        if name in index_cv:
            label = f"index_cv for {name!r}"
            variances = log_variances(label, index_cv[name], of_errors or place, index.index)
            covariances[name] = np.diag(variances)
        elif has_own:
            covariances[name] = np.diag(index["variance"])
        elif isinstance(source, Index):
            covariances[name] = source.covariance().to_numpy()
    catch_sd = None
    if catch_cv is not None:
        variances = log_variances("catch_cv", catch_cv, catches, catch.index[catch > 0])
        catch_sd = np.sqrt(variances.reindex(catch.index, fill_value=0).to_numpy())
    indices = pd.DataFrame({name: x["value"].reindex(catch.index) for name, x in found.items()})
    drawn = {name: source for name, source in sources.items() if isinstance(source, Index)}
    cross = cross_covariances(drawn) if len(drawn) > 1 else {}
    weights = {
        name: relative_weights(f"index_weights for {name!r}", given, place, found[name].index)
        for name, given in index_weights.items()
    }
    errors = {name: parts_of(index).errors for name, index in drawn.items()}
    return Stock(catch, indices, covariances, catch_sd, cross, weights, errors)


def _catches(catches: IndexTable, surveyed: np.ndarray, may_be_missing: bool) -> pd.Series:
    table, column = catches.table, catches.names["catch"]
    years = table.distinct_years(
        catches.names["year"],
        "Give each year one row, with its total catch. Indices in long form go in index_data.",
    )
    catch = table.numbers(column, years)
    last = years[~np.isnan(catch)].max(initial=0)
    last_survey = surveyed[surveyed <= last + _MOST_YEARS_AHEAD].max(initial=0)
    is_ahead = (years > last) & (years <= last_survey)
    table.refuse(
        column,
        np.isnan(catch) & ~is_ahead & (not may_be_missing or np.isnan(catch).all()),
        "no catch",
        "Enter 0 if nothing was caught, or your best estimate; or pass catch_cv, and the model "
        "estimates it.",
        years,
    )
    table.refuse(column, catch < 0, "a negative catch", "Enter the catch, or 0 for none.", years)
    return pd.Series(catch, pd.Index(years, name="year")).sort_index()


def _require_consecutive(years: np.ndarray, catches: IndexTable) -> None:
    source = catches.table.source
    if (absent := np.setdiff1d(np.arange(years.min(), years.max() + 1), years)).size:
        raise InputError(
            f"{source}, column {catches.names['year']!r}: no row for {listing(absent)}. Add each "
            "missing year with its catch (0 if there was none), and leave its indices blank."
        )
    if years.size < FEWEST_YEARS:
        raise InputError(
            f"{source} has only {listing(years)}. The model needs at least {FEWEST_YEARS} years."
        )
    within(years.size, MOST_YEARS, f"{source} has too many years", "Check its column of years.")


def _index(place: IndexTable, name: str, source: Any) -> pd.DataFrame:
    if isinstance(source, str):
        return place.read(source).sort_index()
    if isinstance(source, Index):
        parts = parts_of(source)
        source = index_values(name, pd.Series(parts.estimate, parts.years))
    return pd.Series(source, dtype=float).to_frame("value")


def _require_within(
    name: str, own: pd.Index, years: pd.Index, of_catches: str, source: str
) -> None:
    if own.empty:
        raise InputError(f"{source}: index {name!r} has no values. Leave it out of indices.")
    if (outside := own.difference(years)).size:
        raise InputError(
            f"Index {name!r} has values for {listing(outside)}, where {of_catches} has no "
            f"catch. An index may run {_MOST_YEARS_AHEAD} years past the last. Index a Series by "
            "year; add those years' catches, or remove the values, as with an Index's between()."
        )
