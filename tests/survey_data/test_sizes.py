"""Lengths, ages and condition, against hand calculations and simulated truth."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from scipy.special import expit

import codend as cd
from codend.survey.ages import key
from codend.survey.ages.key import Key
from tests.survey_data import simulated
from tests.survey_data.support import AREAS, example, flounder, small

TOO_WIDE = pytest.mark.xfail(reason="With one key and few otoliths, they cover 92%", strict=True)


@pytest.fixture(scope="module")
def large():
    return flounder(5, range(2015, 2019), tows=25, otoliths=25)


def test_mean_length_is_a_ratio_whose_samples_are_tows():
    found = small().survey(10).mean_length().loc[2020]
    numbers, lengths = np.array([[42, 12], [4, 0]]), np.array([[952, 264], [88, 0]])
    areas = np.array([100, 300])
    mean = areas @ lengths.mean(1) / (total := areas @ numbers.mean(1))
    variance = areas * (areas - 2) / 2 @ (lengths - mean * numbers).var(1, ddof=1) / total**2
    assert found[["estimate", "se"]].tolist() == pytest.approx([mean, np.sqrt(variance)])


def test_sexes_size_classes_periods_and_ages_add_up():
    survey = example().survey("Flounder", "number")
    total, at_length = survey.stratified_index()["total"], survey.length_frequencies()["total"]
    by_sex = survey.length_frequencies(by_sex=True)["total"]
    assert by_sex.groupby(["year", "length"]).sum().to_numpy() == pytest.approx(at_length)
    classes = survey.size_classes([16, 30])["total"]
    assert classes.groupby("year").sum().to_numpy() == pytest.approx(total)
    assert survey.recruitment(16).table()["estimate"].to_numpy() == pytest.approx(classes["<16"])
    periods = survey.length_frequencies(periods=[(2015, 2017)])["total"]
    assert periods.sum() == pytest.approx(total.loc[:2017].mean())
    ages = survey.at_age(plus_group=6).table()
    assert ages["estimate"].groupby("year").sum().to_numpy() == pytest.approx(total)
    assert ages["aged"].sum() == len(example().fish("Flounder").frame())


def test_the_key_is_at_the_mode_of_its_density():
    random = np.random.default_rng(1)
    design = np.column_stack([np.ones(9), np.linspace(-2, 2, 9)])
    alike, sds = random.binomial(10, expit(design @ [0.5, -2])), np.array([3, 1.5])

    def cost(x):
        fit = stats.binom.logpmf(alike, 10, expit(design @ x)).sum()
        return -fit - stats.norm.logpdf(x, 0, sds).sum()

    mode, precision = key._mode(design, alike, np.full(9, 10), sds, np.zeros(2))
    assert mode == pytest.approx(optimize.minimize(cost, [0, 0]).x, abs=1e-4)
    gradient = lambda x: optimize.approx_fprime(x, cost, 1e-5)  # noqa: E731
    assert precision == pytest.approx(optimize.approx_fprime(mode, gradient, 1e-4), rel=5e-3)


def test_numbers_at_age_recover_the_truth(large):
    survey, truth = large
    table = survey.at_age().table()
    assert abs(np.log(table["estimate"] / truth) / table["log_se"]).max() < 3.6
    assert table["log_se"].max() < 0.25


def test_means_at_age_are_of_the_stock_and_not_of_the_otoliths(large):
    means = large[0].at_age().means()
    random, ages = np.random.default_rng(1), means.index.get_level_values("age").to_numpy()
    lengths = simulated.mean_length(ages, random.random((40_000, 1)) < 0.5)
    lengths = (lengths * random.lognormal(0, 0.09, (40_000, 1)) / 2).round() * 2
    for name, truth in (("length", lengths), ("weight", simulated.weight_of(lengths))):
        errors = (means[name] - truth.mean(0)) / means[f"{name}_se"]
        assert abs(errors.mean()) < 3 / np.sqrt(len(means)) and abs(errors).max() < 3.6
    mature = means["mature"].groupby("age").mean()
    assert mature.to_numpy() == pytest.approx(simulated.maturity_at(lengths).mean(0)[:8], abs=0.06)


def test_condition_is_the_weight_at_a_length(large):
    table = large[0].condition(30, interval=0.999)
    median = simulated.weight_of(30) * np.exp(-0.005)
    assert (table["lower"] < median).all() and (median < table["upper"]).all()
    assert (table["upper"] / table["lower"]).max() < 1.05


def test_condition_takes_tows_as_its_samples():
    fish = pd.DataFrame({"station": np.repeat([1, 2, 3, 4], 3), "length": [25, 30, 36] * 4})
    errors = np.array([-0.2, 0, 0.05, 0.15])
    fish = fish.assign(year=2020, weight=(fish["length"] / 30) ** 3 * np.exp(errors.repeat(3)))
    found = small().survey(10).condition(30, fish).loc[2020, ["lower", "upper"]]
    assert np.log(found).tolist() == pytest.approx(stats.t.interval(0.95, 3, 0, stats.sem(errors)))


def test_an_error_of_conversion_is_shared_by_every_age_and_year():
    tables, _ = simulated.survey(years=range(2015, 2018))
    tables["sets"]["gear"] = "new"
    survey = cd.SurveyData(**tables, strata=AREAS, layout=simulated.LAYOUT).survey(41, "number")
    conversion = cd.Conversion.constant(2, se=1, gears=("new", "old"))
    before, after = survey.at_age(), survey.convert(conversion, to="old").at_age()
    assert after.table()["estimate"].to_numpy() == pytest.approx(
        before.table()["estimate"] / 2, rel=0.15
    )
    logs = np.log(after.draws())
    assert np.corrcoef(logs[:, 0, 1], logs[:, 2, 2])[0, 1] > 0.6
    assert after.index(2).sources()["conversion"].min() > 0.6


def test_a_year_with_no_otoliths_is_named_and_less_sure():
    survey, fish = example().survey(41, "number"), example().fish(41).frame()
    with pytest.warns(cd.CodendWarning, match="No fish was aged in 2018"):
        errors = survey.at_age(fish.query("year != 2018")).table()["log_se"]
    assert errors[2018].mean() > survey.at_age().table()["log_se"][2018].mean()


def test_otoliths_in_another_unit_are_refused():
    fish = example().fish(41).frame()
    with pytest.raises(cd.InputError, match="one unit"):
        example().survey(41, "number").at_age(fish.assign(length=fish["length"] * 10))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("tows", "otoliths", "by_sex"),
    [(8, 4, True), (8, 20, True), (20, 10, True), pytest.param(8, 8, False, marks=TOO_WIDE)],
)
def test_90_percent_intervals_of_numbers_at_age_are_calibrated(tows, otoliths, by_sex):
    covered = []
    for seed in range(1000, 1100):
        survey, truth = flounder(seed, range(2015, 2021), tows, otoliths, by_sex)
        table = survey.at_age(by_sex=by_sex).table(0.9)
        covered.append(np.mean((table["lower"] < truth) & (truth < table["upper"])))
    mean, error = pd.Series(covered).agg(["mean", "sem"])
    print(f"{tows} tows, {otoliths} otoliths: {mean:.1%}, Monte Carlo SE {error:.1%}")
    assert abs(mean - 0.9) < 3 * error


def test_an_age_that_shares_no_length_with_the_next_never_takes_the_large_fish():
    lengths, counts = np.arange(10.0, 50), np.zeros((2, 6, 40))
    counts[0, :, :8], counts[1, :, 14:] = 4, 4
    shares = Key(lengths, counts, 4000, np.random.default_rng(1)).shares(0)
    assert shares[0, :, -1].max() < 0.1 and shares[0, :, 10].std() > 0.05
