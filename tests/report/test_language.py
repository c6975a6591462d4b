import string

import pytest
from babel.messages.extract import extract_from_dir

from codend import InputError
from codend.report.language import Language, catalogue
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
