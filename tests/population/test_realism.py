"""Dispersion, samples of fish, costs and missed strata in simulated surveys."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import codend as cd
from tests.population import real, simulated
from tests.population.test_designs import DESIGN, GRID, STOCK, operating_model
from tests.support import made_up_fit

EVEN = {"all": {"ages": [0, 35]}}


@pytest.mark.parametrize("k", [math.inf, 0.3, 5])
def test_tows_vary_as_their_dispersion_says(k):
    stock = operating_model(size_classes=EVEN, dispersion=k)
    catches = DESIGN._on(stock).tows(0, 1)[1]
    mean = DESIGN.expected(stock)["index"].to_numpy()[:, None] * 0.08 / GRID["km2"].sum()
    squares = (catches - mean) ** 2 / (mean + mean**2 / k)
    assert squares.mean() == pytest.approx(1, abs=4 * squares.std() / np.sqrt(squares.size))


def test_dispersion_and_clustering_are_recovered_from_tows():
    design, found = DESIGN.replace(measured=100, length_class=4), []
    stock = operating_model(size_classes=EVEN, dispersion=0.5, clustering=0.2)
    for seed in range(8):
        survey = design.simulate(stock, seed=seed)
        own = operating_model(size_classes=EVEN, dispersion=survey, clustering=survey)
        found.append([1 / own.dispersion, own.clustering])
    errors = np.std(found, axis=0, ddof=1) / np.sqrt(8)
    assert (abs(np.mean(found, axis=0) - [2, 0.2]) < 4 * errors).all() and (
        errors < [0.1, 0.01]
    ).all()


def test_the_grids_own_patches_are_not_counted_twice():
    survey = DESIGN.simulate(STOCK)
    cvs = [DESIGN.expected(x)["se"].mean() for x in (STOCK, operating_model(dispersion=survey))]
    assert cvs[1] == pytest.approx(cvs[0], rel=0.1)


def test_samples_give_a_survey_at_length_and_at_age():
    life = {**simulated.LIFE, "max_age": 8, "k": 0.3}
    numbers = simulated.POPULATION | {"years": [2000, 2001], "life_history": life, "first_age": 2}
    stock = operating_model(numbers=numbers, size_classes={"all": {"ages": [0, 8]}})
    design = cd.SurveyDesign(area_per_tow=100, measured=50, aged=1, length_class=3)
    survey = design.simulate(stock)
    plain = design.replace(measured=0, aged=0).simulate(stock)
    np.testing.assert_allclose(*(x.stratified_index()["total"] for x in (survey, plain)))
    table = survey.at_age().table()
    truth = stock.numbers().sum("cell").to_numpy().ravel()
    errors = np.log(table["estimate"] / truth) / table["log_se"]
    assert abs(errors).max() < 4


def test_fish_that_school_are_worth_less():
    def worth(clustering):
        stock = operating_model(size_classes=EVEN, dispersion=math.inf, clustering=clustering)
        design = cd.SurveyDesign(strata="division", area_per_tow=200, measured=20, length_class=4)
        row = cd.DesignComparison(stock, {"a": design}, replicates=10).compositions(10).iloc[0]
        return row["effective_lengths"] / row["measured"]

    # Kish's design effect. 100 surveys of some 15 classes give it to about 4%.
    assert [worth(0), worth(0.25)] == pytest.approx([1, 1 / (1 + 19 * 0.25)], rel=0.16)


@pytest.mark.parametrize("missing", ["rescale", "skip"])
def test_missed_strata_are_treated_as_a_real_survey_would(missing):
    design = DESIGN.replace(missed=0.3, missing=missing)
    comparison = cd.DesignComparison(STOCK, {"all": DESIGN, "gaps": design}, replicates=40)
    table, run = design.simulate(STOCK, 1).stratified_index(missing), comparison._run("gaps")
    np.testing.assert_allclose(table[["total", "upper"]].T, [run["index"][1], run["upper"][1]])
    losses = comparison.losses().loc["gaps"]
    assert losses["cv_ratio"] > 1.1 and losses["cost_ratio"] == pytest.approx(0.7)
    assert losses["bias_difference"] == pytest.approx(-0.3 * (missing == "skip"), abs=0.05)


def test_the_distance_is_about_that_of_a_short_route():
    points = np.random.default_rng(1).random((200, 2)) * np.sqrt(GRID["km2"].sum())
    gaps, route, is_shorter = cdist(points, points), np.arange(200), True
    while is_shorter:
        after = np.roll(route, -1)
        legs = gaps[route, after]
        gains = np.triu(
            legs[:, None] + legs - gaps[np.ix_(route, route)] - gaps[np.ix_(after, after)], 1
        )
        i, j = np.unravel_index(gains.argmax(), gains.shape)
        route[i + 1 : j + 1], is_shorter = route[j:i:-1].copy(), gains.max() > 1e-9
    design = cd.SurveyDesign(strata="all", tows={"x": 200}, cost_per_tow=2, cost_per_km=1)
    cost = design.allocate(operating_model(grid=GRID.assign(all="x")))["cost"].item()
    assert cost - 400 == pytest.approx(legs.sum(), rel=0.2)


def test_a_budget_is_spent_nearly_as_well_as_it_can_be():
    costs = {"0A": 1, "0B": 4, "1CD": 2}
    design = DESIGN.replace(strata="division", cost_per_tow=costs, cost_per_km=0.02)
    sampling, best = design._on(STOCK), design.allocate(STOCK, budget=100)
    means, variances = sampling.moments(0)
    relative = (variances / means.sum(axis=1, keepdims=True) ** 2).mean(axis=0)
    every = map(np.array, itertools.product(range(2, 30), repeat=3))
    least = min(relative @ (1 / x) for x in every if sampling.costs(x).sum() <= 100)
    assert best["cost"].sum() <= 100 and relative @ (1 / best["tows"]) < 1.02 * least


def test_fewer_tows_cost_a_procedure_in_risk_and_steadiness():
    designs = {"now": DESIGN, "few": DESIGN.replace(area_per_tow=2000)}
    comparison = cd.DesignComparison(STOCK, designs, replicates=50)
    rule = {"target": cd.procedures.IndexTarget(25, recent=1)}
    fits = {"m": made_up_fit(sigma_obs=0.2, r=0.15, biomass=60)}
    row = cd.ClosedLoop(fits, rule, designs=comparison).by_scenario().loc["few", "target"]
    assert row["p_above_lrp_difference"] < -3 * row["p_above_lrp_difference_se"]
    assert row["catch_change_difference"] > 3 * row["catch_change_difference_se"]
    assert row["survey_cost"] == comparison.table().loc["few", "tows"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"cost_per_tow": {"0A-400": 1}}, "cost_per_tow and the grid's strata differ"),
        ({"missed": {"0C": 0.1}}, "missed and the grid's strata differ in 0C"),
        ({"missed": 10}, "between 0 and 1"),
        ({"aged": 1}, "Give measured too"),
        ({"measured": 9, "length_class": 50}, "unit of L_inf"),
    ],
)
def test_bad_designs_are_refused(changes, message):
    with pytest.raises(cd.InputError, match=message):
        DESIGN.replace(**changes).simulate(STOCK)


def test_a_table_of_numbers_has_no_lengths():
    stock = operating_model(numbers=pd.DataFrame({"year": 2000, "age": [2, 3], "numbers": 1e6}))
    with pytest.raises(cd.InputError, match="need growth"):
        cd.SurveyDesign(measured=10).simulate(stock)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::codend.CodendWarning")
@pytest.mark.parametrize("name", ["pacific_cod", "yelloweye", 40, 11, 41])
def test_a_survey_simulated_from_a_fit_has_the_cv_of_the_real_one(name):
    inputs = getattr(real, name)() if isinstance(name, str) else real.scotian_shelf(name)
    reported, ours, k = real.cvs(*inputs)
    print(name, reported, ours, k, real.cvs(*inputs, dispersion=inputs[1])[1])
    assert ours == pytest.approx(reported, rel=0.25)
