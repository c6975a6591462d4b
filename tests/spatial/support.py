"""Real and simulated surveys. `python -m tests.spatial.support` writes the example's data."""

from functools import cache

import numpy as np
import pandas as pd
from scipy import special
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist

import codend as cd
from tests.support import ROOT, validation_file

CELLS = pd.DataFrame(
    [(x, y) for x in range(404, 520, 8) for y in range(5004, 5080, 8)], columns=["x", "y"]
)
CELLS["depth"] = (60 + 2 * (CELLS["x"] - 400) + 30 * np.sin(CELLS["y"] / 15)).round()
CELLS["band"] = np.where(CELLS["depth"] < 180, "shallow", "deep")
TRUTH = {"range": 50, "sigma_spatial": 0.8, "sigma_spatiotemporal": 0.3, "dispersion": 3}


def matern(distances, range_):
    scaled = np.sqrt(8) * distances.clip(1e-9) / range_
    return scaled * special.k1(scaled)


def survey(gap=1, seed=1, before=7, after=2, tows=40, rho=0.6):
    """Counts from exact Matérn fields that walk. A new vessel starts `gap` years after the last."""
    random, points = np.random.default_rng(seed), CELLS[["x", "y"]].to_numpy()
    root = np.linalg.cholesky(matern(cdist(points, points), TRUTH["range"]))
    level = (
        2.5
        - ((CELLS["depth"] - 170) / 100) ** 2
        + TRUTH["sigma_spatial"] * root @ random.normal(size=len(root))
    )
    parts, totals = [], {}
    for at in range(before + gap - 1 + after):
        level = level + TRUTH["sigma_spatiotemporal"] * root @ random.normal(size=len(root))
        if not before <= at < before + gap - 1:
            chosen, effort = (
                random.choice(len(root), tows, False),
                random.uniform(0.8, 1.2, tows).round(2),
            )
            mean = np.exp(level[chosen]) * effort * (1 if at < before else rho)
            catch = random.poisson(random.gamma(TRUTH["dispersion"], mean / TRUTH["dispersion"]))
            vessel = "Old" if at < before else "New"
            parts.append(
                CELLS.iloc[chosen].assign(year=2010 + at, vessel=vessel, effort=effort, catch=catch)
            )
            totals[2010 + at] = np.exp(level).sum()
    return pd.concat(parts, ignore_index=True), pd.Series(totals)


def weighed_survey(family, time, seed=1, years=7, tows=60):
    """Weights from a Tweedie or a hurdle, on exact Matérn fields; and each year's true total."""
    random, points = np.random.default_rng(seed), CELLS[["x", "y"]].to_numpy()
    root = np.linalg.cholesky(matern(cdist(points, points), TRUTH["range"]))

    def fields():
        lasting, *steps = (root @ random.normal(size=(len(root), years + 1))).T
        if time == "random_walk":
            return 0.8 * lasting + 0.3 * np.cumsum(steps, axis=0)
        lags = np.abs(np.subtract.outer(range(years), range(years)))
        return 0.8 * lasting + 0.6 * np.linalg.cholesky(0.5**lags) @ steps

    density = np.exp(2.5 - ((CELLS["depth"].to_numpy() - 170) / 100) ** 2 + fields())
    at = np.arange(years).repeat(tows), random.integers(len(root), size=years * tows)
    if family == "tweedie":
        clumps = np.sqrt(density[at]) / 1.5
        catch = random.gamma(random.poisson(clumps), density[at] / clumps)
    else:
        presence = special.expit(0.5 + fields())
        catch = random.gamma(2, density[at] / 2) * random.binomial(1, presence[at])
        density *= presence
    table = CELLS.iloc[at[1]].assign(year=2010 + at[0], catch=catch).reset_index(drop=True)
    return table, pd.Series(density.sum(axis=1), 2010 + np.arange(years))


def vessel_model(tows, **changes):
    options = {
        "formula": "~ depth + I(depth^2)",
        "family": "negative_binomial",
        "time": "random_walk",
    }
    options |= {"catchability": "vessel", "standard": "Old", "grid": CELLS, "cell_area": 1}
    return cd.SpatioTemporal(tows, **options | changes)


