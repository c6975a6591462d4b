"""What a fit on a mesh derives, on made-up draws."""

import numpy as np
import pandas as pd
import pytest

import codend as cd
from codend.calibration.conversion import links_of
from codend.indices.index import parts_of
from codend.spatial import checks
from tests.spatial import support
from tests.spatial.support import CELLS, survey, vessel_model
from tests.support import fit_of_prior

TOWS, TOTALS = survey(gap=3, before=3, after=1)
PRIORS = {
    "range": "Uniform(39, 41)",
    "sigma_spatial": "Uniform(0.5, 1)",
    "sigma_spatiotemporal": "Uniform(0.29, 0.31)",
    "depth": "Normal(0, 0.01)",
}


def made_up(draws=20, **options):
    model = vessel_model(TOWS, **{"formula": "~ depth", "mesh": {"resolution": 25}} | options)
    return fit_of_prior(model.replace(priors=PRIORS), draws)


@pytest.fixture(scope="module")
def fit():
    return made_up(varying=["depth"])


def test_sums_follow_the_cells_of_a_year_and_a_sub_area(fit):
    v = {name: x.to_numpy().reshape(40, *x.shape[2:]) for name, x in fit._posterior.items()}
    hats = fit.model._fields.basis.at(CELLS[["x", "y"]].to_numpy()).toarray().T
    depth = (CELLS["depth"] - TOWS["depth"].mean()).to_numpy()
    slope = v["depth"][:, None] + v["varying_depth"] @ hats / TOWS["depth"].std(ddof=0)
    density = np.exp(v["intercept"][:, None] + slope * depth + v["field"][:, 1] @ hats)
    deep = density[:, CELLS["band"] == "deep"]
    part = {"cell_area": 2, "years": [2011], "where": {"band": "deep"}}
    index = fit.index(**part).table()["estimate"]
    assert np.log(index[2011]) == pytest.approx(np.median(np.log(2 * deep.sum(axis=1))), abs=1e-5)
    occupied = 2 * deep.sum(axis=1) ** 2 / (deep**2).sum(axis=1)
    assert fit.area_occupied(**part)["median"].item() == pytest.approx(np.median(occupied), 1e-5)
    north = density @ CELLS["y"] / density.sum(axis=1)
    found = fit.centre_of_gravity().loc[("y", 2011), "median"]
    assert found == pytest.approx(np.median(north), abs=1e-3)


def test_a_year_with_no_survey_is_a_bridge_or_a_further_step():
    fit = made_up(150)
    fields, draws = fit.model._fields, fit._posterior
    before, first, second, after, later = (
        fields.coefficients(draws, "", year) for year in (2012, 2013, 2014, 2015, 2016)
    )
    usual = np.std(before - fields.coefficients(draws, "", 2011))
    steps = [first - before, second - first, after - second, later - after]
    # The mesh has over ten independent places in each of 300 draws.
    np.testing.assert_allclose([x.std() for x in steps], usual, rtol=4 / np.sqrt(3000))
    assert abs(np.corrcoef(steps[0].ravel(), steps[1].ravel())[0, 1]) < 4 / np.sqrt(3000)
    index = fit.index(years=range(2012, 2017))
    assert parts_of(index).doubts["the year has no survey, and is predicted"] == [2013, 2014, 2016]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"years": [2005]}, "before the first survey"),
        ({"years": []}, "years is empty"),
        ({"where": {"band": "dep"}}, "Did you mean 'deep'"),
        ({"where": {"zone": 1}}, "no column 'zone'"),
        ({"estimate": "mode"}, "first_order"),
    ],
)
def test_bad_requests_are_refused(fit, options, message):
    with pytest.raises(cd.InputError, match=message):
        fit.index(**options)


def test_a_year_with_a_free_effect_cannot_be_predicted():
    fit = made_up(formula="~ factor(year) + depth", catchability=None, standard=None)
    with pytest.raises(cd.InputError, match="2013 has no survey"):
        fit.index(years=[2013])


