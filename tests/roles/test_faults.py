"""Made-up files that look right, and whose plain reading gives a wrong number."""

import inspect

import numpy as np
import pandas as pd
import pytest

import codend as cd
from codend import logbooks
from tests.calibration.support import small_tows
from tests.roles.support import STRATA, readers, remarks
from tests.support import ROOT, made_up_fit, small_model, small_table, validation_file

FAULTS = ROOT / "tests" / "fixtures" / "faults"
CATCHES = pd.DataFrame({"year": range(2000, 2005), "catch": [10, 11, 12, 13, 12]})
INDEX = pd.DataFrame({"year": [2000, 2001], "estimate": 100.0})


def survey(tows, **options):
    return cd.Survey(tows, pd.DataFrame({"stratum": [1], "area": [1000]}), tow_area=1, **options)


def with_indices(table, **options):
    return cd.SurplusProduction(CATCHES, index_data=table, **options)


@pytest.mark.parametrize(
    ("name", "make", "words"),
    [
        ("two_species", survey, r"'Species name'.*cod, hake.*4 rows are 2 tows by species"),
        ("sexes_without_station", survey, r"'sex'.*each row is taken as a whole tow"),
        ("sex_total", survey, r"'sex': 'Total' looks like a total.*row 4, 7"),
        ("stratum_subtotals", survey, r"'station': 'Total' looks like a total.*row 4, 7"),
        ("tow_length", survey, r"'Length \(nm\)'.*that of a distance"),
        ("index_with_limits", with_indices, r"'lwr', 'upr' are taken as an index.*codend.Index"),
        ("catch_and_effort", cd.SurplusProduction, r"'effort' is taken as an index"),
        (
            "landings_and_total",
            lambda x: cd.SurplusProduction(x, indices=["rv"]),
            r"'Total catch', 'Discards' are not used.*from 'Landings'",
        ),
        (
            "side_by_side",
            lambda x: cd.SurplusProduction(x, indices=["rv"]),
            r"'Survey year'.*row 2, 3, 4.*side by side",
        ),
        ("series_case", lambda x: with_indices(x, indices=["RV"]), r"'RV' and 'rv'"),
    ],
)
def test_it_is_said(name, make, words):
    said = pd.Series(remarks(make, FAULTS / f"{name}.csv"), dtype=str)
    assert said.str.contains(f"{name}.csv.*{words}").any(), said.tolist()


def test_each_remedy_gives_the_right_number_in_silence():
    def total(tows, **options):
        return survey(tows, **options).stratified_index()["total"].item()

    assert total(FAULTS / "sexes_without_station.csv", columns={"station": "set"}) == 110_000
    cod = pd.read_csv(FAULTS / "two_species.csv").head(2)
    assert total(cod) == 110_000
    assert total(cd.read_table(FAULTS / "tow_length.csv", unused=["Length (nm)"])) == 110_000
    chosen = {"catch": "Total catch"}
    model = cd.SurplusProduction(FAULTS / "landings_and_total.csv", indices=["rv"], columns=chosen)
    assert model._stock.catch[2000] == 15
    model = cd.SurplusProduction(
        CATCHES, indices={"rv": cd.Index(FAULTS / "index_with_limits.csv")}
    )
    assert model._stock.known_variances()[0] == pytest.approx((np.log(4) / 3.92) ** 2, rel=0.02)


def test_a_catch_that_is_the_sum_of_other_columns_is_not_questioned():
    table = CATCHES.assign(landings=CATCHES["catch"] - 2, discards=2, rv=[3, 3, 2, 2, 1])
    roles = cd.SurplusProduction(table, indices=["rv"]).inputs()["role"].droplevel(0)
    assert roles[["catch", "landings", "rv"]].tolist() == ["catch", "unused", "index"]


def test_limits_and_totals_are_known_by_their_content():
    limits = pd.read_csv(FAULTS / "index_with_limits.csv").set_axis(["year", *"abc"], axis=1)
    with pytest.warns(cd.CodendWarning, match="'b', 'c' are taken as an index"):
        with_indices(limits)
    table = CATCHES.assign(v1=[1, 2, 3, 2, 1], v2=[11, 13, 15, 15, 13], rv=[3, 3, 2, 2, 1])
    with pytest.warns(cd.CodendWarning, match="'v2', 'v1' are not used"):
        cd.SurplusProduction(table, indices=["rv"])


def test_the_sentinel_file_is_of_tows_by_species():
    path = validation_file("gulf/sGSL-Sentinel-Survey-FGP.csv")
    with pytest.warns(cd.CodendWarning, match="23,884 rows are 3,059 tows by species"):
        cd.SpatioTemporal(path, columns={"catch": "weight_caught__poids_pris"}, resolution=90)


