"""The simulated data of three examples. `python -m tests.catch_rates.simulated` writes them."""

import numpy as np
import pandas as pd

from tests.support import ROOT

YEARS = np.arange(2010, 2018)
TREND = pd.Series([0, 0.3, 0.5, 0.2, -0.2, -0.6, -0.4, 0.1], YEARS)
AREAS = pd.DataFrame(
    {
        "district": [63, 65, 78, 80],
        "survey_area": [3, 4, 5, 6],
        "area": [7, 7, 2, 2],
        "region": ["North", "North", "South", "South"],
    }
)
GROWTH = {"female": (48, 0.16, -0.5), "male": (40, 0.22, -0.5)}


def by_hour(hour):
    return 0.8 * np.cos(2 * np.pi * (hour - 12) / 24)


def by_temperature(temperature):
    return -(((temperature - 3) / 3) ** 2)


def tows(count=600, years=6, strata=10, seed=1):
    random = np.random.default_rng(seed)
    table = pd.DataFrame(
        {
            "year": 2015 + random.integers(years, size=count),
            "stratum": 401 + random.integers(strata, size=count),
            "hour": random.uniform(0, 23.99, count).round(2),
            "temperature": random.uniform(-1, 7, count).round(1),
            "distance": random.uniform(1.2, 2, count).round(2),
        }
    )
    cells = random.normal(0, 0.6, (years, strata))[table["year"] - 2015, table["stratum"] - 401]
    eta = 2.5 + cells + by_hour(table["hour"]) + by_temperature(table["temperature"])
    table["number"] = random.poisson(
        random.gamma(1.5, np.exp(eta) * table["distance"] / 1.75 / 1.5)
    )
    return table


def fish(count=300, seed=1):
    random, parts = np.random.default_rng(seed), []
    for sex, (size, k, t0) in GROWTH.items():
        age = random.integers(1, 21, count)
        length = (size * -np.expm1(-k * (age - t0)) * random.lognormal(0, 0.07, count)).round(1)
        weight = (8e-6 * length**3.1 * random.lognormal(0, 0.1, count)).round(4)
        mature = random.random(count) < 1 / (1 + 19 ** ((0.65 * size - length) / 6))
        parts.append(
            pd.DataFrame(
                {"sex": sex, "age": age, "length": length, "weight": weight, "mature": 1 * mature}
            )
        )
    return pd.concat(parts, ignore_index=True)


def logbooks(seed=1):
    """Fleets whose nets grow by 6% a year, so that catch per trip gives the wrong trend."""
    random, trips, calls = np.random.default_rng(seed), [], []
    for year in YEARS:
        for season, start, days, level in (("spring", "04-20", 28, 3), ("fall", "08-20", 35, 4.5)):
            nets = (18 if season == "spring" else 8) * 1.06 ** (year - 2010)
            dates = pd.Timestamp(f"{year}-{start}") + pd.to_timedelta(
                np.sort(random.choice(days, 6, False)), "D"
            )
            for at, district in enumerate(AREAS["district"]):
                boats, hauls = 100 * district + np.arange(6), 1 if season == "spring" else 2
                for boat in boats[: random.integers(2, 6)]:
                    peak, other = np.round(nets * np.array([1.2, 0.9]) * random.lognormal(0, 0.05))
                    calls.append((boat, year, season, 3 + at, 14, 15, 5, peak, other, hauls))
                for date in dates:
                    rate = level + TREND[year] + 0.4 * (at // 2) + 0.01 * (date - dates[0]).days
                    rate += random.normal(0, 0.15)
                    for boat in boats[random.random(6) < 0.6]:
                        own = round(nets * hauls * random.lognormal(0, 0.1))
                        catch = round(own * np.exp(rate) * random.lognormal(0, 0.3))
                        trips.append((boat, year, date.month, date.day, district, catch, own, 14))
    keys = ["boat", "year", "month", "day", "district"]
    trips = pd.DataFrame(trips, columns=[*keys, "catch", "nets", "net_length"])
    names = (
        "boat year season survey_area net_length total_days peak_days peak_nets other_nets hauls"
    )
    telephone = pd.DataFrame(calls, columns=names.split())
    slips = trips.sample(frac=0.25, random_state=1)[[*keys, "catch"]]
    slips["catch"] = (slips["catch"] * 0.8).round().astype(int)
    dockside = trips.sample(frac=0.15, random_state=2).drop(columns="catch")
    bait = dockside.query("month < 7").head(40).assign(nets=3, boat=lambda x: x["boat"] + 50)
    dockside = pd.concat([dockside, bait])
    for table in (dockside, telephone):
        table["net_length"] = random.choice([14, 14, 28, 84], len(table))
    telephone["hauls"] = (
        telephone["hauls"].astype("Int64").mask(random.random(len(telephone)) < 0.05)
    )
    landings = trips[[*keys, "catch"]].copy()
    landings.loc[random.random(len(trips)) < 0.02, "year"] -= 2000
    strays = [
        landings.iloc[:30],
        landings.iloc[30:37].assign(month=2, day=30),
        landings.iloc[40:52].assign(district=99),
    ]
    landings = pd.concat([landings, *strays]).sample(frac=1, random_state=3)
    return {
        "landings": landings,
        "slips": slips,
        "dockside": dockside,
        "telephone": telephone,
        "areas": AREAS,
    }


if __name__ == "__main__":
    examples = {
        "catch_rate": {"tows": tows()},
        "growth": {"fish": fish()},
        "herring_cpue": logbooks(),
    }
    for example, tables in examples.items():
        for name, table in tables.items():
            table.to_csv(ROOT / "models" / example / f"simulated_{name}.csv", index=False)
