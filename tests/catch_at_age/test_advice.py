"""Reference points, projections and the rest of the advice, on invented draws."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import codend as cd
from codend import procedures
from codend.advice.protocol import Streams
from codend.analysis.reading import read_analysis
from codend.catch_at_age.future import AgeFuture
from codend.report.language import Language
from tests.catch_at_age.support import plausible_fit, small_model, small_tables
from tests.population.test_designs import operating_model
from tests.support import ROOT, made_up_fit
from tests.survey_data.support import example

pytestmark = pytest.mark.filterwarnings("ignore:.*fail(ed|s) (its|their) check")
BIOLOGY = small_tables()["biology"]
WEIGHT, MATURE, M = (BIOLOGY[x].to_numpy() for x in ("stock_weight", "maturity", "M"))
CAUGHT = small_tables()["data"]["catch_weight"][:5].to_numpy()


@pytest.fixture(scope="module")
def fit():
    return plausible_fit(small_model(recruitment_years=(2010, 2015), resampled_years=(2013, 2018)))


def year_of(numbers, F):
    """Give a year's spawners and catch, and the survivors."""
    left = numbers * np.exp(-F - M)
    spawners = numbers * np.exp(-0.1 * F - 0.2 * M) @ (WEIGHT * MATURE)
    return spawners, (numbers - left) * F / (F + M) @ CAUGHT, np.r_[0, left[:-2], left[-2:].sum()]


def settled(draw, rate, recruits):
    pattern = draw["F"][-3:].mean("year").to_numpy()
    numbers, ssb = np.full(5, 1000.0), 1000.0
    for _ in range(400):
        ssb, catch, numbers = year_of(numbers, rate * pattern / pattern[2:].mean())
        numbers[0] = recruits(ssb)
    return ssb, catch


def test_proxies_are_spawners_per_recruit_times_the_mean_recruitment_of_the_stated_years(fit):
    draw, points = (x.isel(chain=1, draw=3) for x in (fit._posterior, fit._points()))
    mean = float(draw["recruits"].sel(year=slice(2010, 2015)).mean())
    unfished = settled(draw, 0, lambda _: mean)[0]
    ssb, catch = settled(draw, float(points["F_msy"]), lambda _: mean)
    found = [float(points[x]) for x in ("K", "B_msy", "MSY", "LRP")]
    assert found == pytest.approx([unfished, ssb, catch, 0.16 * unfished])
    assert fit.reference_points()["is_proxy"].all()
    stated = plausible_fit(small_model(lrp={"first": 2010, "last": 2012}), 20).reference_points()
    assert stated["is_proxy"][["LRP", "USR"]].tolist() == [False, True]
    said = " ".join(fit._advice(Language("en"), fit._arguments({})).split())
    assert "are proxies" in said and "Spawning biomass in 2020" in said and "xploit" not in said


@pytest.mark.parametrize("curve", ["beverton_holt", "ricker"])
def test_msy_is_the_most_that_a_stock_run_to_equilibrium_yields(curve):
    fit = plausible_fit(small_model(recruitment=curve), 5)
    draw, points = (x.isel(chain=1, draw=3) for x in (fit._posterior, fit._points()))
    alpha, beta = float(draw["alpha"]), float(draw["beta"])

    def recruits(ssb):
        return alpha * ssb * (np.exp(-beta * ssb) if curve == "ricker" else 1 / (1 + beta * ssb))

    best = optimize.minimize_scalar(lambda x: -settled(draw, x, recruits)[1], bounds=(0, 1.5))
    expected = [settled(draw, 0, recruits)[0], *settled(draw, best.x, recruits), best.x]
    assert [float(points[x]) for x in ("K", "B_msy", "MSY", "F_msy")] == pytest.approx(
        expected, 1e-3
    )
    assert not fit.reference_points()["is_proxy"].any()


def test_a_stock_that_cannot_replace_itself_fails_unless_its_points_come_from_its_history():
    options = {"recruitment": "ricker", "priors": {"alpha": "LogNormal(median=0.05, log_sd=0.1)"}}
    past = {"first": 2010, "last": 2012}
    for points, result in (
        ({}, "fail"),
        ({"lrp": past, "usr": {"of": "LRP", "fraction": 2}}, "caution"),
    ):
        table = plausible_fit(small_model(**options, **points), 20).check().table()
        assert table.loc["stock and recruits", "result"].lower() == result


