"""The fish to which a curve is fitted, and the curve in each draw."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from codend.data.table import Table
from codend.inference.hooks import Hook
from codend.inference.summaries import flat
from codend.regression.covariates import read_frame
from codend.regression.families import Family
from codend.regression.formula import Variable
from codend.regression.response import Response


@dataclass(frozen=True, eq=False)
class Fish(Response):
    """A response against `x`. `roles` says what the two are, and `names` gives their columns."""

    x: np.ndarray
    roles: tuple[str, str]
    names: Mapping[str, str]
    by: Sequence[Variable]
    groups: list[str]
    group_at: np.ndarray
    curve: Hook
    family: type[Family]

    def at(self, draws: xr.Dataset, x: np.ndarray, group_at: np.ndarray) -> Family:
        """Give the distribution of the response of any fish."""
        p = by_row_of(draws, group_at)
        return self.family(on_link(self.family, self.curve.on_draws(x, p=p)), p)

    def distribution(self, draws: xr.Dataset) -> Family:
        """Give that of these."""
        return self.at(draws, self.x, self.group_at)


def on_link(family: type[Family], curve: Any) -> Any:
    """Put a curve on the scale of the link."""
    return np.log(curve) if family.link_name == "log" else curve


def by_row_of(draws: xr.Dataset, group_at: np.ndarray) -> dict[str, np.ndarray]:
    """Give each parameter by draw, and by row if it differs between groups."""
    return {
        str(name): flat(item)[:, group_at] if item.ndim > 2 else flat(item)[:, None]
        for name, item in draws.items()
        if item.dims[2:] in ((), ("group",))
    }


def measured(table: Table, names: Mapping[str, str], role: str) -> np.ndarray:
    """Read an age, which may be zero, or a length or weight."""
    column = table.require(names[role] if table.matches(names[role]) else role)
    values = table.numbers(column)
    remedy = "Correct it, or leave it blank and pass drop_missing=True."
    table.refuse(
        column, ~(values >= 0 if role == "age" else values > 0), f"no valid {role}", remedy
    )
    return values


def labels_in(table: Table, by: Sequence[Variable]) -> np.ndarray:
    """Name each row's group."""
    if not by:
        return np.full(len(table.cells), "all")
    return np.array(list(map(":".join, zip(*read_frame(table, by).values(), strict=True))))
