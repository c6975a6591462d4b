"""The report of a survey's files, and of each species."""

from collections.abc import Mapping, Sequence

import pandas as pd

from codend.batches.groups import folder_name
from codend.report import columns
from codend.report.content import Block, Chapter, Heading, Picture, Table
from codend.report.language import Language, capitalised
from codend.report.phrases import listed
from codend.report.prose import Methods, Part, paragraph, shown, table
from codend.survey.report.size_chapter import lengths_picture, maps
from codend.survey_data.catches import CATCH
from codend.survey_data.feeds import MOST_UNMEASURED, zeroed
from codend.survey_data.files import Files
from codend.survey_data.ledger import TABLES

_MOST_SPECIES = 40


def stem(code: str) -> str:
    """Start the names of a species' files."""
    return f"species_{folder_name(code)}"


def measure_name(measure: str, is_per_tow: bool, unit: str, say: Language) -> str:
    """Head an estimate of weight or of number."""
    if measure == "number":
        return say("Number per tow") if is_per_tow else say("Number of fish")
    return columns.with_unit(say("Weight per tow") if is_per_tow else say("Biomass"), unit, say)


def in_words(files: Files, species: int, say: Language) -> str:
    """Count the tows and the species."""
    years = files.sets.rows["year"]
    return say(
        "Tows kept: {tows:,}, from {first} to {last}. Tows left out: {out:,}. Species caught: "
        "{species:,}.",
        tows=len(years),
        first=years.min(),
        last=years.max(),
        out=sum(len(x.rows) for x in files.ledger.entries if x.is_left_out and x.table == "sets"),
        species=species,
    )


def of_files(
    files: Files, tables: Mapping[str, pd.DataFrame], missing: str, unit: str, say: Language
) -> Chapter:
    """Describe the tows, the species and what became of the rows."""
    years = tables["years"]
    counts = [columns.years(say, years.index), columns.decimals(say, say("Tows"), years["tows"])]
    cautions = []
    if "coverage" in years:
        counts.append(columns.shares(say, say("Area sampled"), years["coverage"].round(9)))
        fates = {
            "skip": say("They are left out of the estimates."),
            "rescale": say("They take the mean density of the others."),
            "log_linear": say("They are filled in by a regression."),
        }
        if missing and (partial := years.index[years["coverage"] < 1 - 1e-9]).size:
            missed = say("Strata were missed in {years}.", years=listed(partial))
            cautions.append(f"{missed} {fates[missing]}")
    if missing and len(gears := set(files.sets.rows.get("gear", ()))) > 1:
        names = listed(say.name(gear) for gear in sorted(gears))
        cautions.append(
            say("These gears are taken as alike, with no conversion: {names}.", names=names)
        )
    results: list[Block] = [
        maps(say)[0],
        Picture("tows_map", say("The tows that are kept.")),
        Table("years", say("The tows of each year."), counts),
        _species(files, tables["species"], unit, say),
    ]
    summary = [in_words(files, len(tables["species"]), say)]
    if missing:
        summary.append(say("Each estimate below is followed by its 95% interval."))
        single = tables["indices"]["single_tow_strata"].groupby("year").max()
        if single.any():
            text = say(
                "Some strata have one tow in {years}, which can make those intervals very wide.",
                years=listed(single.index[single > 0]),
            )
            cautions.append(text)
    return Chapter(
        say("Survey of many species"), summary, results, [_ledger(files, say)], cautions=cautions
    )


def _species(files: Files, table: pd.DataFrame, unit: str, say: Language) -> Table:
    rows = table.sort_values("tows", ascending=False, kind="stable").head(_MOST_SPECIES)
    headings = {
        "tows": say("Tows"),
        "weight": columns.with_unit(say("Catch"), unit, say),
        "number": say("Number of fish"),
    }
    return Table(
        "species",
        say("The species that were in the most tows, and the sums of their catches."),
        [
            columns.words(say("Code"), rows.index),
            columns.words(say("Species"), [files.species.spoken(code, say) for code in rows.index]),
            *(
                columns.decimals(say, heading, rows[x])
                for x, heading in headings.items()
                if x in rows
            ),
        ],
        keys=2,
    )


def _ledger(files: Files, say: Language) -> Table:
    entries = files.ledger.entries
    return Table(
        "ledger",
        say("The rows that were left out, and those that were kept with a note."),
        [
            columns.words(say("Source"), [say.text(TABLES[x.table]) for x in entries]),
            columns.words(say("Reason"), [capitalised(say.text(x.reason)) for x in entries]),
            columns.decimals(say, say("Rows"), [len(x.rows) for x in entries]),
            columns.answers(say, say("Left out"), [x.is_left_out for x in entries]),
        ],
        keys=2,
    )


def add_species(
    found: Chapter,
    code: str,
    name: str,
    indices: pd.DataFrame | None,
    measures: Sequence[str],
    is_per_tow: bool,
    unit: str,
    say: Language,
) -> None:
    """Add one species' estimates, map and lengths, under its name."""

    def named(text: str) -> str:
        return f"{name}. {text}"

    if indices is None:
        found.summary.append(named(say("It has no weight or number in these tows.")))
        return
    headings = {x: measure_name(x, is_per_tow, unit, say) for x in measures}
    last = indices.loc[measures[0]].iloc[-1]
    value = say.estimate(*last[["total", "lower", "upper"]])
    found.summary.append(
        named(
            say(
                "{name} in {year}: {value}.",
                name=headings[measures[0]],
                year=last.name,
                value=value,
            )
        )
    )
    years, own = indices.index.unique("year").sort_values(), stem(code)
    estimates = [
        columns.estimates(say, x, indices.loc[measure].reindex(years), "total")
        for measure, x in headings.items()
    ]
    caption = named(say("Stratified estimates, with 95% intervals."))
    found.results += [
        Heading(name),
        Picture(f"{own}_index", caption),
        Picture(f"{own}_density", named(maps(say)[2].caption)),
        Picture(f"{own}_lengths", named(lengths_picture(say).caption)),
        Table(f"{own}_index", caption, [columns.years(say, years), *estimates]),
    ]


def shortfalls(files: Files, code: str, name: str, say: Language) -> list[str]:
    """Say if many of a species' catches have one measure, and a zero for the other."""
    rows = files.catches[files.catches["species"] == code]
    rows = rows[rows[CATCH[0]].isin(files.sets.rows["number"])]
    texts = {
        "weight": say("Some catches were counted and have no weight, so its biomass is too low."),
        "number": say("Some catches were weighed and not counted, so its number is too low."),
    }
    return [
        f"{name}. {text}" for x, text in texts.items() if MOST_UNMEASURED < zeroed(rows, x)[1] < 1
    ]


def methods(counts: str, stratified: Sequence[Part], say: Language) -> Methods:
    """Say how the files were prepared."""
    prepared = say(
        "Valid tows are kept, the rows of one species in a tow are summed, and a tow with no row "
        "for "
        "a species caught none of it. Any lengths are raised to the catch, and a catch with none "
        "takes those of its stratum or year."
    )
    return Methods([paragraph(shown(counts, table("years")))], [paragraph(prepared), *stratified])
