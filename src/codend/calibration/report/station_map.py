"""The map of the stations where two gears fished side by side."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from codend.calibration.tows import Tows
from codend.data.table import Table
from codend.geography import figures
from codend.geography.positions import read_degrees
from codend.report.language import Language


def stations(
    table: Table, names: Mapping[str, str], tows: Tows, coast: Any, say: Language
) -> Figure:
    """Draw each station at its first position, and mark those that say nothing of ρ."""
    degrees, labels = read_degrees(table, names), table.labels(names["station"]).astype(str)
    # Rows with a position come first.
    order = np.argsort(np.isnan(degrees[:, 0]), kind="stable")
    rows = order[~pd.Index(labels[order]).duplicated()]
    spots = figures.Spots.of(degrees[rows], table.rows[rows], table.source, {}, coast)
    has_fish = np.isin(labels[rows], tows.stations.astype(str))
    kinds = {say("Stations with fish"): has_fish, say("Stations with none"): ~has_fish}
    return figures.classes(spots, {name: x for name, x in kinds.items() if x.any()}, {}, say)
