"""A production model takes the covariance of an Index."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import codend as cd
from tests.inference.test_saving import assert_same
from tests.support import assert_index_density, made_up_fit, small_model
from tests.survey.support import made_up_stratum_fit, small_survey, small_tows


def survey_index():
    tows = pd.concat([small_tows(gear="old"), small_tows(gear="new", year=2004)])
    conversion = cd.Conversion.constant(2, log_se=0.5, gears=("old", "new"))
    return small_survey(tows).convert(conversion, to="new").index().scale(0.1, unit="t")


INDEX = survey_index()
YEARS, LOGS = [2001, 2002, 2004], np.log(INDEX.table()["estimate"].to_numpy())


def model_with(survey, **options):
    return small_model(indices={"cpue": "cpue", "survey": survey}, **options)


def errors_of(biomass, q, sigma_obs):
    covariance = INDEX.covariance().to_numpy() + sigma_obs**2 * np.eye(3)
    return stats.multivariate_normal(np.log(q * biomass), covariance)


def test_the_density_adds_the_covariance_to_that_of_sigma_obs():
    def expected(biomass, q, sigma):
        total = errors_of(biomass[[1, 2, 4]], q[1], sigma[1]).logpdf(LOGS) - LOGS.sum()
        return (
            total + stats.lognorm(sigma[0], scale=q[0] * biomass[1:4]).logpdf([2, 1.5, 1.6]).sum()
        )

    assert_index_density(model_with(INDEX), expected)


def test_the_pointwise_likelihood_is_that_of_each_year_given_the_others():
    fit = made_up_fit(model_with(INDEX))
    draw = fit._posterior.isel(chain=0, draw=0).sel(index="survey", year=YEARS)
    joint = errors_of(*(draw[name].to_numpy() for name in ("biomass", "q", "sigma_obs")))
    others = stats.multivariate_normal(joint.mean[1:], joint.cov[1:, 1:])
    expected = joint.logpdf(LOGS) - others.logpdf(LOGS[1:]) - LOGS[0]
    assert fit.idata.log_likelihood["index_value"][0, 0, 3] == pytest.approx(expected)


def test_predictions_have_the_covariance():
    fit = made_up_fit(model_with(INDEX), draws=5000, biomass=100, q=0.3, sigma_obs=0.2)
    logs = np.log(fit.idata.posterior_predictive["index_value"].to_numpy()).reshape(-1, 6)
    expected = errors_of(np.ones(3), 1, 0.2).cov
    np.testing.assert_allclose(np.cov(logs[:, 3:].T), expected, atol=4 * expected.max() / 100)


def test_sampling_error_is_not_counted_twice_and_units_are_compared():
    priors = model_with(INDEX).priors
    assert priors["sigma_obs[survey]"].median < priors["sigma_obs[cpue]"].median
    with pytest.warns(cd.CodendWarning, match="counted twice"):
        model_with(INDEX, priors={"sigma_obs": "Uniform(0.7, 1)"})
    with pytest.warns(cd.CodendWarning, match="index in t to a biomass in kt"):
        model_with(INDEX, unit="kt", priors={"q": "Uniform(0.1, 1)"})


def test_an_index_in_the_wrong_unit_or_with_no_errors_is_noticed():
    with pytest.warns(cd.CodendWarning, match="100 times beyond the prior on K"):
        model_with(INDEX.scale(1e6), priors={"q[survey]": "Uniform(0.1, 1)"})
    priors = model_with(INDEX.without("sampling")).priors
    assert priors["sigma_obs[survey]"] == priors["sigma_obs[cpue]"]


def test_the_check_repeats_what_earlier_steps_found():
    survey = small_survey(small_tows()[:8])
    failed = made_up_stratum_fit(cd.Hurdle(survey), draws=20)
    for index, result in ((survey.index("skip"), "caution"), (failed.index(), "fail")):
        with pytest.warns(cd.CodendWarning, match="Check the index survey"):
            fit = made_up_fit(model_with(index))
        assert fit.check().table().loc["indices", "result"] == result
    assert made_up_fit(model_with(INDEX)).check().table().loc["indices", "result"] == "pass"


def test_a_saved_fit_holds_its_index(tmp_path):
    fit = made_up_fit(model_with(INDEX))
    fit.save(tmp_path / "fit.nc")
    assert_same(fit, cd.load(tmp_path / "fit.nc"))
