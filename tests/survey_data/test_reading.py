"""An agency's files give the catches that were made, and account for every row."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

import codend as cd
from codend.cli import app
from tests.survey_data.support import EXAMPLE, LAYOUT, example, small, small_tables

TABLES = small_tables()


def total(survey):
    return survey.stratified_index()["total"].item()


def test_zeros_size_classes_validity_and_distance():
    index = small().survey(10).stratified_index().loc[2020]
    assert index["total"] == pytest.approx(100 * (8 + 6) / 2 + 300 * (5 + 0) / 2)
    assert index["se"] ** 2 == pytest.approx(100 * 98 * 2 / 2 + 300 * 298 * 12.5 / 2)
    assert total(small().survey(10, "number")) == pytest.approx(100 * (42 + 12) / 2 + 300 * 2)


def test_each_size_class_is_raised_on_its_own():
    totals = small().survey(10).length_frequencies().loc[2020, "total"]
    assert totals.to_dict() == pytest.approx({20: 50 * 24, 22: 50 * (16 + 12) + 600, 60: 100})


def test_a_sample_weight_or_a_fraction_raises_in_place_of_the_number():
    weighed = TABLES["catches"].assign(sample_weight=[1, 6, 3, 5, 1, 90])
    shares = TABLES["lengths"].assign(fraction=[0.5, 0.5, 1, 1, 1, 1])
    for data in (small(catches=weighed), small(lengths=shares)):
        assert data.survey(10).length_frequencies().loc[(2020, 20), "total"] == pytest.approx(600)


def test_a_catch_with_no_lengths_takes_those_of_its_stratum():
    with pytest.warns(cd.CodendWarning, match="catches with no lengths"):
        survey = small(lengths=TABLES["lengths"].query("set != 2")).survey(10, "number")
    totals = survey.length_frequencies().loc[2020, "total"]
    assert totals[60] == pytest.approx(50 * (2 + 12 * 2 / 42))
    assert totals.sum() == pytest.approx(total(survey))


def test_the_ledger_has_each_row_that_was_left_out():
    ledger = small().ledger().reset_index()
    assert ledger["table"].tolist() == ["sets", "catches", "lengths"]
    assert ledger["reason"].tolist() == ["not a valid tow", *["its set was left out"] * 2]
    assert len(small().ledger(kept=True).loc["catches"]) == 2


@pytest.mark.parametrize("name", [10, "010", 10.0, "cod", "MORUE"])
def test_a_species_by_code_or_name(name):
    assert total(small().survey(name)) == pytest.approx(1450)


def test_with_no_tow_area_the_index_is_a_mean_per_tow():
    layout = {name: x for name, x in LAYOUT.items() if name != "tow_area"}
    index = cd.SurveyData(**TABLES, layout=layout).survey(10).stratified_index().loc[2020]
    assert index["total"] == pytest.approx(7 / 4 + 2.5 * 3 / 4)
    assert index["se"] ** 2 == pytest.approx(2 / 2 / 16 + 12.5 / 2 * 9 / 16)


def test_one_table_of_sets_and_catches_gives_the_same():
    joined = TABLES["catches"].merge(TABLES["sets"])
    data = cd.SurveyData(catches=joined, strata=TABLES["strata"], layout=LAYOUT)
    assert total(data.survey(10)) == pytest.approx(1450)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"catches": TABLES["catches"].replace({"set": {4: 9}})}, "no such set"),
        ({"lengths": TABLES["lengths"].replace({"set": {3: 4}})}, "lengths with no catch"),
        ({"sets": TABLES["sets"].replace({"set": {5: 4}})}, "a repeated set"),
        ({"sets": TABLES["sets"].replace({"distance": {1: 0}})}, "not an effort"),
        ({"catches": TABLES["catches"].replace({"weight": {3: -1}})}, "below zero"),
        ({"layout": {"valid": [7]}}, "valid tows"),
        ({"layout": {"wieght": "kg"}}, "weight"),
        (
            {
                "lengths": TABLES["lengths"].assign(sex=[1, 2] * 3),
                "layout": {"sexes": {"M": "male"}},
            },
            "none is among",
        ),
        ({"layout": {"gear": "net"}}, "no such column"),
    ],
)
def test_bad_files_are_refused(changes, message):
    with pytest.raises(cd.InputError, match=message):
        small(**changes)


def test_a_misspelt_species_is_refused_with_the_nearest():
    with pytest.raises(cd.InputError, match="Haddock"):
        small().survey("hadock")


def test_an_unused_column_of_validity_is_questioned():
    with pytest.warns(cd.CodendWarning, match="every tow is taken as valid"):
        small(sets=TABLES["sets"].rename(columns={"validity": "result"}))


def test_a_set_with_no_effort_is_left_out_aloud():
    with pytest.warns(cd.CodendWarning, match="no effort"):
        data = small(sets=TABLES["sets"].replace({"distance": {1: np.nan}}))
    assert data.sets()["set"].tolist() == ["1", "3", "4"]


@given(st.randoms(use_true_random=False), st.floats(0.1, 0.9))
def test_the_order_and_splitting_of_rows_change_nothing(random, share):
    catches = TABLES["catches"].drop(columns="number")
    parts = [
        catches.assign(weight=catches["weight"] * x, size_class=catches["size_class"] + 2 * at)
        for at, x in enumerate((share, 1 - share))
    ]
    sets, catches = (
        x.iloc[random.sample(range(len(x)), len(x))].reset_index(drop=True)
        for x in (TABLES["sets"], pd.concat(parts))
    )
    assert total(small(sets=sets, catches=catches, lengths=None).survey(10)) == pytest.approx(1450)


def test_pairs_keep_the_counts_and_give_their_fractions():
    sets = TABLES["sets"].assign(station=list("xxyyz"), gear=list("ababa"))
    pairs = small(sets=sets).pairs(10).frame().set_index(["station", "gear", "length"])
    assert pairs.loc[(1, "a", 20), ["count", "fraction", "effort"]].tolist() == [6, 0.25, 1]
    assert pairs.loc[(1, "b", 20), ["count", "effort"]].tolist() == [0, 0.5]
    assert pairs.loc[(3, "b", 22), "count"] == 0


def test_a_pair_may_straddle_two_strata_and_share_its_station_with_a_third_gear():
    sets = TABLES["sets"].assign(station=list("yxxxz"), gear=list("aabca"))
    pairs = small(sets=sets).pairs(10, gears=["a", "b"], by_length=False).frame()
    assert pairs["count"].tolist() == [6, 4] and pairs["station"].nunique() == 1


def test_lengths_that_were_raised_already_are_questioned():
    with pytest.warns(cd.CodendWarning, match="Check its lengths_are"):
        small(catches=TABLES["catches"].assign(sample_weight=0.5))


def yearly(catches, measured):
    """Give two tows a year, and lengths to the sets that are `measured`."""
    sets = pd.DataFrame({"set": range(len(catches)), "stratum": "A"})
    rows = pd.DataFrame(catches, columns=["weight", "number"]).assign(set=sets["set"], species=10)
    others = rows.assign(species=11, weight=1, number=1)
    rows = pd.concat([rows[(rows["weight"] != 0) | (rows["number"] != 0)], others])
    lengths = pd.DataFrame({"set": measured, "species": 10, "length": 30, "count": 5})
    sets["year"] = 2020 + sets["set"] // 2
    return cd.SurveyData(sets, rows.reset_index(drop=True), lengths, strata=TABLES["strata"][:1])


@pytest.mark.filterwarnings("ignore::codend.CodendWarning")
@pytest.mark.parametrize(
    ("catches", "measured", "means"),
    [
        ([(5, 10), (5, 10), (0, 0), (0, 0)], [0, 1], {2020: 10, 2021: 0}),
        ([(5, 10), (5, 10), (5, 0), (5, 0), (5, 10), (0, 0)], [0, 1, 4], {2020: 10, 2022: 5}),
        ([(5, 10), (np.nan, np.nan)], [0], {2020: 10}),
        ([(5, 10), (15, 0)], [0], {2020: 20}),
    ],
)
def test_a_zero_at_length_is_a_true_one(catches, measured, means):
    table = yearly(catches, measured).survey(10, "number").length_frequencies()
    assert table["total"].droplevel("length").to_dict() == pytest.approx(means)


def test_the_models_take_its_tables():
    data = example()
    assert len(data.tows("Skate").frame()) == 192
    assert "range" in cd.SpatioTemporal(data.tows("Cod")).priors
    for kind in (cd.Growth, cd.LengthWeight, cd.Maturity):
        assert kind(data.fish("Flounder"), by="sex").priors


def test_for_each_gives_a_function_one_species(tmp_path):
    def status(species):
        return cd.IndexAssessment(
            species.survey().index(), lrp=species.survey().index().table()["median"].min()
        )

    batch = cd.for_each("species", example().select(["Cod", "Skate"]), status, folder=tmp_path)
    assert list(batch.table().index) == ["10", "201"] and not batch.failed


def test_the_example_runs_from_its_analysis_file(tmp_path):
    result = CliRunner().invoke(app, ["run", str(EXAMPLE), "--out", str(tmp_path)])
    assert result.exit_code == 0 and "Warning" not in result.output
    ages = pd.read_csv(tmp_path / "flounder" / "tables" / "at_age.csv")
    indices = pd.read_csv(tmp_path / "files" / "tables" / "indices.csv")
    totals = indices.query("species == 41 and measure == 'number'")["total"]
    assert ages.groupby("year")["estimate"].sum().to_numpy() == pytest.approx(totals)
