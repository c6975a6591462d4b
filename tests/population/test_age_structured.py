import numpy as np
import pandas as pd
import pytest
from scipy import stats

import codend as cd
from tests.population import simulated
from tests.population.simulated import CURVES, LIFE, model_of, stock, year_by_year
from tests.regression.test_density import assert_same_density, log_prior
from tests.support import fit_of_prior

SHORT = LIFE | {"max_age": 12}
TABLES = stock(years=6, life=SHORT)[0]
NEAR = {
    "mean_recruitment": "Uniform(5e7, 2e8)",
    "selected_length": "Uniform(30, 50)",
    "ascent": "Uniform(8, 15)",
    "descent": "Uniform(8, 15)",
    "q": "Uniform(0.2, 0.4)",
}


def curves_of(v):
    own = np.column_stack([v["selected_length"], v["ascent"]])
    return np.array(
        [
            simulated.curve(*x, *v["descent"][: gear == "trawl"])
            for gear, x in zip(CURVES, own, strict=True)
        ]
    )


def pointwise(v, truth):
    catches = TABLES["data"]["catch"].to_numpy()
    index, lengths = TABLES["index_data"], TABLES["lengths"]
    low, high = lengths["length"].min() // 4, lengths["length"].max() // 4
    total = stats.lognorm.logpdf(
        catches[catches > 0], np.log(1.0025) ** 0.5, scale=truth["catch"].ravel()[catches > 0]
    ).sum()
    spread = np.sqrt(v["sigma_obs"] ** 2 + np.log(1 + 0.12**2))
    total += stats.lognorm.logpdf(
        index["value"], spread, scale=v["q"] * truth["survey"][index["year"] - 1987]
    ).sum()
    for (year, gear), rows in lengths.groupby(["year", "gear"]):
        seen = np.bincount(
            np.arange(32).clip(low, high) - low,
            truth["seen"][year - 1987, list(CURVES).index(gear)],
        )
        shares = seen / seen.sum() + 1e-4
        total += stats.multinomial.logpmf(
            np.bincount(rows["length"] // 4 - low, rows["count"], seen.size),
            100,
            shares / shares.sum(),
        )
    return total


def test_log_density_is_that_of_the_equations_year_by_year():
    model = model_of(TABLES, SHORT, priors=NEAR | {"sigma_recruitment": "Uniform(0.3, 0.5)"})
    is_fished = model._records.catches.to_numpy() > 0

    def by_the_equations(v):
        rates = np.zeros(is_fished.shape)
        rates[is_fished] = np.exp(v["log_F"])
        recruits = v["mean_recruitment"] * np.exp(v["sigma_recruitment"] * v["deviations"])
        latent = stats.norm.logpdf(v["deviations"]).sum() - (rates**2).sum() / 8
        return (
            log_prior(model, v)
            + latent
            + pointwise(v, year_by_year(recruits, rates, curves_of(v), SHORT))
        )

    assert_same_density(
        model,
        [*(x.name for x in model._parameters({})), "deviations", "log_F"],
        by_the_equations,
    )


def test_draws_follow_the_equations_and_yield_the_catches(tmp_path):
    fit = fit_of_prior(model_of(TABLES, SHORT, priors=NEAR), 10)
    v = {name: x.to_numpy()[0, 0] for name, x in fit._posterior.items()}
    first = (
        v["numbers"][0] * np.exp(0.11 * np.arange(13)) * np.append(np.ones(12), 1 - np.exp(-0.11))
    )
    truth = year_by_year(np.append(first[::-1], v["recruitment"][1:]), v["F"], curves_of(v), SHORT)
    np.testing.assert_allclose(v["numbers"], truth["numbers"])
    np.testing.assert_allclose(truth["catch"].ravel(), TABLES["data"]["catch"], rtol=1e-3)
    for kind in ("total", "spawning"):
        np.testing.assert_allclose(fit._biomass[kind][0, 0], truth[kind])
    likelihood = fit._group("log_likelihood").isel(chain=0, draw=0).sum().to_dataarray().sum()
    assert float(likelihood) == pytest.approx(pointwise(v, truth))
    fit.save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(cd.load(tmp_path / "fit.nc").biomass(), fit.biomass())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"data": TABLES["data"][1:]}, "'gillnet' has no row for 1987"),
        ({"lengths": TABLES["lengths"].assign(length=lambda x: 10 * x["length"])}, "one unit"),
        ({"lengths": TABLES["lengths"].assign(count=lambda x: x["count"] / 100)}, "not shares"),
        ({"lengths": TABLES["lengths"].replace("trawl", "trawler")}, "an unknown gear"),
        (
            {"index_data": TABLES["index_data"].assign(year=lambda x: x["year"] + 1)},
            "1993, with no catches",
        ),
        ({"selectivity": {"trawl": "domed"}}, "Did you mean 'dome'"),
    ],
)
def test_bad_input_is_refused(changes, message):
    with pytest.raises(cd.InputError, match=message):
        model_of(TABLES, SHORT, **changes)


def test_a_gear_with_no_lengths_needs_another_gears_curve():
    lengths = TABLES["lengths"].query("gear != 'longline'")
    with pytest.warns(cd.CodendWarning, match="selectivity of longline"):
        model_of(TABLES, SHORT, lengths=lengths)
    model = model_of(
        TABLES, SHORT, lengths=lengths, selectivity={"longline": "trawl", "trawl": "dome"}
    )
    curves = fit_of_prior(model, 2).selectivity()
    pd.testing.assert_frame_equal(curves.loc["longline"], curves.loc["trawl"])


@pytest.mark.slow
def test_a_simulated_stock_is_recovered():
    tables, truth = stock()
    fit = model_of(tables).fit(seed=1, progress=False)
    assert fit.check().ok
    for kind in ("total", "spawning"):
        table = fit.biomass(0.999).loc[kind]
        assert ((table["lower"] < truth[kind]) & (truth[kind] < table["upper"])).all()
    recruits = fit.recruitment()
    assert (
        np.sum(
            (recruits["lower"] < truth["numbers"][:, 0])
            & (truth["numbers"][:, 0] < recruits["upper"])
        )
        >= 29
    )
    summary = fit.summary(0.999)
    for gear, values in CURVES.items():
        for name, value in zip(("selected_length", "ascent", "descent"), values, strict=False):
            assert (
                summary.loc[f"{name}[{gear}]", "lower"]
                < value
                < summary.loc[f"{name}[{gear}]", "upper"]
            )


@pytest.mark.slow
def test_weak_recruitment_is_a_lack_of_information():
    """The posterior says how little it knows, and knows more as more fish are measured."""
    found = {}
    for fish in (100, 2000):
        tables, truth = stock(fish=fish)
        fit = model_of(tables, sample_size=fish).fit(seed=1, progress=False)
        logs, true = (
            np.log(fit._posterior["recruitment"].to_numpy()),
            np.log(truth["numbers"][:, 0]),
        )
        means = logs.mean((0, 1))
        # The correlation that each draw would have with the mean, if it were the truth.
        expected = [np.corrcoef(means, x)[0, 1] for x in logs.reshape(-1, true.size)]
        found[fish] = np.corrcoef(means, true)[0, 1]
        assert np.quantile(expected, 0.005) < found[fish] < np.quantile(expected, 0.995)
    assert found[100] < 0.5 < 0.75 < found[2000]
