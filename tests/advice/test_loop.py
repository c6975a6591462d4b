"""A closed loop against projections, a plain loop and its own promises."""

import gc
import types

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import codend as cd
from codend import procedures as rules
from codend.advice.loop.procedure import Run
from codend.advice.loop.scenarios import DesignError
from codend.advice.loop.world import History, Schedule
from codend.indices.index import parts_of
from codend.indices.report.chapter import FAILED
from codend.report.language import Language
from tests.advice.support import ThreeAges, delay_fit, fit_from
from tests.support import made_up_fit, small_model, small_table

# The draws of these fits are made up.
pytestmark = pytest.mark.filterwarnings("ignore:.*so this loop is not fit for advice")
# Every draw alike and with no process error, so that a loop can be done by hand.
EXACT = {"r": 0.3, "K": 200, "B0": 150, "q": 0.3, "biomass": 70, "sigma_process": 1e-12}
PERFECT = {"scenarios": {"perfect": {"index_error": 0}}}
TIMINGS = pytest.mark.parametrize("timing", ["after_catch", "before_catch"])
FIT = made_up_fit(draws=250)


def exact_fit(timing="after_catch", **changes):
    return made_up_fit(small_model(timing=timing), draws=5, **EXACT | changes)


def loop_of(procedure, fit=FIT, **options):
    options = {"years": 8, "replicates": 4, "index": "survey", "progress": False} | options
    return cd.ClosedLoop({"m": fit}, {"p": procedure}, **options)


def outcome(loop, scenario=None):
    return loop._outcomes(scenario)["m"]["p"]


@TIMINGS
def test_constant_catches_give_the_risks_of_a_projection(timing):
    fit = made_up_fit(
        small_model(timing=timing),
        biomass=50 * np.random.default_rng(1).lognormal(0, 0.3, (4, 500, 1)),
    )
    options = {x: rules.ConstantCatch(x) for x in (0, 10, 16)}
    loop = cd.ClosedLoop({"m": fit}, options, years=6, replicates=2000, interim={2006: 9})
    ours, theirs = loop.status().loc["m"], fit.project(list(options), 6, interim={2006: 9}).table()
    assert list(ours.index) == list(theirs.index)
    for name in ("p_below_lrp", "p_above_usr"):
        errors = np.sqrt(2) * ours[f"{name}_se"].to_numpy() + 1e-3
        assert (abs(ours[name].to_numpy() - theirs[name].to_numpy()) < 4 * errors).all()
    assert ours["p_below_lrp"].max() > 0.3


@TIMINGS
def test_perfect_data_and_no_lag_give_the_projected_rule(timing):
    fit = exact_fit(timing)
    projected = fit.project(
        rules={"p": lambda biomass, _: 0.1 * biomass}, years=8, interim={2006: 5}
    )
    loop = loop_of(
        lambda data: 0.1 * data.index.iloc[-1] / 0.3, fit, lag=0, interim={2006: 5}, **PERFECT
    )
    np.testing.assert_allclose(
        loop.status(scenario="perfect")["median"], projected.table()["median"]
    )
    ramp = loop_of(rules.Shortcut(cv=0), fit, lag=0).status()["median"]
    np.testing.assert_allclose(ramp, fit.project(rules="precautionary", years=8).table()["median"])
    at_fmsy = loop_of(rules.FmsyRate(), fit).status()["median"]
    np.testing.assert_allclose(at_fmsy, fit.project(rates="F_msy", years=8).table()["median"])


