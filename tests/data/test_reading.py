import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from codend import InputError
from codend.data.reading import read_table
from codend.data.table import Table


def read(folder, content):
    (folder / "t.csv").write_bytes(content)
    return read_table(folder / "t.csv")


@pytest.mark.parametrize(
    "content",
    [
        b"a,b\n1,2.5\n2,\n",
        b"\xef\xbb\xbfa,b\r\n1,2.5\r\n2,NA\r\n",
        b"a,b\r1,2.5\r2,",
        b'"a", b ,\n1,"2.5",\n\n2, ,\n,,\n',
    ],
)
def test_harmless_differences_in_a_file_change_nothing(tmp_path, content):
    table = read(tmp_path, content)
    assert list(table.cells) == ["a", "b"]
    np.testing.assert_array_equal(table.numbers("b"), [2.5, np.nan])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"a,b\n", "no rows"),
        (b"a,a\n1,2\n", "more than one column named 'a'"),
        (b"a,b\n1,2\n2,3,5\n", "row 3: the number of values"),
        (b"a,b\n1,2\n2\n", "row 3: the number of values"),
        (b'a,b\n1,"2\n', "quotation marks"),
        ("é,b\n".encode() + "è,2\n".encode("cp1252"), "line 2: the text is not utf-8"),
        (b"1,2\n3,4\n", "no row of column names"),
        (b"a,b\n1,2\nTotal,2\n", r"row 3, column 'a': 'Total'.*skip_rows=\[3\]"),
        (b"PK\x03\x04 cut short", "cannot be read as a workbook"),
        (b"PAR1 cut short", "cannot be read as Parquet"),
        (b"\x1f\x8b cut short", "cannot be read as a compressed"),
    ],
)
def test_a_file_that_could_be_misread_is_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


@pytest.mark.parametrize("cell", ["1,5", "1 200", "1_0", "inf", "<1", "1e999", True, np.inf])
def test_a_cell_that_is_not_a_number_is_named(cell):
    with pytest.raises(InputError, match=r"column 'a': not a finite number in row 1"):
        read_table(pd.DataFrame({"a": [1, cell]}, dtype=object)).numbers("a")


@given(st.lists(st.none() | st.floats(allow_nan=False, allow_infinity=False), min_size=1))
def test_numbers_survive_a_file_and_a_saved_fit_exactly(tmp_path_factory, values):
    frame = pd.DataFrame({"row": 1, "x": values}, dtype=float)
    from_file = read(tmp_path_factory.getbasetemp(), frame.to_csv(index=False).encode())
    for table in (from_file, read_table(frame)):
        saved = Table.from_plain(json.loads(json.dumps(table.to_plain(), allow_nan=False)))
        np.testing.assert_array_equal(saved.numbers("x"), frame["x"])


@pytest.mark.filterwarnings("ignore:.*taken as a note")
@given(st.text('ab1.,"\n\r ;é', max_size=30))
def test_any_text_gives_a_full_table_or_an_input_error(tmp_path_factory, text):
    try:
        table = read(tmp_path_factory.getbasetemp(), f"a,b\n{text}".encode())
    except InputError as error:
        assert "t.csv" in str(error)
    else:
        assert table.cells.shape[1] >= 2 and table.cells.notna().all().all()
