import numpy as np
import pandas as pd
import pyproj
import pytest
from scipy import special, stats

import codend as cd
from codend.report.language import Language
from codend.spatial.basis import Cosines, coefficient_sds
from tests.regression.test_density import assert_same_density, log_prior
from tests.spatial.support import (
    CELLS,
    TRUTH,
    beside_sdmtmb,
    cod_model,
    matern,
    survey,
    vessel_model,
    weighed_survey,
)
from tests.support import fit_of_prior, validation_file

TOWS, TOTALS = survey(gap=3)
DIVERGES = pytest.mark.xfail(
    reason="NUTS diverges in 2 draws of 1,000", raises=cd.CodendWarning, strict=True
)
FEW = survey(gap=2, before=2, after=1, tows=12)[0].sample(frac=1, random_state=1)


@pytest.fixture(scope="module")
def made_up():
    model = vessel_model(
        TOWS,
        catchability="vessel:band",
        mesh="cosines",
        priors={
            "range": "Uniform(30, 40)",
            "sigma_spatiotemporal": "Uniform(0.1, 0.2)",
            "depth^2": "Normal(0, 1e-5)",
            "depth": "Normal(0, 0.01)",
            "sigma_spatial": "Uniform(0.5, 1)",
        },
    )
    return fit_of_prior(model, 20)


def test_the_basis_gives_the_matern_covariance():
    basis = Cosines(np.zeros(2), np.array([200.0, 160.0]), 1.5)
    distances = np.array([0, 5, 10, 20, 40])
    functions = basis.at(np.column_stack([80 + 0.8 * distances, 70 + 0.6 * distances]))
    variances = coefficient_sds(20, basis.squared_frequencies, 200 * 160) ** 2
    covariance = functions @ (variances * functions[0])
    np.testing.assert_allclose(covariance[1:], matern(distances[1:], 20), atol=2e-3)
    assert covariance[0] == pytest.approx(basis.share_held(20), abs=1e-3)


@pytest.mark.parametrize(
    ("time", "spatial", "family"),
    [
        ("random_walk", True, "negative_binomial"),
        ("ar1", False, "hurdle_gamma"),
        ("independent", True, "poisson"),
        ("off", True, "poisson"),
    ],
)
def test_log_density_is_that_of_the_equations(time, spatial, family):
    tows = FEW.assign(catch=FEW["catch"] * (FEW["depth"] > 120))
    model = cd.SpatioTemporal(tows, "~ 1", family=family, time=time, spatial=spatial, resolution=90)
    basis, y = model._fields.basis, tows["catch"].to_numpy()
    waves = np.pi * basis.orders / basis.sides
    places = tows[["x", "y"]].to_numpy() - basis.corner
    functions = (np.cos(places[:, None] * waves) * np.where(waves > 0, 2**0.5, 1)).prod(axis=-1)
    years = np.array([1] if time == "off" else [1, 2, 4])
    layer = np.searchsorted(years, tows["year"] - 2009) * (time != "off")
    prefixes = ["presence_", ""][family != "hurdle_gamma" :]

    def pointwise(v):
        etas = [
            v[f"{p}intercept"] + (v[f"{p}field"][layer] * functions).sum(axis=1) for p in prefixes
        ]
        mean = np.exp(etas[-1]) * tows["effort"].to_numpy()
        if family == "hurdle_gamma":
            positive = stats.gamma.logpdf(y.clip(1), v["shape"], scale=mean / v["shape"])
            return stats.bernoulli.logpmf(y > 0, special.expit(etas[0])) + (y > 0) * positive
        size = v.get("dispersion")
        return (
            stats.poisson.logpmf(y, mean)
            if size is None
            else stats.nbinom.logpmf(y, size, size / (size + mean))
        )

    def by_the_equations(v):
        total = log_prior(model, v) + pointwise(v).sum()
        for p in prefixes:
            lags = abs(np.subtract.outer(years, years))
            yearly = (
                np.minimum.outer(years, years)
                if time == "random_walk"
                else v.get(f"{p}autocorrelation", 0) ** lags
            )
            between = (
                v.get(f"{p}sigma_spatial", 0) ** 2
                + v.get(f"{p}sigma_spatiotemporal", 0) ** 2 * yearly
            )
            kappa = np.sqrt(8) / v[f"{p}range"]
            spectrum = (
                4 * np.pi * kappa**2 / (kappa**2 + (waves**2).sum(axis=1)) ** 2 / basis.sides.prod()
            )
            for series, variance in zip(v[f"{p}field"].T, spectrum, strict=True):
                total += stats.multivariate_normal(cov=variance * between).logpdf(series)
        return total

    fit = fit_of_prior(model, 2)
    near = {"range": "Uniform(40, 80)"}
    model = model.replace(priors={p + name: x for p in prefixes for name, x in near.items()})
    assert_same_density(model, list(fit._posterior), by_the_equations, 0.3)
    draw = {name: x.to_numpy()[0, 0] for name, x in fit._posterior.items()}
    np.testing.assert_allclose(
        fit._group("log_likelihood")["response"][0, 0], pointwise(draw), rtol=1e-6
    )


