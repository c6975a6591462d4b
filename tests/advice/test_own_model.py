"""A user's own stock model, through the hooks of StockModel."""

import ast

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import optimize, stats

import codend as cd
from codend.report.language import Language
from tests.advice.support import (
    EXAMPLE,
    TRUTH,
    WEIGHTS,
    ThreeAges,
    delay_difference,
    delay_fit,
    fit_from,
    next_biomass,
    simulated_stock,
)
from tests.support import evaluator, made_up_fit, small_model, small_table

CATCH = small_table()["catch"].to_numpy()


def steady(rate, **p):
    def gap(size):
        return next_biomass(size, size * (1 - rate), size * rate, **p) - size

    return optimize.brentq(gap, 1e-6, 2 * p["K"]) if gap(1e-6) > 0 else 0


def best(**p):
    rate = max(np.arange(0, 0.4, 1e-4), key=lambda x: x * steady(x, **p))
    return rate, steady(rate, **p)


def test_the_example_is_short_and_imports_nothing_private():
    text = (EXAMPLE / "delay_difference.py").read_text()
    nodes = list(ast.walk(ast.parse(text)))
    imported = {x.name for node in nodes if isinstance(node, ast.Import) for x in node.names}
    assert len(text.splitlines()) < 100 and imported == {"pymc", "pytensor.tensor", "codend"}
    assert not any(isinstance(node, ast.ImportFrom) for node in nodes)
    assert not any(x.attr.startswith("_") for x in nodes if isinstance(x, ast.Attribute))


def test_its_density():
    model = delay_difference()(
        small_table()[::-1], indices=["survey", "cpue"], index_cv={"cpue": 0.3}
    )
    graph, names = model._graph(), ["biomass", "q", "sigma_obs", *TRUTH]
    observed = graph.model["index_value"]
    parts = [graph.model["process"].sum(), graph.totals[observed].sum()]
    evaluate, flat = evaluator(graph, [*parts, *(graph.model[x] for x in names)])
    _, process, seen, B, q, sigma, *values = evaluate(
        np.random.default_rng(1).normal(0, 0.3, flat.size)
    )
    p, taken = dict(zip(TRUTH, values, strict=True)), np.minimum(CATCH, 0.95 * B)
    medians = next_biomass(B, np.r_[B[0], (B - taken)[:-1]], taken, **p)
    errors = np.log(B / np.r_[p["depletion"] * p["K"], medians[:-1]])
    assert process == pytest.approx(stats.norm.logpdf(errors, 0, p["sigma_process"]).sum())
    sds, indices = np.sqrt(sigma**2 + [0, np.log1p(0.09)]), small_table()[["survey", "cpue"]]
    assert seen == pytest.approx(
        np.nansum(stats.norm.logpdf(np.log(indices), np.log(np.outer(B, q)), sds))
    )


def test_reference_points_follow_from_its_step():
    varied = {"M": np.linspace(0.05, 0.4, 5), "steepness": np.linspace(0.9, 0.3, 5)}
    fit = delay_fit(**varied)
    points = fit._points().isel(chain=0)
    catches = fit._fitted.equilibrium_catch(fit._points()["USR"], None)[0]
    for at in range(5):
        p = TRUTH | {name: x[at] for name, x in varied.items()}
        rate, size = best(**p)
        found = [float(points[x][at]) for x in ("K", "MSY", "B_msy", "F_msy")]
        np.testing.assert_allclose(found[:2], [120, rate * size], 2e-4)
        np.testing.assert_allclose(found[2:], [size, rate], 0.01)
        usr = float(points["USR"][at])
        holding = optimize.brentq(lambda x, p=p, usr=usr: steady(x, **p) - usr, 0, 0.9)
        assert float(catches[at]) == pytest.approx(holding * usr, rel=0.005)


