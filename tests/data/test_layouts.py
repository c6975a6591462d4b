"""Headers of several rows, years as columns, skipped rows and the limits of size."""

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import codend as cd
from codend import _limits
from tests.data.files import FILES, columns_of, read_sheet, read_text
from tests.support import small_model, small_table

FORMS = st.sampled_from([",", ";", "\t", "xlsx"])


def read_rows(folder, rows, form):
    if form == "xlsx":
        return read_sheet(folder, [[x if x != "" else None for x in row] for row in rows])
    width = max(map(len, rows))
    lines = (form.join(map(str, row + [""] * (width - len(row)))) for row in rows)
    return read_text(folder, "\n".join(lines))


@given(st.lists(st.integers(2, 3), min_size=1, max_size=3), st.booleans(), st.booleans(), FORMS)
def test_a_header_on_two_rows(tmp_path_factory, spans, has_title, has_units, form):
    upper, lower, names = ["Année"], [""], ["Année"]
    for group, span in zip(("RV", "Sentinel", "CPUE"), spans, strict=False):
        parts = ["index", "cv", "tows"][:span]
        upper, lower = [*upper, group, *[""] * (span - 1)], lower + parts
        names += [f"{group} {part}" + " (kg)" * has_units for part in parts]
    body = [[year, *range(1, len(names))] for year in (2000, 2001, 2002)]
    units = [["", *["kg"] * (len(names) - 1)]] * has_units
    rows = [["Table 2"]] * has_title + [upper, lower, *units, *body]
    frame = read_rows(tmp_path_factory.getbasetemp(), rows, form).frame()
    assert list(frame) == names and frame.to_numpy().tolist() == body


@pytest.mark.parametrize(
    ("header", "names"),
    [
        (",RV,,CPUE,\nyear,index,cv,index,cv", "year|RV index|RV cv|CPUE index|CPUE cv"),
        (",Surveys,,,\nyear,a,b,c,d", "year|a|b|c|d"),
        ("Species,Cod,,,\n,year,a,b,c", "(unnamed 1)|year|a|b|c"),
        ("Species,Cod,,,\n,stratum,a,b,c", "(unnamed 1)|stratum|a|b|c"),
        ("Table 1,,,,draft\nyear,a,b,c,", "year|a|b|c|(unnamed 5)"),
    ],
)
def test_the_row_above_is_used_only_where_names_need_it(tmp_path, header, names):
    table = read_text(tmp_path, header + "\n2000,1,2,3,4\n2001,1,2,3,4\n")
    assert list(table.cells) == names.split("|")


def test_names_that_are_also_units_stay_names(tmp_path):
    assert list(read_text(tmp_path, "Species,Cod\nyear,n\n2000,5\n2001,6").cells) == ["year", "n"]


def test_a_dataframe_with_two_levels_of_names():
    names = [("year", "Unnamed: 0_level_1"), ("RV", "index"), ("RV", "cv")]
    frame = pd.DataFrame([[2000, 5, 0.2]], columns=pd.MultiIndex.from_tuples(names))
    assert list(cd.read_table(frame).cells) == ["year", "RV index", "RV cv"]


UNITS = ["t", "(t)", "[kg]", "kg/tow", "'000 t", "tonnes", "km²", "%", "kg par trait"]


@given(st.lists(st.sampled_from(UNITS), min_size=1, max_size=3), st.sampled_from(["", "yr"]), FORMS)
def test_a_row_of_units(tmp_path_factory, units, of_year, form):
    names = ["catch", "rv", "cpue"][: len(units)]
    body = [[year, *range(len(units))] for year in (2000, 2001)]
    rows = [["year", *names], [of_year, *units], *body]
    table = read_rows(tmp_path_factory.getbasetemp(), rows, form)
    assert table.require("catch") == f"catch ({units[0].strip('()[]')})"
    assert table.frame().to_numpy().tolist() == body


def test_a_row_of_dashes_for_units(tmp_path):
    assert columns_of(read_text(tmp_path, "year,rv\n,-\n2000,5")) == {"year": [2000], "rv": [5]}


def test_units_in_aligned_text(tmp_path):
    table = read_text(tmp_path, "year  catch    rv\n        (t)  (kg)\n2000      5     1\n")
    assert columns_of(table) == {"year": [2000], "catch (t)": [5], "rv (kg)": [1]}


