"""What a user's function is shown, and the real data to which a procedure is applied."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from codend._arguments import CheckedCall, whole_number
from codend._errors import InputError, every_problem, listing, warn
from codend.advice.loop.seen import Seen
from codend.data.reading import read_table
from codend.data.roles.account import Account, HasInputs, account_for
from codend.indices.index import gives_index, parts_of
from codend.indices.published import read_catches
from codend.stocks import accounts
from codend.stocks.sources import IndexTable, index_values


class Data(HasInputs, metaclass=CheckedCall):
    """The data seen so far, from which a procedure sets a catch.

    A `ClosedLoop` makes one for each decision. Make your own to apply a procedure to real data.

    Parameters
    ----------
    catches : dict, pandas.Series, path or pandas.DataFrame
        By year. A table has `year` and `catch`.
    indices : dict, pandas.Series, Index, path or pandas.DataFrame
        One index by year; or a name for each; or a table with `year` and a column for each.
    year : int, optional
        The year whose catch is to be set. By default, the one after all the data and advice.
    advice : dict or pandas.Series, optional
        The catches that were set before, by year.
    lengths : path or pandas.DataFrame, optional
        The `numbers` in the catch by `year` and `length`. Rows of one length are added.
    first_decision : int, optional
        The first year whose catch this procedure set. A rule's baselines, such as the lowest index
        or the mean catch, are of the years before it. By default, `year`.
    last_seen : int, optional
        The last year of the indices that the last decision used. With no later value, an index
        rule keeps the last catch. By default, the last value is taken as new.
    """

    # The first year of the advice, if the procedure may have set it and nothing says so.
    _perhaps_first: int | None = None

    def __init__(
        self,
        catches: Any,
        indices: Any,
        *,
        year: int | None = None,
        advice: Any = None,
        lengths: Any = None,
        first_decision: int | None = None,
        last_seen: int | None = None,
    ) -> None:
        self._accounts: list[Account] = []
        catch = read_catches(catches, self._accounts)
        if catch.empty:
            raise InputError("catches is empty. Give at least the last year's.")
        series = {"catch": catch, "advice": read_catches({} if advice is None else advice)}
        values = read_indices(indices, self._accounts)
        years = np.concatenate([x.index for x in (*series.values(), *values.values())])
        year = whole_number(
            "year", years.max() + 1 if year is None else year, years.min() + 1, 9999
        )
        if late := [x for x, own in series.items() if (own.index >= year).any()] + [
            x for x, own in values.items() if (own.index > year).any()
        ]:
            raise InputError(f"{listing(late)} has years too late to set the catch of {year}.")
        every, measured = np.arange(int(years.min()), year + 1), None
        if lengths is not None:
            measured = _lengths(lengths, year, self._accounts)
        start, seen_before = year, {}
        if first_decision is not None:
            start = whole_number("first_decision", first_decision, every[0] + 1, year)
        elif not series["advice"].empty:
            self._perhaps_first = int(series["advice"].index.min())
        if last_seen is not None:
            seen_before = dict.fromkeys(
                values, whole_number("last_seen", last_seen, every[0], year)
            )
        self._seen = Seen(
            year,
            start,
            int(every[0]),
            *(x.reindex(every).to_numpy(float)[None] for x in (catch, series["advice"])),
            {name: x.reindex(every).to_numpy(float)[None] for name, x in values.items()},
            next(iter(values)) if len(values) == 1 else None,
            seen_before,
            measured,
        )  # type: ignore[call-arg]

    @property
    def year(self) -> int:
        """The year whose catch is to be set."""
        return self._seen.year

    @cached_property
    def catch(self) -> pd.Series:
        """What was taken, by year."""
        return self._seen.by_year(self._seen.catch)

    @cached_property
    def index(self) -> pd.Series:
        """The main index, by the years in which it has a value."""
        return self._seen.by_year(self._seen.indices[self._seen.name(None)])

    @cached_property
    def indices(self) -> pd.DataFrame:
        """Every index, by year."""
        return pd.DataFrame({n: self._seen.by_year(x) for n, x in self._seen.indices.items()})

    @cached_property
    def advice(self) -> pd.Series:
        """The catches that were set before, by year."""
        return self._seen.by_year(self._seen.advice)

    @property
    def last_advice(self) -> float:
        """The last catch that was set, or if none has been, the last that was taken."""
        return float(self._seen.last_advice[0])

    def __repr__(self) -> str:
        table = self.indices.join(self.catch.rename("catch"), how="outer")
        return f"Data for the catch of {self.year}\n{table.tail()}"


def as_data(seen: Seen) -> Data:
    """Show one replicate to a user's function."""
    data = object.__new__(Data)
    data._seen = seen
    return data


def seen_in(data: object) -> Seen:
    """Accept a `Data`."""
    if not isinstance(data, Data):
        raise InputError(
            "A procedure takes a codend.procedures.Data(catches, indices), and not a "
            f"{type(data).__name__}."
        )
    return data._seen


def question_start(data: Data, catch: float, catch_of: Callable[[Seen], float]) -> None:
    """Warn if a rule's catch would differ, had the rule set the earlier advice too."""
    if (first := data._perhaps_first) is None:
        return
    with suppress(InputError):
        if not np.isclose(other := catch_of(replace(data._seen, start=first)), catch, atol=0):
            warn(
                f"The rule's baselines are of the years before {data.year}, as at a first "
                f"decision. If it has set the advice since {first}, the catch is {other:.4g} and "
                f"not {catch:.4g}. Say which, with Data(..., first_decision=)."
            )


def read_indices(given: Any, found: list[Account], name: str = "index") -> dict[str, pd.Series]:
    """Read indices by their names. One that comes with none takes `name`."""
    is_mapping = isinstance(given, Mapping)
    is_by_year = is_mapping and all(str(key).isdecimal() for key in given)
    if is_by_year or isinstance(given, pd.Series) or gives_index(given):
        given = {name: given}
    elif not is_mapping:
        place = IndexTable.apart(read_table(given), {})
        if not (names := place.every_name()):
            raise InputError(f"{place.table.source} has no column of an index.")
        given = {x: place.read(x)["value"] for x in names}
        found.append(accounts.of_indices(place, names, {}, [], True))
    series = {}
    for key, own in given.items():
        if gives_index(own):
            own = pd.Series((parts := parts_of(own)).estimate, parts.years)
            for caution in parts.cautions():
                warn(f"Check the index {key}: {caution}.")
        series[str(key)] = pd.Series(index_values(str(key), own), dtype=float)
    if empty := [key for key, x in series.items() if x.empty]:
        raise InputError(f"The index {listing(map(repr, empty))} has no values. Leave it out.")
    return series


def _lengths(given: Any, year: int, found: list[Account]) -> pd.DataFrame:
    table = read_table(given)
    names = table.column_names(("year", "length", "numbers"), None)
    with every_problem():
        years = table.years(names["year"])
        lengths, numbers = table.numbers(names["length"]), table.numbers(names["numbers"])
        table.refuse(names["length"], ~(lengths > 0), "not a length", "Give one above zero.")
        table.refuse(names["numbers"], ~(numbers >= 0), "no number", "Write 0 for none.")
        table.refuse(names["year"], years >= year, "too late a year", f"Keep those before {year}.")
    found.append(account_for(table, "classes", names))
    return pd.DataFrame({"year": years, "length": lengths, "numbers": numbers})
