"""Real data against answers from outside."""

import numpy as np
import pandas as pd
import pytest

import codend as cd
from codend.inference.summaries import convergence, elements
from tests.support import WITCH, median_error, validation_file, witch_model

# Ricard (2022), tables 6 and 7.
MEDIANS = {
    **{"r": 0.142, "K": 53.5, "MSY": 1.961, "LRP": 10.70, "USR": 21.40, "biomass[2021]": 17.77},
    **{"q[rv_4t]": 0.141, "q[rv_4rst]": 0.522, "q[sentinel_4rst]": 0.176},
}
BELOW_LRP = [
    [0.23, 0.21, 0.18, 0.16, 0.15, 0.13],
    [0.23, 0.22, 0.20, 0.19, 0.18, 0.16],
    [0.23, 0.23, 0.22, 0.22, 0.22, 0.22],
    [0.23, 0.24, 0.25, 0.27, 0.28, 0.29],
]
ABOVE_USR = [
    [0.34, 0.40, 0.46, 0.51, 0.56, 0.60],
    [0.34, 0.38, 0.42, 0.46, 0.49, 0.52],
    [0.34, 0.36, 0.38, 0.41, 0.43, 0.44],
    [0.34, 0.34, 0.35, 0.35, 0.36, 0.37],
]
REGIME_R = [0.177, 0.186, 0.078, 0.146]


def medians(fit):
    return pd.concat([fit.summary(), fit.reference_points()])["median"]


def convergence_of_all_reported(fit):
    points = fit._points()
    yearly = fit._yearly()
    yearly = yearly.assign(realised_production=yearly["realised_production"].fillna(0))
    projected = {"projected": fit.project([0, 0.5, 1, 1.5]).biomass}
    return convergence(elements({**fit._posterior, **points, **yearly, **projected}))


def assert_converged(fit):
    table = convergence_of_all_reported(fit)
    assert fit.check().ok and table.notna().all().all()
    assert table["r_hat"].max() <= 1.01 and table["ess"].min() >= 1000
    assert fit.idata.sample_stats["diverging"].mean() <= 0.001


def assert_single_regime(fit):
    assert_converged(fit)
    assert medians(fit)[list(MEDIANS)].to_dict() == pytest.approx(MEDIANS, rel=0.05)
    table = fit.project(catches=[0, 0.5, 1, 1.5], years=5).table()
    np.testing.assert_allclose(table["p_below_lrp"].unstack(), BELOW_LRP, atol=0.03, rtol=0)
    np.testing.assert_allclose(table["p_above_usr"].unstack(), ABOVE_USR, atol=0.03, rtol=0)


def assert_four_regimes(fit):
    assert_converged(fit)
    np.testing.assert_allclose(fit.summary(variables="r")["median"], REGIME_R, atol=0.025, rtol=0)


def albacore_model():
    """The model of Meyer and Millar (1999)."""
    return cd.SurplusProduction(
        validation_file("production/albacore.csv"),
        timing="before_catch",
        priors={
            "r": cd.priors.LogNormal(median=np.exp(-1.38), log_sd=0.510),
            "K": cd.priors.LogNormal(median=np.exp(5.043), log_sd=0.516),
            "depletion": "Fixed(1)",
            "variance_process": "InverseGamma(3.786, 0.01022)",
            "variance_obs": "InverseGamma(1.709, 0.008614)",
        },
    )


def test_witch_flounder(witch_fit):
    assert_single_regime(witch_fit)
    assert witch_fit.indicator().loc[2021, "indicator"] == pytest.approx(9.659, abs=5e-4)
    assert witch_fit.status().loc[2021, "zone"] == "cautious"
    assert witch_fit.check().table().loc["prior bounds", "result"] == "caution"


def test_witch_flounder_is_sensitive_to_the_bound_on_k(witch_fit, regime_fit):
    for fit in (witch_fit, regime_fit):
        assert fit.prior_sensitivity().notna().all(axis=None)
    risks = witch_fit.flat_priors().loc["K", "p_below_lrp"]
    found = [
        witch_fit.status().loc[2021, "p_below_lrp"],
        *risks[["upper bound at 201.7", "upper bound at 100.8"]],
    ]
    assert found == pytest.approx([0.24, 0.19, 0.09], abs=0.02)
    assert "with K changed" in witch_fit.check().table().loc["vague priors", "detail"]


