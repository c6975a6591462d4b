"""The error in numbers at age that comes of which places were towed."""

import numpy as np
import pandas as pd

from codend._errors import warn
from codend.indices.errors import DRAWS, ratio
from codend.survey.cells import Cells
from codend.survey.fish import PLACE

# With fewer, Student's tails would leave the logs no variance.
_FEWEST_DEGREES = 5


def sampling_errors(
    cells: Cells,
    own: np.ndarray,
    pooled: np.ndarray,
    of_key: np.ndarray,
    random: np.random.Generator,
) -> np.ndarray:
    """Draw errors of the logs by year and age, with Satterthwaite's degrees of freedom.

    `own` has each year's covariance between ages, over the products of their numbers, and `pooled`
    what all years add to that. Only the first is uncertain: not the second, nor the variance
    `of_key`.
    """
    parts = np.nan_to_num(cells.variance_weights * cells.variance)
    by_freedom = (parts**2 / (cells.tows - 1).clip(1)).sum(axis=1)
    freedom = ratio(parts.sum(axis=1) ** 2, by_freedom, 0)[:, None]
    uncertain, whole = (np.diagonal(x, axis1=1, axis2=2).clip(0) for x in (own, own + pooled))
    freedom = (freedom * ratio(whole * (whole + of_key), uncertain**2, 1)).clip(_FEWEST_DEGREES)
    roots = np.array([_root(np.log1p(year.clip(-0.99))) for year in own + pooled])
    normal = np.einsum("yab,dyb->dya", roots, random.normal(size=(DRAWS, *freedom.shape)))
    # A year's ages share one draw of a chi-squared, by Wilson and Hilferty's cube.
    spread, shared = 2 / (9 * freedom), random.normal(size=(DRAWS, len(freedom), 1)).clip(-3, 3)
    return normal / (1 - spread + shared * np.sqrt(spread)) ** 1.5


def _root(covariance: np.ndarray) -> np.ndarray:
    variances, axes = np.linalg.eigh(covariance)
    return axes * np.sqrt(variances.clip(0))


def clustering(
    cells: Cells, by_sample: np.ndarray, fish: pd.DataFrame, residuals: np.ndarray
) -> np.ndarray:
    """Give what is added to the squared CVs because a tow's fish of one length are of like ages.

    `by_sample` has the catches at age by the key, and `residuals` what each aged fish would add to
    the year's totals if it stood for its own age. One year says little, so all are pooled.
    """
    sample_at = _samples_of(fish, cells)
    sample_at, residuals = sample_at[sample_at >= 0], residuals[sample_at >= 0]
    weights, summed = cells.expansion.sum(axis=0)[:, None], np.zeros(by_sample.shape)
    np.add.at(summed, sample_at, residuals)
    added = cells.covariance_of(by_sample + ratio(summed, weights, 0))
    added -= cells.covariance_of(by_sample)
    # The key's own error already holds that of each fish alone.
    year_at = cells.cell_at[sample_at] // cells.design.strata.size
    np.subtract.at(added, year_at, residuals[:, :, None] * residuals[:, None])
    is_aged, totals = np.isin(np.arange(len(added)), year_at), cells.expansion @ by_sample
    scales = ratio(is_aged * 1.0, totals.sum(axis=1) ** 2, 0)
    return ratio(np.tensordot(scales, added, 1), totals.T * scales @ totals, 0)


def _samples_of(fish: pd.DataFrame, cells: Cells) -> np.ndarray:
    """Give the sample that each fish is from, or -1."""
    tows = cells.source
    if "station" not in fish or "station" not in tows.names:
        return np.full(len(fish), -1)
    keys = [name for name in PLACE if name in fish]
    rows = tows.table_at[cells.firsts]
    places = {name: tows.table.labels(tows.names[name])[rows].astype(str) for name in keys}
    samples = pd.DataFrame({"year": cells.labels(cells.cell_at)[0], **places}).reset_index()
    distinct = samples.drop_duplicates(["year", *keys], keep=False)
    found = fish[["year", *keys]].merge(distinct, how="left")["index"]
    if lost := int(found.isna().sum()):
        warn(
            f"{lost:,} of {len(fish):,} aged fish match no one tow by year and "
            f"{' and '.join(keys)}. They are in the key, but its error takes each as independent."
        )
    return found.fillna(-1).to_numpy(int)