def test_the_level_is_that_of_the_nearest_tows_in_the_standard_vessel():
    fit = made_up(1)
    ratio = np.median(np.exp(-fit._posterior["vessel"]))
    tows = CELLS.assign(year=2015, vessel="New", effort=2, catch=CELLS.index % 7)
    model = fit.model.replace(data=pd.concat([TOWS.query("year < 2015"), tows], ignore_index=True))
    table = checks.expanded_tows(model._design, fit._posterior, model._grid)
    assert table.loc[2015, "total"] == pytest.approx(tows["catch"].sum() / 2 * ratio)


@pytest.mark.parametrize(
    ("ratio", "cv", "result"),
    [(1.35, 0.05, "caution"), (1.35, 0.3, "pass"), (0.7, 0.05, "caution"), (1.1, 0.01, "pass")],
)
def test_a_level_far_from_the_tows_is_doubted(ratio, cv, result):
    tows = pd.DataFrame({"total": [100.0], "variance": (100 * cv) ** 2}, [2020])
    assert checks.of_level(ratio * tows["total"], tows).result == result


def test_a_level_far_from_another_index_is_doubted(fit):
    half = (fit.level()["model"] / 2).rename("estimate").reset_index().assign(cv=0.1)
    with pytest.warns(cd.CodendWarning, match="2.00 times the other"):
        np.testing.assert_allclose(fit.level(cd.Index(half))["over_other"], 2)


def test_a_coarse_mesh_gets_a_caution():
    fits = [made_up(2, mesh={"resolution": x}) for x in (12, 25)]
    assert [x.check().table().loc["resolution", "result"] for x in fits] == ["pass", "caution"]


def test_a_grid_of_another_spacing_does_not_quietly_take_the_models_cell_area():
    def grid(side):
        along = np.arange(side / 2, 100, side)
        return pd.DataFrame([(x, y) for x in along for y in along], columns=["x", "y"])

    random = np.random.default_rng(0)
    tows = pd.DataFrame(random.uniform(0, 100, (120, 2)), columns=["x", "y"])
    tows = tows.assign(year=[2001, 2002] * 60, catch=random.poisson(1.5, 120))
    fit = cd.SpatioTemporal(tows, family="poisson", grid=grid(10), cell_area=100)._dry_run()
    with pytest.raises(cd.InputError, match="5 km apart, and the model's 10"):
        fit.index(grid(5))
    with pytest.warns(cd.CodendWarning, match="20 km apart"):
        fit.index(grid(20))
    with pytest.warns(cd.CodendWarning, match="14.1 km apart"):
        fit.index(grid(10).query("x % 20 == 5"))
    assert len(fit.index(grid(5), 25).table()) == len(fit.index(grid(10)[:50]).table()) == 2


def test_the_indices_and_the_conversions_of_one_fit_keep_their_covariance():
    tows = support.survey()[0]
    tows = tows.assign(vessel=tows["vessel"].mask(tows["year"] == 2018, "Newer"))
    tows = tows.assign(effort=np.where(tows["vessel"] == "Old", 2.0, 1.0))
    fit, random = fit_of_prior(support.vessel_model(tows), 250), np.random.default_rng(0)
    vessels = fit._posterior["vessel"].values
    vessels[:] = random.normal(0, 0.3, (*vessels.shape[:2], 1)) + random.normal(
        0, 0.05, vessels.shape
    )
    first, both = (fit.index(years=x).draws()[:, 0] for x in ([2010], [2010, 2011]))
    assert first.to_numpy() == pytest.approx(both.to_numpy(), rel=1e-4)
    links = [fit.conversion(x) for x in ("New", "Newer")]
    table = cd.Conversion.chain(links, gears=("New", "Newer")).table()
    assert table["log_se"].item() == pytest.approx(0.05 * 2**0.5, rel=0.1)
    assert links_of(links[0])[0].effort_ratio == pytest.approx(0.5)
