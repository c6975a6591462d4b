"""The report of a stock's status."""

from collections.abc import Iterator, Mapping

import pandas as pd

from codend.advice.report import words
from codend.inference.fit import Calls, interval_of
from codend.report import columns
from codend.report.content import Block, Chapter, Column, Picture, Table
from codend.report.language import Language
from codend.report.phrases import Message

LABELS: dict[str, str] = {
    "q": Message("Catchability q"),
    "sigma_obs": Message("Observation SD"),
    "sigma_process": Message("Process SD"),
    "catch": Message("Catch"),
    "f_over_fmsy": Message("F/Fmsy"),
    "p_below_lrp": Message("P(B < LRP)"),
    "p_above_usr": Message("P(B ≥ USR)"),
    "biomass": Message("Biomass"),
    "b_over_bmsy": Message("B/Bmsy"),
    "exploitation": Message("Exploitation rate"),
    "fbar": Message("Fishing mortality"),
    "recruits": Message("Recruitment"),
    "B_msy": Message("Biomass at MSY (Bmsy)"),
    "MSY": Message("Maximum sustainable yield (MSY)"),
    "F_msy": Message("Exploitation rate at MSY (Fmsy)"),
    "LRP": Message("Limit reference point (LRP)"),
    "USR": Message("Upper stock reference (USR)"),
    "TRP": Message("Target reference point (TRP)"),
    "RR": Message("Removal reference (RR)"),
}


def advice_chapter(
    summary: list[str],
    tables: Mapping[str, pd.DataFrame],
    future: list[Block],
    unit: str,
    calls: Calls,
    say: Language,
) -> Chapter:
    """Give the advice, and the tables and figures behind it."""
    caption = say(
        "(A) Catch and any total allowable catch (TAC); (B) biomass, with the LRP and USR; "
        "(C) exploitation rate, with the RR; (D) surplus production, as the model expects "
        "it and as it was realised, with process error. Lines are medians, and bands are "
        "95% intervals."
    )
    if "recruits" in tables:
        caption = say(
            "(A) Catch and any total allowable catch (TAC); (B) biomass, with the LRP and USR; "
            "(C) exploitation rate, with the RR; (D) recruitment. Lines are medians, and bands are "
            "95% intervals."
        )
    results: list[Block] = [
        Picture("panels", caption),
        points_table(tables["reference_points"], unit, say, calls),
        _equilibrium(tables["equilibrium_catch"], unit, say, calls),
        trends_table(tables["trends"], say, calls),
        *future,
        *_history(tables, unit, say, calls),
    ]
    return Chapter(say("Stock status and advice"), summary, results, is_advice=True)


def index_pictures(is_by_age: bool, say: Language) -> list[Block]:
    """Caption the figures of how one model fits its indices."""
    if is_by_age:
        ahead = say("One-step-ahead residuals, which are standard normal in a good fit.")
        in_weight = say("Each index in weight, as observed and as fitted.")
        return [Picture("index_fits", in_weight), Picture("residuals", ahead)]
    return [
        Picture("index_fits", say("Each index, as observed and as fitted.")),
        Picture(
            "residuals", say("Residuals of the indices, which are standard normal in a good fit.")
        ),
    ]


def points_table(points: pd.DataFrame, unit: str, say: Language, calls: Calls) -> Table:
    """Tabulate the reference points. With none stated, the removal reference is F_MSY."""
    if "RR" not in points.index and "F_msy" in points.index:
        points = pd.concat([points, points.loc[["F_msy"]].set_axis(["RR"])])
    names = [
        columns.with_unit(say.quantity(name), "" if name in ("F_msy", "RR") else unit, say)
        for name in points.index
    ]
    return Table(
        "reference_points",
        columns.with_intervals(
            say, say("Reference points."), interval_of(calls, "reference_points")
        ),
        [columns.words(say("Quantity"), names), columns.estimates(say, say("Estimate"), points)],
    )


def _equilibrium(table: pd.DataFrame, unit: str, say: Language, calls: Calls) -> Table:
    caption = say("The catch that would hold the stock at each reference point.")
    return Table(
        "equilibrium_catch",
        columns.with_intervals(say, caption, interval_of(calls, "equilibrium_catch")),
        [
            columns.words(say("Biomass"), map(say.quantity, table.index)),
            columns.estimates(say, columns.with_unit(say("Catch"), unit, say), table),
        ],
    )


def trends_table(table: pd.DataFrame, say: Language, calls: Calls) -> Table:
    """Tabulate the trends, in percent."""
    percent = 100 * table[["median", "lower", "upper", "change"]]
    caption = say("Trends, from a line through the logs, and the change from end to end.")
    return Table(
        "trends",
        columns.with_intervals(say, caption, interval_of(calls, "trends")),
        [
            columns.words(say("Quantity"), [say.quantity(key[0]) for key in table.index]),
            columns.words(say("Period"), [f"{first}-{last}" for _, first, last in table.index]),
            columns.estimates(say, say("Yearly change (%)"), percent),
            columns.probabilities(say, say("Rising"), table["p_increase"]),
            columns.decimals(say, say("Whole change (%)"), percent["change"]),
            columns.probabilities(say, say("Higher at the end"), table["p_higher"]),
        ],
        keys=2,
    )


def risk_columns(table: pd.DataFrame, say: Language) -> list[Column]:
    """Give the probability of each outer zone, and the status."""
    return [
        columns.probabilities(say, say("Below the LRP"), table["p_below_lrp"]),
        columns.probabilities(say, say("At or above the USR"), table["p_above_usr"]),
        columns.words(say("Status"), words.zone_names(table["zone"], say)),
    ]


def _history(
    tables: Mapping[str, pd.DataFrame], unit: str, say: Language, calls: Calls
) -> Iterator[Block]:
    status = tables["status"]
    years = columns.years(say, status.index)
    catches = tables["catch_history"].reindex(status.index)
    headings = {"catch": say("Catch"), "tac": say("TAC")}
    biomass = columns.estimates(say, columns.with_unit(say("Biomass"), unit, say), status)
    yield Picture("biomass", say("Biomass, and the probability that it is below the LRP."))
    yield Table(
        "status",
        columns.with_intervals(
            say,
            say("Biomass, with the probability of each outer zone."),
            interval_of(calls, "status"),
        ),
        [
            years,
            biomass,
            columns.numbers(say, say("B/LRP"), status["b_over_lrp"]),
            *risk_columns(status, say),
        ],
    )
    yield Picture("exploitation", say("The exploitation rate, and the catch."))
    yield Table(
        "exploitation",
        columns.with_intervals(say, say("Catch and exploitation."), interval_of(calls, "yearly")),
        [
            years,
            *(
                columns.exact(say, columns.with_unit(headings[n], unit, say), catches[n])
                for n in headings
                if n in catches
            ),
            *(
                [columns.estimates(say, say("Estimated catch"), catches)]
                if "median" in catches
                else []
            ),
            columns.estimates(say, say("Exploitation rate"), tables["exploitation"]),
            columns.estimates(say, say("F/Fmsy"), tables["f_over_fmsy"]),
            columns.probabilities(say, say("Above the RR"), status["p_above_rr"]),
        ],
    )
    yield Picture("kobe", say("Exploitation against biomass, each relative to its value at MSY."))
