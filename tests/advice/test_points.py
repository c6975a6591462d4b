"""Reference points, status and trends, against plain calculations on made-up draws."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import codend as cd
from codend.report.language import Language
from tests.support import made_up_fit, small_model, small_table

CATCH = small_table()["catch"].to_numpy()
PERIOD = {"first": 2001, "last": 2003}


def arrays(fit):
    r, K, biomass = (fit._posterior[x].to_numpy() for x in ("r", "K", "biomass"))
    return r.ravel(), K.ravel(), biomass.reshape(-1, 6)


def quantiles(values):
    return np.quantile(values, [0.5, 0.025, 0.975], axis=0).T


@pytest.mark.parametrize(
    ("name", "stated", "expected"),
    [
        ("lrp", {"of": "B_msy", "fraction": 0.3}, lambda r, K, B: 0.15 * K),
        ("lrp", {"of": "unfished", "fraction": 0.1}, lambda r, K, B: 0.1 * K),
        ("lrp", {"of": "minimum", "fraction": 0.5, **PERIOD}, lambda r, K, B: B[:, 1:4].min(1) / 2),
        ("usr", {"of": "mean", **PERIOD}, lambda r, K, B: B[:, 1:4].mean(1)),
        ("usr", {"of": "LRP", "fraction": 3}, lambda r, K, B: 0.6 * K),
        ("trp", "B_msy", lambda r, K, B: K / 2),
        ("trp", 130, lambda r, K, B: 130 + 0 * K),
        ("rr", {"of": "F_msy", "fraction": 0.5}, lambda r, K, B: r / 4),
        ("rr", 0.07, lambda r, K, B: 0.07 + 0 * K),
        ("rr", PERIOD, lambda r, K, B: (CATCH / B)[:, 1:4].mean(1)),
    ],
)
def test_each_way_to_set_a_point(name, stated, expected, tmp_path):
    made_up_fit(small_model(**{name: stated}), draws=50).save(tmp_path / "fit.nc")
    fit = cd.load(tmp_path / "fit.nc")
    found = fit.reference_points().loc[name.upper()]
    np.testing.assert_allclose(found, quantiles(expected(*arrays(fit))))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rr": 20}, "write 0.1 for 10%"),
        ({"rr": {"of": "minimum", **PERIOD}}, "base of rr"),
        ({"lrp": {"of": "LRP"}}, "base of lrp"),
        ({"lrp": {"of": "B_msy", **PERIOD}}, "has no years"),
        ({"lrp": {"of": "minimum"}}, "needs its years"),
        ({"lrp": 50, "trp": 40}, "lrp must be below trp"),
    ],
)
def test_a_point_that_makes_no_sense_is_refused(options, message):
    with pytest.raises(cd.InputError, match=message):
        small_model(**options)


def test_a_rate_over_f_msy_and_a_target_under_the_usr_are_cautions():
    results = made_up_fit(small_model(rr=0.5, trp=45)).check().table()["result"]
    assert list(results[["removal reference", "target"]]) == ["caution"] * 2


def test_status_beside_every_point():
    fit = made_up_fit(small_model(rr={"of": "F_msy", "fraction": 0.6}, trp="B_msy"))
    (r, K, B), table = arrays(fit), fit.status()
    ratios = table[["b_over_lrp", "b_over_lrp_lower", "b_over_lrp_upper"]]
    np.testing.assert_allclose(ratios, quantiles(B / (0.2 * K[:, None])))
    np.testing.assert_allclose(table["p_above_rr"], (0.3 * r[:, None] < CATCH / B).mean(axis=0))
    np.testing.assert_allclose(table["p_above_trp"], (K[:, None] / 2 <= B).mean(axis=0))
    assert 0.2 < table.loc[2001, "p_above_rr"] < 0.95


def test_the_equilibrium_catch_is_found_draw_by_draw(made_up):
    r, K, _ = arrays(made_up)
    table = made_up.equilibrium_catch()
    np.testing.assert_allclose(table.loc["USR"], 0.96 * quantiles(r * K / 4))
    np.testing.assert_allclose(table.loc["LRP"], 0.64 * quantiles(r * K / 4))
    assert made_up_fit(small_model(usr=250), K=200).equilibrium_catch().loc["USR"].max() == 0


def test_trends(made_up):
    B, table = arrays(made_up)[2], made_up.trends([3, [2000, 2003]])
    slope = np.polyfit(range(4), np.log(B[:, :4]).T, 1)[0]
    change = B[:, 3] / B[:, 0] - 1
    expected = [*quantiles(np.expm1(slope)), (slope > 0).mean(), np.median(change)]
    row = table.loc[("biomass", 2000, 2003)]
    np.testing.assert_allclose(row, [*expected, (change > 0).mean()], atol=1e-6)
    rate = CATCH / B
    assert table.loc[("exploitation", 2003, 2005), "p_higher"] == (rate[:, 5] > rate[:, 3]).mean()
    # The catch of 2002 is zero.
    assert np.isnan(table.loc[("exploitation", 2000, 2003), "median"])
    with pytest.raises(cd.InputError, match="within the data"):
        made_up.trends([[1990, 2003]])


@given(st.floats(-0.5, 0.5))
def test_a_steady_change_is_its_own_trend(rate):
    fit = made_up_fit(draws=4, biomass=100 * (1 + rate) ** np.arange(6))
    np.testing.assert_allclose(fit.trends().loc["biomass", "median"], rate, atol=1e-12)


def test_the_report_says_how_each_point_is_set():
    model = small_model(lrp={"of": "minimum", **PERIOD}, usr={"of": "LRP", "fraction": 2}, rr=0.1)
    text = " ".join(
        x for x in made_up_fit(model)._chapter(Language("en"), {}).provenance if isinstance(x, str)
    )
    assert "The LRP is the least biomass of 2001 to 2003" in text
    assert "The USR is 2 times the LRP. The RR is set at 0.1." in text


def test_an_ensemble_has_a_target_only_if_every_fit_does():
    fits = {"a": made_up_fit(small_model(trp=150)), "b": made_up_fit()}
    with pytest.warns(cd.CodendWarning, match="no TRP, since b has none"):
        assert "p_above_trp" not in cd.Ensemble(fits).status()
    both = cd.Ensemble(fits | {"b": made_up_fit(small_model(trp=170))})
    pd.testing.assert_series_equal(
        both.reference_points().loc["TRP"],
        pd.Series([160.0, 150, 170], ["median", "lower", "upper"]),
        check_names=False,
    )
