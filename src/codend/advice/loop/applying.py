"""Applying a tested procedure to real data, and checking its refits."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from codend._arguments import whole_number
from codend._errors import InputError, listing
from codend.advice.indicator import extended
from codend.advice.loop.data import read_indices
from codend.advice.loop.ramps import Ramp
from codend.advice.loop.refits import Follower, weighted_median
from codend.advice.loop.seen import Seen
from codend.advice.loop.world import History, Outcome, Schedule
from codend.advice.protocol import FittedStock
from codend.data.roles.account import Account
from codend.indices.published import read_catches
from codend.inference.seeds import random_stream
from codend.inference.workers import run_all

# In posterior SDs of the catch. At the fewest effective draws, it is 2.5 Monte Carlo errors.
MOST_GAP = 0.5


def real_data(
    stock: FittedStock,
    schedule: Schedule,
    new_values: Any,
    catches: Any,
    advice: Any,
    year: Any,
    accounts: list[Account],
) -> tuple[Seen, dict[str, pd.Series]]:
    """Add new years to a fit's data. Give what a procedure sees, and the new index values."""
    data, last = stock.data, schedule.last_year
    new = {} if new_values is None else read_indices(new_values, accounts, schedule.index)
    if unknown := [name for name in new if name not in data.indices]:
        raise InputError(f"new_values has {listing(unknown)}. The fit has {listing(data.indices)}.")
    for name, values in new.items():
        extended(data.indices[name], values)
        new[name] = values.drop(data.indices[name].dropna().index, errors="ignore")
    taken = read_catches({} if catches is None else catches, accounts)
    recorded = data.catch.reindex(taken.index).dropna()
    if (changed := recorded.index[~np.isclose(recorded, taken[recorded.index])]).size:
        raise InputError(f"catches would change the fit's own of {listing(changed)}. Fit again.")
    interim = pd.Series(schedule.interim, range(last + 1, schedule.start), dtype=float)
    given = read_catches({} if advice is None else advice)
    # An interim catch is the last that was set, only until a later one is known.
    given = given if (taken.index >= schedule.start).any() else given.combine_first(interim)
    latest = max([last, *(y for x in new.values() for y in x.index)])
    usual = max(
        latest + max(schedule.lag, 1), *(taken.index + 1), *(given.index + 1), schedule.start
    )
    usual += (schedule.start - usual) % schedule.every
    year = whole_number("year", usual if year is None else year, schedule.start, last + 200)
    if since := (year - schedule.start) % schedule.every:
        raise InputError(
            f"The procedure was tested with a decision every {schedule.every} years, so the catch "
            f"of {year} is that of {year - since}. Ask for that year, or for "
            f"{year - since + schedule.every}."
        )
    history = History(stock, replace(schedule, years=year - schedule.start + 1), 1)
    places = [(history.catch, taken.combine_first(interim)), (history.advice, given)]
    for array, values in (*places, *((history.indices[name], x) for name, x in new.items())):
        if (odd := values.index[(values.index > year) | (values.index < data.years[0])]).size:
            raise InputError(f"Data of {listing(odd)} cannot bear on the catch of {year}.")
        array[0, history.at(values.index.to_numpy(int))] = values
    if (before := year - schedule.every) >= schedule.start:
        history.seen(before)
    return history.seen(year), new


def against_range(new: Mapping[str, pd.Series], ranges: pd.DataFrame) -> pd.DataFrame:
    """Set each new value beside the range that the loop gave it, if it gave one."""
    keys = [(name, year) for name, own in new.items() for year in own.index]
    table = ranges.reindex(pd.MultiIndex.from_tuples(keys, names=["index", "year"]))
    table.insert(0, "value", np.array([new[name][year] for name, year in keys], float))
    is_outside = (table["value"] < table["lower"]) | (table["value"] > table["upper"])
    return table.assign(is_outside=is_outside)


def against_nuts(
    ramp: Ramp,
    stock: FittedStock,
    schedule: Schedule,
    outcome: Outcome,
    names: Sequence[str],
    sample: int,
) -> pd.DataFrame:
    """Fit by NUTS the data of some replicates, at decisions from the last back to early ones."""
    count = min(sample, len(outcome["catch"]))
    decisions, history = schedule.decisions, History(stock, schedule, count)
    later = slice(history.at(schedule.last_year + 1), None)
    history.catch[:, later], history.advice[:, later] = (
        outcome[x][:count] for x in ("catch", "advice")
    )
    for at, name in enumerate(names):
        history.indices[name][:, later] = outcome["indices"][:count, at]
    jobs = {}
    for at in range(count):
        year = decisions[-1 - at * len(decisions) // (count + 1)]
        used = outcome["wanted"][at, decisions.index(year)]
        jobs[at, year] = partial(
            _compared, ramp, history.seen(year).of_replicate(at), used, schedule.seed
        )
    table = pd.DataFrame.from_dict(run_all(jobs), "index").rename_axis(["replicate", "year"])
    return table.assign(agrees=table["gap"].abs() <= MOST_GAP)


def _compared(ramp: Ramp, seen: Seen, used: float, seed: int) -> dict[str, float]:
    follower = Follower(ramp._assessment(seen), random_stream(seed, "check of refits"))
    if (found := follower.catches(seen, ramp.multiplier, afresh=True)) is None:
        return {"catch": used, "by_nuts": np.nan, "gap": np.nan}
    median, sd = weighted_median(*found), np.sqrt(np.cov(found[0], aweights=found[1]))
    return {"catch": used, "by_nuts": median, "gap": (used - median) / max(float(sd), 1e-300)}
