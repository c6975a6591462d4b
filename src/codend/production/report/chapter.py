"""The report of a production model."""

from collections.abc import Iterator, Mapping

import pandas as pd

from codend.advice.report import words
from codend.inference.fit import Calls, interval_of
from codend.report import columns
from codend.report.content import Block, Chapter, Column, Picture, Table
from codend.report.language import Language, capitalised
from codend.report.phrases import Message

LABELS = {
    "r": Message("Intrinsic rate r"),
    "K": Message("Carrying capacity K"),
    "B0": Message("Initial biomass"),
    "depletion": Message("Initial biomass over K"),
    "q": Message("Catchability q"),
    "sigma_obs": Message("Observation SD"),
    "variance_obs": Message("Observation variance"),
    "sigma_process": Message("Process SD"),
    "variance_process": Message("Process variance"),
    "bmsy_k": Message("Bmsy over K"),
    "q_ratio": Message("Change in q"),
    "df": Message("Degrees of freedom"),
    "autocorrelation": Message("Autocorrelation"),
    "sigma_r": Message("SD of the steps in log r"),
    "r_by_year": Message("Intrinsic rate r"),
    "catch": Message("Catch"),
    "missing_catch": Message("Missing catch"),
    "f_over_fmsy": Message("F/Fmsy"),
    "p_below_lrp": Message("P(B < LRP)"),
    "p_above_usr": Message("P(B ≥ USR)"),
    "biomass": Message("Biomass"),
    "b_over_bmsy": Message("B/Bmsy"),
    "b_over_k": Message("Biomass relative to K"),
    "exploitation": Message("Exploitation rate"),
    "effect": Message("Effect of a covariate"),
    "B_msy": Message("Biomass at MSY (Bmsy)"),
    "MSY": Message("Maximum sustainable yield (MSY)"),
    "F_msy": Message("Exploitation rate at MSY (Fmsy)"),
    "LRP": Message("Limit reference point (LRP)"),
    "USR": Message("Upper stock reference (USR)"),
}
_INDICATOR_YEARS = 10


def advice_chapter(
    summary: list[str],
    tables: Mapping[str, pd.DataFrame],
    future: list[Block],
    unit: str,
    calls: Calls,
    say: Language,
) -> Chapter:
    """Give the advice, and the tables and figures behind it."""
    results: list[Block] = [
        Picture(
            "panels",
            say(
                "(A) Catch and any total allowable catch (TAC); (B) biomass, with the LRP and USR; "
                "(C) exploitation rate, with Fmsy; (D) surplus production, as the curve expects it "
                "and as it was realised, with process error. Lines are medians, and bands are 95% "
                "intervals."
            ),
        ),
        _points(tables["reference_points"], unit, say, calls),
        *future,
        *_history(tables, unit, say, calls),
    ]
    return Chapter(say("Stock status and advice"), summary, results, is_advice=True)


def add_pictures(found: Chapter, say: Language) -> None:
    """Add the figures of how one model fits its data."""
    found.results += [
        Picture(
            "production_curve", say("Surplus production against biomass, with each year's catch.")
        ),
        Picture("regimes", say("The intrinsic rate of increase over time.")),
    ]
    found.diagnostics += [
        Picture("index_fits", say("Each index, as observed and as fitted.")),
        Picture(
            "residuals", say("Residuals of the indices, which are standard normal in a good fit.")
        ),
        Picture("process_residuals", say("Residuals of the yearly changes in biomass.")),
    ]
    caption = say(
        "Biomass under the priors and catches alone, and the share of stocks that collapse."
    )
    found.priors.append(Picture("prior_predictive", caption))


def _points(points: pd.DataFrame, unit: str, say: Language, calls: Calls) -> Table:
    names = [
        columns.with_unit(say.quantity(name), "" if name == "F_msy" else unit, say)
        for name in points.index
    ]
    return Table(
        "reference_points",
        columns.with_intervals(
            say, say("Reference points."), interval_of(calls, "reference_points")
        ),
        [columns.words(say("Quantity"), names), columns.estimates(say, say("Estimate"), points)],
    )


def _risks(table: pd.DataFrame, say: Language) -> list[Column]:
    zones = [None if pd.isna(x) else capitalised(words.zone_name(x, say)) for x in table["zone"]]
    return [
        columns.probabilities(say, say("Below the LRP"), table["p_below_lrp"]),
        columns.probabilities(say, say("At or above the USR"), table["p_above_usr"]),
        columns.words(say("Status"), zones),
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
        [years, biomass, *_risks(status, say)],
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
        ],
    )
    yield Picture("kobe", say("Exploitation against biomass, each relative to its value at MSY."))


def indicator_blocks(table: pd.DataFrame, window: int, say: Language) -> Iterator[Block]:
    """Draw the indicator, and tabulate its last years."""
    table = table.tail(_INDICATOR_YEARS)
    caption = say(
        "The interim indicator: the running mean of {index}, against the LRP and USR on its scale.",
        index=say.name(table["index"].iloc[0]),
    )
    mean = say("{window}-year mean", window=window)
    yield Picture("indicator", caption)
    yield Table(
        "indicator",
        caption,
        [
            columns.years(say, table.index),
            columns.numbers(say, say("Index"), table["value"]),
            columns.numbers(say, mean, table["indicator"]),
            *_risks(table, say),
        ],
    )
