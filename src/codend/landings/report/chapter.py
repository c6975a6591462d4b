"""The report of landings."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from babel.dates import get_month_names

from codend.landings.records import UNKNOWN
from codend.report import columns
from codend.report.content import Block, Chapter, Column, Picture, Table
from codend.report.language import LOCALES, Language
from codend.report.phrases import listed
from codend.report.prose import Methods, paragraph

_WITHHELD = "x"


def name_of(kind: str, label: str, say: Language) -> str:
    """Name a gear, an area, a month or a target."""
    if label == UNKNOWN:
        return say("Unknown")
    return (
        get_month_names("abbreviated", locale=LOCALES[say.code])[int(label)]
        if kind == "month"
        else say.name(label)
    )


def _spread(cells: pd.DataFrame, column: str, kind: str, say: Language) -> pd.DataFrame:
    """Give a column for each label. One with no row landed nothing."""
    table = cells[column].unstack(kind, fill_value=0)
    return table.set_axis([name_of(kind, label, say) for label in table], axis=1)


def wide(cells: pd.DataFrame, totals: pd.DataFrame, kind: str, say: Language) -> pd.DataFrame:
    """Give the catch of each label by year, and last the sum of any that are withheld."""
    table = _spread(cells, "catch", kind, say)
    hidden = (
        (totals["catch"] - table.sum(axis=1)).where(table.isna().any(axis=1)).reindex(table.index)
    )
    return pd.concat(
        [table, hidden.rename(say("Withheld"))] if hidden.notna().any() else [table], axis=1
    ).fillna(0)


def summary(totals: pd.DataFrame, unit: str, say: Language) -> list[str]:
    """State the last landings that can be shown, and the greatest."""
    if (catch := totals["catch"].dropna()).empty:
        return [say("The landings of every year are withheld.")]
    most, last = (
        say.amount(_amounts("", [x], say).texts[0], unit) for x in (catch.max(), catch.iloc[-1])
    )
    later = totals.index[totals["withheld"] & (totals.index > catch.index[-1])]
    withheld = [say("Those of {years} are withheld.", years=listed(later))] if later.size else []
    return [
        say(
            "The greatest catch was {most}, in {peak}, and that of {year} was {last}.",
            most=most,
            peak=catch.idxmax(),
            year=catch.index[-1],
            last=last,
        ),
        *withheld,
    ]


def _amounts(
    heading: str, values: Sequence[float], say: Language, places: int | None = None
) -> Column:
    """Make a column of landings, in which a blank is one that is withheld."""
    column = columns.decimals(say, heading, values, _places(values) if places is None else places)
    return replace(
        column,
        texts=[_WITHHELD if np.isnan(x) else y for x, y in zip(values, column.texts, strict=True)],
    )


def _places(values: Sequence[float]) -> int:
    """Give the decimals that show three digits of the greatest value."""
    largest = np.nanmax([*values, 1e-6])
    return int(np.clip(2 - np.floor(np.log10(largest)), 0, 6))


def chapter(
    tables: Mapping[str, pd.DataFrame], kinds: Sequence[str], least: int, unit: str, say: Language
) -> Chapter:
    """Tabulate and caption the landings by year and by each kind."""
    totals = tables["landings"]
    places, landed = _places(totals["catch"]), totals[totals["catch"].notna() | totals["withheld"]]
    note = say(
        "An x marks a value of under {least} vessels, or one that is withheld to protect it.",
        least=least,
    )
    subject = columns.with_unit(say("Landings"), unit, say)

    def caption(text: str, table: pd.DataFrame) -> str:
        return f"{text} {note}" if table["withheld"].any() else text

    total = _amounts(say("Total"), totals["catch"], say, places)
    is_blank = totals["catch"].isna() & ~totals["withheld"]
    shown = [
        columns.years(say, totals.index),
        replace(total, texts=np.where(is_blank, "-", total.texts).tolist()),
    ]
    shown += [columns.exact(say, say("TAC"), totals["tac"])] if "tac" in totals else []
    shown += (
        [columns.decimals(say, say("Vessels"), totals["vessels"])] if "vessels" in totals else []
    )
    yearly = say("{subject} by year.", subject=subject)
    results: list[Block] = [
        Picture("landings", yearly),
        Table("landings", caption(yearly, totals), shown),
    ]
    for kind in kinds:
        cells, by = tables[f"by_{kind}"], _by(kind, say)
        table, years = _spread(cells, "catch", kind, say), columns.years(say, landed.index)
        text = say("{subject} by year and {kind}.", subject=subject, kind=by)
        shown = [years, *(_amounts(name, own, say, places) for name, own in table.items())]
        results += [Picture(f"by_{kind}", text), Table(f"by_{kind}", caption(text, cells), shown)]
        if "vessels" in cells and kind in ("gear", "area"):
            counts = [
                columns.decimals(say, name, own)
                for name, own in _spread(cells, "vessels", kind, say).items()
            ]
            text = say("{subject} by year and {kind}.", subject=say("Vessels"), kind=by)
            results.append(Table(f"vessels_by_{kind}", text, [years, *counts]))
    results += _others("vessels" in totals, least, say)
    return Chapter(say("Landings"), summary(totals, unit, say), results)


def _by(kind: str, say: Language) -> str:
    return {
        "gear": say("gear"),
        "area": say("fishing area"),
        "month": say("month"),
        "target": say("target species"),
    }[kind]


def _others(has_vessels: bool, least: int, say: Language) -> Iterator[Block]:
    grid = say("Mean yearly landings in each square of a grid, of those that have a position.")
    note = say("Squares and years of under {least} vessels are left out.", least=least)
    yield Picture("map", f"{grid} {note}" if has_vessels else grid)
    yield Picture("at_length", say("The lengths of the fish that were landed."))


def methods(has_vessels: bool, least: int, has_lengths: bool, say: Language) -> Methods:
    """Say what is withheld, and how any lengths are raised."""
    private = say(
        "A cell of under {least} vessels is withheld, and with it the smallest others of its year "
        "where the total would reveal it.",
        least=least,
    )
    raised = say(
        "Samples of lengths are raised by weight to the landings of their year, gear and area. "
        "Landings with no sample take the lengths of their gear, or else of their year."
    )
    public = say("The vessels are not given, so nothing is withheld.")
    summed = say("The landings are summed as they were recorded.")
    return Methods(
        methods=[paragraph(summed, private if has_vessels else public, raised * has_lengths)]
    )