@pytest.mark.slow
def test_witch_flounder_never_diverges():
    fits = (witch_model().fit(seed=seed, progress=False) for seed in range(1, 41))
    assert sum(int(fit._groups["sample_stats"]["diverging"].sum()) for fit in fits) == 0


def test_witch_flounder_with_four_regimes(regime_fit):
    assert_four_regimes(regime_fit)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [2, 3, 4, 5])
def test_witch_flounder_on_other_seeds(seed):
    assert_single_regime(witch_model().fit(seed=seed, progress=False))
    assert_four_regimes(witch_model("four_regimes").fit(seed=seed, progress=False))


@pytest.mark.slow
def test_albacore():
    fit = albacore_model().fit(seed=1, progress=False)
    expected = {"r": 0.292, "K": 267.9, "MSY": 19.54, "q[index]": 0.2375}
    assert medians(fit)[list(expected)].to_dict() == pytest.approx(expected, rel=0.05)
    depletion = fit.yearly().loc[("b_over_bmsy", 1989), "median"] / 2
    assert depletion == pytest.approx(0.325, rel=0.05)


@pytest.mark.slow
def test_tonnes_and_kilotonnes_give_one_answer_with_default_priors():
    table = pd.read_csv(WITCH / "catch_and_indices.csv", index_col="year")
    results = []
    for factor, seed in ((1, 1), (1000, 2)):
        model = cd.SurplusProduction(table * factor, indices=list(table)[1:])
        fit = model.fit(seed=seed, progress=False)
        draws = fit._posterior
        relative = 2 * draws["biomass"].sel(year=2021) / draws["K"]
        values = [(float(item.median()), median_error(item)) for item in (draws["r"], relative)]
        ess = fit.summary()["ess"].min()
        risks = fit.project(1.5 * factor).table()[["p_below_lrp", "p_above_usr"]].to_numpy().ravel()
        results.append(np.array([*values, *((p, np.sqrt(p * (1 - p) / ess)) for p in risks)]))
    first, second = results
    assert (abs(first[:, 0] - second[:, 0]) < 4 * np.hypot(first[:, 1], second[:, 1])).all()


def iccat_model(stock, without=(), **options):
    catch, indices = (
        pd.read_csv(validation_file(f"production/iccat_{name}.csv"), index_col="stock").loc[stock]
        for name in ("catch", "indices")
    )
    indices = indices[~indices["series"].isin(without)]
    if extra := options.pop("extra_sd", None):
        indices = indices.assign(se_log=np.hypot(indices["se_log"], extra))
    return cd.SurplusProduction(catch, columns={"catch": "catch_t"}, index_data=indices, **options)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize("stock", ["bigeye_tuna", "swordfish_south", "albacore"])
def test_default_priors_and_settings_pass_the_check_on_other_stocks(stock, seed):
    if stock == "albacore":
        model = cd.SurplusProduction(validation_file("production/albacore.csv"))
    else:
        model = iccat_model(stock)
    assert model.fit(seed=seed, progress=False).check().ok


@pytest.mark.slow
def test_swordfish_under_the_settings_of_jabba():
    priors = {
        "K": "LogNormal(median=200000, cv=1)",
        "r": "LogNormal(median=0.42, log_sd=0.37)",
        "depletion": "LogNormal(median=1, cv=0.25)",
        "variance_process": "InverseGamma(4, 0.01)",
        "variance_obs": "InverseGamma(0.001, 0.001)",
        "q": "Uniform(0, 1000)",
    }
    options = {"shape": 0.4, "timing": "before_catch", "priors": priors, "extra_sd": 0.2}
    fit = iccat_model("swordfish_south", ["BRA_LL1"], **options).fit(seed=1, progress=False)
    status = fit.yearly().loc[("b_over_bmsy", 2015)]
    assert fit.reference_points().loc["MSY", "median"] == pytest.approx(13_978, rel=0.05)
    assert status["median"] == pytest.approx(0.747, abs=0.06)
    print(fit.reference_points().loc["MSY", "median"], status["median"])
