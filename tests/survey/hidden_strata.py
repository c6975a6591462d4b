"""Hiding a tenth of the stratum-years of a real survey, and filling them in."""

import numpy as np
import pandas as pd

import codend as cd
from codend.inference.summaries import flat
from codend.survey.families import HurdleMeans
from codend.survey.filling import log_linear
from tests.survey.support import maritimes_survey, maritimes_tows

SPECIES = ("american_plaice", "atlantic_cod", "haddock")
# One trawl fished these years, and covered the whole shelf in each.
YEARS = (1990, 2017)


def scores(species, seed=1):
    """Give the hurdle's 90% predictive coverage, and each method's mean absolute error."""
    random, tows = np.random.default_rng(seed), maritimes_tows()
    whole = maritimes_survey(f"{species}_kg", YEARS)._cells
    sampled = np.flatnonzero(whole.tows)
    hidden = np.sort(random.choice(sampled, sampled.size // 10, replace=False))
    is_hidden = pd.MultiIndex.from_frame(tows[["year", "stratum"]]).isin(whole.design.index(hidden))
    survey = maritimes_survey(f"{species}_kg", YEARS, tows[~is_hidden])
    cells, observed = survey._cells, whole.mean.ravel()[hidden]
    year_at, stratum_at = np.divmod(hidden, cells.design.strata.size)

    fit = cd.Hurdle(survey).fit(seed=seed, progress=False)
    means = flat(fit._posterior["stratum_mean"])[:, year_at, stratum_at].astype(float)
    presence = flat(fit._posterior["presence"])[:, stratum_at]
    shape = flat(fit._posterior["shape"])[:, None]
    predicted = HurdleMeans("gamma", whole.tows.ravel()[hidden], presence, means / presence, shape)
    lower, upper = np.quantile(predicted.draw(random), [0.05, 0.95], axis=0)

    of_hidden = np.isin(np.flatnonzero(cells.missed), hidden)
    estimates = {
        "hurdle": fit.imputed()["median"].to_numpy()[of_hidden],
        "log_linear": np.median(log_linear(cells), axis=0)[of_hidden],
        "rescale": (cells.total / (cells.design.units * ~cells.missed).sum(axis=1))[year_at],
    }
    return pd.Series(
        {
            "hidden": hidden.size,
            "coverage": np.mean((lower <= observed) & (observed <= upper)),
            **{name: np.abs(values - observed).mean() for name, values in estimates.items()},
        }
    )
