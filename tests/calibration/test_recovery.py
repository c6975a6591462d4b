"""Recovery of known truth from simulated tows."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import codend as cd
from tests.calibration.support import EXAMPLE, GEARS, small_tows, swapped, true_rho
from tests.support import median_error

LENGTHS = np.array([14, 22, 30, 38, 46])


def assert_recovered(fit, truth):
    table = fit.summary(interval=0.998).loc[list(truth)]
    assert pd.Series(truth).between(table["lower"], table["upper"]).all(), table


def test_the_example_is_recovered(example_fit):
    table = example_fit.conversion().table(0.998, lengths=LENGTHS)
    assert (table["lower"] < true_rho(LENGTHS)).all() and (true_rho(LENGTHS) < table["upper"]).all()
    assert table["log_se"].max() < 0.15
    assert_recovered(example_fit, {"sigma_station": 0.4, "phi_mean": 25, "log_phi_slope": 0})
    assert set(example_fit.check().table()["result"]) == {"pass"}


def test_residuals_of_the_right_structure_are_standard_normal(example_fit):
    one_draw = example_fit._residuals.isel(chain=0, draw=0)
    assert stats.kstest(one_draw, "norm").pvalue > 0.01


@pytest.mark.slow
def test_station_slopes_and_unequal_effort_are_recovered():
    tows = cd.simulate_paired_tows(
        1.5,
        lengths=range(10, 51, 8),
        fish=200,
        sigma_station=0.3,
        sigma_station_slope=0.5,
        effort_ratio=3,
        seed=2,
    )
    fit = cd.Calibration(tows, structure="BI4", knots=4).fit(seed=1, progress=False)
    # The model's slope is per SD of the rows' lengths, and the simulator's per SD of the classes.
    slope = 0.5 * tows["length"].std() / np.std(range(10, 51, 8))
    truth = {"log_rho_mean": np.log(1.5), "sigma_station": 0.3, "sigma_station_slope": slope}
    assert_recovered(fit, truth | {"station_correlation": 0})
    assert fit.summary().loc[list(truth), "sd"].max() < 0.1


def test_swapping_the_gears_gives_the_inverse(example_fit):
    tows = swapped(pd.read_csv(EXAMPLE / "simulated_tows.csv"))
    other = cd.Calibration(tows, gears=GEARS[::-1]).fit(seed=2, progress=False)
    ours, theirs = example_fit.conversion().table(), other.conversion().invert().table()
    errors = [
        median_error(fit._posterior["log_rho"].sel(length=ours.index))
        for fit in (example_fit, other)
    ]
    assert (abs(np.log(ours / theirs)["median"]) < 4 * np.hypot(*errors)).all()
    assert other.conversion().invert().gears == GEARS


def test_a_structure_that_is_too_simple_gets_a_caution(example_fit):
    check = example_fit.model.replace(structure="BI2").fit(seed=1, progress=False).check()
    assert check.ok and check.table().loc["variation", "result"] == "caution"


@pytest.mark.parametrize("structure", ["BB5", "BB7"])
def test_three_stations_give_a_finite_answer_and_a_caution(structure):
    fit = cd.Calibration(small_tows(), structure=structure).fit(seed=1, progress=False)
    assert np.isfinite(fit.conversion().table()).all(axis=None)
    assert fit.check().table().loc["data", "result"] == "caution"


@pytest.mark.slow
def test_a_model_with_nothing_left_to_estimate_can_be_compared():
    free = cd.Calibration(cd.simulate_paired_tows(lengths=None, sigma_station=0, seed=1))
    fits = {
        name: free.replace(structure="BI0", priors=priors).fit(seed=1, progress=False)
        for name, priors in (("estimated", {}), ("doubled", {"log_rho": "Fixed(0.7)"}))
    }
    assert fits["doubled"].check().ok
    assert cd.compare(fits).table()["clearly_worse"].to_dict() == {
        "estimated": False,
        "doubled": True,
    }


def test_one_seed_gives_one_result_and_no_new_structure_or_size_compiles_again():
    from codend.inference import compiler

    model = cd.Calibration(cd.simulate_paired_tows(lengths=None, stations=12, seed=1))
    first = model.fit(seed=3, progress=False)
    compilations = set(compiler._compiled)
    other = cd.Calibration(small_tows(), structure="BI3", priors={"log_rho": "Normal(4, 0.01)"})
    assert other.fit(seed=3, progress=False).summary()["median"].iloc[0] == pytest.approx(
        4, abs=0.01
    )
    assert model.fit(seed=3, progress=False)._posterior.equals(first._posterior)
    assert set(compiler._compiled) == compilations


@pytest.mark.parametrize("gear", ["a", "b"])
def test_the_simulators_counts_follow_rho_effort_and_fraction(gear):
    tows = cd.simulate_paired_tows(
        4, stations=2000, lengths=None, fish=300, sigma_station=0, effort_ratio=0.5, seed=1
    )
    odds = tows.eval("4 * effort_a * fraction_a / (effort_b * fraction_b)")
    p, total = (odds if gear == "a" else 1) / (1 + odds), tows["count_a"] + tows["count_b"]
    z = (tows[f"count_{gear}"] - total * p) / np.sqrt(total * p * (1 - p))
    assert abs(z.mean()) < 4 * z.sem() and abs((z**2).mean() - 1) < 4 * (z**2).sem()
    assert tows[f"fraction_{gear}"].min() < 0.2 and tows[f"count_{gear}"].max() < 300


def coverage(structure, rho, lengths):
    covered = []
    for seed in range(100):
        tows = cd.simulate_paired_tows(rho, stations=30, lengths=lengths, phi=25, seed=seed)
        fit = cd.Calibration(tows, structure=structure).fit(seed=seed, progress=False)
        table = fit.conversion().table(0.9, lengths=LENGTHS)
        truth = rho(LENGTHS) if callable(rho) else rho
        covered.append((table["lower"] < truth) & (truth < table["upper"]))
    return pd.DataFrame(covered).sum()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("structure", "rho", "lengths"), [("BB5", true_rho, range(10, 51, 2)), ("BB1", 1.5, None)]
)
def test_90_percent_intervals_cover_the_truth(structure, rho, lengths):
    counts = coverage(structure, rho, lengths)
    print(structure, counts.to_dict())
    assert counts.between(83, 97).all(), counts
