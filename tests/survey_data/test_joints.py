"""What a layout, a conversion or a missed stratum means is kept from one part to the next."""

import numpy as np
import pandas as pd
import pytest

import codend as cd
from codend.calibration.conversion import fitted_conversion
from codend.calibration.links import Curve
from codend.indices.shared import cross_covariances
from codend.report.language import Language
from tests.survey_data.support import small, small_tables

SETS = small_tables()["sets"]
STRATA = pd.DataFrame({"stratum": [1, 2], "area": [100, 300]})


def test_a_layouts_codes_match_with_or_without_leading_zeros():
    sets = SETS.assign(validity=["01", "10", "01", "1", "03"])
    assert len(small({"valid": ["01", "10"]}, sets=sets).sets()) == 4
    ages = pd.DataFrame({"set": 1, "species": 10, "length": [20, 30, 35, 40]})
    ages = ages.assign(mature=["01", "03", "04", "10"], sex=["01", "02", "10", "01"])
    codes = {"mature_stages": ["03", "04", "10"], "sexes": {"01": "m", "02": "f", "10": "f"}}
    fish = small(codes, ages=ages).fish(10).frame()
    assert list(fish["mature"]) == [0, 1, 1, 1] and "".join(fish["sex"]) == "mffm"


def test_codes_for_a_blank_that_name_no_column_are_warned_of():
    with pytest.warns(cd.CodendWarning, match="codes for 'kg', which no table has"):
        small({"missing": {"kg": [88.8]}})


def test_the_weight_of_a_stratum_counts():
    strata = small_tables()["strata"].assign(weight=[1, 0.5])
    survey = small({"weight": "weight"}, strata=strata).survey(10)
    # The means are (8 + 6) / 2 and (5 + 0) / 2.
    assert survey.stratified_index()["total"].item() == pytest.approx(7 * 100 + 2.5 * 150)


def test_size_classes_of_a_survey_of_weights_are_refused():
    with pytest.raises(cd.InputError, match="this survey is of weights"):
        small().survey(10, "weight").size_classes(30)


def test_a_conversion_of_weights_is_not_quietly_applied_to_lengths():
    of_weights = fitted_conversion(
        ("old", "new"), [Curve.constant(np.log([0.5]))], False, is_of_weight=True
    )
    survey = small(sets=SETS.assign(gear="old")).survey(10).convert(of_weights, "new")
    with pytest.warns(cd.CodendWarning, match="fitted to weights, and is applied to the numbers"):
        assert "fitted to weights" in repr(survey.recruitment(30))


def two_gears(standard_effort):
    """Both catch ten fish a mile, and the old one tows twice as far."""
    gears = {"year": [2001, 2001, 2002, 2002], "gear": ["old", "old", "new", "new"]}
    tows = pd.DataFrame(gears | {"stratum": 1, "effort": [2, 2, 1, 1], "catch": [20, 21, 10, 11]})
    return cd.Survey(tows, STRATA[:1], tow_area=0.04, standard_effort=standard_effort)


@pytest.mark.parametrize("to", ["old", "new"])
@pytest.mark.parametrize("has_efforts", [True, False])
def test_a_survey_that_counts_effort_otherwise_than_its_pairs_is_cautioned(has_efforts, to):
    counts = np.random.default_rng(0).poisson(40, 30)
    pairs = pd.DataFrame({"station": range(30), "count_a": 2 * counts, "count_b": counts})
    pairs = pairs.assign(effort_a=2.0, effort_b=1.0) if has_efforts else pairs
    fit = cd.Calibration(pairs, gears=("old", "new"), structure="BI0")._dry_run()
    right, wrong = (1.5, {"old": 2, "new": 1})[:: 1 if has_efforts else -1]
    assert "count effort alike" not in repr(two_gears(right).convert(fit, to).index())
    with pytest.warns(cd.CodendWarning, match="will be put on different scales"):
        assert "count effort alike" in repr(two_gears(wrong).convert(fit, to).index())


