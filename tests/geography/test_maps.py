"""Maps put each tow at sea, in its place, with labels in the report's language."""

import json

import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely

import codend as cd
from codend.geography.chart import Chart
from tests.calibration.support import small_tows
from tests.survey_data.simulated import polygons

CHARLOTTETOWN_INLAND, MAGDALEN_SHALLOWS = (-63.2, 46.33), (-63.0, 47.2)


def survey(east=(-63.0, -63.2, -62.8, -63.1), north=(47.2, 47.0, 46.9, 47.4)):
    tows = {"year": 2020, "stratum": 1, "catch": [0, 1, 4, 7], "longitude": east, "latitude": north}
    return cd.Survey(pd.DataFrame(tows), pd.DataFrame({"stratum": [1], "area": 900}), tow_area=1)


def drawn(figure):
    return [
        x for x in figure.axes[0].collections if hasattr(x, "get_sizes") and len(x.get_offsets())
    ]


def test_the_coast_is_where_it_is():
    places = np.array([CHARLOTTETOWN_INLAND, MAGDALEN_SHALLOWS])
    chart = Chart.around(places)
    assert shapely.contains_xy(chart.land, *chart.plane.points(places).T).tolist() == [True, False]


def test_catches_are_areas_at_true_distances_and_empty_tows_are_marked():
    empty, caught = drawn(survey().map())
    assert caught.get_sizes() / caught.get_sizes()[0] == pytest.approx([1, 4, 7])
    apart = np.hypot(*(caught.get_offsets()[0] - empty.get_offsets()[0]))
    true = pyproj.Geod(ellps="WGS84").inv(-63, 47.2, -63.2, 47)[2] / 1000
    assert apart == pytest.approx(true, rel=1e-4)


def test_a_density_is_the_mean_of_a_square():
    together = survey([-63.0] * 4, [47.2] * 4).map("density").axes[0].collections[-1]
    assert together.get_array().tolist() == [3]


@pytest.mark.parametrize(("language", "label"), [("en", "63°W"), ("fr", "63° O")])
def test_the_graticule_is_in_the_language(language, label):
    labels = survey().map(language=language).axes[0].get_xticklabels()
    assert label in [" ".join(x.get_text().split()) for x in labels]


def test_a_tow_on_land_is_named_and_not_drawn():
    east, north = CHARLOTTETOWN_INLAND
    with pytest.warns(cd.CodendWarning, match="on land in row"):
        figure = survey((-63, -63.2, -62.8, east), (47.2, 47, 46.9, north)).map()
    assert len(drawn(figure)[1].get_offsets()) == 2


@pytest.mark.filterwarnings("ignore:.*on land in Asia:codend.CodendWarning")
@pytest.mark.filterwarnings("ignore:.*longitude:codend.CodendWarning")
def test_positive_longitudes_are_questioned():
    with pytest.raises(cd.InputError, match="minus sign"):
        survey((63.0, 63.2, 62.8, 63.1)).map()


@pytest.mark.filterwarnings("ignore:.*longitude:codend.CodendWarning")
def test_one_lost_minus_sign_is_named_and_not_drawn():
    with pytest.warns(cd.CodendWarning, match="far from all the others in row"):
        assert len(drawn(survey((-63, -63.2, -62.8, 63.1)).map())[1].get_offsets()) == 2


def test_a_coast_of_ones_own(tmp_path):
    island = polygons({"island": (-63.15, 47.35, -63.05, 47.45)})
    (coast := tmp_path / "coast.geojson").write_text(json.dumps(island))
    with pytest.warns(cd.CodendWarning, match="on land in row"):
        survey().map(coast=coast)


def test_paired_stations():
    tows = small_tows()
    at = pd.factorize(tows["station"])[0]
    model = cd.Calibration(tows.assign(longitude=-63 + at / 10, latitude=47 + at / 20))
    assert sum(len(x.get_offsets()) for x in drawn(model.map())) == at.max() + 1
