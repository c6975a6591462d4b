"""The report of a whole comparative fishing study."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from codend.calibration.cases import Case, in_words
from codend.calibration.overlap.sources import AGREEMENT
from codend.calibration.report.chapter import direction, pages
from codend.calibration.tows import Tows
from codend.report import columns
from codend.report.content import Block, Chapter, Column, Picture, Table
from codend.report.language import Language, capitalised
from codend.report.phrases import Message, Name, listed
from codend.report.prose import Part, paragraph, shown, table
from codend.report.recommendations import (
    BY_LENGTH,
    CONSTANT,
    NOT_FITTED,
    RECOMMENDATIONS,
    TOO_FEW,
)

PER_TOW = "tow"
_CAUTIONS = {
    "data": Message("Few stations or fish"),
    "variation": Message("The catches vary more than the model allows"),
    "totals": Message("The converted total is far from the other gear's"),
    "patterns": Message("The stations depart from ρ by depth, time or place"),
    AGREEMENT: Message("The pairs and the overlap may conflict"),
}
_MOST_NAMED = 40


class Shown(NamedTuple):
    """What is shown of a species. Each case of its covariates has a table of ρ, and a mean."""

    name: str
    tows: Tows | None
    curves: Sequence[tuple[Case, pd.DataFrame]]
    means: Sequence[tuple[Case, Mapping[str, float]]]
    row: pd.Series


def advised(row: Any, say: Language) -> str:
    """Write a recommendation, with what must be known of it."""
    if row["recommendation"] != NOT_FITTED and not row["check_ok"]:
        return say("FAILED ITS CHECK")
    if row["basis"] == "predicted":
        return say("no data: predicted from the group")
    if row["recommendation"] == TOO_FEW and row["basis"] == "pooled":
        return say("too few data: borrowed from the group")
    words = say.text(RECOMMENDATIONS[row["recommendation"]])
    if row["recommendation"] in (BY_LENGTH, CONSTANT) and row["covariates"]:
        names = ", ".join(map(say.name, row["covariates"].split(", ")))
        return say("{advice}, for each value of: {names}", advice=words, names=names)
    return words


def _named(species: pd.Index) -> Any:
    return listed(map(Name, species), _MOST_NAMED)


def chapter_of(species: pd.DataFrame, each: Sequence[Shown], say: Language) -> Chapter:
    """Group the species by what is recommended, and tabulate and draw each."""
    summary = []
    fitted = species[species["recommendation"] != NOT_FITTED]
    pairs = fitted[["from_gear", "to_gear"]].drop_duplicates().to_numpy()
    basis = [
        say("Both catches are per tow.")
        if per == PER_TOW
        else say("Both catches are per unit of effort, and not per tow.")
        for per in fitted["per"].unique()
    ]
    if len(basis := list(dict.fromkeys(basis))) > 1:
        basis = [say("The table of factors gives the unit of effort of each species.")]
    summary.append(" ".join([*(direction((a, b), say) for a, b in pairs), *basis]))
    ordered = species.iloc[
        species["recommendation"].map(list(RECOMMENDATIONS).index).argsort(kind="stable")
    ]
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
    results: list[Block] = [_results(species, say), _by_case(each, say), _data(fitted, pairs, say)]
    for name, part in pages("curves", len(fitted)).items():
        caption = say(
            "The relative catchability ρ of each species from {first} to {last}, with its 95% "
            "interval. Points are the ratios of the two gears' catch rates over all stations, "
            "sized by the catch. Lengths that only one gear caught have no point.",
            first=say.name(fitted.index[part][0]),
            last=say.name(fitted.index[part][-1]),
        )
        results.append(Picture(name, caption))
    results.append(
        say(
            "The file tables/factors.csv, among these results, has the factors for a database. "
            "Beyond a species' lengths, its first or last factor holds."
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


def _results(species: pd.DataFrame, say: Language) -> Table:
    subject = say(
        "The recommendation for each species, and its mean ρ over the fish that were caught."
    )
    subject += " " + say("Where models were compared, the best is named and all are weighted.")
    if species["covariates"].fillna("").any():
        subject += " " + say("Each covariate is at its first level or its middle value.")
    words = [capitalised(advised(row, say)) for _, row in species.iterrows()]
    own = [
        _names(species, say),
        columns.words(say("Model"), species["structure"]),
        columns.estimates(say, say("Mean ρ"), species, "rho"),
        columns.words(say("Recommendation"), words),
    ]
    return Table("species", columns.with_intervals(say, subject), own)


def _by_case(each: Sequence[Shown], say: Language) -> Table:
    rows = [
        {"species": own.name, "case": in_words(case, say), **mean}
        for own in each
        for case, mean in own.means
        if case
    ]
    found = pd.DataFrame(rows, columns=["species", "case", "rho", "lower", "upper"]).set_index(
        "species"
    )
    own = [
        _names(found, say),
        columns.words(say("Covariates"), found["case"]),
        columns.estimates(say, say("Mean ρ"), found, "rho"),
    ]
    subject = say("The mean ρ of each species with covariates, as each is varied in turn.")
    return Table("cases", columns.with_intervals(say, subject), own, keys=2)


def _data(species: pd.DataFrame, pairs: Any, say: Language) -> Table:
    own, sides = [_names(species, say)], [say("First gear"), say("Second gear")]
    if len(pairs) > 1:
        gears = species[["from_gear", "to_gear"]].map(say.name).agg(" / ".join, axis=1)
        own.append(columns.words(say("Gears"), gears))
    else:
        sides = list(map(say.name, pairs[0]))
    if species["group"].nunique() > 1:
        own.append(columns.words(say("Group"), [say.name(x) or None for x in species["group"]]))
    ends = species[["least_length", "greatest_length"]].to_numpy(float)
    lengths = [None if pd.isna(x).any() else "-".join(map(say.exact, x)) for x in ends]
    lengths = [
        say("weight") if x == "weight" else own
        for x, own in zip(species["measure"], lengths, strict=True)
    ]
    own += [
        columns.decimals(say, say("Stations"), species["stations"]),
        *(
            columns.exact(say, heading, [float(f"{x:.6g}") for x in species[name]])
            for name, heading in zip(("catch_a", "catch_b"), sides, strict=True)
        ),
        columns.words(say("Length"), lengths),
        columns.decimals(say, say("Ratio"), species["converted_total"], 2),
    ]
    caption = say(
        "The stations with each species, and the fish that each gear measured or the weight that "
        "it caught. The ratio is of the first gear's whole catch, converted by the fitted curve, "
        "to the second's. Where it is far from 1, the largest tows differ from a typical station."
    )
    return Table("catches", caption, own)


def cautions(species: pd.DataFrame, say: Language) -> list[str]:
    """Name the species whose checks have each caution."""
    each = species["cautions"].str.split(", ").explode()
    each = each[each != ""]

    def named(caution: str, own: pd.Index) -> Any:
        if caution != "totals":
            return _named(own)
        ratios = species.loc[own, "converted_total"].items()
        each = (Message("{name} ({ratio:.2f} times)", name=Name(x), ratio=y) for x, y in ratios)
        return listed(each, _MOST_NAMED)

    return [
        say(
            "{name}: {text}",
            name=_CAUTIONS.get(name) or capitalised(say.text(Message(name))),
            text=named(name, own.index),
        )
        + "."
        for name, own in each.groupby(each.to_numpy())
    ]


def data(species: pd.DataFrame, say: Language) -> Part:
    """Count the species."""
    text = say(
        "Species caught in the paired tows: {count:,}.",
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
