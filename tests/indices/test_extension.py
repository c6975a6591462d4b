import numpy as np
import pandas as pd
import pytest
from scipy import stats

import codend as cd
from tests.inference.test_saving import assert_same
from tests.support import WITCH

YEARS = np.arange(1900, 2020)
RANDOM = np.random.default_rng(1)
PART = pd.Series(RANDOM.lognormal(3, 0.8, YEARS.size), YEARS)
WHOLE = 100 * PART / (30 + PART) * RANDOM.lognormal(0, 0.15, YEARS.size)


@pytest.fixture(scope="module")
def fit():
    known = WHOLE.loc[1980:].rename_axis("year").reset_index(name="estimate").assign(cv=0.1)
    return cd.IndexExtension(cd.Index(known, unit="t"), PART).fit(seed=1, progress=False)


def test_log_density_is_that_of_the_equations(fit):
    model = fit.model.build()
    outputs = model.replace_rvs_by_values([model[name] for name in ("alpha", "beta", "sigma")])
    function = model.compile_fn(
        [model.logp(), *outputs], inputs=model.value_vars, mode="FAST_COMPILE"
    )
    gaps = []
    for point in np.random.default_rng(1).normal(0, 0.5, (4, 3, 1)):
        names = [item.name for item in model.value_vars]
        density, alpha, beta, sigma = function(dict(zip(names, point, strict=True)))
        median = alpha * PART.loc[1980:] / (beta + PART.loc[1980:])
        expected = stats.lognorm(sigma, scale=median).logpdf(WHOLE.loc[1980:]).sum()
        for name, value in (("alpha", alpha), ("beta", beta), ("sigma", sigma)):
            prior = fit.model.priors[name]
            expected += stats.norm(np.log(prior.median), prior.log_sd).logpdf(np.log(value))
        gaps.append(density - expected)
    assert np.ptp(gaps) < 1e-6


def test_the_curve_is_recovered_and_prediction_intervals_cover_the_other_years(fit):
    table = fit.summary(0.998)
    assert pd.Series([100, 30, 0.15], table.index).between(table["lower"], table["upper"]).all()
    index = fit.index()
    early = index.table(0.8).loc[:1979]
    covered = WHOLE.loc[:1979].between(early["lower"], early["upper"]).sum()
    assert stats.binomtest(covered, 80, 0.8).pvalue > 0.002
    np.testing.assert_allclose(index.table().loc[1980:, "estimate"], WHOLE.loc[1980:])
    np.testing.assert_allclose(index.table().loc[1980:, "cv"], 0.1)
    assert index.sources()["extension"].tolist() == [1] * 80 + [0] * 40 and index.unit == "t"


def test_a_prediction_carries_the_error_that_the_part_has_beyond_the_usual(fit):
    cv = np.where(YEARS == 1900, 1, 0.1)
    part = cd.Index(pd.DataFrame({"year": YEARS, "estimate": PART, "cv": cv}))
    other = type(fit)(fit.model.replace(part=part), fit._groups, fit._provenance)
    shares = other.index().sources()["sampling"]
    assert shares[1900] > 0.5 and shares.loc[1901:1979].max() < 1e-6


def test_witch_flounder_agrees_with_least_squares():
    from scipy.optimize import least_squares

    table = pd.read_csv(WITCH / "catch_and_indices.csv", index_col="year")
    whole, part = table["rv_4rst"], table["sentinel_4rst"]
    shared = table[["rv_4rst", "sentinel_4rst"]].dropna().index
    fit = cd.IndexExtension(whole, part).fit(seed=1, progress=False)

    def errors(logs):
        return np.log(whole[shared] * (np.exp(logs[1]) / part[shared] + 1)) - logs[0]

    best = least_squares(errors, [3, 1])
    ours = np.log1p(fit.residuals("relative"))
    assert (abs(ours["median"] - best.fun) < (ours["upper"] - ours["lower"]) / 4).all()


def test_a_loaded_fit_is_the_fresh_one_and_draws_its_figures(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    assert_same(fit, loaded := cd.load(tmp_path / "fit.nc"))
    assert set(loaded.figures("fr")) == {"index", "sources", "relation", "residuals", "priors"}


def test_a_zero_stays_a_zero(fit):
    whole, part = WHOLE.loc[1980:].mask(YEARS[80:] == 2000, 0), PART.mask(YEARS == 1950, 0)
    with pytest.warns(cd.CodendWarning, match="zero in 2000"):
        model = cd.IndexExtension(whole, part)
    index = type(fit)(model, fit._groups, fit._provenance).index()
    table = index.table()
    assert (table.loc[[1950, 2000], ["estimate", "upper"]] == 0).all(axis=None)
    assert (table.drop([1950, 2000])["lower"] > 0).all() and 2000 not in model._observed()["year"]
    assert "in 1950, 2000, no fish were caught" in repr(index)


def test_a_relation_that_drifts_is_cautioned(fit):
    drifting = fit.model.replace(whole=(WHOLE * np.exp((YEARS - 2000) / 40)).loc[1980:])
    results = [
        x.check().table().loc["trend", "result"]
        for x in (fit, drifting.fit(seed=1, progress=False))
    ]
    assert results == ["pass", "caution"]


@pytest.mark.parametrize(
    ("whole", "message"),
    [(WHOLE[:3], "share 3 years"), (-WHOLE, "is negative"), ([1, 2], "must be an Index")],
)
def test_bad_input(whole, message):
    with pytest.raises(cd.InputError, match=message):
        cd.IndexExtension(whole, PART)
