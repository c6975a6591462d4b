import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import codend as cd
from codend.population.comparison import scores
from tests.population import simulated
from tests.population.test_age_structured import NEAR, SHORT, TABLES
from tests.spatial.support import CELLS, survey, vessel_model
from tests.support import fit_of_prior

GRID = simulated.grid(300, 15).assign(km2=lambda x: np.where(x["depth"] > 900, 100, 50))
DESIGN = cd.SurveyDesign(area_per_tow=200, selectivity={0: 0, 8: 1}, q=0.5)


def operating_model(**changes):
    options = {"numbers": simulated.POPULATION | {"years": [2000, 2009]}, "grid": GRID}
    return cd.OperatingModel(
        **options | {"cell_area": "km2", "size_classes": simulated.CLASSES} | changes
    )


STOCK = operating_model()


@pytest.mark.filterwarnings("ignore:.*is taken as a true value")
@given(st.lists(st.floats(1, 1e9), min_size=6, max_size=6), st.integers(0, 9))
def test_spreading_conserves_numbers(numbers, seed):
    table = pd.DataFrame({"year": [1, 1, 1, 2, 2, 2], "age": [3, 9, 30] * 2, "numbers": numbers})
    spread = operating_model(numbers=table[::-1], seed=seed).numbers()
    np.testing.assert_allclose(spread.sum("cell").to_numpy().ravel(), numbers)


def test_the_stratified_estimate_is_unbiased_with_the_variance_of_the_formula():
    run, expected = (
        cd.DesignComparison(STOCK, {"a": DESIGN}, replicates=300)._run("a"),
        DESIGN.expected(STOCK),
    )
    vulnerable = STOCK.numbers().sum("cell").to_numpy() @ (np.arange(36) / 8).clip(0, 1) / 2
    np.testing.assert_allclose(expected[["index", "vulnerable"]].T, [vulnerable] * 2)
    errors = (run["index"] - vulnerable) / expected["se"].to_numpy()
    assert errors.mean() == pytest.approx(0, abs=4 / np.sqrt(errors.size))
    assert (errors**2).mean() == pytest.approx(1, abs=4 * (errors**2).std() / np.sqrt(errors.size))


def test_a_simulated_survey_is_an_ordinary_one():
    run = cd.DesignComparison(STOCK, {"a": DESIGN}, replicates=2)._run("a")
    table = DESIGN.simulate(STOCK, replicate=1).stratified_index()
    np.testing.assert_allclose(
        table[["total", "lower", "upper"]].T, [run[x][1] for x in ("index", "lower", "upper")]
    )
    other = cd.DesignComparison(
        STOCK, {"a": DESIGN}, replicates=2, estimator=lambda x: x.index().scale(2)
    )
    np.testing.assert_allclose(other._run("a")["index"], 2 * run["index"])


def test_error_falls_as_tows_rise_and_a_part_of_the_stock_is_biased():
    designs = {"all": DESIGN, "part": DESIGN.replace(coverage={"division": "0A"})}
    comparison = cd.DesignComparison(STOCK, designs, replicates=25)
    errors = comparison.by_tows([1, 4]).loc["all", "rmse_vulnerable"]
    assert errors[4] / errors[1] == pytest.approx(0.5, abs=0.13)
    table = comparison.table()
    assert table.loc["part", "bias"] < -0.3 and table.loc["part", "coverage"] < 0.1
    assert table.loc["all", "coverage"] > 0.89


def test_scores_by_hand():
    index, truth = np.array([[1.0, 1, 1, 1, 2, 2, 2]]), np.ones((1, 7))
    found = scores(
        {
            "tows": 1,
            "index": index,
            "lower": index - 0.5,
            "upper": index + 0.5,
            "total": 9 * index,
            "vulnerable": truth,
        }
    )
    scaled = np.array([1] * 4 + [2] * 3) / 2 ** (3 / 7)
    expected = [1, 0, np.sqrt(np.mean((scaled - 1) ** 2)), 0, 1, 3 / 7, 4 / 7]
    assert list(found.values()) == pytest.approx(expected)


def test_no_other_allocation_is_better():
    design = DESIGN.replace(strata="division")

    def cost(counts):
        table = design.replace(tows=dict(zip(("0A", "0B", "1CD"), counts, strict=True))).expected(
            STOCK
        )
        return ((table["se"] / table["index"]) ** 2).mean()

    every = [x for x in itertools.product(range(2, 9), repeat=3) if sum(x) == 12]
    best = design.allocate(STOCK, 12)
    assert tuple(best["tows"]) == min(every, key=cost)
    assert design.replace(tows=best).simulate(STOCK).stratified_index()["tows"].eq(12).all()


def test_vessels_that_differ_only_in_q_can_be_joined():
    designs = {
        "old": DESIGN,
        "half": DESIGN.replace(q=0.25),
        "young": DESIGN.replace(selectivity={0: 1, 2: 0}),
    }
    comparison = cd.DesignComparison(STOCK, designs, replicates=30)
    half, young = (comparison.second_vessel("old", name).iloc[0] for name in ("half", "young"))
    assert half["lower"] < 0.5 < half["upper"] and half["can_join"] and not young["can_join"]


