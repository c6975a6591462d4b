import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import codend as cd
from codend import Conversion
from codend.inference.summaries import flat
from tests.calibration.support import made_up_calibration, small_tows

TABLE = pd.DataFrame({"length": [30, 10], "rho": [1.0, 4.0], "log_se": [0.1, 0.3]})


def constant(gears, rho=2.0, **error):
    return Conversion.constant(rho, gears=list(gears), **error)


def fitted(gears, structure="BB5"):
    model = cd.Calibration(small_tows(), gears=list(gears), structure=structure)
    return made_up_calibration(model).conversion()


def test_a_fit_converts_by_its_posterior_and_holds_the_end_values_beyond():
    fit = made_up_calibration()
    rho = np.sort(fit.conversion().rho([0, 10, 20, 31, 500]), axis=0)
    expected = np.exp(flat(fit._posterior["log_rho"].sel(length=[10, 10, 20, 31, 31])))
    np.testing.assert_allclose(rho, np.sort(expected, axis=0))
    shown = fit.idata.posterior["log_rho"].median(["chain", "draw"])
    np.testing.assert_allclose(np.log(fit.conversion().table()["median"]), shown, atol=1e-3)


def test_published_constants():
    assert constant("AB").table().loc["all"].tolist() == [2, 2, 2, 0]
    assert "taken as exact" in repr(constant("AB"))
    for error in ({"se": 0.4}, {"log_se": 0.2}):
        row = constant("AB", **error).table(lengths=25).loc[25]
        np.testing.assert_allclose(row, [2, *(2 * np.exp([-0.392, 0.392])), 0.2], rtol=1e-3)


def test_a_published_table_is_log_linear_within_and_constant_beyond():
    table = Conversion.from_table(TABLE, gears=["A", "B"]).table(lengths=[1, 10, 20, 30, 90])
    np.testing.assert_allclose(table["median"], [4, 4, 2, 1, 1])
    np.testing.assert_allclose(table["log_se"], [0.3, 0.3, 0.2, 0.1, 0.1], rtol=1e-3)


def test_inverses_and_chains_are_draw_by_draw():
    first, second, lengths = fitted("AB"), fitted("CB", "BI0"), [5, 12.5, 40]
    np.testing.assert_allclose(first.invert().rho(lengths), 1 / first.rho(lengths))
    chained = Conversion.chain([second, constant("XA"), first], gears=["A", "C"])
    np.testing.assert_allclose(chained.rho(lengths), first.rho(lengths) / second.rho(lengths))
    assert chained.gears == ("A", "C") and chained.invert().gears == ("C", "A")
    assert "chained through B" in repr(chained).replace("\n", " ")


@pytest.mark.parametrize(
    "link", [lambda gears: constant(gears, log_se=0.2), lambda gears: fitted(gears, "BI0")]
)
def test_the_errors_of_links_are_independent_even_with_one_seed(link):
    first, second = (np.log(link(gears).rho()) for gears in ("AB", "BC"))
    assert abs(np.corrcoef(first, second)[0, 1]) < 4 / np.sqrt(first.size)


@given(st.data(), st.lists(st.floats(0.1, 10), min_size=2, max_size=7))
def test_any_tree_of_gears_gives_the_ratio_of_their_catchabilities(data, q):
    links = []
    for gear in range(1, len(q)):
        a, b = data.draw(st.permutations([gear, data.draw(st.integers(0, gear - 1))]))
        links.append(constant([a, b], q[a] / q[b]))
    a, b = data.draw(st.permutations(range(len(q))))[:2]
    chained = Conversion.chain(data.draw(st.permutations(links)), gears=[a, b])
    assert chained.rho().item() == pytest.approx(q[a] / q[b])


@pytest.mark.parametrize(
    ("pairs", "message"),
    [
        (["AB", "CD"], "No path .* from 'A' to 'C'"),
        (["AB", "BD"], "No conversion names the gear 'C'"),
        (["AB", "BC", "CA"], r"Two paths .* A -> B -> C .* and A -> C"),
        (["AB", "BA", "BC"], "Two paths"),
    ],
)
def test_no_path_or_two_is_refused(pairs, message):
    with pytest.raises(cd.InputError, match=message):
        Conversion.chain([constant(pair) for pair in pairs], gears=["A", "C"])


def test_a_chain_within_a_chain_is_taken_link_by_link():
    first, second = fitted("AB"), constant("BC", se=0.1)
    inner = Conversion.chain([first, second], gears=["A", "C"])
    assert Conversion.chain([inner, fitted("AB")], gears=["A", "B"]).rho().equals(first.rho())
    with pytest.raises(cd.InputError, match=r"Two paths .*B -> D \(conversion 1, 2\)"):
        Conversion.chain([inner, constant("BD"), constant("CD")], gears=["A", "D"])


def test_two_species_between_the_same_gears_have_independent_errors():
    first, second = (np.log(constant("AB", rho, log_se=0.2).rho()) for rho in (2, 3))
    assert abs(np.corrcoef(first, second)[0, 1]) < 4 / np.sqrt(first.size)


@pytest.mark.parametrize("lengths", [[300, 100], [300, 20]], ids=["apart", "overlapping"])
def test_lengths_in_two_units_warn(lengths):
    millimetres = Conversion.from_table(TABLE.assign(length=lengths), gears=["B", "C"])
    with pytest.warns(cd.CodendWarning, match="one unit"):
        Conversion.chain([fitted("AB"), millimetres], gears=["A", "C"])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: constant("AB", 0), "rho"),
        (lambda: constant("AA"), "two different names"),
        (lambda: constant("AB", se=-1), "zero or more"),
        (lambda: constant("AB", se=1, log_se=1), "Give one"),
        (lambda: constant("AB").rho([np.nan]), "Each length"),
        (lambda: Conversion(2), "Make a Conversion with"),
        (lambda: Conversion.from_table(TABLE.assign(rho=[1, -1]), gears=["A", "B"]), "row 1"),
        (lambda: Conversion.from_table(TABLE.assign(length=9), gears=["A", "B"]), "repeated"),
        (lambda: Conversion.from_table(TABLE.assign(log_se=[1, None]), gears=["A", "B"]), "row 1"),
    ],
)
def test_bad_numbers_are_refused(make, message):
    with pytest.raises(cd.InputError, match=message):
        make()


@pytest.mark.parametrize("name", ["SE_rho", "lwr"])
def test_an_unused_standard_error_warns(name):
    with pytest.warns(cd.CodendWarning, match="no standard error is used"):
        Conversion.from_table(TABLE.rename(columns={"log_se": name}), gears=["A", "B"])


def test_lengths_asked_for_in_another_unit_warn():
    with pytest.warns(cd.CodendWarning, match="far outside the conversion's 10 to 31"):
        fitted("AB").table(lengths=[150, 300])


def test_a_conversions_own_table_is_read_back():
    table = Conversion.from_table(TABLE, gears=["A", "B"]).table()
    again = Conversion.from_table(table, gears=["A", "B"]).table()
    pd.testing.assert_frame_equal(again, table, rtol=1e-3)
