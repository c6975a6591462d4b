"""The partial effect of a term, on the scale of the link."""

import itertools
from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from codend.data.labels import in_order
from codend.inference.summaries import summarised
from codend.regression.blocks import Groups, period_of
from codend.regression.covariates import Frame
from codend.regression.formula import Term
from codend.regression.part import Part

_POINTS = 49


def effect_table(
    parts: Sequence[Part], data: Frame, draws: xr.Dataset, term: Term, interval: float
) -> pd.DataFrame:
    """Tabulate a term over its variables, and for a hurdle in each `part`."""
    grid = _grid(parts[0], data, term)
    frame = {x: np.array(grid.get_level_values(at).tolist()) for at, x in enumerate(term.variables)}
    others = [block.term for block in parts[0].blocks if block.term != term]
    index = grid if grid.nlevels > 1 else grid.get_level_values(0)
    tables = [
        summarised(part.effects(draws, frame, len(grid), others), index, interval) for part in parts
    ]
    if len(tables) == 1:
        return tables[0]
    return pd.concat(tables, keys=["presence", "positive"], names=["part"])


def _grid(part: Part, frame: Frame, term: Term) -> pd.MultiIndex:
    names = [variable.label for variable in term.variables]
    for block in part.blocks:
        if block.term == term and isinstance(block, Groups):
            return block.seen.set_names(names)
    numbers = [variable for variable in term.variables if not variable.is_factor]
    # The first number runs along a curve. Each other variable gives a few curves.
    others = {
        x: in_order(frame[x]) if x.is_factor else np.unique(np.quantile(frame[x], [0.1, 0.5, 0.9]))
        for x in term.variables
        if x not in numbers[:1]
    }
    rows = []
    for values in itertools.product(*others.values()):
        point = dict(zip(others, values, strict=True))
        if not numbers:
            rows.append(values)
            continue
        x = frame[numbers[0]]
        if term.kind == "smooth" and others:
            x = x[frame[term.variables[1]] == values[0]]
        low, high = (0, period) if (period := period_of(term)) else (x.min(), x.max())
        rows += [
            tuple(point.get(v, at) for v in term.variables)
            for at in np.linspace(low, high, _POINTS)
        ]
    return pd.MultiIndex.from_tuples(rows, names=names)
