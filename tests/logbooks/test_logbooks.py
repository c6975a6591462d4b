import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import codend as cd
from codend import logbooks
from tests.catch_rates import simulated


def counts(records):
    return list(records.ledger().iloc[-1])


def test_net_lengths():
    table = pd.DataFrame(
        {"year": [2013] * 6 + [2014], "net_length": [12, 30, 90, 52, 45, np.nan, 5]}
    )
    result = logbooks.repair_net_lengths(table)
    assert list(result.table()["net_length"]) == [12, 15, 15, 16.6, 15, 15, 14]
    assert counts(result) == [7, 6, 0, 0, 7]


def test_dates():
    rows = [(99, 5, 1), (4, 9, 1), (2001, 2, 29), (2001, 1, 115), (2001, None, 1), (2000, 2, 29)]
    result = logbooks.repair_dates(pd.DataFrame(rows, columns=["year", "month", "day"]))
    assert list(result.table()["year"]) == [1999, 2004, 2000] and counts(result) == [6, 2, 3, 0, 3]
    assert list(result.table()["season"]) == ["spring", "fall", "spring"]


@given(st.dates(datetime.date(1980, 1, 1), datetime.date(2040, 1, 1)))
def test_weeks_start_on_sunday(date):
    table = pd.DataFrame({"year": [date.year], "month": date.month, "day": date.day})
    assert logbooks.number_weeks(table).table()["week"].item() == int(date.strftime("%U"))


def test_hauls_multiply_the_whole_mean_of_nets():
    rows = [
        ("fall", 10, 2, 10, 5, 3),
        ("printemps", 10, 2, 10, 6, 3),
        ("fall", 1, 4, 8, 2, 1),
        ("fall", 9, 0, 8, 8, None),
    ]
    table = pd.DataFrame(
        rows, columns=["season", "total_days", "peak_days", "peak_nets", "other_nets", "hauls"]
    )
    assert list(logbooks.telephone_nets(logbooks.drop_bait(table)).table()["nets"]) == [18, 10, 8]


def test_with_no_total_of_days_the_peak_and_other_nets_count_equally():
    known = {"season": "spring", "peak_nets": 30, "other_nets": 10, "hauls": 1}
    table = pd.DataFrame(known | {"total_days": [None, None, 20], "peak_days": [2, 0, 2]})
    assert list(logbooks.telephone_nets(table).table()["nets"]) == [20, 10, 12]


def test_effort_comes_from_the_source_with_more_boats_or_from_the_year():
    place = {"year": 2000, "season": "fall"}
    dock = pd.DataFrame(
        place | {"survey_area": [1, 1, 1, 2, 2], "boat": [1, 1, 1, 2, 3], "nets": [9, 9, 9, 4, 8]}
    )
    phone = pd.DataFrame(place | {"survey_area": 1, "boat": [1, None], "nets": [10, 20]})
    trips = pd.DataFrame(place | {"survey_area": [1, 2, 3, 3], "year": [2000, 2000, 2000, 2001]})
    result = logbooks.add_effort(trips, logbooks.choose_effort([dock, phone]))
    assert list(result.table()["effort"]) == [15, 6, 7] and counts(result) == [4, 1, 1, 0, 3]


def test_the_larger_report_of_a_trip_is_kept():
    first = pd.DataFrame({"boat": [1, 1, 2, 3], "catch": [4, 5, 1, 0]})
    second = pd.DataFrame({"boat": ["01", "2.0", None], "catch": [8, 2, 7]})
    table = logbooks.merge_landings([first, second], keys=["boat"]).table()
    assert dict(zip(table["boat"], table["catch"], strict=True)) == {"1": 9, "2": 2, "3": 0}


@pytest.mark.parametrize("season", ["spring", "fall"])
def test_the_ledger_accounts_for_every_row_and_no_withheld_cell_is_shown(season):
    files = simulated.logbooks()
    given = {"landings": [files.pop("landings"), files.pop("slips")], "season": season, **files}
    result = logbooks.herring(**given)
    ledger = result.ledger()
    assert (ledger["rows_in"] - ledger["removed"] - ledger["combined"]).equals(ledger["rows_out"])
    of_sources = ledger.iloc[:8]
    assert of_sources["rows_in"].iloc[[0, 4]].tolist() == list(map(len, given["landings"]))
    assert of_sources["removed"].tolist()[:4] == [7, 30, 0, 0]
    landed = pd.concat([of_sources, ledger.loc["All landings"]])
    gone = landed["removed"].sum() + landed["combined"].sum()
    assert sum(map(len, given["landings"])) == gone + len(result.table())

    every = logbooks.herring(**given, rules={"suppress": {"most_trips": 0}}).table()
    assert (
        len(every) - len(result.table())
        == ledger["removed"].iloc[-1]
        == (every["trips"] <= 5).sum()
        > 0
    )
    assert result.tables()["cells"]["trips"].min() > 5
    assert cd.Cpue(result, factors=["week"])._data.cells["trips"].min() > 5
    assert list(logbooks.drop_duplicates(given["landings"][0]).tables()) == ["ledger"]


def test_a_district_in_two_areas_is_refused():
    areas = pd.DataFrame({"district": [1, 1], "area": [1, 2]})
    with pytest.raises(cd.InputError, match="a repeated key in row 0"):
        logbooks.look_up_areas(areas[["district"]], areas)


def test_harmless_differences_between_sources_change_nothing():
    files = simulated.logbooks()
    first, slips = files.pop("landings"), files.pop("slips")
    clean = logbooks.herring(landings=[first, slips], season="spring", **files).table()
    slips = slips.assign(boat="0" + slips["boat"].astype(str), trips=1).rename(
        columns={"month": "Mois"}
    )
    files["telephone"]["year"] -= 2000
    untidy = logbooks.herring(landings=[first, slips], season="spring", **files).table()
    pd.testing.assert_frame_equal(untidy, clean, check_dtype=False)
    with pytest.raises(cd.InputError, match="'kept', which no table has"):
        logbooks.herring(landings=first, season="fall", columns={"catch": "kept"}, **files)


def test_sources_in_two_units_and_an_emptied_table_are_warned_of():
    sources = [pd.DataFrame({"trip": [1], f"Catch ({unit})": 5}) for unit in ("kg", "lb")]
    with pytest.warns(cd.CodendWarning, match="units of"):
        assert len(logbooks.merge_landings(sources, keys="trip").table()) == 1
    with pytest.warns(cd.CodendWarning, match="no row is left"):
        empty = logbooks.suppress(pd.DataFrame({"trips": [9], "boats": 2}), most_boats=3)
    with pytest.raises(cd.InputError, match="no rows"):
        cd.Cpue(empty)
