"""Hiding a tenth of the stratum-years of a real survey, and filling them in."""

from functools import cache

import numpy as np
import pandas as pd
import xarray as xr

import codend as cd
from codend.inference.summaries import flat
from codend.survey.families import HurdleMeans
from codend.survey.filling import log_linear
from tests.survey.support import maritimes_survey, maritimes_tows

SPECIES = ("american_plaice", "atlantic_cod", "haddock")
# One trawl fished these years, and covered the whole shelf in each.
YEARS = (1990, 2017)


@cache
def predictions(species, seed=1, positive="gamma"):
    """Give each hidden cell's observed mean, the hurdle's prediction of it, and each fill-in."""
    random, tows = np.random.default_rng(seed), maritimes_tows()
    whole = maritimes_survey(f"{species}_kg", YEARS)._cells
    sampled = np.flatnonzero(whole.tows)
    hidden = np.sort(random.choice(sampled, sampled.size // 10, replace=False))
    is_hidden = pd.MultiIndex.from_frame(tows[["year", "stratum"]]).isin(whole.design.index(hidden))
    survey = maritimes_survey(f"{species}_kg", YEARS, tows[~is_hidden])
    cells, observed = survey._cells, whole.mean.ravel()[hidden]
    year_at, stratum_at = np.divmod(hidden, cells.design.strata.size)

    fit = cd.Hurdle(survey, positive=positive).fit(seed=seed, progress=False)
    at = {"year": xr.DataArray(year_at), "stratum": xr.DataArray(stratum_at)}
    posterior = fit._posterior.isel(at)
    means, presence = (flat(posterior[name]).astype(float) for name in ("stratum_mean", "presence"))
    spread = flat(posterior["shape" if "shape" in posterior else "sigma_tow"])[:, None]
    sizes = whole.tows.ravel()[hidden]
    predicted = HurdleMeans(positive, sizes, presence, means / presence, spread)
    lower, median, upper = np.quantile(predicted.draw(random), [0.05, 0.5, 0.95], axis=0)

    of_hidden = np.isin(np.flatnonzero(cells.missed), hidden)
    columns = {
        "share": (cells.design.area / cells.design.area.sum(1, keepdims=True)).ravel()[hidden],
        "observed": observed,
        "covered": (lower <= observed) & (observed <= upper),
        "predictive_median": median,
        "hurdle": fit.imputed()["median"].to_numpy()[of_hidden],
        "log_linear": np.median(log_linear(cells), axis=0)[of_hidden],
        "rescale": (cells.total / (cells.design.units * ~cells.missed).sum(axis=1))[year_at],
    }
    return pd.DataFrame(columns)


def scores(table):
    """Give each method's mean absolute error, and its area-weighted total over the true one."""
    methods = table[["predictive_median", "hurdle", "log_linear", "rescale"]]
    errors = methods.sub(table["observed"], axis=0)
    total = table["share"] @ methods / (table["share"] @ table["observed"])
    return pd.DataFrame({"error": errors.abs().mean(), "total": total})
