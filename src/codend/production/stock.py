"""Reading and checking a stock's catches and indices."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from codend._arguments import by_year, is_list, whole_number
from codend._errors import InputError, listing, warn
from codend.data.table import Table
from codend.indices.index import Index, gives_index

IndexSources = dict[str, str | dict[int, float] | Index]

FEWEST_YEARS = 3
_POSITIVE_INDEX = (
    "An index is fitted on the log scale. Leave a year with no survey blank; for a true zero, "
    "use a model-based index, which is never zero."
)


@dataclass(frozen=True, eq=False)
class Stock:
    """Catches for consecutive years, and indices by year with NaN where there is no value.

    `covariances` has that of the log of each `Index`, over its years.
    """

    catch: pd.Series
    indices: pd.DataFrame
    covariances: Mapping[str, np.ndarray]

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

    def known_variances(self, name: str) -> np.ndarray:
        """Give the known variance of the log of an index, in each year that it has a value."""
        if name in self.covariances:
            return np.diag(self.covariances[name])
        return np.zeros(self.indices[name].count())


def index_sources(table: Table, names: Mapping[str, str], indices: object) -> IndexSources:
    """Say where each index comes from: a column, values by year, or an `Index`."""
    if indices is None:
        others = [column for column in table.cells.columns if column not in names.values()]
        if len(others) > 1:
            warn(
                f"Every other column of {table.source} is taken as an index of biomass: "
                f"{listing(others)}. Name the ones you mean with indices=[...]."
            )
        indices = others
    if isinstance(indices, str):
        indices = [indices]
    if isinstance(indices, Mapping):
        pairs = list(indices.items())
    elif is_list(indices) and not isinstance(indices, pd.Series | pd.DataFrame):
        pairs = [(name, name) for name in indices]  # type: ignore[attr-defined]
    else:
        raise InputError(
            "indices must list column names, or map names to columns, to Series or to an Index."
        )
    if not pairs:
        raise InputError(f"The model needs at least one index. Add a column to {table.source}.")
    sources: IndexSources = {}
    for name, source in pairs:
        if gives_index(name):
            raise InputError('An Index needs a name: pass indices={"survey": index}.')
        if not isinstance(name, str) or not name.strip() or not name.isprintable():
            raise InputError(f"Each index needs a name in printable text, not {name!r}.")
        if isinstance(source, str):
            table.require(source)
            if source in (*names.values(), *sources.values()):
                raise InputError(
                    f"Column {source!r} is used twice. List each index once, and not the year or "
                    "the catch."
                )
            sources[str(name)] = str(source)
        elif gives_index(source):
            sources[str(name)] = source._as_index()
        else:
            sources[str(name)] = index_values(name, source)
    return sources


def index_values(name: str, values: Any) -> dict[int, float]:
    """Read an index given by year, in which a missing value is a gap."""
    if isinstance(values, Mapping):
        values = pd.Series(values, dtype=object)
    result = by_year(f"index {name!r}", values.dropna() if isinstance(values, pd.Series) else None)
    faulty = [year for year, value in result.items() if value <= 0]
    if faulty:
        raise InputError(
            f"Index {name!r} is zero or negative in {listing(faulty)}. {_POSITIVE_INDEX}"
        )
    return result


def read_stock(table: Table, names: Mapping[str, str], sources: IndexSources) -> Stock:
    """Check the years, catches and indices, and join them on year."""
    years = _years(table, names["year"])
    catch = table.numbers(names["catch"], years)
    table.refuse(
        names["catch"],
        np.isnan(catch),
        "no catch",
        "Enter 0 if nothing was caught, or your best estimate: every year needs a catch.",
        years,
    )
    table.refuse(
        names["catch"], catch < 0, "a negative catch", "Enter the catch, or 0 for none.", years
    )
    ordered = pd.Index(np.sort(years), name="year")
    indices = {name: _index(table, years, name, source) for name, source in sources.items()}
    return Stock(
        pd.Series(catch, years).reindex(ordered),
        pd.DataFrame({name: series.reindex(ordered) for name, series in indices.items()}),
        {
            name: source.covariance().to_numpy()
            for name, source in sources.items()
            if isinstance(source, Index)
        },
    )


def regime_starts(regimes: object, years: np.ndarray) -> list[int]:
    """Check the years in which productivity changes, and put the first year before them."""
    if regimes is None:
        regimes = []
    if not is_list(regimes):
        raise InputError(f"regimes must list the years in which r changes, such as [{years[-2]}].")
    starts = [
        whole_number("Each year in regimes", year, int(years[0]), int(years[-1]))
        for year in regimes  # type: ignore[attr-defined]
    ]
    if starts != sorted(set(starts)):
        raise InputError(f"regimes must be in increasing order with no repeat, not {starts}.")
    return sorted({int(years[0]), *starts})


def _years(table: Table, column: str) -> np.ndarray:
    years = table.distinct_years(
        column, "Give each year one row, with its total catch and a column for each index."
    )
    absent = np.setdiff1d(np.arange(years.min(), years.max() + 1), years)
    if absent.size:
        raise InputError(
            f"{table.source}, column {column!r}: no row for {listing(absent)}. Add each missing "
            "year with its catch (0 if there was none), and leave its indices blank."
        )
    if years.size < FEWEST_YEARS:
        raise InputError(
            f"{table.source} has only {listing(years)}. The model needs at least "
            f"{FEWEST_YEARS} years."
        )
    return years


def _index(table: Table, years: np.ndarray, name: str, source: Any) -> pd.Series:
    if isinstance(source, Index):
        source = index_values(name, pd.Series(source._estimate, source._years))
    if isinstance(source, str):
        values = table.numbers(source, years)
        table.refuse(source, values <= 0, "a zero or negative index", _POSITIVE_INDEX, years)
        series = pd.Series(values, years)
    else:
        outside = [year for year in source if year not in years]
        if outside:
            raise InputError(
                f"Index {name!r} has values for {listing(outside)}, where {table.source} has no "
                "catch. Index a Series by year; add those years' catches, or remove the values, "
                "as with an Index's between()."
            )
        series = pd.Series(source, dtype=float)
    if series.isna().all():
        raise InputError(f"{table.source}: index {name!r} has no values. Leave it out of indices.")
    return series