def test_a_plain_loop_agrees_for_the_ratio_rule():
    fit, count = exact_fit(sigma_process=0.15, sigma_obs=0.3), 3000
    random, biomass, catch, below = np.random.default_rng(1), np.full(count, 70.0), 5.0, []
    index, catches = [np.full(count, x) for x in (40.0, 30, 33, 27, 24)], []
    for year in range(12):
        if year % 2 == 0:
            seen = index[:-1]
            catch = catch * 1.5 * np.mean(seen[-2:], axis=0) / np.mean(seen[-4:-2], axis=0)
        available = (
            biomass + 0.3 * biomass * (1 - biomass / 200) - (floor := fit._spec.dynamics.floor)
        )
        taken = np.minimum(
            catch * random.lognormal(-np.log(1.04) / 2, np.log(1.04) ** 0.5, count),
            available.clip(0),
        )
        biomass = (available - taken + floor).clip(floor) * random.lognormal(0, 0.15, count)
        index.append(0.3 * biomass * random.lognormal(0, 0.3, count))
        below.append(biomass < 40)
        catches.append(taken)
    options = {"years": 12, "replicates": count, "lag": 2, "every": 2, "catch_cv": 0.2}
    rule = rules.IndexRatio(2, 2, multiplier=1.5)
    row = loop_of(rule, fit, autocorrelation=0, **options).table().iloc[0]
    expected = {"p_above_lrp": 1 - np.mean(below[-4:]), "long_catch": np.mean(catches[-4:])}
    for name, value in (expected | {"short_catch": np.mean(catches[:5])}).items():
        assert row[name] == pytest.approx(value, abs=4 * np.sqrt(2) * row[f"{name}_se"])
    assert 0.1 < row["p_above_lrp"] < 0.9


def reachable(item):
    """Give every object that a function could get to from its argument, but for code."""
    found, waiting = {}, [item]
    while waiting:
        is_code = isinstance(item := waiting.pop(), type | types.ModuleType | types.FunctionType)
        if id(item) not in found and not is_code:
            found[id(item)] = item
            waiting += [*gc.get_referents(item), getattr(item, "base", None)]
    return found.values()


@TIMINGS
@pytest.mark.parametrize("lag", [0, 1, 3])
def test_a_procedure_sees_neither_the_truth_nor_the_future(timing, lag):
    shown = []
    loop = loop_of(
        lambda data: shown.append(data) or 5, made_up_fit(small_model(timing=timing), 20), lag=lag
    )
    shown.clear()
    run = outcome(loop)
    assert len(shown) == 4 * 8
    for data in shown[-4:]:
        things = reachable(data)
        assert {type(x).__name__ for x in things if "codend" in type(x).__module__} == {
            "Data",
            "Seen",
        }
        numbers = np.concatenate([x.ravel() for x in things if isinstance(x, np.ndarray)])
        newest = 2013 - max(lag, timing == "after_catch")
        assert data.year == 2013 and data.index.index[-1] == newest
        assert data.catch.index[-1] == 2013 - max(lag, 1)
        assert np.isin(run["indices"][:, 0, : newest - 2005], numbers).sum() == newest - 2005
        hidden = run["indices"][:, 0, newest - 2005 :], run["biomass"], run["LRP"]
        assert not any(np.isin(x, numbers).any() for x in hidden)


def test_a_procedure_cannot_change_the_history():
    def vandal(data):
        data._seen.indices["survey"][:], data._seen.catch[:] = 1, 1
        return 5

    expected = outcome(loop_of(rules.ConstantCatch(5)))
    np.testing.assert_equal(outcome(loop_of(vandal)), expected)


@pytest.mark.filterwarnings("ignore:The rfb rule has no lengths")
@pytest.mark.parametrize("name", ["IndexRatio", "IndexSlope", "IndexTarget", "Rfb", "AverageCatch"])
def test_a_rule_gives_the_same_one_replicate_at_a_time(name):
    rule, options = getattr(rules, name)(), {"scenarios": {"gaps": {"survey_every": 2}}}
    together, alone = (
        outcome(loop_of(x, **options), "gaps") for x in (rule, lambda data: rule(data))
    )
    np.testing.assert_allclose(together["catch"], alone["catch"], rtol=1e-12)


def test_with_no_new_survey_a_ratio_is_not_applied_twice():
    loop = loop_of(rules.IndexRatio(), scenarios={"gaps": {"missed_years": [2008, 2009]}})
    advice = outcome(loop, "gaps")["advice"][0]
    assert advice[2] == advice[3] == advice[4] != advice[5] and advice[1] != advice[2]


