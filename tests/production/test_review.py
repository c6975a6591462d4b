"""Each diagnostic by hand, on clean data, and on data with the fault that it looks for."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import codend as cd
from codend.advice.review.residual_tests import runs_test
from tests.support import WITCH, median_error, witch_model

YEARS = np.arange(1981, 2021)
CATCH = np.interp(YEARS, [1981, 1995, 2003, 2020], [4, 12, 4, 6])
# The test that each fault should fail, and its subject.
FAULTS = {
    "waves in an index": [("runs", "b"), ("autocorrelation", "b")],
    "outlier": [("outlier", "b")],
    "understated error": [("scatter", "b")],
    "waves in productivity": [("process", "")],
    "change of q": [("retrospective", "b_over_bmsy")],
    "index against the stock": [("hindcast", "b")],
    # The fit follows the sound index, so the conflict shows when that one is left out.
    "creep in an index": [("leave out", "a")],
}


def simulated_model(fault=None, seed=1):
    random, late = np.random.default_rng(seed), np.clip(YEARS - 2012, 0, None)
    errors = random.normal(0, 0.04, 40)
    errors += 0.2 * np.sin(YEARS / 2.5) * (fault == "waves in productivity")
    sizes = [100.0]
    for catch, error in zip(
        CATCH * (0.3 if "productivity" in str(fault) else 1), errors, strict=True
    ):
        sizes.append((sizes[-1] * (1.35 - 0.0035 * sizes[-1]) - catch) * np.exp(error))
    noise = 0.05 if fault == "waves in productivity" else 0.15
    a, b = np.log(sizes[1:]) + random.normal(0, noise, (2, 40))
    a, b = {
        "waves in an index": (a, b + 0.5 * np.sin(YEARS / 2)),
        "outlier": (a, b + 2 * (YEARS == 2000)),
        "understated error": (a, b + random.normal(0, 0.4, 40)),
        "change of q": (a - 0.9 * (YEARS >= 2016) * late / 8, b - 0.9 * (YEARS >= 2016) * late / 8),
        "index against the stock": (a, b - 0.15 * late),
        "creep in an index": (a, b + 0.04 * (YEARS - 1981)),
    }.get(fault, (a, b))
    table = pd.DataFrame({"year": YEARS, "catch": CATCH, "a": np.exp(a), "b": np.exp(b)})
    priors = {}
    if fault == "understated error":
        priors["sigma_obs[b]"] = "LogNormal(median=0.15, log_sd=0.03)"
    if fault == "waves in productivity":
        table["catch"] *= 0.3
    if fault in ("change of q", "understated error"):
        priors["sigma_process"] = "LogNormal(median=0.04, log_sd=0.1)"
    return cd.SurplusProduction(table, indices=["a", "b"], priors=priors)


@pytest.mark.slow
@pytest.mark.parametrize("fault", FAULTS)
def test_each_diagnostic_fires_on_its_fault(fault):
    refit = FAULTS[fault][0][0] in ("retrospective", "hindcast", "leave out")
    table = simulated_model(fault).fit(seed=1, progress=False).review(refit=refit)
    assert (table.loc[FAULTS[fault], "result"] == "fail").all(), table.to_string()


@pytest.mark.slow
def test_the_diagnostics_are_quiet_on_clean_data():
    tables = [simulated_model(seed=n).fit(seed=1, progress=False).review() for n in range(5)]
    failed = (pd.concat(tables)["result"] != "pass").groupby("test").agg(["sum", "size"])
    # MASE on five predictions is noisy. The others are tests at 5%, of which 3 in 10 is unlikely.
    assert (failed["sum"].drop("hindcast") <= 2).all() and failed.loc["hindcast", "sum"] <= 4


def test_the_runs_test_counts_every_order():
    signs = np.array([1, 1, 1, -1, -1, 1, -1, -1, -1])
    orders = [np.isin(range(9), places) for places in combinations(range(9), 4)]
    assert runs_test(signs) == pytest.approx(np.mean([np.diff(x).sum() <= 3 for x in orders]))


def test_rho_and_mase_by_hand_and_from_a_saved_fit(witch_fit, tmp_path, monkeypatch):
    fit = type(witch_fit)(witch_fit.model, witch_fit._groups, witch_fit._provenance)
    retrospective, hindcast = fit.retrospective(2), fit.hindcast(2)
    biomass = retrospective.table().loc["biomass", "median"]
    rho = np.mean([biomass[year, year] / biomass[2021, year] - 1 for year in (2019, 2020)])
    assert retrospective.mohns_rho()["biomass"] == pytest.approx(rho, abs=1e-6)
    seen = np.log(pd.read_csv(WITCH / "catch_and_indices.csv", index_col="year")["rv_4rst"])
    predicted = np.log(hindcast.table().loc["rv_4rst", "median"])
    errors = abs(predicted[2019, 2020] - seen[2020]) + abs(predicted[2020, 2021] - seen[2021])
    naive = abs(seen[2020] - seen[2019]) + abs(seen[2021] - seen[2020])
    assert hindcast.mase().loc["rv_4rst", "mase"] == pytest.approx(errors / naive)

    fit.save(tmp_path / "fit.nc")
    monkeypatch.delattr(cd.Model, "_sampled")
    loaded = cd.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(loaded.hindcast(2).table(), hindcast.table())

    fit._groups[list(fit._groups)[-1]]["check_ok"] = 0
    with pytest.warns(cd.CodendWarning, match="left out.*2019"):
        rho = fit.retrospective(2).mohns_rho()["biomass"]
    assert rho == pytest.approx(biomass[2020, 2020] / biomass[2021, 2020] - 1, abs=1e-6)
    with pytest.warns(cd.CodendWarning, match="left out.*2019"):
        assert next(fit._refit_rows(2))[::3] == ("retrospective", None)
    with pytest.warns(cd.CodendWarning, match="left out.*2019") as caught:
        fit.tables(retrospective={"peels": 2}, hindcast={"peels": 2})
    assert len(caught) == 1


@pytest.mark.slow
def test_a_peel_is_a_fresh_fit_to_the_shorter_data(witch_fit):
    table = pd.read_csv(WITCH / "catch_and_indices.csv").query("year <= 2016")
    fresh = witch_model().replace(data=table).fit(seed=2, progress=False)
    peel = witch_fit.retrospective(5)._runs[2016]
    for name, other in {**fresh._yearly()[["biomass", "b_over_bmsy"]], **fresh._points()}.items():
        own = peel[name].astype(float)
        gap = own.median(("chain", "draw")) - other.median(("chain", "draw"))
        assert (abs(gap) < 4 * np.hypot(median_error(own), median_error(other))).all(), name


@pytest.mark.slow
def test_witch_flounder_predicts_its_last_four_years(witch_fit):
    table = witch_fit.hindcast(drop=4).mase()
    assert list(table["predictions"]) == list(
        witch_fit.model._stock.indices.loc[2018:].count()[table.index]
    )
    assert (table["inside"] == table["predictions"]).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"shape": "pella_tomlinson"},
        {"shape": "fox", "index_timing": 0.5, "q_changes": {"b": 2000}, "shared_sigma": True},
        {"observation_error": "student_t", "catch_cv": 0.1, "index_cv": 0.1, "shared_q": True},
        {"autocorrelation": True, "r_walk": True},
    ],
)
def test_every_option_recovers_the_stock_and_can_be_peeled(options):
    fit = simulated_model().replace(**options).fit(seed=1, progress=False)
    points = fit.reference_points(0.99).loc["MSY"]
    assert points["lower"] < 0.35 * 100 / 4 < points["upper"]
    assert not fit.retrospective(1).failed


def converted_stock(seed, fault=0.0):
    """A conversion's error, of SD 0.4, moves the first 20 years of an index and its last 5."""
    clean, random = simulated_model(seed=seed), np.random.default_rng([seed, 1])
    is_converted = (YEARS <= 2000) | (YEARS > 2015)
    values = clean._stock.indices["b"] * np.exp(random.normal(0, 0.4) * is_converted + fault)
    table = pd.DataFrame({"year": YEARS, "estimate": values.to_numpy(), "cv": 0.1})
    state = cd.Index(table)._state()
    state["errors"] |= {"conversion": random.normal(0, 0.4, (4000, 1)) * is_converted}
    return clean.replace(indices={"a": "a", "b": cd.Index._from_state(state)})


