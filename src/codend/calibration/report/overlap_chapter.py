"""The words and tables of an overlap: as a check of a conversion, and as a part of its fit."""

import pandas as pd

from codend.calibration.report.chapter import key_columns
from codend.calibration.tows import Gears
from codend.report import columns
from codend.report.content import Block, Chapter, Picture, Table
from codend.report.language import Language
from codend.report.phrases import Message
from codend.report.prose import Part, cited, paragraph

CIRCULAR = Message(
    "The conversion was fitted to these same tows, so their agreement tests nothing."
)
SOURCE_NAMES = {
    "pairs": Message("Paired tows alone"),
    "overlap": Message("Overlap alone"),
    "both": Message("Both together"),
}
_VERDICTS = {
    "agree": Message("After conversion, the two gears' catch rates agree."),
    "disagree": Message(
        "After conversion, the two gears' catch rates DISAGREE. The conversion may be wrong, or "
        "the surveys may differ in season or in the grounds that they fish."
    ),
    "inconclusive": Message(
        "The tows are too few or too variable to say whether the gears agree after conversion."
    ),
}


def class_name(label: str, say: Language) -> str:
    """Write a class of lengths."""
    if label == "all":
        return say("All lengths")
    return "-".join(say.exact(float(end)) for end in label.split("-"))


def check_chapter(
    ratios: pd.DataFrame, verdict: str, pair: Gears, tows: pd.DataFrame, say: Language
) -> Chapter:
    """Give the verdict, and the ratios behind it."""
    gears, whole = dict(zip("ab", map(say.name, pair), strict=True)), ratios.iloc[0]
    found = say(
        "In {count:,} strata and years, {a} made {first:,} tows and {b} made {second:,}. The first "
        "caught {before} times as much as the second before conversion, and {after} times after "
        "it, with a 95% interval.",
        count=len(tows[["year", "stratum"]].drop_duplicates()),
        first=int(tows["is_first"].sum()),
        second=int((~tows["is_first"]).sum()),
        before=say.number(whole["before"], 3),
        after=say.estimate(*whole[["after", "lower", "upper"]]),
        **gears,
    )
    table = Table(
        "ratios",
        say("The catch rate of {a} over that of {b}, with 95% intervals.", **gears),
        [
            columns.words(say("Length"), [class_name(x, say) for x in ratios.index]),
            columns.numbers(say, say("Before conversion"), ratios["before"]),
            columns.estimates(say, say("After conversion"), ratios, "after"),
        ],
    )
    caption = say("The mean catch of a tow in the strata that both gears fished, and their ratios.")
    words = say.text(_VERDICTS[verdict])
    return Chapter(
        say("Overlap of {a} and {b}", **gears), [words, found], [Picture("overlap", caption), table]
    )


def check_methods(say: Language) -> Part:
    """Say how the gears are compared."""
    lead = say("The conversion was checked where both gears fished a stratum in the same year.")
    return paragraph(
        cited(lead, "yin2022"),
        say(
            "Each such stratum was weighted by the product of the two gears' numbers of tows over "
            "their sum. Intervals of the ratio of catch rates come from shuffling the gears' "
            "labels within each, with a new draw of the conversion for each shuffle."
        ),
    )


def share_in_words(share: float, tows: int, say: Language) -> str:
    """Say how much the overlap adds."""
    return say(
        "The fit also has {count:,} unpaired tows. They give {share} of what is known of rho, and "
        "the pairs give the rest.",
        count=tows,
        share=say.percent(share),
    )


def sources_blocks(table: pd.DataFrame, say: Language) -> list[Block]:
    """Tabulate and caption what each source says."""
    caption = columns.with_intervals(say, say("ρ from each source alone, and from both."))
    each = [
        columns.estimates(say, say.text(x), table.loc[name]) for name, x in SOURCE_NAMES.items()
    ]
    share = columns.shares(say, say("Share of the overlap"), table.loc["overlap", "share"])
    lengths = key_columns(table.loc["both"].index, say)
    return [Picture("sources", caption), Table("sources", caption, [*lengths, *each, share])]
