"""Harvest rules, targets, ensembles and prior sensitivity, on made-up draws."""

import numpy as np
import pytest
from scipy import stats

import codend as cd
from codend.report.language import Language
from tests.support import fit_of_prior, made_up_fit, small_model, small_table

EXACT = {"r": 0.4, "K": 200, "sigma_process": 1e-12}


def exact_fit(biomass, model=None, **more):
    return made_up_fit(model, draws=10, biomass=biomass, **EXACT | more)


def grown(size):
    return size + 0.4 * size * (1 - size / 200)


@pytest.mark.parametrize(("biomass", "rate"), [(30, 0), (50, 0.05), (120, 0.2)])
def test_rates_and_rules(biomass, rate):
    rules = {"PA": "precautionary", "mine": lambda size, points: points["MSY"] / 4}
    table = exact_fit(biomass).project(rates=[0.1, "F_msy"], rules=rules).table().xs(2006, level=1)
    catches = np.array([0.1 * biomass, 0.2 * biomass, rate * biomass, 5])
    np.testing.assert_allclose(table["planned_catch"], catches, atol=1e-9)
    np.testing.assert_allclose(table["median"], grown(biomass) - catches)
    assert list(table["p_decline"]) == list(grown(biomass) - catches < biomass)


def test_options_follow_an_interim_catch():
    table = exact_fit(100).project([3], years=1, interim={2006: 11}).table().loc[3]
    np.testing.assert_allclose(table["median"], [100, 109, grown(109) - 3])
    with pytest.raises(cd.InputError, match="from 2006"):
        exact_fit(100).project([3], interim={2007: 11})


def test_a_stock_that_falls_from_its_target_has_not_rebuilt():
    table = exact_fit(100).rebuilding(catches=[0, 30])
    assert table.loc[0, "years"] == 0 and table["year"].isna().tolist() == [False, True]


def test_one_interim_catch_serves_every_table_of_a_report():
    fit, interim = exact_fit(60), {"interim": {2006: 30}}
    tables = fit.tables(project=interim, largest_catch={}, rebuilding={"target": "USR"})
    assert tables["largest_catch"].equals(fit.largest_catch(**interim))
    assert tables["rebuilding"].equals(fit.rebuilding("USR", **interim))
    assert not tables["rebuilding"].equals(fit.rebuilding("USR"))
    with pytest.raises(cd.InputError, match="differ in interim"):
        fit.tables(project=interim, rebuilding={"interim": {2006: 1}})


def test_one_regime_serves_every_table_of_a_report_and_an_ensemble_names_it():
    fit = exact_fit(60, small_model(regimes=[2003]), r=[0.1, 0.4])
    first = {"regime": fit._regimes[0]}
    tables = fit.tables(project=first, largest_catch={})
    assert tables["largest_catch"].equals(fit.largest_catch(**first))
    assert not tables["largest_catch"].equals(fit.largest_catch())
    with pytest.warns(cd.CodendWarning, match="failed its check"):
        ensemble = cd.Ensemble({1: fit, 2: fit}, weights={1: 1, 2: 3})
    chapter = ensemble._chapter(Language("en"), {"project": first})
    assert f"Projections use the regime that starts in {first['regime']}." in chapter.summary
    assert "The LRP is 0.4 times Bmsy" in chapter.provenance[-1]


def test_a_peel_and_the_full_fit_take_f_msy_from_one_regime(monkeypatch):
    fit = exact_fit(60, small_model(regimes=[2005]), r=[0.1, 0.4])
    # So that the peels take these same draws.
    monkeypatch.setattr(type(fit), "_is_dry_run", True)
    np.testing.assert_allclose(fit.retrospective(2).mohns_rho(), 0, atol=1e-6)


def test_a_rule_that_pools_the_draws_is_doubted():
    with pytest.warns(cd.CodendWarning, match="one catch from the biomass of all draws"):
        exact_fit(60).project(rules=lambda size, points: 0.1 * np.min([size, points["USR"]]))
    assert exact_fit(60).project(rules=lambda *_: 2).table()["planned_catch"].iloc[-1] == 2


def test_a_reference_point_is_set_in_one_way():
    stated = small_model(lrp=8, usr=16)
    assert exact_fit(60, stated.replace(lrp_fraction=0.1))._points()["LRP"].median() == 10
    assert exact_fit(60, small_model(lrp_fraction=0.3).replace(lrp=8))._points()["LRP"].max() == 8
    assert exact_fit(60, small_model(lrp_fraction=0.9, usr=100))._points()["LRP"].median() == 90
    with pytest.raises(cd.InputError, match="both set one reference point"):
        small_model(lrp=8, lrp_fraction=0.3)


def test_a_prior_for_the_r_of_another_shape_is_doubted():
    with pytest.warns(cd.CodendWarning, match="is for Schaefer's r"):
        small_model(shape="fox", priors={"r": "low resilience"})
    model = small_model(priors={"r": "low resilience"})
    with pytest.warns(cd.CodendWarning, match="kept for another shape"):
        model.replace(shape="fox")
    assert model.replace(shape="fox", priors={"r": "Normal(0.1, 0.02)"})._options["shape"] == "fox"


