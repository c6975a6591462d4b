"""A sheet is read as its user sees it."""

import pytest
import xlrd
from hypothesis import given, settings
from hypothesis import strategies as st

import codend as cd
from tests.data.files import FILES, columns_of, read_sheet

in_each_format = pytest.mark.parametrize("name", ["sheets.xlsx", "sheets.xls", "sheets.ods"])


def test_error_cells_are_not_missing_years():
    with pytest.raises(cd.InputError, match=r"'rv'.*row 3, '#REF!'.*row 4, '#DIV/0!'"):
        cd.SurplusProduction(FILES / "error_cells.xlsx", indices=["rv"])


@in_each_format
def test_an_error_is_refused_only_where_it_is_used(name):
    table = cd.read_table(FILES / name, sheet="errors")
    assert table.numbers("catch").tolist() == [10, 11, 12]
    assert table.frame()["cpue"].isna().tolist() == [True, False, True]
    with pytest.raises(cd.InputError, match=r"row 3 \('#DIV/0!'\), row 4 \('#VALUE!'\)"):
        table.numbers("rv")
    stated = cd.read_table(FILES / name, sheet="errors", missing=["#DIV/0!", "#VALUE!"])
    assert stated.frame()["rv"].isna().tolist() == [False, True, True]


@settings(max_examples=20)
@given(st.integers(0, 2), st.integers(0, 2), st.integers(0, 2), st.sampled_from(["#NUM!", "=1+1"]))
def test_a_cell_with_no_value_is_found_anywhere(tmp_path_factory, row, column, margin, cell):
    body = [[1, 2, 3] for _ in range(3)]
    body[row][column] = cell
    rows = [[]] * margin + [[None] * margin + x for x in (["a", "b", "c"], *body)]
    table = read_sheet(tmp_path_factory.getbasetemp(), rows)
    assert table.cells.to_numpy().tolist() == body
    with pytest.raises(cd.InputError, match=f"row {margin + row + 2} "):
        table.numbers("abc"[column])


def test_a_last_row_of_formulas_with_no_values_is_kept(tmp_path):
    table = read_sheet(tmp_path, [["year", "catch"], [2000, 1], ["=A2+1", "=B2"]])
    assert table.cells["catch"].tolist() == [1, "=B2"]


@in_each_format
def test_merged_names_and_keys(name):
    columns = columns_of(cd.read_table(FILES / name, sheet="merged"))
    assert list(columns)[2:] == ["Cod number", "Cod weight", "Hake number", "Hake weight"]
    assert columns["year"] == [2000, 2000, 2000, 2001]
    assert columns["stratum"] == [401, 401, 402, 401]


@settings(max_examples=20)
@given(
    st.lists(st.integers(1, 3), min_size=1, max_size=4),
    st.sampled_from([("Année", 2000), ("set_no", 1), ("place", "north")]),
)
def test_a_key_merged_down_is_filled(tmp_path_factory, spans, key):
    (name, first), rows, merges = key, [], []
    for at, span in enumerate(spans):
        merges.append(f"B{len(rows) + 2}:B{len(rows) + span + 1}")
        rows += [[7, first * (at + 1)]] * span
    table = read_sheet(tmp_path_factory.getbasetemp(), [["catch", name], *rows], merges)
    assert table.cells.to_numpy().tolist() == rows


def test_a_merged_quantity_is_not_counted_twice(tmp_path):
    rows = [["year", "catch"], [2000, 10], [2001, None], [2002, 4]]
    with pytest.warns(cd.CodendWarning, match="'catch': one number is merged over rows 2 to 3"):
        assert read_sheet(tmp_path, rows, ["B2:B3"]).frame()["catch"].sum() == 14


@in_each_format
def test_hidden_rows_are_warned_of(name):
    with pytest.warns(cd.CodendWarning, match=r"row 3: hidden.*skip_rows=\[3\]"):
        assert len(cd.read_table(FILES / name, sheet="hidden").cells) == 3
    assert len(cd.read_table(FILES / name, sheet="hidden", skip_rows=[3]).cells) == 2


def test_hidden_rows_outside_the_data_do_not_matter(tmp_path):
    rows = [["Title"], ["year", "catch"], [2000, 1], [], [2001, 2]]
    assert len(read_sheet(tmp_path, rows, hidden=[1, 4, 9]).cells) == 2


def test_a_workbook_that_cannot_be_searched_says_so(monkeypatch):
    def refuse(**_):
        raise xlrd.XLRDError("Unsupported")

    monkeypatch.setattr(xlrd, "open_workbook", refuse)
    with pytest.warns(cd.CodendWarning, match="cannot be searched for error cells"):
        assert len(cd.read_table(FILES / "sheets.xls", sheet="errors").cells) == 3
