"""Each option of the model against its equations, written out again."""

import numpy as np
import pytest
from scipy import optimize, stats

import codend as cd
from codend.production.curve import FOX
from tests import support
from tests.support import fit_of_prior, small_model, small_table

TABLE = small_table(catch=[10, 12, np.nan, 8, 9, 5], cv=[0.1, 0.2, 0.3, 0.1, 0.2, 0.3])
SHAPED = {
    "shape": "pella_tomlinson",
    "index_cv": {"survey": "cv"},
    "q_changes": {"survey": 2004},
    "index_timing": {"survey": 0.3},
    "catch_cv": 0.15,
    "autocorrelation": True,
}
SHARED = {
    "timing": "before_catch",
    "shape": "fox",
    "shared_q": [["survey", "cpue"]],
    "shared_sigma": [["survey", "cpue"]],
    "index_timing": {"cpue": 0.6},
    "catch_cv": 0.15,
    "observation_error": "student_t",
    "r_walk": True,
}
PRIORS = {"K": "LogNormal(median=150, log_sd=0.5)", "depletion": "Gamma(4, 4)"}


def power_for(bmsy_k):
    return optimize.brentq(lambda m: m ** (1 / (1 - m)) - bmsy_k, 0.01, 20.003)


def production(size, r, K, bmsy_k):
    if bmsy_k == FOX:
        return r * size * np.log(K / size)
    m = power_for(bmsy_k)
    return r / (m - 1) * size * (1 - (size / K) ** (m - 1))


def by_the_equations(v, options):
    """Give the density of biomass and each index value, with standard normal errors in r and C."""
    total = sum(stats.norm.logpdf(v.get(name, [])).sum() for name in ("r_steps", "catch_errors"))
    catch = TABLE["catch"] * np.exp(np.sqrt(np.log(1 + 0.15**2)) * v["catch_errors"])
    catch = catch.fillna(v["missing_catch[2002]"])
    r = v["r"] * np.exp(v.get("sigma_r", 0) * np.cumsum([0, *v.get("r_steps", np.zeros(5))]))
    B, B0, rho = v["biomass"], v["depletion"] * v["K"], v.get("autocorrelation", 0)
    is_before = options.get("timing") == "before_catch"
    starts = B if is_before else np.array([B0, *B[:-1]])
    left = starts + production(starts, r, v["K"], v.get("bmsy_k", FOX)) - catch.to_numpy()
    left = np.maximum(left, 0.012)
    errors = np.log(B / ([B0, *left[:-1]] if is_before else left))
    covariance = v["sigma_process"] ** 2 * rho ** abs(np.subtract.outer(range(6), range(6)))
    total += stats.multivariate_normal(cov=covariance).logpdf(errors) - np.log(B).sum()
    pointwise = []
    for name in ("survey", "cpue"):
        passed = options["index_timing"].get(name, 0 if is_before else 1)
        size = starts ** (1 - passed) * (left if is_before else B) ** passed
        q = v.get(f"q[{name}]", v["q[survey]"])
        q = q * np.where(TABLE["year"] >= 2004, v.get(f"q_ratio[{name} 2004]", 1), 1)
        known = np.log(1 + TABLE["cv"] ** 2) * (name in options.get("index_cv", ()))
        sd = np.sqrt(v.get(f"sigma_obs[{name}]", v["sigma_obs[survey]"]) ** 2 + known)
        spread = stats.t(v["df"], 0, sd) if "df" in v else stats.norm(0, sd)
        pointwise += list(
            (spread.logpdf(np.log(TABLE[name] / q / size)) - np.log(TABLE[name])).dropna()
        )
    return total + sum(pointwise), pointwise


def evaluator(model):
    """Give a function from the sampler's position to the density and every named value."""
    graph = model._graph()
    free = [x for x in graph.model.free_RVs if x.name in ("r_steps", "catch_errors")]
    named = [*graph.model.deterministics, *free]
    function, flat = support.evaluator(graph, named)
    centre = flat.position({name: 5 for name in flat.shapes if name.startswith("K_")})

    def evaluate(offset):
        density, *found = function(centre + offset)
        found = dict(zip((x.name for x in named), found, strict=True))
        found["depletion"] = found["B0"] / found["K"]
        values = {x: found[x] for x in ("biomass", "r_steps", "catch_errors") if x in found}
        for key, item in model.priors._assignments.items():
            dim = item.parameter.dim
            if not isinstance(item.prior, cd.priors.Fixed):
                own = found[item.name]
                values[key] = (
                    own[list(model._observations.labels[dim]).index(item.label)] if dim else own
                )
        return float(density), values

    return evaluate, flat.size


