import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import codend as cd
from codend.batches import groups, records
from codend.inference.packing import pack
from codend.report.language import Language
from tests.batches.support import RHO, batch_of, paired_tows
from tests.report.documents import source, write
from tests.support import small_table


@pytest.fixture
def folder(batch, tmp_path):
    return shutil.copytree(batch._entries["cod"].folder.parent, tmp_path / "fits")


@pytest.fixture
def sampled(monkeypatch):
    """List the source of each model that is sampled."""
    sources, run = [], cd.Calibration._run

    def spy(model, *arguments, **keywords):
        sources.append(model._data.source)
        return run(model, *arguments, **keywords)

    monkeypatch.setattr(cd.Calibration, "_run", spy)
    return sources


def test_each_group_gets_its_own_truth_and_the_fit_that_it_would_get_alone(batch):
    table = batch.table()
    assert set(batch) == set(RHO) and not batch.failed and (table["status"] == "pass").all()
    for name, rho in RHO.items():
        log_se = batch.tables()["conversion"].loc[name, "log_se"].item()
        assert abs(np.log(table.loc[name, "median"] / rho)) < 4 * log_se
    rows = paired_tows().query("species == 'cod'")
    alone = cd.Calibration(rows, structure="BI1").fit(seed=groups.seed_of(1, "cod"), progress=False)
    assert alone._posterior.equals(batch["cod"]._posterior)
    assert table.loc["cod", "median"] == alone.conversion().table()["median"].item()
    pd.testing.assert_frame_equal(
        batch.tables()["summary"].loc["cod"].drop(columns="group_ok"), alone.summary()
    )


def test_a_group_s_draws_depend_on_neither_the_order_nor_the_other_groups(batch, tmp_path):
    tows = paired_tows()
    other = pd.concat([tows.query("species == 'skate'"), tows.query("species == 'cod'")])
    assert batch_of(tmp_path, other).table().equals(batch.table().loc[["cod", "skate"]])
    assert len({batch[name]._provenance.settings.seed for name in batch}) == 3


def test_a_rerun_samples_only_what_is_missing_damaged_or_changed(batch, folder, sampled):
    assert batch_of(folder).table().equals(batch.table()) and not sampled
    (folder / "cod" / "fit.nc").write_bytes(b"cut short")
    tows = paired_tows()
    tows.loc[tows.index[-1], "count_a"] += 1
    again = batch_of(folder, tows).table()
    assert sampled == ["the DataFrame (species cod)", "the DataFrame (species skate)"]
    assert again.loc["cod"].equals(batch.table().loc["cod"])
    assert again.loc["skate", "median"] != batch.table().loc["skate", "median"]


@pytest.mark.parametrize(
    ("changes", "count"),
    [
        ({"seed": 2}, 1),
        ({"draws": 1400}, 1),
        ({"priors": {"log_rho": "Normal(0, 2)"}}, 1),
        ({"fresh": True}, 1),
        ({"seed": None}, 1),
        ({"calls": {"summary": {"interval": 0.5}}}, 0),
    ],
    ids=str,
)
def test_a_saved_fit_is_kept_only_if_it_is_the_one_asked_for(
    batch, folder, sampled, changes, count
):
    cod, folder = (
        paired_tows().query("species == 'cod'"),
        shutil.copytree(folder / "cod", folder / "one/cod").parent,
    )
    changed = batch_of(folder, cod, **changes)
    assert len(sampled) == count
    is_same = changed.tables()["summary"].equals(batch.tables()["summary"].loc[["cod"]])
    assert is_same == ("fresh" in changes)
    batch_of(folder, cod, **changes | {"fresh": False})
    assert len(sampled) == count