def test_a_second_row_of_words_is_named_and_kept(tmp_path):
    text = "year,catch,rv\nannée,prises,relevé\n2000,5,1\n2001,6,2\n"
    with pytest.warns(cd.CodendWarning, match=r"row 2 is read as data.*skip_rows=\[2\]"):
        assert len(read_text(tmp_path, text).cells) == 3
    assert len(read_text(tmp_path, text, skip_rows=[2]).cells) == 2


def test_a_first_row_with_no_number_is_data(tmp_path):
    table = read_text(tmp_path, "sex,length,weight\nm,NA,\nf,30,1\nm,31,2\n")
    assert table.labels("sex").tolist() == ["m", "f", "m"]


def test_years_as_columns_are_turned():
    table = cd.read_table(FILES / "years_as_columns.csv")
    assert columns_of(table) == {"year": [2000, 2001, 2002], "catch": [1, 2, 3], "rv": [5, 6, 7]}


@given(st.sampled_from(["year", "Année", "", "series"]), st.booleans(), st.booleans(), FORMS)
def test_a_turned_table_gives_the_same_stock(tmp_path_factory, corner, has_title, falls, form):
    frame = small_table().iloc[:: -1 if falls else 1].astype(object).fillna("")
    rows = [[corner if name == "year" else name, *frame[name]] for name in frame]
    table = read_rows(tmp_path_factory.getbasetemp(), [["Table 2"]] * has_title + rows, form)
    assert small_model(table)._stock.catch.equals(small_model()._stock.catch)
    assert small_model(table)._stock.indices.equals(small_model()._stock.indices)


def test_a_turned_table_points_to_the_cell(tmp_path):
    table = read_text(tmp_path, ",year,2000,2001\n,catch,1,x\n")
    with pytest.raises(cd.InputError, match=r"row C is its column C.*'catch'.*row D \('x'\)"):
        table.numbers("catch")
    with pytest.raises(cd.InputError, match="'Total', which looks like totals"):
        read_text(tmp_path, "year,2000,2001,Total\ncatch,1,2,3\n")


def test_a_dataframe_is_turned_too():
    frame = pd.DataFrame({"year": ["catch"], "X2000": [1], "X2001": [2]})
    assert columns_of(cd.read_table(frame)) == {"year": [2000, 2001], "catch": [1, 2]}


@pytest.mark.parametrize(
    "text",
    [
        "stratum,2000,2001\nnorth,1,2\nsouth,3,4",
        ",2000,2001\nnorth,1,2\nsouth,3,4",
        "year,2000,2001\n401,1,2\n402,3,4",
        "year,1900,2000\n2010,1,2\n2011,3,4",
        "year,1900,2000\n2010/11,1,2\n2011/12,3,4",
        "year,10,20\nearly,1,2\nlate,3,4",
    ],
)
def test_a_table_that_is_rightly_wide_stays_so(tmp_path, text):
    table = read_text(tmp_path, text)
    assert table.source == "t.csv" and table.cells.iloc[:, 1].tolist() == ["1", "3"]


def test_skipped_rows_past_the_end_are_warned_of(tmp_path):
    with pytest.warns(cd.CodendWarning, match="ends at row 3, so skip_rows .* for 4, 40"):
        table = read_text(tmp_path, "a,b\n1,2\n3,4\n\n", skip_rows=[3, 4, 40])
    assert columns_of(table) == {"a": [1], "b": [2]}


@pytest.mark.parametrize("separator", [",", "   "])
@pytest.mark.parametrize("end", ["", "\n"])
def test_the_limits_are_exact(tmp_path, monkeypatch, separator, end):
    def text(rows, columns):
        lines = [[f"c{at}" for at in range(columns)], *[["10"] * columns] * rows]
        return "\n".join(map(separator.join, lines)) + end

    monkeypatch.setattr(_limits, "MOST_COLUMNS", 6)
    monkeypatch.setattr(_limits, "MOST_ROWS", 3)
    assert read_text(tmp_path, text(3, 6)).cells.shape == (3, 6)
    with pytest.raises(cd.InputError, match="too many columns: 7 is past"):
        read_text(tmp_path, text(3, 7))
    with pytest.raises(cd.InputError, match="too many rows: 4 is past"):
        read_text(tmp_path, text(4, 6))
