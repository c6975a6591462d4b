"""The log density, against the equations written out again."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats
from scipy.interpolate import CubicSpline
from scipy.special import expit

import codend as cd
from codend.calibration.sampling import fit_pilot
from codend.calibration.structures import RICHEST, STRUCTURES
from codend.inference.backends.native import Native
from codend.inference.compiler import FlatGraph
from codend.inference.graph import Graph
from tests.calibration.support import made_up_calibration, small_tows

TOWS = small_tows()
TOTAL = TOWS["count_a"] + TOWS["count_b"]
OFFSET = np.log(TOWS.eval("effort_a * fraction_a / (effort_b * fraction_b)")).to_numpy()
AT = TOWS["station"].factorize()[0]
PRIORS = {
    "log_rho_slope": stats.norm(0, 1),
    "sigma_wiggle": stats.halfnorm(0, 0.5),
    "sigma_station": stats.halfnorm(0, 1),
    "sigma_station_slope": stats.halfnorm(0, 0.5),
    "station_correlation": stats.uniform(-1, 2),
    "sigma_station_wiggle": stats.halfnorm(0, 0.5),
    "phi": stats.lognorm(1.5, scale=20),
    "log_phi_slope": stats.norm(0, 1),
    "sigma_phi_wiggle": stats.halfnorm(0, 0.5),
    "log_rho": stats.norm(0.3, 0.7),
}


def model_of(structure):
    knots = {"knots": 5} if structure[-1] > "1" else {}
    return cd.Calibration(
        TOWS, structure=structure, **knots, priors={"log_rho": "Normal(0.3, 0.7)"}
    )


def rows_log_probability(logit, phi):
    p = expit(logit + OFFSET)
    if phi is None:
        return stats.binom.logpmf(TOWS["count_a"], TOTAL, p)
    return stats.betabinom.logpmf(TOWS["count_a"], TOTAL, p * phi, (1 - p) * phi)


class Sampled:
    """The very functions that the sampler is given."""

    def __init__(self, model, left_out=None):
        self.model, self.counted = model, left_out != AT
        self.pilot = fit_pilot(model._design, self.counted)
        self.flat = FlatGraph(model._without(left_out)._graph())
        self.backend = Native(self.flat, cache=True)
        self.size, self.density = self.flat.size, self.backend.density

    def natural(self, position):
        """Give the parameters and random effects that the structure has."""
        structure = self.model._design.structure
        outputs = {
            n: x[0] for n, x in self.flat.split(self.backend.outputs(position[None])).items()
        }
        named = dict(zip(RICHEST.parameters, outputs["parameters"], strict=True))
        stations = (outputs["station_coefficients"][:, None] @ self.pilot.stations.turned_back())[
            :, 0
        ]
        return (
            {name: named[name] for name in structure.parameters},
            outputs["rho_coefficients"][2:],
            outputs["phi_coefficients"][2:],
            stations[:, : {"none": 0, "intercept": 1, "curve": 5}[structure.station]],
        )

    def expected(self, position):
        value, rho_wiggles, phi_wiggles, stations = self.natural(position)
        total = sum(PRIORS[name].logpdf(item) for name, item in value.items())
        logit, phi = value["log_rho"], value.get("phi")
        if "sigma_wiggle" in value:
            basis = self.model._design.basis.at(TOWS["length"])
            logit = basis @ [value["log_rho"], value["log_rho_slope"], *rho_wiggles]
            total += stats.norm.logpdf(rho_wiggles, 0, value["sigma_wiggle"]).sum()
        if "sigma_phi_wiggle" in value:
            phi = np.exp(basis @ [np.log(phi), value["log_phi_slope"], *phi_wiggles])
            total += stats.norm.logpdf(phi_wiggles, 0, value["sigma_phi_wiggle"]).sum()
        if "sigma_station_wiggle" in value:
            sd = [value["sigma_station"], value["sigma_station_slope"]]
            covariance = np.diag(np.square([*sd, *[value["sigma_station_wiggle"]] * 3]))
            covariance[0, 1] = covariance[1, 0] = value["station_correlation"] * sd[0] * sd[1]
            total += stats.multivariate_normal(cov=covariance).logpdf(stations).sum()
            logit = logit + (basis * stations[AT]).sum(axis=1)
        elif "sigma_station" in value:
            total += stats.norm.logpdf(stations, 0, value["sigma_station"]).sum()
            logit = logit + stations[AT, 0]

        def flat(point):
            value, *effects = self.natural(point)
            return np.concatenate([list(value.values()), *map(np.ravel, effects)])

        log_jacobian = np.linalg.slogdet(slopes(flat, position))[1]
        return total + rows_log_probability(logit, phi)[self.counted].sum() + log_jacobian


def slopes(function, point, step=1e-5):
    moves = step * np.eye(point.size)
    return np.array([(function(point + d) - function(point - d)) / (2 * step) for d in moves])


@pytest.mark.parametrize("left_out", [None, 1], ids=["all", "one station left out"])
@pytest.mark.parametrize("structure", STRUCTURES)
def test_the_sampled_density_and_its_gradient(structure, left_out):
    sampled = Sampled(model_of(structure), left_out)
    points = np.random.default_rng(1).normal(0, 0.8, (4, sampled.size))
    gaps = [sampled.density(point)[0] - sampled.expected(point) for point in points]
    assert np.ptp(gaps) < 1e-6
    numerical = slopes(lambda point: sampled.density(point)[0], points[0])
    np.testing.assert_allclose(sampled.density(points[0])[1], numerical, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("structure", ["BI0", "BB1", "BB3", "BI4", "BB7"])
def test_build_gives_the_model_that_is_sampled(structure):
    model = model_of(structure)
    sampled, built = Sampled(model), model.build()
    log_density = built.compile_logp(mode="FAST_COMPILE")
    names = {variable.name: built.rvs_to_values[variable].name for variable in built.free_RVs}
    gaps = []
    for position in np.random.default_rng(2).normal(0, 0.8, (3, sampled.size)):
        point = {value: sampled.flat.free(position[None], name)[0] for name, value in names.items()}
        gaps.append(log_density(point) - sampled.density(position)[0])
    assert np.ptp(gaps) < 1e-8
    assert built.named_vars_to_dims["count_a"] == ("observation",)


@pytest.mark.parametrize("prior", [cd.priors.HalfNormal(0.7), cd.priors.Exponential(3)], ids=repr)
def test_an_sd_keeps_its_prior_on_the_samplers_scale(prior):
    model = model_of("BI1").replace(priors={"sigma_station": prior})

    def build():
        with pm.Model() as built:
            model.parameter("sigma_station")
        return built

    built = (graph := Graph.of(build)).model
    (variable,) = built.free_RVs
    value, transform = built.rvs_to_values[variable], built.rvs_to_transforms[variable]

    def coordinate(sd):
        return graph.unconstrained[variable.name]({"sigma_station": sd})

    for sd in (1e-3, 0.2, 3.0):
        forward = transform.forward(np.array([sd]), *variable.owner.inputs)
        assert forward.eval(mode="FAST_COMPILE") == pytest.approx(coordinate(sd))
        stretch = (coordinate(sd + 1e-7) - coordinate(sd - 1e-7)) / 2e-7
        density = built.logp(variable).eval({value: coordinate(sd)}, mode="FAST_COMPILE")
        assert np.exp(density) * stretch == pytest.approx(prior._distribution().pdf(sd), rel=1e-5)


@pytest.mark.parametrize("structure", ["BI0", "BB1", "BB5", "BB7"])
def test_the_log_likelihood_follows_from_the_posteriors_named_quantities(structure):
    idata = made_up_calibration(model_of(structure), draws=5).idata
    draw, lengths = idata.posterior.isel(chain=1, draw=3), TOWS["length"].to_numpy()

    def by_row(name):
        item = draw[name]
        return (item.sel(length=lengths) if "length" in item.dims else item).to_numpy()

    logit = by_row("log_rho")
    if "station_curve" in draw:
        curves = CubicSpline(draw["knot"], draw["station_curve"], axis=1, bc_type="natural")
        logit = logit + curves(lengths)[AT, range(AT.size)]
    elif "station_effect" in draw:
        logit = logit + by_row("station_effect")[AT]
    expected = rows_log_probability(logit, by_row("phi") if "phi" in draw else None)
    np.testing.assert_allclose(idata.log_likelihood["count_a"][1, 3], expected, rtol=1e-8)


def test_a_truncated_prior_may_reach_the_limits_of_a_correlation():
    prior = cd.priors.TruncatedNormal(0.3, 0.7, lower=-1, upper=1)
    model = model_of("BI4").replace(priors={"station_correlation": prior})
    assert model.priors._assignments["station_correlation"].support == (-1, 1)


def test_prior_predictions_have_the_mean_and_variance_of_the_beta_binomial():
    priors = {"log_rho": "Fixed(0.5)", "phi": "Fixed(4)"}
    draws = cd.Calibration(TOWS, structure="BB0", priors=priors).prior_predictive(20_000, seed=1)
    counts, p = draws.prior_predictive["count_a"][0].to_numpy(), expit(0.5 + OFFSET)
    expected = stats.betabinom(TOTAL, 4 * p, 4 * (1 - p))
    for values, mean in (
        (counts, expected.mean()),
        ((counts - expected.mean()) ** 2, expected.var()),
    ):
        assert (abs(values.mean(axis=0) - mean) < 4 * stats.sem(values)).all()


def test_prior_station_curves_have_the_stated_covariance():
    fixed = {"sigma_station": 2, "sigma_station_slope": 0.5, "station_correlation": -0.6}
    priors = {name: f"Fixed({value})" for name, value in fixed.items()}
    model = model_of("BI4").replace(priors={**priors, "sigma_station_wiggle": "Fixed(0.3)"})
    curves = model.prior_predictive(5000, seed=1).prior["station_curve"].to_numpy().reshape(-1, 5)
    coefficients = np.linalg.solve(model._design.basis.at_knots, curves.T)
    error = 4 / np.sqrt(len(curves))
    np.testing.assert_allclose(coefficients.std(axis=1), [2, 0.5, 0.3, 0.3, 0.3], rtol=error)
    assert np.corrcoef(coefficients)[0, 1] == pytest.approx(-0.6, abs=error)


def test_all_structures_share_one_compilation():
    assert (
        len({FlatGraph(model_of(structure)._graph()).key for structure in STRUCTURES} - {None}) == 1
    )