def _cells(width, height, side):
    places = np.indices((width // side, height // side)).reshape(2, -1).T * side + side / 2
    return pd.DataFrame(places + np.array([400, 5000]), columns=["x", "y"])


PATCHY_CELLS = _cells(120, 90, 3)


@cache
def _patchy_root(range_):
    points = PATCHY_CELLS.to_numpy()
    return np.linalg.cholesky(matern(cdist(points, points), range_))


def patchy_survey(seed, years=4, tows=100, range_=30, sds=(1.5, 1.0)):
    """Tweedie densities from exact Matérn fields, at random cells; and each year's true total."""
    random, root = np.random.default_rng(seed), _patchy_root(range_)
    shared, *yearly = (root @ random.normal(size=(len(root), years + 1))).T
    density = np.exp(2 + sds[0] * shared + sds[1] * np.array(yearly))
    year, cell = np.arange(years).repeat(tows), random.integers(len(root), size=years * tows)
    # A power of 1.5 and a φ of 6.
    clumps = np.sqrt(density[year, cell]) / 3
    catch = random.gamma(random.poisson(clumps), density[year, cell] / clumps)
    table = PATCHY_CELLS.iloc[cell].assign(year=2010 + year, catch=catch).reset_index(drop=True)
    return table, pd.Series(9 * density.sum(axis=1), 2010 + np.arange(years))


PENINSULA = [(455, 4950), (465, 4950), (465, 5070), (455, 5070)]


def peninsula_survey(seed, tows=300):
    """Counts from a field whose correlation follows the way by sea around a strip of land."""
    random = np.random.default_rng(seed)
    cells = PATCHY_CELLS.query("x < 455 or x > 465 or y > 5070").reset_index(drop=True)
    apart = cdist(cells, cells)
    by_sea = shortest_path(apart * (apart < 7))
    # Smoothed noise, since a Matérn function of these distances is no covariance.
    kernel = np.exp(-((by_sea / 18) ** 2))
    field = kernel @ random.normal(size=len(cells)) / np.linalg.norm(kernel, axis=1)
    at = random.choice(len(cells), tows, False)
    return cells.iloc[at].assign(year=2020, catch=random.poisson(np.exp(1.5 + 1.2 * field[at])))


def barrier_gain(seed):
    """Give how much better a barrier predicts each fifth of the tows from the others."""
    tows = peninsula_survey(seed).assign(fold=lambda x: np.arange(len(x)) % 5)
    options = {"family": "poisson", "time": "off", "mesh": {"resolution": 8}}
    models = (cd.SpatioTemporal(tows, "~ 1", land=x, **options) for x in (PENINSULA, None))
    barrier, plain = (model.cross_validate("fold", seed=seed)["elpd"] for model in models)
    return barrier - plain


def cod_mesh():
    return cd.Mesh(
        *(validation_file(f"spatial/pcod_mesh_{x}.csv") for x in ("vertices", "triangles"))
    )


def cod_model(**options):
    columns = {"x": "x_km", "y": "y_km", "catch": "density_kg_km2"}
    tows, grid = (validation_file(f"spatial/{name}.csv") for name in ("pcod", "qcs_grid"))
    return cd.SpatioTemporal(tows, columns=columns, grid=grid, cell_area=4, **options)


def beside_sdmtmb(fit):
    table = pd.read_csv(validation_file("spatial/expected_pcod_index.csv"), index_col="year")
    ours = fit.index().table()["median"]
    inside = ours.between(table["lower_95"], table["upper_95"])
    correlation = np.log(ours).corr(np.log(table["biomass_kg"]))
    return table.assign(ratio=ours / table["biomass_kg"], inside=inside, correlation=correlation)


if __name__ == "__main__":
    folder = ROOT / "models" / "spatial_index"
    survey(gap=3)[0].to_csv(folder / "simulated_tows.csv", index=False)
    CELLS.to_csv(folder / "simulated_grid.csv", index=False)
    strata = CELLS.groupby("band").size().rename("area")
    strata.to_csv(folder / "simulated_strata.csv")
