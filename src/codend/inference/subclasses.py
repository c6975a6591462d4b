"""What a user's class declares: its columns, its priors and its arguments."""

import difflib
import inspect
import itertools
from abc import ABC
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from types import CodeType
from typing import Any, Generic

import numpy as np
import pandas as pd

from codend._arguments import CheckedCall, is_list
from codend._errors import InputError, every_problem, located, suggestion, warns_once
from codend.data.cells import as_floats
from codend.data.roles.account import UNUSED, Account, account_for
from codend.data.table import Table
from codend.inference.hooks import is_ours
from codend.priors import Fixed, Prior
from codend.priors.parameters import Parameter, assign_priors, assignments, read_priors

# For each parameter of a user's that is a vector, its dimension and the labels along it.
Dims = Mapping[str, tuple[str | None, Sequence[Any]]]
_BARE = (ABC, Generic)


class ModelType(CheckedCall):
    """Metaclass that finishes a model after its constructors, however many there are."""

    _numbers = itertools.count()

    def __init__(cls, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        # A notebook may define one name many times, and the last is the one meant.
        cls._number = next(ModelType._numbers)

    @warns_once
    def __call__(cls, *args: Any, **keywords: Any) -> Any:
        """Make a model."""
        model = super().__call__(*args, **keywords)
        model._finish(is_constructed=True)
        model._warn_of_idle(keywords)
        return model

    @property
    def __signature__(cls) -> inspect.Signature:
        """That of the constructor, with the arguments of those that it hands ``**keywords`` to."""
        found: dict[str, inspect.Parameter] = {}
        for base in (x for x in cls.__mro__ if "__init__" in vars(x)):
            _, *own = inspect.signature(vars(base)["__init__"]).parameters.values()
            for item in own if not found else (x for x in own if x.kind != x.VAR_POSITIONAL):
                is_inherited = base.__init__ is not cls.__init__ and item.kind != item.VAR_KEYWORD  # type: ignore[misc]
                default = None if item.default is item.empty else item.default
                named = (
                    item.replace(kind=item.KEYWORD_ONLY, default=default) if is_inherited else item
                )
                found.setdefault(item.name, named)
            if is_ours(base) or not any(x.kind == x.VAR_KEYWORD for x in own):
                break
            found = {name: x for name, x in found.items() if x.kind != x.VAR_KEYWORD}
        return inspect.Signature(sorted(found.values(), key=lambda item: item.kind))


def shipped_base(cls: type) -> Any:
    """Give the nearest class that codend ships, or else the class itself."""
    return next((base for base in cls.__mro__ if is_ours(base)), cls)


def _own_code(cls: type) -> Iterator[CodeType]:
    """Give the code of each function of a user's class, and of those within them."""
    every = [x for c in cls.__mro__ if not is_ours(c) for x in vars(c).values()]
    waiting = [x.__code__ for x in every if inspect.isfunction(x)]
    while waiting:
        yield (code := waiting.pop())
        waiting += [item for item in code.co_consts if isinstance(item, CodeType)]


def has_own_code(cls: type) -> bool:
    """Whether a user's class has anything but data, by which it might change the model."""
    every = [
        x for c in cls.__mro__[:-1] if not is_ours(c) and c not in _BARE for x in vars(c).items()
    ]
    # A function may also have been put into one of our own classes.
    methods = [
        x for c in cls.__mro__ if is_ours(c) for x in vars(c).values() if inspect.isfunction(x)
    ]
    return not all(map(is_ours, methods)) or any(
        (callable(item) or hasattr(item, "__get__")) and name not in ("__dict__", "__weakref__")
        for name, item in every
    )


def names_used(cls: type) -> set[str]:
    """Give each name of a variable or an attribute in the code of a user's class."""
    return {name for code in _own_code(cls) for name in code.co_names}


def named_columns(cls: type, table: Table) -> list[str]:
    """List the columns that the code of a user's class names."""
    texts = {x for code in _own_code(cls) for x in (*code.co_names, *code.co_consts)}
    texts |= {x for item in texts if isinstance(item, tuple) for x in item}
    return [name for name in table.cells if name in texts]


def accounts(
    cls: Any, table: Table, columns: Mapping[str, str], inherited: Sequence[Account]
) -> list[Account]:
    """Account for the columns that a user's class requires, or that its code names."""
    required = cls.required_columns
    names = table.column_names(required, {k: x for k, x in columns.items() if k in required})
    own = {"own": named_columns(cls, table)}
    if inherited:
        first, *others = inherited
        added = dict.fromkeys(own["own"], "own") | {x: role for role, x in names.items()}
        roles = {
            x: added.get(x, role) if role == UNUSED else role for x, role in first.roles.items()
        }
        return [replace(first, roles=roles), *others]
    is_yearly = "year" in names and table.cells[names["year"]].is_unique
    return [account_for(table, "years" if is_yearly else "samples", names, own, named=columns)]


def refuse_misnamed(cls: type) -> None:
    """Refuse what looks like a hook or a setting, but which nothing will call or read."""
    base = shipped_base(cls)
    own = {k: x for c in cls.__mro__ if not is_ours(c) for k, x in vars(c).items() if k[0] != "_"}
    used = names_used(cls)

    def takes_p(item: Any) -> bool:
        return inspect.isfunction(item) and list(inspect.signature(item).parameters)[-1:] == ["p"]

    hooks = [name for name in dir(base) if name[0] != "_" and takes_p(getattr(base, name))]
    known = [*hooks, "build", "default_priors", "required_columns", "starting_values"]
    for name in sorted(set(own) - used - set(dir(base))):
        if (hooks and takes_p(own[name])) or difflib.get_close_matches(name, known, cutoff=0.85):
            raise InputError(
                f"Nothing uses {cls.__name__}.{name}, so it would change nothing. "
                f"{suggestion(name, known)}"
            )


def stated_priors(cls: type) -> dict[str, Prior]:
    """Read the `default_priors` of a class and of all that it inherits from."""
    found: dict[str, Prior | None] = {}
    for base in reversed(cls.__mro__):
        with located(f"{base.__name__}.default_priors"):
            found |= read_priors(vars(base).get("default_priors"))
    return {key: prior for key, prior in found.items() if prior is not None}


def with_stated(
    shipped: Sequence[Parameter], stated: Mapping[str, Prior], dims: Dims, keys: Iterable[str]
) -> list[Parameter]:
    """Lay `stated` defaults over the shipped parameters, and add a parameter for each new name.

    Until its `dims` are known, a new one has each element that `keys` name.
    """
    inherited = {name: item for item in shipped for name in item.names}
    found = {item.name: item for item in shipped}
    for name in dict.fromkeys(key.partition("[")[0] for key in stated):
        item = inherited.get(name)
        if item is None:
            if name not in stated:
                raise InputError(f"default_priors must give {name} itself a prior too.")
            named = [x[len(name) + 1 : -1] for x in (*stated, *keys) if x.startswith(f"{name}[")]
            dim, labels = dims.get(name, (None, [None, *named]))
            # A fixed value says nothing of the sign that the parameter may take.
            is_positive = stated[name].quantile(0) >= 0 and not isinstance(stated[name], Fixed)
            item = Parameter(name, dict.fromkeys(labels, stated[name]), dim, positive=is_positive)
        elif name != item.name or item.is_derived:
            raise InputError(f"default_priors cannot hold {name}. Pass it in priors.")
        own = {key: prior for key, prior in stated.items() if key.partition("[")[0] == name}
        # As if they were given, so that a name means the same and a prior gets the same checks.
        provisional = name not in inherited and name not in dims
        chosen = assignments(assign_priors([item], {name: own[name]} if provisional else own))
        found[name] = replace(item, defaults={x.label: x.prior for x in chosen})
    return list(found.values())


def checked_frame(table: Table, required: Any, columns: Mapping[str, str]) -> pd.DataFrame:
    """Give a table with its `required` columns under our names, none with a blank or a slip."""
    if not is_list(required):
        raise InputError('required_columns must list names, such as ("year", "catch").')
    frame = table.frame()
    with every_problem():
        names = table.column_names(required, {k: x for k, x in columns.items() if k in required})
    with every_problem():
        for role, column in names.items():
            cells = as_floats(table.cells[column])
            if np.isfinite(cells).sum() < np.isinf(cells).sum():
                frame[role] = table.labels(column)
                continue
            values = table.years(column) if role == "year" else table.numbers(column, signed=True)
            table.refuse(column, np.isnan(cells), "no value", "Fill it in, or remove the row.")
            frame[role] = values
    return frame.drop(columns=[x for x in names.values() if x not in names]).reset_index(drop=True)
