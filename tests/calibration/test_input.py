import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import codend as cd
from tests.calibration.support import as_long, small_tows

MIDPOINTS = as_long(small_tows(fraction_a=1, fraction_b=1)).eval(
    "length = length + (gear == 'B') / 2"
)
FILLED = small_tows(fraction_b=[1, 1, 1, 1, 1, 0.25, 0.25, 1, 1])


def rows(table, **options):
    return cd.Calibration(table, **options)._design.tows.rows


def with_cell(column, value, table=None):
    table = (small_tows() if table is None else table).astype({column: object})
    table.loc[2, column] = value
    return table


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        (
            "count_a",
            2.5,
            "not a whole number in row 4 .*number of fish measured, with the fraction",
        ),
        ("count_b", -1, "negative count in row 4"),
        ("count_b", None, "no count in row 4 .*Write 0"),
        ("count_a", "many", "not a finite number in row 4"),
        ("effort_a", 0, "not above zero in row 4"),
        ("effort_b", None, "not above zero in row 4"),
        ("fraction_a", 0, r"outside \(0, 1\] in row 4"),
        ("fraction_b", 25, r"outside \(0, 1\] in row 4"),
        ("length", -1, "not a length in row 4"),
        ("length", None, "not a length in row 4"),
        ("station", None, "no name in row 4"),
    ],
)
@pytest.mark.parametrize("layout", ["wide", "long"])
def test_bad_cells_are_refused_by_file_column_and_row(tmp_path, layout, column, value, message):
    table = small_tows()
    if layout == "long":
        table, column = as_long(table), column.split("_")[0]
    with_cell(column, value, table).to_csv(tmp_path / "tows.csv", index=False)
    with pytest.raises(cd.InputError, match=f"tows.csv, column '{column}': .*{message}"):
        cd.Calibration(tmp_path / "tows.csv")


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (small_tows(count_a=0), {}, "gear 'A' caught no fish at any station"),
        (small_tows(count_a=0, count_b=0), {}, "neither gear caught a fish"),
        (small_tows()[:4], {}, "only one station has fish"),
        (small_tows().query("length in (10, 20)"), {}, "only 2 of the 3 distinct lengths"),
        (small_tows()[::4].drop(columns="length"), {"structure": "BB5"}, "no column of lengths"),
        (small_tows().drop(columns="length"), {}, "name their column"),
        (with_cell("length", 14), {}, "rows 1, 2 are all for station x, length 14"),
        (small_tows().drop(columns="effort_b"), {}, "no column 'effort_b'"),
        (small_tows(), {"structure": "BB8"}, "Unknown structure"),
        (small_tows(), {"knots": 2}, "knots must be at least 3"),
        (small_tows(), {"gears": "AB"}, "gears must name two"),
        (small_tows(), {"length_range": (100, 300)}, "same unit"),
        (small_tows(), {"length_range": (30, 10)}, "least and the greatest"),
        (small_tows(), {"structure": "BI3", "priors": {"phi": "Fixed(3)"}}, "phi"),
        (
            small_tows(),
            {"structure": "BI4", "priors": {"station_correlation": "Normal(0, 1)"}},
            "-1",
        ),
        (as_long(small_tows(), ["Old", "New"]), {}, "names the gears 'New' and 'Old'"),
        (with_cell("gear", "C", as_long(small_tows())), {}, "neither 'A' nor 'B' in row 2"),
        (as_long(small_tows())[:-2], {}, "only one gear has rows at station z"),
        (as_long(small_tows()).drop(1), {}, "no row for station x at 14"),
    ],
)
def test_data_that_cannot_be_fitted_are_refused_with_the_cause(table, options, message):
    with pytest.raises(cd.InputError, match=message):
        cd.Calibration(table, **options)


@given(
    st.lists(st.tuples(st.integers(0, 3), st.integers(0, 3)), min_size=6, max_size=6),
    st.randoms(use_true_random=False),
)
def test_layout_row_order_and_omitted_zeros_change_nothing(counts, random):
    a, b = np.transpose([(1, 1), *counts[:3], (1, 1), *counts[3:5], (1, 1), counts[5]])
    wide = small_tows(count_a=a, count_b=b, fraction_a=0.5)
    expected = rows(wide, structure="BB1")
    assert expected["a"].sum() == a.sum() and expected["b"].sum() == b.sum()
    for table in (wide, as_long(wide), as_long(wide).query("count > 0")):
        shuffled = table.sample(frac=1, random_state=random.randrange(99))
        pd.testing.assert_frame_equal(rows(shuffled, structure="BB1"), expected, check_like=True)