def test_future_errors_have_the_fitted_scale_and_go_on_from_the_residuals():
    residuals = 0.3 * np.sin(np.arange(20) / 2.5)
    table = pd.DataFrame({"year": range(2000, 2020), "catch": 5, "survey": 21 * np.exp(residuals)})
    fit = made_up_fit(
        small_model(table, indices=["survey"], index_cv=0.3), 5, **EXACT, sigma_obs=0.2
    )
    run = outcome(loop_of(rules.NoCatch(), fit, replicates=3000, years=12))
    errors = np.log(run["indices"][:, 0] / (0.3 * run["biomass"][:, 1:]))
    rho = np.mean(residuals[1:] * residuals[:-1]) / np.mean(residuals**2)
    rho, sd = min(rho, 0.9), np.sqrt(0.04 + np.log(1.09))
    error = 4 / np.sqrt(3000)
    assert errors[:, 0].mean() == pytest.approx(rho * residuals[-1], abs=error * sd)
    assert errors[:, -1].std() == pytest.approx(sd * np.sqrt(1 - rho**24), rel=error)
    new = errors[:, 1:] - rho * errors[:, :-1]
    assert new.std() == pytest.approx(sd * np.sqrt(1 - rho**2), rel=error)


def test_a_biennial_survey_stays_so_and_one_that_ended_is_not_revived():
    table = pd.DataFrame({"year": range(2000, 2010), "catch": 5, "survey": [30, np.nan] * 5})
    model = small_model(table.assign(cpue=[2, 3, 2, *[np.nan] * 7]))
    years = loop_of(rules.NoCatch(), made_up_fit(model, 5)).index_range()
    assert list(years.index) == [("survey", x) for x in (2010, 2012, 2014, 2016)]


def test_scenarios_change_what_they_name():
    changes = {
        "poor": {"productivity": 0.5, "parameters": {"K": {2006: 1, 2007: 0.8}}},
        "creep": {"catchability": {2009: 2}, "index": "survey"},
    }
    loop = loop_of(
        rules.ConstantCatch(5), exact_fit(), scenarios=changes, indices=["survey", "cpue"]
    )
    first = 70 + 0.15 * 70 * (1 - 70 / 200) - 5
    second = first + 0.15 * first * (1 - first / 160) - 5
    np.testing.assert_allclose(outcome(loop, "poor")["biomass"][0, 1:3], [first, second])
    ratios = (outcome(loop, "creep")["indices"] / outcome(loop)["indices"])[0]
    np.testing.assert_allclose(ratios, [[1.25, 1.5, 1.75, *[2] * 5], [1] * 8])
    table = loop.by_scenario()
    assert table.loc[("creep", "p"), "long_catch_difference_se"] == 0


def test_less_productivity_is_worse_for_a_stock_that_cannot_grow_too():
    loop = loop_of(rules.NoCatch(), exact_fit(r=-0.1), scenarios={"poor": {"productivity": 0.5}})
    assert (outcome(loop, "poor")["biomass"] < outcome(loop)["biomass"])[:, 1:].all()


class Designs:
    def _errors(self):
        return {"now": DesignError(0.2, -0.02, 100), "thin": DesignError(0.4, -0.12, 25)}


def test_a_design_changes_only_the_sampling_error():
    options = {
        "designs": Designs(),
        "scenarios": {"half": {"survey_every": 2}},
        "autocorrelation": 0,
    }
    loop = loop_of(rules.NoCatch(), exact_fit(sigma_obs=0.3), **options)
    usual, thin = (
        np.log(x["indices"][:, 0] / x["biomass"][:, 1:] / 0.3)
        for x in (outcome(loop), outcome(loop, "thin"))
    )
    np.testing.assert_allclose(thin, usual / 0.3 * np.sqrt(0.09 - 0.04 + 0.16) - 0.1)
    assert loop.by_scenario()["survey_cost"].tolist() == [100, 25, 50]
    with pytest.warns(cd.CodendWarning, match="more than all the 0.10"):
        loop_of(rules.NoCatch(), exact_fit(sigma_obs=0.1), designs=Designs())


def test_a_stock_yields_no_more_than_there_is():
    loop = loop_of(rules.ConstantCatch(60), exact_fit(), catch_bias=0.1, years=3)
    table = loop.status().loc["m", "p"]
    left = 70 + 0.3 * 70 * 0.65 - 66
    assert table["catch"].tolist()[1:3] == pytest.approx(
        [66, left + 0.3 * left * (1 - left / 200)], rel=1e-3
    )
    assert table["p_catch_not_taken"].tolist()[1:] == [0, 1, 1]


