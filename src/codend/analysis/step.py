"""One step of an analysis file."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from codend._arguments import keyword_names
from codend._errors import InputError
from codend.batches.each import rivals_of
from codend.inference.fit import Calls
from codend.inference.model import Model
from codend.inference.settings import Settings

Results = Mapping[str, Any]


@dataclass(frozen=True)
class Step:
    """One model with how to fit it, or a result that needs no fit, and its methods' arguments.

    Attributes
    ----------
    make
        Makes the model or the result from the results of the steps that it `uses`.
    model
        What `make` gave with a dry run in place of each fit.
    settings
        None if there is nothing to fit. `is_seeded` says whether the file chose their seed.
    compare
        Arguments for `compare`, if rival structures are fitted in place of the model.
    inherited
        The steps that `make` also reads, for the one that this is like. It may keep their results.
    """

    name: str
    kind: str
    keys: Mapping[str, Any]
    make: Callable[[Results], Any]
    uses: list[str]
    model: Any
    calls: Calls
    settings: Settings | None = None
    is_seeded: bool = False
    compare: Mapping[str, Any] | None = None
    inherited: Sequence[str] = ()

    @property
    def awaits(self) -> list[str]:
        """The steps whose dry runs `model` may hold."""
        return list(dict.fromkeys([*self.uses, *self.inherited]))

    def made(self, results: Results) -> Any:
        """Give the model or the result, from those of the earlier steps."""
        return self.make(results) if self.awaits else self.model

    def rivals(self, model: Any) -> dict[str, Model[Any]]:
        """Make the model in each structure that is to be compared."""
        return {} if self.compare is None else checked_rivals(model, self.compare)


def checked_rivals(model: Any, arguments: Mapping[str, Any]) -> dict[str, Model[Any]]:
    """Make the model in each structure that the arguments of `compare` name."""
    for key in arguments:
        if key in keyword_names(Settings):
            raise InputError(f"compare: {key} is a setting of the sampler. Write fit.{key} = ...")
    return rivals_of(model, arguments)
