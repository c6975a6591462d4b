"""A clean table for each reader, and what each of its columns is."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

import codend as cd
from tests.catch_rates import simulated
from tests.population.simulated import model_of
from tests.population.test_age_structured import SHORT, TABLES
from tests.spatial.support import CELLS, survey

STRATA = pd.DataFrame({"stratum": range(401, 407), "area": [1182, 388, 950, 2406, 640, 1731]})
YEARS = np.arange(2000, 2012)


def remarks(make, *arguments, **keywords):
    """Give the text of each warning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", cd.CodendWarning)
        make(*arguments, **keywords)
    return [str(item.message) for item in caught if item.category is cd.CodendWarning]


class Regressed(cd.Model):
    required_columns = ("year", "catch", "effort")
    default_priors = {"q": "HalfNormal(10)"}

    def build(self):
        import pymc as pm

        data = self.data
        with pm.Model() as model:
            mean = self.parameter("q") * data["effort"].to_numpy() * data["hour"].mean()
            pm.Poisson("catch", mean, observed=data["catch"].to_numpy())
        return model


@dataclass(frozen=True)
class Reader:
    make: Callable
    table: pd.DataFrame
    roles: dict

    def column(self, role):
        return next(name for name, own in self.roles.items() if own == role)


@cache
def readers():
    random = np.random.default_rng(1)
    tows = simulated.tows(240, 4, 6).rename(columns={"number": "catch", "distance": "effort"})
    tows = tows.assign(depth=40.0 * (tows["stratum"] - 400) + random.integers(20, size=240))
    plain = tows[["year", "stratum", "effort", "catch"]]
    year, station, length = np.indices((3, 24, 8)).reshape(3, -1)
    measured = pd.DataFrame(
        {
            "year": 2000 + year,
            "stratum": 401 + station % 6,
            "station": station,
            "length": 20 + 5 * length + station % 3,
            "catch": random.poisson(4, year.size) * (station > 1),
        }
    )
    catches = pd.DataFrame({"year": YEARS, "catch": random.integers(300, 1900, 12)})
    values = random.integers(300, 1900, 12)
    long = pd.DataFrame({"series": "RV", "year": YEARS, "value": values})
    points = survey(before=4, after=0)[0][["year", "x", "y", "depth", "effort", "catch"]]
    fish = simulated.fish(60).drop(columns="sex")
    pairs = cd.simulate_paired_tows(stations=24, fish=30, seed=1)
    means = plain.groupby(["year", "stratum"], as_index=False)["catch"].agg(["size", "mean"])
    means = means.rename(columns={"size": "tows", "mean": "catch"})

    def of_tows(table):
        return cd.Survey(table, STRATA, tow_area=0.04, standard_effort=1.6)

    def spatial(table=points, grid=None):
        cells = {} if grid is None else {"grid": grid, "cell_area": 64}
        formula = "~ 0 + factor(year) + depth"
        return cd.SpatioTemporal(table, formula, family="negative_binomial", resolution=40, **cells)

    def own(*names, **others):
        return {name: name for name in names} | others

    rates = "catch ~ factor(year) + (1 | stratum) + depth + s(temperature)"
    rate_roles = own("year", "catch", "effort", "depth", "temperature", stratum="code")
    return {
        "Survey": Reader(of_tows, plain, own("year", "catch", "effort")),
        "Hurdle": Reader(lambda x: cd.Hurdle(of_tows(x)), plain, own("year", "catch", "effort")),
        "lengths": Reader(
            lambda x: cd.Survey(x, STRATA, tow_area=0.04), measured, own("year", "length")
        ),
        "strata": Reader(
            lambda x: cd.Survey(plain, x, tow_area=0.04, standard_effort=1.6), STRATA, own("area")
        ),
        "means": Reader(
            lambda x: cd.Survey.from_stratum_means(x, STRATA, tow_area=0.04),
            means,
            own("year", "catch"),
        ),
        "SurplusProduction": Reader(
            lambda x: cd.SurplusProduction(x, indices=["rv"]),
            catches.assign(rv=values),
            own("year", "catch", rv="index"),
        ),
        "index_data": Reader(
            lambda x: cd.SurplusProduction(catches, index_data=x),
            long,
            own("year", value="index", series="code"),
        ),
        "Index": Reader(
            cd.Index,
            pd.DataFrame({"year": YEARS, "estimate": values, "cv": 0.2}),
            own("year", estimate="index"),
        ),
        "CatchRate": Reader(
            lambda x: cd.CatchRate(x, rates, offset="log(effort)"), tows, rate_roles
        ),
        "Cpue": Reader(
            lambda x: cd.Cpue(x, factors=["stratum"]),
            plain,
            own("year", "catch", "effort", stratum="code"),
        ),
        "SpatioTemporal": Reader(spatial, points, own("year", "catch", "effort", "depth")),
        "grid": Reader(lambda x: spatial(grid=x), CELLS[["x", "y", "depth"]], own("depth")),
        "Calibration": Reader(cd.Calibration, pairs, own("length", effort_a="effort")),
        "Growth": Reader(cd.Growth, fish, own("length", "age")),
        "LengthWeight": Reader(cd.LengthWeight, fish, own("length", "weight")),
        "Maturity": Reader(cd.Maturity, fish, own("length")),
        "AgeStructured": Reader(
            lambda x: model_of(TABLES, SHORT, data=x),
            TABLES["data"],
            own("year", "catch"),
        ),
        "a user's model": Reader(
            Regressed, tows[["year", "catch", "effort", "hour"]], own("year", "catch", "effort")
        ),
    }


def having(*roles):
    return [
        (name, role) for name, x in readers().items() for role in roles if role in x.roles.values()
    ]
