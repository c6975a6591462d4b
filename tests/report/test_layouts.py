"""What codend itself writes in the two CSAS documents."""

import re

import numpy as np
import pandas as pd
import pymc as pm
import pytest

import codend as cd
from codend.report.language import Language
from codend.report.prose import Equation, Prompt
from tests.advice.support import delay_fit
from tests.report.documents import assessment, source, text_under, under, usual, write
from tests.report.support import result_of
from tests.report.test_every_kind import assert_french
from tests.support import fit_of_prior, made_up_fit, small_model, small_table

REQUIRED = {
    "en": "Context | SCIENCE ADVICE | Status | Trends | Ecosystem and Climate Change Considerations"
    " | Stock Advice | BASIS FOR ASSESSMENT | Assessment Details | Year Assessment Approach was "
    "Approved | Assessment Type | Stock Structure Assumption | Reference Points | Data | ASSESSMENT"
    " | Stock Status and Trends | Current Status | History of Landings, TAC and Advice | Ecosystem "
    "and Climate Change Considerations | Stock Advice | SOURCES OF UNCERTAINTY | LIST OF MEETING "
    "PARTICIPANTS | SOURCES OF INFORMATION",
    "fr": "Contexte | AVIS SCIENTIFIQUE | État du stock | Tendances du stock | Considérations "
    "liées à l’écosystème et aux changements climatiques | Avis sur le stock | FONDEMENT DE "
    "L’ÉVALUATION | Détails de l’évaluation | Année d’approbation de l’approche d’évaluation | "
    "Type d’évaluation | Hypothèse relative à la structure du stock | Points de référence | "
    "Données | ÉVALUATION | État du stock et tendances | État actuel | Historique des "
    "débarquements, du TAC et des avis | Considérations liées à l’écosystème et aux changements "
    "climatiques | Avis sur le stock | SOURCES D’INCERTITUDE | LISTE DES PARTICIPANTS DE LA "
    "RÉUNION | SOURCES DE RENSEIGNEMENTS",
}


def headings(word):
    return [x.text for x in word.paragraphs if x.style.name.startswith("Heading")]


def assert_all_cited(word):
    """Each caption has its number in turn, in a bookmark that a field refers to."""
    targets = word.element.xpath("//w:bookmarkStart[starts-with(@w:name, '_Ref')]/@w:name")
    fields = " ".join(word.element.xpath("//w:instrText/text()"))
    assert set(targets) == set(re.findall(r" REF (\w+)", fields)) and len(set(targets)) == len(
        targets
    )
    for kind in ("Tab", "Fig"):
        numbers = [
            int(found[1])
            for x in word.paragraphs
            if (found := re.match(rf"{kind}\w+ (\d+)\. ", x.text))
        ]
        assert numbers == list(range(1, len(numbers) + 1))
    assert len(targets) == len(re.findall(r"SEQ (Tab|Fig)", fields)) > 0


@pytest.mark.parametrize("kind", ["reviewed", "ensemble", "index_assessment"])
def test_an_advisory_report_has_every_required_heading_in_order(kind, tmp_path):
    sources = [source(*result_of(kind))]
    for language, required in REQUIRED.items():
        word, notes = write(tmp_path, sources, languages=language)
        found = iter(headings(word))
        assert [x for x in required.split(" | ") if x not in found] == []
        assert_all_cited(word)
        prompts = [x for x in word.paragraphs if x.style.name == "Prompt"]
        assert len(prompts) == 8 == len(notes.split("Over the")[0].splitlines()) - 3
    cited = {x.text for x in word.paragraphs if x.style.name in ("Bibliography", "Title")}
    ours = (x.text for x in word.paragraphs if x.text not in cited | set(headings(word)))
    assert_french((re.sub(r"\((MPO|Ricard) \d+\)", "", text) for text in ours), kind)


@pytest.mark.parametrize(
    ("last", "words"),
    [
        (3000, "below the LRP with a probability of {below}, which places it in the critical"),
        (6000, "at or above the LRP with a probability of {over}, and below the upper"),
        (9000, "(USR) with a probability of {above}, which places it in the healthy"),
    ],
)
def test_the_status_gives_the_side_the_probability_and_the_zone(last, words, tmp_path):
    found = assessment(last)
    word, _ = write(tmp_path, [source(found)])
    row, status = found.status().iloc[-1], text_under(word, "Status")
    chances = {"below": row.p_below_lrp, "over": 1 - row.p_below_lrp, "above": row.p_above_usr}
    assert words.format(**{k: f"{x:.0%}" for k, x in chances.items()}) in re.sub(
        r"% \([a-z ]+\)", "%", status
    )
    assert re.search(r"% \((very |moderately )?high\)", status) and "The index in 2005 is" in status
    assert {x.style.name for x in under(word, "Status")} == {"List Bullet"}
    assert under(word, "ASSESSMENT")[0].style.name == "Figure"
    assert [row.cells[0].text for row in word.tables[0].rows[1:]] == list(
        map(str, range(2001, 2006))
    )


def test_other_stock_steps_are_sources_of_uncertainty(tmp_path):
    sources = [source(assessment(3000), name="low"), source(assessment(), name="base")]
    with pytest.raises(cd.InputError, match=r'several: low, base.*stock = "low"'):
        write(tmp_path, sources)
    word, _ = write(tmp_path, sources, stock="base")
    assert "healthy zone" in text_under(word, "Status")
    assert re.search("Under “low”.*critical zone", text_under(word, "SOURCES OF UNCERTAINTY"))
    assert [(x.cells[0].text, x.cells[-1].text) for x in word.tables[-1].rows[1:]] == [
        ("base", "Healthy zone"),
        ("low", "Critical zone"),
    ]


