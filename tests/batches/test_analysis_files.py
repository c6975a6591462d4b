import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import codend as cd
from codend.analysis.reading import read_analysis
from codend.cli import app
from tests.batches.support import paired_tows

FILE = """
seed = 1

[trawls]
model = "Calibration"
data = "paired.csv"
for_each = "species"
structure = "BI1"

[survey]
model = "Survey"
tows = "tows.csv"
strata = "strata.csv"
tow_area = 1
for_each = { catch = ["skate", "cod"] }
convert = { conversions = "@trawls", to = "B" }
"""


def project(folder, text=FILE):
    paired_tows().to_csv(folder / "paired.csv", index=False)
    tows = {
        "year": 2020,
        "stratum": [1, 1, 2, 2],
        "gear": "A",
        "cod": [2, 4, 6, 8],
        "skate": [1, 1, 0, 2],
    }
    pd.DataFrame(tows).to_csv(folder / "tows.csv", index=False)
    pd.DataFrame({"stratum": [1, 2], "area": 100}).to_csv(folder / "strata.csv", index=False)
    (folder / "analysis.toml").write_text(text)
    return folder


def run(folder, *more):
    return CliRunner().invoke(app, ["run", str(folder), "--out", str(folder / "out"), *more])


def test_a_later_step_takes_each_group_s_own_result(batch, tmp_path):
    result = run(project(tmp_path), "--workers", "1")
    assert result.exit_code == 0, result.output
    assert "3 of 3: skate: passes" in result.output
    rho = pd.read_csv(tmp_path / "out/trawls/tables/groups.csv", index_col=0)["median"]
    np.testing.assert_allclose(rho, batch.table()["median"], rtol=1e-14)
    totals = pd.read_csv(tmp_path / "out/survey/tables/stratified_index.csv", index_col=0)["total"]
    assert totals.to_dict() == pytest.approx(
        {"cod": 1000 / rho["cod"], "skate": 200 / rho["skate"]}, rel=0.01
    )
    assert "Hake, white" in (tmp_path / "out/report-en.html").read_text("utf-8")
    assert cd.load(tmp_path / "out/trawls/cod/fit.nc").check().ok
    again = run(tmp_path)
    assert "3 of 3 fits are saved" in again.output and "Sampling" not in again.output
    assert "Warning" not in again.output


def test_a_failure_is_handed_on_with_its_group_and_sets_the_exit_status(tmp_path):
    text = FILE.replace('structure = "BI1"', 'structure = "BI1"\nfit.draws = 20')
    project(tmp_path, text)
    paired_tows({"cod": 2.0}).to_csv(tmp_path / "paired.csv", index=False)
    result = run(tmp_path)
    assert result.exit_code == 3
    table = pd.read_csv(tmp_path / "out/survey/tables/groups.csv", index_col=0)
    assert table["status"].to_dict() == {"skate": "not fitted", "cod": "fail"}
    assert "RESTS ON trawls" in table.loc["cod", "problem"]
    assert "[trawls] has no 'skate'" in table.loc["skate", "problem"]


def test_like_and_a_reference_each_carry_the_groups(tmp_path):
    more = (
        '[simple]\nlike = "trawls"\nstructure = "BI0"\n[index]\nmodel = "Index"\ndata = "@survey"'
    )
    *_, simple, index = read_analysis(project(tmp_path, FILE + more)).steps
    assert [x.model._design.name for x in simple.steps.values()] == ["BI0"] * 3
    assert simple.steps["skate"].model._design.tows.stations.size == 22
    assert list(index.steps) == ["skate", "cod"]
    checked = CliRunner().invoke(app, ["check", str(tmp_path)])
    assert "Calibration for each of Hake, white, cod, skate" in checked.output


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"species"', '"specie"', r"step \[trawls\].*Did you mean 'species'"),
        ('for_each = "', 'foreach = "', "Did you mean 'for_each'"),
        ('"BI1"', '"BI9"', "no group can be fitted.*Unknown structure"),
        ('"skate", ', '"skat", ', "no column 'skat'"),
    ],
)
def test_a_slip_in_the_file_is_refused(tmp_path, old, new, message):
    with pytest.raises(cd.InputError, match=message):
        read_analysis(project(tmp_path, FILE.replace(old, new)))


def test_one_place_is_chosen(tmp_path):
    result = run(project(tmp_path), "--workers", "2", "--scheduler", "tcp://127.0.0.1:1")
    assert result.exit_code == 2 and "not both" in result.output


def test_one_failed_fit_fails_every_group_that_rests_on_it_however_far_down(tmp_path):
    text = FILE.replace('for_each = "species"', "fit.draws = 20")
    project(tmp_path, text + '[index]\nmodel = "Index"\ndata = "@survey"')
    paired_tows({"cod": 2.0}).to_csv(tmp_path / "paired.csv", index=False)
    assert "not fit for advice: trawls, survey, index" in run(tmp_path).output
    assert not pd.read_csv(tmp_path / "out/index/tables/index.csv")["group_ok"].any()


def test_a_copy_of_a_batch_cannot_take_a_table_with_no_groups(tmp_path):
    project(tmp_path, FILE + '[other]\nlike = "trawls"\ndata = "one.csv"')
    paired_tows({"cod": 2.0}).drop(columns="species").to_csv(tmp_path / "one.csv", index=False)
    with pytest.raises(cd.InputError, match=r"no column 'species'.*finds its groups there"):
        read_analysis(tmp_path)


