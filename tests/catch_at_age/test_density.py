"""The log density against loops over years and ages, and the NumPy results against the graph."""

import warnings

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats
from scipy.linalg import block_diag

import codend as cd
from codend.catch_at_age import cohorts
from codend.catch_at_age.known_errors import known_errors
from codend.catch_at_age.surveys import Series
from codend.terms.samples_at_age import _density_and_gradients
from tests.catch_at_age.support import plausible_fit, small_model, small_tables
from tests.support import evaluator, fit_of_prior

YEARS, AGES = range(2007, 2021), range(2, 7)


def richest(priors=None):
    """Every option at once. The nets take ages 4 to 6, and the catches end a year early."""
    tables = small_tables(first_age=2)
    trawl = tables["data"].query("year not in (2012, 2020)").assign(fleet="trawl")
    nets = trawl.query("age > 3").assign(
        fleet="nets", catch=lambda x: x.catch * (x.year != 2009) / 3
    )
    index_data = tables["index_data"].query("not (year == 2015 and age == 3)").assign(cv=0.1)
    random = np.random.default_rng(0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cd.CodendWarning)
        return cd.CatchAtAge(
            **tables | {"data": pd.concat([trawl, nets]), "index_data": index_data},
            indices={
                "summer": "summer",
                "spring": "spring",
                "eggs": dict(zip(YEARS, random.lognormal(2, 0.2, 14), strict=True)),
                "sonar": dict(zip(YEARS[::2], random.lognormal(8, 0.2, 7), strict=True)),
            },
            index_of={"eggs": "ssb", "sonar": "biomass"},
            index_timing={"sonar": 0.5},
            plus_groups=["spring"],
            total_catches={2012: 4000},
            recruitment="beverton_holt",
            F_groups={"trawl": [2, 3, 5]},
            sigma_F_groups={"trawl": [2, 3]},
            q_groups={"summer": [2, 4]},
            sigma_obs_groups={"summer": [2, 3]},
            correlated_errors=["summer", "trawl"],
            catch_multipliers=[2010, 2011],
            M_groups=[3, 5],
            M_walk=True,
            priors=priors,
        )


def by_hand(model, v):
    """Give the densities of the states and of the data. `v` has the values by label."""
    normal, biology = stats.norm.logpdf, model._options["biology"].frame().set_index("age")
    N, walk, weight = v["numbers"], v["M_by_year"], biology["stock_weight"]
    groups = {"trawl": ["2", "3-4", "3-4", "5-6", "5-6"], "nets": [None, None, "4", "5-6", "5-6"]}
    F = {"trawl": 0 * N, "nets": 0 * N}
    for fleet, labels in groups.items():
        for age, label in zip(AGES, labels, strict=True):
            F[fleet][age] = v["F_by_group"][f"{fleet} {label}"] if label else 0
    F["nets"].loc[2009] = 0
    M = 0 * N + biology["M"]
    for age, label in {3: "3-4", 4: "3-4", 5: "5-6", 6: "5-6"}.items():
        M[age] *= walk[label]
    assert walk.loc[2007].tolist() == pytest.approx(v["M_multiplier"].tolist())
    Z = F["trawl"] + F["nets"] + M
    ssb = (N * np.exp(-0.1 * (Z - M) - 0.2 * M)) @ (weight * biology["maturity"])
    process = 0
    for year in YEARS[1:]:
        parents = ssb[max(year - 2, 2007)]
        median = v["alpha"] * parents / (1 + v["beta"] * parents)
        process += normal(np.log(N.loc[year, 2] / median), 0, v["sigma_recruitment"])
        alive = (N * np.exp(-Z)).loc[year - 1]
        for age in AGES[1:]:
            median = alive[age - 1] + alive[6] * (age == 6)
            process += normal(np.log(N.loc[year, age] / median), 0, v["sigma_survival"])
        steps = np.log(v["F_by_group"]).diff().loc[year]
        for fleet, sds in {"trawl": ["trawl 2", *["trawl 3-6"] * 2], "nets": ["nets"] * 2}.items():
            sd, at = v["sigma_F"][sds].to_numpy(), np.arange(len(sds))
            covariance = np.outer(sd, sd) * v["rho_F"][fleet] ** abs(at[:, None] - at)
            process += stats.multivariate_normal.logpdf(steps.filter(like=fleet), cov=covariance)
        process += normal(np.log(walk).diff().loc[year], 0, v["sigma_M"]).sum()
    first = (
        np.log([*N.loc[2007], *v["F_by_group"].loc[2007]]) - model._structure.rough_states[0, :10]
    )
    process += normal(first, 0, [3] * 5 + [2] * 5).sum()

    caught = {fleet: x / Z * (1 - np.exp(-Z)) * N for fleet, x in F.items()}
    spring = N * np.exp(-0.3 * Z)
    spring[4] = spring[[4, 5, 6]].sum(axis=1)
    catch_weight = model.data.query("fleet == 'trawl'").groupby("age")["catch_weight"].first()
    q, sigma, data = v["q"], v["sigma_obs"], 0
    for (name, year), rows in model._structure.rows.table.groupby(["series", "year"]):
        ages, known, rho = rows["age"].to_numpy(), 0, v["rho_obs"].get(name, 0)
        sd = np.full(ages.size, sigma.get(name, 0.05))
        if name in caught:
            median = caught[name].loc[year, ages] / v["catch_multiplier"].get(str(year), 1)
        elif name == "summer":
            own = np.where(ages < 4, q["summer 2-3"], q["summer 4-6"])
            median, known = own * (N * np.exp(-0.6 * Z)).loc[year, ages], np.log1p(0.01)
            sd = np.where(ages < 3, sigma["summer 2"], sigma["summer 3-6"])
        elif name == "spring":
            own = np.where(ages < 3, q["spring 2"], q["spring 3-4"])
            median, known = own * spring.loc[year, ages], np.log1p(0.01)
        else:
            median = {
                "eggs": q["eggs"] * ssb,
                "sonar": q["sonar"] * (N * np.exp(-0.5 * Z)) @ weight,
                "total catch": sum(caught.values()) @ catch_weight,
            }[name][year]
        covariance = np.outer(sd, sd) * rho ** abs(ages[:, None] - ages) + known * np.eye(ages.size)
        logs = np.log(rows["value"].to_numpy())
        data += stats.multivariate_normal.logpdf(logs - np.log(median), cov=covariance) - logs.sum()
    return process, data, ssb


