"""What a survey and its fits give, on made-up draws."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import codend as cd
from codend.indices.errors import errors_stream
from tests.inference.test_saving import FIXTURES, assert_same
from tests.survey.support import made_up_stratum_fit, small_strata, small_survey, small_tows

GAPPED = small_tows()[:8]
TIGHT = {"typical_catch": "LogNormal(median=3, log_sd=0.2)", "sigma_stratum": "HalfNormal(0.2)"}


def converted_survey():
    tows = GAPPED.assign(
        gear=["$old$"] * 5 + ["new"] * 3, station=range(8), length=20, depth=range(8)
    )
    rho = pd.DataFrame({"length": [10, 30], "rho": [2, 0.5], "log_se": [0.3, 0.1]})
    conversion = cd.Conversion.from_table(rho, gears=("$old$", "new"))
    return small_survey(tows, unit="$\\oops$").convert(conversion, to="new").size_class(15)


def test_a_hurdle_keeps_the_observed_means_and_fills_in_the_rest():
    survey = small_survey(GAPPED)
    fit = made_up_stratum_fit(cd.Hurdle(survey, priors=TIGHT), draws=1000)
    draws = fit._posterior["stratum_mean"].sel(year=2002, stratum="b").to_numpy()
    median, table = np.median(draws), survey.stratified_index(fit)
    np.testing.assert_allclose(table["total"], [450, 50 + 150 * median])
    np.testing.assert_allclose(fit.index().table()["estimate"], table["total"])
    expected = [*np.quantile(draws, [0.5, 0.1, 0.9]), 150 * median / (50 + 150 * median)]
    np.testing.assert_allclose(fit.imputed(0.8).loc[2002, "b"], expected, rtol=1e-4)
    assert fit.index().sources()["imputation"].gt(0).tolist() == [False, True]
    assert fit.check().table().loc["imputation", "result"] == "caution"
    assert "in 2002, filled strata are over a quarter" in repr(survey.index(fit))
    pd.testing.assert_frame_equal(
        small_survey(GAPPED, small_strata()[::-1]).stratified_index(fit), table
    )
    with pytest.raises(cd.InputError, match="another survey"):
        small_survey(GAPPED.assign(catch=1)).stratified_index(fit)


@pytest.mark.parametrize(("typical", "result"), [(6, "pass"), (60, "caution")])
def test_a_model_whose_total_is_far_from_that_observed_gets_a_caution(typical, result):
    priors = {"typical_catch": f"Fixed({typical})", "logit_presence": "Fixed(0)"}
    priors |= dict.fromkeys(("sigma_stratum", "sigma_stratum_year", "sigma_year"), "Fixed(0.1)")
    fit = made_up_stratum_fit(cd.Hurdle(small_survey(), priors=priors))
    assert fit.check().table().loc["totals", "result"] == result


@pytest.mark.parametrize("kind", [cd.Hurdle, cd.StratumAR1])
def test_a_survey_with_no_gap_has_nothing_imputed(kind):
    fit = made_up_stratum_fit(kind(small_survey(), priors=TIGHT))
    assert fit.tables()["imputed"].empty and "strata" in fit.figures()


def test_the_ar1_index_weights_its_means_by_area_and_deep_strata_take_the_layers_mean():
    tows = pd.concat([GAPPED, small_tows(stratum=list("cccdd") * 2)])
    survey = small_survey(tows, pd.concat([small_strata(), small_strata(stratum=["c", "d"])]))
    layers = {"within": ["a", "b"], "below": ["c"]}
    for habitat, units in ((None, [50, 150, 50, 150]), (layers, [62.5, 187.5, 0, 150])):
        fit = made_up_stratum_fit(cd.StratumAR1(survey, habitat=habitat), draws=1000)
        totals = (fit._posterior["stratum_mean"].to_numpy() @ units).reshape(-1, 2)
        np.testing.assert_allclose(fit.index().table()["estimate"], np.median(totals, axis=0), 1e-6)
        np.testing.assert_allclose(np.sort(fit.index().draws()[:, 0])[::2], np.sort(totals[:, 0]))


def test_a_year_with_no_fish_is_filled_in_with_the_conversions_error():
    survey = small_survey(GAPPED.assign(catch=[1, 2, 6, 0, 4, 0, 0, 0], gear="old"))
    survey = survey.convert(cd.Conversion.constant(2, log_se=0.4, gears=("old", "new")), "new")
    index = made_up_stratum_fit(cd.Hurdle(survey, priors=TIGHT)).index()
    covariance = index.without("sampling").without("imputation").covariance()
    np.testing.assert_allclose(covariance, 0.16, rtol=0.01)


def test_a_conversion_is_an_offset_for_counts():
    survey = small_survey(small_tows(gear=["old"] * 5 + ["new"] * 5, effort=0.9))
    model = cd.StratumAR1(survey.convert(cd.Conversion.constant(2, gears=("old", "new")), "new"))
    assert model._counts.tolist() == small_tows()["catch"].tolist()
    np.testing.assert_allclose(model._exposure, [1.8] * 5 + [0.9] * 5)


@pytest.mark.parametrize(
    "make", [cd.Hurdle, cd.StratumAR1, lambda survey: cd.Hurdle(survey, window=1)]
)
def test_a_loaded_fit_is_the_fresh_one(make, tmp_path):
    fit = made_up_stratum_fit(make(converted_survey()).replace(priors=TIGHT))
    fit.save(tmp_path / "fit.nc")
    assert_same(fit, cd.load(tmp_path / "fit.nc"))
    assert fit.model.prior_predictive(5, seed=1).prior_predictive["catch"].shape == (1, 5, 8)


@pytest.mark.filterwarnings("ignore:Check the index survey")
@pytest.mark.parametrize("name", ["hurdle", "stratum_ar1", "extension", "production"])
def test_fits_saved_in_format_2_open_whole(name):
    fit = cd.load(FIXTURES / f"format2_{name}.nc")
    expected = pd.read_csv(FIXTURES / f"format2_{name}.csv", index_col="year")
    if name == "hurdle":
        # Format 2 has no seeds, so take the last bits of the processor that wrote the answers.
        cvs = [float.fromhex(x) for x in ("0x1.5d5c844b5c6e9p-1", "0x1.f06704d3a1e6fp-1")]
        np.testing.assert_allclose(
            fit._unfilled.sampled, sampled := np.array([[450, 50], cvs]), 1e-14
        )
        fit._streams["sampling"] = errors_stream(*sampled)
    table = fit.tables()["residuals" if name == "production" else "index"]
    if name == "production":
        # The Index's second residual is now given its first. Alone, it is as it was.
        draws, stock = fit._posterior.sel(index="survey", year=2002), fit.model._stock
        errors = np.log(stock.indices.loc[2002, "survey"] / (draws["q"] * draws["biomass"]))
        alone = errors / np.sqrt(draws["sigma_obs"] ** 2 + stock.known_variances("survey")[1])
        table.iloc[-1] = np.quantile(alone, [0.5, 0.025, 0.975])
    np.testing.assert_allclose(table, expected.select_dtypes("number"), rtol=1e-6)


@pytest.mark.filterwarnings("ignore:Check the index survey")
@pytest.mark.parametrize("name", ["hurdle", "stratum_ar1"])
def test_a_saved_index_does_not_hang_on_the_last_bit_of_a_sum(name, tmp_path):
    def nudged(path):
        fit = cd.load(path)
        fit._parts = tuple(np.nextafter(x, 2 * x) for x in fit._parts)
        fit._unfilled = replace(fit._unfilled, scale=1 + 1e-15)
        return fit.index().draws()

    fit = cd.load(FIXTURES / f"format2_{name}.nc")
    fit.save(tmp_path / "fit.nc")
    np.testing.assert_allclose(nudged(tmp_path / "fit.nc"), fit.index().draws(), rtol=1e-9)
    assert not np.allclose(nudged(FIXTURES / f"format2_{name}.nc"), fit.index().draws(), rtol=0.01)


def test_every_figure_is_drawn_in_french_with_the_users_text_as_text(tmp_path):
    survey, skip = converted_survey(), {"missing": "skip"}
    calls = dict.fromkeys(("stratified_index", "length_frequencies", "distribution"), skip)
    figures = survey.figures("fr", **calls, habitat_curves={"variable": "depth", **skip})
    assert set(figures) == {"strata", "habitat_curves", *calls}
    figures |= made_up_stratum_fit(cd.Hurdle(survey, priors=TIGHT)).figures("fr")
    for name, figure in figures.items():
        figure.savefig(tmp_path / f"{name}.png", dpi=30)
    assert figures["sources"].axes[1].get_xlabel() == "Année"
    assert "&lt;b&gt;" in small_survey(unit="<b>")._repr_html_()