def test_fits_give_the_numbers_the_selectivity_and_the_distribution():
    ages = fit_of_prior(simulated.model_of(TABLES, SHORT, priors=NEAR), 5)
    tows = survey(gap=2, before=2, after=1)[0].assign(year=lambda x: x["year"] - 22)
    space = fit_of_prior(vessel_model(tows, formula="~ 1", priors={"range": "Uniform(30, 40)"}), 5)
    with pytest.warns(cd.CodendWarning, match="failed its check"):
        stock = cd.OperatingModel(
            ages,
            CELLS,
            cell_area=64,
            size_classes={"all": {"ages": [0, 12], "fit": space}},
            use_draws=True,
        )
    spread, draw = stock.numbers(1), ages._posterior.isel(chain=1, draw=1)
    np.testing.assert_allclose(spread.sum("cell"), draw["numbers"])
    shares = (spread / spread.sum("cell")).isel(age=0)
    np.testing.assert_allclose(shares.sel(year=1989), space.shares().loc[1989])
    np.testing.assert_allclose(shares.sel(year=1987), shares.sel(year=1990))
    expected = cd.SurveyDesign(strata="band", selectivity="survey").expected(stock, 1)
    np.testing.assert_allclose(
        expected["index"], draw["numbers"] @ draw["selectivity"].sel(gear="survey")
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"coverage": {"division": ["0C"]}}, "Unknown division '0C'"),
        ({"tows": {"0A-400": 3}}, "strata differ"),
        ({"tow_area": 80_000}, "more than a cell"),
        ({"selectivity": [1, 1]}, "each of 36 ages"),
        ({"selectivity": "survey"}, "not from a fit"),
    ],
)
def test_bad_designs_are_refused(changes, message):
    with pytest.raises(cd.InputError, match=message):
        DESIGN.replace(**changes).simulate(STOCK)


def test_every_age_needs_one_class():
    with pytest.raises(cd.InputError, match="none or two: 7"):
        operating_model(size_classes={"a": {"ages": [0, 7]}, "b": {"ages": [7, 35]}})


def test_a_selectivity_must_be_labelled_by_the_ages_of_the_stock():
    table = pd.DataFrame({"year": 2000, "age": [2, 3, 4], "numbers": [4e6, 2e6, 1e6]})
    stock = operating_model(numbers=table)

    def vulnerable(selectivity):
        return cd.SurveyDesign(selectivity=selectivity).expected(stock)["vulnerable"].item()

    assert vulnerable(pd.Series([0, 0.5, 1], [2, 3, 4])) == pytest.approx(2e6)
    for faulty in (pd.Series([0, 0.5, 1]), {20: 0.1, 40: 1}):
        with pytest.raises(cd.InputError, match="the stock's are 2 to 4"):
            vulnerable(faulty)
    with pytest.warns(cd.CodendWarning, match="has the ages 40"):
        vulnerable({2: 0.1, 40: 1})


def test_fishing_mortality_goes_by_its_years():
    def numbers(rates):
        given = simulated.POPULATION | {"years": [2000, 2009], "F": rates}
        return operating_model(numbers=given).table()

    for rates in (pd.Series({2009: 0.5, 2000: 0.1}), {"2000": 0.1, "2009": 0.5}):
        pd.testing.assert_frame_equal(numbers(rates), numbers([0.1, 0.5]))
    with pytest.raises(cd.InputError, match="years that the stock lacks: 0"):
        numbers(pd.Series([0.1, 0.5]))


def test_two_vessels_of_one_design_differ_by_chance():
    comparison = cd.DesignComparison(STOCK, {1: DESIGN, 2: DESIGN}, replicates=30)
    row = comparison.second_vessel(1, 2).iloc[0]
    assert row["lower"] < 0.995 and row["upper"] > 1.005 and row["can_join"]


def test_given_tows_are_not_changed_or_kept_silently():
    design = DESIGN.replace(strata="division", tows={"0A": 0, "0B": 3, "1CD": 4})
    with pytest.warns(cd.CodendWarning, match="0A are raised to the minimum of 2"):
        assert design.allocate(STOCK)["current"].tolist() == [2, 3, 4]
    table = design.replace(area_per_tow=100).allocate(STOCK)
    assert table["current"].tolist() == (table["area"] / 100).round().tolist()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"range": 200}, "fields need a sigma_spatial"),
        ({"range": 200, "sigma_spatial": -1}, "neither below"),
        ({"ages": [35, 0]}, "run upwards"),
    ],
)
def test_bad_size_classes_are_refused(keys, message):
    with pytest.raises(cd.InputError, match=message):
        operating_model(size_classes={"all": {"ages": [0, 35]} | keys})


def test_a_depth_in_another_unit_is_doubted():
    with pytest.warns(cd.CodendWarning, match="Check the unit"):
        operating_model(size_classes={"all": {"ages": [0, 35], "depth": 0.6, "depth_sd": 0.3}})


@pytest.mark.filterwarnings("ignore:.*failed its check")
def test_a_spatial_fit_gives_each_year_its_own_field():
    tows = survey(gap=2, before=2, after=1)[0]
    fit = fit_of_prior(vessel_model(tows, formula="~ 1", priors={"range": "Uniform(30, 40)"}), 5)

    def spread(years, cells):
        numbers = pd.DataFrame({"year": years, "age": 1, "numbers": 1})
        classes = {"all": {"ages": [1, 1], "fit": fit}}
        return cd.OperatingModel(numbers, cells, cell_area=1, size_classes=classes).numbers()

    last = spread([2010, 2011], CELLS.assign(year=2010)).sel(year=2011, age=1)
    np.testing.assert_allclose(last, fit.shares().loc[2011])
    with pytest.warns(cd.CodendWarning, match="2030-2031, include no survey"):
        spread([2030, 2031], CELLS)
