"""Lowestoft files, tidy tables and options."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import codend as cd
from tests.catch_at_age.support import example, small_model, small_tables, write_lowestoft
from tests.roles.support import remarks
from tests.support import ROOT

TABLES = small_tables()


@pytest.fixture
def folder(tmp_path):
    return write_lowestoft(tmp_path, TABLES)


def edit(path, line, new):
    lines = path.read_text().splitlines()
    lines[line - 1 : line] = [] if new is None else new.format(lines[line - 1]).split("\n")
    path.write_text("\n".join(lines))


def assert_same_arrays(a, b):
    pd.testing.assert_frame_equal(a._structure.rows.table, b._structure.rows.table)
    for name, values in a._structure.arrays.items():
        np.testing.assert_allclose(values, b._structure.arrays[name], err_msg=name)


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\t\n\n"])
def test_a_folder_gives_the_model_of_the_tidy_tables(tmp_path, newline):
    model = cd.CatchAtAge(write_lowestoft(tmp_path, TABLES, newline), fbar=(3, 5))
    assert_same_arrays(model, small_model())
    assert_same_arrays(model.replace(unit="t"), model)


def test_the_names_of_ices_are_read_and_other_files_are_listed(folder):
    for old, new in {"cn": "CANUM.TXT", "nm": "natmor", "survey": "fleet.dat"}.items():
        (folder / f"{old}.dat").rename(folder / new)
    (folder / "lw.dat").write_text("")
    model = cd.CatchAtAge(folder, fbar=(3, 5))
    assert_same_arrays(model, small_model())
    assert model.inputs().loc[(folder.name, "lw.dat"), "role"] == "unused"


@pytest.mark.parametrize(
    ("name", "line", "new", "said"),
    [
        ("cn", 19, None, r"cn.dat, line 19: expected 5 numbers \(ages 1 to 5\) for 2020, .* end"),
        ("cn", 8, "1 2 3", "cn.dat, line 8: expected 5 numbers .* for 2009, but found 3 numbers"),
        ("cn", 8, "{} 7", "line 8: expected 5 numbers .* found 6"),
        ("cn", 8, "1,5 2,5 3,5 4,5 5,5", "line 8: .* found 10 numbers.* decimal points"),
        ("cn", 8, "1 2 x 4 5", "line 8: .* found 'x'"),
        ("cn", 19, "{0}\n{0}", "line 20: expected no more rows after those for 2007 to 2020"),
        ("cn", 3, "2020 2007", "line 3: expected the first and last years"),
        ("cw", 5, "4", "cw.dat, line 5: expected a layout of 1, 2, 3 or 5"),
        ("sw", 3, "2008 2020", "sw.dat, line 3: expected the years 2007 to 2020, as in cn.dat"),
        (
            "nm",
            4,
            "2 6",
            "nm.dat, line 4: expected the ages 1 to 5, as in cn.dat, but found 2 to 6",
        ),
        ("mo", 6, "0 10 50 90 100", "mo.dat, line 6: expected maturity from 0 to 1, but found 10"),
        ("survey", 2, "103", "line 37: expected survey 3 of the 3 that line 2 states"),
        ("survey", 5, "1 1 7 9", "survey.dat, line 5: expected two codes and the ends of a season"),
        ("survey", 7, "1 2 3 4 5", "line 7: expected the effort and 5 numbers for 2007, of summer"),
        ("survey", 7, "0 1 2 3 4 5", "line 7: expected an effort over zero"),
        ("survey", 4, "2007 2019", "line 20: expected the name of a new survey"),
        ("survey", 4, "2006 2020", "line 21: expected the effort .* found 'spring'"),
    ],
)
def test_a_truncated_or_mismatched_file_names_its_line(folder, name, line, new, said):
    edit(folder / f"{name}.dat", line, new)
    with pytest.raises(cd.InputError, match=said):
        cd.CatchAtAge(folder, fbar=(3, 5))


@given(name=st.sampled_from(["cn", "cw", "pm", "survey"]), data=st.data())
def test_a_file_that_loses_a_line_is_never_read_as_another_stock(tmp_path_factory, name, data):
    folder = write_lowestoft(tmp_path_factory.mktemp("stock"), TABLES)
    lines = (path := folder / f"{name}.dat").read_text().splitlines()
    at = data.draw(st.integers(0, len(lines) - 1))
    path.write_text("\n".join(lines[:at] + lines[at + 1 :] * data.draw(st.booleans())))
    with pytest.raises(cd.InputError, match=rf"{name}.dat, line \d+: expected"):
        cd.CatchAtAge(folder, fbar=(3, 5))


def test_a_file_for_each_fleet_and_an_index_of_spawners(folder):
    for fleet in ("nets", "trawl"):
        (folder / f"cn_{fleet}.dat").write_text((folder / "cn.dat").read_text())
    with pytest.raises(cd.InputError, match="count twice"):
        cd.CatchAtAge(folder, fbar=(3, 5))
    (folder / "cn.dat").unlink()
    with (folder / "survey.dat").open("a") as file:
        file.write("eggs\n2018 2020\n1 1 0 0\n-1 -1\n1 30\n1 -1\n2 50\n")
    model = cd.CatchAtAge(folder, fbar=(3, 5)).replace(unit="t")
    assert model._stock.catch.tolist() == pytest.approx(2 * small_model()._stock.catch, rel=1e-5)
    assert model._stock.indices["eggs"].dropna().to_dict() == {2018: 30, 2020: 25}
    assert {"sigma_F[nets]", "rho_F[trawl]", "q[eggs]"} <= set(model.priors)


def changed(key, rows, **values):
    table = TABLES[key].astype(dict.fromkeys(values, object))
    for column, value in values.items():
        table.loc[rows, column] = value
    return {key: table}


def test_biology_may_stand_beside_the_catches():
    joined = TABLES["data"].merge(TABLES["biology"]).rename(columns={"M": "m_nat"})
    model = small_model(data=joined, biology=None, columns={"M": "m_nat"})
    assert_same_arrays(model, small_model())


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        (changed("data", 3, age=3), "'age': a repeated age in row 2 .* row 3"),
        (changed("data", 4, age="5+"), "'age': a plus sign in row 4"),
        (changed("biology", 4, stock_weight=0), r"mature fish weigh zero in 2007 \(age 5\)"),
        (changed("data", 3, catch_weight=None), r"no weight in 2007 \(row 3"),
        (changed("data", slice(0, 4), catch_weight=900), "in 2007, the heaviest .* one unit"),
        (changed("biology", 2, maturity=40), "an impossible maturity in row 2"),
        (changed("biology", 2, M=None), r"no 'M' for 2007 \(age 3\)"),
        (changed("index_data", 2, timing=9), "an impossible or second timing in row 2"),
        (changed("index_data", 2, year=1999), "'summer' has values for 1999"),
        ({"index_data": TABLES["index_data"].drop(columns="timing")}, "Say when 'summer' is taken"),
        ({"index_data": None}, "needs an index"),
        ({"biology": None}, "needs stock_weight, maturity, M by age"),
        ({"indices": {"a": "summer", "b": {2010: 3}}}, "'b' has no ages"),
        ({"fbar": (3, 9)}, "last of fbar"),
        ({"F_groups": [2, 4]}, "must start at 1"),
        ({"F_groups": [[1, 2], [3, 5]]}, "first age of each group"),
        ({"q_groups": {"sumer": [1]}}, "summer"),
        ({"sigma_F_groups": "each"}, "splits one of the groups of F"),
        ({"catch_multipliers": (2010, 2015)}, "list of every year"),
        ({"catch_multipliers": {"first": 2007, "last": 2020}}, "no catch sets"),
        ({"total_catches": {2010: 3000}}, "there are none. Remove 2010"),
    ],
)
def test_bad_input_is_refused_with_its_place(changes, said):
    with pytest.raises(cd.InputError, match=said):
        small_model(**changes)


@pytest.mark.parametrize(
    ("changes", "said", "lost"),
    [
        (
            changed("data", 6, catch=0),
            "zeros of 'fishery' are taken as missing, in 2008 (age 2)",
            1,
        ),
        (changed("data", slice(5, 9), catch=0), "only zeros in 2008, and is taken as closed", 5),
        (changed("data", slice(5, 9), catch=None), "too few ages, for 2008", 5),
        ({"data": TABLES["data"].drop(index=[8, 9])}, "too few ages, for 2008", 2),
        (changed("data", slice(65, 69), catch=4e7), "over 100 times in 2020", 0),
        (changed("index_data", 6, value=-1), "negative value is taken as missing, in row 6", 1),
        (changed("index_data", 6, value=0), "zeros of 'summer'", 1),
        (changed("index_data", 0, age=0), "age 0 is left out", 1),
        ({"biology": TABLES["biology"].rename(columns={"F_before_spawning": "pf"})}, "'pf'", 0),
    ],
)
def test_no_value_is_left_out_in_silence(changes, said, lost):
    made = []
    assert any(said in text for text in remarks(lambda: made.append(small_model(**changes))))
    assert len(small_model()._structure.rows.table) - len(made[0]._structure.rows.table) == lost


def test_a_peel_keeps_each_series_as_late_as_it_is_now():
    late = TABLES["index_data"].query("series == 'summer' or year < 2020")
    whole = small_model(data=TABLES["data"].query("year < 2020"), index_data=late)._structure

    def ends(*arguments):
        return whole.until(*arguments).rows.table.groupby("series")["year"].max().to_dict()

    assert ends(2017, {}) == {"fishery": 2016, "summer": 2017, "spring": 2016}
    assert ends(2020, {"spring": 0}) == {"fishery": 2019, "summer": 2020}
    assert ends(2017, {"fishery": 2017})["fishery"] == 2017
    model = small_model(
        data=TABLES["data"].query("year < 2019"), index_data=late, total_catches={2019: 3000}
    )
    whole = model._structure
    assert ends(2019, {}) == {"fishery": 2017, "summer": 2019, "spring": 2018, "total catch": 2018}
    assert whole.until(2019, {}).totals == {2018: model._stock.catch[2018]}


@pytest.mark.filterwarnings("ignore::codend.CodendWarning")
def test_a_total_catch_is_of_every_fleet_and_can_open_or_close_the_fishery():
    catches = TABLES["data"]
    fleets = pd.concat([catches.assign(fleet="a"), catches.query("year < 2020").assign(fleet="b")])
    with pytest.raises(cd.InputError, match="all fleets together"):
        small_model(data=fleets, total_catches={2020: 500})
    open_, closed = (
        catches.assign(catch=catches["catch"] * x).query("year < 2020")
        for x in (1, catches["year"] < 2018)
    )
    for table, total, is_closed in (closed, None, True), (closed, 2000, False), (open_, 0, True):
        totals = None if total is None else {2020: total}
        assert small_model(data=table, total_catches=totals)._structure.is_closed[-1] == is_closed


def test_replace_keeps_what_the_user_said(folder):
    own = TABLES["biology"].assign(M=0.7)
    model = cd.CatchAtAge(
        folder, fbar=(3, 5), biology=own, plus_groups=["spring"], correlated_errors=True
    )
    edit(folder / "survey.dat", 7, "1 400 400 400 400 400")
    again = model.replace(data=folder)._structure
    assert (again.biology["M"] == 0.7).all() and again.surveys[0].values.iloc[0, 0] == 400
    (renamed,) = model.replace(indices={"rv": "spring"})._structure.surveys
    assert renamed.name == "rv" and renamed.has_plus
    eggs = {
        "indices": {"summer": "summer", "eggs": {2010: 3, 2012: 5}},
        "index_of": {"eggs": "ssb"},
    }
    with pytest.warns(cd.CodendWarning, match="leaves out summer, spring"):
        assert list(model.replace(**eggs).replace(indices=["eggs"])._stock.indices) == ["eggs"]
    acoustic = pd.DataFrame({"year": [2010, 2011], "value": [5, 6], "timing": 0.8})
    with pytest.raises(cd.InputError, match="Say what it follows"):
        cd.CatchAtAge(folder, fbar=(3, 5), index_data=acoustic)


def test_the_example_is_what_its_simulation_gives():
    given = pd.read_csv(ROOT / "models" / "catch_at_age" / "simulated_catches.csv")
    pd.testing.assert_frame_equal(given, example()[0]["data"], rtol=1e-3)
