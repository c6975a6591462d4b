"""The figures of logbooks show what the rules kept, and no small group."""

import numpy as np
import pandas as pd
import pytest

import codend as cd
from codend.logbooks import figures
from codend.report.language import Language
from tests.catch_rates.simulated import logbooks


def test_the_last_line_of_the_catches_is_of_the_cells_that_are_published():
    files = {name: x for name, x in logbooks().items() if name != "slips"}
    cells = cd.logbooks.herring(**files, season="fall")
    line = cells.figures()["catches"].axes[0].lines[-1]
    assert line.get_ydata() == pytest.approx(cells.table().groupby("year")["catch"].sum())


def test_a_year_of_too_few_boats_is_not_drawn():
    rows = pd.DataFrame({"year": np.repeat([2016, 2017], 6), "boat": [*"abcdef", *"a" * 6]})
    figure = figures.catches({"A": rows.assign(catch=1000)}, (5, 4), Language("en"))
    assert np.nan_to_num(figure.axes[0].lines[0].get_ydata()).tolist() == [6000, 0]


def test_nothing_is_drawn_before_small_cells_are_withheld():
    assert cd.logbooks.drop_duplicates(logbooks()["dockside"]).figures() == {}
