"""Reading and checking a stock's catches and indices."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from codend._errors import InputError, every_problem, listing
from codend._limits import MOST_YEARS, within
from codend.indices.index import Index
from codend.production.sources import IndexSources, IndexTable, index_values, log_variances

FEWEST_YEARS = 3


@dataclass(frozen=True, eq=False)
class Stock:
    """Catches for consecutive years, and indices by year with NaN where there is no value.

    Attributes
    ----------
    covariances
        That of the log of each index that has known errors, over its years.
    catch_sd
        The SD of the log of each year's catch, or None if catches are exact. A catch may then
        be NaN.
    """

    catch: pd.Series
    indices: pd.DataFrame
    covariances: Mapping[str, np.ndarray]
    catch_sd: np.ndarray | None = None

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

    @property
    def has_correlated_errors(self) -> bool:
        """Whether any index's known errors are shared between years."""
        return any(np.triu(matrix, 1).any() for matrix in self.covariances.values())

    @cached_property
    def known_errors(self) -> tuple[np.ndarray, np.ndarray]:
        """Axes (columns) along which the observations' known errors are independent, and variances.

        Each axis lies within one index, so its `sigma_obs` adds the same variance along them all.
        """
        blocks = [
            np.linalg.eigh(self.covariances.get(name, np.zeros((count, count))))
            for name, count in self.indices.count().items()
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

    def keeping(self, last_year: int, without: str | None = None) -> "Stock":
        """Blank the indices after a year, and all of the one that is left out."""
        kept = self.indices.copy()
        kept.loc[last_year + 1 :] = np.nan
        if without is not None:
            kept[without] = np.nan
        counts = kept.count()
        covariances = {n: x[: counts[n], : counts[n]] for n, x in self.covariances.items()}
        return replace(self, indices=kept, covariances=covariances)


def read_stock(
    catches: IndexTable,
    place: IndexTable,
    sources: IndexSources,
    index_cv: Mapping[str, Any],
    catch_cv: Any,
) -> Stock:
    """Check the years, catches and indices, and join them on year."""
    with every_problem():
        catch = _catches(catches, may_be_missing=catch_cv is not None)
        found = {name: _index(place, name, source) for name, source in sources.items()}
    _require_consecutive(catch.index.to_numpy(), catches)
    covariances = {}
    for name, index in found.items():
        _require_within(name, index.index, catch.index, catches.table.source, place.table.source)
        source, has_own = sources[name], "variance" in index
        if name in index_cv and (has_own or isinstance(source, Index)):
            raise InputError(f"Index {name!r} has its own errors. Leave it out of index_cv.")
        if name in index_cv:
            label = f"index_cv for {name!r}"
            covariances[name] = np.diag(log_variances(label, index_cv[name], place, index.index))
        elif has_own:
            covariances[name] = np.diag(index["variance"])
        elif isinstance(source, Index):
            covariances[name] = source.covariance().to_numpy()
    catch_sd = None
    if catch_cv is not None:
        variances = log_variances("catch_cv", catch_cv, catches, catch.index[catch > 0])
        catch_sd = np.sqrt(variances.reindex(catch.index, fill_value=0).to_numpy())
    indices = pd.DataFrame({name: x["value"].reindex(catch.index) for name, x in found.items()})
    return Stock(catch, indices, covariances, catch_sd)


def _catches(catches: IndexTable, may_be_missing: bool) -> pd.Series:
    table, column = catches.table, catches.names["catch"]
    years = table.distinct_years(
        catches.names["year"],
        "Give each year one row, with its total catch. Indices in long form go in index_data.",
    )
    catch = table.numbers(column, years)
    table.refuse(
        column,
        np.isnan(catch) & (not may_be_missing or np.isnan(catch).all()),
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
        source = index_values(name, pd.Series(source._estimate, source._years))
    return pd.Series(source, dtype=float).to_frame("value")


def _require_within(
    name: str, own: pd.Index, years: pd.Index, of_catches: str, source: str
) -> None:
    if own.empty:
        raise InputError(f"{source}: index {name!r} has no values. Leave it out of indices.")
    if (outside := own.difference(years)).size:
        raise InputError(
            f"Index {name!r} has values for {listing(outside)}, where {of_catches} has no "
            "catch. Index a Series by year; add those years' catches, or remove the values, "
            "as with an Index's between()."
        )
