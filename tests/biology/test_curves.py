import numpy as np
import pandas as pd
import pytest
from scipy import stats

import codend as cd
from tests.catch_rates.simulated import GROWTH, fish
from tests.regression.test_density import assert_same_density, log_prior
from tests.support import fit_of_prior, validation_file
from tests.survey.support import small_survey, small_tows

FISH = fish()
EQUATIONS = {
    cd.Growth: lambda v: stats.lognorm.logpdf(
        FISH["length"],
        v["sigma_obs"],
        scale=v["L_inf"] * (1 - np.exp(-v["k"] * (FISH["age"] - v["t0"]))),
    ),
    cd.LengthWeight: lambda v: stats.lognorm.logpdf(
        FISH["weight"], v["sigma_obs"], scale=np.exp(v["log_a"]) * FISH["length"] ** v["b"]
    ),
    cd.Maturity: lambda v: stats.logistic.logcdf(
        (2 * FISH["mature"] - 1) * np.log(19) * (FISH["length"] - v["L50"]) / v["width"]
    ),
}


def nearly_exact(kind, table=FISH, **values):
    priors = {name: f"Normal({x}, {abs(x) / 1000})" for name, x in values.items()}
    return fit_of_prior(kind(table, priors=priors), 1000)


@pytest.mark.parametrize("kind", EQUATIONS)
def test_log_density_is_that_of_the_equations(kind):
    near = {
        "L_inf": "Uniform(40, 50)",
        "k": "Uniform(0.2, 0.3)",
        "t0": "Uniform(-2, -1)",
        "sigma_obs": "Uniform(0.5, 1)",
    }
    priors = {cd.Growth: near, cd.Maturity: {"L50": "Uniform(20, 40)", "width": "Uniform(9, 20)"}}
    model = kind(FISH, by="sex", priors=priors.get(kind))
    at = 1 * (FISH["sex"] == "male")

    def by_the_equations(values):
        return (
            log_prior(model, values) + EQUATIONS[kind]({n: x[at] for n, x in values.items()}).sum()
        )

    assert_same_density(model, [x.name for x in model._parameters({})], by_the_equations, 0.1)


@pytest.mark.slow
def test_simulated_fish_are_recovered_and_give_the_prior_of_their_true_values():
    fits = [kind(FISH, by="sex").fit(seed=1, progress=False) for kind in EQUATIONS]
    table = pd.concat([fit.summary(0.999) for fit in fits])
    for sex, (size, k, t0) in GROWTH.items():
        truth = {
            "L_inf": size,
            "k": k,
            "t0": t0,
            "log_a": np.log(8e-6),
            "b": 3.1,
            "L50": 0.65 * size,
            "width": 6,
        }
        for name, value in truth.items():
            assert (
                table.loc[f"{name}[{sex}]", "lower"] < value < table.loc[f"{name}[{sex}]", "upper"]
            )
    others = {"mortality": 0.2, "steepness": 0.7, "max_age": 20}
    named = dict(zip(("growth", "length_weight", "maturity"), fits, strict=True))
    fitted = cd.LifeHistory(**others, **named, group="female").table().loc["r", "median"]
    known = cd.LifeHistory(**others, k=0.16, t0=-0.5, b=3.1, A50=6.06, maturity_width=2.4)
    assert fitted == pytest.approx(known.table().loc["r", "median"], rel=0.1)


@pytest.mark.parametrize(
    "kind",
    [cd.Growth, *(pytest.param(x, marks=pytest.mark.slow) for x in (cd.LengthWeight, cd.Maturity))],
)
def test_female_ocean_perch_against_r(kind):
    table = pd.read_csv(validation_file("biology/pacific_ocean_perch.csv")).query("sex == 'female'")
    columns = {
        "age": "age_years",
        "length": "length_cm",
        "weight": "weight_g",
        "mature": "maturity_code",
    }
    options = {"mature_codes": [3, 5, 6, 7]} if kind is cd.Maturity else {}
    ours = kind(table, columns=columns, **options).fit(seed=1, progress=False).summary()["median"]
    expected = pd.read_csv(
        validation_file("biology/expected_female.csv"), index_col="quantity"
    ).rename({"Linf": "L_inf"})
    gaps = (abs(ours - expected["estimate"]) / expected["se"]).dropna()
    assert len(gaps) == len(ours) - 1 and gaps.max() < 1


def test_predictions_match_groups_by_label():
    priors = {
        "L_inf[female]": "Fixed(50)",
        "L_inf[male]": "Fixed(40)",
        "k": "Fixed(0.2)",
        "t0": "Fixed(0)",
    }
    fit = fit_of_prior(cd.Growth(FISH, by="sex", priors=priors), 5)
    table = pd.DataFrame({"sex": ["male", "female"], "age": 5})
    np.testing.assert_allclose(
        fit.predict(table)["median"], np.array([40, 50]) * -np.expm1(-1), rtol=1e-5
    )
    with pytest.raises(cd.InputError, match="a group that was not fitted"):
        fit.predict(table.assign(sex="F"))


