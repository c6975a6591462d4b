"""Real surveys, small invented ones, and simulated ones."""

from functools import cache

import numpy as np
import pandas as pd

import codend as cd
from tests.support import ROOT, fit_of_prior, validation_file

WITCH = ROOT / "models" / "witch_flounder_survey"
MARITIMES_TOW_AREA = 1.75 * 41 / 6080.2


def witch_survey(name="rv", **options):
    return cd.Survey.from_stratum_means(
        WITCH / f"{name}_stratum_means.csv",
        WITCH / f"{name}_strata.csv",
        tow_area={"rv": 0.04132, "sentinel": 0.03232}[name],
        columns={"catch": "mean_kg_30cm_plus", "area": "area_km2", "weight": "overlap_weight"},
        **options,
    )


@cache
def maritimes_tows():
    return pd.read_csv(validation_file("survey/maritimes_summer_tows.csv"))


def maritimes_survey(catch, years, tows=None):
    strata = maritimes_tows()[["stratum", "stratum_area_nm2"]].drop_duplicates()
    return cd.Survey(
        maritimes_tows() if tows is None else tows,
        strata.sort_values("stratum"),
        tow_area=MARITIMES_TOW_AREA,
        columns={"catch": catch, "effort": "distance_nm", "area": "stratum_area_nm2"},
        standard_effort=1.75,
        years=years,
    )


def small_strata(**changes):
    return pd.DataFrame({"stratum": ["a", "b"], "area": [100.0, 300.0]} | changes)


def small_tows(**changes):
    """Two years of invented catches, with three tows in stratum a and two in b."""
    columns = {
        "year": [2001] * 5 + [2002] * 5,
        "stratum": list("aaabb") * 2,
        "catch": [1, 2, 6, 0, 4, 0, 0, 3, 5, 9],
    }
    return pd.DataFrame(columns | changes)


def small_survey(tows=None, strata=None, **options):
    tows = small_tows() if tows is None else tows
    strata = small_strata() if strata is None else strata
    return cd.Survey(tows, strata, **{"tow_area": 2, **options})


def simulated_survey(seed, family="gamma", years=15, strata=20, tows=6, missed=0.1):
    """Give tows, strata, the true parameters, and the true mean by year and stratum."""
    random = np.random.default_rng(seed)
    truth = {"sigma_stratum": 1.0, "sigma_stratum_year": 0.6, "autocorrelation": 0.7}
    lags = abs(np.subtract.outer(range(years), range(years)))
    series = random.multivariate_normal(np.zeros(years), 0.6**2 * 0.7**lags, strata).T
    mean = 5 * np.exp(series + random.normal(0, 1, strata))
    shape = (tows, years, strata)
    if family == "counts":
        truth |= {"dispersion": 0.8}
        effort = random.uniform(0.6, 1.4, shape)
        catch = random.negative_binomial(0.8, 0.8 / (0.8 + mean * effort))
    else:
        truth |= {"sigma_year": 0.4, "logit_presence": 0.5, "sigma_presence": 1.2}
        effort, mean = np.ones(shape), mean * random.lognormal(0, 0.4, (years, 1))
        truth |= {
            "sigma_presence_year": 0.5,
            "sigma_presence_drift": 0.8,
            "presence_autocorrelation": 0.9,
        }
        drift = random.multivariate_normal(np.zeros(years), 0.8**2 * 0.9**lags, strata).T
        log_odds = random.normal(0.5, 1.2, strata) + random.normal(0, 0.5, (years, 1)) + drift
        presence = 1 / (1 + np.exp(-log_odds))
        if family == "gamma":
            truth["shape"], relative = 1.5, random.gamma(1.5, 1 / 1.5, shape)
        else:
            truth["sigma_tow"], relative = 0.8, random.lognormal(-0.32, 0.8, shape)
        catch, mean = mean * relative * (random.random(shape) < presence), mean * presence
    _, year, stratum = np.indices(shape)
    columns = {"year": year + 2000, "stratum": stratum, "catch": catch, "effort": effort}
    sampled = np.broadcast_to(random.random(mean.shape) >= missed, shape)
    table = pd.DataFrame({name: values[sampled] for name, values in columns.items()})
    areas = pd.DataFrame({"stratum": range(strata), "area": random.uniform(500, 2000, strata)})
    return table, areas, truth | {"typical_catch": 5}, mean


def as_means(tows):
    by_cell = tows.groupby(["year", "stratum"])["catch"]
    return by_cell.agg(tows="size", catch="mean", sd="std").reset_index()


def made_up_stratum_fit(model, draws=200):
    return fit_of_prior(model, draws)