def test_the_density_with_every_option_is_that_of_loops_over_years_and_ages():
    model = richest()
    graph, fit = model._graph(), fit_of_prior(model, 1)
    built, names = graph.model, graph.posterior_names
    observed = built["value"]
    plain = pm.logp(observed, built.rvs_to_values[observed], warn_rvs=False)
    outputs = [built["process"], plain, graph.totals[observed], *(built[x] for x in names)]
    evaluate, flat = evaluator(graph, outputs)
    gaps = []
    for position in np.random.default_rng(1).normal(0, 0.3, (3, flat.size)):
        # The spare states of M's first year have a standard normal density of their own.
        position[flat.places["states_z"][10:12]] = 0
        _, process, density, kernel, *values = evaluate(position)
        draw = fit._posterior.isel(chain=[0])
        draw = draw.assign(
            {n: draw[n].copy(data=x[None, None]) for n, x in zip(names, values, strict=True)}
        )
        labelled = {n: x[0, 0].to_pandas() if x.ndim > 2 else x.item() for n, x in draw.items()}
        states, data, ssb = by_hand(model, labelled)
        assert density == pytest.approx(data) and labelled["ssb"].tolist() == pytest.approx(
            ssb.tolist()
        )
        assert model._log_likelihood(draw)["value"].sum() == pytest.approx(data)
        again = model._observations.with_states(draw, model._observations.states(draw))
        assert all(np.allclose(again[name], draw[name]) for name in names)
        gaps.append([process - states, kernel - data])
    assert np.ptp(gaps, axis=0).max() < 1e-6


def test_the_kernel_gives_its_own_gradients():
    random, place = np.random.default_rng(1), np.array([0, 1, 3, 2, 0, 2])
    starts, known = np.array([0, 3, 4, 6]), 0.02 + 0.05 * np.eye(4)[place]
    given = np.array([random.normal(size=6), random.uniform(0.2, 0.6, 6), np.full(6, -0.4)])
    total, *gradients = _density_and_gradients(*given, known, place, starts)
    for at in np.ndindex(given.shape):
        moved = given.copy()
        moved[at] += 1e-7
        slope = (_density_and_gradients(*moved, known, place, starts)[0] - total) / 1e-7
        assert np.array(gradients)[at] == pytest.approx(slope, rel=1e-4, abs=1e-4)


