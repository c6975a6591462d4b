"""Measure what ten times the data costs each model, in time for a gradient and in memory.

Run `python -m benchmarks.growth [MODEL ...]` on an idle machine. All data are simulated. It exits
with 1 if a target is missed.
"""

import sys
import time
import tracemalloc
import warnings
from functools import partial

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import codend as cd
from codend.inference.backends.entry import DENSITY
from codend.inference.backends.native import Native
from codend.inference.compiler import FlatGraph
from tests.catch_rates import simulated as rates
from tests.population import simulated as ages
from tests.spatial import support as spatial

MOST_TIME, MOST_MEMORY = 12, 10


def scatter(size, sd=0.2):
    """Give lognormal errors."""
    return np.random.default_rng(1).lognormal(0, sd, size)


def production(times):
    """Three indices over 61 years, as witch flounder has."""
    years = np.arange(61 * times)
    indices = pd.DataFrame(20 * scatter((years.size, 3)), columns=list("abc"))
    return cd.SurplusProduction(indices.assign(year=1400 + years, catch=2.0))


def calibration(times):
    """130 stations."""
    return cd.Calibration(cd.simulate_paired_tows(stations=130 * times, fish=15, phi=20, seed=1))


def survey(kind, times):
    """Four tows in each of 25 years and 50 strata."""
    year, stratum, _ = np.indices((25, 50 * times, 4)).reshape(3, -1)
    catch = np.random.default_rng(1).poisson(3 * scatter(year.size, 1.2))
    tows = pd.DataFrame({"year": 1990 + year, "stratum": stratum, "catch": catch})
    strata = pd.DataFrame({"stratum": np.unique(stratum), "area": 1000})
    return kind(cd.Survey(tows, strata, tow_area=0.04))


def extension(times):
    """30 years."""
    years, part = 1700 + np.arange(30 * times), 10 * scatter(30 * times, 0.8)
    whole = 40 * part / (10 + part) * scatter(part.size)[::-1]
    table = pd.DataFrame({"year": years, "cv": 0.1})
    return cd.IndexExtension(*(cd.Index(table.assign(estimate=x)) for x in (whole, part)))


def catch_rate(times):
    """3,600 tows."""
    formula = 'number ~ s(temperature) + s(hour, bs="cc") + (1 | year:stratum)'
    return cd.CatchRate(rates.tows(3600 * times, 20, 25), formula, offset="log(distance)")


def cpue(times):
    """3,000 rows."""
    row = np.arange(3000 * times)
    table = {"year": 1990 + row % 30, "week": row % 11, "catch": scatter(row.size), "effort": 1}
    return cd.Cpue(pd.DataFrame(table), factors=["week"])


def curve(kind, times):
    """2,000 fish."""
    age = 1 + np.arange(2000 * times) % 20
    length = 60 * (1 - np.exp(-0.2 * age)) * scatter(age.size, 0.1)
    weight, mature = 1e-2 * length**3 * scatter(age.size)[::-1], maturity_at(length)
    return kind(pd.DataFrame({"age": age, "length": length, "weight": weight, "mature": mature}))


def maturity_at(length):
    """Make fish mature at about 35."""
    return (length + np.random.default_rng(2).logistic(0, 3, length.size) > 35).astype(int)


def spatio_temporal(times):
    """40 tows in each of 9 years."""
    tows = spatial.survey()[0]
    copies = [tows.assign(x=tows["x"] + n / 100) for n in range(times)]
    return spatial.vessel_model(pd.concat(copies, ignore_index=True), resolution=14)


def age_structured(times):
    """34 years."""
    return ages.model_of(ages.stock(years=34 * times)[0])


MODELS = {
    "SurplusProduction": production,
    "Calibration": calibration,
    **{kind.__name__: partial(survey, kind) for kind in (cd.Hurdle, cd.StratumAR1)},
    "IndexExtension": extension,
    "CatchRate": catch_rate,
    "Cpue": cpue,
    **{kind.__name__: partial(curve, kind) for kind in (cd.Growth, cd.LengthWeight, cd.Maturity)},
    "SpatioTemporal, of cosines": spatio_temporal,
    "AgeStructured": age_structured,
}


def prepared(make, times):
    """Give a model's compiled function, and its number of values."""
    flat = FlatGraph(make(times)._graph())
    return Native(flat, cache=True), flat.size


def gradient_seconds(function, size):
    """Time one round of gradients."""
    position = np.random.default_rng(1).normal(0, 0.1, size)
    arrays = (position, np.empty(size), np.empty(1), function._table(DENSITY))
    places = [x.ctypes.data for x in arrays]
    if function._call(size, *places):
        raise ValueError("The density is not finite there.")
    started, count = time.perf_counter(), 0
    while (passed := time.perf_counter() - started) < 0.03:
        count += 1 + function._call(size, *places)
    return passed / count


def measured(make):
    """Give the microseconds for a gradient, then the megabytes, at each size.

    Memory is that to read, check and prepare the data, and that of 4,000 draws.
    """
    functions, memory = [], []
    for times in (1, 10):
        tracemalloc.start()
        functions.append(prepared(make, times))
        function, size = functions[-1]
        values = size + function.outputs(np.zeros((1, size))).size
        memory.append(tracemalloc.get_traced_memory()[1] + 8 * 4000 * values)
        tracemalloc.stop()
    # The sizes take turns, so that a slow spell of the machine falls on both.
    rounds = [[gradient_seconds(*function) for function in functions] for _ in range(100)]
    return 1e6 * np.min(rounds, axis=0), np.array(memory) / 1e6


def main():
    """Print a row for each model."""
    met = []
    for name in sys.argv[1:] or MODELS:
        # The sampler gives each chain one thread too.
        with (
            threadpool_limits(1),
            warnings.catch_warnings(action="ignore", category=cd.CodendWarning),
        ):
            prepared(MODELS[name], 1)
            (time_1, time_10), (memory_1, memory_10) = measured(MODELS[name])
        met.append(time_10 <= MOST_TIME * time_1 and memory_10 <= MOST_MEMORY * memory_1)
        print(
            f"{name} | {time_1:.0f} µs | {time_10 / time_1:.1f} | "
            f"{memory_1:.1f} MB | {memory_10 / memory_1:.1f}{'' if met[-1] else ' | MISSED'}",
            flush=True,
        )
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
