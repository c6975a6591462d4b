"""A made-up result of every kind that has a report."""

from functools import cache

import numpy as np
import pandas as pd

import codend as cd
from codend.calibration.comparison import CalibrationComparison
from tests.calibration.support import made_up_calibration, small_tows
from tests.support import fit_of_prior, made_up_fit, small_model
from tests.survey import support as surveys

# The user's own names, which a report does not translate.
NAMES = {"survey", "cpue", "A", "B", "a", "b", "x", "y", "z", "BB1", "BB7", "kg"}


def production():
    model = small_model(regimes=[2003], priors={"sigma_process": "Uniform(0.1, 0.5)"})
    return made_up_fit(model, draws=100), {"catch_history": {"tac": {2004: 9.5, 2006: 4}}}


def comparison():
    fits = {
        name: made_up_calibration(cd.Calibration(small_tows(), structure=name), draws=50)
        for name in ("BB1", "BB7")
    }
    columns = {"pareto_k": 0.1, "refitted": False, "unreliable": False}
    held_out = {
        name: pd.DataFrame(
            {"elpd": -np.arange(3.0) - at, **columns}, pd.Index(list("xyz"), name="station")
        )
        for at, name in enumerate(fits)
    }
    return CalibrationComparison(fits, held_out), {}


def gappy_survey():
    return surveys.small_survey(surveys.small_tows().iloc[:8], unit="kg")


def published_index():
    years = range(2000, 2008)
    return cd.Index(pd.DataFrame({"year": years, "estimate": np.linspace(1.5, 9, 8), "cv": 0.2}))


def extension():
    index = published_index()
    return fit_of_prior(cd.IndexExtension(index.between(last=2005), index.scale(0.5)), 50), {}


EVERY_KIND = {
    "production": production,
    "calibration": lambda: (comparison()[0].fits["BB7"], {}),
    "comparison": comparison,
    "survey": lambda: (surveys.small_survey(unit="kg"), {}),
    "hurdle": lambda: (fit_of_prior(cd.Hurdle(gappy_survey()), 50), {}),
    "stratum_ar1": lambda: (fit_of_prior(cd.StratumAR1(gappy_survey()), 50), {}),
    "extension": extension,
    "index": lambda: (published_index(), {"relative_exploitation": {"catches": {2001: 0.5}}}),
}


@cache
def result_of(kind):
    return EVERY_KIND[kind]()
