"""The sections of an advisory report that follow from a stock's status, with or without a model."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from codend.advice.report import chapter, words
from codend.report import columns
from codend.report.content import Table
from codend.report.language import Language
from codend.report.prose import Advisory, Part, cited, figure, paragraph, point, shown, table

_RECENT_YEARS = 5
# Each other step of an analysis, with its arguments, by its title.
Others = Mapping[str, tuple[Any, Mapping[str, Any]]]


@dataclass(frozen=True, eq=False)
class Standing:
    """A stock's tables, with 95% intervals.

    Attributes
    ----------
    size, rate
        The words for its biomass and its exploitation, as the subjects of sentences.
    definitions
        The sentence that sets each reference point, by its name.
    trending
        The words for what the trends are of, if that is not `size`.
    """

    status: pd.DataFrame
    points: pd.DataFrame
    trends: pd.DataFrame
    exploitation: pd.DataFrame | None
    catches: pd.DataFrame | None
    unit: str
    catch_unit: str
    size: str
    rate: str
    definitions: Mapping[str, str]
    trending: str = ""


def advisory(
    own: Standing,
    more: Mapping[str, Sequence[Part]],
    name: str,
    others: Others,
    say: Language,
) -> Advisory:
    """Write the sections that every stock has, and add `more` to them."""
    rivals = {
        x: y._standing(say, calls) for x, (y, calls) in others.items() if hasattr(y, "_standing")
    }
    sections: dict[str, list[Part]] = {
        "status": [point(_size(own, say), _zone(own, say)), *map(point, _others(own, say))],
        "trends": [
            *map(point, _trends(own, "biomass", say)),
            *map(point, _trends(own, "exploitation", say)),
        ],
        "points": [*_points(own, say)],
        "assessment": [figure("panels")],
        "biomass": [paragraph(*_course(own, say))],
        "exploitation": [*_exploitation(own, say)],
        "current": [
            paragraph(shown(_size(own, say), table("recent")), _zone(own, say), *_others(own, say)),
            table("recent"),
        ],
        "history": [*_history(own, say)],
    }
    for section, parts in more.items():
        sections.setdefault(section, []).extend(parts)
    exhibits = [_recent(own, say), *_catches(own, say)]
    if rivals:
        sections.setdefault("uncertainty", []).extend(_rivals(rivals, say))
        exhibits.append(_beside({name: own, **rivals}, say))
    return Advisory(sections, exhibits)


def _ratio(row: pd.Series) -> pd.Series:
    ratio = row[["b_over_lrp", "b_over_lrp_lower", "b_over_lrp_upper"]]
    return ratio.set_axis(["median", "lower", "upper"])


def _size(own: Standing, say: Language) -> str:
    last = own.status.iloc[-1]
    return say(
        "{subject} in {year} is {value}, or {ratio} times the limit reference point (LRP); these "
        "are medians, with 95% intervals.",
        subject=own.size,
        year=last.name,
        value=words.estimate(last, own.unit, say),
        ratio=words.estimate(_ratio(last), "", say),
    )


def _zone(own: Standing, say: Language) -> str:
    last = own.status.iloc[-1]
    below, above = last["p_below_lrp"], last["p_above_usr"]
    if last["zone"] == "critical":
        return say(
            "The stock is below the LRP with a probability of {below}, which places it in the "
            "critical zone.",
            below=say.chance(below),
        )
    values = {
        "over": say.chance(1 - below),
        "under": say.chance(1 - above),
        "above": say.chance(above),
    }
    if last["zone"] == "cautious":
        return say(
            "The stock is at or above the LRP with a probability of {over}, and below the upper "
            "stock reference (USR) with a probability of {under}, which places it in the cautious "
            "zone.",
            **values,
        )
    return say(
        "The stock is at or above the LRP with a probability of {over}, and at or above the upper "
        "stock reference (USR) with a probability of {above}, which places it in the healthy zone.",
        **values,
    )


def _others(own: Standing, say: Language) -> list[str]:
    return list(words.beside_other_points(own.status, say))


def _trends(own: Standing, quantity: str, say: Language) -> list[str]:
    subject = own.trending or own.size if quantity == "biomass" else own.rate
    return words.trends(own.trends, subject, say, quantity)


def _points(own: Standing, say: Language) -> Iterator[Part]:
    points = own.points
    for name in ("LRP", "USR", "RR", "TRP"):
        row = name if name in points.index else "F_msy" if name == "RR" else ""
        label = say.text(chapter.LABELS[name])
        if row not in points.index:
            yield point(say("{name}: {text}", name=label, text=say("none has been set.")))
            continue
        value = words.estimate(points.loc[row], "" if name == "RR" else own.unit, say)
        yield point(
            say("{name}: {text}", name=label, text=f"{value}."), own.definitions.get(name, "")
        )
    yield paragraph(cited(say("The zones are those of the precautionary approach."), "dfo2009"))


def _extremes(series: pd.Series, subject: str, unit: str, say: Language) -> str:
    high, low = (
        say.amount(say.number(float(f"{x:.3g}"), 3), unit) for x in (series.max(), series.min())
    )
    return say(
        "{subject} had its highest median in {peak}, at {high}, and its lowest in {trough}, at "
        "{low}.",
        subject=subject,
        peak=series.idxmax(),
        high=high,
        trough=series.idxmin(),
        low=low,
    )


def _course(own: Standing, say: Language) -> Iterator[Any]:
    yield shown(_extremes(own.status["median"], own.size, own.unit, say), figure("panels"))
    yield from _trends(own, "biomass", say)


def _exploitation(own: Standing, say: Language) -> Iterator[Part]:
    if own.exploitation is not None:
        last = own.exploitation.iloc[-1]
        now = say(
            "{subject} in {year} is {value}.",
            subject=own.rate,
            year=last.name,
            value=words.estimate(last, "", say),
        )
        extremes = _extremes(own.exploitation["median"], own.rate, "", say)
        yield paragraph(now, shown(extremes, figure("panels")))


def _history(own: Standing, say: Language) -> Iterator[Part]:
    if own.catches is None:
        return
    catch = own.catches["catch"].dropna()

    def amount(value: float) -> str:
        return say.amount(say.exact(value), own.catch_unit)

    landed = say(
        "The greatest catch was {most}, in {peak}, and that of {year} was {last}.",
        most=amount(catch.max()),
        peak=catch.idxmax(),
        year=catch.index[-1],
        last=amount(catch.iloc[-1]),
    )
    allowed = [
        say("The total allowable catch (TAC) of {year} is {tac}.", year=year, tac=amount(tac))
        for year, tac in own.catches.get("tac", pd.Series()).dropna().tail(1).items()
    ]
    yield paragraph(shown(landed, figure("panels"), table("recent_catches")), *allowed)
    yield table("recent_catches")


def _recent(own: Standing, say: Language) -> Table:
    status = own.status.tail(_RECENT_YEARS)
    heading = columns.with_unit(say.quantity("biomass"), own.unit, say)
    return Table(
        "recent",
        columns.with_intervals(say, say("The status of the stock in recent years.")),
        [
            columns.years(say, status.index),
            columns.estimates(say, heading, status),
            columns.numbers(say, say("B/LRP"), status["b_over_lrp"]),
            *chapter.risk_columns(status, say),
        ],
    )


def _catches(own: Standing, say: Language) -> Iterator[Table]:
    if own.catches is None:
        return
    # A TAC may be set for years to come.
    rows = own.catches.loc[own.catches["catch"].last_valid_index() - _RECENT_YEARS + 1 :]
    headings = {"catch": say("Catch"), "tac": say("TAC")}
    listed = [columns.years(say, rows.index)] + [
        columns.exact(say, columns.with_unit(heading, own.catch_unit, say), rows[name])
        for name, heading in headings.items()
        if name in rows
    ]
    if own.exploitation is not None:
        rates = own.exploitation.reindex(rows.index)
        listed.append(columns.estimates(say, say.quantity("exploitation"), rates))
    if "p_above_rr" in own.status:
        risks = own.status["p_above_rr"].reindex(rows.index)
        listed.append(columns.probabilities(say, say("Above the RR"), risks))
    caption = columns.with_intervals(say, say("Catch and exploitation in recent years."))
    yield Table("recent_catches", caption, listed)


def _rivals(rivals: Mapping[str, Standing], say: Language) -> Iterator[Part]:
    lead = say("The status was also estimated in other ways.")
    each = [
        say(
            "Under “{name}”, the probability that the stock is below the LRP in {year} is {below}, "
            "and it is in the {zone}.",
            name=name,
            year=own.status.index[-1],
            below=say.chance(own.status["p_below_lrp"].iloc[-1]),
            zone=words.zone_name(own.status["zone"].iloc[-1], say),
        )
        for name, own in rivals.items()
    ]
    yield paragraph(shown(lead, table("models")), *each)
    yield table("models")


def _beside(every: Mapping[str, Standing], say: Language) -> Table:
    last = pd.concat([own.status.tail(1) for own in every.values()])
    caption = say("The status under each model. The advice is from the first.")
    return Table(
        "models",
        columns.with_intervals(say, caption),
        [
            columns.words(say("Model"), every),
            columns.years(say, last.index),
            columns.estimates(say, say("B/LRP"), last.apply(_ratio, axis=1)),
            *chapter.risk_columns(last, say),
        ],
    )