def test_the_metrics_by_hand():
    loop = loop_of(
        rules.NoCatch(), years=3, replicates=2, long_term=[2007, 2008], short_term=[2006, 2006]
    )
    run = outcome(loop)
    run |= {
        "biomass": np.array([[9, 9, 1, 5], [0, 0, 3, 3]]),
        "catch": np.array([[2, 4, 0], [0, 0, 0.0]]),
    }
    run |= {"LRP": np.array([2, 2]), "USR": np.array([4, 4]), "is_over": np.eye(2, 3, dtype=bool)}
    row = loop.table().iloc[0]
    expected = [0.75, 0.5, 0.25, 0, 2 / 3, 0.5, 1, 1, 0.75]
    names = [f"p_{x}{y}" for x in ("above_lrp", "above_usr", "below_fmsy") for y in ("", "_worst")]
    assert row[[*names, "short_catch", "long_catch", "catch_change"]].tolist() == pytest.approx(
        expected
    )
    assert row["p_above_lrp_se"] == 0.25 and not row["meets"] and row["is_close"]


def test_the_reference_set_has_its_mean_and_its_worst():
    fits = {"rich": FIT, "poor": made_up_fit(draws=250, r=0.1), "own": delay_fit()}
    options = {"low": rules.ConstantCatch(2), "high": rules.ConstantCatch(8)}
    loop = cd.ClosedLoop(fits, options, replicates=50, thresholds={"p_above_lrp": 0.6})
    by_model, summary = loop.table()["p_above_lrp"].unstack(), loop.summary()
    assert summary.loc["mean", "p_above_lrp"].to_dict() == pytest.approx(by_model.mean().to_dict())
    assert summary.loc["worst", "p_above_lrp"].to_dict() == by_model.min().to_dict()
    assert summary.loc["worst", "meets"].tolist() == [True, False]


def test_a_model_of_your_own_with_ages_is_an_operating_model_and_an_assessment():
    model = ThreeAges(small_table(), indices=["survey", "cpue"])
    fit = fit_from(model, 300, biomass=60.0, numbers=[20, 8, 8])
    projected = fit.project([3], 8).table()["median"]
    ours = loop_of(rules.ConstantCatch(3), fit, replicates=600).status()["median"]
    np.testing.assert_allclose(ours, projected, rtol=0.05)
    changes = {"scenarios": {"few": {"parameters": {"R": 0.5}}}, "years": 3}
    loop = loop_of(rules.Ramp(draws=600), fit, lag=0, **changes)
    assert (loop.by_scenario()["long_catch_difference"].iloc[1] < 0) and not loop.refits()[
        "sampled"
    ].any()
    with pytest.raises(cd.InputError, match="productivity cannot follow a step"):
        loop_of(rules.NoCatch(), fit, scenarios={"poor": {"productivity": 0.5}})


def test_tuning_finds_the_boldest_value_that_keeps_the_risk():
    def own(data, catch=1):
        return catch

    loop = cd.ClosedLoop(
        {"m": FIT}, {"p": rules.ConstantCatch(1), "own": own}, replicates=100, years=9
    )
    tuned = loop.tune(["p", "own"], "catch", between=[0, 40], risk=0.2)
    assert tuned.table()["p_above_lrp"].between(0.8, 0.815).all()
    assert tuned.tables()["tuning"]["value"].tolist() == [tuned.procedures["p"].catch] * 2
    assert loop.procedures["p"].catch == 1 and loop.table()["p_above_lrp"].eq(1).all()
    careful = loop.tune("p", "catch", between=[0, 40], risk=0.2, worst_year=True)
    assert careful.procedures["p"].catch < tuned.procedures["p"].catch
    with pytest.raises(cd.InputError, match=r"The risk is 0\.0% at 0 and 0\.0% at 1"):
        loop.tune("p", "catch", between=[0, 1])


def test_a_procedure_gives_on_real_data_what_it_gave_in_the_loop():
    for rule in (rules.IndexTarget(), rules.IndexRatio()):
        loop = loop_of(
            rule, lag=2, replicates=200, catch_cv=0.1, interim={2006: 4}, indices=["survey"]
        )
        run, years = outcome(loop), range(2006, 2010)
        since = {x: dict(zip(years, run[x][0], strict=False)) for x in ("catch", "advice")}
        values = dict(zip(years[:3], run["indices"][0, 0], strict=False))
        table = loop.advise(
            "p", values, catches=since["catch"], advice=since["advice"], interval=0.9999
        )
        assert table.index.tolist() == [2010] and table["catch"].item() == pytest.approx(
            run["advice"][0, 4]
        )
        assert not table["is_exceptional"].item()
    with pytest.warns(cd.CodendWarning, match="Exceptional circumstances: survey in 2006"):
        assert loop.advise("p", {2006: 200})["is_exceptional"].item()
    with pytest.warns(cd.CodendWarning, match="catch of 2007 does not use survey in 2006"):
        loop.advise("p", {2006: 30}, year=2007)


