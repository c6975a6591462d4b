"""Bad input is named before anything is estimated."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import codend as cd
from tests.survey.support import as_means, small_strata, small_survey, small_tows

APART = small_tows(station=range(10)).drop(columns="catch")


def with_last(column, value, **more):
    tows = small_tows(**more).astype(object)
    tows.loc[9, column] = value
    return tows


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"tows": with_last("catch", -1)}, "'catch': not a catch in row 9"),
        ({"tows": with_last("catch", None)}, "Write 0 for a tow that caught none"),
        ({"tows": with_last("stratum", "c")}, "a stratum that .* lacks in row 9"),
        ({"tows": with_last("year", 2)}, "a year far from the others in row 9"),
        ({"tows": with_last("effort", 0, effort=1)}, "not an effort above zero in row 9"),
        ({"tows": with_last("station", 8, station=range(10))}, "a repeated catch in row 8"),
        ({"tows": small_tows(length=20)}, "a column that names each tow"),
        ({"tows": small_tows(period="dusk"), "day_night": 2}, "neither day nor night"),
        ({"tows": small_tows(kg=1), "columns": {"kg": "catch"}}, "Write 'catch': 'kg'"),
        ({"tows": small_tows()[:8], "strata": small_strata(weight=[0, 1])}, "Every tow of 2002"),
        ({"tows": APART, "catches": small_tows(station=range(10), gear="x")}, "has the gear"),
        ({"day_night": 2}, "no column 'period'"),
        ({"strata": small_strata(area=[100, 0])}, "not an area above zero in row 1"),
        ({"strata": small_strata(weight=[1, 2])}, "not from 0 to 1 in row 1"),
        ({"strata": small_strata(stratum="a")}, "a repeated stratum"),
        ({"strata": small_strata(survey="north")}, "each tow needs its survey"),
        ({"strata": small_strata(year=2001)}, "lacks for that year"),
        ({"tow_area": 40000}, "more tows than their area can hold"),
        ({"tow_area": -1}, "tow_area"),
        ({"columns": {"cach": "catch"}}, "Did you mean 'catch'"),
        ({"columns": {"effort": "km"}}, "no column 'km'"),
        ({"standard_effort": 1.75}, "standard_effort needs one"),
        ({"years": (1990, 1995)}, "no tows in the years asked for"),
        (
            {
                "tows": APART,
                "catches": pd.DataFrame({"year": [2001, 2002], "station": 7, "catch": 1}),
            },
            "no such tow",
        ),
    ],
)
def test_bad_tows_and_strata(arguments, message):
    with pytest.raises(cd.InputError, match=message):
        small_survey(**arguments)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"tows": [3, 2, 3, 1.5]}, "not a number of tows in row 3"),
        ({"tows": [3, 2, 3, 0]}, "a catch from no tows in row 3"),
        ({"catch": [1, 2, 3, None]}, "not a mean catch in row 3"),
        ({"sd": [1, 2, 3, None]}, "not an SD in row 3"),
        ({"year": 2001}, "a repeated stratum"),
    ],
)
def test_bad_means(changes, message):
    means = as_means(small_tows()).assign(**changes)
    with pytest.raises(cd.InputError, match=message):
        cd.Survey.from_stratum_means(means, small_strata(), tow_area=2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"tows": small_tows(distance_nm=1.7)}, "no effort is used"),
        ({"tows": small_tows(length_cm=20)}, "no length is used"),
        ({"tows": small_tows(species=["cod", "hake"] * 5)}, "taken as one species"),
        ({"tows": small_tows(area_km2=0.04)}, "no effort is used"),
        ({"tows": with_last("effort", 1852, effort=1)}, "row 9 are about 1,900 times larger"),
        ({"tows": small_tows(time=range(10)).iloc[[*range(10), 4]]}, "row 4 repeats"),
        ({"tows": small_tows(survey=["n", "s"] * 5)}, "tows are pooled"),
        ({"tows": APART, "catches": small_tows(station=range(10))[:5]}, "no row for 2002"),
        (
            {
                "tows": small_tows(
                    year=[1, 1, 2, 2, 3] * 2, station=range(10), length=[9, 9, 9, 9, 90] * 2
                )
            },
            "'length': the values in row 4, 9 are about 10 times larger",
        ),
        ({"strata": small_strata(overlap=0.5)}, "no weight is used"),
        ({"strata": small_strata(weight=[0.25, 0.75])}, "looks like shares of the total"),
    ],
)
def test_likely_slips_are_warned_of(arguments, message):
    with pytest.warns(cd.CodendWarning, match=message):
        small_survey(**arguments)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: cd.Hurdle(small_tows()), "must be a Survey"),
        (lambda: cd.Hurdle(small_survey(), positive="gama"), "Did you mean 'gamma'"),
        (lambda: cd.Hurdle(small_survey(small_tows()[:5])), "two strata and two years"),
        (lambda: cd.Hurdle(small_survey(small_tows(catch=0))), "under three catches"),
        (lambda: cd.Hurdle(small_survey(small_tows(stratum="a")), window=3), "cannot fill"),
        (lambda: cd.StratumAR1(small_survey(with_last("catch", 0.5))), "tow at row 9"),
        (lambda: cd.StratumAR1(small_survey(), habitat={"within": ["a"]}), "two layers"),
        (
            lambda: cd.StratumAR1(small_survey(), habitat={"within": ["a"], "below": ["c"]}),
            "Unknown stratum",
        ),
        (lambda: small_survey().size_class(10), "need numbers at length"),
        (lambda: small_survey().length_frequencies(), "has no lengths"),
        (lambda: small_survey().biomass(3, 0.01), "the power of length"),
    ],
)
def test_bad_options(make, message):
    with pytest.raises(cd.InputError, match=message):
        make()


def test_a_row_of_totals_among_the_strata_is_noticed():
    strata = pd.DataFrame({"stratum": ["a", "b", "Total"], "area": [100, 300, 400]})
    with pytest.warns(cd.CodendWarning, match="'Total' looks like a total of other rows"):
        survey = small_survey(strata=strata)
    with pytest.warns(cd.CodendWarning, match="no tow in any year: Total"):
        survey.stratified_index("rescale")


def test_several_columns_name_a_station():
    tows = small_tows(trip=[1, 2] * 5, set=[1, 1, 2, 2, 3] * 2)
    with pytest.raises(cd.InputError, match="start again on each trip"):
        small_survey(tows, columns={"station": "set"})
    survey = small_survey(tows, columns={"station": ["trip", "set"]})
    pd.testing.assert_frame_equal(survey.stratified_index(), small_survey().stratified_index())


def test_files_are_named_and_the_users_tables_are_not_changed(tmp_path):
    tows = small_tows()
    survey = small_survey(tows)
    pd.testing.assert_frame_equal(tows, small_tows())
    tows["catch"] = 0
    assert survey.stratified_index().loc[2001, "total"] == 450
    with_last("catch", "lost").to_csv(tmp_path / "tows.csv", index=False)
    with pytest.raises(cd.InputError, match=r"tows.csv, column 'catch'.*row 11"):
        small_survey(tmp_path / "tows.csv")


@given(
    column=st.sampled_from(["year", "stratum", "catch", "effort", "station"]),
    cell=st.one_of(st.none(), st.text(max_size=4), st.integers(-5, 3000), st.floats(width=16)),
)
@pytest.mark.filterwarnings("ignore::codend.CodendWarning")
def test_any_cell_is_counted_or_refused(column, cell):
    try:
        survey = small_survey(with_last(column, cell, effort=1, station=range(10)))
    except cd.InputError as error:
        assert "row" in str(error)
    else:
        table = survey.stratified_index("skip")
        assert table["tows"].sum() == 10 and np.isfinite(table["total"]).all()
