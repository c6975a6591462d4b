"""The report of a spatio-temporal model."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from codend.regression.row_fit import FAMILY_NAMES
from codend.report import columns
from codend.report.content import Block, Picture, Table
from codend.report.language import Language
from codend.report.phrases import Message, Name
from codend.spatial.fields import Fields
from codend.spatial.mesh_fields import MeshFields

_LABELS = {
    "year": Message("Year"),
    "index": Message("Index"),
    "range": Message("Range of the fields (km)"),
    "sigma_spatial": Message("SD of the spatial field"),
    "sigma_spatiotemporal": Message("SD of the yearly fields"),
    "autocorrelation": Message("Autocorrelation of the yearly fields"),
    "field": Message("Coefficient of the fields"),
    "spatial_field": Message("Spatial field"),
    "anisotropy_axes": Message("Log of the range from west to east over that from south to north"),
    "anisotropy_diagonals": Message("Log of the range to the northeast over that to the northwest"),
}
_TIMES = {
    "independent": Message("The yearly fields are independent."),
    "ar1": Message("The yearly fields follow an autoregression."),
    "random_walk": Message("The yearly fields follow a random walk."),
    "off": Message("There are no yearly fields."),
}
_MAPS_ON_A_PAGE = 12


def labels(fields: Fields) -> dict[str, str]:
    """Name the parameters."""
    found: dict[str, str] = dict(_LABELS)
    for x in fields.varying if isinstance(fields, MeshFields) else ():
        name = Name(x.variable.label)
        found[x.name] = Message("Field of the slope of {name}", name=name)
        found[f"sigma_{x.name}"] = Message("SD of the field of the slope of {name}", name=name)
    return found


def pages(name: str, years: np.ndarray) -> dict[str, np.ndarray]:
    """Share the years among figures that each fit a page."""
    parts = np.array_split(years, -(-years.size // _MAPS_ON_A_PAGE))
    return {f"{name}_{at}" if at > 1 else name: part for at, part in enumerate(parts, 1)}


def description(family: str, time: str, say: Language) -> str:
    """Name the family, and say how the yearly fields follow one another."""
    named = say("The family is {family}.", family=FAMILY_NAMES[family])
    return f"{named} {say.text(_TIMES[time])}"


def references(
    ratios: Mapping[str, pd.DataFrame], standard: object, levels: Mapping[str, str], say: Language
) -> Iterator[str]:
    """Give each vessel's ratio to the standard one, and the level of each other factor."""
    for vessel, table in ratios.items():
        yield say(
            "{vessel} catches {ratio} times what {standard} would. The results refer to "
            "the latter.",
            vessel=say.name(vessel),
            ratio=say.estimate(*table.iloc[0][["median", "lower", "upper"]]),
            standard=say.name(standard),
        )
    for factor, level in levels.items():
        names = {"factor": say.name(factor), "level": say.name(level)}
        yield say("For {factor}, the results refer to the level {level}.", **names)


def beside_picture(table: pd.DataFrame, say: Language) -> Picture:
    """Caption the figure of two indices."""
    scales = table["scale"].groupby("series").first()
    caption = say(
        "Two indices, each over its geometric mean. That of the model is {ratio:.3g} times "
        "the other.",
        ratio=scales["model"] / scales["other"],
    )
    return Picture("beside", caption)


def maps(years: np.ndarray, centre: pd.DataFrame | None, say: Language) -> Iterator[Block]:
    """Caption the maps of density and of the fields, and between them any centre of gravity."""
    yield from _paged("density", years, say("The median of the catch in a unit of effort."))
    yield from _paged("uncertainty", years, say("The standard deviation of the log of that catch."))
    if centre is not None:
        axes = {"x": say("Easting (km)"), "y": say("Northing (km)")}
        shown = [columns.years(say, centre.loc["x"].index)]
        shown += [columns.estimates(say, heading, centre.loc[x]) for x, heading in axes.items()]
        caption = columns.with_intervals(say, say("The centre of gravity of the stock."))
        yield Picture("centre_of_gravity", caption)
        yield Table("centre_of_gravity", caption, shown)
    shared = say("The posterior mean of the spatial field, on the scale of the link.")
    yearly = say("The posterior mean of the yearly fields, on the scale of the link.")
    yield Picture("spatial_field", shared)
    yield from _paged("fields", years, yearly)


def occupied(table: pd.DataFrame, say: Language) -> list[Block]:
    """Caption and tabulate the area occupied."""
    words = say("The area that would hold the stock at the density of its average fish.")
    caption = columns.with_intervals(say, words)
    shown = [columns.years(say, table.index), columns.estimates(say, say("Area occupied"), table)]
    return [Picture("area_occupied", caption), Table("area_occupied", caption, shown)]


def level(table: pd.DataFrame, say: Language) -> Table:
    """Tabulate the index beside what the tows give."""
    headings = {"model": say("Index"), "tows": say("Nearest tows"), "other": say("Other index")}
    shown = [columns.numbers(say, text, table[x]) for x, text in headings.items() if x in table]
    caption = say("The index, and the total if each cell had the catch of its nearest tow.")
    return Table("level", caption, [columns.years(say, table.index), *shown])


def of_mesh(say: Language) -> list[Block]:
    """Caption the mesh."""
    return [Picture("mesh", say("The mesh and the tows. Any triangles on land are shaded."))]


def residual_maps(years: np.ndarray, say: Language) -> list[Picture]:
    """Caption the maps of residuals."""
    caption = say("Quantile residuals by place, in one draw from the posterior.")
    return _paged("residual_map", years, caption)


def _paged(name: str, years: np.ndarray, caption: str) -> list[Picture]:
    return [Picture(page, caption) for page in pages(name, years)]
