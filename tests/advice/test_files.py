"""The advice from analysis files and in batches."""

import pandas as pd
import pytest

import codend as cd
from codend.analysis.references import SavedFit
from codend.batches.groups import folder_name
from tests.advice.test_index_assessment import CATCHES, LRP, VALUES, YEARS
from tests.analysis.test_analysis import codend
from tests.support import made_up_fit, small_model

FILE = """
[report.names]
code = "Atlantic cod"

[indices]
model = "IndexAssessment"
for_each = "species"
index = "index.csv"
catches = "catches.csv"
lrp = { first = 2000, last = 2003, fraction = 0.5 }
catch_advice = { rule = "ratio", limits = [0.7, 1.2] }

[update]
model = "InterimUpdate"
for_each = "species"
fit = "fits"
new_values = "new.csv"
catches = 10

[bridge]
model = "Bridge"
fit = "fits/hake"
earlier = "fits/cod/fit.nc"
"""


def by_species(**hake):
    cod = pd.DataFrame({"year": YEARS, "estimate": VALUES, "cv": 0.2, "species": "cod"})
    return pd.concat([cod, cod.assign(species="hake", **hake)])


def test_an_analysis_file_of_indices_saved_fits_and_groups(tmp_path):
    table = by_species(estimate=VALUES[::-1])
    table.to_csv(tmp_path / "index.csv", index=False)
    table[["year", "species"]].assign(catch=2).to_csv(tmp_path / "catches.csv", index=False)
    (tmp_path / "new.csv").write_text("species,year,survey\ncod,2006,30\nhake,2006,300\n")
    for name, timing in (("cod", "after_catch"), ("hake", "before_catch")):
        made_up_fit(small_model(timing=timing)).save(tmp_path / "fits" / name / "fit.nc")
    (tmp_path / "analysis.toml").write_text(FILE)
    result = codend("run", tmp_path, "--out", out := tmp_path / "out", "--language", "fr")
    assert result.exit_code == 0 and "names has 'code'" in result.output, result.output
    advice = pd.read_csv(out / "indices/tables/catch_advice.csv", index_col="species")["catch"]
    assert list(advice) == pytest.approx([2.2, 2 * 11 / (28 / 3)])
    assert list(pd.read_csv(out / "update/tables/update.csv")["is_triggered"]) == [False, True]
    assert list(pd.read_csv(out / "bridge/tables/bridge.csv")["step"])[-1] == "New structure"
    assert "Nouvelle structure" in (out / "report-fr.html").read_text(encoding="utf-8")


def test_a_folder_of_fits_gives_each_group_its_own(tmp_path):
    assert SavedFit(tmp_path).of("Plie grise") == tmp_path / folder_name("Plie grise") / "fit.nc"


def test_for_each_takes_an_assessment_that_needs_no_fit(tmp_path):
    table = by_species(estimate=VALUES[::-1])
    batch = cd.for_each(
        "species",
        table,
        cd.IndexAssessment,
        folder=tmp_path,
        catches=CATCHES,
        lrp=LRP,
        progress=False,
    )
    assert [batch[x].status()["zone"].iloc[-1] for x in ("cod", "hake")] == ["cautious", "healthy"]
    assert len(batch.table()) == 2 and batch.failed == []
