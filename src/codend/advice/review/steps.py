"""The models that lie between an earlier fit and a later one, a change at a time."""

import json
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from codend._errors import CodendWarning, InputError, warn
from codend.advice.points import NAMES
from codend.advice.review.refits import Case
from codend.inference.packing import pack
from codend.inference.subclasses import shipped_base
from codend.priors.parameters import by_key, valid_keys
from codend.report.phrases import Message, Name, listed
from codend.stocks.stock import Stock

_OF_POINTS = (*NAMES, "lrp_fraction", "usr_fraction")


class Step(NamedTuple):
    """A change, the model that has it and all before it, and the data that this sees."""

    label: str
    model: Any
    case: Case


def steps_between(old: Any, new: Any) -> list[Step]:
    """List the changes. The last step is the new model, but for its reference points."""
    whole: Case = int(new._stock.years[-1]), None
    try:
        if shipped_base(type(old)) is not shipped_base(type(new)):
            raise InputError("the models are of different kinds.")
        if type(old).__init__ is not shipped_base(type(old)).__init__:
            raise InputError(f"{type(old).__name__}.__init__ cannot be run on other data.")
        with warnings.catch_warnings():
            # Each model gave its own when it was made.
            warnings.simplefilter("ignore", CodendWarning)
            return list(_steps(old, new, whole))
    except InputError as error:
        warn(f"The bridge has one step, since the earlier model cannot take the new data: {error}")
        return [Step(Message("Data, priors and structure"), new, whole)]


def _steps(old: Any, new: Any, whole: Case) -> Iterator[Step]:
    before, now = old._stock, new._stock
    then, last = int(before.years[-1]), int(now.years[-1])
    valid = set(valid_keys(old._with_data_of(new, {})._every_parameter({})))
    was_valid, is_valid = (set(valid_keys(x._every_parameter({}))) for x in (old, new))

    def with_priors(*parts: tuple[Any, set[str]]) -> Any:
        given = {key: x for model, keys in parts for key, x in model._given.items() if key in keys}
        return old._with_data_of(new, given)

    # A new index has no earlier priors, so it comes with its own.
    mixed = with_priors((old, valid), (new, valid - was_valid))
    ends = {
        x: int(before.indices[x].last_valid_index()) if x in before.indices else 0
        for x in now.indices
    }
    if not any(ends.values()):
        raise InputError("no index has the same name in both.")
    if dropped := [name for name in before.indices if name not in ends]:
        label = Message("Without {names}", names=listed(map(Name, dropped)))
        yield Step(label, old, (then, dict.fromkeys(dropped, 0)))
    if _is_revised(old, mixed, ends):
        yield Step(Message("Revised data"), mixed, (then, ends | old._ends_of_catches()))
    if last > then or now.catch.last_valid_index() > before.catch.last_valid_index():
        yield Step(Message("New catches"), mixed, (last, dict(ends)))
    for name in [x for x in ends if now.indices[x].last_valid_index() > ends[x]]:
        if ends[name]:
            label = Message("New years of {name}", name=Name(name))
        else:
            label = Message("New index: {name}", name=Name(name))
        ends[name] = last
        yield Step(label, mixed, (last, dict(ends)))
    try:
        believing = with_priors((old, valid - is_valid), (new, valid))
    except InputError:
        yield Step(Message("Priors and structure"), new, whole)
        return
    if _priors(believing) != _priors(mixed):
        yield Step(Message("New priors"), believing, whole)
    # A class that was defined again is another object, with the same graph.
    is_alike = type(old) is type(new) or believing._changes.digest == new._changes.digest
    if not is_alike or _structure(believing) != _structure(new):
        yield Step(Message("New structure"), new, whole)


def _priors(model: Any) -> dict[str, str]:
    return {key: repr(item.prior) for key, item in by_key(model.priors).items()}


def _structure(model: Any) -> tuple[Any, ...]:
    options = model._structure_for(list(model._stock.indices))
    kept = {name: x for name, x in options.items() if name not in _OF_POINTS}
    return json.dumps(pack(kept, {}), sort_keys=True), _priors(model)


def _is_revised(old: Any, new: Any, ends: dict[str, int]) -> bool:
    """Whether the two differ in any of the data that both have the years of."""
    then, names = int(old._stock.years[-1]), [name for name, end in ends.items() if end]
    other = old._other_series().loc[:then]
    other = other.loc[:, other.columns.isin(new._other_series().columns)]

    def numbers(model: Any) -> list[np.ndarray]:
        stock: Stock = model._stock.keeping(then, ends)
        count, seen = (
            np.sum(stock.years <= old._stock.catch.last_valid_index()),
            stock.indices[names].loc[:then],
        )
        weights = pd.DataFrame(stock.weights, dtype=float).reindex_like(seen).where(seen.notna())
        return [
            stock.years[:count],
            stock.catch.to_numpy()[:count],
            np.zeros(count) if stock.catch_sd is None else stock.catch_sd[:count],
            seen.to_numpy(),
            weights.to_numpy(float),
            model._other_series().reindex_like(other).where(other.notna()).to_numpy(float).ravel(),
            *(stock.covariances.get(name, np.zeros(0)) for name in names),
        ]

    return not all(
        a.shape == b.shape and np.allclose(a, b, rtol=1e-9, atol=1e-12, equal_nan=True)
        for a, b in zip(numbers(old), numbers(new), strict=True)
    )