def test_f01_is_where_yield_rises_at_a_tenth_of_its_first_slope(fit):
    draw, own = fit._posterior.isel(chain=0, draw=0), fit._fitted.reference_conditions()

    def slope(rate):
        return np.diff([settled(draw, x, lambda _: 1)[1] for x in (rate, rate + 1e-6)])[0]

    assert slope(own.rate_at_slope(0.1)[0, 0, 0]) / slope(0) == pytest.approx(0.1, abs=1e-3)
    table = fit.per_recruit(0.4)
    assert table.loc["F_40%", "median"] == pytest.approx(fit.reference_points()["median"]["F_msy"])


def test_a_projection_is_the_cohort_equations_with_each_catch_taken():
    options = {"recruitment": "beverton_holt", "unit": "t"}
    priors = dict.fromkeys(["sigma_survival", "sigma_recruitment"], "Fixed(1e-9)")
    fit = plausible_fit(small_model(**options, priors=priors), 5)
    draw = fit._posterior.isel(chain=0, draw=2)
    pattern = draw["F"][-3:].mean("year").to_numpy()
    pattern, found = pattern / pattern[2:].mean(), fit.project([3000], 3, rates=[0.3]).biomass
    for option in range(2):
        numbers, F, expected = draw["numbers"][-1].to_numpy(), draw["F"][-1].to_numpy(), []
        for _ in range(4):
            ssb, _, numbers = year_of(numbers, F)
            numbers[0] = float(draw["alpha"] * ssb / (1 + draw["beta"] * ssb))
            expected.append(ssb)
            rate = optimize.brentq(lambda x, n=numbers: year_of(n, x * pattern)[1] - 3000, 0, 5)
            F = pattern * (rate, 0.3)[option]
        np.testing.assert_allclose(found[0, 2, option, :4], expected, rtol=1e-6)
    assert fit.project([1e9], 1).table()["p_catch_not_taken"].iloc[1] == 1


def test_future_recruits_are_each_draws_own_of_the_stated_years(fit):
    future, random = (
        fit._fitted.future(None, {}, np.arange(2020, 2030), 1),
        np.random.default_rng(1),
    )
    past, seen = fit._posterior["recruits"][0, 0].to_series(), set()
    for _ in range(60):
        future.step(np.zeros(future.biomass.shape), Streams(random, random))
        seen |= set(past.index[past == future._numbers[0, 0, 0, 0]])
    assert seen == set(range(2013, 2019))


def test_an_index_in_weight_has_the_median_and_the_sd_of_its_simulated_ages():
    priors = {"sigma_obs": "Fixed(0.4)", "rho_obs": "Fixed(0.5)"}
    fit = plausible_fit(small_model(correlated_errors=["summer"], priors=priors), 2000)
    values = fit._predict(fit._posterior, np.random.default_rng(1))["value"]
    own = values[..., values["observed_index"] == "summer"].to_numpy().reshape(2, 2000, 14, 5)
    errors = np.log(own @ WEIGHT / fit._fitted.fitted("summer"))
    assert float(errors.mean()) == pytest.approx(0, abs=4 * 0.3 / np.sqrt(4000))
    assert float(errors.std()) == pytest.approx(float(fit._fitted.index_sd("summer").mean()), 0.05)


def test_it_is_an_operating_model_for_a_loop_and_for_survey_designs(fit):
    rules = {"same": procedures.ConstantCatch(3000), "ratio": procedures.IndexRatio()}
    scenarios = {"low": {"productivity": 0.5}, "deadly": {"parameters": {"M": 2}}}
    loop = cd.ClosedLoop({"m": fit}, rules, years=6, replicates=400, scenarios=scenarios)
    ours = loop.status().loc["m", "same"].loc[2026, "median"]
    projected = fit.project([3000], 6).biomass.sel(year=2026)
    assert abs(np.log(ours / projected.median())) < 4 * 1.25 * np.log(projected).std() / 200**0.5
    for name in scenarios:
        assert loop.status(scenario=name).loc["m", "same"].loc[2026, "median"] < 0.8 * ours
    with pytest.raises(cd.InputError, match="CatchAtAge cannot be fitted"):
        cd.ClosedLoop({"m": fit}, {"ramp": procedures.Ramp()}, years=3, replicates=2)
    classes = {"all": {"ages": [1, 5], "depth": 700, "depth_sd": 300}}
    with pytest.raises(cd.InputError, match="numbers_scale"):
        operating_model(numbers=fit, size_classes=classes)
    stock = operating_model(numbers=fit, size_classes=classes, numbers_scale=1000)
    assert stock._stock.numbers[0, -1] / 1000 == pytest.approx(
        fit.at_age().loc["numbers", 2020]["median"]
    )
    compared = cd.DesignComparison(stock, {"a": {"selectivity": "spring"}}, replicates=3).table()
    assert compared["rmse_vulnerable"].between(0, 1).all()


