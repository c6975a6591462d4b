"""Covariates: reading them, their density, and each tow's own conversion."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import expit

import codend as cd
from codend.calibration import patterns
from codend.calibration.comparison import CalibrationComparison
from codend.terms.spline import Basis
from tests.calibration import studies
from tests.calibration.support import as_long, made_up_calibration, small_tows
from tests.calibration.test_density import slopes
from tests.support import evaluator, fit_of_prior, validation_file

TOWS = studies.with_covariates(stations=12).drop(columns=["longitude", "latitude"])
TERMS = ["period:length", "s(depth, k=4)", "temperature"]


@pytest.fixture(scope="module")
def made_up():
    return fit_of_prior(cd.Calibration(TOWS, covariates=TERMS, knots=4), 100)


@pytest.fixture(scope="module")
def fit():
    model = cd.Calibration(studies.with_covariates(), covariates=["period:length", "s(depth)"])
    return model.fit(seed=1, progress=False)


def test_the_sampled_density_is_that_of_the_equations():
    tows = TOWS[TOWS["station"] <= 6]
    model = cd.Calibration(tows, structure="BI2", covariates=TERMS, knots=4)
    graph = model._graph()
    evaluate, flat = evaluator(graph, [graph.model[x] for x in ("rho_coefficients", "parameters")])
    stations = tows.groupby("station").first()
    depths = Basis.penalised(
        np.quantile(stations["depth"], [0, 1 / 3, 2 / 3, 1]), stations["depth"].to_numpy()
    ).at(tows["depth"])
    curve, is_night = model._design.basis.at(tows["length"]), tows["period"] == "night"
    warmth = tows["temperature"] - stations["temperature"].mean()

    def natural(position):
        _, coefficients, parameters = evaluate(position)
        return np.concatenate([coefficients, parameters[[2, -2, -1]]])

    def expected(position):
        own, (level, slope, of_depth, of_warmth), night, depth, sds = np.split(
            natural(position), [4, 8, 10, 12]
        )
        logit = curve @ own + is_night * (curve @ [level, slope, *night])
        logit += depths[:, 1:] @ [of_depth, *depth] + of_warmth * warmth
        total = stats.binom.logpmf(tows["count_a"], tows["count_a"] + tows["count_b"], expit(logit))
        priors = [2.5, 1, 1, 1, model.priors["s(depth) slope"].sd, model.priors["temperature"].sd]
        line = stats.norm.logpdf([*own[:2], level, slope, of_depth, of_warmth], 0, priors)
        wiggles = stats.norm.logpdf([own[2:], night, depth], 0, sds[:, None])
        parts = (total, line, wiggles, stats.halfnorm.logpdf(sds, 0, 0.5))
        return sum(map(np.sum, parts)) + np.linalg.slogdet(slopes(natural, position))[1]

    points = np.random.default_rng(1).normal(0, 0.4, (3, flat.size))
    assert np.ptp([evaluate(x)[0] - expected(x) for x in points]) < 1e-5


def test_the_truth_is_recovered_by_day_and_night_and_at_each_depth(fit):
    for period, depth in [("day", 80), ("night", 80), ("day", 230), ("night", 230)]:
        table = fit.conversion({"period": period, "depth": depth}).table(0.999, lengths=[13, 37])
        truth = np.exp(studies.log_rho_by_condition(table.index, period == "night", depth))
        assert ((table["lower"] < truth) & (truth < table["upper"])).all()
        assert table["log_se"].max() < 0.2
    assert set(fit.check().table()["result"]) == {"pass"}


def test_a_fit_with_covariates_keeps_the_contract(fit):
    assert cd.testing.check_model(fit.model, backends="native", report=False)["holds"].all()


def test_the_check_finds_the_patterns_that_a_fit_leaves_out(fit):
    plain = fit.model.replace(covariates=[]).fit(seed=1, progress=False)
    found = patterns.p_values(plain._design.conditions, plain._departures_from_rho)
    assert max(found["depth"], found["period"]) < 0.001 < 0.01 < found["place"]
    assert plain.check().table().loc["patterns", "result"] == "caution"
    assert {f"residuals_by_{x}" for x in ("depth", "period", "place")} < set(plain.figures())
    table = cd.compare({"with": fit, "without": plain}, progress=False).table()
    assert table.loc["without", "clearly_worse"]


@pytest.mark.slow
def test_compare_says_which_covariates_are_needed(fit):
    model = fit.model.replace(covariates=["period:length", "depth", "temperature"])
    verdicts = model.compare(["BB5"], seed=1, progress=False).covariates()["verdict"]
    assert verdicts["period:length"] == verdicts["depth"] == "needed" != verdicts["temperature"]


def test_haddock_by_day_and_night_agree_with_glmmtmb():
    file, columns = validation_file("paired/haddock_day_night.csv"), {"length": "length_cm"}
    model = cd.Calibration(file, columns=columns, structure="BB1", covariates=["period"])
    fit = model.fit(seed=1, progress=False)
    day, night = (np.log(fit.conversion(where={"period": x}).rho()) for x in "DN")
    assert float(day.median()) == pytest.approx(-1.315, abs=0.146 / 2)
    assert float((night - day).median()) == pytest.approx(0.586, abs=0.249 / 2)
    assert float((night - day).std()) == pytest.approx(fit.summary().loc["period[N]", "sd"], 0.01)
    assert fit.check().ok


def test_patterns_are_found_by_chance_as_often_as_their_level():
    random = np.random.default_rng(1)
    conditions = pd.DataFrame(random.uniform(0, 24, (40, 4)))
    conditions.columns = ["depth", "hour", "longitude", "latitude"]
    found = pd.DataFrame(
        patterns.p_values(conditions, random.standard_t(3, 40)) for _ in range(150)
    )
    assert all(stats.kstest(found[name], "uniform").pvalue > 0.001 for name in found)


@pytest.mark.parametrize("hours", [[6.5, 18.25], [630, 1815], ["6:30", "18:15"], ["6h30", "18h15"]])
def test_hours_are_read_in_each_usual_form(hours):
    tows = small_tows(time=np.repeat([*hours, None], [4, 3, 2]))
    assert cd.Calibration(tows)._design.conditions["hour"].tolist()[:2] == [6.5, 18.25]


def test_a_depth_that_no_result_rests_on_may_be_anything():
    model = cd.Calibration(small_tows(depth=["deep", 3, 4, None, 5, 6, 7, None, None]))
    assert made_up_calibration(model).check().ok


def test_rivals_leave_out_each_term_and_its_priors():
    priors = {"temperature": "Normal(0, 0.1)", "sigma_effect[s(depth)]": "HalfNormal(1)"}
    rivals = cd.Calibration(TOWS, covariates=[*TERMS, "period"], priors=priors)._rivals()
    assert list(rivals)[-4:] == ["BB7", "BB5-period_length", "BB5-s_depth_k_4", "BB5-temperature"]
    assert "BB1" not in rivals and "temperature" not in rivals["BB5-temperature"].priors
    assert rivals["BB5-s_depth_k_4"].priors["temperature"].sd == 0.1


def test_a_model_that_drops_a_renamed_covariate_can_be_made_again():
    model = cd.Calibration(TOWS, covariates="warmth", columns={"warmth": "temperature"})
    for simpler in (model._rivals(["BB1"])["BB1-warmth"], model.replace(covariates=[])):
        assert "warmth" not in simpler.replace().priors


def test_a_weighted_conversion_has_an_effect_in_only_the_draws_of_fits_with_it():
    model = cd.Calibration(TOWS, covariates="period", structure="BB1")
    fits = {name: fit_of_prior(x, 100) for name, x in model._rivals(["BB1"]).items()}
    rows = pd.DataFrame({"elpd": [-1.0, -2], "refitted": False, "unreliable": False})
    comparison = CalibrationComparison(fits, dict.fromkeys(fits, rows.rename_axis("station")))
    day, night = (comparison.conversion({"period": x}).rho() for x in ("day", "night"))
    assert float((day == night).mean()) == 0.5
    assert comparison.covariates().loc["period", "verdict"] == "not needed"


def changed(column, row, value):
    tows = TOWS.astype({column: object})
    tows.loc[row, column] = value
    return tows


@pytest.mark.parametrize(
    ("tows", "terms", "problem"),
    [
        (TOWS, ["dpeth"], "no column 'dpeth'. Did you mean 'depth'"),
        (TOWS, ["length"], "names no column but the length"),
        (TOWS, ["(1 | period)"], "only random effect"),
        (TOWS, ["depth", "factor(depth)"], "both a factor and a number"),
        (TOWS, ["s(depth, k=20)"], "too few for k=20"),
        (TOWS, ["s(depth, bs='cc', period=24)"], "off the cycle"),
        (TOWS.assign(phi=TOWS["depth"]), ["phi"], "parameter's name"),
        (TOWS.assign(twice=2 * TOWS["depth"]), ["depth", "twice"], "cannot tell twice from"),
        (TOWS.assign(period="day"), ["period"], "only one level"),
        (changed("depth", 3, None), ["depth"], "'depth': no value in row 3"),
        (changed("depth", 3, 77), ["depth"], "second value in row 3"),
        (changed("period", 3, "dusk"), ["period"], "second value in row 3"),
    ],
)
def test_bad_covariates_are_refused(tows, terms, problem):
    with pytest.raises(cd.InputError, match=problem):
        cd.Calibration(tows, covariates=terms)


def test_two_tows_share_the_mean_of_their_numbers_even_across_midnight():
    tows = as_long(TOWS.assign(effort_a=1, effort_b=1))
    is_second = tows["gear"] == "B"
    tows = tows.assign(depth=10 * tows["station"] + 4 * is_second)
    tows = tows.assign(hour=(22.5 + tows["station"] + is_second) % 24)
    model = cd.Calibration(tows, covariates=["depth", "s(hour, bs='cc')"])
    assert model._design.values["depth"][:2] == [12, 22]
    assert model._design.values["hour"][:2] == [0, 1]


def test_one_conversion_needs_every_covariate(made_up):
    with pytest.raises(cd.InputError, match=r"depends on depth, temperature\. Choose one"):
        made_up.conversion({"period": "day"}).rho()
    with pytest.raises(cd.InputError, match="No period 'D' was fitted"):
        made_up.conversion({"period": "D"})
    with pytest.raises(cd.InputError, match="Did you mean 'depth'"):
        made_up.conversion({"dpth": 3})
    with pytest.warns(cd.CodendWarning, match="depth 900 is outside"):
        far = made_up.conversion({"period": "day", "temperature": 4, "depth": 900})
    end = made_up.conversion({"period": "day", "temperature": 4, "depth": TOWS["depth"].max()})
    assert far.rho().equals(end.rho())
    assert made_up.conversion().table().index.names == ["period", "depth", "temperature", "length"]


def test_two_cases_of_one_fit_are_two_paths(made_up):
    day, night = (made_up.conversion({"period": x}) for x in ("day", "night"))
    with pytest.raises(cd.InputError, match="Two paths"):
        cd.Conversion.chain([day, night], gears=("A", "B"))


def survey_tows(seed=0):
    random = np.random.default_rng(seed)
    tows = studies.survey_tows(random, 0, strata=2, years=2, tows=2, fish=10)
    own = TOWS.groupby("station").first().sample(16, replace=True, random_state=seed)
    return tows.join(own[["period", "depth", "temperature"]].reset_index(drop=True), on="station")


@given(st.integers(0, 5), st.sampled_from("AB"))
def test_each_tow_takes_its_own_conversion_in_every_draw(made_up, seed, to):
    tows = survey_tows(seed)
    survey = studies.survey_of(tows).convert(made_up, to=to)
    totals, medians = np.zeros((2, 4000)), np.zeros(2)
    for _, tow in tows.groupby("station"):
        first = tow.iloc[0]
        conversion = made_up.conversion(first[["period", "depth", "temperature"]].to_dict())
        log_rho = np.resize(np.log(conversion.rho(tow["length"].tolist())), (4000, len(tow)))
        log_rho *= (first["gear"] != to) * (1 if to == "A" else -1)
        share = (tow["catch"] / tow["effort"] / 4 * 1000 / 0.04).to_numpy()
        totals[first["year"] - 2001] += np.exp(log_rho) @ share
        medians[first["year"] - 2001] += np.exp(np.median(log_rho, axis=0)) @ share
    np.testing.assert_allclose(survey.stratified_index()["total"], medians, rtol=1e-9)
    np.testing.assert_allclose(
        survey._cells.conversion_errors, np.log(totals.T / medians), atol=1e-9
    )
    assert survey.inputs().droplevel(0).loc["depth", "role"] == "covariate"


def test_a_saved_fit_keeps_its_surveys_conversions(made_up, tmp_path):
    survey = studies.survey_of(survey_tows()).convert(made_up, to="B", where={"temperature": 4})
    fit = fit_of_prior(cd.StratumAR1(survey), 20)
    fit.save(tmp_path / "fit.nc")
    again = cd.load(tmp_path / "fit.nc").model.data
    assert again.stratified_index().equals(survey.stratified_index())


def test_a_survey_is_told_what_its_tows_lack(made_up):
    tows = survey_tows()
    is_first = tows["station"] == 0

    def convert(tows, **options):
        return studies.survey_of(tows, **options).convert(made_up, to="B")

    with pytest.raises(cd.InputError, match="a tow's second value in row 2"):
        convert(tows.assign(depth=tows["depth"].mask(tows.index == 2, 111)))
    with pytest.warns(cd.CodendWarning, match=r"'depth': 1 of 8 tows lie outside .* in row 0\."):
        convert(tows.assign(depth=tows["depth"].mask(is_first, 450)))
    with pytest.raises(cd.InputError, match="no value in row 0"):
        convert(tows.assign(depth=tows["depth"].mask(is_first)))
    with pytest.raises(cd.InputError, match="a level that was not fitted in row 0"):
        convert(tows.assign(period=tows["period"].mask(is_first, "dusk")))
    with pytest.raises(cd.InputError, match=r"no column 'depth'.*where="):
        convert(tows.drop(columns="depth"))
    with pytest.raises(cd.InputError, match="day_night has already put every tow on night"):
        convert(tows, day_night=1.5)
    # The standard gear's own tows need no conversion, and so no covariate.
    assert convert(tows.assign(depth=tows["depth"].mask(tows["gear"] == "B"))).index()
