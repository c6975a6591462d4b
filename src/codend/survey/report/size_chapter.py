"""The tables and captions of lengths, ages, condition and maps."""

from collections.abc import Iterator, Mapping

import pandas as pd

from codend.inference.fit import Calls, interval_of
from codend.report import columns
from codend.report.content import Block, Picture, Table
from codend.report.language import Language


def class_name(name: str, say: Language) -> str:
    """Head a size class."""
    return say("Length {at}", at=name.replace(".", ",") if say == "fr" else name)


def maps(say: Language) -> list[Picture]:
    """Caption every map of a survey."""
    return [
        Picture("strata_map", say("The strata of the survey.")),
        Picture("catches_map", say("The catch of each standard tow, as the area of a circle.")),
        Picture(
            "density_map", say("The mean catch of the tows in each square of a grid, by period.")
        ),
        Picture("habitat_map", say("The tows that were made inside and outside the habitat.")),
    ]


def lengths_picture(say: Language) -> Picture:
    """Caption the panels of lengths."""
    return Picture("lengths", say("Stratified numbers at length. Each panel has its own scale."))


def blocks(tables: Mapping[str, pd.DataFrame], calls: Calls, say: Language) -> Iterator[Block]:
    """Give those of the tables that were made."""
    yield lengths_picture(say)
    for name, subject, heading in (
        ("mean_length", say("The mean length of the stock."), say("Mean length")),
        (
            "condition",
            say("Condition, as the weight of a fish of one length."),
            say("Weight of a fish"),
        ),
        (
            "recruitment",
            say("The numbers under a length, as an index of recruitment."),
            say("Recruitment"),
        ),
    ):
        if (table := tables.get(name)) is not None:
            length = (
                [columns.exact(say, say("Length"), table["length"])] if "length" in table else []
            )
            shown = [
                columns.years(say, table.index),
                *length,
                columns.estimates(say, heading, table, "estimate"),
            ]
            yield from (
                Picture(name, subject),
                Table(name, _with_mass(subject, calls, name, say), shown),
            )
    if (table := tables.get("size_classes")) is not None:
        subject, names = (
            say("The stratified total of each size class."),
            table.index.unique("size_class"),
        )
        shown = [columns.estimates(say, class_name(x, say), table.loc[x], "total") for x in names]
        years = columns.years(say, table.index.unique("year"))
        yield Picture("size_classes", subject)
        yield Table(
            "size_classes", _with_mass(subject, calls, "size_classes", say), [years, *shown]
        )
    if "at_age" in tables:
        yield from _ages(tables["at_age"].join(tables["means_at_age"]), say)


def _with_mass(subject: str, calls: Calls, name: str, say: Language) -> str:
    mass = 100 * interval_of(calls, name)
    return say("{subject} Intervals are {mass:g}%.", subject=subject, mass=mass)


def _ages(table: pd.DataFrame, say: Language) -> Iterator[Block]:
    yield Picture(
        "at_age", say("Numbers at age, as the areas of circles. Lines follow the cohorts.")
    )
    yield Picture(
        "age_length_key",
        say(
            "The median, half and 95% of the lengths of the aged fish, and the key over all years."
        ),
    )
    for name, column, caption in (
        ("at_age", "estimate", say("Numbers at age. The last age holds all the older ones.")),
        ("at_age_errors", "log_se", say("The standard error of the log of the numbers at age.")),
        ("weight_at_age", "weight", say("Mean weight at age.")),
        ("maturity_at_age", "mature", say("The proportion that is mature at each age.")),
    ):
        if column in table and (wide := table[column].unstack("age")).notna().any(axis=None):
            if column in ("log_se", "mature"):
                shown = [columns.decimals(say, str(age), wide[age], 2) for age in wide]
            else:
                shown = [columns.numbers(say, str(age), wide[age]) for age in wide]
            yield Table(name, caption, [columns.years(say, wide.index), *shown])
