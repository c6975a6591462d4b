from functools import cache

import numpy as np
import pandas as pd
import pytest

import codend as cd
from codend.analysis.reading import read_analysis
from codend.regression import held_out
from tests.catch_rates import simulated
from tests.support import ROOT, fit_of_prior, validation_file
from tests.survey.support import small_survey, small_tows

NEW = pd.DataFrame({"year": 2015, "stratum": 401, "hour": 12, "temperature": 3, "distance": [1, 2]})
MARITIMES = 'american_plaice_number ~ s(temperature, k=5) + s(hour, bs="cc") + (1 | year:stratum)'


@pytest.fixture(scope="module")
def fit():
    return read_analysis(ROOT / "models" / "catch_rate").steps[0].model.fit(seed=1, progress=False)


def test_a_noon_peak_is_recovered_and_joins_smoothly_at_midnight(fit):
    curve, hours = fit.effect("s(hour)", 0.999), simulated.tows()["hour"]
    truth = simulated.by_hour(curve.index) - simulated.by_hour(hours).mean()
    assert ((curve["lower"] < truth) & (truth < curve["upper"])).all()
    assert abs(curve["median"].idxmax() - 12) <= 1.5
    around = pd.concat([NEW[:1].assign(hour=x) for x in (23.998, 23.999, 0, 0.001)])
    etas = fit.model._parts[0].effects(
        fit._posterior, fit._design.new_frame(cd.read_table(around), [], False), 4
    )
    assert abs(np.diff(etas, 2)).max() < 1e-6
    table = fit.summary(0.999)
    for name, value in {"dispersion": 1.5, "sigma[year:stratum]": 0.6}.items():
        assert table.loc[name, "lower"] < value < table.loc[name, "upper"]
    assert (fit.residual_checks()["p"] > 0.05).all()


def test_predictions_apply_the_offset_and_match_levels_by_label(fit):
    table = fit.predict(NEW)
    np.testing.assert_allclose(table.iloc[1], 2 * table.iloc[0])
    np.testing.assert_allclose(fit.predict(NEW, scale="link"), np.log(table), atol=1e-4)
    pd.testing.assert_frame_equal(fit.predict(NEW.assign(stratum="401.0")), table)
    np.testing.assert_allclose(fit.predict(simulated.tows()[::-1])[::-1], fit.predict())
    with pytest.raises(cd.InputError, match="no column 'distance'"):
        fit.predict(NEW.drop(columns="distance"))
    with pytest.raises(cd.InputError, match="new level of year:stratum in row 0"):
        fit.predict(NEW.assign(year=1999))
    new = fit.predict(NEW.assign(year=1999), new_levels=True)
    typical = fit.predict(NEW.drop(columns="year"), without=["year:stratum"])
    np.testing.assert_allclose(new.iloc[1], 2 * new.iloc[0])
    assert (new["upper"] > 2 * typical["upper"]).all()
    with pytest.raises(cd.InputError, match="off the cycle"):
        fit.predict(NEW.assign(hour=1830))
    with pytest.warns(cd.CodendWarning, match="outside the range"):
        fit.predict(NEW.assign(temperature=20))


def test_the_day_night_factor_reaches_a_survey(fit):
    hours = np.arange(7.05, 31, 0.1)
    rates = np.exp(simulated.by_hour(hours))
    rho = fit.conversion().table(0.999).iloc[0]
    assert rho["lower"] < rates[:120].mean() / rates[120:].mean() < rho["upper"]
    plain, survey = (small_survey(small_tows(period="day"), day_night=x) for x in (1, fit))
    ratio = plain.stratified_index()["total"] / survey.stratified_index()["total"]
    np.testing.assert_allclose(ratio, rho["median"], rtol=0.01)
    assert (survey.index().sources()["conversion"] > 0).all()


