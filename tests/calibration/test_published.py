"""Real tows from the Scotian Shelf, against glmmTMB and mgcv."""

import numpy as np
import pandas as pd
import pytest

from codend.calibration.structures import STRUCTURES
from tests.support import maritimes_model, validation_file

SPECIES = ["american_plaice", "witch_flounder", "silver_hake"]
CONSTANT = ["BI0", "BI1", "BB0", "BB1"]
EACH_SPECIES = [SPECIES[0], *(pytest.param(name, marks=pytest.mark.slow) for name in SPECIES[1:])]


def gaps_from_glmmtmb(species, structure, seed=1):
    table = pd.read_csv(validation_file("paired/expected_glmmtmb_2022_2023.csv"), index_col=[0, 1])
    theirs = table.loc[(species, structure)].dropna()
    ours = maritimes_model(species, structure).fit(seed=seed, progress=False).summary()
    gaps = (ours["median"] / theirs - 1).dropna().to_dict()
    gaps["log_rho"] = (ours.loc["log_rho", "median"] - theirs["log_rho"]) / theirs["log_rho_se"]
    gaps["log_rho_se"] = ours.loc["log_rho", "sd"] / theirs["log_rho_se"] - 1
    return gaps


def gaps_from_mgcv(species, seed=1):
    """In standard errors, over the central 90% of the fish measured."""
    table = pd.read_csv(validation_file("paired/expected_mgcv_2022_2023.csv"), index_col=[0, 2])
    model = maritimes_model(species, "BI3")
    tows = model._design.tows
    low, high = np.quantile(np.repeat(tows.length, tows.a + tows.b), [0.05, 0.95])
    theirs = table.loc[species].loc[low:high]
    ours = model.fit(seed=seed, progress=False).conversion().table(lengths=theirs.index)
    return (np.log(ours["median"].to_numpy()) - theirs["log_rho"]) / theirs["log_rho_se"]


@pytest.mark.parametrize("structure", CONSTANT)
@pytest.mark.parametrize("species", EACH_SPECIES)
def test_constant_structures_agree_with_glmmtmb(species, structure):
    limits = {"log_rho": 0.5, "log_rho_se": 0.1, "sigma_station": 0.1, "phi": 0.2}
    gaps = gaps_from_glmmtmb(species, structure)
    assert set(gaps) == {"log_rho_se", *STRUCTURES[structure].parameters}
    assert all(abs(gap) < limits[name] for name, gap in gaps.items()), gaps


@pytest.mark.parametrize("species", EACH_SPECIES)
def test_the_curve_agrees_with_mgcv(species):
    gaps = gaps_from_mgcv(species)
    assert len(gaps) > 10 and gaps.abs().max() < 1


@pytest.mark.parametrize("structure", STRUCTURES)
@pytest.mark.slow
def test_every_structure_converges_on_few_fish(structure):
    model = maritimes_model("thorny_skate", structure, "2013")
    assert model._design.tows.a.size == 89
    assert model.fit(seed=1, progress=False).check().ok


@pytest.mark.slow
@pytest.mark.parametrize("structure", ["BI4", "BB6", "BB7"])
def test_the_richest_structures_converge_on_many_fish(structure):
    assert maritimes_model("american_plaice", structure).fit(seed=1, progress=False).check().ok
