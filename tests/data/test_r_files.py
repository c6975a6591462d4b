"""Files that R wrote, with tests/fixtures/readers/make.R, and columns of lists in any format."""

import json

import numpy as np
import pandas as pd
import pytest

import codend as cd
from codend.data.table import Table
from tests.data.files import FILES, columns_of
from tests.support import small_model, small_table

STOCK = {"year": [2000, 2001, 2002], "catch": [120, 80.5, 95]}


def saved(table):
    return Table.from_plain(json.loads(json.dumps(table.to_plain(), allow_nan=False)))


def test_frames_inside_lists_are_named_as_in_r():
    with pytest.raises(cd.InputError, match=r"cod\$catches, cod\$runs\[\[2\]\].*sheet="):
        cd.read_table(FILES / "lists.rds")
    assert columns_of(cd.read_table(FILES / "lists.rds", sheet="cod$catches")) == STOCK
    assert cd.read_table(FILES / "lists.rds", sheet="cod$runs[[2]]").numbers("catch")[0] == 240


def test_the_one_frame_outside_the_lists_is_read_with_a_warning():
    with pytest.warns(cd.CodendWarning, match=r"'stock' is read.*cod\$catches"):
        assert columns_of(cd.read_table(FILES / "frame_and_list.RData")) == STOCK
    assert columns_of(cd.read_table(FILES / "frame_and_list.RData", sheet="stock")) == STOCK


@pytest.mark.parametrize("name", ["functions.RData", "family.rds"])
def test_other_objects_are_passed_over(name):
    assert columns_of(cd.read_table(FILES / name)) == STOCK


def test_an_object_that_cannot_be_parsed_gives_the_remedy():
    with pytest.raises(cd.InputError, match="Save the data frame alone"):
        cd.read_table(FILES / "raw.rds")


def test_text_from_windows():
    path = FILES / "cp1252.rds"
    french = {"année": [2000, 2001], "lieu": ["Gaspé", "Cœur"], "saison": ["été", "hiver"]}
    assert columns_of(cd.read_table(path)) == french
    assert cd.read_table(path, encoding="mac-roman").labels("lieu")[0] == "GaspÈ"
    with pytest.raises(cd.InputError, match=r"is not utf-8.*encoding="):
        cd.read_table(path, encoding="utf-8")


@pytest.mark.filterwarnings("error")
def test_each_class_of_column_gives_its_values():
    table = cd.read_table(FILES / "columns.rds")
    assert saved(table).cells.to_dict("list") == {
        **STOCK,
        "scaled": [-1, 0, 1],
        "gear": ["trawl", None, "seine"],
        "big": [120, None, "-9007199254740993"],
        "series": [5, 6, 7],
        "counts": [5, None, 7],
        "limits.low": [1, 2, 3],
        "limits.high": [4, 5, 6],
        "inner.a": [7, 8, 9],
        "code": ["100000", None, "3"],
        "day": ["2000-12-31 00:00:00", None, "2002-01-01 00:00:00"],
        "time": ["2000-12-31 23:00:00", None, "2002-01-01 00:30:00"],
        "kept": ["True", None, "False"],
        "geometry": ["[-60.0, 47.0]", "[-61.0, 48.0]", None],
    }


def test_two_columns_of_one_name_are_both_kept():
    with pytest.warns(cd.CodendWarning, match="more than one column named 'catch'"):
        columns = columns_of(cd.read_table(FILES / "twice.rds"))
    assert list(columns.values()) == [*STOCK.values(), [1, 2, 3]]


@pytest.mark.parametrize("cell", [[1.5], np.array([1, 2]), {"x": 1}, [[1, 2], [3]]])
@pytest.mark.parametrize("is_file", [False, True])
def test_a_column_of_lists_is_harmless_until_it_is_used(tmp_path, cell, is_file):
    frame = small_table()
    frame.insert(0, "shape", pd.Series([cell] * (len(frame) - 1) + [None], frame.index))
    frame.to_parquet(tmp_path / "t.parquet")
    table = cd.read_table(tmp_path / "t.parquet" if is_file else frame, missing=[-99])
    assert small_model(saved(table))._stock.catch.equals(small_model()._stock.catch)
    with pytest.raises(cd.InputError, match="column 'shape': not a finite number"):
        table.numbers("shape")
