"""Cross-validation of a spatial model, by blocks."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from codend._arguments import whole_number
from codend._errors import InputError, listing, warn
from codend.inference.laplace.quality import findings
from codend.inference.seeds import random_stream
from codend.inference.settings import Settings
from codend.inference.workers import run_all
from codend.spatial.design import SpatialDesign

_BLOCKS_ACROSS = 8


def cross_validated(
    model: Any, design: SpatialDesign, folds: Any, side: float | None, settings: Settings
) -> pd.DataFrame:
    """Fit the model without each fold, and score that fold's tows."""
    if model._is_plain:
        raise InputError("cross_validate cannot follow a build() that rewrites the model.")
    labels = _folds(design, folds, side, settings.seed)
    jobs = {
        x: partial(_scored, model, np.flatnonzero(labels == x), settings) for x in np.unique(labels)
    }
    table = pd.concat(run_all(jobs).values()).sort_index()
    if not table["fit_ok"].all():
        warn(
            f"The fit without fold {listing(np.unique(labels[~table['fit_ok']]))} failed its check."
        )
    table.insert(0, "fold", labels)
    return table.set_axis(design.table.rows.to_flat_index().rename("row"))


def _folds(design: SpatialDesign, folds: Any, side: float | None, seed: int) -> np.ndarray:
    if isinstance(folds, str):
        if side is not None:
            raise InputError("folds names a column, so block changes nothing. Leave it out.")
        labels = design.table.labels(design.table.require(folds))
    else:
        points, count = design.tows.points, whole_number("folds", folds, minimum=2)
        squares = (points - points.min(axis=0)) // (
            side or 1.001 * np.ptp(points, axis=0).max() / _BLOCKS_ACROSS
        )
        square_at = np.unique(squares, axis=0, return_inverse=True)[1].ravel()
        labels = (
            1 + random_stream(seed, "folds").permutation(square_at.max() + 1)[square_at] % count
        )
    if np.unique(labels).size < 2:
        raise InputError("All the tows are in one fold. Give a smaller block, or more folds.")
    return labels


def _scored(model: Any, rows: np.ndarray, settings: Settings) -> pd.DataFrame:
    groups, design = model._without(rows)._sampled(settings, False), model._design
    spread = design.distribution(groups["posterior"])
    densities = spread.logpdf(design.y)[:, rows]
    columns = {
        "elpd": logsumexp(densities, axis=0) - np.log(len(densities)),
        "observed": design.y[rows],
        "predicted": spread.centre[:, rows].mean(axis=0),
        "fit_ok": all(x.result != "fail" for x in findings(groups["laplace"])),
    }
    return pd.DataFrame(columns, rows)
