"""The advice in words."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from codend.advice.paths import Paths
from codend.report.language import Language, capitalised
from codend.report.phrases import Message, Name, listed


def suited(say: Language, is_by_age: bool) -> Language:
    """Speak of spawning biomass and fishing mortality, if the stock is followed by age."""
    if not is_by_age:
        return say
    pairs: list[Any] = [
        (Message("biomass"), Message("spawning biomass")),
        (Message("exploitation rate"), Message("fishing mortality rate")),
        (Message("the exploitation"), Message("the fishing mortality")),
        (Message("exploitation"), Message("fishing mortality")),
        *((x, x) for x in (Message("spawning biomass"), Message("total biomass"))),
        (Message("removal reference"),) * 2,
    ]
    plain = Language(say.code)
    return say.knowing(usage={old.spoken(plain): new.spoken(plain) for old, new in pairs})


def zone_name(zone: str, say: Language) -> str:
    """Name a zone of the precautionary approach."""
    return {
        "critical": say("critical zone"),
        "cautious": say("cautious zone"),
        "healthy": say("healthy zone"),
    }[zone]


def zone_names(zones: Iterable[Any], say: Language) -> list[str | None]:
    """Name zones for the cells of a table."""
    return [None if pd.isna(zone) else capitalised(zone_name(zone, say)) for zone in zones]


def estimate(row: pd.Series, unit: str, say: Language) -> str:
    """Write a median, its interval and its unit."""
    return say.amount(say.estimate(*row[["median", "lower", "upper"]]), unit)


def status(table: pd.DataFrame, unit: str, say: Language) -> str:
    """State the last biomass, its zone and the two probabilities."""
    last = table.iloc[-1]
    return say(
        "Biomass in {year} is in the {zone}, at {biomass} (median and 95% interval). The "
        "probability that it is below the limit reference point (LRP) is {below}, and that it is "
        "at or above the upper stock reference (USR), {above}.",
        year=last.name,
        biomass=estimate(last, unit, say),
        zone=zone_name(last["zone"], say),
        below=say.chance(last["p_below_lrp"]),
        above=say.chance(last["p_above_usr"]),
    )


def pressure(table: pd.DataFrame, say: Language) -> str:
    """State the last biomass over the LRP, and the chances beside any TRP and RR."""
    last = table.iloc[-1]
    ratio = say.estimate(*last[["b_over_lrp", "b_over_lrp_lower", "b_over_lrp_upper"]])
    return " ".join(
        [say("It is {ratio} times the LRP.", ratio=ratio), *beside_other_points(table, say)]
    )


def beside_other_points(table: pd.DataFrame, say: Language) -> Iterator[str]:
    """State the last chances beside any TRP and RR."""
    if "p_above_trp" in table:
        yield say(
            "The probability that the stock is at or above the target reference point (TRP) is "
            "{above}.",
            above=say.chance(table["p_above_trp"].iloc[-1]),
        )
    if "p_above_rr" in table and (risks := table["p_above_rr"].dropna()).size:
        yield say(
            "The probability that exploitation in {year} is above the removal reference (RR) is "
            "{above}.",
            year=risks.index[-1],
            above=say.chance(risks.iloc[-1]),
        )


def trends(
    table: pd.DataFrame, subject: str, say: Language, quantity: str = "biomass"
) -> list[str]:
    """State each trend of a quantity."""
    rows = table[table.index.get_level_values("quantity") == quantity].dropna()
    sentences = [
        say(
            "{subject} changed by {change:+.1%} a year from {first} to {last}, and the probability "
            "that it rose is {rising}.",
            subject=subject,
            change=row["median"],
            first=first,
            last=last,
            rising=say.chance(row["p_increase"]),
        )
        for (_, first, last), row in zip(rows.index, rows.to_dict("records"), strict=True)
    ]
    return [" ".join(sentences)] if sentences else []


def definitions(every: Mapping[str, Any], unit: str, say: Language) -> Iterator[str]:
    """State how each reference point is set."""
    names = {"LRP": say("LRP"), "USR": say("USR"), "TRP": say("TRP"), "RR": say("RR")}
    for key, stated in every.items():
        if not isinstance(stated, Mapping):
            value = say.amount(say.exact(stated), "" if key == "RR" else unit)
            yield say("The {name} is set at {value}.", name=names[key], value=value)
            continue
        years = {name: stated.get(name) for name in ("first", "last")}
        bases = {
            "B_msy": say("Bmsy"),
            "F_msy": say("Fmsy"),
            "unfished": say("the unfished biomass"),
            "LRP": say("the LRP"),
            "USR": say("the USR"),
            "minimum": say("the least biomass of {first} to {last}", **years),
            "mean": say("the mean exploitation rate of {first} to {last}", **years)
            if key == "RR"
            else say("the mean biomass of {first} to {last}", **years),
        }
        base, fraction = bases[stated.get("of", "mean")], stated["fraction"]
        times = say("{fraction:g} times {base}", fraction=fraction, base=base)
        yield say("The {name} is {base}.", name=names[key], base=base if fraction == 1 else times)


def points(
    table: pd.DataFrame,
    catches: pd.DataFrame,
    unit: str,
    regime: int | None,
    covariates: Sequence[str],
    say: Language,
) -> str:
    """State the reference points, and their `regime` if there are several."""
    values = {name.lower(): estimate(table.loc[name], unit, say) for name in ("LRP", "USR", "MSY")}
    text = say(
        "The LRP is {lrp}, the USR {usr} and the maximum sustainable yield (MSY) {msy}.", **values
    )
    if catches.loc["USR", "median"] > 0:
        catch = estimate(catches.loc["USR"], unit, say)
        text += " " + say("A catch of {catch} would hold the stock at the USR.", catch=catch)
    if regime is not None:
        text += " " + say("MSY is that of the regime that starts in {year}.", year=regime)
    if covariates:
        text += " " + say("These hold at the mean of {names}.", names=listed(map(Name, covariates)))
    return text


def indicator(table: pd.DataFrame, window: int, say: Language) -> str:
    """State where an index's running mean stands."""
    last = table.iloc[-1]
    subject = say(
        "The {window}-year mean of “{index}” in {year}",
        window=window,
        index=say.name(last["index"]),
        year=last.name,
    )
    if window == 1:
        subject = say(
            "The index “{index}” in {year}", index=say.name(last["index"]), year=last.name
        )
    if pd.isna(last["indicator"]):
        return say("{subject} is unknown, because a year has no value.", subject=subject)
    return say(
        "{subject} is {value}, in the {zone}: on its scale the LRP is {lrp} and the USR {usr}, so "
        "it is {ratio} times the LRP.",
        ratio=say.number(last["b_over_lrp"], 3),
        subject=subject,
        value=say.number(last["indicator"]),
        zone=zone_name(last["zone"], say),
        lrp=say.number(last["lrp"]),
        usr=say.number(last["usr"]),
    )