def test_a_failed_check_stands_first_whatever_the_text(tmp_path):
    fit = made_up_fit(draws=25)
    for layout, heading in (("fsar", "Status"), ("research", "Results")):
        word, _ = write(
            tmp_path, [source(fit)], layout, en=f"# {heading} {{replace}}\nAll is well."
        )
        assert word.paragraphs[1].style.name == "Alert" and "FAILED" in word.paragraphs[1].text


def test_a_research_document_cites_all_its_results_and_only_the_methods_used(tmp_path):
    sources = [source(*result_of(kind), kind) for kind in ("comparison", "survey", "hurdle")]
    word, notes = write(tmp_path, sources, "research")
    assert_all_cited(word)
    every = [x for own in sources for x in own.chapters["en"].tables]
    assert len(word.tables) >= len(every) + 1 and "is not cited" not in notes
    assert len(word.element.xpath("//m:oMath")) > 20
    references = text_under(word, "REFERENCES CITED")
    body = " ".join(x.text for x in word.paragraphs)
    for author, year in (("Miller", 2013), ("Cochran", 1977), ("Ricard", 2022)):
        assert f"{author}, " in references and f"{author} {year}" in body
    assert "Schaefer" not in references and body.count("No-U-Turn sampler, from") == 1


def equations(fit):
    parts = fit._methods(Language("en"), {}).methods
    return " ".join(part.latex for part in parts if isinstance(part, Equation))


@pytest.mark.parametrize(
    ("options", "term"),
    [
        ({"shape": "fox"}, r"\log\left(K / B\right)"),
        ({"shape": 0.4}, r"\left(B / K\right)^p"),
        ({"timing": "before_catch"}, "B_{t+1} ="),
        ({"regimes": [2003]}, "r_t B"),
        ({"r_walk": True}, r"\log r_{t-1}"),
        ({"autocorrelation": True}, r"\rho \eta_{t-1}"),
        ({"observation_error": "student_t"}, r"t_{\nu}"),
        ({"index_cv": 0.1}, "v_{i,t}"),
        ({"index_weights": {"cpue": 2}}, "/ w_{i,t}"),
        ({"index_timing": 0.5}, "B_{t-1}^{1-s_i}"),
        ({"q_changes": {"survey": 2004}}, "q_{i,t}"),
        ({"catch_cv": 0.1}, r"\tilde{C}_t"),
    ],
)
def test_the_equations_follow_each_option(options, term):
    assert term in equations(small_model(**options)._dry_run())
    assert term not in equations(small_model()._dry_run())


class Skewed(cd.SurplusProduction):
    def production(self, biomass, p):
        return p.r * biomass * (1 - np.sqrt(biomass / p.K))


class Heavy(cd.SurplusProduction):
    def process_error(self, sigma, p):
        return pm.StudentT.dist(4, sigma=sigma)


class Renamed(cd.SurplusProduction):
    default_priors = {"r": "Normal(0.2, 0.05)"}


@pytest.mark.parametrize("kind", [Skewed, Heavy, None])
def test_a_users_model_is_never_given_our_equations(kind):
    fit = fit_of_prior(kind(small_table(), indices=["survey"]), 20) if kind else delay_fit()
    parts = fit._methods(Language("en"), {}).methods
    assert "P_t" not in equations(fit) and "eta" not in equations(fit)
    assert type(fit.model).__name__ in next(x for x in parts if isinstance(x, Prompt)).text


def test_nor_is_one_of_ours_that_has_been_patched(monkeypatch):
    monkeypatch.setattr(cd.SurplusProduction, "production", Skewed.production)
    assert "P_t" not in equations(small_model()._dry_run())


def test_the_methods_of_a_batch_follow_its_calls(tmp_path):
    index = assessment().tables()["index"].reset_index()[["year", "estimate", "cv"]]
    stocks = pd.concat([index.assign(stock=name) for name in "ab"])
    catches, calls = {2005: 10}, {"catch_advice": {"rule": "slope"}}
    batch = cd.for_each(
        "stock",
        stocks,
        lambda x: cd.IndexAssessment(x, catches, lrp=4000),
        folder=tmp_path,
        calls=calls,
        progress=False,
    )
    word, _ = write(tmp_path, [source(batch)], "research")
    assert text_under(word, "METHODS").count("The rule multiplies 10") == 1


def test_a_class_with_no_code_keeps_them():
    assert equations(Renamed(small_table(), indices=["survey"])._dry_run()) == equations(
        small_model()._dry_run()
    )


def test_a_retrospective_is_built_once(monkeypatch):
    fit, calls = result_of("reviewed")
    first = fit.retrospective(2)
    monkeypatch.setattr(type(first), "__init__", None)
    fit._chapter(Language("en"), calls)
    assert fit.retrospective(2) is first


def test_a_starter_can_be_used_as_it_is_and_every_name_in_it_is_good(tmp_path, capsys):
    found = usual().result
    path = found.starter(tmp_path, "fr,en")
    text = path.read_text(encoding="utf-8")
    with pytest.raises(cd.InputError, match="would be replaced"):
        found.starter(tmp_path, "fr")
    word, notes = write(tmp_path, languages="fr", fr=text)
    assert notes.count("\n  ") == 10 and "{{" not in word.element.xml
    offered = re.findall(r"^({{.*}})  (.*)$", text, re.MULTILINE)
    mentions = re.findall(r"^@\S+", text, re.MULTILINE)
    assert len(offered) > 6 and "@fig:panels" in mentions
    lines = "\n\n".join([*(name for name, _ in offered), *mentions])
    word, _ = write(tmp_path, languages="fr", fr=f"# Contexte\n{lines}")
    printed = [x.text for x in under(word, "Contexte")]
    assert printed[: len(offered)] == [value for _, value in offered]
