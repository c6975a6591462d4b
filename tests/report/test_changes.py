"""What a rerun says has changed."""

import re
import shutil
from collections import Counter

import docx
import pandas as pd
import pytest

import codend as cd
from codend.report import writing
from tests.analysis.test_analysis import BASE, analysis, codend
from tests.report.documents import assessment, source, write
from tests.support import WITCH, made_up_fit

TEXT = "# Context\nThe risk is {{ status[last].p_below_lrp }}, for a TAC of 500 t since 2003."


def changes(folder):
    return pd.read_csv(folder / "notes/fsar-en-changes.csv", dtype=str, keep_default_na=False)


def numbers(texts):
    return Counter(x for text in texts for x in re.findall(r"\d+(?:[.,]\d+)*", text))


def assert_the_list_is_whole(old, new, listed):
    """Taking the old values out of the old document, and putting the new in, gives the new."""
    before, after = (numbers(x.text for x in word.element.xpath("//w:p")) for word in (old, new))
    assert before != after
    assert before + numbers(listed["now"]) == after + numbers(listed["was"])
    assert (listed["was"] != listed["now"]).all()


def test_every_changed_number_and_zone_is_listed_and_no_other(tmp_path):
    old, notes = write(tmp_path, en=TEXT)
    assert "last run" not in notes
    assert "No number has changed" in write(tmp_path, en=TEXT.replace("risk", "chance"))[1]
    found = assessment(4200)
    new, notes = write(tmp_path, [source(found)], en=TEXT.replace("500", "600"))
    listed = changes(tmp_path / "out")
    assert_the_list_is_whole(old, new, listed)
    risk = found.status()["p_below_lrp"].iloc[-1]
    assert listed[listed["place"] == "Context"].to_numpy()[:, 2:].tolist() == [
        ["<1% (very low)", f"{risk:.0%} (moderate)"],
        ["500", "600"],
    ]
    assert [
        "Table 1",
        "2005: Status",
        "Healthy zone",
        "Cautious zone",
    ] in listed.to_numpy().tolist()
    assert "{{ status[2005].p_below_lrp }}" in listed["subject"].tolist()
    risks = f"[<1% (very low) -> {risk:.0%} (moderate)]"
    assert f"Context\n    The risk is {risks}, for a TAC of [500 -> 600] t since 2003.\n" in notes
    assert "[healthy -> cautious] zone" in notes
    assert "([removed: very] high)" in notes


def test_a_damaged_record_is_named_and_replaced(tmp_path):
    write(tmp_path)
    (tmp_path / "out/notes/fsar-en-numbers.json").write_text("[1]")
    assert "cannot be listed" in write(tmp_path)[1]
    assert "No number has changed" in write(tmp_path)[1]


def test_a_document_of_other_results_is_named_and_one_of_the_same_is_not(tmp_path, capsys):
    assessment().report(tmp_path, layout="research")
    assessment().report(tmp_path, layout="fsar")
    with pytest.warns(cd.CodendWarning, match=r"another report.*research-en\.docx"):
        assessment(3000).report(tmp_path, layout="fsar")
    assert "Redrawn: Figure 1." in capsys.readouterr().out


@pytest.mark.parametrize(
    ("extra", "text", "message"),
    [
        ("", "# Context\n{{ status[2050] }}", "a.md, line 2: Unknown year"),
        ("", "# Context\n\n{{ summary[rr] }}", "a.md, line 3: Unknown quantity"),
        ("", "# Context\n@nobody", "a.md, line 2: Unknown reference"),
        ("", "# Contxt", "a.md, line 1: no section"),
        ('[other]\nlike = "base"', "", "there are several: base, other"),
        ('[report]\nstock = "bass"', "", "Did you mean 'base'"),
        ('[report]\nfsar.txt = "a.md"', "", "Did you mean 'text'"),
    ],
)
def test_faults_of_a_document_are_found_before_sampling(
    extra, text, message, tmp_path, monkeypatch
):
    monkeypatch.setattr(cd.SurplusProduction, "_run", None)
    monkeypatch.chdir(analysis(tmp_path, BASE + extra))
    (tmp_path / "a.md").write_text(text)
    result = codend("run", ".", "--layout", "fsar", "--text", "a.md")
    assert result.exit_code == 2 and message in result.output


def test_a_text_and_its_starter_from_the_command_line(tmp_path, monkeypatch):
    def sample(model, settings, progress):
        fit = made_up_fit(model)
        return model._fit_from(fit._posterior, fit._groups["sample_stats"], settings)

    monkeypatch.setattr(cd.SurplusProduction, "_run", sample)
    monkeypatch.setattr(
        writing, "images_of", lambda x, say, calls: source(x, calls).chapters[say].images
    )
    monkeypatch.chdir(analysis(tmp_path, BASE + '[report]\nfsar.text = "fsar-en.md"'))
    assert codend("starter", ".").exit_code == 0
    assert "would be replaced" in codend("starter", ".").output
    text = tmp_path / "fsar-en.md"
    text.write_text(text.read_text("utf-8").replace("# Context", TEXT, 1), "utf-8")
    output = codend("run", ".", "--layout", "fsar").output
    assert "is loaded" in output and "Prompts left:\n  SCIENCE ADVICE" in output
    assert "Warning" not in output
    assert "The risk is" in docx.Document("results/fsar-en.docx").paragraphs[2].text


@pytest.mark.parametrize("layout", ["fsar", "research"])
def test_the_texts_of_the_example_are_ready(layout):
    assert codend("check", WITCH, "--layout", layout, "--language", "en,fr").exit_code == 0


@pytest.mark.slow
def test_witch_flounder_follows_a_changed_prior(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(WITCH, tmp_path / "witch"))
    command = ("run", ".", "--layout", "fsar", "--language", "en,fr")
    output = codend(*command).output
    assert output.count("No prompt is left") == 2 and "cite the same values" in output
    old, file = docx.Document("results/fsar-en.docx"), tmp_path / "witch/analysis.toml"
    file.write_text(file.read_text("utf-8").replace("7.389, 403.4", "7.389, 100"), "utf-8")
    output = codend(*command).output
    new, listed = docx.Document("results/fsar-en.docx"), changes(tmp_path / "witch/results")
    assert_the_list_is_whole(old, new, listed)
    assert "Redrawn: Figure 1, Figure 2, Figure 3." in output
    risk = cd.load("results/single_regime/fit.nc").status()["p_below_lrp"].iloc[-1]
    assert risk < 0.15 and f"goes from {risk:.0%} (low) in 2021" in " ".join(
        x.text for x in new.paragraphs if "goes from" in x.text and "0.5 kt" in x.text
    )
