"""Management procedures, for a `ClosedLoop` or for real data.

Each is called with a `Data` and gives a catch. So is any function of your own.
"""

from codend.advice.loop.data import Data
from codend.advice.loop.ramps import FmsyRate, Ramp, Shortcut
from codend.advice.loop.rules import (
    AverageCatch,
    ConstantCatch,
    CurrentCatch,
    IndexRatio,
    IndexSlope,
    IndexTarget,
    NoCatch,
    Rfb,
)

__all__ = [
    "AverageCatch",
    "ConstantCatch",
    "CurrentCatch",
    "Data",
    "FmsyRate",
    "IndexRatio",
    "IndexSlope",
    "IndexTarget",
    "NoCatch",
    "Ramp",
    "Rfb",
    "Shortcut",
]
