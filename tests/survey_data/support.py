"""Small survey files whose answers can be worked by hand, and the simulated ones."""

from functools import cache

import pandas as pd

import codend as cd
from tests.support import ROOT
from tests.survey_data import simulated

EXAMPLE = ROOT / "models" / "survey_files"
AREAS = pd.DataFrame(
    {"stratum": list(simulated.BOXES), "area": map(simulated.area_of, simulated.BOXES.values())}
)
LAYOUT = {"effort": "distance", "standard_effort": 2, "valid": [1], "tow_area": 1, "unit": "kg"}


def small_tables():
    """Set 5 is not valid, set 4 has no cod, and the cod of set 1 are in two size classes."""
    sets = {
        "set": [1, 2, 3, 4, 5],
        "year": 2020,
        "stratum": list("AABBB"),
        "distance": [2, 1, 2, 2, 2],
        "validity": [1, 1, 1, 1, 3],
    }
    catches = [(1, 10, 1, 2, 40), (1, 10, 2, 6, 2), (2, 10, 1, 3, 6), (3, 10, 1, 5, 4)]
    catches += [(4, 11, 1, 1, 1), (5, 10, 1, 90, 9)]
    lengths = [(1, 10, 1, 20, 6), (1, 10, 1, 22, 4), (1, 10, 2, 60, 2), (2, 10, 1, 22, 6)]
    lengths += [(3, 10, 1, 22, 4), (5, 10, 1, 22, 9)]
    keys = ["set", "species", "size_class"]
    return {
        "sets": pd.DataFrame(sets),
        "catches": pd.DataFrame(catches, columns=[*keys, "weight", "number"]),
        "lengths": pd.DataFrame(lengths, columns=[*keys, "length", "count"]),
        "strata": pd.DataFrame({"stratum": ["A", "B"], "area": [100, 300]}),
        "species": pd.DataFrame(
            {"species": [10, 11], "name": ["Cod", "Haddock"], "french_name": ["Morue", "Églefin"]}
        ),
    }


def small(layout=None, **changes):
    return cd.SurveyData(**small_tables() | changes, layout=LAYOUT | (layout or {}))


@cache
def example():
    tables = ("sets", "catches", "lengths", "ages", "species")
    return cd.SurveyData(
        **{name: EXAMPLE / f"simulated_{name}.csv" for name in tables},
        strata=EXAMPLE / "simulated_strata.geojson",
        layout=EXAMPLE / "layout.toml",
    )


def flounder(seed, *arguments, **options):
    """Give a simulated survey of numbers, and the truth by year and age."""
    tables, truth = simulated.survey(seed, *arguments, **options)
    data = cd.SurveyData(**tables, strata=AREAS, layout=simulated.LAYOUT)
    return data.survey(simulated.FLOUNDER, "number"), truth.stack().to_numpy()
