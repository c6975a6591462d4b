"""Data, models and made-up fits that several test files share."""

import os
import time
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import codend as cd
from codend.analysis.reading import read_analysis
from codend.inference.settings import Settings

ROOT = Path(__file__).parents[1]
WITCH = ROOT / "models" / "witch_flounder"


def validation_file(name):
    folder = os.environ.get("CODEND_VALIDATION_DATA")
    if not folder:
        pytest.skip("CODEND_VALIDATION_DATA is not set")
    return Path(folder) / name


def until(condition, seconds=120):
    deadline = time.time() + seconds
    while not (found := condition()):
        assert time.time() < deadline, "waited in vain"
        time.sleep(0.02)
    return found


def files_in(folder):
    """Give the content of every file that a user sees in a folder of results."""
    files = {file.relative_to(folder).as_posix(): file for file in folder.rglob("*")}
    return {n: x.read_bytes() for n, x in files.items() if x.is_file() and n[0] != "."}


MARITIMES_COLUMNS = {
    "length": "length_cm",
    "effort_a": "distance_a_nm",
    "effort_b": "distance_b_nm",
}


@cache
def paired_table(period):
    return pd.read_csv(validation_file(f"paired/maritimes_{period}_lengths.csv"))


def maritimes_model(species, structure="BB5", period="2022_2023"):
    table = paired_table(period)
    return cd.Calibration(
        table[table["species"] == species], columns=MARITIMES_COLUMNS, structure=structure
    )


@cache
def witch_model(step="single_regime"):
    return {item.name: item.model for item in read_analysis(WITCH).steps}[step]


def small_table(**changes):
    """Six years of invented data."""
    columns = {
        "year": [2000, 2001, 2002, 2003, 2004, 2005],
        "catch": [10.0, 12.0, 0.0, 8.0, 9.0, 5.0],
        "survey": [40.0, np.nan, 30.0, 33.0, 27.0, 24.0],
        "cpue": [np.nan, 2.0, 1.5, 1.6, np.nan, np.nan],
    }
    return pd.DataFrame(columns | changes)


def evaluator(graph, outputs):
    """Give a function of a position to the sampled log density and some outputs, and its size."""
    import pytensor

    from codend.inference.compiler import FlatGraph
    from codend.inference.graph import INTERPRETED

    flat, model = FlatGraph(graph), graph.model
    outputs = [graph.log_density(), *model.replace_rvs_by_values(list(outputs))]
    function = pytensor.function(
        model.value_vars, outputs, mode=INTERPRETED, on_unused_input="ignore"
    )

    def evaluate(position):
        return function(*(flat.free(position[None], x.name)[0] for x in model.free_RVs))

    return evaluate, flat


def assert_index_density(model, expected):
    """That of the indices is `expected` of biomass, q and sigma_obs. So is the kernel's."""
    import pymc as pm

    graph = model._graph()
    observed = graph.model["index_value"]
    densities = [
        pm.logp(observed, graph.model.rvs_to_values[observed], warn_rvs=False),
        graph.totals[observed],
    ]
    named = [graph.model[name] for name in ("biomass", "q", "sigma_obs")]
    evaluate, flat = evaluator(graph, [*densities, *named])
    gaps = []
    for position in np.random.default_rng(1).normal(0, 0.5, (3, flat.size)):
        _, density, total, *values = evaluate(position)
        assert density == pytest.approx(expected(*values))
        gaps.append(total - density)
    assert np.ptp(gaps) < 1e-8 * abs(density)


def small_model(table=None, **options):
    table = small_table() if table is None else table
    return cd.SurplusProduction(table, **{"indices": ["survey", "cpue"], **options})


def sampler_statistics(shape, random):
    values = {
        "diverging": np.zeros(shape, bool),
        "reached_max_treedepth": np.zeros(shape, bool),
        "energy": random.normal(size=shape),
    }
    return xr.Dataset({name: (("chain", "draw"), value) for name, value in values.items()})


def fit_of_prior(model, draws, seed=0):
    """A fit whose posterior is its prior."""
    random = np.random.default_rng(seed)
    prior = model._prior_draws(2 * draws, random).isel(chain=0, drop=True).drop_vars("draw")
    posterior = prior.coarsen(draw=draws).construct(draw=("chain", "draw"))
    posterior = posterior.assign_coords(chain=range(2), draw=range(draws))
    settings = Settings(draws=draws, chains=2, seed=7)
    return model._fit_from(posterior, sampler_statistics((2, draws), random), settings)


def made_up_fit(model=None, draws=500, **values):
    """A fit of independent, invented draws. Each of `values` is broadcast over its variable."""
    model = model or small_model()
    random, shape = np.random.default_rng(0), (4, draws)
    coords = {"year": model._stock.years, "index": list(model._stock.indices)}
    if len(model._regimes) > 1:
        coords["regime"] = model._regimes
    typical = {
        "r": (0.3, ["regime"] if "regime" in coords else []),
        "K": (200, []),
        "B0": (150, []),
        "q": (0.3, ["index"]),
        "sigma_obs": (0.2, ["index"]),
        "sigma_process": (0.1, []),
        "biomass": (100, ["year"]),
    }
    posterior = xr.Dataset(coords={"chain": range(4), "draw": range(draws), **coords})
    for name, (centre, dims) in typical.items():
        size = (*shape, *(len(coords[dim]) for dim in dims))
        value = values.get(name, centre * random.lognormal(0, 0.2, size))
        posterior[name] = ("chain", "draw", *dims), np.broadcast_to(value, size).astype(float)
    return model._fit_from(
        model._completed(posterior),
        sampler_statistics(shape, random),
        Settings(draws=draws, seed=7),
    )


def median_error(draws):
    """The Monte Carlo standard error of a median."""
    import arviz as az

    return az.mcse(draws.to_dataset(name="x"), method="median")["x"].to_numpy()