def test_a_fit_gives_a_survey_its_mean_weights_and_their_error():
    fit = nearly_exact(cd.LengthWeight, log_a=-10, b=3, sigma_obs=0.3)
    survey = small_survey(small_tows(length=30, station=range(10)))
    fitted, exact = survey.biomass(fit).index(), survey.biomass(np.exp(-10 + 0.3**2 / 2), 3).index()
    np.testing.assert_allclose(fitted.table()["estimate"], exact.table()["estimate"], rtol=2e-3)
    spread = np.hypot(0.01, 0.003 * np.log(30))
    np.testing.assert_allclose(fitted._parts.source("conversion").std(axis=0), spread, rtol=0.07)


def test_natural_mortality():
    """Chamberland et al. (2022) and Ricard (2022)."""
    assert list(cd.natural_mortality(max_age=7, k=0.055, L_inf=93.6).round(2)) == [
        0.62,
        0.77,
        0.82,
        0.11,
    ]
    fit = nearly_exact(cd.Growth, L_inf=93.6, k=0.055)
    assert round(cd.natural_mortality(growth=fit).item(), 2) == 0.11


@pytest.mark.parametrize(
    ("kind", "changes", "options", "message"),
    [
        (cd.Maturity, {"mature": FISH["mature"] + 1}, {}, "which of 1, 2 are in mature_codes"),
        (
            cd.Maturity,
            {"mature": ["ND"] + [1, 3, 3] * 199 + [1, 1]},
            {"mature_codes": [3]},
            "no name",
        ),
        (cd.Maturity, {"mature": 1 - FISH["mature"]}, {}, "maturity falls with length"),
        (cd.Growth, {"sex": ["?"] + ["f"] * 599}, {"by": "sex"}, r"too few fish.*group \?"),
        (
            cd.LengthWeight,
            {"weight": FISH["weight"].mask(FISH.index == 4)},
            {},
            "no valid weight in row 4",
        ),
    ],
)
def test_bad_fish_are_refused(kind, changes, options, message):
    with pytest.raises(cd.InputError, match=message):
        kind(FISH.assign(**changes), **options)


def test_fits_in_two_units_are_not_joined():
    in_mm = FISH.assign(length=10 * FISH["length"])
    fits = {"growth": fit_of_prior(cd.Growth(in_mm), 1000), "maturity": nearly_exact(cd.Maturity)}
    with pytest.raises(cd.InputError, match="one unit"):
        cd.LifeHistory(mortality=0.2, steepness=0.7, max_age=20, **fits)
    survey = small_survey(small_tows(length=45, station=range(10)))
    with pytest.warns(cd.CodendWarning, match="one unit"):
        survey.biomass(nearly_exact(cd.LengthWeight, in_mm, log_a=-15, b=3, sigma_obs=0.1))


def test_a_stage_is_mature_however_it_is_spelt():
    for spellings, code in ((["3", "03"], 3), (["Ripe", "ripe"], "Ripe")):
        stages = np.where(FISH["mature"] == 1, np.resize(spellings, len(FISH)), "01")
        model = cd.Maturity(FISH.assign(mature=stages), mature_codes=[code])
        np.testing.assert_array_equal(model._y, FISH["mature"])


def test_an_age_of_99_and_several_species_are_doubted():
    with pytest.warns(cd.CodendWarning, match="'age': 99 is taken as a true value in row 4"):
        cd.Growth(FISH.assign(age=FISH["age"].mask(FISH.index == 4, 99)))
    mixed = FISH.assign(species=np.resize(["cod", "hake"], len(FISH)))
    with pytest.warns(cd.CodendWarning, match="taken as one species"):
        cd.Growth(mixed)
    assert cd.Growth(mixed, by="species")._groups == ["cod", "hake"]


@pytest.mark.filterwarnings("ignore:The fit of .* failed its check")
def test_failed_fits_are_checked_where_they_are_used():
    priors = {"A50": "Uniform(6, 7)", "L_inf": "Uniform(200, 210)"}
    maturity = fit_of_prior(cd.Maturity(FISH, at="age", priors={"A50": priors["A50"]}), 20)
    with pytest.raises(cd.InputError, match="below max_age"):
        cd.LifeHistory(mortality=0.2, steepness=0.7, max_age=4, k=0.2, maturity=maturity)
    named = FISH.rename(columns={"length": "length (mm)"})
    growth = fit_of_prior(cd.Growth(named, priors={"L_inf": priors["L_inf"]}), 20)
    with pytest.warns(cd.CodendWarning, match="in mm"):
        cd.natural_mortality(growth=growth)
    weight = fit_of_prior(cd.LengthWeight(FISH, priors={"log_a": "Normal(-11, 0.1)"}), 20)
    index = small_survey(small_tows(length=30, station=range(10))).biomass(weight).index()
    assert "rests on a fit that failed" in repr(index)
