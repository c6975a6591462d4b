"""Fits of North Sea cod against SAM, and of simulated stocks against their truth."""

import numpy as np
import pandas as pd
import pytest

import codend as cd
from tests.catch_at_age.support import TRUTH, simulated
from tests.catch_at_age.test_density import richest
from tests.support import validation_file

pytestmark = pytest.mark.filterwarnings("error:Numba will use object mode")

STRUCTURES = {
    "default": {},
    "ices": {
        "F_groups": "each",
        "q_groups": "each",
        "sigma_F_groups": [1, 2],
        "sigma_obs_groups": {"fishery": [1, 2, 3], "IBTS_Q1_gam": [1, 2], "IBTS_Q3_gam": [1, 2]},
        "catch_multipliers": {"first": 1993, "last": 2005},
    },
}
slow = pytest.mark.slow
skewed = pytest.mark.xfail(strict=True, reason="SAM misses the skew of an unsurveyed plus group")


def cod(structure):
    folder = validation_file("age/north_sea_cod/cn.dat").parent
    return cd.CatchAtAge(folder, fbar=(2, 4), unit="t", **STRUCTURES[structure])


def against_sam(fit, structure):
    """Give the share of years within half an SE, and the least and greatest ratio of widths."""
    sam = pd.read_csv(
        validation_file(f"age/north_sea_cod/expected_sam_{structure}.csv"), index_col=0
    )
    rows, yearly = {}, fit.yearly()
    for name in ("ssb", "fbar", "recruits"):
        logs, se = np.log(yearly.loc[name]), sam[f"{name}_log_se"]
        gaps = abs(logs["median"] - np.log(sam[name])) / se
        widths = (logs["upper"] - logs["lower"]) / (2 * 1.96 * se)
        rows[name] = (gaps < 0.5).mean(), gaps.max(), widths.min(), widths.max()
    return pd.DataFrame.from_dict(rows, "index", columns=["near", "gap", "narrowest", "widest"])


@pytest.mark.parametrize(
    ("structure", "method"),
    [
        ("default", "laplace"),
        pytest.param("default", "nuts", marks=slow),
        pytest.param("ices", "laplace", marks=slow),
        pytest.param("ices", "nuts", marks=[slow, skewed]),
    ],
)
def test_north_sea_cod_agrees_with_sam(structure, method):
    fit = cod(structure).fit(seed=1, progress=False, method=method)
    table = against_sam(fit, structure)
    assert fit.check().ok and (table["near"] >= 0.95).all()
    assert table["narrowest"].min() > 0.75 and table["widest"].max() < 1.25


def test_a_simulated_stock_is_recovered_and_reviewed(tmp_path):
    tables, truth = simulated(3, years=30, ages=6)
    # With as many parameters as the cod have, it needs no compilation of its own.
    tables["index_data"] = tables["index_data"].query("series == 'summer' or age < 4")
    fit = cd.CatchAtAge(**tables).fit(seed=1, progress=False, method="laplace")
    rows = fit.summary(0.999)
    for key, name in {
        "sigma_recruitment": "recruitment",
        "sigma_survival": "survival",
        "sigma_F[fishery]": "F",
        "rho_F[fishery]": "rho",
        "sigma_obs[fishery]": "catch",
        "sigma_obs[summer]": "index",
    }.items():
        assert rows.loc[key, "lower"] < TRUTH[name] < rows.loc[key, "upper"], key
    for name in ("ssb", "fbar", "recruits"):
        logs = np.log(fit._posterior[name].to_numpy())
        assert abs((logs.mean((0, 1)) - np.log(truth[name])) / logs.std((0, 1))).max() < 3.6
    residuals = fit.residuals()["median"]
    assert abs(residuals.mean()) < 4 / np.sqrt(residuals.size)
    assert abs(residuals.std() - 1) < 4 / np.sqrt(2 * residuals.size)
    peels = fit.retrospective(2).table().loc["recruits"]
    # Two or more of four 95% intervals miss in under 2% of stocks.
    assert peels.loc[2018].index[-1] == 2018 and fit.hindcast(2).mase()["inside"].sum() >= 3
    fit.save(tmp_path / "fit.nc")
    assert cd.load(tmp_path / "fit.nc").retrospective(2).table().loc["recruits"].equals(peels)


@slow
@pytest.mark.parametrize("curve", ["beverton_holt", "ricker"])
def test_nuts_is_clean_with_a_curve_and_agrees_with_laplace(curve):
    model = cd.CatchAtAge(**simulated(2, curve=True, first_age=2)[0], recruitment=curve)
    fits = [model.fit(seed=1, progress=False, method=x) for x in ("nuts", "laplace")]
    a, b = (np.log(x._posterior["ssb"]) for x in fits)
    gaps = (a.mean(("chain", "draw")) - b.mean(("chain", "draw"))) / a.std(("chain", "draw"))
    assert fits[0].check().ok and abs(gaps).max() < 0.5


@slow
def test_the_contract_holds_with_every_option():
    with pytest.warns(cd.CodendWarning, match="closed|no values"):
        assert cd.testing.check_model(richest(), backends="native")["holds"].all()


@slow
def test_a_change_of_vessel_is_carried_into_the_stock():
    tables, truth = simulated(4, surveys=1)
    values = tables["index_data"].pivot(index="year", columns="age", values="value")
    is_old, random = (values.index < 2010)[:, None], np.random.default_rng(1)
    sds = {}
    for name, sd in {"ignored": 1e-6, "carried": 0.5}.items():
        errors = random.normal(0, sd, (2000, 1, 1)) * is_old + np.zeros(values.shape)
        source = {
            "years": values.index.to_numpy(),
            "ages": values.columns.to_numpy(),
            # The conversion is wrong by one of its SDs.
            "estimate": values.to_numpy() * np.exp(0.5 * is_old),
            "errors": {"conversion": errors},
        }
        options = {"index_data": None, "indices": {"rv": source}, "index_timing": {"rv": 0.6}}
        fit = cd.CatchAtAge(**tables | options).fit(seed=1, progress=False)
        logs = np.log(fit._posterior["ssb"][..., -1])
        sds[name] = float((logs.mean() - np.log(truth["ssb"].iloc[-1])) / logs.std())
    assert abs(sds["carried"]) < 2.5 < abs(sds["ignored"])
