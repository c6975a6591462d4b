"""Small simulated experiments, and fits made of invented draws."""

import numpy as np
import pandas as pd

import codend as cd
from tests.support import ROOT, fit_of_prior

EXAMPLE = ROOT / "models" / "paired_tows"
GEARS = ("Old", "New")


def true_rho(length):
    return 0.7 + 1.3 * np.exp(-(length - 10) / 8)


def small_tows(**changes):
    """Three stations of invented counts, with a fraction that changes with length."""
    columns = {
        "station": ["x", "x", "x", "x", "y", "y", "y", "z", "z"],
        "length": [10, 14, 20, 31, 10, 20, 25, 14, 31],
        "count_a": [3, 0, 40, 2, 1, 7, 0, 15, 1],
        "count_b": [1, 2, 25, 0, 0, 19, 3, 14, 6],
        "effort_a": [1.0, 1.0, 1.0, 1.0, 0.8, 0.8, 0.8, 1.1, 1.1],
        "effort_b": [0.5, 0.5, 0.5, 0.5, 0.9, 0.9, 0.9, 1.0, 1.0],
        "fraction_a": [0.2, 0.2, 1.0, 1.0, 1.0, 1.0, 1.0, 0.5, 0.5],
        "fraction_b": [1.0, 1.0, 1.0, 1.0, 0.25, 0.25, 0.25, 1.0, 1.0],
    }
    return pd.DataFrame(columns | changes)


def as_long(wide, gears=("A", "B")):
    sides = [
        wide.filter(regex=f"^station$|^length$|_{side}$")
        .rename(columns=lambda name, side=side: name.removesuffix(f"_{side}"))
        .assign(gear=gear)
        for side, gear in zip("ab", gears, strict=True)
    ]
    return pd.concat(sides, ignore_index=True)


def swapped(wide):
    other = {"_a": "_b", "_b": "_a"}
    return wide.rename(columns=lambda name: name[:-2] + other.get(name[-2:], name[-2:]))


def made_up_calibration(model=None, draws=500, seed=0):
    return fit_of_prior(model or cd.Calibration(small_tows()), draws, seed)
