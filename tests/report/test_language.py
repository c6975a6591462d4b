import string

import pytest
from babel.messages.extract import extract_from_dir

from codend import InputError
from codend.report.language import Language, catalogue
from codend.report.wording import Wording
from tests.support import ROOT


def test_french_has_exactly_the_messages_in_the_source_with_the_same_fields():
    found = extract_from_dir(ROOT / "src", keywords={"say": None, "Message": None})
    assert {item[2] for item in found} == set(catalogue("fr"))
    for english, french in catalogue("fr").items():
        first, second = (
            {part[1] for part in string.Formatter().parse(text)} - {None}
            for text in (english, french)
        )
        assert french and first == second, english


@pytest.mark.parametrize(
    ("value", "english", "french"),
    [
        (10.7, "10.70", "10,70"),
        (0.0012345, "0.001234", "0,001234"),
        (123456.7, "123,457", "123 457"),
        (9999.99, "10,000", "10 000"),
        (0, "0", "0"),
        (1.5e72, "1.5e72", "1,5e72"),
        (float("inf"), "∞", "∞"),
    ],
)
def test_numbers(value, english, french):
    assert Language("en").number(value) == english
    assert Language("fr").number(value).split() == french.split()


def test_a_large_number_in_a_sentence_has_no_exponent():
    assert Language("en")("{ratio:.3g}", ratio=3487.2) == "3,490"
    assert Language("fr").formatted(3487.2, ".3g").split() == ["3", "490"]


def test_a_probability_is_never_rounded_to_certainty():
    texts = [Language("en").percent(value) for value in (0.001, 0.005, 0.234, 0.995, 0.999)]
    assert texts == ["<1%", "1%", "23%", "99%", ">99%"]


def test_an_unknown_language_is_refused():
    with pytest.raises(InputError, match="en, fr"):
        Language("de")


@pytest.mark.parametrize(
    ("values", "english"),
    [
        ((17.77, 12.06, 26.46), "17.8 (12.1-26.5)"),
        ((13978, 12616, 15370), "14,000 (12,600-15,400)"),
        ((1.00012, 1.0001, 1.00016), "1.00012 (1.00010-1.00016)"),
        ((150, 0.04, 900), "150 (0.040-900)"),
        ((0.0001, -0.2, 0.3), "0.000 (-0.200 to 0.300)"),
        ((2, 1, float("inf")), "2.00 (1.00-∞)"),
        ((0, 0, 0), "0"),
        ((float("nan"),) * 3, "-"),
    ],
)
def test_estimates(values, english):
    assert Language("en").estimate(*values) == english
    french = english.translate({44: "\N{NO-BREAK SPACE}", 46: ","}).replace("to", "à")
    assert Language("fr").estimate(*values) == french


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("Automne", "d’Automne"),
        ("été", "d’été"),
        ("hiver", "d’hiver"),
        ("hareng", "de hareng"),
        ("A", "de A"),
        ("4RST", "de 4RST"),
        ("le relevé", "du relevé"),
        ("Le Havre", "de Le Havre"),
    ],
)
def test_french_elides_before_a_name(name, expected):
    assert f"Conversion {expected} à B" == Language("fr")(
        "Conversion from {a} to {b}", a=name, b="B"
    )


@pytest.mark.parametrize(
    ("probability", "text"),
    [
        (0.001, "<1% (very low)"),
        (0.05, "5% (low)"),
        (0.5, "50% (neutral)"),
        (0.748, "74.8% (moderately high)"),
        (0.74999, "74.999% (moderately high)"),
        (0.75, "75% (high)"),
        (1, ">99% (very high)"),
    ],
)
def test_a_word_stands_beside_its_probability(probability, text):
    (say,) = Wording().speakers("en", has_scale=True)
    assert say.chance(probability) == text
    assert Language("en").chance(probability) == Language("en").percent(probability)


def test_the_scale_can_be_replaced():
    words = {"0": "rare", "0.3": {"en": "likely", "fr": "probable"}}
    english, french = Wording(probability_words=words).speakers("en,fr")
    assert (english.chance(0.1), french.chance(0.4)) == ("10% (rare)", "40\xa0% (probable)")
