"""Simulated studies: with covariates, an overlap of surveys, many species, or weights.

`python -m tests.calibration.studies` writes the example.
"""

import numpy as np
import pandas as pd

import codend as cd
from tests.support import ROOT

LENGTHS = np.arange(10, 41, 3)
STRATA = pd.DataFrame({"stratum": range(1, 21), "area": 1000.0})


def shared(random, log_rho, stations, fish, lengths=LENGTHS, sigma=0.3, phi=30):
    """Share each station's fish between the gears, given log rho by station and length."""
    size = (lengths - lengths.mean()) / lengths.std()
    shape = np.exp(-0.5 * ((size - random.normal(0, 0.5, (stations, 1))) / 0.8) ** 2)
    density = fish * random.lognormal(0, 0.7, (stations, 1))
    total = random.poisson(density * shape / shape.sum(axis=1, keepdims=True))
    p = 1 / (1 + np.exp(-log_rho - random.normal(0, sigma, (stations, 1)) + 0 * size))
    first = random.binomial(total, random.beta(p * phi, (1 - p) * phi))
    station, at = np.nonzero(total)
    columns = {"count_a": first[station, at], "count_b": (total - first)[station, at]}
    return pd.DataFrame({"station": station + 1, "length": lengths[at], **columns})


def log_rho_by_condition(length, is_night, depth):
    return -0.4 + is_night * (0.6 - 0.04 * (length - 25)) + 0.5 * np.sin(depth / 50)


def with_covariates(seed=1, stations=80):
    random = np.random.default_rng(seed)
    places = pd.DataFrame(
        {
            "period": random.choice(["day", "night"], stations),
            "depth": random.uniform(30, 300, stations).round(),
            "temperature": random.normal(4, 2, stations).round(1),
            "longitude": random.uniform(-62, -60, stations).round(3),
            "latitude": random.uniform(43, 44, stations).round(3),
        },
        index=range(1, stations + 1),
    )
    is_night, depth = (places[["period"]] == "night").to_numpy(), places[["depth"]].to_numpy()
    tows = shared(random, log_rho_by_condition(LENGTHS, is_night, depth), stations, 120)
    return tows.join(places, on="station")


def survey_tows(random, log_rho, strata=4, years=3, tows=3, fish=40, k=3.0, sigma=0.5):
    """Unpaired tows of both gears. Each has its own density, sizes and negative binomial errors."""
    size, rows = (LENGTHS - LENGTHS.mean()) / LENGTHS.std(), []
    for year in range(2001, 2001 + years):
        for stratum in range(1, strata + 1):
            shape = np.exp(-0.5 * ((size - random.normal(0, 0.5)) / 0.8) ** 2)
            density = fish * random.lognormal(0, 0.7) * shape / shape.sum()
            for gear in np.repeat(["A", "B"], tows):
                own = np.exp(random.normal(0, sigma) + random.normal(0, sigma / 2) * size)
                effort = round(random.uniform(0.8, 1.2), 2)
                mean = density * own * effort * np.exp(log_rho * (gear == "A"))
                keys = {"year": year, "stratum": stratum, "station": len(rows), "gear": gear}
                catch = random.negative_binomial(k, k / (k + mean))
                rows.append(
                    pd.DataFrame(keys | {"effort": effort, "length": LENGTHS, "catch": catch})
                )
    return pd.concat(rows, ignore_index=True)


def survey_of(tows, **options):
    strata = STRATA[STRATA["stratum"].isin(tows["stratum"])]
    return cd.Survey(cd.read_table(tows, as_is=["catch"]), strata, tow_area=0.04, **options)


def with_overlap(seed=1, conflict=0.0, stations=12, **options):
    """Give pairs, a survey whose log rho is off by `conflict`, and the true log rho."""
    random = np.random.default_rng(seed)
    size = (LENGTHS - 25) / 8
    log_rho = random.normal(0, 0.5) + random.normal(0, 0.3) * size + random.normal(0, 0.1) * size**2
    pairs = shared(random, log_rho, stations, 60, sigma=0.4)
    return pairs, survey_of(survey_tows(random, log_rho + conflict, **options)), log_rho


MARITIMES_GROUPS = {
    "flatfish": ["american_plaice", "winter_flounder", "witch_flounder", "yellowtail_flounder"],
    "roundfish": ["atlantic_cod", "haddock", "silver_hake", "white_hake", "redfish"],
    "skates": ["thorny_skate", "winter_skate"],
}
GROUPS = {"flat": ["f1", "f2", "f3", "rare", "unseen"], "round": ["r1", "r2", "r3", "odd"]}


def many_species(seed=1, stations=30, spread=0.15, odd=1.5):
    """Give the tows and the true log rho of each. The "odd" species is unlike its group."""
    random, size = np.random.default_rng(seed), (LENGTHS - 25) / 8
    usual, truth, tows = {"flat": -0.9 + 0.4 * size, "round": 0.1 + 0 * size}, {}, []
    for group, species in GROUPS.items():
        for name in species:
            truth[name] = (
                usual[group] + random.normal(0, spread) + random.normal(0, spread / 3) * size
            )
            truth[name] += odd * (name == "odd")
            count, fish = (5, 8) if name == "rare" else (stations, 60)
            if name != "unseen":
                tows.append(shared(random, truth[name], count, fish).assign(species=name))
    return pd.concat(tows, ignore_index=True), truth


def weights(seed=1, stations=60, log_rho=0.5, sigma=0.4, phi=0.8, power=1.5, night=0.0):
    """Compound Poisson-gamma weights, with some empty tows and stations."""
    random = np.random.default_rng(seed)
    effort, is_night = random.uniform(0.7, 1.3, (stations, 2)).round(2), np.arange(stations) % 2
    ratio = log_rho + night * is_night + random.normal(0, sigma, stations)
    mean = effort * np.exp(random.normal(0.5, 1.3, (stations, 1)) + np.outer(ratio, [0.5, -0.5]))
    count = random.poisson(mean ** (2 - power) / (phi * (2 - power)))
    weight = random.gamma(
        count * (2 - power) / (power - 1), phi * (power - 1) * mean ** (power - 1)
    )
    columns = ["weight_a", "weight_b", "effort_a", "effort_b"]
    table = pd.DataFrame(np.hstack([weight, effort]), columns=columns)
    return table.assign(station=np.arange(stations) + 1, period=np.where(is_night, "N", "D"))


def write_example():
    names = [
        "plaice",
        "witch",
        "yellowtail",
        "turbot",
        "halibut",
        "cod",
        "haddock",
        "hake",
        "redfish",
    ]
    species = many_species()[0].replace(
        dict(zip([*GROUPS["flat"], *GROUPS["round"]], names, strict=True))
    )
    pairs, survey, _ = with_overlap(strata=6, years=4, fish=12, sigma=0.7)
    tows = survey._tables["tows"].cells.replace({"A": "Old trawl", "B": "New trawl"})
    tables = {
        "species": species[["species", *species.columns[:-1]]],
        "sponges": weights().set_index("station").drop(columns="period").round(3).reset_index(),
        "conditions": with_covariates(),
        "pairs": pairs,
        "tows": tows,
        "strata": STRATA.head(6),
    }
    for name, table in tables.items():
        table.to_csv(ROOT / "models" / "comparative_study" / f"simulated_{name}.csv", index=False)


if __name__ == "__main__":
    write_example()
