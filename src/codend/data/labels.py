"""Comparing and sorting the names and codes in a column."""

import re
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from codend.data.cells import NUMBER

_WHOLE = re.compile(r"^0*(\d+?)(\.0+)?$", re.ASCII)


@lru_cache(maxsize=2**14)
def plain_code(label: str) -> str:
    """Write a whole number one way, so that 007, 7 and 7.0 are one code."""
    return _WHOLE.sub(r"\1", label)


def in_order(labels: Iterable[str]) -> list[str]:
    """List the distinct labels, with numbers in their own order and before the others."""
    return sorted(map(str, set(labels)), key=order_of)


def order_of(label: str) -> tuple[float, str]:
    """Give the key by which labels are sorted."""
    return (float(label) if NUMBER.fullmatch(label) else np.inf, label)
