"""The report of an age-structured model."""

import pandas as pd

from codend.report import columns
from codend.report.content import Block, Chapter, Picture, Table
from codend.report.language import Language
from codend.report.phrases import Message

KINDS = {
    "total": Message("Total biomass"),
    "vulnerable": Message("Vulnerable biomass"),
    "spawning": Message("Spawning biomass"),
}


def chapter_of(biomass: pd.DataFrame, unit: str, status: str, say: Language) -> Chapter:
    """Tabulate each kind of biomass, and caption the figures."""
    shown = [columns.years(say, biomass.loc["total"].index)]
    for kind, label in KINDS.items():
        heading = columns.with_unit(say.text(label), unit, say)
        shown.append(columns.estimates(say, heading, biomass.loc[kind]))
    stock = columns.with_intervals(say, say("Biomass, recruitment and fishing mortality."))
    caption = columns.with_intervals(say, say("Biomass at the start of each year."))
    results: list[Block] = [
        Picture("stock", stock),
        Table("biomass", caption, shown),
        Picture("selectivity", columns.with_intervals(say, say("Selectivity at length."))),
    ]
    lengths = say("The mean length composition of each gear, and its fitted values.")
    indices = say("Each index, and its fitted values.")
    fits: list[Block] = [Picture("index_fits", indices), Picture("length_fits", lengths)]
    return Chapter(say("Age-structured model"), [status], results, fits)
