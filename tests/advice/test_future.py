"""Projected production, rebuilding and the trigger, against plain calculations."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import codend as cd
from codend.report.language import Language
from tests.advice.test_points import arrays, quantiles
from tests.production.test_outlook import exact_fit, grown
from tests.support import made_up_fit, small_model, small_table


def projected(fit, *catches, **options):
    return fit.project(list(catches), **options).biomass.to_numpy().reshape(2000, len(catches), -1)


@pytest.mark.parametrize("timing", ["after_catch", "before_catch"])
def test_projected_production_and_the_share_removed(timing):
    fit = made_up_fit(small_model(timing=timing, rr=0.1))
    (r, K, _), B = arrays(fit), projected(fit, 10, years=3)[:, 0, 2]
    production, projection = r * B * (1 - B / K), fit.project([10], years=3)
    row = projection.production(0.8).loc[(10, 2007)]
    levels = [0.5, 0.1, 0.9]
    np.testing.assert_allclose(row[["median", "lower", "upper"]], np.quantile(production, levels))
    shares = np.quantile(np.where(production > 0, 10 / production, 1e9), levels)
    np.testing.assert_allclose(row[["share_removed", "share_lower", "share_upper"]], shares)
    assert row["p_over"] == (production < 10).mean()
    assert projection.table().loc[(10, 2007), "p_above_rr"] == (10 / B > 0.1).mean()
    assert projection.production().index[-1] == (10, 2008)


def test_rates_and_the_precautionary_rule_follow_the_removal_reference():
    fit = exact_fit(60, small_model(rr=0.1, timing="before_catch"))
    table = fit.project(rates="RR", rules="precautionary").table().xs(2006, level=1)
    size = grown(60) - 5
    np.testing.assert_allclose(table["planned_catch"], [0.1 * size, 0.1 * size * (size - 40) / 40])
    assert list(table["p_above_rr"]) == [0, 0]


def test_rebuilding():
    sizes = np.random.default_rng(1).lognormal(np.log(30), 0.3, (4, 500, 1))
    fit = made_up_fit(biomass=sizes, sigma_process=0.25)
    table = fit.rebuilding("LRP", 0.75, 30, catches=[4], multiples=[2, 90], fall_back_years=5)
    B, lrp = projected(fit, 4, 0, years=30), 0.2 * arrays(fit)[1]
    chances = (lrp[:, None, None] <= B).mean(axis=0)
    wait, t_min = (max(np.flatnonzero(x < 0.75)) + 1 for x in chances)
    fell = (B[:, 0, wait + 1 : wait + 6] < lrp[:, None]).any(axis=1)[B[:, 0, wait] >= lrp]
    row = table.loc[4]
    assert (row["year"], row["t_min"]) == (2005 + wait, t_min) and wait > t_min > 0
    assert row["p_fall_back"] == fell.mean() > 0.02
    assert row["p_by_2"] == chances[0, 2 * t_min] and np.isnan(row["p_by_90"])
    assert row["target"] == pytest.approx(np.median(lrp))
    assert list(row[["p_at_lrp_now", "p_at_lrp_next"]]) == pytest.approx(1 - chances[1, :2])
    assert row["is_breached"]
    by_generation = fit.rebuilding(catches=[4], years=30, multiples=1.5, generation=5)
    assert by_generation.loc[4, "p_by_1.5"] == chances[0, 7]


@pytest.mark.parametrize(
    ("biomass", "r", "is_breached"), [(40, 0.4, True), (41, 0.4, False), (41, -0.2, True)]
)
def test_a_breach_is_now_or_next_year_with_no_catch(biomass, r, is_breached):
    assert exact_fit(biomass, r=r).rebuilding(catches=[30])["is_breached"].item() == is_breached


def test_any_biomass_can_be_the_target():
    fit = exact_fit(20, small_model(trp=100))
    targets = ("TRP", "B_msy", 100, {"of": "unfished", "fraction": 0.5})
    assert {fit.rebuilding(x, catches=[0])["years"].item() for x in targets} == {7}
    with pytest.raises(cd.InputError, match="Give it trp"):
        exact_fit(20).rebuilding("TRP")


def test_the_report_of_rebuilding():
    calls = {"rebuilding": {"catches": [0, 30], "multiples": 2}}
    chapter = exact_fit(20)._chapter(Language("en"), calls)
    assert any("has breached" in x and "from 2008 (Tmin = 3)" in x for x in chapter.summary)
    (table,) = (x for x in chapter.tables if x.name == "rebuilding")
    assert table.columns[-1].heading == "Probability in 2011 (2 × Tmin)"


def watched(**options):
    return made_up_fit(
        small_model(**options),
        2500,
        biomass=100,
        r=0.4,
        K=200,
        sigma_process=1e-12,
        q=0.3,
        sigma_obs=0.2,
    )


@pytest.mark.parametrize(
    ("options", "size", "variance"),
    [
        ({}, 110, 0),
        ({"timing": "before_catch"}, 115, 0),
        ({"index_timing": 0.5}, np.sqrt(100 * 110), 0),
        ({"index_cv": 0.3}, 110, np.log1p(0.09)),
    ],
)
def test_the_limits_of_the_indicator(options, size, variance):
    row = watched(**options).trigger("survey", catches=10).loc[2006]
    new = stats.lognorm(np.sqrt(0.04 + variance), scale=0.3 * size).ppf([0.5, 0.025, 0.975])
    # 4 SEs of a tail's quantile in 10,000 draws.
    tolerance = 4 * 0.027 * np.sqrt(0.04 + variance)
    np.testing.assert_allclose(
        3 * row[["median", "lower", "upper"]].astype(float) - 27 - 24, new, tolerance
    )
    assert row["lrp"] == pytest.approx(0.3 * 40)


def test_the_indicator_over_the_lrp(made_up):
    q = made_up._posterior["q"].sel(index="survey").to_numpy().ravel()
    expected = quantiles(28 / (q * 0.2 * arrays(made_up)[1]))[0]
    assert made_up.indicator("survey").loc[2005, "b_over_lrp"] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("value", "reason"),
    [(33, "is not met"), (60, "above its projected"), (15, "below its projected")],
)
def test_an_interim_update_of_a_saved_fit(value, reason, tmp_path):
    watched().save(tmp_path / "fit.nc")
    update = cd.InterimUpdate(tmp_path / "fit.nc", {2006: value}, catches={2006: 10})
    assert update.is_triggered == (value != 33) and reason in repr(update)
    limits = watched().trigger("survey", catches=10).head(1)
    pd.testing.assert_frame_equal(
        update.table()[["lower", "upper"]], limits[["lower", "upper"]], check_index_type=False
    )


def test_an_indicator_below_the_lrp_triggers_even_within_its_limits():
    table = pd.DataFrame({"year": [2005, 2006], "survey": [24, 33]})
    row = cd.InterimUpdate(watched(lrp=99, usr=150), table, catches=10).table().loc[2006]
    assert list(row[["is_outside", "is_below_lrp", "is_triggered"]]) == [False, True, True]


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ({2007: 30}, {}, "needs a value for 2006"),
        ({2005: 24}, {}, "no year after"),
        ({2005: 25, 2006: 30}, {}, "would change"),
        ([30], {}, "its year"),
        ({2006: 30, 2007: 30}, {"catches": {2006: 1}}, "no value for 2007"),
    ],
)
def test_an_update_that_cannot_answer_is_refused(made_up, values, options, message):
    with pytest.raises(cd.InputError, match=message):
        cd.InterimUpdate(made_up, values, **options)


def test_only_a_stock_has_an_update():
    with pytest.raises(cd.InputError, match="fit of a stock's model"):
        cd.InterimUpdate(small_table(), {2006: 1})


def test_a_survey_that_is_later_than_the_catches_still_has_limits():
    fit = watched(table=small_table(survey=[40, 35, 30, 33, 27, np.nan]))
    table = cd.InterimUpdate(fit, {2005: 90, 2006: 95}, index="survey", catches=10).table()
    assert table["is_outside"].all() and list(table["catch"]) == [5, 10]
    assert table.loc[2005, "median"] == pytest.approx(30, rel=0.01)


def test_inputs_that_look_like_slips_are_doubted(made_up):
    with pytest.warns(cd.CodendWarning, match="cannot yield those catches"):
        cd.InterimUpdate(made_up, {2006: 30}, catches=5000)
    with pytest.warns(cd.CodendWarning, match="far below the LRP"):
        made_up.rebuilding(0.8)


def test_the_printed_advice_names_an_interim_catch_and_keeps_to_one_regime():
    fit = exact_fit(60, small_model(regimes=[2003], usr=400), r=[0.6, 0.1])
    calls = {"rebuilding": {"interim": {2006: 7}}, "reference_points": {"regime": 2000}}
    text = " ".join(fit._advice(Language("en"), fit._arguments(calls)).split())
    assert "catch in 2006 to be 7" in text and "(RR) is <1%" in text and "would hold" not in text
    assert fit.status().loc[2005, "p_above_rr"] == 1