@pytest.fixture
def missed():
    random, lengths = np.random.default_rng(0), range(20, 41, 2)
    places = [(y, h) for y in (2001, 2002) for h in (1, 2) if (y, h) != (2002, 2)]
    rows = [(*at, i, x, random.poisson(8)) for at in places for i in range(4) for x in lengths]
    tows = pd.DataFrame(rows, columns=["year", "stratum", "station", "length", "catch"])
    fish = pd.DataFrame({"year": [2001, 2002] * 150, "length": random.choice(lengths, 300)})
    fish["age"] = ((fish["length"] + random.normal(0, 3, 300)) // 8).clip(2, 4).astype(int)
    return cd.Survey(tows, STRATA, tow_area=0.04), fish


def test_numbers_at_age_keep_the_caution_on_missed_strata(missed):
    survey, fish = missed
    assert "in 2002, over a tenth of the area" in repr(survey.at_age(fish, missing="skip").index(3))


def test_a_key_follows_an_edit_of_its_fish(missed):
    survey, fish = missed
    for first in (2, 3):
        table = survey.tables(at_age={"ages": fish, "missing": "skip"})["at_age"]
        assert table.index.unique("age")[0] == first
        fish["age"] += 1


def test_a_model_that_is_named_for_the_gaps_is_fitted_once(missed, monkeypatch):
    fits = []
    monkeypatch.setattr(cd.Hurdle, "fit", lambda x, **_: fits.append(x._dry_run()) or fits[-1])
    survey, _ = missed
    survey.stratified_index("hurdle"), survey.mean_length("hurdle")
    assert len(fits) == 1
    survey.size_class(30).stratified_index("hurdle")
    assert len(fits) == 2


def test_a_stratum_of_no_weight_keeps_its_tows_and_is_out_of_the_total():
    data = small(strata=small_tables()["strata"].assign(weight=[1, 0]))
    assert len(data.tows(10).frame()) == 4
    assert data.survey(10).stratified_index()["total"].item() == pytest.approx(700)


def test_a_group_takes_its_own_species_and_never_the_one_that_was_chosen():
    data = small().select(11)
    for groups in (["010", "011"], ["cod", "haddock"]):
        assert data._for_group(groups[0], groups)._chosen == ["10"]
    assert data._for_group("north", ["north", "south"])._chosen == ["11"]
    with pytest.raises(cd.InputError, match="species '12'"):
        data._for_group("12", ["11", "12"])


def test_three_unlike_tows_at_a_station_are_one_sample():
    sets = pd.DataFrame({"set": range(5), "year": 2020, "stratum": 1, "station": [1, 1, 1, 2, 3]})
    sets = sets.assign(gear=list("abaaa"), period=["day", "day", "night", "day", "day"])
    catches = pd.DataFrame({"set": range(5), "species": 10, "weight": [90, 100, 110, 10, 10]})
    survey = cd.SurveyData(sets, catches, strata=STRATA[:1]).survey(10, day_night=1)
    alike = cd.Conversion.constant(1, gears=("a", "b"))
    assert survey.convert(alike, "a").stratified_index()["mean"].item() == pytest.approx(40)


def test_lengths_with_no_size_class_are_of_the_whole_catch():
    sets = pd.DataFrame({"set": range(4), "year": [2019, 2019, 2020, 2020], "stratum": 1})
    keys = {"set": range(4), "species": 10}
    catches = pd.DataFrame(keys | {"size_class": 1, "number": 10})
    lengths = pd.DataFrame(keys | {"size_class": [None, None, 1, 1], "length": 30, "count": 10})
    data = cd.SurveyData(
        sets, catches, lengths, strata=STRATA[:1], layout={"lengths_are": "raised"}
    )
    assert data.survey(10).length_frequencies()["mean"].tolist() == [10, 10]


def test_a_link_that_changes_nothing_hides_no_unlike_efforts():
    curve = Curve.constant(np.zeros(2))
    fitted = fitted_conversion(("old", "between"), [curve], False, effort_ratio=2.0)
    links = [fitted, cd.Conversion.constant(1, gears=("between", "new"))]
    with pytest.warns(cd.CodendWarning, match="different scales"):
        two_gears({"old": 2, "new": 1}).convert(links, "new")


def test_a_surveys_chapter_has_the_doubts_of_its_index(missed):
    english, curve = Language("en"), Curve.constant(np.zeros(2))
    failed = two_gears(1.5).convert(fitted_conversion(("old", "new"), [curve], True), "new")
    assert failed._has_failed and "failed its check" in failed._chapter(english, {}).alerts[0]
    calls = {"stratified_index": {"missing": "skip"}}
    assert "over a tenth of the area" in missed[0]._chapter(english, calls).cautions[0]
    with pytest.warns(cd.CodendWarning, match="mixed as if"):
        assert "gears are mixed" in two_gears(1.5)._chapter(english, {}).cautions[0]


def at_length_by_sex():
    random, lengths = np.random.default_rng(0), range(20, 41, 4)
    tows = [(y, 1, i, random.gamma(1)) for y in range(2001, 2009) for i in range(20)]
    rows = [(*t[:3], s, x, random.poisson(9 * t[3])) for t in tows for s in "MF" for x in lengths]
    table = pd.DataFrame(rows, columns=["year", "stratum", "station", "sex", "length", "catch"])
    fish = pd.DataFrame({"year": np.repeat(range(2001, 2009), 80), "sex": ["M", "F"] * 320})
    fish["length"] = random.choice(lengths, 640)
    fish["age"] = ((fish["length"] + random.normal(0, 3, 640)) // 8).clip(2, 4).astype(int)
    return cd.Survey(table, STRATA[:1], tow_area=0.04), fish


def test_an_index_of_one_age_shares_the_errors_of_its_tows():
    survey, fish = at_length_by_sex()
    whole, young = survey.index(), survey.at_age(fish).index(2)
    cross = np.diag(cross_covariances({"whole": whole, "young": young})["whole", "young"])
    # A tow's fish all rise and fall together.
    assert cross == pytest.approx(np.log1p(whole.table()["cv"] ** 2), rel=0.3)


def test_a_sex_that_is_spelt_otherwise_in_the_aged_fish_is_warned_of():
    survey, fish = at_length_by_sex()
    with pytest.warns(cd.CodendWarning, match="sex f are only in the key of all"):
        survey.at_age(fish.replace({"F": "f"}))
