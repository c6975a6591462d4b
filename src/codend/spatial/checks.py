"""Whether the fields are fine enough, and whether the index is at the level of the tows."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import KDTree

from codend.inference.checks import Finding, finding
from codend.report.phrases import Beside, Message
from codend.spatial.design import SpatialDesign
from codend.spatial.grid import Grid
from codend.spatial.mesh_fields import Hats

_LEAST_SHARE_HELD = 0.8
# As a share of the range. Past it, a field is much smoother inside a triangle than it should be.
_LONGEST_SIDE = 0.5
_MOST_RATIO, _STANDARD_ERRORS = 1.25, 2


def of_fields(design: SpatialDesign, draws: xr.Dataset) -> list[Finding]:
    """Set the range against the resolution, and against the extent."""
    basis = design.fields.basis
    ranges = [float(draws[f"{part.prefix}range"].median()) for part in design.parts]
    extent = finding(
        Message("extent"),
        True,
        Message(
            "the range is {share:.0%} of the width of the fields",
            share=max(ranges) / basis.sides.max(),
        ),
        Message("A field this smooth is hard to tell from a trend, and its SD is understated."),
        caution=max(ranges) > basis.sides.max() / 2,
    )
    if isinstance(basis, Hats):
        return [_of_mesh(basis.side_at(design.tows.points), min(ranges)), extent]
    share = basis.share_held(min(ranges))
    held = Message(
        "at {resolution:g} km, the functions hold {share} of the variance of a "
        "field with a range of {range:.3g} km (at least {least:.0%})",
        resolution=basis.resolution,
        share=Beside(share, ".0%", _LEAST_SHARE_HELD),
        range=min(ranges),
        least=_LEAST_SHARE_HELD,
    )
    remedy = Message(
        "Fit again with a resolution of {finer:.2g} km or less.", finer=0.4 * min(ranges)
    )
    return [finding(Message("resolution"), share >= _LEAST_SHARE_HELD, held, remedy), extent]


def _of_mesh(side: float, range_: float) -> Finding:
    return finding(
        Message("resolution"),
        True,
        Message(
            "the triangles at the tows have sides of {side:.3g} km, and the range is "
            "{range:.3g} km",
            side=side,
            range=range_,
        ),
        Message(
            "The range and the SDs depend on so coarse a mesh. See whether the index moves with "
            "sides of {finer:.2g} km.",
            finer=0.8 * _LONGEST_SIDE * range_,
        ),
        caution=side > _LONGEST_SIDE * range_,
    )


def expanded_tows(design: SpatialDesign, draws: xr.Dataset, grid: Grid) -> pd.DataFrame:
    """Give by year the `total` if each cell had its nearest tow's catch, and its `variance`.

    The catches are first put in a unit of effort, and in the standard catchability.
    """
    etas, size, tows = design.etas(draws), design.y.size, design.tows
    unrelated = [x.term for x in design.parts[0].blocks if x.term not in tows.catchability]
    standard = [
        eta - part.offset - part.effects(draws, design.frame, size, unrelated)
        for eta, part in zip(etas, design.parts, strict=True)
    ]
    spread, density = design.joined(draws, etas), design.joined(draws, standard).centre
    scale = np.median(density / spread.centre, axis=0)
    squares, found = np.mean((design.y - spread.centre) ** 2, axis=0), {}
    for year, (cells, _) in grid.years.items():
        if (rows := np.flatnonzero(tows.years == year)).size:
            # Tows at one place share its cells.
            places, place_at, count = np.unique(
                tows.points[rows], axis=0, return_inverse=True, return_counts=True
            )
            nearest = KDTree(places).query(grid.points[cells])[1]
            areas = np.bincount(nearest, grid.areas[cells], len(places)) / count
            weights = areas[place_at.ravel()] * scale[rows]
            found[year] = weights @ design.y[rows], weights**2 @ squares[rows]
    table = pd.DataFrame.from_dict(found, "index", columns=["total", "variance"])
    return table.rename_axis("year")


def level_ratio(index: pd.Series, other: pd.DataFrame) -> tuple[float, bool]:
    """Give the sum of an index over that of another `total`, and whether it is too far from 1."""
    years = index.index.intersection(other.index)
    total, variance = other.loc[years].sum()[["total", "variance"]]
    if not total > 0:
        return np.nan, False
    ratio = float(index[years].sum() / total)
    limit = max(np.log(_MOST_RATIO), _STANDARD_ERRORS * np.sqrt(variance) / total)
    return ratio, bool(abs(np.log(ratio)) > limit)


def of_level(index: pd.Series, tows: pd.DataFrame) -> Finding:
    """Caution if the index is far from what its tows give."""
    ratio, is_far = level_ratio(index, tows)
    return finding(
        Message("level"),
        True,
        Message(
            "the index is {ratio:.2f} times what the nearest tow to each cell gives", ratio=ratio
        ),
        Message(
            "The model's fish between the tows set its level. Add a covariate such as depth, "
            "or use the index for its trend alone."
        ),
        caution=is_far,
    )