@pytest.mark.parametrize("options", [SHAPED, SHARED], ids=["shaped", "shared"])
def test_log_density_is_that_of_the_equations(options):
    model = small_model(cd.read_table(TABLE, as_is=["cv"]), priors=PRIORS, **options)
    evaluate, size = evaluator(model)
    random, gaps = np.random.default_rng(1), []
    for _ in range(3):
        position = random.normal(0, 0.4, size)
        density, values = evaluate(position)
        slopes = [
            np.hstack([*evaluate(position + step)[1].values()])
            - np.hstack([*evaluate(position - step)[1].values()])
            for step in 1e-5 * np.eye(size)
        ]
        expected = by_the_equations(values, options)[0] + sum(
            prior._distribution().logpdf(values[key])
            for key, prior in model.priors.items()
            if key in values
        )
        gaps.append(density - expected - np.linalg.slogdet(np.array(slopes) / 2e-5)[1])
    assert np.isfinite(gaps).all() and np.ptp(gaps) < 1e-4


@pytest.mark.parametrize("options", [SHAPED, SHARED], ids=["shaped", "shared"])
def test_the_pointwise_likelihood_is_that_of_the_equations(options):
    model = small_model(cd.read_table(TABLE, as_is=["cv"]), priors=PRIORS, **options)
    fit = fit_of_prior(model, 2)
    draw = fit._posterior.isel(chain=0, draw=0)
    values = {"biomass": draw["biomass"].to_numpy()}
    for key, item in model.priors._assignments.items():
        where = {item.parameter.dim: item.label} if item.parameter.dim else {}
        values[key] = float(draw[item.name].sel(where))
    errors = np.log(draw["catch"].to_numpy() / TABLE["catch"]).fillna(0)
    values["catch_errors"] = errors / np.sqrt(np.log(1 + 0.15**2))
    if "sigma_r" in values:
        values["r_steps"] = np.diff(np.log(draw["r_by_year"])) / values["sigma_r"]
    found = fit._group("log_likelihood")["index_value"][0, 0]
    np.testing.assert_allclose(found, by_the_equations(values, options)[1], rtol=1e-6)


def test_the_curve_is_schaefers_at_a_half_and_continuous_through_foxs():
    densities = []
    for shape in ("schaefer", 0.5, "fox", FOX - 1e-7, FOX + 1e-7):
        evaluate, size = evaluator(small_model(priors=PRIORS, shape=shape))
        densities.append(evaluate(np.random.default_rng(1).normal(0, 0.4, size))[0])
    assert densities[1] == pytest.approx(densities[0], rel=1e-8)
    assert densities[3:] == pytest.approx([densities[2]] * 2, abs=1e-5)
    assert densities[2] != pytest.approx(densities[0], abs=0.01)


@pytest.mark.parametrize("shape", [0.2, FOX, 0.4, 0.7])
def test_reference_points_are_at_the_top_of_the_curve(shape):
    fixed = {"r": "Fixed(0.3)", "K": "Fixed(200)"}
    points = fit_of_prior(small_model(shape=shape, priors=fixed), 2).reference_points()["median"]
    top = optimize.minimize_scalar(lambda x: -production(x, 0.3, 200, shape), bounds=(1, 200))
    assert list(points[:3]) == pytest.approx([top.x, -top.fun, -top.fun / top.x], rel=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shape": 2}, "not the exponent"),
        ({"index_cv": 25}, "write 0.25 for 25%"),
        ({"q_changes": {"cpue": 2005}}, "period with no value"),
        ({"shared_q": [["survey", "cpeu"]]}, "Did you mean 'cpue'"),
        ({"index_timing": 9}, "share of the year"),
        ({"r_walk": True, "regimes": [2003]}, "Choose one"),
        ({"lrp": 50, "usr": 40}, "below usr"),
        ({"table": TABLE}, "pass catch_cv"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(cd.InputError, match=message):
        small_model(**options)
