"""Polygons give true areas and strata, whatever their file or projection."""

import json

import numpy as np
import pandas as pd
import pyogrio
import pyproj
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import codend as cd
from tests.survey_data.simulated import BOXES, area_of, polygons
from tests.survey_data.support import AREAS, EXAMPLE, example

STRATA = cd.Strata(EXAMPLE / "simulated_strata.geojson")
UTM = pyproj.Transformer.from_crs(4326, 32620, always_xy=True)


def written(path, crs, is_projected):
    shapes = shapely.segmentize([shapely.box(*box) for box in BOXES.values()], 0.02)
    if is_projected:
        shapes = shapely.transform(shapes, lambda x: np.column_stack(UTM.transform(*x.T)))
    names = [np.array(list(BOXES), dtype=object)]
    pyogrio.raw.write(
        path, shapely.to_wkb(shapes), names, ["stratum"], crs=crs, geometry_type="Polygon"
    )
    return path


def geojson(folder, content):
    (path := folder / "strata.geojson").write_text(json.dumps(content))
    return path


@pytest.mark.parametrize("suffix", ["shp", "gpkg", "geojson"])
@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:32620"])
def test_areas_are_those_of_the_ellipsoid(tmp_path, suffix, crs):
    strata = cd.Strata(written(tmp_path / f"strata.{suffix}", crs, crs != "EPSG:4326"))
    assert strata.table()["area"].to_numpy() == pytest.approx(AREAS["area"], rel=1e-5)


@given(st.floats(-63.69, -62.31), st.floats(46.71, 47.89))
def test_a_position_is_in_the_stratum_that_is_found(east, north):
    west_edge, south_edge, east_edge, north_edge = BOXES[STRATA.locate(east, north)]
    assert west_edge - 1e-9 <= east <= east_edge + 1e-9 and south_edge <= north <= north_edge


def test_across_the_date_line(tmp_path):
    strata = cd.Strata(geojson(tmp_path, polygons({"1": (179, 50, -179, 51)})))
    assert strata.table()["area"].item() == pytest.approx(area_of((0, 50, 2, 51)), rel=1e-5)
    assert strata.locate([179.5, -179.5, 178], [50.5] * 3).tolist() == ["1", "1", None]


@pytest.mark.parametrize(("crs", "is_projected"), [("EPSG:4326", True), ("EPSG:32620", False)])
def test_a_wrong_projection_is_refused_until_it_is_given(tmp_path, crs, is_projected):
    path = written(tmp_path / "strata.gpkg", crs, is_projected)
    with pytest.raises(cd.InputError, match="Give the true one with crs="):
        cd.Strata(path)
    true = "EPSG:32620" if is_projected else "EPSG:4326"
    assert cd.Strata(path, crs=true).locate(-62.5, 47.2) == "4"


def test_a_broken_polygon_is_refused_by_name(tmp_path):
    content = polygons()
    ring = content["features"][2]["geometry"]["coordinates"][0]
    ring[1], ring[2] = ring[2], ring[1]
    with pytest.raises(cd.InputError, match=r"broken.*3 \(Self-intersection"):
        cd.Strata(geojson(tmp_path, content))


def test_a_malformed_feature_is_not_passed_over(tmp_path):
    content = polygons()
    del content["features"][0]["type"]
    with pytest.raises(cd.InputError, match="lists 6 features, and only 5"):
        cd.Strata(geojson(tmp_path, content))


def test_stated_areas_that_differ_are_listed_and_may_be_used(tmp_path):
    content = polygons()
    for feature, area in zip(content["features"], AREAS["area"] * [1, 2, 1, 1, 1, 1], strict=True):
        feature["properties"]["area"] = area
    with pytest.warns(cd.CodendWarning, match=r"in 2 \(-50%\)\."):
        cd.Strata(path := geojson(tmp_path, content))
    assert cd.Strata(path, area="area").table().loc["2", "area"] == 2 * AREAS["area"][1]


def test_longitudes_with_no_minus_sign_are_questioned():
    with pytest.raises(cd.InputError, match="other sign"):
        STRATA.locate(62.5, 47.2)
    with pytest.warns(cd.CodendWarning, match="other sign"):
        STRATA.locate([62.5, -62.5], [47.2, 47.2])


def test_tows_outside_their_stratum():
    tows = pd.DataFrame({"stratum": 1, "longitude": -63.5, "latitude": [47.0, 47.2]})
    (row,) = STRATA.outside(tows).itertuples()
    assert row.found == "3" and row.distance == pytest.approx(11.1, abs=0.1)


def test_one_survey_in_the_strata_of_another(tmp_path):
    north = cd.Strata(geojson(tmp_path, polygons({"N": (box := (-63.7, 47.5, -62.3, 47.9))})))
    with pytest.warns(cd.CodendWarning, match="in no stratum's polygon"):
        found = example().survey("Cod", strata=north).stratified_index()["total"]
    tows = example().tows("Cod").frame().query("latitude > 47.5")
    means = (tows["catch"] / tows["effort"]).groupby(tows["year"]).mean()
    assert found.to_numpy() == pytest.approx(means * area_of(box) / 0.04, rel=1e-5)


def test_equal_parts_of_a_stratum_are_added_and_a_repeated_whole_is_not(tmp_path):
    content, half = polygons({x: BOXES[x] for x in "12"}), AREAS["area"][0]
    for stated in (half, 2 * half):
        for feature in content["features"]:
            feature["properties"] = {"stratum": "A", "area": stated}
        strata = cd.Strata(geojson(tmp_path, content), area="area")
        assert strata.table()["area"].item() == pytest.approx(2 * half)


def test_names_with_a_leading_zero_keep_their_tows(tmp_path):
    strata = geojson(tmp_path, polygons({f"0{name}": box for name, box in BOXES.items()}))
    found = example().survey("Cod", strata=strata).stratified_index()
    assert found["total"].tolist() == example().survey("Cod").stratified_index()["total"].tolist()


def test_a_projection_that_moves_the_strata_off_their_tows_is_questioned(tmp_path):
    strata = cd.Strata(written(tmp_path / "strata.gpkg", "EPSG:32620", True), crs="EPSG:3857")
    files = (EXAMPLE / f"simulated_{name}.csv" for name in ("sets", "catches"))
    with pytest.warns(cd.CodendWarning, match="100% of the tows are outside"):
        cd.SurveyData(*files, strata=strata, layout=EXAMPLE / "layout.toml")
