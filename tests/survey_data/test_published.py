"""The files that Fisheries and Oceans Canada publishes, against answers worked elsewhere."""

import pandas as pd
import pytest

import codend as cd
from tests.support import validation_file

pytestmark = pytest.mark.filterwarnings("ignore::codend.CodendWarning")


@pytest.fixture(scope="module")
def summer():
    folder = validation_file("maritimes")
    return cd.SurveyData(
        sets=folder / "SUMMER_2020_GSINF.csv",
        catches=folder / "SUMMER_2020_GSCAT.csv",
        lengths=folder / "lengths_2006_2020.csv",
        strata=folder / "GSSTRATUM.csv",
        layout="dfo_maritimes",
    ).select(strata="440-495", years=(2006, 2017))


def test_maritimes_biomass(summer):
    expected = pd.read_csv(validation_file("maritimes/expected_biomass.csv"))
    for species, own in expected.groupby("species"):
        found = summer.survey(species).stratified_index().loc[own["year"], ["total", "se"]]
        # A year in which a stratum has one tow has no standard error there.
        ratios = (found / own[["total_kg", "se_kg"]].to_numpy()).stack().dropna()
        assert len(ratios) >= 19 and ratios.to_numpy() == pytest.approx(1, rel=1e-3)


def test_maritimes_plaice_at_length(summer):
    expected = pd.read_csv(validation_file("maritimes/expected_plaice_at_length_2012.csv"))
    found = summer.survey(40, "number", years=(2012, 2012)).length_frequencies().loc[2012]
    found = found[["total", "se"]].reset_index()
    assert found.to_numpy() == pytest.approx(expected.to_numpy(), rel=1e-3)


def test_gulf_sentinel_tows_are_placed_in_their_strata():
    folder, where = validation_file("gulf"), {"survey": "rv", "region": "gulf"}
    with pytest.warns(cd.CodendWarning, match=r"402 \(\+39%\)"):
        strata = cd.Strata(folder / "survey.stratum.polygons.shp", "stratum", where)
    file = folder / "sGSL-Sentinel-Survey-FGP.csv"
    data = cd.SurveyData(catches=file, strata=strata, layout="dfo_gulf")
    assert len(data.sets()) == 3055 and len(data.ledger().loc["sets"]) == 4
    tows = data.tows("Morue franche").frame().query("year == 2003")
    means, areas = tows.groupby("stratum")["catch"].mean(), strata.table()["area"].rename(int)
    found = data.survey("Morue franche").stratified_index("rescale").loc[2003, "total"]
    assert found == pytest.approx(means @ areas[means.index] / areas[means.index].sum())
