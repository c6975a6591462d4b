"""The figures of a survey's files, and of each species."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from codend.geography import figures
from codend.geography.strata import Strata
from codend.report.language import Language
from codend.survey.report.size_figures import by_year
from codend.survey.survey import Survey
from codend.survey_data.report.chapter import measure_name
from codend.survey_data.sets import Sets

_MOST_GEARS = 5


def tows(sets: Sets, polygons: Strata | None, coast: Any, say: Language) -> Figure:
    """Map every tow, by gear if there are a few."""
    outlines, gears = polygons._outlines if polygons else {}, sets.rows.get("gear", ())
    spots = figures.Spots.of(sets.degrees, sets.rows.index, sets.source, outlines, coast)
    kinds = {say("Tows"): np.ones(len(sets.rows), dtype=bool)}
    if 1 < len(set(gears)) <= _MOST_GEARS:
        kinds = {say.name(gear): np.asarray(gears == gear) for gear in sorted(set(gears))}
    return figures.classes(spots, kinds, outlines, say)


def indices(surveys: Mapping[str, Survey], missing: str, unit: str, say: Language) -> Figure:
    """Draw the estimate of each measure."""
    tables = {
        measure_name(measure, survey._cells.design.is_per_tow, unit, say): survey.stratified_index(
            missing
        )
        for measure, survey in surveys.items()
    }
    return by_year(tables, "total", True, say)