def test_a_renamed_file_is_not_sampled_again_and_its_fits_take_the_new_name(tmp_path, sampled):
    paired_tows({"cod": 2.0}).to_csv(file := tmp_path / "tows.csv", index=False)
    first = batch_of(tmp_path, file)
    again = batch_of(tmp_path, file.rename(tmp_path / "final.csv"))
    assert len(sampled) == 1 and again.tables()["summary"].equals(first.tables()["summary"])
    assert "final.csv (species cod)" in again["cod"].model._data.source


def cut(*columns):
    tables = {at: pd.DataFrame({"code": x, "row": range(len(x))}) for at, x in enumerate(columns)}
    parts = groups.split("code", {at: cd.read_table(x) for at, x in tables.items()})
    return {
        name: isinstance(part, dict) and [x.frame()["row"].item() for x in part.values()]
        for name, part in parts.items()
    }


def test_a_code_is_one_group_with_or_without_its_leading_zeros():
    assert cut(["02", "10", "00"], [10, 0, 2]) == {"00": [2, 1], "02": [0, 2], "10": [1, 0]}
    assert cut([2], ["002"], ["2.0"]) == {"2": [0, 0, 0]}
    assert not any(cut(["1.10", "0A"], ["1.1", "A"]).values())


def test_two_spellings_in_one_column_stay_apart_and_take_only_their_own_rows():
    with pytest.warns(cd.CodendWarning, match="'02', '2' are fitted as separate groups"):
        assert cut(["02", "2"]) == {"02": [0], "2": [1]}
        assert cut(["02", "2"], [2]) == {"02": False, "2": [1, 0]}
        assert cut(["02"], ["2", "02"]) == {"02": [0, 1], "2": False}


def test_a_group_is_found_by_its_number_unless_two_have_it(batch):
    cod, skate = batch._entries["cod"], batch._entries["skate"]
    coded = type(batch)("code", {"02": cod, "7": skate, "03": cod, "003": skate})
    assert coded[2]._posterior.equals(batch["cod"]._posterior)
    assert 2 in coded and "07" in coded and 20 not in coded and 3 not in coded
    with pytest.raises(cd.InputError, match="Unknown group"):
        coded[3]


def test_another_release_writes_its_own_records_of_the_saved_fits(folder, sampled, monkeypatch):
    before = records.read(folder / "cod")
    monkeypatch.setattr(cd, "__version__", "9.0.0")
    batch_of(folder)
    assert not sampled and records.read(folder / "cod")["calls"] != before["calls"]


def test_an_edited_record_is_not_believed(folder):
    file = folder / "cod" / "record.json"
    assert records.read(file.parent)
    file.write_text(file.read_text().replace('"ok": true', '"ok": false'))
    assert records.read(file.parent) == {}


def test_a_fit_that_another_run_replaced_is_not_handed_out(folder):
    first = batch_of(folder)
    shutil.copy(folder / "skate" / "fit.nc", folder / "cod" / "fit.nc")
    with pytest.raises(cd.CodendError, match="changed or removed"):
        first["cod"]


def test_fits_that_ended_before_an_interruption_are_kept(batch, tmp_path, monkeypatch):
    run, seen = cd.Calibration._run, []

    def stopping(model, *arguments):
        seen.append(model._data.source)
        if len(seen) == 3:
            raise KeyboardInterrupt
        return run(model, *arguments)

    monkeypatch.setattr(cd.Calibration, "_run", stopping)
    with pytest.raises(KeyboardInterrupt):
        batch_of(tmp_path)
    assert batch_of(tmp_path).table().equals(batch.table())
    assert seen[3:] == seen[2:3]


