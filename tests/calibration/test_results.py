"""Figures, saved fits and analysis files."""

import re

import numpy as np
import pandas as pd
import pytest

import codend as cd
from codend.report.language import Language
from tests.analysis.test_analysis import codend
from tests.calibration.support import GEARS, as_long, made_up_calibration, small_tows, true_rho
from tests.inference.test_saving import FIXTURES, assert_same
from tests.production.test_figures import texts
from tests.survey import support as surveys

FIGURES = {"proportions", "conversion", "residuals_by_length", "residuals_by_station", "priors"}


def everything(gears, names=("BB5", "BI0")):
    model = cd.Calibration(small_tows(), gears=gears)
    fits = [made_up_calibration(model.replace(structure=name)) for name in ("BB5", "BI0")]
    held_out = pd.DataFrame({"elpd": [-3.0, -4, -5], "refitted": False, "unreliable": False})
    comparison = fits[0]._comparison_class(
        dict(zip(names, fits, strict=True)),
        {names[0]: held_out, names[1]: held_out.assign(elpd=[-2.5, -6, -5])},
    )
    published = cd.Conversion.constant(2, gears=[gears[1], "3"], se=0.1)
    chain = cd.Conversion.chain([fits[0].conversion(), published], gears=[gears[0], "3"])
    return fits[0], comparison, chain


def drawn(results, language):
    fit, comparison, chain = results
    return [
        *fit.figures(language).values(),
        *comparison.figures(language).values(),
        chain.plot(language),
    ]


def test_every_figure_is_wholly_in_french_when_asked():
    results = everything(["1", "2"])
    assert set(results[0].figures()) == FIGURES
    same = {*results[0].model.priors, "Station", "x", "y", "z", "BB5", "BI0"}
    for english, french in zip(drawn(results, "en"), drawn(results, "fr"), strict=True):
        untranslated = {text.strip() for text in texts(french) & texts(english)} - same
        assert not any(re.search(r"[A-Za-z]|\d\.\d", text) for text in untranslated), untranslated


def test_users_text_stays_text():
    name = r"_<b>$\nope$"
    results = everything([name, "B"], names=[name, "other"])
    shown = set().union(*map(texts, drawn(results, "en")))
    assert {name, f" {name}", f"{name} over B"} <= shown
    for item in results:
        assert "&lt;b&gt;" in item._repr_html_() and "_<b>" not in item._repr_html_()


def test_the_proportions_are_standardised_and_the_curve_is_the_conversion():
    fit = made_up_calibration()
    (axes,) = fit.figures()["proportions"].axes
    assert axes.collections[0].get_offsets()[0].tolist() == [10, pytest.approx(15 / (15 + 2))]
    curve = next(line for line in axes.lines if line.get_label().startswith("BB5"))
    rho = fit.conversion().table(lengths=curve.get_xdata())["median"]
    np.testing.assert_allclose(curve.get_ydata(), rho / (1 + rho))


def test_a_residual_is_positive_where_the_first_gear_caught_more_than_expected():
    model = cd.Calibration(small_tows(), structure="BI0", priors={"log_rho": "Fixed(0)"})
    residuals = made_up_calibration(model).residuals()["median"]
    assert residuals["y", 20] < -4 and residuals["x", 10] > 1


@pytest.mark.parametrize(("log_rho", "result"), [(-0.6, "pass"), (0, "caution"), (-2, "caution")])
def test_a_conversion_that_misses_the_total_catch_gets_a_caution(log_rho, result):
    model = cd.Calibration(small_tows(), structure="BI1", priors={"log_rho": f"Fixed({log_rho})"})
    a, b = (small_tows().eval(f"count_{x} / effort_{x} / fraction_{x}").sum() for x in "ab")
    row = made_up_calibration(model).check().table().loc["totals"]
    assert row["result"] == result and f"{a / b / np.exp(log_rho):.2f} times" in row["detail"]


def test_a_loaded_fit_is_the_fresh_one_and_predicts_at_any_length(example_fit, tmp_path):
    example_fit.save(tmp_path / "fit.nc")
    loaded = cd.load(tmp_path / "fit.nc")
    assert_same(example_fit, loaded)
    assert loaded.conversion().rho([3, 17.25]).equals(example_fit.conversion().rho([3, 17.25]))


@pytest.mark.parametrize(
    "model",
    [
        cd.Calibration(as_long(small_tows(), ["é/1", "2"]), gears=["é/1", 2], structure="BB7"),
        cd.Calibration(small_tows(), knots=4, length_range=(5.5, 40), priors={"phi": "Fixed(9)"}),
        cd.Calibration(small_tows()[::4].drop(columns="length")),
    ],
    ids=["long", "options", "no lengths"],
)
def test_every_option_survives_saving(model, tmp_path):
    fit = made_up_calibration(model)
    fit.save(tmp_path / "fit.nc")
    assert_same(fit, cd.load(tmp_path / "fit.nc"))


