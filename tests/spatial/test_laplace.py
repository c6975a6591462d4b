"""Laplace's method, against exact answers, NUTS and TMB."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
from scipy import stats

import codend as cd
from codend.inference.compiler import FlatGraph
from codend.inference.graph import INTERPRETED
from codend.inference.laplace import regressions, whitening
from codend.inference.laplace.approximation import Approximation
from codend.inference.laplace.conditional import Conditional
from codend.inference.laplace.layout import Layout
from codend.inference.laplace.marginal import Climber
from codend.inference.laplace.quality import findings, first_order
from codend.inference.sampler import _cold_start, _near_mode, backend_for
from codend.spatial.mesh import elements_of
from codend.spatial.surface import Surface
from tests.spatial.support import CELLS, cod_mesh, cod_model, survey, vessel_model
from tests.spatial.test_mesh import FAN, precision
from tests.support import validation_file, witch_model

TOWS, TOTALS = survey(gap=2, before=3, after=1)
MESH = cd.Mesh.around(CELLS, 30)


class Temperatures(cd.Model):
    """Normal values around a lasting field and a yearly one, for which the method is exact."""

    required_columns = ("year", "x", "y", "value")
    default_priors = {"sigma": "LogNormal(median=1, log_sd=0.5)"}

    def build(self):
        points = self.data[["x", "y"]].to_numpy()
        with pm.Model() as model:
            sigma = self.parameter("sigma")
            mean = cd.matern_field("lasting", MESH, points, range=50, sigma=0.7)
            yearly = {"years": self.data["year"], "time": "ar1", "autocorrelation": 0.6}
            mean += cd.matern_field("yearly", MESH, points, range=50, sigma=sigma, **yearly)
            pm.Normal("seen", mean, 0.5, observed=self.data["value"].to_numpy())
        return model


def test_normal_data_give_the_exact_posterior():
    table = TOWS[["year", "x", "y"]].assign(value=np.log1p(TOWS["catch"]) - 2)
    fit = Temperatures(table).fit(draws=1000, seed=1, method="laplace")
    hats = elements_of(MESH).triangles.interpolation(table[["x", "y"]].to_numpy()).toarray()
    to_tows = np.linalg.solve(precision(MESH, 50), hats.T)
    unit, lags = hats @ to_tows, abs(np.subtract.outer(*[table["year"].to_numpy()] * 2))
    sigmas = np.geomspace(0.1, 2, 120)
    spreads = [unit * (0.49 + x**2 * 0.6**lags) + 0.25 * np.eye(len(table)) for x in sigmas]
    logs = [stats.multivariate_normal(cov=x).logpdf(table["value"]) for x in spreads]
    weights = np.exp(logs - np.max(logs)) * stats.norm.pdf(np.log(sigmas), 0, 0.5)
    weights /= weights.sum()
    mean = weights @ np.log(sigmas)
    sd = np.sqrt(weights @ (np.log(sigmas) - mean) ** 2)
    found = np.log(fit._posterior["sigma"])
    error = 4 / np.sqrt(float(fit._groups["laplace"]["effective_points"]))
    assert found.mean() == pytest.approx(mean, abs=error * sd)
    assert found.std() == pytest.approx(sd, rel=error)
    lasting = 0.49 * to_tows @ (weights @ [np.linalg.solve(x, table["value"]) for x in spreads])
    field = fit._posterior["lasting"].to_numpy().reshape(4000, -1)
    assert (abs(field.mean(axis=0) - lasting) < 5 * field.std(axis=0) / np.sqrt(4000)).all()


@pytest.fixture(scope="module")
def model():
    # So few tows do not bound the range.
    return vessel_model(TOWS, mesh=MESH, priors={"range": "LogNormal(median=50, log_sd=0.3)"})


@pytest.fixture(scope="module")
def fit(model):
    return model.fit(seed=1, method="laplace")


def test_it_agrees_with_whitened_nuts_and_the_truth(model, fit):
    sampled = fit.refit(method="nuts", target_accept=0.97, progress=False)
    assert "laplace" not in sampled._groups
    ours, theirs = (x.index().table(0.999) for x in (fit, sampled))
    assert (abs(np.log(ours["estimate"] / theirs["estimate"])) < theirs["cv"] / 2).all()
    np.testing.assert_allclose(ours["cv"], theirs["cv"], rtol=0.25)
    assert TOTALS.between(ours["lower"], ours["upper"]).all()
    first = [x.index(estimate="first_order").table()["estimate"] for x in (fit, sampled)]
    np.testing.assert_allclose(*first, rtol=1e-3)


def test_whitening_has_the_gradient_and_the_jacobian_of_its_map():
    model = vessel_model(TOWS, mesh=FAN)
    flat = FlatGraph(graph := model._graph())
    start = _cold_start(flat, lambda random: graph.start, 0)(None)
    backend = backend_for(flat, model._default_settings)
    arrays = regressions.Whitener(Approximation.of(flat, backend, start, 1), []).arrays()
    at, pull = np.random.default_rng(1).normal(size=(2, flat.size))
    _, log_jacobian, *kept = whitening.forward(at, *arrays)
    ahead, behind = (
        np.array(
            [np.append(*whitening.forward(x, *arrays)[:2]) for x in at + step * np.eye(at.size)]
        )
        for step in (1e-5, -1e-5)
    )
    slopes = (ahead - behind) / 2e-5
    found = whitening.backward(pull, *kept, at, *arrays)
    np.testing.assert_allclose(found, slopes @ np.append(pull, 1), atol=1e-6)
    turns = 5 * np.linalg.slogdet(elements_of(FAN).modes())[1] + np.linalg.slogdet(arrays[2])[1]
    assert np.linalg.slogdet(slopes[:, :-1])[1] == pytest.approx(log_jacobian + turns, abs=1e-4)


def test_it_says_that_it_is_an_approximation_and_is_saved_whole(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    again = cd.load(tmp_path / "fit.nc")
    assert "APPROXIMATION" in repr(again) and "approximation" in again.check().table().index
    tables = (x.index(estimate="first_order", years=[2011]).table() for x in (again, fit))
    pd.testing.assert_frame_equal(*tables)


@pytest.mark.parametrize(
    ("change", "failed"),
    [
        ({"is_found": 0}, "approximation"),
        ({"effective_points": 2}, "weights of the parameters"),
        ({"shift": 3}, "normality of the effects"),
    ],
)
def test_a_poor_approximation_fails(fit, change, failed):
    found = findings(fit._groups["laplace"].assign(change))
    assert [str(x.check) for x in found if x.result == "fail"] == [failed]


def test_one_draw_of_residuals_is_normal(fit):
    assert stats.kstest(fit.residuals()["one_draw"], "norm").pvalue > 0.01


def test_cosines_are_refused_by_name():
    with pytest.raises(cd.InputError, match="needs fields on a mesh"):
        vessel_model(TOWS, resolution=30).fit(method="laplace")


@pytest.mark.slow
def test_a_changed_build_is_followed_or_refused(model, fit):
    def with_potential(term):
        class Changed(cd.SpatioTemporal):
            def build(self):
                with super().build() as built:
                    pm.Potential("more", term(built))
                return built

        return Changed(TOWS, **model._options)

    pulled = with_potential(lambda x: -(((x["sigma_spatial"] - 2) / 0.02) ** 2) / 2)
    found = pulled.fit(seed=1, method="laplace").summary()
    assert found.loc["sigma_spatial", "median"] == pytest.approx(2, abs=0.04)
    with pytest.raises(cd.InputError, match="ties together values"):
        with_potential(lambda x: -(x["field"].sum() ** 2)).fit(method="laplace")


@pytest.mark.slow
def test_a_path_of_states_is_integrated_too():
    fits = [witch_model().fit(seed=1, progress=False, method=x) for x in ("nuts", "laplace")]
    sampled, approximate = (np.log(x._posterior["biomass"]) for x in fits)
    gap = approximate.median(["chain", "draw"]) - sampled.median(["chain", "draw"])
    assert (abs(gap) < sampled.std(["chain", "draw"]) / 4).all()


@pytest.mark.slow
def test_pacific_cod_has_the_index_of_tmb():
    expected = pd.read_csv(validation_file("spatial/expected_tmb_on_mesh.csv"), index_col="year")
    model = cod_model(mesh=cod_mesh())
    fit, sampled = (model.fit(seed=1, method=x, progress=False) for x in ("laplace", "nuts"))
    ratios = fit.index(estimate="first_order").table()["estimate"] / expected["corrected_kg"]
    ours, theirs = (x.index().table() for x in (fit, sampled))
    gaps = abs(np.log(ours["estimate"] / theirs["estimate"])) / theirs["cv"]
    print(ratios.agg(["min", "max"]), gaps.max(), sampled.check())
    assert (abs(ratios - 1) < 0.06).all() and (gaps < 0.5).all()


@pytest.mark.slow
def test_pacific_cod_has_the_maximum_likelihood_of_tmb():
    model = cod_model(mesh=cod_mesh())
    flat = FlatGraph(graph := model._graph())
    backend, built = backend_for(flat, model._default_settings), graph.model
    conditional = Conditional(backend, layout := Layout.of(flat, ["fixed_z"]))
    terms = [x for x in built.free_RVs if x.name not in graph.latents] + [built["fixed_prior"]]
    log_prior = pytensor.function(
        built.value_vars, built.logp(terms), mode=INTERPRETED, on_unused_input="ignore"
    )

    def without_priors(parameters):
        position = conditional.positions(parameters, np.zeros((1, layout.latent.size)))
        return -float(log_prior(*(flat.free(position, x.name)[0] for x in built.free_RVs)))

    start = _cold_start(flat, lambda random: graph.start, 0)(None)
    climber = Climber(conditional, without_priors)
    peak = climber.peak(conditional.at(start[layout.outer], start[layout.latent]), 1e-4)
    draws = _near_mode(Approximation(conditional, climber, peak, 1), flat, backend)["near_mode"]
    found = {name: x.to_numpy()[0, 0] for name, x in draws.items()}
    found["phi"] = found["relative_phi"] * model._y.mean() ** (2 - found["power"])
    names = ("range", "sigma_spatial", "sigma_spatiotemporal", "phi", "power")
    expected = pd.read_csv(validation_file("spatial/expected_tmb_on_mesh.csv"))["corrected_kg"]
    ratios = first_order(Surface(model._design, draws, 1).sums(model._grid).total) / expected
    print(-peak.point.value, [found[x] for x in names], ratios.agg(["min", "max"]))
    assert -peak.point.value == pytest.approx(6418.53, abs=0.05)
    tmb = [14.95121, 2.74161, 1.685159, 11.78268, 1.510583]
    np.testing.assert_allclose([found[x] for x in names], tmb, rtol=0.01)
    np.testing.assert_allclose(ratios, 1, atol=0.02)
