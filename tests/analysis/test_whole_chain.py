"""One analysis file from tows to advice: on the Maritimes summer survey, and on a simulated one."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import codend as cd
from codend.cli import app
from tests.analysis import simulated_chain
from tests.support import ROOT, paired_table, validation_file

ANALYSIS = """
title = { en = "Scotian Shelf haddock", fr = "Aiglefin du plateau néo-écossais" }
seed = 2020

[files]
model = "SurveyData"
sets = 'RAW/SUMMER_2020_GSINF.csv'
catches = 'RAW/SUMMER_2020_GSCAT.csv'
lengths = 'RAW/lengths_2006_2020.csv'
strata = 'RAW/GSSTRATUM.csv'
layout = "dfo_maritimes"
select = { strata = "440-495", years = [2006, 2020], species = 11 }

[calibration]
model = "Calibration"
data = "pairs.csv"
columns = { length = "length_cm", effort_a = "distance_a_nm", effort_b = "distance_b_nm" }
gears = ["Western IIA trawl", "NEST"]

[survey]
model = "Survey"
data = "@files"
species = 11
measure = "number"
convert = { conversions = "@calibration", to = "NEST" }

[hurdle]
model = "Hurdle"
data = "@survey"

[status]
model = "IndexAssessment"
index = "@hurdle"
lrp = { of = "mean", first = 2006, last = 2015, fraction = 0.4 }
"""


def run(folder, layout):
    arguments = ["--out", str(folder / "results"), "--layout", layout, "--language", "en,fr"]
    result = CliRunner().invoke(app, ["run", str(folder), *arguments])
    assert result.exit_code == 0, result.output
    return re.findall(r"Compiling and sampling (\w+)", result.output)


@pytest.mark.slow
def test_raw_files_become_advice_and_a_change_reruns_only_what_it_touches(tmp_path):
    raw, file = validation_file("maritimes/GSSTRATUM.csv").parent, tmp_path / "analysis.toml"
    pairs = paired_table("2022_2023").query("species == 'haddock'")
    pairs.drop(columns="species").to_csv(tmp_path / "pairs.csv", index=False)
    file.write_text(text := ANALYSIS.replace("RAW", raw.as_posix()), "utf-8")
    assert run(tmp_path, "fsar") == ["calibration", "hurdle"]
    results = tmp_path / "results"
    status = pd.read_csv(results / "status" / "tables" / "status.csv", index_col="year")
    index = cd.load(results / "hurdle" / "fit.nc").index()
    assert index.sources()["conversion"].min() > 0
    draws = index.draws()
    below = (draws < 0.4 * draws.sel(year=slice(2006, 2015)).mean("year")).mean("draw")
    np.testing.assert_allclose(status["p_below_lrp"], below, atol=1e-6)

    file.write_text(text := text.replace("fraction = 0.4", "fraction = 0.5"), "utf-8")
    assert run(tmp_path, "research") == []
    assert {x.stem for x in results.glob("*.docx")} == {
        f"{layout}-{language}" for layout in ("fsar", "research") for language in ("en", "fr")
    }
    file.write_text(text.replace('data = "@survey"', 'data = "@survey"\nfit.seed = 1'), "utf-8")
    assert run(tmp_path, "fsar") == ["hurdle"]


@pytest.mark.slow
def test_the_simulated_chain_gives_the_stock_that_a_survey_with_one_trawl_would(tmp_path):
    shutil.copytree(ROOT / "models" / "whole_chain", tmp_path, dirs_exist_ok=True)
    assert run(tmp_path, "fsar") == ["calibration", "stock"]
    fit, truth = cd.load(tmp_path / "results" / "stock" / "fit.nc"), simulated_chain.stock()[1]
    assert "shared_errors" in fit._posterior

    def rise(fit):
        """Give the log of the mean SSB after the change of trawl, over that before it."""
        logs = np.log(fit._posterior["ssb"])
        return logs.sel(year=slice(2016, None)).mean("year") - logs.sel(year=slice(2010)).mean(
            "year"
        )

    alive = truth.filter(like="summer").set_axis(range(1, 8), axis=1).loc[1999:]
    seen = alive * np.random.default_rng(1).lognormal(0, 0.1, alive.shape)
    rows = seen.rename_axis(index="year", columns="age").stack().rename("value").reset_index()
    steady = rise(fit.refit(indices={"survey": "survey"}, index_data=rows, method="laplace"))
    tables = (tmp_path / f"simulated_{x}.csv" for x in ("tows", "strata", "lengths", "otoliths"))
    tows, strata, lengths, otoliths = map(pd.read_csv, tables)
    survey = cd.Survey(tows.drop(columns="gear"), strata, catches=lengths, tow_area=0.04)
    ignored = fit.refit(indices={"survey": survey.at_age(otoliths, plus_group=7)}, method="laplace")
    gaps = [float((x.mean() - steady.mean()) / x.std()) for x in (rise(fit), rise(ignored))]
    assert abs(gaps[0]) < 2 < gaps[1]
