import re

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import codend as cd
from codend.analysis.reading import read_analysis
from tests.catch_rates import simulated
from tests.catch_rates.simulated import TREND
from tests.regression.test_density import assert_same_density, log_prior
from tests.support import ROOT, fit_of_prior, small_model, validation_file


def cells(**changes):
    table = pd.DataFrame(
        {"year": np.repeat([2000, 2001, 2002], 4), "zone": ["x", "y"] * 6, "effort": 2.0}
    )
    return table.assign(**{"catch": [5, 9, 4, 12, 3, 6, 2, 8, 7, 15, 9, 11], **changes})


def test_log_density_with_weights():
    table = cells()
    model = cd.Cpue(table, factors=["zone"], weights="catch")
    shares = table["catch"] / table.groupby("year")["catch"].transform("sum")

    def by_the_equations(v):
        mean = v["intercept"] + np.repeat([0, *v["year"]], 4) + v["zone"] * (table["zone"] == "y")
        sd = v["sigma_obs"] / np.sqrt(shares / shares.mean())
        return log_prior(model, v) + stats.norm.logpdf(np.log(table["catch"] / 2), mean, sd).sum()

    assert_same_density(model, ["intercept", "year", "zone", "sigma_obs"], by_the_equations)


@pytest.mark.filterwarnings("ignore:.*rests on one row")
def test_zeros_take_a_hurdle_and_the_index_reaches_a_production_model():
    fit = fit_of_prior(
        cd.Cpue(cells(catch=[5, 9, 0, 12, 3, 6, 2, 0, 7, 15, 9, 11]), factors="zone"), 1000
    )
    v = {name: x.to_numpy().reshape(2000, -1) for name, x in fit._posterior.items()}
    presence, level = (
        v[f"{p}intercept"] + v[f"{p}year"][:, 1:] + v[f"{p}zone"] / 2 for p in ("presence_", "")
    )
    expected = np.exp(np.median(np.log(special.expit(presence)) + level))
    assert fit.index().table().loc[2002, "estimate"] == pytest.approx(expected)
    assert "hurdle for 2 zeros" in repr(fit.model)
    assert small_model(indices={"cpue": fit.index()})._stock.has_correlated_errors


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"zone": ["x", "y"] * 4 + ["z"] * 4}, r"confounded.*year\[2002\]; zone\[z\]"),
        ({"catch": [5, 0, 4, 0, 0, 6, 0, 8, 7, 0, 9, 0]}, r"cannot estimate year\[2001\]; zone"),
        ({"effort": [0] + [1] * 11}, "no effort in row 0"),
        ({"catch": [None] + [1] * 11}, "not a catch in row 0"),
    ],
)
def test_bad_cells_are_refused(changes, message):
    with pytest.raises(cd.InputError, match=message):
        cd.Cpue(cells(**changes), factors=["zone"])


@pytest.mark.parametrize("weights", [None, "catch"])
def test_salmon_against_emmeans(weights):
    columns = {"catch": "landed", "effort": "rod_days"}
    model = cd.Cpue(
        validation_file("cpue/salmon_cells.csv"),
        columns=columns,
        factors=["month", "river"],
        weights=weights,
    )
    logs = np.log(model.fit(seed=1, progress=False).index().draws())
    expected = pd.read_csv(validation_file("cpue/expected_emmeans.csv"))
    expected = expected[(expected["weights"] == "none") == (weights is None)]
    gaps = abs(logs.median("draw").to_numpy() - expected["log_cpue"]) / expected["se"]
    assert gaps.max() < 0.25
    np.testing.assert_allclose(logs.std("draw"), expected["se"], rtol=0.1)


@pytest.mark.parametrize("step", [1, 3, 4], ids=["spring", "north", "south"])
def test_the_logbook_example_recovers_its_trend(step):
    model = read_analysis(ROOT / "models" / "herring_cpue").steps[step].model
    errors = np.log(model.fit(seed=1, progress=False).index().draws().to_numpy()) - TREND.to_numpy()
    errors -= errors.mean(axis=1, keepdims=True)
    assert (abs(errors.mean(axis=0)) < 3.5 * errors.std(axis=0)).all()
    # Ignoring the growth in nets would miss the ends by 0.2.
    assert abs(np.polyfit(TREND.index, errors.mean(axis=0), 1)[0]) < 0.03


def daily_cells():
    files = simulated.logbooks()
    del files["slips"]
    return cd.logbooks.herring(**files, season="spring").table()


@pytest.mark.parametrize("weights", [None, "catch"])
def test_the_check_names_the_row_on_which_a_year_rests(weights):
    table = daily_cells()
    row = table.index[table["year"] == 2013][2]
    slipped = table.assign(catch=table["catch"].mask(table.index == row, 9e5))
    sound, slip = (
        cd.Cpue(x, factors=["area", "week"], weights=weights).fit(seed=1, progress=False)
        for x in (table, slipped)
    )
    assert sound.check().table().loc["influence", "result"] == "pass"
    found = slip.check().table().loc["influence"]
    assert found["result"] == "caution" and re.findall(r"on row (\d+)", found["detail"]) == [
        str(row)
    ]
    if weights:
        assert "index[2013] on" in found["detail"]
        assert "in 2013, the index rests on one row" in repr(slip.index())


@pytest.mark.parametrize("year", [2010, 2014], ids=["the reference", "another"])
def test_a_year_of_zeros_has_an_index_near_zero(year):
    table = daily_cells()
    model = cd.Cpue(table.assign(catch=table["catch"] * (table["year"] != year)), factors=["area"])
    index = model.fit(seed=1, progress=False).index()
    table = index.table()
    assert table.loc[year, "upper"] < table["estimate"].drop(year).median()
    assert table.loc[year, "estimate"] < 0.25 * table["estimate"].drop(year).median()
    assert f"in {year}, no fish were caught" in repr(index)
