"""Each kind of fault, planted in the table of each reader that has the role."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import codend as cd
from tests.roles.support import having, readers, remarks

few = settings(max_examples=3)
seeds = st.integers(0, 10_000)
GROUPS = {
    "species": [
        ("Species name", ["cod", "hake"]),
        ("espèce__species", [10, 11]),
        ("SPEC", [10, 11]),
        ("v7", ["Morue franche", "Plie canadienne"]),
    ],
    "unit": [("Unité", ["kg", "t"]), ("v7", ["kg", "lb"])],
    "sex": [("FSEX", [1, 2]), ("v7", ["Mâle", "Femelle"])],
    "gear": [("GEARDESC", ["A", "B"]), ("v7", ["Yankee #36 otter trawl", "chalut Campelen"])],
}
OF_TOWS = ["Survey", "Hurdle", "CatchRate", "Cpue", "SpatioTemporal", "SurplusProduction"]
SCALED = having("catch", "index", "effort", "length", "depth")
GROUPED = [
    *((name, "unit") for name in readers()),
    *((name, "species") for name in readers() if name not in ("strata", "grid")),
    *((name, kind) for name in (*OF_TOWS, "a user's model") for kind in ("sex", "gear")),
]


def assert_said(reader, table, column, words, intent="as_is"):
    """It is said, and is no longer said once the user has answered as the remark tells them to."""

    def about(data):
        return [x for x in remarks(reader.make, data) if repr(column) in x and f"{intent}=[" in x]

    said = about(table)
    assert any(words in text for text in said), said
    assert about(cd.read_table(table, **{intent: [column]})) == []


@pytest.mark.parametrize("name", readers())
def test_a_clean_table_is_quiet_and_each_column_is_listed(name):
    reader = readers()[name]
    extra = {"Notes": "torn net", "Species": "cod", "id": range(len(reader.table))}
    found = reader.make(table := reader.table.assign(**extra)).inputs()
    own = next(x.droplevel(0) for _, x in found.groupby("table") if "Notes" in x.index.unique(1))
    assert set(table) <= set(own.index) and not found["remark"].any()
    assert own.loc[list(extra), "role"].eq("unused").all()
    assert own.loc[list(reader.roles), "role"].ne("unused").all()


@pytest.mark.parametrize("name", [x for x in readers() if x != "a user's model"])
def test_a_column_is_listed_as_unused_only_if_the_reader_can_do_without_it(name):
    reader = readers()[name]
    whole = reader.make(reader.table)
    roles = whole.inputs()["role"]
    unused = {column for (_, column), role in roles.items() if role == "unused"}
    fewer = reader.make(reader.table.drop(columns=unused & set(reader.table)))
    assert repr(fewer) == repr(whole)


@pytest.mark.parametrize(("name", "kind"), GROUPED)
@few
@given(st.data())
def test_an_unused_column_of_groups(name, kind, data):
    reader = readers()[name]
    header, labels = data.draw(st.sampled_from(GROUPS[kind]))
    table = reader.table.assign(**{header: np.resize(labels, len(reader.table))})
    assert_said(reader, table, header, str(labels[1]), "unused")


@pytest.mark.parametrize(("name", "role"), [x for x in SCALED if x[0] != "grid"])
@few
@given(seeds)
def test_a_year_or_some_rows_in_another_unit(name, role, seed):
    reader, random = readers()[name], np.random.default_rng(seed)
    table, column = reader.table.copy(), reader.column(role)
    ratio = {"effort": 60, "length": 10, "depth": 3.28}.get(role, 1000)
    key = next((table[x] for x in ("year", "station") if x in table), table.index % 20)
    rows = key == random.choice(np.unique(key))
    table[column] = table[column] * np.where(rows, ratio, 1)
    assert_said(reader, table, column, "times larger")


@few
@given(seeds)
def test_two_tows_of_a_year_in_millimetres_are_named_by_row(seed):
    reader = readers()["lengths"]
    table, stations = (
        reader.table.copy(),
        np.random.default_rng(seed).choice(range(2, 24), 2, False),
    )
    rows = (table["year"] == 2001) & table["station"].isin(stations)
    table.loc[rows, "length"] *= 10
    first = table.index[rows & (table["catch"] > 0)][0]
    assert_said(reader, table, "length", f"row {first}, ")


@few
@given(seeds)
def test_some_fish_weighed_in_grams(seed):
    reader = readers()["LengthWeight"]
    table, row = reader.table.copy(), seed % len(reader.table)
    table.loc[row, "weight"] *= 1000
    assert_said(reader, table, "weight", f"row {row} ")


@pytest.mark.parametrize(("name", "role"), having("depth", "temperature", "age"))
@few
@given(st.data())
def test_a_code_for_a_missing_value(name, role, data):
    reader = readers()[name]
    table, column = reader.table.copy(), reader.column(role)
    codes = {"depth": [-9, -1, 0, -99], "temperature": [-9, 99, 99.9], "age": [99, 999]}
    code = data.draw(st.sampled_from(codes[role]))
    table.loc[table.index[5::40], column] = code
    assert_said(reader, table, column, f"missing=[{code}]")


@pytest.mark.parametrize(("name", "role"), having("code"))
@few
@given(st.sampled_from(["Total", "TOUS", "Sous-total", "twin"]))
def test_a_level_that_is_a_total_or_another_spelling(name, role, label):
    reader = readers()[name]
    table, column = reader.table.astype({reader.column(role): str}), reader.column(role)
    first = table[column].iloc[0]
    twin = first.lower() if first.isalpha() else f"0{first}"
    table.loc[table.index[table[column] == first][::2], column] = twin if label == "twin" else label
    assert_said(reader, table, column, "spell them alike" if label == "twin" else "total")


@pytest.mark.parametrize("name", ["Survey", "Hurdle", "Cpue", "CatchRate", "a user's model"])
def test_totals_with_no_label(name):
    reader = readers()[name]
    keys = [x for x in ("year", "stratum") if x in reader.table]
    totals = reader.table.groupby(keys, as_index=False).agg(
        {x: "sum" if x == "catch" else "first" for x in reader.table if x not in keys}
    )
    table = pd.concat([reader.table, totals], ignore_index=True)
    assert_said(reader, table, "catch", "is the sum of the others")


@pytest.mark.parametrize(
    ("name", "role"),
    [
        ("strata", "area"),
        ("SurplusProduction", "catch"),
        ("SurplusProduction", "index"),
        ("index_data", "index"),
        ("Index", "index"),
    ],
)
def test_a_point_that_marks_thousands(name, role):
    reader = readers()[name]
    column = reader.column(role)
    marked = [f"{x:,}".replace(",", ".") for x in reader.table[column]]
    assert_said(reader, reader.table.assign(**{column: marked}), column, "thousands")


@pytest.mark.parametrize("name", ["Survey", "Hurdle", "lengths", "CatchRate", "SpatioTemporal"])
def test_empty_tows_that_were_left_out(name):
    reader = readers()[name]
    table = reader.table[reader.table["catch"] > 0]
    if name == "lengths":
        table = pd.concat([table, table.assign(year=table["year"] + 3)], ignore_index=True)
    assert_said(reader, table, "catch", "no catch is zero")


@pytest.mark.parametrize("name", ["Survey", "CatchRate", "SpatioTemporal", "Cpue"])
def test_tows_cut_up_by_a_column_of_no_known_name(name):
    reader = readers()[name]
    tows = reader.table.assign(set=range(len(reader.table)))
    table = pd.concat([tows.assign(v7=x) for x in (1, 2, 3)], ignore_index=True)
    assert_said(reader, table, "v7", f"{len(table)} rows are {len(tows)} tows by", "unused")


@pytest.mark.parametrize(("name", "role"), having("year"))
def test_a_second_column_of_years(name, role):
    reader = readers()[name]
    table = reader.table.assign(**{"Année du relevé": reader.table["year"] + 2})
    assert_said(reader, table, "Année du relevé", "side by side", "unused")


@pytest.mark.parametrize("name", ["Index", "CatchRate", "SpatioTemporal", "a user's model"])
def test_a_year_of_two_digits(name):
    reader = readers()[name]
    years = reader.table["year"]
    table = reader.table.assign(year=years.mask(years == years.max(), years.max() % 100))
    assert_said(reader, table, "year", "far from the other years")


@pytest.mark.parametrize("axes", ["x", "y", "xy"])
def test_local_positions_in_metres(axes):
    reader = readers()["SpatioTemporal"]
    table = reader.table.copy()
    for axis in "xy":
        # A bay of about three kilometres.
        table[axis] = (table[axis] - table[axis].min()) / 40 * (1000 if axis in axes else 1)
    assert_said(reader, table, axes[0], "metres")