def test_spawning_and_total_biomass_are_not_pooled(fit):
    with pytest.raises(cd.InputError, match="differ in"):
        cd.Ensemble({"a": fit, "b": made_up_fit()})
    with pytest.raises(cd.InputError, match="differ in fbar"):
        cd.Ensemble({"a": fit, "b": plausible_fit(small_model(fbar=(1, 2)), 5)})
    both = cd.Ensemble({"a": fit, "b": plausible_fit(small_model(M_walk=True))})
    assert both.yearly().loc["recruits"].shape == (14, 3) and len(both.project([0], 2).table()) == 4


def test_the_bridge_finds_new_years_and_revised_catches(fit):
    from codend.advice.review.steps import steps_between

    tables = small_tables()
    before = {x: tables[x].query("year < 2020") for x in ("data", "index_data")}
    labels = [x.label for x in steps_between(small_model(**before), small_model(M_walk=True))]
    assert labels == ["New catches", "New years of summer", "New years of spring", "New structure"]
    # The weight caught is as it was.
    revised = before["data"].copy()
    revised.loc[[0, 1], "catch"] += np.array([1, -1]) * CAUGHT[[1, 0]]
    earlier = small_model(**before | {"data": revised})
    assert steps_between(earlier, small_model())[0].label == "Revised data"
    for changes in {"plus_groups": ["spring"]}, {"index_timing": {"summer": 0.1}}:
        assert [x.label for x in steps_between(small_model(), small_model(**changes))] == [
            "Revised data"
        ]
    gap = tables["index_data"].drop(index=11)
    earlier = small_model(**before | {"index_data": gap.query("year < 2020")})
    assert steps_between(earlier, small_model(index_data=gap))[0].label == "New catches"


@pytest.mark.filterwarnings("ignore:.*taken as closed")
def test_a_moratorium_with_a_bycatch_keeps_the_selectivity_of_the_fishery(fit):
    catches = small_tables()["data"]
    trawl = catches.assign(fleet="trawl", catch=catches["catch"] * (catches["year"] < 2017))
    shrimp = catches.query("age < 3").assign(fleet="shrimp", catch=lambda x: x["catch"] / 10)
    closed = plausible_fit(small_model(data=pd.concat([trawl, shrimp])), 20)
    assert closed._spec.fished.tolist() == [7, 8, 9]
    assert (closed.reference_points()["lower"] > 0).all()
    draw, sizes = (
        closed._posterior.isel(chain=0, draw=0),
        closed.project([0], 1, rates=[1.2]).biomass,
    )
    future, random = (
        closed._fitted.future(None, {}, np.arange(2020, 2022), 1),
        np.random.default_rng(1),
    )
    year = future.step(closed._posterior["catch"].to_numpy()[..., -1:], Streams(random, random))
    assert year.exploitation.max() == 0 and np.isfinite(sizes).all()
    np.testing.assert_allclose(future._fished[1][0, 0, 0], draw["F"][-1] + M, rtol=1e-6)
    older = catches.query("age < 4").assign(fleet="shrimp", catch=lambda x: x["catch"] / 10)
    assert (
        "selectivity" in plausible_fit(small_model(data=pd.concat([trawl, older])), 20)._cautioned()
    )


def test_a_proxy_that_no_fishing_reaches_fails_the_check():
    catches = small_tables()["data"].eval("catch = catch * (0.001 + (age > 4))")
    model = small_model(
        data=catches, biology=BIOLOGY.assign(maturity=1, M=1.5), fbar=(5, 5), F_groups="each"
    )
    assert (
        plausible_fit(model, 20).check().table().loc["proxy for Fmsy", "result"].lower() == "fail"
    )


def survey_model(ages):
    years = ages.table().index.unique("year")
    tables = small_tables(years=years.size + 6)
    catches = tables["data"].assign(year=lambda x: x["year"] + years[-1] - 2020)
    options = {"indices": {"rv": ages}, "index_timing": {"rv": 0.7}, "index_data": None}
    return small_model(data=catches, **options)


def test_a_surveys_numbers_at_age_come_with_their_covariance_and_are_saved(tmp_path):
    ages = example().survey("Flounder", "number").at_age(plus_group=5)
    model, year = survey_model(ages), ages.table().index[-1][0]
    rows = model._structure.rows
    own = ((rows.table["series"] == "rv") & (rows.table["year"] == year)).to_numpy()
    kept, given = rows.known[own] + rows.shared[own] @ rows.shared[own].T, ages.covariance(year)
    sds = np.sqrt(np.diag(given))
    assert (abs(kept - given.to_numpy()) < 4 * np.sqrt(2 / 2000) * np.outer(sds, sds)).all()
    fit = plausible_fit(model, 10)
    fit.save(tmp_path / "fit.nc")
    assert cd.load(tmp_path / "fit.nc").residuals().equals(fit.residuals())


