"""Meshes, and the Matérn fields on them."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats
from scipy.linalg import expm

import codend as cd
from codend.spatial.mesh import elements_of
from tests.regression.test_density import assert_same_density, log_prior
from tests.spatial.support import PATCHY_CELLS, PENINSULA, barrier_gain, matern, survey

SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]
HALVES = [(0, 1, 2), (0, 2, 3)]
FEW = survey(gap=2, before=2, after=1, tows=12)[0].sample(frac=1, random_state=1)
CORNERS = [(390, 4990), (530, 4990), (530, 5090), (390, 5090), (450, 5030)]
FAN = cd.Mesh(CORNERS, [(0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4)])


def covariance(mesh, points, range_, stretch=(0, 0)):
    elements = elements_of(mesh)
    root = elements.drawn(range_, stretch, np.eye(elements.size))
    at_points = elements.triangles.interpolation(np.array(points, float)) @ root.T
    return at_points @ at_points.T


def precision(mesh, range_, stretch=(0, 0)):
    """That of a field of unit variance, triangle by triangle as in Lindgren et al. (2011)."""
    size, (a, b) = len(mesh.vertices), stretch
    mass, stiffness, turn = (
        np.zeros(size),
        np.zeros((size, size)),
        expm(np.array([[a, b], [b, -a]])),
    )
    for at in mesh.triangles:
        plane = np.column_stack([mesh.vertices[at], np.ones(3)])
        area, slopes = abs(np.linalg.det(plane)) / 2, np.linalg.inv(plane)[:2]
        mass[at] += area / 3
        stiffness[np.ix_(at, at)] += area * slopes.T @ turn @ slopes
    kappa = np.sqrt(8) / range_
    whole = kappa**4 * np.diag(mass) + 2 * kappa**2 * stiffness + stiffness / mass @ stiffness
    return whole / (4 * np.pi * kappa**2)


def test_a_fine_mesh_gives_the_matern_covariance():
    mesh, distances = cd.Mesh.around(PATCHY_CELLS, 4), np.array([0, 10, 20, 40])
    points = np.column_stack([440 + 0.8 * distances, 5030 + 0.6 * distances])
    found = covariance(mesh, points, 30)[0]
    np.testing.assert_allclose(found, matern(distances, 30), atol=0.04)


def test_anisotropy_stretches_the_range_by_its_stated_ratio():
    mesh, ratio = cd.Mesh.around(PATCHY_CELLS, 4), 2.0
    points = [(460, 5045), (460 + 15 * ratio**0.5, 5045), (460, 5045 + 15 / ratio**0.5)]
    found = covariance(mesh, points, 30, (np.log(ratio), 0))[0]
    np.testing.assert_allclose(found[1:], matern(np.array(15.0), 30), atol=0.04)


def test_correlation_does_not_cross_land():
    def across(land):
        mesh = cd.Mesh.around(PATCHY_CELLS, 6, land)
        found = covariance(mesh, [(450, 5020), (470, 5020), (430, 5020)], 50)
        return found[0, 1:] / np.sqrt(found[0, 0] * np.diag(found)[1:])

    (barred, by_sea), (plain, _) = across(PENINSULA), across(None)
    assert barred < 0.05 and by_sea > 0.5 and plain > 0.5


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(3, 60), st.floats(0.05, 1), st.floats(4, 40))
def test_a_mesh_covers_its_points_with_no_slivers(seed, count, aspect, side):
    points = np.random.default_rng(seed).random((count, 2)) * [100, 100 * aspect]
    triangles = elements_of(cd.Mesh.around(points, side)).triangles
    assert triangles.least_angles.min() > 25
    np.testing.assert_allclose(triangles.interpolation(points) @ triangles.vertices, points)


def test_triangles_are_counted_from_zero_or_one(tmp_path):
    pd.DataFrame(SQUARE, columns=["x", "y"]).to_csv(tmp_path / "v.csv", index=False)
    mesh = cd.Mesh(tmp_path / "v.csv", np.array(HALVES) + 1)
    assert mesh.triangles.tolist() == list(map(list, HALVES))
    assert mesh.plot("fr").axes[0].get_xlabel() != mesh.plot().axes[0].get_xlabel()


@pytest.mark.parametrize(
    ("vertices", "triangles", "message"),
    [
        (SQUARE, [(0, 1, 2), (0, 2, 7)], "Triangle 1 has a corner"),
        (SQUARE, HALVES[:1], "Vertex 3 is in no triangle"),
        (SQUARE, [*HALVES, HALVES[0]], "overlap"),
        ([(0, 0), (1, 0), (2, 0)], HALVES[:1], "no area"),
        ([(0, 0), (1, np.nan), (2, 0)], HALVES[:1], "blank"),
        (SQUARE, [(0, 1)], "3 columns"),
    ],
)
def test_a_bad_mesh_is_refused(vertices, triangles, message):
    with pytest.raises(cd.InputError, match=message):
        cd.Mesh(vertices, triangles)


def test_a_sliver_is_doubted():
    with pytest.warns(cd.CodendWarning, match="slivers"):
        cd.Mesh([(0, 0), (10, 0), (5, 0.1)], HALVES[:1])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mesh": cd.Mesh(SQUARE, HALVES)}, "outside the mesh"),
        ({"mesh": FAN, "land": PENINSULA}, "its own land"),
        ({"mesh": {"side": 3}}, "key in mesh"),
        ({"land": True}, "shoreline is in degrees"),
        ({"resolution": 30, "anisotropy": True}, "needs a mesh"),
        ({"varying": ["depth"]}, "no number in the formula"),
    ],
)
def test_options_that_do_not_suit_the_mesh_are_refused(options, message):
    with pytest.raises(cd.InputError, match=message):
        cd.SpatioTemporal(FEW, "~ 1", **options)


@pytest.mark.parametrize(
    ("time", "spatial", "family", "is_rich"),
    [
        ("random_walk", True, "poisson", True),
        ("ar1", False, "hurdle_gamma", False),
        ("independent", True, "poisson", False),
    ],
)
def test_log_density_is_that_of_the_equations(time, spatial, family, is_rich):
    tows = FEW.assign(catch=FEW["catch"] * (FEW["depth"] > 120))
    prefixes = ["presence_", ""][family != "hurdle_gamma" :]
    options = {"anisotropy": is_rich, "varying": ["depth"] * is_rich, "spatial": spatial}
    near = {f"{p}range": "Uniform(40, 80)" for p in prefixes}
    model = cd.SpatioTemporal(
        tows, "~ depth", family=family, time=time, mesh=FAN, priors=near, **options
    )
    hats = np.zeros((len(tows), len(CORNERS)))
    for at in FAN.triangles:
        plane = np.column_stack([FAN.vertices[at], np.ones(3)])
        shares = tows[["x", "y"]].assign(one=1).to_numpy() @ np.linalg.inv(plane)
        inside = (shares >= 0).all(axis=1)
        hats[np.ix_(inside, at)] = shares[inside]
    years, y, depth = np.array([1, 2, 4]), tows["catch"].to_numpy(), tows["depth"].to_numpy()
    layer, depth = np.searchsorted(years, tows["year"] - 2009), depth - depth.mean()

    def by_the_equations(v):
        total, etas = log_prior(model, v), []
        for p in prefixes:
            stretch = [v.get(f"anisotropy_{x}", 0) for x in ("axes", "diagonals")]
            unit = np.linalg.inv(precision(FAN, v[f"{p}range"], stretch))
            lags = abs(np.subtract.outer(years, years))
            walk, memory = np.minimum.outer(years, years), v.get(f"{p}autocorrelation", 0)
            between = walk if time == "random_walk" else memory**lags
            yearly = v[f"{p}field"] - v.get(f"{p}spatial_field", 0)
            spread = v[f"{p}sigma_spatiotemporal"] ** 2 * np.kron(between, unit)
            total += stats.multivariate_normal(cov=spread).logpdf(yearly.ravel())
            for name, sd in {"spatial_field": "spatial", "varying_depth": "varying_depth"}.items():
                if name in v:
                    total += stats.multivariate_normal(cov=v[f"sigma_{sd}"] ** 2 * unit).logpdf(
                        v[name]
                    )
            slope = v[f"{p}depth"] + (hats @ v["varying_depth"] / depth.std() if is_rich else 0)
            etas.append(v[f"{p}intercept"] + slope * depth + (v[f"{p}field"][layer] * hats).sum(1))
        mean = np.exp(etas[-1]) * tows["effort"].to_numpy()
        if family == "poisson":
            return total + stats.poisson.logpmf(y, mean).sum()
        positive = stats.gamma.logpdf(y.clip(1), v["shape"], scale=mean / v["shape"])
        return total + np.sum(
            stats.bernoulli.logpmf(y > 0, special.expit(etas[0])) + (y > 0) * positive
        )

    names = list(model._prior_draws(1, np.random.default_rng(1)))
    assert_same_density(model, names, by_the_equations, 0.3)


@pytest.mark.slow
def test_a_barrier_predicts_better_across_a_peninsula():
    assert sum(barrier_gain(seed).sum() for seed in range(2)) > 0


def test_vertices_are_taken_by_the_names_of_their_columns():
    table = pd.DataFrame({"y": [0, 0, 5], "note": "a", "X": [0, 9, 0]})
    assert cd.Mesh(table, [[0, 1, 2]]).vertices.tolist() == [[0, 0], [9, 0], [0, 5]]
