"""The advice in words."""

import textwrap
from typing import TYPE_CHECKING

import pandas as pd

from codend.inference.fit import Calls
from codend.report.language import Language

if TYPE_CHECKING:
    from codend.production.fit import ProductionFit


def advice(fit: "ProductionFit", say: Language, calls: Calls) -> str:
    """State the status, the reference points, the indicator and the projected risks."""
    paragraphs = [_status(fit, say), _points(fit, say, calls), _indicator(fit, say, calls)]
    if not fit.check().ok:
        paragraphs.insert(0, say("THIS FIT FAILED ITS CHECK. The numbers below are not advice."))
    wrapped = [textwrap.fill(paragraph, 100) for paragraph in paragraphs]
    return "\n".join([*wrapped, *_projections(fit, say, calls)])


def _zone_name(zone: str, say: Language) -> str:
    return {
        "critical": say("critical zone"),
        "cautious": say("cautious zone"),
        "healthy": say("healthy zone"),
    }[zone]


def _estimate(row: pd.Series, unit: str, say: Language) -> str:
    median, lower, upper = (say.number(row[name]) for name in ("median", "lower", "upper"))
    median = f"{median}{say.unit_space}{unit}".strip()
    return say("{median} ({lower} to {upper})", median=median, lower=lower, upper=upper)


def _status(fit: "ProductionFit", say: Language) -> str:
    last = fit.status().iloc[-1]
    return say(
        "Medians, with 95% intervals. Biomass in {year} is {biomass}, in the {zone}. The "
        "probability that it is below the LRP is {below}, and at or above the USR, {above}.",
        year=last.name,
        biomass=_estimate(last, fit._model._unit, say),
        zone=_zone_name(last["zone"], say),
        below=say.percent(last["p_below_lrp"]),
        above=say.percent(last["p_above_usr"]),
    )


def _points(fit: "ProductionFit", say: Language, calls: Calls) -> str:
    regime = calls["reference_points"].get("regime")
    points = fit.reference_points(regime=regime)
    values = {
        name.lower(): _estimate(points.loc[name], fit._model._unit, say)
        for name in ("LRP", "USR", "MSY")
    }
    text = say("The LRP is {lrp}, the USR {usr} and MSY {msy}.", **values)
    if len(fit._model._regimes) > 1:
        year = fit._model._regimes[-1] if regime is None else regime
        text += " " + say("MSY is that of the regime that starts in {year}.", year=year)
    return text


def _indicator(fit: "ProductionFit", say: Language, calls: Calls) -> str:
    arguments = calls["indicator"]
    last = fit.indicator(**arguments).iloc[-1]
    subject = say(
        "The {window}-year mean of {index} in {year}",
        window=arguments.get("window", 3),
        index=last["index"],
        year=last.name,
    )
    if pd.isna(last["indicator"]):
        return say("{subject} is unknown, because a year has no value.", subject=subject)
    return say(
        "{subject} is {value}, in the {zone}: on its scale the LRP is {lrp} and the USR {usr}.",
        subject=subject,
        value=say.number(last["indicator"]),
        zone=_zone_name(last["zone"], say),
        lrp=say.number(last["lrp"]),
        usr=say.number(last["usr"]),
    )


def _projections(fit: "ProductionFit", say: Language, calls: Calls) -> list[str]:
    projection = fit.project(**calls["project"])
    table, names = projection.table(), projection._option_names(say)
    titles = {
        "p_below_lrp": say("Probability that biomass is below the LRP, by yearly catch"),
        "p_above_usr": say("Probability that biomass is at or above the USR, by yearly catch"),
    }
    if table["p_catch_not_taken"].max() >= 0.005:
        titles["p_catch_not_taken"] = say("Probability that the catch cannot be taken")
    years = table.index.unique("year").to_list()
    lines = []
    if len(fit._model._regimes) > 1:
        year = calls["project"].get("regime", fit._model._regimes[-1])
        lines += ["", say("Projections use the regime that starts in {year}.", year=year)]
    for column, title in titles.items():
        wide = pd.DataFrame(table[column].to_numpy().reshape(len(names), -1), names, years)
        lines += ["", title, wide.map(say.percent).to_string(col_space=6)]
    return lines
