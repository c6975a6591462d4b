import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import codend as cd
from codend import logbooks
from tests.catch_rates import simulated

FILES = simulated.logbooks()
LANDINGS = FILES["landings"].reset_index(drop=True)
OTHERS = {name: FILES[name] for name in ("dockside", "telephone", "areas")}


def cells(landings=LANDINGS, season="spring", **changes):
    return logbooks.herring(landings=landings, season=season, **OTHERS | changes)


def test_a_slip_in_one_trip_is_removed_and_counted():
    slip = LANDINGS.query("year == 2013 and month == 5 and district == 63").index[:1]
    slipped = cells(LANDINGS.assign(catch=LANDINGS["catch"].mask(LANDINGS.index.isin(slip), 9e5)))
    pd.testing.assert_frame_equal(slipped.table(), cells(LANDINGS.drop(slip)).table())
    assert slipped.ledger().xs("Catches too large", level="rule")["removed"].tolist() == [1]


@pytest.mark.filterwarnings("ignore:.*too large")
@given(
    st.lists(
        st.tuples(st.integers(2005, 2010), st.integers(19_998, 25_002), st.integers(1, 2)),
        min_size=1,
    )
)
def test_the_limit_on_a_trip_rose_after_2007(rows):
    table = pd.DataFrame([(2000, 0, 1), *rows], columns=["year", "catch", "trips"])
    expected = table["catch"] / table["trips"] < np.where(table["year"] <= 2007, 20_000, 25_000)
    assert list(logbooks.drop_large_catches(table).table().index) == list(table.index[expected])


def test_a_limit_that_removes_many_trips_or_is_in_another_unit_is_questioned():
    with pytest.warns(cd.CodendWarning, match="too large, and are removed: row"):
        logbooks.drop_large_catches(LANDINGS, limit=1000)
    with pytest.warns(cd.CodendWarning, match="units of"):
        logbooks.drop_large_catches(LANDINGS.rename(columns={"catch": "catch (lb)"}))


def test_codes_are_kept_by_value_and_by_range():
    table = pd.DataFrame(
        {"gear": ["041", "43", "44", None, "41"], "nafo": ["4Tg", "4tg", "4Tg", "4Tg", "4R"]}
    )
    kept = logbooks.keep_codes(table, {"gear": [[40, 43]], "nafo": "4Tg"})
    assert list(kept.table().index) == [0, 1] and list(kept.ledger()["removed"]) == [2, 1]
    assert list(logbooks.keep_codes(table, {"gear": [41, "044"]}).table().index) == [0, 2, 4]
    with pytest.raises(cd.InputError, match="no column 'port'"):
        logbooks.keep_codes(table, {"port": 1})


def test_other_species_are_left_out_if_asked_and_otherwise_named():
    mixed = pd.concat([LANDINGS.assign(species=200), LANDINGS[:99].assign(species=250)])
    pd.testing.assert_frame_equal(cells(mixed, keep={"species": 200}).table(), cells().table())
    with pytest.warns(cd.CodendWarning, match="holds 200, 250"):
        cells(mixed)
    with pytest.raises(cd.InputError, match="keep names 'port', which no table has"):
        cells(keep={"port": 1})


def a_day_later(table):
    dates = pd.to_datetime(table[["year", "month", "day"]]) + pd.Timedelta(days=1)
    return table.assign(month=dates.dt.month, day=dates.dt.day)


SOUND = logbooks.drop_duplicates(logbooks.repair_dates(LANDINGS)).table().astype({"district": int})


@pytest.mark.parametrize("share", [1, 0.8])
def test_sources_that_date_a_landing_differently_are_named(share):
    later = a_day_later(SOUND).assign(catch=share * SOUND["catch"])
    with pytest.warns(cd.CodendWarning, match="date .* landings differently"):
        logbooks.merge_landings([SOUND, later])


def test_spring_catch_comes_from_the_dock_in_the_districts_that_have_it():
    dockside = a_day_later(SOUND.query("district == 63")).assign(nets=20, net_length=14)
    dockside["catch"] *= 1.1
    every = {
        "suppress": {"most_trips": 0},
        "keep_weeks": {"first": 0, "last": 53},
        "aggregate": {"by": ["season", "district"]},
    }
    result = cells(SOUND, dockside=dockside, rules=every)
    found = result.table().set_index(["season", "district"])["catch"]
    expected = SOUND.astype({"district": str}).groupby(["season", "district"])["catch"].sum()
    expected["spring", "63"] *= 1.1
    pd.testing.assert_series_equal(found, expected[found.index])
    ledger, replaced = result.ledger(), len(dockside.query("season == 'spring'"))
    assert ledger.xs("Left to the preferred source", level="rule")["removed"].item() == replaced
    assert ledger.xs("Taken as the preferred source", level="rule")["rows_out"].item() == replaced
