"""The advice in words."""

import textwrap
from typing import TYPE_CHECKING

import pandas as pd

from codend.inference.fit import Calls
from codend.production.inputs.covariates import checked_future
from codend.report.language import Language
from codend.report.phrases import Name, listed

if TYPE_CHECKING:
    from codend.production.fit import ProductionFit
    from codend.production.outlook import Outlook
    from codend.production.projection import Projection


def advice(fit: "ProductionFit", say: Language, calls: Calls) -> str:
    """State the status, the reference points, any indicator and the projected risks."""
    paragraphs = [status(fit, say), points(fit, say, calls)]
    if "indicator" in calls:
        paragraphs += [indicator(fit, say, calls), *contradiction(fit, say, calls)]
    if not fit.check().ok:
        paragraphs.insert(0, say("THIS FIT FAILED ITS CHECK. The numbers below are not advice."))
    wrapped = [textwrap.fill(paragraph, 100) for paragraph in paragraphs]
    return "\n".join([*wrapped, *projected_risks(fit, say, calls)])


def zone_name(zone: str, say: Language) -> str:
    """Name a zone of the precautionary approach."""
    return {
        "critical": say("critical zone"),
        "cautious": say("cautious zone"),
        "healthy": say("healthy zone"),
    }[zone]


def _estimate(row: pd.Series, unit: str, say: Language) -> str:
    return say.amount(say.estimate(*row[["median", "lower", "upper"]]), unit)


def status(fit: "Outlook", say: Language) -> str:
    """State the last biomass, its zone and the two probabilities."""
    last = fit.status().iloc[-1]
    return say(
        "Biomass in {year} is in the {zone}, at {biomass} (median and 95% interval). The "
        "probability that it is below the limit reference point (LRP) is {below}, and that it is "
        "at or above the upper stock reference (USR), {above}.",
        year=last.name,
        biomass=_estimate(last, fit._unit, say),
        zone=zone_name(last["zone"], say),
        below=say.percent(last["p_below_lrp"]),
        above=say.percent(last["p_above_usr"]),
    )


def points(fit: "Outlook", say: Language, calls: Calls) -> str:
    """State the reference points."""
    regime = calls["reference_points"].get("regime")
    table = fit.reference_points(regime=regime)
    values = {
        name.lower(): _estimate(table.loc[name], fit._unit, say) for name in ("LRP", "USR", "MSY")
    }
    text = say(
        "The LRP is {lrp}, the USR {usr} and the maximum sustainable yield (MSY) {msy}.", **values
    )
    if len(fit._regimes) > 1:
        year = fit._regimes[-1] if regime is None else regime
        text += " " + say("MSY is that of the regime that starts in {year}.", year=year)
    if names := fit._future_covariates:
        text += " " + say("These hold at the mean of {names}.", names=listed(map(Name, names)))
    return text


def indicator(fit: "ProductionFit", say: Language, calls: Calls) -> str:
    """State where an index's running mean stands."""
    arguments = calls["indicator"]
    last = fit.indicator(**arguments).iloc[-1]
    subject = say(
        "The {window}-year mean of {index} in {year}",
        window=arguments.get("window", 3),
        index=say.name(last["index"]),
        year=last.name,
    )
    if pd.isna(last["indicator"]):
        return say("{subject} is unknown, because a year has no value.", subject=subject)
    return say(
        "{subject} is {value}, in the {zone}: on its scale the LRP is {lrp} and the USR {usr}.",
        subject=subject,
        value=say.number(last["indicator"]),
        zone=zone_name(last["zone"], say),
        lrp=say.number(last["lrp"]),
        usr=say.number(last["usr"]),
    )


def contradiction(fit: "ProductionFit", say: Language, calls: Calls) -> list[str]:
    """Say so if the indicator and the model disagree, in the last year that has both."""
    zones = pd.concat([fit.indicator(**calls["indicator"])["zone"], fit.status()["zone"]], axis=1)
    return [
        say(
            "In {year}, the interim indicator is in the {zone} and the model's biomass in the "
            "{other}. The status is that of the model, which uses every index.",
            year=year,
            zone=zone_name(zone, say),
            other=zone_name(other, say),
        )
        for year, zone, other in zones.dropna().sort_index().tail(1).itertuples()
        if zone != other
    ]


def risk_titles(projection: "Projection", say: Language) -> dict[str, str]:
    """Title each probability of a projection that is worth showing."""
    titles = {
        "p_below_lrp": say("Probability that biomass is below the LRP, by yearly catch"),
        "p_above_usr": say("Probability that biomass is at or above the USR, by yearly catch"),
    }
    titles["p_decline"] = say("Probability that biomass is below that of the last year of data")
    if projection._draws["p_catch_not_taken"].max() >= 0.005:
        titles["p_catch_not_taken"] = say("Probability that the catch cannot be taken")
    return titles


def projected_regime(fit: "Outlook", say: Language, calls: Calls) -> list[str]:
    """Name the regime of the projections if there is more than one, and any future covariates."""
    starts = fit._regimes or [0]
    year = calls["project"].get("regime", starts[-1])
    lines = [say("Projections use the regime that starts in {year}.", year=year)] * (
        len(starts) > 1
    )
    future = checked_future(calls["project"].get("covariates"), fit._future_covariates)
    for name in fit._future_covariates:
        given = future.get(name)
        if given is None:
            lines.append(say("Projections hold {name} at its mean.", name=Name(name)))
            continue
        pairs = given.items() if isinstance(given, dict) else [(None, given)]
        values = "; ".join(say.exact(x) + (f" ({year})" if year else "") for year, x in pairs)
        lines.append(say("Projections take {name} as {values}.", name=Name(name), values=values))
    return lines


def projected_risks(fit: "Outlook", say: Language, calls: Calls) -> list[str]:
    """Lay out the risks by option and year, as lines of text."""
    projection = fit.project(**calls["project"])
    table, names = projection.table(), projection._option_names(say)
    years = table.index.unique("year").to_list()
    lines = projected_regime(fit, say, calls)
    for column, title in risk_titles(projection, say).items():
        wide = pd.DataFrame(table[column].to_numpy().reshape(len(names), -1), names, years)
        lines += ["", title, wide.map(say.percent).to_string(col_space=6)]
    return lines