def test_an_accent_is_the_same_however_it_is_encoded():
    table = as_long(small_tows(), ["E\u0301te\u0301", "\u00cele"])
    assert len(rows(table, gears=["\u00c9t\u00e9", "I\u0302le"])) == 9


def test_the_offset_takes_each_rows_effort_and_fraction():
    offset = cd.Calibration(small_tows())._design.tows.offset
    np.testing.assert_allclose(np.exp(offset[[0, 2, 4]]), [0.4, 2, 0.8 / 0.225])


def test_a_tow_that_caught_nothing_is_data_and_an_empty_station_is_counted():
    extra = pd.DataFrame(
        {
            "station": ["one", "one", "none", "none"],
            "gear": ["A", "B", "A", "B"],
            "length": [20, None, None, None],
            "count": [5, 0, 0, 0],
            "effort": [1, 2, 1, 1],
            "fraction": 1,
        }
    )
    tows = cd.Calibration(pd.concat([as_long(small_tows()), extra]))._design.tows
    assert tows.rows.iloc[0][["station", "a", "b", "exposure_b"]].tolist() == ["one", 5, 0, 2]
    assert tows.empty_stations == 1


def test_data_without_lengths_take_the_constant_structures():
    model = cd.Calibration(small_tows()[::4].drop(columns="length"))
    assert "BB1" in repr(model) and list(model._rivals()) == ["BI0", "BI1", "BB0", "BB1"]
    assert "BB5" in repr(model.replace(data=small_tows()))


def test_a_length_range_beyond_the_data_changes_nothing():
    plain, wide = (cd.Calibration(small_tows(), length_range=ends) for ends in (None, (0, 200)))
    np.testing.assert_array_equal(wide._design.rho, plain._design.rho)
    assert wide._design.shown_lengths[[0, -1]].tolist() == [10, 31]


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (small_tows(), {"length_range": (12, 40)}, r"2 rows \(5 fish\) are not within"),
        (small_tows().rename(columns=lambda c: c.replace("effort", "distance")), {}, "no effort"),
        (with_cell("effort_a", 3), {}, "effort changes within station x"),
        (small_tows().rename(columns=lambda c: c.replace("effort", "haul")), {}, "no effort"),
        (as_long(small_tows()).rename(columns={"effort": "hours"}), {}, "no effort"),
        (with_cell("length", 998), {}, "jump from 31 to 998, at station x"),
        (MIDPOINTS, {}, "only 0% of the fish have a length that both"),
        (small_tows(effort_b=30), {}, "usual efforts of the two gears are 1 and 30"),
        (as_long(small_tows(effort_b=30)), {}, "usual efforts of the two gears are 1 and 30"),
        (small_tows(species=["cod"] * 4 + ["hake"] * 5), {}, "'species' holds cod, hake"),
        (small_tows(), {"priors": {"log_rho": "LogUniform(0.1, 2)"}}, "rules out any rho below"),
        (FILLED, {}, "'fraction_b': the fraction is 1 beside a count of 0 in row 4,"),
        (as_long(FILLED), {}, "the fraction is 1 beside a count of 0 in row 13,"),
        (as_long(small_tows(fraction_b=0.5)).drop(12), {}, "station x, gear 'B' has no row for"),
    ],
)
def test_nothing_is_left_out_or_overlooked_without_a_warning(table, options, message):
    with pytest.warns(cd.CodendWarning, match=message):
        cd.Calibration(table, **options)


def test_replacing_the_structure_keeps_the_priors_that_still_apply():
    model = cd.Calibration(small_tows(), priors={"phi": "Fixed(9)", "log_rho": "Normal(1, 1)"})
    binomial = model.replace(structure="BI1")
    assert list(binomial.priors) == ["log_rho", "sigma_station"]
    assert binomial.priors["log_rho"] == model.priors["log_rho"]


@pytest.mark.parametrize(
    "options",
    [{"rho": 0}, {"stations": 0}, {"lengths": [1, 1]}, {"phi": -1}, {"sigma_station": -1}],
)
def test_the_simulator_refuses_bad_arguments(options):
    with pytest.raises(cd.InputError, match=next(iter(options))):
        cd.simulate_paired_tows(**options)