def test_the_index_sums_the_cells_and_leaves_the_vessel_out(made_up, monkeypatch):
    v = {name: x.to_numpy().reshape(40, -1) for name, x in made_up._posterior.items()}
    depth, seen = CELLS["depth"].to_numpy(), TOWS["depth"]
    eta = (
        v["intercept"]
        + v["depth"] * (depth - seen.mean())
        + v["depth^2"] * (depth**2 - (seen**2).mean())
    )
    last = made_up._posterior["field"].to_numpy()[:, :, -1].reshape(40, -1)
    density = np.exp(eta + last @ made_up.model._fields.basis.at(CELLS[["x", "y"]].to_numpy()).T)
    monkeypatch.setattr("codend.spatial.surface._VALUES_AT_ONCE", 37 * 40)
    index = made_up.index(CELLS, 2).table()["estimate"]
    assert list(index.index) == list(TOTALS.index)
    assert np.log(index[2020]) == pytest.approx(np.median(np.log(2 * density.sum(axis=1))))
    deep = (CELLS["band"] == "deep").to_numpy()
    part = made_up.index(CELLS[deep].assign(year=2020, km2=2), "km2").table()["estimate"]
    assert np.log(part.item()) == pytest.approx(np.median(np.log(2 * density[:, deep].sum(axis=1))))
    shares = density / density.sum(axis=1, keepdims=True)
    np.testing.assert_allclose(made_up.shares().loc[2020], shares.mean(axis=0))
    np.testing.assert_allclose(
        made_up.predict(CELLS).loc[2020, "median"], np.median(density, axis=0)
    )
    assert made_up.centre_of_gravity().loc[("x", 2020), "median"] == pytest.approx(
        np.median(shares @ CELLS["x"])
    )
    rho = made_up.conversion(where={"band": "deep"})
    assert rho.gears == ("New", "Old")
    assert np.log(rho.table()["median"].item()) == pytest.approx(
        np.median(v["vessel:band"][:, 0]), abs=0.1
    )


def test_a_saved_fit_gives_the_same_index(made_up, tmp_path):
    made_up.save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(
        cd.load(tmp_path / "fit.nc").index().table(), made_up.index().table()
    )
    pd.testing.assert_frame_equal(cd.load(tmp_path / "fit.nc").predict(), made_up.predict())


def test_repeated_labels_in_a_grid_mix_no_cells(made_up):
    joined = CELLS.set_axis(CELLS.index % 7)
    pd.testing.assert_frame_equal(made_up.predict(joined), made_up.predict(CELLS))
    pd.testing.assert_series_equal(made_up.shares(joined, 1), made_up.shares())
    by_year = pd.concat(CELLS.set_axis(CELLS.index + 100).assign(year=x) for x in (2010, 2011))
    assert list(made_up.predict(by_year).loc[2011].index) == list(CELLS.index + 100)


@pytest.mark.parametrize(
    "depth", [-CELLS["depth"], CELLS["depth"] / 1000, CELLS["depth"].mask(CELLS.index == 3, 2000)]
)
def test_a_slope_carried_beyond_the_tows_is_doubted(depth):
    with pytest.warns(cd.CodendWarning, match="'depth': .* outside the tows' range"):
        vessel_model(TOWS, grid=CELLS.assign(depth=depth))


@pytest.mark.parametrize("name", ["tow_area", "area", "offset", "aire_balayée", "hooks"])
def test_an_effort_under_another_name_is_doubted(name):
    tows = TOWS.rename(columns={"effort": name})
    with pytest.warns(cd.CodendWarning, match="no effort is used"):
        vessel_model(tows)
    assert not vessel_model(tows, columns={"effort": ""})._formula.offsets


