"""A stock that declines or collapses comes through as one, or the check says that it does not."""

import numpy as np
import pandas as pd
import pytest

import codend as cd
from codend.indices.totals import Totals
from tests.survey import period_totals
from tests.survey.support import simulated_survey


def emptied(family="gamma", first=2010, missed=(0, 1, 2)):
    """Every tow is empty from a year on, and the last year misses some strata."""
    tows, strata, *_ = simulated_survey(3, family, years=11, strata=12, tows=5, missed=0)
    tows = tows[(tows["year"] < 2010) | ~tows["stratum"].isin(missed)]
    return cd.Survey(
        tows.assign(catch=tows["catch"] * (tows["year"] < first)), strata, tow_area=0.04
    )


def last_over_usual(table, column="estimate"):
    return table[column].iloc[-1] / table["estimate"].iloc[:7].median()


def test_an_empty_year_is_filled_in_as_nearly_empty():
    survey = emptied()
    fit = cd.Hurdle(survey).fit(1500, seed=1, progress=False)
    filled, index = fit.imputed(), fit.index()
    usual = survey.tables()["strata"]["mean"].groupby("stratum").median()
    assert (filled["median"].to_numpy() < 0.15 * usual[:3].to_numpy()).all()
    assert 0 < last_over_usual(index.table()) < 0.15
    assert index.table().loc[2010, "upper"] < index.table()["estimate"].loc[:2009].median()
    assert "in 2010, no fish were caught" in repr(index)
    pd.testing.assert_frame_equal(survey.index(fit).table(), index.table())


@pytest.mark.filterwarnings("ignore:Check the index survey")
def test_the_remedy_for_a_zero_index_works():
    survey = emptied(first=2008, missed=())
    catches = pd.DataFrame({"year": range(2000, 2011), "catch": 1e5})
    with pytest.raises(cd.InputError, match=r"pass Hurdle\(survey\).fit\(\).index\(\)"):
        cd.SurplusProduction(catches, indices={"survey": survey.index()})
    index = cd.Hurdle(survey).fit(1500, seed=1, progress=False).index()
    assert (index.table()["lower"] > 0).all() and last_over_usual(index.table()) < 0.05
    assert cd.SurplusProduction(catches, indices={"survey": index})._stock.indices.min().item() > 0


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Check the index survey")
def test_a_sudden_collapse_fails_the_check_until_the_stock_may_fall():
    model = production_model(emptied(first=2008))
    with pytest.warns(cd.CodendWarning, match="the indices collapse and biomass does not follow"):
        model.fit(1000, seed=1, progress=False)
    # A fall of 99% in a year is also what an overshoot of K gives, and the chains mix badly.
    with pytest.warns(cd.CodendWarning, match="failed its check"):
        remedy = {"sigma_process": "LogNormal(median=1, log_sd=0.3)"}
        fit = model.replace(priors=remedy).fit(seed=1, progress=False)
    assert fit.status().loc[2010, "zone"] == "critical"
    assert list(fit.check().table().loc[["collapse", "declines"], "result"]) == ["pass", "caution"]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Check the index survey")
def test_a_collapse_over_some_years_reaches_the_status():
    tows, strata, *_ = simulated_survey(3, "gamma", years=20, strata=12, tows=5, missed=0)
    share = np.minimum(1, 0.75 ** (tows["year"] - 2011)) * (tows["year"] < 2019)
    is_caught = np.random.default_rng(1).random(len(tows)) < share
    tows = tows.assign(catch=tows["catch"] * is_caught * share)
    fit = production_model(cd.Survey(tows, strata, tow_area=0.04)).fit(seed=1, progress=False)
    print(fit.check(), fit.status().tail(4))
    assert fit.status().loc[2019, "p_below_lrp"] > 0.95


def production_model(survey):
    index = cd.Hurdle(survey).fit(1500, seed=1, progress=False).index()
    catches = (0.03 * index.table()["estimate"]).rename("catch").reset_index()
    priors = {"q": "LogNormal(median=1, log_sd=0.3)"}
    return cd.SurplusProduction(catches, indices={"survey": index}, priors=priors)


@pytest.mark.parametrize(
    ("kind", "options", "remedy"),
    [
        (cd.StratumAR1, {}, "year_effect=True"),
        pytest.param(cd.Hurdle, {"presence": "constant"}, "changing", marks=pytest.mark.slow),
        pytest.param(cd.Hurdle, {"window": 3}, "no window", marks=pytest.mark.slow),
    ],
)
def test_a_model_that_cannot_follow_an_empty_year_fails_its_check(kind, options, remedy):
    with pytest.warns(cd.CodendWarning, match="in 2010, catches collapse"):
        fit = kind(emptied("counts"), **options).fit(1500, seed=1, progress=False)
    assert remedy in fit.check().table().loc["collapse", "remedy"]


@pytest.mark.slow
def test_the_stratum_ar1_follows_an_empty_year_with_effects_of_the_years():
    fit = cd.StratumAR1(emptied("counts"), year_effect=True).fit(seed=1, progress=False)
    assert last_over_usual(fit.index().table(), "upper") < 0.1


def totals(trend, noise):
    random, years = np.random.default_rng(1), np.arange(2000, 2036)
    fitted = np.full((200, 36), 100.0)
    observed = 100 * np.geomspace(1, trend, 36) * random.lognormal(0, noise, 36)
    return Totals(years, observed, fitted, fitted * random.lognormal(0, noise, fitted.shape))


@pytest.mark.parametrize(
    ("trend", "noise", "result"), [(0.4, 0.1, "caution"), (0.7, 0.01, "pass"), (1, 1.5, "pass")]
)
def test_a_trend_is_cautioned_if_it_is_large_and_beyond_chance(trend, noise, result):
    found = totals(trend, noise)
    assert found.trend_finding("").result == result
    table = found.table()
    assert list(table.index) == [(year, year + 8) for year in range(2000, 2036, 9)]
    np.testing.assert_allclose(table["ratio"], 100 / found.observed.reshape(4, 9).mean(axis=1))


@pytest.mark.slow
@pytest.mark.parametrize("species", ["thorny_skate", "atlantic_halibut"])
def test_the_hurdle_follows_a_real_trend_and_constant_presence_is_cautioned(species):
    fit, constant = (period_totals.fit_of(species, presence=x) for x in (None, "constant"))
    assert period_totals.spread(fit) <= 1.5 and period_totals.spread(constant) > 2.4
    assert [x.check().table().loc["trend", "result"] for x in (fit, constant)] == [
        "pass",
        "caution",
    ]