def test_a_calibration_saved_in_format_1_opens_whole():
    fit = cd.load(FIXTURES / "format1_calibration.nc")
    expected = pd.read_csv(FIXTURES / "format1_calibration.csv", index_col="length")
    pd.testing.assert_frame_equal(
        fit.conversion().table(lengths=expected.index), expected, rtol=1e-9
    )
    assert fit.conversion().gears == GEARS and set(fit.figures()) == FIGURES
    assert fit.idata.log_likelihood["count_a"].shape == (2, 20, 9)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('compare.structures = ["BB4", "BB9"]', "compare: Unknown structure 'BB9'"),
        ("compare.structure = []", "Did you mean 'structures'"),
        ("compare.draws = 9", "Write fit.draws"),
        ("compare = true", "table of arguments"),
        ('gears = ["A"]', "gears must name two"),
    ],
)
def test_a_bad_step_is_refused_before_sampling(tmp_path, line, message):
    small_tows().to_csv(tmp_path / "tows.csv", index=False)
    text = f'[step]\nmodel = "Calibration"\ndata = "tows.csv"\n{line}'
    (tmp_path / "analysis.toml").write_text(text)
    result = codend("check", tmp_path)
    assert result.exit_code == 2 and message in result.output


@pytest.mark.slow
def test_the_example_runs_and_finds_its_truth(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    codend("example", "paired_tows")
    result = codend("run", "paired_tows")
    assert result.exit_code == 0 and "(simulated data)" in result.output
    single, several = tmp_path / "results" / "calibration", tmp_path / "results" / "structures"
    assert {file.stem for file in single.glob("figures/en/*.png")} == FIGURES
    table = pd.read_csv(several / "tables" / "comparison.csv", index_col="model")
    assert table["clearly_worse"]["BB1"] and not table["clearly_worse"]["BB4"]
    rho = pd.read_csv(several / "tables" / "conversion.csv", index_col="length")
    assert (abs(np.log(rho["median"] / true_rho(rho.index))) < 3 * rho["log_se"]).all()
    assert "BB6" in repr(cd.load(several / "BB6" / "fit.nc").model)


def test_a_failed_calibration_marks_the_index_that_it_converts(tmp_path):
    fit = cd.load(FIXTURES / "format1_calibration.nc")
    assert not fit.check().ok
    old, new = fit.conversion().gears
    tows = surveys.small_tows(gear=[old] * 5 + [new] * 5, station=range(10), length=30)
    survey = surveys.small_survey(tows).convert(fit.conversion().invert(), to=new)
    surveys.made_up_stratum_fit(cd.StratumAR1(survey)).save(tmp_path / "fit.nc")
    for each in (survey, cd.load(tmp_path / "fit.nc").model._survey):
        assert "rests on a fit that failed" in repr(each.index())


@pytest.mark.parametrize(
    ("structure", "named", "unnamed"),
    [
        ("BI0", ["station effects", "beta-binomial"], ["BI0", "BI2"]),
        ("BB1", ["a curve for each station", "BI0"], ["station effects", "beta-binomial", "BI2"]),
        ("BB7", ["residuals", "BI2"], ["station effects", "beta-binomial", "curve", "compare"]),
    ],
)
def test_a_remedy_names_nothing_that_the_structure_has(structure, named, unnamed):
    priors = {"log_rho": "Normal(6, 0.01)"}
    fit = made_up_calibration(cd.Calibration(small_tows(), structure=structure, priors=priors))
    remedies = " ".join(fit.check().table().loc[["variation", "totals"], "remedy"])
    assert [x for x in (*named, *unnamed) if x in remedies] == named


def test_a_summary_quotes_well_sampled_lengths_and_carries_the_cautions():
    tows = small_tows(length=[10, 14, 20, 90, 10, 20, 25, 14, 31])
    with pytest.warns(cd.CodendWarning, match="lengths jump"):
        fit = made_up_calibration(cd.Calibration(tows))
    chapter, words = fit._chapter(Language("en"), {}), repr(fit.conversion())
    assert re.findall(r"at length (\d+)", chapter.summary[1]) == ["14", "25", "31"]
    assert "Length 90" not in words and "Length 10" not in words and "cautions on: data" in words
    assert any(text.startswith("Data: 3 stations") for text in chapter.cautions)

    held_out = dict.fromkeys(
        "ab", pd.DataFrame({"elpd": [0, 1], "refitted": False, "unreliable": False})
    )
    comparison = fit._comparison_class({"a": fit, "b": fit}, held_out)
    assert "Caution: a, b. Data: 3 stations" in repr(comparison)
    assert "cautions on: data" in repr(comparison.conversion())
