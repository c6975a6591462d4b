"""Real surveys, against published answers and those of other programs."""

import numpy as np
import pandas as pd
import pytest

import codend as cd
from tests.support import ROOT, maritimes_model, validation_file
from tests.survey import hidden_strata
from tests.survey.support import WITCH, maritimes_survey, maritimes_tows, witch_survey

PUBLISHED = pd.read_csv(WITCH / "catch_and_indices.csv", index_col="year")


def gaps_from(totals, column="rv_4rst"):
    return abs(totals / 1e6 / PUBLISHED[column] - 1).dropna()


# The published index takes the sampled strata alone, so only they are listed.
@pytest.mark.filterwarnings("ignore:.*outside the survey and not missed")
def test_yellowtail():
    tows = pd.read_csv(validation_file("survey/nl_yellowtail_3lno_tows.csv"))
    tows = tows.loc[tows["core_stratum"] == 1, ["year", "stratum", "stratum_area_nm2", "weight_kg"]]
    expected = pd.read_csv(validation_file("survey/expected_nl_yellowtail_index.csv"))
    # The tows end a year before the index does.
    expected = expected.query("year <= 2018")
    table = cd.Survey(
        tows,
        tows.drop(columns="weight_kg").drop_duplicates(),
        tow_area=0.8 * 55.25 / 6080.2,
        columns={"catch": "weight_kg", "area": "stratum_area_nm2"},
    ).stratified_index()
    gaps = table[["total", "cv"]].to_numpy() / [1e6, 1] / expected[["biomass_kt", "cv"]] - 1
    print(abs(gaps).max().to_dict())
    assert len(table) == 23 and abs(gaps).max(axis=None) < 1e-6


@pytest.mark.slow
def test_witch_flounder():
    witch_hurdle = cd.Hurdle(witch_survey()).fit(seed=1, progress=False)
    gaps = gaps_from(witch_hurdle.index().table()["estimate"])
    has_gap = gaps.index.isin(witch_hurdle.imputed().index.get_level_values("year"))
    print(gaps[~has_gap].max(), gaps[has_gap].nlargest(2).to_dict())
    assert (~has_gap).sum() == 16 and gaps[~has_gap].max() < 0.002
    assert has_gap.sum() == 19 and gaps[has_gap].max() < 0.1


@pytest.mark.slow
def test_witch_flounder_in_the_published_windows():
    fit = cd.Hurdle(witch_survey(), window=3).fit(seed=1, progress=False)
    gaps = gaps_from(fit.index().table()["estimate"])
    published = pd.read_csv(ROOT / "tests" / "fixtures" / "witch_flounder_hurdle.csv")
    keys = [published["year"], published["survey"] + " " + published["stratum"].astype(str)]
    both = fit.imputed().join(
        published.set_index(keys).rename_axis(["year", "stratum"]), how="inner"
    )
    correlation = both["median"].corr(both["predicted_kg"])
    print(len(both), correlation, gaps.nlargest(2).to_dict())
    assert gaps.max() < 0.1 and len(both) >= 40 and correlation > 0.9


@pytest.mark.slow
def test_the_stratum_ar1_on_plaice_follows_glmmtmb():
    survey = maritimes_survey("american_plaice_number", (1995, 2020))
    fit = cd.StratumAR1(survey).fit(seed=1, progress=False)
    expected = pd.read_csv(validation_file("survey/expected_glmmtmb_ar1.csv"), index_col="year")
    correlation = np.log(fit.index().table()["estimate"]).corr(np.log(expected["mean_per_tow"]))
    dispersion = fit.summary().loc["dispersion", "median"]
    print(correlation, dispersion)
    assert correlation >= 0.97 and dispersion == pytest.approx(0.478, rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("species", hidden_strata.SPECIES)
def test_the_hurdle_covers_hidden_strata_and_beats_rescaling(species):
    table = hidden_strata.predictions(species)
    errors = hidden_strata.scores(table)["error"]
    assert 0.85 <= table["covered"].mean() <= 0.97
    assert errors["hurdle"] <= errors["rescale"]


@pytest.mark.slow
@pytest.mark.parametrize("species", hidden_strata.SPECIES)
def test_the_hurdle_beats_the_log_linear_fill_in(species, request):
    if species == "atlantic_cod":
        request.applymarker(pytest.mark.xfail(reason="See docs/validation.md", strict=True))
    errors = hidden_strata.scores(hidden_strata.predictions(species))["error"]
    assert errors["hurdle"] <= errors["log_linear"]


@pytest.mark.filterwarnings("ignore:These strata have one tow")
@pytest.mark.slow
def test_paired_tows_convert_the_nest_years_to_western_iia_units():
    model = maritimes_model("american_plaice", "BB1").replace(gears=("western_iia", "nest"))
    conversion = model.fit(seed=1, progress=False).conversion()
    rho = conversion.table().iloc[0]
    # The conversion is per mile, so both trawls are put on the Western IIA's standard tow.
    survey = maritimes_survey("american_plaice_number", (2015, 2025)).convert(
        conversion, "western_iia"
    )
    index = survey.index("rescale")

    tows = maritimes_tows().query("year == 2024")
    assert set(tows["gear"]) == {"nest"}
    means = (
        (tows["american_plaice_number"] * 1.75 / tows["distance_nm"])
        .groupby(tows["stratum"])
        .mean()
    )
    by_hand = np.average(means, weights=tows.groupby("stratum")["stratum_area_nm2"].first())
    converted = survey.stratified_index("rescale").loc[2024, "mean"]
    assert converted == pytest.approx(by_hand * rho["median"], rel=0.01)
    assert index.covariance().loc[2024, 2025] == pytest.approx(rho["log_se"] ** 2, rel=0.3)
    shares = index.sources()["conversion"]
    assert (shares.loc[:2020] == 0).all() and (shares.loc[2024:] > 0.1).all()
