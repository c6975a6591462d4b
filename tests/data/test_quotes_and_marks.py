"""No row is lost in a quotation mark, and no column's commas misread another's."""

import csv
import io

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import codend as cd
from tests.data.files import FILES, read_text

SEPARATORS = st.sampled_from(",;\t|")
ENDINGS = st.sampled_from(["\n", "\r\n", "\r"])


def tows(notes, place):
    """Give a header and rows, with the columns of `notes` from `place` on."""
    rows = [["year", "stratum", "catch"]]
    rows += [["2020", "1", str(at)] for at in range(len(notes))]
    names = [f"note{at}" for at in range(len(notes[0]))]
    return [[*x[:place], *y, *x[place:]] for x, y in zip(rows, [names, *notes], strict=True)]


def assert_holds(table, rows):
    assert [list(table.cells), *table.cells.to_numpy().tolist()] == rows


def test_ditto_marks_lose_no_tow():
    strata = pd.DataFrame({"stratum": [1], "area": [1000]})
    index = cd.Survey(FILES / "ditto_marks.csv", strata, tow_area=1).stratified_index()
    assert index["total"].tolist() == [34_000]


@settings(max_examples=150)
@given(st.data(), st.integers(1, 3), st.integers(0, 3), SEPARATORS, ENDINGS)
def test_ditto_marks_anywhere(tmp_path_factory, data, width, place, separator, ending):
    row = st.lists(st.sampled_from(['"', '"', "ok", "torn net", '6" mesh', ""]), min_size=width)
    notes = [x[:width] for x in data.draw(st.lists(row, min_size=1, max_size=8))]
    rows = tows([["torn"] * width, *notes], place)
    text = ending.join(map(separator.join, rows)) + ending
    assert_holds(read_text(tmp_path_factory.getbasetemp(), text), rows)


NOTES = ["ok", "torn\nnet", "cod, hake\nskate; ray, eel, dab, cusk", 'a "big"\n\none', '"', ",", ""]


@settings(max_examples=150)
@given(st.lists(st.sampled_from(NOTES), min_size=1), st.integers(0, 3), SEPARATORS, st.booleans())
def test_true_notes_of_several_lines(tmp_path_factory, notes, place, separator, quotes_all):
    rows, text = tows([[note] for note in notes], place), io.StringIO()
    quoting = csv.QUOTE_ALL if quotes_all else csv.QUOTE_MINIMAL
    csv.writer(text, delimiter=separator, quoting=quoting).writerows(rows)
    assert_holds(read_text(tmp_path_factory.getbasetemp(), text.getvalue()), rows)


@given(st.integers(0, 4), st.integers(1, 9), st.integers(0, 3), SEPARATORS)
def test_a_quotation_mark_left_open_is_refused(tmp_path_factory, first, later, place, separator):
    notes = [["abc def"] for _ in range(8)]
    notes[first] = ['"6 inch']
    if first + later < len(notes):
        notes[first + later] = ['mesh of 6"']
    text = "\n".join(map(separator.join, tows(notes, place)))
    with pytest.raises(cd.InputError, match=rf"t.csv, row {first + 2}: .*quotation mark"):
        read_text(tmp_path_factory.getbasetemp(), text)


def test_an_open_mark_above_rows_that_are_all_alike():
    with pytest.raises(cd.InputError, match=r"row 2: .*6 inch.* is not closed"):
        cd.read_table(FILES / "unclosed_quote.csv")


def test_a_note_with_one_line_like_a_row_is_doubted(tmp_path):
    text = 'year,catch,note\n2000,5,"was\n2000,4,x\nin the log\nof the mate"\n2001,6,ok\n'
    with pytest.warns(cd.CodendWarning, match="row 2: .* looks like a row of data"):
        assert read_text(tmp_path, text).numbers("catch").tolist() == [5, 6]


def test_a_ditto_mark_in_aligned_text_is_not_a_missing_number(tmp_path):
    table = read_text(tmp_path, 'year  catch  rv\n2000      5   1\n2001      "   "\n')
    with pytest.raises(cd.InputError, match=r"column 'rv'.*row 3"):
        table.numbers("rv")


@given(SEPARATORS, st.sampled_from([" ", "  "]), st.sampled_from(["", " "]))
def test_spaces_around_quoted_cells(tmp_path_factory, separator, before, after):
    rows = [["year", "catch, t", "place"], ["2000", "5", "Gaspé; east"], ["2001", "6", "Sydney"]]
    text = "\n".join(separator.join(f'{before}"{x}"{after}' for x in row) for row in rows)
    assert_holds(read_text(tmp_path_factory.getbasetemp(), text), rows)


def test_a_list_of_codes_does_not_settle_an_area():
    path = FILES / "strata_thousands.csv"
    with pytest.raises(cd.InputError, match=r"'area'.*in doubt in row 2.*decimal="):
        cd.read_table(path).numbers("area")
    assert cd.read_table(path, decimal=".").numbers("area").tolist() == [1182, 388]


@given(
    st.lists(st.integers(1, 99_999), max_size=6),
    st.lists(st.sampled_from(["1,2", "3", "9,10", "401,402", "1,2,3", "2,1", ""]), min_size=7),
    st.sampled_from(",\t|"),
)
def test_thousands_are_never_silently_decimals(tmp_path_factory, areas, codes, separator):
    areas = [1182, *areas]
    frame = pd.DataFrame({"area": [f"{x:,}" for x in areas], "parts": codes[: len(areas)]})
    text = frame.to_csv(sep=separator, index=False)
    try:
        read = read_text(tmp_path_factory.getbasetemp(), text).numbers("area")
    except (cd.InputError, cd.CodendWarning) as remark:
        assert "column 'area'" in str(remark) and "decimal=" in str(remark)
    else:
        assert read.tolist() == areas


@pytest.mark.parametrize("other", ["1,2", "0,5"])
def test_a_decimal_comma_taken_on_slight_grounds_is_warned_of(tmp_path, other):
    text = f"area;x\n1,182;{other}\n{'2,388' if other == '1,2' else '388'};3\n"
    with pytest.warns(cd.CodendWarning, match="'area': 1,182 is read as 1.182.*could be 1182"):
        read_text(tmp_path, text)
    assert read_text(tmp_path, text, decimal=",").numbers("area")[0] == 1.182


def test_plain_decimals_still_settle_another_column(tmp_path):
    table = read_text(tmp_path, "catch\trv\n3,260\t0,5\n4,120\t12,25\n")
    assert table.numbers("catch").tolist() == [3.26, 4.12]
