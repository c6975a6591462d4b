"""Landings add up, reveal no small cell, and carry their lengths."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import codend as cd
from tests.support import WITCH, small_table
from tests.survey_data.simulated import fishery


def trips(**fleets):
    """Give each gear so many vessels, of which each lands 2 t."""
    rows = [(gear, f"{gear}{at}") for gear, count in fleets.items() for at in range(count)]
    return pd.DataFrame(rows, columns=["gear", "vessel"]).assign(year=2020, catch=2.0)


def test_witch_flounder_has_the_totals_of_its_assessment():
    table = cd.Landings(WITCH / "landings.csv", tac=WITCH / "tac.csv").table()
    assert table.loc[[1960, 1976, 2021], "catch"].tolist() == [3338, 6875, 212]
    # Its row of means stops a year short.
    assert table.loc[:2020, "catch"].mean() == pytest.approx(1850, abs=0.5)
    assert table.loc[1998, "tac"] == 800


def test_a_small_cell_takes_the_next_smallest_with_it():
    table = cd.Landings(trips(a=2, b=6, c=9)).table("gear").loc[2020]
    assert table["withheld"].tolist() == [True, True, False]
    assert table["catch"].fillna(-1).tolist() == [-1, -1, 18]
    assert table["vessels"].tolist() == [2, 6, 9]


@given(st.lists(st.tuples(st.sampled_from("abcde"), st.integers(0, 11)), min_size=1, max_size=40))
def test_neither_a_cell_nor_what_the_total_leaves_is_of_few_vessels(pairs):
    rows = pd.DataFrame(pairs, columns=["gear", "vessel"]).assign(year=2020)
    landings = cd.Landings(rows.assign(catch=1 + np.arange(len(rows)) / 7), least_vessels=3)
    cells, total = landings.table("gear").loc[2020, "catch"], landings.table()["catch"].item()
    fleets = rows.groupby("gear")["vessel"].agg(set)
    assert all(len(fleets[gear]) >= 3 for gear in cells.dropna().index)
    if not np.isnan(total) and cells.isna().any():
        assert cells.isna().sum() > 1 and len(set().union(*fleets[cells.isna()])) >= 3


def test_no_file_of_a_report_has_a_withheld_value(tmp_path):
    rows = trips(a=1, b=6, c=9)
    rows["catch"] = np.where(rows["gear"] == "a", 7.31, 20.0)
    cd.Landings(rows).report(tmp_path)
    texts = [x.read_text("utf-8") for x in tmp_path.rglob("*") if x.suffix in (".csv", ".md")]
    assert any("180" in text for text in texts)
    assert not any(",7.31" in text or ",120" in text or " 120 " in text for text in texts)


def test_a_map_leaves_out_squares_of_few_vessels():
    rows = trips(a=2, b=6, c=9)
    north = rows["gear"].map({"a": 46.9, "b": 47.2, "c": 47.6})
    figure = cd.Landings(rows.assign(longitude=-63.0, latitude=north)).map(cell=10)
    assert figure.axes[0].collections[-1].get_array().tolist() == [18]


def test_a_map_of_two_years_does_not_give_the_one_that_is_withheld():
    rows = pd.concat([trips(a=6), trips(b=1).assign(year=2021)]).reset_index(drop=True)
    figure = cd.Landings(rows.assign(longitude=-63.0, latitude=47.2)).map(periods=2)
    assert figure.axes[0].collections[-1].get_array().tolist() == [12]


def test_lengths_do_not_give_a_cell_that_is_withheld():
    samples = pd.DataFrame({"year": 2020, "gear": list("bc"), "length": [1, 2], "count": 5})
    landings = cd.Landings(trips(a=1, b=6, c=9), lengths=samples)
    assert landings.at_length(1, 1, 1)["borrowed"].isna().all()
    assert landings.at_length(1, 1, 1, by="gear").index.unique("gear").tolist() == ["c"]


def test_lengths_are_raised_by_gear_and_lent_to_the_rest():
    rows = pd.DataFrame({"year": 2020, "gear": list("abc"), "catch": [60, 30, 10]})
    samples = pd.DataFrame({"year": 2020, "gear": list("aab"), "length": [1, 2, 3], "count": 5})
    table = cd.Landings(rows, lengths=samples).at_length(a=1, b=1, scale=1).loc[2020]
    assert table["total"].to_numpy() == pytest.approx(np.array([20, 20, 10]) * 10 / 9)
    assert table["borrowed"].to_numpy() == pytest.approx(0.1)


def test_raised_lengths_weigh_what_was_landed():
    rows, samples = fishery()
    table = cd.Landings(rows, lengths=samples).at_length(6e-6, 3.1, 1000).reset_index()
    weights = (table["total"] * 6e-9 * table["length"] ** 3.1).groupby(table["year"]).sum()
    assert weights.to_numpy() == pytest.approx(rows.groupby("year")["catch"].sum())


def test_a_stock_model_takes_its_catches():
    table = small_table()
    halves = [table[["year"]].assign(gear=x, catch=table["catch"] / 2) for x in "ab"]
    index = cd.Index(table[["year"]].assign(estimate=table["survey"], cv=0.2).dropna())
    model = cd.SurplusProduction(cd.Landings(pd.concat(halves)), indices={"survey": index})
    same = cd.SurplusProduction(table[["year", "catch"]], indices={"survey": index})
    assert repr(model.priors) == repr(same.priors)


def test_a_stock_model_takes_its_unit_and_refuses_another():
    table = small_table()
    landings, indices = cd.Landings(table[["year", "catch"]], unit="t"), table[["year", "survey"]]
    assert ", in t;" in repr(cd.SurplusProduction(landings, index_data=indices))
    with pytest.raises(cd.InputError, match="converts nothing"):
        cd.SurplusProduction(landings, index_data=indices, unit="kt")


@pytest.mark.parametrize("header", ["vessel_id", "VRN", "Navire"])
def test_vessels_under_another_name_are_not_passed_over(header):
    rows = trips(a=2, b=6).rename(columns={"vessel": header})
    with pytest.warns(cd.CodendWarning, match="no small cell is withheld"):
        cd.Landings(rows)
    with pytest.raises(cd.InputError, match="needs the vessels"), pytest.warns(cd.CodendWarning):
        cd.Landings(rows, least_vessels=5)


def test_two_spellings_of_a_gear_are_questioned():
    with pytest.warns(cd.CodendWarning, match="spell them alike"):
        cd.Landings(trips(Seine=6, seine=6).drop(columns="vessel"))


@pytest.mark.parametrize(
    ("changes", "message"), [({"catch": -1}, "not a catch"), ({"month": 13}, "not a month")]
)
def test_bad_rows_are_refused(changes, message):
    with pytest.raises(cd.InputError, match=message):
        cd.Landings(trips(a=6).assign(**changes))


def test_a_sample_that_matches_no_landings_exactly_still_serves_its_gear_and_year():
    keys = {"year": [2001, 2001, 2002], "gear": ["trawl", "net", "trawl"]}
    landed = pd.DataFrame(keys | {"area": ["4T", "", ""], "catch": [900, 100, 100]})
    samples = pd.DataFrame(keys | {"area": "4T", "length": [30, 60, 40], "count": 10})
    with pytest.warns(cd.CodendWarning):
        totals = cd.Landings(landed, lengths=samples).at_length(1, 3, 1e6)["total"]
    expected = {(2001, 30): 900e6 / 30**3, (2001, 60): 100e6 / 60**3, (2002, 40): 100e6 / 40**3}
    assert totals[totals > 0].to_dict() == pytest.approx(expected)
