"""Each procedure by hand, and the rfb rule against ICES."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import codend as cd
from codend import procedures as rules
from tests.support import validation_file

CATCHES = dict(zip(range(2015, 2021), [9, 1, 2, 3, 4, 10], strict=True))


def data(*values, **options):
    return rules.Data(
        CATCHES, dict(zip(range(2021 - len(values), 2021), values, strict=True)), **options
    )


def test_the_rfb_rule_on_western_channel_plaice():
    catches = pd.read_csv(validation_file("index_rules/plaice_7e_catch.csv"), index_col="year")
    index, lengths = (
        validation_file(f"index_rules/plaice_7e_{x}.csv") for x in ("index", "length")
    )
    seen = rules.Data(catches["catch"].dropna(), index, advice={2022: 1742}, lengths=lengths)
    rule = rules.Rfb(capture_length=260, reference_length=344.25)
    parts = rule.parts(seen)
    expected = {"r": 0.7387, "mean_length": 319.2, "f": 0.9272, "b": 1, "m": 0.95}
    assert parts[list(expected)].to_dict() == pytest.approx(expected, rel=2e-4)
    assert (seen.year, round(parts["before_limit"]), round(rule(seen))) == (2023, 1134, 1219)
    assert rules.Rfb(capture_length=260, L_inf=597).parts(seen)["f"] == parts["f"]
    with pytest.raises(cd.InputError, match="one unit"):
        rules.Rfb(capture_length=26, L_inf=59.7)(seen)


def test_with_no_lengths_it_says_so_and_a_low_index_lifts_its_limit():
    with pytest.warns(cd.CodendWarning, match="takes f as 1"):
        assert rules.Rfb()(data(4, 4, 4, 3, 1)) == pytest.approx(10 * 0.5 * 0.95 / 1.4)


@pytest.mark.parametrize(
    ("rule", "values", "expected"),
    [
        (rules.NoCatch(), [1], 0),
        (rules.CurrentCatch(), [1], 10),
        (rules.AverageCatch(0.5), [1], 2),
        (rules.IndexRatio(), [99, 1, 2, 3, 2, 4], 15),
        (rules.IndexRatio(limits=[0.7, 1.2]), [1, 2, 3, 2, 4], 12),
        (rules.IndexSlope(2), [99, *np.exp(0.05 * np.arange(6))], 11),
        (rules.IndexSlope(), np.exp(-np.arange(6)), 8),
        (rules.IndexTarget(recent=1), [0.5, 1.5], 4),
        (rules.IndexTarget(6, recent=1), [1.2, 0.8], 3),
        (rules.IndexTarget(8, recent=1), [1.6, 0.4], 1),
    ],
)
def test_each_rule_by_hand(rule, values, expected):
    assert rule(data(*values)) == pytest.approx(expected)


@given(st.lists(st.floats(0.01, 100), min_size=6, max_size=12), st.floats(1e-3, 1e3))
def test_no_rule_depends_on_the_unit_of_the_index(values, scale):
    for rule in (rules.IndexRatio(), rules.IndexSlope(), rules.IndexTarget()):
        assert rule(data(*values)) == pytest.approx(rule(data(*scale * np.array(values))))


def test_a_rule_that_has_set_the_catch_before_keeps_its_baseline_and_counts_a_value_once():
    falling, advice = (10, 10, 10, 10, 4, 2), {2019: 4, 2020: 4}
    rule = rules.IndexTarget(8, recent=1)
    assert rule(data(*falling, advice=advice, first_decision=2019)) == pytest.approx(4 / 16)
    with pytest.warns(cd.CodendWarning, match="since 2019, the catch is 0.25 and not 0.4253"):
        rule(data(*falling, advice=advice))
    for last_seen, catch in ((2019, 1.2), (2020, 4)):
        seen = data(*falling, advice=advice, last_seen=last_seen)
        assert rules.IndexRatio()(seen) == pytest.approx(catch)


def test_a_function_is_shown_series_by_year():
    seen = rules.Data(CATCHES, {"a": {2018: 1, 2020: 2}, "b": {2019: 3}}, advice={2021: 7})
    assert (seen.year, seen.last_advice, seen.catch.to_dict()) == (2022, 7, CATCHES)
    assert seen.indices.count().to_dict() == {"a": 2, "b": 1}
    assert rules.IndexRatio(1, 1, index="a")(seen) == 14
    with pytest.raises(cd.InputError, match="Say which index"):
        rules.IndexRatio(1, 1)(seen)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: rules.ConstantCatch(-1), "zero or more"),
        (lambda: rules.IndexRatio(limits=[20, 20]), "multiples of the last catch"),
        (lambda: rules.IndexSlope(gian=1), "Did you mean 'gain'"),
        (lambda: rules.IndexSlope().replace(gian=1), "Did you mean 'gain'"),
        (lambda: rules.IndexTarget(target=0.5), "limit must be below"),
        (lambda: rules.Rfb(L_inf=50), "Give capture_length"),
        (lambda: rules.Shortcut()(data(1)), "needs the truth"),
        (lambda: rules.Ramp()(data(1)), r"Ramp\(fit\)"),
        (lambda: rules.NoCatch()(CATCHES), "takes a codend.procedures.Data"),
        (lambda: data(1, 0), "zero or negative in 2020"),
        (lambda: data(1, year=2020), "too late"),
    ],
)
def test_bad_arguments_are_refused(make, message):
    with pytest.raises(cd.InputError, match=message):
        make()
