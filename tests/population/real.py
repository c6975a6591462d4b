"""Real surveys, each with a spatial fit and a grid that has its strata."""

import numpy as np
import pandas as pd

import codend as cd
from tests.spatial.support import cod_model
from tests.support import validation_file

LAPLACE = {"seed": 1, "method": "laplace", "progress": False}


def by_depth(name, grid, catch, edges):
    """These files have no strata, so bands of depth stand in for them."""
    tows, cells = (pd.read_csv(validation_file(f"spatial/{x}.csv")) for x in (name, grid))
    for table in (tows, cells):
        table["stratum"] = np.digitize(table["depth_m"], edges)
    areas = (4.0 * cells.groupby("stratum").size()).rename("area").reset_index()
    survey = cd.Survey(
        tows.assign(catch=catch(tows))[["year", "stratum", "catch"]], areas, tow_area=0.01
    )
    return survey, cells, {"cell_area": 4, "columns": {"x": "x_km", "y": "y_km"}}


def pacific_cod():
    fit = cod_model().fit(**LAPLACE)
    return fit, *by_depth("pcod", "qcs_grid", lambda x: x["density_kg_km2"], [125, 200, 330])


def yelloweye():
    columns = {"x": "x_km", "y": "y_km", "catch": "catch_count", "effort": "hook_count"}
    tows, cells = (validation_file(f"spatial/{name}.csv") for name in ("yelloweye", "hbll_s_grid"))
    options = {"family": "negative_binomial", "columns": columns, "grid": cells, "cell_area": 4}
    fit = cd.SpatioTemporal(tows, **options).fit(**LAPLACE)
    return fit, *by_depth("yelloweye", "hbll_s_grid", lambda x: x["catch_count"], [70, 150])


def scotian_shelf(species):
    folder = validation_file("maritimes")
    files = cd.SurveyData(
        sets=folder / "SUMMER_2020_GSINF.csv",
        catches=folder / "SUMMER_2020_GSCAT.csv",
        strata=folder / "GSSTRATUM.csv",
        layout="dfo_maritimes",
    ).select(strata="440-495", years=(2010, 2017))
    survey = files.survey(species, "weight")
    east, north = np.meshgrid(np.arange(-68, -56.5, 0.1), np.arange(41.5, 47.5, 0.07))
    cells = pd.DataFrame({"longitude": east.ravel(), "latitude": north.ravel()})
    polygons = cd.Strata(folder / "strata.geojson")
    cells["stratum"] = np.asarray(polygons.locate(cells["longitude"], cells["latitude"]))
    cells = cells[cells["stratum"].isin(survey._cells.design.strata.astype(str))]
    fit = cd.SpatioTemporal(files.tows(species), land=None, grid=cells, cell_area=62).fit(**LAPLACE)
    return fit, survey, cells, {"cell_area": 62}


def cvs(fit, survey, cells, options, **changes):
    """Give the mean CV that the real survey reports, and that of surveys with the same tows."""
    stock, real = cd.OperatingModel(fit, cells, **options, **changes), survey._cells
    tows = dict(
        zip(map(str, real.design.strata), real.tows.mean(axis=0).round().clip(2), strict=True)
    )
    design = cd.SurveyDesign(tows=tows)
    simulated = [design.simulate(stock, at).stratified_index()["cv"].mean() for at in range(25)]
    return survey.stratified_index("rescale")["cv"].mean(), np.mean(simulated), stock.dispersion
