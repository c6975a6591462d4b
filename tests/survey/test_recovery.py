"""Recovery of known truth from simulated surveys."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import codend as cd
from tests.survey.support import as_means, simulated_survey
from tests.survey.vessel_change import ratio_is_covered


def assert_recovered(fit, truth, means):
    table = fit.summary(interval=0.998)
    assert pd.Series(truth)[table.index].between(table["lower"], table["upper"]).all(), table
    filled = fit.imputed(interval=0.8)
    true = means[filled.index.get_level_values(0) - 2000, filled.index.get_level_values(1)]
    covered = ((filled["lower"] < true) & (true < filled["upper"])).sum()
    assert stats.binomtest(covered, len(filled), 0.8).pvalue > 0.002
    assert stats.kstest(fit._residuals[0, 0], "norm").pvalue > 0.002


@pytest.mark.parametrize(
    ("family", "of_means"),
    [
        ("gamma", False),
        pytest.param("gamma", True, marks=pytest.mark.slow),
        pytest.param("lognormal", False, marks=pytest.mark.slow),
        pytest.param("lognormal", True, marks=pytest.mark.slow),
    ],
)
def test_the_hurdle(family, of_means):
    tows, strata, truth, means = simulated_survey(1, family)
    survey = cd.Survey(tows, strata, tow_area=0.04)
    if of_means:
        survey = cd.Survey.from_stratum_means(as_means(tows), strata, tow_area=0.04)
    fit = cd.Hurdle(survey, positive=family).fit(seed=1, progress=False)
    assert_recovered(fit, truth, means)


def test_the_stratum_ar1():
    tows, strata, truth, means = simulated_survey(1, "counts")
    fit = cd.StratumAR1(cd.Survey(tows, strata, tow_area=0.04)).fit(1500, seed=1, progress=False)
    assert_recovered(fit, truth, means)
    table = fit.index().table(0.998)
    total = means @ strata["area"] / 0.04
    assert (table["lower"] < total).all() and (total < table["upper"]).all()


def test_a_stratum_with_only_zeros_or_no_zeros_is_filled_in_with_a_finite_mean():
    tows, strata, *_ = simulated_survey(2, years=6, strata=6, missed=0)
    tows["catch"] = np.select(
        [tows["stratum"] == 0, tows["stratum"] == 1], [0, 1 + tows["catch"]], tows["catch"]
    )
    survey = cd.Survey(tows.query("year < 2005 or stratum > 1"), strata, tow_area=0.04)
    fit = survey._fitted("hurdle")
    table, filled = survey.stratified_index(fit), fit.imputed()
    assert np.isfinite(filled).all(axis=None) and np.isfinite(table).all(axis=None)
    assert filled.loc[(2005, 0), "median"] < 0.1 * filled.loc[(2005, 1), "median"]


@pytest.mark.slow
def test_90_percent_intervals_cover_the_ratio_across_a_vessel_change():
    coverage = pd.DataFrame(map(ratio_is_covered, range(100))).sum()
    print(coverage.to_dict())
    assert 83 <= coverage["carried"] <= 97
    assert coverage["exact"] < 83
