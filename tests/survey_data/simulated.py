"""The raw files of a simulated survey and fishery. Run it to write those of the example."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

AGES = np.arange(1, 9)
FLOUNDER, COD, SKATE = 41, 10, 201
TOW_AREA, STANDARD_DISTANCE = 0.04, 1.75
# West, south, east and north, in open water of the Gulf of St. Lawrence.
BOXES = {
    str(1 + 2 * row + column): (west, south, round(west + 0.7, 1), round(south + 0.4, 1))
    for row, south in enumerate([46.7, 47.1, 47.5])
    for column, west in enumerate([-63.7, -63.0])
}
PREFERENCE = dict(zip(BOXES, [0.15, 0.3, 0.7, 1.0, 1.6, 2.2], strict=True))
LAYOUT = {
    "set": ["trip", "tow"],
    "effort": "distance",
    "standard_effort": STANDARD_DISTANCE,
    "tow_area": TOW_AREA,
    "validity": "result",
    "valid": [1],
    "unit": "kg",
    "sexes": {"1": "male", "2": "female"},
    "mature": "stage",
    "mature_stages": [2, 3],
}


def area_of(box):
    """In km², by the formula for a band of the WGS84 ellipsoid."""
    west, south, east, north = np.radians(box)
    e, sine = 0.0818191908426, np.sin([south, north])
    band = sine / (1 - (e * sine) ** 2) + np.arctanh(e * sine) / e
    return 6356.752314245**2 * (east - west) * (band[1] - band[0]) / 2


def polygons(boxes=BOXES):
    features = [
        {
            "type": "Feature",
            "properties": {"stratum": name},
            "geometry": {
                "type": "Polygon",
                "coordinates": [[[w, s], [e, s], [e, n], [w, n], [w, s]]],
            },
        }
        for name, (w, s, e, n) in boxes.items()
    ]
    return {"type": "FeatureCollection", "features": features}


def mean_length(age, is_female):
    return (42 + 8 * is_female) * (1 - np.exp(-0.22 * (age + 0.3)))


def weight_of(length):
    return 6e-6 * length**3.1


def maturity_at(length):
    return 1 / (1 + np.exp(-(length - 28) / 2.5))


def stock(years, random):
    """The flounder that a standard tow catches on average where the preference is 1."""
    cohorts = 26 * random.lognormal(0, 0.5, len(years) + AGES.size)
    born = np.arange(len(years))[:, None] - AGES + AGES.size
    chosen = 1 / (1 + np.exp(-2 * (AGES - 1.5)))
    return pd.DataFrame(cohorts[born] * chosen * np.exp(-0.35 * (AGES - 1)), years, AGES)


def _sets(years, tows, random):
    rows = [(year, name, *box) for year in years for name, box in BOXES.items()] * tows
    year, stratum, west, south, east, north = map(np.array, zip(*sorted(rows), strict=True))
    latitude = random.uniform(south + 0.01, north - 0.01).round(3)
    depth = (40 + 50 * (latitude - 46.7) + random.normal(0, 5, year.size)).round()
    sets = pd.DataFrame(
        {
            "trip": [f"T{x}" for x in year],
            "tow": np.arange(year.size) % (tows * len(BOXES)) + 1,
            "year": year,
            "stratum": stratum,
            "longitude": random.uniform(west + 0.01, east - 0.01).round(3),
            "latitude": latitude,
            "distance": random.uniform(1.3, 2, year.size).round(2),
            "depth": depth.astype(int),
            "temperature": (9 - 0.08 * depth + random.normal(0, 0.7, year.size)).round(1),
            "result": 1,
        }
    )
    # Each year one more tow tears its net, and catches little.
    torn = sets.groupby("year").tail(1).assign(tow=tows * len(BOXES) + 1, result=3)
    torn["longitude"] = (torn["longitude"] - 0.005).round(3)
    return pd.concat([sets, torn]).sort_values(["year", "tow"], ignore_index=True)


def _flounder(sets, usual, exposure, random):
    clustered = random.gamma(5, 1 / 5, (len(sets), 1)) * random.gamma(8, 1 / 8, (len(sets), 8))
    preference = sets["stratum"].map(PREFERENCE).to_numpy()
    counts = random.poisson(usual.loc[sets["year"]] * clustered * (preference * exposure)[:, None])
    at, age = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), AGES.size)
    sex, age = random.integers(1, 3, at.size), AGES[age]
    length = mean_length(age, sex == 2) * random.lognormal(0, 0.09, at.size)
    return pd.DataFrame({"at": at, "species": FLOUNDER, "age": age, "sex": sex, "length": length})


def _other(species, sets, usual, length, random):
    at = np.repeat(sets.index, random.poisson(usual * random.gamma(1, 1, len(sets))))
    lengths = random.lognormal(np.log(length), 0.25, at.size)
    return pd.DataFrame({"at": at, "species": species, "sex": 0, "length": lengths})


def survey(seed=1, years=range(2015, 2023), tows=4, otoliths=4, by_sex=True):
    """Give the tables, and the true numbers of flounder by year and age.

    At most 40 fish of a size class are measured. `otoliths` are taken from each length, `by_sex`.
    """
    random = np.random.default_rng(seed)
    sets, usual = _sets(years, tows, random), stock(list(years), random)
    exposure = (sets["distance"] / STANDARD_DISTANCE * np.where(sets["result"] == 1, 1, 0.1)).array
    fish = pd.concat(
        [
            _flounder(sets, usual, np.asarray(exposure), random),
            _other(COD, sets, exposure * 300 / sets["depth"], 45, random),
            _other(SKATE, sets, exposure * 0.8, 40, random),
        ]
    ).sample(frac=1, random_state=random, ignore_index=True)
    fish["length"] = (fish["length"] / 2).round().astype(int) * 2
    fish["weight"] = weight_of(fish["length"]) * random.lognormal(-0.005, 0.1, len(fish))
    fish["size_class"] = 1 + ((fish["species"] == FLOUNDER) & (fish["length"] >= 24))
    fish = fish.join(sets[["trip", "tow", "year"]], on="at")
    keys = ["trip", "tow", "species", "size_class"]
    catches = fish.groupby(keys)["weight"].agg(weight="sum", number="size").round(3)
    measured = fish[(fish.groupby(keys).cumcount() < 40) & (fish["species"] != SKATE)]
    lengths = measured.groupby([*keys, "sex", "length"]).size().rename("count")
    is_taken = (
        measured.groupby(["species", "year", "length", *["sex"] * by_sex]).cumcount() < otoliths
    )
    aged = measured[is_taken & (measured["species"] == FLOUNDER)].astype({"age": int})
    aged = aged.assign(stage=1 + (random.random(len(aged)) < maturity_at(aged["length"])))
    shown = ["trip", "tow", "species", "sex", "length", "age", "weight", "stage"]
    tables = {
        "sets": sets,
        "catches": catches.reset_index(),
        "lengths": lengths.reset_index(),
        "ages": aged[shown].sort_values(shown[:5], ignore_index=True).round(4),
        "species": pd.DataFrame(
            {
                "species": [COD, FLOUNDER, SKATE],
                "name": ["Cod", "Flounder", "Skate"],
                "french_name": ["Morue", "Plie", "Raie"],
            }
        ),
    }
    towable = sum(area_of(box) * PREFERENCE[name] for name, box in BOXES.items()) / TOW_AREA
    return tables, usual * towable


def fishery(seed=1, years=range(2015, 2023), trips=150):
    """Give the landings of each trip, and samples of their lengths."""
    random, count = np.random.default_rng(seed), trips * len(years)
    vessel = random.choice(30, count, p=np.repeat([4, 2, 1], [18, 9, 3]) / 93)
    gear = np.array(["Seine", "Trawl", "Gillnet"])[np.digitize(vessel, [18, 27])]
    latitude = (47.9 - 1.2 * random.beta(1.3, 3, count)).round(2)
    landings = pd.DataFrame(
        {
            "year": np.repeat(years, trips),
            "month": 5 + random.binomial(5, 0.5, count),
            "vessel": [f"V{x + 1:02}" for x in vessel],
            "gear": gear,
            "area": np.where(latitude > 47.5, "North", "South"),
            "longitude": (-63.7 + 1.4 * random.beta(3, 2, count)).round(2),
            "latitude": latitude,
            "catch": random.gamma(3, 0.7, count).round(2),
        }
    )
    sampled = landings[gear != "Gillnet"].groupby(["year", "gear", "area"]).head(1)
    fish = sampled.loc[sampled.index.repeat(150), ["year", "gear", "area"]]
    length = random.normal(np.where(fish["gear"] == "Seine", 36, 33), 4)
    samples = fish.assign(length=(length / 2).round().astype(int) * 2).value_counts(sort=False)
    return landings, samples.sort_index().reset_index()


if __name__ == "__main__":
    folder = Path(__file__).parents[2] / "models" / "survey_files"
    every = survey()[0] | dict(zip(["landings", "landed_lengths"], fishery(), strict=True))
    for name, table in every.items():
        table.to_csv(folder / f"simulated_{name}.csv", index=False, lineterminator="\n")
    (folder / "simulated_strata.geojson").write_text(json.dumps(polygons()) + "\n")
