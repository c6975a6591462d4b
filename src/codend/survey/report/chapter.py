"""The reports of a survey, and of the models of its strata."""

from collections.abc import Iterator, Mapping

import pandas as pd

from codend.inference.fit import Calls, interval_of
from codend.report import columns
from codend.report.content import Block, Chapter, Picture, Table
from codend.report.language import Language
from codend.report.phrases import Message
from codend.survey.cells import Cells
from codend.survey.report import size_chapter

LABELS = {
    "typical_catch": Message("Typical catch"),
    "sigma_stratum": Message("SD among strata"),
    "sigma_year": Message("SD among years"),
    "sigma_stratum_year": Message("SD of a stratum over time"),
    "autocorrelation": Message("Autocorrelation"),
    "logit_presence": Message("Logit of presence"),
    "sigma_presence": Message("SD of presence among strata"),
    "sigma_presence_year": Message("SD of presence among years"),
    "sigma_presence_drift": Message("SD of a stratum's presence over time"),
    "presence_autocorrelation": Message("Autocorrelation of presence"),
    "shape": Message("Shape of the gamma"),
    "sigma_tow": Message("SD among tows"),
    "dispersion": Message("Negative binomial dispersion"),
    "presence": Message("Probability of presence"),
    "stratum_mean": Message("Mean of the stratum"),
    "total": Message("Stratified total"),
}


def strata_picture(say: Language) -> Picture:
    """Caption the figure of strata by year."""
    return Picture("strata", say("The mean catch of a standard tow, by stratum and year."))


def imputed_table(table: pd.DataFrame, unit: str, say: Language) -> Table:
    """Tabulate the strata that were filled in."""
    return Table(
        "imputed",
        columns.with_intervals(
            say, say("The strata that were missed, and filled in by the model.")
        ),
        [
            columns.years(say, table.index.get_level_values("year")),
            columns.keys(say, say("Stratum"), table.index.get_level_values("stratum")),
            columns.estimates(say, columns.with_unit(say("Mean catch per tow"), unit, say), table),
            columns.shares(say, say("Share of the index"), table["share"]),
        ],
        keys=2,
    )


def in_words(cells: Cells, say: Language) -> str:
    """Count a survey's tows, strata and gaps."""
    return say(
        "Tows: {tows}. Strata: {strata}. Years: {first} to {last}. Stratum-years missed: {missed}.",
        tows=say.exact(cells.source.rows["tows"].sum()),
        strata=cells.design.strata.size,
        first=cells.design.years[0],
        last=cells.design.years[-1],
        missed=cells.missed.sum(),
    )


def total_name(cells: Cells, say: Language) -> str:
    """Name the estimate, which is a mean where a tow's area is unknown."""
    return say("Stratified mean per tow") if cells.design.is_per_tow else say("Stratified total")


def survey_chapter(
    cells: Cells, tables: Mapping[str, pd.DataFrame], unit: str, calls: Calls, say: Language
) -> Chapter:
    """Describe the survey, and tabulate and draw the results that were asked for."""
    found = Chapter(say("Stratified survey"), [in_words(cells, say)], [])
    if (totals := tables.get("stratified_index")) is not None:
        mass = 100 * interval_of(calls, "stratified_index")
        value = say.amount(say.estimate(*totals.iloc[-1][["total", "lower", "upper"]]), unit)
        values = {"year": totals.index[-1], "value": value}
        last = say("The stratified total in {year} is {value}.", **values)
        if cells.design.is_per_tow:
            last = say("The stratified mean per tow in {year} is {value}.", **values)
        found.summary.insert(0, last)
        found.results += _totals(totals, total_name(cells, say), unit, mass, say)
    if (areas := tables.get("distribution")) is not None:
        found.results += _areas(areas, say)
    found.results += [
        Picture("length_frequencies", say("The stratified mean catch at length, by year.")),
        Picture("habitat_curves", say("Cumulative shares of the survey's area and of its catch.")),
        strata_picture(say),
        *size_chapter.maps(say),
        *size_chapter.blocks(tables, calls, say),
    ]
    return found


def _totals(
    table: pd.DataFrame, name: str, unit: str, mass: float, say: Language
) -> Iterator[Block]:
    yield Picture("stratified_index", say("{name}, with any 95% intervals.", name=name))
    yield Table(
        "stratified_index",
        say(
            "Stratified estimates, with any {mass:g}% intervals and coefficients of "
            "variation (CV).",
            mass=mass,
        ),
        [
            columns.years(say, table.index),
            columns.numbers(
                say, columns.with_unit(say("Mean catch per tow"), unit, say), table["mean"]
            ),
            columns.estimates(say, columns.with_unit(name, unit, say), table, "total"),
            columns.decimals(say, say("CV"), table["cv"], 2),
            columns.decimals(say, say("Tows"), table["tows"]),
            columns.shares(say, say("Area sampled"), table["coverage"]),
        ],
    )


def _areas(table: pd.DataFrame, say: Language) -> Iterator[Block]:
    caption = say("The area over which the stock is spread, in the unit of the strata's areas.")
    headings = {
        "area_sampled": say("Area sampled"),
        "area_occupied": say("Area occupied"),
        "d95": say("Holds 95% of the stock"),
        "d75": say("Holds 75% of the stock"),
    }
    areas = [columns.numbers(say, heading, table[name]) for name, heading in headings.items()]
    yield Picture("distribution", caption)
    yield Table("distribution", caption, [columns.years(say, table.index), *areas])
