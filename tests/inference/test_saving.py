from unittest import mock

import h5py
import numpy as np
import pandas as pd
import pytest

import codend as cd
from codend.priors import LogNormal
from codend.production import defaults
from tests.support import ROOT, made_up_fit, small_model, small_table

FIXTURES = ROOT / "tests" / "fixtures"


def assert_same(first, second):
    ours, theirs = first.tables(), second.tables()
    assert list(ours) == list(theirs)
    for name in ours:
        pd.testing.assert_frame_equal(ours[name], theirs[name], check_exact=True, obj=name)
    assert repr(first) == repr(second) and repr(first.model) == repr(second.model)
    for name in {*first._saved_groups(), "log_likelihood", "posterior_predictive"}:
        assert first._group(name).equals(second._group(name)), name


def test_a_loaded_fit_is_the_fresh_one(regime_fit, tmp_path):
    regime_fit.save(tmp_path / "fit.nc")
    loaded = cd.load(tmp_path / "fit.nc")
    assert_same(regime_fit, loaded)
    loaded.save(tmp_path / "fit.nc")
    assert_same(regime_fit, cd.load(tmp_path / "fit.nc"))
    assert str(ROOT).encode() not in (tmp_path / "fit.nc").read_bytes()


def test_every_option_survives(tmp_path):
    model = small_model(
        small_table(note=["é", None, pd.Timestamp(0), 1, True, "x"]).rename(columns={"year": "an"}),
        columns={"year": "an"},
        indices={"relevé/4T": "survey", "série": pd.Series({2001: 1 / 3, 2004: 2})},
        timing="before_catch",
        unit="t",
        lrp_fraction=0.3,
        priors={"variance_obs[série]": "InverseGamma(2, 0.1)"},
    )
    fit = made_up_fit(model)
    fit.save(tmp_path / "é" / "fit.nc")
    assert_same(fit, cd.load(tmp_path / "é" / "fit.nc"))


def test_a_loaded_fit_keeps_the_defaults_it_was_fitted_with(made_up, tmp_path, monkeypatch):
    made_up.save(tmp_path / "fit.nc")
    monkeypatch.setattr(defaults, "_GROWTH", LogNormal(median=0.5, log_sd=0.3))
    assert small_model().priors["r"].median == 0.5
    loaded = cd.load(tmp_path / "fit.nc").model
    assert loaded.priors["r"] == made_up.model.priors["r"] and "r" in loaded.priors.defaults


@pytest.mark.parametrize("name", ["format1_pymc5", "format1_pymc6"])
def test_fits_saved_in_each_format_and_under_each_pymc_open_whole(name):
    fit = cd.load(FIXTURES / f"{name}.nc")
    expected = pd.read_csv(FIXTURES / f"{name}.csv", index_col=["catch", "year"])
    table = fit.project([0.0, 1.0], 2).table()[list(expected)]
    pd.testing.assert_frame_equal(table, expected, rtol=1e-9)
    assert fit._provenance.versions["pymc"].startswith(name[-1])
    assert fit.idata.log_likelihood["index_value"].shape == (2, 20, 74)
    assert fit.model.priors["r[1961]"] == cd.priors.Normal(0.1687, 0.05)
    assert "regimes" in fit.figures() and not fit.tables()["status"].empty


def test_files_that_cannot_be_trusted_are_refused(made_up, tmp_path):
    path = tmp_path / "fit.nc"
    with pytest.raises(cd.InputError, match="no such file"):
        cd.load(path)
    made_up.save(path)
    whole = path.read_bytes()
    draw = np.float64(made_up.idata.posterior["K"][0, 0]).tobytes()
    edited = [whole.replace(draw, bytes(8)), whole.replace(b'fraction": 0.4', b'fraction": 0.6')]
    for content in (b"year,catch", whole[: len(whole) // 2], *edited):
        path.write_bytes(content)
        with pytest.raises(cd.InputError, match="damaged"):
            cd.load(path)
    path.write_bytes(whole)
    with h5py.File(path, "r+") as file:
        file.attrs["codend_format"] = 99
    with pytest.raises(cd.InputError, match="Upgrade codend"):
        cd.load(path)


def test_saving_does_not_replace_a_data_file(made_up, tmp_path):
    (tmp_path / "stock.csv").write_text("year,catch")
    with pytest.raises(cd.InputError, match="is not a saved fit"):
        made_up.save(tmp_path / "stock.csv")
    assert (tmp_path / "stock.csv").read_text() == "year,catch"


@pytest.mark.filterwarnings("ignore:.*failed (its|their) check")
def test_fits_saved_in_format_4_open_whole():
    hurdle, stock = (cd.load(FIXTURES / f"format4_{x}.nc") for x in ("hurdle", "shared_errors"))
    for name, table in (("hurdle", hurdle.index().table()), ("shared_errors", stock.status())):
        expected = pd.read_csv(FIXTURES / f"format4_{name}.csv", index_col="year")
        pd.testing.assert_frame_equal(table[expected.columns], expected, check_dtype=False)
    assert "sigma_presence_drift" in hurdle.model.priors and stock.model._stock.cross_covariances
    with mock.patch.object(cd.SurplusProduction, "_sampled", None):
        assert stock.hindcast(1).failed == [2004]


@pytest.mark.parametrize("name", ["reviewed", "catch_rate", "Growth", "spatial", "age_structured"])
def test_fits_saved_in_format_3_open_whole(name):
    fit = cd.load(FIXTURES / f"format3_{name}.nc")
    expected = pd.read_csv(FIXTURES / f"format3_{name}.csv")
    np.testing.assert_allclose(fit.residuals()["median"], expected["median"], atol=1e-6)
    if name == "reviewed":
        assert fit._provenance.report == {"retrospective": {"peels": 1}}
        with mock.patch.object(cd.SurplusProduction, "_sampled", None):
            assert fit.retrospective(1).mohns_rho().notna().all()
