"""Standard tows, day and night, gears, pairs, lengths and weights."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import codend as cd
from tests.survey.support import small_strata, small_survey, small_tows

OLD_THEN_NEW = ["old"] * 5 + ["new"] * 5
RHO = pd.DataFrame({"length": [10, 30], "rho": [2, 0.5], "log_se": [0.3, 0.1]})


def totals(survey):
    return survey.stratified_index()["total"].to_numpy()


def at_length(**changes):
    """The catches of `small_tows` at length 10, and twice those at 30, with no row for a zero."""
    tows = small_tows(station=range(10), **changes)
    rows = pd.concat([tows.assign(length=10), tows.assign(length=30, catch=2 * tows["catch"])])
    catches = rows.loc[rows["catch"] > 0, ["year", "station", "length", "catch"]]
    return small_survey(tows.drop(columns="catch"), catches=catches)


def test_catches_are_scaled_to_a_standard_tow():
    tows = small_tows(distance=[1.75] * 4 + [3.5] + [1.75] * 5)
    survey = small_survey(tows, columns={"effort": "distance"}, standard_effort=1.75)
    assert totals(survey).tolist() == [300, 1100]
    with pytest.warns(cd.CodendWarning, match="standard_effort"):
        small_survey(tows, columns={"effort": "distance"})


def test_day_catches_are_converted_to_night_by_gear_and_then_to_one_gear():
    tows = small_tows(gear=OLD_THEN_NEW, period=["Day", "jour", "day", "night", "nuit"] * 2)
    survey = small_survey(tows, day_night={"old": 2, "new": 3})
    converted = survey.convert(cd.Conversion.constant(0.5, gears=("old", "new")), to="new")
    np.testing.assert_allclose(totals(converted), [2 * (2 * 150 + 300), 3 * 50 + 1050])


def test_a_fitted_day_night_factor_brings_its_error():
    rho = cd.Conversion.constant(2, log_se=0.2, gears=("night", "day"))
    index = small_survey(small_tows(period="day"), day_night=rho).index()
    np.testing.assert_allclose(index.table()["estimate"], [900, 2200], rtol=1e-3)
    assert index.without("sampling").covariance().loc[2001, 2002] == pytest.approx(0.04, rel=0.01)


def test_a_pair_is_converted_and_then_averaged_into_one_tow():
    tows = small_tows(station=range(10), gear="new")
    twin = tows[4:5].assign(gear="old", catch=6)
    survey = small_survey(pd.concat([tows, twin]))
    survey = survey.convert(cd.Conversion.constant(0.5, gears=("old", "new")), to="new")
    expected = small_survey(small_tows(catch=[1, 2, 6, 0, 8, 0, 0, 3, 5, 9]))
    pd.testing.assert_frame_equal(survey.stratified_index(), expected.stratified_index())


def test_a_tow_with_no_catch_row_is_a_zero():
    table, expected = at_length().stratified_index(), small_survey().stratified_index()
    np.testing.assert_allclose(table[["total", "se"]], 3 * expected[["total", "se"]])
    assert table["tows"].tolist() == [5, 5]


def test_size_classes_biomass_and_length_frequencies():
    survey, whole = at_length(), small_survey().stratified_index()
    np.testing.assert_allclose(totals(survey.size_class(upper=30)), whole["total"])
    np.testing.assert_allclose(totals(survey.size_class(30)), 2 * whole["total"])
    biomass = survey.biomass({2001: 0.01, 2002: 0.02}, 3, unit="g")
    np.testing.assert_allclose(totals(biomass), whole["total"] * [550, 1100])
    assert biomass.index().unit == "g" and survey.index().unit == ""
    large = survey.length_frequencies().xs(30, level="length")
    columns = ["mean", "total", "se"]
    np.testing.assert_allclose(large[columns], 2 * whole[columns])
    np.testing.assert_allclose(large["proportion"], 2 / 3)


def test_each_draw_of_the_index_is_that_of_the_conversion_at_length():
    conversion = cd.Conversion.from_table(RHO, gears=("old", "new"))
    survey = at_length(gear=OLD_THEN_NEW).convert(conversion, to="new")
    draws, rho = survey.index().without("sampling").draws(), conversion.rho([10, 30]).to_numpy()
    expected = 450 * (1 / rho[:, 0] + 2 / rho[:, 1])
    np.testing.assert_allclose(draws.sel(year=2001), np.resize(expected, draws.sizes["draw"]))
    np.testing.assert_allclose(draws.sel(year=2002), 3300)
    se = survey.length_frequencies().loc[(2001, 10), "se"]
    sampling = small_survey().stratified_index().loc[2001, "se"] / 2
    assert se == pytest.approx(np.hypot(sampling, np.std(450 / rho[:, 0])), rel=1e-3)


def test_a_conversion_moves_all_of_one_gears_years_together():
    tows = pd.concat([small_tows(gear="old"), small_tows(gear="new", year=2003)])
    links = [
        cd.Conversion.constant(2, log_se=0.3, gears=("old", "mid")),
        cd.Conversion.constant(3, log_se=0.4, gears=("new", "mid")),
    ]
    survey = small_survey(tows).convert(links, to="new")
    covariance = survey.index().without("sampling").covariance()
    np.testing.assert_allclose(covariance, np.outer([0.5, 0.5, 0], [0.5, 0.5, 0]), atol=0.015)
    assert totals(survey)[0] == pytest.approx(450 * 3 / 2, rel=0.04)
    sampling = small_survey().stratified_index().loc[2001, "cv"]
    expected = np.hypot(sampling, stats.lognorm(0.5).std())
    assert survey.stratified_index().loc[2001, "cv"] == pytest.approx(expected, rel=0.03)


def test_gears_that_are_mixed_or_cannot_be_converted_are_named():
    survey = small_survey(small_tows(gear=OLD_THEN_NEW))
    with pytest.warns(cd.CodendWarning, match="mixed as if the gears were alike"):
        survey.stratified_index()
    with pytest.raises(cd.InputError, match="No conversion names the gear 'old'"):
        survey.convert(cd.Conversion.constant(2, gears=("Old", "new")), to="new")
    with pytest.raises(cd.InputError, match="the survey has no lengths"):
        survey.convert(cd.Conversion.from_table(RHO, gears=("old", "new")), to="new")
    in_mm = cd.Conversion.from_table(RHO.assign(length=[100, 300]), gears=("old", "new"))
    with pytest.warns(cd.CodendWarning, match="in one unit"):
        at_length(gear=OLD_THEN_NEW).convert(in_mm, to="new")


def test_conversion_draws_need_no_array_of_draws_by_rows():
    station, length = np.indices((2000, 25)).reshape(2, -1)
    rows = pd.DataFrame({"station": station, "length": length + 10, "catch": station % 7})
    rows = rows.assign(year=2001 + station % 2, stratum="a", gear="old")
    survey = small_survey(rows, small_strata()[:1], tow_area=0.01)
    conversion = cd.Conversion.from_table(RHO, gears=("old", "new"))
    tracemalloc.start()
    index = survey.convert(conversion, to="new").index()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    # Even an array of draws by tows would be larger.
    assert peak < 8 * index.draws().sizes["draw"] * 2000 / 2
