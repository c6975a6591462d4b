"""What a production model must say of its data, its priors and its own review."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import codend as cd
from codend.report.language import Language
from tests.production.test_review import simulated_model
from tests.support import fit_of_prior, made_up_fit, small_model, small_table

EN = Language("en")
LATE = pd.Series([3.0, 2, 2.5], [2004, 2005, 2006])


def found(fit, check):
    return fit.check().table().loc[check]


@pytest.mark.parametrize("timing", ["after_catch", "before_catch"])
def test_a_survey_year_after_the_last_catch_is_fitted_with_that_catch_unknown(timing):
    apart = small_model(indices={"survey": "survey", "late": LATE}, timing=timing)
    table = small_table().merge(LATE.rename_axis("year").reset_index(name="late"), how="outer")
    together = small_model(table, indices=["survey", "late"], timing=timing)
    pd.testing.assert_frame_equal(apart.priors.table(), together.priors.table())
    assert apart.priors["missing_catch[2006]"].median == 5 and "no catch is known for 2006" in repr(
        apart
    )
    fit = fit_of_prior(apart, 200)
    assert fit.status().index[-1] == fit.project([1]).table().index[0][1] == 2006
    assert found(fit, "last catch")["result"] == "caution"
    known = fit_of_prior(apart.replace(priors={"missing_catch": "Fixed(4)"}), 200)
    assert found(known, "last catch")["result"] == "pass"
    assert known.catch_history()["median"].tolist() == [*small_table()["catch"], 4]


def test_a_blank_catch_is_still_refused_where_no_late_survey_explains_it():
    with pytest.raises(cd.InputError, match=r"values for 2008, .* may run 2 years past"):
        small_model(indices={"late": LATE.set_axis([2004, 2005, 2008])})
    with pytest.raises(cd.InputError, match="no catch"):
        small_model(small_table(catch=[10, 12, 0, 8, 9, np.nan]), indices=["cpue"])


@pytest.mark.slow
def test_an_unknown_last_catch_that_is_fixed_gives_the_fit_with_that_catch():
    model = simulated_model()
    table = model._data.cells.astype(float)
    late = model.replace(
        data=table.assign(catch=table["catch"].mask(table["year"] == 2020)),
        priors={"missing_catch": "Fixed(6)"},
    )
    ours, theirs = (
        x.fit(seed=1, progress=False).summary().loc["biomass[2020]"] for x in (late, model)
    )
    assert ours["mean"] == pytest.approx(
        theirs["mean"], abs=4 * ours["sd"] * np.sqrt(2 / ours["ess"])
    )


def test_a_decline_that_the_catch_does_not_explain_is_cautioned():
    values = {"biomass": [150, 150, 150, 60, 30, 30], "K": 200, "B0": 150, "r": 0.2}
    row = found(made_up_fit(**values), "declines")
    assert row["result"] == "caution" and "fell by 80% from 2001 to 2004" in row["detail"]
    lost = sum(b + 0.2 * b * (1 - b / 200) - c for b, c in ((150, 0), (150, 8), (60, 9))) - 240
    assert f"took {lost:.3g} and the catch 17" in row["detail"]
    fished = small_model(small_table(catch=[7, 7, 7, 95, 40, 5]))
    assert found(made_up_fit(fished, **values), "declines")["result"] == "pass"


def test_an_overshoot_of_k_explains_a_fall_to_k_and_no_further():
    def result(last):
        values = {"biomass": [200, 200, 600, last, last, last], "K": 200, "B0": 200, "r": 0.3}
        return found(made_up_fit(**values), "declines")["result"]

    assert [result(200), result(20)] == ["pass", "caution"]


@pytest.mark.parametrize(
    ("last", "result"),
    [([27, 24], "pass"), ([27, 2], "caution"), ([3, 2], "fail"), ([2, 24], "pass")],
)
def test_a_collapse_of_the_last_indices_is_not_passed_off_as_their_error(last, result):
    model = small_model(small_table(survey=[40, np.nan, 30, 33, *last]))
    assert found(made_up_fit(model), "collapse")["result"] == result
    followed = made_up_fit(model, biomass=[100, 100, 100, 100, *np.divide(last, 0.3)])
    assert found(followed, "collapse")["result"] == "pass"


@pytest.mark.parametrize(
    ("fitted", "cv", "result"), [(3, 2.0, "pass"), (3, 0.3, "fail"), (7, 3.0, "fail")]
)
def test_a_rough_index_may_fall_further_than_a_stock_that_has_collapsed(fitted, cv, result):
    table = small_table(survey=[40, 38, 30, 33, 0.5, 0.5])
    model = small_model(table, indices=["survey"], index_cv=cv)
    fit = made_up_fit(model, biomass=[40, 38, 30, 33, fitted, fitted], q=1)
    assert found(fit, "collapse")["result"] == result


@pytest.mark.parametrize(("spread", "result"), [(0.6, "caution"), (0.02, "pass")])
def test_a_flat_prior_on_q_that_decides_the_status_is_cautioned(spread, result):
    scale = np.random.default_rng(1).lognormal(0, spread, (4, 500, 1))
    fit = made_up_fit(biomass=45 * scale, q=0.3 / scale, K=200)
    row = found(fit, "vague priors")
    assert row["result"] == result
    assert ("with q changed (flat on the natural scale)" in row["detail"]) == (result == "caution")


@pytest.mark.parametrize("prior", ["Uniform(0, 1000)", "Uniform(1e-30, 1000)"])
def test_chains_start_where_the_indices_put_q_under_a_very_wide_uniform(prior):
    model = small_model(small_table(cpue=1e-4 * small_table()["cpue"]), priors={"q": prior})
    start = model.starting_values(np.random.default_rng(1))
    assert 0.1 < start["q[cpue]"] * start["K"] / 1.7e-4 < 10


def test_the_indicator_is_reported_only_if_asked_for_and_a_contradiction_is_stated():
    fit = made_up_fit(biomass=100, K=200, q=2)
    plain, asked = fit._chapter(EN, {}), fit._chapter(EN, {"indicator": {}})
    for chapter, is_there in ((plain, False), (asked, True)):
        assert ("3-year mean" in " ".join(chapter.summary)) == is_there
        assert ("indicator" in [table.name for table in chapter.tables]) == is_there
    assert "3-year mean" not in fit._advice(EN, fit._arguments({}))
    assert "indicator is in the critical zone and the model's biomass in the healthy" in " ".join(
        asked.cautions
    )
    assert fit.indicator("survey", new_values={2006: 0}).loc[2006, "indicator"] == 17


def test_a_report_names_every_diagnostic_that_fails_without_being_asked():
    fit = made_up_fit(sigma_obs=0.01)
    table, cautions = fit.review(refit=False), fit._chapter(EN, {}).cautions
    assert f"fail, {sum(table['result'] == 'fail')} of" in cautions[-1]
    assert "Scatter of residuals (survey, cpue)" in cautions[-1]
    pooled = cd.Ensemble({"tight": fit, "other": made_up_fit()})._chapter(EN, {})
    assert f"tight. {cautions[-1]}" in pooled.cautions


def test_a_report_has_the_refits_that_were_made_and_makes_none(witch_fit, monkeypatch):
    fit = type(witch_fit)(witch_fit.model, witch_fit._groups, witch_fit._provenance)
    before = set(fit._review_so_far()[0].index.unique("test"))
    fit.retrospective(2)
    monkeypatch.delattr(cd.Model, "_sampled")
    (table,) = (x for x in fit._chapter(EN, {}).tables if x.name == "review")
    assert "retrospective" not in before
    assert {"Retrospective pattern", "Hindcast"} <= set(table.columns[0].texts)


@pytest.mark.slow
def test_fits_are_compared_by_their_next_years_indices():
    model = simulated_model()
    wrong = model.replace(priors={"sigma_obs": "Uniform(0.5, 0.6)"})
    fits = {n: x.fit(seed=1, progress=False) for n, x in (("wrong", wrong), ("right", model))}
    comparison = cd.compare(fits, years=6, progress=False)
    assert comparison.table()["clearly_worse"].to_dict() == {"right": False, "wrong": True}
    assert "right predicts the next year's indices clearly best" in repr(comparison)

    # Against a normal of the logs, from the hindcast's own interval and its shared process error.
    elpd, predicted = comparison.pointwise().loc["right", "elpd"], fits["right"].hindcast(6)
    assert list(elpd.index) == list(range(2015, 2021))
    for year in elpd.index:
        draws = predicted._runs[year - 1]["predicted"]
        logs = np.log(draws[..., draws["observed_year"] == year].to_numpy().reshape(-1, 2))
        seen = np.log(model._stock.indices.loc[year].to_numpy())
        normal = stats.multivariate_normal(logs.mean(axis=0), np.cov(logs.T))
        assert elpd[year] == pytest.approx(normal.logpdf(seen) - seen.sum(), abs=0.25)


def test_fits_of_other_indices_are_not_compared():
    fits = {"both": made_up_fit(), "one": made_up_fit(small_model(indices=["survey"]))}
    with pytest.raises(cd.InputError, match="their indices differ"):
        cd.compare(fits)
    with pytest.raises(cd.InputError, match="Leave out refit=False"):
        cd.compare({"a": fits["both"], "b": fits["both"]}, refit=False)
