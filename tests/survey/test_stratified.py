"""The stratified estimate, against sums done by hand."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import codend as cd
from tests.survey.support import as_means, small_strata, small_survey, small_tows


def test_the_total_its_variance_and_satterthwaites_interval():
    parts = np.array([50 * 47 * 7 / 3, 150 * 148 * 8 / 2])
    se, freedom = np.sqrt(parts.sum()), parts.sum() ** 2 / (parts**2 / [2, 1]).sum()
    row = small_survey().stratified_index(interval=0.5).loc[2001]
    reach = stats.t.ppf(0.75, freedom) * se
    expected = [450 / 200, 450, se, se / 450, 450 - reach, 450 + reach, 5, 1, 0]
    np.testing.assert_allclose(row, expected)
    assert list(row.index[:6]) == ["mean", "total", "se", "cv", "lower", "upper"]


def test_the_index_has_the_same_total_and_cv_and_independent_years():
    table, index = small_survey().stratified_index(), small_survey().index()
    np.testing.assert_allclose(index.table()[["estimate", "cv"]], table[["total", "cv"]])
    assert abs(index.covariance().loc[2001, 2002]) < 0.002
    assert (index.sources()["sampling"] == 1).all()


def test_means_with_their_sds_give_what_the_tows_give():
    means = cd.Survey.from_stratum_means(as_means(small_tows()), small_strata(), tow_area=2)
    pd.testing.assert_frame_equal(means.stratified_index(), small_survey().stratified_index())


def test_means_with_no_sd_give_a_total_but_no_error():
    means = as_means(small_tows()).drop(columns="sd")
    survey = cd.Survey.from_stratum_means(means, small_strata(), tow_area=2)
    table = survey.stratified_index()
    assert table.loc[2001, "total"] == 450 and table["se"].isna().all()
    with pytest.raises(cd.InputError, match="take the index from a Hurdle"):
        survey.index()


def test_a_missed_stratum_is_an_error_that_lists_the_cells_and_the_choices():
    survey = small_survey(small_tows()[:8])
    for method in (survey.stratified_index, survey.index):
        with pytest.raises(cd.InputError, match=r"2002 \(b\).*skip.*rescale.*log_linear.*hurdle"):
            method()
    with pytest.raises(cd.InputError, match="Did you mean 'rescale'"):
        survey.stratified_index("rescaled")


def test_skip_sums_the_sampled_strata_and_rescale_gives_the_others_their_mean():
    survey = small_survey(small_tows()[:8])
    skipped, rescaled = (survey.stratified_index(rule).loc[2002] for rule in ("skip", "rescale"))
    assert skipped[["mean", "total", "coverage"]].tolist() == [1, 50, 0.25]
    np.testing.assert_allclose(rescaled[["mean", "total", "cv"]], [1, 200, skipped["cv"]])


def test_log_linear_is_the_least_squares_fill_in():
    survey, logs = small_survey(small_tows()[:8]), np.log1p(small_tows()["catch"])
    filled = np.expm1(logs[3:5].mean() + logs[5:8].mean() - logs[:3].mean())
    total = survey.stratified_index("log_linear").loc[2002, "total"]
    assert total == pytest.approx(50 + 150 * filled, rel=1e-4)
    assert survey.index("log_linear").sources().loc[2002, "imputation"] > 0.3


def test_a_single_tow_is_flagged_and_takes_its_square_as_variance():
    with pytest.warns(cd.CodendWarning, match=r"one tow: 2002 \(b\)"):
        row = small_survey(small_tows()[:9]).stratified_index().loc[2002]
    assert row["se"] ** 2 == pytest.approx(50 * 47 + 150 * 149 * 25)
    assert row["single_tow_strata"] == 1


def test_areas_change_by_year_and_a_stratum_with_no_area_is_not_missed():
    strata = pd.concat([small_strata(year=2001), small_strata(year=2002, area=40)])
    with pytest.warns(cd.CodendWarning, match=r"no row for 2002 \(b\)"):
        lacking = small_survey(small_tows()[:8], strata[:3])
    confirmed = small_survey(small_tows()[:8], strata.assign(weight=[1, 1, 1, 0]))
    for survey in (lacking, confirmed):
        assert survey.stratified_index()["total"].tolist() == [450, 20]


def test_rescaling_goes_by_area_where_tows_differ_in_size():
    tows, strata = small_tows(survey=list("nnnss") * 2), small_strata(survey=["n", "s"])
    survey = small_survey(tows[:8], strata, tow_area={"n": 2, "s": 0.5})
    assert survey.stratified_index("rescale").loc[2002, "total"] == pytest.approx(200)


def test_log_linear_refuses_strata_that_no_year_links():
    survey = small_survey(small_tows().iloc[[0, 1, 2, 8, 9]])
    with pytest.raises(cd.InputError, match="none of its years links"):
        survey.stratified_index("log_linear")


@pytest.mark.parametrize("rule", ["skip", "rescale", "log_linear"])
def test_an_index_remembers_the_years_that_were_poorly_covered(rule):
    index = small_survey(small_tows()[:8]).index(rule).scale(2)
    assert "Caution: in 2002, over a tenth" in repr(index)
    assert "Caution" not in repr(index.between(last=2001))


def test_surveys_keep_their_strata_apart_and_share_an_overlap():
    tows = pd.concat([small_tows(survey="north"), small_tows(survey="south", catch=range(10))])
    strata = pd.concat(
        [
            small_strata(survey="north", weight=[1, 0.5]),
            small_strata(survey="south", weight=[0, 0.5]),
        ]
    )
    table = small_survey(tows, strata, tow_area={"north": 2, "south": 5}).stratified_index()
    assert table.loc[2001, "total"] == pytest.approx(50 * 3 + 75 * 2 + 30 * 3.5)


def test_a_year_with_no_fish_has_a_total_of_zero():
    survey = small_survey(small_tows(catch=[0] * 5 + [1, 2, 3, 4, 5]))
    assert survey.stratified_index().loc[2001, ["total", "se", "upper"]].tolist() == [0, 0, 0]
    assert survey.index().table().loc[2001, "upper"] == 0


def test_area_occupied_d75_and_d95():
    row = small_survey().distribution().loc[2001]
    # By density: 100 of the stock of 450 in 33.3 of area, 300 in 150, 33.3 in 33.3, 16.7 in 33.3.
    d75, d95 = 100 / 3 + 150 * 237.5 / 300, 100 / 3 + 150 + 27.5
    np.testing.assert_allclose(row, [400, 250, d75, d95])


def test_habitat_curves_weight_each_tow_by_its_area_and_its_catch():
    curves = small_survey(small_tows(depth=[10, 20, 30, 20, 40] * 2)[:5]).habitat_curves("depth")
    np.testing.assert_allclose(curves["area"], np.array([1, 6.5, 7.5, 12]) / 12)
    np.testing.assert_allclose(curves["catch"], np.array([1, 3, 9, 27]) / 27)
    with pytest.warns(cd.CodendWarning, match="1 of 10 tows have no 'depth'"):
        small_survey(small_tows(depth=[None, *range(9)])).habitat_curves("depth")


@given(
    catch=st.lists(st.integers(0, 1000), min_size=10, max_size=10),
    order=st.permutations(range(10)),
    unit=st.floats(0.01, 100),
)
def test_row_order_and_units_change_nothing(catch, order, unit):
    tows = small_tows(catch=catch)
    changed = tows.iloc[order].assign(catch=lambda rows: rows["catch"] * unit)
    other = small_survey(changed, small_strata(area=[100 * unit, 300 * unit]), tow_area=2 * unit)
    columns = ["mean", "total", "se"]
    expected = small_survey(tows).stratified_index()[columns] * unit
    np.testing.assert_allclose(other.stratified_index()[columns], expected, atol=1e-7)
    areas = other.distribution()
    assert (np.diff(areas[["d75", "d95", "area_occupied", "area_sampled"]]) > -1e-6).all()
