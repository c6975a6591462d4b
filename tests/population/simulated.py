"""A stock like Greenland halibut. `python -m tests.population.simulated` writes the examples."""

import numpy as np
import pandas as pd
from scipy import stats

import codend as cd
from tests.support import ROOT

# Huynh and Carruthers (2023), table 1.
LIFE = {
    "L_inf": 93.6,
    "k": 0.055,
    "t0": -2.2,
    "length_cv": 0.11,
    "a": 3.727e-6,
    "b": 3.23,
    "L50": 61,
    "L95": 84,
    "M": 0.11,
    "max_age": 35,
}
CURVES = {"gillnet": (58, 8), "longline": (52, 12), "trawl": (46, 6, 12), "survey": (30, 14)}
EDGES = np.arange(0, 125, 4)
CLASSES = {
    name: {
        "ages": ages,
        "depth": depth,
        "depth_sd": 300,
        "range": 200,
        "sigma_spatial": 0.6,
        "sigma_spatiotemporal": 0.4,
    }
    for name, ages, depth in (
        ("small", [0, 7], 600),
        ("medium", [8, 22], 950),
        ("large", [23, 35], 1250),
    )
}
POPULATION = {
    "years": [1987, 2020],
    "life_history": LIFE,
    "recruitment": 2e8,
    "F": [0.02, 0.12],
    "first_age": 8,
}


def curve(middle, ascent, descent=None):
    past = EDGES + 2 - middle
    if descent is None:
        return 1 / (1 + 19.0 ** (-past / ascent))
    return np.exp(-((past / np.where(past < 0, ascent, descent)) ** 2) / 2)


def year_by_year(recruits, rates, curves, life=LIFE):
    """The equations with a loop over years. `recruits` starts with the first year's oldest."""
    ages, M = np.arange(life["max_age"] + 1), life["M"]
    mean = life["L_inf"] * (1 - np.exp(-life["k"] * (ages - life["t0"])))
    key = np.array(
        [np.diff(stats.norm(x, 0.11 * x).cdf([-np.inf, *EDGES[1:], np.inf])) for x in mean]
    )
    tonnes = life["a"] * (EDGES + 2.0) ** life["b"] / 1000
    mature = 1 / (1 + 19 ** (-(EDGES + 2 - 61) / 23))
    now = recruits[: ages.size][::-1] * np.exp(-M * ages)
    now[-1] /= 1 - np.exp(-M)
    rows = []
    for at, own in enumerate(rates):
        Z = M + sum(F * key @ s for F, s in zip(own, curves, strict=False))
        seen = curves * (now * (1 - np.exp(-Z)) / Z @ key)
        rows.append(
            (
                now,
                own * (seen @ tonnes)[:3],
                seen[3].sum(),
                seen,
                now @ key @ tonnes,
                now @ key @ (tonnes * mature),
            )
        )
        left = now * np.exp(-Z)
        now = np.array(
            [recruits[min(ages.size + at, recruits.size - 1)], *left[:-2], left[-2:].sum()]
        )
    return dict(
        zip(
            ("numbers", "catch", "survey", "seen", "total", "spawning"),
            map(np.array, zip(*rows, strict=True)),
            strict=True,
        )
    )


def stock(seed=1, years=34, life=LIFE, fish=100):
    random, every = np.random.default_rng(seed), 1987 + np.arange(years)
    recruits = 1e8 * random.lognormal(0, 0.4, years + life["max_age"])
    shape = np.interp(np.arange(years), [0, 0.6 * years, years], [0.2, 1, 0.7])[:, None]
    rates = shape * [0.1, 0.04, 0.15] * random.lognormal(0, 0.2, (years, 3))
    rates[:2, 0] = 0
    truth = year_by_year(recruits, rates, np.array([curve(*x) for x in CURVES.values()]), life) | {
        "F": rates
    }
    landed = pd.DataFrame(
        truth["catch"] * random.lognormal(0, 0.05, rates.shape), every, list(CURVES)[:3]
    ).round(1)
    values = (0.3 * truth["survey"] * random.lognormal(0, 0.15, years)).round()
    samples = []
    for at, gear in enumerate(CURVES):
        for year in range(2 + at % 2, years, 2):
            counts = random.multinomial(
                fish, truth["seen"][year, at] / truth["seen"][year, at].sum()
            )
            samples.append(
                pd.DataFrame(
                    {"year": every[year], "gear": gear, "length": EDGES, "count": counts}
                ).query("count > 0")
            )
    tables = {
        "data": landed.rename_axis(index="year", columns="fleet")
        .stack()
        .rename("catch")
        .reset_index(),
        "index_data": pd.DataFrame(
            {"series": "survey", "year": every, "value": values, "cv": 0.12}
        )[years // 6 :],
        "lengths": pd.concat(samples, ignore_index=True),
    }
    return tables, truth


def model_of(tables, life=LIFE, **changes):
    options = {"selectivity": {"trawl": "dome"}, "in_numbers": ["survey"], "catch_scale": 1000}
    return cd.AgeStructured(**tables | options | changes, life_history=life)


def grid(cells=2949, width=27):
    """Cells of 100 km² on a slope that deepens to the east, in three divisions."""
    row, column = np.divmod(np.arange(cells), width)
    depth = (410 + 1080 * (column / width) ** (1.2 + 0.5 * np.sin(row / 12))).round().astype(int)
    division = np.array(["1CD", "0B", "0A"])[3 * row // (row.max() + 1)]
    strata = [
        f"{name}-{400 + 200 * ((x - 400) // 200)}" for name, x in zip(division, depth, strict=True)
    ]
    return pd.DataFrame(
        {
            "x": 400 + 10 * column,
            "y": 6900 + 10 * row,
            "depth": depth,
            "division": division,
            "stratum": strata,
        }
    )


if __name__ == "__main__":
    grid().to_csv(ROOT / "models" / "survey_design" / "simulated_grid.csv", index=False)
    for name, table in zip(("catches", "index", "lengths"), stock()[0].values(), strict=True):
        table.to_csv(ROOT / "models" / "age_structured" / f"simulated_{name}.csv", index=False)