def test_bad_rows_a_crash_and_a_failed_check_stop_no_other_group(batch, folder, monkeypatch):
    tows = paired_tows(RHO | {"sole": 1.0, "eel": 1.0, "tusk": 1.0})
    tows.loc[row := tows.index[tows["species"] == "sole"][2], "count_a"] = -1
    run = cd.Calibration._run

    def faulty(model, settings, progress):
        if "eel" in model._data.source:
            raise ZeroDivisionError("a crash")
        return run(model, settings.changed(1, draws=20), progress)

    monkeypatch.setattr(cd.Calibration, "_run", faulty)
    with pytest.warns(cd.CodendWarning) as caught:
        mixed = batch_of(folder, tows)
    assert f"row {row}" in str(caught[0].message) and "eel, sole, tusk" in str(caught[-1].message)
    table = mixed.table()
    assert list(table.loc[["eel", "sole", "tusk"], "status"]) == ["not fitted"] * 2 + ["fail"]
    assert table.loc["eel", "problem"] == "ZeroDivisionError: a crash"
    assert "ESS" in table.loc["tusk", "problem"]
    assert table.loc[list(batch)].equals(batch.table())
    assert not mixed.tables()["conversion"].loc["tusk", "group_ok"].any()
    with pytest.raises(cd.CodendError, match="eel was not fitted"):
        mixed["eel"]
    page = mixed.report(folder, "en,fr").with_suffix(".html").read_text("utf-8")
    assert (
        page.index("NOT ADVICE: tusk") < page.index("NOT FITTED: eel, sole") < page.index("Summary")
    )
    assert "AUCUN AJUSTEMENT" in (folder / "report-fr.html").read_text("utf-8")


def test_structures_are_compared_in_each_group_as_they_are_alone(tmp_path, sampled):
    cod, asked = (
        paired_tows().query("species == 'cod'"),
        {"structures": ["BI0", "BI1"], "refit": False},
    )
    # BI0 cannot leave out a station with so many fish by reweighting.
    cod = cod.assign(count_a=cod["count_a"] * np.where(cod.index == cod.index[0], 30, 1))
    with pytest.warns(cd.CodendWarning):
        first = batch_of(tmp_path, cod, compare=asked)
        alone = cd.Calibration(cod).compare(**asked, seed=groups.seed_of(1, "cod"), progress=False)
        sampled.clear()
        assert batch_of(tmp_path, cod, compare=asked).table().equals(first.table())
    assert not sampled and first.table().loc["cod", "best"] == "BI1"
    with pytest.warns(cd.CodendWarning, match="cod is not fit for advice.*BI0"):
        assert first["cod"].table().equals(alone.table())
    assert first.table().loc["cod", "median"] == alone.conversion().table()["median"].item()
    assert first.table().loc["cod", "status"] == "fail"
    shown = {x.name: x for x in first._chapter(Language("en"), {}).tables}["convergence"]
    least = min(fit.summary()["ess"].min() for fit in alone.fits.values())
    assert [*shown.columns[1].texts, *shown.columns[2].values["ESS"]] == ["2", least]


def test_a_batch_and_its_study_give_their_methods_once_and_each_prior_once(batch, tmp_path):
    sources = [source(batch, {}, "fits"), source(cd.CalibrationStudy(batch), {}, "study")]
    for own in sources:
        own.chapters["en"].title = own.name
    methods = " ".join(x.text for x in write(tmp_path, sources, "research")[0].paragraphs)
    assert methods.count("The methods of “fits” apply here too.") == 1
    (priors,) = batch._chapter(Language("en"), {}).priors
    expected = [(prior, "All") for prior in batch["cod"].model.priors.table()["prior"]]
    assert [row[1:] for row in priors.rows] == expected


@pytest.mark.parametrize(
    ("by", "changes", "message"),
    [
        ("specie", {}, "no column 'specie'. Did you mean 'species'"),
        (3, {}, "for_each takes the name of a column"),
        ({"count_a": ["count_b"]}, {}, "has a column 'count_a'"),
        ("species", {"structur": "BI1"}, "no group can be fitted.*Did you mean 'structure'"),
        ("species", {"draws": 1}, "draws"),
        ("species", {"calls": {"sumary": {}}}, "Did you mean 'summary'"),
        ("species", {"compare": {"structures": ["BI1"]}}, "two or more"),
    ],
)
def test_a_slip_is_refused_before_any_sampling(tmp_path, sampled, by, changes, message):
    with pytest.raises(cd.InputError, match=message):
        cd.for_each(by, paired_tows(), cd.Calibration, folder=tmp_path, **changes)
    assert not sampled and not list(tmp_path.iterdir())


