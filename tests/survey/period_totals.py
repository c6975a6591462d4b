"""A hurdle's fitted totals against the tows of a real survey, over four periods of nine years."""

import warnings

import codend as cd
from tests.survey.support import maritimes_survey, maritimes_tows


def every_species():
    return [name.removesuffix("_kg") for name in maritimes_tows() if name.endswith("_kg")]


def fit_of(species, **options):
    model = cd.Hurdle(maritimes_survey(f"{species}_kg", (1982, 2017)), **options)
    # The check asks for more draws than a median total needs.
    with warnings.catch_warnings(action="ignore", category=cd.CodendWarning):
        return model.fit(draws=500, chains=2, seed=1, progress=False)


def spread(fit):
    ratios = fit.totals(9)["ratio"]
    return ratios.max() / ratios.min()
