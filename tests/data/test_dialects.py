"""Every form of a table gives the clean result, or a message that names the cause."""

import numpy as np
import pandas as pd
import pytest
import rdata
from hypothesis import given, settings

import codend as cd
from codend.analysis.reading import read_analysis
from tests.calibration.support import small_tows as paired_tows
from tests.data.dialects import Dialect, dialects
from tests.support import ROOT, WITCH, small_model, small_table
from tests.survey.support import small_strata, small_tows

CATCHES = small_table(catch=[10250.5, 12000, 0, 825.25, 9000, 1234567.5])


def assert_same_stock(model, clean):
    pd.testing.assert_series_equal(model._stock.catch, clean._stock.catch)
    np.testing.assert_array_equal(model._stock.indices, clean._stock.indices)


@settings(max_examples=150)
@given(dialects)
def test_a_catch_table(tmp_path_factory, dialect):
    path = dialect.write(CATCHES, tmp_path_factory.getbasetemp() / "catch.txt")
    assert_same_stock(small_model(path), small_model(CATCHES))


@given(dialects)
def test_a_paired_tow_table(tmp_path_factory, dialect):
    path = dialect.write(paired_tows(), tmp_path_factory.getbasetemp() / "pairs.txt")
    read, clean = (cd.Calibration(data, structure="BB1") for data in (path, paired_tows()))
    draws = clean._prior_draws(2, np.random.default_rng(0))
    assert read._observed().equals(clean._observed())
    assert read._log_likelihood(draws).equals(clean._log_likelihood(draws))


@given(dialects, dialects)
def test_tows_and_strata_in_different_dialects(tmp_path_factory, first, second):
    folder, numbers = tmp_path_factory.getbasetemp(), {"a": 401, "b": 402}
    tows, strata = (
        x.assign(stratum=x["stratum"].map(numbers)) for x in (small_tows(), small_strata())
    )
    paths = first.write(tows, folder / "tows.txt"), second.write(strata, folder / "strata.txt")
    read, clean = (cd.Survey(*x, tow_area=1).stratified_index() for x in (paths, (tows, strata)))
    pd.testing.assert_frame_equal(read, clean)


def test_a_table_pasted_from_a_french_report(tmp_path):
    clean = pd.read_csv(WITCH / "catch_and_indices.csv", index_col="year")
    printed = clean.set_axis(["Débarquements", "RV 4T", "RV 4RST", "SENT 4RST"], axis=1)
    parts = [
        part.rename_axis("Année").to_csv(sep="\t", decimal=",", na_rep="NA", float_format="%.3f")
        for part in (printed.loc[:1989], printed.loc[1990:])
    ]
    (tmp_path / "c1.txt").write_text("Table C.1. Entrées, en kt\n\n" + "\n".join(parts), "utf-8")
    model = cd.SurplusProduction(tmp_path / "c1.txt", indices=list(printed)[1:])
    assert_same_stock(model, cd.SurplusProduction(clean, indices=list(clean)[1:]))


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("a.xlsx", lambda path: CATCHES.to_excel(path, startrow=2, startcol=1, index=False)),
        ("a.parquet", CATCHES.to_parquet),
        ("a.csv.gz", CATCHES.to_csv),
        ("a.rds", lambda path: rdata.write_rds(path, CATCHES.rename(columns=str).copy())),
    ],
)
def test_other_formats(tmp_path, name, write):
    write(tmp_path / name)
    assert_same_stock(small_model(tmp_path / name), small_model(CATCHES))


@pytest.mark.parametrize("name", ["two_tables.xls", "two_tables.RData"])
def test_one_of_several_tables_must_be_chosen(name):
    path = ROOT / "tests" / "fixtures" / name
    with pytest.raises(cd.InputError, match=r"holds the tables .*sheet="):
        cd.read_table(path)
    assert_same_stock(small_model(cd.read_table(path, sheet="stock")), small_model())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252", "utf-16"])
def test_an_analysis_file_from_windows(tmp_path, encoding):
    (tmp_path / "données").mkdir()
    Dialect(";", ",").write(CATCHES.fillna(-99), tmp_path / "données" / "stock.csv")
    lines = [
        'title = "Plie grise, été"',
        "[base]",
        'model = "SurplusProduction"',
        "data = { file = 'données\\stock.csv', missing = [-99] }",
        'indices = ["survey", "cpue"]',
    ]
    (tmp_path / "analysis.toml").write_bytes("\r\n".join(lines).encode(encoding))
    analysis = read_analysis(tmp_path)
    assert analysis.wording.title_in("en") == "Plie grise, été"
    assert_same_stock(analysis.steps[0].model, small_model(CATCHES))


@pytest.mark.parametrize("path", [r"C:\Users\a.csv", r"data\new.csv"])
def test_a_windows_path_that_breaks_toml_is_named(tmp_path, path):
    (tmp_path / "analysis.toml").write_text(f'[a]\nmodel = "SurplusProduction"\ndata = "{path}"')
    with pytest.raises(cd.InputError, match="backslash of a Windows path"):
        read_analysis(tmp_path)


def test_indices_apart_from_the_catches_are_joined_on_year():
    table = small_table()
    catches, wide = table[["year", "catch"]], table.drop(columns="catch").iloc[::-1]
    long = wide.melt("year", var_name="series").dropna().assign(CV=0.2)
    for indices in (wide, long):
        assert_same_stock(model := small_model(catches, index_data=indices), small_model())
    np.testing.assert_allclose(model._stock.known_variances(), np.log(1.04))
    with pytest.raises(cd.InputError, match="values for 2000, where"):
        small_model(catches.iloc[1:], index_data=long)
