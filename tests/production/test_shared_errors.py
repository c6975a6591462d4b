"""Errors that are correlated between years and between indices, and relative weights."""

from unittest import mock

import numpy as np
import pandas as pd
import pytensor
import pytest
from scipy import stats

import codend as cd
from codend.terms.correlated_op import correlated_normal
from tests.inference.test_saving import FIXTURES, assert_same
from tests.support import assert_index_density, made_up_fit, small_model
from tests.survey.support import small_strata, small_survey

CONVERSION = cd.Conversion.constant(2, log_se=0.5, gears=("old", "new"))
YEAR, STRATUM, _ = np.indices((5, 2, 30)).reshape(3, -1)


def index_of(catch, conversion=CONVERSION):
    """The old gear fished the last three of five years."""
    tows = {"year": 2001 + YEAR, "stratum": np.array(["a", "b"])[STRATUM], "catch": catch}
    table = pd.DataFrame(tows).assign(gear=np.where(YEAR > 1, "old", "new"))
    table = cd.read_table(table, as_is=["catch"])
    return small_survey(table, small_strata(area=[1e5, 3e5])).convert(conversion, "new").index()


def catches(seed):
    return np.random.default_rng(seed).gamma(2, 1e-4, YEAR.size)


def pair(first, second, **options):
    return small_model(indices={"a": first, "b": second}, **options)


A, B = index_of(catches(1)), index_of(catches(2))
LOGS = np.log(np.concatenate([x.table()["estimate"] for x in (A, B)]))
JOINT = np.cov(np.log(np.hstack([A.draws(), B.draws()])).T)
# By year, and then by index.
ORDER = np.arange(10).reshape(2, 5).T.ravel()


def errors_of(biomass, q, sigma_obs, weights=1):
    own = np.repeat(sigma_obs, 5) ** 2 / weights
    return stats.multivariate_normal(np.log(np.outer(q, biomass[1:]).ravel()), JOINT + np.diag(own))


def test_indices_that_share_a_conversion_covary_in_its_years():
    cross = pair(A, B)._stock.cross_covariances["a", "b"]
    expected = 0.5**2 * np.outer(*[np.arange(5) > 1] * 2)
    np.testing.assert_allclose(cross, expected, atol=4 * 0.5**2 / np.sqrt(4000))
    other = cd.Conversion.constant(2.1, log_se=0.5, gears=("old", "new"))
    assert not pair(A, index_of(catches(2), other))._stock.cross_covariances


def test_indices_that_share_tows_covary_as_the_stratified_totals_do():
    exact = cd.Conversion.constant(1, gears=("old", "new"))
    young, old = catches(1), catches(1) + catches(2)
    indices = [index_of(x, exact) for x in (young, old)]
    cross = pair(*indices)._stock.cross_covariances["a", "b"]
    by_cell = pd.DataFrame({"young": young, "old": old}).groupby([YEAR, STRATUM])
    units = np.array([5e4, 1.5e5])
    covariances = by_cell.cov().xs("young", level=2)["old"].unstack() @ (units * (units - 30) / 30)
    expected = covariances / np.prod([x.table()["estimate"] for x in indices], axis=0)
    np.testing.assert_allclose(cross, np.diag(expected), atol=0.01 * expected.max())
    later = pair(indices[0], indices[1].between(2004))._stock.cross_covariances["a", "b"]
    np.testing.assert_allclose(later, cross[:, 3:], atol=0.01 * expected.max())


@pytest.mark.parametrize("is_shared", [True, False])
def test_the_density_is_the_joint_normal_with_any_weights(is_shared):
    weights = {"b": dict(zip(range(2001, 2006), [1, 2, 0.5, 4, 1], strict=True))}
    if is_shared:
        model = pair(A, B, index_weights=weights)
    else:
        with pytest.warns(cd.CodendWarning, match="a, b share errors but are taken as independent"):
            model = pair(A, B, index_weights=weights, shared_errors=False)

    def expected(*values):
        joint = errors_of(*values, np.array([*[1] * 5, *weights["b"].values()]))
        kept = np.kron(np.ones((2, 2)) if is_shared else np.eye(2), np.ones((5, 5)))
        return stats.multivariate_normal(joint.mean, joint.cov * kept).logpdf(LOGS) - LOGS.sum()

    assert_index_density(model, expected)


def test_the_gradient_of_that_density():
    random = np.random.default_rng(1)
    pytensor.gradient.verify_grad(
        lambda errors, variances: correlated_normal(errors, variances, JOINT)[0],
        [random.normal(size=10), random.uniform(0.1, 1, 10)],
        rng=random,
        mode="FAST_COMPILE",
    )


VALUES = {
    "biomass": np.array([90.0, 100, 80, 70, 75, 60]),
    "q": [0.4, 0.3],
    "sigma_obs": [0.1, 0.2],
}
CERTAIN = made_up_fit(pair(A, B), draws=5000, **VALUES)


def given(seen, later):
    """The mean and covariance of the later logs, from the inverse of the joint covariance."""
    joint, both = errors_of(*VALUES.values()), [*later, *seen]
    precision, count = np.linalg.inv(joint.cov[np.ix_(both, both)]), len(later)
    covariance = np.linalg.inv(precision[:count, :count])
    pull = precision[:count, count:] @ (LOGS - joint.mean)[seen]
    return joint.mean[later] - covariance @ pull, covariance


