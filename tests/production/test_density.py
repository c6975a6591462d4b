"""The PyMC model against the equations written out again, one year at a time."""

import numpy as np
import pytensor.tensor as pt
import pytest
from scipy import stats

from tests.support import evaluator, small_model, small_table

LOG_UNIFORM = stats.loguniform(1e-3, 10)
CASES = {
    "B0 prior": ({}, "B0"),
    "depletion prior, regimes": ({"regimes": [2002, 2004]}, "depletion"),
    "before catch, regimes": ({"timing": "before_catch", "regimes": [2003]}, "depletion"),
    "catch beyond the stock": ({"table": small_table(catch=[10, 12, 0, 350, 9, 5])}, "B0"),
}


def by_the_equations(values, table, starts, timing, first):
    r, K, B0, q, variance_obs, sigma_process, biomass = values
    rates = [r[sum(year >= start for start in starts)] for year in table["year"]]
    total = stats.norm(0.3, 0.2).logpdf(r[0]) + stats.uniform(-0.2, 1.2).logpdf(r[1:]).sum()
    total += stats.lognorm(0.5, scale=150).logpdf(K[0]) + LOG_UNIFORM.logpdf(q).sum()
    if first == "B0":
        total += stats.gamma(4, scale=40).logpdf(B0[0])
    else:
        total += stats.gamma(4, scale=0.25).logpdf(B0[0] / K[0]) - np.log(K[0])
    total += stats.invgamma(2, scale=0.1).logpdf(variance_obs).sum()
    total += stats.uniform(0.05, 0.45).logpdf(sigma_process[0])
    for t, row in table.iterrows():
        before = biomass[t - 1] if t else B0[0]
        removed = t if timing == "after_catch" else t - 1
        expected = before
        if removed >= 0:
            expected += rates[removed] * before * (1 - before / K[0]) - table["catch"][removed]
            expected = max(expected, 0.001 * table["catch"].max())
        total += stats.lognorm(sigma_process[0], scale=expected).logpdf(biomass[t])
        for i, name in enumerate(["survey", "cpue"]):
            if not np.isnan(row[name]):
                total += stats.lognorm(variance_obs[i] ** 0.5, scale=q[i] * biomass[t]).logpdf(
                    row[name]
                )
    return total


@pytest.mark.parametrize(("options", "first"), CASES.values(), ids=CASES)
@pytest.mark.parametrize("is_built", [True, False], ids=["built", "sampled"])
def test_log_density_is_that_of_the_equations(is_built, options, first):
    starts = options.get("regimes", [])
    priors = {
        "r": "Normal(0.3, 0.2)",
        **{f"r[{start}]": "Uniform(-0.2, 1)" for start in starts},
        "K": "LogNormal(median=150, log_sd=0.5)",
        first: "Gamma(4, 0.025)" if first == "B0" else "Gamma(4, 4)",
        "q": "LogUniform(0.001, 10)",
        "variance_obs": "InverseGamma(2, 0.1)",
        "sigma_process": "Uniform(0.05, 0.5)",
    }
    graph = small_model(priors=priors, **options)._graph()
    model, graph.totals = graph.model, {} if is_built else graph.totals
    named = [model[name] for name in ("r", "K", "B0", "q", "sigma_obs", "sigma_process", "biomass")]
    named[4] = named[4] ** 2
    function, flat = evaluator(graph, named)

    def evaluate(position):
        log_density, *values = function(position)
        return log_density, [np.atleast_1d(value) for value in values]

    random, gaps = np.random.default_rng(1), []
    for _ in range(4):
        position = random.normal(0, 0.6, flat.size)
        position += flat.position({x: 5 for x in flat.shapes if x.startswith(("K_", "B0_"))})
        log_density, values = evaluate(position)
        # The Jacobian is found by differences, so it owes nothing to the model's own.
        slopes = [
            np.concatenate(evaluate(position + step)[1])
            - np.concatenate(evaluate(position - step)[1])
            for step in 1e-5 * np.eye(position.size)
        ]
        expected = by_the_equations(
            values,
            options.get("table", small_table()),
            starts,
            options.get("timing", "after_catch"),
            first,
        )
        gaps.append(log_density - expected - np.linalg.slogdet(np.array(slopes) / 2e-5)[1])
    # The same constant everywhere: the determinant of the fixed basis.
    assert np.isfinite(gaps).all() and np.ptp(gaps) < 1e-5


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"timing": "before_catch", "regimes": [2003]},
        {"r_walk": True, "q_changes": {"survey": 2003}},
    ],
    ids=str,
)
def test_the_gradient_is_that_of_the_density_near_the_walls_and_the_floor(options):
    table = small_table(survey=[40, np.nan, np.nan, 33, 27, 24], cpue=[2, *[np.nan] * 4, 1])
    graph = small_model(table, priors={"K": "LogUniform(20, 200)"}, **options)._graph()
    gradient = pt.grad(graph.log_density(), graph.model.value_vars)
    evaluate, flat = evaluator(graph, [graph.model["biomass"], *gradient])
    names, least = [x.name for x in graph.model.free_RVs], []
    for position in np.random.default_rng(1).normal(0, 2, (6, flat.size)):
        _, biomass, *found = evaluate(position)
        steps = 1e-6 * np.eye(flat.size)
        expected = [(evaluate(position + h)[0] - evaluate(position - h)[0]) / 2e-6 for h in steps]
        found = flat.position(dict(zip(names, found, strict=True)))
        np.testing.assert_allclose(found, expected, rtol=1e-4, atol=1e-6 * abs(found).max())
        least.append(biomass.min())
    assert min(least) < 2, "no stock was small enough for a catch to reach the floor"
