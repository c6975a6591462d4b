"""Derived quantities on made-up draws, against arithmetic done by hand."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from codend import CodendWarning, InputError
from tests.support import made_up_fit, small_model, small_table

BY_CHAIN = np.array([[1], [2], [3], [4]])


def certain(model=None, **changes):
    values = {"r": 0.4, "K": 200, "B0": 100, "biomass": 50, "q": 0.5, "sigma_process": 1e-12}
    return made_up_fit(model, draws=10, **values | changes)


def test_reference_points_and_their_fractions():
    expected = {"B_msy": 100, "MSY": 20, "F_msy": 0.2, "LRP": 40, "USR": 80}
    assert certain().reference_points()["median"].to_dict() == pytest.approx(expected)
    assert certain().reference_points(lrp_fraction=0.3).loc["LRP", "median"] == 30
    strict = certain(small_model(lrp_fraction=0.6, usr_fraction=1))
    assert strict.reference_points().loc["USR", "median"] == 100
    assert strict.status()["zone"].iloc[-1] == "critical"
    assert strict.project(0).table()["p_below_lrp"].iloc[0] == 1
    assert strict.indicator()["lrp"].iloc[0] == 30


def test_the_last_regime_is_used_unless_another_is_asked_for():
    fit = certain(small_model(regimes=[2003]), r=[0.4, 0.1])
    assert fit.reference_points().loc["MSY", "median"] == 5
    assert fit.reference_points(regime=2000).loc["MSY", "median"] == 20
    assert fit.project(0, 1).table()["median"].iloc[-1] == pytest.approx(53.75)
    assert fit.project(0, 1, regime=2000).table()["median"].iloc[-1] == pytest.approx(65)
    production = fit.yearly().loc["surplus_production", "median"]
    assert production.tolist() == pytest.approx([15] * 3 + [3.75] * 3)
    tables = fit.tables(reference_points={"regime": 2000})
    assert tables["f_over_fmsy"].loc[2000, "median"] == pytest.approx(1)
    with pytest.raises(InputError, match="2000, 2003"):
        fit.reference_points(regime=2001)


def test_draws_with_no_growth_are_kept_with_no_yield_and_reported():
    fit = certain(r=np.resize([-0.1, 0.4, 0.4, 0.4], (4, 10)))
    assert fit.reference_points().loc["MSY"].tolist() == [20, 0, 20]
    assert fit.yearly().loc[("f_over_fmsy", 2000)].tolist() == [1, 1, np.inf]
    assert fit.yearly().loc[("f_over_fmsy", 2002)].tolist() == [0, 0, 0]
    assert "25.0%" in fit.check().table().loc["productivity", "detail"]


def test_zones_and_their_edges():
    status = certain(biomass=[10, 39.9, 40, 79.9, 80, 300]).status()
    assert status["zone"].tolist() == ["critical"] * 2 + ["cautious"] * 2 + ["healthy"] * 2


def test_probabilities_compare_draw_by_draw():
    status = certain(K=100 * BY_CHAIN, biomass=21 * BY_CHAIN[..., None]).status()
    assert (status["p_below_lrp"] == 0).all()


def test_yearly_quantities():
    found = certain().yearly().xs(2001, level="year")["median"].to_dict()
    assert found == pytest.approx(
        {
            "biomass": 50,
            "exploitation": 0.24,
            "b_over_bmsy": 0.5,
            "f_over_fmsy": 1.2,
            "surplus_production": 15,
            "realised_production": 0,
            "share_removed": 0.8,
            "b_over_lrp": 1.25,
            "f_over_rr": 1.2,
        }
    )


@pytest.mark.parametrize(
    ("timing", "catches"), [("after_catch", [12, 0, 8, 9, 5]), ("before_catch", [10, 12, 0, 8, 9])]
)
def test_realised_production_is_the_change_in_biomass_plus_the_catch(timing, catches):
    sizes = [150, 140, 60, 30, 35, 20]
    fit = made_up_fit(small_model(timing=timing), biomass=sizes)
    realised = fit.yearly().loc["realised_production", "median"]
    np.testing.assert_allclose(realised, [*(np.diff(sizes) + catches), np.nan])
    panel = fit.figures()["panels"].axes[3]
    assert any(np.array_equal(x.get_ydata(), realised, equal_nan=True) for x in panel.lines)


@pytest.mark.parametrize(
    ("timing", "expected"),
    [("after_catch", [110, 53, 65]), ("before_catch", [100, 55, 53])],
)
def test_residuals(timing, expected):
    fit = certain(small_model(timing=timing), sigma_process=0.1, sigma_obs=[0.2, 0.5])
    found = fit.residuals("process")["median"].iloc[:3]
    np.testing.assert_allclose(found, np.log(50 / np.array(expected)) / 0.1)
    assert fit.residuals().loc[("cpue", 2001), "median"] == pytest.approx(np.log(2 / 25) / 0.5)
    assert len(fit.residuals()) == 8


@pytest.mark.parametrize(
    ("timing", "path"),
    [("after_catch", [50, 60, 56.8]), ("before_catch", [50, 60, 71.8, 70.20952])],
)
@pytest.mark.parametrize(
    "catches", [[[5, 20]], {2006: 5, 2007: 20}, {"plan": {"2007": 20, "2006": 5}}]
)
def test_projection_by_year(timing, path, catches):
    table = certain(small_model(timing=timing)).project(catches).table().droplevel("catch")
    assert table["median"].to_dict() == pytest.approx(dict(enumerate(path, 2005)))
    assert table["planned_catch"].iloc[:3].tolist() == [5, 5, 20]


def test_a_projection_says_how_often_the_catch_was_not_there():
    fit = certain(r=0, biomass=10 * BY_CHAIN[..., None])
    table = fit.project([0, 15], years=3).table()
    assert table.loc[15, "p_catch_not_taken"].tolist() == [0, 0.25, 0.75, 1]
    assert (table.loc[0, "p_catch_not_taken"] == 0).all() and (table["lower"] > 0).all()


def test_projections_carry_process_error():
    draws = made_up_fit(r=0, biomass=50, sigma_process=0.2).project(0, years=4).biomass
    spread = float(np.log(draws.sel(year=2009)).std())
    assert spread == pytest.approx(0.4, abs=4 * 0.4 / np.sqrt(2 * 2000))


@given(st.lists(st.integers(0, 60), min_size=2, max_size=4, unique=True))
def test_every_option_meets_the_same_random_numbers(catches):
    fit = made_up_fit(draws=20)
    together = fit.project(sorted(catches)).biomass
    assert (together.diff("catch") <= 0).all()
    alone = fit.project(catches[0], years=2).biomass
    assert together.sel(catch=alone["catch"], year=alone["year"]).equals(alone)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"catches": [-1]}, "negative"),
        ({"catches": [np.nan]}, "finite"),
        ({"catches": []}, "empty"),
        ({"catches": "1"}, "must list"),
        ({"catches": [1, 1.0]}, "repeats"),
        ({"catches": [[1, 2]], "years": 3}, "disagree"),
        ({"catches": {2007: 1}}, "must run from 2006"),
        ({"catches": [pd.Series([5, 20], [2011.0, 2010.0])]}, "must run from 2006"),
        ({"catches": pd.DataFrame([[1, 2]], columns=[2006, 2007])}, "cannot be a DataFrame"),
        ({"catches": [1], "years": 2030}, "at most"),
    ],
)
def test_bad_catch_options_are_refused(made_up, arguments, message):
    with pytest.raises(InputError, match=message):
        made_up.project(**arguments)


def test_the_indicator_and_new_values():
    table = certain().indicator(new_values={2006: 3, 2007: 96, 2009: 5})
    expected = [np.nan] * 4 + [30, 28, 18, 41, np.nan, np.nan]
    np.testing.assert_allclose(table["indicator"], expected)
    assert table.loc[2005, ["lrp", "usr"]].tolist() == [20, 40]
    assert table["zone"].dropna().tolist() == ["cautious", "cautious", "critical", "healthy"]
    assert certain().indicator("cpue", window=2).loc[2003, "indicator"] == pytest.approx(1.55)


@pytest.mark.parametrize(
    ("values", "message"),
    [({2005: 99}, "would change"), ({2006: -1}, "negative"), ({6: 1}, "in full")],
)
def test_bad_new_values_are_refused(made_up, values, message):
    with pytest.raises(InputError, match=message):
        made_up.indicator(new_values=values)


def test_new_values_need_a_clear_index_and_a_likely_unit(made_up):
    with pytest.raises(InputError, match="which index"):
        made_up_fit(small_model(small_table(cpue=2.0))).indicator(new_values={2006: 2})
    with pytest.warns(CodendWarning, match="Check its unit"):
        assert set(made_up.indicator(new_values={2006: 25000})["index"]) == {"survey"}
