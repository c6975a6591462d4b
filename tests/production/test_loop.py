"""Closed loops of witch flounder: its published risks, and refits against NUTS."""

import shutil

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import codend as cd
from codend import procedures as rules
from codend.advice.loop import refits
from codend.cli import app
from codend.report.language import Language
from tests.advice.support import EXAMPLE, delay_difference
from tests.support import ROOT, made_up_fit, small_model, small_table

# Ricard (2022), table 7: P(B < LRP) and P(B ≥ USR) from 2021 to 2026, in percent.
PUBLISHED = {
    0: ([23, 21, 18, 16, 15, 13], [34, 40, 46, 51, 56, 60]),
    0.5: ([23, 22, 20, 19, 18, 16], [34, 38, 42, 46, 49, 52]),
    1.0: ([23, 23, 22, 22, 22, 22], [34, 36, 38, 41, 43, 44]),
    1.5: ([23, 24, 25, 27, 28, 29], [34, 34, 35, 35, 36, 37]),
}


def test_constant_catches_give_the_published_probabilities(witch_fit):
    options = {x: rules.ConstantCatch(x) for x in PUBLISHED}
    table = cd.ClosedLoop(
        {"m": witch_fit}, options, years=5, replicates=10_000, progress=False
    ).status()
    for catch, expected in PUBLISHED.items():
        found = table.loc["m", catch][["p_below_lrp", "p_above_usr"]].T
        np.testing.assert_allclose(found, np.divide(expected, 100), atol=0.025)


def test_reweighted_refits_agree_with_nuts(witch_fit):
    options = {"years": 12, "every": 4, "lag": 2, "replicates": 3}
    loop = cd.ClosedLoop({"m": witch_fit}, {"ramp": rules.Ramp(limits=[0.5, 1.5])}, **options)
    check = loop.check_refits(2)
    assert check["agrees"].all() and check.index.get_level_values("year")[0] == 2030
    assert loop.refits().iloc[0].tolist() == [9, 0, 0]


def test_the_ramp_follows_new_data_and_on_none_is_the_projected_rule(witch_fit):
    data = witch_fit._fitted.data
    past = {name: x.dropna().to_dict() for name, x in data.indices.items()}

    def catch(*values):
        new = dict(enumerate(values, 2022))
        indices = past | {"rv_4rst": past["rv_4rst"] | new}
        return rules.Ramp(witch_fit)(
            rules.Data(data.catch.to_dict() | dict.fromkeys(new, 0.5), indices)
        )

    projected = witch_fit.project(rules="precautionary", years=1).table()["planned_catch"]
    assert catch() == pytest.approx(projected.iloc[-1], rel=0.01)
    assert catch(5, 5) < catch(10, 10) < catch(20, 20)


def test_failed_refits_are_counted_and_shown_and_the_last_catch_stands(monkeypatch):
    monkeypatch.setattr(refits, "FEWEST_DRAWS", 499)
    monkeypatch.setattr(refits.Assessment, "sampled", lambda *_: None)
    loop = cd.ClosedLoop({"m": made_up_fit()}, {"p": rules.Ramp(draws=500)}, years=3, replicates=2)
    with pytest.warns(cd.CodendWarning, match="4 of 6 refits of 'p' failed"):
        assert loop.table()["failed_refits"].item() == 4
    assert loop.status()["catch"].dropna().nunique() == 1
    text = loop._advice(Language("en"), {})
    assert "4 of 6 refits failed" in text and "NUTS did not confirm 2 of the 2" in text


def test_a_model_with_later_years_is_the_model_of_all_those_years():
    options = {"index_cv": {"survey": 0.2}, "index_weights": {"cpue": 2}, "regimes": [2002]}
    table = small_table(cpue=[1, 2, 1.5, 1.6, 2, 1])
    whole = small_model(table, **options)
    short = small_model(table[:4], priors=dict(whole.priors), **options)
    later = table[4:].set_index("year")
    longer = short._continued(later["catch"], later[["survey", "cpue"]])
    draws = made_up_fit(whole, 3)._posterior
    np.testing.assert_allclose(*(x._log_likelihood(draws)["index_value"] for x in (whole, longer)))
    np.testing.assert_allclose(*(x._dynamics.innovations(draws) for x in (whole, longer)))


@pytest.mark.slow
def test_the_refits_of_a_model_of_your_own_agree_with_nuts():
    (file,) = EXAMPLE.glob("*.csv")
    fit = delay_difference()(file).fit(seed=1, progress=False)
    # At the whole rate this stock collapses, and then NUTS fails its check and cannot be compared.
    loop = cd.ClosedLoop(
        {"m": fit}, {"ramp": rules.Ramp(multiplier=0.5)}, years=9, every=4, lag=0, replicates=3
    )
    assert loop.check_refits(3)["agrees"].all()


@pytest.mark.slow
def test_the_example_writes_its_advisory_report_and_keeps_its_runs(tmp_path, monkeypatch):
    def main(arguments):
        return CliRunner().invoke(app, arguments).exit_code

    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "models" / "witch_flounder_procedures", tmp_path, dirs_exist_ok=True)
    assert main(["run", str(tmp_path), "--layout", "fsar", "--language", "fr"]) == 0
    (page,) = (tmp_path / "results").glob("fsar*.html")
    assert "Circonstances exceptionnelles" in page.read_text("utf-8")
    table = pd.read_csv(tmp_path / "results" / "loop" / "tables" / "summary.csv", index_col=[0, 1])
    assert table.loc[("mean", "target"), "p_above_lrp"] == pytest.approx(0.9, abs=0.002)
    kept = {x: x.stat().st_mtime_ns for x in tmp_path.glob("results/.loops/loop/*")}
    assert main(["run", str(tmp_path)]) == 0
    assert kept and kept == {
        x: x.stat().st_mtime_ns for x in tmp_path.glob("results/.loops/loop/*")
    }