def test_no_row_is_left_out_of_every_group_and_spellings_are_doubted():
    tows = paired_tows()
    with pytest.raises(cd.InputError, match="no name in row 3"):
        groups.split("species", {"": cd.read_table(tows.assign(species=tows["species"].drop(3)))})
    tows.loc[3, "species"] = "Cod"
    with pytest.warns(cd.CodendWarning, match="'Cod', 'cod' are fitted as separate"):
        parts = groups.split("species", {"": cd.read_table(tows)})
    assert sorted(row for x in parts.values() for row in x[""].cells.index) == list(tows.index)


def test_every_table_that_has_the_groups_is_cut():
    one, other = (pd.DataFrame({"stock": names, "x": range(len(names))}) for names in ([7, 8], [8]))
    tables = {"a": one, "b": other, "c": one[["x"]]}
    parts = groups.split("stock", {key: cd.read_table(x) for key, x in tables.items()})
    assert "has no row for '7'" in str(parts["7"])
    assert {key: x.frame()["x"].item() for key, x in parts["8"].items()} == {"a": 1, "b": 0}


@given(st.lists(st.text(min_size=1), unique=True))
def test_groups_have_folders_of_their_own_on_any_system(names):
    every = {*names, "..", "a/b", "a_b", "A_b", "con", "tables", "x" * 300}
    folders = [groups.folder_name(name) for name in every]
    assert len({name.casefold() for name in folders}) == len(every)
    assert all(Path(x).name == x and "." not in x and len(x.encode()) < 200 for x in folders)
    assert not {"con", "tables"} & set(folders)


def test_a_table_that_names_the_groups_under_another_heading_is_doubted():
    tables = {"a": {"stock": ["cod", "eel"]}, "b": {"name": ["cod", "cod"]}}
    with pytest.warns(cd.CodendWarning, match="every group gets all of it. If 'name'"):
        groups.split("stock", {key: cd.read_table(pd.DataFrame(x)) for key, x in tables.items()})


def test_a_function_hands_on_what_became_of_the_group_in_an_earlier_batch(folder, tmp_path):
    first = batch_of(folder)
    first._entries["cod"].record["problem"] = {"en": "R-hat", "fr": "R-chapeau"}
    first._entries["skate"].error = "a crash"

    def model(rows, group):
        first[group]
        return cd.Calibration(rows, structure="BI1")

    with pytest.warns(cd.CodendWarning):
        table = cd.for_each("species", paired_tows(), model, folder=folder, seed=1).table()
    assert list(table["status"]) == ["pass", "fail", "not fitted"]
    assert "RESTS ON fits" in table.loc["cod", "problem"]


def test_other_calls_leave_an_earlier_batch_usable_and_other_fits_are_named(folder):
    first = batch_of(folder)
    with pytest.warns(cd.CodendWarning, match="from another run.*skate"):
        batch_of(
            folder, paired_tows().query("species == 'cod'"), calls={"summary": {"interval": 0.5}}
        )
    assert "cod" in first and first["cod"].check().ok


def test_calls_are_kept_whole_or_refused_before_sampling(tmp_path):
    series = pd.Series(1.0, range(2006, 2080))
    assert pack({"catches": series}, {}) == {"catches": series.to_dict()}
    calls = {"project": {"rules": {"own": lambda biomass, points: 0.1 * biomass}}}
    with pytest.raises(cd.InputError, match="calls are saved with each fit"):
        cd.for_each(
            "stock",
            small_table().assign(stock="a"),
            cd.SurplusProduction,
            indices=["survey"],
            calls=calls,
            folder=tmp_path,
        )
