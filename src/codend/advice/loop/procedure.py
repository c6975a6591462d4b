"""What every procedure is, and a user's function as one."""

import dataclasses
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np

from codend._arguments import CheckedCall, check_call, is_number, one_of
from codend._errors import InputError
from codend.advice.loop.data import Data, as_data, question_start, seen_in
from codend.advice.loop.seen import Seen
from codend.advice.protocol import Future
from codend.report.language import Language


@dataclass(eq=False)
class Truth:
    """The operating model as it stands, with its `biomass` by year. Only a reference sees it."""

    future: Future
    points: Mapping[str, np.ndarray]
    biomass: dict[int, np.ndarray]
    lag: int


@dataclass(eq=False)
class Run:
    """What a procedure has to itself in some replicates.

    `refits` gathers by replicate how many were made, were sampled afresh, and failed; and
    `wanted` the catches of each such decision, before any limit.
    """

    random: np.random.Generator
    truth: Truth | None
    refits: np.ndarray
    wanted: list[np.ndarray] = field(default_factory=list)
    memory: dict[Any, Any] = field(default_factory=dict)


class Procedure(metaclass=CheckedCall):
    """A rule from the data seen so far to a catch."""

    # Whether it is shown the truth.
    _is_reference: ClassVar[bool] = False
    # Its time for a block of replicates, over that of an index rule.
    _work: ClassVar[int] = 1

    def __call__(self, data: Data) -> float:
        """Set the catch of ``data.year``."""
        if self._is_reference:
            raise InputError(f"{type(self).__name__} needs the truth, which only a loop has.")
        run = Run(np.random.default_rng(0), None, np.zeros((1, 3), int))

        def catch_of(seen: Seen) -> float:
            return float(np.ravel(self._catches(seen, run))[0])

        question_start(data, catch := catch_of(seen_in(data)), catch_of)
        return catch

    def replace(self, **changes: Any) -> Self:
        """Make a procedure like this one, with some arguments changed."""
        for name in changes:
            one_of(f"argument of {type(self).__name__}:", name, vars(self))
        return dataclasses.replace(self, **changes)  # type: ignore[type-var]

    def _catches(self, seen: Seen, run: Run) -> Any:
        """Give the catch of each replicate."""
        raise NotImplementedError

    def _words(self, say: Language, unit: str) -> str:
        """State it in a sentence or two."""
        raise NotImplementedError

    def _keep(self, **checked: Any) -> None:
        for name, value in checked.items():
            object.__setattr__(self, name, value)


@dataclass(frozen=True, eq=False)
class OwnProcedure(Procedure):
    """A user's function, which is called for one replicate at a time."""

    function: Callable[..., Any]

    _work = 30

    def replace(self, **changes: Any) -> Self:
        """Give the function other keyword arguments."""
        check_call(_name_of(self.function), self.function, None, **changes)
        return type(self)(partial(self.function, **changes))

    def _catches(self, seen: Seen, run: Run) -> Any:
        return np.array([self._catch(seen.of_replicate(at)) for at in range(len(seen.catch))])

    def _catch(self, seen: Seen) -> float:
        try:
            catch = self.function(as_data(seen))
        except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
            raise InputError(
                f"{_name_of(self.function)} failed for {seen.year} ({error!r}). Its one argument "
                "has year, catch, index, indices, advice and last_advice."
            ) from error
        catch = catch.item() if isinstance(catch, np.ndarray) and not catch.ndim else catch
        if not is_number(catch) or not 0 <= catch < np.inf:
            raise InputError(
                f"{_name_of(self.function)} gave {catch!r} for {seen.year}. It must return one "
                "catch of zero or more."
            )
        return float(catch)

    def _words(self, say: Language, unit: str) -> str:
        return say("The rule is a function that the authors wrote.")


def _name_of(function: Any) -> str:
    return getattr(getattr(function, "func", function), "__name__", "the function")


def as_procedure(given: Any, kinds: Mapping[str, type[Procedure]]) -> Procedure:
    """Accept a procedure, a function, or a mapping that names its `rule` among some `kinds`."""
    if isinstance(given, Procedure):
        return given
    if isinstance(given, Mapping) and "rule" in given:
        arguments = dict(given)
        return kinds[one_of("rule", arguments.pop("rule"), kinds)](**arguments)
    if inspect.isclass(given) and issubclass(given, Procedure):
        raise InputError(f"it needs its brackets, as in {given.__name__}().")
    if not callable(given):
        raise InputError(
            "it must be one of codend.procedures, such as ConstantCatch(0.5), or a function of the "
            'data. In an analysis file, write { rule = "ConstantCatch", catch = 0.5 }.'
        )
    return OwnProcedure(given)
