import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

import codend as cd
from codend.inference.settings import Settings
from codend.inference.summaries import flat
from tests.calibration.support import made_up_calibration, small_tows, swapped, true_rho
from tests.support import made_up_fit, maritimes_model

LENGTHS = [10, 20, 30, 40, 50]
NEW_STATIONS_PER_DRAW = 25


def full_tows(stations=8):
    """Every station has every length, so that leaving one out does not change the basis."""
    random = np.random.default_rng(4)
    tows = pd.MultiIndex.from_product([range(stations), LENGTHS]).to_frame(
        index=False, name=["station", "length"]
    )
    level, slope = random.normal(0, [[0.5], [0.3]], (2, stations))[:, tows["station"]]
    logit = np.log(true_rho(tows["length"]) * 2) + level + slope * (tows["length"] - 30) / 14
    total = random.integers(5, 25, len(tows))
    count = random.binomial(total, expit(logit))
    return tows.assign(count_a=count, count_b=total - count, effort_a=2, effort_b=1)


def brute_force(model, tows, station):
    """Fit a table that lacks the station, and average its likelihood over new station effects."""
    own, random = tows[tows["station"] == station], np.random.default_rng(station)
    fit = model.replace(data=tows.drop(own.index))._run(Settings(1000, 300, 4, 0.9, seed=1), False)
    draws = {name: flat(item) for name, item in fit._posterior.items()}
    basis = fit.model._design.basis.at(LENGTHS)
    z = random.normal(size=(basis.shape[1], NEW_STATIONS_PER_DRAW, 4000))
    effects = np.zeros(z.shape)
    effects[0] = draws["sigma_station"] * z[0]
    if "station_correlation" in draws:
        r = draws["station_correlation"]
        effects[1] = draws["sigma_station_slope"] * (r * z[0] + np.sqrt(1 - r**2) * z[1])
        effects[2:] = draws["sigma_station_wiggle"] * z[2:]
    p = expit(draws["log_rho"] + np.log(2) + np.einsum("lk,knd->ndl", basis, effects))
    total, phi = own["count_a"] + own["count_b"], draws["phi"][:, None]
    rows = stats.betabinom.pmf(own["count_a"], total, p * phi, (1 - p) * phi)
    # Means of batches, because neighbouring draws are alike.
    batches = rows.prod(axis=2).mean(axis=0).reshape(20, -1).mean(axis=1)
    return np.log(batches.mean()), stats.sem(batches) / batches.mean()


@pytest.fixture(scope="module")
def comparison():
    model = cd.Calibration(full_tows(), knots=4)
    return model.compare(["BB4", "BB6", "BB0"], seed=1, progress=False)


@pytest.mark.parametrize(
    ("structure", "draws"),
    [
        pytest.param("BB4", None, id="station intercept"),
        # A curve's importance weights are more uneven, and need more draws for the same precision.
        pytest.param("BB6", 6000, id="station curve"),
    ],
)
@pytest.mark.slow
def test_agreement_with_brute_force_refits(comparison, structure, draws):
    fit, tows = comparison.fits[structure], full_tows()
    if draws:
        fit = fit.model.fit(draws, seed=1, progress=False)
        comparison = cd.compare(comparison.fits | {structure: fit}, progress=False)
    expected, error = np.transpose([brute_force(fit.model, tows, at) for at in range(8)])
    ours = comparison.pointwise().loc[structure, "elpd"].to_numpy()

    weights = 1 / np.exp(fit._station_log_likelihood(fit._posterior, list(range(8))))
    batches = weights.reshape(8, 20, -1).mean(axis=2)
    error = np.hypot(error, stats.sem(batches, axis=1) / batches.mean(axis=1))
    print(structure, ours.sum(), expected.sum(), abs(ours - expected).max(), error.max())
    assert (abs(ours - expected) < 4 * error).all() and error.max() < 0.1

    worst = int(ours.argmin())
    refitted, doubtful = fit._refitted(worst, -np.log(weights[worst]))
    assert abs(refitted - expected[worst]) < 4 * error[worst] and not doubtful


def test_the_verdict_says_what_cannot_be_told_apart(comparison):
    table = comparison.table()
    assert table.index[-1] == "BB0" and table["weight"].sum() == pytest.approx(1)
    assert f"cannot tell it apart from {table.index[1]}" in repr(comparison).replace("\n", " ")
    assert "With only 8 stations" in repr(comparison).replace("\n", " ")


