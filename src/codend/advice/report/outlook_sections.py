"""The sections of an advisory report that need a model of the stock."""

import math
from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from codend.advice.paths import Paths
from codend.advice.report import projection_chapter, words
from codend.report.language import Language
from codend.report.prose import Part, cited, figure, paragraph, point, shown, table
from codend.stocks.stock import Stock


def data(stocks: Sequence[Stock], unit: str, say: Language) -> list[Part]:
    """List the catches and each index, with their years."""
    years = [year for stock in stocks for year in stock.catch.dropna().index]
    ends = {"first": min(years), "last": max(years)}
    landed = say("Catches from {first} to {last}.", **ends)
    if unit:
        landed = say("Catches from {first} to {last}, in {unit}.", unit=say.name(unit), **ends)
    series = [x.indices[name].dropna() for x in stocks for name in x.indices]
    indices = (
        say(
            "The index “{name}”, from {first} to {last} (years with a value: {count}).",
            name=say.name(values.name),
            first=values.index[0],
            last=values.index[-1],
            count=values.size,
        )
        for values in series
    )
    return [point(landed), *map(point, dict.fromkeys(indices))]


def production(yearly: pd.DataFrame, points: pd.DataFrame, unit: str, say: Language) -> Part:
    """State the last recruitment; or else the last production, and the most that there can be."""
    if "recruits" in yearly.index:
        recruits = yearly.loc["recruits"]
        now = say(
            "Recruitment in {year} is {value}, and its median over all years is {usual}.",
            year=recruits.index[-1],
            value=words.estimate(recruits.iloc[-1], "", say),
            usual=say.number(float(f"{recruits['median'].median():.3g}"), 3),
        )
        return paragraph(shown(now, figure("panels")))
    last = yearly.loc["surplus_production"].iloc[-1]
    expected = say(
        "The surplus production that is expected of the biomass of {year} is {value}.",
        year=last.name,
        value=words.estimate(last, unit, say),
    )
    most = say(
        "The maximum sustainable yield (MSY) is {msy}.",
        msy=words.estimate(points.loc["MSY"], unit, say),
    )
    note = say("Production is shown in the place of recruitment.")
    return paragraph(expected, most, shown(note, figure("panels")))


def advice(
    paths: Paths,
    assumptions: Sequence[str],
    rebuilding: str | None,
    largest: tuple[pd.DataFrame, str] | None,
    say: Language,
) -> Mapping[str, Sequence[Part]]:
    """Give the bullets of advice, and the projections behind them."""
    years = paths.table().index.unique("year")
    lead = say(
        "The stock of {first} was projected to {last} under each catch option.",
        first=years[0],
        last=years[-1],
    )
    risks = [table(name) for name in words.risk_titles(paths, say) if name != "p_decline"]
    given = [*assumptions, *projection_chapter.interim(paths, say)]
    bullets = [
        *map(point, projection_chapter.prospects(paths, say)),
        *[point(*given)] * bool(given),
    ]
    chances = say("Its probability of being in each outer zone is given for every year.")
    body: list[Part] = [
        paragraph(shown(lead, figure("projections")), *given, shown(chances, *risks)),
        *risks,
        figure("projections"),
    ]
    if largest is not None:
        sentences = list(_largest(*largest, paths.unit, say))
        bullets.append(point(*sentences))
        body.append(paragraph(*sentences))
    if rebuilding is not None:
        bullets.append(point(rebuilding))
        times = say("The time to rebuild depends on the catch.")
        body += [paragraph(cited(rebuilding, "dfo2021"), shown(times, table("rebuilding")))]
        body.append(table("rebuilding"))
    return {"advice_points": bullets, "advice": body}


def _largest(rows: pd.DataFrame, below: str, unit: str, say: Language) -> Iterator[str]:
    limit = projection_chapter.limit_name(below, say)
    for risk, row in zip(rows.index, rows.to_dict("records"), strict=True):
        values = {"risk": say.chance(risk), "limit": limit, "year": row["year"]}
        if pd.isna(row["catch"]):
            yield say(
                "Even with no catch, the probability of being below {limit} in {year} exceeds "
                "{risk}.",
                **values,
            )
        elif math.isinf(row["catch"]):
            yield say(
                "No catch that was tried puts the probability of being below {limit} in {year} "
                "over {risk}.",
                **values,
            )
        else:
            yield say(
                "A constant catch of up to {catch} keeps the probability of being below {limit} in "
                "{year} within {risk}.",
                catch=say.amount(say.number(row["catch"], 3), unit),
                **values,
            )


def uncertainty(are_catches_exact: bool, say: Language) -> Part:
    """Say what the intervals hold, and what they leave out."""
    return paragraph(
        say(
            "Intervals and probabilities hold the uncertainty of the estimates, given the model "
            "and its priors."
        ),
        say("The recorded catches are taken as exact.") * are_catches_exact,
        say("Projections assume that the estimated dynamics go on, and that catches are as set."),
    )
