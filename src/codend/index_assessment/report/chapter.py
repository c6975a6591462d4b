"""The report of an assessment from an index."""

from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from codend.advice.report import chapter as shared
from codend.advice.report import sources_chapter, words
from codend.inference.fit import Calls, interval_of
from codend.report import columns
from codend.report.content import Block, Chapter, Picture, Table
from codend.report.language import Language
from codend.report.phrases import Message

LABELS = {
    **shared.LABELS,
    "biomass": Message("Index"),
    "exploitation": Message("Relative exploitation rate"),
}
Tables = Mapping[str, pd.DataFrame]


def chapter(
    usual: Tables,
    tables: Tables,
    calls: Calls,
    rule: Sequence[str],
    window: int,
    unit: str,
    say: Language,
) -> Chapter:
    """Give the status and any advice. Sentences take the `usual` tables, with 95% intervals."""
    say, last = say.knowing(labels=LABELS), usual["status"].iloc[-1]

    points = usual["reference_points"]
    values = {
        "year": last.name,
        "zone": words.zone_name(last["zone"], say),
        "value": words.estimate(last, unit, say),
        "below": say.chance(last["p_below_lrp"]),
        "above": say.chance(last["p_above_usr"]),
    }
    of_index = say(
        "The index in {year} is in the {zone}, at {value} (median and 95% interval). The "
        "probability that it is below the limit reference point (LRP) is {below}, and that it "
        "is at or above the upper stock reference (USR), {above}.",
        **values,
    )
    of_mean = say(
        "The {window}-year mean of the index in {year} is in the {zone}, at {value} (median and "
        "95% interval). The probability that it is below the limit reference point (LRP) is "
        "{below}, and that it is at or above the upper stock reference (USR), {above}.",
        window=window,
        **values,
    )
    summary = [
        of_mean if window > 1 else of_index,
        words.pressure(usual["status"], say),
        *words.trends(usual["trends"], say("The index"), say),
        say(
            "The LRP is {lrp} and the USR {usr}.",
            lrp=words.estimate(points.loc["LRP"], unit, say),
            usr=words.estimate(points.loc["USR"], unit, say),
        ),
    ]
    if rule:
        summary.append(advice(rule, usual["catch_advice"].iloc[0], say))
    caption = say(
        "The index with its reference points, the probability that it is below the LRP, and any "
        "catch and relative exploitation. Lines and points are medians, with 95% intervals."
    )
    results = [
        Picture("panels", caption),
        shared.points_table(tables["reference_points"], unit, say, calls),
        shared.trends_table(tables["trends"], say, calls),
        *_by_year(tables, window, unit, calls, say),
    ]
    if "sources" in tables:
        results += sources_chapter.blocks(tables["sources"], last.name, say)
    found = Chapter(say("Stock status and advice"), summary, results, is_advice=True)
    if "summary" in tables:
        names = columns.words(say("Quantity"), map(say.quantity, tables["summary"].index))
        sds = columns.estimates(say, say("Estimate"), tables["summary"])
        caption = columns.with_intervals(say, say("The SDs of the random walk and of the index."))
        found.diagnostics.append(Table("summary", caption, [names, sds]))
    return found


def advice(rule: Sequence[str], row: pd.Series, say: Language) -> str:
    """State a rule, and the catch that it gives."""
    result = say(
        "The result is a catch of {catch}. The index's errors put that from {lower} to {upper} "
        "(95% interval).",
        **{name: say.number(row[name]) for name in ("catch", "lower", "upper")},
    )
    return " ".join([*map(say.text, rule), result])


def _by_year(
    tables: Tables, window: int, unit: str, calls: Calls, say: Language
) -> Iterator[Block]:
    status, yearly = tables["status"], tables["yearly"]
    heading = say("{window}-year mean", window=window) if window > 1 else say("Index")
    caption = say("The index, with the probability of each outer zone.")
    yield Table(
        "status",
        columns.with_intervals(say, caption, interval_of(calls, "status")),
        [
            columns.years(say, status.index),
            columns.estimates(say, columns.with_unit(heading, unit, say), status),
            columns.numbers(say, say("B/LRP"), status["b_over_lrp"]),
            *shared.risk_columns(status, say),
        ],
    )
    if "catch_history" in tables:
        rate = yearly.loc["exploitation"]
        shown = [
            columns.years(say, rate.index),
            columns.exact(say, say("Catch"), tables["catch_history"]["catch"][rate.index]),
            columns.estimates(say, say("Relative exploitation rate"), rate),
        ]
        if "p_above_rr" in status:
            risks = status["p_above_rr"].reindex(rate.index)
            shown.append(columns.probabilities(say, say("Above the RR"), risks))
        caption = say("Catch and exploitation.")
        yield Table(
            "exploitation",
            columns.with_intervals(say, caption, interval_of(calls, "yearly")),
            shown,
        )


def method(is_smoothed: bool, window: int, say: Language) -> list[str]:
    """State what the status is judged on."""
    sentences = [say("The index stands for biomass, and no population is modelled.")]
    if is_smoothed:
        sentences.append(say("Its log is smoothed as a random walk that is observed with error."))
    if window > 1:
        sentences.append(say("Status is that of its {window}-year mean.", window=window))
    return sentences