@pytest.mark.slow
def test_residual_tests_allow_for_correlated_errors_and_still_find_a_fault():
    def failures(model, seed):
        fit = model._run(model._default_settings.changed(seed, draws=500), False)
        return fit.review(refit=False).xs("b", level="subject")["result"] == "fail"

    counts = sum(failures(converted_stock(seed), seed) for seed in range(1, 41))
    print(counts.to_dict())
    assert (counts <= 5).all()
    assert failures(converted_stock(1, 0.5 * np.sin(YEARS / 2)), 1)[
        ["runs", "autocorrelation"]
    ].all()
    assert failures(converted_stock(1, 2.0 * (YEARS == 1990)), 1)["outlier"]


@pytest.mark.slow
def test_two_indices_with_one_conversion_recover_the_stock():
    model, error = converted_stock(1), np.exp(0.6 * (YEARS <= 2000))
    shared = np.random.default_rng(1).normal(0, 0.4, (4000, 1)) * (YEARS <= 2000)
    indices = {}
    for name, values in simulated_model()._stock.indices.items():
        state = cd.Index(
            pd.DataFrame({"year": YEARS, "estimate": values.to_numpy() * error, "cv": 0.1})
        )._state()
        state["errors"] |= {"conversion": shared}
        indices[name] = cd.Index._from_state(state)
    fit = model.replace(indices=indices).fit(seed=1, progress=False)
    points = fit.reference_points(0.99).loc["MSY"]
    assert points["lower"] < 0.35 * 100 / 4 < points["upper"] and not fit.retrospective(1).failed
