"""Real and simulated surveys. `python -m tests.spatial.support` writes the example's data."""

import numpy as np
import pandas as pd
from scipy import special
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


def vessel_model(tows, **changes):
    options = {
        "formula": "~ depth + I(depth^2)",
        "family": "negative_binomial",
        "time": "random_walk",
    }
    options |= {"catchability": "vessel", "standard": "Old", "grid": CELLS, "cell_area": 1}
    return cd.SpatioTemporal(tows, **options | changes)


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
