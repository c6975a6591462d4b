"""A survey of a simulated stock at age, whose trawl changes in 2013.

`python -m tests.analysis.simulated_chain` writes the example.
"""

import numpy as np
import pandas as pd
from scipy import stats

from tests.catch_at_age.support import simulated
from tests.support import ROOT

LENGTHS, AREAS, SHARES = np.arange(12, 88, 4), [4000, 6000, 5000], [0.5, 0.35, 0.15]
TOWS, TOW_AREA, CHANGE = 10, 0.04, 2013
# The new trawl's catch over the old one's.
GAIN = 1.8 * np.exp(-0.012 * (LENGTHS - 40))


def stock():
    return simulated(2, years=25, curve=True)


def tables():
    given, truth = stock()
    random, ages = np.random.default_rng(1), np.arange(1, 8)
    means = 85 * (1 - np.exp(-0.25 * ages))
    edges = [-np.inf, *LENGTHS[1:] - 2, np.inf]
    key = np.diff(stats.norm.cdf(edges, means[:, None], 0.08 * means[:, None]))
    tows, lengths, otoliths, pairs = [], [], [], []
    for year in truth.index[3:]:
        alive = 1000 * truth.loc[year].filter(like="summer").to_numpy()
        seen = (alive / (1 + np.exp(2 - ages.clip(max=6))))[:, None] * key
        is_new, caught = year >= CHANGE, 0
        for station in range(len(AREAS) * TOWS):
            stratum = station // TOWS
            usual = seen.sum(axis=0) * SHARES[stratum] / AREAS[stratum] * TOW_AREA
            counts = random.poisson(usual * GAIN**is_new * random.gamma(3, 1 / 3))
            tow = {"year": year, "stratum": 401 + stratum, "station": station + 1}
            tows.append(tow | {"gear": "New trawl" if is_new else "Old trawl"})
            lengths += [
                tow | {"length": x, "catch": n} for x, n in zip(LENGTHS, counts, strict=True) if n
            ]
            caught = caught + counts
        for at, length in enumerate(LENGTHS):
            aged = random.choice(ages, min(caught[at], 12), p=seen[:, at] / seen[:, at].sum())
            otoliths += [{"year": year, "length": length, "age": age} for age in aged]
        for station in range(40 * (year == CHANGE)):
            usual = seen.sum(axis=0) / sum(AREAS) * TOW_AREA * random.gamma(3, 1 / 3)
            luck = np.exp(random.normal(0, 0.3) * np.array([[0.5], [-0.5]]))
            a, b = random.poisson(usual * luck * [GAIN**0, GAIN])
            own = {"station": station + 1, "length": LENGTHS, "count_a": a, "count_b": b}
            pairs.append(pd.DataFrame(own)[a + b > 0])
    return {
        "tows": pd.DataFrame(tows),
        "lengths": pd.DataFrame(lengths),
        "otoliths": pd.DataFrame(otoliths),
        "strata": pd.DataFrame({"stratum": [401, 402, 403], "area": AREAS}),
        "paired_tows": pd.concat(pairs),
        "landings": given["data"],
        "biology": given["biology"],
    }


if __name__ == "__main__":
    for name, table in tables().items():
        table.to_csv(ROOT / "models" / "whole_chain" / f"simulated_{name}.csv", index=False)
