"""Status and catch from an index alone."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import codend as cd
from codend.index_assessment.smoothing import Walk
from codend.report.language import Language
from tests.advice.test_points import quantiles
from tests.support import WITCH, validation_file

YEARS = np.arange(2000, 2010)
VALUES = np.array([10.0, 12, 9, 11, 8, 6, 5, 4, 5, 6])
CATCHES = dict(zip(YEARS.tolist(), [2.0, 2, 2, 2, 2, 1, 1, 1, 1, 0.5], strict=True))
LRP = {"first": 2000, "last": 2003, "fraction": 0.5}


def index(years=YEARS, values=VALUES, cv=0.2):
    return cd.Index(pd.DataFrame({"year": years, "estimate": values, "cv": cv}))


def assessed(**options):
    return cd.IndexAssessment(**{"index": index(), "catches": CATCHES, "lrp": LRP} | options)


def test_status_compares_draw_by_draw():
    found = assessed(rr={"first": 2005, "last": 2006}, trp=12, window=3)
    draws = index().draws().to_numpy()
    lrp, now, rates = draws[:, :4].mean(1) / 2, draws[:, -3:].mean(1), [*CATCHES.values()] / draws
    row = found.status().loc[2009]
    np.testing.assert_allclose(row.filter(like="b_over_lrp").astype(float), quantiles(now / lrp))
    assert (
        row["p_below_lrp"] == (now < lrp).mean() and row["p_above_usr"] == (now >= 2 * lrp).mean()
    )
    assert found.status().loc[2008, "p_above_rr"] == (rates[:, 8] > rates[:, 5:7].mean(1)).mean()
    np.testing.assert_allclose(found.yearly().loc["exploitation"], quantiles(rates))
    assert found.status().index[0] == 2002
    assert list(found.reference_points().index) == ["LRP", "USR", "TRP", "RR"]


def test_rules():
    found = assessed(lrp=2, usr=10, rr=0.2)

    def catch(*rule, **settings):
        return found.catch_advice(*rule, **settings)["catch"].item()

    assert catch() == pytest.approx(0.5 * 5.5 / 5)
    assert catch(recent=1, before=1, base=3, multiplier=0.9) == pytest.approx(3 * 1.2 * 0.9)
    assert catch(limits=[0.8, 1.05]) == pytest.approx(0.525)
    assert catch("slope", years=3, gain=2) == pytest.approx(0.5 * (1 + np.log(6 / 4)))
    assert (catch("rate"), catch("precautionary")) == pytest.approx((1.2, 0.6))
    assert catch(lambda size, points: (size - points["LRP"]) / 10) == pytest.approx(0.4)
    draws = index().draws().to_numpy()
    expected = quantiles(0.5 * draws[:, -2:].mean(1) / draws[:, -5:-2].mean(1))
    np.testing.assert_allclose(found.catch_advice().iloc[0, 1:], expected)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: assessed(lrp=None), "lrp is needed"),
        (lambda: assessed(lrp={"of": "B_msy"}), "base of lrp"),
        (lambda: assessed(trp=2), "must be below the TRP"),
        (lambda: assessed(catches={2003: 2}).catch_advice(), "catch of 2009 or 2008"),
        (lambda: assessed(catches=[1, 2]), "each catch its year"),
        (lambda: assessed(usr=2), "must be below the USR"),
        (lambda: assessed(catches=None, rr=0.1), "needs catches"),
        (lambda: assessed(catches={1950: 1}), "share no year"),
        (lambda: assessed(smooth=True, window=3), "Choose one"),
        (lambda: assessed(priors={"sigma_obs": "Fixed(0.1)"}), "smooth=True"),
        (lambda: assessed(window=11), "lacks a year"),
        (
            lambda: assessed(index=index()._with(estimate=VALUES * (YEARS > 2003))),
            "LRP, USR is zero",
        ),
        (
            lambda: assessed(index=index()._with(estimate=VALUES * (YEARS != 2005)), smooth=True),
            "zero in 2005",
        ),
        (lambda: assessed().catch_advice("rate"), "needs a removal reference"),
        (lambda: assessed().catch_advice("slope", recent=2), "no setting"),
        (lambda: assessed().catch_advice(before=9), "needs the index in 1999"),
        (lambda: assessed().catch_advice(limits=[70, 120]), "multiples of base"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(cd.InputError, match=message):
        call()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"index": index(np.delete(YEARS, 1), VALUES[1:])}, "lrp leaves out 2001"),
        ({"lrp": 4000}, "another unit"),
        ({"lrp": 0.4}, "a share"),
        ({"index": index(cv=0)}, "has no errors"),
        (
            {"index": index(values=9.0 ** (YEARS % 2), cv=0.01), "smooth": True}
            | {"priors": {"sigma_process": "HalfNormal(0.01)", "sigma_obs": "HalfNormal(0.05)"}},
            "at odds with the prior on sigma_obs",
        ),
    ],
)
def test_cautions(options, message):
    with pytest.warns(cd.CodendWarning, match=message):
        assert message in " ".join(repr(assessed(**options)).split())


def test_the_words_name_a_running_mean_and_the_year_of_the_base():
    found = assessed(
        catches={2000: 2, 2008: 1, 2011: 0.01}, rr={"first": 2000, "last": 2000}, window=3
    )
    text = " ".join(found._chapter(Language("en"), {"catch_advice": {}}).summary)
    assert text.startswith("The 3-year mean of the index") and "1 is the catch of 2008" in text
    assert "3-year" in repr(assessed(catches={2000: 2}, rr=0.1, window=3))


def gappy_walk():
    years, random = np.array([2000, 2001, 2004, 2005, 2007]), np.random.default_rng(1)
    known = 0.02 * np.eye(5) + 0.05 * np.outer(years > 2003, years > 2003)
    return Walk(years, random.normal(1, 0.5, 5), known)


def prior_of_walk(years, sigma):
    """With a first level that is nearly flat."""
    return 1e5 + sigma**2 * np.minimum.outer(years - 2000, years - 2000)


def test_the_density_of_the_walk():
    walk, gaps = gappy_walk(), []
    for process, error in ((0.1, 0.3), (0.5, 0.05), (0.02, 0.0)):
        covariance = prior_of_walk(walk.years, process) + walk.known + error**2 * np.eye(5)
        expected = stats.multivariate_normal.logpdf(walk.logs, cov=covariance)
        gaps.append(walk.log_density(np.array([process]), error)[0] - expected)
    assert np.ptp(gaps) < 1e-4


def test_paths_have_the_conditional_mean_and_covariance():
    walk, count = gappy_walk(), 40_000
    prior, at = prior_of_walk(np.arange(2000, 2008), 0.3), walk.years - 2000
    gain = prior[:, at] @ np.linalg.inv(prior[np.ix_(at, at)] + walk.known + 0.01 * np.eye(5))
    covariance = prior - gain @ prior[at]
    paths = walk.paths(np.full(count, 0.3), 0.1, np.random.default_rng(2))
    error = np.sqrt(covariance.max() / count)
    np.testing.assert_allclose(paths.mean(axis=0), gain @ walk.logs, atol=4 * error)
    np.testing.assert_allclose(
        np.cov(paths.T), covariance, atol=6 * error * covariance.max() ** 0.5
    )


def changed_vessel(random, sigma_obs=0.0):
    """Give the index of a survey whose vessel changed after 10 of 20 years, and the true B/LRP."""
    truth = 50 * np.exp(np.cumsum(random.normal(0, random.lognormal(np.log(0.2), 0.4), 20)))
    year = np.arange(20).repeat(60)
    seen = truth * random.lognormal(0, sigma_obs, 20)
    catch = random.gamma(2, seen[year] / 2) * np.where(year < 10, 0.6, 1) / 0.9
    catch *= random.random(year.size) < 0.9
    gear = np.where(year < 10, "old", "new")
    tows = pd.DataFrame({"year": 2000 + year, "stratum": 1, "gear": gear, "catch": catch})
    survey = cd.Survey(tows, pd.DataFrame({"stratum": [1], "area": 1e6}), tow_area=1)
    rho = cd.Conversion.constant(0.6 * random.lognormal(0, 0.3), gears=("old", "new"), log_se=0.3)
    return survey.convert(rho, to="new").index(), truth[-1] / (0.4 * truth[:10].mean())


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*at odds with the prior")
def test_intervals_are_calibrated_across_a_change_of_vessel_only_with_the_covariance():
    random, rows = np.random.default_rng(19), []
    lrp = {"first": 2000, "last": 2009, "fraction": 0.4}
    for _ in range(200):
        whole, truth = changed_vessel(random)
        apart = cd.Index(whole.table()[["estimate", "cv"]])
        cases = {"whole": (whole, False), "smoothed": (whole, True), "apart": (apart, False)}
        last = {
            name: cd.IndexAssessment(x, lrp=lrp, smooth=smooth).status(0.9).iloc[-1]
            for name, (x, smooth) in cases.items()
        }
        rows.append(
            {n: x["b_over_lrp_lower"] < truth < x["b_over_lrp_upper"] for n, x in last.items()}
        )
    coverage, error = pd.DataFrame(rows).mean(), np.sqrt(0.9 * 0.1 / 200)
    print(f"Coverage {coverage.to_dict()}, SE {error:.3f}")
    assert (abs(coverage[["whole", "smoothed"]] - 0.9) < 3 * error).all()
    assert coverage["apart"] < 0.9 - 3 * error


def test_a_conversion_counts_only_across_the_change_of_vessel():
    whole = changed_vessel(np.random.default_rng(1))[0]

    def width(index, year):
        row = cd.IndexAssessment(index, lrp=LRP).status().loc[year]
        return np.log(row["b_over_lrp_upper"] / row["b_over_lrp_lower"])

    exact = whole.without("conversion")
    assert width(whole, 2009) == pytest.approx(width(exact, 2009))
    assert width(whole, 2019) > 2 * width(exact, 2019)


@pytest.mark.filterwarnings("ignore:.*has no errors")
def test_the_indicator_of_witch_flounder():
    table = pd.read_csv(WITCH / "catch_and_indices.csv")[["year", "rv_4rst"]].assign(cv=0)
    found = cd.IndexAssessment(table, lrp=5.59, window=3, columns={"estimate": "rv_4rst"})
    last = found.status().loc[2021]
    assert (round(last["median"], 3), round(last["b_over_lrp"], 1)) == (9.659, 1.7)
    assert last["zone"] == "cautious"


@pytest.mark.filterwarnings("ignore:.*has no errors")
def test_the_advice_of_ices_for_plaice():
    table = pd.read_csv(validation_file("index_rules/plaice_7e_index.csv")).assign(cv=0)
    catches = pd.read_csv(validation_file("index_rules/plaice_7e_catch.csv"), index_col="year")
    found = cd.IndexAssessment(
        table, catches["catch"].dropna(), lrp=0.28, columns={"estimate": "index"}
    )
    rule = {"base": 1742, "multiplier": 0.9272 * 0.95}
    assert found.catch_advice(**rule)["catch"].item() == pytest.approx(1134, abs=1)
    assert found.catch_advice(**rule, limits=[0.7, 1.2])["catch"].item() == pytest.approx(
        1219, abs=1
    )
