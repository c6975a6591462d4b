"""The overlap's part of a calibration in PyMC."""

from typing import Any

import numpy as np
import pytensor.tensor as pt

from codend.calibration.overlap.sampling import OverlapPilot
from codend.calibration.overlap.tows import Overlap
from codend.inference.graph import data
from codend.inference.hooks import Values
from codend.terms.effects import correlated
from codend.terms.likelihoods import unpaired_counts


def add_overlap(overlap: Overlap, log_rho: Any, rho: Any, v: Values, pilot: OverlapPilot) -> None:
    """Add the unpaired counts, given each set's `log_rho` and its coefficients `rho`."""
    cell_at, length_at = overlap.sets
    tows = [np.arange(overlap.cells[at].start, overlap.cells[at].stop) for at in cell_at]
    tow_at, sizes = np.concatenate(tows), list(map(len, tows))
    places, is_first = (tow_at, length_at.repeat(sizes)), overlap.rows["is_first"].to_numpy()
    rows = np.array([overlap.catch[places], np.log(overlap.exposure[places]), is_first[tow_at]])
    given = rows, tow_at, np.cumsum([0, *sizes]), overlap.tow_basis[length_at]
    effects = _tow_effects(rho, v, pilot)
    unpaired_counts("overlap", log_rho, effects, v.overlap_dispersion, *given)


def _tow_effects(rho: Any, v: Values, pilot: OverlapPilot) -> Any:
    """Give each tow a normal level and curve, less the mean of those in its cell."""
    size, axes = pilot.contrast_score.shape[1], pilot.to_tows
    effects = data("no_tow_effects", np.zeros((axes.shape[0], size)))
    if not size:
        return effects
    score = data("tow_score", pilot.contrast_score)
    coupling = data("tow_coupling", pilot.coupling.reshape(pilot.contrast_score.size, -1))
    sd = pt.stack([v.sigma_tow, *(v.sigma_tow_curve for _ in range(size - 1))]) + 0 * score
    evidence = (
        data("tow_information", pilot.contrast_information),
        score - (coupling @ rho).reshape(score.shape),
    )
    contrasts = correlated("tow", sd, *evidence, pilot.contrast_score)
    parts = data("tow_axes", axes.data)[:, None] * contrasts[data("contrast_at", axes.col)]
    return effects[data("contrast_of", axes.row)].inc(parts)