def test_its_history_and_projection():
    fit = delay_fit(sigma_process=1e-12)
    second = next_biomass(60, 55, 5, **TRUTH)
    third = next_biomass(second, 55, 9, **TRUTH)
    year = fit.yearly().xs(2005, level="year")["median"]
    assert list(year[["exploitation", "surplus_production"]]) == pytest.approx(
        [5 / 60, second - 55]
    )
    table = fit.project([9, 500], years=1).table()
    np.testing.assert_allclose(table.loc[9, "median"], [60, second, third])
    assert list(table.xs(2006, level=1)["p_catch_not_taken"]) == [0, 1]
    assert fit.trigger("survey", window=1, years=1)["lrp"].item() == pytest.approx(
        0.5 * fit.reference_points().loc["LRP", "median"]
    )
    residuals = fit.residuals().loc["survey", "median"]
    np.testing.assert_allclose(residuals, np.log(small_table()["survey"].dropna() / 30) / 0.2)


def test_a_vector_state_and_a_pressure_of_its_own():
    model = ThreeAges(small_table(), indices=["survey"], rr=0.2)
    numbers = np.array([20.0, 10, 30])
    fit = fit_from(model, 1000, R=20, numbers=numbers, biomass=130, q=0.3, sigma_obs=0.2)
    assert fit.yearly().loc[("exploitation", 2005), "median"] == pytest.approx(-np.log(125 / 130))
    projection = fit.project([0, 10], rates=["RR"], years=2)
    sizes = projection.biomass.sel(year=2006).to_numpy().reshape(-1, 3)
    older = 0.7 * 125 / 130 * np.array([0, 20, 40]) @ WEIGHTS
    errors = np.log((sizes[:, 0] - older) / (20 * 130 / 150))
    assert stats.kstest(errors, stats.norm(0, 0.3).cdf).pvalue > 0.01
    assert np.ptp(sizes, axis=1).max() == 0
    catch = projection.table().loc[("RR", 2006), "planned_catch"]
    assert catch == pytest.approx(np.median(sizes[:, 0]) * -np.expm1(-0.2))
    points = fit.reference_points()["median"]
    assert points["F_msy"] == pytest.approx(-np.log1p(-points["MSY"] / points["B_msy"]))


def test_it_joins_a_production_model_in_an_ensemble():
    other = made_up_fit(small_model(timing="before_catch"), 5, biomass=30, K=200)
    with pytest.warns(cd.CodendWarning, match="failed its check"):
        ensemble = cd.Ensemble({"a": delay_fit(), "b": other})
    assert ensemble.status().loc[2005, "p_below_lrp"] == 0.5
    assert ensemble.project([0]).table().loc[(0, 2005), "p_below_lrp"] == 0.5
    assert "projected_catch" in ensemble.figures()


def test_a_hindcast_steps_through_the_recorded_catches():
    fit = delay_fit(sigma_process=1e-12, sigma_obs=1e-9)
    run = fit.model._peel(fit._posterior, 2003, None, fit._provenance.settings)
    second = next_biomass(60, 55, 8, **TRUTH)
    expected = 0.5 * np.array([second, next_biomass(second, 52, 9, **TRUTH)])
    np.testing.assert_allclose(run["predicted"][0, 0], expected, 1e-5)
    assert run["year"][-1] == 2003


def test_every_review_is_tried_before_sampling():
    model = delay_difference()(small_table(), indices=["survey", "cpue"])
    with np.errstate(all="ignore"):
        tables = model._dry_run()._review_tables({"review": {"peels": 1}})
    assert {"retrospective", "hindcast", "leave out"} <= set(tables["review"].index.unique("test"))
    assert "process" not in tables["review"].index.unique("test")


def test_a_catch_that_the_stock_cannot_yield_fails_the_check():
    assert delay_fit(biomass=11.0, earlier=9.0).check().table().loc["catches", "result"] == "fail"


def test_a_saved_fit_opens_with_its_advice_unless_the_step_has_changed(tmp_path, monkeypatch):
    monkeypatch.setattr(
        type(fit := delay_fit()), "_log_likelihood", lambda self, draws: draws[["K"]]
    )
    fit.save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal((loaded := cd.load(tmp_path / "fit.nc")).status(), fit.status())
    # Another test may have imported the file again, as a new class.
    monkeypatch.setattr(type(loaded.model), "exploitation", lambda self, state, catch, p: catch)
    with (
        pytest.warns(cd.CodendWarning, match="has changed"),
        pytest.raises(cd.InputError, match="has changed"),
    ):
        cd.InterimUpdate(tmp_path / "fit.nc", {2006: 30})