@pytest.mark.slow
def test_an_influential_station_is_refitted_or_warned_of(monkeypatch):
    # At the usual 2,000 draws, this outlier's density has a Monte Carlo error of 0.2 to 0.3.
    monkeypatch.setattr("codend.calibration.fit._DRAWS_FOR_COMPARISON", 40_000)
    tows = full_tows()
    tows.loc[tows["station"] == 2, ["count_a", "count_b"]] = [3, 22]
    model = cd.Calibration(tows, structure="BI0")
    fits = {
        name: model.replace(structure=name).fit(draws, seed=1, progress=False)
        for name, draws in (("BI0", 10_000), ("BI1", None))
    }
    with pytest.warns(cd.CodendWarning, match=r"unreliable at station .*2.*refit=True"):
        assert "unreliable." in repr(cd.compare(fits, refit=False))
    row = cd.compare(fits, progress=False).pointwise().loc[("BI0", 2)]
    assert row["refitted"] and row["pareto_k"] > 0.7 and not row["unreliable"]

    log_rho = np.linspace(-3, 3, 6001)[:, None]
    rows = stats.binom.logpmf(
        tows["count_a"], tows.eval("count_a + count_b"), expit(log_rho + np.log(2))
    )
    prior = stats.norm.logpdf(log_rho[:, 0], 0, 2.5)
    whole, others = (
        np.logaddexp.reduce(prior + part.sum(axis=1))
        for part in (rows, rows[:, tows["station"] != 2])
    )
    assert row["elpd"] == pytest.approx(whole - others, abs=0.3)


def test_the_weighted_conversion_pools_the_draws_by_weight():
    fits = {
        name: made_up_calibration(
            cd.Calibration(small_tows(), structure="BI0", priors={"log_rho": f"Fixed({value})"})
        )
        for name, value in (("low", -1), ("high", 1))
    }
    densities = {"low": [0, 0, 0, -99], "high": [-99, -99, -99, 0]}
    held_out = {name: pd.DataFrame({"elpd": values}) for name, values in densities.items()}
    comparison = fits["low"]._comparison_class(fits, held_out)
    # The chance that the Bayesian bootstrap gives the last of four stations over half the weight.
    assert comparison._weights[1] == pytest.approx(1 / 8, abs=4 * np.sqrt(7 / 64 / 4000))
    counts = np.log(comparison.conversion().rho()).round(9).to_series().value_counts()
    np.testing.assert_allclose(counts[[-1, 1]], 1000 * comparison._weights, atol=0.5)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The predictive density of .* is unreliable")
def test_winter_skate_gives_no_weight_to_a_structure_that_is_far_behind():
    model = maritimes_model("winter_skate")
    table = model.compare(["BI0", "BB1", "BI4", "BB5"], refit=False, seed=1, progress=False).table()
    assert table.loc["BI0", "difference"] < -100 and table.loc["BI0", "weight"] == 0


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (lambda: cd.Calibration(small_tows()), "not a fit"),
        (made_up_fit, "fit of SurplusProduction"),
        (lambda: made_up_calibration(cd.Calibration(small_tows()[1:])), "different stations"),
        (lambda: made_up_calibration(cd.Calibration(swapped(small_tows()))), "different counts"),
        (lambda: made_up_calibration(cd.Calibration(small_tows(), gears=["B", "A"])), "gears"),
        (lambda: made_up_calibration(cd.Calibration(small_tows(effort_a=9))), "different efforts"),
    ],
)
def test_fits_of_different_data_are_not_compared(other, message):
    with pytest.raises(cd.InputError, match=message):
        cd.compare({"one": made_up_calibration(), "other": other()})


@pytest.mark.parametrize("structures", ["BB4", ["BB4"], ["BB4", "BB4"], ["BB4", "BB9"]])
def test_a_bad_list_of_structures_is_refused(structures):
    with pytest.raises(cd.InputError, match="structure"):
        cd.Calibration(small_tows()).compare(structures)


def test_each_structure_takes_the_priors_that_it_has_a_place_for():
    rivals = cd.Calibration(small_tows(), priors={"phi": "Fixed(9)"})._rivals()
    assert len(rivals) == 13 and "phi" not in rivals["BI4"].priors
    assert all(rivals[f"BB{number}"].priors["phi"].value == 9 for number in range(8))
