"""Finding the value of a procedure's parameter at which it runs a stated risk."""

from collections.abc import Callable
from typing import Any

from codend._arguments import is_list, number
from codend._errors import InputError

_HALVINGS = 10


def checked_range(given: Any) -> tuple[float, float]:
    """Return the two ends of a search."""
    ends = [number("between", x) for x in given] if is_list(given) else []
    if len(ends) != 2 or ends[0] == ends[1]:
        raise InputError("between must be the least and greatest values to try: [0.2, 2].")
    return ends[0], ends[1]


def boldest(risk_of: Callable[[float], float], ends: tuple[float, float], most: float) -> float:
    """Bisect, and give the nearest value on the safe side. Each try meets the same luck."""
    (low, safe), (high, unsafe) = sorted((risk_of(x), x) for x in ends)
    if not low <= most < high:
        raise InputError(
            f"The risk is {low:.1%} at {safe:g} and {high:.1%} at {unsafe:g}, so no value between "
            f"them gives {most:.1%}. Widen between, or see whether even no catch runs more risk."
        )
    for _ in range(_HALVINGS):
        middle = (safe + unsafe) / 2
        safe, unsafe = (middle, unsafe) if risk_of(middle) <= most else (safe, middle)
    return safe
