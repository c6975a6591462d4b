"""The report of a production model."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pandas as pd

from codend.inference.fit import Calls, interval_of
from codend.production.projection import Projection
from codend.production.report import advice, review_chapter, targets_chapter
from codend.production.report.description import described
from codend.report import columns
from codend.report.content import Block, Chapter, Column, Picture, Table
from codend.report.language import Language, capitalised
from codend.report.phrases import Message

if TYPE_CHECKING:
    from codend.production.fit import ProductionFit
    from codend.production.outlook import Outlook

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
_MOST_OPTIONS_IN_WORDS = 6
_INDICATOR_YEARS = 10


def advice_chapter(fit: "Outlook", say: Language, calls: Calls) -> Chapter:
    """Give the advice, and the tables and figures behind it."""
    projection = fit.project(**calls["project"])
    summary = [
        advice.status(fit, say),
        advice.points(fit, say, calls),
        *_prospects(projection, say),
        *advice.projected_regime(fit, say, calls),
        *_interim(projection, say),
    ]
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
        _points(fit, say, calls),
        *projection_blocks(projection, say),
        *targets_chapter.tables(fit, say, calls),
        *_history(fit, say, calls),
    ]
    return Chapter(say("Stock status and advice"), summary, results, is_advice=True)


def _interim(projection: Projection, say: Language) -> Iterator[str]:
    for year, catch in enumerate(projection._plan.interim, int(projection._draws["year"][1])):
        amount = say.amount(say.exact(catch), projection._unit)
        yield say("Every option takes the catch in {year} to be {catch}.", year=year, catch=amount)


def chapter_of(fit: "ProductionFit", say: Language, calls: Calls) -> Chapter:
    """Add to the advice the model's options, its fit to the data, and any review."""
    found = advice_chapter(fit, say, calls)
    if "indicator" in calls:
        found.summary.append(advice.indicator(fit, say, calls))
        found.cautions += advice.contradiction(fit, say, calls)
        found.results += _indicator(fit, say, calls)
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
    found.provenance.append(" ".join(described(fit._model, say)))
    review_chapter.add_to(found, fit, say, calls)
    return found


def _by_option(projection: Projection, say: Language) -> Iterator[tuple[str, pd.DataFrame]]:
    table, names = projection.table(), projection._option_names(say)
    length = len(table) // len(names)
    for at, name in enumerate(names):
        yield name, table.iloc[at * length : (at + 1) * length].droplevel("catch")


def _prospects(projection: Projection, say: Language) -> Iterator[str]:
    options = list(_by_option(projection, say))
    for name, rows in (
        options if len(options) <= _MOST_OPTIONS_IN_WORDS else (options[0], options[-1])
    ):
        last, short = rows.iloc[-1], rows["p_catch_not_taken"].max()
        text = say(
            "Under the catch option {option}, the probability that biomass in {year} is below the "
            "LRP is {below}, and at or above the USR, {above}.",
            option=name,
            year=last.name,
            below=say.percent(last["p_below_lrp"]),
            above=say.percent(last["p_above_usr"]),
        )
        if short >= 0.05:
            text += " " + say(
                "The probability that a year's catch cannot be taken reaches {risk}.",
                risk=say.percent(short),
            )
        yield text


def projection_blocks(projection: Projection, say: Language) -> Iterator[Block]:
    """Tabulate each risk and the biomass by catch option and year, and draw them."""
    options = list(_by_option(projection, say))
    names = columns.words(say("Catch option"), [name for name, _ in options])
    years = options[0][1].index
    for column, title in advice.risk_titles(projection, say).items():
        by_year = [
            columns.probabilities(say, str(year), [rows.loc[year, column] for _, rows in options])
            for year in years
        ]
        yield Table(column, f"{title}.", [names, *by_year])
    yield Picture("projections", say("Projected biomass and risks under each catch option."))
    subject = columns.with_unit(say("Projected biomass"), projection._unit, say)
    yield Table(
        "projections",
        columns.with_intervals(say, say("{subject}, by catch option.", subject=subject)),
        [
            columns.years(say, years),
            *(columns.estimates(say, name, rows) for name, rows in options),
        ],
    )


def _points(fit: "Outlook", say: Language, calls: Calls) -> Table:
    points = fit.reference_points(**calls["reference_points"])
    names = [
        columns.with_unit(say.quantity(name), "" if name == "F_msy" else fit._unit, say)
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
    zones = [None if pd.isna(x) else capitalised(advice.zone_name(x, say)) for x in table["zone"]]
    return [
        columns.probabilities(say, say("Below the LRP"), table["p_below_lrp"]),
        columns.probabilities(say, say("At or above the USR"), table["p_above_usr"]),
        columns.words(say("Status"), zones),
    ]


def _history(fit: "Outlook", say: Language, calls: Calls) -> Iterator[Block]:
    status, yearly = fit.status(**calls["status"]), fit.yearly(**calls["yearly"])
    years, unit = columns.years(say, status.index), fit._unit
    catches = fit.catch_history(**calls["catch_history"]).reindex(status.index)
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
            columns.estimates(say, say("Exploitation rate"), yearly.loc["exploitation"]),
            columns.estimates(say, say("F/Fmsy"), yearly.loc["f_over_fmsy"]),
        ],
    )
    yield Picture("kobe", say("Exploitation against biomass, each relative to its value at MSY."))


def _indicator(fit: "ProductionFit", say: Language, calls: Calls) -> Iterator[Block]:
    table = fit.indicator(**calls["indicator"]).tail(_INDICATOR_YEARS)
    caption = say(
        "The interim indicator: the running mean of {index}, against the LRP and USR on its scale.",
        index=say.name(table["index"].iloc[0]),
    )
    mean = say("{window}-year mean", window=calls["indicator"].get("window", 3))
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