def test_the_report_names_the_level_to_which_the_index_refers(made_up):
    tows = TOWS.assign(light=np.where(TOWS.index % 2, "day", "night"))
    priors = {name: x for name, x in made_up.model.priors.items() if "vessel" not in name}
    fit = fit_of_prior(vessel_model(tows, catchability="vessel + light", priors=priors), 5)
    summary = fit._own_chapter(Language("en"), {}).summary
    assert "For light, the results refer to the level day." in summary


def test_a_basis_too_coarse_for_the_range_fails_the_check(made_up):
    coarse = fit_of_prior(made_up.model.replace(resolution=25), 20)
    results = [x.check().table().loc["resolution", "result"] for x in (made_up, coarse)]
    assert results == ["pass", "fail"]


def test_degrees_are_projected_to_kilometres():
    def in_degrees(table):
        east, north = pyproj.Proj("EPSG:32620")(1000 * table["x"], 1000 * table["y"], inverse=True)
        return table.drop(columns=["x", "y"]).assign(longitude=east, latitude=north)

    points = vessel_model(in_degrees(TOWS), grid=in_degrees(CELLS))._grid.points
    assert np.hypot(*(points[-1] - points[0])) == pytest.approx(np.hypot(112, 72), rel=1e-3)
    swapped = {"longitude": "latitude", "latitude": "longitude"}
    with pytest.warns(cd.CodendWarning, match="swapped"):
        cd.SpatioTemporal(in_degrees(TOWS), columns=swapped)
    with pytest.warns(cd.CodendWarning, match="look like degrees"):
        cd.SpatioTemporal(in_degrees(TOWS), columns={"x": "longitude", "y": "latitude"})
    with pytest.warns(cd.CodendWarning, match="look like degrees"):
        cd.SpatioTemporal(TOWS.assign(x=TOWS["x"] / 50 - 9, y=TOWS["y"] / 100 + 5))


@pytest.mark.parametrize(
    ("tows", "options", "message"),
    [
        (TOWS.assign(x=1000 * TOWS["x"]), {}, "Divide metres"),
        (TOWS.assign(y=TOWS["y"].mask(TOWS.index == 5)), {}, "no position in row 5"),
        (TOWS, {"grid": CELLS.rename(columns={"x": "y", "y": "x"})}, "seem to be swapped"),
        (TOWS, {"grid": CELLS.assign(x=CELLS["x"] + 300)}, "km from any tow"),
        (TOWS, {"grid": CELLS.drop(columns="depth")}, "no column 'depth'"),
        (TOWS, {"grid": pd.concat([CELLS, CELLS[:1]])}, "would count twice"),
        (TOWS, {"grid": CELLS.assign(year=2017)}, "2017, with no survey"),
        (TOWS, {"formula": "~ factor(year)"}, "confounded.*change in the stock"),
        (TOWS, {"formula": "~ 0 + factor(year)", "catchability": "vessel:band"}, "confounded"),
        (TOWS, {"standard": None}, "standard="),
        (TOWS, {"catchability": "sqrt(x) + vessel", "standard": None}, "vessel .* put it first"),
        (TOWS, {"catchability": "x + vessel"}, "in 'x', the first column"),
        (TOWS, {"catchability": "vessel*band"}, "Write vessel:band alone"),
        (TOWS.assign(x=410), {}, "lie on one line"),
        (TOWS, {"standard": "Olde"}, "Did you mean 'Old'"),
        (TOWS, {"formula": "~ offset(log(depth))"}, "both an effort and an offset"),
        (TOWS, {"resolution": 0.1}, "too many functions"),
    ],
)
def test_bad_input_is_refused_before_fitting(tows, options, message):
    with pytest.raises(cd.InputError, match=message):
        vessel_model(tows, **options)


@pytest.mark.slow
def test_a_simulated_survey_and_its_new_vessel_are_recovered():
    fit = vessel_model(TOWS).fit(seed=1, progress=False)
    table = fit.summary(0.999)
    for name, value in (TRUTH | {"vessel[New]": np.log(0.6)}).items():
        assert table.loc[name, "lower"] < value < table.loc[name, "upper"], name
    index = fit.index().table(0.999)
    assert TOTALS.between(index["lower"], index["upper"]).all()


