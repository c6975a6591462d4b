"""What a loop's report needs besides its tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from codend.advice.loop.metrics import Terms
from codend.advice.loop.procedure import Procedure
from codend.advice.loop.scenarios import BASE, Change
from codend.advice.loop.surveys import Errors
from codend.advice.loop.world import Schedule
from codend.report.language import Language


@dataclass(frozen=True, eq=False)
class Setting:
    """A loop's arguments. The range of future indices is an `interval` under the `chosen` one."""

    models: Sequence[Any]
    procedures: Mapping[Any, Procedure]
    changes: Mapping[Any, Change]
    schedule: Schedule
    replicates: int
    errors: Mapping[Any, Sequence[Errors]]
    terms: Terms
    thresholds: Mapping[str, float]
    unit: str
    chosen: Any
    interval: float


def name_of(name: Any, say: Language) -> str:
    """Write the name of a procedure, which may be a number."""
    return say.exact(name) if isinstance(name, float) else say.name(name)


def scenario_name(name: Any, say: Language) -> str:
    """Write that of a scenario."""
    return say("Base case") if name == BASE else name_of(name, say)


def headings(say: Language) -> dict[str, str]:
    """Name each metric."""
    pooled = {
        "p_above_lrp": say("P(B ≥ LRP)"),
        "p_above_usr": say("P(B ≥ USR)"),
        "p_below_fmsy": say("P(F ≤ Fmsy)"),
    }
    return {
        **pooled,
        **{f"{x}_worst": say("{name}, worst year", name=name) for x, name in pooled.items()},
        "short_catch": say("Short-term catch"),
        "long_catch": say("Long-term catch"),
        "catch_change": say("Change in catch"),
    }