@pytest.mark.parametrize(
    ("lower", "upper", "options", "cv"),
    [(80, 125, {}, 0.1142), (80, 125, {"interval": 0.8}, 0.1755), (-17.6, 217.6, {}, 0.6)],
)
def test_limits_give_a_cv(lower, upper, options, cv):
    index = cd.Index(INDEX.assign(lower=lower, upper=upper), **options)
    assert index.table()["cv"].tolist() == pytest.approx([cv, cv], rel=0.005)


def test_limits_in_long_form_are_asked_about_and_then_used():
    long = INDEX.assign(series="rv", low=80, high=125, lwr=80, upr=125)
    with pytest.warns(cd.CodendWarning, match="'lwr', 'upr' are not used"):
        with_indices(long)
    model = with_indices(long, columns={"lower": "lwr", "upper": "upr"})
    assert np.sqrt(model._stock.known_variances()) == pytest.approx(0.1138, abs=1e-4)
    with pytest.raises(cd.InputError, match="'upper': no upper limit in 2000"):
        cd.Index(INDEX.assign(lower=80, upper=[12.5, 125]))


def test_a_wide_table_of_cvs_survives_saving(tmp_path):
    values = pd.DataFrame({"Year": [2001, 2002, 2003], "a": [3, 4, None], "b": [None, 7, 9]})
    values.assign(a=[0.1, 0.2, None], b=[0.9, 0.3, 0.4]).to_csv(tmp_path / "cv.csv", index=False)
    model = with_indices(values, index_cv=str(tmp_path / "cv.csv"))
    made_up_fit(model).save(tmp_path / "fit.nc")
    loaded = cd.load(tmp_path / "fit.nc").model
    assert np.sqrt(np.expm1(loaded._stock.known_variances())) == pytest.approx([0.1, 0.2, 0.3, 0.4])
    assert loaded.inputs().loc["cv.csv", "role"].tolist() == ["year", "cv", "cv"]
    with pytest.raises(cd.InputError, match=r"no column 'b'.*CVs for each index"):
        with_indices(values, index_cv=values[["Year", "a"]] / [1, 10])


def test_bilingual_and_short_headers():
    reader = readers()["Survey"]
    headers = {"year": "year__année", "stratum": "strate__stratum", "effort": "effort__effort"}
    renamed = reader.make(reader.table.rename(columns=headers))
    assert renamed.stratified_index().equals(reader.make(reader.table).stratified_index())
    tows = readers()["SpatioTemporal"].table
    tows = tows.assign(lon=-64 + tows["x"] / 75 - 5, lat=tows["y"] / 111).drop(columns=["x", "y"])
    roles = cd.SpatioTemporal(tows, resolution=40).inputs()["role"].droplevel(0)
    assert roles[["lon", "lat"]].tolist() == ["longitude", "latitude"]
    with pytest.warns(cd.CodendWarning, match="'lon': the longitudes are above zero"):
        cd.SpatioTemporal(tows.assign(lon=-tows["lon"]), resolution=40)
    with pytest.raises(cd.InputError, match="Give those in the west a minus sign"):
        grid = tows[["lon", "lat"]].drop_duplicates()
        cd.SpatioTemporal(
            cd.read_table(tows.assign(lon=-tows["lon"]), as_is="lon"), grid=grid, cell_area=64
        )


def test_a_loose_header_takes_no_optional_role_in_a_table_that_read_without_it():
    table = readers()["Survey"].table.rename(columns={"effort": "effort__effort"})
    with pytest.warns(cd.CodendWarning, match="'effort__effort' is not used"):
        cd.Survey(table, STRATA, tow_area=0.04)


def test_cells_far_smaller_than_their_spacing_are_in_metres():
    tows = readers()["SpatioTemporal"].table
    grid = tows[["x", "y"]].drop_duplicates()
    with pytest.warns(cd.CodendWarning, match=r"cells are 8 km apart.*metres"):
        cd.SpatioTemporal(tows, grid=grid, cell_area=64e-6, resolution=40)


def test_a_column_of_remarks_is_no_index_but_one_of_footnotes_is_refused():
    table = CATCHES.assign(rv=[3, 3, 2, 2, 1], notes=["new boat", "", "", "storm", "2003"])
    assert list(cd.SurplusProduction(table)._stock.indices) == ["rv"]
    with pytest.raises(cd.InputError, match="footnote"):
        cd.SurplusProduction(table.assign(rv="3*"))


@pytest.mark.parametrize(
    "dates", ["{}-07-01", "01/07/{}", "1 juillet {}", "{}0701", "3{}", pd.Timestamp]
)
def test_a_date_as_the_year_is_refused_as_a_date(dates):
    years = CATCHES["year"].map(dates.format if isinstance(dates, str) else dates)
    with pytest.raises(cd.InputError, match=r"'year': a date in row 0.*the year alone"):
        cd.SurplusProduction(CATCHES.assign(year=years, rv=1))


