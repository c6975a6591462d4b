import numpy as np
import pandas as pd
import pytest

import codend as cd
from codend import logbooks
from tests.catch_rates import simulated

FILES = simulated.logbooks()


def spring(**changes):
    files = FILES | changes
    landings = [files.pop("landings"), files.pop("slips")]
    return logbooks.herring(landings=landings, season="spring", **files).table()


def test_a_trip_keeps_all_its_effort():
    first = pd.DataFrame({"boat": [1, 1, 2], "catch": [100, 300, 5], "effort": [10, 30, 7]})
    second = pd.DataFrame({"boat": [2], "catch": [6]})
    merged = logbooks.merge_landings([first, second], keys="boat")
    assert merged.table()[["catch", "effort"]].to_numpy().tolist() == [[400, 40], [6, 7]]
    assert merged.ledger()["changed"].iloc[-1] == 1


def test_a_blank_number_of_trips_is_one():
    blank = spring(landings=FILES["landings"].assign(trips=np.nan))
    pd.testing.assert_frame_equal(blank, spring(), check_dtype=False)


def without_2013(name):
    return {name: FILES[name].query("year not in (2013, 13)")}


SLIPS, AREAS = FILES["slips"], FILES["areas"]


@pytest.mark.filterwarnings("ignore:.*removes.*rows")
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (without_2013("dockside") | without_2013("telephone"), "all those of 2013"),
        ({"slips": SLIPS.assign(month=SLIPS["day"], day=SLIPS["month"])}, "'Dates' removes"),
        ({"slips": SLIPS.assign(boat="V" + SLIPS["boat"].astype(str))}, "share no boat"),
        ({"slips": SLIPS.assign(catch=SLIPS["catch"] / 1000)}, "in one unit"),
        ({"telephone": FILES["telephone"].assign(survey_area="Z")}, "No survey_area"),
        ({"areas": AREAS.assign(area=["ND", *AREAS["area"][1:]])}, "ND is taken as a blank"),
    ],
)
def test_sources_that_do_not_match_are_warned_of(changes, message):
    with pytest.warns(cd.CodendWarning, match=message):
        spring(**changes)


def test_cells_are_named_as_the_table_names_them_and_not_by_boat():
    rows = pd.DataFrame({"Year": 2000, "boat": "A", "catch": [1, 2], "effort": 1, "trips": 4})
    assert logbooks.aggregate(rows, ["Year"]).table()["catch"].tolist() == [3]
    with pytest.raises(cd.InputError, match="by must name"):
        logbooks.aggregate(rows, ["year", "catch"])
    with pytest.warns(cd.CodendWarning, match="name their boats"):
        logbooks.suppress(logbooks.aggregate(rows, ["year", "boat"]))