def test_an_analysis_file_takes_a_surveys_numbers_at_age(tmp_path):
    ages = example().survey("Flounder", "number").at_age(plus_group=5)
    expected, source = survey_model(ages), ROOT / "models" / "survey_files"
    expected.data.merge(BIOLOGY).to_csv(tmp_path / "catches.csv", index=False)
    files = "\n".join(
        f"{key} = '{source / f'simulated_{key}.csv'}'"
        for key in ("sets", "catches", "lengths", "ages", "species")
    )
    (tmp_path / "analysis.toml").write_text(
        f"[files]\nmodel = 'SurveyData'\n{files}\nlayout = '{source / 'layout.toml'}'\n"
        f"strata = '{source / 'simulated_strata.geojson'}'\n"
        "[rv]\nmodel = 'Survey'\ndata = '@files'\nspecies = 'Flounder'\nmeasure = "
        "'number'\nat_age = { plus_group = 5 }\n"
        "[stock]\nmodel = 'CatchAtAge'\ndata = 'catches.csv'\nfbar = [3, 5]\n"
        "indices = ['@rv.at_age']\nindex_timing = { rv = 0.7 }\n"
    )
    found = read_analysis(tmp_path / "analysis.toml").steps[-1].model
    pd.testing.assert_frame_equal(
        found._structure.rows.table, expected._structure.rows.table, rtol=0.01
    )


class Lorenzen(cd.CatchAtAge):
    default_priors = {"M_at_1kg": "LogNormal(median=0.3, log_sd=0.1)"}

    def natural_mortality(self, M, p):
        return p.M_at_1kg * p.weight**-0.3


class Constant(cd.CatchAtAge):
    default_priors = {"level": "LogNormal(median=20000, log_sd=0.1)"}

    def recruitment(self, ssb, p):
        return p.level * ssb / (ssb + 1)


def test_the_advice_follows_both_hooks():
    fit = plausible_fit(small_model(Lorenzen), 10)
    expected = fit._posterior["M_at_1kg"].to_numpy()[..., None, None] * WEIGHT**-0.3
    np.testing.assert_allclose(fit._fitted.reference_conditions().M, expected)
    with pytest.raises(cd.InputError, match="ignores M"):
        small_model(Lorenzen, M_walk=True)
    fit = plausible_fit(small_model(Constant), 10)
    draw = fit._posterior.isel(chain=0, draw=0)
    unfished = settled(draw, 0, lambda _: float(draw["level"]))[0]
    assert float(fit._points()["K"][0, 0]) == pytest.approx(unfished, 1e-3)
    with pytest.raises(cd.InputError, match="does not use p"):
        small_model(Constant, recruitment="ricker")


@pytest.mark.parametrize("shared", [True, False])
def test_a_hindcast_removes_true_catches_or_holds_f(shared, monkeypatch):
    years = {"first": 2015, "last": 2020, "shared": shared}
    model = small_model(catch_multipliers=years, priors={"catch_multiplier": "Fixed(2)"})
    taken, step = [], AgeFuture.step
    monkeypatch.setattr(AgeFuture, "step", lambda x, c, r: taken.append(c) or step(x, c, r))
    model._dry_run().hindcast(1)
    recorded = model._stock.catch
    assert taken[0] == pytest.approx(2 * recorded[2019])
    assert np.allclose(taken[1], 2 * recorded[2020]) == shared
    assert not np.allclose(taken[1], recorded[2020])


def test_a_multiplier_on_recent_catches_is_cautioned():
    fit = plausible_fit(small_model(catch_multipliers=[2012, 2019]))
    assert "true catch of 2019 is not" in fit.check().table().loc["catches", "detail"]
    loop = cd.ClosedLoop({"m": fit}, {"a": procedures.AverageCatch()}, years=3, replicates=4)
    assert "true catch of 2019" in " ".join(loop._chapter(Language("en"), {}).cautions)


def test_a_bridge_speaks_of_spawning_biomass(fit):
    assert "Spawning biomass" in " ".join(cd.Bridge(fit, fit)._chapter(Language("en"), {}).summary)


def test_a_survey_that_is_given_twice_is_warned_of():
    surveys = small_tables()["index_data"]
    again = surveys.query("series == 'summer'").assign(
        series="again", value=lambda x: 9 * x["value"]
    )
    with pytest.warns(cd.CodendWarning, match="one series given twice"):
        small_model(index_data=pd.concat([surveys, again]))
