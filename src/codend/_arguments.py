"""Checks of single arguments, shared by every public function."""

import inspect
import math
import os
from abc import ABCMeta
from collections.abc import Callable, Iterable, Mapping
from functools import wraps
from numbers import Real
from pathlib import Path
from typing import Any, TypeVar, cast

from codend._errors import InputError, suggestion, warns_once

Class = TypeVar("Class", bound=type)
Function = TypeVar("Function", bound=Callable[..., Any])


def is_number(value: object) -> bool:
    """Whether `value` is a real number. True and False are not."""
    return isinstance(value, Real) and not isinstance(value, bool)


def is_list(value: object) -> bool:
    """Whether `value` holds several values in order, as text and mappings do not."""
    return (
        isinstance(value, Iterable)
        and not isinstance(value, str | bytes | Mapping | set | frozenset)
        and getattr(value, "ndim", 1) > 0
    )


def number(name: str, value: Any) -> float:
    """Return `value` as a finite float."""
    try:
        if is_number(value) and math.isfinite(value):
            return float(value)
    except OverflowError:
        raise InputError(f"{name} is too large to be held as a number.") from None
    raise InputError(f"{name} must be a finite number, not {value!r}.")


def positive(name: str, value: Any) -> float:
    """Return `value` as a float above zero."""
    if number(name, value) <= 0:
        raise InputError(f"{name} must be above zero, not {value}.")
    return float(value)


def not_negative(name: str, value: Any) -> float:
    """Return `value` as a float of zero or more."""
    if number(name, value) < 0:
        raise InputError(f"{name} must be zero or more, not {value}.")
    return float(value)


def proportion(name: str, value: Any) -> float:
    """Return `value` as a float strictly between 0 and 1."""
    if not 0 < number(name, value) < 1:
        raise InputError(f"{name} must lie between 0 and 1 (0.95 for 95%), not {value}.")
    return float(value)


def whole_number(name: str, value: Any, minimum: int = 0, maximum: int | None = None) -> int:
    """Return `value` as an int within the limits."""
    if not number(name, value).is_integer():
        raise InputError(f"{name} must be a whole number, not {value}.")
    if value < minimum:
        raise InputError(f"{name} must be at least {minimum}, not {value}.")
    if maximum is not None and value > maximum:
        raise InputError(f"{name} must be at most {maximum}, not {value}.")
    return int(value)


def flag(name: str, value: object) -> bool:
    """Return `value` if it is True or False."""
    if not isinstance(value, bool):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return value


def path_of(name: str, value: object) -> Path:
    """Return `value` as the path of a file."""
    if not isinstance(value, str | os.PathLike) or not Path(value).name:
        raise InputError(f"{name} must be the path of a file, not {value!r}.")
    return Path(value)


def one_of(name: str, value: object, choices: Iterable[str]) -> str:
    """Return `value` if it is among `choices`."""
    choices = list(choices)
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"Unknown {name} {value!r}. {suggestion(value, choices)}")
    return value


def by_year(name: str, values: Any, kind: str = "year") -> dict[int, float]:
    """Read a mapping or Series of year, or age, to number. Keys may be text, as in TOML."""
    if not hasattr(values, "items"):
        raise InputError(f"{name} must map each year to a value, such as {{2022: 1.5}}.")
    result: dict[int, float] = {}
    for key, value in values.items():
        as_number = int(key) if isinstance(key, str) and key.isdecimal() else key
        year = whole_number(f"Each {kind} in {name}", as_number, maximum=9999)
        if year in result:
            raise InputError(f"{name} gives {year} twice. Keep one value for each {kind}.")
        result[year] = number(f"The value of {name} for {year}", value)
    return dict(sorted(result.items()))


def keyword_names(function: Callable[..., Any]) -> list[str]:
    """List the arguments of `function` that can be passed by name."""
    return [
        parameter.name
        for parameter in inspect.signature(function).parameters.values()
        if parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY)
        and parameter.name != "self"
    ]


def check_call(label: str, function: Callable[..., Any], /, *args: Any, **keywords: Any) -> None:
    """Refuse misspelt, surplus or missing arguments with an `InputError`."""
    for name in keywords:
        one_of(f"argument of {label}:", name, keyword_names(function))
    try:
        inspect.signature(function).bind(*args, **keywords)
    except TypeError as error:
        parameters = inspect.signature(function).parameters.values()
        takes = ", ".join(
            f"{item.name}{'=' * (item.kind is item.KEYWORD_ONLY)}" for item in parameters
        )
        raise InputError(f"{label} takes ({takes}): {error}.") from None


def check_calls(owner: object, methods: Iterable[str], calls: Mapping[str, Any]) -> None:
    """Check that `calls` maps some of the `methods` of `owner` to arguments that they take."""
    for name, arguments in calls.items():
        if not isinstance(arguments, Mapping):
            raise InputError(
                f"{name}={arguments!r} is not a method with its arguments. Write them as in "
                'summary={"interval": 0.8}.'
            )
        check_call(one_of("method", name, methods), getattr(owner, name), **arguments)


def text(name: str, value: object) -> str:
    """Return `value` if it is text."""
    if not isinstance(value, str):
        raise InputError(f'{name} must be text, such as "kt", not {value!r}.')
    return value


class _ArgumentError(InputError, TypeError):
    """A call that Python itself refuses, so that a program may be catching its `TypeError`."""


def checked_call(function: Function) -> Function:
    """Give a function the errors of `check_call`, in place of a bare `TypeError`."""

    @wraps(function)
    def checked(*arguments: Any, **keywords: Any) -> Any:
        try:
            return function(*arguments, **keywords)
        except TypeError:
            _refuse_call(function, arguments, keywords)
            raise

    vars(checked)["is_checked"] = True
    return cast(Function, checked)


def _refuse_call(function: Any, arguments: Any, keywords: Mapping[str, Any]) -> None:
    signature = inspect.signature(function)
    try:
        signature.bind(*arguments, **keywords)
    except TypeError:
        is_method = next(iter(signature.parameters), "") in ("self", "cls") and bool(arguments)
        bound = function.__get__(arguments[0]) if is_method else function
        try:
            check_call(function.__name__, bound, *arguments[is_method:], **keywords)
        except InputError as error:
            raise _ArgumentError(str(error)) from None


def with_checked_methods(cls: Class) -> Class:
    """Give `checked_call` to each public method that a class has from this package."""
    for base in (x for x in cls.__mro__ if x.__module__.startswith("codend.")):
        for name, item in [pair for pair in vars(base).items() if pair[0][0] != "_"]:
            function = item.__func__ if isinstance(item, classmethod) else item
            if inspect.isfunction(function) and not hasattr(function, "is_checked"):
                checked: Any = checked_call(function)
                setattr(base, name, checked if function is item else classmethod(checked))
    return cls


class CheckedCall(ABCMeta):
    """Metaclass that gives a constructor and its methods the errors of `check_call`."""

    def __init__(cls, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        with_checked_methods(cls)

    @warns_once
    def __call__(cls, *args: Any, **keywords: Any) -> Any:
        check_call(cls.__name__, cls, *args, **keywords)
        return super().__call__(*args, **keywords)

    @property
    def __signature__(cls) -> inspect.Signature:
        return inspect.signature(cls.__init__.__get__(cls))  # type: ignore[misc]
