"""The shares of a status's variance that come from each earlier step."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from scipy.linalg import block_diag

import codend as cd
from codend.advice.sources import Evidence, sources_table
from codend.indices.errors import DRAWS
from codend.indices.index import parts_of
from codend.indices.parts import IndexParts
from tests.advice.support import TRUTH, delay_difference, fit_from
from tests.catch_at_age.support import plausible_fit, small_tables
from tests.support import WITCH, fit_of_prior, small_model, small_table


def converted(values, until, sampling=0.15, conversion=0.3):
    """An index whose years `until` a change of vessel share one error."""
    random, years = np.random.default_rng(1), values.index.to_numpy()
    errors = {
        "sampling": random.normal(0, sampling, (DRAWS, years.size)),
        "conversion": random.normal(0, conversion, (DRAWS, 1)) * (years <= until),
    }
    return cd.Index(IndexParts(years, values.to_numpy(float), errors, ""))


def shifted(index, step):
    parts = parts_of(index)
    return cd.Index(replace(parts, estimate=parts.estimate * np.exp(step)))


def test_in_a_linear_normal_model_the_shares_are_those_of_the_weights():
    random, is_old = np.random.default_rng(1), np.arange(6) < 4
    known = {"sampling": 0.04 * np.eye(6), "conversion": 0.09 * np.outer(is_old, is_old)}
    precision = np.linalg.inv(sum(known.values()) + 0.02 * np.eye(6))
    variance = 1 / (precision.sum() + 1 / 0.3**2)
    logs, weights = random.normal(0, variance**0.5, 200_000), variance * precision.sum(axis=0)
    errors = {"conversion": random.normal(0, 0.3, (200_000, 1)) * is_old}
    evidence = Evidence(logs[:, None] * precision.sum(axis=0), errors, 0.04)
    biomass = xr.DataArray(np.exp(logs).reshape(2, -1), dims=("chain", "draw"))
    row = sources_table(biomass, 0 * biomass + 1, evidence).loc["b_over_lrp"]
    for name, covariance in known.items():
        assert row[name] == pytest.approx(weights @ covariance @ weights / variance, rel=0.03)
    of_model = 0.02 * weights @ weights / variance + variance / 0.3**2
    assert row["model"] == pytest.approx(of_model, abs=0.02) and row["imputation"] == 0


def test_a_conversion_of_the_reference_years_is_in_the_status_and_not_in_the_last_index():
    index = converted(pd.Series(10.0, range(2000, 2012)), until=2005)
    lrp = {"first": 2000, "last": 2003, "fraction": 0.4}
    assessment = cd.IndexAssessment(index, lrp=lrp)
    table = assessment.sources()
    assert table.loc["biomass", "sampling"] == pytest.approx(1) and not table["model"].any()
    total = 0.3**2 + 0.15**2 * (1 + 1 / 4)
    assert table.loc["b_over_lrp", "conversion"] == pytest.approx(0.3**2 / total, abs=0.02)
    assert table.loc["b_over_lrp", "cv"] == pytest.approx(np.expm1(total) ** 0.5, rel=0.05)
    assert "sources" in assessment.tables() and "sources" in assessment.figures("fr")
    smoothed = cd.IndexAssessment(index, lrp=lrp, smooth=True).sources()
    assert (smoothed["model"] > 0.05).all() and smoothed.drop(columns="cv").sum(axis=1).round(9).eq(
        1
    ).all()
    with pytest.raises(cd.InputError, match="can be zero"):
        last_is_empty = pd.Series([10.0] * 11 + [0], range(2000, 2012))
        cd.IndexAssessment(converted(last_is_empty, 2005), lrp=lrp).sources()


def marginal_likelihood(seen, draws):
    """With the shared errors in the covariance, where the model has them as parameters."""
    rows, found = seen.structure.rows, []
    values = rows.table["value"].to_numpy()
    medians = seen.log_medians(draws.assign(shared_errors=0 * draws["shared_errors"]))
    for at in np.ndindex(medians.shape[:2]):
        own = block_diag(*(x[at] for _, x in seen.covariances(draws)))
        normal = stats.multivariate_normal(medians[at], own + rows.shared @ rows.shared.T)
        found.append(normal.logpdf(np.log(values)) - np.log(values).sum())
    return np.array(found)


def summed_likelihood(fit):
    own = fit._fitted
    if own.is_by_age:
        return marginal_likelihood(fit._spec.observations, fit._posterior)
    years = own.data.indices.dropna(how="all").index
    seen = fit.model._observations
    return sum(seen.log_density_of_year(fit._posterior, year) for year in years[1:])


@pytest.mark.parametrize("kind", ["correlated", "student", "at age"])
def test_the_gradients_are_those_of_the_likelihood(kind):
    values = small_table().set_index("year")["survey"].dropna()
    if kind == "at age":
        values = pd.Series(np.linspace(50, 80, 12), range(2009, 2021))
    index = converted(values, values.index[2])

    def model(index):
        if kind == "at age":
            indices = {"summer": "summer", "ssb": index}
            options = {"index_of": {"ssb": "ssb"}}
            return cd.CatchAtAge(**small_tables(surveys=1), indices=indices, **options)
        if kind == "student":
            options = {"observation_error": "student_t", "index_cv": 0.2}
            return small_model(indices={"survey": index.table()["estimate"]}, **options)
        return small_model(indices={"survey": index})

    fit = (plausible_fit if kind == "at age" else fit_of_prior)(model(index), 10)
    step = 1e-6 * (values.index == values.index[-1])
    moved = model(shifted(index, step))._fit_of(fit._groups, fit._provenance)
    # The density is of the value, and the gradient is that of its log.
    slope = np.ravel(summed_likelihood(moved) - summed_likelihood(fit)) / 1e-6 + 1
    np.testing.assert_allclose(fit._fitted.evidence().gradients[:, -1], slope, 1e-3, 1e-3)
    assert {"sampling", "model", "cv"} <= set(fit.sources())
    assert ("sources" in fit.tables()) == (kind != "student")


def test_an_error_whose_sd_follows_the_stock_pulls_by_that_of_its_own_year():
    class NoisierWhenSmall(delay_difference()):
        def predicted_indices(self, state, p):
            biomass = state["biomass"][..., None]
            return p.q * biomass, p.sigma_obs * 60 / biomass

    table = small_table().set_index("year")
    biomass = pd.Series(np.linspace(90, 30, len(table)), table.index)
    given = {"q": 0.5, "sigma_obs": 0.2, "biomass": biomass.to_numpy(), "last_escapement": 55.0}
    fit = fit_from(NoisierWhenSmall(small_table(), indices=["survey"]), **TRUTH | given)
    expected = -np.log(table["survey"] / (0.5 * biomass)) / (0.2 * 60 / biomass) ** 2
    np.testing.assert_allclose(fit._fitted.evidence().gradients[0], expected.dropna(), 1e-6)


@pytest.mark.slow
def test_the_conversions_share_is_what_refits_to_its_errors_give():
    table = pd.read_csv(WITCH / "catch_and_indices.csv")
    values = table.set_index("year")["rv_4rst"].dropna()
    index = converted(values, until=2005, sampling=0.3)
    priors = {"r": "Normal(0.17, 0.05)", "q": "LogNormal(median=0.48, log_sd=0.33)"}

    def fitted(step):
        model = cd.SurplusProduction(table, indices={"rv": shifted(index, step)}, priors=priors)
        fit = model.fit(seed=1, progress=False)
        return fit, np.log(fit._biomass.isel(year=-1) / fit._points()["LRP"])

    (fit, logs), (_, up), (_, down) = (fitted(x * (values.index <= 2005)) for x in (0, 0.3, -0.3))
    refitted = float((up.mean() - down.mean()) ** 2 / 4 / logs.var())
    print(refitted, fit.sources())
    assert fit.sources().loc["b_over_lrp", "conversion"] == pytest.approx(refitted, rel=0.25)
