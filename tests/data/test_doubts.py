"""What cannot be settled is never guessed, and what is too large is refused."""

import gzip

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import codend as cd
from codend import _limits
from codend.priors import Prior
from codend.priors.text import parse_prior
from tests.support import small_model, small_table

START = "year;catch;survey\n2000;5;10\n2001;6;11\n"


def stock(folder, text, **options):
    (folder / "s.csv").write_text(text, "utf-8")
    return cd.SurplusProduction(cd.read_table(folder / "s.csv", **options), indices=["survey"])


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2002;3,260;9", r"s.csv, column 'catch'.*row 4, '3,260'.*3.26 or 3260.*decimal="),
        ("2002;3.260;9", "decimal mark is in doubt"),
        ("Sous-total;11;21\n" + "".join(f"{x};7;9\n" for x in range(2002, 2012)), "row 4.*totals"),
        ("2002;7*;9", r"footnote mark.*row 4, '7\*'"),
        ("2002;7;9 (a)", "footnote mark"),
        ("2002/03;7;9", r"split year in row 4 \('2002/03'\)"),
        ("2002;7;-99", r"row 4.*missing=\[-99\]"),
        ("2002;7;9\nMoyenne;6;10", "row 5.*totals or means"),
        ("2002;7;9\n;18;30", r"not a year in row 5 \(blank\)"),
    ],
)
def test_a_doubtful_row_is_refused(tmp_path, row, message):
    with pytest.raises(cd.InputError, match=message):
        stock(tmp_path, START + row)


@pytest.mark.parametrize(
    ("row", "options", "catch"),
    [
        ("2002;3,260;9", {"decimal": ","}, 3.26),
        ("2002;3,260;9", {"decimal": "."}, 3260),
        ("2002;3,260;9,5", {}, 3.26),
        ("2002;3\N{NARROW NO-BREAK SPACE}260;9", {}, 3260),
        ("2002;7;9999", {"missing": [9999]}, 7),
        ("2002;7;9\nTotal;18;30", {"skip_rows": [5]}, 7),
    ],
)
def test_an_option_or_another_number_settles_it(tmp_path, row, options, catch):
    assert stock(tmp_path, START + row, as_is=["catch"], **options)._stock.catch[2002] == catch


def test_a_likely_code_is_warned_of(tmp_path):
    with pytest.warns(cd.CodendWarning, match="9999 is taken as a true value in row 4"):
        stock(tmp_path, START + "2002;7;9999")


def test_decimal_commas_that_pass_for_row_names_are_warned_of(tmp_path):
    (tmp_path / "s.csv").write_text("id,age,length\n1,11,42,8\n2,16,44,1")
    with pytest.warns(cd.CodendWarning, match="one more value"):
        cd.read_table(tmp_path / "s.csv")


def test_a_column_of_cvs_is_not_taken_for_an_index_unawares():
    catches, wide = (
        small_table()[["year", "catch"]],
        small_table(**{"Survey CV": 0.2}).drop(columns="catch"),
    )
    with pytest.warns(cd.CodendWarning, match="Survey CV"):
        cd.SurplusProduction(catches, index_data=wide)
    model = cd.SurplusProduction(catches, index_data=wide, index_cv={"survey": "survey_cv"})
    assert list(model._stock.indices) == ["survey", "cpue"]


def test_two_columns_that_match_one_name():
    with pytest.raises(cd.InputError, match="'Catch', 'Prises' could each be 'catch'"):
        small_model(small_table(Prises=1).rename(columns={"catch": "Catch"}))


def test_catches_and_a_prior_a_thousand_apart():
    with pytest.warns(cd.CodendWarning, match="unit"):
        small_model(priors={"K": "LogNormal(median=150000, log_sd=0.3)"})


def test_every_problem_is_given_at_once(tmp_path):
    with pytest.raises(cd.InputError, match=r"(?s)3 problems.*'0'.*'x'.*'-1'"):
        stock(tmp_path, START + "2002;x;9\n2003;-1;0")


def test_sizes_past_the_limits_are_refused(tmp_path, monkeypatch):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["ZZ900000"] = 1
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(cd.InputError, match="too many cells"):
        cd.read_table(tmp_path / "far.xlsx")
    with pytest.raises(cd.InputError, match="too many years"):
        cd.SurplusProduction(pd.DataFrame({"year": range(1001), "catch": 1, "survey": 1}))
    with pytest.raises(cd.InputError, match="Too many draws"):
        small_model().fit(draws=50_000_000)
    monkeypatch.setattr(_limits, "MOST_BYTES", 1000)
    (tmp_path / "a.gz").write_bytes(gzip.compress(b"1,2\n" * 1000))
    with pytest.raises(cd.InputError, match="unpacked, has too many bytes"):
        cd.read_table(tmp_path / "a.gz")


PIECES = "Normal LogNormal Uniform Fixed Beta .between ( ) ( ) , = - 0 1 2.5 1e999 1j mean sd cv"
PIECES += " median None 'a' [ ] * __import__ lambda: \\ \0 é"


@settings(max_examples=500)
@given(st.lists(st.sampled_from(PIECES.split(" ")), max_size=9), st.sampled_from(["", "Normal("]))
def test_any_text_gives_a_prior_or_an_input_error(pieces, start):
    try:
        prior = parse_prior(start + "".join(pieces) + ")" * bool(start))
    except cd.InputError as error:
        assert str(error)
    else:
        assert isinstance(prior, Prior) and parse_prior(repr(prior)) == prior


@pytest.mark.parametrize("label", ["Total", "Moyenne"])
def test_a_row_of_totals_in_a_dataframe_is_doubted_and_kept(label):
    frame = cd.simulate_paired_tows(stations=6, fish=30, seed=1).astype({"station": str})
    frame.loc[len(frame)] = frame.iloc[-1].to_dict() | {"station": label}
    with pytest.warns(cd.CodendWarning, match=f"column 'station': '{label}' looks like") as caught:
        assert len(cd.Calibration(frame).data) == len(frame)
    assert len(caught) == 1


def test_a_label_in_a_file_can_be_stated_to_be_no_total(tmp_path):
    (path := tmp_path / "a.csv").write_text("boat,catch\nMary,3\nAnne,4\nTotal,9\n")
    with pytest.raises(cd.InputError, match="row 4, column 'boat'"):
        cd.read_table(path)
    assert len(cd.read_table(path, as_is=["boat"]).cells) == 3