def test_what_cannot_follow_is_refused_by_name():
    class Apart(cd.StockModel):
        def step(self, state, catch, noise, p):
            return state

        def build(self):
            with pm.Model(coords=self.coords) as model:
                self.observe({"biomass": pm.LogNormal("biomass", dims="year")})
            return model

    class Unnamed(ThreeAges):
        state_names = ("biomass", "young")

    class Endless(ThreeAges):
        def step(self, state, catch, noise, p):
            return super().step(state, catch, noise, p) | {"biomass": 1.01 * state["biomass"]}

    with pytest.raises(cd.InputError, match=r"must call self\.step"):
        Apart(small_table(), indices=["survey"])
    with pytest.raises(cd.InputError, match='"young"'):
        Unnamed(small_table(), indices=["survey"])
    with pytest.raises(cd.InputError, match=r"Endless\.step.* does not settle"):
        fit_from(Endless(small_table(), indices=["survey"])).reference_points()
    with pytest.raises(cd.InputError, match="no regimes"):
        delay_fit().project(regime=2000)


def test_an_index_out_of_proportion_has_no_indicator():
    class Stable(delay_difference()):
        def predicted_indices(self, state, p):
            return p.q * state["biomass"][..., None] ** 0.5, p.sigma_obs

    fit = fit_from(Stable(small_table(), indices=["survey"]), **TRUTH, biomass=60)
    with pytest.raises(cd.InputError, match="not in proportion"):
        fit.indicator()
    assert "indicator" not in fit.tables()


def test_its_columns_are_guarded_and_its_report_names_it():
    table = small_table(species=["cod", "hake"] * 3)
    with pytest.warns(cd.CodendWarning, match="'species' holds"):
        roles = ThreeAges(table, indices=["survey"]).inputs()["role"]
    assert list(roles) == ["year", "catch", "index", "unused", "unused"]
    assert "modèle DelayDifference" in delay_fit()._description(Language("fr"))


@pytest.mark.slow
def test_it_keeps_the_contract_of_every_model():
    model = delay_difference()(EXAMPLE / "simulated_stock.csv", indices=["survey"])
    assert cd.testing.check_model(model)["holds"].all()


@pytest.mark.slow
def test_its_intervals_for_biomass_are_calibrated():
    random, covered, failed = np.random.default_rng(19), [], 0
    priors = {"K": "LogNormal(median=150, log_sd=0.25)"}
    example = delay_difference()(EXAMPLE / "simulated_stock.csv", indices=["survey"], priors=priors)
    for seed in range(40):
        p = {
            name: float(x[0, 0].squeeze())
            for name, x in example._parameter_draws(1, random).items()
        }
        table, truth = simulated_stock(random, p, p["q"], p["sigma_obs"])
        model = example.replace(data=table)
        fit = model._run(model._default_settings.changed(seed), False)
        status = fit.status(0.9)
        covered.append(np.mean((status["lower"] < truth) & (truth < status["upper"])))
        # The check should fail for a stock that its catches ended, and for no other.
        failed += fit.check().ok == (table["catch"] > 0.95 * truth).any()
    error = np.std(covered, ddof=1) / np.sqrt(40)
    print(f"Coverage {np.mean(covered):.3f}, SE {error:.3f}; {failed} wrong verdicts")
    assert abs(np.mean(covered) - 0.9) < 3 * error and failed <= 2


def test_one_series_given_twice_is_warned_of():
    table = small_table().assign(again=lambda x: 2 * x["survey"])
    with pytest.warns(cd.CodendWarning, match="one series given twice"):
        ThreeAges(table, indices=["survey", "again"])


@pytest.mark.parametrize("kind", [cd.SurplusProduction, ThreeAges])
def test_an_index_that_is_added_does_not_quietly_miss_an_option_of_all_the_others(kind):
    model = kind(small_table(), indices=["survey"], index_cv=0.3)
    with pytest.warns(cd.CodendWarning, match="index_cv held for every index, and does not for"):
        model.replace(indices=["survey", "cpue"])
    assert model.replace(indices=["survey", "cpue"], index_cv=0.3)._options["index_cv"]["cpue"]