@pytest.mark.slow
@pytest.mark.parametrize("family", ["tweedie", pytest.param("hurdle_gamma", marks=DIVERGES)])
def test_other_families_follow_the_simulated_stock(family):
    tows, totals = weighed_survey(family, "ar1")
    # With so few tows NUTS needs the priors that docs/methods/spatial.md advises.
    priors = {"sigma_spatial": "LogNormal(median=1, log_sd=0.3)"}
    priors |= {"presence_autocorrelation": "Fixed(0.5)"} if family != "tweedie" else {}
    options = {"time": "ar1", "priors": priors}
    model = vessel_model(tows, family=family, catchability=None, standard=None, **options)
    index = model.fit(3000, seed=1, progress=False).index().table(0.999)
    assert totals.between(index["lower"], index["upper"]).all()


@pytest.mark.slow
def test_the_errors_of_a_walking_tweedie_are_of_the_size_that_it_gives():
    scores = []
    for seed in range(1, 14):
        tows, totals = weighed_survey("tweedie", "random_walk", seed)
        model = vessel_model(tows, family="tweedie", catchability=None, standard=None)
        index = model.fit(seed=1, method="laplace", progress=False).index().table()
        scores.append(np.log(index["estimate"] / totals) / index["cv"])
    # The years of one survey share errors, so the Monte Carlo error is taken between surveys.
    squares = np.square(scores).mean(axis=1)
    assert abs(squares.mean() - 1) < 3 * squares.std(ddof=1) / np.sqrt(squares.size)


@pytest.mark.slow
def test_yelloweye_with_a_hook_offset():
    columns = {"x": "x_km", "y": "y_km", "catch": "catch_count", "effort": "hook_count"}
    tows, cells = (validation_file(f"spatial/{name}.csv") for name in ("yelloweye", "hbll_s_grid"))
    model = cd.SpatioTemporal(
        tows, family="negative_binomial", columns=columns, grid=cells, cell_area=4
    )
    fit = model.fit(seed=1, progress=False)
    print(fit, fit.check())
    assert fit.check().ok


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*GS(INF|CAT)")
@pytest.mark.parametrize(("method", "land"), [("nuts", None), ("laplace", True)])
def test_maritimes_plaice_from_the_raw_files(method, land):
    folder = validation_file("maritimes")
    files = cd.SurveyData(
        sets=folder / "SUMMER_2020_GSINF.csv",
        catches=folder / "SUMMER_2020_GSCAT.csv",
        strata=folder / "GSSTRATUM.csv",
        layout="dfo_maritimes",
    ).select(strata="440-495", years=(2013, 2017))
    fit = cd.SpatioTemporal(files.tows(40), land=land).fit(seed=1, method=method, progress=False)
    print(fit, fit.check())
    assert fit.check().ok


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:This fit failed its check")
def test_pacific_cod_is_inside_the_intervals_of_sdmtmb_at_the_resolution_of_its_mesh():
    fit = cod_model(resolution=10).fit(draws=500, seed=1, progress=False)
    table = beside_sdmtmb(fit)
    assert table["inside"].all() and table["correlation"].iloc[0] >= 0.95
    assert fit.check().table().loc["resolution", "result"] == "fail"


def emptied_model():
    tows = survey(before=4, after=0)[0].drop(columns="vessel")
    is_present = np.random.default_rng(1).random(len(tows)) < 0.6
    tows["catch"] *= is_present & (tows["year"] != 2012)
    return cd.SpatioTemporal(
        tows,
        family="hurdle_gamma",
        grid=CELLS,
        cell_area=1,
        time="off",
        priors=dict.fromkeys(["range", "presence_range"], "Uniform(45, 55)"),
    )


def test_an_empty_year_takes_a_prior_like_the_others_for_its_positive_catch():
    model = emptied_model()
    rates = model._data.cells.astype({"catch": float}).query("catch > 0").eval("catch / effort")
    assert model.priors["year[2012]"].mean == pytest.approx(
        np.log(rates.astype(float)).mean(), abs=0.01
    )
    assert model.priors["year[2012]"].sd < 1 < model.priors["year[2011]"].sd


@pytest.mark.slow
def test_an_empty_year_has_a_small_upper_limit():
    table = emptied_model().fit(seed=1, progress=False).index().table()
    print(table)
    assert table.loc[2012, "upper"] < 0.5 * table["estimate"].drop(2012).min()
