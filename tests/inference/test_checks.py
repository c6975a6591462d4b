import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from codend.inference import checks
from codend.inference.summaries import quantiles
from codend.priors import Fixed, Uniform
from codend.report.phrases import Beside
from tests.support import made_up_fit, small_model, small_table

NOISE = np.random.default_rng(1).normal(size=(4, 500))


def results(fit):
    return fit.check().table()["result"]


def test_independent_draws_pass_everything(made_up):
    assert made_up.check().ok and made_up.check()
    assert set(results(made_up)) == {"pass"}


def test_chains_that_disagree_fail_and_are_named():
    fit = made_up_fit(K=200 + NOISE + np.array([[0], [0], [0], [1]]))
    row = fit.check().table().loc["R-hat"]
    assert row["result"] == "fail" and "for K" in row["detail"] and "draws=2000" in row["remedy"]
    assert not fit.check() and "FAILS" in repr(fit)


def test_slow_chains_fail_both_sample_sizes():
    found = results(made_up_fit(K=200 + np.repeat(NOISE[:, :50], 10, axis=1)))
    assert found["bulk ESS"] == found["tail ESS"] == "fail"


def test_one_chain_cannot_pass(made_up):
    groups = {name: made_up._groups[name].isel(chain=[0]) for name in ("posterior", "sample_stats")}
    assert results(made_up.model._fit_of(groups, made_up._provenance))["R-hat"] == "fail"


@pytest.mark.parametrize(
    ("statistic", "count", "check", "result"),
    [
        ("diverging", 1, "divergences", "caution"),
        ("diverging", 2, "divergences", "caution"),
        ("diverging", 3, "divergences", "fail"),
        ("reached_max_treedepth", 20, "tree depth", "pass"),
        ("reached_max_treedepth", 21, "tree depth", "fail"),
    ],
)
def test_limits_on_the_samplers_statistics(made_up, statistic, count, check, result):
    made_up._groups["sample_stats"][statistic][0, :count] = True
    assert results(made_up)[check] == result
    assert made_up.check().ok == (result != "fail")


def test_energy_that_wanders_fails(made_up):
    made_up._groups["sample_stats"]["energy"][2] = NOISE[0].cumsum()
    assert results(made_up)["energy"] == "fail"


@pytest.mark.parametrize(
    ("draws", "result"),
    [(0.1 + 0.02 * abs(NOISE), "caution"), (0.3 + 0.02 * NOISE, "pass")],
)
def test_a_posterior_against_a_bound_is_a_caution_only(draws, result):
    fit = made_up_fit(small_model(priors={"sigma_process": Uniform(0.1, 1)}), sigma_process=draws)
    assert results(fit)["prior bounds"] == result and fit.check().ok


def test_a_fixed_parameter_is_shown_but_not_checked():
    fit = made_up_fit(small_model(priors={"K": Fixed(200)}), K=200 + 1e-13 * NOISE)
    assert fit.check().ok
    assert fit.summary().loc["K", "median"] == pytest.approx(200)
    assert np.isnan(fit.summary().loc["K", "r_hat"])


def test_a_stock_that_cannot_yield_its_catches_fails():
    row = made_up_fit(biomass=[100, 5, 100, 5, 100, 100]).check().table().loc["catches"]
    assert row["result"] == "fail" and "2004" in row["detail"]


def test_the_last_catch_is_checked_although_no_biomass_follows_it():
    model = small_model(small_table(catch=[10, 12, 0, 8, 9, 900]), timing="before_catch")
    row = made_up_fit(model).check().table().loc["catches"]
    assert row["result"] == "fail" and "2005" in row["detail"]


def test_summary(made_up):
    table, K = made_up.summary(interval=0.8), made_up.idata.posterior["K"].to_numpy()
    assert list(table) == ["median", "lower", "upper", "mean", "sd", "ess", "r_hat"]
    assert {"r", "q[survey]", "biomass[2005]"} <= set(table.index)
    expected = [*np.quantile(K, [0.5, 0.1, 0.9]), K.mean(), K.std(ddof=1)]
    np.testing.assert_allclose(table.loc["K"].iloc[:5], expected)
    assert len(made_up.summary(variables="biomass")) == 6


@given(st.lists(st.floats(-1e9, 1e9), min_size=1), st.floats(0.01, 0.99))
def test_quantiles_are_numpys_and_also_allow_infinity(values, interval):
    def ours(values):
        return quantiles(xr.DataArray([values], dims=("chain", "draw")), interval).to_dataarray()

    expected = np.quantile(values, [0.5, (1 - interval) / 2, (1 + interval) / 2])
    np.testing.assert_allclose(ours(values), expected, atol=1e-3)
    median, lower, upper = ours(values + [np.inf] * len(values))
    assert lower <= median <= upper == np.inf


@pytest.mark.parametrize(
    ("value", "form", "limit", "text"),
    [
        (1.010004, ".4f", 1.01, "1.010004"),
        (1.0123, ".4f", 1.01, "1.0123"),
        (1.01, ".4f", 1.01, "1.0100"),
        (0.2996, ".2f", 0.3, "0.2996"),
        (0.0104, ".1%", 0.01, "1.04%"),
    ],
)
def test_a_value_has_enough_digits_to_be_told_from_its_limit(value, form, limit, text):
    assert Beside(value, form, limit) == text


def test_a_near_failure_of_r_hat_reads_as_one(made_up, monkeypatch):
    table = pd.DataFrame({"r_hat": 1.01003, "ess": 900, "ess_tail": 900}, ["K"])
    monkeypatch.setattr(checks, "convergence", lambda *_, **__: table)
    assert "largest 1.01003, for K (at most 1.01)" in made_up.check()._problems()