def test_a_saved_fit_predicts_the_same(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded = cd.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(loaded.predict(NEW), fit.predict(NEW))
    pd.testing.assert_frame_equal(loaded.residuals(), fit.residuals())


def test_integrating_a_group_out_agrees_with_reweighting(fit):
    (part,), draws = fit.model._parts, fit._posterior
    (eta,) = fit._design.etas(draws)
    plain, _ = held_out.importance_sampled(fit._design.distribution(draws).logpdf(part.y).T[:5])
    rows = [held_out.given_others(part, part.last, draws, eta, row) for row in range(5)]
    # Each is a mean over 6,000 draws of a density whose CV is under a half.
    np.testing.assert_allclose(held_out.importance_sampled(np.array(rows))[0], plain, atol=0.03)


def test_a_hurdle_applies_its_offset_once():
    model = cd.CatchRate(
        simulated.tows(), "number ~ hour", family="hurdle_gamma", offset="log(distance)"
    )
    made_up = fit_of_prior(model, 20)
    np.testing.assert_allclose(*made_up.predict(NEW).to_numpy() * [[2], [1]])
    assert made_up.effect("hour").index.names == ["part", "hour"]


@pytest.mark.slow
def test_the_true_model_wins_and_residual_checks_find_a_wrong_one(fit):
    flat = fit.model.replace(formula="number ~ s(temperature, k=5) + (1 | year:stratum)")
    fits = {"true": fit, "flat": flat.fit(seed=1, progress=False)}
    table = cd.compare(fits, progress=False).table()
    assert list(table.index) == ["true", "flat"] and table.loc["flat", "clearly_worse"]
    assert fit.deviance_explained() > fits["flat"].deviance_explained()
    poisson = fit.model.replace(family="poisson").fit(seed=1, progress=False)
    assert (poisson.residual_checks()["p"] < 0.05).all()
    assert poisson.check().table().loc["residuals", "result"] == "caution"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("response", "options"),
    [
        ("log(number)", {"family": "gaussian", "drop_zeros": True}),
        ("number > 0", {"family": "bernoulli", "offset": None}),
        ("number", {"family": "hurdle_gamma"}),
    ],
)
def test_each_family_finds_the_noon_peak(fit, response, options):
    right = 's(temperature, k=5, bs="cs") + s(hour, bs="cc") + (1 | year:stratum)'
    other = fit.model.replace(formula=f"{response} ~ {right}", **options).fit(
        seed=1, progress=False
    )
    assert abs(other.effect("hour").tail(49)["median"].to_numpy().argmax() / 2 - 12) <= 3


def maritimes():
    table = pd.read_csv(validation_file("survey/maritimes_summer_tows.csv"))
    start = pd.to_datetime(table["start"])
    table = table.assign(
        hour=start.dt.hour + start.dt.minute / 60, temperature=table["bottom_temperature_c"]
    )
    return table.query("2000 <= year <= 2017").dropna(subset=["temperature", "hour", "distance_nm"])


@cache
def plaice(sigma="default"):
    priors = {"sigma[s(temperature)]": sigma}
    return cd.CatchRate(maritimes(), MARITIMES, offset="log(distance_nm)", priors=priors).fit(
        seed=1, progress=False
    )


STRAIGHT = pytest.mark.xfail(strict=True, reason="mgcv picks a line; see docs/validation.md")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("term", "sigma"),
    [
        ("s(hour)", "default"),
        pytest.param("s(temperature)", "default", marks=STRAIGHT),
        ("s(temperature)", "Fixed(0.0001)"),
    ],
)
def test_curves_on_the_maritimes_tows_are_inside_the_bands_of_mgcv(term, sigma):
    expected = pd.read_csv(ROOT / "tests" / "fixtures" / "mgcv_curves.csv", index_col="term")
    curve, theirs = plaice(sigma).effect(term)["median"], expected.loc[term]
    np.testing.assert_allclose(curve.index, theirs["x"], atol=1e-3)
    explained = expected.loc["deviance explained", "effect"]
    assert plaice(sigma).deviance_explained() == pytest.approx(explained, abs=0.02)
    assert (abs(curve.to_numpy() - theirs["effect"]) < 1.96 * theirs["se"]).all()


def test_the_predation_index():
    columns = {
        "station": [1, 1, 2],
        "length": [20, 30, np.nan],
        "count": [5, 2, 0],
        "weight": [1, 16, np.nan],
        "temperature": 5,
    }
    index = cd.predation_index(pd.DataFrame(columns), longer_than=25)
    assert index.to_dict() == pytest.approx({1: 2 * 8 * np.exp(0.18), 2: 0})


def test_the_capelin_figures():
    """Chamberland et al. (2022), section 2.6."""
    given = {"mean_weight": 0.0085e-3, "trawlable_units": 1_806_408, "q": 0.0045}
    row = cd.rough_exploitation(mean_number=330.4, catch=10_000, **given).loc[0.0045]
    assert (
        list(row[:2].round()) == [5073, 1_127_359]
        and row["exploitation"] == 10_000 / row["biomass"]
    )
    with pytest.raises(cd.InputError, match="catch is missing or impossible in 2001"):
        cd.rough_exploitation(mean_number={2000: 1, 2001: 2}, catch={2000: 1}, **given)