def test_the_code_na_is_a_name_only_among_codes_like_it():
    def labels(header, *cells):
        return cd.read_table(pd.DataFrame({header: cells})).labels(header, strict=True).tolist()

    assert labels("species", "COD", "NA") == ["COD", "NA"]
    assert labels("code", "HA", "NA") == ["HA", "NA"]
    for cells in (("M", "NA"), ("cod", "NA"), ("HA", "NA", "")):
        with pytest.raises(cd.InputError, match="no name"):
            labels("code", *cells)


def test_logbooks_are_asked_of_their_species_when_they_are_summed():
    rows = pd.DataFrame({"year": 2020, "catch": 1, "effort": 1, "Espèce": ["hareng", "maquereau"]})
    with pytest.warns(cd.CodendWarning, match=r"'Espèce' is not used.*hareng, maquereau"):
        logbooks.aggregate(rows, ["year"])
    kept = logbooks.keep_codes(rows, {"Espèce": ["hareng", "maquereau"]})
    assert logbooks.aggregate(kept, ["year"]).inputs()["role"].tolist()[-1] == "carried"


def test_what_is_stated_is_checked_and_saved(tmp_path):
    with pytest.raises(cd.InputError, match=r"no column 'gear'.*listed in unused"):
        cd.read_table(small_table(), unused=["gear"])
    with pytest.raises(cd.InputError, match="'survey' is needed, but is listed in unused"):
        small_model(cd.read_table(small_table(), unused=["survey"]))
    model = small_model(cd.read_table(small_table(gear=[*"AAABBB"]), unused="gear"))
    made_up_fit(model).save(tmp_path / "fit.nc")
    assert cd.load(tmp_path / "fit.nc").model.inputs().equals(model.inputs())


def test_a_saved_fit_that_a_guard_doubts_still_opens(tmp_path):
    with pytest.warns(cd.CodendWarning, match="'gear' is not used"):
        made_up_fit(small_model(small_table(gear=[*"AAABBB"]))).save(tmp_path / "fit.nc")
    with pytest.warns(cd.CodendWarning, match="'gear' is not used"):
        assert cd.load(tmp_path / "fit.nc").model.inputs()["remark"].any()


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: small_model(lrp=20, lrp_fraction=0.4), "lrp_fraction changes nothing"),
        (lambda: small_model().replace(usr=60, usr_fraction=0.8), "usr_fraction changes nothing"),
        (lambda: cd.Calibration(small_tows(), structure="BB1", knots=5), "knots changes nothing"),
        (
            lambda: survey(
                pd.DataFrame({"year": 2020, "stratum": 1, "catch": 1, "effort": 1, "gear": ["A"]}),
                standard_effort={"A": 1, "B": 2},
            ),
            "standard_effort has a value for 'B'",
        ),
        (lambda: cd.Index(INDEX.assign(cv=0.1, se=[10, 30])), "in 2001, 'se' over the estimate"),
        (lambda: cd.Index(cd.Index(INDEX.assign(cv=0.1), unit="kg"), unit="kt"), "only changes"),
        (lambda: setattr(made_up_fit(), "idata", None), "changes no summary"),
    ],
)
def test_an_argument_that_would_be_ignored(make, words):
    with pytest.warns(cd.CodendWarning, match=words):
        make()


def test_a_misspelt_argument_is_named_in_every_function_and_method(made_up):
    with pytest.raises(cd.InputError, match="Did you mean 'interval'") as caught:
        made_up.summary(intervall=0.8)
    assert isinstance(caught.value, TypeError)
    with pytest.raises(cd.InputError, match="Did you mean 'tow_area'"):
        cd.Survey.from_stratum_means(STRATA, STRATA, towarea=1)
    exported = [getattr(module, name) for module in (cd, logbooks) for name in module.__all__]
    classes = [x for x in (*exported, type(made_up)) if inspect.isclass(x)]
    methods = [getattr(x, name) for x in classes for name in dir(x) if name[0] != "_"]
    ours = [x for x in (*exported, *methods) if inspect.isfunction(x) or inspect.ismethod(x)]
    assert [x for x in ours if not hasattr(x, "is_checked")] == []


def test_an_index_has_a_limit_on_its_years():
    table = pd.DataFrame({"year": range(1001), "estimate": 1.0, "cv": 0.1})
    with pytest.raises(cd.InputError, match="too many years"):
        cd.Index(table)
    with pytest.raises(cd.InputError, match="too many years"):
        cd.IndexExtension(*[table.set_index("year")["estimate"]] * 2)


def test_each_group_of_a_batch_keeps_what_was_stated():
    from codend.batches.groups import split

    table = pd.DataFrame({"area": ["a", "b"], "sex": ["F", "M"], "cod": 1, "hake": 2})
    table = cd.read_table(table, unused=["sex"], as_is=["cod"])
    by_row = split("area", {"": table})["a"][""]
    assert by_row.unused == ("sex",) and list(by_row.cells) == ["sex", "cod", "hake"]
    by_column = split({"catch": ["cod", "hake"]}, {"": table})
    assert ["catch" in by_column[x][""].as_is for x in ("cod", "hake")] == [True, False]
