"""Small simulated studies with station effects, and how often a weighted conversion covers ρ."""

import warnings

import numpy as np
import pandas as pd

import codend as cd

LENGTHS = np.arange(12, 42, 2)
SAMPLING = {"chains": 2, "draws": 500, "tune": 300, "progress": False}


def study(seed):
    """Give the true ρ, which is constant in a quarter of studies, and all 13 structures' fits."""
    random = np.random.default_rng(seed)
    size = (LENGTHS - LENGTHS.mean()) / LENGTHS.std()
    level, slope, bend = random.normal(0, [0.5, 0.3, 0.15])
    rho = pd.Series(np.exp(level + (slope * size + bend * size**2) * (seed % 4 > 0)), LENGTHS)
    tows = cd.simulate_paired_tows(
        rho.get,
        stations=20,
        lengths=LENGTHS,
        sigma_station=random.uniform(0.2, 0.8),
        sigma_station_slope=random.choice([0, 0.2]),
        phi=random.choice([None, 10]),
        seed=seed,
    )
    # The check asks for more draws than an interval needs. No study is left out for any reason.
    with warnings.catch_warnings(action="ignore", category=cd.CodendWarning):
        return rho, cd.Calibration(tows).compare(seed=seed, **SAMPLING)


def coverage(seed):
    """Give the share of lengths at which the 90% interval holds the truth."""
    rho, comparison = study(seed)
    table = comparison.conversion().table(0.9, lengths=LENGTHS)
    return rho.between(table["lower"], table["upper"]).mean()
