"""The map of the stations where two gears fished side by side."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from codend._errors import CodendWarning
from codend.data.table import Table
from codend.geography import figures
from codend.geography.positions import DEGREES, read_degrees
from codend.report.language import Language


def stations(
    table: Table, names: Mapping[str, str], fished: np.ndarray, coast: Any, say: Language
) -> Figure:
    """Draw each station at its first position, and mark those that say nothing of ρ."""
    degrees, labels = read_degrees(table, names), table.labels(names["station"]).astype(str)
    # Rows with a position come first.
    order = np.argsort(np.isnan(degrees[:, 0]), kind="stable")
    rows = order[~pd.Index(labels[order]).duplicated()]
    spots = figures.Spots.of(degrees[rows], table.rows[rows], table.source, {}, coast)
    has_fish = np.isin(labels[rows], fished)
    kinds = {say("Stations with fish"): has_fish, say("Stations with none"): ~has_fish}
    return figures.classes(spots, {name: x for name, x in kinds.items() if x.any()}, {}, say)


def departures(conditions: pd.DataFrame, values: np.ndarray, say: Language) -> Figure:
    """Draw where the first gear caught more than ρ implies, and where less."""
    known = conditions[list(DEGREES)].dropna()
    # The map of the stations has warned of any position that is amiss.
    with warnings.catch_warnings(action="ignore", category=CodendWarning):
        spots = figures.Spots.of(known.to_numpy(), known.index, "", {}, None)
    own = values[known.index]
    kinds = {
        say("Residual under -1"): own < -1,
        say("Residual over 1"): own > 1,
        say("Between"): abs(own) <= 1,
    }
    return figures.classes(spots, kinds, {}, say)