@given(st.floats(0, 100), st.integers(0, 3), st.integers(1, 4), st.integers(0, 99))
def test_every_procedure_meets_the_same_luck(catch, lag, every, seed):
    options = {"lag": lag, "every": every, "seed": seed, "years": 4, "catch_cv": 0.1}
    usual = outcome(loop_of(rules.NoCatch(), **options))
    fished = outcome(loop_of(rules.ConstantCatch(catch), **options))
    errors = [x["indices"][:, 0] / x["biomass"][:, 1:] for x in (usual, fished)]
    np.testing.assert_allclose(*errors)
    assert (fished["biomass"] <= usual["biomass"]).all() and (fished["catch"] >= 0).all()


@pytest.mark.parametrize(
    ("procedure", "options", "message"),
    [
        (rules.NoCatch, {}, r"needs its brackets"),
        (0.5, {}, "must be one of codend.procedures"),
        ({"rule": "IndexRation"}, {}, "Did you mean 'IndexRatio'"),
        (lambda data: data.biomass, {}, "Procedure 'p': <lambda> failed for 2006"),
        (lambda data: np.nan, {}, "one catch of zero or more"),
        (lambda data: data.index, {}, "one catch of zero or more"),
        (rules.IndexRatio(3, 4), {}, "needs 7 values of 'survey', which has 5"),
        (rules.IndexSlope(index="cpue"), {"indices": ["survey"]}, "'cpue' does not go on"),
        (rules.NoCatch(), {"catch_cv": 10}, "write 0.1 for 10%"),
        (rules.NoCatch(), {"thresholds": {"p_above_lrp": 90}}, "write 0.9 for 90%"),
        (rules.NoCatch(), {"long_term": [36, 50]}, "at least 2006"),
        (rules.NoCatch(), {"scenarios": {"a": {"productivty": 1}}}, "Did you mean 'productivity'"),
        (rules.NoCatch(), {"scenarios": {"a": {"parameters": {"B0": 2}}}}, "'B0' is no parameter"),
        (rules.NoCatch(), {"scenarios": {"a": {"missed_years": [2]}}}, "at least 2006"),
        (rules.NoCatch(), {"scenarios": {"a": {"design": "x"}}}, "needs the loop's designs"),
        (rules.NoCatch(), {"scenarios": {"base": {}}}, "already named base"),
    ],
)
def test_bad_arguments_are_refused_before_any_run(procedure, options, message):
    with pytest.raises(cd.InputError, match=message):
        loop_of(procedure, **options)


def test_a_catch_in_another_unit_is_doubted():
    with pytest.warns(cd.CodendWarning, match="Check its unit"):
        loop_of(rules.ConstantCatch(5000))


def test_a_fit_that_failed_its_check_is_named_in_a_warning_and_in_the_report():
    with pytest.warns(cd.CodendWarning, match="m failed its check"):
        loop = loop_of(rules.NoCatch(), exact_fit())
    assert "m: THIS FIT FAILED" in loop._chapter(Language("en"), {}).alerts[0]


@pytest.mark.parametrize("lag", [1, 2])
def test_interim_catches_are_known_to_the_loop_and_to_its_advice_alike(lag):
    loop = loop_of(rules.CurrentCatch(), exact_fit(), lag=lag, interim={2006: 3, 2007: 4})
    assert outcome(loop)["advice"][0, 2:] == pytest.approx(4)
    assert loop.advise("p")["catch"].item() == 4


def test_a_ramp_refuses_a_late_value_of_a_year_that_its_fit_spans():
    table = small_table()
    late = table.assign(survey=[*table["survey"][:-1], np.nan])
    fit = made_up_fit(cd.SurplusProduction(late, indices=["survey"]))
    by_year = table.set_index("year")
    with pytest.raises(cd.InputError, match="spans 2005, and lacks that value of 'survey'"):
        rules.Ramp(fit)(rules.Data(by_year["catch"], {"survey": by_year["survey"].dropna()}))


