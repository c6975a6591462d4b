"""The report of a whole comparative fishing study."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from codend.calibration.report.chapter import direction, pages
from codend.calibration.tows import Tows
from codend.report import columns
from codend.report.content import Block, Chapter, Column, Picture, Table
from codend.report.language import Language, capitalised
from codend.report.phrases import Message, Name, listed
from codend.report.prose import Part, paragraph, shown, table

NONE_NEEDED, CONSTANT, BY_LENGTH = "none needed", "constant", "by length"
TOO_FEW, NOT_FITTED = "too few data", "not fitted"
WORDS = {
    BY_LENGTH: Message("convert by length"),
    CONSTANT: Message("convert by a constant"),
    NONE_NEEDED: Message("no conversion needed"),
    TOO_FEW: Message("too few data"),
    NOT_FITTED: Message("not fitted"),
}
_MOST_NAMED = 40


class Shown(NamedTuple):
    """What is drawn of a species. `curves` has each case of its covariates, and its table of ρ."""

    name: str
    tows: Tows | None
    curves: Sequence[tuple[Mapping[str, Any], pd.DataFrame]]
    structure: str
    verdict: Mapping[str, Any]


def advised(row: Any, say: Language) -> str:
    """Write a recommendation, with what must be known of it."""
    if row["recommendation"] != NOT_FITTED and not row["check_ok"]:
        return say("FAILED ITS CHECK")
    if row["basis"] == "predicted":
        return say("no data: its group's prediction")
    if row["recommendation"] == TOO_FEW and row["basis"] == "pooled":
        return say("too few data: borrows from its group")
    return say.text(WORDS[row["recommendation"]])


def in_lines(species: pd.DataFrame, say: Language) -> str:
    """Give each species a line, for a terminal."""
    return "\n".join(
        "  " + say("{name}: {text}", name=say.name(name), text=advised(row, say))
        for name, row in species.iterrows()
    )


def _named(species: pd.Index) -> Any:
    return listed(map(Name, species), _MOST_NAMED)


def chapter_of(tables: Mapping[str, pd.DataFrame], say: Language) -> Chapter:
    """Group the species by what is recommended, and tabulate and draw each."""
    species, summary = tables["species"], []
    fitted = species[species["recommendation"] != NOT_FITTED]
    pairs = fitted[["from_gear", "to_gear"]].drop_duplicates().to_numpy()
    for first, second in pairs:
        summary.append(direction((first, second), say))
    ordered = species.iloc[species["recommendation"].map(list(WORDS).index).argsort(kind="stable")]
    for words, rows in ordered.groupby(
        [advised(row, say) for _, row in ordered.iterrows()], sort=False
    ):
        summary.append(
            say(
                "{advice} ({count}): {names}.",
                advice=capitalised(words),
                count=len(rows),
                names=_named(rows.index),
            )
        )
    caption = say(
        "The relative catchability ρ of each species, with its 95% interval. Points are the ratios "
        "of the two gears' catch rates over all stations, sized by the catch."
    )
    results: list[Block] = [_results(species, len(pairs) > 1, say), _data(fitted, say)]
    results += [Picture(name, caption) for name in pages("curves", len(fitted))]
    results.append(
        say(
            "The factors for a database, by length where they change with it, are in the table of "
            "factors that comes with this report."
        )
    )
    found = Chapter(say("Comparative fishing study"), summary, results)
    if len(failed := fitted.index[~fitted["check_ok"].astype(bool)]):
        found.alerts.append(
            say("These fits failed their check, and give no factor: {names}.", names=_named(failed))
        )
    return found


def _names(species: pd.DataFrame, say: Language) -> Column:
    return columns.keys(say, say("Species"), species.index)


def _results(species: pd.DataFrame, with_gears: bool, say: Language) -> Table:
    own = [_names(species, say), columns.words(say("Model"), species["structure"])]
    if with_gears:
        gears = species[["from_gear", "to_gear"]].fillna("").map(say.name).agg(" / ".join, axis=1)
        own.append(columns.words(say("Gears"), gears))
    if (named := species["covariates"].fillna("")).any():
        names = [", ".join(map(say.name, x.split(", "))) or None for x in named]
        own.append(columns.words(say("Covariates"), names))
    own.append(columns.estimates(say, say("Mean ρ"), species, "rho"))
    words = [capitalised(advised(row, say)) for _, row in species.iterrows()]
    subject = say(
        "The recommendation for each species, and its mean ρ over the fish that were caught."
    )
    if named.any():
        subject += " " + say("Each covariate is at its first level or its middle value.")
    return Table(
        "species",
        columns.with_intervals(say, subject),
        [*own, columns.words(say("Recommendation"), words)],
    )


def _data(species: pd.DataFrame, say: Language) -> Table:
    own = [_names(species, say)]
    if species["group"].nunique() > 1:
        own.append(columns.words(say("Group"), [say.name(x) or None for x in species["group"]]))
    measures = {"number": say("number"), "weight": say("weight")}
    ends = species[["least_length", "greatest_length"]].to_numpy(float)
    lengths = [None if pd.isna(x).any() else "-".join(map(say.exact, x)) for x in ends]
    own += [
        columns.decimals(say, say("Stations"), species["stations"]),
        columns.words(say("Measure"), species["measure"].map(measures)),
        *(
            columns.exact(say, heading, [float(f"{x:.6g}") for x in species[name]])
            for name, heading in (("catch_a", say("First gear")), ("catch_b", say("Second gear")))
        ),
        columns.words(say("Length"), lengths),
    ]
    return Table("catches", say("The stations with each species, and its catch by each gear."), own)


def cautions(species: pd.DataFrame, say: Language) -> list[str]:
    """Name the species whose checks have each caution."""
    each = species["cautions"].str.split(", ").explode()
    return [
        say(
            "The check has a caution on {name} for: {names}.",
            name=Message(name),
            names=_named(own.index),
        )
        for name, own in each[each != ""].groupby(each[each != ""].to_numpy())
    ]


def data(species: pd.DataFrame, say: Language) -> Part:
    """Count the species."""
    text = say(
        "The paired tows caught {count:,} of the study's species.",
        count=int((species["stations"] > 0).sum()),
    )
    return paragraph(shown(text, table("catches")))


def rules(say: Language) -> Part:
    """Say how a recommendation is reached."""
    return paragraph(
        say(
            "A species has too few data with under 10 stations, or under 20 fish by a gear; for "
            "weights, under 5 stations with a catch by a gear. Otherwise it is converted by length "
            "if a 95% band around its whole curve, over the central 90% of its fish, has no room "
            "for a flat line; and failing that by a constant, if the 95% interval of its mean ρ "
            "leaves out 1. No conversion is needed if that interval holds 1 and lies within a "
            "factor of 1.5 of it. If it is wider, the data are too few."
        )
    )
