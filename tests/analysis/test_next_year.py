"""Updating an assessment, and setting a changed model beside the old one."""

import pytest

import codend as cd
from codend.analysis.reading import read_analysis
from codend.inference.saving import fit_content
from codend.report.language import Language
from tests.analysis.test_analysis import BASE, analysis, codend
from tests.changing.support import Skewed
from tests.support import fit_of_prior, made_up_fit, small_table

MODELS = "from tests.changing.support import Skewed"


def test_a_run_never_replaces_the_fit_that_its_bridge_starts_from(tmp_path):
    (saved := tmp_path / "results/base/fit.nc").parent.mkdir(parents=True)
    made_up_fit(cd.SurplusProduction(small_table(), indices=["survey"])).save(saved)
    bridge = '[bridge]\nmodel = "Bridge"\nfit = "@base"\nearlier = "results/base"'
    before = saved.read_bytes()
    result = codend("run", analysis(tmp_path, BASE + bridge), "--out", tmp_path / "results")
    assert result.exit_code == 2 and "new folder with --out" in result.output
    assert saved.read_bytes() == before


def test_an_advisory_report_has_the_bridge_in_its_history():
    parts = made_up_fit().bridge(made_up_fit())._beside_the_stock(Language("en"), {})["history"]
    assert "by the earlier fit" in repr(parts[0]) and parts[1].name == "bridge"


def test_a_text_that_the_file_does_not_name_is_not_passed_over_in_silence(tmp_path):
    (analysis(tmp_path, BASE) / "fsar-en.md").write_text("# Context\n\nOurs.")
    assert 'fsar.text.en = "fsar-en.md"' in codend("check", tmp_path, "--layout", "fsar").output
    analysis(tmp_path, BASE + '[report]\nfsar.text.en = "fsar-en.md"')
    assert "not used" not in codend("check", tmp_path, "--layout", "fsar").output


def test_a_subclass_may_be_like_a_step_of_its_base(tmp_path):
    (models := tmp_path / "mine.py").write_text(MODELS)
    own = '[own]\nlike = "base"\nmodel = "Skewed"\npriors.gamma = "Fixed(2)"'
    text = f'{BASE}priors.r = "Normal(0.2, 0.1)"\n{own}'
    base, own = read_analysis(analysis(tmp_path, text), [models]).steps
    assert type(own.model) is Skewed and own.model.priors["gamma"] == cd.priors.Fixed(2)
    assert own.model.priors["r"] == base.model.priors["r"]
    with pytest.raises(cd.InputError, match="same model, or a subclass"):
        read_analysis(analysis(tmp_path, text.replace("Skewed", "Growth")))
    say = Language("fr").knowing(names={"gamma": "Asymétrie"})
    assert say.quantity("gamma") == "Asymétrie"


def test_the_report_of_a_class_that_is_not_there_asks_for_its_file(tmp_path):
    kind = type("Lost", (cd.SurplusProduction,), {"__module__": "user_models.mine"})
    content = fit_content(fit_of_prior(kind(small_table(), indices=["survey"]), 20), {"status": {}})
    (tmp_path / "fit.nc").write_bytes(content)
    kind.__name__ = "Renamed"
    output = codend("report", tmp_path / "fit.nc", "--out", tmp_path).output
    assert "Lost, from mine." in output and "--models" in output