def test_catches_with_no_zeros_are_doubted_unless_the_tows_come_apart(tmp_path):
    step = '[a]\nmodel = "Survey"\nstrata = "strata.csv"\ntow_area = 1\nfor_each = "species"\n'
    project(tmp_path, step + 'tows = "catches.csv"')
    tows = pd.DataFrame({"year": 2020, "stratum": [1, 1, 1, 2, 2], "station": range(5)})
    tows.to_csv(tmp_path / "tows.csv", index=False)
    catches = pd.concat([tows.assign(species="cod"), tows[1:].assign(species="eel")])
    catches.assign(catch=3).to_csv(tmp_path / "catches.csv", index=False)
    with pytest.warns(cd.CodendWarning, match=r"no catch of zero: cod, eel\."):
        read_analysis(tmp_path)
    assert "No tow has a catch of zero for cod, eel." in run(tmp_path).output
    assert "No tow has a catch of zero" in (tmp_path / "out/report-en.html").read_text("utf-8")
    (tmp_path / "analysis.toml").write_text(step + 'tows = "tows.csv"\ncatches = "catches.csv"')
    eel = read_analysis(tmp_path).steps[0].steps["eel"].model
    assert eel.stratified_index()["total"].item() == pytest.approx(100 * 2 + 100 * 3)


def test_a_survey_s_main_result_treats_missed_strata_as_its_step_says(tmp_path):
    step = '[a]\nmodel = "Survey"\ntows = "tows.csv"\nstrata = "strata.csv"\ntow_area = 1\n'
    project(tmp_path, step + 'for_each = { catch = ["cod"] }\nstratified_index.missing = "rescale"')
    tows = {"year": [2020] * 4 + [2021] * 2, "stratum": [1, 1, 2, 2, 1, 1], "cod": [2, 4] * 3}
    pd.DataFrame(tows).to_csv(tmp_path / "tows.csv", index=False)
    result = run(tmp_path)
    assert result.exit_code == 0, result.output
    assert pd.read_csv(tmp_path / "out/a/tables/groups.csv")["median"].item() == pytest.approx(600)


BY_SPECIES = """
[survey]
model = "Survey"
tows = "long.csv"
strata = "strata.csv"
tow_area = 1
for_each = "species"

[index]
model = "Index"
data = "@survey"
relative_exploitation = { catches = "landings.csv" }
"""


def landed(folder, text=BY_SPECIES, **landings):
    tows = pd.read_csv(project(folder, text) / "tows.csv").assign(cod=[0, 4, 8, 8])
    tows.melt(["year", "stratum", "gear"], var_name="species", value_name="catch").assign(
        station=range(8)
    ).to_csv(folder / "long.csv", index=False)
    pd.DataFrame({"year": 2020, **landings}).to_csv(folder / "landings.csv", index=False)
    return folder


def test_a_step_that_uses_a_batch_cuts_its_own_tables_too(tmp_path):
    result = run(landed(tmp_path, species=["skate", "eel", "cod"], catch=[2, 7, 500]))
    assert result.exit_code == 0, result.output
    table = pd.read_csv(tmp_path / "out/index/tables/relative_exploitation.csv", index_col=0)
    assert table["median"].to_dict() == pytest.approx({"cod": 0.5, "skate": 0.01}, rel=0.01)


def test_a_later_step_finds_a_group_whose_code_has_lost_its_zero(tmp_path):
    own = '[own]\nmodel = "Survey"\ntows = "plain.csv"\nstrata = "strata.csv"\ntow_area = 1\n'
    own += 'for_each = "species"\nconvert = { conversions = "@rho", to = "B" }\n'
    rho = '[rho]\nmodel = "Conversion"\ndata = "rho.csv"\ngears = ["A", "B"]\n'
    landed(
        tmp_path, f'{BY_SPECIES}{rho}for_each = "species"\n{own}', species=[2, 1], catch=[2, 500]
    )
    tows = pd.read_csv(tmp_path / "long.csv").assign(length=5)
    for name, codes in (("long", ["01", "02"]), ("plain", ["1", "2"])):
        tows.assign(species=np.repeat(codes, 4)).to_csv(tmp_path / f"{name}.csv", index=False)
    (tmp_path / "rho.csv").write_text("species,length,rho\n01,1,2\n01,9,2\n02,1,4\n02,9,4\n")
    result = run(tmp_path)
    assert result.exit_code == 0, result.output
    table = pd.read_csv(tmp_path / "out/index/tables/relative_exploitation.csv")
    assert list(table["median"]) == pytest.approx([0.5, 0.01], rel=0.01)
    assert list(pd.read_csv(tmp_path / "out/own/tables/groups.csv")["median"]) == [500, 50]


def test_no_group_takes_the_rows_of_another(tmp_path):
    with pytest.warns(cd.CodendWarning, match="skate will not be fitted: landings.csv has no row"):
        read_analysis(landed(tmp_path, species=["cod"], catch=5))
    with pytest.warns(cd.CodendWarning, match="every group gets all of it. If 'stock'"):
        read_analysis(landed(tmp_path, stock=["cod"], catch=5))


def test_the_folder_of_a_removed_step_is_named(tmp_path):
    assert run(landed(tmp_path, catch=[5])).exit_code == 0
    (tmp_path / "analysis.toml").write_text(BY_SPECIES.split("[index]")[0])
    assert f"run again in it: {tmp_path / 'out/index'}." in run(tmp_path).output