def test_prior_draws_have_the_density_of_the_model():
    model = richest({"sigma_F": "Fixed(0.05)"})
    draws = model._prior_draws(300, np.random.default_rng(1))
    dynamics, states = model._observations.dynamics(draws), model._observations.states(draws)
    errors = dynamics.process_errors(states, dynamics.population(states))
    # Some walks start where they are held back from overflowing.
    is_free = (draws["F_by_group"].max(("year", "F_group")) < 7).to_numpy()
    for name in ("recruitment", "survival", "F", "M", "first_numbers"):
        scores = (errors[name][0] / errors[name][1])[is_free].ravel()
        assert stats.kstest(scores, "norm").pvalue > 1e-3, name


def test_sums_along_cohorts_are_the_yearly_step_repeated():
    random = np.random.default_rng(1)
    Z, first = random.uniform(0.1, 1, (6, 4)), random.normal(size=9)
    numbers = cohorts.numbers_at_age(first, Z, cohorts.layout(6, 4), np)
    np.testing.assert_allclose(cohorts.survivors(numbers, Z)[:-1, 1:], numbers[1:, 1:])
    steady = cohorts.steady_numbers(Z[0])
    np.testing.assert_allclose(cohorts.survivors(steady, Z[0])[1:], steady[1:])


def test_known_errors_keep_the_covariance_within_and_between_years_and_surveys():
    random, shape = np.random.default_rng(1), (8, 3)
    vessel, every, errors = random.normal(size=(2000, 1, 1)), [], []
    for name in "ab":
        tows = random.normal(0, 0.2, (2000, 8, 1)) + random.normal(0, 0.1, (2000, *shape))
        own = {"sampling": tows, "conversion": vessel * np.outer(np.arange(8) < 5, [0.4, 0.3, 0.1])}
        every.append(Series(name, "", pd.DataFrame(np.ones(shape)), 0, np.zeros(shape), own))
        errors.append(sum(own.values()).reshape(2000, -1))
    within, shared = known_errors(every)
    loadings = np.concatenate(shared).reshape(48, -1)
    kept = loadings @ loadings.T + block_diag(*np.concatenate(within))
    assert loadings.shape[1] == 1
    # Four SEs of a covariance between two years, which is chance alone.
    assert abs(kept - np.cov(np.hstack(errors).T)).max() < 4 * np.sqrt(0.21 * 0.05 * 2 / 2000)


def test_residuals_are_those_of_a_kalman_filter():
    fit = plausible_fit(model := small_model(), 20)
    own, table = model._observations, model._structure.rows.table
    typical = fit._posterior.median(("chain", "draw")).expand_dims(chain=1, draw=1)
    dynamics, centre = own.dynamics(typical), own.states(fit._posterior).mean(axis=(0, 1))
    p, width = {name: x.item() for name, x in dynamics.p.items() if x.size == 1}, centre.shape[1]

    def of_year(state, at):
        states = centre.copy()
        states[at] = state
        stock = dynamics.population(states[None, None])
        alive = (stock.numbers * np.exp(-stock.Z))[0, 0, at]
        later = np.r_[state[0], np.log([*alive[:-2], alive[-2:].sum()]), state[5:]]
        return np.r_[later, dynamics.log_medians(stock)[0, 0, table["year"] == 2007 + at]]

    noise = block_diag(
        *[
            np.diag([p["sigma_recruitment"] ** 2] + [p["sigma_survival"] ** 2] * 4),
            p["sigma_F"] ** 2 * p["rho_F"] ** abs(np.arange(4)[:, None] - np.arange(4)),
        ]
    )
    mean, variance, found = own.structure.rough_states[0], np.diag([9.0] * 5 + [4] * 4), {}
    sigma = dynamics.observation_errors()[0][0, 0]
    for at, middle in enumerate(centre):
        base = of_year(middle, at)
        slopes = np.array([of_year(middle + x, at) - base for x in 1e-6 * np.eye(width)]).T / 1e-6
        for k, row in enumerate(table[table["year"] == 2007 + at].itertuples(), width):
            error = np.log(row.value) - base[k] - slopes[k] @ (mean - middle)
            spread = slopes[k] @ variance @ slopes[k] + sigma[row.Index] ** 2
            gain, found[row.series, row.year, row.age] = (
                variance @ slopes[k] / spread,
                error / spread**0.5,
            )
            mean, variance = mean + gain * error, variance - np.outer(gain, gain) * spread
        mean = base[:width] + slopes[:width] @ (mean - middle)
        variance = slopes[:width] @ variance @ slopes[:width].T + noise
    residuals = fit.residuals()["median"]
    assert residuals.size == (table["year"] > 2007).sum()
    np.testing.assert_allclose(residuals, [found[key] for key in residuals.index], atol=1e-3)