def test_a_ramp_uses_the_survey_of_an_interim_year_once_its_lag_shows_it():
    def second_catch(value):
        stock, rule = FIT._fitted, rules.Ramp(FIT, draws=500)
        history = History(stock, Schedule(2005, [4], 3, 2, 1, 0, 0, "survey", 1), 1)
        history.catch[0, history.at(2006)] = history.advice[0, history.at(2007)] = 4
        history.indices["survey"][0, history.at(2006)] = value
        run = Run(np.random.default_rng(0), None, np.zeros((1, 3), int))
        return [rule._catches(history.seen(year), run).item() for year in (2007, 2008)]

    low, high = second_catch(25), second_catch(45)
    assert low[0] == high[0] and low[1] < high[1]


def test_advice_that_rests_on_a_failed_fit_fails_its_batch(tmp_path):
    failed = made_up_fit(draws=10)
    new = pd.DataFrame({"stock": ["a"], "year": 2006, "survey": 30})
    with pytest.warns(cd.CodendWarning):
        batch = cd.for_each(
            "stock",
            new,
            lambda x: cd.InterimUpdate(failed, x, index="survey", window=1),
            folder=tmp_path,
        )
    assert batch.failed == ["a"]


def test_advice_is_only_for_a_year_of_decision():
    loop, new = loop_of(rules.IndexRatio(), every=3, replicates=200), {2006: 30}
    assert loop.advise("p", new).index.tolist() == [2009]
    with pytest.raises(cd.InputError, match="catch of 2007 is that of 2006"):
        loop.advise("p", new, year=2007)


def test_an_old_interim_catch_is_not_the_last_advice():
    loop = loop_of(rules.IndexRatio(), interim={2006: 5})
    assert loop.advise("p", catches={2007: 3, 2008: 2})["last_advice"].item() == 2


def test_a_ramp_says_which_catches_it_does_not_take():
    by_year = small_table().set_index("year")
    seen = rules.Data({2004: 9, 2005: 40}, {"survey": by_year["survey"].dropna()})
    with pytest.warns(cd.CodendWarning, match="own catch of 2005, and not"):
        rules.Ramp(made_up_fit(), draws=500)(seen)


def test_a_fit_that_rests_on_a_failed_step_marks_all_that_rests_on_it():
    fit, english = made_up_fit(), Language("en")
    fit._rest_on(["growth"])
    with pytest.warns(cd.CodendWarning, match="not fit for advice"):
        results = [
            cd.Ensemble({"a": fit, "b": made_up_fit()}),
            cd.Bridge(fit, fit),
            loop_of(rules.NoCatch(), fit),
        ]
    results.append(cd.InterimUpdate(fit, {2006: 25}, index="survey", window=1))
    for result in results:
        assert result._has_failed and "RESTS ON growth" in result._chapter(english, {}).alerts[0]
    assert loop_of(rules.Ramp(fit, draws=500), made_up_fit(), years=1)._has_failed


def test_new_values_from_a_failed_index_say_so():
    index = cd.Index(pd.DataFrame({"year": [2006, 2007], "estimate": [25, 26], "cv": 0.2}))
    failed = cd.Index(parts_of(index).warned(FAILED, True))
    with pytest.warns(cd.CodendWarning, match="Check the index survey: it rests on a fit"):
        update = cd.InterimUpdate(made_up_fit(), failed, index="survey", window=1)
    assert update._has_failed and update._chapter(Language("en"), {}).alerts
    with pytest.warns(cd.CodendWarning, match="rests on a fit that failed"):
        rules.Data({2006: 1}, failed)


@pytest.mark.filterwarnings("ignore:The loop did not simulate", "ignore:Exceptional")
def test_a_report_does_not_call_an_untested_value_tested():
    loop = loop_of(rules.IndexRatio(), indices=["survey"], replicates=200)
    new = {"survey": {2006: 25}, "cpue": {2006: 0.2}}
    chapter = loop._chapter(Language("en"), {"advise": {"procedure": "p", "new_values": new}})
    assert "range that was tested" not in " ".join(chapter.summary)
    assert "cpue in 2006 has no range to be judged by." in chapter.cautions
    tables = loop.tables(advise={"procedure": "p", "new_values": {2006: 200}})
    assert loop._cautioned_with(tables)[-1] == "exceptional circumstances"
