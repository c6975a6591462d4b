"""The report of a bridge between two fits."""

from collections.abc import Sequence

import pandas as pd

from codend.advice.report import words
from codend.inference.report.chapter import results_column
from codend.inference.report.inputs import software
from codend.report import columns
from codend.report.content import Chapter, Picture, Table
from codend.report.language import Language


def chapter(table: pd.DataFrame, labels: Sequence[str], unit: str, say: Language) -> Chapter:
    """State the change and its greatest step, and tabulate every step."""
    names, first, last = [say.text(x) for x in labels], table.iloc[0], table.iloc[-1]
    summary = [
        say(
            "Biomass over the LRP was {old} in {then} by the earlier fit, in the {old_zone}. It is "
            "{new} in {now}, in the {zone}. This fit puts {then} at {revised}.",
            old=say.number(first["b_over_lrp"], 3),
            then=first["year"],
            old_zone=words.zone_name(first["zone"], say),
            new=say.number(last["b_over_lrp"], 3),
            now=last["year"],
            zone=words.zone_name(last["zone"], say),
            revised=say.number(last["b_over_lrp_then"], 3),
        )
    ]
    changes = table["b_over_lrp"].reset_index(drop=True).diff()
    if len(table) > 2 and table["check_ok"].all():
        at = int(changes.abs().idxmax())
        summary.append(
            say(
                "The step that moves it most, by {change:+.2f}, is this: {name}. The others "
                "together move it by {rest:+.2f}. A step's effect depends on those before it.",
                rest=changes.sum() - changes[at],
                change=changes[at],
                name=names[at],
            )
        )
    ratio = table[["b_over_lrp", "b_over_lrp_lower", "b_over_lrp_upper"]]
    caption = say("The status after each step from the earlier fit, in that step's last year.")
    printed = Table(
        "bridge",
        columns.with_intervals(say, caption),
        [
            columns.words(say("Step"), names),
            columns.years(say, table["year"]),
            columns.estimates(say, columns.with_unit(say("Biomass"), unit, say), table),
            columns.estimates(
                say, say("B/LRP"), ratio.set_axis(["median", "lower", "upper"], axis=1)
            ),
            columns.probabilities(say, say("Below the LRP"), table["p_below_lrp"]),
            columns.words(say("Status"), words.zone_names(table["zone"], say)),
            results_column(["pass" if x else "fail" for x in table["check_ok"]], say, say("Check")),
        ],
    )
    drawn = Picture("bridge", say("Biomass over the LRP after each step from the earlier fit."))
    found = Chapter(say("Why the advice changed"), summary, [drawn, printed])
    if failed := [name for name, ok in zip(names, table["check_ok"], strict=True) if not ok]:
        found.cautions.append(
            say("These runs failed their check: {names}.", names="; ".join(failed))
        )
    found.provenance.append(software(say))
    return found
