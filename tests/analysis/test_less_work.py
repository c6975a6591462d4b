"""What a run keeps from the last, hands to a spare core, and says while it works."""

import os
import time
from contextlib import closing
from functools import partial

import pandas as pd
import pytest
import xarray as xr

import codend as cd
from codend import _progress
from codend.analysis import kept_figures
from codend.inference.ahead import Ahead
from codend.report import writing
from codend.report.content import Image
from codend.report.language import Language
from tests.analysis.test_analysis import BASE, analysis, codend, without_chapters
from tests.support import made_up_fit, until


def made_up(model, settings, progress):
    fit = made_up_fit(model)
    return model._fit_from(fit._posterior, fit._groups["sample_stats"], settings)


def test_figures_are_drawn_again_only_if_what_they_show_may_have_changed(tmp_path, monkeypatch):
    drawn = []

    def images(result, say, calls):
        drawn.append(say.code)
        return {"biomass": Image(b"png", say.code.encode(), 6.5, 4, "A line", ["survey"])}

    def run(text, *flags):
        drawn.clear()
        result = codend("run", analysis(tmp_path, text), "--out", tmp_path, *flags)
        assert result.exit_code != 2 and "never shows" not in result.output
        return drawn

    monkeypatch.setattr(cd.SurplusProduction, "_run", made_up)
    monkeypatch.setattr(writing, "undrawn_source", without_chapters)
    monkeypatch.setattr(writing, "images_of", images)
    assert run(BASE) == ["en"] and run(BASE) == []
    assert run(BASE, "--language", "en,fr") == ["fr"]
    (figure := tmp_path / "base/figures/en/biomass.png").write_bytes(b"edited")
    assert run(BASE) == ["en"] and figure.read_bytes() == b"png"
    (tmp_path / "base/.figures.json").write_text("[")
    assert run(BASE) == run(BASE, "--fresh") == ["en"]
    for change in ("project.years = 2", 'unit = "t"', '[report]\nnames.survey = "RV"'):
        run(BASE)
        assert run(BASE + change) == ["en"] and run(BASE + change) == [], change


def test_a_fit_is_encoded_once_and_again_only_with_what_its_report_asks(tmp_path, monkeypatch):
    written, write = [], xr.DataTree.to_netcdf
    monkeypatch.setattr(xr.DataTree, "to_netcdf", lambda *x, **y: written.append(write(*x, **y)))
    monkeypatch.setattr(cd.SurplusProduction, "_run", made_up)
    monkeypatch.setattr(writing, "undrawn_source", without_chapters)
    monkeypatch.setattr(writing, "images_of", lambda *_: {})
    for change, count in (("", 1), ("", 1), ("project.years = 2", 2)):
        codend("run", analysis(tmp_path, BASE + change), "--out", tmp_path)
        assert len(written) == count
    assert cd.load(tmp_path / "base/fit.nc")._provenance.report["project"] == {"years": 2}


def test_figures_of_landings_are_kept_only_for_the_same_rows_and_options():
    def subject(rows, calls=None, **options):
        return kept_figures.subject(cd.Landings(rows, **options), calls or {}, {})

    rows = pd.DataFrame({"year": [2001, 2002], "catch": [5.0, 6.0], "gear": ["OTB", "SNU"]})
    subjects = [
        subject(rows),
        subject(rows.assign(gear=["OTB", "GNS"])),
        subject(rows.rename(columns={"gear": "area"})),
        subject(rows, unit="t"),
        subject(rows, tac={2001: 7}),
        subject(rows, {"map": {"cell": 1}}),
    ]
    assert subject(rows) == subjects[0] and len(set(subjects)) == len(subjects)
    assert subject(rows, coast="coast.geojson") is None


def test_a_spare_core_draws_the_same_figures():
    fit, say = made_up_fit(), Language("fr")
    with cd.run_on(2), closing(Ahead()) as ahead:
        ahead.offer("place", os.getpid)
        ahead.offer("fails", partial(int, "x"))
        ahead.offer("figures", partial(writing.images_of, fit, say, {}))
        ahead.offer("long", partial(time.sleep, 600))
        ahead.offer("waits", os.getpid)
        here = writing.images_of(fit, say, {})
        until(ahead._futures["figures"].done)
        assert ahead.take("place") not in (None, os.getpid())
        assert ahead.take("figures") == here
        assert ahead.take("fails") is ahead.take("waits") is ahead.take("unknown") is None


@pytest.mark.parametrize(
    ("is_watched", "is_wanted", "patience", "said"),
    [(True, True, 0, "Busy.\n"), (True, True, 600, ""), (False, True, 0, ""), (True, False, 0, "")],
)
def test_only_slow_work_is_announced(is_watched, is_wanted, patience, said, monkeypatch, capsys):
    monkeypatch.setattr(_progress, "_is_watched", lambda: is_watched)
    monkeypatch.setattr(_progress, "PATIENCE_SECONDS", patience)
    with _progress.working("Busy.", is_wanted):
        time.sleep(0.3)
    assert capsys.readouterr().err == said
