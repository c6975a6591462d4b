"""A simulated stock whose survey changes trawl, after too few paired tows.

`python -m tests.survey.vessel_change` writes the data of models/vessel_change.
"""

import numpy as np
import pandas as pd

import codend as cd
from tests.calibration.support import true_rho
from tests.support import ROOT

EXAMPLE = ROOT / "models" / "vessel_change"
OLD, NEW = GEARS = ("Old trawl", "New trawl")
YEARS, CHANGE = np.arange(1990, 2025), 2019
LENGTHS = np.arange(10, 51, 5)
AREAS = np.array([3000, 5000, 4000, 6000, 2000])
TOW_AREA, TOWS_PER_STRATUM = 0.04, 8
# Weight in kg; biomass in kt; q is the old trawl's.
A, B = 1e-5, 3
R, K, Q = 0.25, 400, 0.5


def stock(random):
    """Give the catch and the biomass after it, in each year."""
    rates = np.interp(YEARS, [1990, 1998, 2006, 2012, 2024], [0.08, 0.28, 0.26, 0.17, 0.16])
    biomass, rows = 0.9 * K, []
    for rate in rates:
        catch = round(rate * biomass, 2)
        biomass = (biomass + R * biomass * (1 - biomass / K) - catch) * random.lognormal(0, 0.05)
        rows.append((catch, biomass))
    return pd.DataFrame(rows, pd.Index(YEARS, name="year"), ["catch", "biomass"])


def simulate(seed):
    """Give each table by the name of its file, and the true biomass."""
    random = np.random.default_rng(seed)
    truth = stock(random)
    shape = (YEARS.size, AREAS.size, TOWS_PER_STRATUM)
    year_at, stratum_at, _ = np.indices(shape).reshape(3, -1)
    tows = pd.DataFrame(
        {
            "year": YEARS[year_at],
            "station": np.arange(year_at.size) % (AREAS.size * TOWS_PER_STRATUM) + 1,
            "stratum": stratum_at + 1,
            "gear": np.where(YEARS[year_at] < CHANGE, OLD, NEW),
            "effort": random.uniform(0.85, 1.1, year_at.size).round(2),
        }
    )
    preference = np.array([1.6, 1.2, 1, 0.7, 0.4])
    kg_per_tow = Q * 1e6 * truth["biomass"].to_numpy()[year_at] * TOW_AREA / (AREAS @ preference)
    kg_per_tow *= preference[stratum_at] * tows["effort"] * random.gamma(2, 0.5, year_at.size)
    composition = np.exp(-0.5 * ((LENGTHS - 28) / 9) ** 2)
    expected = np.outer(kg_per_tow, composition / (composition @ (A * LENGTHS**B)))
    counts = random.poisson(expected / np.where(tows[["gear"]] == NEW, true_rho(LENGTHS), 1))
    tow_at, length_at = np.nonzero(counts)
    catches = tows.loc[tow_at, ["year", "station"]].assign(
        length=LENGTHS[length_at], catch=counts[tow_at, length_at]
    )
    paired = cd.simulate_paired_tows(
        true_rho, stations=10, lengths=LENGTHS.tolist(), sigma_station=0.7, phi=25, seed=seed
    )
    tables = {
        "paired_tows": paired,
        "tows": tows,
        "catches": catches.reset_index(drop=True),
        "strata": pd.DataFrame({"stratum": np.arange(AREAS.size) + 1, "area": AREAS}),
        "landings": truth[["catch"]].reset_index(),
    }
    return tables, truth["biomass"]


def ratio_is_covered(seed):
    """Say whether 90% intervals hold the true ratio of the index after and before the change."""
    tables, biomass = simulate(seed)
    fit = cd.Calibration(tables["paired_tows"], gears=GEARS).fit(seed=seed, progress=False)
    survey = cd.Survey(
        tables["tows"], tables["strata"], catches=tables["catches"], tow_area=TOW_AREA
    )
    index = survey.convert(fit, to=OLD).biomass(A, B).index()

    def ratio(values):
        values = np.asarray(values)
        return values[..., YEARS >= CHANGE].mean(axis=-1) / values[..., YEARS < CHANGE].mean(-1)

    covered = {}
    for name, item in (("carried", index), ("exact", index.without("conversion"))):
        lower, upper = np.quantile(ratio(item.draws()), [0.05, 0.95])
        covered[name] = lower < ratio(biomass) < upper
    return covered


if __name__ == "__main__":
    for name, table in simulate(1)[0].items():
        table.to_csv(EXAMPLE / f"simulated_{name}.csv", index=False)