def contradiction(of_indicator: pd.DataFrame, of_model: pd.DataFrame, say: Language) -> list[str]:
    """Say so if the indicator and the model disagree, in the last year that has both."""
    zones = pd.concat([of_indicator["zone"], of_model["zone"]], axis=1)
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


def risk_titles(paths: Paths, say: Language) -> dict[str, str]:
    """Title each probability of a projection that is worth showing."""
    titles = {
        "p_below_lrp": say("Probability that biomass is below the LRP, by yearly catch"),
        "p_above_usr": say("Probability that biomass is at or above the USR, by yearly catch"),
    }
    titles["p_decline"] = say("Probability that biomass is below that of the last year of data")
    if paths.draws["p_catch_not_taken"].max() >= 0.005:
        titles["p_catch_not_taken"] = say("Probability that the catch cannot be taken")
    return titles


def assumptions(regime: int | None, future: Mapping[str, Any], say: Language) -> list[str]:
    """Name the regime of the projections if there is more than one, and any future covariates."""
    lines = []
    if regime is not None:
        lines.append(say("Projections use the regime that starts in {year}.", year=regime))
    for name, given in future.items():
        if given is None:
            lines.append(say("Projections hold {name} at its mean.", name=Name(name)))
            continue
        pairs = given.items() if isinstance(given, dict) else [(None, given)]
        values = "; ".join(say.exact(x) + (f" ({year})" if year else "") for year, x in pairs)
        lines.append(say("Projections take {name} as {values}.", name=Name(name), values=values))
    return lines


def projected_risks(paths: Paths, say: Language) -> list[str]:
    """Lay out the risks by option and year, as lines of text."""
    table, names = paths.table(), paths.names(say)
    years = table.index.unique("year").to_list()
    lines = []
    for column, title in risk_titles(paths, say).items():
        wide = pd.DataFrame(table[column].to_numpy().reshape(len(names), -1), names, years)
        lines += ["", title, wide.map(say.percent).to_string(col_space=6)]
    return lines