def test_each_residual_is_given_the_earlier_errors():
    found = CERTAIN.residuals()["median"].to_numpy()
    for count, at in enumerate(ORDER):
        mean, variance = given(ORDER[:count], [at])
        assert found[at] == pytest.approx((LOGS[at] - mean.item()) / variance.item() ** 0.5)


def test_a_hindcast_and_its_density_are_given_the_errors_seen():
    # With next to no process error, each year's biomass is the last one's step.
    model, biomass = CERTAIN.model, VALUES["biomass"]
    r = (biomass[5] - biomass[4] + 5) / (biomass[4] * (1 - biomass[4] / 50))
    fit = made_up_fit(model, draws=5000, r=r, K=50, sigma_process=1e-9, **VALUES)
    draws = dict(fit._groups)
    with (
        mock.patch.object(cd.SurplusProduction, "_sampled", lambda *_: draws),
        mock.patch.object(type(fit), "_has_failed", False),
    ):
        table = fit.hindcast(1).table(0.6827)
    mean, covariance = given(ORDER[:8], ORDER[8:])
    sd, error = np.sqrt(np.diag(covariance)), 4 * 1.5 / np.sqrt(20000)
    assert (abs(np.log(table["median"]) - mean) < error * sd).all()
    np.testing.assert_allclose(np.log(table["upper"] / table["lower"]) / 2, sd, rtol=error)
    assert (abs(errors_of(*VALUES.values()).mean[ORDER[8:]] - mean) > 5 * error * sd).all()
    (peel,) = (x for name, x in fit._groups.items() if name.startswith("refit"))
    logs = LOGS[ORDER[8:]]
    expected = stats.multivariate_normal(mean, covariance).logpdf(logs) - logs.sum()
    assert float(peel["log_density"]) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("again", [A, A.scale(1000).between(2002), A.table()["estimate"]])
def test_an_index_that_is_given_twice_is_named_once(again):
    with pytest.warns(cd.CodendWarning, match="a and b are one series given twice") as caught:
        fit = made_up_fit(pair(A, again))
    assert len(caught) == 1 and fit.check().table().loc["indices", "result"] == "caution"


def test_a_saved_fit_keeps_the_shared_errors(tmp_path):
    fit = made_up_fit(pair(A, B, index_weights={"a": 2}))
    fit.save(tmp_path / "fit.nc")
    assert_same(fit, loaded := cd.load(tmp_path / "fit.nc"))
    np.testing.assert_array_equal(
        loaded.model._stock.known_covariance, fit.model._stock.known_covariance
    )


@pytest.mark.filterwarnings("ignore:.*failed their check")
def test_a_fit_from_before_format_4_keeps_its_independent_indices_and_says_so():
    with pytest.warns(cd.CodendWarning, match="taken as independent"):
        fit = cd.load(FIXTURES / "format3_shared_errors.nc")
    expected = pd.read_csv(FIXTURES / "format3_shared_errors.csv", index_col="year")
    pd.testing.assert_frame_equal(fit.status()[expected.columns], expected, check_dtype=False)
    assert not fit.model._stock.cross_covariances
    assert fit.model.replace(shared_errors=True)._stock.cross_covariances
    # Its peel serves a retrospective, but its predictions ignored the covariance.
    with mock.patch.object(cd.SurplusProduction, "_sampled", side_effect=InterruptedError):
        assert fit.retrospective(1).failed == [2004]
        with pytest.raises(InterruptedError):
            fit.hindcast(1)


def test_known_cvs_are_not_counted_twice_however_they_are_given():
    with pytest.warns(cd.CodendWarning, match="counted twice"):
        small_model(index_cv={"survey": 0.3}, priors={"sigma_obs": "Uniform(0.35, 1)"})
    small_model(index_cv=0.3, priors={"variance_obs": "InverseGamma(0.001, 0.001)"})


@pytest.mark.parametrize("cvs", [[0.5, 1.5, 1.2, 0.8, 1], [2, 1, 1, 1, 2]])
def test_cvs_that_look_like_weights_are_questioned(cvs):
    given = {"survey": dict(zip([2000, 2002, 2003, 2004, 2005], cvs, strict=True))}
    with pytest.warns(cd.CodendWarning, match="survey, near 1, look like relative weights"):
        small_model(index_cv=given)
    assert small_model(index_weights=given)._stock.observation_weights.tolist() == [*cvs, 1, 1, 1]


def test_weights_divide_the_variance_and_their_scale_changes_nothing():
    plain, weighted = small_model(), small_model(index_weights=4)
    medians = [x.priors["sigma_obs[cpue]"].median for x in (plain, weighted)]
    assert medians[1] == pytest.approx(2 * medians[0])
    fits = [made_up_fit(x, sigma_obs=sd) for x, sd in ((plain, 0.2), (weighted, 0.4))]
    pd.testing.assert_frame_equal(*(fit.residuals() for fit in fits))
    with pytest.raises(cd.InputError, match="no weight above zero in 2002, 2003"):
        small_model(index_weights={"cpue": {2001: 1, 2002: 0}})