def test_time_to_rebuild():
    sizes = [20]
    while sizes[-1] < 80:
        sizes.append(grown(sizes[-1]))
    table = exact_fit(20).rebuilding("USR", catches=[0, 30])
    assert table.loc[0, "years"] == len(sizes) - 1 and table["year"].isna().tolist() == [
        False,
        True,
    ]


def test_the_largest_catch_keeps_its_risk(made_up):
    assert exact_fit(100).largest_catch(0.5, 1)["catch"].item() == pytest.approx(80, rel=2e-3)
    catch = made_up.largest_catch(0.25)["catch"].item()
    risks = made_up.project([catch, 1.01 * catch]).table()["p_below_lrp"].xs(2010, level=1)
    assert risks.iloc[0] <= 0.25 < risks.iloc[1]
    assert exact_fit(5).largest_catch(0.5, 1)["catch"].isna().all()


def test_stated_reference_points():
    model = small_model(lrp=33, usr={"first": 2000, "last": 2001, "fraction": 0.5})
    points = exact_fit([150, 130, 90, 80, 70, 60], model).reference_points()["median"]
    assert list(points[["LRP", "USR"]]) == [33, 70]


def test_the_last_process_error_is_carried_into_projections():
    fixed = {"r": 0.4, "K": 200, "sigma_process": 0.1, "autocorrelation": 0.8}
    model = small_model(autocorrelation=True, priors={n: f"Fixed({x})" for n, x in fixed.items()})
    fit = fit_of_prior(model, 2000)
    before, last = (fit._biomass.sel(year=year).to_numpy().ravel() for year in (2004, 2005))
    after = fit.project([0]).biomass.sel(year=2006).to_numpy().ravel()
    errors = np.log(last / (grown(before) - 5)), np.log(after / grown(last))
    line = stats.linregress(*errors)
    assert line.slope == pytest.approx(0.8, abs=4 * line.stderr)
    assert errors[1].std() == pytest.approx(0.1, rel=4 / np.sqrt(8000))


def test_an_ensemble_mixes_draws_that_keep_their_own_reference_points():
    fits = {"a": made_up_fit(biomass=50, K=200), "b": made_up_fit(biomass=50, K=400)}
    ensemble = cd.Ensemble(fits, weights={"a": 3, "b": 1})
    assert ensemble.status().loc[2005, "p_below_lrp"] == 0.25
    assert list(ensemble.members()["p_below_lrp"]) == [0, 1]
    assert ensemble.project([0]).table().loc[(0, 2005), "p_below_lrp"] == 0.25
    with pytest.warns(cd.CodendWarning, match="b failed its check"):
        cd.Ensemble(fits | {"b": made_up_fit(draws=20)})
    other_stock = made_up_fit(small_model(small_table(catch=2.0)), biomass=50, K=200)
    with pytest.warns(cd.CodendWarning, match="catches of a are over 2 times those of b"):
        cd.Ensemble(fits | {"b": other_stock})
    with pytest.raises(cd.InputError, match="differ in unit"):
        cd.Ensemble({"a": made_up_fit(), "b": made_up_fit(small_model(unit="t"))})


def test_power_scaling_of_a_posterior_that_is_its_prior():
    fit = fit_of_prior(small_model(priors={"r": "Gamma(9, 30)"}), 4000)
    table = fit.prior_sensitivity()
    row = table.loc[("r", "r")]
    # A power of a gamma density is a gamma density.
    means = [(8 * power + 1) / (30 * power) for power in (0.8, 1, 1.25)]
    shifts = row[["weaker", "stronger"]] - row["base"]
    np.testing.assert_allclose(shifts, np.subtract(means[::2], means[1]), atol=0.002)
    assert row["sensitivity"] > 0.05 > table.loc[("r", "K"), "sensitivity"]
    assert table.loc[("K", "p_below_lrp")].notna().all()


def test_a_flat_prior_is_tried_with_narrower_bounds_and_on_its_other_scale():
    fit = fit_of_prior(small_model(priors={"K": "LogUniform(100, 6400)"}), 4000)
    table, widest = fit.flat_priors().loc["K"], np.log(64)
    expected = {
        "flat on the natural scale": 3250,
        "lower bound at 200": 6200 / np.log(32),
        "upper bound at 3200": 3100 / np.log(32),
        "lower bound at 400": 6000 / np.log(16),
        "upper bound at 1600": 1500 / np.log(16),
    }
    errors = 6300 / np.sqrt(12 * table["effective_draws"])
    assert list(table.index) == list(expected)
    assert (abs(table["K"] - list(expected.values())) < 4 * errors).all()
    row = fit.prior_sensitivity().loc[("K", "K")]
    assert row["base"] == pytest.approx(6300 / widest, abs=4 * errors.min())
    assert row["weaker"] == table["K"].iloc[0] and row["stronger"] in table["K"].iloc[1:].tolist()
